"""The formulas of docs/evidence/methods.md, worked slowly on a list of every comparison."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import simsens_r as ss
from tests.bounds.designs import sets_of

Z = 1.959963984540054
TIMES = ss.Survival("time", "event")
SHAPES = {
    "pairs": [(1, 1)],
    "full": [(1, 1), (1, 2), (1, 5), (2, 1), (3, 1)],
    "strata": [(2, 2), (2, 5), (4, 3), (1, 3), (2, 1)],
}
WEIGHTS = {
    "att": lambda m, c: m,
    "atc": lambda m, c: c,
    "ate": lambda m, c: m + c,
    "mh": lambda m, c: m * c / (m + c),
}


def study(seed, design="full", n_sets=40):
    """Shuffled rows with a number `y`, an event `sick` and a censored time, all of them with ties."""
    rng = np.random.default_rng(seed)
    data = sets_of(rng.choice(SHAPES[design], n_sets))
    y = rng.normal(size=len(data)) + 0.8 * data["z"]
    time = np.ceil(5 * rng.exponential(size=len(data)) / (1 + data["z"]))
    data = data.assign(y=y.round(1), sick=1 * (y > 0.5), time=time, event=1 * (rng.random(len(data)) < 0.7))
    return data.sample(frac=1, random_state=seed)


def effect_in(data, outcome="y", covariates=None, **options):
    matching = ss.Matching.from_sets(data, treatment="z", sets="set", covariates=covariates)
    return ss.effect(matching, outcome=outcome, **options)


def ends(estimate):
    return estimate.ci_low, estimate.low, estimate.high, estimate.ci_high


class Listed:
    """A quantity on the comparisons is a list with a matrix for each set: treated rows by controls."""

    def __init__(self, data: pd.DataFrame, weights):
        self.sets = [(rows[rows["z"] == 1], rows[rows["z"] == 0]) for _, rows in data.groupby("set")]
        sizes = np.array([(len(treated), len(controls)) for treated, controls in self.sets])
        self.h = WEIGHTS[weights](*sizes.T) / WEIGHTS[weights](*sizes.T).sum()
        v = np.repeat((self.h[:, None] / sizes).ravel(), sizes.ravel())
        self.heavy = np.sqrt((v**4).sum() / (v**2).sum())

    def of(self, function, *columns):
        """`function` of the treated row's columns, and then the control's."""
        return [
            1.0 * function(*(t[c].to_numpy()[:, None] for c in columns), *(u[c].to_numpy() for c in columns))
            for t, u in self.sets
        ]

    def mean(self, x):
        return self.h @ [each.mean() for each in x]

    def variance(self, x, *, about_zero=False):
        total, mean = 0.0, self.mean(x)
        for h, each in zip(self.h, x, strict=True):
            m, c = each.shape
            if min(m, c) > 1:
                total += h**2 * (each.mean(1).var(ddof=1) / m + each.mean(0).var(ddof=1) / c)
            elif about_zero:
                total += (h * each.mean()) ** 2
            else:
                total += (1 - 1 / len(x)) * (h * (each.mean() - mean) / (1 - h)) ** 2
        return total

    def average(self, d, gamma, *, event=False, strict=False):
        """The least estimate, the lower limit and the deviate at 0."""
        k = (1 + gamma) / (2 * gamma)

        def g(x):
            if strict:
                n, x = sum(x.shape), x.mean(keepdims=True)
                return x * np.where(x > 0, (n - 1 + gamma) / (n * gamma), (gamma * (n - 1) + 1) / n)
            return k * x * np.where(x > 0, 1, gamma)

        def deviate(tau):
            a = 0 if event else tau
            worst = [g(each - a) for each in d]
            guard = k**2 * gamma * self.variance([each - tau for each in d], about_zero=True)
            sampled = self.variance(worst) + event * 2 * (k * gamma * self.heavy) ** 2
            return (self.mean(worst) + a - tau) / np.sqrt(max(sampled, guard))

        estimate = brentq(deviate, -20, 20, xtol=1e-13)
        return estimate, brentq(lambda tau: deviate(tau) - Z, -20, estimate, xtol=1e-13), deviate(0)

    def ratio(self, treated, control, both, gamma):
        """The same for a ratio."""
        found = []
        for t in (1, gamma):
            over = [x + t * b for x, b in zip(treated, both, strict=True)]
            under = [gamma * x + t * b for x, b in zip(control, both, strict=True)]
            p, q = self.mean(over), self.mean(under)
            spread = self.variance([x / p - y / q for x, y in zip(over, under, strict=True)])
            s = np.sqrt(spread + 2 * (gamma * self.heavy / q) ** 2)
            found.append((p / q, p / q * np.exp(-Z * s), np.log(p / q) / s))
        return tuple(np.min(found, axis=0))
