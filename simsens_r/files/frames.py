"""Any table that a user holds, as a pandas DataFrame, and its columns and rows by name."""

import os
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.errors import SimsensError, warn_each
from simsens_r.files.r.handed import called_from_r, without_r_na
from simsens_r.runtime.arguments import did_you_mean

_MENDED = (
    "R's NA was read as missing in {}. It arrives as -2147483648 among integers, or as an object of rpy2."
)
_LOGICAL = (
    "Logical values arrived from R in {}. reticulate turns a logical NA into TRUE or FALSE, so any NA there "
    "is lost, and a result that uses it is wrong. In R, convert each such column with `as.numeric()` first, "
    "or use the R package simsens, which keeps NA."
)
_WORDED = (
    "The text 'NA' in {} was read as missing, since reticulate can hand over R's NA in that form. If it is a "
    "real value, make the column a factor in R."
)


def as_frame(data: Any) -> pd.DataFrame:
    """A DataFrame that later changes to `data` do not reach."""
    if isinstance(data, pd.DataFrame):
        frame = data.copy()
    elif isinstance(data, Mapping):
        frame = _from_columns(data)
    elif isinstance(data, np.ndarray) and data.dtype.names and data.ndim == 1:
        frame = pd.DataFrame(data, copy=True)
    elif hasattr(data, "collect_schema"):  # polars, eager or lazy
        wide = {name: str for name, dtype in data.collect_schema().items() if str(dtype).endswith("Int128")}
        frame = from_arrow(data.lazy().cast(wide).collect().to_arrow())  # Arrow has no such integers
    elif hasattr(data, "__arrow_c_stream__") and not isinstance(data, pd.Series):
        frame = from_arrow(data)
    else:
        hint = " Read a file with `read_table` first." if isinstance(data, str | os.PathLike) else ""
        if type(data).__module__.startswith("rpy2."):
            hint = " Convert R's own with rpy2's `pandas2ri`."
        raise SimsensError(
            f"`data` is a {type(data).__name__}, and must be a data frame (pandas, polars or Arrow) "
            f"or a dict of columns.{hint}"
        )
    if not len(frame):
        raise SimsensError("The data has no rows. Check the filter or the export that made it.")
    _mend_from_r(frame)
    return frame


def _mend_from_r(frame: pd.DataFrame) -> None:
    """Make R's NA missing where a bridge has disguised it, and warn where a bridge may have lost it."""
    exposed = called_from_r() and "source" not in frame.attrs  # `read_table` loses no NA
    bare = frame.copy(deep=False)
    bare.attrs = {}  # or pandas would copy them for each column
    mended, logical, worded = [], [], []
    for i, (name, column) in enumerate(bare.items()):
        if (sound := without_r_na(column)) is not column:
            frame.isetitem(i, sound)
            mended.append(name)
        elif exposed and column.dtype == bool:
            logical.append(name)
        elif exposed and pd.api.types.is_string_dtype(column.dtype) and (found := column.isin(["NA"])).any():
            frame.isetitem(i, column.mask(found))
            worded.append(name)
    cautions = [
        text.format(listing(names)) for text, names in ((_LOGICAL, logical), (_WORDED, worded)) if names
    ]
    if mended or cautions:
        known = frame.attrs.get("notes") or ()
        known = known if isinstance(known, list | tuple) else [known]
        warn_each(caution for caution in cautions if caution not in known)
        notes = [_MENDED.format(listing(mended))] if mended else []
        frame.attrs["notes"] = tuple(dict.fromkeys([*map(str, known), *notes, *cautions]))


def _from_columns(columns: Mapping[Any, Any]) -> pd.DataFrame:
    try:
        return pd.DataFrame(dict(columns), copy=True)
    except (TypeError, ValueError) as error:
        raise SimsensError(
            f"`data` is not a table ({error}). Give each column as a list or array, all of one length."
        ) from error


def from_arrow(data: Any) -> pd.DataFrame:
    """An Arrow table as a DataFrame. Long whole numbers stay exact beside missing values."""
    import pyarrow as pa

    try:
        table = pa.table(data)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise SimsensError(f"`data` is a {type(data).__name__}, and must be a whole table.") from error
    for i, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type) and pa.types.is_unsigned_integer(field.type.index_type):
            signed = pa.dictionary(pa.int64(), field.type.value_type, field.type.ordered)
            table = table.set_column(i, field.name, table[i].cast(signed))
        elif pa.types.is_time(field.type):  # pandas has no dtype for it, and it would pass for words
            ticks = table[i].cast(pa.int32() if field.type.bit_width == 32 else pa.int64()).cast(pa.int64())
            table = table.set_column(i, field.name, ticks.cast(pa.duration(field.type.unit)))
    gaps = {column.type for column in table.columns if column.null_count}
    exact = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype(), pa.bool_(): pd.BooleanDtype()}
    options = {"date_as_object": False, "types_mapper": {t: exact[t] for t in gaps & set(exact)}.get}
    try:
        return table.to_pandas(**options)
    except (TypeError, ValueError):  # pandas records some dtypes under names that it cannot read back
        return table.to_pandas(ignore_metadata=True, **options)


def fold(text: object) -> str:
    """`text` without the differences that a reader would not count: case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", str(text)).replace("\ufeff", "").casefold().split())


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few of `items` for a message, quoted so that a control character does no harm."""
    texts = [str(item) for item in items]
    shown = ", ".join(repr(text if len(text) <= 60 else text[:57] + "...") for text in texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def find_column(frame: pd.DataFrame, name: Hashable, role: str) -> Hashable:
    """The label of the column that `name` means. `role` says what it is for, as in "Outcome"."""
    if name is None or not pd.api.types.is_hashable(name):
        given = "None" if name is None else f"a {type(name).__name__}"
        raise SimsensError(f"{role} column is given as {given}, and must be the name of one column.")
    columns = frame.columns
    if name in columns and isinstance(columns.get_loc(name), int):
        return name
    found = [c for c in columns if c == name] or [c for c in columns if fold(c) == fold(name)]
    if len(found) == 1:
        return found[0]
    if len(set(found)) == 1:
        raise SimsensError(
            f"{role} column {name!r} is in the data {len(found)} times. Rename or drop all but one."
        )
    if found:
        raise SimsensError(f"{role} column {name!r} could be any of {listing(found)}. Spell it exactly.")
    if name in frame.index.names:
        raise SimsensError(f"{role} column {name!r} is in the data's index. Give `data.reset_index()`.")
    hint = did_you_mean(name, columns) or f" The columns are {listing(columns, 12)}."
    guesses = [note for note in frame.attrs.get("notes", ()) if any(o in note for o in _NAMING_OPTIONS)]
    raise SimsensError(" ".join([f"{role} column {name!r} is not in the data.{hint}", *guesses]))


_NAMING_OPTIONS = ("`encoding=`", "`header=`", "`separator=`", "`sheet=`")


def name_row(column: pd.Series, position: int) -> str:
    """A row, as a message names it: counted from 1, and with what finds it in the file or the frame."""
    label = column.index[position : position + 1].tolist()[0]
    if "source" in column.attrs and isinstance(column.index, pd.RangeIndex) and label == position:
        return f"row {position + 1} below the column names"
    return f"row {position + 1} (index {label!r})"
