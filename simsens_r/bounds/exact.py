"""Exact tails: sums of independent trials, and of noncentral hypergeometric counts."""

import math

import numpy as np

from simsens_r.bounds.bias import Bias
from simsens_r.bounds.hypothesis import Hypothesis, Moments
from simsens_r.errors import SimsensError
from simsens_r.runtime.arrays import FloatArray, IntArray

_MOST_TRIALS_ONE_BY_ONE = 1000
_NEGLIGIBLE = 1e-25


def _log_choose(n: IntArray, k: IntArray) -> FloatArray:
    from scipy.special import gammaln

    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def ragged_ranges(lengths: IntArray) -> tuple[IntArray, IntArray]:
    """For ranges of these lengths laid end to end: which range each place is in, and its place there."""
    owner = np.repeat(np.arange(len(lengths)), lengths)
    return owner, np.arange(len(owner)) - (lengths.cumsum() - lengths)[owner]


def tail_of_sum(log_weights: FloatArray, lengths: IntArray, threshold: int) -> float:
    """P(sum ≥ threshold) for independent counts from 0, whose log weights lie end to end.

    Tilting the counts until their sum centres on the threshold lets the convolution drop its far ends
    and still keep every digit of a tiny tail.
    """
    from scipy.optimize import brentq

    if threshold <= 0 or threshold > (lengths - 1).sum():
        return float(threshold <= 0)
    owner, values = ragged_ranges(lengths)
    starts = lengths.cumsum() - lengths

    def tilted(theta: float) -> tuple[FloatArray, float]:
        logs = log_weights + theta * values
        peaks = np.maximum.reduceat(logs, starts)
        weights = np.exp(np.maximum(logs - peaks[owner], -100))
        totals = np.add.reduceat(weights, starts)
        return weights / totals[owner], float((peaks + np.log(totals)).sum())

    def shortfall(theta: float) -> float:
        return threshold - 0.5 - float(tilted(theta)[0] @ values)

    low, high = 0.0, 0.0
    while shortfall(high) > 0:
        low, high = high, 2 * high + 0.5
    theta = brentq(shortfall, low, high, xtol=1 / math.sqrt(len(values))) if high else 0.0
    probabilities, log_total = tilted(theta)
    total, least = np.ones(1), 0
    for part in np.split(probabilities, starts[1:]):
        kept = np.flatnonzero(part > _NEGLIGIBLE)
        total, least = np.convolve(total, part[kept[0] : kept[-1] + 1]), least + kept[0]
        kept = np.flatnonzero(total > _NEGLIGIBLE)
        total, least = total[kept[0] : kept[-1] + 1], least + kept[0]
    excess = least + np.arange(len(total)) - threshold
    tail = total[excess >= 0] @ np.exp(-theta * excess[excess >= 0])
    return float(tail * math.exp(log_total - tilted(0.0)[1] - theta * threshold))


def trials_tail(weights: IntArray, success: FloatArray, lost: int) -> float:
    """The chance that the weights of the failed trials add up to at most `lost`."""
    from simsens_r.bounds.kernels.ordered import failures_at_most

    lost -= int(weights[success == 0].sum())
    uncertain = (success > 0) & (success < 1)
    weights, success = weights[uncertain], success[uncertain]
    if lost < 0 or lost >= weights.sum():
        return float(lost >= 0)
    unit = int(np.gcd.reduce(weights))
    weights, lost = weights // unit, lost // unit
    if len(weights) <= _MOST_TRIALS_ONE_BY_ONE or weights.max() > 1:
        order = np.lexsort((success, weights))
        return failures_at_most(weights[order], success[order], lost)
    chances, counts = np.unique(success, return_counts=True)
    owner, values = ragged_ranges(counts + 1)
    log_weights = _log_choose(counts[owner], values) + values * np.log(chances / (1 - chances))[owner]
    return tail_of_sum(log_weights, counts + 1, len(weights) - lost)


def _two_valued_tail(hypothesis: Hypothesis, moments: Moments) -> float:
    """The tail where each set's share is either its largest value or `span` less."""
    informative = hypothesis.span > 0
    span, (means, variances, _) = hypothesis.span[informative], moments.by_set[:, informative]
    failure = ((hypothesis.largest_shares[informative] - means) / span).clip(0, 1)
    failure = np.where(variances > 0, failure, failure.round())
    return trials_tail((2 * span).round().astype(np.int64), 1 - failure, round(2 * hypothesis.shortfall))


def _tables_tail(hypothesis: Hypothesis, bias: Bias, lower: bool) -> float:
    """The tail of the treated events in 2 × 2 tables, where the worst u is the outcome or the treatment."""
    if not bias.absent and max(bias.gamma, bias.delta) < math.inf:
        raise SimsensError(
            "Where a set has several treated rows and several controls, an exact bound needs `gamma` or "
            '`delta` to be infinite. For both finite, use `method="linear"`.'
        )
    layout, odds = hypothesis.layout, min(bias.gamma, bias.delta)
    treated, controls = layout.treated, layout.sizes - layout.treated
    events = layout.totals(hypothesis.scores.q).round().astype(np.int64)
    fewest, most = np.maximum(events - controls, 0), np.minimum(events, treated)
    threshold = round(hypothesis.statistic) - int(fewest.sum())
    if odds == math.inf:
        return float(not lower or threshold <= 0)
    owner, values = ragged_ranges(most - fewest + 1)
    count = fewest[owner] + values
    log_weights = _log_choose(treated[owner], count) + _log_choose(controls[owner], events[owner] - count)
    return tail_of_sum(
        log_weights + (-1 if lower else 1) * math.log(odds) * values, most - fewest + 1, threshold
    )


def exact_tail(hypothesis: Hypothesis, bias: Bias, moments: Moments, lower: bool) -> float:
    """P(T ≥ its observed value) under the confounder that `moments` describe."""
    if hypothesis.layout.full_matching:
        return min(_two_valued_tail(hypothesis, moments), 1.0)
    return min(_tables_tail(hypothesis, bias, lower), 1.0)
