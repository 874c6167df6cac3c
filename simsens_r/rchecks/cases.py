"""The designs on which Python and R are compared: NHEFS, and any number of seeded ones."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import RandomState  # its stream never changes, so stored answers keep their questions

from simsens_r.bounds.scores.huber import Huber
from simsens_r.bounds.scores.paired import SignedRank
from simsens_r.bounds.sensitivity import sensitivity_parts
from simsens_r.files.examples import load_example
from simsens_r.matching.design import Design
from simsens_r.matching.matcher import match
from simsens_r.matching.solvers.optmatch import optmatch_arguments
from simsens_r.rchecks.checks import (
    MOMENT_TOLERANCE,
    Check,
    Expected,
    analysis_of,
    expected_ends,
    huber_check,
    huber_options,
    score_check,
    zoom,
)

_SIDES = ("greater", "less", "two-sided")
_HUBERS = (
    Huber(),
    Huber(inner=0.5, trim=2.5),
    Huber(trim=1, quantile=0.9),
    Huber(trim=math.inf),
    Huber(inner=0.25, trim=math.inf, quantile=0.75),
)
_NHEFS_COVARIATES = "sex race age education smokeintensity smokeyrs exercise active wt71".split()  # noqa: SIM905
_NHEFS_DESIGNS: dict[str, tuple[dict[str, Any], ...]] = {
    "fullmatch": (
        {},
        {"max_controls": 4, "max_treated": 4},
        {"min_controls": 2, "max_controls": 4},
        {"max_controls": 4, "max_treated": 1, "n_controls": 806},
        {"exact": "sex"},
    ),
    "pairmatch": ({"ratio": 1}, {"ratio": 2}),
}


def _pick(rng: RandomState, *choices: Any) -> Any:
    return choices[rng.randint(len(choices))]


def _gamma(rng: RandomState) -> float:
    """Round values of Γ are the ones at which worst cases tie."""
    return _pick(rng, 1.0, 1.5, 2.0, 3.0, round(rng.uniform(1, 3), 3))


def _drawn(rng: RandomState, treated: np.ndarray, controls: np.ndarray) -> pd.DataFrame:
    """Sets with these counts. The outcomes are normal or heavy-tailed, and half the time full of ties."""
    sets = np.repeat(np.arange(1, len(treated) + 1), treated + controls)
    z = np.concatenate([np.repeat([1, 0], counts) for counts in zip(treated, controls, strict=True)])
    y = (
        rng.standard_t(_pick(rng, 2, 50), len(z))
        + rng.uniform(-0.5, 1) * z
        + rng.randn(len(treated))[sets - 1]
    )
    return pd.DataFrame({"set": sets, "treated": z, "value": np.round(4 * y) if rng.rand() < 0.5 else y})


def _stars(rng: RandomState) -> pd.DataFrame:
    n = rng.randint(20, 45)
    many, lone_treated = rng.randint(1, _pick(rng, 2, 4, 7), n), rng.rand(n) < 0.7
    return _drawn(rng, np.where(lone_treated, 1, many), np.where(lone_treated, many, 1))


def _senfm(units: pd.DataFrame, rng: RandomState) -> Check:
    test = _pick(rng, *_HUBERS, Huber(inner=1, trim=1, quantile=0.6))
    sens = analysis_of(units, test=test, alternative=_pick(rng, *_SIDES))
    return huber_check(sens, units, test, _gamma(rng), _pick(rng, 0, 0, 0.3, -1))


def _senfmci(units: pd.DataFrame, rng: RandomState) -> Check:
    test, gamma, alpha = _pick(rng, *_HUBERS), min(_gamma(rng), 2.0), _pick(rng, 0.05, 0.1, 0.2)
    estimate = analysis_of(units, test=test).estimate(gamma=gamma, confidence_level=1 - alpha)
    options = {"gamma": gamma, **huber_options(test), "alpha": alpha, "zoom": zoom(units)}
    return Check("", "huber_interval", units, options, expected_ends(estimate, units))


def _from_scores(function: str, units: pd.DataFrame, rng: RandomState) -> Check:
    test = _pick(rng, "aligned_rank", "stratified_rank", "mean", "huber", "mantel_haenszel")
    if test == "mantel_haenszel":
        units = units.assign(value=1 * (units["value"] > units["value"].median()))
    method = _pick(rng, "normal", "linear", "linear") if function == "senstrat" else "normal"
    sens = analysis_of(units, test=test, method=method, alternative=_pick(rng, "greater", *_SIDES))
    return score_check(
        function,
        sens,
        units.assign(value=sensitivity_parts(sens).scores()),
        _gamma(rng),
        _pick(rng, 0.05, 0.01),
    )


def _senwilcox(units: pd.DataFrame, rng: RandomState) -> Check:
    """senWilcox takes any point of a stretch on which the statistic equals its mean, so Γ is not round."""
    whole_mean = len(units) // 2 % 4 in (0, 3)
    gamma = 1.0 if rng.rand() < 0.4 and not whole_mean else rng.uniform(1, 2.5)
    alternative, alpha = _pick(rng, *_SIDES), _pick(rng, 0.05, 0.1)
    sens = analysis_of(units, test=SignedRank(zero_method="pratt"), method="normal", alternative=alternative)
    pvalue, estimate = sens.bound(gamma=gamma).pvalue, sens.estimate(gamma=gamma, confidence_level=1 - alpha)
    # R takes 1 - pnorm, which is good to about 1e-16.
    expected = Expected(0, "p-value", pvalue, MOMENT_TOLERANCE * pvalue + 1e-15)
    options = {
        "gamma": gamma,
        "alternative": alternative.replace("-", ""),
        "alpha": alpha,
        "zoom": zoom(units),
    }
    return Check("", "wilcoxon", units, options, (expected, *expected_ends(estimate, units, first=1)))


def _total(units: pd.DataFrame, distance: str, label: str = "", **limits: Any) -> Check:
    design = Design(distance=distance, caliper=None, exact="block", **limits)
    covariates = list(units.columns.drop(["treated", "block"]))
    total = float(match(units, treatment="treated", covariates=covariates, design=design).total_distance or 0)
    n_treated = int(units["treated"].sum())
    options = {"distance": distance, **optmatch_arguments((n_treated, len(units) - n_treated), design)}
    expected = Expected(0, "total distance", total, 1e-7 * total)
    return Check(label, "least_total", units, options, (expected,), script="optmatch")


def _seeded_matching(function: str, rng: RandomState) -> Check:
    """Each block has two to four controls for a treated row, or the reverse, so the limits can be met."""
    drawn_n = {"max_treated": 1, "max_controls": _pick(rng, 3, None), "n_controls": 0}
    capped = {"max_controls": rng.randint(4, 7), "max_treated": rng.randint(4, 7)}
    at_least = {"min_controls": 2, "max_controls": _pick(rng, 4, None)}
    limits = _pick(rng, {}, capped, at_least, {"max_treated": 1}, drawn_n)
    if function == "pairmatch":
        limits = {"ratio": rng.randint(1, 3)}
    few = rng.randint(6, 15, 1 if limits is drawn_n else rng.randint(1, 4))
    many = rng.randint(2 * few, 4 * few + 1)
    drawn_n["n_controls"] = rng.randint(few[0], 2 * few[0] + 1)
    counts = (many, few) if limits in ({}, capped) and rng.rand() < 0.4 else (few, many)
    units = _drawn(rng, *counts).rename(columns={"set": "block", "value": "x1"})
    units["x2"] = rng.randint(0, 4, len(units))
    units["x3"] = rng.randn(len(units)) + 0.5 * units["x2"]
    return _total(units, _pick(rng, "mahalanobis", "rank_mahalanobis", "euclidean", "propensity"), **limits)


def _nhefs_matchings(function: str) -> Iterator[Check]:
    data = load_example("nhefs")
    for distance in ("mahalanobis", "rank_mahalanobis"):
        for fields in _NHEFS_DESIGNS[function]:
            limits = {name: value for name, value in fields.items() if name != "exact"}
            block = data[fields["exact"]] if "exact" in fields else 1
            units = data[_NHEFS_COVARIATES].assign(treated=data["qsmk"], block=block)
            words = " ".join(f"{name}={value}" for name, value in fields.items()) or "unrestricted"
            yield _total(units, distance, f"NHEFS {distance} {words}", **limits)


def _nhefs_units(function: str) -> pd.DataFrame:
    """Sets that depend on no solver: in order of sex, age and weight, a set starts at each quitter."""
    data = load_example("nhefs").sort_values(["sex", "age", "wt71"], kind="stable", ignore_index=True)
    units = pd.DataFrame({"set": data["qsmk"].cumsum(), "treated": data["qsmk"], "value": data["wt82_71"]})
    if function == "senstrat":
        units["set"] = 10 * data["sex"] + data["education"]
    if function == "senWilcox":
        # R ranks differences as they are rounded, and differences of quarters are not rounded.
        units = units.groupby("set").head(2).assign(value=lambda pairs: np.round(4 * pairs["value"]) / 4)
    return units[units.groupby("set")["treated"].transform("nunique") == 2].reset_index(drop=True)


_Maker = Callable[[pd.DataFrame, RandomState], Check]
_BOUNDS: dict[str, tuple[Callable[[RandomState], pd.DataFrame], _Maker]] = {
    "senfm": (_stars, _senfm),
    "senfmCI": (_stars, _senfmci),
    "separable1f": (_stars, lambda units, rng: _from_scores("separable1f", units, rng)),
    "senstrat": (
        lambda rng: _drawn(rng, *rng.randint(1, 9, (2, rng.randint(2, 10)))),
        lambda units, rng: _from_scores("senstrat", units, rng),
    ),
    "senWilcox": (lambda rng: _drawn(rng, *np.ones((2, rng.randint(30, 120)), int)), _senwilcox),
}
PACKAGES = {
    "senfm": "sensitivityfull",
    "senfmCI": "sensitivityfull",
    "separable1f": "sensitivityfull",
    "senstrat": "senstrat",
    "senWilcox": "DOS2",
    "fullmatch": "optmatch",
    "pairmatch": "optmatch",
}


def nhefs_cases(function: str) -> Iterator[Check]:
    """The checks of one R function on NHEFS."""
    if function not in _BOUNDS:
        yield from _nhefs_matchings(function)
        return
    units = _nhefs_units(function)
    for seed in range(1 if function == "senfmCI" else 4):
        yield replace(_BOUNDS[function][1](units, RandomState(seed)), label=f"NHEFS {seed}")


def seeded_case(function: str, seed: int) -> Check:
    """The check of one R function on the design with this seed."""
    rng = RandomState([seed, *function.encode()])
    if function in _BOUNDS:
        draw, make = _BOUNDS[function]
        return replace(make(draw(rng), rng), label=f"design {seed}")
    return replace(_seeded_matching(function, rng), label=f"design {seed}")
