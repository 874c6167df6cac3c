"""The aims that rank above the distance, met one after another in whole numbers.

Each aim is a minimum-cost flow with costs of 0 and 1, solved by the primal-dual method: a maximum flow over
the arcs that cost just the difference of their ends' levels, then a rise in level for every node that it
cannot reach. By complementary slackness, the flows that meet the aim are exactly those that keep to such
arcs. So the next aim, and at last the distance, is solved on those alone, and no large penalty is needed.

Pairs of rows are never listed. A few are drawn whenever some cross from the reached nodes to the rest.
"""

from dataclasses import dataclass

import numpy as np

from simsens_r.errors import SimsensError
from simsens_r.matching.constraints.plan import DROPPED, MISMATCH, Plan, Side
from simsens_r.matching.distances.pairs import Pairs, PointPairs, identical
from simsens_r.runtime.arrays import BoolArray, IntArray


@dataclass(frozen=True, eq=False)
class Narrowed:
    """A plan with no aims, whose pairs must also agree on one of two `keys`; and what each aim came to."""

    plan: Plan
    keys: IntArray  # [row, 2]
    least: dict[int, int]  # by rank


def narrowed(plan: Plan) -> Narrowed:
    """The matchings of a feasible plan that are best in each of its aims in turn."""
    m = plan.pairs.shape[0]
    kinds = identical(np.column_stack([plan.pairs.traits(), plan.kinds()]))
    first = np.unique(kinds, return_index=True)[1]
    node = np.r_[kinds, len(first) + np.arange(len(plan.side.treated))]
    arcs = node[plan.side.arcs]
    arc = identical(arcs)
    distinct = np.unique(arc, return_index=True)[1]
    flow = _Flow(
        pairs=plan.pairs.bare().take(first[first < m], first[first >= m] - m),
        treated=np.r_[first < m, plan.side.treated],
        lower=np.bincount(node, plan.lower).astype(np.int64),
        upper=np.bincount(node, plan.upper).astype(np.int64),
        arcs=arcs[distinct],
    )
    lower, upper, kept, least = plan.lower, plan.upper, np.ones(len(distinct), bool), {}
    for rank in sorted({*plan.ranks.tolist(), 0 if plan.labels is None else MISMATCH} - {0}):
        labels = plan.labels[first] if plan.labels is not None and rank == MISMATCH else None
        least[rank], prices, tight = flow.least(1 * (plan.ranks[distinct][kept] == rank), labels)
        kept[kept] = tight
        lower, upper = np.where(prices[node] < 0, upper, lower), np.where(prices[node] > 0, lower, upper)
    side = plan.side._replace(arcs=plan.side.arcs[kept[arc]])
    free = Plan(plan.pairs, lower, upper, side, np.zeros(len(side.arcs), np.int64))
    return Narrowed(free, flow.keys[kinds], least)


def most_links(pairs: Pairs, wanted: int, allowed: int) -> int:
    """The most links there can be, with up to `wanted` at a treated row and `allowed` at a control."""
    if not isinstance(pairs, PointPairs) or pairs.is_banded:
        return pairs.most(wanted, allowed)
    m, n = pairs.shape
    if wanted * m > allowed * n:  # the smaller demand keeps the flows within 32 bits
        return most_links(pairs.transposed(), allowed, wanted)
    lower, upper = np.repeat([wanted, 0, 0], (m, n, 1)), np.repeat([wanted, allowed, wanted * m], (m, n, 1))
    dump = Side(np.array([False]), np.column_stack([np.arange(m), np.full(m, m + n)]))
    return wanted * m - narrowed(Plan(pairs, lower, upper, dump, np.full(m, DROPPED))).least[DROPPED]


