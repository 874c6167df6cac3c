"""What an effect takes from the covariance adjustment: the fit, its cost in variance, or only a check."""

import math
from dataclasses import dataclass

import numpy as np

from simsens_r.columns.outcome import Kind
from simsens_r.effects.comparisons import Comparisons, Differences
from simsens_r.matching.adjustment import Adjustment
from simsens_r.matching.sample import MatchedSample
from simsens_r.runtime.arrays import FloatArray

_FEWEST_EVENTS_A_TERM = 3
_MOST_LEFT = 0.5  # in standard errors


@dataclass(frozen=True, eq=False)
class Fit:
    """A regression's value for each row had it gone untreated.

    Estimating it multiplies the effect's variance by `inflation`, and divides the residuals' by `shrinkage`.
    """

    untreated: FloatArray
    inflation: float
    shrinkage: float


def fit_of(comparisons: Comparisons, adjustment: Adjustment) -> Fit:
    """The adjusted difference is Σ w y, for weights w that the regression sets. Its variance follows Σ w²."""
    z, n = comparisons.z.astype(float), len(comparisons.z)
    signed = comparisons.row_weights * (2 * z - 1)
    own, rest = adjustment.residual(z), adjustment.residual(signed)
    w = rest + own * (1 - own @ rest) / (own @ own)
    shrinkage = n / (n - adjustment.n_terms)
    return Fit(adjustment.untreated, max(float(w @ w / (signed @ signed)), shrinkage), shrinkage)


def too_few_events(sample: MatchedSample, adjustment: Adjustment) -> tuple[str, ...]:
    """Why a logistic fit is not to be used, if it is not: near separation, its risks untreated are noise."""
    events = int(np.count_nonzero(sample.y))
    fewer, terms = min(events, len(sample.y) - events), adjustment.n_terms
    if sample.kind is not Kind.EVENT or fewer >= _FEWEST_EVENTS_A_TERM * terms:
        return ()
    return (
        f"The effect is given as matched: {sample.outcome!r} is {int(fewer == events)} in {fewer:,} of the "
        f"rows, too few for a regression on {terms} term{'s' * (terms > 1)}. To adjust it, name fewer "
        "covariates with `adjust=`.",
    )


def left_by_matching(
    comparisons: Comparisons, response: FloatArray, adjustment: Adjustment, label: str
) -> tuple[str, ...]:
    """What to say where the covariates' imbalance predicts a fair part of an unadjusted estimate."""
    z = comparisons.z.astype(float)
    own = adjustment.residual(z)
    untreated = response - z * (own @ response) / (own @ own)
    treated, controls = comparisons.arm_means(untreated - adjustment.residual(untreated))
    spread = math.sqrt(comparisons.variance(Differences(comparisons, response).profile))
    if not spread or abs(left := (treated - controls) / spread) <= _MOST_LEFT:
        return ()
    return (
        f"The {label} is not adjusted for the covariates, and what matching leaves of them moves it by "
        f"about {abs(left):.1f} standard errors, towards {'more' if left > 0 else 'fewer'} events among the "
        "treated. Its interval does not allow for that; the adjusted test of no effect does.",
    )
