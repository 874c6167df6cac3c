"""What a matching must achieve, whichever engine makes it."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from simsens_r.errors import SimsensError
from simsens_r.runtime.arguments import flag, number, one_of, whole

DISTANCES = ("rank_mahalanobis", "mahalanobis", "propensity", "euclidean")


class Limits(NamedTuple):
    """A design's constraints as bounds on each row's number of partners. No bound is infinity."""

    min_controls: int
    max_controls: float
    max_treated: float
    every_control: bool  # whether controls must be used: all of them, or `n_controls` if that is given
    n_controls: int | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Design:
    """The distance and the constraints of a matching. The default is a full matching of every row.

    - `distance`: "rank_mahalanobis", "mahalanobis", "propensity", "euclidean", or a treated × control
      matrix: an array, a DataFrame labelled by the data's index, or a SciPy sparse matrix. An infinite
      entry, or one that a sparse matrix does not store, forbids the pair.
    - `caliper`: a width in pooled standard deviations of the propensity score's logit, or None. A pair
      pays 1000 times its excess over the width; with `strict_caliper` it is forbidden.
    - `exact`: columns on which the rows of a set must agree.
    - `min_controls`, `max_controls`: the controls for a treated row. `max_treated`: the treated rows for
      a control.
    - `n_controls`: how many controls to use in all. `ratio`: exactly this many for each treated row.
    - `propensity`: your own probabilities of treatment, as a column name or a value for each row.

    >>> Design(distance="mahalanobis", exact="sex", max_controls=4)
    Design(distance='mahalanobis', exact=('sex',), max_controls=4)
    """

    distance: Any = "rank_mahalanobis"
    caliper: float | None = 0.2
    strict_caliper: bool = False
    exact: Sequence[Hashable] = ()
    min_controls: int = 1
    max_controls: int | None = None
    max_treated: int | None = None
    n_controls: int | None = None
    ratio: int | None = None
    propensity: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.min_controls, float) and 0 < self.min_controls < 1:
            raise SimsensError(
                f"`min_controls` is {self.min_controls:g}, and must be a whole number. What optmatch means "
                f"by that fraction is `max_treated={math.ceil(1 / self.min_controls - 1e-9)}` here."
            )
        if isinstance(self.propensity, bool | float) or getattr(self.propensity, "ndim", 1) > 1:
            raise SimsensError("`propensity` must be a column name, or one probability for each row.")
        checked = {
            "distance": _distance(self.distance),
            "caliper": _caliper(self.caliper),
            "strict_caliper": flag("strict_caliper", self.strict_caliper),
            "exact": _columns(self.exact),
            "min_controls": whole("min_controls", self.min_controls),
            "max_controls": _limit("max_controls", self.max_controls),
            "max_treated": _limit("max_treated", self.max_treated),
            "n_controls": None if self.n_controls is None else whole("n_controls", self.n_controls),
            "ratio": None if self.ratio is None else whole("ratio", self.ratio),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.strict_caliper and self.caliper is None:
            raise SimsensError("`strict_caliper=True` needs a width. Give one, such as `caliper=0.2`.")
        most = self.max_controls or math.inf
        for name, value in (("min_controls", self.min_controls), ("ratio", self.ratio or 1)):
            if value > most:
                raise SimsensError(f"`{name}={value}` is above `max_controls={most}`. Change one of them.")
        if self.ratio is not None and self.ratio < self.min_controls:
            raise SimsensError(
                f"`ratio={self.ratio}` is below `min_controls={self.min_controls}`. Change one of them."
            )

    def __repr__(self) -> str:
        shown = []
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name != "exact" and np.ndim(value):
                shown.append(f"{field.name}=<{' × '.join(map(str, np.shape(value)))} values>")
            elif value != field.default:
                shown.append(f"{field.name}={value!r}")
        return f"Design({', '.join(shown)})"


def limits_of(design: Design) -> Limits:
    """The bounds that `design` puts on each row's number of partners."""
    if design.ratio is not None:
        return Limits(design.ratio, design.ratio, 1, design.n_controls is not None, design.n_controls)
    max_treated = 1 if design.min_controls > 1 else design.max_treated or math.inf
    return Limits(design.min_controls, design.max_controls or math.inf, max_treated, True, design.n_controls)


def _distance(value: Any) -> Any:
    if isinstance(value, list | tuple):
        try:
            value = np.array(value, dtype=float)
        except (TypeError, ValueError):
            raise SimsensError("`distance` must be a matrix of numbers, with rows of one length.") from None
    if isinstance(value, str) or np.ndim(value) == 0:
        return one_of("distance", value, DISTANCES)
    if np.ndim(value) != 2:
        raise SimsensError(
            "`distance` must be a matrix, with a row for each treated row and a column for each control. "
            'To match on scores of your own, give `distance="propensity"` and `propensity=`.'
        )
    return value


def _caliper(value: object) -> float | None:
    width = math.inf if value is None else number("caliper", value, finite=False)
    if width <= 0:
        raise SimsensError(f"`caliper` is {width:g}, and must be above 0. For none, give `caliper=None`.")
    return None if math.isinf(width) else width


def _limit(name: str, value: object) -> int | None:
    return None if value is None or (isinstance(value, float) and value == math.inf) else whole(name, value)


def _columns(value: object) -> tuple[Hashable, ...]:
    if value is None:
        return ()
    names = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(name, Hashable) for name in names):
        raise SimsensError("`exact` must be a column name or a list of column names.")
    return tuple(dict.fromkeys(names))
