"""Rows laid out set after set, in order of their outcome under a hypothesis."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from simsens_r.columns.outcome import Kind
from simsens_r.matching.adjustment import Adjustment
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray

Tau = float | FloatArray  # one effect for all, or one for each row

_OF_MAGNITUDE = 16 * np.finfo(float).eps
_OF_SPREAD = 1e-12


def _grouped(values: FloatArray, groups: IntArray, starts: IntArray) -> IntArray:
    """The order that sorts by group, and by value within it. Group i will begin at `starts[i]`."""
    from simsens_r.bounds.kernels.ordered import deal

    order = np.empty(len(values), np.int64)
    deal(values.argsort(), groups, starts.copy(), order)
    return order


class Layout:
    """Outcomes `y` and treatments `z` in the sets that `codes` number from 0. Each set has both arms.

    With an `adjustment`, `y` holds its residuals.
    """

    def __init__(
        self,
        y: FloatArray,
        z: BoolArray,
        codes: IntArray,
        kind: Kind | None = None,
        adjustment: Adjustment | None = None,
    ) -> None:
        self.y, self.z, self.codes, self.kind, self.adjustment = y, z, codes, kind or Kind.of(y), adjustment
        self.sizes = np.bincount(codes).astype(np.int64)
        self.treated = np.bincount(codes[z]).astype(np.int64)
        self.starts = np.concatenate(([0], self.sizes.cumsum()))
        self.first, self.last = self.starts[:-1], self.starts[1:] - 1
        self.smaller_arm = np.minimum(self.treated, self.sizes - self.treated)
        self.largest = int(self.sizes.max())
        self.all_pairs = self.largest == 2
        self.full_matching = bool(self.smaller_arm.max() == 1)
        arms = np.column_stack((self.first, self.starts[1:] - self.treated)).ravel()
        self._by_arm = _grouped(y, 2 * codes + z, arms)
        self._y, self._z = y[self._by_arm], z[self._by_arm]

    @cached_property
    def set_of(self) -> IntArray:
        """The set at each place of the layout."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def mirror(self) -> IntArray:
        """The places of the layout, with each set reversed."""
        return (self.first + self.last)[self.set_of] - np.arange(len(self.y))

    @cached_property
    def _middle(self) -> IntArray:
        return ((self.first + self.last) // 2)[self.set_of]

    def totals(self, values: FloatArray) -> FloatArray:
        """Each set's sum of values that are laid out."""
        return np.bincount(self.set_of, values).astype(float, copy=False)

    def centred(self, values: FloatArray) -> FloatArray:
        """Values that are laid out, less their set's mean."""
        from simsens_r.bounds.kernels.ordered import centre

        result = np.empty(len(values))
        centre(self.starts, values, result)
        return result

    def ordered(self, tau: Tau) -> "Ordered":
        """The rows in order of y - τZ; under adjustment, of the residuals of that."""
        from simsens_r.bounds.kernels.ordered import merge_arms

        if self.adjustment is not None:
            effects = np.where(self.z, tau, 0.0)
            taken_off = self.adjustment.residual(effects) if np.any(tau) else effects
            rows = self.ordered_by(self.y - taken_off, taken_off)
            return replace(rows, level=self.adjustment.mean - float(effects.mean()))
        if isinstance(tau, np.ndarray):
            return self.ordered_by(self.y - tau * self.z, tau)
        y, order = self._y - tau * self._z, np.empty(len(self.y), np.int64)
        merge_arms(self.starts, self.treated, y, order)
        return self._ordered(self._by_arm[order], y[order], abs(tau))

    def ordered_by(self, values: FloatArray, taken_off: FloatArray | None = None) -> "Ordered":
        """The rows in order of `values`, which carry the rounding of what was `taken_off` them."""
        rows = _grouped(values, self.codes, self.first)
        if taken_off is None:
            return self._ordered(rows, values[rows], 0.0)
        largest = np.maximum.reduceat(np.abs(taken_off[rows]), self.first)
        return self._ordered(rows, values[rows], largest[self.set_of])

    def _ordered(self, rows: IntArray, y: FloatArray, taken_off: FloatArray | float) -> "Ordered":
        rounding = _OF_MAGNITUDE * (np.abs(y) + taken_off)
        distances = np.abs(y - y[self._middle])
        distances = distances[distances > rounding]
        half = (len(distances) - 1) // 2
        spread = float(np.partition(distances, half)[half]) if len(distances) else 0.0
        return Ordered(self, rows, y, rounding + _OF_SPREAD * spread, spread)


@dataclass(frozen=True, eq=False)
class Ordered:
    """`y` rises within each set. Two values that differ by at most the `tolerance` of either are tied."""

    layout: Layout
    rows: IntArray  # where each place of the layout comes from
    y: FloatArray
    tolerance: FloatArray
    spread: float  # the median distance of a row from its set's middle row, ties apart
    side: int = 1  # -1 if `y` is the negated outcome
    level: float = 0.0  # what puts residuals back at the outcome's own mean

    @property
    def outer_tolerance(self) -> FloatArray:
        """Each set's largest tolerance."""
        return np.maximum(self.tolerance[self.layout.first], self.tolerance[self.layout.last])

    @property
    def inner_tolerance(self) -> FloatArray:
        """Each set's tolerance at its middle, which an outlier does not reach."""
        twice = self.layout.first + self.layout.last
        return np.minimum(self.tolerance[twice // 2], self.tolerance[(twice + 1) // 2])

    def ranks_in_sets(self) -> FloatArray:
        """Average ranks within each set."""
        from simsens_r.numerics.ranks import ranks_within

        return ranks_within(self.y, self.tolerance, self.layout.starts)

    def negated(self) -> "Ordered":
        """The same rows with -y for y."""
        mirror = self.layout.mirror
        return replace(
            self, rows=self.rows[mirror], y=-self.y[mirror], tolerance=self.tolerance[mirror], side=-1
        )
