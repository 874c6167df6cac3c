"""Weighted rank tests: ranks within sets, with most weight on the sets whose outcomes differ most."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from simsens_r.bounds.layout import Layout, Ordered
from simsens_r.bounds.scores.base import Scores, Test
from simsens_r.bounds.scores.paired import SignedRankTest
from simsens_r.errors import SimsensError
from simsens_r.runtime.arguments import whole
from simsens_r.runtime.arrays import FloatArray

_FEW_WEIGHTS = 3


@dataclass(frozen=True, kw_only=True)
class WeightedRank:
    """A weighted rank test, as a value for `test=`. It can withstand more bias than the usual rank tests.

    A row's score is its rank in its set, times a weight for the set. The weight is the chance that the
    set's range of outcomes would come in places `low` to `high`, from the narrowest, among `m` sets.

    Parameters
    ----------
    m : int
        How many sets are compared at once.
    low, high : int
        The places that count, with 1 ≤ low ≤ high ≤ m. (2, 2, 2) is Quade's test, which in pairs is the
        signed rank test, and (1, 1, 1) weights all sets alike.

    References
    ----------
    Rosenbaum (2011), *Biometrics* 67, 1017–1027, for pairs; Rosenbaum (2024), *Journal of the American
    Statistical Association*, for sets of one size; Rosenbaum (2012), *Biometrika* 99, 763–774, for
    `test="adaptive"`. Unequal sets and a finite Δ are our own extension.

    Examples
    --------
    >>> WeightedRank(low=7)
    WeightedRank(m=8, low=7, high=8)
    """

    m: int = 8
    low: int = 6
    high: int = 8

    def __post_init__(self) -> None:
        for name in ("m", "low", "high"):
            object.__setattr__(self, name, whole(name, getattr(self, name)))
        if not self.low <= self.high <= self.m:
            raise SimsensError(
                f"`m` is {self.m}, `low` is {self.low} and `high` is {self.high}. They need low ≤ high ≤ m."
            )


def set_weights(places: FloatArray, test: WeightedRank) -> FloatArray:
    """φ = P(low ≤ 1 + Binomial(m − 1, p) ≤ high), for p a set's rank by range over the number of sets."""
    from scipy.special import bdtrc

    reached = bdtrc(test.low - 2, test.m - 1, places) if test.low > 1 else np.ones(len(places))
    passed = bdtrc(test.high - 1, test.m - 1, places) if test.high < test.m else 0.0
    return np.maximum(reached - passed, 0.0)


def weighted_scores(rows: Ordered, *tests: WeightedRank) -> Scores:
    """φ · rank / (n + 1), for one test or two. Δ acts as it does in the default test of the same sets."""
    from simsens_r.numerics.ranks import tolerant_ranks

    layout, tolerance = rows.layout, rows.outer_tolerance
    ranges = rows.y[layout.last] - rows.y[layout.first]
    places = tolerant_ranks(ranges, tolerance) / len(ranges)
    within = rows.ranks_in_sets() / (layout.sizes + 1)[layout.set_of]
    weights = [set_weights(places, test) for test in tests]
    q, *rival = (each[layout.set_of] * within for each in weights)
    step = 0.0
    if len(np.unique(weights[0][ranges > tolerance])) <= _FEW_WEIGHTS:  # the statistic is then a count
        step = float(np.diff(q)[np.diff(layout.set_of) == 0].max())
    r = SignedRankTest().scores(rows).r if layout.all_pairs else None
    return Scores(rows, q, r, step, rival=rival[0] if rival else None)


class _Weighted(Test):
    _pairs = False
    _unequal = False

    def suited_to(self, layout: Layout) -> Test:
        self._pairs, self._unequal = layout.all_pairs, bool(layout.sizes.min() < layout.largest)
        return self

    def delta_meaning(self, outcome: str) -> str:
        return SignedRankTest().delta_meaning(outcome) if self._pairs else super().delta_meaning(outcome)

    def _details(self, *tests: WeightedRank) -> str:
        weights = " and ".join(f"({test.m}, {test.low}, {test.high})" for test in tests)
        return f"weights {weights}" + ", with ranks divided by one more than the set's size" * self._unequal


class WeightedRankTest(_Weighted):
    """One choice of weights."""

    name, label, options_type = "weighted_rank", "weighted rank test", WeightedRank
    citation = (
        "Rosenbaum 2011",
        "Rosenbaum, P. R. (2011). A new U-statistic with superior design sensitivity in matched "
        "observational studies. Biometrics 67, 1017–1027.",
    )

    def scores(self, rows: Ordered) -> Scores:
        return weighted_scores(rows, self.options)

    def details(self) -> str:
        return self._details(self.options)


class Adaptive(_Weighted):
    """The larger of two weighted rank deviates, which share each set's worst case."""

    name, label = "adaptive", "adaptive weighted rank test"
    citation = (
        "Rosenbaum 2012b",
        "Rosenbaum, P. R. (2012b). Testing one hypothesis twice in observational studies. Biometrika 99, "
        "763–774.",
    )
    pair: ClassVar[tuple[WeightedRank, WeightedRank]] = (WeightedRank(), WeightedRank(low=7))

    def scores(self, rows: Ordered) -> Scores:
        return weighted_scores(rows, *self.pair)

    def details(self) -> str:
        return f"the larger deviate under {self._details(*self.pair)}"
