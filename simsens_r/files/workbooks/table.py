"""The table in a workbook."""

import datetime as dt
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from simsens_r.errors import SimsensError
from simsens_r.files.frames import fold, listing
from simsens_r.files.notes import Notes
from simsens_r.files.options import ReadOptions
from simsens_r.files.text import cells
from simsens_r.files.text.column_types import typed_frame
from simsens_r.files.text.table_position import PREVIEW_ROWS, find_layout
from simsens_r.files.workbooks.books import Book, StreamedBook, WholeBook
from simsens_r.runtime import limits

_DAY = dt.timedelta(days=1)


def read_workbook(path: Path, kind: str, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """The table on one sheet."""
    with path.open("rb") as stream:
        if kind == "xlsx":
            try:
                return _table(StreamedBook(path, stream), options, notes)
            except (SimsensError, MemoryError):
                raise
            except Exception:  # openpyxl stops at one odd style or cell, where calamine reads on
                notes.remarks.clear()
                notes.warnings.clear()
                stream.seek(0)
        return _table(WholeBook(path, stream, kind), options, notes)


def _table(book: Book, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    title = _choose_sheet(book, options, notes)
    markup = book.markup(title)
    markup.settle_formulas(notes)
    if markup.hides_rows:
        notes.warn(
            "The sheet has hidden or filtered rows, and they were read too. Delete any that are not wanted."
        )
    preview = islice(_rows(book, title, markup.replaced), PREVIEW_ROWS + (options.header or 0))
    layout = find_layout([list(map(_text, row)) for row in preview], options.header, notes)
    rows: dict[int, tuple[Any, ...]] = {}
    width = len(layout.names)
    for i, row in islice(enumerate(_rows(book, title, markup.replaced)), layout.start, None):
        if row:
            rows.setdefault(max(i - 1, layout.start), ())  # one empty row is enough to show a gap
            rows[i], width = row, max(width, len(row))
            limits.check_shape(len(rows), width)
    names = layout.names + [""] * (width - len(layout.names))
    if merged := [names[j] for j in _fill_merged(rows, markup.merged)]:
        notes.add(f"A cell merged down several rows was given to each of them, in {listing(merged)}.")
    columns, pointed = [], set()
    for j in range(width):
        values = _with_times([row[j] if j < len(row) else None for row in rows.values()], names[j], notes)
        if any(isinstance(value, float) and not value.is_integer() for value in values):
            pointed.add(j)
        columns.append(pa.array(map(_text, values), pa.large_string(), size=len(values)))
    return typed_frame(names, columns, options, notes, pointed=pointed)


def _rows(book: Book, title: str, replaced: Mapping[int, Mapping[int, Any]]) -> Iterator[tuple[Any, ...]]:
    """Each row's values, up to its last filled cell."""
    n_rows = 0
    for i, row in enumerate(book.rows(title)):
        if i in replaced:
            row = [*row, *[None] * (max(replaced[i]) + 1 - len(row))]
            row = [replaced[i].get(j, value) for j, value in enumerate(row)]
        if not row:
            yield ()
            continue
        n_rows += 1
        limits.check_shape(n_rows, len(row))
        end = 0 if row.count(None) == len(row) else len(row)
        while end and row[end - 1] is None:
            end -= 1
        yield tuple(row[:end])


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return str(value)


def _with_times(values: list[Any], name: str, notes: Notes) -> list[Any]:
    """Times as the days that the sheet stores. Shown as hours and minutes, 25 hours comes as 1900-01-01."""
    if not {dt.time, dt.timedelta} & set(map(type, values)):
        return values

    def days(value: Any) -> Any:
        if isinstance(value, dt.time):
            return (dt.datetime.combine(dt.date.min, value.replace(tzinfo=None)) - dt.datetime.min) / _DAY
        if isinstance(value, dt.date) and value.year <= 1904:
            moment = dt.datetime.fromisoformat(value.isoformat())
            if value.year == 1904:  # the calendar of older Macs
                return (moment - dt.datetime(1904, 1, 1)) / _DAY
            # Excel's calendar has a 29 February 1900.
            return (moment - dt.datetime(1899, 12, 31)) / _DAY + (moment >= dt.datetime(1900, 3, 1))
        return value / _DAY if isinstance(value, dt.timedelta) else value

    notes.add(f"Column {listing([name])} holds times, which were read as numbers of days.")
    return list(map(days, values))


def _choose_sheet(book: Book, options: ReadOptions, notes: Notes) -> str:
    """The named sheet; else the one with the most numbers, unless another has the same columns."""
    if not book.visible:
        raise SimsensError("The workbook has no sheet of cells. Export the data again.")
    if options.sheet is not None or len(book.visible) == 1:
        return options.choose(list(book.visible), "sheets")
    tables = {}
    for title in filter(book.visible.get, book.visible):
        preview = [list(map(_text, row)) for row in islice(_rows(book, title, {}), PREVIEW_ROWS)]
        if any(preview):
            try:
                names = {fold(name) for name in find_layout(preview, options.header, Notes()).names if name}
            except SimsensError:
                names = set()
            tables[title] = sum(cells.is_number(cell) for row in preview for cell in row), names
    if not tables:
        return next(iter(book.visible))
    best = max(tables, key=lambda title: tables[title][0])
    alike = [title for title, (_, names) in tables.items() if 2 * len(names & tables[best][1]) > len(names)]
    if len(alike) > 1:
        raise SimsensError(f"Sheets {listing(alike)} have much the same columns. Name one with `sheet=`.")
    if len(tables) > 1:
        others = listing(title for title in tables if title != best)
        notes.warn(f"Sheet {best!r} was read, and not {others}. Name the one that you mean with `sheet=`.")
    return best


def _fill_merged(rows: dict[int, tuple[Any, ...]], merged: list[tuple[int, int, int]]) -> list[int]:
    """Give a value that is merged down a column, as a set's label may be, to each of its rows."""
    last, filled = max(rows, default=0), set()
    for top, bottom, left in merged:
        if left < len(rows.get(top, ())):
            for i in filter(rows.get, range(top + 1, min(bottom, last) + 1)):
                row = rows[i] + (None,) * (left + 1 - len(rows[i]))
                rows[i] = (*row[:left], rows[top][left], *row[left + 1 :])
                filled.add(left)
    return sorted(filled)
