"""Sentences on what a test finds, and on the hidden bias that would explain it.

Each takes one test, or the test as matched and then adjusted, and claims only what all of them support.
"""

import math
from collections.abc import Sequence

from simsens_r.bounds.sensitivity import sensitivity_parts
from simsens_r.bounds.summary import Summary
from simsens_r.columns.outcome import Kind
from simsens_r.report.document import Section, Table
from simsens_r.report.formatting import p_equals, percent, threshold
from simsens_r.report.views.effects import adjusted_for, is_against, seeks
from simsens_r.study.finding import contradict, finding_of

_WAY = {1: "greater", -1: "less"}


def conclusion_section(
    paragraphs: Sequence[str], notes: Sequence[str], tables: Sequence[Table] = ()
) -> Section:
    """The Conclusion, with the notes that it does not already say."""
    others = (note for note in dict.fromkeys(notes) if not any(note in each for each in paragraphs))
    return Section("conclusion", "Conclusion", tuple(paragraphs), tuple(tables), tuple(others))


def way(found: Summary, sign: int) -> str:
    """A direction in words, as in "an increase"."""
    return seeks(sensitivity_parts(found.sens).sample.kind, _WAY[sign])


def how_run(found: Summary) -> str:
    """Which of a study's two tests this is."""
    return "adjusted" if found.sens.adjusted else "as matched"


def finding_sentence(tests: Sequence[Summary], *, lean: bool = True) -> str:
    """The direction tested, each p-value, and whether an effect is found if there is no hidden bias.

    `lean` is whether to say that the scores point away from a one-sided alternative, if they do.
    """
    first, last = tests[0], tests[-1]
    parts, two_sided = sensitivity_parts(first.sens), first.alternative == "two-sided"
    each = [p_equals(found.test.pvalue, found.alpha) for found in tests]
    figures = each[0]
    if (adjustment := sensitivity_parts(last.sens).adjustment) is not None:
        figures += f" as matched, and {each[1]} " if len(tests) > 1 else ", "
        figures += adjusted_for(last.sens.matching, adjustment)
    sentence = (
        f"The {parts.procedure.test.label} looks for {seeks(parts.sample.kind, first.alternative)} "
        f"({'two' if two_sided else 'one'}-sided {figures})."
    )
    sentence += f" {_verdict(tests)}"
    if lean and all(is_against(found.sign, first.alternative) for found in tests):
        sentence += (
            f" The data lean the other way, towards {way(first, first.sign)}, and this test says nothing of "
            "that direction."
        )
    return sentence


def _verdict(tests: Sequence[Summary]) -> str:
    first, level = tests[0], f"at the {percent(tests[0].alpha)} level"
    significant = [found for found in tests if found.significant]
    if contradict(tests):
        return (
            f"It finds {way(first, first.sign)} as matched and {way(first, -first.sign)} once adjusted, so "
            "the study shows neither."
        )
    if len(significant) == len(tests):
        doubt = " A p-value may be too small, as a note explains." * any(found.doubtful for found in tests)
        finds = "Both versions find" if len(tests) > 1 else "It finds"
        return f"{finds} {way(first, first.side)} {level}.{doubt}"
    if significant:
        which = "once adjusted" if significant[0].sens.adjusted else "as matched"
        return f"It is significant {level} only {which}, so the study does not claim an effect."
    return f"{'Neither is' if len(tests) > 1 else 'That is not'} significant {level}."


def bias_sentence(tests: Sequence[Summary], *, qualified: bool = False) -> str:
    """How strong a confounder it would take. `qualified` is for a result that has a caution before it."""
    finding, first = finding_of(tests, ()), tests[0]
    if not finding.significant:
        sentence = "There is no finding for a hidden bias to explain away. That does not show that there is "
        if sensitivity_parts(first.sens).sample.kind is not Kind.NUMERIC:
            return f"{sentence}no effect, since a bias can also hide one: see the intervals under each Γ."
        return (
            f"{sentence}no effect, since a bias can also hide one: `equivalence` says how much bias could "
            "hide an effect of a given size."
        )
    stays = "The finding stays significant"
    if qualified:
        stays = "For the reason just given, the finding may fail with no hidden bias at all. Setting that "
        stays += "aside, it stays significant"
    if math.isinf(finding.gamma):
        return f"{stays} for a confounder of any strength."
    sentence = (
        f"{stays} unless an unmeasured confounder multiplies the odds of treatment by more than "
        f"Γ = {threshold(finding.gamma)}"
    )
    if len(tests) > 1:
        other = threshold(max(found.gamma for found in tests))
        sentence += (
            f" (for the adjusted test; {other} as matched)"
            if finding.adjusted
            else f" (for the test as matched; {other} adjusted)"
        )
    equal = min((found.equal for found in tests if found.equal is not None), default=math.inf)
    if math.isinf(equal):
        return f"{sentence}. That allows for any tie to the outcome."
    return (
        f"{sentence}. That allows for any tie to the outcome; a confounder tied equally to both would need "
        f"Γ = Δ = {threshold(equal)}."
    )
