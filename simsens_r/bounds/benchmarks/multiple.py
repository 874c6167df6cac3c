"""How many times as strong as a benchmark a confounder must be to explain the effect away."""

import math
from functools import cache

from simsens_r.bounds.benchmarks.points import Point
from simsens_r.bounds.bias import Bias
from simsens_r.bounds.procedure import Procedure, Tail
from simsens_r.bounds.tipping import first_crossing
from simsens_r.numerics.normal import critical_deviate

_LARGEST_LOG_ODDS = 700.0
_PRECISION = 1e-7
_FAR = 25.0  # beyond this margin a p-value runs out of digits, and the deviate goes on
_SMALL_STUDY = 500  # rows, up to which one set can make the bound dip enough to be worth a careful search


def odds_of(log_odds: float) -> float:
    """The exponential, which is infinite where it would overflow."""
    return math.inf if log_odds > _LARGEST_LOG_ODDS else math.exp(log_odds)


class Rays:
    """Bounds along the rays (Γᵏ, Δᵏ) on the hypothesis that gave `unbiased`, tested at `level`."""

    def __init__(self, procedure: Procedure, unbiased: Tail, level: float) -> None:
        self._procedure, self._unbiased, self._level = procedure, unbiased, level
        self._to_lose = self._margin(unbiased)

    def tail(self, point: Point, k: float) -> Tail:
        """The bound for a confounder k times as strong as `point`."""
        if not (k and point.log_gamma and point.log_delta):
            return self._unbiased
        bias = Bias(odds_of(k * point.log_gamma), odds_of(k * point.log_delta))
        return self._procedure.tail(self._unbiased.hypothesis, bias, self._level)

    def reaches(self, point: Point, k: float) -> bool:
        """Whether that bound is at least the level."""
        return self._margin(self.tail(point, k)) <= 0

    def _margin(self, tail: Tail) -> float:
        margin = self._procedure.margin(tail, self._level)
        if margin <= _FAR:
            return margin
        return min(max(margin, tail.deviate - critical_deviate(self._level)), 1e6)

    def multiple(self, point: Point, at_one: Tail | None = None) -> float:
        """The least k at which the bound reaches the level. `at_one` is the bound at k = 1, if known."""
        if self._to_lose <= 0:
            return 0.0
        if not (point.log_gamma and point.log_delta):
            return math.inf
        k = self._root(point, at_one or self.tail(point, 1.0))
        procedure = self._procedure
        if procedure.method == "exact" or len(procedure.layout.y) > _SMALL_STUDY or not 0 < k < math.inf:
            return k
        unit = max(point.log_gamma, min(point.log_delta, _LARGEST_LOG_ODDS))
        return first_crossing(procedure, lambda x: self.tail(point, x), self._level, unit, 0.999 * k) or k

    def _root(self, point: Point, at_one: Tail) -> float:
        from scipy.optimize import brentq

        # The margin that the bias takes away grows at first as k², so its log is nearly straight in log k.
        @cache
        def excess(log_k: float) -> float:
            margin = self._margin(self.tail(point, math.exp(log_k)) if log_k else at_one)
            return math.log(max(1 - margin / self._to_lose, 1e-9))

        near, step, short = 0.0, 0.0, excess(0.0) < 0
        farthest = math.log(_LARGEST_LOG_ODDS / min(point.log_gamma, point.log_delta, 1.0))
        while (excess(near + step) < 0) == short:
            near += step
            if abs(near) > farthest:
                return math.inf if short else 0.0
            step = (1 if short else -1) * max(min(0.6 * abs(excess(near)), 4.0), 0.05, abs(step) / 2)
        return math.exp(brentq(excess, near, near + step, xtol=_PRECISION))
