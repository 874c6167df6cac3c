"""Columns of text, from a text file or a workbook, given their types."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simsens_r.errors import SimsensError
from simsens_r.files.frames import listing
from simsens_r.files.notes import Notes
from simsens_r.files.options import ReadOptions
from simsens_r.files.text import cells
from simsens_r.files.text.dates import ISO_DATE
from simsens_r.files.text.footer import drop_footer
from simsens_r.files.text.spelling import Spelling, respell, survey
from simsens_r.runtime.arrays import BoolArray, FloatArray

_AS_LABELS = (
    "{} kept as text, since labels such as 1.10 or 007 would change as numbers. An outcome or a covariate "
    "is still read from such text as a number."
)
_AS_MISSING = "{} read with NA or a like mark as missing. If it is a real value there, give `missing=[]`."
_AS_ERRORS = "{} read with spreadsheet errors, such as #DIV/0!, as missing."


@dataclass(frozen=True, eq=False)
class _Column:
    """A column as its distinct texts and, for each row, the position of its text."""

    name: str
    codes: np.ndarray
    texts: pa.Array
    marked: BoolArray  # missing whatever the column's type
    kept: BoolArray  # not missing, even if the column holds numbers
    spelling: Spelling | None


def typed_frame(
    names: list[str],
    columns: list[Any],
    options: ReadOptions,
    notes: Notes,
    *,
    separator: str = "",
    pointed: Collection[int] = (),
) -> pd.DataFrame:
    """The table, without its empty rows. `pointed` has the columns known to use a decimal point."""
    drop_footer(columns, [options.marks(name) for name in names], notes)
    read: list[_Column] = []
    empty = np.ones(len(columns[0]), bool)
    while columns:  # each column's text is let go as soon as it is coded
        column = _code(names[len(read)], columns.pop(0), options)
        if empty.any():
            empty &= cells.mask(pc.equal(column.texts, ""))[column.codes]
        read.append(column)
    if empty.any():
        read = [_only(column, ~empty) for column in read]
    proven = {mark for column in read if column.spelling for mark in _evidence(column.spelling)}
    remarks: dict[tuple[str, bool], list[str]] = defaultdict(list)
    arrays, labels = {}, []
    for i, column in enumerate(read):
        if not column.name and cells.mask(pc.equal(column.texts, "")).all():
            continue
        labels.append(column.name or f"Unnamed: {i}")
        decimal = "." if i in pointed else options.decimal or _decimal(column, proven, separator)
        said = Notes()
        values = _convert(column, decimal, options, said, escaped=bool(separator))
        arrays[i] = values.take(column.codes)
        for remark in said.remarks:
            remarks[remark, remark in said.warnings].append(labels[-1])
    for (remark, grave), which in remarks.items():
        subject = f"Column {listing(which)} was" if len(which) == 1 else f"Columns {listing(which)} were"
        notes.add(remark.replace("{}", subject, 1), warn=grave)
    return pd.DataFrame(arrays, copy=False).set_axis(labels, axis=1)


def _code(name: str, column: Any, options: ReadOptions) -> _Column:
    whole = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    coded = pc.dictionary_encode(whole)
    texts = cells.tidy(coded.dictionary)
    marked = cells.among(texts, options.marks(name)) if options.marks(name) else np.zeros(len(texts), bool)
    kept = ~marked
    if (marks := cells.weak_marks(texts)).any():
        kept &= ~marks
        marked[marks] |= cells.among(texts.filter(marks), cells.MARKS if options.usual_marks else ("",))
    spelling = survey(texts.filter(kept)) if kept.any() else None
    return _Column(name, coded.indices.to_numpy(), texts, marked, kept, spelling)


def _only(column: _Column, rows: BoolArray) -> _Column:
    """The column in some rows, without the texts that only the others hold."""
    used = np.bincount(column.codes[rows], minlength=len(column.texts)) > 0
    codes = (np.cumsum(used) - 1)[column.codes[rows]]
    texts = column.texts.filter(used)
    return _Column(column.name, codes, texts, column.marked[used], column.kept[used], column.spelling)


def _evidence(spelling: Spelling) -> frozenset[str]:
    """What a column says of the file's decimal mark. Labels such as 1.10 say nothing."""
    return frozenset() if spelling.plain is not None and _dotted_labels(spelling.texts) else spelling.decimals


def _decimal(column: _Column, proven: set[str], separator: str) -> str | None:
    """A column's decimal mark. With None it stays text, and is refused only if it is used as a number."""
    spelling = column.spelling
    if spelling is None:
        return None
    if spelling.decimals or spelling.doubt is None:
        return next(iter(spelling.decimals), ".")
    if "," in spelling.doubt:
        return next(iter(proven)) if len(proven) == 1 else None
    if proven == {","}:
        if separator != ",":  # among commas, a quoted 1,2 may as well be a list
            return ","
    elif not _like_thousands(spelling.texts) and (
        separator == "," or proven == {"."} or (separator != ";" and not proven)
    ):
        return "."
    raise SimsensError(
        f"Column {column.name!r} holds {spelling.doubt!r}, and the file does not show whether that point "
        'marks decimals or thousands. Give `decimal="."` for decimals, or `decimal=","` for thousands.'
    )


def _like_thousands(texts: pa.Array) -> bool:
    """Whether 950 stands beside 12.500. A format for decimals would give 950.000, or else 12.5."""
    bare, padded, long = (cells.matches(texts, p).any() for p in (r"^-?[1-9]\d*$", r"\.\d\d0$", r"\d{4}"))
    return bool(bare and padded and not long)


