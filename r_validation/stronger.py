"""Seeded studies, and what R's packages give in them for the weighted rank, adaptive and submax tests."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.rbridge import session

N_STUDIES = 48
# For each file: its R package, its function in stronger.R, and that function's answers.
FILES = {
    "wgtRank.csv": ("weightedRank", "blocks", ["deviate", "adaptive_pvalue", "ci_low"]),
    "senU.csv": ("DOS2", "paired", ["pvalue"]),
    "submax.csv": ("submax", "subgroups", ["all", "sex = 0", "sex = 1", "old = 0", "old = 1", "pvalue"]),
}
WEIGHTS = {"u868": (8, 6, 8), "u878": (8, 7, 8), "quade": (2, 2, 2), "wilc": (1, 1, 1)}
_FULL = [(1, 1), (1, 2), (1, 5), (2, 1), (3, 1)]


def seeded_study(file: str, seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A study and its options. Outcomes are whole, so that R keeps every tie, and every third has many."""
    rng = np.random.default_rng([list(FILES).index(file), seed])
    kinds = {"wgtRank.csv": [(1, int(rng.integers(1, 6)))], "senU.csv": [(1, 1)], "submax.csv": _FULL}[file]
    shapes = rng.choice(kinds, size=rng.integers(30, 150))
    z = np.concatenate([np.repeat([1, 0], shape) for shape in shapes])
    sets = np.repeat(np.arange(len(shapes)), shapes.sum(axis=1))
    sex, old = rng.integers(2, size=(2, len(shapes)))[:, sets]
    y = rng.standard_t(rng.choice([3, 30]), len(z)) + rng.uniform(0.1, 0.5) * z * (1 + sex)
    study = {"set": sets, "treated": z, "value": np.round(y * (1e6 if seed % 3 else 3)), "sex": sex}
    study["old"] = np.where(rng.random(len(z)) < 0.05, 1 - old, old)
    options: dict[str, Any] = {"gamma": round(rng.uniform(1, 2.2), 6) if seed % 5 else 1.0}
    if file == "wgtRank.csv":
        options["phi"] = list(WEIGHTS)[seed % 4]
    if file == "senU.csv":
        m = int(rng.integers(2, 21))
        low, high = sorted(rng.integers(m // 2 + 1, m + 1, size=2).tolist())
        options |= {"m": m, "low": low, "high": high}
    return pd.DataFrame(study), options


def remade(file: str, n_studies: int = N_STUDIES) -> pd.DataFrame:
    """The stored table, worked afresh in R."""
    (_, function, answers), rows = FILES[file], []
    source = session.r_source("bounds") + Path(__file__).with_suffix(".R").read_text(encoding="utf-8")
    for seed in range(n_studies):
        study, options = seeded_study(file, seed)
        found = session.SESSION.run(source, function, study=dict(study.items()), **options).value
        rows.append({"seed": seed, "rows": len(study), **options, **dict(zip(answers, found, strict=True))})
    return pd.DataFrame(rows)
