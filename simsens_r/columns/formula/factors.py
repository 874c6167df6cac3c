"""R's functions that make factors and text, or turn them into numbers."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from simsens_r.columns.formula.vectors import (
    FALSE,
    NULL,
    TRUE,
    Numbers,
    Scope,
    TermError,
    Value,
    Words,
    as_numbers,
    as_words,
    common_length,
    computed,
    count,
    covariate_of,
    flag,
    level_numbers,
    recoded,
    words_of,
)
from simsens_r.columns.values import by_row, text_numbers
from simsens_r.files.frames import listing
from simsens_r.files.labelled import number_text
from simsens_r.runtime.arrays import FloatArray, IntArray
from simsens_r.runtime.limits import MAX_LEVELS


def identity(scope: Scope, x: Value) -> Value:
    """R's `I`."""
    return replace(x, source=None) if isinstance(x, Numbers) else x


def as_factor(scope: Scope, x: Value) -> Words:
    words = as_words(scope, x)
    as_read = words.as_read or (None if isinstance(x, Words) else covariate_of(scope, x))
    return replace(words, is_factor=True, as_read=as_read)


def factor(
    scope: Scope,
    x: Value,
    levels: Value | None = None,
    labels: Value | None = None,
    ordered: Value | None = None,
) -> Words:
    words = as_factor(scope, x)
    is_ordered = words.ordered if ordered is None else flag(ordered, "ordered")
    if levels is None:
        used = np.unique(words.codes[words.codes >= 0])
        kept = tuple(words.levels[i] for i in used)
        beneath = None if words.beneath is None else words.beneath[used]
        words = replace(words, codes=recoded(words.codes, words.levels, kept), levels=kept, beneath=beneath)
    else:
        words = _with_levels(scope, words, levels)
    if labels is not None:
        words.positions()
        names = _texts(scope, labels)
        if len(names) == 1 < len(words.levels):
            names = [f"{names[0]}{i + 1}" for i in range(len(words.levels))]
        words = _labelled(words.codes, len(words.levels), names)
    return replace(words, ordered=is_ordered)


def ordered(scope: Scope, x: Value, levels: Value | None = None, labels: Value | None = None) -> Words:
    return factor(scope, x, levels, labels, TRUE)


def _texts(scope: Scope, value: Value) -> list[str]:
    texts = as_words(scope, value).texts()
    if None in texts:
        raise TermError("has NA among its levels or labels. Leave it out: missing values get their own level")
    return [str(text) for text in texts]


def _own_texts(words: Words, given: Value) -> Sequence[str]:
    """What names each level: its label, or the code beneath it if `given` is numbers."""
    coded = words.beneath is not None and isinstance(given, Numbers)
    return [number_text(code) for code in np.asarray(words.beneath)] if coded else words.levels


def _with_levels(scope: Scope, words: Words, levels: Value) -> Words:
    own, wanted = _own_texts(words, levels), _texts(scope, levels)
    if len(set(wanted)) < len(wanted):
        raise TermError("has a level twice in its levels. To merge levels, repeat a name in its labels")
    codes = recoded(words.codes, own, wanted)
    if (lost := (codes < 0) & (words.codes >= 0)).any():
        which = listing(own[i] for i in np.unique(words.codes[lost]))
        if (codes < 0).all():
            raise TermError(f"has none of the values among its levels. The values are {which}")
        scope.caution(
            f"leaves {which} out of its levels, so it is missing in {lost.sum():,} of the rows, as in R"
        )
    return Words(codes, tuple(wanted), is_factor=True)


def _labelled(codes: IntArray, n_levels: int, names: list[str]) -> Words:
    """Levels that get the same name become one."""
    if len(names) != n_levels:
        raise TermError(f"has {len(names):,} labels for {n_levels:,} levels. Give one for each")
    levels = tuple(dict.fromkeys(names))
    return Words(recoded(codes, names, levels), levels, is_factor=True)


