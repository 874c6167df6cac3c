"""A workbook's sheets as rows of values, from either of two libraries."""

import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import IO, Any, Protocol

import openpyxl

from simsens_r.errors import SimsensError
from simsens_r.files.workbooks.markup import Markup
from simsens_r.files.workbooks.xml_markup import ods_markup, xlsx_markup

SHEET_ROWS, SHEET_COLUMNS = 1_048_576, 16_384
_LOCKED = "It is locked by a password. Save a copy without one."


class Book(Protocol):
    """A workbook. `visible` has every sheet of cells, by its title."""

    visible: dict[str, bool]

    def rows(self, title: str) -> Iterator[Sequence[Any]]:
        """A sheet's rows, from its first row and column. An empty cell is None."""

    def markup(self, title: str) -> Markup:
        """What the rows do not show."""


class StreamedBook:
    """An xlsx workbook, read by openpyxl a row at a time."""

    def __init__(self, path: Path, stream: IO[bytes]) -> None:
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        self._path, self._sheets = path, {sheet.title: sheet for sheet in book.worksheets}
        self.visible = {title: sheet.sheet_state == "visible" for title, sheet in self._sheets.items()}
        if not self._sheets:
            raise ValueError("no sheet was found")  # as in Excel's "Strict Open XML"

    def rows(self, title: str) -> Iterator[Sequence[Any]]:
        sheet = self._sheets[title]
        sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
        return islice(sheet.iter_rows(values_only=True), SHEET_ROWS)

    def markup(self, title: str) -> Markup:
        return xlsx_markup(self._path, title)


class WholeBook:
    """A workbook of any kind, read by calamine a sheet at a time."""

    def __init__(self, path: Path, stream: IO[bytes], kind: str) -> None:
        import python_calamine as calamine

        self._path, self._kind = path, kind
        if _is_encrypted(path, kind):
            raise SimsensError(_LOCKED)
        self._markups = ods_markup(path) if kind == "ods" else {}
        try:
            self._book = calamine.CalamineWorkbook.from_filelike(stream)
        except calamine.PasswordError as error:
            raise SimsensError(_LOCKED) from error
        self.visible = {
            sheet.name: sheet.visible == calamine.SheetVisibleEnum.Visible
            for sheet in self._book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
        }

    def rows(self, title: str) -> Iterator[Sequence[Any]]:
        self.markup(title).check_extent()
        for row in self._book.get_sheet_by_name(title).to_python(skip_empty_area=False):
            yield [None if value == "" else value for value in row]

    def markup(self, title: str) -> Markup:
        if title not in self._markups:
            self._markups[title] = self._scan(title)
        return self._markups[title]

    def _scan(self, title: str) -> Markup:
        from simsens_r.files.workbooks.binary_markup import xls_markup, xlsb_markup

        if self._kind == "xls":
            return xls_markup(self._path, self._book.sheet_names.index(title))
        if self._kind == "xlsx":
            return xlsx_markup(self._path, title, always=True)
        return xlsb_markup(self._path, title)


def _is_encrypted(path: Path, kind: str) -> bool:
    if kind == "xls":  # an encrypted xlsx or xlsb is wrapped in the container of an xls
        return "EncryptedPackage".encode("utf-16-le") in path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        manifest = "META-INF/manifest.xml"
        return manifest in archive.namelist() and b"encryption-data" in archive.read(manifest)
