"""Which of a study's numbers the R packages can recompute, and which they cannot. This needs no R."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from simsens_r.bounds.scores.huber import Huber, ZeroScaleError
from simsens_r.bounds.sensitivity import Sensitivity, sensitivity_parts
from simsens_r.columns.outcome import Kind
from simsens_r.rchecks.checks import (
    Check,
    analysis_of,
    expected_ends,
    huber_check,
    huber_options,
    quietly,
    score_check,
    zoom,
)
from simsens_r.runtime.arguments import odds_ratios, proportion
from simsens_r.runtime.arrays import FloatArray

# senfm fills an array of sets × largest² numbers several times over, and senfmCI calls it some fifty times.
SENFM_CELLS = 20_000_000
SENFMCI_CELLS = 3_000_000
# separable1f and senstrat take time in proportion to the sum of the squared sizes.
_SQUARED_SIZES = {"sensitivityfull": 5e9, "senstrat": 2e8}
# R's variance is a difference of squares, which loses a digit for each power of 10 in Γ.
_MOST_GAMMA = 1e6
_TABLE_COLUMNS = ["statistic", "expectation", "variance", "deviate", "pvalue"]  # in the order of R's values


@dataclass(eq=False)
class Plan:
    """The checks of one study. Each takes `scores` or `outcomes` as its units."""

    outcomes: pd.DataFrame
    scores: pd.DataFrame
    package: str
    alpha: float
    checks: list[Check] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)

    @property
    def packages(self) -> list[str]:
        """The R packages that the checks call."""
        huber = any(check.units is self.outcomes for check in self.checks)
        return sorted({self.package, *["sensitivityfull"] * huber})


def plan_checks(sens: Sensitivity, gamma: float | Iterable[float], alpha: float) -> Plan:
    """Python's side of every check that R can make at these values of Γ."""
    sample, asked = sensitivity_parts(sens).sample, odds_ratios("gamma", gamma)
    gammas = [value for value in dict.fromkeys(map(float, asked)) if value <= _MOST_GAMMA]
    outcomes = pd.DataFrame({"set": sample.codes + 1, "treated": sample.z.astype(int), "value": sample.y})
    sizes, treated = np.bincount(sample.codes), np.bincount(sample.codes, sample.z)
    full_matching = bool((np.minimum(treated, sizes - treated) == 1).all())
    package = "sensitivityfull" if full_matching and sens.method != "linear" else "senstrat"
    plan = Plan(
        outcomes, outcomes.assign(value=sensitivity_parts(sens).scores()), package, proportion("alpha", alpha)
    )
    plan.not_checked.append("No R package has a bound for a finite Δ, so only Δ = ∞ was checked.")
    if math.inf in asked:
        plan.not_checked.append("The R packages do not take Γ = ∞.")
    if any(_MOST_GAMMA < value < math.inf for value in asked):
        plan.not_checked.append(f"The R packages lose too many digits above Γ = {_MOST_GAMMA:,.0f}.")
    if not gammas:
        return plan
    with quietly():
        if np.square(sizes, dtype=float).sum() <= _SQUARED_SIZES[package]:
            _add_own_bounds(plan, sens, gammas)
        else:
            plan.not_checked.append(f"A set of {sizes.max():,} rows is too large for {package}.")
        if full_matching:
            _add_huber(plan, sens, gammas, int(sizes.max()))
        else:
            plan.not_checked.append(
                "senfm and senfmCI take no set with several treated and several controls."
            )
    return plan


def _add_own_bounds(plan: Plan, sens: Sensitivity, gammas: list[float]) -> None:
    function = "senstrat" if plan.package == "senstrat" else "separable1f"
    checks = [score_check(function, sens, plan.scores, gamma, plan.alpha) for gamma in gammas]
    table = sens.table(gamma=gammas, alpha=plan.alpha)[_TABLE_COLUMNS]
    if function == "senstrat" and not table["variance"].any():
        plan.not_checked.append("senstrat cannot take scores that vary within no set.")
        return
    plan.checks += map(_with_table, checks, table.to_numpy())
    if any(check.options["alternative"] == "less" for check in checks):
        plan.not_checked.append(
            f"For a lesser effect {function} is given the negated scores, so it does not confirm the "
            "statistic, expectation or variance."
        )
    if sens.method == "exact":
        plan.not_checked.append("The p-values are exact and R's are normal, so R confirms only the deviates.")
    plan.not_checked.append(
        f"{function} was given Python's scores. It does not recompute them, nor the lower bounds on the "
        "p-value, the tipping point or the interval from those scores."
    )


def _with_table(check: Check, row: FloatArray) -> Check:
    """A study prints `table`, which takes many Γ at once. Where it departs from `bound`, R judges both."""
    departures = [
        end._replace(quantity=f"{end.quantity} in the table", value=float(row[end.position]))
        for end in check.expected
        if not math.isclose(row[end.position], end.value, rel_tol=0, abs_tol=end.tolerance / 100)
    ]
    return replace(check, expected=(*check.expected, *departures))


def _add_huber(plan: Plan, sens: Sensitivity, gammas: list[float], largest: int) -> None:
    cells = sens.n_sets * largest**2
    too_large = f"cannot take {sens.n_sets:,} sets of up to {largest:,} rows, as it pads all to the largest."
    if cells > SENFM_CELLS:
        plan.not_checked.append(f"The Huber bound and interval were not checked: senfm {too_large}")
        return
    own = sensitivity_parts(sens).procedure.test.options
    test = own if isinstance(own, Huber) else Huber()
    huber = analysis_of(plan.outcomes, test=test, alternative=sens.alternative, method="normal")
    if own is test and sens.method == "normal":
        huber = sens
    try:
        plan.checks += [huber_check(huber, plan.outcomes, test, gamma) for gamma in gammas]
    except ZeroScaleError:
        plan.not_checked.append(
            "The Huber bound and interval were not checked: so many outcomes tie that their scale is zero."
        )
        return
    if sensitivity_parts(sens).sample.kind is Kind.EVENT:
        plan.not_checked.append("senfmCI has no interval for a risk difference.")
    elif np.ptp(sensitivity_parts(sens).sample.y) == 0:
        plan.not_checked.append("senfmCI cannot take an outcome that does not vary.")
    elif cells > SENFMCI_CELLS:
        plan.not_checked.append(f"The Huber interval was not checked: senfmCI {too_large}")
    else:
        _add_interval(plan, huber, test, min((gamma for gamma in gammas if gamma > 1), default=1.0))


def _add_interval(plan: Plan, huber: Sensitivity, test: Huber, gamma: float) -> None:
    try:
        estimate = huber.estimate(gamma=gamma, confidence_level=1 - plan.alpha)
    except ZeroScaleError:
        plan.not_checked.append("The Huber interval was not checked: its scale is zero for some effects.")
        return
    expected = expected_ends(estimate, plan.outcomes)
    options = {
        "gamma": gamma,
        **huber_options(test),
        "alpha": plan.alpha,
        "zoom": zoom(plan.outcomes),
        "ends": np.array([end.value for end in expected]),
        "width": expected[0].tolerance,
    }
    label = f"senfmCI, Huber, Γ = {gamma:g}"
    plan.checks.append(Check(label, "huber_interval_near", plan.outcomes, options, expected))
