"""The bounds at Δ = ∞, for published R packages to recompute."""

from collections.abc import Iterable

import numpy as np

from simsens_r.bounds.scores.huber import Huber, ZeroScaleError
from simsens_r.bounds.sensitivity import Sensitivity, sensitivity_parts
from simsens_r.columns.outcome import Kind
from simsens_r.rchecks.checks import (
    Check,
    analysis_of,
    expected_ends,
    huber_check,
    huber_options,
    score_check,
    zoom,
)
from simsens_r.rchecks.plan import MOST_GAMMA, Plan

# senfm fills an array of sets × largest² numbers several times over, and senfmCI calls it some fifty times.
SENFM_CELLS = 20_000_000
SENFMCI_CELLS = 3_000_000
# separable1f and senstrat take time in proportion to the sum of the squared sizes.
_SQUARED_SIZES = {"sensitivityfull": 5e9, "senstrat": 2e8}


def add_published(plan: Plan, sens: Sensitivity, asked: Iterable[float], alpha: float) -> None:
    """The checks at Δ = ∞ that sensitivityfull or senstrat can make. Their limits are among the notes."""
    layout = sensitivity_parts(sens).procedure.layout
    gammas = [value for value in dict.fromkeys(map(float, asked)) if value <= MOST_GAMMA]
    package = "sensitivityfull" if layout.full_matching and sens.method != "linear" else "senstrat"
    if not gammas:
        return
    if np.square(layout.sizes, dtype=float).sum() > _SQUARED_SIZES[package]:
        plan.notes.append(f"A set of {layout.largest:,} rows is too large for {package}.")
    elif sens.test != "adaptive":
        _add_scores(plan, sens, gammas, alpha, "senstrat" if package == "senstrat" else "separable1f")
    if layout.full_matching and layout.kind is not Kind.CENSORED and not sens.adjusted:
        _add_huber(plan, sens, gammas, alpha, layout.largest)


def _add_scores(plan: Plan, sens: Sensitivity, gammas: list[float], alpha: float, function: str) -> None:
    if function == "senstrat" and not sens.bound(gamma=1, alpha=alpha).variance:
        plan.notes.append("senstrat cannot take scores that vary within no set.")
        return
    plan.checks += [score_check(function, sens, plan.tables["scores"], gamma, alpha) for gamma in gammas]
    plan.notes.append(f"No published R package takes a finite Δ. {function} was given Python's scores.")


def _add_huber(plan: Plan, sens: Sensitivity, gammas: list[float], alpha: float, largest: int) -> None:
    outcomes, cells = plan.tables["outcomes"], sens.n_sets * largest**2
    too_large = f"cannot take {sens.n_sets:,} sets of up to {largest:,} rows, as it pads all to the largest."
    if cells > SENFM_CELLS:
        plan.notes.append(f"senfm {too_large}")
        return
    own = sensitivity_parts(sens).procedure.test.options
    test = own if isinstance(own, Huber) else Huber()
    huber = analysis_of(outcomes, test=test, alternative=sens.alternative, method="normal")
    if own is test and sens.method == "normal":
        huber = sens
    try:
        plan.checks += [huber_check(huber, outcomes, test, gamma) for gamma in gammas]
    except ZeroScaleError:
        plan.notes.append("senfm was left out, since so many outcomes tie that its scale is zero.")
        return
    if sensitivity_parts(sens).sample.kind is Kind.EVENT:
        plan.notes.append("senfmCI has no interval for a risk difference.")
    elif np.ptp(sensitivity_parts(sens).sample.y) == 0:
        plan.notes.append("senfmCI cannot take an outcome that does not vary.")
    elif cells > SENFMCI_CELLS:
        plan.notes.append(f"senfmCI {too_large}")
    else:
        _add_interval(plan, huber, test, min((gamma for gamma in gammas if gamma > 1), default=1.0), alpha)


def _add_interval(plan: Plan, huber: Sensitivity, test: Huber, gamma: float, alpha: float) -> None:
    outcomes = plan.tables["outcomes"]
    try:
        estimate = huber.estimate(gamma=gamma, confidence_level=1 - alpha)
    except ZeroScaleError:
        plan.notes.append("senfmCI was left out, since its scale is zero for some effects.")
        return
    expected = expected_ends(estimate, outcomes)
    options = {
        "gamma": gamma,
        **huber_options(test),
        "alpha": alpha,
        "zoom": zoom(outcomes),
        "ends": np.array([end.value for end in expected]),
        "width": expected[0].tolerance,
    }
    label = f"senfmCI, Huber, Γ = {gamma:g}"
    plan.checks.append(Check(label, "huber_interval_near", outcomes, options, expected, by="sensitivityfull"))
