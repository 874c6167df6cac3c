"""Rank tests for sets of any size."""

from simsens_r.bounds.layout import Ordered
from simsens_r.bounds.scores.base import Scores, Test, aligned_ranks


class AlignedRank(Test):
    """Ranks of the outcome less its set's mean."""

    name, label, counts = "aligned_rank", "aligned rank test", True
    citation = (
        "Hodges and Lehmann 1962",
        "Hodges, J. L. and Lehmann, E. L. (1962). Rank methods for combination of independent experiments "
        "in analysis of variance. Annals of Mathematical Statistics 33, 482–497.",
    )

    def scores(self, rows: Ordered) -> Scores:
        return aligned_ranks(rows)


class StratifiedRank(Test):
    """Ranks within each set."""

    name, label, counts = "stratified_rank", "stratified rank test", True

    def scores(self, rows: Ordered) -> Scores:
        return Scores(rows, rows.ranks_in_sets(), step=1.0)
