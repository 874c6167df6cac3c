"""Simulated studies with no hidden bias. Each gives a table with `z` and `y`, and the covariates' names."""

import numpy as np
import pandas as pd
from scipy.special import expit

SHAPES = ("linear", "u_shaped", "mild", "interaction", "skewed", "zeros", "tails")


def confounded(
    shape: str, rng: np.random.Generator, n: int = 1000, p: int = 10, binary: bool = False, effect: float = 0
) -> tuple[pd.DataFrame, list[str]]:
    """The first covariate confounds in the named way, and the rest linearly. `gain` is each row's effect."""
    x = rng.normal(size=(n, p))
    first, index = x[:, 0].copy(), x.sum(1) / p**0.5
    bend = {
        "linear": 0 * first,
        "u_shaped": (first**2 - 1) / 2**0.5,
        "mild": (first**2 - 1) / 8**0.5,
        "interaction": first * x[:, 1],
        "skewed": first,
        "zeros": np.where(first < 0, 1.0, -1.0),
        "tails": ((abs(first) > 1) - 0.32) / 0.47,
    }[shape]
    if shape == "skewed":
        x[:, 0] = np.exp(1.2 * first)
    if shape == "zeros":
        x[:, 0], index = np.where(first < 0, 0, rng.lognormal(size=n)), x[:, 1:].sum(1) / (p - 1) ** 0.5
    logit, mean = (index, index) if shape == "linear" else (0.7 * index + 0.5 * bend, (index + bend) / 2**0.5)
    data = pd.DataFrame(x).add_prefix("x")
    names = list(data)
    z, untreated = (rng.random(n) < expit(logit - 1)) * 1, (mean + rng.normal(size=n)) / 2**0.5
    treated = untreated + effect * (1 + 0.8 * x[:, 1])
    if binary:
        untreated, treated = (untreated > 0.5) * 1, (treated > 0.5) * 1
    return data.assign(z=z, y=np.where(z, treated, untreated), gain=treated - untreated), names


def claims(n: int, rng: np.random.Generator) -> tuple[pd.DataFrame, list[str]]:
    """Like insurance claims: 40 diagnoses, age, cost, visits and region; a fifth treated; a rare event."""
    frailty = rng.normal(size=n)
    data = pd.DataFrame(
        {f"dx{j}": (rng.random(n) < expit(rng.uniform(-3.5, -0.5) + 0.7 * frailty)) * 1 for j in range(40)}
    )
    burden = data.sum(axis=1)
    data["age"] = np.round(60 + 10 * (0.5 * frailty + rng.normal(size=n)))
    data["cost"] = np.exp(7 + 0.6 * frailty + rng.normal(size=n))
    data["visits"] = rng.poisson(np.exp(1 + 0.4 * frailty))
    data["region"] = pd.Categorical(rng.integers(0, 9, n))
    names = list(data)
    z = (rng.random(n) < expit(-2.3 + 0.15 * burden + 0.02 * (data["age"] - 60))) * 1
    return data.assign(z=z, y=(rng.random(n) < expit(-3 + 0.5 * frailty + 0.2 * z)) * 1), names


# Each is the confounding beyond a linear index, as a function of standard normal covariates.
BENDS = {
    "none": lambda x: 0 * x[:, 0],
    "u_shaped": lambda x: (x[:, 0] ** 2 - 1) / 2**0.5,
    "interaction": lambda x: x[:, -1] * x[:, -2],
    "many squares": lambda x: (np.square(x).sum(1) - x.shape[1]) / (2 * x.shape[1]) ** 0.5,
    "wave": lambda x: 2**0.5 * np.sin(3 * x[:, 0]),
    "corner": lambda x: ((x[:, 0] > 0.5) * (x[:, 1] > 0.5) - 0.095) / 0.29,
    "three-way": lambda x: x[:, 0] * x[:, 1] * x[:, 2],
    "exponential": lambda x: (np.exp(x.sum(1) / x.shape[1] ** 0.5) - 1.65) / 2.16,
}


def awkward(
    bend: str, rng: np.random.Generator, n: int, p: int, slope: float = 0.7, base: float = -1
) -> tuple[pd.DataFrame, list[str]]:
    """No effect on `y`, or on `event`, which is its top 30%. A steep `slope` leaves little overlap."""
    x = rng.normal(size=(n, p))
    index, curve = x.sum(1) / p**0.5, BENDS[bend](x)
    z = (rng.random(n) < expit(base + slope * index + 0.5 * curve)) * 1
    y = ((index + curve) / 2**0.5 + rng.normal(size=n)) / 2**0.5
    data = pd.DataFrame(x).add_prefix("x")
    return data.assign(z=z, y=y, event=(y > 0.5) * 1), list(data)
