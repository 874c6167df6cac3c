"""Recombining: the cheapest matching that meets a tolerance, made of sets that some solve has produced.

A set has a known distance, and a known difference d and weight w in each column. So |Σ w d| ≤ t Σ w is
linear in the choice of sets.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from simsens_r.matching.balancing.scales import Scales, members_of
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray

_MARGINS = (0.99, 0.95, 0.85)  # the linear program aims inside the tolerance, to leave room for whole sets
_MOST_NODES = 50  # a limit on seconds would not reproduce
_MOST_UNDECIDED = 3000


class Pool:
    """The distinct sets of several matchings, each given as its codes and the distance of each set."""

    def __init__(
        self, scales: Scales, matchings: Sequence[tuple[IntArray, FloatArray]], every_row: bool
    ) -> None:
        """With `every_row`, the same rows must be matched as in the first; otherwise as many of each arm."""
        members = sparse.vstack([members_of(codes) for codes, _ in matchings], format="csr")
        keys = np.random.default_rng(0).integers(2**64, size=members.shape[1], dtype=np.uint64)
        _, first, uses = np.unique(
            np.add.reduceat(keys[members.indices], members.indptr[:-1]), return_index=True, return_counts=True
        )
        order = np.argsort(first)
        first = first[order]
        self._members, self._settled = members[first], uses[order] == len(matchings)
        self._costs = np.concatenate([costs for _, costs in matchings])[first]
        gaps, weights = scales.by_set(self._members)
        self._weights = np.vstack([w.T for w in weights])
        self._sums = np.vstack([(w * gaps).T for w in weights])
        self._arms = np.array([self._members @ (1.0 * arm) for arm in (scales.z, ~scales.z)])
        used = matchings[0][0] >= 0
        self._wanted = np.array([(used & scales.z).sum(), (used & ~scales.z).sum()])
        self._every_row = every_row
        self._active = np.zeros(2 * len(self._sums), bool)

    def cheapest(self, tolerance: float) -> IntArray | None:
        """The codes of a matching that meets the tolerance, if one is found."""
        for margin in _MARGINS:
            shares = self._solved(margin * tolerance, self._settled, whole=False)
            if shares is None:
                return None
            chosen = self._solved((1 - 1e-4) * tolerance, shares > 1 - 1e-6, whole=True)
            if chosen is not None:
                sets = self._members[np.flatnonzero(chosen > 0.5)].tocoo()
                codes = np.full(sets.shape[1], -1)
                codes[sets.col] = sets.row
                return codes
        return None

    def _solved(self, tolerance: float, fixed: BoolArray, *, whole: bool) -> FloatArray | None:
        """Each set's share, given the `fixed` ones. A limit joins the program once it is broken."""
        free = np.flatnonzero(self._members @ (self._members.T @ (1.0 * fixed)) == 0)
        if whole and len(free) > _MOST_UNDECIDED:
            return None
        excess = np.vstack([self._sums, -self._sums]) - tolerance * np.vstack([self._weights] * 2)
        shares = fixed.astype(np.float64)
        if not len(free):
            return shares if (excess @ shares <= 0).all() else None
        covers = self._members[free].T.tocsr()
        rules = [LinearConstraint(covers[np.diff(covers.indptr) > 0], 1 if self._every_row else 0, 1)]
        if not self._every_row:
            left = self._wanted - self._arms @ shares
            rules.append(LinearConstraint(self._arms[:, free], left, left))
        room, costs = -excess @ shares, self._costs[free] / (self._costs.mean() or 1)
        while True:
            limits = LinearConstraint(excess[np.ix_(self._active, free)], ub=room[self._active])
            found = milp(
                costs, constraints=[*rules, limits], bounds=Bounds(0, 1),
                integrality=whole, options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-2},
            )  # fmt: skip
            if found.x is None:
                return None
            shares[free] = np.round(found.x) if whole else found.x
            excesses = excess @ shares
            if not (excesses[~self._active] > 0).any():
                return shares
            self._active |= excesses > -0.2 * tolerance * np.tile(self._weights @ shares, 2)
