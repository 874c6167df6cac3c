"""One column of a frame, of any dtype, as numbers or as distinct texts."""

from typing import Any

import numpy as np
import pandas as pd

from simsens_r.errors import SimsensError
from simsens_r.files.frames import listing, name_row
from simsens_r.files.labelled import number_text
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray

# With each language's words for a spreadsheet's TRUE and FALSE.
_YES = "1 true t yes y treated treatment wahr ja vrai oui verdadero verdadeiro vero waar sí sì"
_NO = "0 false f no n control untreated falsch nein faux non falso onwaar"
_FLAGS = dict.fromkeys(_YES.split(), 1.0) | dict.fromkeys(_NO.split(), 0.0)
# What word processors and web pages put in place of the keyboard's signs.
_AS_TYPED = str.maketrans("\xa0\u202f‘’“”–—−", "  ''\"\"---")
_NEVER_WORDS = ("", ".", "nan", "NaN", "<NA>", "NaT")


def stored_numbers(column: pd.Series) -> FloatArray | None:
    """The values, NaN where missing, if the dtype is one of numbers. A duration is counted in days."""
    kind = column.dtype.kind
    if kind == "m":
        return (column / pd.Timedelta(days=1)).to_numpy(float, na_value=np.nan)
    if kind not in "biuf":
        return None
    if isinstance(column.dtype, np.dtype):
        values = column.to_numpy().astype(float)
    else:
        values = column.to_numpy(float, na_value=np.nan)
    if kind == "f" and getattr(column.dtype, "itemsize", 8) == 4:
        from simsens_r.files.text.cells import widen

        return widen(values)
    return values


def distinct_texts(column: pd.Series, subject: str) -> tuple[IntArray, list[str]]:
    """Each row's code, -1 where it is missing, and the distinct values as text in order of appearance."""
    plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
    try:
        codes, values = pd.factorize(column.to_numpy() if plain else column)
    except (TypeError, NotImplementedError) as error:
        raise SimsensError(
            f"{subject} holds lists or tables. Give it one plain value in each row."
        ) from error
    codes = codes.astype(np.int64, copy=False)
    if column.dtype.kind in "biuf":
        return codes, list(map(number_text if column.dtype.kind == "f" else str, values.tolist()))
    from simsens_r.files.text import cells

    texts = cells.tidy(cells.as_texts([v if type(v) is str else _text(v) for v in values.tolist()]))
    if not cells.is_ascii(texts):
        texts = cells.as_texts([text.translate(_AS_TYPED) for text in texts.to_pylist()])
    missing = cells.among(texts, _NEVER_WORDS)
    marks = cells.weak_marks(texts)
    if isinstance(column.dtype, pd.CategoricalDtype):  # as a level beside 1 and 2, "None" is an answer
        marks = marks & ~cells.matches(texts, "^(?i:none)$")
    if (marks & ~missing).any() and _leave_no_room_for_words(texts.filter(~marks)):
        missing = marks
    merged = texts.filter(~missing).dictionary_encode()
    new = np.full(len(texts) + 1, -1)
    new[:-1][~missing] = merged.indices.to_numpy()
    return new[codes], merged.dictionary.to_pylist()


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return number_text(value).removesuffix(" 00:00:00")


def _leave_no_room_for_words(texts: Any) -> bool:
    """Whether the texts are numbers, dates or yes and no, beside which "None" or "-" can only be missing."""
    from simsens_r.files.text import cells
    from simsens_r.files.text.dates import ANY_DATE

    n_values = (cells.matches(texts, cells.ANY_NUMBER) | cells.matches(texts, ANY_DATE)).sum()
    return 2 * n_values > len(texts) or flags_of(texts.to_pylist(), both=True) is not None


def flags_of(texts: list[str], *, both: bool = False) -> FloatArray | None:
    """1 for each text such as "yes" and 0 for each such as "no". None if any is something else."""
    flags = []
    for text in texts:
        flags.append(_FLAGS.get(canonical(text)))
        if flags[-1] is None:
            return None
    return None if both and len(set(flags)) < 2 else np.array(flags, float)


def canonical(text: str) -> str:
    """One spelling for texts that differ only in letter case, or in how a number is written."""
    try:
        return number_text(float(text))
    except ValueError:
        return text.casefold()


def by_row(values: Any, codes: IntArray) -> FloatArray:
    """The value for each row's code, and NaN for -1."""
    return np.append(values, np.nan)[codes]


def text_numbers(texts: list[str]) -> tuple[FloatArray, BoolArray]:
    """Each text's number, NaN unless it is in plain spelling; and which look like numbers in any spelling."""
    from simsens_r.files.text import cells

    array = cells.as_texts(texts)
    values = cells.to_numbers(array)
    read = ~np.isnan(values)
    return values, read if read.all() else read | cells.matches(array, cells.ANY_NUMBER)


def stray_error(
    column: pd.Series, subject: str, codes: IntArray, texts: list[str], remedy: str = ""
) -> SimsensError:
    """The error for a column of numbers in which some texts are not, naming the first such row."""
    values, numeric = text_numbers(texts)
    # A word comes first: beside one, a column's other spellings may have been left as they were.
    stray = np.isnan(values) if numeric.all() else ~numeric
    rows = np.flatnonzero(by_row(stray, codes) == 1)
    others = f" (and like text in {len(rows) - 1:,} more)" if len(rows) > 1 else ""
    found = f"{subject} has {listing([texts[codes[rows[0]]]])} in {name_row(column, rows[0])}{others}"
    if numeric.all():
        return SimsensError(
            f"{found}, and it is not plain how that number is meant. Write the column's numbers in one way, "
            'with a minus sign if negative; or read the file with `decimal=","` or `decimal="."` to say '
            "which mark is the decimal one."
        )
    return SimsensError(
        f"{found}, which is not a number. Correct it, or read the file with `missing=` if it means "
        f"missing.{remedy}"
    )


def check_finite(values: FloatArray, column: pd.Series, subject: str) -> None:
    """Refuse an infinite value."""
    if (infinite := np.isinf(values)).any():
        raise SimsensError(
            f"{subject} holds an infinite value in {name_row(column, int(infinite.argmax()))}. "
            "Correct it, or mark it missing."
        )


def missing_code_note(values: FloatArray, subject: str) -> str | None:
    """A caution if the lowest or highest value is a survey's usual code for missing, far from all others."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    for code in {low, high} & {-9, -99, -999, -9999, -99999, 999, 9999, 99999, 999999}:
        rest = values[np.abs(values - code) > 0]
        if len(rest) > 2 and (rest.min() >= 0 if code == -9 else 3 * np.abs(rest).max() < abs(code)):
            return (
                f"{subject} has the value {code:g}, far from all the others, and it was used as a number. "
                "If it means missing, read the file with `missing=`."
            )
    return None
