"""A table written in the format that its path names, so that `read_table` gives the same values back."""

import gzip
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.errors import SimsensError, warn
from simsens_r.files.frames import from_arrow, listing
from simsens_r.files.labelled import label_codes, number_text, variable_labels
from simsens_r.files.output import Inputs, PathLike, as_path, check_output, whole_file

_STATA_WORDS = (
    "_all _b _coef _cons _n _N _pi _pred _rc _se _skip byte double float if in int long strL using with"
)
_SPSS_WORDS = "all and by eq ge gt le lt ne not or to with"


def check_table_path(path: PathLike, *, inputs: Inputs = ()) -> None:
    """Refuse, before any work is done, a path that `write_table` would refuse."""
    _writer(path)
    check_output(path, inputs=inputs)


def write_table(frame: pd.DataFrame, path: PathLike, *, inputs: Inputs = ()) -> None:
    """Write the columns of `frame`, whole or not at all, and never over the file that it was read from."""
    write = _writer(path)
    check_output(path, inputs=frame.attrs.get("source"))
    with whole_file(path, inputs=inputs) as scratch:
        write(frame, scratch)


def _writer(path: PathLike) -> Callable[[pd.DataFrame, Path], None]:
    name = as_path(path).name
    for suffix, write in _WRITERS.items():
        if name.lower().endswith(suffix):
            return write
    raise SimsensError(
        f"The name {name!r} gives no format that can be written. End it in {', '.join(_WRITERS)}."
    )


def _columns(frame: pd.DataFrame) -> list[pd.Series]:
    return [_plain(column.reset_index(drop=True)) for _, column in frame.items()]


def _plain(column: pd.Series) -> pd.Series:
    """The column in a dtype that every writer knows."""
    if isinstance(column.dtype, pd.ArrowDtype):
        import pyarrow as pa

        return from_arrow({"x": pa.array(column)})["x"].rename(column.name)
    if isinstance(column.dtype, pd.SparseDtype):
        return column.sparse.to_dense()
    if isinstance(column.dtype, pd.CategoricalDtype) and isinstance(column.cat.categories, pd.IntervalIndex):
        return column.cat.rename_categories(str)
    return column


def _is_text(column: pd.Series) -> bool:
    return column.dtype.kind in "OSU"


def _as_text(column: pd.Series, convert: Callable[[Any], str] = number_text) -> pd.Series:
    """Each value as a str, or None."""
    codes, values = pd.factorize(column.astype(str) if _holds_lists(column) else column)
    return pd.Series(np.array([*map(convert, values), None], dtype=object)[codes], dtype=object)


def _holds_lists(column: pd.Series) -> bool:
    return column.dtype == object and not all(map(pd.api.types.is_hashable, column))


def _warn_of_losses(frame: pd.DataFrame) -> None:
    """Text files and sheets hold neither value labels nor a difference between the word NA and missing."""
    from simsens_r.files.text.cells import MARKS

    texts = [column for column in _columns(frame) if _is_text(column)]
    if marked := [column.name for column in texts if _as_text(column).isin(MARKS[1:]).any()]:
        warn(
            f"Text such as NA in {listing(marked)} will be read back as missing. Read the file with "
            "`missing=[]`, or write parquet or dta."
        )
    _warn_of_lost_codes(texts)
    if timed := [column.name for column in _columns(frame) if column.dtype.kind == "m"]:
        warn(
            f"The times in {listing(timed)} were written as numbers of days. Write dta or sav to keep times."
        )


def _untyped(column: pd.Series) -> pd.Series:
    """A duration in days, since a text such as "1 days 01:00:00" would be read back as a word."""
    return column / pd.Timedelta(days=1) if column.dtype.kind == "m" else column


def _warn_of_lost_codes(columns: list[pd.Series]) -> None:
    if labelled := [column.name for column in columns if label_codes(column)]:
        warn(f"The labels of {listing(labelled)} were written, and not their codes. Write dta to keep both.")


