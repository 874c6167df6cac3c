"""Pricing many nodes at once: on every core, and with many coordinates by matrix products."""

from collections.abc import Callable

import numpy as np

from simsens_r.matching.solvers.flow.network import LEAF, Network, scratch
from simsens_r.matching.solvers.flow.search import advance
from simsens_r.runtime.arrays import FloatArray, IntArray
from simsens_r.runtime.threads import in_threads, one_blas_thread

_PIECE = 1024  # nodes that a thread takes at a time
_TILE_ROWS = 128
_TILE_CELLS = 8_000_000
_POPULAR = 1 / 6  # a product costs about this much of what one node pays to scan a leaf alone


def price_all(
    net: Network,
    singles: np.ndarray,
    task: int,
    queue: IntArray,
    values: FloatArray,
    done: Callable[[int], None],
) -> None:
    """LIST or PRICE the nodes of `queue`, of one arm and in the tree's order. Report how many are done.

    Neither task changes anything but its own node, so the pieces may run in any order.
    """

    def piece(start: int) -> int:
        part = slice(start, start + _PIECE)
        own = net._replace(state=net.state.copy(), **scratch(len(net.query), len(net.points)))
        if singles.size:
            _in_tiles(own, singles, task, queue[part], values[part])
        else:
            _run(own, task, queue[part], values[part])
        return start + len(queue[part])

    if not singles.size and len(queue) <= _PIECE:
        _run(net, task, queue, values)
        return
    with one_blas_thread():
        for count in in_threads(piece, range(0, len(queue), _PIECE)):
            done(count)


def _run(net: Network, task: int, queue: IntArray, values: FloatArray) -> None:
    done = 0
    while done < len(queue):
        done = advance(net, task, queue, done, values)


def _in_tiles(net: Network, singles: np.ndarray, task: int, queue: IntArray, values: FloatArray) -> None:
    """Neighbours in the tree visit the same leaves, so each group gets products for those of the last."""
    start, size, leaves = 0, 2, np.empty(0, np.int64)
    room = np.empty(0, np.float32)
    while start < len(queue):
        part = slice(start, start + size)
        nodes, width = queue[part], len(leaves) * LEAF
        if room.size < len(nodes) * width:
            room = np.empty(len(nodes) * width * 5 // 4, np.float32)
        tile = room[: len(nodes) * width].reshape(len(nodes), width)
        if width:
            run = leaves[-1] - leaves[0] < len(leaves)
            theirs = singles[leaves[0] : leaves[-1] + 1] if run else singles[leaves]
            np.matmul(singles[nodes // LEAF, nodes % LEAF], theirs.reshape(width, -1).T, out=tile)
        net.columns[:], net.visits[:] = -1, 0
        net.columns[leaves] = LEAF * np.arange(len(leaves))
        _run(net._replace(tile=tile), task, nodes, values[part])
        leaves = np.flatnonzero(net.visits > _POPULAR * len(nodes))
        start, size = start + size, min(max(_TILE_CELLS // (LEAF * len(leaves) + 1), 16), _TILE_ROWS)