def relevel(scope: Scope, x: Value, ref: Value) -> Words:
    words = as_factor(scope, x)
    if isinstance(ref, Numbers):  # a place among the levels, and not a level's name
        words.positions()
        first = words.levels[count(ref, "ref", 1, len(words.levels)) - 1]
    elif len(names := _texts(scope, ref)) != 1 or (first := names[0]) not in words.levels:
        raise TermError(f"names {listing(names)} as its ref, and the levels are {listing(words.levels)}")
    levels = (first, *(level for level in words.levels if level != first))
    known = words.order_known or len(levels) == 2
    return Words(recoded(words.codes, words.levels, levels), levels, is_factor=True, order_known=known)


def interaction(scope: Scope, dots: list[Value], drop: Value = FALSE) -> Words:
    """The combinations that occur, with or without `drop`."""
    codes, levels = np.zeros(common_length(dots), np.int64), [""]
    for words in (as_factor(scope, value) for value in dots):
        known = (codes >= 0) & (words.codes >= 0)
        found, size = np.where(known, words.codes * len(levels) + codes, np.nan), len(levels)
        codes, cells = pd.factorize(found, sort=True)
        levels = [f"{levels[int(cell % size)]}.{words.levels[int(cell // size)]}" for cell in cells]
    return Words(codes, tuple(level[1:] for level in levels), is_factor=True, order_known=False)


def cut(
    scope: Scope,
    x: Value,
    breaks: Value,
    labels: Value = NULL,
    include_lowest: Value = FALSE,
    right: Value = TRUE,
    dig_lab: Value = NULL,
    ordered_result: Value = FALSE,
) -> Value:
    """A factor of intervals: those between `breaks`, or that many of equal width."""
    values, on_right = scope.finite(x), flag(right, "right")
    edges, missing = _edges(values, breaks), np.isnan(values)
    cells = np.searchsorted(edges, values, side="left" if on_right else "right").astype(np.int64) - 1
    names = [f"({a:g}, {b:g}]" if on_right else f"[{a:g}, {b:g})" for a, b in pairwise(edges)]
    end = edges[0 if on_right else -1]
    if flag(include_lowest, "include.lowest"):
        closed = 0 if on_right else len(names) - 1
        cells[values == end], names[closed] = closed, f"[{names[closed][1:-1]}]"
    if (outside := values[~missing & ((cells < 0) | (cells >= len(names)))]).size:
        remedy = "include.lowest = TRUE" if (outside == end).all() else "-Inf or Inf to its breaks"
        raise TermError(f"has no interval for the value {outside[0]:g}. Add {remedy}")
    cells[missing] = -1
    if isinstance(labels, Numbers) and labels.logical and labels.values.tolist() == [0]:
        return Numbers(by_row(np.arange(1, len(names) + 1), cells))
    if len(labels):
        words = _labelled(cells, len(names), _texts(scope, labels))
    elif len(set(names)) < len(names):  # six digits do not tell the intervals apart
        exact = zip(names, pairwise(edges), strict=True)
        words = Words(cells, tuple(f"{n[0]}{number_text(a)}, {number_text(b)}{n[-1]}" for n, (a, b) in exact))
    else:
        words = Words(cells, tuple(names))
    return replace(words, is_factor=True, ordered=flag(ordered_result, "ordered_result"))


def _edges(values: FloatArray, breaks: Value) -> FloatArray:
    seen = values[~np.isnan(values)]
    if len(breaks) > 1:
        edges = np.unique(as_numbers(breaks).values)
    elif seen.size and np.ptp(seen) > 0:
        edges = np.linspace(seen.min(), seen.max(), count(breaks, "breaks", 2) + 1)
        edges[[0, -1]] += np.ptp(seen) * np.array([-0.001, 0.001])
    else:
        raise TermError("needs more than one distinct value. Take it out of the formula")
    if np.isnan(edges).any() or not 2 <= len(edges) <= MAX_LEVELS + 1:
        raise TermError(f"needs from 2 to {MAX_LEVELS + 1:,} different breaks, none of them missing")
    return edges


def as_character(scope: Scope, x: Value) -> Words:
    words = as_words(scope, x)
    return words_of(words.codes, words.levels)


