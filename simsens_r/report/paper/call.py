"""The Python that reproduces a study. It never holds a folder's name or any row's values."""

import dataclasses
import datetime
import math
import os
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.bounds.scores.registry import TESTS
from simsens_r.columns.outcome import Survival
from simsens_r.errors import SimsensError, gathering
from simsens_r.files.examples import EXAMPLES, load_example
from simsens_r.files.frames import fold
from simsens_r.files.reading import read_table
from simsens_r.matching.design import Design
from simsens_r.matching.result import matching_parts
from simsens_r.report.formatting import count
from simsens_r.study.result import Study, study_parts

_WIDTH = 88
_NAME_COLUMNS = ("outcome", "treatment", "covariates", "exact", "adjust", "near_exact")
_STAND_INS = {
    "sets": "the set label of each row",
    "distance": "the matrix of distances",
    "propensity": "the propensity score of each row",
    "test": "the score function",
    "rng": "a random generator in the state that it had",
}


@dataclass(frozen=True)
class Call:
    """`gaps` says, in sentences, what the reader must supply before `code` gives the same numbers."""

    code: str
    seed: str
    gaps: tuple[str, ...]


def call_of(study: Study) -> Call:
    """The call of `analyze` that made `study`."""
    frame, rng = matching_parts(study.matching).data, study_parts(study).arguments["rng"]
    loading, gaps = _loading(frame, study_parts(study).source)
    lines = ["import simsens_r as ss", "", *loading, "study = ss.analyze(", "    data,"]
    for name, value in study_parts(study).arguments.items():
        idle = value is None or (name in ("validate", "calibrate") and not value) or name == "n_jobs"
        if name == "rng" or not idle:
            lines += _wrapped(f"{name}={_argument(name, value, frame, gaps)},")
    seed = "none was recorded" if rng is None or isinstance(rng, np.random.Generator) else str(int(rng))
    if rng is None:
        gaps.append("With `rng=None`, ties in the matching and bootstrap draws fall differently in each run.")
    return Call("\n".join([*lines, ")"]), seed, tuple(gaps))


def _loading(frame: pd.DataFrame, source: str | None) -> tuple[list[str], list[str]]:
    """The line that gives `data`. A frame keeps its source when it is changed, so the file is read again."""
    size = f"{count(len(frame), 'row')} and {count(frame.shape[1], 'column')}"
    if source is None:
        for name in EXAMPLES:
            if frame.equals(load_example(name)):
                return [f'data = ss.load_example("{name}")'], []
        return [], [f"The data was given as a data frame of {size}. Supply it as `data`."]
    options = frame.attrs.get("_options", {})
    given = "".join(f", {name}={value!r}" for name, value in options.items())
    line = f"data = ss.read_table({_literal(os.path.basename(source))}{given})"
    try:
        with gathering(aloud=False):
            if os.path.isfile(source) and frame.equals(read_table(source, **options)):
                return [line], []
    except SimsensError:
        pass
    return [line, "# Repeat here whatever was done to the data."], [
        f"The file alone does not give the data that was analysed, which had {size}. It was changed "
        "after reading, or the file has since changed or moved."
    ]


def _argument(name: str, value: Any, frame: pd.DataFrame, gaps: list[str]) -> str:
    """`value` as Python; or else the variable `name`, with a sentence added to `gaps`."""
    of_options = (Design, Survival, *(test.options_type for test in TESTS.values() if test.options_type))
    if isinstance(value, type) and value in of_options:
        value = value()
    if dataclasses.is_dataclass(value) and isinstance(value, of_options):
        options = [
            f"{field.name}={_argument(field.name, getattr(value, field.name), frame, gaps)}"
            for field in dataclasses.fields(value)
            if _literal(getattr(value, field.name)) != _literal(field.default)
        ]
        return f"ss.{type(value).__name__}({', '.join(options)})"
    if name in _NAME_COLUMNS and pd.api.types.is_list_like(value) and not isinstance(value, tuple):
        value = list(value) or ...  # an iterator has been used up
    text = _literal(value.to_dict() if name == "labels" and isinstance(value, pd.Series) else value)
    if name in _STAND_INS and isinstance(value, list | tuple) and not _are_columns(value, frame):
        text = None
    if text is None:
        gaps.append(f"The call cannot print {_STAND_INS.get(name, 'one argument')}. Supply it as `{name}`.")
    return text or name


def _are_columns(values: list[Any] | tuple[Any, ...], frame: pd.DataFrame) -> bool:
    return len(values) < len(frame) and {*map(fold, values)} <= {*map(fold, frame.columns)}


def _literal(value: Any) -> str | None:
    """Python for a plain value, or for a list, tuple or dict of them; None for anything else."""
    if value is None or isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        return repr(float(value)) if math.isfinite(value) else f'float("{value}")'
    if isinstance(value, str):
        text = repr(str(value))
        return text if '"' in text else f'"{text[1:-1]}"'
    if isinstance(value, datetime.timedelta | np.timedelta64):  # a horizon, which is counted in days
        return _literal(pd.Timedelta(value) / pd.Timedelta(days=1))
    if isinstance(value, Mapping):
        pairs = [(_literal(key), _literal(item)) for key, item in value.items()]
        return (
            "{" + ",\0".join(f"{key}: {item}" for key, item in pairs) + "}" if all(map(all, pairs)) else None
        )
    if not isinstance(value, list | tuple):
        return None
    items = [item for item in map(_literal, value) if item is not None]
    if len(items) < len(value):
        return None
    inside = ",\0".join(items)
    return f"[{inside}]" if isinstance(value, list) else f"({inside}{',' * (len(items) == 1)})"


def _wrapped(line: str) -> list[str]:
    """The line broken only between the items of a list, which `_literal` has marked with NUL."""
    lines = textwrap.wrap(
        line.replace(" ", "\1").replace("\0", " "), _WIDTH, initial_indent=" " * 4,
        subsequent_indent=" " * 8, break_long_words=False, break_on_hyphens=False,
    )  # fmt: skip
    return [each.replace("\1", " ") for each in lines]
