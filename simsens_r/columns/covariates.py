"""Covariates as one numeric matrix, with factors and missing values as indicators."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from simsens_r.columns.formula.expressions import Evaluator, is_call
from simsens_r.columns.formula.terms import Factor, Term, formula_terms, is_formula
from simsens_r.columns.roles import refuse_survival
from simsens_r.columns.variables import Variable
from simsens_r.errors import SimsensError
from simsens_r.files.frames import find_column, fold, listing
from simsens_r.runtime.arrays import BoolArray, FloatArray
from simsens_r.runtime.limits import check_covariate_columns

CovariateSpec = Sequence[Hashable] | str


@dataclass(frozen=True, eq=False)
class Covariates:
    """A row for each row of the data, and a column for each number, factor level or missing-value mark.

    A factor has an indicator for every level, and a missing value is a level of its own. A missing number
    takes the column's mean and gets an indicator column. `observed` is False where a value was filled in.
    """

    matrix: FloatArray
    observed: BoolArray
    names: tuple[str, ...]
    terms: tuple[str, ...]  # for each column, the covariate (or formula term) that it came from
    kinds: tuple[str, ...]  # for each column: "number", "level" or "missing"
    sources: tuple[Hashable, ...]  # the columns of the data that were read
    reads: tuple[tuple[Hashable, ...], ...]  # for each column, those of them that its term read
    notes: tuple[str, ...] = ()


def read_covariates(
    frame: pd.DataFrame, covariates: CovariateSpec, *, exclude: Iterable[Hashable] = ()
) -> Covariates:
    """The named columns, or the terms of an R-style formula.

    `exclude` names the columns that have another role, which a formula's `.` does not stand for.
    """
    notes: list[str] = []
    evaluator = Evaluator(frame, notes)
    parts: list[_Part] = []
    gaps: dict[str, int] = {}
    marked: set[bytes] = set()
    reads: dict[str, tuple[Hashable, ...]] = {}
    for term, factors in _terms(frame, covariates, exclude, evaluator, notes):
        reads[term], evaluator.latest = tuple(dict.fromkeys(evaluator.latest)), []
        for variables in product(*factors):
            variable, multiplier = _interaction(variables)
            check_covariate_columns(len(frame), len(parts) + len(variable.levels or "1"))
            seen = ~np.isnan(variable.values if multiplier is None else variable.values * multiplier)
            if not seen.any():
                raise SimsensError(f"Covariate {term!r} has no values. Take it out of the covariates.")
            parts += _parts(term, variable, multiplier, seen)
        if not seen.all():
            # `age` and `I(age^2)` are missing together, and one mark serves both.
            derived = parts[-1].kind == "number" and term not in map(str, evaluator.sources)
            if not (derived and seen.tobytes() in marked):
                marked.add(seen.tobytes())
                gaps[term] = int((~seen).sum())
                parts.append(_Part(f"{term} (missing)", term, "missing", ~seen, np.ones_like(seen)))
    if not parts:
        raise SimsensError("`covariates` names no column. Give at least one.")
    if gaps:
        counts = ", ".join(f"{listing([term])} in {n:,}" for term, n in gaps.items())
        notes.append(
            f"Of {len(frame):,} rows, covariates are missing as follows: {counts}. Those rows were kept, "
            "with the mean (for a factor, a level of its own) and an indicator that the value is missing."
        )
    names, terms, kinds, columns, observed = zip(*parts, strict=True)
    return Covariates(
        np.stack(columns, axis=1, dtype=float),
        np.stack(observed, axis=1),
        _distinct(names),
        terms,
        kinds,
        tuple(evaluator.sources),
        tuple(reads[term] for term in terms),
        tuple(dict.fromkeys(notes)),
    )


class _Part(NamedTuple):
    name: str
    term: str
    kind: str
    values: np.ndarray
    observed: BoolArray


def _terms(
    frame: pd.DataFrame,
    covariates: CovariateSpec,
    exclude: Iterable[Hashable],
    evaluator: Evaluator,
    notes: list[str],
) -> Iterator[tuple[str, list[list[Variable]]]]:
    """Each term's name, and for each of its factors the variables that it gives."""

    def is_column(name: object) -> bool:
        return not isinstance(name, str) or name in frame.columns or fold(name) in map(fold, frame.columns)

    if isinstance(covariates, pd.DataFrame | bytes) or getattr(covariates, "ndim", 1) != 1:
        raise SimsensError(
            f"`covariates` is a {type(covariates).__name__}, and must be a list of column names or a formula."
        )
    if isinstance(covariates, str) and not is_column(covariates) and is_formula(covariates):
        terms = formula_terms(covariates, frame, exclude, notes)
        for i, term in enumerate(terms):
            factors = [
                [_coded(v, factor, term, terms[:i]) for v in evaluator.factor(factor)] for factor in term
            ]
            yield ":".join(factor.text for factor in term), factors
        return
    names: list[Hashable]
    if isinstance(covariates, str):
        names = (
            [covariates] if is_column(covariates) else [n.strip() for n in covariates.split(",") if n.strip()]
        )
    elif isinstance(covariates, Set):
        names = sorted(covariates, key=str)
    else:
        names = list(covariates) if isinstance(covariates, Iterable) else [covariates]
    done = set()
    for name in names:
        refuse_survival(name, "Covariate")
        if not is_column(name) and (is_call(str(name)) or ":" in str(name)):
            yield from _terms(frame, str(name), exclude, evaluator, notes)
        elif (label := find_column(frame, name, "Covariate")) not in done:
            done.add(label)
            yield str(label), [[evaluator.column(label)]]


