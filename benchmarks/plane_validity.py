"""Whether `Sensitivity.benchmarks` recovers a planted covariate, covers a hidden one, and is quick.

python -m benchmarks.plane_validity [planted] [hidden] [speed]
"""

import math
import sys
import time
import warnings
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.special import expit, logsumexp

import simsens_r as ss
from benchmarks.harness import print_table, study_path
from benchmarks.simulated import claims, confounded
from benchmarks.validity_level import ALPHA, Rate
from benchmarks.validity_model import Sets

GAMMA, SHIFT = 2.5, 0.8


class Setting(NamedTuple):
    """A design, an outcome ("normal", "t3", "lognormal" or "0/1") and the options of `sensitivity`."""

    design: str
    outcome: str
    options: dict[str, Any]

    def __str__(self) -> str:
        return ", ".join(
            [self.design, self.outcome, *(f"{key}={value}" for key, value in self.options.items())]
        )


PLANTED = [
    Setting("full", "normal", {}),
    Setting("full", "t3", {}),
    Setting("full", "lognormal", {}),
    Setting("full", "normal", {"adjust": True}),
    Setting("full", "normal", {"delta_scale": "outcome"}),
    Setting("full", "0/1", {}),
    Setting("pairs", "normal", {}),
    Setting("pairs", "normal", {"test": "sign"}),
    Setting("pairs", "t3", {"test": "adaptive"}),
]
HIDDEN = [
    ("binary", Setting("full", "normal", {})),
    ("binary", Setting("full", "0/1", {})),
    ("binary", Setting("pairs", "t3", {"test": "adaptive"})),
    ("number", Setting("full", "normal", {"adjust": True})),
    ("number", Setting("pairs", "normal", {})),
    ("number", Setting("full", "lognormal", {})),
    ("factor", Setting("full", "t3", {"test": "huber"})),
    ("binary", Setting("five strata", "normal", {})),
    ("number", Setting("five strata", "normal", {})),
]


