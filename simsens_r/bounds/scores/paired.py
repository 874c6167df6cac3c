"""Tests for pairs, which give a score to the higher row of each."""

from dataclasses import dataclass

import numpy as np

from simsens_r.bounds.layout import Ordered
from simsens_r.bounds.scores.base import Scores, Test, delta_in_words
from simsens_r.runtime.arguments import one_of


@dataclass(frozen=True, kw_only=True)
class SignedRank:
    """Wilcoxon's signed rank test for pairs, as a value for `test=`.

    Parameters
    ----------
    zero_method : {"wilcox", "pratt"}
        Tied pairs are dropped before ranking under "wilcox", and after it under "pratt".

    References
    ----------
    Lempert (2015), *Observational Studies* 1, 74–90, for its bound at a finite Δ.

    Examples
    --------
    >>> SignedRank(zero_method="pratt")
    SignedRank(zero_method='pratt')
    """

    zero_method: str = "wilcox"

    def __post_init__(self) -> None:
        if self.zero_method == "wilcoxon":
            object.__setattr__(self, "zero_method", "wilcox")
        one_of("zero_method", self.zero_method, ("wilcox", "pratt"))


class Sign(Test):
    """One point for the higher row."""

    name, label = "sign", "sign test"
    pairs_only = counts = has_exact = True

    def scores(self, rows: Ordered) -> Scores:
        q = np.zeros(len(rows.y))
        q[1::2] = rows.y[1::2] - rows.y[::2] > rows.outer_tolerance
        return Scores(rows, q, q, 1.0)

    def delta_meaning(self, outcome: str) -> str:
        return delta_in_words(None)


class SignedRankTest(Sign):
    """The rank of the pair's absolute difference."""

    name, label, options_type, weighted_exact = "signed_rank", "signed rank test", SignedRank, True

    def scores(self, rows: Ordered) -> Scores:
        from simsens_r.numerics.ranks import tolerant_ranks

        gaps, tolerance, q = rows.y[1::2] - rows.y[::2], rows.outer_tolerance, np.zeros(len(rows.y))
        differ = gaps > tolerance
        zeros = int((~differ).sum()) if self.options.zero_method == "pratt" else 0
        q[1::2][differ] = zeros + tolerant_ranks(gaps[differ], tolerance[differ])
        return Scores(rows, q, 2 * q / max(zeros + int(differ.sum()), 1), 1.0)

    def details(self) -> str:
        return f"tied pairs dropped {'after' if self.options.zero_method == 'pratt' else 'before'} ranking"

    def delta_meaning(self, outcome: str) -> str:
        return delta_in_words("the gap between them is the median among the pairs")
