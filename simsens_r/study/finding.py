"""What a study claims: only what its test supports both as matched and adjusted."""

from collections.abc import Sequence
from dataclasses import dataclass

from simsens_r.bounds.summary import Summary
from simsens_r.effects.summary import EffectSummary
from simsens_r.rchecks.claims import Claims


@dataclass(frozen=True, kw_only=True)
class Finding:
    """What the Conclusion of a study claims. Taking the weaker of two tests is our own rule.

    Attributes
    ----------
    significant : bool
        Whether, with no hidden bias, the test finds an effect both as matched and adjusted.
    pvalue : float
        The larger of their two p-values. It is 1 if a two-sided test finds effects of opposite sign.
    gamma : float
        The smaller of their tipping points at Δ = ∞, which is 1 if the finding is not significant.
    adjusted : bool
        Whether it was the adjusted test that set `gamma`; or where both tip at 1, `pvalue`.
    cautions : tuple of str
        Reasons why the finding may be wrong even with no hidden bias: poor balance, and rows that do not
        seem to be independent.
    """

    significant: bool
    pvalue: float
    gamma: float
    adjusted: bool
    cautions: tuple[str, ...]


def contradict(tests: Sequence[Summary]) -> bool:
    """Whether each test is significant, but not in the same direction."""
    return all(each.significant for each in tests) and len({each.test.direction for each in tests}) > 1


def finding_of(tests: Sequence[Summary], cautions: Sequence[str]) -> Finding:
    """The weaker of one test, or of the test as matched and adjusted."""
    weaker, opposed = min(tests, key=lambda each: (each.gamma, -each.test.pvalue)), contradict(tests)
    significant = all(each.significant for each in tests) and not opposed
    return Finding(
        significant=significant,
        pvalue=1.0 if opposed else max(each.test.pvalue for each in tests),
        gamma=weaker.gamma if significant else 1.0,
        adjusted=weaker.sens.adjusted,
        cautions=tuple(cautions),
    )


def claims_of(
    tests: tuple[Summary, ...], effect: EffectSummary, estimand: str, finding: Finding, calibrated: bool
) -> Claims:
    """What R is to confirm. A benchmark is quoted only for a significant finding."""
    return Claims(tests, effect, estimand, int(finding.adjusted) if finding.significant else None, calibrated)
