"""The sets of a live rpy2 object, lined up with the rows of a table.

The object lives in the user's own R, so this is the one place that uses rpy2 outside the worker.
"""

from typing import Any

import numpy as np
import pandas as pd

from simsens_r.columns.roles import Treatment
from simsens_r.errors import SimsensError, warn
from simsens_r.rbridge.session import r_source
from simsens_r.rbridge.wire import from_r
from simsens_r.runtime.arrays import FloatArray, IntArray

_AS_A_COLUMN = (
    "In R, add the sets to the data as a column (MatchIt's match.data does), bring that table over, and name "
    "the column with `sets=`."
)


def set_labels(obj: Any, frame: pd.DataFrame, arms: Treatment) -> pd.Series:
    """Each row's set in an optmatch factor or a MatchIt result, as text; missing where it has none."""
    from rpy2 import rinterface as ri

    if not isinstance(obj, ri.Sexp):
        raise SimsensError(f"`sets` is a {type(obj).__name__}, which is not an R object. {_AS_A_COLUMN}")
    found = from_r(ri.baseenv["eval"](ri.parse(r_source("adopt")), ri.baseenv)(obj))
    if "refused" in found:
        raise SimsensError(
            f"`sets` is an R {found['refused'][0]}, and must be an optmatch factor or a MatchIt result."
        )
    if found["replaced"][0]:
        raise SimsensError(
            "This matching was made with replacement, so one control can be in several sets, and the bounds "
            'need sets that share no row. Match again with replace = FALSE, or with method = "full", which '
            "lets several treated rows share a control within one set."
        )
    if found["sets"] is None:
        raise SimsensError("This MatchIt result has no sets. Use a method that pairs or groups the rows.")
    if found["weighted"][0]:
        warn("This MatchIt result has sampling weights. Only its sets are adopted, so every row counts once.")
    labels = np.full(len(frame), None, dtype=object)
    labels[_positions(found, frame, arms)] = found["sets"]
    return pd.Series(labels, index=frame.index, name="set", dtype="string")


def _positions(found: dict[str, Any], frame: pd.DataFrame, arms: Treatment) -> IntArray:
    """Where each of R's rows is in `frame`. A reading must fit all that the object records of its rows."""
    names, n, treated = found["rows"], len(found["sets"]), found["treated"]
    in_order = [np.arange(n)] if n == len(frame) else []
    readings = in_order if names is None else _readings(names, frame.index)
    if not readings:
        first = f", named {names[0]!r} and so on" if names else ""
        raise SimsensError(
            f"The R object has {n:,} rows{first}, which are not among the table's {len(frame):,}. Give the "
            f"table that was matched, with R's row names as its index. Or: {_AS_A_COLUMN}"
        )
    shared = [
        (column, values)
        for name, values in dict(found.get("covariates") or {}).items()
        for label, column in frame.items()
        if str(label) == name
    ]
    # A table that was sorted in R and came over without its row names is in the object's own order.
    renumbered = in_order if frame.index.equals(pd.RangeIndex(n)) else []
    if treated is not None:
        readings, renumbered = (
            [rows for rows in each if _holds(arms, rows, treated)] for each in (readings, renumbered)
        )
        if not readings:
            raise SimsensError(
                f"Column {arms.name!r} does not mark the same rows as treated as the R object does, so "
                f"the two are not in the same order, or not the same study. {_AS_A_COLUMN}"
            )
    readings = readings + renumbered
    for column, values in shared:
        readings = [rows for rows in readings if _agrees(column.iloc[rows], values)]
        if not readings:
            raise SimsensError(
                f"Column {column.name!r} does not hold the values that MatchIt matched on, so the table is "
                f"not in the same order, or has been changed since. {_AS_A_COLUMN}"
            )
    if any(not np.array_equal(rows, readings[0]) for rows in readings):
        raise SimsensError(
            "The R object's row names could be the table's index or R's own count from 1, or the table could "
            f"have been sorted, and these give different sets. {_AS_A_COLUMN}"
        )
    by_label = names == [str(label) for label in frame.index[readings[0]]]
    if not shared and not by_label and treated is not None and _grouped(treated, readings[0]):
        warn(
            "The R object's rows were lined up with the table's by position. The table is sorted by "
            f"treatment, so a change of order within an arm would not show. To be sure: {_AS_A_COLUMN}"
        )
    return readings[0]


def _readings(names: list[str], index: pd.Index) -> list[IntArray]:
    """The names as labels of the index; and, as R counts from 1, as positions or as a 0-based index."""

    def among(labels: Any) -> list[IntArray]:
        text = pd.Index([str(label) for label in labels], dtype=object)
        rows = text.get_indexer(names) if text.is_unique and len(set(names)) == len(names) else np.array([-1])
        return [rows] if (rows >= 0).all() else []

    readings = among(index)
    if readings and len(names) == len(index):
        return readings
    readings += among(range(1, len(index) + 1))
    return readings + among(index + 1) if pd.api.types.is_integer_dtype(index) else readings


def _holds(arms: Treatment, rows: IntArray, treated: FloatArray) -> bool:
    """Whether the treatment splits these rows as R's did. Either arm may be the one called treated."""
    known = arms.known[rows] & ~np.isnan(treated)  # optmatch does not record the arm of an unmatched row
    return np.array_equal(pd.factorize(arms.z[rows][known])[0], pd.factorize(treated[known])[0])


def _agrees(column: pd.Series, values: FloatArray | list[str | None]) -> bool:
    """Whether the column is R's covariate, allowing for other units, rounding, and other names of levels."""
    both = pd.DataFrame({"r": values, "table": column.to_numpy()}).dropna()
    if isinstance(values, np.ndarray) and pd.api.types.is_numeric_dtype(column):
        return both.astype(float).sort_values(["r", "table"])["table"].is_monotonic_increasing
    return bool((both["table"].astype(str).groupby(both["r"]).nunique() == 1).all())


def _grouped(treated: FloatArray, rows: IntArray) -> bool:
    """Whether, in the table's order, one arm comes wholly before the other."""
    arms = treated[np.argsort(rows)]
    return bool(np.count_nonzero(np.diff(arms[~np.isnan(arms)])) <= 1)