def _inert(value: Any) -> str:
    from simsens_r.files.text.cells import FORMULA_LIKE, PLAIN_NUMBER

    text = number_text(value)
    return f"'{text}" if re.match(FORMULA_LIKE, text.lstrip()) and not re.match(PLAIN_NUMBER, text) else text


def _delimited(separator: str, opener: Callable[..., Any] = open) -> Callable[[pd.DataFrame, Path], None]:
    def write(frame: pd.DataFrame, path: Path) -> None:
        _warn_of_losses(frame)
        columns = [_as_text(c, _inert) if _is_text(c) else _untyped(c) for c in _columns(frame)]
        names = [_inert(name) for name in frame.columns]
        with opener(path, "wt", encoding="utf-8", newline="") as stream:
            # With both characters in the line end, a cell that holds either is quoted.
            pd.concat(columns, axis=1).to_csv(
                stream, sep=separator, header=names, index=False, lineterminator="\r\n"
            )

    return write


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    from simsens_r.files.workbooks.books import SHEET_COLUMNS, SHEET_ROWS

    if len(frame) >= SHEET_ROWS or frame.shape[1] > SHEET_COLUMNS:
        raise SimsensError(
            f"A sheet holds {SHEET_ROWS - 1:,} rows of {SHEET_COLUMNS:,} columns, and the table is larger. "
            "Write CSV or parquet."
        )
    columns = [_as_text(c) if _is_text(c) else _untyped(_naive(c)) for c in _columns(frame)]
    for name, column in zip(frame.columns, columns, strict=True):
        texts = [str(name), *(column.dropna().unique() if _is_text(column) else ())]
        if any(len(text) > 32_767 or ILLEGAL_CHARACTERS_RE.search(text) for text in texts):
            raise SimsensError(
                f"Column {name!r} has a control character or a very long text, which a sheet cannot hold. "
                "Write CSV or parquet."
            )
    _warn_of_losses(frame)
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("data")

    def cell(value: Any) -> Any:
        if pd.isna(value):
            return None
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            return value
        # Left to itself, openpyxl takes text after "=" for a formula, and rounds numbers to 16 digits.
        made = WriteOnlyCell(sheet, str(value))
        fits = (
            np.isfinite(value) if isinstance(value, float) else isinstance(value, int) and abs(value) < 1e15
        )
        made.data_type = "n" if fits else "s"
        return made

    sheet.append([cell(str(name)) for name in frame.columns])
    for row in zip(*(column.tolist() for column in columns), strict=True):
        sheet.append([cell(value) for value in row])
    book.save(path)


def _naive(column: pd.Series) -> pd.Series:
    """Moments in UTC, for the formats that have no time zones."""
    return column.dt.tz_convert(None) if isinstance(column.dtype, pd.DatetimeTZDtype) else column


def _write_parquet(frame: pd.DataFrame, path: Path) -> None:
    columns = [
        _as_text(c) if c.dtype == object and pd.api.types.infer_dtype(c).startswith("mixed") else c
        for c in _columns(frame)
    ]
    _warn_of_lost_codes(columns)
    table = pd.concat(columns, axis=1).set_axis(_legal_names(frame, "Parquet", str), axis=1)
    labels = _labels_under(list(table.columns), frame)
    table.attrs = {"labels": labels} if labels else {}
    table.to_parquet(path, index=False)


def _labels_under(names: list[str], frame: pd.DataFrame) -> dict[str, str]:
    """The variable labels, by the names that the columns have in the file."""
    labels = variable_labels(frame)
    return {new: labels[old] for old, new in zip(frame.columns, names, strict=True) if old in labels}


def _short_labels(names: list[str], frame: pd.DataFrame, program: str, most: int, n_bytes: int) -> list[Any]:
    """Each column's variable label, cut to the characters and the bytes that the program allows."""
    labels = _labels_under(names, frame)
    short = {name: text[:most].encode()[:n_bytes].decode(errors="ignore") for name, text in labels.items()}
    if cut := [name for name in labels if short[name] != labels[name]]:
        warn(f"The variable labels of {listing(cut)} are too long for {program}, and were cut short.")
    return [short.get(name, "") for name in names]