def _outcomes(outcome: str, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    if outcome == "0/1":
        return rng.random(len(mean)) < expit(mean - 1)
    y = mean + (rng.standard_t(3, len(mean)) / 3**0.5 if outcome == "t3" else rng.normal(size=len(mean)))
    return np.exp(1.5 * y) if outcome == "lognormal" else y


def study(rng: np.random.Generator, n: int, kind: str, outcome: str) -> pd.DataFrame:
    """No effect. `x` is "binary", a "number" or a "factor", and goes with the confounder `other`."""
    other, latent = rng.integers(5, size=n), rng.normal(size=n)
    latent += 0.2 * (other - 2)
    level = np.digitize(latent, [-0.7, 0, 0.7])
    x, u = {
        "binary": (1 * (latent > 0), 1 * (latent > 0)),
        "number": (latent, (1 + latent) / 2),
        "factor": (pd.Categorical(level), np.array([0.0, 1.2, 0.2, 0.9])[level]),
    }[kind]
    age = rng.normal(size=n)
    mean = SHIFT * u + 0.2 * (other - 2) + 0.3 * age
    y = _outcomes(outcome, mean, rng)
    z = rng.random(n) < expit(math.log(GAMMA) * u + 0.2 * (other - 2) - 2)
    return pd.DataFrame({"x": x, "other": other, "age": age, "z": 1 * z, "y": 1.0 * y})


def analysis(data: pd.DataFrame, setting: Setting, names: list[str]) -> ss.Sensitivity:
    if setting.design == "five strata":  # with `x`, each is cut at its quartiles, or in two
        cuts = data["x"].rank(pct=True).mul(3.999).astype(int) if "x" in names else 0
        strata = data.assign(set=10 * data["other"] + cuts + 1)
        matching = ss.Matching.from_sets(strata, treatment="z", sets="set", covariates=names)
    else:
        design = ss.Design(ratio=1) if setting.design == "pairs" else ss.Design()
        matching = ss.match(data, treatment="z", covariates=names, design=design)
    return ss.sensitivity(matching, outcome="y", **setting.options)


def true_log_delta(setting: Setting, sizes: np.ndarray, rng: np.random.Generator) -> float:
    """Known on the outcome's own scale; else the conditional maximum likelihood in ideal sets of `sizes`."""
    if setting.outcome == "0/1" or setting.options.get("delta_scale") == "outcome":
        return SHIFT
    sizes = rng.choice(sizes[sizes <= 8], 40_000)
    sets = Sets(np.ones_like(sizes), sizes)
    u = rng.integers(2, size=len(sets.z))
    shared = (0.2 * rng.integers(-2, 3, len(sizes)) + 0.3 * rng.normal(size=len(sizes)))[sets.codes]
    test = (
        "aligned_rank"
        if sizes.max() > 2
        else "sign"
        if setting.options.get("test") == "sign"
        else "signed_rank"
    )
    r = sets.scores(_outcomes(setting.outcome, SHIFT * u + shared, rng), test)[1]
    alternatives = []
    for n in np.unique(sizes):
        rows = sets.starts[:-1][sizes == n, None] + np.arange(n)
        patterns = np.array(list(product((0, 1), repeat=n)))
        alternatives.append((r[rows] @ patterns.T, u[rows].sum(axis=1)[:, None] == patterns.sum(axis=1)))

    def loss(delta: float) -> float:
        return (
            sum(logsumexp(delta * sums, b=possible, axis=1).sum() for sums, possible in alternatives)
            - delta * r @ u
        )

    return float(minimize_scalar(loss, bounds=(0, 5), options={"xatol": 1e-3}).x)


def planted(setting: Setting, studies: int, n: int = 3000) -> tuple[np.ndarray, np.ndarray, float]:
    """Each study's Γ and log Δ for a binary covariate, and the true log Δ."""
    rng, found = np.random.default_rng(1), []
    for _ in range(studies):
        sens = analysis(study(rng, n, "binary", setting.outcome), setting, ["x", "other", "age"])
        found.append(sens.benchmarks().loc["x", ["gamma", "delta"]].to_numpy(float))
    gamma, delta = np.transpose(found)
    return gamma, np.log(delta), true_log_delta(setting, sens.matching.sets.value_counts().to_numpy(int), rng)


def hidden(kind: str, setting: Setting, studies: int, n: int = 1000) -> tuple[np.ndarray, float]:
    """Whether each study, rematched without `x`, rejects with no bias allowed for and at its benchmark.

    Also the bias that hiding it caused, over the bias that the benchmark allows.
    """
    rng, rejected, biases = np.random.default_rng(2), [], []
    for _ in range(studies):
        data = study(rng, n, kind, setting.outcome)
        gamma, delta = (
            analysis(data, setting, ["x", "other", "age"]).benchmarks().loc["x", ["gamma", "delta"]]
        )
        sens = analysis(data, setting, ["other", "age"])
        naive, allowing = sens.bound(), sens.bound(gamma=gamma, delta=delta)
        rejected.append([naive.pvalue <= ALPHA, allowing.pvalue <= ALPHA])
        biases.append([naive.deviate, naive.deviate - allowing.deviate])
    caused, allowed = np.mean(biases, axis=0)
    return np.array(rejected), caused / allowed


def _print_planted() -> None:
    rows = []
    for setting in PLANTED:
        gamma, log_delta, truth = planted(setting, 30)
        shares = (gamma / GAMMA, log_delta / truth)
        rows.append(
            [
                setting,
                f"{truth:.2f}",
                *(f"{s.mean():.2f} ({s.std(ddof=1) / len(s) ** 0.5:.2f})" for s in shares),
            ]
        )
    print_table(
        "A planted covariate", ["setting", "true log Δ", "Γ over the truth", "log Δ over the truth"], rows
    )


def _print_hidden() -> None:
    rows = []
    for kind, setting in HIDDEN:
        rejected, ratio = hidden(kind, setting, studies := 400 if setting.design == "five strata" else 100)
        rows.append([kind, setting, studies, *map(Rate.of, rejected.T), f"{ratio:.2f}"])
    header = [
        "covariate",
        "setting",
        "studies",
        "rejects with no bias, %",
        "at the benchmark, %",
        "bias caused / allowed",
    ]
    print_table("A hidden covariate", header, rows)


def _print_speed() -> None:
    from simsens_r.bounds.benchmarks.method import benchmarks_of

    rng, rows = np.random.default_rng(0), []
    nhefs, rhc = ss.load_example("nhefs"), pd.read_csv(study_path("rhc"))
    names = ["sex", "race", "age", "education", "smokeintensity", "smokeyrs", "exercise", "active", "wt71"]
    cases = {
        "NHEFS": (nhefs.rename(columns={"qsmk": "z", "wt82_71": "y"}), names),
        "rhc.csv": (
            rhc.assign(z=rhc["RHC"], y=1 - rhc["survival"]),
            list(rhc.columns.drop(["RHC", "survival"])),
        ),
        "simulated, numeric": confounded("linear", rng, n=100_000, effect=0.3),
        "simulated claims, 0/1": claims(100_000, rng),
    }
    for label, (data, names) in cases.items():
        if len(data) < 100_000:
            matching = ss.match(data, treatment="z", covariates=names)
        else:  # the time does not depend on how the sets were made
            sets = data.groupby("z").cumcount() % data["z"].sum() + 1
            matching = ss.Matching.from_sets(data, treatment="z", sets=sets, covariates=names)
        sens = ss.sensitivity(matching, outcome="y")
        sens.tipping_point(delta=5)
        times = [time.process_time()]
        for part in ("leading", "table"):
            getattr(benchmarks_of(sens, ALPHA), part)
            times.append(time.process_time())
        rows.append([label, f"{len(data):,}", len(names), *(f"{each - times[0]:.2f}" for each in times[1:])])
    print_table(
        "CPU seconds", ["data", "rows", "covariates", "in a printed study", "with the whole table"], rows
    )


PARTS = {"planted": _print_planted, "hidden": _print_hidden, "speed": _print_speed}

if __name__ == "__main__":
    warnings.simplefilter("ignore", ss.SimsensWarning)
    if unknown := set(sys.argv[1:]) - set(PARTS):
        raise SystemExit(f"No part is called {unknown.pop()!r}. They are {', '.join(PARTS)}.")
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
