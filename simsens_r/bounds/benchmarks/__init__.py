"""The observed covariates as points (Γ, Δ), as in docs/benchmarks.md. `method.py` is the way in."""
