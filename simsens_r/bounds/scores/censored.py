"""Tests for a censored outcome: the mean test on scores made from the times, high for an early event."""

from simsens_r.bounds.scores.base import ALIGNED_GAP, delta_in_words
from simsens_r.bounds.scores.mean import Mean
from simsens_r.columns.outcome import Kind
from simsens_r.matching.sample import MatchedSample
from simsens_r.numerics.survival import logrank_scores, prentice_wilcoxon_scores
from simsens_r.runtime.arrays import FloatArray


class LogRank(Mean):
    """Events observed less events expected. The null is that treatment changes neither them nor censoring."""

    name, label, kinds = "logrank", "log-rank test", (Kind.CENSORED,)
    _scores_of = staticmethod(logrank_scores)

    def outcomes(self, sample: MatchedSample) -> FloatArray:
        assert sample.event is not None
        return self._scores_of(sample.y, sample.event)

    def delta_meaning(self, outcome: str) -> str:
        return f"{delta_in_words(ALIGNED_GAP, 'scores')} A high score marks an early event."


class PrenticeWilcoxon(LogRank):
    """The same with more weight on early differences."""

    name, label = "prentice_wilcoxon", "Prentice-Wilcoxon test"
    _scores_of = staticmethod(prentice_wilcoxon_scores)
