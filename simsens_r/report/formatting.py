"""Numbers and lists as a paper prints them."""

import math
import sys
from collections.abc import Iterable
from decimal import ROUND_FLOOR, Context
from numbers import Integral, Real

import numpy as np
import pandas as pd

from simsens_r.report.document import Table


def figure(value: float, digits: int = 3) -> str:
    """`digits` significant digits, and never fewer than the whole part has.

    >>> [figure(x) for x in (3.14159, 1794.34, 0.000012345, -0.0, math.inf)]
    ['3.14', '1,794', '1.23e-05', '0', '∞']
    """
    if math.isnan(value):
        return "-"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:,.{max(0, digits - 1 - magnitude)}f}"


def given(value: float) -> str:
    """A number that the user chose, such as a Γ, with no padding."""
    return "∞" if value == math.inf else f"{value:g}"


def threshold(value: float) -> str:
    """A tipping point, rounded down so that the study is never made to look more robust than it is.

    >>> [threshold(value) for value in (1, 1.8991, 1.0042, 1.000139, 8.59e32, math.inf)]
    ['1.00', '1.89', '1.0042', '1.00013', '8.5e+32', '∞']
    """
    if math.isinf(value):
        return "∞"
    if value >= 1e5:
        return f"{Context(prec=2, rounding=ROUND_FLOOR).create_decimal(value):g}"
    decimals = min(1 - math.floor(math.log10(value - 1)), 12) if 1 < value < 1.01 else 2
    return f"{math.floor(value * 10**decimals + 1e-6) / 10**decimals:,.{decimals}f}"


def pvalue(value: float, alpha: float = 0.05) -> str:
    """Three significant digits, or as many as show on which side of `alpha` the value lies.

    >>> pvalue(0.0123456), pvalue(0.0500004), pvalue(0.0)
    ('0.0123', '0.0500004', '<1e-307')
    """
    if value < sys.float_info.min:
        return "<1e-307"
    digits = 3
    while digits < 12 and value != alpha and float(f"{value:.{digits}g}") == alpha:
        digits += 1
    return figure(value, digits)


def count(number: int, noun: str, plural: str = "") -> str:
    """A count with its noun, as in "1 set" and "1,470 sets"."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def listed(words: Iterable[str]) -> str:
    """Words joined as in "a, b and c"."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def p_equals(value: float, alpha: float) -> str:
    """A p-value as a sentence gives it."""
    text = pvalue(value, alpha)
    return f"p {text}" if text.startswith("<") else f"p = {text}"


def some(names: Iterable[str], most: int = 4, shown: int = 3) -> str:
    """The names listed, or if there are more than `most`, the first few and a count of the others."""
    names = list(names)
    return listed(names if len(names) <= most else [*names[:shown], f"{len(names) - shown:,} others"])


def percent(share: float) -> str:
    """A level that the user chose, as in "95%"."""
    return f"{given(100 * share)}%"


def interval(level: float, low: float, high: float) -> str:
    """A confidence interval with its level."""
    return f"{percent(level)} confidence interval {figure(low)} to {figure(high)}"


def span(low: float, high: float) -> str:
    """A range, or one figure if its ends print alike."""
    return figure(low) if figure(low) == figure(high) else f"{figure(low)} to {figure(high)}"


def _cell(value: object, digits: int) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if isinstance(value, Real):
        return figure(float(value), digits)
    return "-" if value is None or value is pd.NA else str(value)


def table_of(title: str, frame: pd.DataFrame, *, digits: int = 3, key: str = "") -> Table:
    """A DataFrame as a `Table`. Its index is shown unless it only counts the rows."""
    if frame.index.names != [None] or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True)
    numeric = [pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]
    rows = tuple(tuple(_cell(value, digits) for value in row) for row in frame.itertuples(index=False))
    return Table(title, tuple(map(str, frame.columns)), rows, [*numeric, True].index(True), key)
