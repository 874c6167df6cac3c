"""Workbooks of every kind, and what their values alone do not show."""

import re
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from numpy.testing import assert_allclose, assert_array_equal

import simsens_r as ss
from tests.files.told import read, said
from tests.studies import INPUTS


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_one_sheet_saved_by_libreoffice(kind):
    frame, warned = read(INPUTS / f"sheet.{kind}")
    assert frame["set"].tolist() == ["a", "a", "Köln"]
    assert frame["z"].tolist() == [True, False, True]
    assert_array_equal(frame[["y", "twice"]].T, [[1.234, np.nan, 0], [2.468, 2.468, 0]])
    assert frame["seen"].tolist() == [pd.Timestamp("2024-01-31"), pd.Timestamp("2024-02-29"), pd.NaT]
    assert_allclose(frame["stay"] * 24, [1, 25, 12])
    assert said(warned, "hidden", "'Exported:'", "spreadsheet errors")


def xlsb(path, rows, merged):
    """The fewest records of [MS-XLSB] that make a workbook. `rows` are lists of a record's type and value."""

    def record(kind, body=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 2)) + record(145)
    for i, (hidden, *row) in enumerate(rows):
        sheet += record(0, struct.pack("<IIHBBBI", i, 0, 300, 0, 0x10 * hidden, 0, 0))
        for j, value in enumerate(row):
            kind, body = {str: (6, text), float: (5, struct.Struct("<d").pack), bytes: (3, bytes)}[
                type(value)
            ]
            sheet += record(kind, struct.pack("<II", j, 0) + body(value)) if value else b""
    sheet += record(146) + record(176, struct.pack("<4I", *merged)) + record(130)
    book = record(131) + record(143) + record(156, bytes(8) + text("rId1") + text("data")) + record(144)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.bin", book + record(157) + record(132))
        link = '<Relationship Id="rId1" Type="x/worksheet" Target="worksheets/sheet1.bin"/>'
        archive.writestr("xl/_rels/workbook.bin.rels", f"<Relationships>{link}</Relationships>")
        archive.writestr("xl/worksheets/sheet1.bin", sheet)
    return path


def test_xlsb(tmp_path):
    rows = [[0, "set", "z", "y"], [0, "a", 1.0, 2.5], [0, "", 2.0, b"\x07"], [1, "b", 1.0, 4.5]]
    frame, warned = read(xlsb(tmp_path / "book", rows, (1, 2, 0, 0)))
    assert frame.fillna(-1).to_dict("list") == {"set": list("aab"), "z": [1, 2, 1], "y": [2.5, -1, 4.5]}
    assert said(warned, "hidden", "spreadsheet errors")


def written(path, formulas):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for i, row in enumerate([["kg", "m", "bmi"], [70, 1.7], [80, 2], [90, 1.5]]):
            sheet.write_row(i, 0, row)
        formulas(sheet)
    return path


def changed(path, part, pattern, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            edited = re.sub(pattern, new, text) if name.endswith(part) else text
            assert edited != text or not name.endswith(part)
            archive.writestr(name, edited)
    return path


def plain(sheet):
    sheet.write_column("C2", ["=A2/B2^2", "=A3/B3^2", "=A4/B4^2"])


@pytest.mark.parametrize("formulas", [plain, lambda sheet: sheet.write_array_formula("C2:C4", "{=A2:A4/2}")])
@pytest.mark.parametrize("addressed", [True, False])
def test_uncalculated_formulas_are_never_zeros(tmp_path, formulas, addressed):
    path = written(tmp_path / "a.xlsx", formulas)
    frame, warned = read(path if addressed else changed(path, "sheet1.xml", r' r="\w+"', ""))
    assert frame["bmi"].isna().all()
    assert frame["kg"].tolist() == [70, 80, 90]
    assert said(warned, "C2 to C4 were never calculated")


def test_zeros_that_another_program_saved_again_are_pointed_out(tmp_path):
    frame, warned = read(changed(written(tmp_path / "a.xlsx", plain), "workbook.xml", "<calcPr.*?>", ""))
    assert frame["bmi"].tolist() == [0, 0, 0]
    assert said(warned, "may never have been calculated")


def test_supplied_results_are_read(tmp_path):
    def formulas(sheet):
        for i in (1, 2, 3):
            sheet.write_formula(i, 2, f"=A{i + 1}/10", None, 6 + i)

    frame, warned = read(written(tmp_path / "a.xlsx", formulas))
    assert (frame["bmi"].tolist(), warned) == ([7, 8, 9], [])


@pytest.mark.parametrize(
    ("part", "pattern", "new"),
    [("styles.xml", 'patternType="none"', 'patternType="odd"'), ("sheet1.xml", "<v>1.5</v>", "<v>NaN</v>")],
)
def test_one_odd_style_or_cell_does_not_stop_the_reading(tmp_path, part, pattern, new):
    path = changed(written(tmp_path / "a.xlsx", lambda sheet: None), part, pattern, new)
    assert read(path)[0]["kg"].tolist() == [70, 80, 90]


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("margin", [0, 2])
@pytest.mark.parametrize(
    "below",
    [
        [["Source: the registry"]],
        [[None, "weights in kg"]],
        [["Note:", "two were weighed at home"]],
        [[], ["n =", 6]],
        [[], ["Codes"], *([f"x{i}", f"the meaning of x{i}"] for i in range(30))],
    ],
    ids=lambda rows: str(rows)[:20],
)
def test_remarks_below_the_table(tmp_path, width, margin, below):
    table = pd.DataFrame({"y": [1.5, 2, 3, 4, 5, 6], "z": [0, 1] * 3, "site": list("ababab"), "x": range(6)})
    table = table.iloc[:, :width]
    book = openpyxl.Workbook()
    for row in [list(table), *table.itertuples(index=False), *below]:
        book.active.append([None] * margin + list(row))
    book.save(tmp_path / "a.xlsx")
    frame, warned = read(tmp_path / "a.xlsx")
    pd.testing.assert_frame_equal(frame, table)
    assert said(warned, "foot of the table")


def test_a_password_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("content.xml", b"\x8f\x01")
        archive.writestr("META-INF/manifest.xml", "<manifest:encryption-data/>")
    with pytest.raises(ss.SimsensError, match="It is locked by a password"):
        ss.read_table(tmp_path / "a.ods")