class _Flow:
    """A circulation: from a ground node, numbered last, to the treated nodes, to the controls, and back."""

    def __init__(
        self, pairs: Pairs, treated: BoolArray, lower: IntArray, upper: IntArray, arcs: IntArray
    ) -> None:
        self._pairs, self._treated, self._arcs = pairs, treated, arcs
        self._lower, self._upper = lower, upper
        self._links = np.empty((0, 2), np.int64)  # the pairs of rows drawn so far
        self._rng = np.random.default_rng(0)  # it affects only how soon the answer is found
        self._forked = False  # whether the two keys differ
        self.keys = np.zeros((sum(pairs.shape), 2), np.int64)

    def least(self, costs: IntArray, labels: IntArray | None) -> tuple[int, IntArray, BoolArray]:
        """Keep only the flows of least cost. Return that cost, the nodes' prices, and which arcs remain.

        Side arcs have `costs`. A pair of rows costs 1 if its `labels` differ.
        """
        size, treated = len(self._treated), self._treated
        nodes, ground = np.arange(size), np.full(size, size)
        own = np.where(treated[:, None], np.c_[ground, nodes], np.c_[nodes, ground])
        plenty = int(self._lower.sum()) + 1  # no arc of a flow without needless links carries this much
        listed = size + len(self._arcs)

        def tolls(links: IntArray) -> IntArray:
            return 0 * links[:, 0] if labels is None else 1 * (labels[links[:, 0]] != labels[links[:, 1]])

        ends = np.r_[own, self._arcs, self._links]
        costs = np.r_[0 * nodes, costs, tolls(self._links)]
        low = np.pad(self._lower, (0, len(ends) - size))
        high = np.pad(np.minimum(self._upper, plenty), (0, len(ends) - size), constant_values=plenty)
        flow, levels = low.copy(), np.zeros(size + 1, np.int64)
        while True:
            tight = levels[ends[:, 1]] - levels[ends[:, 0]] == costs
            reached = _pushed(ends, flow, tight * (high - flow), tight * (flow - low), size + 1)
            if not reached.any():
                break
            new = self._crossing(reached, self._keys_at(levels, labels), self._forked or labels is not None)
            if not len(new):
                levels[~reached] += 1
                if levels.max() > size + 1:
                    raise SimsensError("A design that was found feasible has no flow. Please report this.")
            ends, costs = np.r_[ends, new], np.r_[costs, tolls(new)]
            low, flow, high = (
                np.r_[v, np.full(len(new), x)] for v, x in ((low, 0), (flow, 0), (high, plenty))
            )
        self.keys, self._forked = self._keys_at(levels, labels), self._forked or labels is not None
        self._arcs, self._links = self._arcs[tight[size:listed]], ends[listed:][(tight & (flow > 0))[listed:]]
        prices = (levels[:-1] - levels[-1]) * np.where(treated, -1, 1)
        self._lower, self._upper = (
            np.where(prices < 0, self._upper, self._lower),
            np.where(prices > 0, self._lower, self._upper),
        )
        return int(costs @ flow), prices, tight[size:listed]

    def _keys_at(self, levels: IntArray, labels: IntArray | None) -> IntArray:
        """Keys on which a pair of rows agrees if it is still permitted, and costs its difference in level."""
        own = levels[: len(self.keys)]
        if labels is None:
            return np.column_stack([identical(np.c_[key, own]) for key in self.keys.T])
        # Rows of one label are never a level apart, as no arc costs less than its difference in level.
        tables = (
            np.c_[self.keys[:, 0], own, labels],
            np.c_[self.keys[:, 1], own + self._treated[: len(own)]],
        )
        return np.column_stack([identical(table) for table in tables])

    def _crossing(self, reached: BoolArray, keys: IntArray, forked: bool) -> IntArray:
        """Some of the pairs that lead from a reached treated node to a control not reached, if any do."""
        m, n = self._pairs.shape
        treated, controls = np.flatnonzero(reached[:m]), np.flatnonzero(~reached[m : m + n])
        if not (len(treated) and len(controls)):
            return self._links[:0]
        pairs, found = self._pairs.take(treated, controls), []
        for key in keys.T[: 1 + forked]:
            own, theirs = key[treated], key[m + controls]
            found += [
                pairs.some(own, theirs, self._rng),
                pairs.transposed().some(theirs, own, self._rng)[::-1],
            ]
        i, j = np.hstack(found)
        i, j = np.divmod(np.unique(treated[i].astype(np.int64) * n + controls[j]), n)
        return np.c_[i, m + j]


def _pushed(ends: IntArray, flow: IntArray, ahead: IntArray, back: IntArray, size: int) -> BoolArray:
    """Move as much as can go from nodes with too much to nodes with too little, changing `flow` in place.

    An arc has room for `ahead` more and `back` less. Return the nodes that what is left over can reach.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    (tails, heads), nodes, reached = ends.T, np.arange(size), np.zeros(size + 2, bool)
    excess = (np.bincount(heads, flow, size) - np.bincount(tails, flow, size)).astype(np.int64)
    room = np.r_[ahead, back, excess, -excess]
    rows, columns = (
        np.concatenate(parts)[room > 0].astype(np.int32)
        for parts in (
            (tails, heads, np.full(size, size), nodes),
            (heads, tails, nodes, np.full(size, size + 1)),
        )
    )
    graph = sparse.csr_array((room[room > 0].astype(np.int32), (rows, columns)), shape=(size + 2, size + 2))
    moved = maximum_flow(graph, size, size + 1).flow
    flow += moved[tails, heads]
    reached[breadth_first_order(graph - moved > 0, size, return_predecessors=False)] = True
    return reached[:size]
