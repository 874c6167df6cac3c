"""`read_table`: a study's file, as people save it, as a DataFrame."""

import os
import re
import tempfile
import warnings
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from simsens_r.errors import SimsensError, warn_each
from simsens_r.files import times
from simsens_r.files.frames import find_column, listing
from simsens_r.files.labelled import label_codes
from simsens_r.files.notes import Notes
from simsens_r.files.options import ReadOptions
from simsens_r.files.output import PathLike, as_path
from simsens_r.runtime.arguments import did_you_mean

Marks = str | float | Iterable[str | float]

_WORKBOOKS = ("xlsx", "xls", "xlsb", "ods")
_OPTIONS_OF = {
    "text": ("encoding", "separator", "decimal", "header"),
    **dict.fromkeys(_WORKBOOKS, ("decimal", "header", "sheet")),
    "RData": ("encoding", "sheet"),
    "rds": ("encoding", "sheet"),
    "parquet": (),
    "feather": (),
}


def read_table(
    path: PathLike,
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    missing: Marks | Mapping[Hashable, Marks] | None = None,
) -> pd.DataFrame:
    """Read a study's file as it was saved.

    The format and the layout are found from the content, whatever the file's name. The options settle what
    the file leaves open.

    Parameters
    ----------
    path : str or path-like
        Delimited text such as CSV; a workbook (xlsx, xls, xlsb, ods); a file of Stata (dta), SPSS (sav,
        zsav), SAS (sas7bdat, xpt) or R (rds, RData); parquet or feather. It may be compressed with gzip,
        bzip2, xz, zstd or zip.
    encoding : str, optional
        The encoding of the text, such as `"cp1250"`. By default, the one that the file declares, else UTF-8,
        else the likeliest code page.
    separator : str, optional
        What stands between the cells of a text file: one character, `"tab"` or `"space"`. By default, the
        one that gives even rows.
    decimal : {".", ","}, optional
        The decimal mark of numbers that are written as text. By default, the file's own numbers show it.
    sheet : str or int, optional
        A workbook's sheet, a data frame in an R file, or a member of a zip archive: its name, or its position
        counted from 1. By default, the only one, or a workbook's sheet with the most numbers.
    header : int, optional
        The row that holds the column names, counted from 1. By default, it is found below any title.
    missing : str, number, list or dict, optional
        More marks for missing, such as `[-99, "refused"]`, or `{"income": -99}` for one column. A value
        label or its code will do. `missing=[]` keeps NA as a word in a column of words.

    Returns
    -------
    pandas.DataFrame
        The table. Labels such as 1.1, 1.10 and 007 stay text. `attrs["notes"]` says what was guessed or
        passed over, `attrs["labels"]` holds any variable labels, and `attrs["source"]` is the file's path.

    Raises
    ------
    SimsensError
        If the file cannot be read, or could mean two things. The message names the option that settles it.

    Warns
    -----
    SimsensWarning
        For each guess that changes the rows or the values, such as leaving out a row of totals.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "study.csv")
    ...     _ = file.write_text("score;set\\n7,5;1.1\\n4,1;1.10\\n")
    ...     read_table(file).to_dict("list")
    {'score': [7.5, 4.1], 'set': ['1.1', '1.10']}
    """
    file = as_path(path)
    options = ReadOptions.of(encoding, separator, decimal, sheet, header, missing)
    _check_readable(file)
    notes = Notes()
    try:
        frame = _read(file, options, notes)
    except SimsensError as error:
        raise SimsensError(f"Cannot read {str(file)!r}. {error}") from error.__cause__
    except MemoryError as error:
        raise SimsensError(
            f"{str(file)!r} does not fit in memory. Save only the rows and columns that the study needs."
        ) from error
    except BaseException as error:  # each format's library has its own errors, and Rust's is no Exception
        failed = isinstance(error, Exception) or type(error).__name__ == "PanicException"
        if isinstance(error, ImportError) or not failed:
            raise
        said = listing([str(error) or type(error).__name__])
        raise SimsensError(
            f"Cannot read {str(file)!r}. The reader stopped at {said}. If the file opens in the program that "
            "made it, it holds something that this reader cannot take: save it from there as CSV, or without "
            "a password. If not, it is damaged or cut short: copy it again."
        ) from error
    for name in missing if isinstance(missing, Mapping) else ():
        find_column(frame, name, "`missing`")
    given: dict[str, Any] = {
        "encoding": encoding,
        "separator": separator,
        "decimal": decimal,
        "sheet": sheet,
        "header": header,
    }
    given = {name: value for name, value in given.items() if value is not None}
    marks = {name: list(words) for name, words in options.missing.items()}
    given |= {} if missing is None else {"missing": marks.get(None, marks)}
    frame.attrs.update(
        notes=tuple(notes.remarks), source=os.path.abspath(file), _options=given, _n_rows=len(frame)
    )
    warn_each(notes.warnings)
    return frame


