"""Dates in text."""

import re
from collections.abc import Sequence

import pandas as pd

ISO_DATE = r"^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?$"
_TIME = r"([T :]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([AaPp][Mm]|Z|UTC|[+-]\d\d:?\d\d)?)?"
_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[A-Za-z]*"
_YEAR_LAST = r"(\d\d?)(?:/(\d\d?)/(?:\d\d){1,2}|[.-](\d\d?)[.-]\d{4})"
ANY_DATE = (
    rf"^(\d{{4}}[-/]\d\d?[-/]\d\d?|{_YEAR_LAST}|\d\d?[ -]?{_MONTH}[ -]?(\d\d){{1,2}}"
    rf"|{_MONTH} \d\d?,? \d{{4}}){_TIME}$"
)


def day_comes_first(texts: Sequence[str]) -> bool | None:
    """Whether dates such as 01/02/2024 start with the day. None if they could be read either way."""
    found = (re.match(_YEAR_LAST, text) for text in texts)
    pairs = [(int(match[1]), int(match[2] or match[3])) for match in found if match]
    if not pairs:
        return False
    day_first, month_first = (any(pair[i] > 12 for pair in pairs) for i in (0, 1))
    if not day_first and not month_first and all(re.match(r"\d+\.", text) for text in texts):
        return True  # nobody puts the month first with points
    return None if day_first == month_first else day_first


def parse_dates(texts: Sequence[str], day_first: bool) -> pd.Series:
    """The moments in UTC, and NaT for a day that no calendar has."""
    series = pd.Series(texts, dtype=object)
    dates = pd.to_datetime(series, format="ISO8601", errors="coerce", utc=True)
    if dates.isna().any():
        parsed = [
            pd.to_datetime(series[rows], format="mixed", dayfirst=first, errors="coerce", utc=True)
            for year_first in [series.str.match(r"\d{4}")]
            for rows, first in ((year_first, False), (~year_first, day_first))
            if rows.any()
        ]
        dates = pd.concat(parsed).sort_index()
    return dates
