"""The markup of a sheet in xls or xlsb, by the record numbers of Microsoft's [MS-XLS] and [MS-XLSB]."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from struct import iter_unpack, unpack_from

import olefile

from simsens_r.files.workbooks.markup import Markup
from simsens_r.files.workbooks.xml_markup import part_named

_NOT_AVAILABLE = 0x2A
_XLS_BEGIN, _XLS_END, _XLS_SHEET, _XLS_ROW = 0x809, 0x0A, 0x85, 0x208
_XLS_FORMULA, _XLS_FLAG_OR_ERROR, _XLS_MERGED = 0x06, 0x205, 0xE5
_XLSB_ROW, _XLSB_SHEET, _XLSB_MERGED = 0, 156, 176
_XLSB_VALUES, _XLSB_FORMULAS, _XLSB_ERRORS = (*range(2, 12), 62), range(8, 12), (3, 11)
_XLSB_TEXT_FORMULA, _XLSB_NUMBER_FORMULA = 8, 9


def _xls_records(data: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of the part that starts at `at`, without those of the charts inside it."""
    depth = 0
    while True:
        kind, size = unpack_from("<HH", data, at)
        depth += (kind == _XLS_BEGIN) - (kind == _XLS_END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, data[at + 4 : at + 4 + size]
        at += 4 + size


def xls_markup(path: Path, position: int) -> Markup:
    """The markup of the sheet at `position` among the workbook's sheets."""
    with path.open("rb") as stream, olefile.OleFileIO(stream) as file:
        data = file.openstream("Workbook" if file.exists("Workbook") else "Book").read()
    starts = [unpack_from("<I", body)[0] for kind, body in _xls_records(data, 0) if kind == _XLS_SHEET]
    markup = Markup()
    for kind, body in _xls_records(data, starts[position]):
        if kind == _XLS_ROW:
            markup.hides_rows |= bool(body[12] & 0x20)
        elif kind == _XLS_MERGED:
            markup.merged += [(top, bottom, left) for top, bottom, left, _ in iter_unpack("<4H", body[2:])]
        elif kind == _XLS_FLAG_OR_ERROR and body[7]:
            markup.error(*unpack_from("<HH", body), not_available=body[6] == _NOT_AVAILABLE)
        elif kind == _XLS_FORMULA:
            i, j, _, result = unpack_from("<3H8s", body)
            other = result[0] if result[6:] == b"\xff\xff" else None  # 2 is an error, and 3 empty text
            markup.formula(i, j, placeholder=not any(result) or other == 3)
            if other == 2:
                markup.error(i, j, not_available=result[2] == _NOT_AVAILABLE)
    return markup


def _xlsb_records(data: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0

    def number() -> int:
        """Seven bits to a byte, for as long as the eighth is set."""
        nonlocal at
        value = 0
        for shift in (0, 7, 14, 21):
            value |= (data[at] & 0x7F) << shift
            at += 1
            if data[at - 1] < 0x80:
                break
        return value

    while at < len(data):
        kind, size = number(), number()
        yield kind, data[at : at + size]
        at += size


def xlsb_markup(path: Path, title: str) -> Markup:
    """The markup of a sheet."""
    with zipfile.ZipFile(path) as archive:
        relations = {}
        for kind, body in _xlsb_records(archive.read("xl/workbook.bin")):
            if kind == _XLSB_SHEET:
                end = 12 + 2 * unpack_from("<I", body, 8)[0]
                relations[body[end + 4 :].decode("utf-16-le")] = body[12:end].decode("utf-16-le")
        data = archive.read(part_named(archive, "workbook.bin", relations[title]))
    markup, i, hidden = Markup(), 0, False
    for kind, body in _xlsb_records(data):
        if kind == _XLSB_ROW:
            i, hidden = unpack_from("<I", body)[0], bool(body[11] & 0x10)
        elif kind == _XLSB_MERGED:
            markup.merged.append(unpack_from("<3I", body))
        elif kind in _XLSB_VALUES:
            j = unpack_from("<I", body)[0]
            markup.filled(i, j)
            markup.hides_rows |= hidden
            if kind in _XLSB_ERRORS:
                markup.error(i, j, not_available=body[8] == _NOT_AVAILABLE)
            if kind in _XLSB_FORMULAS:
                size = {_XLSB_TEXT_FORMULA: 4, _XLSB_NUMBER_FORMULA: 8}.get(kind)
                markup.formula(i, j, placeholder=size is not None and not any(body[8 : 8 + size]))
    return markup
