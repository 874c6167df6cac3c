"""The totals and remarks that people put below a table."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from simsens_r.files.frames import listing
from simsens_r.files.notes import Notes
from simsens_r.files.text import cells
from simsens_r.files.text.spelling import respell, survey
from simsens_r.files.text.table_position import PREVIEW_ROWS, Row, is_value

# Any of these could also be a name or a factor's level.
_TOTALS = ("total", "totals", "grand total", "total général", "totale", "totaal", "gesamt", "gesamtergebnis")
_SUMMARIES = (
    "sum", "mean", "average", "median", "sd", "std", "stdev", "min", "max", "minimum", "maximum", "count",
    "summe", "ergebnis", "mittelwert", "somme", "moyenne",
)  # fmt: skip
_SAMPLE_CELLS = 20_000


def drop_footer(columns: list[Any], marks: list[tuple[str, ...]], notes: Notes) -> None:
    """Take the totals and remarks out of `columns`, with a warning. `marks` are the user's, for missing."""
    foot = _Foot(columns, marks)
    dropped, names = [], []
    for i, row in foot.suspects:
        first = next(filter(None, row))
        if not _names_a_summary(row) or foot.is_summary(i, row):
            dropped.append(i)
            names.append(first)
        else:
            notes.add(
                f"The row that starts with {listing([first])}, at the foot of the table, was kept, since its "
                "values are like the other rows'. If it is a summary of them, delete it.",
                warn=sum(map(bool, row)) < foot.width,
            )
    if dropped:
        rows = "1 row" if len(dropped) == 1 else f"{len(dropped)} rows"
        notes.warn(
            f"{rows} at the foot of the table, starting with {listing(names, 3)}, seemed to hold totals or "
            "remarks and not data, and so went unread. If one holds data, move it up among the other rows."
        )
        keep = np.ones(len(columns[0]), bool)
        keep[dropped] = False
        columns[:] = [column.filter(pa.array(keep)) for column in columns]


def _names_a_summary(row: Row) -> bool:
    return next(filter(None, row), "").casefold().rstrip(": ") in _TOTALS + _SUMMARIES


