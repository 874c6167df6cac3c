"""What a test is: its scores, the designs that it fits, and how to speak of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from simsens_r.bounds.layout import Layout, Ordered
from simsens_r.columns.outcome import Kind
from simsens_r.matching.sample import MatchedSample
from simsens_r.runtime.arrays import FloatArray

ALIGNED_GAP = "they lie 50 percentiles apart in the study, once each set's mean is taken off"


@dataclass(frozen=True, eq=False)
class Scores:
    """Scores q that rise within each set of `rows`, and the response r on which Δ acts."""

    rows: Ordered
    q: FloatArray
    r: FloatArray | None = None  # None stands for the aligned ranks, which only a finite Δ needs
    step: float = 0.0  # one rank or one event, in the units of q
    error: FloatArray | float = 0.0  # how far rounding in the outcomes can move each set's scores
    follows_outcome: bool = True
    r_rises: bool = True  # whether r, like q, rises within each set
    rival: FloatArray | None = None  # an adaptive test's second scores: in each set, a multiple of the first

    def response(self) -> FloatArray:
        """The response scale r."""
        return aligned_ranks(self.rows).q if self.r is None else self.r


class Test(ABC):
    """A statistic T = Σ Z q. A subclass gives `name`, `label` and `scores`, and whatever else differs."""

    __test__ = False  # for pytest
    name: str  # what `test=` takes
    label: str  # what a sentence calls it
    citation: ClassVar[tuple[str, str] | None] = None  # the words that cite its paper, and the reference
    options_type: ClassVar[type | None] = None  # a public class of options, which `test=` takes too
    kinds: ClassVar[tuple[Kind, ...]] = (Kind.NUMERIC, Kind.EVENT)
    pairs_only: ClassVar[bool] = False
    counts: ClassVar[bool] = False  # T moves by whole ranks or events, so no outlier can skew it
    # Each set's share of T takes two values, whole multiples of a half, so its tail has an exact bound.
    has_exact: ClassVar[bool] = False
    weighted_exact: ClassVar[bool] = False  # those values grow with the study, which makes that bound slow

    def __init__(self, options: Any = None) -> None:
        self.options: Any = self.options_type() if options is None and self.options_type else options

    def suited_to(self, layout: Layout) -> "Test":
        """The test, once it knows the design."""
        return self

    def outcomes(self, sample: MatchedSample) -> FloatArray:
        """The numbers that stand for the analysed rows' outcomes."""
        return sample.y

    @abstractmethod
    def scores(self, rows: Ordered) -> Scores:
        """The scores of outcomes that have lost the hypothesised effect, and are negated for "less"."""

    def can_score(self, rows: Ordered) -> bool:
        """Whether the scores still mean something after a huge effect was taken off these outcomes."""
        return True

    def details(self) -> str:
        """The options, for a methods paragraph."""
        return ""

    def delta_meaning(self, outcome: str) -> str:
        """What Δ means under `delta_scale="rank"`, to follow a sentence on Γ between two matched rows."""
        return delta_in_words(ALIGNED_GAP)


def delta_in_words(gap: str | None, compared: str = "outcomes") -> str:
    """The odds of the higher response are Δ^|r − r′|. `gap` says when that power is 1, if not always."""
    said = (
        "Δ measures the confounder's tie to the outcome: the row with the confounder is Δ times as likely to "
        f"have the higher of the two {compared} as the lower"
    )
    if gap is None:
        return f"{said}, however far apart they are."
    return f"{said}. That holds when {gap}; the factor is nearer 1 for a smaller gap, and more for a larger."


def scaled_ranks(rows: Ordered, ranks: FloatArray) -> Scores:
    """Ranks over half the largest of them, as Small et al. (2009) score them."""
    step = 2 / float(ranks.max())
    q = ranks * step
    return Scores(rows, q, q, step)


def aligned_ranks(rows: Ordered) -> Scores:
    """The ranks, among all rows, of the outcome less its set's mean."""
    from simsens_r.numerics.ranks import tolerant_ranks

    layout = rows.layout
    of_mean = (layout.totals(rows.tolerance) / layout.sizes)[layout.set_of]
    return scaled_ranks(rows, tolerant_ranks(layout.centred(rows.y), np.maximum(rows.tolerance, of_mean)))
