"""The mean and variance of each set's share of the statistic, at its worst count k of units with u = 1.

`sums` come from `subsets`, for scores that are centred within their sets.
"""

from typing import NamedTuple

import numpy as np

from simsens_r.runtime.arrays import FloatArray, IntArray
from simsens_r.runtime.compiled import compiled

_ROUNDING = 1e-12


class Sets(NamedTuple):
    """Each set's first place, treated rows and Q2, and the distance within which two of its means tie."""

    starts: IntArray
    treated: IntArray
    squares: FloatArray
    ties: FloatArray


class Search(NamedTuple):
    """The values of Γ, the weight of the variance at each, and 1 to seek the largest mean or -1 the least."""

    gammas: FloatArray
    slopes: FloatArray
    sign: float


@compiled
def overlap_moments(n: int, m: int, odds: float, mean: FloatArray, variance: FloatArray) -> None:
    """Fill in, for k = 0 … n, the moments of Fisher's noncentral hypergeometric count of m among k of n.

    This is the count a of docs/evidence/methods.md. The mean at k + 1 follows from the mean at k, and the
    variance is its derivative in the log odds. That step damps errors only up to a turning point, so larger k
    are reached from the other end.
    """
    marked, other = (1.0, 1.0 / odds) if odds > 1 else (odds, 1.0)
    turn = int((marked * m + other * (n - m)) / (marked + other))
    for backward in range(2):
        mu = sigma2 = 0.0
        last = n - turn - 1 if backward else turn
        for k in range(last + 1):
            mean[n - k if backward else k] = m - mu if backward else mu
            variance[n - k if backward else k] = sigma2
            inside, outside = marked * (m - mu), other * (n - m - k + mu)
            inverse = 1.0 / (inside + outside)
            mu = (k + 1) * inside * inverse
            sigma2 = (k + 1) * (inside * outside - marked * other * (n - k) * sigma2) * inverse * inverse
        marked, other = other, marked


@compiled
def _stratum_moments(
    n: int, m: int, gamma: float, sums: FloatArray, Q2: float, means: FloatArray, variances: FloatArray
) -> None:
    """Fill in the moments at each k of a set with several rows in each arm.

    These are the mean D A and the variance of docs/evidence/methods.md, "The part that depends on Γ".
    """
    overlap_moments(n, m, gamma, means, variances)
    for k in range(1, n):
        A, B, V = sums[k, 0], sums[k, 1], sums[k, 2]
        rest, a, b, a_variance = n - k, means[k], m - means[k], variances[k]
        D, C = a / k - b / rest, V + A * A
        variance = D * D * V + a_variance * (1 / k + 1 / rest) ** 2 * C
        if k > 1:
            variance += (a * (k - a) - a_variance) / (k * (k - 1)) * (B - C / k)
        if rest > 1:
            variance += (b * (rest - b) - a_variance) / (rest * (rest - 1)) * (Q2 - B - C / rest)
        means[k], variances[k] = D * A, variance


@compiled
def _worse(
    moments: tuple[float, float],
    held: tuple[float, float],
    peak: float,
    rule: tuple[float, float, float, float],
) -> tuple[bool, float]:
    """Whether the moments displace the held ones, and the new peak of sign · (mean + slope · variance)."""
    (mean, variance), (held_mean, held_variance), (sign, slope, tie, noise) = moments, held, rule
    value = sign * (mean + slope * variance)
    higher = value > sign * (held_mean + slope * held_variance) + tie
    wider = (value >= peak - tie) & (sign * (variance - held_variance) > noise)
    return higher | wider, max(peak, value)


