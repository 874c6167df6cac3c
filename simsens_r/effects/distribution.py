"""The outcome's distribution in each matched arm, under an estimand's weights."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from simsens_r.matching.diagnostics.balance import set_weights
from simsens_r.matching.sample import MatchedSample
from simsens_r.runtime.arrays import FloatArray

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Distribution:
    """One arm's distinct `values`, rising, each with its weighted share of the arm."""

    values: FloatArray
    shares: FloatArray
    n_rows: int

    @property
    def mean(self) -> float:
        """The weighted mean."""
        return float(self.shares @ self.values)

    def quantiles(self, levels: ArrayLike) -> FloatArray:
        """The weighted quantiles. A level that falls between two values takes their midpoint (R's type 2)."""
        below = self.shares.cumsum()[:-1]
        low, high = (self.values[np.searchsorted(below, np.add(levels, e))] for e in (-_ROUNDING, _ROUNDING))
        return low / 2 + high / 2


def arm_distributions(sample: MatchedSample, estimand: str) -> list[Distribution]:
    """The distributions of the treated and of the controls."""
    weights, arms = set_weights(sample.codes, sample.z, estimand), []
    for arm in (sample.z, ~sample.z):
        values, places = np.unique(sample.y[arm], return_inverse=True)
        arms.append(Distribution(values, np.bincount(places, weights[arm]) / weights[arm].sum(), len(places)))
    return arms
