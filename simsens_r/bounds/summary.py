"""The figures that every summary of a sensitivity analysis quotes, each computed once."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from simsens_r.bounds.benchmarks.method import benchmarks_of
from simsens_r.bounds.benchmarks.table import Benchmarks
from simsens_r.bounds.bias import Bias
from simsens_r.bounds.caveats import OWN_ORDER
from simsens_r.bounds.results import Bound
from simsens_r.bounds.sensitivity import Sensitivity, sensitivity_parts
from simsens_r.bounds.tipping import tipping_point
from simsens_r.columns.outcome import Kind
from simsens_r.effects.estimate import GAMMA, Estimate
from simsens_r.errors import gathering
from simsens_r.runtime.arguments import SIDES

DELTA = (1.5, 2.0, math.inf)
# Δ = 2 is a weak confounder on the scale of ranks, so the default grid is printed with these beside it.
_STRONGER = (5.0, 10.0)


@dataclass(frozen=True, eq=False)
class Summary:
    """A test on a grid of Γ and Δ. `test` assumes no hidden bias, and `gamma` tips it at Δ = ∞.

    The rest is computed, and warns, when it is first read, since a finite Δ is slow in large sets.
    """

    sens: Sensitivity
    gammas: tuple[float, ...]
    deltas: tuple[float, ...]
    alpha: float
    test: Bound
    gamma: float

    @property
    def alternative(self) -> str:
        """The direction tested."""
        return self.sens.alternative

    @property
    def significant(self) -> bool:
        """Whether there is an effect to explain away."""
        return bool(self.test.pvalue <= self.alpha)

    @property
    def side(self) -> int:
        """1 if the test is of "greater", and −1 of "less". A two-sided test has the side that is nearer."""
        return SIDES[self.test.direction][0]

    @property
    def sign(self) -> int:
        """1 if the scores point the way that "greater" does, −1 for the other way, and 0 for neither."""
        test = self.test  # its deviate would do, but for a continuity correction
        gap = test.statistic - test.expectation
        if not test.variance or abs(gap) <= 1e-9 * math.sqrt(test.variance):
            return 0
        return self.side if gap > 0 else -self.side

    @property
    def doubtful(self) -> bool:
        """Whether the p-value with no hidden bias rests on an approximation that may make it too small."""
        return any(note != OWN_ORDER for note in self.test.notes)

    @property
    def benchmarks(self) -> Benchmarks:
        """The observed covariates on this test's plane."""
        return benchmarks_of(self.sens, self.alpha)

    @cached_property
    def bounds(self) -> pd.DataFrame:
        """The bound for each Γ with each Δ."""
        return self.sens.table(gamma=self.gammas, delta=self.deltas, alpha=self.alpha)

    @cached_property
    def estimates(self) -> tuple[Estimate, ...]:
        """The interval for Γ = 1 and each other Γ, in order. A censored outcome has none."""
        if sensitivity_parts(self.sens).sample.kind is Kind.CENSORED:
            return ()
        gammas = sorted({1.0, *self.gammas})
        return tuple(self.sens.estimate(gamma=value, confidence_level=1 - self.alpha) for value in gammas)

    @cached_property
    def tipping_points(self) -> pd.DataFrame:
        """The tipping Γ for each Δ, and for Δ = ∞."""
        finite = sorted(set(self.deltas) - {math.inf})
        points = [self.sens.tipping_point(delta=value, alpha=self.alpha) for value in finite]
        return pd.DataFrame({"delta": [*finite, math.inf], "gamma": [*points, self.gamma]})

    @cached_property
    def shown(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The bounds and the tipping points to print, which on the default grid have two more Δ."""
        parts = [self]
        if self.deltas == DELTA and self.sens.delta_scale == "rank":
            parts.append(replace(self, deltas=_STRONGER))
        with gathering(aloud=False):
            bounds = pd.concat([each.bounds for each in parts]).drop_duplicates(["gamma", "delta"])
            points = pd.concat([each.tipping_points for each in parts]).drop_duplicates("delta")
        return bounds.sort_values(["gamma", "delta"]), points.sort_values("delta")

    @cached_property
    def equal(self) -> float | None:
        """The tipping point on the line Γ = Δ. None unless a finite Δ was asked for, on a scale like Γ's."""
        if min(self.deltas) == math.inf or self.sens.delta_scale == "outcome":
            return None
        procedure, level = sensitivity_parts(self.sens).procedure, self.alpha / len(SIDES[self.alternative])
        hypothesis = procedure.hypothesis(0.0, self.side)
        return tipping_point(procedure, hypothesis, Bias(1.0, 1.0), "both", level)[0]


def summary_of(
    sens: Sensitivity, *, gamma: Iterable[float] = GAMMA, delta: Iterable[float] = DELTA, alpha: float = 0.05
) -> Summary:
    """The test with no hidden bias, and its tipping point."""
    test, tipping = sens.bound(gamma=1, alpha=alpha), sens.tipping_point(alpha=alpha)
    return Summary(sens, tuple(gamma), tuple(delta), alpha, test, tipping)
