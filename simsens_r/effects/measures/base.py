"""What a measure is given, and what it declares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from simsens_r.columns.outcome import Kind
from simsens_r.effects.comparisons import Comparisons
from simsens_r.effects.contrast import Contrast
from simsens_r.effects.fit import Fit
from simsens_r.matching.sample import MatchedSample


@dataclass(frozen=True, eq=False)
class Setting:
    """The checked input of a measure. `horizon` is infinite where there is none."""

    sample: MatchedSample
    comparisons: Comparisons
    fit: Fit | None
    strict: bool
    horizon: float


@dataclass(frozen=True, kw_only=True)
class Measure:
    """A measure of effect. `labels` has its name in words for each kind of outcome that it takes."""

    name: str
    labels: Mapping[Kind, str]
    build: Callable[[Setting], Contrast]
    adjusts: tuple[Kind, ...] = ()
    ratio: bool = False
    within_sets: bool = False  # then it has Mantel and Haenszel's weights, and no estimand
    at_horizon: bool = False  # whether it needs one for a censored outcome
    rises: bool = True  # False where "greater", which means more events, lowers it
