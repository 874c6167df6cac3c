"""A block's distances, laid out for the kernels."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.matching.constraints.plan import Side
from simsens_r.matching.distances.pairs import PENALTY, ListedPairs, Pairs, PointPairs, identical
from simsens_r.matching.solvers.flow.network import (
    FAR,
    LEAF,
    LISTED,
    NODE,
    SPACE,
    STATE,
    STEEP,
    Network,
    scratch,
)
from simsens_r.runtime.arrays import FloatArray, IntArray

_RESOLUTION = 2.0**-40  # the step of the costs, over a typical distance
# Each link costs this many steps more, so that among equal totals the fewest links, the most sets, win.
_BONUS = 8
ROUNDING = 3  # the most steps by which a cost differs from its distance, the bonus aside
_CALIPER_WEIGHT = 0.4  # in choosing where to split the tree, a caliper counts as this many typical distances
_FEW_PAIRS = 250_000  # below this, matrix products save nothing
_FEW_AXES = 9  # and a tree does as well with this many directions, or more if it is deep
_SINGLE = 2.0**-23  # twice the relative error of one step in single precision


@dataclass(frozen=True, eq=False)
class Graph:
    """The network, the node of each row of each arm, and the node of each side node."""

    net: Network
    rows: tuple[IntArray, IntArray]
    side: IntArray
    singles: np.ndarray  # the network's, as [leaf, LEAF, coordinate]

    @cached_property
    def n_distinct(self) -> int:
        """The number of nodes that stand for rows."""
        return sum(len(pd.unique(arm)) for arm in self.rows)

    @cached_property
    def by_score(self) -> list[IntArray]:
        """`rows` in the order of the propensity score, so that evenly spaced ones make a close sample."""
        if not len(self.net.points):
            return list(self.rows)
        return [
            at[np.argsort(self.net.points[at // LEAF, STEEP, at % LEAF], kind="stable")] for at in self.rows
        ]


def build(pairs: Pairs, max_links: int, side: Side, kinds: IntArray | None = None) -> Graph:
    """A network in which every node is still absent. Rows of different `kinds` are never one node."""
    rows, first, fields = _from_points(pairs, kinds) if isinstance(pairs, PointPairs) else _from_matrix(pairs)
    size = first[2] + len(side.treated)
    first = np.append(first, size - side.treated.sum())
    extra = first[2] + np.argsort(np.argsort(side.treated, kind="stable"))
    ends = np.concatenate([*rows, extra])[side.arcs]
    arcs = np.unique(np.r_[ends[:, 0] * size + ends[:, 1], ends[:, 1] * size + ends[:, 0]])
    nodes = np.zeros(size, NODE)
    nodes["slot"] = -1
    for arm in rows:
        present = pd.unique(arm)
        nodes["rank"][present] = np.arange(len(present))
    nodes["rank"][extra] = size + np.arange(len(extra))
    n_cells, _, n_axes = fields["boxes"].shape
    singles, screen = _screen(fields["doubles"])
    net = Network(
        nodes=nodes,
        price=np.full(size, -FAR),
        near=np.empty((size, LISTED), np.int64),
        near_cost=np.empty((size, LISTED)),
        links=np.empty((max_links, 7), np.int64),
        first=first,
        side_starts=arcs.searchsorted(np.arange(size + 1, dtype=np.int64) * size),
        side_partners=arcs % size,
        tops=np.full((n_cells, 4), -2 * FAR),
        open_tops=np.empty((n_cells, 4)),
        opened=np.zeros(n_cells, np.int64),
        bonus=_BONUS * fields["unit"],
        state=np.zeros(1, STATE),
        heap=np.empty(size, np.int64),
        heap_keys=np.empty(size),
        settled=np.empty(size, np.int64),
        **scratch(n_axes, len(fields["points"])),
        **screen,
        **fields,
    )
    return Graph(net, (rows[0], rows[1]), extra, singles)


def _screen(doubles: FloatArray) -> tuple[np.ndarray, dict[str, Any]]:
    """The coordinates in single precision, padded to a multiple of four, and the fields that go with them.

    Rounding d coordinates and summing their products loses at most (d + 2) 2⁻²⁴ |a||b|, in any order of
    summation, and 2 |a||b| is at most |a|² + |b|². The norms give up twice that, and more than underflow.
    """
    size, d = doubles.shape
    singles, norms, scale = np.zeros((size, d + -d % 4), np.float32), np.empty(size), 1.0
    if d:
        centre = np.median(doubles[:: size // 256 + 1], axis=0)
        scale = 2.0 ** np.ceil(
            np.log2(max(np.abs([doubles.max(axis=0) - centre, doubles.min(axis=0) - centre]).max(), 1e-150))
        )
        for part in (slice(at, at + 4096) for at in range(0, size, 4096)):
            centred = (doubles[part] - centre) / scale
            singles[part, :d] = centred
            norms[part] = np.einsum("ij,ij->i", centred, centred) * (1 - (d + 4) * _SINGLE) - d * 2.0**-120
        norms *= scale**2
    singles = singles.reshape(size // LEAF, LEAF, singles.shape[1])
    across = np.ascontiguousarray(singles.transpose(0, 2, 1))
    return singles, {"singles": across, "norms": norms, "stretch": float(2 * scale**2)}


def _step(distances: FloatArray) -> float:
    """A power of two, so that its multiples add exactly."""
    positive = distances[distances > 0]
    typical = np.median(positive) if len(positive) else 1.0
    return float(2.0 ** np.floor(np.log2(max(0.97 * typical, 1e-150))) * _RESOLUTION)


def _from_matrix(pairs: ListedPairs) -> tuple[list[IntArray], IntArray, dict[str, Any]]:
    (m, n), forward, backward = pairs.shape, pairs.matrix, pairs.transposed().matrix
    # Most entries may be a huge stand-in for "forbidden", so the least in each row has a say as well.
    starts = forward.indptr[:-1][np.diff(forward.indptr) > 0]
    least = np.minimum.reduceat(np.where(forward.data > 0, forward.data, np.inf), starts)
    least = np.sort(least[np.isfinite(least)])
    unit = _step(32 * least[: len(least) // 2 + 1])
    costs = np.concatenate([forward.data, backward.data])
    costs /= unit
    np.rint(costs, out=costs)
    costs += _BONUS
    costs *= unit
    fields = {
        "points": np.empty((0, SPACE, LEAF)),
        "doubles": np.empty((0, 0)),
        "first_span": SPACE,
        "first_key": SPACE,
        "root": np.zeros(2, np.int64),
        "n_leaves": np.zeros(2, np.int64),
        "boxes": np.empty((0, 2, SPACE)),
        "starts": np.r_[forward.indptr, backward.indptr[1:].astype(np.int64) + forward.nnz],
        "partners": np.concatenate([forward.indices + m, backward.indices], dtype=np.int32),
        "costs": costs,
        "width": 0.0,
        "reach": 0.0,
        "unit": unit,
    }
    return [np.arange(m), m + np.arange(n)], np.array([0, m, m + n]), fields


def _from_points(
    pairs: PointPairs, kinds: IntArray | None
) -> tuple[list[IntArray], IntArray, dict[str, Any]]:
    wide = _is_wide(pairs)
    table, scales, width, unit = _table(pairs, wide)
    rows, leaves, boxes, first, sources = [], [], [], [0], []
    for arm, points in (
        (slice(pairs.shape[0]), pairs.treated),
        (slice(pairs.shape[0], None), pairs.controls),
    ):
        part, outside = table[arm], points.x if wide else points.x[:, :0]
        codes = identical(part, outside)
        if kinds is not None:
            codes = identical(np.column_stack([codes, kinds[arm]]))
        distinct = np.empty(codes.max() + 1, np.int64)
        distinct[codes] = np.arange(len(codes))
        order = _tree_order(part[distinct] * scales)
        rows.append(first[-1] + np.argsort(order)[codes])
        padded = distinct[np.r_[order, np.full(-len(order) % LEAF, order[-1])]]
        leaves.append(part[padded].reshape(-1, LEAF, part.shape[1]).transpose(0, 2, 1))
        boxes.append(_boxes(leaves[-1]))
        first.append(first[-1] + len(padded))
        sources.append((outside, padded))
    doubles = np.empty((first[2], outside.shape[1]))
    for arm_doubles, (outside, padded) in zip(np.split(doubles, first[1:2]), sources, strict=True):
        np.take(outside, padded, axis=0, out=arm_doubles, mode="clip")
    first_key = table.shape[1] - pairs.treated.keys.shape[1]
    fields = {
        "first_span": first_key - pairs.treated.spans.shape[1],
        "first_key": first_key,
        "doubles": doubles,
        "points": np.ascontiguousarray(np.concatenate(leaves)),
        "root": np.array([0, len(boxes[0])]),
        "n_leaves": np.array([len(cells) // 2 for cells in boxes]),
        "boxes": np.concatenate(boxes),
        "starts": np.empty(0, np.int64),
        "partners": np.empty(0, np.int32),
        "costs": np.empty(0),
        "width": width,
        "reach": float(pairs.reach),
        "unit": unit,
    }
    return rows, np.array(first), fields


def _is_wide(pairs: PointPairs) -> bool:
    """Whether the points spread in more directions than a tree of their number could split."""
    m, n = pairs.shape
    if m * n < _FEW_PAIRS or pairs.controls.x.shape[1] <= _FEW_AXES:
        return False
    spread = pairs.controls.x[:2000].var(axis=0)
    shares = spread / (spread.sum() or np.inf)
    return bool(shares.any() and 1 / (shares @ shares) > max(_FEW_AXES, np.log2(max(m, n)) - 7.5))


def _table(pairs: PointPairs, wide: bool) -> tuple[FloatArray, FloatArray, float, float]:
    """Every row's coordinates; their weights in splitting the tree; the caliper's width; the cost's step."""
    a, b = pairs.treated, pairs.controls
    gate, steep = np.r_[a.gate, b.gate], PENALTY * np.r_[a.score, b.score]
    x = np.empty((len(gate), 0)) if wide else np.r_[a.x, b.x]
    sample = np.linalg.norm(a.x[:16, None] - b.x[:256], axis=2)
    least = np.where(sample > 0, sample, np.inf).min(axis=1)
    unit = min(_step(sample), _step(256 * least[np.isfinite(least)]))  # one covariate may dwarf the others
    line, width = np.zeros(len(x)), PENALTY * pairs.caliper if np.isfinite(pairs.caliper) else 0.0
    if x.shape[1] == 1:
        # On a line a great many matchings tie, and only the tilted bounds, being exact, can pass them over.
        rises = np.diff(steep[np.argsort(x[:, 0])])
        if (rises >= 0).all() or (rises <= 0).all():
            line, x = x[:, 0] - x[0, 0], x[:, :0]
            steep = line + (steep if (rises >= 0).all() else -steep)
    caliper = _CALIPER_WEIGHT * unit / _RESOLUTION
    scales = np.ones(SPACE + x.shape[1])
    scales[:SPACE] = 1, caliper / max(width, 10), caliper / max(pairs.reach, 1e-3)
    line, steep = (np.rint(values / unit) * unit for values in (line, steep))
    spans, keys = np.r_[a.spans, b.spans], np.r_[a.keys, b.keys]
    scales = np.r_[scales, np.full(spans.shape[1], caliper), np.full(keys.shape[1], caliper / 1e-3)]
    table = np.column_stack([line, steep, gate, x, spans, keys])
    return table, scales, float(np.rint(width / unit) * unit), unit


