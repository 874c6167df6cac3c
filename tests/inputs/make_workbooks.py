"""Writes one made-up sheet as xlsx, xls and ods, through LibreOffice. Run it in this folder."""

import datetime as dt
import subprocess
import tempfile
from pathlib import Path

import openpyxl

if __name__ == "__main__":
    book = openpyxl.Workbook()
    book.active.title = "empty"
    sheet = book.create_sheet("data")
    for row in [
        ["A trial"],
        [],
        ["set", "z", "y", "twice", "seen", "stay"],
        ["a", True, 1.234, "=2*C4", dt.date(2024, 1, 31), 1 / 24],
        [None, False, "=1/0", "=2*C4", dt.date(2024, 2, 29), 25 / 24],
        ["Köln", True, 0, "=2*C6", None, 0.5],
        [],
        ["Exported:", dt.date(2024, 3, 1)],
    ]:
        sheet.append(row)
    for (cell,) in sheet["F4:F6"]:
        cell.number_format = "h:mm"
    sheet.merge_cells("A4:A5")
    sheet.row_dimensions[6].hidden = True
    with tempfile.TemporaryDirectory() as folder:
        book.save(source := Path(folder, "sheet.xlsx"))
        for kind in ("xlsx", "xls", "ods"):
            subprocess.run(["soffice", "--headless", "--convert-to", kind, source], check=True)
