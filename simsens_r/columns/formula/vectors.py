"""The values of a formula's expressions, which are R's vectors, and how one kind becomes another."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from simsens_r.columns.values import by_row, flags_of, text_numbers
from simsens_r.columns.variables import Variable, read_factor
from simsens_r.errors import warn
from simsens_r.files.frames import listing, name_row
from simsens_r.files.labelled import label_codes, number_text
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray


class TermError(Exception):
    """Why a term is refused. The message continues a sentence that starts with the term."""


@dataclass(frozen=True, eq=False)
class Numbers:
    """Numbers, or true and false as 1 and 0. NaN is missing, and R's NULL has no values."""

    values: FloatArray
    logical: bool = False
    undefined: BoolArray | None = None  # where NaN comes from the likes of sqrt(-1), and not from the data
    source: pd.Series | None = None  # the column, if these are its values untouched

    def __len__(self) -> int:
        return len(self.values)

    @property
    def faults(self) -> BoolArray:
        return np.zeros(len(self), bool) if self.undefined is None else self.undefined


@dataclass(frozen=True, eq=False)
class Words:
    """Text, or a factor. `codes` index `levels`, which are R's, unused ones included; -1 is missing."""

    codes: IntArray
    levels: tuple[str, ...]
    is_factor: bool = False
    ordered: bool = False
    order_known: bool = True  # False where R's order of the levels would depend on its language
    beneath: FloatArray | None = None  # the code beneath each value label
    as_read: Variable | None = None  # the same as a covariate, while no level has been named or moved

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def logical(self) -> bool:
        """Whether R would have read the column as true and false, and not as text."""
        return self.as_read is not None and not self.is_factor and {*self.levels} <= {"FALSE", "TRUE"}

    def texts(self) -> list[str | None]:
        return [self.levels[code] if code >= 0 else None for code in self.codes.tolist()]

    def positions(self) -> FloatArray:
        """R's codes, 1 to k."""
        if not self.order_known:
            raise TermError(
                f"depends on the order of the levels {listing(self.levels, 4)}, which need not be the same "
                "in R. Give it, as in factor(x, levels = c(...))"
            )
        return by_row(np.arange(1, len(self.levels) + 1), self.codes)


@dataclass(frozen=True, eq=False)
class Basis:
    """The columns of a polynomial or a spline."""

    columns: FloatArray

    def __len__(self) -> int:
        return len(self.columns)


Value = Numbers | Words | Basis
NULL = Numbers(np.empty(0))
TRUE, FALSE = Numbers(np.ones(1), logical=True), Numbers(np.zeros(1), logical=True)


@dataclass(eq=False)
class Scope:
    """The term that is being computed, and what its functions have to say about it."""

    frame: pd.DataFrame
    term: str
    notes: list[str]
    pass_over_missing: bool = False
    missing_summaries: list[str] = field(default_factory=list)  # such as "mean", with no na.rm

    def caution(self, what: str) -> None:
        """Warn, and keep the warning with the result."""
        self.notes.append(f"The term {listing([self.term])} {what}.")
        warn(self.notes[-1])

    def refuse_rows(self, bad: BoolArray, what: str) -> None:
        if bad.any():
            rows = np.flatnonzero(bad if len(bad) == len(self.frame) else np.ones(len(self.frame)))
            raise TermError(
                f"{what} in {len(rows):,} of the rows, first in {name_row(self.frame.iloc[:, 0], rows[0])}. "
                "No row is dropped for that: use a term that has a value everywhere, such as log(x + 1)"
            )

    def finite(self, value: Value) -> FloatArray:
        """The numbers, each finite or missing."""
        numbers = as_numbers(value)
        self.refuse_rows(numbers.faults, "is undefined")
        self.refuse_rows(np.isinf(numbers.values), "is infinite")
        return numbers.values


def constant(*values: float) -> Numbers:
    return Numbers(np.array(values, float))


def common_length(values: Sequence[Value]) -> int:
    """The length of a result. Only a single value is recycled: R's recycling of more is rarely meant."""
    lengths = {len(value) for value in values} - {1}
    if 0 in lengths:
        raise TermError("has NULL or nothing where a value is needed. For a missing value, write NA")
    if len(lengths) > 1:
        raise TermError(
            f"sets {min(lengths):,} values beside {max(lengths):,}, and R would repeat them down the rows. "
            "To look for any of several values, write x %in% c(...)"
        )
    return max(lengths, default=1)


def computed(function: Callable[..., np.ndarray], *values: Value, logical: bool = False) -> Numbers:
    """`function` row by row, with a mark on each NaN that a missing value does not explain."""
    given = [as_numbers(value) for value in values]
    n = common_length(given)
    result = np.asarray(function(*(np.broadcast_to(one.values, n) for one in given)), float)
    missing, undefined = np.zeros((2, n), bool)
    for one in given:
        missing |= np.isnan(one.values)
        undefined |= one.faults
    return Numbers(result, logical, np.isnan(result) & (undefined | ~missing))


def level_numbers(words: Words) -> FloatArray | None:
    """What arithmetic takes each level for: the code beneath its label, as in Stata, or 1 for "yes"."""
    if words.beneath is not None or words.as_read is None:
        return words.beneath
    used = np.unique(words.codes[words.codes >= 0])
    if (flags := flags_of([words.levels[i] for i in used])) is None:
        return None
    numbers = np.full(len(words.levels), np.nan)
    numbers[used] = flags
    return numbers


