"""The distances between treated rows and controls: implied by coordinates, or listed pair by pair."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray

PENALTY = 1000.0  # the distance added for each standard deviation by which a pair exceeds the caliper


def penalty(difference: FloatArray, caliper: float) -> FloatArray:
    """What a pair pays for this difference in its scores."""
    return PENALTY * np.maximum(np.abs(difference) - caliper, 0)


@dataclass(frozen=True, eq=False)
class Points:
    """One arm's rows. `score` is the logit in pooled SDs. `gate` holds whole numbers."""

    x: FloatArray
    score: FloatArray
    gate: FloatArray

    def take(self, rows: IntArray) -> "Points":
        return Points(self.x[rows], self.score[rows], self.gate[rows])


@dataclass(frozen=True, eq=False)
class PointPairs:
    """The Euclidean distance plus the caliper's penalty, for pairs whose gates are within `reach`.

    The gate carries a strict caliper and exact blocks alike, since each permits an interval of partners.
    """

    treated: Points
    controls: Points
    caliper: float  # infinite where there is no penalty
    reach: float

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.treated.x), len(self.controls.x)

    def take(self, treated: IntArray, controls: IntArray) -> "PointPairs":
        return replace(self, treated=self.treated.take(treated), controls=self.controls.take(controls))

    def transposed(self) -> "PointPairs":
        return replace(self, treated=self.controls, controls=self.treated)

    def between(self, i: IntArray, j: IntArray) -> FloatArray:
        """The distances from treated rows `i` to controls `j`, which broadcast. Infinite if forbidden."""
        a, b = self.treated, self.controls
        squares = sum((a.x[i, k] - b.x[j, k]) ** 2 for k in range(a.x.shape[1]))
        total = np.sqrt(squares) + penalty(a.score[i] - b.score[j], self.caliper)
        return np.where(np.abs(a.gate[i] - b.gate[j]) <= self.reach, total, np.inf)

    def dense(self) -> FloatArray:
        return self.between(np.arange(self.shape[0])[:, None], np.arange(self.shape[1]))

    def partnered(self) -> BoolArray:
        """Which treated rows have a permitted control."""
        first, last = self._intervals(self.treated.gate)
        return last > first

    def most(self, wanted: int, allowed: int) -> int:
        """The most links there can be, with up to `wanted` at a treated row and `allowed` at a control."""
        gates, counts = np.unique(self.treated.gate, return_counts=True)
        first, last = self._intervals(gates)
        position = links = 0
        for low, high, count in zip(first.tolist(), last.tolist(), counts.tolist(), strict=True):
            position = max(position, low * allowed)
            taken = min(count * wanted, high * allowed - position)
            position, links = position + taken, links + taken
        return links

    def _intervals(self, gates: FloatArray) -> tuple[IntArray, IntArray]:
        ordered = np.sort(self.controls.gate)
        return ordered.searchsorted(gates - self.reach), ordered.searchsorted(gates + self.reach, "right")


@dataclass(frozen=True, eq=False)
class ListedPairs:
    """The same operations on a sparse matrix that stores every permitted pair, zeros included."""

    matrix: Any  # a csr_array

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    def take(self, treated: IntArray, controls: IntArray) -> "ListedPairs":
        return ListedPairs(self.matrix[treated][:, controls].sorted_indices())

    def transposed(self) -> "ListedPairs":
        return ListedPairs(self.matrix.T.tocsr())

    def between(self, i: IntArray, j: IntArray) -> FloatArray:
        stored, width = self.matrix.tocoo(), self.shape[1]
        keys, sought = stored.row.astype(np.int64) * width + stored.col, i * width + j
        at = np.minimum(keys.searchsorted(sought), len(keys) - 1)
        return np.where(keys[at] == sought, stored.data[at], np.inf)

    def dense(self) -> FloatArray:
        stored, result = self.matrix.tocoo(), np.full(self.shape, np.inf)
        result[stored.row, stored.col] = stored.data
        return result

    def partnered(self) -> BoolArray:
        return np.diff(self.matrix.indptr) > 0

    def most(self, wanted: int, allowed: int) -> int:
        from scipy import sparse
        from scipy.sparse.csgraph import maximum_flow

        (m, n), links = self.shape, self.matrix.nnz
        if links == m * n:
            return min(m * wanted, n * allowed)
        # The nodes are the treated rows, the controls, the source and the sink.
        heads = np.r_[self.matrix.indices + m, np.full(n, m + n + 1), np.arange(m)].astype(np.int32)
        starts = np.r_[self.matrix.indptr, links + np.arange(1, n + 1), [links + n + m] * 2].astype(np.int32)
        capacity = np.repeat(np.array([wanted, allowed, wanted], np.int32), [links, n, m])
        graph = sparse.csr_array((capacity, heads, starts), shape=(m + n + 2, m + n + 2))
        return int(maximum_flow(graph, m + n, m + n + 1).flow_value)


Pairs = PointPairs | ListedPairs
