"""What to say of a sensitivity analysis."""

import math

from simsens_r.bounds.sensitivity import Sensitivity, sensitivity_parts
from simsens_r.bounds.summary import Summary, summary_of
from simsens_r.errors import gathering
from simsens_r.report.document import Section, Table
from simsens_r.report.formatting import count, figure, given, percent, pvalue, span, threshold
from simsens_r.report.views.conclusion import SEEKS, bias_sentence, effect_sentence
from simsens_r.report.views.matching import left_out_table

_METHODS = {
    "exact": "exact",
    "normal": "by the separable normal approximation",
    "linear": "by the linear bound",
}
_RISK_NOTE = (
    "The p-value tests that treatment changes no one's outcome. The risk difference, which is among the "
    "treated, lets it help some and harm others, so its interval can hold 0 where the p-value is small."
)


def sensitivity_view(sens: Sensitivity) -> list[Section]:
    """The conclusion, and the bounds on the default grid."""
    with gathering(aloud=False) as said:
        found = summary_of(sens)
    opening = (effect_sentence(sens, found), bias_sentence(sens, found))
    return [
        Section("conclusion", "Conclusion", opening, left_out_table(sens.left_out), (*sens.notes, *said)),
        bounds_section(sens, found),
    ]


def bounds_section(sens: Sensitivity, found: Summary) -> Section:
    """What was tested, then the bounds, the tipping points and the intervals."""
    test = sensitivity_parts(sens).procedure.test
    about = (
        f"The {test.label} looks for {SEEKS[sens.alternative]} in {sens.outcome}, on "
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


def delta_meaning(sens: Sensitivity) -> str:
    """What Δ is the odds ratio of, which depends on the test and the scale."""
    if sens.delta_scale == "outcome":
        return f"Δ is the odds ratio of the confounder for each unit of {sens.outcome}."
    return sensitivity_parts(sens).procedure.test.delta_meaning(sens.outcome)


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
        (given(row.gamma), span(row.low, row.high), f"{figure(row.ci_low)} to {figure(row.ci_high)}")
        for row in found.estimates.itertuples()
    )
    what = "risk difference" if found.estimate.kind == "risk_difference" else "effect"
    return Table(
        f"The {what} at Δ = ∞", ("Γ", "estimates", f"two-sided {percent(1 - found.alpha)} interval"), rows
    )
