"""The expressions in a formula, computed as R would.

Nothing here is handed to `eval`, or to Python's parser. In the tree that `syntax` builds, every name is a
column of the data, a constant or one of the listed functions.
"""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from simsens_r.columns.formula import operators
from simsens_r.columns.formula.functions import FUNCTIONS, call, check_call
from simsens_r.columns.formula.syntax import Node, chain
from simsens_r.columns.formula.terms import Factor
from simsens_r.columns.formula.vectors import (
    FALSE,
    NULL,
    TRUE,
    Basis,
    Numbers,
    Scope,
    TermError,
    Value,
    Words,
    column_words,
    constant,
)
from simsens_r.columns.values import by_row, stored_numbers
from simsens_r.columns.variables import Variable, read_factor, read_variable
from simsens_r.errors import SimsensError
from simsens_r.files.frames import find_column, listing
from simsens_r.runtime.limits import check_levels

_CONSTANTS: dict[str, Value] = {
    **{"TRUE": TRUE, "T": TRUE, "FALSE": FALSE, "F": FALSE, "NULL": NULL},
    **{"Inf": constant(np.inf), "pi": constant(np.pi), "NA": Numbers(np.full(1, np.nan), logical=True)},
    **dict.fromkeys(("NA_real_", "NA_integer_"), constant(np.nan)),
    "NA_character_": Words(np.full(1, -1), ()),
}
_ESCAPES = {"\\": "\\", '"': '"', "'": "'", "t": "\t", "n": "\n"}


def is_call(text: str) -> bool:
    """Whether `text` starts with a call of one of the functions, or is a comparison in brackets."""
    found = re.match(r"(?:\w+::)?([\w.]+)\(", text)
    return found[1] in FUNCTIONS if found else re.fullmatch(r"\(.*[<>=].*\)", text) is not None


class Evaluator:
    """Reads each column once, and keeps the list of those that were read."""

    def __init__(self, frame: pd.DataFrame, notes: list[str]) -> None:
        self.sources: dict[Hashable, Variable | None] = {}
        self.latest: list[Hashable] = []  # those read since this was last emptied
        self._frame, self._notes = frame, notes

    def column(self, label: Hashable) -> Variable:
        """The column with this label."""
        variable = self.sources.get(label) or read_variable(self._series(label), self._notes)
        self.sources[label] = variable
        self.latest.append(label)
        return variable

    def _series(self, label: Hashable) -> pd.Series:
        self.sources.setdefault(label)
        self.latest.append(label)
        return self._frame[find_column(self._frame, label, "Covariate")]

    def factor(self, factor: Factor) -> list[Variable]:
        """The variables that one factor of a term gives: several for a basis, and otherwise one."""
        if factor.tree is None:
            return [self.column(factor.column)]
        scope = Scope(self._frame, factor.text, self._notes)
        try:
            with np.errstate(all="ignore"):
                return _variables(scope, self._whole(scope, factor.tree))
        except TermError as error:
            raise SimsensError(f"The term {listing([factor.text])} {error}.") from None

    def _whole(self, scope: Scope, tree: Node) -> Value:
        """R's value; or, where a mean with no na.rm leaves R nothing at all, the value with it."""
        try:
            value = self._value(scope, tree)
        except TermError:
            if not scope.missing_summaries:
                raise
            value = _CONSTANTS["NA"]
        if not scope.missing_summaries:
            return value
        name = scope.missing_summaries[0]
        if not _missing(value).all():
            scope.caution(f"gives {name} a missing value, so that is missing, as in R. Give it na.rm = TRUE")
            return value
        scope.pass_over_missing = True
        value = self._value(scope, tree)
        scope.caution(f"passes over missing values in {name}, which R does only with na.rm = TRUE")
        return value

    def _value(self, scope: Scope, node: Node, *, as_text: bool = False) -> Value:
        match node.kind:
            case "number":
                return constant(float(node.text.rstrip("L")))
            case "text":
                return Words(np.zeros(1, np.int64), (re.sub(r"\\(u\w{4}|.)", _unescaped, node.text[1:-1]),))
            case "name":
                return self._named(node.text, as_text)
            case "bracket":
                return self._value(scope, node.parts[0], as_text=as_text)
            case "unary":
                return operators.unary(node.text, self._value(scope, node.parts[0]))
            case "binary":
                first, steps = chain(node)
                value = self._value(scope, first, as_text=_tests_text(steps[0]))
                for step in steps:
                    value = operators.binary(scope, step.text, value, self._value(scope, step.parts[1]))
                return value
            case "call":
                check_call(node.text, len(node.parts))
                worded = node.text in ("factor", "as.factor", "ordered", "C", "interaction", "as.character")
                values = [
                    None if part.kind == "empty" else self._value(scope, part, as_text=worded)
                    for part in node.parts
                ]
                return call(scope, node.text, list(zip(node.keywords, values, strict=True)))
        raise TermError("has a . inside a call, where it stands for nothing. Name the column")

    def _named(self, name: str, as_text: bool) -> Value:
        """A constant or a column. `as_text` takes a column such as 0, 1 and 2+ as it is written."""
        if name in _CONSTANTS and name not in self._frame.columns:
            return _CONSTANTS[name]
        label = find_column(self._frame, name, "Covariate")
        column = self._series(label)
        if as_text and column.dtype.kind in "bf":
            return Numbers(np.asarray(stored_numbers(column)), column.dtype.kind == "b", source=column)
        if as_text:
            return column_words(column, read_factor(column, self._notes))
        variable = self.column(label)
        if variable.levels is None:
            return Numbers(variable.values, variable.logical, source=column)
        return column_words(column, variable)


def _tests_text(node: Node) -> bool:
    """Whether the operation looks for text that is written on its right."""
    right = node.parts[1]
    wanted = right.parts if right.kind == "call" and right.text == "c" else (right,)
    return node.text in ("==", "!=", "%in%") and any(part.kind == "text" for part in wanted)


def _unescaped(found: re.Match[str]) -> str:
    if re.fullmatch("u[0-9a-fA-F]{4}", found[1]):
        return chr(int(found[1][1:], 16))
    if found[1] not in _ESCAPES:
        raise TermError("has a backslash in its text. For a backslash itself, write two")
    return _ESCAPES[found[1]]


def _missing(value: Value) -> np.ndarray:
    if isinstance(value, Words):
        return value.codes < 0
    return np.isnan(value.columns if isinstance(value, Basis) else value.values)


def _variables(scope: Scope, value: Value) -> list[Variable]:
    if len(value) != len(scope.frame):
        how = "is the same in every row" if len(value) == 1 else f"has {len(value):,} values, not one a row"
        raise TermError(f"{how}. Take it out of the formula")
    if isinstance(value, Numbers):
        return [Variable(scope.term, scope.finite(value), logical=value.logical)]
    if isinstance(value, Basis):
        scope.refuse_rows(np.isinf(value.columns).sum(axis=1) > 0, "is infinite")
        return [Variable(f"{scope.term}{j}", column) for j, column in enumerate(value.columns.T, 1)]
    if value.as_read is not None:
        return [Variable(scope.term, value.as_read.values, value.as_read.levels)]
    used = np.unique(value.codes[value.codes >= 0])
    check_levels(scope.term, len(used))
    places = np.searchsorted(used, np.arange(len(value.levels)))
    return [Variable(scope.term, by_row(places, value.codes), tuple(value.levels[i] for i in used))]
