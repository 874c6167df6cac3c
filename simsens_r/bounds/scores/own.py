"""The user's own scores."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from simsens_r.bounds.layout import Ordered
from simsens_r.bounds.scores.base import Scores, Test
from simsens_r.errors import SimsensError
from simsens_r.runtime.arrays import FloatArray, IntArray


class OwnScores(Test):
    """`function(y)` or `function(y, sets)`. If it does not rise with y, the confounder acts on the scores."""

    name, label = "custom", "test with the given scores"

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._takes_sets = _takes_sets(function)

    def scores(self, rows: Ordered) -> Scores:
        layout, y = rows.layout, np.empty(len(rows.y))
        y[rows.rows] = rows.side * rows.y + rows.level
        q = rows.side * self._checked(y, layout.codes)
        by_score, ranks = layout.ordered_by(q), rows.ranks_in_sets()
        tied = (ranks[1:] == ranks[:-1]) & (layout.set_of[1:] == layout.set_of[:-1])
        error = by_score.outer_tolerance
        tolerance = error[layout.set_of]
        in_order = (np.abs(q[rows.rows] - by_score.y) <= tolerance).all()
        if in_order and (np.diff(by_score.y) <= tolerance[1:])[tied].all():
            return Scores(rows, q[rows.rows], error=error)
        return Scores(by_score, by_score.y, error=error, follows_outcome=False)

    def details(self) -> str:
        return "a permutation test of a sum of scores of our own"

    def _checked(self, y: FloatArray, codes: IntArray) -> FloatArray:
        returned = self.options(y, codes.copy()) if self._takes_sets else self.options(y)
        try:
            scores = np.array(returned, dtype=float)
        except (TypeError, ValueError) as error:
            raise SimsensError(f"The score function must return numbers: {error}.") from error
        if scores.shape != y.shape:
            raise SimsensError(
                f"The score function returned an array of shape {scores.shape}. "
                f"It must return one score for each of the {len(y):,} outcomes that it is given."
            )
        if not np.isfinite(scores).all():
            raise SimsensError(
                "The score function returned a missing or infinite score. It must score any real outcome, "
                "since an effect is taken off the treated outcomes before they are scored."
            )
        return scores


def _takes_sets(function: Callable[..., Any]) -> bool:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return False
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    needed = [p for p in positional if p.default is p.empty]
    if len(needed) > 2 or not parameters:
        raise SimsensError("A score function takes the outcomes, or the outcomes and their sets: f(y, sets).")
    return len(needed) == 2 or (len(positional) > 1 and positional[1].name == "sets")
