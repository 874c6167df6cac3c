"""What a matching must achieve, whichever engine makes it."""

import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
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
    every_treated: bool = True  # if not, a treated row may have no controls at all


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Design:
    """The distance and the constraints of a matching. The default is a full matching of every row.

    Parameters
    ----------
    distance : str, array, DataFrame or sparse matrix, default "rank_mahalanobis"
        "rank_mahalanobis", "mahalanobis", "propensity", "euclidean", or a treated × control matrix. A
        DataFrame is labelled by the data's index. An infinite entry, or one that a sparse matrix does not
        store, forbids the pair.
    caliper : float or None, default 0.2
        A width in pooled standard deviations of the propensity score's logit. A pair pays 1000 times its
        excess over the width.
    strict_caliper : bool, default False
        Forbid the pairs beyond `caliper`, in place of the penalty.
    exact : column name or list of them, optional
        Columns on which the rows of a set must agree. A row that lacks a value is left out.
    min_controls : int, default 1
        The fewest controls in a set. Above 1, each set has one treated row.
    max_controls, max_treated : int, optional
        The most controls, and the most treated rows, in a set.
    n_controls : int, optional
        How many controls to use, over all exact blocks together.
    ratio : int, optional
        Exactly this many controls for each treated row; the rest are left out. 1 gives pairs.
    propensity : column name or array, optional
        Your own probabilities of treatment, in place of a logistic regression on the covariates.
    drop_treated : bool, default False
        Where not every row can be matched, match the most treated rows, then the most controls, and then
        take the least distance. With `ratio=k`, a treated row that is kept has 1 to k controls.
    n_treated : int, optional
        With `ratio=1`, the number of pairs: the best subset of this size is chosen.
    calipers : dict, optional
        For each named column, the most by which a treated row and its control may differ, in the column's
        units, or in days for dates. A row that lacks a value is left out.
    near_exact : column name or list of them, optional
        Columns on which to agree wherever that is possible. The treated-control links that differ on any
        of them are made as few as they can be. Missing counts as a value.
    fine_balance : list, optional
        With `ratio`, columns whose counts among the matched controls are brought as near as possible to
        `ratio` times those among the matched treated rows. An entry is a column or a list of columns. Each
        splits the cells of the entries before it, and yields to them. Missing counts as a value.
    balance : float, optional
        The largest standardised difference to allow in any row of `Matching.balance`, under both the ATT's
        weights (in `analyze`, the estimand's) and the test's. A search of our own gives up a little distance
        for it, and no other aim. If the search fails, it gives the best sets found, with a warning.

    Notes
    -----
    The aims rank in this order, and none gives anything up for a later one: `drop_treated`, `near_exact`,
    each entry of `fine_balance`, `balance`, the distance.

    Full matching is Rosenbaum's (1991), and subset matching Rosenbaum's (2012). Fine balance is from
    Rosenbaum, Ross and Silber (2007), near-fine balance from Yang et al. (2012), and refined balance from
    Pimentel et al. (2015).

    Examples
    --------
    >>> Design(distance="mahalanobis", exact="sex", max_controls=4)
    Design(distance='mahalanobis', exact=('sex',), max_controls=4)
    >>> Design(ratio=1, drop_treated=True, calipers={"age": 2})
    Design(ratio=1, drop_treated=True, calipers={'age': 2.0})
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
    drop_treated: bool = False
    n_treated: int | None = None
    calipers: Mapping[Any, float] | None = None
    near_exact: Sequence[Hashable] = ()
    fine_balance: Sequence[Any] = ()
    balance: float | None = None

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
            "exact": _columns("exact", self.exact),
            "min_controls": whole("min_controls", self.min_controls),
            "max_controls": _limit("max_controls", self.max_controls),
            "max_treated": _limit("max_treated", self.max_treated),
            "n_controls": None if self.n_controls is None else whole("n_controls", self.n_controls),
            "ratio": None if self.ratio is None else whole("ratio", self.ratio),
            "drop_treated": flag("drop_treated", self.drop_treated),
            "n_treated": None if self.n_treated is None else whole("n_treated", self.n_treated),
            "calipers": _calipers(self.calipers),
            "near_exact": _columns("near_exact", self.near_exact),
            "fine_balance": _levels(self.fine_balance),
            "balance": _tolerance(self.balance),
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
        _check_combination(self)

    def __repr__(self) -> str:
        shown = []
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in ("distance", "propensity") and np.ndim(value):
                shown.append(f"{field.name}=<{' × '.join(map(str, np.shape(value)))} values>")
            elif value != field.default:
                shown.append(f"{field.name}={value!r}")
        return f"Design({', '.join(shown)})"


def limits_of(design: Design) -> Limits:
    """The bounds that `design` puts on each row's number of partners."""
    n_controls = design.n_treated or design.n_controls
    every_treated = not (design.drop_treated or design.n_treated)
    if design.ratio is not None:
        least = design.ratio if every_treated else 1
        return Limits(least, design.ratio, 1, n_controls is not None, n_controls, every_treated)
    max_treated = 1 if design.min_controls > 1 else design.max_treated or math.inf
    most, every_control = design.max_controls or math.inf, every_treated or n_controls is not None
    return Limits(design.min_controls, most, max_treated, every_control, n_controls, every_treated)


