"""R's missing values in data that reticulate or rpy2 has handed over."""

import sys
from typing import Any

import numpy as np
import pandas as pd

NA_INTEGER = -(2**31)


def called_from_r() -> bool:
    """Whether this Python runs inside R. reticulate gives it the built-in module `rpycall`."""
    return "rpycall" in sys.modules


def without_r_na(column: pd.Series) -> pd.Series:
    """The column with R's NA made missing; the same object if it has none.

    Both bridges give an integer NA as the least 32-bit integer, and rpy2 has objects for the other kinds.
    """
    if column.dtype.kind in "if":
        plain = isinstance(column.dtype, np.dtype)
        found = (column.to_numpy() if plain else column.to_numpy(float, na_value=0)) == np.float64(NA_INTEGER)
        if found.any() and column.dtype.kind == "i":  # a float would round long identifiers
            return column.astype("Int64").mask(found)
    elif column.dtype == object:
        kinds = set(map(type, column.to_numpy()))
        marks = tuple(k for k in kinds if k.__module__.startswith("rpy2.") and k.__name__.startswith("NA"))
        if not marks and int not in kinds:
            return column
        found = np.array([isinstance(v, marks) or (type(v) is int and v == NA_INTEGER) for v in column], bool)
        if found.any() and kinds - set(marks) == {bool}:
            return column.mask(found, None).astype("boolean")
    else:
        return column
    return column.mask(found) if found.any() else column


def numbers_from_r(values: Any) -> np.ndarray:
    """An array of floats, in which R's integer NA is NaN."""
    numbers = np.asarray(values, float)
    return np.where(numbers == NA_INTEGER, np.nan, numbers)
