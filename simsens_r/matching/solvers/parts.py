"""A design with aims above the distance, cut into parts that have only the distance left to settle."""

from dataclasses import dataclass, replace

import numpy as np

from simsens_r.matching.blocks import Problem
from simsens_r.matching.constraints.plan import Plan, Side, plan_of
from simsens_r.matching.design import Limits
from simsens_r.matching.distances.pairs import Pairs, identical
from simsens_r.matching.solvers.priorities import narrowed
from simsens_r.runtime.arrays import IntArray


@dataclass(frozen=True, eq=False)
class Part:
    """Rows matched among themselves, as positions in the data. `pairs` has a row for each of the `centres`.

    Those are the treated rows, unless the part is `turned`. With a `plan`, that replaces the `limits`.
    """

    centres: IntArray
    others: IntArray
    pairs: Pairs
    limits: Limits
    turned: bool = False
    plan: Plan | None = None


def parts_of(problem: Problem, limits: Limits) -> tuple[list[Part], dict[int, int]]:
    """The parts, and by rank the least that each aim can be."""
    block, named = problem.merged(), problem.named
    rows, m = np.r_[block.treated, block.controls], len(block.treated)
    labels = None if named.near is None else named.near.codes[rows]
    found = narrowed(plan_of(block.pairs, limits, labels, [level.codes[rows] for level in named.cells]))
    plan, keys = found.plan, found.keys
    if not named.cells:
        plan = _without_open_sides(plan)
    if len(plan.side.treated):  # side nodes tie every block to the others
        plan = replace(plan, pairs=block.pairs.keyed(keys[:m], keys[m:]))
        return [Part(block.treated, block.controls, plan.pairs, limits, plan=plan)], found.least
    lower, upper = plan.lower, plan.upper
    groups = identical(np.c_[problem.eligible.codes[rows], keys[:, 0] * (labels is None)])
    parts = []
    for at in np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1]):
        i, j = at[at < m], at[at >= m]
        if not (len(i) and len(j) and lower[at].any()):
            continue
        pairs = block.pairs.take(i, j - m)
        if labels is not None or limits.n_controls:
            alone = Plan(pairs.keyed(keys[i], keys[j]), lower[at], upper[at], plan.side, at[:0])
            parts.append(Part(rows[i], rows[j], alone.pairs, limits, plan=alone))
            continue
        # Rows of one arm and one key have the same bounds, which make a design with nothing to drop.
        if turned := bool(lower[i[0]] == 0 or lower[j[0]] > 1):
            i, j, pairs = j, i, pairs.transposed()
        plain = Limits(int(lower[i[0]]), int(upper[i[0]]), int(upper[j[0]]), bool(lower[j[0]]), None)
        parts.append(Part(rows[i], rows[j], pairs, plain, turned))
    return parts, found.least


def _without_open_sides(plan: Plan) -> Plan:
    """A side node with room for every row that has an arc to it only says that those may be left out."""
    size, (rows, sides) = sum(plan.pairs.shape), np.sort(plan.side.arcs, axis=1).T
    idle = (plan.lower == 0) & (plan.upper >= np.bincount(sides, minlength=len(plan.lower)))
    lower = plan.lower.copy()
    lower[rows[idle[sides]]] = 0
    kept = (np.arange(len(lower)) < size) | ~(idle | (plan.upper == 0))
    arcs = (np.cumsum(kept) - 1)[plan.side.arcs[kept[sides]]]
    side = Side(plan.side.treated[kept[size:]], arcs)
    return Plan(plan.pairs, lower[kept], plan.upper[kept], side, plan.ranks[: len(arcs)])
