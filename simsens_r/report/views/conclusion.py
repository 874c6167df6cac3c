"""The sentences that open a result: the effect, the balance, and the bias that would explain the effect."""

import math

from simsens_r.bounds.sensitivity import Sensitivity
from simsens_r.bounds.summary import Summary
from simsens_r.matching.result import matching_parts
from simsens_r.report.formatting import figure, given, percent, pvalue, span, threshold
from simsens_r.report.views.balance import balance_sentence
from simsens_r.report.views.validation import verdict
from simsens_r.study.result import Study, study_parts

SEEKS = {"greater": "an increase", "less": "a decrease", "two-sided": "a change in either direction"}


def conclusion_of(study: Study) -> tuple[str, ...]:
    """The sentences that open a study."""
    sens, found = study.sensitivity, study_parts(study).summary
    opening = (
        effect_sentence(sens, found),
        balance_sentence(study.matching, adjusted=False),
        bias_sentence(sens, found),
    )
    return opening if study.validation is None else (*opening, verdict(study.validation))


def effect_sentence(sens: Sensitivity, found: Summary) -> str:
    """The effect, its interval and its p-value, if there is no hidden bias."""
    estimate, arms = found.estimate, matching_parts(sens.matching).treatment
    what = f"the risk of {sens.outcome}" if estimate.kind == "risk_difference" else sens.outcome
    size = span(estimate.low, estimate.high)
    sides = "two-sided" if sens.alternative == "two-sided" else "one-sided"
    p = pvalue(found.test.pvalue, found.alpha)
    return (
        f"With no hidden bias, the effect of {arms.name} ({arms.treated_label} against {arms.control_label}) "
        f"on {what} is estimated at {size} ({percent(1 - found.alpha)} interval {figure(estimate.ci_low)} to "
        f"{figure(estimate.ci_high)}; {sides} p {p if p.startswith('<') else '= ' + p})."
    )


def bias_sentence(sens: Sensitivity, found: Summary) -> str:
    """How strong a confounder it would take to explain the effect away."""
    level = f"at the {percent(found.alpha)} level"
    if found.runs_against:
        other = "less" if sens.alternative == "greater" else "greater"
        return (
            f"The effect runs against the alternative: the test looks for {SEEKS[sens.alternative]}, and "
            f"the data show {SEEKS[other]}. The bounds below say nothing about that. To examine it, give "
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
