"""Seeded matched studies with an event and a censored time, and R's estimates of each measure in them."""

from pathlib import Path

import numpy as np
import pandas as pd

from simsens_r.rbridge import session

FILE, N_STUDIES = "effects.csv", 54
ANSWERS = [
    "risk_difference", "risk_ratio", "mantelhaen_odds_ratio", "coxph_hazard_ratio", "survfit_risk_difference",
    "survfit_rmst_difference", "survfit_treated", "survfit_control",
]  # fmt: skip
_SHAPES = {
    "pairs": [(1, 1)],
    "full": [(1, 1), (1, 2), (1, 7), (2, 1), (4, 1)],
    "strata": [(2, 2), (3, 9), (12, 5), (1, 3), (1, 1)],
}


def seeded_study(seed: int) -> tuple[pd.DataFrame, dict[str, str | float]]:
    """A study and its options. Every other one has whole times, so that events tie with censorings."""
    rng, design = np.random.default_rng(seed), list(_SHAPES)[seed // 2 % 3]
    shapes = rng.choice(_SHAPES[design], size=rng.integers(40, 120))
    z = np.concatenate([np.repeat([1, 0], shape) for shape in shapes])
    sets = np.repeat(np.arange(len(shapes)), shapes.sum(axis=1))
    prognosis = rng.normal(size=len(shapes))[sets] + rng.normal(scale=0.4) * z
    time, censoring = rng.exponential([6 * np.exp(-0.5 * prognosis), 9 + 4 * z])
    if seed % 2:
        time, censoring = np.ceil(time), np.ceil(censoring)
    study = {"set": sets, "z": z, "y": 1 * (prognosis + rng.logistic(size=len(z)) > 0.5)}
    study |= {"time": np.minimum(time, censoring), "event": 1 * (time <= censoring)}
    options: dict[str, str | float] = {
        "estimand": ("att", "atc", "ate")[seed // 6 % 3],
        "horizon": 3.0 + seed % 5,
    }
    return pd.DataFrame(study).iloc[rng.permutation(len(z))], options


def remade(n_studies: int = N_STUDIES) -> pd.DataFrame:
    """The stored table, worked afresh in R."""
    source, rows = Path(__file__).with_suffix(".R").read_text(encoding="utf-8"), []
    for seed in range(n_studies):
        study, options = seeded_study(seed)
        found = session.SESSION.run(source, "effect_estimates", study=dict(study.items()), **options).value
        rows.append({"seed": seed, "rows": len(study), **options, **dict(zip(ANSWERS, found, strict=True))})
    return pd.DataFrame(rows)
