"""The weighted average of effects that vary, bounded at Γ. docs/evidence/methods.md gives the formulas.

With k = (1 + Γ) / 2Γ, let g(x) be k x for x > 0 and k Γ x otherwise. In a pair the expectation of g(d − a)
is at most the pair's average effect less a (Fogarty 2020). Any one comparison of a larger set is such a pair.
"""

import math
from functools import cache, cached_property

import numpy as np

from simsens_r.effects.caveats import few_events, uneven_variance
from simsens_r.effects.comparisons import Comparisons, Differences, Profile
from simsens_r.effects.contrast import Contrast, root
from simsens_r.runtime.arrays import FloatArray

_DOUBLINGS = 80


class Side:
    """The differences of an outcome, or of its negative."""

    def __init__(self, comparisons: Comparisons, y: FloatArray, strict: bool) -> None:
        self._differences = Differences(comparisons, y)
        self._sizes = comparisons.star_sizes if strict else None
        self.d = self._differences.profile
        self.mean, self._about = comparisons.mean(self.d), comparisons.variance_about(self.d)

    @cached_property
    def _below_zero(self) -> Profile:
        return self._differences.shortfall(0.0)

    def slopes(self, gamma: float) -> tuple[FloatArray, FloatArray]:
        """Those of g above 0 and below it. The strict bound has its own for each size of set."""
        n = np.array(2) if self._sizes is None else self._sizes
        return (n - 1 + gamma) / (n * gamma), (gamma * (n - 1) + 1) / n

    def worst(self, gamma: float, a: float) -> Profile:
        """g(d − a); for the strict bound, g of each set's mean."""
        x = self.d - a
        if gamma == 1:
            return x
        if self._sizes is not None:
            above, below = self.slopes(gamma)
            return x * np.where(x > 0, above, below)
        shortfall = self._differences.shortfall(a) if a else self._below_zero
        return (1 + gamma) / (2 * gamma) * (x - (gamma - 1) * shortfall)

    def least_variance(self, gamma: float, effect: float) -> float:
        """k² Γ V₀[d − effect], which holds up a sample variance that is small by chance."""
        return (1 + gamma) ** 2 / (4 * gamma) * self._about(effect)


def _deviate(excess: float, variance: float) -> float:
    if variance == 0:
        return math.inf if excess > 0 else -math.inf
    return excess / math.sqrt(variance)


class NumericAverage(Contrast):
    """The average effect on a number. Each effect is tested on differences that are centred at it."""

    def __init__(self, comparisons: Comparisons, y: FloatArray, strict: bool) -> None:
        self.comparisons = comparisons
        self._unit = 2.0 ** math.frexp(float(np.abs(y).max()))[1] / 2  # so that no square overflows
        self._sides = {side: Side(comparisons, side * y / self._unit, strict) for side in (1, -1)}
        self.cautions = uneven_variance(comparisons, y / self._unit, self._sides[1].d)

    def reported(self, value: float) -> float:
        return value * self._unit + 0.0

    def std_error(self) -> float:
        return self._unit * math.sqrt(self.comparisons.variance(self._sides[1].d))

    def _moments(self, side: Side, gamma: float, effect: float) -> tuple[float, float]:
        x = side.worst(gamma, effect)
        return self.comparisons.mean(x), max(self.comparisons.variance(x), side.least_variance(gamma, effect))

    def deviate_at(self, gamma: float, side: int) -> float:
        return _deviate(*self._moments(self._sides[side], gamma, 0.0))

    def _least_estimate(self, side: Side, gamma: float) -> float:
        def excess(effect: float) -> float:
            return self.comparisons.mean(side.worst(gamma, effect))

        if gamma == 1 or (start := excess(side.mean)) >= 0:
            return side.mean
        above, below = side.slopes(gamma)
        return root(excess, side.mean + start / float(above.min()), side.mean + start / float(below.max()))

    def _farthest_deviate(self, side: Side, gamma: float) -> float:
        """The deviate's limit as the effect under test falls without end."""
        x = side.slopes(gamma)[0] * np.ones(len(side.d))
        guard = (1 + gamma) ** 2 / (4 * gamma) * self.comparisons.variance_about(0 * x)(1.0)
        return _deviate(self.comparisons.mean(x), max(self.comparisons.variance(x), guard))

    def least(self, gamma: float, side: int, critical: float) -> tuple[float, float]:
        each = self._sides[side]
        estimate = self._least_estimate(each, gamma)
        if self._farthest_deviate(each, gamma) <= critical:
            return estimate, -math.inf

        @cache
        def margin(effect: float) -> float:
            excess, variance = self._moments(each, gamma, effect)
            return excess - critical * math.sqrt(variance)

        high, step = estimate, -1.1 * margin(estimate)
        if step <= 0:
            return estimate, estimate
        for _ in range(_DOUBLINGS):
            if margin(estimate - step) >= 0:
                return estimate, root(margin, estimate - step, high)
            high, step = estimate - step, 2 * step
        return estimate, -math.inf


class EventAverage(Contrast):
    """The average effect on a risk or a share, whose differences are centred at 0.

    `imbalance` is taken off the effect, `inflation` multiplies its variance, and `unit` scales the report.
    """

    floor = -1.0

    def __init__(
        self,
        comparisons: Comparisons,
        y: FloatArray,
        strict: bool,
        *,
        imbalance: float = 0.0,
        inflation: float = 1.0,
        unit: float = 1.0,
    ) -> None:
        self.comparisons, self._unit = comparisons, unit
        self._imbalance, self._inflation = imbalance, inflation
        self._sides = {side: Side(comparisons, side * y, strict) for side in (1, -1)}
        self.response, self.cautions = y, few_events(comparisons, y > 0)

    def reported(self, value: float) -> float:
        return value * self._unit + 0.0

    def std_error(self) -> float:
        return abs(self._unit) * math.sqrt(self._inflation * self.comparisons.variance(self._sides[1].d))

    def _moments(self, gamma: float, side: int) -> tuple[float, float]:
        """The mean of g(d), and its variance with two more events of the heaviest kind."""
        x, event = self._sides[side].worst(gamma, 0.0), (1 + gamma) / 2 * self.comparisons.heavy_weight
        return self.comparisons.mean(x), self.comparisons.variance(x) + 2 * event**2

    def _variance(self, gamma: float, side: int, sampled: float, effect: float) -> float:
        return self._inflation * max(sampled, self._sides[side].least_variance(gamma, effect))

    def deviate_at(self, gamma: float, side: int) -> float:
        (mean, sampled), shift = self._moments(gamma, side), side * self._imbalance
        return _deviate(mean - shift, self._variance(gamma, side, sampled, shift))

    def least(self, gamma: float, side: int, critical: float) -> tuple[float, float]:
        (mean, sampled), shift = self._moments(gamma, side), side * self._imbalance

        def margin(effect: float) -> float:  # concave, so the effects that it rejects are an interval
            variance = self._variance(gamma, side, sampled, effect + shift)
            return mean - shift - effect - critical * math.sqrt(variance)

        estimate = mean - shift
        return estimate, root(margin, self.floor, estimate) if estimate > self.floor else self.floor
