"""CSV, TSV and their like."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from simsens_r.errors import SimsensError
from simsens_r.files.frames import listing
from simsens_r.files.notes import Notes
from simsens_r.files.options import ReadOptions
from simsens_r.files.text import cells
from simsens_r.files.text.column_types import typed_frame
from simsens_r.files.text.decoding import as_utf8
from simsens_r.files.text.table_position import PREVIEW_ROWS, find_layout
from simsens_r.runtime import limits

_SEPARATORS = "\t;,|"  # where two fit equally, the later is likelier to be part of the values
_BATCH_CELLS = 500_000


def read_delimited(path: Path, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """The table in a text file."""
    data = as_utf8(path.read_bytes(), options.encoding, notes)
    if re.match(rb'\s*(<[?!]|<(html|table)|\{\s*"|\[\s*[\[{])', data[:200], re.IGNORECASE):
        raise SimsensError("The file holds a web page, XML or JSON, and not a table. Export the data as CSV.")
    declared = re.match(rb'"?sep=([\t -~])"?[,;\t]*\n', data[:200])
    if declared:
        data = b"\n" + data[declared.end() :]
    separator = options.separator or (declared[1].decode() if declared else _find_separator(data))
    preview = list(islice(_records(data, separator), PREVIEW_ROWS + (options.header or 0)))
    layout = find_layout([row for _, _, row in preview], options.header, notes)
    body = [row for _, _, row in preview[layout.start :] if any(map(str.strip, row))]
    names = [re.sub(f"^'(?={cells.FORMULA_LIKE})", "", name) for name in layout.names]
    names = _fit_names(names, body, separator, notes)
    first_line = preview[layout.start - 1][1] + 1
    limits.check_shape(data.count(b"\n") - first_line, len(names))
    stream = io.BytesIO(data)
    for _ in range(first_line - 1):
        stream.readline()
    columns = _regular_columns(data, stream.tell(), separator, len(names)) or _ragged_columns(
        data, first_line, separator, len(names), notes
    )
    del data, stream
    return typed_frame(names, columns, options, notes, separator=separator)


def _records(data: bytes, separator: str) -> Iterator[tuple[int, int, list[str]]]:
    """Each record, after the numbers of its first and last lines."""

    def lines() -> Iterator[str]:
        for line in io.BytesIO(data):
            if len(line) > limits.MAX_COLUMNS and b'"' not in line:
                limits.check_shape(1, line.count(separator.encode()) + 1)
            yield line.decode().strip() + "\n" if separator == " " else line.decode()

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    last = 0
    try:
        for row in reader:
            limits.check_shape(1, len(row))
            yield last + 1, reader.line_num, row
            last = reader.line_num
    except csv.Error as error:
        raise SimsensError(
            f"Line {last + 1} has a cell of more than {csv.field_size_limit():,} characters, which is the "
            "limit. Look there for a quotation mark that is never closed."
        ) from error


def _find_separator(data: bytes) -> str:
    """The separator that gives the most rows the same number of cells."""
    head = data[: 2**22]
    head = head[: head.rfind(b"\n") + 1] if len(head) < len(data) else head
    lines = head.split(b"\n", PREVIEW_ROWS)[:PREVIEW_ROWS]
    text = re.sub(rb'"[^"]*"', b"q", b"\n".join(lines) or data[: 2**22])
    lines = [line for line in text.split(b"\n") if line.strip()]

    def agreement(counts: list[int]) -> float:
        """The share of lines that have the commonest count, or 0 if most lines have none."""
        tally = Counter(filter(None, counts))
        return max(tally.values()) / len(counts) if 2 * tally.total() > len(counts) else 0.0

    scores = {s: agreement([line.count(s.encode()) for line in lines]) for s in _SEPARATORS}
    best = max(scores, key=lambda s: scores[s])
    spaced = agreement([len(line.split()) - 1 for line in lines])
    if spaced > max(scores[best], 0.7) and best.encode() not in lines[0]:
        return " "
    return best if scores[best] else next((s for s in _SEPARATORS if s.encode() in text), ",")


def _fit_names(names: list[str], body: list[list[str]], separator: str, notes: Notes) -> list[str]:
    """Allow for R's `write.table`, which gives the column of row names no heading."""
    longer = body and all(len(row) == len(names) + 1 for row in body) and any(row[-1].strip() for row in body)
    if not longer or len({row[0] for row in body}) < len(body):
        return names
    if separator == "," and not all(
        row[0] == str(i) or not row[0].isdigit() for i, row in enumerate(body, 1)
    ):
        return names  # the extra cell may as well come of a decimal comma
    notes.add(
        "The rows have one cell more than there are column names, so the first was taken as R's row name. "
        "If it is not one, the names stand over the wrong columns: give every column a name.",
        warn=separator == "," or not all(row[0].isdigit() for row in body),
    )
    return ["", *names]


