"""A design as a transport problem, with the aims that rank above the distance.

Nodes are numbered as the treated rows, the controls, and then side nodes, which stand for no row. A side node
counts as treated or as a control, and has listed arcs to nodes of the other arm. A row that sends its link
along such an arc is left out.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simsens_r.matching.design import Limits
from simsens_r.matching.distances.pairs import Pairs, identical
from simsens_r.runtime.arrays import BoolArray, IntArray


class Side(NamedTuple):
    """Whether each side node counts as treated; and the arcs, each as its treated end and its other end."""

    treated: BoolArray
    arcs: IntArray


@dataclass(frozen=True, eq=False)
class Plan:
    """Each node has between `lower` and `upper` links. A row has one arc at most.

    The aims are to use the fewest arcs of rank 1, then of rank 2, and so on; rank 0 is free. At the rank
    MISMATCH, the aim is the fewest links between rows of different `labels`.
    """

    pairs: Pairs
    lower: IntArray
    upper: IntArray
    side: Side
    ranks: IntArray
    labels: IntArray | None = None

    def kinds(self) -> IntArray:
        """A code for each row, equal where the plan treats rows alike, distances and permission aside."""
        size, arcs = sum(self.pairs.shape), np.sort(self.side.arcs, axis=1)
        outlet = np.full(len(self.lower), -1)
        outlet[arcs[:, 0]] = arcs[:, 1]
        arm = np.arange(size) < self.pairs.shape[0]
        labels = arm if self.labels is None else self.labels
        return identical(
            np.column_stack([arm, labels, *(v[:size] for v in (self.lower, self.upper, outlet))])
        )


DROPPED, UNUSED, MISMATCH, IMBALANCE = range(1, 5)  # the ranks; each finer level of balance is one more


def plan_of(pairs: Pairs, limits: Limits, labels: IntArray | None, cells: list[IntArray]) -> Plan:
    """The plan for `limits`, near-exact `labels` and nested `cells`, which have a code for each row."""
    m, n = pairs.shape
    treated, controls = np.arange(m), m + np.arange(n)
    most = [min(limits.max_controls, n + 1), min(limits.max_treated, m + 1)]
    lower, upper = (np.repeat(bounds, (m, n)).astype(np.int64) for bounds in ([limits.min_controls, 1], most))
    plan = Plan(pairs, lower, upper, Side(np.empty(0, bool), np.empty((0, 2), np.int64)), treated[:0], labels)
    if cells:
        return _finely_balanced(plan, limits, cells)
    # A number of pairs is held by the treated rows left out, who are usually fewer than the controls.
    paired = limits.n_controls is not None and not limits.every_treated and max(most) == 1
    if limits.n_controls is not None and not paired:
        plan, spare = _with_nodes(plan, True, 0, n - limits.n_controls)
        plan = _with_arcs(plan, spare, controls, 0)
    elif paired or not limits.every_control:
        plan, spare = _with_nodes(plan, True, 0, n + 1)
        plan = _with_arcs(plan, spare, controls, 0 if limits.every_treated or max(most) == 1 else UNUSED)
    if not limits.every_treated:
        plan, dump = _with_nodes(plan, False, 0, m - (limits.n_controls or 0) if paired else m + 1)
        plan = _with_arcs(plan, treated, dump, 0 if paired else DROPPED)
    return plan


def _finely_balanced(plan: Plan, limits: Limits, cells: list[IntArray]) -> Plan:
    """Each cell has a hub that takes its unused controls, and hubs trade any excess through their parents.

    A trade runs through a filler, a control with a fixed number of links to share between a hub and its
    parent (Pimentel et al. 2015). One filler carries a cell's excess of controls, and another its lack.
    """
    m, n = plan.pairs.shape
    ratio, parents, above = limits.min_controls, np.zeros(m + n, np.int64), np.empty(0, np.int64)
    plan, above = _with_nodes(plan, True, ratio * m + n, ratio * m + n)
    for depth, level in enumerate(cells):
        _, first, codes = np.unique(level, return_index=True, return_inverse=True)
        wanted, there = (np.bincount(arm, minlength=len(first)) for arm in (codes[:m], codes[m:]))
        room = ratio * wanted + there  # no less than the imbalance, and the sum of the children's
        unused = there - ratio * wanted * limits.every_treated
        links = room + (unused if depth == len(cells) - 1 else room)
        plan, hubs = _with_nodes(plan, True, links, links)
        for own, theirs in ((IMBALANCE + depth, 0), (0, IMBALANCE + depth)):
            plan, fillers = _with_nodes(plan, False, room, room)
            plan = _with_arcs(_with_arcs(plan, hubs, fillers, own), above[parents[first]], fillers, theirs)
        parents, above = codes, hubs
    plan = _with_arcs(plan, above[parents[m:]], m + np.arange(n), 0)
    if limits.every_treated:
        return plan
    # A cell's dump takes its dropped treated rows, and from the hub one link for each that is kept.
    plan, dumps = _with_nodes(plan, False, wanted, wanted)
    return _with_arcs(_with_arcs(plan, np.arange(m), dumps[parents[:m]], DROPPED), above, dumps, 0)


def _with_nodes(
    plan: Plan, treated: bool, lower: IntArray | int, upper: IntArray | int
) -> tuple[Plan, IntArray]:
    added = len(plan.lower) + np.arange(np.size(lower))
    side = plan.side._replace(treated=np.r_[plan.side.treated, np.full(len(added), treated)])
    return replace(plan, lower=np.r_[plan.lower, lower], upper=np.r_[plan.upper, upper], side=side), added


def _with_arcs(plan: Plan, tails: IntArray, heads: IntArray, rank: int) -> Plan:
    arcs = np.column_stack(np.broadcast_arrays(tails, heads))
    side = plan.side._replace(arcs=np.r_[plan.side.arcs, arcs])
    return replace(plan, side=side, ranks=np.r_[plan.ranks, np.full(len(arcs), rank)])
