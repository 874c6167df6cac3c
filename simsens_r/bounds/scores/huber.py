"""Huber's M-test: its scale and scores, without ever listing the differences within a set."""

import math
from dataclasses import dataclass

import numpy as np

from simsens_r.bounds.layout import Ordered
from simsens_r.bounds.scores.base import Scores
from simsens_r.bounds.scores.mean import Mean
from simsens_r.errors import SimsensError
from simsens_r.runtime.arguments import number, proportion
from simsens_r.runtime.arrays import FloatArray


class ZeroScaleError(SimsensError):
    """So many differences are zero that Huber's scale is."""


@dataclass(frozen=True, kw_only=True)
class Huber:
    """Huber's M-statistic, which limits what one outlier can do, as a value for `test=`.

    Parameters
    ----------
    inner : float
        A scaled difference counts for nothing up to this size.
    trim : float
        It counts for no more beyond this size, which may be `inf`.
    quantile : float
        A difference within a set is scaled by this quantile of all such absolute differences.

    References
    ----------
    Rosenbaum (2007), *Biometrics* 63, 456–464. At Δ = ∞ this is R's `sensitivityfull::senfm`.

    Examples
    --------
    >>> Huber(inner=0.5, trim=2.5)
    Huber(inner=0.5, trim=2.5, quantile=0.5)
    """

    inner: float = 0.0
    trim: float = 3.0
    quantile: float = 0.5

    def __post_init__(self) -> None:
        inner, trim = number("inner", self.inner), number("trim", self.trim, finite=False)
        if not 0 <= inner <= trim:
            raise SimsensError(f"`inner` is {inner:g} and `trim` is {trim:g}. They need 0 ≤ inner ≤ trim.")
        object.__setattr__(self, "inner", inner)
        object.__setattr__(self, "trim", trim)
        object.__setattr__(self, "quantile", proportion("quantile", self.quantile))


class HuberTest(Mean):
    """Each row's mean ψ over its set. With no trimming there is no scale, and it is the mean."""

    name, label, options_type = "huber", "Huber M-test", Huber
    citation = (
        "Rosenbaum 2007",
        "Rosenbaum, P. R. (2007). Sensitivity analysis for m-estimates, tests and confidence intervals in "
        "matched observational studies. Biometrics 63, 456–464.",
    )

    @property
    def _trims(self) -> bool:
        return (self.options.inner, self.options.trim) != (0, math.inf)

    def scores(self, rows: Ordered) -> Scores:
        if not self._trims:
            return super().scores(rows)
        q, error = huber_scores(rows, self.options)
        return Scores(rows, q, error=error)

    def can_score(self, rows: Ordered) -> bool:
        try:
            return not self._trims or huber_scale(rows, self.options.quantile) > 0
        except ZeroScaleError:
            return False

    def details(self) -> str:
        trimming = "inner trimming {inner:g}, outer trimming {trim:g}, scaled by the {quantile:g} quantile"
        words = trimming.format_map(vars(self.options)).replace("inf", "∞")
        return f"{words} of the absolute differences" if self._trims else "without trimming"


def _nth_difference(rows: Ordered, rank: int) -> tuple[float, float]:
    """The within-set absolute differences that are number `rank` and `rank` + 1, from 1, in order."""
    from simsens_r.bounds.kernels.ordered import differences_up_to

    layout = rows.layout
    limits = np.empty(len(layout.sizes))
    low, high = 0.0, float((rows.y[layout.last] - rows.y[layout.first]).max())
    while True:
        middle = (low + high) / 2
        limits.fill(middle if middle < high else low)
        count, below, above = differences_up_to(layout.starts, rows.y, limits)
        if count == rank or low == high:
            return below, above if count == rank and above < math.inf else below
        low, high = (low, below) if count > rank else (above, high)


def huber_scale(rows: Ordered, quantile: float) -> float:
    """The quantile of the absolute differences over ordered pairs within sets; 0 only if all are tied."""
    from simsens_r.bounds.kernels.ordered import differences_up_to

    layout = rows.layout
    ordered_pairs = int((layout.sizes * (layout.sizes - 1)).sum())
    zeros = 2 * differences_up_to(layout.starts, rows.y, rows.inner_tolerance)[0]
    if zeros == ordered_pairs:
        return 0.0
    position = quantile * (ordered_pairs - 1)
    if position <= zeros - 1:
        share = zeros / ordered_pairs
        digits = max(2, math.ceil(-math.log10(1 - share)) + 1)
        raise ZeroScaleError(
            f"Huber's scale is zero, since {share:.0%} of the differences within sets are zero. "
            f'Use `Huber(quantile={round((1 + share) / 2, digits)})`, or `test="aligned_rank"`.'
        )
    place = int(position)
    value, following = _nth_difference(rows, place // 2 + 1)
    return value + (position - place) * (following - value) if place % 2 else value


def huber_scores(rows: Ordered, test: Huber) -> tuple[FloatArray, FloatArray]:
    """Each row's mean ψ over its set, and how far rounding in the outcomes can move a set's scores."""
    from simsens_r.bounds.kernels.ordered import add_ramps

    layout = rows.layout
    scale = huber_scale(rows, test.quantile)
    if scale == 0:
        return np.zeros(len(rows.y)), np.zeros(len(layout.sizes))
    tolerance = rows.inner_tolerance
    inner, outer = (np.full(len(layout.sizes), cut * scale) for cut in (test.inner, test.trim))
    if test.inner == test.trim:
        # The scale is itself a rounded difference, perhaps of another set.
        inner = outer = inner + tolerance + test.inner * np.median(tolerance)
        slope = 0.0
    else:
        slope = 1 / scale / (test.trim - test.inner if test.trim < math.inf else 1)
    above, below = np.zeros(len(rows.y)), np.zeros(len(rows.y))
    add_ramps(layout.starts, rows.y, inner, outer, slope, above)
    add_ramps(layout.starts, rows.negated().y, inner, outer, slope, below)
    return (above - below[layout.mirror]) / layout.sizes[layout.set_of], slope * tolerance
