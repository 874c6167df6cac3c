"""The markup of a sheet in xlsx or ods, which are both XML in a zip archive."""

import datetime as dt
import re
import zipfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import IO
from xml.etree import ElementTree

from openpyxl.utils import coordinate_to_tuple, range_boundaries

from simsens_r.files.workbooks.markup import Markup

_TRUE = ("1", "true")
_WORTH_PARSING = re.compile(rb"[<:](?:f[\s/>]|mergeCell\s)|hidden=.[1t]")


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {_local(name): value for name, value in element.items()}


def _elements(xml: IO[bytes], *names: str) -> Iterator[tuple[str, ElementTree.Element]]:
    """Each element with one of these names, when it is complete. It is emptied afterwards."""
    for _, element in ElementTree.iterparse(xml):
        if (name := _local(element.tag)) in names:
            yield name, element
            element.clear()


def part_named(archive: zipfile.ZipFile, book: str, relation: str) -> str:
    """The archive's member that a workbook knows by the name `relation`."""
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{book}.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == relation)
    return target[1:] if target.startswith("/") else f"xl/{target}"


def xlsx_markup(path: Path, title: str, *, always: bool = False) -> Markup:
    """The markup of a sheet. Unless `always`, a quick look spares parsing a sheet of plain values."""
    markup = Markup()
    with zipfile.ZipFile(path) as archive:
        for element in ElementTree.fromstring(archive.read("xl/workbook.xml")).iter():
            if _local(element.tag) == "calcPr":
                markup.stale = element.get("fullCalcOnLoad") in _TRUE
            elif _local(element.tag) == "sheet" and element.get("name") == title:
                part = part_named(archive, "workbook.xml", _attributes(element)["id"])
        with archive.open(part) as xml:
            tail = b""
            while not always and (block := xml.read(2**22)):
                always, tail = bool(_WORTH_PARSING.search(tail + block)), block[-16:]
            if always:
                xml.seek(0)
                _scan_xlsx(xml, markup)
    return markup


def _scan_xlsx(xml: IO[bytes], markup: Markup) -> None:
    i = -1
    spills: list[tuple[int, int, int, int]] = []  # of an array formula, only the first cell holds its text
    for name, element in _elements(xml, "row", "mergeCell"):
        if name == "mergeCell":
            left, top, _, bottom = range_boundaries(element.attrib["ref"])
            markup.merged.append((top - 1, bottom - 1, left - 1))
            continue
        i, j = int(float(element.get("r", i + 2))) - 1, -1
        spills = [spill for spill in spills if spill[3] > i]
        for cell in element:
            j = coordinate_to_tuple(cell.attrib["r"])[1] - 1 if "r" in cell.attrib else j + 1
            parts = {_local(part.tag): part for part in cell}
            if not parts:
                continue
            markup.filled(i, j)
            markup.hides_rows |= element.get("hidden") in _TRUE
            result = (parts["v"].text or "") if "v" in parts else ""
            if cell.get("t") == "e":
                markup.error(i, j, not_available=result == "#N/A")
            if "f" in parts and parts["f"].get("t") == "array":
                spills.append(range_boundaries(parts["f"].attrib["ref"]))
            if "f" in parts and not result and cell.get("t") not in ("str", "inlineStr"):
                markup.without_result = markup.without_result or (i, j)
            elif "f" in parts or any(left <= j + 1 <= right for left, _, right, _ in spills):
                zero = result in ("", "0", "0.0") and cell.get("t") not in ("b", "s", "inlineStr")
                markup.formula(i, j, placeholder=zero)


def ods_markup(path: Path) -> dict[str, Markup]:
    """Each sheet's markup. All are held to the limits, since the reader lays them all out."""
    found, markup, i = {}, Markup(), 0
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as xml:
        for name, element in _elements(xml, "table-row", "table"):
            about = _attributes(element)
            if name == "table":
                found[about.get("name", "")] = markup
                markup, i = Markup(), 0
                continue
            rows = range(i, i + int(about.get("number-rows-repeated", 1)))
            _scan_ods_row(element, rows, markup, hidden=about.get("visibility") in ("collapse", "filter"))
            i = rows.stop
    return found


def _scan_ods_row(row: ElementTree.Element, rows: range, markup: Markup, *, hidden: bool) -> None:
    columns = range(0)
    for cell in row:
        about = _attributes(cell)
        columns = range(columns.stop, columns.stop + int(about.get("number-columns-repeated", 1)))
        if "value-type" not in about and "formula" not in about:
            continue
        markup.filled(rows[-1], columns[-1])
        markup.check_extent()
        markup.hides_rows |= hidden
        if (height := int(about.get("number-rows-spanned", 1))) > 1:
            markup.merged.append((rows[0], rows[0] + height - 1, columns[0]))
        if "time-value" in about:  # calamine gives one of 24 hours or more as text
            for i, j in product(rows, columns):
                markup.replaced[i][j] = _duration(about["time-value"])
        if "formula" in about:
            shown = "".join(cell.itertext()).strip()
            wrong = shown.startswith(("#", "Err:")) and not about.get("string-value")
            zero = not wrong and (about["value"] in ("0", "0.0") if "value" in about else not shown)
            for i, j in product(rows, columns):
                markup.formula(i, j, placeholder=zero)
                if wrong:
                    markup.error(i, j, not_available=shown in ("#N/A", "#NV"))


def _duration(text: str) -> dt.timedelta:
    """One in the spelling of ISO 8601, such as PT25H00M00S."""
    units = {"D": 86_400, "H": 3600, "M": 60, "S": 1}
    seconds = sum(float(n) * units[unit] for n, unit in re.findall(r"([\d.]+)([DHMS])", text))
    return dt.timedelta(seconds=-seconds if text.startswith("-") else seconds)
