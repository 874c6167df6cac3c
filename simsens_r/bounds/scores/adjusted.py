"""Covariance adjustment for each kind of outcome: which residuals are scored, and what Δ then acts on."""

from dataclasses import replace

import numpy as np

from simsens_r.bounds.layout import Layout, Ordered
from simsens_r.bounds.scores.base import Scores, Test, aligned_ranks
from simsens_r.bounds.scores.events import MantelHaenszel
from simsens_r.bounds.scores.mean import Mean
from simsens_r.columns.outcome import Kind
from simsens_r.matching.adjustment import Adjustment


class AdjustedEvents(Mean):
    """The event less its fitted risk. That is positive just for an event, on which Δ still acts."""

    def scores(self, rows: Ordered) -> Scores:
        return replace(super().scores(rows), r=(rows.y > 0).astype(float))

    def delta_meaning(self, outcome: str) -> str:
        return MantelHaenszel().delta_meaning(outcome)


class AdjustedTimes(Mean):
    """A censored outcome's scores less their fit. Δ still acts on the aligned ranks of the scores."""

    def __init__(self, test: Test, unadjusted: Layout) -> None:
        super().__init__()
        self.name, self.label, self._test = test.name, test.label, test
        ranks, self._response = aligned_ranks(unadjusted.ordered(0.0)), np.empty(len(unadjusted.y))
        self._response[ranks.rows.rows] = ranks.q

    def scores(self, rows: Ordered) -> Scores:
        return replace(super().scores(rows), r=rows.side * self._response[rows.rows], r_rises=False)

    def delta_meaning(self, outcome: str) -> str:
        return self._test.delta_meaning(outcome)


def adjusted(test: Test, layout: Layout, adjustment: Adjustment) -> tuple[Test, Layout]:
    """The test to use on the residuals of `layout`'s outcomes, and their layout."""
    residuals = Layout(adjustment.residuals, layout.z, layout.codes, layout.kind, adjustment)
    if layout.kind is Kind.EVENT:  # ranks of these residuals would not hold their level
        return AdjustedEvents(), residuals
    return AdjustedTimes(test, layout) if layout.kind is Kind.CENSORED else test, residuals
