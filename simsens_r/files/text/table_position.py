"""Where the table is, among the first rows of a text file or a sheet."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from simsens_r.errors import SimsensError
from simsens_r.files.frames import listing
from simsens_r.files.notes import Notes
from simsens_r.files.text import cells
from simsens_r.files.text.dates import ANY_DATE

PREVIEW_ROWS = 200
Row = Sequence[str]


@dataclass(frozen=True)
class Layout:
    """The column names, and the position of the first row of data."""

    names: list[str]
    start: int


def find_layout(preview: Sequence[Row], header: int | None, notes: Notes) -> Layout:
    """Find the row of names, below any title. `header` counts rows from 1."""
    rows = [[cells.tidy_one(cell) for cell in row] for row in preview]
    filled = [i for i, row in enumerate(rows) if any(row)]
    if not filled:
        raise SimsensError("The file is empty. Export the data again.")
    if header is not None and header - 1 not in filled:
        raise SimsensError(f"`header` is {header}, and that row is empty. Rows are counted from 1.")
    at = _header_row(rows, filled) if header is None else header - 1
    if header is None and at != filled[0]:
        notes.add(
            f"The column names were taken from row {at + 1}, and what stands above them was passed over. "
            "If they are in another row, give its number with `header=`.",
            warn=any(_may_be_data(rows[i], rows[at]) for i in filled if i < at),
        )
    below = [i for i in filled if i > at]
    start = at + 1
    if len(below) > 3 and _holds_units(rows[below[0]], [rows[i] for i in below[1:]]):
        start = below[0] + 1
        notes.warn(
            f"Row {start} ({listing(filter(None, rows[below[0]]), 3)}) was passed over as units or "
            "descriptions. If it holds the column names, give its number with `header=`."
        )
    return Layout(rows[at], start)


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date, or true or false."""
    return cells.is_number(cell) or cell.lower() in ("true", "false") or bool(re.match(ANY_DATE, cell))


def _may_be_data(row: Row, names: Row) -> bool:
    """Whether a row above the names is more than a title: it fills over half of the columns."""
    return sum(map(bool, row)) > max(sum(map(bool, names)) / 2, 1)


def _header_row(rows: Sequence[Row], filled: list[int]) -> int:
    """The row with the most distinct names, of those that stand above the data; the first, in a tie."""
    body = [rows[i] for i in filled[len(filled) // 2 :]]
    width = sorted(sum(map(bool, row)) for row in body)[len(body) // 2]
    best, most = None, 0.0
    for i in filled:
        row = [cell for cell in rows[i] if cell]
        n_values = sum(map(is_value, row))
        words = {cell for cell in row if not is_value(cell) and not cells.is_mark(cell)}
        full = len(row) >= width
        if n_values and full and (not words or 2 * most > width):
            break
        if most >= max(width - 1, 2) and _repeats_below(rows[i], rows[i + 1 :]):
            break
        # Names may be years, but a row of words alone is the likelier one.
        score = len(words) + (n_values - 0.5 if n_values and full else 0)
        if score > most or (score == most > 0 and i - 1 not in filled and not n_values):
            best, most = i, score
    if best is None:
        raise SimsensError(
            f"Row {filled[0] + 1} holds values ({listing(rows[filled[0]], 3)}) where the column names should "
            f"be. Add a row of names, or give `header={filled[0] + 1}` if these are the names."
        )
    return best


def _repeats_below(row: Row, below: Sequence[Row]) -> bool:
    """Whether a word of `row` comes again in its column, as a factor's level does and a name seldom does."""
    pairs = (pair for line in below if line != row for pair in zip(row, line, strict=False))
    return any(a == b != "" for a, b in pairs)


def _holds_units(row: Row, body: Sequence[Row]) -> bool:
    """Whether `row` has no value at all, and words over two or more columns that otherwise hold values."""
    if set("".join(row)) <= set("-–—"):  # "no unit" throughout, or a ruled line
        return True
    if any(map(is_value, row)) or _repeats_below(["" if cells.is_mark(c) else c for c in row], body):
        return False
    over_values = []
    for j, cell in enumerate(row):
        if cell not in cells.MARKS:
            below = [line[j] for line in body if j < len(line) and not cells.is_mark(line[j])]
            if below and all(map(is_value, below)):
                over_values.append(cell)
    return len(over_values) >= 2 and not all(map(cells.is_mark, over_values))
