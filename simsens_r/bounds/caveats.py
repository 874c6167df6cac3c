"""When the normal approximation may make a p-value too small."""

import math

from simsens_r.bounds.procedure import Procedure, Tail
from simsens_r.columns.outcome import Kind

# docs/evidence/validity.md measures the level within these limits, and how often they warn.
_FEWEST_SETS = 6
_MOST_SKEWNESS = 0.2
_LEAST_HEADROOM = 2.0  # SDs from the worst-case mean up to the statistic's largest value
_FEWEST_RANKS = 8.0  # in one SD
_FEWEST_EVENTS = 4.0  # fewer will do, since the margins vary between studies and the error averages out
_LARGEST_PVALUE = 0.1

OWN_ORDER = (
    "These scores do not rise with the outcome within every set, so Δ describes the confounder's link "
    "with the aligned ranks of the scores, not of the outcome."
)


def _cause(procedure: Procedure, tail: Tail) -> str | None:
    hypothesis, moments = tail.leader, tail.moments
    sd = math.sqrt(moments.variance)
    # A stratum with several rows in each arm is itself a sum, of as many terms as its smaller arm has.
    if math.sqrt(moments.concentration * _FEWEST_SETS) > moments.variance:
        return "a few sets carry most of the variance"
    if hypothesis.skewness > _MOST_SKEWNESS:
        return "the scores are very skewed"
    if hypothesis.shortfall + moments.gap < _LEAST_HEADROOM * sd:
        return "there are few sets for so large a bias"
    fewest = _FEWEST_EVENTS if procedure.layout.kind is Kind.EVENT else _FEWEST_RANKS
    if sd < fewest * hypothesis.scores.step and not procedure.continuity:
        return "the statistic takes few values"
    return None


def _remedy(procedure: Procedure) -> str:
    test, layout = procedure.test, procedure.layout
    if test.has_exact:
        return 'Use `method="exact"`' + ("." if layout.full_matching else " with `delta=inf`.")
    if layout.kind is Kind.CENSORED:
        return "Treat a borderline result as not significant."
    if layout.kind is Kind.EVENT and layout.adjustment is not None:
        return "Compare it with the unadjusted Mantel-Haenszel test, which has an exact bound."
    if layout.kind is Kind.EVENT:
        return 'Use `test="mantel_haenszel"`, which has an exact bound.'
    if layout.all_pairs:
        return 'Use `test="signed_rank"`, which has an exact bound.'
    if not test.counts:
        return 'A plain rank test, such as `test="aligned_rank"`, suffers less.'
    return "Treat a borderline result as not significant; pairs (`ratio=1`) have an exact bound."


def caveats(procedure: Procedure, tail: Tail, remedy: str = "") -> tuple[str, ...]:
    """What a reader should know about this bound. A p-value that is large anyway misleads no one."""
    notes = () if tail.hypothesis.scores.follows_outcome else (OWN_ORDER,)
    if procedure.method == "exact" or tail.pvalue > _LARGEST_PVALUE or not tail.moments.variance:
        return notes
    cause = _cause(procedure, tail)
    if cause is None:
        return notes
    return (
        *notes,
        "The normal approximation may give too small a p-value, and too short an interval, because "
        f"{cause}. {remedy or _remedy(procedure)}",
    )
