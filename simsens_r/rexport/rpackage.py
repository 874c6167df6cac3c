"""The Python side of the R package in r/, which enters through `call`.

Versions of reticulate differ in what they make of NumPy and pandas, and all lose some of R's missing values.
So a table comes in as an rds file, and nothing but lists, dicts and scalars goes back.
"""

import dataclasses
import inspect
import math
import pickle
import re
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from simsens_r.columns.outcome import Survival
from simsens_r.errors import InfeasibleError, SimsensError, SimsensWarning
from simsens_r.files.examples import load_example
from simsens_r.files.labelled import variable_labels
from simsens_r.files.reading import read_table
from simsens_r.matching.design import Design
from simsens_r.runtime.arguments import did_you_mean, one_of
from simsens_r.runtime.display import draw, report
from simsens_r.runtime.plain import plain
from simsens_r.study.pipeline import analyze
from simsens_r.study.result import Study, study_parts

# The record's keys whose values are the user's own words, among which "inf" is no number.
_WORDS = {
    "covariate", "covariates", "term", "terms", "added", "treatment", "treated", "control", "outcome",
    "event", "exact", "near_exact", "fine_balance", "labels",
}  # fmt: skip
_FIGURES = {
    **dict.fromkeys(("pvalue", "interval"), "sensitivity"),
    **dict.fromkeys(("effect", "survival"), "effect"),
    **dict.fromkeys(("balance", "overlap", "sizes", "distribution"), "matching"),
    **dict.fromkeys(("calibration", "prevalence"), "calibration"),
}
_IN_R = {
    r"\bTrue\b": "TRUE",
    r"\bFalse\b": "FALSE",
    r"\bNone\b": "NULL",
    r"(?<==)inf\b": "Inf",
    r"(?:ss\.)?Survival\(": "Surv(",
    r"(?:ss\.)?Design\(": "design=list(",
    r"(?<==)\[([^][]*)\]": r"c(\1)",
}
_DOTS_PER_INCH = 250


def _vector(values: Sequence[object], key: str = "") -> dict[str, object]:
    """Scalars of a record, as R's `from_python` takes them."""
    known = [value for value in values if value is not None]
    infinities = () if key in _WORDS else ("inf", "-inf")
    kind: Callable[[Any], object] = float
    if not values or any(isinstance(value, str) and value not in infinities for value in known):
        kind = str
    elif known and all(isinstance(value, bool) for value in known):
        kind = bool
    return {
        ".type": "character" if kind is str else "logical" if kind is bool else "double",
        "values": [kind(math.nan if value is None else value) for value in values],
        "missing": [i for i, value in enumerate(values, 1) if value is None],
    }


def for_r(value: Any, key: str = "") -> object:
    """A record with its lists of rows marked as tables, and its other lists and scalars as vectors."""
    if value is None:
        return None
    if isinstance(value, dict):
        return {name: for_r(item, name) for name, item in value.items()}
    if not isinstance(value, list):
        return _vector([value], key)
    if not any(isinstance(item, dict | list) for item in value):
        return _vector(value, key)
    if all(isinstance(row, dict) and row.keys() == value[0].keys() for row in value):
        return {".columns": {name: for_r([row[name] for row in value], name) for name in value[0]}}
    return [for_r(item, key) for item in value]


def _check_names(given: Iterable[str], known: Sequence[str], what: str) -> None:
    for name in given:
        if name not in known:
            raise SimsensError(f"{what} has no option `{name}`.{did_you_mean(name, known)}")


def in_r_words(text: str) -> str:
    """A sentence whose advice, which stands between backticks, can be typed in R."""

    def translated(code: re.Match[str]) -> str:
        words = code[0]
        for python, r in _IN_R.items():
            words = re.sub(python, r, words)
        return words.replace("design=design=", "design=")

    return re.sub(r"`[^`\n]*[=(][^`\n]*`", translated, text)


def _whole_numbers(value: Any) -> Any:
    """R writes 2 as 2.0, which should neither print so nor miss a label 2."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `analyze`. In R, a design's options may stand among them."""
    own, fields = (
        list(inspect.signature(analyze).parameters)[1:],
        [f.name for f in dataclasses.fields(Design)],
    )
    _check_names(given, own + fields, "simsens()")
    options = {name: _whole_numbers(value) for name, value in given.items() if name in own}
    design = {name: _whole_numbers(value) for name, value in given.items() if name not in own}
    outcome = options["outcome"]
    options["outcome"] = Survival(*outcome) if len(outcome) == 2 else outcome[0]
    return options | ({"design": Design(**design)} if design else {})


def _analyze(path: str, given: Mapping[str, Any]) -> dict[str, object]:
    options, data = _options(given), read_table(path)
    data.attrs["source"] = None  # the report must not name a temporary file
    study = analyze(data, **options)
    record = study.to_dict()
    record |= {key: list(map(in_r_words, record[key])) for key in ("conclusion", "notes")}
    return {
        "record": for_r(record),
        "sets": _vector(plain(study.matching.sets.tolist()), "labels"),
        "weights": _vector(plain(study.matching.weights(study_parts(study).estimand).tolist())),
        "text": in_r_words(str(study)),
        "study": bytearray(pickle.dumps(study)),
    }


def _study(stored: bytearray) -> Study:
    try:
        return pickle.loads(stored)
    except Exception as error:
        raise SimsensError(
            f"This study was made with other versions of the Python packages ({error}). Its tables can "
            "still be read. For figures and reports, run `simsens` again."
        ) from None


def _draw(stored: bytearray, kind: str, path: str, options: Mapping[str, object]) -> None:
    from matplotlib.figure import Figure

    study = _study(stored)
    result, alpha = (
        getattr(study, _FIGURES[one_of("kind", kind, list(_FIGURES))]),
        study_parts(study).summary.alpha,
    )
    if result is None:
        raise SimsensError(f"The figure {kind!r} needs a study that was made with `calibrate=True`.")
    usual: dict[str, object] = {"confidence_level": 1 - alpha} if kind in ("interval", "effect") else {}
    if kind == "pvalue":
        result, usual = study.adjusted if study.finding.adjusted else result, {"alpha": alpha}
    # A Figure of its own needs no pyplot, which would open a window or take over R's device.
    figure = Figure(figsize=report().figure_size(kind, result), layout="constrained")
    given = {name: _whole_numbers(value) for name, value in dict(options).items()}
    draw(kind, result, ax=figure.add_subplot(), **usual | given)
    figure.savefig(path, dpi=_DOTS_PER_INCH)


def _report(stored: bytearray, path: str) -> None:
    _study(stored).to_html(path)


def _example(name: str) -> object:
    data = load_example(name)
    return for_r(plain({"data": data, "labels": variable_labels(data)}))


_FUNCTIONS: dict[str, Callable[..., object]] = {
    "analyze": _analyze,
    "draw": _draw,
    "report": _report,
    "example": _example,
}


def call(name: str, *arguments: object) -> dict[str, object]:
    """The named function's `value` or its `error`, with the `warnings` that it gave."""
    reply: dict[str, object]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SimsensWarning)
        try:
            reply = {"value": _FUNCTIONS[name](*arguments)}
        except SimsensError as error:
            kind = "simsens_infeasible" if isinstance(error, InfeasibleError) else None
            reply = {"error": in_r_words(str(error)), "error_class": kind}
    return reply | {"warnings": list(dict.fromkeys(in_r_words(str(each.message)) for each in caught))}
