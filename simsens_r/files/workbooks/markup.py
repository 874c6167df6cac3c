"""What a sheet holds besides its values, which the libraries that read the values leave out."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from openpyxl.utils import get_column_letter

from simsens_r.errors import SimsensError
from simsens_r.files.notes import Notes
from simsens_r.runtime import limits

_RECALCULATE = (
    "Open the workbook in a spreadsheet program, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in "
    "LibreOffice), and save it again."
)


def cell_name(row: int, column: int) -> str:
    """A cell as a spreadsheet names it. Rows and columns are counted from 0 throughout this folder."""
    return f"{get_column_letter(column + 1)}{row + 1}"


@dataclass
class Markup:
    """One sheet's merged cells, hidden rows, errors and formulas."""

    merged: list[tuple[int, int, int]] = field(default_factory=list)  # top, bottom, left
    hides_rows: bool = False
    replaced: dict[int, dict[int, Any]] = field(default_factory=lambda: defaultdict(dict))
    stale: bool = False  # the program that wrote it asks for its formulas to be calculated on opening
    without_result: tuple[int, int] | None = None
    _zeros: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))  # rows, by column
    _calculated: set[int] = field(default_factory=set)
    _n_rows: int = 0
    _n_columns: int = 0

    def filled(self, row: int, column: int) -> None:
        """Take in a cell that has a value."""
        if row >= self._n_rows or column >= self._n_columns:
            self._n_rows, self._n_columns = max(self._n_rows, row + 1), max(self._n_columns, column + 1)

    def check_extent(self) -> None:
        """Refuse a sheet whose cells span more than the limit, for a reader that lays them all out."""
        limits.check_shape(self._n_rows, self._n_columns)

    def error(self, row: int, column: int, *, not_available: bool) -> None:
        """Take in a cell that shows an error. #N/A is how a spreadsheet says missing."""
        self.replaced[row][column] = "#N/A" if not_available else "#VALUE!"

    def formula(self, row: int, column: int, *, placeholder: bool) -> None:
        """Take in a formula. Programs that cannot calculate store a `placeholder`: 0, or empty text."""
        if placeholder:
            self._zeros[column].append(row)
        else:
            self._calculated.add(column)

    def settle_formulas(self, notes: Notes) -> None:
        """Refuse, blank or point out the formulas that were never calculated."""
        if self.without_result is not None:
            raise SimsensError(
                f"Cell {cell_name(*self.without_result)} holds a formula that was never calculated. "
                f"{_RECALCULATE}"
            )
        blank = {j: rows for j, rows in self._zeros.items() if self.stale and j not in self._calculated}
        for j, rows in blank.items():
            for i in rows:
                self.replaced[i][j] = None
        if blank:
            notes.warn(
                f"The formulas in {_cells(blank)} were never calculated, and were read as missing. "
                f"{_RECALCULATE}"
            )
        doubtful = {j: rows for j, rows in self._zeros.items() if j not in blank}
        if doubtful and (self.stale or not self._calculated):
            notes.warn(
                f"The formulas in {_cells(doubtful)} have 0 or nothing as their saved result, and were read "
                f"so. They may never have been calculated. {_RECALCULATE}"
            )


def _cells(rows_of: dict[int, list[int]]) -> str:
    spans = [
        " to ".join(dict.fromkeys([cell_name(min(rows), j), cell_name(max(rows), j)]))
        for j, rows in sorted(rows_of.items())
    ]
    return ", ".join(spans[:5]) + (f" and {len(spans) - 5:,} more columns" if len(spans) > 5 else "")
