"""From the optimal matching to one that meets `Design.balance`, by aiming off and recombining."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simsens_r.matching.balancing.account import Account
from simsens_r.matching.balancing.aim import Aim
from simsens_r.matching.balancing.floor import least_possible
from simsens_r.matching.balancing.pool import Pool
from simsens_r.matching.balancing.scales import Scales
from simsens_r.matching.blocks import Problem
from simsens_r.matching.design import limits_of
from simsens_r.matching.diagnostics.balance import arm_counts, set_totals
from simsens_r.matching.engines import solve_problem
from simsens_r.matching.stars import links_of
from simsens_r.runtime.arrays import FloatArray, IntArray
from simsens_r.runtime.progress import progress

_MOST_SOLVES = 40
_RECOMBINE_EVERY = 10
_MOST_POOLED = 60_000  # sets, repeats included
_FAR = 4  # times the tolerance; beyond it, a proof that the search is hopeless is worth seeking
_HALVINGS = 4
_AS_GOOD = 1.01  # times the least of the largest differences
_AS_LITTLE = 1.05  # times the least total excess over the tolerance


@dataclass(frozen=True, eq=False)
class _Trial:
    codes: IntArray
    costs: FloatArray  # of each set, by the design's own distance
    differences: FloatArray  # weightings × columns
    size: float

    @property
    def largest(self) -> float:
        return float(np.abs(self.differences).max(initial=0))

    @property
    def total(self) -> float:
        return float(self.costs.sum())


def balanced(
    problem: Problem, optimal: IntArray, tolerance: float, estimand: str, n_jobs: int
) -> tuple[IntArray, Account]:
    """Sets within the tolerance, or the nearest to it that are found."""
    search = _Search(problem, optimal, estimand)
    first = search.solved[0]
    if first.largest > tolerance:
        with progress("Balancing") as advance:
            search.aim_off(tolerance, n_jobs, advance)
    floor = search.floor if search.least > tolerance else 0.0
    if search.least > tolerance:
        search.tighten(max(floor, tolerance))
    best = search.best(tolerance)
    sizes = np.abs(best.differences).max(axis=0)
    account = Account(
        tolerance=tolerance,
        estimand=estimand,
        largest=best.largest,
        worst=search.scales.names[sizes.argmax()] if len(sizes) else None,
        under_test=bool(np.abs(best.differences[0]).max(initial=0) < best.largest - 1e-9),
        floor=floor,
        moved=best is not first,
        total_distance=best.total,
        least_distance=first.total,
        effective_size=best.size,
        optimal_effective_size=first.size,
    )
    return best.codes, account


class _Search:
    """The matchings seen so far: those that the solver gave, the optimal one first, and mixtures of them."""

    def __init__(self, problem: Problem, optimal: IntArray, estimand: str) -> None:
        self._problem = problem
        self.scales = Scales.of(problem.covariates, problem.logit, problem.arms, estimand)
        self.solved = [self._trial(optimal)]
        self._mixed: list[_Trial] = []

    @property
    def least(self) -> float:
        return min(trial.largest for trial in self.solved + self._mixed)

    @cached_property
    def floor(self) -> float:
        return least_possible(self.scales, self._problem.eligible.codes >= 0, limits_of(self._problem.design))

    def best(self, tolerance: float) -> _Trial:
        """The shortest that meets the tolerance, or else the shortest that is about as near to it as any."""
        bound = tolerance if self.least <= tolerance else _AS_GOOD * self.least
        near = [trial for trial in self.solved + self._mixed if trial.largest <= bound]
        # One column may be beyond help, and the others not. An infinite difference must not hide them.
        excess = [(np.clip(np.abs(t.differences), tolerance, tolerance + 1) - tolerance).sum() for t in near]
        kept = (trial for trial, over in zip(near, excess, strict=True) if over <= _AS_LITTLE * min(excess))
        return min(kept, key=lambda trial: trial.total)

    def aim_off(self, tolerance: float, n_jobs: int, advance: Callable[[], None]) -> None:
        """Solve again and again, until a matching or a mixture meets the tolerance, or none can."""
        lengths = self._problem.pairs.between(*links_of(self.solved[0].codes, self.scales.z))
        typical = float(np.median(lengths[lengths > 0])) if lengths.any() else 1.0
        aim = Aim(self._problem, self.scales, tolerance, typical)
        while self.least > tolerance and len(self.solved) < _MOST_SOLVES:
            if not aim.correct(self.solved[-1].differences):
                return
            found = solve_problem(self._problem.with_pairs(aim.pairs()), "native", n_jobs)
            self.solved.append(self._trial(found.codes))
            advance()
            due = len(self.solved) % _RECOMBINE_EVERY == 0
            if due and self.least > _FAR * tolerance and self.floor > tolerance:
                return
            if due or self.least <= tolerance:
                self._mix(self._pool(), tolerance)

    def tighten(self, low: float) -> None:
        """Bisect for the least tolerance above `low` that a mixture meets."""
        pool = self._pool()
        for _ in range(_HALVINGS):
            middle = (low + self.least) / 2
            if self.least > _AS_GOOD * low and not self._mix(pool, middle):
                low = middle

    def _pool(self) -> Pool | None:
        """None where it would be too large, or where mixing sets could undo the design's other aims."""
        first, design = self.solved[0], self._problem.design
        room = _MOST_POOLED // len(first.costs) - 1
        if room < 3 or design.near_exact or design.fine_balance:
            return None
        every_row = bool((first.codes[self._problem.eligible.codes >= 0] >= 0).all())
        return Pool(self.scales, [(t.codes, t.costs) for t in (first, *self.solved[1:][-room:])], every_row)

    def _mix(self, pool: Pool | None, tolerance: float) -> bool:
        codes = None if pool is None else pool.cheapest(tolerance)
        if codes is not None:
            self._mixed.append(self._trial(codes))
        return codes is not None

    def _trial(self, codes: IntArray) -> _Trial:
        treated, controls = links_of(codes, self.scales.z)
        m, n = arm_counts(codes, self.scales.z)
        costs = np.bincount(codes[treated], self._problem.pairs.between(treated, controls))[m > 0].astype(
            float
        )
        return _Trial(codes, costs, self.scales.differences(codes), 2 * set_totals(m, n, "test").sum())
