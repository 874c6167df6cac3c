"""R's rds and RData files. They are parsed as data, and nothing in them is run."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rdata
from rdata.parser import RObjectType

from simsens_r.errors import SimsensError
from simsens_r.files.frames import listing
from simsens_r.files.labelled import apply_labels, set_variable_labels
from simsens_r.files.options import ReadOptions
from simsens_r.runtime import limits


def read_r(path: Path, kind: str, options: ReadOptions, notes: list[str]) -> pd.DataFrame:
    """The data frame in the file, or in the list that the file holds.

    Only that frame's columns are converted, so that a workspace may also hold models and functions.
    """
    parsed = rdata.parser.parse_data(path.read_bytes(), extension=".rds" if kind == "rds" else ".rda")
    reader = _Reader(options.encoding or parsed.extra.encoding or "utf-8")
    top = parsed.object
    if kind == "RData":
        objects = reader.pairs(top)
    elif top.info.type is RObjectType.VEC and "data.frame" not in reader.classes(top):
        objects = dict(reader.items(top))
    else:
        objects = {"": top}
    frames = {name: item for name, item in objects.items() if "data.frame" in reader.classes(item)}
    if not frames:
        raise SimsensError(
            "It holds no data frame. In R, save the study with `saveRDS(as.data.frame(x), file)`."
        )
    return reader.frame(frames[options.choose(list(frames), "data frames")], notes)


class _Reader:
    def __init__(self, encoding: str) -> None:
        self._encoding = encoding

    def _text(self, item: Any) -> str | None:
        item = item.referenced_object or item
        if item.info.type is RObjectType.SYM:
            item = item.value
        if item.value is None:
            return None
        marked = "utf-8" if item.info.gp & 8 else "cp1252" if item.info.gp & 4 else self._encoding
        try:
            return item.value.decode(marked)
        except (UnicodeDecodeError, LookupError):
            try:
                return item.value.decode()
            except UnicodeDecodeError:
                return item.value.decode("latin-1")

    def _texts(self, item: Any) -> list[str | None]:
        if item is None or item.info.type is not RObjectType.STR:
            return []
        return [self._text(element) for element in item.value]

    def pairs(self, item: Any) -> dict[str, Any]:
        """A pairlist, in which R keeps a workspace's objects and an object's attributes."""
        found = {}
        while item is not None and item.info.type is RObjectType.LIST:
            found[str(self._text(item.tag))], item = item.value
        return found

    def classes(self, item: Any) -> list[str | None]:
        """An object's classes."""
        return self._texts(self.pairs(item.attributes).get("class"))

    def items(self, item: Any) -> list[tuple[str, Any]]:
        """A list's names and elements."""
        names = self._texts(self.pairs(item.attributes).get("names")) or [None] * len(item.value)
        return [(n or str(i + 1), v) for i, (n, v) in enumerate(zip(names, item.value, strict=True))]

    def frame(self, item: Any, notes: list[str]) -> pd.DataFrame:
        """A data frame, a tibble or a data table."""
        items = self.items(item)
        limits.check_shape(len(items[0][1].value) if items else 0, len(items))
        names, columns, labels, skipped = [], [], {}, []
        # The package foreign keeps the variable labels on the frame, and haven and Hmisc on each column.
        own = self.pairs(item.attributes)
        listed = self._texts(own.get("var.labels") or own.get("variable.labels"))
        titles = (
            dict(zip((name for name, _ in items), listed, strict=True)) if len(listed) == len(items) else {}
        )
        for name, column in items:
            attributes = self.pairs(column.attributes)
            if title := self._texts(attributes.get("label")):
                titles[name] = title[0]
            values = self._column(column, attributes)
            if values is None:
                skipped.append(name)
                continue
            names.append(name)
            columns.append(values)
            if "labels" in attributes and attributes["labels"].info.type is not RObjectType.STR:
                given = attributes["labels"]
                texts = self._texts(self.pairs(given.attributes).get("names"))
                labels[name] = dict(zip(given.value.tolist(), map(str, texts), strict=False))
        if skipped:
            notes.append(f"Columns that hold lists or matrices were passed over: {listing(skipped)}.")
        frame = pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis=1)
        apply_labels(frame, labels, notes)
        set_variable_labels(frame, titles.items())
        return frame

    def _column(self, column: Any, attributes: dict[str, Any]) -> Any:
        kind, classes = column.info.type, self.classes(column)
        if "dim" in attributes and np.prod(attributes["dim"].value[1:]) != 1:
            return None
        if kind is RObjectType.STR:
            return pd.Series(self._texts(column))
        if kind not in (RObjectType.LGL, RObjectType.INT, RObjectType.REAL):
            return None
        values, missing = np.ma.getdata(column.value), np.ma.getmaskarray(column.value)
        if "factor" in classes:
            codes, levels = pd.factorize(np.array([*self._texts(attributes["levels"]), None], dtype=object))
            return pd.Categorical.from_codes(codes[np.where(missing, 0, values) - 1], levels)
        if "integer64" in classes:
            whole = values.astype(np.float64).view(np.int64)
            return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
        if kind is RObjectType.LGL:
            return pd.arrays.BooleanArray(values.astype(bool), missing) if missing.any() else values
        if "na_values" in attributes:  # SPSS's own missing values, as haven keeps them
            missing = missing | np.isin(values, attributes["na_values"].value)
        if "na_range" in attributes:
            low, high = attributes["na_range"].value
            missing = missing | ((low <= values) & (values <= high))
        # R's NA is a signalling NaN, which would raise floating-point warnings in later arithmetic.
        missing = missing | np.isnan(values)
        values = np.where(missing, np.nan, values) if missing.any() else values
        if "Date" in classes or "POSIXct" in classes:
            return pd.to_datetime(values.astype(float) * (86400 if "Date" in classes else 1), unit="s")
        return values.astype(np.int64 if values.dtype.kind == "i" else np.float64)
