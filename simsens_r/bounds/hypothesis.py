"""One null hypothesis against one side: its statistic, and the statistic's worst-case moments."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simsens_r.bounds.bias import Bias
from simsens_r.bounds.scores.base import Scores
from simsens_r.errors import SimsensError
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray
from simsens_r.runtime.limits import check_tilted_size

_TIE = 1e-12
_LARGE_SET = 3000  # below this, a second kernel does not repay its compile time
_WIDEST = 1e70  # the fourth power of a score must neither overflow nor vanish


class Moments(NamedTuple):
    """The worst case: `gap` is T less its mean. `by_set` has rows of centred means, variances and k."""

    gap: float
    variance: float
    concentration: float  # the sum of squared variances over the terms of T
    by_set: FloatArray


def correlation_of(moments: Sequence[Moments]) -> FloatArray:
    """That of statistics which vary, and whose shares in each set are multiples of one another."""
    roots = np.sqrt([each.by_set[1] / each.variance for each in moments])
    return np.minimum(roots @ roots.T, 1.0)


class Hypothesis:
    """Scored rows, with the sums that every Γ shares kept for the latest Δ."""

    def __init__(self, scores: Scores) -> None:
        from simsens_r.bounds.kernels.moments import Sets

        self.scores = scores
        self.layout = layout = scores.rows.layout
        self.z = layout.z[scores.rows.rows]
        self.span = scores.q[layout.last] - scores.q[layout.first]
        self.centred = layout.centred(scores.q)
        flat = self.span <= scores.error
        if flat.any():
            self.centred[flat[layout.set_of]] = self.span[flat] = 0.0
        if (widest := self.span.max()) and not 1 / _WIDEST < widest < _WIDEST:
            raise SimsensError(
                f"The scores within a set differ by up to {widest:.0e}, which is too extreme to compute "
                "with. Give the outcome in other units, or use a rank test."
            )
        self.squares = layout.totals(self.centred * self.centred)
        self.statistic = float((scores.q * self.z).sum())
        self.rounding = _TIE * float(self.span @ layout.smaller_arm)
        self._centred_statistic = float((self.centred * self.z).sum())
        self._sets = Sets(
            layout.starts,
            layout.treated,
            self.squares,
            (_TIE * self.span + scores.error) * layout.smaller_arm,
        )
        self._latest: tuple[float, FloatArray] | None = None
        self._rival = (
            None if scores.rival is None else Hypothesis(replace(scores, q=scores.rival, rival=None))
        )

    @property
    def statistics(self) -> "tuple[Hypothesis, ...]":
        """This hypothesis, whose moments are the first statistic's; and an adaptive test's second."""
        return (self,) if self._rival is None else (self, self._rival)

    @cached_property
    def response(self) -> FloatArray:
        """The scale on which Δ acts."""
        return self.scores.response()

    @cached_property
    def largest_shares(self) -> FloatArray:
        """The most that each set can add to the centred statistic."""
        return self._top_sums[self.layout.first + self.layout.treated, 0]

    @cached_property
    def shortfall(self) -> float:
        """How far the statistic is below the largest value that it can take."""
        return float(self.largest_shares.sum()) - self._centred_statistic

    @cached_property
    def skewness(self) -> float:
        """The skewness of the statistic when treatment is assigned at random within sets."""
        n, m = self.layout.sizes.astype(float), self.layout.treated
        share = m * (n - m) / (n * (n - 1))
        q = self.centred / self.null_sd
        return float((share * (n - 2 * m) / np.maximum(n - 2, 1)) @ self.layout.totals(q * q * q))

    @property
    def null_sd(self) -> float:
        """Its standard deviation then."""
        n, m = self.layout.sizes.astype(float), self.layout.treated
        return math.sqrt((m * (n - m) / (n * (n - 1))) @ self.squares)

    @cached_property
    def _by_difference(self) -> IntArray:
        y = self.scores.rows.y
        return np.lexsort((y[::2] - y[1::2], -self.span))

    @cached_property
    def _top_sums(self) -> FloatArray:
        from simsens_r.bounds.kernels.subsets import top_sums

        sums = np.zeros((len(self.z), 3))
        top_sums(self.layout.starts, self.centred, sums)
        return sums

    def _join_large_sets(
        self, scores: FloatArray, response: FloatArray, log_delta: float, sums: FloatArray
    ) -> BoolArray:
        """Fill in the sums of the sets that are quicker to take by halves, and say which they are."""
        from simsens_r.bounds.kernels.halves import WIDEST_LOG_ODDS, joined_sums

        done = np.zeros(len(self.span), bool)
        for i in np.flatnonzero(self.layout.sizes >= _LARGE_SET):
            rows = slice(*self.layout.starts[i : i + 2])
            q, r = scores[rows], response[rows]
            several_values = np.count_nonzero((np.diff(r) != 0) | (np.diff(q) != 0)) > 1
            if several_values and log_delta * (r[-1] - r[0]) <= WIDEST_LOG_ODDS:
                joined_sums(q, log_delta * (r - (r[0] + r[-1]) / 2), sums[rows])
                done[i] = True
        return done

    @cached_property
    def _by_response(self) -> tuple[FloatArray, FloatArray]:
        """The centred scores and the response, in an order in which the response rises within each set."""
        order = slice(None) if self.scores.r_rises else np.lexsort((self.response, self.layout.set_of))
        return self.centred[order], self.response[order]

    def _without_harmless_tilts(self, sums: FloatArray) -> None:
        """Where the tilt lowers the scores that go with u = 1, the worst confounder leaves the set alone."""
        layout, harmless = self.layout, sums[:, 0] < 0
        n, squares = layout.sizes[layout.set_of], self.squares[layout.set_of]
        share = (np.arange(len(n)) - layout.first[layout.set_of]) / n
        untilted = np.column_stack((0 * share, share * squares, share * (1 - share) * n / (n - 1) * squares))
        sums[harmless] = untilted[harmless]

    def _sums_at(self, delta: float) -> FloatArray:
        from simsens_r.bounds.kernels.subsets import tilted_sums

        if delta == math.inf:
            return self._top_sums
        latest = self._latest
        if latest is None or latest[0] != delta:
            check_tilted_size(self.layout.largest)
            sums, (q, r) = np.zeros((len(self.z), 3)), self._by_response
            done = self._join_large_sets(q, r, math.log(delta), sums)
            tilted_sums(self._sets, q, r, math.log(delta), done, sums)
            if not self.scores.r_rises:
                self._without_harmless_tilts(sums)
            latest = self._latest = (delta, sums)
        return latest[1]

    def _choose(
        self, gammas: FloatArray, delta: float, lower: bool, slopes: FloatArray, keep_sets: bool
    ) -> tuple[FloatArray, FloatArray]:
        from simsens_r.bounds.kernels.moments import Search, worst_case

        count = len(gammas)
        totals, by_set = np.zeros((3, count)), np.empty((count, 3, keep_sets * len(self.span)))
        odds, sign = (1 / gammas, -1.0) if lower else (gammas, 1.0)
        worst_case(self._sets, self._sums_at(delta), Search(odds, slopes, sign), totals, by_set)
        return totals, by_set

    def moments(
        self, biases: Sequence[Bias], *, critical: float = 0.0, lower: bool = False, keep_sets: bool = False
    ) -> list[Moments]:
        """The moments that bound the p-value from above, or from below, for biases that differ only in Γ.

        They are the separable ones or, given the test's `critical` deviate, those of the linear bound.
        """
        shared, slopes = biases[0], np.zeros(len(biases))
        gammas = np.array([1.0 if bias.absent else bias.gamma for bias in biases])
        delta = math.inf if all(bias.absent for bias in biases) else shared.delta
        outlying = shared.outlying_fraction > 0 and not shared.absent
        totals, by_set = self._choose(gammas, delta, lower, slopes, keep_sets or outlying)
        if outlying:
            pairs = self._by_difference[: int(shared.outlying_fraction * len(self.span) + 1e-9)]
            larger = np.full(len(biases), shared.outlying_gamma)
            by_set[:, :, pairs] = self._choose(larger, delta, lower, slopes, True)[1][:, :, pairs]
            totals = np.array([by_set[:, 0], by_set[:, 1], by_set[:, 1] ** 2]).sum(axis=2)
        elif critical:
            np.divide(critical / 2, np.sqrt(totals[1]), out=slopes, where=totals[1] > 0)
            totals, by_set = self._choose(gammas, delta, lower, slopes, keep_sets)
        totals[0] = self._centred_statistic - totals[0]
        return list(map(Moments, *totals.tolist(), by_set))

    def deviate(self, moments: Moments, continuity: bool = False) -> float:
        """(T - mean) / SD. With no variance it is -∞, for a p-value of 1, unless T exceeds the mean."""
        if moments.variance > 0:
            return (moments.gap - continuity * self.scores.step / 2) / math.sqrt(moments.variance)
        return math.inf if moments.gap > 1e-6 * math.sqrt(self.squares.sum()) else -math.inf
