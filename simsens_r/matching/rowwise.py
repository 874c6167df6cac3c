"""Values that the user gives for each row, and the groups that several columns form."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.columns.roles import Labels, read_labels
from simsens_r.errors import SimsensError
from simsens_r.files.r.handed import without_r_na


def for_each_row(frame: pd.DataFrame, values: Any, argument: str) -> pd.Series:
    """`values` on the data's index. A Series goes by its labels, and anything else by position."""
    if isinstance(values, pd.Series) and not values.index.equals(frame.index):
        if values.index.is_unique and frame.index.is_unique and values.index.isin(frame.index).all():
            return without_r_na(values).reindex(frame.index)
        raise SimsensError(
            f"`{argument}` is a Series whose index does not agree with the data's. Give it the data's "
            "index, or give `.to_numpy()` to go by position."
        )
    shape = values.shape if hasattr(values, "shape") else np.array(values, dtype=object).shape
    if shape != (len(frame),):
        raise SimsensError(
            f"`{argument}` has shape {shape}, and the data has {len(frame):,} rows. "
            "Give a column name, or one value for each row."
        )
    return without_r_na(pd.Series(values)).set_axis(frame.index)


def crossed(frame: pd.DataFrame, names: Sequence[Hashable], role: str) -> Labels:
    """The groups of rows that agree on every named column, labelled as in "sex = 1, site = a"."""
    columns = [read_labels(frame, name, role) for name in names]
    rows = np.flatnonzero(np.all([np.ones(len(frame), bool), *(c.codes >= 0 for c in columns)], axis=0))
    codes = np.full(len(frame), -1, np.int64)
    codes[rows] = 0
    for column in columns:
        codes[rows] = pd.factorize(codes[rows] * len(column.labels) + column.codes[rows])[0]
    first = rows[np.unique(codes[rows], return_index=True)[1]]
    labels = [", ".join(f"{c.name} = {c.labels[c.codes[row]]}" for c in columns) for row in first]
    if len(set(labels)) < len(labels):  # text that itself holds ", " and " = "
        labels = [f"{label} ({i})" for i, label in enumerate(labels, 1)]
    return Labels(", ".join(c.name for c in columns), codes, tuple(labels))
