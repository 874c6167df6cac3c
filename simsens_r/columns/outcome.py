"""The outcome as a checked array, and its kind."""

from collections.abc import Hashable
from dataclasses import dataclass
from enum import Enum

import numpy as np
import pandas as pd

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
from simsens_r.files.frames import find_column, listing, name_row
from simsens_r.files.labelled import label_codes, number_text
from simsens_r.runtime.arrays import FloatArray

_ENOUGH_ROWS = 30  # below this, a true count may well hold only 1 and 2


class Kind(Enum):
    """What an outcome is, which decides the tests and the effects that have a meaning for it."""

    NUMERIC = "a numeric outcome"
    EVENT = "an outcome of 0s and 1s"

    @classmethod
    def of(cls, values: FloatArray) -> "Kind":
        """The kind of plain values, of which some may be missing."""
        return cls.EVENT if (np.isnan(values) | (values == 0) | (values == 1)).all() else cls.NUMERIC


@dataclass(frozen=True, eq=False)
class Outcome:
    """Finite values, NaN where missing."""

    name: str
    values: FloatArray
    kind: Kind


def read_outcome(frame: pd.DataFrame, name: Hashable) -> Outcome:
    """The numeric or binary column `name`."""
    name = find_column(frame, name, "Outcome")
    column, subject = frame[name], f"Outcome column {name!r}"
    values = stored_numbers(column)
    if values is None:
        values = _outcome_from_text(column, subject)
    check_finite(values, column, subject)
    missing = np.isnan(values)
    if missing.all():
        raise SimsensError(f"{subject} has no values. Check that column for missing values.")
    if note := missing_code_note(values, subject):
        warn(note)
    ones, twos = values == 1, values == 2
    if len(values) >= _ENOUGH_ROWS and ones.any() and twos.any() and (ones | twos | missing).all():
        warn(
            f"{subject} has only the values 1 and 2, and was analysed as a number, with 2 as the higher. "
            "If it is binary, recode it, with 1 for the event and 0 for its absence."
        )
    return Outcome(str(name), values, Kind.of(values))


def _outcome_from_text(column: pd.Series, subject: str) -> FloatArray:
    if column.dtype.kind == "M":
        raise SimsensError(f"{subject} holds dates. Give a number, such as the days from a starting date.")
    codes, texts = distinct_texts(column, subject)
    if (flags := flags_of(texts)) is not None:
        return by_row(flags, codes)
    values, numeric = text_numbers(texts)
    if not np.isnan(values).any():
        return by_row(values, codes)
    known = label_codes(column)
    if known and set(texts) <= set(known):
        meanings = (f"{number_text(known[text])} = {text}" for text in sorted(texts, key=known.__getitem__))
        warn(f"{subject} has value labels, and their codes were used: {listing(meanings, 12)}.")
        return by_row([known[text] for text in texts], codes)
    if numeric.any():
        raise stray_error(column, subject, codes, texts)
    odd = next(i for i, text in enumerate(texts) if flags_of([text]) is None)
    raise SimsensError(
        f"{subject} holds words ({listing(texts, 4)}), such as the one in "
        f"{name_row(column, int((codes == odd).argmax()))}. An outcome is a number, or yes and no, or true "
        "and false. Recode it, with 1 for the event and 0 for its absence."
    )
