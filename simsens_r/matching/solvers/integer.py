"""The two designs with ranked aims that no flow solves, as integer programs.

One is a given number of pairs under fine balance. The other makes the treated rows share fewer controls than
they would choose. In both, a treated row has one control at most. Pairs join the program as the relaxation's
prices call for them, and a pair that costs more above those prices than the gap to the best known matching
can be in no better one. That proves the answer without listing every pair.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import optimize, sparse

from simsens_r.errors import SimsensError
from simsens_r.matching.design import Limits
from simsens_r.matching.distances.pairs import Pairs
from simsens_r.matching.solvers.flow.solver import Solution
from simsens_r.runtime.arrays import FloatArray, IntArray

_MOST_PAIRS = 300_000  # in one program
_MOST_NODES = 5_000  # a limit on seconds would not reproduce
_CHUNK = 1_000_000  # pairs priced at a time
_ENTERING = 4  # pairs for a treated row in each round
_TOLERANCE = 1e-7  # HiGHS's, on each cost
_TYPICAL = 1e3  # what a typical link is scaled to cost


def solve_integer(
    pairs: Pairs, limits: Limits, labels: IntArray | None, cells: list[IntArray], start: IntArray, hard: str
) -> Solution | None:
    """The best links on exactly `n_controls`, or None if there are none.

    `labels` and `cells` are as for a plan. `start` holds pairs, as rows, among which there is a matching if
    there is any. `hard` is the error's text, should the program prove too large.
    """
    m, n = pairs.shape
    program = _Program.of(pairs, limits, np.zeros(m + n, np.int64) if labels is None else labels, cells, hard)
    listed = np.unique(start[:, 0].astype(np.int64) * n + start[:, 1])
    for aim in program.aims:
        if (found := program.least(listed, aim, 0.0)) is None:
            return None
        listed, _, least = found
        program.rules.append((sparse.csr_array(aim[None]), np.array([least])))
    lengths = pairs.between(*np.divmod(listed, n))
    scale = _TYPICAL / (np.quantile(lengths[lengths > 0], 0.25) if lengths.any() else 1.0)
    if (found := program.least(listed, np.zeros(len(program.bounds)), scale)) is None:
        return None
    return Solution(*np.divmod(found[1], n), max(found[2] - (m + 10) * _TOLERANCE, 0.0) / scale)


@dataclass(frozen=True, eq=False)
class _Program:
    """Before the pairs come variables for each row's links, the mismatches, each control's use, each cell."""

    pairs: Pairs
    labels: IntArray
    bounds: FloatArray
    rules: list[tuple[Any, FloatArray]]  # matrix @ variables <= vector
    aims: list[FloatArray]
    hard: str

    @classmethod
    def of(
        cls, pairs: Pairs, limits: Limits, labels: IntArray, cells: list[IntArray], hard: str
    ) -> "_Program":
        (m, n), shared = pairs.shape, min(limits.max_treated, pairs.shape[0])
        codes = [np.unique(level, return_inverse=True)[1] for level in cells]
        sizes = [m, n, 1, n, *(level.max() + 1 for level in codes)]
        every, ends = sparse.eye_array(sum(sizes), format="csr"), np.cumsum([0, *sizes])
        kept, links, mismatches, used, *gaps = (every[a:b] for a, b in pairwise(ends))
        bounds = np.column_stack([np.zeros(ends[-1]), np.repeat([1, shared, m, 1, *[m] * len(codes)], sizes)])
        bounds[:m, 0] = limits.every_treated
        count, wanted = sparse.csr_array(used.sum(axis=0)[None]), np.array([float(limits.n_controls or n)])
        rules = [
            (count, wanted),
            (-count, -wanted),
            (used - links, np.zeros(n)),
            (links - shared * used, np.zeros(n)),
        ]
        for level, gap in zip(codes, gaps, strict=True):
            members = sparse.csr_array((np.ones(m + n), (level, np.arange(m + n))))
            excess = members @ sparse.vstack([-kept, used])
            rules += [(sign * excess - gap, np.zeros(gap.shape[0])) for sign in (1, -1)]
        aims = (
            [-kept] * (shared > 1 and not limits.every_treated) + [mismatches] * bool(np.ptp(labels)) + gaps
        )
        return cls(pairs, labels, bounds, rules, [aim.sum(axis=0) for aim in aims], hard)

    def least(
        self, listed: IntArray, aim: FloatArray, scale: float
    ) -> tuple[IntArray, IntArray, float] | None:
        """Minimise `aim` plus `scale` times the distance. Return the pairs listed and chosen, and that."""
        while True:
            relaxed = self._solved(listed, aim, scale, whole=False)
            if relaxed is None:
                return None
            prices = relaxed.eqlin.marginals
            entering = np.setdiff1d(self._cheap(prices, scale, -_TOLERANCE, _ENTERING), listed)
            if not len(entering):
                break
            listed = np.union1d(listed, entering)
        for _ in range(2):
            found = self._solved(listed, aim, scale, whole=True)
            if found is None:
                return None
            chosen, value = listed[found.x[len(aim) :] > 0.5], found.fun if scale else round(found.fun)
            gap = value - relaxed.fun - (_TOLERANCE if scale else 1 - 1e-4)
            rivals = np.setdiff1d(self._cheap(prices, scale, gap, None), listed) if gap > 0 else ()
            if not len(rivals):
                break
            listed = np.union1d(listed, rivals)
        return listed, chosen, value

    def _solved(self, listed: IntArray, aim: FloatArray, scale: float, *, whole: bool) -> Any:
        (m, n), count = self.pairs.shape, len(listed)
        i, j = np.divmod(listed, n)
        entries = np.r_[np.ones(2 * count), self.labels[i] != self.labels[m + j]]
        places = (np.r_[i, m + j, np.full(count, m + n)], np.tile(np.arange(count), 3))
        sums = sparse.hstack([-sparse.eye_array(m + n + 1, len(aim)), sparse.csr_array((entries, places))])
        rules = sparse.vstack([matrix for matrix, _ in self.rules])
        found = optimize.linprog(
            np.r_[aim, scale * self.pairs.between(i, j)],
            A_ub=sparse.hstack([rules, sparse.csr_array((rules.shape[0], count))]),
            b_ub=np.concatenate([vector for _, vector in self.rules]),
            A_eq=sums,
            b_eq=np.zeros(m + n + 1),
            bounds=np.r_[self.bounds, np.tile([0, np.inf], (count, 1))],
            integrality=int(whole),
            options={"mip_rel_gap": 0, "mip_max_nodes": _MOST_NODES} if whole else None,
        )
        if found.status not in (0, 2):
            raise SimsensError(self.hard)
        return found if found.status == 0 else None

    def _cheap(self, prices: FloatArray, scale: float, limit: float, most: int | None) -> IntArray:
        """The pairs whose cost less prices is within `limit`: all, or the `most` cheapest of each row."""
        n, found = self.pairs.shape[1], []
        for i, distances, over in self._priced(prices, scale):
            chosen = over <= limit
            if most is not None and most < n:
                order = over if scale else np.where(chosen, distances, np.inf)
                best = np.zeros_like(chosen)
                np.put_along_axis(best, order.argpartition(most, axis=1)[:, :most], True, axis=1)
                chosen &= best
            found.append(int(i[0]) * n + np.flatnonzero(chosen))
            if sum(map(len, found)) > _MOST_PAIRS:
                raise SimsensError(self.hard)
        return np.concatenate(found)

    def _priced(self, prices: FloatArray, scale: float) -> Iterator[tuple[IntArray, FloatArray, FloatArray]]:
        m, n = self.pairs.shape
        for i in np.array_split(np.arange(m), min(m * n // _CHUNK + 1, m)):
            distances = self.pairs.take(i, np.arange(n)).dense()
            paid = prices[i, None] + prices[m:-1] + prices[-1] * (self.labels[i, None] != self.labels[m:])
            yield (
                i,
                distances,
                (scale * distances if scale else np.where(distances < np.inf, 0, np.inf)) - paid,
            )
