"""The columns that the benchmarks' regressions use, and which of them belong to each covariate."""

from collections.abc import Hashable, Iterable, Mapping, Sized
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simsens_r.bounds.procedure import Tested
from simsens_r.columns.roles import read_labels
from simsens_r.errors import SimsensError, gathering
from simsens_r.files.frames import fold, listing
from simsens_r.matching.result import matching_parts
from simsens_r.runtime.arguments import did_you_mean, several
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray

Groups = Mapping[Hashable, Hashable | Iterable[Hashable]] | Iterable[Iterable[Hashable]] | None

_MOST_EXACT_LEVELS = 100


@dataclass(frozen=True, eq=False)
class Regressors:
    """A row of `values` for the constant, for each covariate column and last for the treatment.

    All but the constant have mean 0 and variance 1, or are zero if they do not vary.
    """

    values: FloatArray
    marks: BoolArray  # which rows only mark a missing value
    members: dict[str, list[int]]  # each covariate's rows: its terms, its levels and its mark
    notes: tuple[str, ...]


def regressors_of(tested: Tested, rows: IntArray) -> Regressors:
    """The matching's covariates and exact columns, and any others that the test adjusts for, over `rows`."""
    matching, adjustment = tested.matching, tested.procedure.layout.adjustment
    parts, notes = matching_parts(matching), []
    columns: list[FloatArray | BoolArray] = [np.ones(len(parts.data))]
    members: dict[str, list[int]] = {}
    marks = [False]
    for read in filter(None, (parts.covariates, adjustment.covariates if adjustment else None)):
        rated = set(members)
        for column, kind, sources in zip(read.matrix.T, read.kinds, read.reads, strict=True):
            if rated and rated.issuperset(map(str, sources)):
                continue
            for source in sources:
                members.setdefault(str(source), []).append(len(columns))
            columns.append(column)
            marks.append(kind == "missing")
    for name in matching.design.exact if matching.design else ():
        with gathering(aloud=False):  # the matching has read it before
            exact = read_labels(parts.data, name, "Exact")
        if exact.name in members:
            continue
        if len(exact.labels) > _MOST_EXACT_LEVELS:
            notes.append(
                f"The benchmarks leave out the exact matching on {exact.name!r}, which has more than "
                f"{_MOST_EXACT_LEVELS} values. The covariates may stand in for it, and look the stronger."
            )
            continue
        for code in range(int(exact.codes.min()), len(exact.labels)):
            members.setdefault(exact.name, []).append(len(columns))
            columns.append(exact.codes == code)
            marks.append(code < 0)
    values = np.empty((len(columns) + 1, len(rows)))
    for row, given in zip(values, [*columns, parts.treatment.z], strict=True):
        row[:] = given[rows]
    for row in values[1:]:
        row -= row[0]
        if reach := np.abs(row).max():
            row /= reach
            row -= row.mean()
            row /= row.std()
    return Regressors(values, np.array([*marks, False]), members, tuple(notes))


def grouped(groups: Groups, members: dict[str, list[int]]) -> dict[str, tuple[str, ...]]:
    """The covariates in each group that the argument `groups` describes."""
    if groups is None or (isinstance(groups, Sized) and not len(groups)):
        return {}
    named: list[tuple[Hashable | None, object]]
    if isinstance(groups, Mapping):
        named = list(groups.items())
    else:
        named = [(None, each) for each in several("groups", groups)]
        if not all(pd.api.types.is_list_like(each) for _, each in named):
            raise SimsensError(
                '`groups` must name each group, as in {"smoking": ["smokeyrs", "smokeintensity"]}, or be a '
                'list of lists, as in [["smokeyrs", "smokeintensity"]].'
            )
    result: dict[str, tuple[str, ...]] = {}
    for label, given in named:
        names = tuple(dict.fromkeys(_covariate(each, members) for each in several("groups", given)))
        name = " + ".join(names) if label is None else str(label)
        if name in result or (name in members and names != (name,)):
            raise SimsensError(f"The table already has a row {name!r}. Give that group another name.")
        result[name] = names
    return result


def _covariate(name: object, members: dict[str, list[int]]) -> str:
    found = [str(name)] if str(name) in members else [each for each in members if fold(each) == fold(name)]
    if len(found) != 1:
        raise SimsensError(
            f"`groups` names {name!r}, which is not among the matching's covariates: {listing(members, 12)}."
            f"{did_you_mean(name, members)}"
        )
    return found[0]
