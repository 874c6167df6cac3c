"""The outcome as a checked array, and its kind."""

from collections.abc import Hashable
from dataclasses import dataclass
from enum import Enum

import numpy as np
import pandas as pd

from simsens_r.columns.values import (
    by_row,
    canonical,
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
from simsens_r.runtime.arrays import BoolArray, FloatArray

_ENOUGH_ROWS = 30  # below this, a true count may well hold only 1 and 2
_HAPPENED = ("dead", "death", "deceased", "died", "event", "failed", "failure")
_NOT_YET = ("alive", "censor", "censored", "living", "no event", "survived")
_STATUS = dict.fromkeys(_HAPPENED, "yes") | dict.fromkeys(_NOT_YET, "no")


@dataclass(frozen=True)
class Survival:
    """A time to an event, which for some rows is censored. Give it as `outcome=`.

    `analyze`, `sensitivity` and `effect` take one. For such an outcome "greater" always means more or
    earlier events among the treated.

    Parameters
    ----------
    time : column name
        The time from the start of follow-up to the event or to the censoring: numbers that are not
        negative, or durations, which are counted in days.
    event : column name
        Whether follow-up ended in the event: 1 and 0, true and false, yes and no, dead and alive, or event
        and censored. A row that lacks either column is left out, with a note.

    Examples
    --------
    >>> Survival(time="months", event="died")
    Survival(time='months', event='died')
    """

    time: Hashable
    event: Hashable


class Kind(Enum):
    """What an outcome is, which decides the tests and the effects that have a meaning for it."""

    NUMERIC = "a numeric outcome"
    EVENT = "an outcome of 0s and 1s"
    CENSORED = "a censored outcome"

    @classmethod
    def of(cls, values: FloatArray) -> "Kind":
        """The kind of plain values, of which some may be missing."""
        return cls.EVENT if (np.isnan(values) | (values == 0) | (values == 1)).all() else cls.NUMERIC


@dataclass(frozen=True, eq=False)
class Outcome:
    """Finite values, NaN where missing. A censored outcome has its time's name and values, and an `event`."""

    name: str
    values: FloatArray
    kind: Kind
    event: BoolArray | None = None
    event_name: str | None = None
    in_days: bool = False  # whether its times were durations


def censored_refusal(what: str) -> SimsensError:
    """The error of anything that has no method for a censored outcome."""
    return SimsensError(
        f"{what} cannot take a censored outcome (`Survival`). Use `analyze`, `sensitivity` or `effect`; or "
        "make a column of 0s and 1s for the event by a time up to which every row was followed."
    )


def read_outcome(frame: pd.DataFrame, name: Hashable, *, censored: bool = False) -> Outcome:
    """The numeric or binary column `name`; or a `Survival`, for a caller that can take a `censored` one."""
    if isinstance(name, Survival):
        if not censored:
            raise censored_refusal("This analysis")
        return _read_survival(frame, name)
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


def _read_survival(frame: pd.DataFrame, outcome: Survival) -> Outcome:
    time, event = find_column(frame, outcome.time, "Time"), find_column(frame, outcome.event, "Event")
    if time == event:
        raise SimsensError(f"Column {time!r} is both the time and the event. Name two columns.")
    happened = _read_events(frame[event], f"Event column {event!r}")
    times = np.where(np.isnan(happened), np.nan, _read_times(frame[time], f"Time column {time!r}"))
    if np.isnan(times).all():
        raise SimsensError(f"No row has both {time!r} and {event!r}. Check those columns for missing values.")
    # A time that is recorded only for one of the two would leave out rows by their outcome.
    for status, word in ((0, "censored row"), (1, "row with the event")):
        if (happened == status).any() and np.isnan(times[happened == status]).all():
            raise SimsensError(
                f"Time column {time!r} is missing for every {word}. Give each row the time at which its "
                "follow-up ended, whether by the event or not."
            )
    in_days = pd.api.types.infer_dtype(frame[time]).startswith("timedelta") or frame[time].dtype.kind == "m"
    return Outcome(str(time), times, Kind.CENSORED, happened == 1, str(event), in_days)


def _read_times(column: pd.Series, subject: str) -> FloatArray:
    values = stored_numbers(column)
    if values is None:
        if column.dtype.kind == "M":
            raise SimsensError(
                f"{subject} holds dates. Subtract the date on which each row's follow-up began."
            )
        if pd.api.types.infer_dtype(column) == "timedelta":
            return _read_times(pd.to_timedelta(column), subject)
        codes, texts = distinct_texts(column, subject)
        numbers, numeric = text_numbers(texts)
        if texts and not numeric.any():
            raise SimsensError(f"{subject} holds words ({listing(texts, 4)}). Give numbers or durations.")
        if np.isnan(numbers).any():
            raise stray_error(column, subject, codes, texts)
        values = by_row(numbers, codes)
    check_finite(values, column, subject)
    if (negative := values < 0).any():
        row = int(negative.argmax())
        raise SimsensError(
            f"{subject} has the negative time {values[row]:g} in {name_row(column, row)}. Count from the "
            "start of follow-up, or read the file with `missing=` if it means missing."
        )
    if not np.isnan(values).all() and (note := missing_code_note(values, subject)):
        warn(note)
    return values


def _read_events(column: pd.Series, subject: str) -> FloatArray:
    """1 for the event, 0 for a censoring and NaN where missing."""
    codes, texts = distinct_texts(column, subject)
    words = [canonical(text) for text in texts]
    if (flags := flags_of([_STATUS.get(word, word) for word in words])) is not None:
        return by_row(flags, codes)
    known = label_codes(column) or {}
    if set(texts) <= set(known):
        words = [number_text(known[text]) for text in texts]
        if set(words) <= {"0", "1"}:
            meanings = listing(sorted(f"{word} = {text}" for word, text in zip(words, texts, strict=True)))
            warn(f"{subject} has value labels ({meanings}), and 1 was taken as the event.")
            return by_row(list(map(float, words)), codes)
    if set(words) <= {"1", "2"}:
        raise SimsensError(
            f"{subject} is coded 1 and 2. Which is the event? In R's survival package 2 is, and in many "
            "surveys 1 is. Recode it, with 1 for the event and 0 for a censored row."
        )
    raise SimsensError(
        f"{subject} has the values {listing(sorted(texts), 5)}, and must say whether the event happened. "
        "Recode it, with 1 for the event and 0 for a censored row. Competing events need a choice: count "
        "them with the event, or as censoring."
    )
