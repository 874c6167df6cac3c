"""One measure on one matched sample: the answers, without the checks and warnings of the public calls."""

import math
from dataclasses import dataclass

from simsens_r.columns.outcome import Kind
from simsens_r.effects.caveats import endless, few_sets
from simsens_r.effects.comparisons import Comparisons
from simsens_r.effects.estimate import Estimate
from simsens_r.effects.fit import fit_of, left_by_matching, too_few_events
from simsens_r.effects.measures.base import Setting
from simsens_r.effects.measures.registry import Request
from simsens_r.effects.ratios import e_value_of
from simsens_r.errors import SimsensError
from simsens_r.matching.adjustment import Adjustment
from simsens_r.matching.sample import MatchedSample
from simsens_r.numerics.normal import critical_deviate, normal_tail
from simsens_r.numerics.survival import logrank_scores
from simsens_r.runtime.arguments import SIDES
from simsens_r.runtime.arrays import FloatArray


@dataclass(frozen=True, kw_only=True)
class EffectBound:
    """The largest p-value for no average effect that a bias `gamma` allows.

    `deviate` belongs to the one-sided test in `direction`, and is positive where the data favour it.
    """

    gamma: float
    pvalue: float
    deviate: float
    direction: str


@dataclass(frozen=True, kw_only=True)
class EValue:
    """The E-values of a risk ratio's `estimate`, and of its confidence `limit` nearer to 1."""

    estimate: float
    limit: float


def _critical(alpha: float, alternative: str) -> float:
    share = alpha / len(SIDES[alternative])
    if share >= 0.5:
        raise SimsensError(
            f"A one-sided level of {share:g} is too large. Give an `alpha` such as 0.05, or a "
            "`confidence_level` such as 0.95."
        )
    return critical_deviate(share)


def response_of(sample: MatchedSample) -> FloatArray:
    """The outcome as one number for each row, which for a censored time is its log-rank score."""
    return sample.y if sample.event is None else logrank_scores(sample.y, sample.event)


class Analysis:
    """`notes` says where the approximation is in doubt.

    A measure that cannot be adjusted uses `adjustment` only to see how much of it the covariates explain.
    """

    def __init__(self, sample: MatchedSample, request: Request, adjustment: Adjustment | None = None) -> None:
        measure = request.measure
        if request.in_days and not sample.in_days:
            raise SimsensError(
                f"`horizon` is a duration, and {sample.outcome!r} holds plain numbers, whose units are "
                "unknown. Give the horizon as a number in those units."
            )
        self.sample, self.request = sample, request
        usable = adjustment if sample.kind in measure.adjusts else None
        unfit = () if usable is None else too_few_events(sample, usable)
        self.adjustment = None if unfit else usable
        weighting = "mantel_haenszel" if measure.within_sets else request.estimand
        comparisons = Comparisons(sample.z, sample.codes, weighting)
        if request.strict and (strata := comparisons.strata_rows[0]).size:
            raise SimsensError(
                f"`strict=True` needs one treated row or one control in every set, and set "
                f"{sample.labels[sample.codes[strata[0]]]!r} has several of each. Leave it out, or use pairs "
                "or a full matching."
            )
        fit = None if self.adjustment is None else fit_of(comparisons, self.adjustment)
        setting = Setting(sample, comparisons, fit, request.strict, request.horizon or math.inf)
        self.contrast = measure.build(setting)
        self.notes = (*unfit, *few_sets(comparisons), *self.contrast.cautions)
        if adjustment is not None and self.adjustment is None:
            response = response_of(sample) if self.contrast.response is None else self.contrast.response
            self.notes += left_by_matching(comparisons, response, adjustment, measure.labels[sample.kind])

    def estimate(self, gamma: float, level: float, alternative: str = "two-sided") -> Estimate:
        """The range of estimates and the interval, which has one limit for a one-sided `alternative`."""
        sides = SIDES[alternative]
        ci_low, low, high, ci_high = self.contrast.ends(gamma, _critical(1 - level, alternative), sides)
        infinite = self.sample.kind is Kind.NUMERIC and math.isinf(ci_low) and math.isinf(ci_high)
        return Estimate(
            gamma=gamma,
            delta=math.inf,
            low=low,
            high=high,
            ci_low=ci_low,
            ci_high=ci_high,
            confidence_level=level,
            alternative=alternative,
            kind=self.request.measure.name,
            notes=(endless(gamma),) if infinite and math.isfinite(gamma) else (),
        )

    def bound(self, gamma: float, alternative: str) -> EffectBound:
        """The test of no average effect."""
        sides = SIDES[alternative]
        deviate, side = self.contrast.deviate(gamma, sides)
        pvalue = min(len(sides) * normal_tail(deviate), 1.0)
        direction = "greater" if side > 0 else "less"
        return EffectBound(gamma=gamma, pvalue=pvalue, deviate=deviate, direction=direction)

    def tipping_point(self, alpha: float, alternative: str) -> float:
        """The least Γ at which that test's p-value reaches `alpha`."""
        return self.contrast.tipping_point(SIDES[alternative], _critical(alpha, alternative))


def e_values(ratio: Estimate) -> EValue:
    """Those of a risk ratio with no hidden bias."""
    nearer = min(max(1.0, ratio.ci_low), ratio.ci_high)
    return EValue(estimate=e_value_of(ratio.low), limit=e_value_of(nearer))