def _check_readable(file: Path) -> None:
    if os.path.isdir(file):
        raise SimsensError(f"{str(file)!r} is a folder. Give the name of a file in it.")
    if not os.path.exists(file):
        if str(file).startswith(("http:", "https:", "ftp:", "s3:")):
            raise SimsensError(f"{str(file)!r} is an address. Download the file, and give its path.")
        near = (
            os.listdir(file.parent) if os.path.isdir(file.parent) and os.access(file.parent, os.R_OK) else []
        )
        raise SimsensError(f"There is no file {str(file)!r}.{did_you_mean(file.name, near)}")
    if not os.access(file, os.R_OK):
        raise SimsensError(f"There is no permission to read {str(file)!r}. Ask its owner for a copy.")


def _read(file: Path, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    from simsens_r.files.unpacking import unpack

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # it warns of styles, which change no value
        file, kind, options = unpack(file, Path(folder), options)
        frame = _read_kind(file, kind, options, notes)
    for option in ("encoding", "separator", "decimal", "sheet", "header"):
        if getattr(options, option) is not None and option not in _OPTIONS_OF.get(kind, ("encoding",)):
            notes.add(f"`{option}` has no meaning for {kind} files, and was not used.")
    if not len(frame):
        raise SimsensError("It has no rows of data. Check the filter or the export that made it.")
    for i, dtype in enumerate(frame.dtypes):
        if kind not in ("text", *_WORKBOOKS) and pd.api.types.is_string_dtype(dtype):
            frame.isetitem(i, _trimmed(frame.iloc[:, i]))
        if marks := options.marks(frame.columns[i]):
            frame.isetitem(i, _without(frame.iloc[:, i], marks))
        if dtype.kind == "M":
            frame.isetitem(i, times.within_calendar(frame.iloc[:, i], notes))
    return frame


def _read_kind(file: Path, kind: str, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    from simsens_r.files import typed_formats

    if kind == "text":
        from simsens_r.files.text.delimited import read_delimited

        return read_delimited(file, options, notes)
    if kind in _WORKBOOKS:
        from simsens_r.files.workbooks.table import read_workbook

        return read_workbook(file, kind, options, notes)
    if kind in ("rds", "RData"):
        from simsens_r.files.r.saved import read_r

        return read_r(file, kind, options, notes)
    if kind in ("parquet", "feather"):
        return typed_formats.read_parquet(file) if kind == "parquet" else typed_formats.read_feather(file)
    return typed_formats.read_statistical(file, kind, options, notes)


def _trimmed(column: pd.Series) -> pd.Series:
    """Text without the spaces round it. Stata, SPSS and SAS write missing text as empty."""
    if pd.api.types.infer_dtype(column) != "string":
        return column
    column = column.str.strip()
    return column.mask(column.isin([""]))


def _without(column: pd.Series, marks: tuple[str, ...]) -> pd.Series:
    """The column with the user's marks made missing, whether they name a value, a label or a label's code."""
    numbers = set(pd.to_numeric(pd.Series(marks), errors="coerce").dropna())
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = label_codes(column) or {}
        gone = [c for c in column.cat.categories if str(c) in marks or codes.get(c, c) in numbers]
        return column.cat.remove_categories(gone)
    if column.dtype.kind in "iuf":
        return column.mask(column.isin(numbers))
    if column.dtype.kind == "M":
        days = [mark for mark in marks if re.fullmatch(r"\d{4}-\d\d-\d\d", mark)]
        return column.mask(column.astype(str).str[:10].isin(days)) if days else column
    if not pd.api.types.is_string_dtype(column.dtype):
        return column
    # Decimals, and numbers that were kept as text, may spell -99 as -99.0.
    return column.mask(column.isin(marks) | pd.to_numeric(column.astype(str), errors="coerce").isin(numbers))
