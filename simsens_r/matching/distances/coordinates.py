"""Coordinates in which each named distance is the ordinary Euclidean one."""

import numpy as np

from simsens_r.errors import SimsensError
from simsens_r.numerics.regression import ROUNDING, principal_axes, product, standardised, varying
from simsens_r.runtime.arrays import BoolArray, FloatArray

HUGE = 1e100  # distances must stay below this, so that their squares and sums are finite
TINY = 1e-100  # and some must be above this, so that their squares do not vanish


def within_arms(values: FloatArray, z: BoolArray) -> FloatArray:
    """Deviations from each arm's mean, scaled so that their cross-products are the pooled covariance."""
    deviations = values - values[z].mean(axis=0)
    deviations[~z] = values[~z] - values[~z].mean(axis=0)
    return deviations / np.sqrt(max(len(z) - 2, 1))


def coordinates(distance: str, matrix: FloatArray, z: BoolArray) -> FloatArray:
    """The covariates `matrix`, transformed for "euclidean", "mahalanobis" or "rank_mahalanobis"."""
    if distance == "euclidean":
        if np.abs(matrix).max() >= HUGE:
            raise SimsensError(
                f"A covariate exceeds {HUGE:g}, too large for the Euclidean distance. Rescale it."
            )
        if 0 < np.ptp(matrix := varying(matrix), axis=0).max(initial=0) < TINY:
            raise SimsensError(
                f"The covariates vary by less than {TINY:g}, too little for the Euclidean distance. "
                "Rescale them."
            )
        return matrix
    if distance == "mahalanobis":
        scaled = standardised(matrix)
        return _whitened(scaled, within_arms(scaled, z), rescale=True)
    n = len(matrix)
    ranks = np.array([_average_ranks(column) for column in _columns(matrix)])
    ranks -= (n + 1) / 2
    ranks /= np.sqrt(n * (n + 1) / 12)
    scaled = np.ascontiguousarray(ranks.T)
    return _whitened(scaled, scaled, rescale=False)


def _whitened(values: FloatArray, deviations: FloatArray, *, rescale: bool) -> FloatArray:
    """`values` times the inverse root of the correlation of `deviations`, over their spread if `rescale`."""
    covariance = deviations.T @ deviations
    spread = np.sqrt(np.diag(covariance))
    kept = np.flatnonzero(spread > 1e-9)
    correlation = covariance[np.ix_(kept, kept)] / np.outer(spread[kept], spread[kept])
    # A repeated column would change the pseudo-inverse where a factor already makes the matrix singular.
    first = ~np.triu(np.abs(correlation) > 1 - 1e-13, 1).any(axis=0)
    axes, lengths = principal_axes(correlation[np.ix_(first, first)])
    kept = kept[first]
    root = (axes / lengths) @ axes.T  # the symmetric root keeps factors along the axes, where trees split
    return product(
        values if len(kept) == values.shape[1] else values[:, kept],
        root / spread[kept, None] if rescale else root,
    )


def _columns(matrix: FloatArray) -> FloatArray:
    """The transpose, copied a few rows at a time, which is several times as fast as all at once."""
    columns = np.empty(matrix.shape[::-1])
    for at in range(0, len(matrix), 512):
        columns[:, at : at + 512] = matrix[at : at + 512].T
    return columns


def _average_ranks(values: FloatArray) -> FloatArray:
    """Ranks in which a filled-in mean ties with an equal observed value, whatever the units."""
    from simsens_r.numerics.ranks import tolerant_ranks

    ones = np.count_nonzero(values == 1)
    if ones == np.count_nonzero(values):  # an indicator needs no sorting
        return (len(values) - ones + 1) / 2 + values * (len(values) / 2)
    return tolerant_ranks(values, ROUNDING * np.maximum(np.abs(values), np.median(np.abs(values))))