def _joined_texts(scope: Scope, values: Sequence[Value], caller: str) -> tuple[list[IntArray], list[str]]:
    """Each value's codes into one list of texts."""
    codes: list[IntArray] = []
    texts: list[str] = []
    for value in values:
        if isinstance(value, Words) and value.is_factor:
            raise TermError(
                f"gives {caller} a factor, of which R would take the codes. "
                "Put it inside as.character(...), or as.integer(...) for the codes"
            )
        words = as_words(scope, value)
        codes.append(np.where(words.codes < 0, -1, words.codes + len(texts)))
        texts += words.levels
    return codes, texts


def _all_numbers(values: Sequence[Value]) -> bool:
    return all(value.logical or value.beneath is not None for value in values if isinstance(value, Words))


def combine(scope: Scope, dots: list[Value]) -> Value:
    """R's `c`."""
    if not _all_numbers(dots):
        codes, texts = _joined_texts(scope, dots, "c")
        return words_of(np.concatenate(codes), texts)
    parts = [as_numbers(value) for value in dots if len(value)] or [NULL]
    values, faults = (
        np.concatenate(all_) for all_ in zip(*((p.values, p.faults) for p in parts), strict=True)
    )
    return Numbers(values, all(part.logical for part in parts), faults)


def ifelse(scope: Scope, test: Value, yes: Value, no: Value) -> Value:
    """A branch may be undefined where it is not taken."""
    choice = as_numbers(test)
    if common_length([choice, yes, no]) != len(choice):
        raise TermError("has one test for all the rows, and R would use only the first. Test a column")
    taken, unknown = choice.values != 0, np.isnan(choice.values)
    if not _all_numbers([yes, no]):
        scope.refuse_rows(choice.faults, "is undefined")
        (first, second), texts = _joined_texts(scope, [yes, no], "ifelse")
        return words_of(np.where(unknown, -1, np.where(taken, first, second)), texts)
    one, other = as_numbers(yes), as_numbers(no)
    return Numbers(
        np.where(unknown, np.nan, np.where(taken, one.values, other.values)),
        one.logical and other.logical,
        np.where(unknown, choice.faults, np.where(taken, one.faults, other.faults)),
    )


def is_na(scope: Scope, x: Value) -> Numbers:
    missing = x.codes < 0 if isinstance(x, Words) else np.isnan(as_numbers(x).values)
    return Numbers(missing.astype(float), logical=True)


def as_numeric(scope: Scope, x: Value) -> Numbers:
    """Unlike R, a factor gives the numbers that its levels show or stand for, if there are any."""
    if not isinstance(x, Words):
        return computed(np.positive, x)
    used = np.unique(x.codes[x.codes >= 0])
    shown = text_numbers(list(x.levels))[0]
    readable = not np.isnan(shown[used]).any()
    if not x.is_factor and readable:
        return Numbers(by_row(shown, x.codes))
    numbers = shown if readable and x.as_read is not None else level_numbers(x)
    if numbers is None:
        return as_integer(scope, x)
    if (numbers[used] != used + 1).any() and not x.logical:
        pairs = listing(f"{x.levels[i]} = {number_text(numbers[i])}" for i in used)
        scope.caution(
            f"uses the codes {pairs}, where R would number a factor's levels from 1 to {len(x.levels)}. "
            "For R's numbers, write as.integer(factor(...))"
        )
    return Numbers(by_row(numbers, x.codes))


def as_integer(scope: Scope, x: Value) -> Numbers:
    if not isinstance(x, Words):
        return computed(np.trunc, x)
    if x.is_factor:
        return Numbers(x.positions())
    if np.isnan(text_numbers(list(x.levels))[0]).any() and not x.logical:
        raise TermError(
            f"needs numbers, and has the text {listing(x.levels, 3)}. To number its values, put it inside "
            "factor(..., levels = c(...))"
        )
    return computed(np.trunc, as_numeric(scope, x))


def as_date(scope: Scope, x: Value) -> Numbers:
    """Days from the start of 1970, as a column of dates is counted."""
    if not isinstance(x, Words):
        return computed(np.floor, x)
    dates = pd.to_datetime(pd.Series(x.levels), format="%Y-%m-%d", errors="coerce")
    if dates.isna().any():
        raise TermError(f"has {listing(x.levels, 3)} for a date. Write the year first, as in 2024-01-31")
    return Numbers(by_row(dates.to_numpy("datetime64[D]").astype(float), x.codes))
