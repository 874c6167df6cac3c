"""The data frame in an rds or RData file."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.errors import SimsensError
from simsens_r.files import times
from simsens_r.files.frames import listing
from simsens_r.files.labelled import apply_labels, set_variable_labels
from simsens_r.files.notes import Notes
from simsens_r.files.options import ReadOptions
from simsens_r.files.r.handed import NA_INTEGER
from simsens_r.files.r.serialized import Item, Type, named, parse
from simsens_r.runtime import limits

_NUMBERS = (Type.LOGICAL, Type.INTEGER, Type.DOUBLE)
# For a class: what such an object is, and the R code that gives its table.
_KNOWN = {
    "matchit": ("a MatchIt result", "match.data(m)"),
    "optmatch": ("an optmatch factor", "cbind(data, set = m)"),
    "mids": ("mice's imputations", "complete(imputations, 1)"),
    "survey.design": ("a survey design", "design$variables"),
    "lm": ("a fitted model", "data"),
    "coxph": ("a fitted model", "data"),
}


def read_r(path: Path, kind: str, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """The data frame in the file, or in the plain list that the file holds."""
    top = parse(path.read_bytes(), options.encoding)
    # A model or another result is a list too, but a table inside it is seldom the whole study.
    opened = top.type is Type.LIST and not _is_frame(top)
    opened = opened and (options.sheet is not None or top.texts("class") in ([], ["list"]))
    objects = named(top) if kind == "RData" else dict(_elements(top)) if opened else {"": top}
    frames = {name: item for name, item in objects.items() if _is_frame(item)}
    if not frames:
        raise _no_frame(list(objects.values()))
    name = options.choose(list(frames), "data frames")
    if opened and options.sheet is None and len(objects) > 1:
        notes.warn(
            f"The file holds a list, and only its element {listing([name])} was read. If that is the whole "
            "study, say so with `sheet=`."
        )
    return _frame(frames[name], notes)


def _is_frame(item: Item) -> bool:
    return item.type is Type.LIST and "data.frame" in item.texts("class") + item.texts(".S3Class")


def _no_frame(objects: list[Item]) -> SimsensError:
    classes = [name for item in objects for name in item.texts("class")]
    what, table = f"an object of class {listing(classes[:1])}", "as.data.frame(x)"
    what, table = next((_KNOWN[name] for name in _KNOWN if name in classes), (what, table))
    holds = f"{what}, and no data frame" if classes else "no data frame"
    return SimsensError(f"It holds {holds}. In R, save the study with `saveRDS({table}, file)`.")


def _elements(item: Item) -> list[tuple[str, Item]]:
    names = item.texts("names") or [None] * len(item.value)
    return [(n or str(i + 1), v) for i, (n, v) in enumerate(zip(names, item.value, strict=True))]


def _frame(item: Item, notes: Notes) -> pd.DataFrame:
    """A data frame, a tibble or a data table."""
    elements = _elements(item)
    # The package foreign keeps the variable labels on the frame, and haven and Hmisc on each column.
    listed = item.texts("var.labels") or item.texts("variable.labels")
    titles = dict(zip(dict(elements), listed, strict=True)) if len(listed) == len(dict(elements)) else {}
    names, columns, labels, skipped = [], [], {}, []
    for name, column in elements:
        shape = column.attributes.get("dim")
        if column.type not in (*_NUMBERS, Type.TEXT) or (shape and np.prod(shape.value[1:]) != 1):
            skipped.append(name)
            continue
        limits.check_shape(len(column.value), len(elements))
        names.append(name)
        columns.append(_texts(column) if column.type is Type.TEXT else _numbers(column, name, notes))
        if title := column.texts("label"):
            titles[name] = title[0]
        if (given := column.attributes.get("labels")) and given.type in _NUMBERS:
            labels[name] = dict(zip(given.value.tolist(), map(str, given.texts("names")), strict=False))
    if skipped:
        notes.add(f"Columns that hold lists, matrices or other objects were passed over: {listing(skipped)}.")
    frame = pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)
    apply_labels(frame, labels, notes)
    set_variable_labels(frame, titles.items())
    return frame


def _texts(column: Item) -> pd.Series:
    """Text, without SPSS's own missing values, which haven keeps beside the column."""
    marks = {mark.rstrip() for mark in column.texts("na_values") if mark is not None}
    if not marks and not column.texts("na_range"):
        return pd.Series(column.value)
    low, high = column.texts("na_range") or ("1", "0")
    gone = {t for t in set(column.value) if t is not None and (t.rstrip() in marks or low <= t <= high)}
    return pd.Series([None if text in gone else text for text in column.value])


def _numbers(column: Item, name: str, notes: Notes) -> Any:
    classes, attributes = column.texts("class"), column.attributes
    values = column.value.astype(np.float64 if column.type is Type.DOUBLE else np.int64)
    if "integer64" in classes:
        whole = values.view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    missing = np.isnan(values) if column.type is Type.DOUBLE else values == NA_INTEGER
    if "factor" in classes:
        codes, levels = pd.factorize(np.array([*column.texts("levels"), None], dtype=object))
        return pd.Categorical.from_codes(codes[np.where(missing, 0, values).astype(np.int64) - 1], levels)
    if column.type is Type.LOGICAL:
        return pd.arrays.BooleanArray(values != 0, missing) if missing.any() else values != 0
    if (marks := attributes.get("na_values")) and marks.type in _NUMBERS:
        missing |= np.isin(values, marks.value)
    if (span := attributes.get("na_range")) and span.type in _NUMBERS:
        missing |= (span.value[0] <= values) & (values <= span.value[1])
    # R's NA is a signalling NaN, which would raise floating-point warnings in later arithmetic.
    values = np.where(missing, np.nan, values) if missing.any() else values
    if "Date" in classes or "POSIXct" in classes:
        return times.moments(values * (times.DAY if "Date" in classes else 1.0), name, notes)
    return values