def _convert(
    column: _Column, decimal: str | None, options: ReadOptions, said: Notes, *, escaped: bool
) -> Any:
    """The value of each distinct text. In what is `said` of it, {} stands for the column."""
    texts = column.texts.filter(column.kept)
    spelling, numbers = column.spelling, None
    if spelling and decimal and (plain := respell(spelling, decimal)) is not None:
        as_written = plain is spelling.texts
        texts, numbers = plain, spelling.plain if as_written else cells.all_numbers(plain)
        _tell_of_spelling(spelling, decimal, options, said)
    if cells.matches(column.texts.filter(column.marked), "^#.*[!?]$").any():
        said.warn(_AS_ERRORS)
    unusual = column.texts.filter(~column.marked & ~column.kept)
    slots = np.where(column.kept, np.cumsum(column.kept) - 1, -1)
    if column.marked.all():
        return np.full(len(slots), np.nan)
    typed = _dates_or_flags(texts) if numbers is None else _numbers(texts, numbers, not column.kept.all())
    if len(unusual) and (typed is not None or numbers is not None):
        marks = listing(sorted(set(unusual.to_pylist())))
        said.warn(
            f"{{}} read with {marks} as missing. If that stands for a value, such as 0, write the value."
        )
    if typed is not None:
        return pd.api.extensions.take(_with_gaps(typed, column.kept), slots, allow_fill=True)
    spelled = pc.replace_with_mask(column.texts, pa.array(column.kept), texts)
    missing = column.marked if numbers is None else ~column.kept
    if numbers is not None:
        said.add(_AS_LABELS)
    elif cells.among(column.texts.filter(missing), ("NA", "N/A", "n/a", "NULL", "null", "nan")).any():
        said.add(_AS_MISSING, warn=_may_be_a_level(column.texts, missing))
    if escaped and pc.any(pc.starts_with(spelled, "'")).as_py():
        spelled = pc.replace_substring_regex(spelled, f"^'({cells.FORMULA_LIKE})", r"\1")
    words = pc.if_else(missing, pa.scalar(None, spelled.type), spelled).to_pandas()
    return words.to_numpy() if words.dtype == object else words.array


def _may_be_a_level(texts: pa.Array, missing: BoolArray) -> bool:
    """Whether NA stands among codes like it, as Namibia's does, or beside another mark for missing."""
    marks = set(texts.filter(missing).to_pylist())
    return len(marks) > 1 or (
        "NA" in marks and bool(cells.matches(texts.filter(~missing), "^[A-Z]{2}$").any())
    )


def _tell_of_spelling(spelling: Spelling, decimal: str, options: ReadOptions, said: Notes) -> None:
    if spelling.symbol == "%":
        said.warn("{} read without the % sign, so that 12% is 12 and not 0.12.")
    elif spelling.symbol:
        said.add(f"{{}} read without the {spelling.symbol} sign.")
    if options.decimal is not None:
        return
    other = "," if decimal == "." else "."
    if spelling.doubt and decimal not in spelling.doubt:
        said.warn(
            f'{{}} read with "{other}" between thousands. If it marks decimals, give `decimal="{other}"`.'
        )
    elif spelling.doubt and decimal == ",":
        said.warn('{} read with a decimal comma. If it stands between thousands, give `decimal="."`.')
    elif decimal == ",":
        said.add("{} read with a decimal comma.")


def _with_gaps(values: np.ndarray, kept: BoolArray) -> Any:
    """`values` in a type that has room for a missing value, if one is needed."""
    return pd.array(values, dtype="boolean") if values.dtype == bool and not kept.all() else values


def _numbers(texts: pa.Array, numbers: FloatArray, gaps: bool) -> np.ndarray | None:
    """The numbers, as integers if written so. None if the texts may be labels, which this would alter."""
    if cells.matches(texts.filter(pc.starts_with(texts, "0")), r"^0\d").any() or _dotted_labels(texts):
        return None
    if cells.mask(pc.ascii_is_decimal(pc.ascii_ltrim(texts, "-"))).all():
        if np.abs(numbers).max() < 2**53:
            return numbers.astype(np.int64)
        return None if gaps or np.abs(numbers).max() >= 2**63 else pc.cast(texts, pa.int64()).to_numpy()
    ordered = np.sort(numbers.view(np.int64))  # as bits, so that -0.0 beside 0.0 is no clash
    n_values = 1 + np.count_nonzero(ordered[1:] != ordered[:-1])
    return numbers if n_values == len(texts) or n_values == len(pc.unique(texts)) else None


def _dotted_labels(texts: pa.Array) -> bool:
    """Whether the texts look like optmatch's labels: 1.2 and 1.10, which no format for numbers would mix."""
    if not all(cells.matches(part, r"^\d+\.[1-9]\d*$").all() for part in (texts[:40], texts)):
        return False
    decimals = pc.binary_length(texts).to_numpy() - pc.find_substring(texts, ".").to_numpy()
    return bool(np.ptp(decimals) and cells.mask(pc.ends_with(texts, "0")).any())


def _dates_or_flags(texts: pa.Array) -> np.ndarray | None:
    if not len(texts):
        return None
    lower = pc.ascii_lower(texts)
    if cells.among(lower, ("true", "false")).all():
        return cells.among(lower, ("true",))
    if cells.matches(texts, ISO_DATE).all():
        try:
            return pc.cast(texts, pa.timestamp("us")).to_numpy()
        except pa.ArrowInvalid:
            return None
    return None
