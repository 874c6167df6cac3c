"""What to say of a sensitivity analysis."""

import math
from typing import Any

from simsens_r.bounds.sensitivity import sensitivity_parts
from simsens_r.bounds.summary import Summary
from simsens_r.matching.result import matching_parts
from simsens_r.report.document import Section, Table
from simsens_r.report.formatting import count, figure, given, pvalue, threshold

_METHODS = {
    "exact": "exact",
    "normal": "by the separable normal approximation",
    "linear": "by the linear bound",
}
_RISK_NOTE = (
    "The p-value tests that treatment changes no one's outcome. The risk difference, which is among the "
    "treated, lets it help some and harm others, so its interval can hold 0 where the p-value is small."
)
_SEEKS = {"greater": "an increase", "less": "a decrease", "two-sided": "a change in either direction"}


def name_of_test(sens: Any) -> str:
    """The test, in words."""
    return sensitivity_parts(sens).procedure.test.label


def effect_sentence(sens: Any, found: Summary) -> str:
    """The effect, its interval and its p-value, if there is no hidden bias."""
    estimate, arms = found.estimate, matching_parts(sens.matching).treatment
    what = f"the risk of {sens.outcome}" if estimate.kind == "risk_difference" else sens.outcome
    size = _span(estimate.low, estimate.high)
    sides = "two-sided" if sens.alternative == "two-sided" else "one-sided"
    p = pvalue(found.test.pvalue, found.alpha)
    return (
        f"With no hidden bias, the effect of {arms.name} ({arms.treated_label} against {arms.control_label}) "
        f"on {what} is estimated at {size} ({_level(found)} interval {figure(estimate.ci_low)} to "
        f"{figure(estimate.ci_high)}; {sides} p {p if p.startswith('<') else '= ' + p})."
    )


def runs_against(sens: Any, found: Summary) -> bool:
    """Whether the data point away from a one-sided alternative."""
    test = found.test  # its deviate would do, but for a continuity correction
    below = test.expectation - test.statistic > 1e-9 * math.sqrt(test.variance)
    return sens.alternative != "two-sided" and test.variance > 0 and below


def bias_sentence(sens: Any, found: Summary) -> str:
    """How strong a confounder it would take to explain the effect away."""
    level = f"at the {given(100 * found.alpha)}% level"
    if runs_against(sens, found):
        other = "less" if sens.alternative == "greater" else "greater"
        return (
            f"The effect runs against the alternative: the test looks for {_SEEKS[sens.alternative]}, and "
            f"the data show {_SEEKS[other]}. The bounds below say nothing about that. To examine it, give "
            f'`alternative="{other}"` or `alternative="two-sided"`.'
        )
    if not found.significant:
        return f"The effect is not significant {level}, so it takes no hidden bias to explain it away."
    if math.isinf(found.gamma):
        return f"The effect stays significant {level} for a confounder of any strength."
    sentence = (
        f"The effect stays significant {level} unless an unmeasured confounder multiplies the odds of "
        f"treatment by more than Γ = {threshold(found.gamma)}"
    )
    if found.delta is not None and 1 < found.delta < math.inf:
        sentence += f" and its tie to the outcome is stronger than Δ = {threshold(found.delta)}"
    sentence += "."
    points = found.tipping_points
    within = points[(points["delta"] < math.inf) & (points["gamma"] < math.inf)]
    if len(within):
        delta, gamma = within.iloc[-1][["delta", "gamma"]]
        sentence += (
            f" The weaker one tie is, the stronger the other must be: with Δ = {given(delta)}, it takes "
            f"Γ = {threshold(gamma)}."
        )
    return sentence


def bounds_section(sens: Any, found: Summary) -> Section:
    """What was tested, then the bounds, the tipping points and the intervals."""
    about = (
        f"The {name_of_test(sens)} looks for {_SEEKS[sens.alternative]} in {sens.outcome}, on "
        f"{count(sens.n_rows, 'row')} in {count(sens.n_sets, 'set')}. The bounds are {_METHODS[sens.method]}."
    )
    if len(sens.left_out):
        about += f" Left out: {count(len(sens.left_out), 'row')} and {count(sens.n_sets_left_out, 'set')}."
    meaning = (
        "Γ is the odds ratio of treatment between two matched rows that differ in the confounder. "
        f"{delta_meaning(sens)} Δ = ∞ is Rosenbaum's usual bound."
    )
    tables = (_pvalue_table(found), _tipping_table(found), _estimate_table(found))
    notes = (_RISK_NOTE,) if found.estimate.kind == "risk_difference" else ()
    return Section("bounds", "Sensitivity to hidden bias", (about, meaning), tables, notes)


def delta_meaning(sens: Any) -> str:
    """What Δ is the odds ratio of, which depends on the test and the scale."""
    if sens.delta_scale == "outcome":
        return f"Δ is the odds ratio of the confounder for each unit of {sens.outcome}."
    return sensitivity_parts(sens).procedure.test.delta_meaning(sens.outcome)


def _level(found: Summary) -> str:
    return f"{given(100 * (1 - found.alpha))}%"


def _span(low: float, high: float) -> str:
    return figure(low) if figure(low) == figure(high) else f"{figure(low)} to {figure(high)}"


def _pvalue_table(found: Summary) -> Table:
    grid = found.bounds.drop_duplicates(["gamma", "delta"]).pivot(
        index="gamma", columns="delta", values="pvalue"
    )
    rows = tuple((given(gamma), *(pvalue(p, found.alpha) for p in row)) for gamma, row in grid.iterrows())
    return Table("Upper bound on the p-value", ("Γ", *(f"Δ = {given(delta)}" for delta in grid)), rows)


def _tipping_table(found: Summary) -> Table:
    points = found.tipping_points[["delta", "gamma"]].to_numpy()
    rows = tuple((given(delta), threshold(gamma) if gamma < math.inf else "never") for delta, gamma in points)
    return Table(f"The Γ at which the bound reaches {given(found.alpha)}", ("Δ", "Γ"), rows)


def _estimate_table(found: Summary) -> Table:
    rows = tuple(
        (given(row.gamma), _span(row.low, row.high), f"{figure(row.ci_low)} to {figure(row.ci_high)}")
        for row in found.estimates.itertuples()
    )
    what = "risk difference" if found.estimate.kind == "risk_difference" else "effect"
    return Table(f"The {what} at Δ = ∞", ("Γ", "estimates", f"two-sided {_level(found)} interval"), rows)
