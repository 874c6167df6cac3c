"""Files that carry their own types: Stata, SPSS, SAS, Parquet and Feather."""

import json
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from simsens_r.errors import SimsensError
from simsens_r.files import times
from simsens_r.files.frames import from_arrow
from simsens_r.files.labelled import apply_labels, set_variable_labels
from simsens_r.files.notes import Notes
from simsens_r.files.options import ReadOptions
from simsens_r.files.text import cells
from simsens_r.runtime import limits

_CUT = "The file is cut short. Copy or export it again."
_YEAR_1960, _YEAR_1582 = -3653 * times.DAY, -141_428 * times.DAY  # in seconds from 1970
# The reader's own conversion wraps a time at 24 hours, and stops at one date that is out of range.
_CLOCKS: dict[str, dict[str, tuple[float, float | None]]] = {
    "sav": {"[AEJS]?DATE|DATETIME|YMDHMS": (1, _YEAR_1582), "D?TIME": (1, None)},
    "dta": {
        "%t?d|%tdD_m_Y|%tdCCYY-NN-DD": (times.DAY, _YEAR_1960),
        "%t[cC]": (0.001, _YEAR_1960),
        "%tcHH:MM(:SS)?": (0.001, None),
    },
    "sas7bdat": {
        "(MMDDYY|DDMMYY|YYMMDD)[BCDNPS]?|DATE|WEEKDAT[EX]|(IS|E|B)8601DA": (times.DAY, _YEAR_1960),
        "DATETIME|DTDATE|DATEAMPM|MDYAMPM|(IS|E|B)8601DT|B8601DN": (1, _YEAR_1960),
        "TIME|HHMM|TOD|TIMEAMPM|(IS|E|B)8601TM": (1, None),
    },
}


def read_statistical(path: Path, kind: str, options: ReadOptions, notes: Notes) -> pd.DataFrame:
    """A dta, sav, sas7bdat or xpt file. Each program's special missing values come as missing."""
    import pyreadstat

    reader = getattr(pyreadstat, "read_xport" if kind == "xpt" else f"read_{kind}")

    def read(encoding: str | None) -> tuple[pd.DataFrame, Any]:
        _, meta = reader(str(path), metadataonly=True, encoding=encoding)
        limits.check_shape(meta.number_rows or 0, meta.number_columns)
        if kind == "xpt":
            _check_transport(path, sum(meta.variable_storage_width.values()))
        return reader(str(path), encoding=encoding, disable_datetime_conversion=True)

    if kind == "sav":
        _check_spss(path)
    if kind == "dta":
        _check_stata(path)
    try:
        frame, meta = read(options.encoding and _iconv_name(options.encoding))
    except (UnicodeDecodeError, pyreadstat.ReadstatError) as error:
        if options.encoding or not any(word in str(error) for word in ("decode", "encoding")):
            raise
        try:
            encoding, (frame, meta) = "cp1252", read("cp1252")
        except (UnicodeDecodeError, pyreadstat.ReadstatError):  # five bytes have no meaning in cp1252
            encoding, (frame, meta) = "latin-1", read("iso-8859-1")
        notes.add(f"The file's text was read as {encoding}. If letters look wrong, give `encoding=`.")
    for name, stored in meta.readstat_variable_types.items():
        if stored == "string":
            continue
        if (clock := _clock(kind, meta.original_variable_types.get(name) or "")) is not None:
            frame[name] = _dated(frame[name].to_numpy(float, na_value=np.nan), *clock, name, notes)
        elif frame[name].dtype == object and pd.api.types.infer_dtype(frame[name]) in ("integer", "empty"):
            frame[name] = frame[name].astype(float)
        elif stored == "float" and frame[name].dtype.kind == "f":
            frame[name] = cells.widen(frame[name].to_numpy())
    apply_labels(frame, meta.variable_value_labels, notes)
    set_variable_labels(frame, meta.column_names_to_labels.items())
    return frame


def _clock(kind: str, shown_as: str) -> tuple[float, float | None] | None:
    """For a display format of dates or times: the seconds in one unit, and the moment that 0 stands for."""
    name = shown_as if kind == "dta" else re.sub(r"[\d.]+$", "", shown_as.upper())
    clocks = _CLOCKS.get(kind, _CLOCKS["sas7bdat"])
    return next((clock for formats, clock in clocks.items() if re.fullmatch(formats, name)), None)


