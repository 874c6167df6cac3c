"""What to say of a sensitivity analysis: one test, or a study's test as matched and adjusted."""

import math
from collections.abc import Sequence

from simsens_r.bounds.scores.base import delta_in_words
from simsens_r.bounds.sensitivity import Sensitivity, sensitivity_parts
from simsens_r.bounds.summary import Summary, summary_of
from simsens_r.columns.outcome import Kind
from simsens_r.effects.fit import too_few_events
from simsens_r.errors import gathering
from simsens_r.matching.adjustment import relaxes_balance
from simsens_r.matching.diagnostics.cautions import cautions_of
from simsens_r.matching.result import matching_parts, names_of
from simsens_r.report.document import Section, Table
from simsens_r.report.formatting import count, figure, given, interval, percent, pvalue, some, span, threshold
from simsens_r.report.views.benchmarks import benchmark_sentence, benchmarks_view
from simsens_r.report.views.claims import bias_sentence, conclusion_section, finding_sentence, how_run
from simsens_r.report.views.effects import added_terms, adjusted_for, seeks
from simsens_r.report.views.matching import left_out_table

_METHODS = {
    "exact": "exact",
    "normal": "by the separable normal approximation",
    "linear": "by the linear bound",
}
_RISK_NOTE = (
    "The p-value tests that treatment changes no one's outcome. The risk difference lets it help some and "
    "harm others, so its interval can hold 0 where the p-value is small."
)
_SHIFT_NOTE = (
    "The shift is found by inverting the test, as Hodges and Lehmann did. It is the effect only if that is "
    "the same for every row, and need not be near the average effect otherwise."
)


def sensitivity_view(sens: Sensitivity) -> list[Section]:
    """The conclusion, and the bounds on the default grid."""
    parts, estimand = sensitivity_parts(sens), matching_parts(sens.matching).estimand
    adjusted = relaxes_balance(parts.adjustment)
    found_in_sets = cautions_of(sens.matching, parts.sample, estimand=estimand, adjusted=adjusted)
    cautions = (*found_in_sets.warnings, *found_in_sets.dependence)
    with gathering(aloud=False) as said:
        found = summary_of(sens)
        _ = found.bounds, found.tipping_points  # for their notes
        bias = bias_sentence([found], qualified=bool(cautions))
        benchmark = benchmark_sentence(found.benchmarks) if found.significant else ""
        claims = (finding_sentence([found]), *cautions, f"{bias} {benchmark}".strip())
        opening = (_estimate_sentence(found), *claims)
    notes = (*sens.notes, *said)
    return [
        conclusion_section(opening, notes, left_out_table(sens.left_out)),
        bounds_section([found]),
        *(benchmarks_view(found) if found.significant else []),
    ]


def _estimate_sentence(found: Summary) -> str:
    sens = found.sens
    arms, name = matching_parts(sens.matching).treatment, names_of(sens.matching)
    treatment = f"{name.prose(arms.name)} ({arms.treated_label} against {arms.control_label})"
    if not found.estimates:
        event = name.prose(sensitivity_parts(sens).sample.event_name)
        return f"This is a test of {treatment} on the time to {event}. For an estimate, use `effect`."
    estimate = found.estimates[0]
    size = span(estimate.low, estimate.high)
    size += f" ({interval(1 - found.alpha, estimate.ci_low, estimate.ci_high)})"
    parts, how = sensitivity_parts(sens), ""
    if parts.adjustment is not None:
        unfit = too_few_events(parts.sample, parts.adjustment)
        how = f", {'as matched' if unfit else adjusted_for(sens.matching, parts.adjustment)},"
    if estimate.kind == "risk_difference":
        return (
            f"With no hidden bias, the effect of {treatment} on the risk of {name.prose(sens.outcome)} "
            f"{_whose_risk(sens)}{how} is estimated at {size}."
        )
    return (
        f"With no hidden bias, and if {treatment} shifts {name.prose(sens.outcome)} by the same amount in "
        f"every row, that shift{how} is estimated at {size}. For the average of an effect that varies, use "
        "`effect`."
    )


def _whose_risk(sens: Sensitivity) -> str:
    """Under hidden bias the two estimands differ, and the adjusted one is that of `effect`."""
    return "weighted to the treated" if sens.adjusted else "among the treated"


