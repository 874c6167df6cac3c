"""Sums of scores over S, the k responses of a set that go with u = 1. They depend on Δ and not on Γ.

The sums for set i and size k are in row `starts[i] + k`.
"""

import numpy as np

from simsens_r.bounds.kernels.moments import Sets, overlap_moments
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray
from simsens_r.runtime.compiled import compiled

_NEGLIGIBLE_ODDS = 1e-30
_SMALL_SET = 32


@compiled
def top_sums(starts: IntArray, q: FloatArray, sums: FloatArray) -> None:
    """Fill in A and B at Δ = ∞, where S is the k largest."""
    for i in range(len(starts) - 1):
        start, end = starts[i], starts[i + 1]
        for k in range(1, end - start):
            value = q[end - k]
            sums[start + k, 0] = sums[start + k - 1, 0] + value
            sums[start + k, 1] = sums[start + k - 1, 1] + value * value


@compiled
def _two_valued_sums(q: FloatArray, r: FloatArray, log_delta: float, sums: FloatArray) -> bool:
    """Fill in the sums of one set in n steps, if its rows are of two kinds only; and say whether they are."""
    n, upper = len(q), 0
    for j in range(n):
        if q[j] == q[n - 1] and r[j] == r[n - 1]:
            upper += 1
        elif q[j] != q[0] or r[j] != r[0]:
            return False
    low, high, mean, variance = q[0], q[n - 1], np.empty(n + 1), np.empty(n + 1)
    overlap_moments(n, upper, np.exp(log_delta * (r[n - 1] - r[0])), mean, variance)
    for k in range(1, n):
        sums[k, 0] = high * mean[k] + low * (k - mean[k])
        sums[k, 1] = high * high * mean[k] + low * low * (k - mean[k])
        sums[k, 2] = (high - low) * (high - low) * variance[k]
    return True


@compiled
def tilted_sums(
    sets: Sets, q: FloatArray, r: FloatArray, log_delta: float, done: BoolArray, sums: FloatArray
) -> None:
    """Fill the columns of `sums` with A, B and V, for S drawn with odds Π exp(δr).

    This is the recursion of docs/evidence/methods.md, "The part that depends on Δ", in which `enter` is w and
    `jump` is d. It gives the sum over n! orderings of Small et al. (2009) in n² steps.

    Units join from the largest r down. With y = exp(δr) and e the elementary symmetric polynomials,
    `ratio[k]` is e_k / e_(k-1) and `odds[k]` the new unit's y, both over the kth largest y. So nothing
    overflows, and a k that the new unit has no chance to enter is skipped. The variance is left out
    where one unit stands alone, since it cancels there. Unsigned indices let the loops vectorise.
    Sets that are `done` are passed over.
    """
    starts, treated, largest = sets.starts, sets.treated, 0
    for i in range(len(treated)):
        largest = max(largest, starts[i + 1] - starts[i])
    ratio, odds, stay = np.zeros(largest + 1), np.zeros(largest + 1), np.zeros(largest + 1)
    A, B, V = np.zeros(largest + 1), np.zeros(largest + 1), np.zeros(largest + 1)
    new_A, new_B, new_V = np.zeros(largest + 1), np.zeros(largest + 1), np.zeros(largest + 1)
    one = np.uint64(1)
    for i in range(len(starts) - 1):
        start, end = starts[i], starts[i + 1]
        n = end - start
        if done[i]:
            continue
        if n > _SMALL_SET and _two_valued_sums(q[start:end], r[start:end], log_delta, sums[start:end]):
            continue
        lone, lowest = treated[i] == 1 or treated[i] == n - 1, 1
        for j in range(1, n + 1):
            value = q[end - j]
            shrink = np.exp(log_delta * (r[end - j] - r[end - j + 1])) if j > 1 else 1.0
            while lowest < j and odds[lowest] * shrink < _NEGLIGIBLE_ODDS:
                lowest += 1
            stay[lowest - 1] = 1.0
            low, high = np.uint64(lowest), np.uint64(j)
            for k in range(low, high):
                odds[k] *= shrink
                total = ratio[k] + odds[k]
                inverse = 1.0 / total
                enter = odds[k] * inverse
                stay[k], ratio[k] = ratio[k] * inverse, total
                new_A[k] = A[k] + enter * (A[k - one] + value - A[k])
                new_B[k] = B[k] + enter * (B[k - one] + value * value - B[k])
            if not lone:
                for k in range(low, high):
                    jump = A[k - one] + value - A[k]
                    new_V[k] = stay[k] * V[k] + (1 - stay[k]) * (V[k - one] + stay[k] * jump * jump)
                for k in range(low, high):
                    V[k] = new_V[k]
            A[j], B[j] = A[j - 1] + value, B[j - 1] + value * value
            ratio[j], odds[j], V[j] = stay[j - 1], 1.0, 0.0
            for k in range(low, high):
                A[k], B[k] = new_A[k], new_B[k]
                ratio[k] *= stay[k - one]
        for size in range(1, n):
            sums[start + size, 0] = A[size]
            sums[start + size, 1] = B[size]
            sums[start + size, 2] = 0.0 if lone else V[size]
