"""What to say of an average effect or a ratio. A study's Conclusion takes its sentences from here."""

import math
from dataclasses import dataclass
from typing import Any

from simsens_r.columns.outcome import Kind
from simsens_r.effects.estimate import Estimate
from simsens_r.effects.result import Effect, effect_cautions, effect_parts
from simsens_r.effects.summary import EffectSummary, effect_summary
from simsens_r.matching.adjustment import Adjustment
from simsens_r.matching.result import Matching, matching_parts, names_of
from simsens_r.report.document import Section, Table
from simsens_r.report.formatting import (
    count,
    figure,
    given,
    interval,
    p_equals,
    percent,
    pvalue,
    some,
    span,
    threshold,
)
from simsens_r.runtime.arguments import SIDES
from simsens_r.runtime.plain import picked, plain

WEIGHTED = {
    "att": "weighted to the treated (ATT)",
    "atc": "weighted to the controls (ATC)",
    "ate": "weighted to all matched rows (ATE)",
}
_SEEKS = {"greater": "an increase", "less": "a decrease", "two-sided": "a change in either direction"}
_SEEKS_IN_TIME = _SEEKS | {"greater": "more or earlier events", "less": "fewer or later events"}
_WITHIN_SETS = {
    "odds_ratio": "This is Mantel and Haenszel's odds ratio, which compares rows of one set. It is not the "
    "ratio of the two arms' overall odds, nor a risk ratio.",
    "hazard_ratio": "This is the odds that a treated row is seen to have the event before a control of its "
    "set. It is a hazard ratio if a set's rows share a baseline hazard and hazards are proportional; "
    "otherwise it depends on the length of follow-up. Censoring may depend on the set and the arm, but not "
    "otherwise on prognosis.",
}


@dataclass(frozen=True)
class Words:
    """What an effect's parts are called. For a censored outcome, `outcome` is the event."""

    measure: str
    treatment: str
    arms: tuple[str, str]
    outcome: str
    time: str


def seeks(kind: Kind, alternative: str) -> str:
    """What a test of this kind of outcome looks for."""
    return (_SEEKS_IN_TIME if kind is Kind.CENSORED else _SEEKS)[alternative]


def is_against(sign: int, alternative: str) -> bool:
    """Whether a result of this sign points away from a one-sided alternative."""
    return SIDES[alternative] == (-sign,)


def excludes_none(estimate: Estimate) -> bool:
    """Whether the interval leaves out no effect."""
    return not estimate.ci_low <= int(estimate.kind.endswith("_ratio")) <= estimate.ci_high


def adjusted_for(matching: Matching, adjustment: Adjustment) -> str:
    """The words "adjusted for", with the columns named unless they are the matching's covariates."""
    own, sources = matching_parts(matching).covariates, adjustment.covariates.sources
    if own is not None and set(own.sources) == set(sources):
        return "adjusted for the covariates"
    return f"adjusted for {some(map(names_of(matching).prose, sources))}"


def words_of(effect: Effect, *, short: bool = False) -> Words:
    """The names for `effect`'s sentences, or the `short` ones for its tables and figures."""
    analysis, arms = effect_parts(effect), matching_parts(effect.matching).treatment
    sample, names = analysis.sample, names_of(effect.matching)
    name = names.short if short else names.prose
    outcome = name(sample.event_name or sample.outcome)
    return Words(
        measure=analysis.request.measure.labels[sample.kind],
        treatment=f"{name(arms.name)} ({arms.treated_label} against {arms.control_label})",
        arms=(f"{name(arms.name)} = {arms.treated_label}", f"{name(arms.name)} = {arms.control_label}"),
        outcome=f"the event ({outcome})" if outcome == sample.event_name else outcome,
        time=name(sample.outcome) + ", in days" * sample.in_days,
    )


def added_terms(matching: Matching, adjustment: Adjustment) -> list[str]:
    """The curves and products that an adjustment chose, in the reader's words."""
    return list(map(names_of(matching).within, adjustment.added, adjustment.added_sources))


def effect_view(effect: Effect) -> list[Section]:
    """The conclusion, and the table on the default grid."""
    found = effect_summary(effect)
    said = effect_cautions(effect.matching, effect_parts(effect)).warnings  # the conclusion has these
    notes = tuple(note for note in (*effect.notes, *found.notes) if note not in said)
    return [
        Section("conclusion", "Conclusion", _conclusion(found), notes=notes),
        effect_section(found, e_value=False),
    ]