def bounds_section(tests: Sequence[Summary]) -> Section:
    """What was tested, then the bounds, the tipping points and the intervals."""
    first = tests[0]
    sens, parts = first.sens, sensitivity_parts(first.sens)
    outcome = names_of(sens.matching).prose(parts.sample.event_name or sens.outcome)
    does = f"looks for {seeks(parts.sample.kind, sens.alternative)} in {outcome}"
    if censored := parts.sample.kind is Kind.CENSORED:
        does = f"compares the times to {outcome}, and looks for {seeks(Kind.CENSORED, sens.alternative)}"
    about = (
        f"The {parts.procedure.test.label} {does}, on {count(sens.n_rows, 'row')} in "
        f"{count(sens.n_sets, 'set')}. The bounds are {_METHODS[sens.method]}."
    )
    about += " The null hypothesis is that treatment changes neither the events nor the censoring." * censored
    if len(sens.left_out):
        about += f" Left out: {count(len(sens.left_out), 'row')} and {count(sens.n_sets_left_out, 'set')}."
    meaning = (
        "Γ is the odds ratio of treatment between two matched rows that differ in the confounder. "
        f"{delta_meaning(sens)} Δ = ∞ is Rosenbaum's usual bound."
    )
    tables = [_pvalue_table(found, len(tests) > 1) for found in tests]
    if any(found.significant for found in tests):
        tables.append(_tipping_table(tests))
    notes: tuple[str, ...] = ()
    if first.estimates:
        tables.append(_estimate_table(first, len(tests) > 1))
        notes = (_RISK_NOTE if parts.sample.kind is Kind.EVENT else _SHIFT_NOTE,)
    paragraphs = tuple(filter(None, (about, _adjustment_sentence(tests), meaning)))
    return Section("bounds", "Sensitivity to hidden bias", paragraphs, tuple(tables), notes)


def _adjustment_sentence(tests: Sequence[Summary]) -> str:
    sens, parts = tests[-1].sens, sensitivity_parts(tests[-1].sens)
    if parts.adjustment is None:
        return ""
    added = added_terms(sens.matching, parts.adjustment)
    sentence = (
        f"The adjusted test scores the residuals of a regression on {count(parts.adjustment.n_terms, 'term')}"
    )
    sentence += f", among them {some(added)}." if added else ", with no need of a curve or a product."
    if (sens.test, sens.method) != (tests[0].sens.test, tests[0].sens.method):
        sentence += f" It is a {parts.procedure.test.label}, with bounds {_METHODS[sens.method]}."
    return sentence


def delta_meaning(sens: Sensitivity) -> str:
    """What Δ means, which depends on the test and the scale."""
    outcome = names_of(sens.matching).prose(sens.outcome)
    if sens.delta_scale == "outcome":
        return delta_in_words(f"they differ by one unit of {outcome}")
    return sensitivity_parts(sens).procedure.test.delta_meaning(outcome)


def _pvalue_table(found: Summary, one_of_two: bool) -> Table:
    grid = found.shown[0].pivot(index="gamma", columns="delta", values="pvalue")
    rows = tuple((given(gamma), *(pvalue(p, found.alpha) for p in row)) for gamma, row in grid.iterrows())
    title = "Upper bound on the p-value" + f", {how_run(found)}" * one_of_two
    return Table(title, ("Γ", *(f"Δ = {given(delta)}" for delta in grid)), rows)


def _tipping_table(tests: Sequence[Summary]) -> Table:
    labels = [given(delta) for delta in tests[0].shown[1]["delta"]]
    columns = [list(found.shown[1]["gamma"]) for found in tests]
    if tests[0].equal is not None:
        labels.append("equal to Γ")
        columns = [[*column, found.equal] for column, found in zip(columns, tests, strict=True)]
    rows = tuple(
        (label, *(threshold(gamma) if gamma < math.inf else "never" for gamma in gammas))
        for label, *gammas in zip(labels, *columns, strict=True)
    )
    header = ("Δ", *(("Γ",) if len(tests) == 1 else (f"Γ, {how_run(found)}" for found in tests)))
    return Table(f"The Γ at which the bound reaches {given(tests[0].alpha)}", header, rows)


def _estimate_table(found: Summary, one_of_two: bool) -> Table:
    rows = tuple(
        (given(each.gamma), span(each.low, each.high), f"{figure(each.ci_low)} to {figure(each.ci_high)}")
        for each in found.estimates
    )
    risk = found.estimates[0].kind == "risk_difference"
    what = (
        f"The risk difference {_whose_risk(found.sens)}" if risk else "A shift that is the same for every row"
    )
    title = f"{what}, at Δ = ∞" + ", as matched" * one_of_two
    return Table(title, ("Γ", "estimates", f"two-sided {percent(1 - found.alpha)} interval"), rows)