def _shape(cell: str) -> str:
    """A text with its runs of letters and digits made alike, so that A4 and B17 agree."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+", "a", cell))


class _Foot:
    """The last rows of a table, each judged by the rows above it."""

    def __init__(self, columns: list[Any], marks: list[tuple[str, ...]]) -> None:
        self._columns, self._marks = columns, marks
        n, depth = len(columns[0]), min(max(_SAMPLE_CELLS // len(columns), 12), PREVIEW_ROWS)
        self._rows = self._read(0, depth) if n > depth else {}
        self._tail = self._read(max(n - depth, 0), n)
        self._rows |= self._tail
        filled = [i for i, row in self._rows.items() if any(row)]
        self._first = filled[0] if filled else n
        # A remark seldom has a number beside it, and so rows that do show what the data looks like.
        plain = [i for i in filled if not _names_a_summary(self._rows[i])]
        self._typical = [i for i in plain if any(map(is_value, self._rows[i]))] or plain
        counts = sorted(sum(map(bool, self._rows[i])) for i in self._typical)
        self._usual_width, self.width = (counts[len(counts) // 2], counts[-1]) if counts else (0, 0)

    def _read(self, start: int, stop: int) -> dict[int, Row]:
        texts = (map(cells.tidy_one, column[start:stop].to_pylist()) for column in self._columns)
        return dict(enumerate(zip(*texts, strict=True), start))

    @cached_property
    def suspects(self) -> list[tuple[int, Row]]:
        """The remarks and the rows named as summaries, below the last row that is plainly data."""
        found = []
        for i, row in reversed(self._tail.items()):
            if not any(row):
                continue
            if i == self._first:
                break
            j = next(j for j, cell in enumerate(row) if cell)
            named = _names_a_summary(row) and not self._comes_earlier(i, j)
            if named or self._is_remark(i, row):
                found.append((i, row))
            elif sum(map(bool, row)) > 1:
                break
        return found[::-1]

    def _comes_earlier(self, i: int, j: int) -> bool:
        above = pc.utf8_trim_whitespace(self._columns[j][:i])
        return bool(pc.any(pc.equal(above, self._rows[i][j])).as_py())

    def _known(self, cell: str, j: int) -> bool:
        return not cells.is_mark(cell) and cell not in self._marks[j]

    def _above(self, i: int, j: int) -> list[str]:
        return [self._rows[k][j] for k in self._typical if k < i and self._known(self._rows[k][j], j)]

    def _set_off(self, i: int) -> bool:
        """Whether an empty row stands between row `i` and the last full row of data."""
        for k in range(i - 1, min(self._tail) - 1, -1):
            row = self._rows[k]
            if not any(row):
                return True
            if k in self._typical and sum(map(bool, row)) >= self._usual_width:
                break
        return False

    def _is_remark(self, i: int, row: Row) -> bool:
        filled = [j for j, cell in enumerate(row) if self._known(cell, j)]
        if not filled or self.width < 2:
            return False
        if not is_value(row[filled[0]]) and not self._fits(i, filled[0]):
            heading = row[filled[0]].endswith((":", "=")) or self._set_off(i)
            misplaced = self._holds_values(i, filled[0]) or sum(map(bool, row)) < self.width
            if heading and len(filled) <= 2 and misplaced:  # such as "Exported:" and a date
                return True
        if any(self._fits(i, j) for j in filled):
            return False
        return sum(map(bool, row)) < self.width or any(self._holds_values(i, j) for j in filled)

    def _holds_values(self, i: int, j: int) -> bool:
        above = self._above(i, j)
        return 2 * sum(map(is_value, above)) > len(above)

    def _fits(self, i: int, j: int) -> bool:
        """Whether a cell is like those above it: a value among values, a known level, or one more name."""
        cell, above = self._rows[i][j], self._above(i, j)
        if self._holds_values(i, j):
            return is_value(cell) or cell in above
        if cell in above or (is_value(cell) and not self._set_off(i)):
            return True
        varied = 2 * len(set(above)) > len(above)
        return (varied and _shape(cell) in map(_shape, above) and not self._set_off(i)) or (
            not self._set_off(i) and self._comes_earlier(i, j)
        )

    def is_summary(self, i: int, row: Row) -> bool:
        """Whether more than its name shows that a row sums up the others."""
        first, *others = (j for j, cell in enumerate(row) if self._known(cell, j))
        if not others or self._holds_values(i, first) or self._set_off(i):
            return True
        top = self.suspects[0][0]
        agreements, familiar = [], False
        for j in others:
            texts = cells.tidy(pc.unique(self._columns[j][:top]))
            familiar |= bool(cells.among(texts, (row[j],)).any())
            above = (cell for cell in map(cells.tidy_one, self._columns[j][:top].to_pylist()))
            numbers = _numbers([*(cell for cell in above if self._known(cell, j)), row[j]])
            if numbers is not None and len(numbers) > 1:
                if _is_unlike(numbers[-1], numbers[:-1]):
                    return True
                agreements.append(_is_statistic(numbers[-1], numbers[:-1]))
        if len(agreements) > 1 and all(agreements):
            return True
        return sum(map(bool, row)) < self.width and not familiar


def _numbers(texts: Sequence[str]) -> np.ndarray | None:
    spelling = survey(cells.as_texts(list(texts)))
    plain = None if spelling is None else respell(spelling, next(iter(spelling.decimals), "."))
    return None if plain is None else cells.all_numbers(plain)


def _is_unlike(x: float, column: np.ndarray) -> bool:
    """Whether `x` is the column's sum, lies far from it, or is a fraction among whole numbers."""
    low, high = column.min(), column.max()
    if x % 1 and not (column % 1).any():
        return True
    if low <= x <= high:
        return False
    return bool(np.isclose(x, column.sum(), rtol=0.005) or not 2 * low - high <= x <= 2 * high - low)


def _is_statistic(x: float, column: np.ndarray) -> bool:
    known = [column.sum(), column.mean(), np.median(column), column.min(), column.max()]
    return bool(np.isclose(x, known, rtol=0.005).any())