def effect_record(effect: Effect) -> dict[str, Any]:
    """What `Effect.to_dict` returns."""
    found = effect_summary(effect)
    record = picked(effect, "outcome", "n_rows", "n_sets") | found.to_dict()
    record |= {"left_out": effect.left_out.value_counts().to_dict(), "conclusion": _conclusion(found)}
    return plain(record | {"notes": (*effect.notes, *found.notes)})


def _conclusion(found: EffectSummary) -> tuple[str, ...]:
    cautions = effect_cautions(found.effect.matching, effect_parts(found.effect))
    paragraphs = (
        estimate_sentence(found),
        " ".join((*cautions.warnings, *cautions.dependence)),
        tipping_sentence(found, qualified=bool(cautions.all)),
        e_value_sentence(found),
    )
    return tuple(filter(None, paragraphs))


def estimate_sentence(found: EffectSummary) -> str:
    """The estimand, the estimate and its interval, with no hidden bias; and what each arm's risk is."""
    effect, words, size = found.effect, words_of(found.effect), _sized(found.estimate)
    if effect.estimand is None:
        first = f"With no hidden bias, the {words.measure} of {words.outcome} for {words.treatment}, within "
        first += f"matched sets{_adjustment(effect)}, is estimated at {size}."
        return first if found.risks is None else f"{first} {_risks_sentence(found, words)}"
    if found.risks is not None:
        return _risks_sentence(found, words)
    if effect.horizon is None:
        return (
            f"With no hidden bias, the average effect of {words.treatment} on {words.outcome}, "
            f"{WEIGHTED[effect.estimand]}{_adjustment(effect)}, is estimated at {size}."
        )
    assert found.arms is not None
    horizon = f"time {effect.horizon:,.12g} ({words.time})"
    what = f"risk of {words.outcome} by {horizon}"
    if effect.measure == "rmst":
        what = f"mean time free of {words.outcome}, up to {horizon},"
    return (
        f"{_arms_sentence(effect.estimand, what, words, found.arms)} With no hidden bias"
        f"{_adjustment(effect, ',')}, the {words.measure} is estimated at {size}."
    )


def _adjustment(effect: Effect, comma: str = "") -> str:
    """A clause on the adjustment, if there are covariates."""
    if (adjustment := effect_parts(effect).adjustment) is not None:
        return f"{comma} and {adjusted_for(effect.matching, adjustment)}"
    if matching_parts(effect.matching).covariates is None:
        return ""
    return f"{comma} and {'with no adjustment' if comma else 'not otherwise adjusted'}"


def _sized(estimate: Estimate) -> str:
    return (
        f"{figure(estimate.low)} ({interval(estimate.confidence_level, estimate.ci_low, estimate.ci_high)})"
    )


def _arms_sentence(estimand: str, what: str, words: Words, values: tuple[float, float]) -> str:
    digits = 3 if max(values) <= 1 else 4  # two mean times are often close
    return (
        f"As matched, and {WEIGHTED[estimand]}, the {what} is {figure(values[0], digits)} among the treated "
        f"({words.arms[0]}) and {figure(values[1], digits)} among the controls."
    )


def _risks_sentence(found: EffectSummary, words: Words) -> str:
    risks, effect = found.risks, found.effect
    assert risks is not None
    arms = _arms_sentence(
        effect.estimand or "att", f"risk of {words.outcome}", words, (risks.treated, risks.control)
    )
    how = _adjustment(effect, ",")
    ratio = "" if risks.ratio is None else f" and the risk ratio at {_sized(risks.ratio)}"
    difference = f"the risk difference is estimated at {_sized(risks.difference)}"
    return f"{arms} With no hidden bias{how}, {difference}{ratio}."


def tipping_sentence(found: EffectSummary, *, qualified: bool = False) -> str:
    """The test of no average effect, and the bias that would explain it. `qualified` follows a caution."""
    effect, analysis = found.effect, effect_parts(found.effect)
    sought = seeks(analysis.sample.kind, effect.alternative)
    p, level = p_equals(found.pvalue, found.alpha), f"at the {percent(found.alpha)} level"
    sides = "two-sided" if effect.alternative == "two-sided" else "one-sided"
    test = f"The {sides} test of the {words_of(effect).measure}, which looks for {sought}, gives {p}"
    if is_against(found.sign, effect.alternative):
        return f"{test}. The estimate points the other way, and this test says nothing about that direction."
    if not found.significant:
        return f"{test}. That is not significant {level}, so it takes no hidden bias to explain it away."
    stays = f"{test}. That stays significant {level}"
    if qualified:
        stays = (
            f"{test}. For the reason just given, the result may fail with no hidden bias at all. Setting "
            f"that aside, it stays significant {level}"
        )
    if math.isinf(found.gamma):
        return f"{stays} for a confounder of any strength."
    sentence = (
        f"{stays} unless an unmeasured confounder multiplies the odds of treatment by more than "
        f"Γ = {threshold(found.gamma)}"
    )
    if not excludes_none(found.estimate):
        null = int(analysis.request.measure.ratio)
        return f"{sentence}. The interval is two-sided, which is why it can hold {null} all the same."
    return f"{sentence}."