def _coded(variable: Variable, factor: Factor, term: Term, earlier: list[Term]) -> Variable:
    """As in R, true and false are two levels in an interaction, unless an earlier term holds its rest."""
    rest = set(term) - {factor}
    if not variable.logical or not rest or any(rest.issubset(other) for other in earlier):
        return variable
    return Variable(variable.name, variable.values, ("FALSE", "TRUE"))


def _interaction(variables: Sequence[Variable]) -> tuple[Variable, FloatArray | None]:
    """The product of the numbers; or the combinations of levels that occur, with that product beside them."""
    if len(variables) == 1:
        return variables[0], None
    name = ":".join(variable.name for variable in variables)
    numbers = [variable.values for variable in variables if variable.levels is None]
    with np.errstate(over="ignore"):
        multiplier = np.prod(numbers, axis=0) if numbers else None
    if multiplier is not None and np.isinf(multiplier).any():
        raise SimsensError(f"The term {name!r} is too large to compute. Give its covariates larger units.")
    if multiplier is not None and len(numbers) == len(variables):
        return Variable(name, multiplier), None
    codes, levels = np.zeros(len(variables[0].values)), [""]
    for variable in variables:
        if variable.levels is not None:
            size = len(variable.levels)
            positions, found = pd.factorize(codes * size + variable.values, sort=True)
            check_covariate_columns(len(codes), len(found))
            levels = [f"{levels[int(i // size)]}, {variable.levels[int(i % size)]}" for i in found]
            codes = np.where(positions < 0, np.nan, positions)
    return Variable(name, codes, tuple(level[2:] for level in levels)), multiplier


def _parts(term: str, variable: Variable, multiplier: FloatArray | None, seen: BoolArray) -> list[_Part]:
    def number(name: str, values: FloatArray) -> _Part:
        filled = values if seen.all() else np.where(seen, values, values[seen].mean())
        return _Part(name, term, "number", filled, seen)

    if variable.levels is None:
        return [number(variable.name, variable.values)]
    return [
        _Part(f"{variable.name} = {level}", term, "level", variable.values == i, seen)
        if multiplier is None
        else number(f"{variable.name} [{level}]", multiplier * (variable.values == i))
        for i, level in enumerate(variable.levels)
    ]


def _distinct(names: Sequence[str]) -> tuple[str, ...]:
    """The names, with a number after any that a column and a level happen to share."""
    uses: Counter[str] = Counter()
    distinct = []
    for name in names:
        uses[name] += 1
        distinct.append(name if uses[name] == 1 else f"{name} ({uses[name]})")
    return tuple(distinct)
