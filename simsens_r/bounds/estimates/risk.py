"""The risk difference among the treated, for a 0/1 outcome whose effect may vary in any way.

A set's controls show x events. Had its treated gone untreated they would have shown c, which is
unknown, and the bias caps the mean of c at μ(c + x). So for any λ ≥ 0, the largest value over c of
c - λ (c - μ(c + x)) is a function g of x alone whose mean is at least the mean of c.
"""

import math

import numpy as np

from simsens_r.bounds.bias import Bias
from simsens_r.bounds.exact import ragged_ranges
from simsens_r.bounds.layout import Layout
from simsens_r.runtime.arrays import FloatArray, IntArray

_ROUNDING = 1e-12
_DECIMALS = 12
_LARGEST_MULTIPLIER = 1e9


class _UntreatedEvents:
    """g for each distinct kind of set, a row (size, treated, control events) of `kinds`."""

    def __init__(self, kinds: IntArray, bias: Bias) -> None:
        from simsens_r.bounds.kernels.moments import worst_event_means

        n, m, x = kinds.T
        gamma, delta = (1.0, math.inf) if bias.absent else (bias.gamma, bias.delta)
        owner, self._count = ragged_ranges(m + 1)
        self._owner, self._starts = owner, np.flatnonzero(self._count == 0)
        fewest, most = np.maximum(x - 1, 0), np.minimum(x + m + 1, n)
        ends = (most - fewest + 1).cumsum()
        means = np.empty(ends[-1])
        for i, part in enumerate(np.split(means, ends[:-1])):
            worst_event_means(n[i], m[i], fewest[i], gamma, delta, part)
        # Weighted so that λ = 1 gives the usual estimate, m times the controls' risk, when there is no bias.
        weight, origin = (n / (n - m))[owner], ends - most - 1
        self._excess = {
            shift: weight
            * (self._count - means[(origin + np.clip(x + shift, 0, n - m))[owner] + self._count])
            for shift in (-1, 0, 1)
        }

    def __call__(self, multiplier: float, shift: int = 0) -> FloatArray:
        """g at λ = `multiplier`, with `shift` more control events where there is room for them."""
        return np.maximum.reduceat(self._count - multiplier * self._excess[shift], self._starts)

    def _tangent(self, multiplier: float, frequency: IntArray) -> tuple[float, float]:
        """The intercept and the slope of a line that touches the total of g at this λ."""
        values = self._count - multiplier * self._excess[0]
        best = np.maximum.reduceat(values, self._starts)
        count = np.maximum.reduceat(self._count * (values == best[self._owner]), self._starts)
        return float(frequency @ count), -float(frequency @ self._excess[0][self._starts + count])

    def tightest(self, frequency: IntArray) -> float:
        """The λ nearest to 1 with the least total, which is convex and piecewise linear in λ."""
        flat = _ROUNDING * frequency.sum()
        multiplier, near = 1.0, self._tangent(1.0, frequency)
        if abs(near[1]) <= flat:
            return multiplier
        direction = -math.copysign(1, near[1])
        far = self._tangent(_LARGEST_MULTIPLIER**direction, frequency)
        if direction * far[1] < -flat:
            return 0.0 if direction < 0 else _LARGEST_MULTIPLIER
        while True:
            multiplier = (far[0] - near[0]) / (near[1] - far[1])
            line = self._tangent(multiplier, frequency)
            if not min(near[0], far[0]) < line[0] < max(near[0], far[0]):
                return multiplier
            near, far = (line, far) if direction * line[1] < -flat else (near, line)


def least_risk_difference(layout: Layout, bias: Bias, side: int) -> tuple[float, float]:
    """The least estimate of `side` times the risk difference, and its standard error."""
    events = layout.y if side > 0 else 1 - layout.y
    m, controls = layout.treated, layout.sizes - layout.treated
    seen = np.bincount(layout.codes, events * layout.z)
    x = np.bincount(layout.codes, events * ~layout.z).round().astype(np.int64)
    base = layout.largest + 1
    _, example, kind, frequency = np.unique(
        (layout.sizes * base + m) * base + x, return_index=True, return_inverse=True, return_counts=True
    )
    untreated = _UntreatedEvents(np.column_stack((layout.sizes, m, x))[example], bias)
    multiplier = 1.0 if bias.absent else untreated.tightest(frequency)
    fewer, expected, more = (untreated(multiplier, shift)[kind] for shift in (-1, 0, 1))
    estimate = float((seen - expected).sum() / m.sum())

    slope = np.maximum(expected - fewer, more - expected)
    several = layout.smaller_arm > 1
    within = seen * (m - seen) / np.maximum(m - 1, 1) + slope**2 * x * (controls - x) / np.maximum(
        controls - 1, 1
    )
    between = (seen - expected - m * estimate) ** 2 / (1 - m / (m.sum() + 1))
    observed = float(np.where(several, within, between).sum())
    # A few heavily weighted controls say little about their own variance. So move towards the variance of
    # independent events, by at most four events of the weight that dominates it; and add at least two.
    risks = np.array([(seen.sum() + 2) / (m.sum() + 4), (x.sum() + 2) / (controls.sum() + 4)])
    spread, squared_weights = risks * (1 - risks), float(controls @ slope**2)
    independent = m.sum() * spread[0] + squared_weights * spread.max()
    heavy_event = (m.sum() + controls @ slope**4) / (m.sum() + squared_weights)
    variance = max(observed + 2, min(independent, observed + 4 * heavy_event))
    return min(max(round(estimate, _DECIMALS), -1.0), 1.0) + 0.0, math.sqrt(variance) / int(m.sum())
