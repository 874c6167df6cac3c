"""Tests that count the treated rows' events."""

from simsens_r.bounds.layout import Ordered
from simsens_r.bounds.scores.base import Scores, Test
from simsens_r.columns.outcome import Kind


class MantelHaenszel(Test):
    """The outcome itself; or against "less", its absence."""

    name, label = "mantel_haenszel", "Mantel-Haenszel test"
    kinds, counts, has_exact = (Kind.EVENT,), True, True

    def scores(self, rows: Ordered) -> Scores:
        events = rows.y + float(rows.side < 0)
        return Scores(rows, events, events, 1.0)

    def delta_meaning(self, outcome: str) -> str:
        return f"Δ is the odds ratio of {outcome} between them."


class McNemar(MantelHaenszel):
    """The same in pairs."""

    name, label, pairs_only = "mcnemar", "McNemar test", True
