"""A grid of values for one parameter."""

from typing import Any

import numpy as np
import pandas as pd

from simsens_r.errors import SimsensError
from simsens_r.runtime.arguments import number
from simsens_r.runtime.limits import check_grid


def grid(name: str, values: Any) -> tuple[float, ...]:
    """One number, or several, as a tuple."""
    if isinstance(values, dict):
        raise SimsensError(f"`{name}` must be a number or a list of numbers here.")
    listed = values if pd.api.types.is_list_like(values) else [np.asarray(values).item()]
    result = tuple(number(name, value) for value in listed)
    check_grid(len(result))
    if not result:
        raise SimsensError(f"`{name}` is empty. Give at least one value.")
    return result
