"""What kind of file this is, told by its first bytes, and compression taken off within the limits."""

import bz2
import gzip
import lzma
import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from simsens_r.errors import SimsensError
from simsens_r.files.options import ReadOptions
from simsens_r.runtime import limits

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh\d(1AY&SY|\x17rE8P)",
    "xz": rb"\xfd7zXZ\0",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "parquet": rb"PAR1\x15",
    "feather": rb"ARROW1\0",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]@",
    "xpt": rb"HEADER RECORD\*{7}LIB",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "RData": rb"RD[XAB][23]\r?\n",
    "rds": rb"X\n\0\0\0[\x02\x03]|B\n[\x02\x03]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
    "xls": rb"\xd0\xcf\x11\xe0",
}
_OPENERS: dict[str, Callable[[Path], Any]] = {
    "gzip": gzip.open,
    "bzip2": bz2.open,
    "xz": lzma.open,
    "zstd": lambda path: pa.input_stream(str(path), compression="zstd"),
}
_WORKBOOKS = {"xl/workbook.xml": "xlsx", "xl/workbook.bin": "xlsb", "content.xml": "ods"}
_MOST_LAYERS = 3


def unpack(path: Path, folder: Path, options: ReadOptions) -> tuple[Path, str, ReadOptions]:
    """The file to read, which may be a copy in `folder`; its kind; and the options that are left to apply."""
    if not path.is_file():  # a pipe can be read only once
        with path.open("rb") as pipe:
            path = _copy(pipe, folder / "piped", limits.check_file_size)
    size = path.stat().st_size
    limits.check_file_size(size)

    def check(n_bytes: int) -> None:
        limits.check_unpacked_size(n_bytes, size)

    for layer in range(_MOST_LAYERS + 1):
        kind = _kind(path)
        if kind in _OPENERS:
            with _OPENERS[kind](path) as stream:
                path = _copy(stream, folder / str(layer), check)
        elif kind == "zip":
            with zipfile.ZipFile(path) as archive:
                check(sum(member.file_size for member in archive.infolist()))
                names = archive.namelist()
                if book := next((kind for part, kind in _WORKBOOKS.items() if part in names), None):
                    return path, book, options
                names = [name for name in names if not re.search(r"(^|/)(\.|__MACOSX)|/$", name)]
                if not names:
                    raise SimsensError("The archive is empty. Export the data again.")
                member = names[0]
                if len(names) > 1:
                    member, options = options.choose(names, "members"), replace(options, sheet=None)
                with archive.open(member) as stream:
                    path = _copy(stream, folder / str(layer), check)
        else:
            return path, kind, options
    raise SimsensError(f"The file is compressed more than {_MOST_LAYERS} times over. Unpack it first.")


def _kind(path: Path) -> str:
    with path.open("rb") as stream:
        head = stream.read(512)
    if head[257:263] in (b"ustar\0", b"ustar "):
        raise SimsensError("The file is a tar archive. Unpack it, and give the table that is inside.")
    return next((kind for kind, start in _SIGNATURES.items() if re.match(start, head)), "text")


def _copy(stream: Any, target: Path, check: Callable[[int], None]) -> Path:
    with target.open("wb") as copy:
        while block := stream.read(2**22):
            check(copy.tell() + len(block))
            copy.write(block)
    return target