def e_value_sentence(found: EffectSummary) -> str:
    """The risk ratio's E-values and why they are no Γ; empty if there is no risk ratio."""
    if found.risks is None or (e_value := found.risks.e_value) is None:
        return ""
    limit = "1 for its interval, which holds 1"
    if e_value.limit > 1:
        limit = f"{threshold(e_value.limit)} for its confidence limit nearer to 1"
    return (
        f"The E-value is {threshold(e_value.estimate)} for the risk ratio, and {limit}. It is the risk "
        "ratio that a confounder would need with both the treatment and the outcome to explain that figure "
        "away, so it is not a Γ, which is an odds ratio with the treatment alone."
    )


def effect_section(found: EffectSummary, *, e_value: bool = True) -> Section:
    """What is estimated and assumed, any `e_value`, the table over Γ, and a censored outcome's curves."""
    effect, words = found.effect, words_of(found.effect)
    about = f"The {words.measure} rests on {count(effect.n_rows, 'row')} in {count(effect.n_sets, 'set')}."
    if len(effect.left_out):
        about += f" Left out: {count(len(effect.left_out), 'row')}."
    if (adjustment := effect_parts(effect).adjustment) is not None:
        about += f" It is adjusted by a regression on {count(adjustment.n_terms, 'term')}"
        added = added_terms(effect.matching, adjustment)
        about += f", among them {some(added)}." if added else "."
    tables = (
        _bias_table(found, words),
        *(() if found.survival is None else (_survival_table(found, words_of(effect, short=True)),)),
    )
    paragraphs = (about, _meaning(effect), e_value_sentence(found) if e_value else "")
    return Section("effect", "The effect under hidden bias", tuple(filter(None, paragraphs)), tables)


def _meaning(effect: Effect) -> str:
    bias = (
        "Γ is the odds ratio of treatment between two matched rows that differ in a confounder, whose tie to "
        "the outcome may be of any strength (Δ = ∞)."
    )
    if effect.estimand is None:
        return f"{_WITHIN_SETS[effect.measure]} {bias}"
    over = (
        "the average of each set's mean effect" if effect.strict else "an average over both arms of each set"
    )
    scope = f"The effect may vary from row to row. Under hidden bias what is bounded is {over}, "
    scope += WEIGHTED[effect.estimand]
    if effect.estimand != "ate":
        rows = "treated" if effect.estimand == "att" else "untreated"
        scope += f", which need not be the effect on the very rows that were {rows}"
    censoring = "" if effect.horizon is None else " Censoring may depend on the arm, but on nothing else."
    return f"{bias} {scope}.{censoring}"


def _bias_table(found: EffectSummary, words: Words) -> Table:
    rows = tuple(
        (
            given(row.gamma),
            span(row.low, row.high),
            f"{figure(row.ci_low)} to {figure(row.ci_high)}",
            pvalue(row.pvalue, found.alpha),
        )
        for row in found.table.itertuples()
    )
    sides = "two-sided" if found.effect.alternative == "two-sided" else "one-sided"
    header = ("Γ", "estimates", f"two-sided {percent(1 - found.alpha)} interval", f"{sides} p, at most")
    return Table(f"The {words.measure}", header, rows)


def _survival_table(found: EffectSummary, words: Words) -> Table:
    assert found.survival is not None
    rows = tuple(
        (
            f"{row.time:,.12g}",
            f"{figure(row.treated)} ({row.treated_at_risk:,})",
            f"{figure(row.control)} ({row.control_at_risk:,})",
        )
        for row in found.survival.itertuples()
    )
    title = f"Kaplan-Meier share free of {words.outcome}, {WEIGHTED[found.effect.estimand or 'att']}"
    return Table(f"{title}, with the rows at risk", (words.time, *words.arms), rows)
