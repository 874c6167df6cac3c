"""The calls in a formula, computed as R would.

Nothing here is handed to `eval`. A call is parsed to a tree, in which every name is a column of the data or
one of the functions listed below, and every other kind of node is refused.
"""

import ast
import re
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.columns.formula import splines
from simsens_r.columns.formula.terms import Factor
from simsens_r.columns.values import flags_of, text_numbers
from simsens_r.columns.variables import Variable, read_factor, read_variable
from simsens_r.errors import SimsensError
from simsens_r.files.frames import find_column, listing, name_row
from simsens_r.files.labelled import label_codes
from simsens_r.runtime.arguments import did_you_mean
from simsens_r.runtime.arrays import FloatArray

_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "log": lambda x, base=np.e: np.log(x) / np.log(base),
    "log2": lambda x: np.log2(x),
    "log10": lambda x: np.log10(x),
    "log1p": lambda x: np.log1p(x),
    "exp": lambda x: np.exp(x),
    "sqrt": lambda x: np.sqrt(x),
    "asinh": lambda x: np.arcsinh(x),
    "abs": lambda x: np.abs(x),
    "floor": lambda x: np.floor(x),
    "ceiling": lambda x: np.ceil(x),
    "round": lambda x, digits=0: np.round(x, int(digits)),
    "pmin": lambda x, y: np.minimum(x, y),
    "pmax": lambda x, y: np.maximum(x, y),
    "mean": lambda x: np.nanmean(x),
    "median": lambda x: np.nanmedian(x),
    "sd": lambda x: np.nanstd(x, ddof=1),
    "scale": lambda x: (x - np.nanmean(x)) / (np.nanstd(x, ddof=1) or 1),
}
_BASES: dict[str, Callable[..., FloatArray]] = {"poly": splines.poly, "bs": splines.bs, "ns": splines.ns}
_FACTORS = ("factor", "as.factor", "C")
_FUNCTIONS = ("I", *_FACTORS, "as.numeric", "is.na", "ifelse", "cut", *_ELEMENTWISE, *_BASES)
_SIGNS = {"^": "**", "&": "and", "|": "or", "!": "not", "%in%": "in", "%%": "%", "%/%": "//"}
_CONSTANTS = {"TRUE": 1.0, "T": 1.0, "FALSE": 0.0, "F": 0.0, "NA": np.nan, "Inf": np.inf, "pi": np.pi}
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide, ast.Pow: np.power,
    ast.Mod: np.mod, ast.FloorDiv: np.floor_divide, ast.USub: np.negative, ast.UAdd: np.positive,
    ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal,
    ast.Eq: np.equal, ast.NotEq: np.not_equal,
}  # fmt: skip


def is_call(text: str) -> bool:
    """Whether `text` starts with a call of one of the functions."""
    found = re.match(r"([\w.]+)\(", text)
    return found is not None and found[1] in _FUNCTIONS


