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
    if named.cells or limits.n_controls is not None:  # the side nodes tie every block to the others
        plan = replace(plan, pairs=block.pairs.keyed(keys[:m], keys[m:]))
        return [Part(block.treated, block.controls, plan.pairs, limits, plan=plan)], found.least
    # The side nodes have room for every row, so a row with an arc is just one that may be left out.
    lower, upper = plan.lower.copy(), plan.upper
    own, side = np.sort(plan.side.arcs, axis=1).T
    lower[own[upper[side] > 0]] = 0
    groups = identical(np.c_[problem.eligible.codes[rows], keys[:, 0] * (labels is None)])
    parts = []
    for at in np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1]):
        i, j = at[at < m], at[at >= m]
        if not (len(i) and len(j) and lower[at].any()):
            continue
        pairs = block.pairs.take(i, j - m)
        if labels is not None:
            no_side = Side(np.empty(0, bool), np.empty((0, 2), np.int64))
            alone = Plan(pairs.keyed(keys[i], keys[j]), lower[at], upper[at], no_side, at[:0])
            parts.append(Part(rows[i], rows[j], alone.pairs, limits, plan=alone))
            continue
        # Rows of one arm and one key have the same bounds, which make a design with nothing to drop.
        if turned := bool(lower[i[0]] == 0 or lower[j[0]] > 1):
            i, j, pairs = j, i, pairs.transposed()
        plain = Limits(int(lower[i[0]]), int(upper[i[0]]), int(upper[j[0]]), bool(lower[j[0]]), None)
        parts.append(Part(rows[i], rows[j], pairs, plain, turned))
    return parts, found.least
