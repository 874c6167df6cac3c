"""Estimates and intervals for an additive effect, by inverting the test."""

import math
from collections.abc import Callable

import numpy as np

from simsens_r.bounds.bias import Bias
from simsens_r.bounds.caveats import caveats
from simsens_r.bounds.hypothesis import Hypothesis
from simsens_r.bounds.layout import Layout
from simsens_r.bounds.procedure import Procedure
from simsens_r.bounds.scores.huber import ZeroScaleError

_PRECISION = 1e-9
_FAR = 1e3
_SAFE_MARGIN = 4.0  # a deviate this far past the critical one does not come back
# Starting off the round numbers keeps the search from landing on a τ that makes ties of its own.
_OFF_GRID = (math.sqrt(5) - 1) / 20


class EffectSearch:
    """Finds where a function that falls with the effect changes sign, on the scale of the data."""

    def __init__(self, layout: Layout, side: int = 1) -> None:
        y = side * layout.y
        treated = np.bincount(layout.codes, y * layout.z) / layout.treated
        controls = np.bincount(layout.codes, y * ~layout.z) / (layout.sizes - layout.treated)
        rows = layout.ordered(0.0)
        scale = rows.spread or max(float(np.abs(y).max()), 1.0)
        self.step = scale / math.sqrt(layout.smaller_arm.sum())
        self._start = float(np.median(treated - controls)) + _OFF_GRID * self.step
        self.far = _FAR * max(_FAR * scale, float((rows.y[layout.last] - rows.y[layout.first]).max()))
        self.precision = max(_PRECISION * scale, float(np.median(rows.inner_tolerance)))

    def root(self, function: Callable[[float], float], start: float | None = None) -> float:
        """Where `function` stops being positive: -∞ if it never is, and ∞ if it always is."""
        near = self._start if start is None or math.isinf(start) else start + _OFF_GRID * self.step
        return self.root_from(function, near)

    def root_from(self, function: Callable[[float], float], near: float) -> float:
        """A root above `near` if `function` is positive there, and otherwise one below it."""
        from scipy.optimize import brentq

        positive = function(near) > 0
        step = self.step if positive else -self.step
        while (function(near + step) > 0) == positive:
            if abs(near) > self.far:
                return math.copysign(math.inf, step)
            near, step = near + step, 4 * step
        return brentq(function, near, near + step, xtol=self.precision, maxiter=500)

    def balance_point(self, gap: Callable[[float], float], rounding: float) -> float:
        """The middle of the effects at which `gap` is zero, or the one at which it jumps over zero."""
        last_above = self.root(lambda tau: gap(tau) - rounding)
        if math.isinf(last_above) or gap(last_above + 4 * self.precision) < -rounding:
            return self.tidy(last_above)
        return self.tidy((last_above + self.root(lambda tau: gap(tau) + rounding, last_above)) / 2)

    def tidy(self, tau: float) -> float:
        """The shortest decimal that the search cannot tell from `tau`: a rank test jumps at such values."""
        if math.isinf(tau):
            return tau
        digits = -math.ceil(math.log10(max(abs(tau), self.precision))) - 1
        while abs(round(tau, digits) - tau) > 3 * self.precision:
            digits += 1
        return round(tau, digits) + 0.0


class LowerEnds:
    """The least estimate and the lower confidence limit of `side` times the effect."""

    def __init__(self, procedure: Procedure, bias: Bias, side: int, advance: Callable[[], None]) -> None:
        self._procedure, self._bias, self._side, self._advance = procedure, bias, side, advance
        self._search = EffectSearch(procedure.layout, side)

    def _hypothesis(self, tau: float) -> Hypothesis:
        self._advance()
        try:
            return self._procedure.hypothesis(self._side * tau, self._side)
        except ZeroScaleError:  # at one τ alone this does no harm, and its neighbour stands in
            return self._procedure.hypothesis(self._side * (tau + 2 * self._search.precision), self._side)

    def estimate(self) -> float:
        """The effect at which the statistic meets its largest mean. Two count by their deviates."""
        known: dict[float, float] = {}

        def gap(tau: float) -> float:
            if tau not in known:
                statistics = [each for each in self._hypothesis(tau).statistics if each.rounding]
                weights = [statistics[0].null_sd / each.null_sd for each in statistics]
                gaps = [each.moments([self._bias])[0].gap / statistics[0].rounding for each in statistics]
                known[tau] = float(np.dot(weights, gaps))
            return known[tau]

        return self._search.balance_point(gap, 1.0)

    def limit(self, alpha: float, start: float) -> tuple[float, tuple[str, ...]]:
        """The least effect that the test at level `alpha` does not reject, and any caveats on it."""
        procedure, search = self._procedure, self._search
        known: dict[float, float] = {}
        rejected = None

        def margin(tau: float) -> float:
            nonlocal rejected
            if tau not in known:
                tail = procedure.tail(self._hypothesis(tau), self._bias, alpha)
                known[tau] = procedure.margin(tail, alpha)
                rejected = tail if known[tau] > 0 else rejected
            return known[tau]

        far = search.far
        while far > _FAR * search.step and not procedure.test.can_score(
            procedure.layout.ordered(-self._side * far)
        ):
            far /= _FAR
        if margin(-far) <= 0:
            return -math.inf, ()
        limit, reach = search.root(margin, start), search.step / 2
        # The p-value need not fall steadily with the effect, so look further out for one that is accepted.
        while reach < far / 100 and math.isfinite(limit):
            beyond = margin(limit - reach)
            if beyond > _SAFE_MARGIN:
                break
            if beyond <= 0:
                limit = search.root_from(margin, limit - reach)
            reach *= 2
        return search.tidy(limit), caveats(procedure, rejected) if rejected else ()
