"""What the command writes: results to standard output, and all else to standard error."""

import dataclasses
import errno
import json
import os
import re
import shlex
import sys
from collections.abc import Iterable
from typing import Any, TextIO

from simsens_r.report.document import Section
from simsens_r.report.text import printable, sections_as_text
from simsens_r.runtime.plain import plain

_OPTION = re.compile(r"`([a-z_]+)(?:=([^`]*))?`")
_RENAMED = {"rng": "seed", "n_jobs": "jobs", "labels": "label", "adjust": "adjust-for"}
_SAME = """
    alpha alternative caliper confidence_level covariates decimal delta delta_scale distance encoding engine
    estimand exact gamma header max_controls max_treated method min_controls missing n_boot n_controls
    n_designs outcome propensity ratio separator sets sheet strict_caliper test treated
    treatment validate calibrate horizon id measure
    balance calipers drop_treated fine_balance n_treated near_exact
"""
FLAGS = {name: "--" + _RENAMED.get(name, name).replace("_", "-") for name in [*_SAME.split(), *_RENAMED]}


def with_flags(message: str) -> str:
    """A message with Python's options spelled as the command's.

    >>> with_flags('Give `max_controls=5`, `decimal=","`, `caliper=None` or `treated=`, and see `left_out`.')
    'Give `--max-controls 5`, `--decimal ,`, `--caliper none` or `--treated`, and see `left_out`.'
    """
    return _OPTION.sub(lambda found: _as_flag(*found.groups()) or found[0], message)


def _as_flag(name: str, value: str | None) -> str | None:
    if name not in FLAGS:
        return None
    if (name, value) == ("method", '"moment"'):  # `analyze --calibrate` has a `--method` of another meaning
        return "`--calibrate-method moment` (or `simsens calibrate --method moment`)"
    if name == "adjust" and value in ("True", "False"):
        return "`--adjust`" if value == "True" else "`--no-adjust`"
    if not value or value == "True":
        return f"`{FLAGS[name]}`"
    if value == "False":
        return f"`--no-{FLAGS[name][2:]}`"
    items = [item.strip() for item in value[1:-1].split(",")] if value[0] == "[" else [value]
    words = ["none" if item == "None" else item.strip("'\"") for item in items]
    return "`" + " ".join(f"{FLAGS[name]} {shlex.quote(word)}" for word in words) + "`"


def _write(text: str, stream: TextIO) -> None:
    """Write a line. A reader that has left, as `head` does, must not cost the files or the exit status."""
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        if not isinstance(error, BrokenPipeError) and error.errno != errno.EINVAL:  # Windows gives the second
            raise
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def tell(message: str) -> None:
    """Write to standard error."""
    _write("\n".join(map(printable, with_flags(message).split("\n"))), sys.stderr)


def show(sections: Iterable[Section]) -> None:
    """Print a result."""
    reworded = [
        dataclasses.replace(
            section,
            paragraphs=tuple(map(with_flags, section.paragraphs)),
            notes=tuple(map(with_flags, section.notes)),
        )
        for section in sections
    ]
    _write(sections_as_text(reworded), sys.stdout)


def show_json(record: Any) -> None:
    """Print a result as strict JSON."""
    _write(json.dumps(plain(record), indent=2, allow_nan=False), sys.stdout)
