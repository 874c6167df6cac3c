"""The normal distribution's upper tail."""

import math
from statistics import NormalDist


def critical_deviate(alpha: float) -> float:
    """The normal deviate whose upper tail is `alpha`."""
    return -NormalDist().inv_cdf(alpha)


def normal_tail(deviate: float) -> float:
    """The upper tail, with all its digits however small it is."""
    return math.erfc(deviate / math.sqrt(2)) / 2
