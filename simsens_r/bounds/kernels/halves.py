"""The sums of `subsets` for one large set, in n^1.5 steps, by joining parts of the set two at a time.

A part of n rows is a table with a column for each k = 0 … n. Its rows are e_k / e_(k-1), for the elementary
symmetric polynomials e of the odds, and then A, B and V. docs/evidence/methods.md has the reasoning, under
"The part that depends on Δ".
"""

import numpy as np

from simsens_r.runtime.arrays import FloatArray
from simsens_r.runtime.compiled import compiled, compiled_sum

WIDEST_LOG_ODDS = 600.0  # within a set, so that the odds can be held as they are

_NEGLIGIBLE = 1e-20
_FAINT = 1e-100
_VANISHED = 1e-150


@compiled
def _weigh(ratios: FloatArray, peak: int, tilt: float, weights: FloatArray) -> None:
    """Fill in e_k / tilt^k over its value at `peak`, where it is largest."""
    weights[peak] = 1.0
    for k in range(peak + 1, len(weights)):
        weight = weights[k - 1] * (ratios[k] / tilt)
        weights[k] = weight if weight > _VANISHED else 0.0
    for k in range(peak, 0, -1):
        weight = weights[k] * (tilt / ratios[k])
        weights[k - 1] = weight if weight > _VANISHED else 0.0


@compiled_sum
def _mix(
    left: FloatArray, right: FloatArray, start: int, other: int, count: int, centre: float
) -> tuple[float, float, float, float]:
    """The total weight of `count` splits, and their weighted sums, with Σq taken about `centre`."""
    total = A = B = V = 0.0
    for step in range(np.uint64(count)):
        i, j = np.uint64(start) + step, np.uint64(other) + step
        weight, gap = left[0, i] * right[0, j], left[1, i] + right[1, j] - centre
        total += weight
        A += weight * gap
        B += weight * (left[2, i] + right[2, j])
        V += weight * (left[3, i] + right[3, j] + gap * gap)
    return total, A, B, V


@compiled
def _join(one: FloatArray, two: FloatArray, both: FloatArray, left: FloatArray, right: FloatArray) -> None:
    """Fill in the table of `both` parts. `left` and `right` are room for them, with weights for ratios.

    A subset of size k takes j rows from the first part with odds e_j e′_(k-j). These are log-concave in j,
    so only those from `low` to `high` count. `right` is held in reverse, so that `_mix` vectorises.
    """
    n1, n2 = one.shape[1] - 1, two.shape[1] - 1
    for row in range(1, 4):
        both[row, 0] = 0.0
        for j in range(n1 + 1):
            left[row, j] = one[row, j]
        for j in range(n2 + 1):
            right[row, n2 - j] = two[row, j]
    mode, low, high, mass = 0, 0, 0, 1.0
    for k in range(1, n1 + n2 + 1):
        shift = n2 - k
        if k - mode > n2 or (mode < n1 and one[0, mode + 1] >= two[0, k - mode]):
            mode += 1
            step = one[0, mode]
        else:
            step = two[0, k - mode]
        if k == 1 or left[0, mode] * right[0, shift + mode] < _FAINT:
            _weigh(one[0, :], mode, step, left[0, : n1 + 1])
            _weigh(two[0, :], k - mode, step, right[0, : n2 + 1][::-1])
        peak = left[0, mode] * right[0, shift + mode]
        low, high = max(low, -shift), max(high, mode)
        while left[0, low] * right[0, shift + low] < _NEGLIGIBLE * peak:
            low += 1
        while high < min(k, n1) and left[0, high + 1] * right[0, shift + high + 1] >= _NEGLIGIBLE * peak:
            high += 1
        centre = left[1, mode] + right[1, shift + mode]
        total, A, B, V = _mix(left, right, low, shift + low, high - low + 1, centre)
        A /= total
        both[0, k], mass = step * (total / peak) / mass, total / peak
        both[1, k], both[2, k], both[3, k] = centre + A, B / total, V / total - A * A


@compiled
def joined_sums(q: FloatArray, log_odds: FloatArray, sums: FloatArray) -> None:
    """Fill in rows 1 to n - 1 of `sums`, as `tilted_sums` does, for log odds that are centred on 0."""
    n = len(q)
    old, new = np.zeros((4, 2 * n)), np.zeros((4, 2 * n))
    left, right = np.zeros((4, n + 1)), np.zeros((4, n + 1))
    for i in range(n):
        old[0, 2 * i + 1], old[1, 2 * i + 1], old[2, 2 * i + 1] = np.exp(log_odds[i]), q[i], q[i] * q[i]
    parts = n
    edges = np.arange(n + 1)  # part i has the rows from edges[i], and its table starts at edges[i] + i
    while parts > 1:
        for i in range(0, parts, 2):
            start, middle, end = edges[i], edges[i + 1], edges[min(i + 2, parts)]
            one, both = old[:, start + i : middle + i + 1], new[:, start + i // 2 : end + i // 2 + 1]
            if middle < end:
                _join(one, old[:, middle + i + 1 : end + i + 2], both, left, right)
            else:
                for row in range(4):
                    for k in range(end - start + 1):
                        both[row, k] = one[row, k]
            edges[i // 2] = start
        parts = (parts + 1) // 2
        edges[parts] = n
        old, new = new, old
    for k in range(1, n):
        sums[k, 0], sums[k, 1], sums[k, 2] = old[1, k], old[2, k], old[3, k]