@compiled
def worst_case(sets: Sets, sums: FloatArray, search: Search, totals: FloatArray, by_set: FloatArray) -> None:
    """Add up, for each Γ, the sets' worst means, their variances, and their variances' squares per term.

    This is the separable bound of Small et al. (2009), or with slopes the linear bound of Rosenbaum (2018).
    k makes sign · (mean + slope · variance) largest and, among ties, sign · variance. If `by_set` has room,
    it gets each set's mean, variance and k. The loops over Γ are innermost, over arrays made here, so
    that they vectorise.
    """
    (starts, treated, squares, ties), (gammas, slopes, sign) = sets, search
    count, largest = len(gammas), 0
    for i in range(len(starts) - 1):
        largest = max(largest, starts[i + 1] - starts[i])
    marked, other, peak = np.empty(count), np.empty(count), np.empty(count)
    means, variances, ks = np.empty(count), np.empty(count), np.empty(count)
    means_by_k, variances_by_k = np.empty(largest + 1), np.empty(largest + 1)
    total_mean, total_variance, total_square = totals[0], totals[1], totals[2]
    for g in range(count):
        marked[g], other[g] = min(gammas[g], 1.0), min(1.0 / gammas[g], 1.0)
    for i in range(len(starts) - 1):
        start, n, m = starts[i], starts[i + 1] - starts[i], treated[i]
        Q2, tie, noise = squares[i], ties[i], _ROUNDING * squares[i]
        for g in range(count):
            peak[g], means[g], variances[g] = -np.inf, -sign * np.inf, 0.0
        if m == 1 or m == n - 1:
            for k in range(1, n):
                A, B = sums[start + k, 0], sums[start + k, 1]
                # Which of the lone unit's chances goes with u = 1 depends on its arm.
                inside, outside = (k, n - k) if m == 1 else (n - k, k)
                B_inside, B_outside = (B, Q2 - B) if m == 1 else (Q2 - B, B)
                for g in range(count):
                    inverse = 1.0 / (inside * marked[g] + outside * other[g])
                    mean = (marked[g] - other[g]) * inverse * A
                    variance = (marked[g] * B_inside + other[g] * B_outside) * inverse - mean * mean
                    take, peak[g] = _worse(
                        (mean, variance), (means[g], variances[g]), peak[g], (sign, slopes[g], tie, noise)
                    )
                    means[g] = mean if take else means[g]
                    variances[g] = variance if take else variances[g]
                    ks[g] = k if take else ks[g]
        else:
            for g in range(count):
                _stratum_moments(n, m, gammas[g], sums[start:], Q2, means_by_k, variances_by_k)
                for k in range(1, n):
                    mean, variance = means_by_k[k], variances_by_k[k]
                    take, peak[g] = _worse(
                        (mean, variance), (means[g], variances[g]), peak[g], (sign, slopes[g], tie, noise)
                    )
                    if take:
                        means[g], variances[g], ks[g] = mean, variance, k
        per_term = 1.0 / min(m, n - m)
        for g in range(count):
            variances[g] = variances[g] if variances[g] > noise else 0.0
            total_mean[g] += means[g]
            total_variance[g] += variances[g]
            total_square[g] += variances[g] * variances[g] * per_term
        if by_set.shape[2]:
            for g in range(count):
                by_set[g, 0, i], by_set[g, 1, i], by_set[g, 2, i] = means[g], variances[g], ks[g]


@compiled
def worst_event_means(n: int, m: int, fewest: int, gamma: float, delta: float, result: FloatArray) -> None:
    """Fill in the largest mean count of treated events in a set with `fewest`, `fewest` + 1, … events."""
    treated, events, unused = np.empty(n + 1), np.empty(n + 1), np.empty(n + 1)
    overlap_moments(n, m, min(gamma, delta) if max(gamma, delta) == np.inf else gamma, treated, unused)
    for j in range(len(result)):
        total = fewest + j
        if max(gamma, delta) == np.inf:
            result[j] = treated[total]
            continue
        overlap_moments(n, total, delta, events, unused)
        best = 0.0
        for k in range(1, n):
            best = max(best, treated[k] * events[k] / k + (m - treated[k]) * (total - events[k]) / (n - k))
        result[j] = best
