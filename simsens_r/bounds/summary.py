"""The figures that every summary of a sensitivity analysis quotes, computed once."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from simsens_r.bounds.results import Bound
from simsens_r.bounds.sensitivity import Sensitivity
from simsens_r.effects.estimate import Estimate

GAMMA = (1.0, 1.5, 2.0)
DELTA = (1.5, 2.0, math.inf)


@dataclass(frozen=True, eq=False)
class Summary:
    """`estimate` and `test` assume no hidden bias. `gamma` tips the test at Δ = ∞, and `delta` at Γ = ∞."""

    alpha: float
    alternative: str
    estimate: Estimate
    test: Bound
    gamma: float
    delta: float | None  # None unless a finite Δ was asked for, since that is slow in large sets
    bounds: pd.DataFrame
    estimates: pd.DataFrame
    tipping_points: pd.DataFrame

    @property
    def significant(self) -> bool:
        """Whether there is an effect to explain away."""
        return bool(self.test.pvalue <= self.alpha)

    @property
    def runs_against(self) -> bool:
        """Whether the data point away from a one-sided alternative."""
        test = self.test  # its deviate would do, but for a continuity correction
        below = test.expectation - test.statistic > 1e-9 * math.sqrt(test.variance)
        return self.alternative != "two-sided" and test.variance > 0 and below


def summary_of(
    sens: Sensitivity, *, gamma: float | Iterable[float] = GAMMA, delta: float | Iterable[float] = DELTA,
    alpha: float = 0.05,
) -> Summary:  # fmt: skip
    """The bounds over the grid, an interval for each Γ, and a tipping point for each Δ."""
    bounds = sens.table(gamma=gamma, delta=delta, alpha=alpha)
    gammas, deltas = sorted({1.0, *bounds["gamma"]}), sorted({*bounds["delta"], math.inf})
    estimates = [sens.estimate(gamma=value, confidence_level=1 - alpha) for value in gammas]
    ends = {end: [getattr(one, end) for one in estimates] for end in ("low", "high", "ci_low", "ci_high")}
    tipping = [sens.tipping_point(delta=value, alpha=alpha) for value in deltas]
    return Summary(
        alpha=alpha,
        alternative=sens.alternative,
        estimate=estimates[0],
        test=sens.bound(gamma=1, alpha=alpha),
        gamma=tipping[-1],
        delta=sens.tipping_point(gamma=math.inf, alpha=alpha) if len(deltas) > 1 else None,
        bounds=bounds,
        estimates=pd.DataFrame({"gamma": gammas, "delta": math.inf, **ends}),
        tipping_points=pd.DataFrame({"delta": deltas, "gamma": tipping}),
    )
