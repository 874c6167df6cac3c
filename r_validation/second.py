"""`validate=True` on varied made-up studies: python -m r_validation.second [first seed] [how many]"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd

import simsens_r as ss
from simsens_r.rchecks.result import strain

_SHAPES = {
    "pairs": [(1, 1)],
    "full": [(1, 1), (1, 2), (1, 4), (3, 1), (2, 1), (1, 9), (7, 1), (1, 25)],
    "strata": [(3, 4), (2, 2), (1, 5), (6, 3), (2, 3), (9, 14)],
}
_TESTS: dict[str, list[Any]] = {
    "numeric": [
        "auto",
        "auto",
        "stratified_rank",
        "mean",
        "huber",
        ss.Huber(inner=0.5, trim=2),
        np.arctan,
        "weighted_rank",
        ss.WeightedRank(m=5, low=3, high=4),
        "adaptive",
    ],
    "event": ["auto", "auto", "mean"],
    "censored": ["auto", "prentice_wilcoxon"],
}
_IN_PAIRS: dict[str, list[Any]] = {
    "numeric": ["sign", "aligned_rank", ss.SignedRank(zero_method="pratt")],
    "event": ["mcnemar"],
    "censored": [],
}
_MEASURES: dict[str, list[dict[str, Any]]] = {
    "numeric": [{}],
    "event": [{}, {"measure": "risk_ratio"}, {"measure": "odds_ratio", "estimand": "att"}],
    "censored": [{"estimand": "att"}, {"horizon": 3}, {"horizon": 3, "measure": "rmst"}],
}


def seeded_study(seed: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A table and the arguments of `analyze`. Every nine seeds cover each shape with each kind of outcome."""
    rng = np.random.default_rng(seed)

    def pick(choices: list[Any]) -> Any:
        return choices[rng.integers(len(choices))]

    shape, kind = list(_SHAPES)[seed % 3], list(_TESTS)[seed // 3 % 3]
    counts = [pick(_SHAPES[shape]) for _ in range(pick([12, 20, 30]) * (4 if shape == "pairs" else 1))]
    z = np.concatenate([np.repeat([1, 0], count) for count in counts])
    data = pd.DataFrame({"set": np.repeat(range(len(counts)), np.sum(counts, axis=1)), "z": z})
    data["a"], data["b"] = rng.normal(size=len(z)) + 0.2 * z, rng.choice(list("pqr"), len(z))
    alternative = pick(["greater", "less", "two-sided"])
    effect = pick([0.3, 1, 1.5]) * (-1 if alternative == "less" else 1)
    y = effect * z + 0.5 * data["a"] + 0.3 * data["a"] ** 2 + rng.normal(size=len(z))
    digits = pick([0, 1, 8])
    data["y"] = y.round(digits) if kind == "numeric" else 1 * (y > y.median())
    if kind == "censored":
        times = (6 * np.exp(-(y - y.median()) / 2)).round(digits), rng.uniform(1, 20, len(z)).round(digits)
        data["y"], data["seen"] = np.minimum(*times), 1 * (times[0] <= times[1])
    data.loc[rng.choice(len(z), 2), "a"] = pick([0, np.nan])
    options = {
        "outcome": ss.Survival("y", "seen") if kind == "censored" else "y",
        "treatment": "z",
        "sets": "set",
        "covariates": ["a", "b"],
        "test": pick(_TESTS[kind] + _IN_PAIRS[kind] * (shape == "pairs")),
        "alternative": alternative,
        "delta_scale": pick(["rank", "rank", "outcome"]) if kind == "numeric" else "rank",
        "method": pick(["auto", "auto", "normal"]),
        "alpha": pick([0.05, 0.1]),
        "gamma": [pick([1.3, 2, 5])],
        "delta": [pick([1.5, 3, 20]), np.inf],
        "estimand": pick(["att", "atc", "ate"]),
    }
    return data.sample(frac=1, random_state=seed), options | pick(_MEASURES[kind])


def main(first: int = 0, number: int = 180) -> None:
    """Print each number on which R disagrees, and the totals."""
    warnings.simplefilter("ignore", ss.SimsensWarning)
    tables = []
    for seed in range(first, first + number):
        data, options = seeded_study(seed)
        validation = ss.analyze(data, **options, validate=True).validation
        assert validation is not None
        tables.append(validation.table)
        if not validation.passed:
            failed = validation.table.query("not passed").head(6).to_string()
            print(seed, options, failed, *validation.notes, sep="\n", flush=True)
    table = pd.concat(tables, ignore_index=True).assign(share_of_tolerance=strain)
    print(table.groupby("checked_by").agg({"passed": ["size", "sum"], "share_of_tolerance": "max"}))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