def as_numbers(value: Value) -> Numbers:
    if isinstance(value, Basis):
        raise TermError("computes with a polynomial or a spline, which can only be a term, or crossed by :")
    if isinstance(value, Numbers):
        return value
    if (numbers := level_numbers(value)) is None:
        raise TermError(
            f"needs numbers, and has the text {listing(value.levels, 3)}. Compare text, as in "
            'I(site == "a"), and write a date as in as.Date("2024-01-31")'
        )
    return Numbers(by_row(numbers, value.codes), value.logical)


def one_number(value: Value, name: str) -> float:
    if not isinstance(value, Numbers) or len(value) != 1 or np.isnan(value.values[0]):
        raise TermError(f"needs one value, a number or TRUE or FALSE, as its {name}")
    return float(value.values[0])


def flag(value: Value, name: str) -> bool:
    return one_number(value, name) != 0


def count(value: Value, name: str, least: int, most: int = 100) -> int:
    number = one_number(value, name)
    if not (number.is_integer() and least <= number <= most):
        raise TermError(f"needs a whole number from {least} to {most:,} as its {name}")
    return int(number)


def words_of(codes: IntArray, texts: Sequence[str | None]) -> Words:
    """Text from each row's place in `texts`, with the levels that `factor` would give it."""
    levels = sorted({text for i in np.unique(codes[codes >= 0]) if (text := texts[i]) is not None})
    return Words(recoded(codes, texts, levels), tuple(levels), order_known=_sorts_alike(levels))


def _sorts_alike(levels: list[str]) -> bool:
    """Whether a dictionary, with or without its signs, has the levels in the order of their characters."""
    plain = [level.casefold() for level in levels]
    bare = [re.sub(r"[\W_]", "", level) for level in plain]
    starts = {level[:1] for level in plain}
    if len(starts) == len(levels) and all(start.isascii() and start.isalnum() for start in starts):
        return plain == sorted(plain)
    return all(map(str.isascii, plain)) and plain == sorted(set(plain)) and bare == sorted(set(bare))


def recoded(codes: IntArray, texts: Sequence[str | None], levels: Sequence[str | None]) -> IntArray:
    """Each row's place in `levels`, or -1, from its place in `texts`."""
    places = {level: i for i, level in enumerate(levels) if level is not None}
    return np.array([*(-1 if text is None else places.get(text, -1) for text in texts), -1], np.int64)[codes]


def _as_printed(values: FloatArray) -> FloatArray:
    """R tells numbers apart as text by 15 digits, so 0.1 + 0.2 and 0.3 are one level."""
    codes, distinct = pd.factorize(values)
    return by_row([x if x.is_integer() else float(f"{x:.15g}") for x in distinct.tolist()], codes)


def as_words(scope: Scope, value: Value) -> Words:
    """The value as text, with the levels that `factor` would give it."""
    if isinstance(value, Words):
        return value
    numbers = as_numbers(value)
    if numbers.source is not None and numbers.source.dtype.kind not in "bf":
        return column_words(numbers.source, read_factor(numbers.source, scope.notes))
    scope.refuse_rows(numbers.faults, "is undefined")
    codes, distinct = pd.factorize(_as_printed(numbers.values), sort=True)
    levels = [("TRUE" if x else "FALSE") if numbers.logical else number_text(x) for x in distinct]
    return Words(codes.astype(np.int64), tuple(levels))


def covariate_of(scope: Scope, value: Value) -> Variable:
    """Numbers as a factor, with the checks that a column gets."""
    numbers = as_numbers(value)
    column = pd.Series(numbers.values, name=scope.term) if numbers.source is None else numbers.source
    if column.dtype == np.float64:
        column = pd.Series(_as_printed(column.to_numpy()), name=column.name)
    return read_factor(column, scope.notes)


def column_words(column: pd.Series, variable: Variable) -> Words:
    """A column that was read as the factor `variable`, with the levels that it has in R."""
    codes, texts = np.nan_to_num(variable.values, nan=-1).astype(np.int64), variable.levels or ()
    if not isinstance(column.dtype, pd.CategoricalDtype):
        if set(texts) <= {"False", "True"} and pd.api.types.infer_dtype(column) == "boolean":
            return Words(codes, tuple(map(str.upper, texts)), as_read=variable)
        if not np.isnan(text_numbers(list(texts))[0]).any():
            return Words(codes, texts, as_read=variable)
        words = words_of(codes, texts)
        return Words(words.codes, words.levels, order_known=words.order_known, as_read=variable)
    names: list[str | None] = [number_text(level) for level in column.cat.categories]
    for category, row in zip(*np.unique(column.cat.codes, return_index=True), strict=True):
        if category >= 0:
            names[category] = texts[codes[row]] if codes[row] >= 0 else None
    known = label_codes(column) or {}
    beneath = {name: known.get(level) for name, level in zip(names, column.cat.categories, strict=True)}
    levels = tuple(name for name in beneath if name is not None)
    return Words(
        recoded(codes, texts, levels),
        levels,
        is_factor=True,
        ordered=bool(column.cat.ordered),
        beneath=np.array([beneath[level] for level in levels], float) if known else None,
        as_read=variable,
    )
