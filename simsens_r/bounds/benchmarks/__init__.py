"""The observed covariates as points (Γ, Δ), as in docs/reference/benchmarks.md. `method.py` is the way in."""
