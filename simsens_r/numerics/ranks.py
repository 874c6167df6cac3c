"""Average ranks in which ties survive rounding. Import it late: it loads numba."""

import numpy as np

from simsens_r.runtime.arrays import FloatArray, IntArray
from simsens_r.runtime.compiled import compiled


def tolerant_ranks(values: FloatArray, tolerance: FloatArray) -> FloatArray:
    """Average ranks, in which neighbours that differ by at most the tolerance of either are tied."""
    order, ranks = values.argsort(), np.empty(len(values))
    ranks[order] = ranks_within(values[order], tolerance[order], np.array([0, len(values)]))
    return ranks


@compiled
def ranks_within(values: FloatArray, tolerance: FloatArray, starts: IntArray) -> FloatArray:
    """The same within each stretch `starts[i]:starts[i + 1]`, over which the values already rise."""
    ranks = np.empty(len(values))
    for i in range(len(starts) - 1):
        first = starts[i]
        for end in range(first + 1, starts[i + 1] + 1):
            last = end - 1
            if end < starts[i + 1] and values[end] - values[last] <= max(tolerance[end], tolerance[last]):
                continue
            # Dense values can chain into a run too wide for rounding to explain. Then only equals are tied.
            wide = values[last] - values[first] > 2 * max(tolerance[first], tolerance[last])
            for stop in range(first + 1, end + 1):
                if stop == end or (wide and values[stop] > values[stop - 1]):
                    for j in range(first, stop):
                        ranks[j] = (first + stop + 1) / 2 - starts[i]
                    first = stop
    return ranks
