"""Linear-time passes over sets whose rows are in order."""

import numpy as np

from simsens_r.runtime.arrays import FloatArray, IntArray
from simsens_r.runtime.compiled import compiled


@compiled
def deal(rows: IntArray, groups: IntArray, places: IntArray, order: IntArray) -> None:
    """Put each of `rows` in turn at its group's next place in `order`."""
    for row in rows:
        order[places[groups[row]]] = row
        places[groups[row]] += 1


@compiled
def merge_arms(starts: IntArray, treated: IntArray, y: FloatArray, order: IntArray) -> None:
    """Fill in the order that sorts each set, given its controls in order and then its treated in order."""
    for i in range(len(starts) - 1):
        end = starts[i + 1]
        split = end - treated[i]
        left, right = starts[i], split
        for j in range(starts[i], end):
            if right == end or (left < split and y[left] <= y[right]):
                order[j] = left
                left += 1
            else:
                order[j] = right
                right += 1


@compiled
def centre(starts: IntArray, values: FloatArray, result: FloatArray) -> None:
    """Fill in each value less its set's mean. Taking off the middle value first keeps the digits."""
    for i in range(len(starts) - 1):
        start, end = starts[i], starts[i + 1]
        middle, total = values[(start + end) // 2], 0.0
        for j in range(start, end):
            total += values[j] - middle
        for j in range(start, end):
            result[j] = (values[j] - middle) - total / (end - start)


@compiled
def differences_up_to(starts: IntArray, y: FloatArray, limits: FloatArray) -> tuple[int, float, float]:
    """How many within-set differences are at most their set's limit; the largest such; the least other."""
    count, below, above = 0, 0.0, np.inf
    for i in range(len(starts) - 1):
        low = starts[i]
        for j in range(low + 1, starts[i + 1]):
            while y[j] - y[low] > limits[i]:
                low += 1
            count += j - low
            below = max(below, y[j] - y[low])
            if low > starts[i]:
                above = min(above, y[j] - y[low - 1])
    return count, below, above


@compiled
def add_ramps(
    starts: IntArray, y: FloatArray, inner: FloatArray, outer: FloatArray, slope: float, result: FloatArray
) -> None:
    """Add to each row, over the lower rows of its set, 1 beyond `outer` or else slope · (gap - `inner`)₊.

    The running sums start from the set's middle, so an outlier spoils no other row's digits.
    """
    running = np.empty(len(y) + 1)
    for i in range(len(starts) - 1):
        start, end = starts[i], starts[i + 1]
        middle = (start + end) // 2
        running[middle] = 0.0
        for j in range(middle, end):
            running[j + 1] = running[j] + (y[j] - y[middle])
        for j in range(middle - 1, start - 1, -1):
            running[j] = running[j + 1] - (y[j] - y[middle])
        far = near = start
        for j in range(start, end):
            while y[j] - y[far] > outer[i]:
                far += 1
            while y[j] - y[near] > inner[i]:
                near += 1
            ramp = (near - far) * (y[j] - y[middle] - inner[i]) - (running[near] - running[far])
            result[j] += far - start + slope * ramp


@compiled
def failures_at_most(weights: IntArray, success: FloatArray, limit: int) -> float:
    """P(Σ weight · failure ≤ limit) for independent trials, by convolution."""
    old, new = np.zeros(limit + 1), np.zeros(limit + 1)
    old[0], reach = 1.0, 0
    for i in range(len(weights)):
        reach = min(reach + weights[i], limit)
        shift, p = np.uint64(weights[i]), success[i]
        for j in range(np.uint64(min(weights[i], reach + 1))):
            new[j] = p * old[j]
        for j in range(shift, np.uint64(reach + 1)):
            new[j] = p * old[j] + (1 - p) * old[j - shift]
        old, new = new, old
    total = 0.0
    for value in old:
        total += value
    return total
