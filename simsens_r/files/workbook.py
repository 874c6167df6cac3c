"""Excel workbooks."""

import datetime as dt
import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
import pandas as pd
import pyarrow as pa
from openpyxl.utils import range_boundaries

from simsens_r.errors import SimsensError
from simsens_r.files.frames import fold, listing
from simsens_r.files.options import ReadOptions
from simsens_r.files.text import cells
from simsens_r.files.text.column_types import typed_frame
from simsens_r.files.text.table_position import PREVIEW_ROWS, find_layout
from simsens_r.runtime import limits

SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384
_UNCOMPUTED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_MERGED = re.compile(rb'<mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_HIDDEN = re.compile(rb'<row [^>]*hidden="(?:1|true)"')


def read_workbook(path: Path, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """The table on one sheet."""
    with path.open("rb") as stream:
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        sheet = _choose_sheet(book, options, notes)
        merged = _inspect(path, sheet, notes)
        preview = islice(_rows(sheet), PREVIEW_ROWS + (options.header or 0))
        layout = find_layout([list(map(_text, row)) for row in preview], options.header, notes)
        rows: dict[int, tuple[Any, ...]] = {}
        width = len(layout.names)
        for number, row in enumerate(islice(_rows(sheet), layout.start, None), layout.start + 1):
            if row:
                rows[number], width = row, max(width, len(row))
                limits.check_shape(len(rows), width)
    _fill_merged(rows, merged)
    columns, pointed = [], set()
    for j in range(width):
        values = [row[j] if j < len(row) else None for row in rows.values()]
        if any(isinstance(value, float) and not value.is_integer() for value in values):
            pointed.add(j)
        columns.append(pa.array(map(_text, values), pa.large_string(), size=len(values)))
    names = layout.names + [""] * (width - len(layout.names))
    return typed_frame(names, columns, options, notes, pointed=pointed)


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    """Each row's values, up to its last filled cell."""
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    n_rows = 0
    for row in islice(sheet.iter_rows(values_only=True), SHEET_ROWS):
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
    if isinstance(value, dt.timedelta):
        return str(value / dt.timedelta(days=1))
    return str(value)


def _choose_sheet(book: Any, options: ReadOptions, notes: list[str]) -> Any:
    """The named sheet; else the one with the most numbers, unless another has the same columns."""
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if options.sheet is not None or len(sheets) == 1:
        return sheets[options.choose(list(sheets), "sheets")]
    tables = {}
    for title, sheet in sheets.items():
        preview = [list(map(_text, row)) for row in islice(_rows(sheet), PREVIEW_ROWS)]
        if sheet.sheet_state == "visible" and any(preview):
            try:
                names = {fold(name) for name in find_layout(preview, options.header, []).names if name}
            except SimsensError:
                names = set()
            tables[title] = sum(cells.is_number(cell) for row in preview for cell in row), names
    if not tables:
        return book.worksheets[0]
    best = max(tables, key=lambda title: tables[title][0])
    alike = [title for title, (_, names) in tables.items() if 2 * len(names & tables[best][1]) > len(names)]
    if len(alike) > 1:
        raise SimsensError(f"Sheets {listing(alike)} have much the same columns. Name one with `sheet=`.")
    if len(tables) > 1:
        others = listing(title for title in tables if title != best)
        notes.append(f"Sheet {best!r} was read. To read another ({others}), name it with `sheet=`.")
    return sheets[best]


def _inspect(path: Path, sheet: Any, notes: list[str]) -> set[bytes]:
    """Look in the sheet's XML for what a stream of values hides, and return its merged ranges."""
    merged: set[bytes] = set()
    hidden, tail = False, b""
    with zipfile.ZipFile(path) as archive, archive.open(sheet._worksheet_path) as xml:
        while block := xml.read(2**22):
            text = tail + block
            if b"<f" in text and (found := _UNCOMPUTED.search(text)):
                raise SimsensError(
                    f"Cell {found[1].decode()} holds a formula that was never calculated. Open the workbook "
                    "in a spreadsheet program, and save it again."
                )
            merged.update(_MERGED.findall(text))
            hidden = hidden or (b"hidden" in text and bool(_HIDDEN.search(text)))
            tail = text[-(2**14) :]
    if hidden:
        notes.append("The sheet has hidden or filtered rows, and they were read too.")
    return merged


def _fill_merged(rows: dict[int, tuple[Any, ...]], merged: set[bytes]) -> None:
    """Give a value that is merged down a column, as a set's label may be, to each of its rows."""
    last = max(rows, default=0)
    for reference in merged:
        left, top, _, bottom = range_boundaries(reference.decode())
        if left <= len(rows.get(top, ())):
            for number in filter(rows.__contains__, range(top + 1, min(bottom, last) + 1)):
                row = rows[number] + (None,) * (left - len(rows[number]))
                rows[number] = (*row[: left - 1], rows[top][left - 1], *row[left:])
