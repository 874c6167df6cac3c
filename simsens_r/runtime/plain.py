"""Values in the types that strict JSON can hold, for every `to_dict`."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd


def plain(value: Any) -> Any:
    """`value` in JSON's types. A table is a list of rows, infinity is "inf" or "-inf", and NaN is None."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        number = float(value)
        return number if math.isfinite(number) else None if math.isnan(number) else str(number)
    return None if value is None or value is pd.NA else str(value)


def picked(result: object, *names: str) -> dict[str, Any]:
    """The named attributes of `result`, for a record."""
    return {name: getattr(result, name) for name in names}
