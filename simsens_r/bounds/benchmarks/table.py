"""The benchmarks against the bound: the p-value at each, its multiple, and which is the strongest."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from simsens_r.bounds.benchmarks.multiple import Rays, odds_of
from simsens_r.bounds.benchmarks.points import NoBenchmarksError, Point, points_of
from simsens_r.bounds.benchmarks.regressors import Groups
from simsens_r.bounds.bias import Bias
from simsens_r.bounds.caveats import caveats
from simsens_r.bounds.inference import stronger
from simsens_r.bounds.procedure import Tested
from simsens_r.runtime.arguments import SIDES
from simsens_r.runtime.progress import progress

_COLUMNS = ["gamma", "delta", "pvalue", "multiple", "direction"]
_LEADING = 5


class Rated(NamedTuple):
    """A row of the table, but for its p-value."""

    name: str
    covariates: tuple[str, ...]
    gamma: float
    delta: float
    multiple: float
    direction: float


class Benchmarks:
    """The points of one test. Their bounds cost more than they do, and are found only when asked for.

    `notes` say why any value is missing. If the study can have no benchmarks, `refusal` says why.
    """

    def __init__(self, tested: Tested, groups: Groups, alpha: float, rng: np.random.Generator) -> None:
        self.matching = tested.matching
        self.refusal: str | None = None
        self.points: dict[str, Point] = {}
        try:
            self.points, notes = points_of(tested, groups, rng)
        except NoBenchmarksError as error:
            self.refusal, notes = str(error), [str(error)]
        self._procedure, self._sides = tested.procedure, SIDES[tested.alternative]
        self._level = alpha / len(self._sides)
        if self.points and self._procedure.method == "exact" and not self._procedure.layout.full_matching:
            self._procedure = replace(self._procedure, method="linear")
            notes.append("The benchmarks' bounds are linear, since strata have no exact one at a finite Δ.")
        self.notes = tuple(notes)

    @cached_property
    def _rays(self) -> Rays:
        procedure, level = self._procedure, self._level
        tails = [procedure.tail(procedure.hypothesis(0.0, side), Bias(1, 1), level) for side in self._sides]
        return Rays(procedure, stronger(tails), level)

    @cached_property
    def leading(self) -> list[Rated]:
        """The few rows with the least multiples, in order. Any other row costs one bound at most."""
        known = [(name, point) for name, point in self.points.items() if point.known]
        best, beaten = list[Rated](), list[Point]()
        for name, point in sorted(known, key=lambda each: -each[1].log_gamma * min(each[1].log_delta, 1e9)):
            if len(best) == _LEADING:
                if any(p.log_gamma >= point.log_gamma and p.log_delta >= point.log_delta for p in beaten):
                    continue
                if not self._rays.reaches(point, best[-1].multiple):
                    beaten.append(point)
                    continue
            odds, multiple = (odds_of(point.log_gamma), odds_of(point.log_delta)), self._rays.multiple(point)
            best.append(Rated(name, point.covariates, *odds, multiple, point.direction))
            best = sorted(best, key=lambda each: each.multiple)[:_LEADING]
        return best

    @property
    def strongest(self) -> Rated | None:
        """The row with the least multiple, or None if no row has one."""
        return next(iter(self.leading), None)

    @cached_property
    def _bounded(self) -> tuple[list[list[float]], tuple[str, ...]]:
        rows, doubts = [], list[str]()
        with progress("Benchmarks", len(self.points)) as advance:
            for point in self.points.values():
                pvalue = multiple = math.nan
                if point.known:
                    tail = self._rays.tail(point, 1.0)
                    pvalue, multiple = (
                        min(len(self._sides) * tail.pvalue, 1.0),
                        self._rays.multiple(point, tail),
                    )
                    doubts += caveats(self._procedure, tail)
                rows.append(
                    [odds_of(point.log_gamma), odds_of(point.log_delta), pvalue, multiple, point.direction]
                )
                advance()
        return rows, tuple(dict.fromkeys(doubts))

    @property
    def table(self) -> pd.DataFrame:
        """A new copy of what `Sensitivity.benchmarks` returns; with no rows if there is a `refusal`."""
        index = pd.Index(list(self.points), name="covariate", dtype=object)
        return pd.DataFrame(np.reshape(self._bounded[0], (len(index), len(_COLUMNS))), index, _COLUMNS)

    @property
    def caveats(self) -> tuple[str, ...]:
        """Doubts about the approximation behind the table's p-values."""
        return self._bounded[1]