def _legal_names(frame: pd.DataFrame, program: str, mend: Callable[[str], str]) -> list[str]:
    """Distinct names that the program allows. A name that is allowed already keeps its column."""
    given = [str(name) for name in frame.columns]
    key = str.lower if program == "SPSS" else str
    names: dict[int, str] = {}
    taken = set()
    for i in sorted(range(len(given)), key=lambda i: mend(given[i]) != given[i]):
        name, n = mend(given[i]), 1
        while key(name) in taken:
            name, n = f"{mend(given[i])[:26]}_{n + 1}", n + 1
        names[i] = name
        taken.add(key(name))
    if changed := [f"{given[i]} to {names[i]}" for i in sorted(names) if names[i] != given[i]]:
        warn(f"{program} does not allow some column names, so they were changed: {listing(changed)}.")
    return [names[i] for i in range(len(given))]


def _identifier(name: str, reserved: str) -> str:
    name = re.sub(r"\W+", "_", name)
    return (name if name[:1].isalpha() and name.lower() not in reserved.lower().split() else f"v_{name}")[:32]


def _with_labels(
    frame: pd.DataFrame, names: list[str], tick: str, time_format: str
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table in the types that Stata and SPSS have; and its value labels and formats, as arguments."""
    columns, labels, formats = {}, {}, {}
    for name, column in zip(names, _columns(frame), strict=True):
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = list(column.cat.categories)
            codes = label_codes(column) or {}
            if not codes or not all(code.is_integer() for code in codes.values()):
                codes = {level: float(i) for i, level in enumerate(levels, 1)}
            labels[name] = {int(codes[level]): number_text(level) for level in levels}
            columns[name] = pd.Series(np.array([*map(codes.get, levels), np.nan])[column.cat.codes])
        elif column.dtype.kind == "M":
            columns[name] = _naive(column)
        elif column.dtype.kind == "m":
            columns[name], formats[name] = column / pd.Timedelta(tick), time_format
        elif column.dtype.kind in "bf" or (column.dtype.kind in "iu" and not (column.abs() > 2**53).any()):
            values = column.to_numpy(float, na_value=np.nan)
            if np.isinf(values).any():
                raise SimsensError(
                    f"Column {name!r} has an infinite value, which this format cannot hold. "
                    "Write CSV or parquet."
                )
            columns[name] = pd.Series(values)
        else:
            columns[name] = _as_text(column).fillna("")
    table = pd.DataFrame(columns)
    table.attrs = {}
    return table, {"variable_value_labels": labels, "variable_format": formats}


def _write_stata(frame: pd.DataFrame, path: Path) -> None:
    import pyreadstat

    names = _legal_names(frame, "Stata", lambda name: _identifier(name, _STATA_WORDS))
    table, shown = _with_labels(frame, names, "1ms", "%tcHH:MM:SS")
    titles = _short_labels(names, frame, "Stata", 80, 320)
    pyreadstat.write_dta(table, str(path), version=14, column_labels=titles, **shown)


def _write_spss(frame: pd.DataFrame, path: Path) -> None:
    import pyreadstat

    names = _legal_names(frame, "SPSS", lambda name: _identifier(name, _SPSS_WORDS))
    table, shown = _with_labels(frame, names, "1s", "TIME12")
    titles = _short_labels(names, frame, "SPSS", 255, 255)
    pyreadstat.write_sav(table, str(path), column_labels=titles, **shown)


_WRITERS = {
    ".csv": _delimited(","),
    ".tsv": _delimited("\t"),
    ".txt": _delimited("\t"),
    ".csv.gz": _delimited(",", gzip.open),
    ".tsv.gz": _delimited("\t", gzip.open),
    ".xlsx": _write_workbook,
    ".parquet": _write_parquet,
    ".dta": _write_stata,
    ".sav": _write_spss,
}
