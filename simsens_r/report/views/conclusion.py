"""The paragraphs that open a study: the effect, the test, the balance, and the bias that would explain it."""

import numpy as np

from simsens_r.bounds.sensitivity import sensitivity_parts
from simsens_r.matching.diagnostics.cautions import shortfall_of
from simsens_r.matching.result import matching_parts
from simsens_r.matching.sample import MatchedSample
from simsens_r.report.formatting import count, figure, p_equals, span, threshold
from simsens_r.report.views.balance import balance_sentence
from simsens_r.report.views.benchmarks import benchmark_sentence
from simsens_r.report.views.claims import bias_sentence, finding_sentence, way
from simsens_r.report.views.effects import estimate_sentence, excludes_none, is_against, words_of
from simsens_r.report.views.validation import verdict
from simsens_r.study.result import Study, deciding_test, study_parts

_WIDE_APART = 0.25  # of the larger estimate
_MOST_REASONS = 3
_REVERSED = (
    "No tipping point is given, since nothing was found in the direction tested. The table of the effect "
    "shows how far a hidden bias could move its interval."
)


def conclusion_of(study: Study) -> tuple[str, ...]:
    """At most five paragraphs."""
    parts, cautions = study_parts(study), study.finding.cautions
    sample = sensitivity_parts(study.sensitivity).sample
    balance = balance_sentence(study.matching, parts.estimand, sample, adjusted=parts.fully_adjusted)
    against = is_against(parts.effect.sign, parts.summary.alternative)
    reversed_ = against and excludes_none(parts.effect.estimate) and not study.finding.significant
    bias = _REVERSED if reversed_ else bias_sentence(parts.tests, qualified=bool(cautions))
    tested = finding_sentence(parts.tests, lean=against and not reversed_)
    benchmark = ""
    if study.finding.significant:
        adjustment = sensitivity_parts(parts.tests[-1].sens).adjustment
        benchmark = benchmark_sentence(deciding_test(study).benchmarks, adjustment)
    paragraphs = (
        (estimate_sentence(parts.effect), _whom(study, sample)),
        (tested, _reversal(study) if reversed_ else _disagreement(study), _shift(study)),
        (balance, _not_adjusted(study, sample), *matching_parts(study.matching).dependence),
        (bias, benchmark, _own_tipping_point(study)),
        () if study.validation is None else (verdict(study.validation),),
    )
    return tuple(" ".join(filter(None, sentences)) for sentences in paragraphs if any(sentences))


def _not_adjusted(study: Study, sample: MatchedSample) -> str:
    """Where an imbalance is left to an adjustment that only the test has."""
    if study.adjusted is None or study.effect.adjusted:
        return ""
    if not shortfall_of(study.matching, study_parts(study).estimand, sample):
        return ""
    return f"Only the test is adjusted, and not the {words_of(study.effect).measure}."


def _whom(study: Study, sample: MatchedSample) -> str:
    """Whom the effect is about, if some of the rows that its estimand names were left out."""
    arms = matching_parts(study.matching).treatment
    named, rows = {
        "att": (arms.z, "treated row"),
        "atc": (arms.known & ~arms.z, "control"),
        "ate": (arms.known, "row"),
    }[study_parts(study).estimand]
    reasons, total = sample.left_out[np.delete(named, sample.rows)].value_counts(), named[sample.rows].sum()
    if reasons.empty:
        return ""
    why = [f"{reason}: {number:,}" if len(reasons) > 1 else reason for reason, number in reasons.items()]
    if len(why) > _MOST_REASONS:
        why[_MOST_REASONS - 1 :] = ["other reasons"]
    return (
        f"This is about the {count(total, rows)} analysed, and leaves out {reasons.sum():,} "
        f"({'; '.join(why)})."
    )


def _disagreement(study: Study) -> str:
    """Where the test and the estimate would leave a reader with different answers."""
    parts, finding = study_parts(study), study.finding
    effect, test = parts.effect, parts.summary
    measure, p = words_of(study.effect).measure, p_equals(effect.pvalue, effect.alpha)
    tested = test.side
    if finding.significant and effect.sign == -tested:
        return (
            f"The {measure} has the opposite sign. The two weigh rows and values differently, so the test "
            f"and its Γ lend no support to {way(test, tested)} on average."
        )
    if finding.significant and not effect.significant:
        return (
            f"That is evidence against no effect on any row. The {measure} itself is not significant ({p})."
        )
    if not finding.significant and effect.significant:
        return f"The {measure} alone would be significant ({p}), but the finding rests on the test."
    return ""


def _reversal(study: Study) -> str:
    parts = study_parts(study)
    return (
        f"The data lean the other way: the interval above shows {way(parts.summary, parts.effect.sign)}, "
        "which is not what was tested."
    )


def _shift(study: Study) -> str:
    """Where the shift that the test estimates is far from the average, with and without adjustment."""
    parts = study_parts(study)
    effect, shift = parts.effect, next(iter(parts.summary.estimates), None)
    if shift is None or shift.kind != "additive" or effect.arms is None:
        return ""
    average = effect.estimate
    far = all(
        abs(shift.low - value) > _WIDE_APART * max(abs(shift.low), abs(value))
        and not (shift.ci_low <= value <= shift.ci_high and average.ci_low <= shift.low <= average.ci_high)
        for value in (average.low, effect.arms[0] - effect.arms[1])
    )
    if not far or not (excludes_none(shift) or excludes_none(average)):
        return ""
    return (
        f"The shift that the test estimates as matched, {span(shift.low, shift.high)} "
        f"({figure(shift.ci_low)} to {figure(shift.ci_high)}), differs widely from the average, as it can "
        "when the effect varies or a few outcomes are extreme."
    )


def _own_tipping_point(study: Study) -> str:
    """The Γ for the estimate that the Conclusion leads with, if that is the more fragile."""
    effect = study_parts(study).effect
    tested = study_parts(study).summary.side
    agrees = study.finding.significant and effect.significant and effect.sign == tested
    if not agrees or effect.gamma > study.finding.gamma - 0.01:
        return ""
    sided = "" if excludes_none(effect.estimate) else "one-sided "
    measure = words_of(study.effect).measure
    return f"The {measure} itself loses {sided}significance at Γ = {threshold(effect.gamma)}."
