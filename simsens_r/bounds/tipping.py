"""The least bias at which a significant result stops being so."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simsens_r.bounds.bias import Bias
from simsens_r.bounds.hypothesis import Hypothesis
from simsens_r.bounds.procedure import Procedure, Tail, joint_tail

_PRECISION = 1e-11
_NARROWEST = 1e-8
_FIRST_LOG_ODDS = 0.25
_LARGEST_LOG_ODDS = 700.0


class _Crossing:
    """The first log odds ratio at which the bound that `tail_at` gives reaches `alpha`.

    A log odds ratio of 1 / `unit` is one that matters.
    """

    def __init__(
        self, procedure: Procedure, tail_at: Callable[[float], Tail], alpha: float, unit: float
    ) -> None:
        self._procedure, self._tail_at, self._alpha, self._unit = procedure, tail_at, alpha, unit
        self._tails: dict[float, Tail] = {}

    def tail(self, x: float) -> Tail:
        if x not in self._tails:
            self._tails[x] = self._tail_at(x)
        return self._tails[x]

    def _margin(self, x: float) -> float:
        return self._procedure.margin(self.tail(x), self._alpha)

    def _may_hide_one(self, low: float, high: float) -> bool:
        """Whether the bound could reach alpha between two points at which it does not.

        The mean only rises, but a set's variance can drop where its k switches. So try the later mean
        with the variance that those sets could have grown to from the earlier point.
        """
        before, after, width = self.tail(low), self.tail(high), (high - low) * self._unit
        if self._procedure.method == "exact" or width < _NARROWEST:
            return False
        dipped = []
        for earlier, later in zip(before.parts or [before], after.parts or [after], strict=True):
            (_, variances, ks), (_, later_variances, later_ks) = earlier.moments.by_set, later.moments.by_set
            grown = variances * math.exp(min(width, 1.0)) - later_variances
            dropped = float(grown @ ((ks != later_ks) & (grown > 0)))
            wider = later.moments._replace(variance=later.moments.variance + dropped)
            dipped.append(later._replace(deviate=later.hypothesis.deviate(wider, self._procedure.continuity)))
        return self._procedure.margin(joint_tail(dipped), self._alpha) <= 0

    def within(self, low: float, high: float) -> float | None:
        from scipy.optimize import brentq

        if self._margin(high) <= 0:
            brentq(self._margin, low, high, xtol=_PRECISION / self._unit, rtol=_PRECISION, maxiter=500)
            after = min(x for x in self._tails if x > low and self._margin(x) <= 0)
            return self.within(low, max(x for x in self._tails if x < after)) or after
        if not self._may_hide_one(low, high):
            return None
        inside = sorted(x for x in self._tails if low < x < high)
        middle = inside[len(inside) // 2] if inside else low + 0.7 * (high - low)
        return self.within(low, middle) or self.within(middle, high)

    def first(self) -> float:
        if self._margin(0.0) <= 0:
            return 0.0
        low, high = 0.0, _FIRST_LOG_ODDS / self._unit
        while low < _LARGEST_LOG_ODDS:
            high = min(high, _LARGEST_LOG_ODDS)
            if (found := self.within(low, high)) is not None:
                return found
            low, high = high, high * (2 if high * self._unit < 8 else 8)
        return math.inf


def first_crossing(
    procedure: Procedure, tail_at: Callable[[float], Tail], alpha: float, unit: float, end: float
) -> float | None:
    """The least x up to `end` at which `tail_at(x)`, a bound at log odds of `unit` · x, reaches `alpha`."""
    return _Crossing(procedure, tail_at, alpha, unit).within(0.0, end)


def delta_unit(procedure: Procedure, hypothesis: Hypothesis) -> float:
    """The usual range of r in a set, which sets the size of a Δ that matters."""
    rows, layout = hypothesis.scores.rows, procedure.layout
    ranges = rows.y[layout.last] - rows.y[layout.first]
    ranges = ranges[ranges > rows.outer_tolerance]
    return float(np.median(ranges)) if procedure.delta_scale == "outcome" and len(ranges) else 1.0


def tipping_point(
    procedure: Procedure, hypothesis: Hypothesis, bias: Bias, vary: str, alpha: float
) -> tuple[float, Tail]:
    """The least value of `vary` at which the bound reaches `alpha`, and that bound.

    `vary` is "gamma", "delta", or "both" for the two kept equal.
    """
    names = ("gamma", "delta") if vary == "both" else (vary,)

    def tail_at(x: float) -> Tail:
        return procedure.tail(hypothesis, replace(bias, **dict.fromkeys(names, math.exp(x))), alpha)

    unit = delta_unit(procedure, hypothesis) if vary == "delta" else 1.0
    crossing = _Crossing(procedure, tail_at, alpha, unit)
    found = crossing.first()
    return math.exp(found), crossing.tail(found)


def frontier_deltas(procedure: Procedure, hypothesis: Hypothesis, least: float, points: int) -> list[float]:
    """Values of Δ between `least` and ∞, from the largest down, that spread evenly along the frontier.

    For the sign test the frontier is tanh(γ/2) tanh(δ/2) = constant, so the steps are even in log tanh.
    """
    unit = delta_unit(procedure, hypothesis)
    strength = min(math.tanh(unit * math.log(least) / 2), 0.9)
    logs = (
        np.arctanh(strength ** np.linspace(0, 1, points + 2)[1:-1]) / math.atanh(strength) * math.log(least)
    )
    return np.exp(logs[logs < _LARGEST_LOG_ODDS]).tolist()
