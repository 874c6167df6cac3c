"""The distances between treated rows and controls: implied by coordinates, or listed pair by pair."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray

PENALTY = 1000.0  # the distance added for each standard deviation by which a pair exceeds the caliper
_CHUNK = 4096
_DRAWS = 3  # partners drawn for each row in a sample of the permitted pairs


def penalty(difference: FloatArray, caliper: float) -> FloatArray:
    """What a pair pays for this difference in its scores."""
    return PENALTY * np.maximum(np.abs(difference) - caliper, 0)


@dataclass(frozen=True, eq=False)
class Points:
    """One arm's rows. `score` is the logit in pooled SDs. `gate` and `keys` hold whole numbers.

    `spans` has a column for each named caliper, in units of its width. `keys` has no columns, or two.
    """

    x: FloatArray
    score: FloatArray
    gate: FloatArray
    spans: FloatArray
    keys: IntArray

    def take(self, rows: IntArray) -> "Points":
        return Points(self.x[rows], self.score[rows], self.gate[rows], self.spans[rows], self.keys[rows])


@dataclass(frozen=True, eq=False)
class PointPairs:
    """The Euclidean distance plus the caliper's penalty, for pairs whose gates are within `reach`.

    The gate carries a strict caliper and exact blocks alike, since each permits an interval of partners.
    A pair must also be within 1 in every span, and if there are keys, agree on one of them.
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
        if (
            np.ndim(i) == 1 and np.shape(i) == np.shape(j) and len(i) > _CHUNK
        ):  # so that the rows stay in the cache
            return np.concatenate(
                [self.between(i[k : k + _CHUNK], j[k : k + _CHUNK]) for k in range(0, len(i), _CHUNK)]
            )
        ours, theirs = a.x[i], b.x[j]
        squares = sum((ours[..., k] - theirs[..., k]) ** 2 for k in range(a.x.shape[1]))
        total = np.sqrt(squares) + penalty(a.score[i] - b.score[j], self.caliper)
        return np.where(self._permitted(i, j), total, np.inf)

    def _permitted(self, i: IntArray, j: IntArray) -> BoolArray:
        a, b = self.treated, self.controls
        permitted = np.abs(a.gate[i] - b.gate[j]) <= self.reach
        for k in range(a.spans.shape[1]):
            permitted &= np.abs(a.spans[i, k] - b.spans[j, k]) <= 1
        return permitted & _agree(a.keys, b.keys, i, j) if a.keys.shape[1] else permitted

    @property
    def is_banded(self) -> bool:
        """Whether the gate alone decides what is permitted."""
        return not (self.treated.spans.shape[1] or self.treated.keys.shape[1])

    def keyed(self, treated: IntArray, controls: IntArray) -> "PointPairs":
        """Only the pairs that agree on one of two keys, given as a row for each row."""
        return replace(
            self, treated=replace(self.treated, keys=treated), controls=replace(self.controls, keys=controls)
        )

    def bare(self) -> "PointPairs":
        """The same pairs are permitted, and no coordinates are carried along."""
        a, b = (replace(arm, x=arm.x[:, :0]) for arm in (self.treated, self.controls))
        return replace(self, treated=a, controls=b)

    def traits(self) -> FloatArray:
        """A row for each treated row and then each control. Equal rows of an arm have the same partners."""
        return np.vstack([np.column_stack([p.gate, p.spans, p.keys]) for p in (self.treated, self.controls)])

    def some(self, keys: IntArray, their_keys: IntArray, rng: np.random.Generator) -> IntArray:
        """A few permitted pairs of equal keys, as two rows. A treated row that has any has one."""
        a, b = self.treated, self.controls
        gates = np.unique(b.gate)
        places = their_keys * (len(gates) + 1) + gates.searchsorted(b.gate)
        order = np.argsort(places)
        first, last = (
            places[order].searchsorted(keys * (len(gates) + 1) + edge)
            for edge in (
                gates.searchsorted(a.gate - self.reach),
                gates.searchsorted(a.gate + self.reach, "right"),
            )
        )
        i, at = _drawn(first, last, rng)
        found = np.array([i, order[at]])
        found = found[:, self._permitted(*found)]
        missed = np.setdiff1d(i, found[0])
        if not len(missed):
            return found
        from scipy.spatial import KDTree

        own, theirs = (
            np.column_stack([3 * key, p.gate / (self.reach + 0.5), p.spans])
            for p, key in ((a, keys), (b, their_keys))
        )
        # Rows that are alike have the same nearest partner. The nearest of a random few is more varied.
        for step in (64, 8, 1):
            among = rng.permutation(len(theirs))[::step]
            among = among[np.unique(identical(theirs[among]), return_index=True)[1]]
            gaps, at = KDTree(theirs[among]).query(own[missed], p=np.inf, distance_upper_bound=1.001)
            found = np.c_[found, [missed[gaps <= 1], among[at[gaps <= 1]]]]
            missed = missed[gaps > 1]
        return found

    def dense(self) -> FloatArray:
        return self.between(np.arange(self.shape[0])[:, None], np.arange(self.shape[1]))

    def partnered(self) -> BoolArray:
        """Which treated rows have a permitted control."""
        if self.is_banded:
            first, last = self._intervals(self.treated.gate)
            return last > first
        m, n = self.shape
        found = self.some(np.zeros(m, np.int64), np.zeros(n, np.int64), np.random.default_rng(0))
        return np.bincount(found[0], minlength=m) > 0

    def most(self, wanted: int, allowed: int) -> int:
        """The most links in a band, with up to `wanted` at a treated row and `allowed` at a control."""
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
        keys, sought = stored.row.astype(np.int64) * width + stored.col, i.astype(np.int64) * width + j
        at = np.minimum(keys.searchsorted(sought), len(keys) - 1)
        return np.where(keys[at] == sought, stored.data[at], np.inf)

    def dense(self) -> FloatArray:
        stored, result = self.matrix.tocoo(), np.full(self.shape, np.inf)
        result[stored.row, stored.col] = stored.data
        return result

    def keyed(self, treated: IntArray, controls: IntArray) -> "ListedPairs":
        stored = self.matrix.tocoo()
        kept = _agree(treated, controls, stored.row, stored.col)
        return ListedPairs(
            type(self.matrix)((stored.data[kept], (stored.row[kept], stored.col[kept])), shape=self.shape)
        )

    def bare(self) -> "ListedPairs":
        return self

    def traits(self) -> FloatArray:
        m, n = self.shape
        return np.arange(m + n, dtype=float)[:, None] * (self.matrix.nnz < m * n)

    def some(self, keys: IntArray, their_keys: IntArray, rng: np.random.Generator) -> IntArray:
        equal = self.keyed(keys[:, None], their_keys[:, None]).matrix
        i, at = _drawn(equal.indptr[:-1], equal.indptr[1:], rng)
        return np.array([i, equal.indices[at]])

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


def identical(table: np.ndarray, *beside: np.ndarray) -> IntArray:
    """A code for each row, equal where the rows are equal, and counted in the order of appearance."""
    codes = np.zeros(len(table), np.int64)
    for column in [column for part in (table, *beside) for column in part.T][::-1]:
        found, values = pd.factorize(column)
        codes, distinct = pd.factorize(codes * len(values) + found)
        if len(distinct) == len(table):
            break
    return codes


def _agree(keys: IntArray, their_keys: IntArray, i: IntArray, j: IntArray) -> BoolArray:
    return (keys[i, 0] == their_keys[j, 0]) | (keys[i, -1] == their_keys[j, -1])


def _drawn(first: IntArray, last: IntArray, rng: np.random.Generator) -> tuple[IntArray, IntArray]:
    """For each range that is not empty, its number and a place in it, several times over."""
    i = np.repeat(np.flatnonzero(last > first), _DRAWS)
    return i, rng.integers(first[i], last[i])
