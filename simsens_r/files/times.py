"""Dates and durations, from the counts that files store."""

import numpy as np
import pandas as pd

from simsens_r.files.frames import listing
from simsens_r.files.notes import Notes

DAY = 86_400.0
_FIRST, _END = -62_135_596_800.0, 253_402_300_800.0  # the years 1 to 9999, in seconds from 1970


def moments(seconds: np.ndarray, name: object, notes: Notes) -> np.ndarray:
    """Seconds from 1970 as dates. One outside the years 1 to 9999 is missing."""
    far = (seconds < _FIRST) | (seconds >= _END)
    _tell_of_far(far, name, "a date outside the years 1 to 9999", notes)
    return _microseconds(seconds, far).view("datetime64[us]")


def durations(seconds: np.ndarray, name: object, notes: Notes) -> np.ndarray:
    """Seconds as durations, which may be negative or longer than a day."""
    far = np.abs(seconds) >= _END
    _tell_of_far(far, name, "a time of many thousand years", notes)
    notes.add(f"Column {listing([name])} holds times. In an analysis they are counted in days.")
    return _microseconds(seconds, far).view("timedelta64[us]")


def within_calendar(column: pd.Series, notes: Notes) -> pd.Series:
    """A column of dates without those that stand for infinity, as some databases write them."""
    naive = column.dt.tz_convert(None) if isinstance(column.dtype, pd.DatetimeTZDtype) else column
    if not isinstance(naive.dtype, np.dtype):
        return column
    ticks = naive.to_numpy()
    per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[naive.dt.unit]
    seconds = np.where(np.isnat(ticks), np.nan, ticks.view(np.int64) // per_second)
    if ((seconds >= _END - DAY) & (seconds < _END)).any():
        notes.warn(
            f"Column {listing([column.name])} has the date 9999-12-31, which was kept. If it stands for no "
            'date, give `missing="9999-12-31"`.'
        )
    gone = np.isnat(moments(seconds, column.name, notes))
    return column.mask(gone) if gone.any() else column


def _tell_of_far(far: np.ndarray, name: object, what: str, notes: Notes) -> None:
    if far.any():
        others = f" and {far.sum() - 1:,} more" if far.sum() > 1 else ""
        notes.warn(
            f"Column {listing([name])} has {what} in row {far.argmax() + 1}{others}, "
            "which was read as missing."
        )


def _microseconds(seconds: np.ndarray, far: np.ndarray) -> np.ndarray:
    gone = far | np.isnan(seconds)
    whole, part = np.divmod(np.where(gone, 0.0, seconds), 1)
    ticks = whole.astype(np.int64) * 10**6 + np.rint(part * 1e6).astype(np.int64)
    return np.where(gone, np.iinfo(np.int64).min, ticks)
