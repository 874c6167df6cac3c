"""R's arithmetic, comparisons and logic."""

from dataclasses import replace

import numpy as np

from simsens_r.columns.formula.vectors import (
    Numbers,
    Scope,
    TermError,
    Value,
    Words,
    as_numbers,
    as_words,
    common_length,
    computed,
    level_numbers,
    one_number,
    recoded,
)
from simsens_r.columns.values import by_row, text_numbers
from simsens_r.files.frames import listing
from simsens_r.runtime.arrays import FloatArray

_ARITHMETIC = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "%%": np.mod, "%/%": np.floor_divide,
}  # fmt: skip
_COMPARISONS = {
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "!=": np.not_equal,
}  # fmt: skip
_LOGICAL = {"False": "FALSE", "True": "TRUE"}
LONGEST_SEQUENCE = 100_000


def unary(sign: str, value: Value) -> Numbers:
    if sign == "!":
        return computed(lambda x: np.where(np.isnan(x), np.nan, x == 0), value, logical=True)
    return computed(np.negative if sign == "-" else np.positive, value)


def binary(scope: Scope, sign: str, left: Value, right: Value) -> Numbers:
    if sign in _ARITHMETIC:
        return computed(_ARITHMETIC[sign], left, right)
    if sign in ("&", "|"):
        return computed(lambda x, y: _logic(x, y, either=sign == "|"), left, right, logical=True)
    if sign == ":":
        start, stop = (one_number(end, "end of a range") for end in (left, right))
        return sequence(start, stop, 1 if start <= stop else -1)
    if sign == "%in%":
        return _among(scope, left, right)
    common_length([left, right])
    left, right = _alike(scope, left, right) if sign in ("==", "!=") else _ranked(scope, left, right)
    compare = _COMPARISONS[sign]
    return computed(
        lambda x, y: np.where(np.isnan(x) | np.isnan(y), np.nan, compare(x, y)), left, right, logical=True
    )


def sequence(start: float, stop: float, step: float) -> Numbers:
    n_steps = 0 if start == stop else np.float64(stop - start) / step
    if not 0 <= n_steps < LONGEST_SEQUENCE:
        raise TermError(f"has a sequence that does not end within {LONGEST_SEQUENCE:,} steps. Check its ends")
    values = start + np.arange(int(n_steps + 1e-10) + 1, dtype=float) * step
    return Numbers(np.minimum(values, stop) if step > 0 else np.maximum(values, stop))


def _logic(x: FloatArray, y: FloatArray, *, either: bool) -> FloatArray:
    """A missing value leaves the answer missing only if the other side does not settle it."""
    settled = (np.abs(x) > 0) | (np.abs(y) > 0) if either else (x == 0) | (y == 0)
    return np.where(settled, either, np.where(np.isnan(x) | np.isnan(y), np.nan, not either))


def _is_typed(value: Value) -> bool:
    """Whether the value is text that was written in the formula."""
    return isinstance(value, Words) and value.as_read is None and not value.is_factor


def _go_by_meaning(worded: list[Words], others: list[Value]) -> bool:
    """Whether a column of words is beside numbers, or yes and no are beside another spelling of them."""
    if any(map(_is_typed, worded)):
        return False
    if others:
        shows_numbers = not np.isnan(text_numbers([*worded[0].levels])[0]).all()
        return not shows_numbers and not np.isnan(as_numbers(others[0]).values).all()
    one, other = ({*side.levels} for side in worded)
    return not (one <= other or other <= one) and all(level_numbers(side) is not None for side in worded)


def _alike(scope: Scope, left: Value, right: Value) -> tuple[Numbers, Numbers]:
    """Numbers that are equal just where the two values are. Beside text, a number counts as text."""
    worded = [side for side in (left, right) if isinstance(side, Words)]
    plain = [side for side in worded if side.beneath is None and not side.logical]
    if not plain or _go_by_meaning(worded, [side for side in (left, right) if not isinstance(side, Words)]):
        numbers = as_numbers(left), as_numbers(right)
        if plain:
            scope.caution(f"takes {listing(plain[0].levels)} as 0 and 1, where R would compare the words")
        return numbers
    one, other = as_words(scope, left), as_words(scope, right)
    if _is_typed(other) and {*one.levels} <= {"FALSE", "TRUE"}:  # as Python spells them
        other = replace(other, levels=tuple(_LOGICAL.get(level, level) for level in other.levels))
    for column, typed, given in ((one, other, right), (other, one, left)):
        mistyped = [level for level in typed.levels if level not in column.levels]
        if mistyped and _is_typed(given) and len(typed) != len(scope.frame) == len(column):
            raise TermError(f"names {listing(mistyped)}, and the values are {listing(column.levels)}")
    levels = list(dict.fromkeys([*one.levels, *other.levels]))
    return _places(one, levels), _places(other, levels)


def _places(words: Words, levels: list[str]) -> Numbers:
    return Numbers(by_row(np.arange(len(levels)), recoded(words.codes, words.levels, levels)))


def _ranked(scope: Scope, left: Value, right: Value) -> tuple[Value, Value]:
    """An ordered factor compares by the order of its levels."""
    for side in (left, right):
        if isinstance(side, Words) and side.ordered and side.beneath is None:
            side.positions()
            one, other = as_words(scope, left), as_words(scope, right)
            if unknown := [level for level in (*one.levels, *other.levels) if level not in side.levels]:
                raise TermError(f"names {listing(unknown)}, and the levels are {listing(side.levels)}")
            return _places(one, [*side.levels]), _places(other, [*side.levels])
    return left, right


def _among(scope: Scope, left: Value, right: Value) -> Numbers:
    """`%in%`, which is never missing."""
    values, wanted = _alike(scope, left, right)
    scope.refuse_rows(values.faults, "is undefined")
    missing, wants_missing = np.isnan(values.values), np.isnan(wanted.values).any()
    if missing.any() and not wants_missing:
        scope.notes.append(
            f"In the term {listing([scope.term])}, %in% is false in the {missing.sum():,} of the rows that "
            "have a missing value, as in R. To tell those rows apart, add is.na(...)."
        )
    return Numbers(
        np.where(missing, wants_missing, np.isin(values.values, wanted.values)) * 1.0, logical=True
    )
