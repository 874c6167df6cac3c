"""What every measure reduces to: a least estimate, a lower limit and a deviate, for each side and Γ."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from simsens_r.effects.comparisons import Comparisons
from simsens_r.runtime.arrays import FloatArray

_BOUNDLESS = 1e15  # a Γ from which on the data say nothing that a float can hold
_PRECISION = 1e-11


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """The zero of a function that falls from `low` to `high`; or the end at which rounding has put it."""
    from scipy.optimize import brentq

    known = {low: function(low), high: function(high)}
    if known[low] <= 0 or known[high] >= 0:
        return low if known[low] <= 0 else high
    width = _PRECISION * min(high - low, 1.0)
    return brentq(lambda x: known[x] if x in known else function(x), low, high, xtol=width, maxiter=500)


class Contrast(ABC):
    """An effect on a working scale, on which 0 is no effect and side −1 is the negated effect."""

    comparisons: Comparisons
    floor = -math.inf  # the least effect there can be
    arms: tuple[float, float] | None = None  # what the treated and the controls show, as matched
    response: FloatArray | None = None  # the rows' values whose weighted means it compares, if it does
    cautions: tuple[str, ...] = ()

    @abstractmethod
    def least(self, gamma: float, side: int, critical: float) -> tuple[float, float]:
        """The least estimate, and the lower limit at which the deviate is `critical`."""

    @abstractmethod
    def deviate_at(self, gamma: float, side: int) -> float:
        """The least deviate against an effect of at most 0, at a finite Γ."""

    @abstractmethod
    def std_error(self) -> float:
        """With no hidden bias, on the scale that is reported; for a ratio, that of its logarithm."""

    def reported(self, value: float) -> float:
        """A value of the working scale, on the measure's own."""
        return value + 0.0

    def ends(self, gamma: float, critical: float, sides: Sequence[int]) -> list[float]:
        """The lower limit, the least and greatest estimates, and the upper limit, as reported."""
        found = [(self.floor, self.floor)] * 2
        if gamma < _BOUNDLESS:
            found = [self.least(gamma, side, critical) for side in (1, -1)]
        (low, ci_low), (high, ci_high) = found
        ci_low, ci_high = ci_low if 1 in sides else self.floor, ci_high if -1 in sides else self.floor
        ends = (ci_low, low, low if gamma == 1 else -high, -ci_high)
        return sorted(self.reported(min(max(end, self.floor), -self.floor)) for end in ends)

    def deviate(self, gamma: float, sides: Sequence[int]) -> tuple[float, int]:
        """The larger deviate among `sides`, and its side."""
        return max(
            (self.deviate_at(gamma, side) if gamma < _BOUNDLESS else -math.inf, side) for side in sides
        )

    def tipping_point(self, sides: Sequence[int], critical: float) -> float:
        """The Γ at which the deviate first falls to `critical`."""
        deviate, side = self.deviate(1.0, sides)
        if deviate <= critical:
            return 1.0

        def margin(log_gamma: float) -> float:
            return min(self.deviate_at(math.exp(log_gamma), side), 1e6) - critical

        low, high = 0.0, 0.5
        while margin(high) > 0:
            if math.exp(high) > _BOUNDLESS:
                return math.inf
            low, high = high, 2 * high
        return math.exp(root(margin, low, high))
