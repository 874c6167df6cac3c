"""One covariate: whether it is a number, a date or a factor, and whether it is really an identifier."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.columns.spellings import spelling_clash
from simsens_r.columns.values import (
    by_row,
    check_finite,
    distinct_texts,
    flags_of,
    missing_code_note,
    stored_numbers,
    stray_error,
    text_numbers,
)
from simsens_r.errors import SimsensError, warn
from simsens_r.files.frames import listing, name_row
from simsens_r.files.text import dates
from simsens_r.runtime.arrays import FloatArray, IntArray
from simsens_r.runtime.limits import check_levels

_ID_NAME = re.compile(
    r"(?i:(^|[\W_])(id|uuid|seqn|mrn|rowid|row_?names?)($|[\W_])|^(p|subj|subject|patient|person|case)id$)"
    r"|[a-z]I[Dd]$|^Unnamed: \d+$"
)
_ENOUGH_ROWS = 30  # below this, a true covariate may well have a different value in every row


@dataclass(frozen=True, eq=False)
class Variable:
    """Numbers, NaN where missing. For a factor they are positions in `levels`."""

    name: str
    values: FloatArray
    levels: tuple[str, ...] | None = None
    logical: bool = False  # true and false, as 1 and 0

    def by_level(self, numbers: Any) -> FloatArray:
        """For each row of a factor, the number that is given for its level."""
        return by_row(numbers, np.nan_to_num(self.values, nan=-1).astype(np.int64))


def read_variable(column: pd.Series, notes: list[str]) -> Variable:
    """A column as the kind of covariate that its values show it to be."""
    name, subject = str(column.name), f"Covariate {column.name!r}"
    values = stored_numbers(column)
    if values is None and column.dtype.kind == "M":
        values = _days(column)
    elif values is None:
        codes, texts = distinct_texts(column, subject)
        if not isinstance(column.dtype, pd.CategoricalDtype):
            values = _values_in_text(column, subject, codes, texts)
        if values is None:
            return _factor(column, codes, texts, notes)
    check_finite(values, column, subject)
    if _numbers_the_rows(name, values):
        notes.append(
            f"{subject} looks like an identifier: it has a different whole number in every row. "
            "If it is one, take it out of the covariates."
        )
    elif note := missing_code_note(values, subject):
        notes.append(note)
    return Variable(name, values, logical=column.dtype.kind == "b")


def read_factor(column: pd.Series, notes: list[str]) -> Variable:
    """A column as a factor, whatever it holds."""
    return _factor(column, *distinct_texts(column, f"Covariate {column.name!r}"), notes)


def _values_in_text(column: pd.Series, subject: str, codes: IntArray, texts: list[str]) -> FloatArray | None:
    """The numbers or dates that a column of text holds, or None if it holds words."""
    from simsens_r.files.text import cells

    values, numeric = text_numbers(texts)
    if not np.isnan(values).any():
        return by_row(values, codes)
    if flags_of(texts) is not None:
        return None
    counts = np.bincount(codes[codes >= 0])
    dated = cells.matches(cells.as_texts(texts), dates.ANY_DATE)
    if 2 * counts[dated].sum() >= counts.sum():
        return by_row(_days_in_text(column, subject, codes, texts, dated), codes)
    if 2 * counts[numeric].sum() >= counts.sum() or numeric.sum() > 2 * (~numeric).sum():
        as_factor = f" If the values are categories, give the covariate as {_factor_call(str(column.name))}."
        raise stray_error(column, subject, codes, texts, as_factor)
    return None


def _factor_call(name: str) -> str:
    return f"factor({name})" if name.isidentifier() else f"factor(`{name}`)"


def _days_in_text(
    column: pd.Series, subject: str, codes: IntArray, texts: list[str], dated: np.ndarray
) -> FloatArray:
    if dated.all():
        day_first = dates.day_comes_first(texts)
        if day_first is None:
            raise SimsensError(
                f"{subject} holds dates such as {listing(texts, 2)}, which do not show whether the day or "
                "the month comes first. Write them with the year first, as in 2024-01-31."
            )
        days = _days(dates.parse_dates(texts, day_first))
        dated = ~np.isnan(days)
        if dated.all():
            return days
    odd = int(dated.argmin())
    raise SimsensError(
        f"{subject} has {listing([texts[odd]])} in {name_row(column, int((codes == odd).argmax()))}, which "
        "is not a date. Correct it, or read the file with `missing=` if it means missing."
    )


def _days(column: pd.Series) -> FloatArray:
    """Days from the start of 1970."""
    moments = (
        column if isinstance(column.dtype, np.dtype) else pd.to_datetime(column, utc=True).dt.tz_convert(None)
    )
    return (
        moments.to_numpy("datetime64[us]", na_value=np.datetime64("NaT", "us")) - np.datetime64(0, "us")
    ) / np.timedelta64(1, "D")


def _factor(column: pd.Series, codes: IntArray, texts: list[str], notes: list[str]) -> Variable:
    name, subject = str(column.name), f"Covariate {column.name!r}"
    n_rows = np.count_nonzero(codes >= 0)
    if n_rows >= _ENOUGH_ROWS and len(texts) > 0.9 * n_rows:
        raise SimsensError(
            f"{subject} looks like an identifier: it has {len(texts):,} different values in {n_rows:,} rows "
            f"({listing(texts[:3])}), so no two rows can be alike in it. Take it out of the covariates, or "
            "make it a number if it is one."
        )
    check_levels(name, len(texts))
    if n_rows > 4 and len(texts) > n_rows / 2:
        notes.append(
            f"{subject} looks like an identifier: it has {len(texts):,} different values in {n_rows:,} rows. "
            "If it is one, take it out of the covariates."
        )
    if (flags := flags_of(texts, both=True)) is not None:  # "yes", "Yes" and "Y" are one level
        levels = tuple(
            min(text for text, f in zip(texts, flags, strict=True) if f == flag) for flag in (0, 1)
        )
        return Variable(name, by_row(flags, codes), levels)
    if column.dtype.kind not in "biufmM" and (note := spelling_clash(texts, subject)) and note not in notes:
        warn(note)
        notes.append(note)
    rank: dict[str, float] = {}
    if isinstance(column.dtype, pd.CategoricalDtype):
        rank = {str(level).strip(): i for i, level in enumerate(column.cat.categories)}
    elif not np.isnan(numbers := text_numbers(texts)[0]).any():
        rank = dict(zip(texts, numbers, strict=True))
    order = sorted(range(len(texts)), key=lambda i: (rank.get(texts[i], np.inf), texts[i]))
    return Variable(name, by_row(np.argsort(order), codes), tuple(texts[i] for i in order))


def _numbers_the_rows(name: str, values: FloatArray) -> bool:
    """Whether every row has its own whole number, and the name or the closeness of the numbers says why."""
    head = values[:_ENOUGH_ROWS]
    if len(values) < 5 or (head != np.rint(head)).any() or len(set(head.tolist())) < len(head):
        return False
    steps = np.diff(np.sort(values))
    if (steps == 0).any() or (values != np.rint(values)).any():
        return False
    return bool(_ID_NAME.search(name) or (len(values) >= _ENOUGH_ROWS and np.median(steps) == 1))