class Evaluator:
    """Reads each column once, and keeps the list of those that were read."""

    def __init__(self, frame: pd.DataFrame, notes: list[str]) -> None:
        self.sources: dict[Hashable, Variable | None] = {}
        self.latest: list[Hashable] = []  # those read since this was last emptied
        self._frame, self._notes = frame, notes
        self._names: list[str] = []
        self._text = ""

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
        if not factor.tokens:
            return [self.column(factor.column)]
        self._text, self._names = factor.text, [text for _, text in factor.tokens]
        source = " ".join(
            f"_{i}" if kind in ("name", "text") else _SIGNS.get(text, text.rstrip("L"))
            for i, (kind, text) in enumerate(factor.tokens)
        )
        try:
            with np.errstate(all="ignore"):
                value = self._value(ast.parse(source, mode="eval").body, outermost=True)
        except (SyntaxError, TypeError, ValueError, OverflowError, RecursionError, MemoryError) as error:
            raise self._refuse("is not written as it should be. Check its arguments and signs") from error
        if isinstance(value, Variable):
            return [Variable(factor.text, value.values, value.levels)]
        if np.ndim(value) == 0:
            raise self._refuse("is the same in every row. Take it out of the formula")
        self._check(np.isinf(value).reshape(len(value), -1).any(axis=1), "is infinite")
        if value.ndim == 1:
            return [Variable(factor.text, value)]
        return [Variable(f"{factor.text}{j}", column) for j, column in enumerate(value.T, 1)]

    def _refuse(self, why: str) -> SimsensError:
        return SimsensError(f"The term {listing([self._text])} {why}.")

    def _check(self, bad: Any, what: str) -> None:
        if np.any(bad):
            rows = np.flatnonzero(np.broadcast_to(bad, len(self._frame)))
            raise self._refuse(
                f"{what} in {len(rows):,} of the rows, first in {name_row(self._frame.iloc[:, 0], rows[0])}. "
                "No row is dropped for that: use a term that has a value everywhere, such as log(x + 1)"
            )

    def _name(self, node: ast.expr) -> str:
        if not isinstance(node, ast.Name) or not node.id.startswith("_"):
            raise SyntaxError
        return self._names[int(node.id[1:])]

    def _label(self, node: ast.expr) -> Hashable | None:
        """The column that `node` names, if it is a bare name."""
        if not isinstance(node, ast.Name):
            return None
        name = self._name(node)
        if name not in self._frame.columns and (name in _CONSTANTS or name[0] in "'\""):
            return None
        return find_column(self._frame, name, "Covariate")

    def _value(self, node: ast.expr, *, outermost: bool = False, branch: bool = False) -> Any:
        """A factor's Variable, a str, or numbers. A `branch` may be undefined where it is not taken."""
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.float64(number)
            case ast.Name():
                if (label := self._label(node)) is None:
                    name = self._name(node)
                    return np.float64(_CONSTANTS[name]) if name in _CONSTANTS else name[1:-1]
                variable = self.column(label)
                return variable.values if variable.levels is None else variable
            case ast.UnaryOp(op=ast.Not()):
                value = self._numbers(node.operand)
                return np.where(np.isnan(value), np.nan, value == 0)
            case ast.UnaryOp():
                return self._apply(_OPERATORS[type(node.op)], [node.operand], [], branch)
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return self._apply(_OPERATORS[type(node.op)], [node.left, node.right], [], branch)
            case ast.BoolOp():
                values = np.array(np.broadcast_arrays(*map(self._numbers, node.values)))
                decides = np.abs(values) > 0 if isinstance(node.op, ast.Or) else values == 0
                undecided = np.where(np.isnan(values).any(axis=0), np.nan, isinstance(node.op, ast.And))
                return np.where(decides.any(axis=0), isinstance(node.op, ast.Or), undecided)
            case ast.Compare(ops=[operator], comparators=[right]):
                return self._compare(node.left, operator, right)
            case ast.Call():
                return self._call(node, outermost, branch)
        raise SyntaxError

    def _numbers(self, node: ast.expr, branch: bool = False) -> Any:
        value = self._value(node, branch=branch)
        if isinstance(value, Variable):
            label, levels = self._label(node), list(value.levels or ())
            known = label_codes(self._series(label)) if label is not None else None
            # Arithmetic goes by the codes beneath value labels, as in Stata.
            numbers = [known[level] for level in levels] if known else flags_of(levels)
            if numbers is not None:
                return value.by_level(numbers)
        if isinstance(value, Variable | str):
            which = listing([value if isinstance(value, str) else value.name])
            raise self._refuse(f'needs numbers, and {which} is text. Compare it, as in I(site == "a")')
        return value

    def _apply(self, function: Any, args: list[ast.expr], keywords: list[ast.keyword], branch: bool) -> Any:
        given = [self._numbers(arg, branch) for arg in args]
        result = function(*given, **self._keywords(keywords))
        if np.ndim(result):
            missing = np.isnan(np.broadcast_arrays(*given)).any(axis=0)
            # Infinity stands for an undefined value, so that `factor` finds it if the branch is taken.
            undefined = np.isnan(result) & ~missing
            self._check(not branch and undefined, "is undefined")
            return np.where(missing, np.nan, np.where(undefined, np.inf, result))
        return result

    def _keywords(self, keywords: list[ast.keyword]) -> dict[str, Any]:
        named = {self._name(ast.Name(keyword.arg or "")): keyword.value for keyword in keywords}
        return {name: self._argument(node) for name, node in named.items() if name != "na.rm"}

    def _argument(self, node: ast.expr) -> Any:
        """A value, or the list of them in R's `c(...)`."""
        if isinstance(node, ast.Call) and self._name(node.func) == "c":
            return [self._value(arg) for arg in node.args]
        return self._value(node)

    def _compare(self, left: ast.expr, operator: ast.cmpop, right: ast.expr) -> Any:
        wanted = self._argument(right)
        wanted = wanted if isinstance(wanted, list) else [wanted]
        words = all(isinstance(item, str) for item in wanted)
        if isinstance(operator, ast.In | ast.Eq | ast.NotEq) and (words or isinstance(operator, ast.In)):
            if words:
                variable = self._factor(left)
                levels = variable.levels or ()
                if unknown := [item for item in wanted if item not in levels]:
                    raise self._refuse(f"names {listing(unknown)}, and the values are {listing(levels)}")
                values, wanted = variable.values, [levels.index(item) for item in wanted]
            else:
                values = self._numbers(left)
            if isinstance(operator, ast.In) or len(wanted) == 1:
                found = np.isin(values, wanted) != isinstance(operator, ast.NotEq)
                return np.where(np.isnan(values), np.nan, found)
        if type(operator) not in _OPERATORS:
            raise SyntaxError
        return self._apply(_OPERATORS[type(operator)], [left, right], [], False)

    def _factor(self, node: ast.expr) -> Variable:
        if (label := self._label(node)) is not None:
            return read_factor(self._series(label), self._notes)
        value = self._value(node)
        if isinstance(value, Variable):
            return value
        return read_factor(pd.Series(np.broadcast_to(value, len(self._frame)), name=self._text), self._notes)

    def _call(self, node: ast.Call, outermost: bool, branch: bool) -> Any:
        name = self._name(node.func)
        if name not in _FUNCTIONS:
            raise self._refuse(
                f"calls {name!r}, which a formula cannot use.{did_you_mean(name, _FUNCTIONS)} Add the column "
                f"to the data first, or use one of {', '.join(_FUNCTIONS)}"
            )
        if name in _ELEMENTWISE:
            return self._apply(_ELEMENTWISE[name], node.args, node.keywords, branch)
        if (name in _BASES and outermost) or name == "cut":
            first, *rest = node.args
            values = np.broadcast_to(self._numbers(first), len(self._frame))
            self._check(np.isinf(values), "is infinite")
            function = splines.cut if name == "cut" else _BASES[name]
            try:
                return function(values, *map(self._argument, rest), **self._keywords(node.keywords))
            except SimsensError as error:
                raise self._refuse(str(error)) from None
        if node.keywords or name in _BASES:
            raise SyntaxError
        if name == "ifelse":
            test, yes, no = (self._numbers(arg, i > 0) for i, arg in enumerate(node.args))
            return np.where(np.isnan(test), np.nan, np.where(test != 0, yes, no))
        (argument,) = node.args
        if name in _FACTORS:
            return self._factor(argument)
        value = self._value(argument, branch=branch)
        if name == "is.na":
            return 1.0 * np.isnan(value.values if isinstance(value, Variable) else value)
        if name == "as.numeric" and isinstance(value, Variable):
            numbers = text_numbers(list(value.levels or ()))[0]
            if np.isnan(numbers).any():
                return self._numbers(argument)
            return value.by_level(numbers)
        return value
