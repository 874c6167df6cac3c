"""One pass over the sorted arms of the strata. Import it late: it loads numba."""

import numpy as np

from simsens_r.runtime.arrays import FloatArray, IntArray
from simsens_r.runtime.compiled import compiled


@compiled
def totals_below(
    own: FloatArray,
    starts: IntArray,
    sizes: IntArray,
    other: FloatArray,
    values: FloatArray,
    places: IntArray,
    shift: float,
) -> tuple[FloatArray, FloatArray]:
    """The number of keys under `own[i] + shift` in i's stretch of `other`, and the total of their `values`.

    Both sets of keys rise within a stretch. The answers for i go to `places[i]`.
    """
    counts, totals = np.empty(len(own)), np.empty(len(own))
    start, j, total = -1, 0, 0.0
    for i in range(len(own)):
        if starts[i] != start:
            start, j, total = starts[i], starts[i], 0.0
        while j < start + sizes[i] and other[j] < own[i] + shift:
            total += values[j]
            j += 1
        counts[places[i]], totals[places[i]] = j - start, total
    return counts, totals
