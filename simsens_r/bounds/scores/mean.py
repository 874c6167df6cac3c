"""The test whose scores are the outcomes themselves."""

from simsens_r.bounds.layout import Ordered
from simsens_r.bounds.scores.base import Scores, Test


class Mean(Test):
    """The outcome less its set's mean."""

    name, label = "mean", "permutation test of the mean"

    def scores(self, rows: Ordered) -> Scores:
        return Scores(rows, rows.layout.centred(rows.y), error=rows.outer_tolerance)
