"""Output files are written whole or not at all, and never over an input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from simsens_r.errors import SimsensError

PathLike = str | os.PathLike[str]
Inputs = Iterable[PathLike | None] | PathLike | None


def as_path(path: object) -> Path:
    """`path` as a Path, with `~` expanded."""
    text = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(text, str):
        raise SimsensError(f"`path` is a {type(path).__name__}, and must be the name of a file.")
    if not text or "\0" in text:
        raise SimsensError(f"`path` is {text!r}, and must be the name of a file.")
    return Path(os.path.expanduser(text))


def check_output(path: PathLike, *, inputs: Inputs = ()) -> Path:
    """The file that writing to `path` would make or replace. A None among `inputs` is passed over."""
    shown = repr(str(as_path(path)))
    target = Path(os.path.realpath(as_path(path)))
    sources = [inputs] if inputs is None or isinstance(inputs, str | os.PathLike) else inputs
    for source in (as_path(item) for item in sources if item is not None):
        if os.path.exists(target) and os.path.exists(source) and target.samefile(source):
            raise SimsensError(
                f"Writing {shown} would overwrite the input {str(source)!r}. Choose another name."
            )
    if os.path.isdir(target) or os.fspath(path).endswith(("/", os.sep)):
        raise SimsensError(f"{shown} is a folder. Give the name of a file in it.")
    if os.path.exists(path) and not os.path.isfile(path):
        raise SimsensError(f"{shown} is a device or a pipe. Give the name of an ordinary file.")
    if not os.path.isdir(target.parent):
        raise SimsensError(f"The folder for {shown} does not exist. Make it, or choose another place.")
    if not all(os.access(item, os.W_OK) for item in (target.parent, target) if os.path.exists(item)):
        raise SimsensError(f"There is no permission to write {shown}. Choose another place.")
    return target


@contextmanager
def whole_file(path: PathLike, *, inputs: Inputs = ()) -> Iterator[Path]:
    """A scratch path to write to, which takes the place of `path` if the block ends without an error."""
    target = check_output(path, inputs=inputs)
    scratch = target.with_name(f".{secrets.token_hex(8)}.part{target.suffix[:16]}")
    try:
        scratch.touch(exist_ok=False)
        try:
            if target.exists():
                shutil.copymode(target, scratch)
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise SimsensError(
            f"{os.fspath(path)!r} could not be written: {error.strerror or error}. Check that the disk has "
            "room, and that no other program has the file open."
        ) from error


def write_text(path: PathLike, text: str, *, inputs: Inputs = ()) -> None:
    """Write `text` as UTF-8."""
    with whole_file(path, inputs=inputs) as scratch:
        scratch.write_bytes(text.encode(errors="backslashreplace"))
