"""Small made-up studies for the bridge's tests."""

import numpy as np
import pandas as pd

import simsens_r as ss
from simsens_r.bounds.summary import summary_of
from simsens_r.rchecks.claims import Claims

FULL = [(1, 1), (1, 2), (1, 4), (3, 1), (2, 1), (1, 2)] * 4
PAIRS = [(1, 1)] * 30
STRATA = [(3, 4), (2, 2), (1, 5), (6, 3)]


def study(counts, *, seed=0, tied=False):
    """Sets with these (treated, controls) counts, in shuffled rows."""
    rng = np.random.default_rng(seed)
    z = np.concatenate([np.repeat([1, 0], count) for count in counts])
    sets = np.repeat([f"1.{i + 1}" for i in range(len(counts))], [sum(count) for count in counts])
    y = 2 * rng.normal(size=len(z)) + 1.5 * z
    return pd.DataFrame({"set": sets, "z": z, "y": y.round() if tied else y}).sample(
        frac=1, random_state=seed
    )


def matched(data):
    return ss.Matching.from_sets(data, treatment="z", sets="set")


def analysis(data, **options):
    return ss.sensitivity(matched(data), outcome="y", **options)


def claims(sens, gamma, *, delta=(np.inf,), alpha=0.05):
    return Claims((summary_of(sens, gamma=np.atleast_1d(gamma).tolist(), delta=delta, alpha=alpha),))


def awkward():
    """A study whose names, values and index would each break R code that was pasted together."""
    rng = np.random.default_rng(1)
    n = 48
    data = pd.DataFrame(
        {
            "treated `now`": np.arange(n) % 3 == 0,
            'lead "µg/dl", élevé': rng.normal(size=n),
            "stop('ran'); 1 + âge": pd.array([None, *rng.integers(20, 70, n - 1)], dtype="Int64"),
            "région 地域": pd.Categorical(["1.1", "1.10", 'é, "b"', None] * (n // 4)),
            "private": np.arange(n),
        },
        index=np.arange(n) // 2,
    )
    names = list(data.columns)
    return data, {"treatment": names[0], "covariates": names[2:4]}, names[1]