def _dated(counts: np.ndarray, unit: float, origin: float | None, name: str, notes: Notes) -> np.ndarray:
    if origin is None:
        return times.durations(counts * unit, name, notes)
    counts = np.trunc(counts) if unit == times.DAY else counts
    return times.moments((counts + origin / unit) * unit, name, notes)


def _iconv_name(encoding: str) -> str:
    return {"mac-roman": "macintosh"}.get(encoding, encoding.replace("iso8859", "iso-8859"))


def _check_spss(path: Path) -> None:
    """Damage to an SPSS file's dictionary can crash the reader, so another process tries that part first."""
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return
    trial = (
        "import sys, pyreadstat; pyreadstat.read_sav(sys.argv[1], metadataonly=True, output_format='dict')"
    )
    done = subprocess.run([sys.executable, "-P", "-c", trial, path], capture_output=True, check=False)
    if done.returncode not in (0, 1):  # 1 is an ordinary error, which the real reading will explain
        raise RuntimeError("a crash in the list of variables")


def _check_stata(path: Path) -> None:
    """The value labels come last, and a file that is cut among them would be read without them."""
    with path.open("rb") as stream:
        tagged = stream.read(1) == b"<"
        stream.seek(max(path.stat().st_size - 512, 0))
        if tagged and b"</stata_dta>" not in stream.read():
            raise SimsensError(_CUT)


def _check_transport(path: Path, row_bytes: int) -> None:
    """A transport file states no number of rows, so a cut or a second table would pass for data."""
    data = path.read_bytes()
    if data.count(b"HEADER RECORD*******MEMB") > 1:
        raise SimsensError("The transport file holds several data sets. Export the study's alone.")
    left_over = (len(data) - data.find(b"HEADER RECORD*******OBS") - 80) % row_bytes
    if len(data) % 80 or data[len(data) - left_over :].strip(b" \0"):
        raise SimsensError(_CUT)


def read_parquet(path: Path) -> pd.DataFrame:
    """A Parquet file."""
    import pyarrow.parquet as pq

    with path.open("rb") as stream:
        meta = pq.read_metadata(stream)
        limits.check_shape(meta.num_rows, meta.num_columns)
        size = sum(meta.row_group(i).total_byte_size for i in range(meta.num_row_groups))
        limits.check_unpacked_size(size, path.stat().st_size)
        # Parquet stores a repeated text once, so the size that it states is no bound on the size in memory.
        file, batches, size = pq.ParquetFile(stream), [], 0
        for batch in file.iter_batches(batch_size=4096):
            size += batch.nbytes
            limits.check_unpacked_size(size, size)
            batches.append(batch)
        return _from_table(pa.Table.from_batches(batches, file.schema_arrow))


def read_feather(path: Path) -> pd.DataFrame:
    """A Feather (Arrow IPC) file."""
    with path.open("rb") as stream:
        file, batches, size = pa.ipc.open_file(stream), [], 0
        limits.check_shape(0, len(file.schema))
        for i in range(file.num_record_batches):
            batches.append(file.get_batch(i))
            size += batches[-1].nbytes
            limits.check_unpacked_size(size, path.stat().st_size)
        return _from_table(pa.Table.from_batches(batches, file.schema))


def _from_table(table: pa.Table) -> pd.DataFrame:
    frame = from_arrow(table)
    frame = frame.reset_index(drop=not any(frame.index.names), allow_duplicates=True)
    for i, dtype in enumerate(frame.dtypes):
        if str(dtype).lower() == "float32":
            frame.isetitem(i, cells.widen(frame.iloc[:, i].to_numpy("float32", na_value=float("nan"))))
    frame.attrs = {}
    set_variable_labels(frame, _arrow_labels(table.schema).items())
    return frame


def _arrow_labels(schema: pa.Schema) -> dict[str, object]:
    """Variable labels, from each field's "label", or from the `attrs` that pandas saves."""
    labels: dict[str, object] = {}
    for key in (b"pandas", b"PANDAS_ATTRS"):
        with suppress(KeyError, TypeError, ValueError):
            saved = json.loads(schema.metadata[key])
            labels |= dict(saved.get("attributes", saved)["labels"])
    for field in schema:
        if label := (field.metadata or {}).get(b"label"):
            labels[field.name] = label.decode(errors="replace")
    return labels