def balanced_columns(design: Design) -> list[tuple[Hashable, ...]]:
    """For each entry of `fine_balance`, the columns that it adds."""
    return [entry if isinstance(entry, tuple) else (entry,) for entry in design.fine_balance]


def named_columns(design: Design) -> list[Hashable]:
    """The columns that the constraints read."""
    balanced = [name for names in balanced_columns(design) for name in names]
    return list(dict.fromkeys([*design.exact, *(design.calipers or ()), *design.near_exact, *balanced]))


def _check_combination(design: Design) -> None:
    if design.n_treated is not None and design.ratio != 1:
        raise SimsensError(
            "`n_treated` is a number of pairs, so it needs `ratio=1`. For other sets, `drop_treated=True` "
            "keeps as many treated rows as can be matched."
        )
    if design.n_treated is not None and design.n_controls not in (None, design.n_treated):
        raise SimsensError(
            f"`n_treated={design.n_treated}` pairs have as many controls, and not "
            f"`n_controls={design.n_controls}`. Leave out `n_controls`."
        )
    if design.drop_treated and design.min_controls > 1:
        raise SimsensError(
            "`drop_treated=True` keeps every treated row that can have one control, and "
            f"`min_controls={design.min_controls}` forbids such a set. Leave out one of them: "
            f"`ratio={design.ratio or design.min_controls}` with `drop_treated=True` gives that many "
            "controls wherever it can."
        )
    if design.fine_balance and (design.ratio is None or (design.drop_treated and design.ratio > 1)):
        remedy = (
            "Give `ratio=`, or use `near_exact=` for these columns."
            if design.ratio is None
            else "With `drop_treated=True` only pairs are all of one size: give `ratio=1`."
        )
        raise SimsensError(
            "`fine_balance` chooses controls so that their counts follow the treated rows', which balances "
            f"a column only if every set is of one size. {remedy}"
        )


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


def _tolerance(value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool | np.bool_) or (size := number("balance", value)) <= 0:
        raise SimsensError(
            f"`balance` is {value}, and must be the largest standardised difference allowed, such as 0.05."
        )
    return size


def _limit(name: str, value: object) -> int | None:
    return None if value is None or (isinstance(value, float) and value == math.inf) else whole(name, value)


def _calipers(value: Any) -> dict[Hashable, float] | None:
    if value is None or (isinstance(value, list | tuple) and not value):
        return None
    if not hasattr(value, "items"):
        raise SimsensError(
            '`calipers` must give a width for each column, as in `calipers={"age": 2}`. '
            "For the propensity score, use `caliper=`."
        )
    widths = {name: number(f"calipers[{name!r}]", width) for name, width in value.items()}
    for name, width in widths.items():
        if width <= 0:
            raise SimsensError(
                f"The caliper on {name!r} is {width:g}, and must be above 0. For no difference at all, "
                "give the column in `exact=`."
            )
    return widths or None


def _columns(argument: str, value: object) -> tuple[Hashable, ...]:
    if value is None:
        return ()
    names = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(name, Hashable) for name in names):
        raise SimsensError(f"`{argument}` must be a column name or a list of column names.")
    return tuple(dict.fromkeys(names))


def _levels(value: object) -> tuple[Any, ...]:
    if value is None:
        return ()
    if isinstance(value, set | frozenset | Mapping):
        raise SimsensError("`fine_balance` must be a list, with the columns that matter most first.")
    entries = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    groups = [_columns("fine_balance", entry) for entry in entries]
    if not all(groups):
        raise SimsensError("`fine_balance` has an empty entry. Give each a column name or a list of them.")
    return tuple(names if len(names) > 1 or isinstance(names[0], tuple) else names[0] for names in groups)