def _tree_order(points: FloatArray) -> IntArray:
    """An order in which each run of LEAF · 2^k points is a cell, split along its widest axis."""
    order = np.arange(len(points))
    size = LEAF << ((len(points) - 1) // LEAF).bit_length()
    while size > LEAF:
        whole = len(points) // size * size
        for cells in (order[:whole].reshape(-1, size), order[None, whole:]):
            if len(cells) and cells.shape[1] > size // 2:
                sample = points[cells[:, :: max(cells.shape[1] // 16, 1)].T]
                keys = points[cells, sample.var(axis=0).argmax(axis=1)[:, None]]
                cells[:] = np.take_along_axis(cells, keys.argpartition(size // 2, axis=1), axis=1)
        size //= 2
    return order


def _boxes(leaves: FloatArray) -> FloatArray:
    """The bounding box of each cell. A cell with no points has an empty one, which every gate refuses."""
    n = 1 << (len(leaves) - 1).bit_length()
    boxes = np.empty((2 * n, 2, leaves.shape[1]))
    for side, extreme, empty in ((0, np.minimum, FAR), (1, np.maximum, -FAR)):
        edge = boxes[:, side]
        edge[:] = empty
        edge[n : n + len(leaves)] = extreme.reduce(leaves, axis=2)
        for level in (n >> k for k in range(1, n.bit_length())):
            edge[level : 2 * level] = extreme(
                edge[2 * level : 4 * level : 2], edge[2 * level + 1 : 4 * level : 2]
            )
    return boxes
