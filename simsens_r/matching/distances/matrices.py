"""The user's own distance matrix, as a list of permitted pairs."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from simsens_r.columns.roles import Treatment
from simsens_r.errors import SimsensError
from simsens_r.matching.distances.coordinates import HUGE, TINY
from simsens_r.runtime.arrays import FloatArray, IntArray


def permitted_pairs(
    matrix: Any, index: pd.Index, arms: Treatment
) -> tuple[np.ndarray, np.ndarray, FloatArray]:
    """Each permitted pair's treated row and control, as positions in the data, and its distance."""
    is_control = arms.known & ~arms.z
    if isinstance(matrix, pd.DataFrame):
        rows, columns = _positions(matrix.index, index), _positions(matrix.columns, index)
        counts = [int(arms.z.sum()), int(is_control.sum())]
        if list(matrix.shape) == counts and all(
            axis.equals(pd.RangeIndex(len(axis))) for axis in matrix.axes
        ):
            raise SimsensError(
                "The rows and columns of `distance` are both numbered from 0, so they name no rows of the "
                "data. Label it by the data's index, or give `.to_numpy()` to go by position."
            )
        if not arms.z[rows].any() and not is_control[columns].any():
            matrix, rows, columns = matrix.T, columns, rows
        if set(rows) != set(columns) and (is_control[rows].any() or arms.z[columns].any()):
            raise SimsensError(
                "`distance` must have treated rows down the side and controls across the top, and its "
                "labels mix the two. Label it by the data's index, or give `.to_numpy()` to go by position."
            )
    else:
        rows, columns = _by_position(
            np.shape(matrix), np.flatnonzero(arms.z), np.flatnonzero(is_control), index
        )
    i, j, values = _entries(matrix)
    treated, controls = rows.astype(np.int32)[i], columns.astype(np.int32)[j]
    del i, j
    kept = arms.z[treated] & is_control[controls]
    treated, controls, values = treated[kept], controls[kept], values[kept]
    wrong = np.flatnonzero(~((values >= 0) & (values < HUGE)))
    if len(wrong):
        at = wrong[0]
        raise SimsensError(
            f"`distance` is {values[at]:g} between rows {index[treated[at]]} and {index[controls[at]]}. "
            f"A distance must lie between 0 and {HUGE:g}; to forbid a pair, give infinity."
        )
    if 0 < values.max(initial=0) < TINY:
        raise SimsensError(f"Every `distance` is below {TINY:g}, too small to compare. Rescale them.")
    return treated, controls, values


def _entries(matrix: Any) -> tuple[IntArray, IntArray, FloatArray]:
    if sparse.issparse(matrix):
        stored = sparse.coo_array(matrix, dtype=float, copy=True)
        stored.sum_duplicates()
        kept = stored.data != np.inf
        return stored.row[kept], stored.col[kept], stored.data[kept]
    try:
        if isinstance(matrix, pd.DataFrame):
            matrix = matrix.to_numpy(float, na_value=np.nan)
        dense: FloatArray = np.asarray(np.ma.filled(np.ma.asarray(matrix, dtype=float), np.inf))
    except (TypeError, ValueError):
        raise SimsensError("`distance` holds values that are not numbers. Correct them.") from None
    i, j = np.nonzero(dense != np.inf)
    return i, j, dense[i, j]


def _by_position(
    shape: tuple[int, ...], treated: IntArray, controls: IntArray, index: pd.Index
) -> tuple[IntArray, IntArray]:
    if shape == (len(treated), len(controls)):
        return treated, controls
    if shape == (len(index), len(index)):
        return np.arange(len(index)), np.arange(len(index))
    remedy = "Transpose it." if shape == (len(controls), len(treated)) else "Keep both in the data's order."
    raise SimsensError(
        f"`distance` is {shape[0]:,} × {shape[1]:,}, and must be {len(treated):,} × {len(controls):,}: "
        f"a row for each treated row and a column for each control. {remedy}"
    )


def _positions(labels: pd.Index, index: pd.Index) -> IntArray:
    if not (labels.is_unique and index.is_unique):
        raise SimsensError(
            "A labelled `distance` needs labels that do not repeat, in itself and in the data's index. "
            "Make them unique, or give `.to_numpy()` to go by position."
        )
    found = index.get_indexer(labels)
    if (found < 0).any() and index.map(str).is_unique:  # a file's header is read as text
        found = index.map(str).get_indexer(labels.map(str))
    if (found < 0).any():
        raise SimsensError(
            f"`distance` has the label {str(labels[found < 0][0])!r}, which is not in the data's index. "
            "Label it by that index, or give `.to_numpy()` to go by position."
        )
    return found
