"""The chance that the largest of several correlated normal deviates is at least a given value."""

import math

import numpy as np

from simsens_r.numerics.normal import normal_tail
from simsens_r.runtime.arrays import FloatArray

_LOG2_POINTS = 14


def larger_of_two_tail(deviate: float, correlation: float) -> float:
    """The tail for two, exactly, by Owen's T function."""
    from scipy.special import owens_t

    if math.isinf(deviate) or correlation >= 1:
        return normal_tail(deviate)
    width = math.sqrt((1 - correlation) / (1 + correlation))
    return min(normal_tail(deviate) + 2 * float(owens_t(deviate, width)), 1.0)


def largest_tail(deviate: float, correlation: FloatArray) -> float:
    """The tail for any number, whose correlations may be singular, to about 0.3% of itself however small.

    It is one deviate's tail times Σⱼ E[1 / S], given that deviate j passes the value, where S counts those
    that do. The expectations are over fixed quasi-random points, so the answer never varies.
    """
    from scipy.special import ndtri
    from scipy.stats import qmc

    single = normal_tail(deviate)
    if len(correlation) < 2 or not 1e-300 < single < 1:
        return min(max(len(correlation), 1) * single, 1.0)
    if len(correlation) == 2:
        return larger_of_two_tail(deviate, float(correlation[0, 1]))
    values, directions = np.linalg.eigh(correlation)
    factor = (directions * np.sqrt(values.clip(0)))[:, values > 1e-12][:, ::-1]
    corners = qmc.Sobol(1 + factor.shape[1], scramble=False).random_base2(_LOG2_POINTS).T
    points = corners + 0.5**_LOG2_POINTS / 2
    passing, free = -ndtri(points[0] * single), factor @ ndtri(points[1:])
    total = 0.0
    for row, own in zip(correlation, free, strict=True):
        others = free + np.outer(row, passing - own)
        total += float((1 / np.maximum((others >= deviate).sum(axis=0), 1)).mean())
    return min(max(total, 1.0) * single, 1.0)