def _regular_columns(data: bytes, offset: int, separator: str, width: int) -> list[Any] | None:
    """The columns by Arrow's fast parser, or None if any line needs a closer look."""
    if separator == " " or f'{separator} "'.encode() in data or b'\n "' in data:
        return None
    names = [str(i) for i in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(data).slice(offset)),
            arrow_csv.ReadOptions(column_names=names, block_size=2**24, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    n_lines = data.count(b"\n", offset) + (not data.endswith(b"\n"))
    if table.num_rows != n_lines and any(pc.any(pc.match_substring(c, "\n")).as_py() for c in table.columns):
        return None
    return list(table.columns)


def _ragged_columns(data: bytes, first_line: int, separator: str, width: int, notes: Notes) -> list[Any]:
    rows = _even_rows(data, first_line, separator, width, notes)
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    while batch := list(islice(rows, _BATCH_CELLS // width)):
        for chunk, column in zip(chunks, zip(*batch, strict=True), strict=True):
            chunk.append(pa.array(column, pa.large_string()))
    return [pa.chunked_array(chunk, pa.large_string()) for chunk in chunks]


def _even_rows(data: bytes, first_line: int, separator: str, width: int, notes: Notes) -> Iterator[list[str]]:
    """The rows of data, each with `width` cells."""
    short: list[int] = []
    long: list[int] = []
    joined: list[int] = []
    remarks: list[int] = []
    line = n_rows = 0
    previous_filled = False
    for first, last, row in _records(data, separator):
        if first < first_line:
            continue
        if not any(map(cells.tidy_one, row)):
            if previous_filled:  # one empty row is enough to show a gap
                yield [""] * width
            previous_filled = False
            continue
        previous_filled = True
        if last > first and any(cell.count(separator) >= width - 1 and "\n" in cell for cell in row):
            _check_quotes(data, first, last)
            if all(part.count(separator) == width - 1 for part in separator.join(row).split("\n")):
                joined.append(first)
        if len(row) < width and (row[0].startswith("#") or (len(row) == 1 and not cells.is_number(row[0]))):
            remarks.append(first)
            continue
        line, n_rows = first, n_rows + 1
        if len(row) > width and any(map(str.strip, row[width:])):
            raise SimsensError(
                f"Line {line} has {len(row)} cells ({listing(row)}) under {width} column names. Put "
                f"quotation marks round a value that holds {separator!r}, or give `separator=` or `header=`."
            )
        if len(row) < width and separator == " ":
            raise SimsensError(
                f"Line {line} has {len(row)} cells under {width} column names, and spaces do not show which "
                "are missing. Write NA for a missing value, or export the data as CSV."
            )
        if len(row) != width:
            (short if len(row) < width else long).append(line)
        yield row[:width] + [""] * (width - len(row))
    if short == [line]:
        raise SimsensError(
            f"The last line, {line}, has fewer cells than there are column names, as if the file were cut "
            "short. Copy or export it again, or delete that line."
        )
    if short:
        notes.warn(f"{_lines(short)} too few cells. The last columns were taken to be missing there.")
    if 0 < len(long) < n_rows:
        notes.warn(
            f"{_lines(long)} too many cells, and the empty ones at the end were passed over. If a value "
            f"there holds {separator!r}, later ones are in the wrong columns: put quotation marks round it."
        )
    if joined:
        notes.warn(
            f"{_lines(joined)} a quoted cell that runs over lines which look like rows of their own. If they "
            "are rows, they were lost: delete the stray quotation marks."
        )
    if remarks:
        notes.warn(
            f"{_lines(remarks)} too few cells, and seemed to hold a remark, which was passed over. If it "
            "holds data, give it a cell for every column."
        )


def _check_quotes(data: bytes, first: int, last: int) -> None:
    """Refuse a cell that spans lines because of a stray quotation mark, and so swallows rows."""
    text = b"".join(islice(io.BytesIO(data), first - 1, last))
    if text.count(b'"') % 2 or re.search(rb'[^\s,;|"]"[^\s,;|"]|\n[^"\n]*[,;\t|]"[^\s,;|"]', text[: 2**20]):
        raise SimsensError(
            f"Line {first} opens a quotation mark that is not closed, so the lines after it would be read "
            "as one cell. Close or delete it."
        )


def _lines(numbers: list[int]) -> str:
    if len(numbers) == 1:
        return f"Line {numbers[0]} has"
    return f"{len(numbers):,} lines, from line {numbers[0]} on, have"
