"""Set labels made elsewhere, in any of the forms that `Matching.from_sets` takes."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.columns.covariates import CovariateSpec
from simsens_r.columns.roles import Labels, Treatment, read_labels, read_treatment
from simsens_r.errors import SimsensError, warn_each
from simsens_r.files.frames import as_frame
from simsens_r.matching.diagnostics.balance import arm_counts
from simsens_r.matching.diagnostics.checks import factor_notes
from simsens_r.matching.diagnostics.dependence import ROW_NUMBERS, People, repeated_people
from simsens_r.matching.parts import MatchingParts, Purpose, covariates_of, gathered_notes, rows_left_out
from simsens_r.matching.propensity import fitted_logit
from simsens_r.matching.rowwise import crossed, for_each_row
from simsens_r.matching.sets import SetAssignment
from simsens_r.runtime.arrays import BoolArray

_WHY_NOT = (
    "The sensitivity bounds need sets that share no row, since a row used twice makes its sets dependent. "
    "Match without replacement, or use a full matching, where one control may serve several treated rows."
)
_UNMATCHED = re.compile(r"(?i)(un|not?)[\W_]?match(ed)?")
_CODES = re.compile(r"-\d+|99+")  # what programs write for "none"
_MAYBE_NONE = re.compile(r"(?i)0+|none|null|n/?a|missing|-+")
_FEWEST_SETS = 5


@dataclass(frozen=True, eq=False)
class GivenSets:
    """Sets made elsewhere. `columns` are those of the data that gave their labels."""

    labels: Labels
    columns: tuple[Hashable, ...] = ()
    reuse: tuple[str, ...] = ()  # signs that they share rows
    notes: tuple[str, ...] = ()


def adopted_parts(
    purpose: Purpose,
    data: Any,
    treatment: Hashable,
    sets: Any,
    covariates: CovariateSpec | None,
    treated: object,
) -> tuple[MatchingParts, tuple[str, ...]]:
    """The record of a matching made elsewhere, and the notes on it."""
    frame = as_frame(data)
    arms = read_treatment(frame, treatment, treated)
    given = _given_sets(frame, sets, arms)
    labelled = SetAssignment.of(given.labels.codes, given.labels.labels, "no set label")
    assignment = labelled.without(~arms.known, "treatment is missing").two_sided(arms.z)
    if not assignment.labels:
        raise SimsensError(
            f"No set in {given.labels.name!r} has both a treated row and a control. Check that `sets=` names "
            "the matched sets, and not a row's own identifier."
        )
    read = None if covariates is None else covariates_of(frame, covariates, arms, given.labels.name)
    codes = assignment.codes
    people = People(frame, np.flatnonzero(codes >= 0), arms.z, read, codes, given.columns)
    repeats = repeated_people(people, purpose.id)
    dependence = (*(given.reuse or repeats), *_unmatched_labels(assignment, arms.z))
    notes = [*dependence, *given.notes]
    lost = assignment.left_out(frame.index)[lambda reasons: reasons != "no set label"]
    if len(lost):
        notes.append(rows_left_out(lost, len(frame)))
    logit = None
    if read is not None:
        logit, troubles = fitted_logit(read, arms)
        notes += troubles
    warn_each(notes)
    parts = MatchingParts(
        frame, arms, assignment, read, logit, covariates, dependence=dependence, estimand=purpose.estimand
    )
    return parts, gathered_notes(frame, read, [*notes, *factor_notes(read, arms, codes, purpose.estimand)])


def _given_sets(frame: pd.DataFrame, sets: Any, arms: Treatment) -> GivenSets:
    """The sets, and anything that the user should know about them."""
    if any(kind.__module__.startswith("rpy2.") for kind in type(sets).__mro__):
        from simsens_r.rbridge.adopt import set_labels

        sets = set_labels(sets, frame, arms)
    if isinstance(sets, pd.Index):
        sets = sets.tolist()
    if isinstance(sets, tuple) and sets in list(frame.columns):  # one name in a MultiIndex
        sets = [sets]
    if _names_columns(frame, sets):
        if len(sets) > 1:
            return GivenSets(crossed(frame, list(sets), "Set"), tuple(sets))
        (sets,), named = sets, True
    else:
        named = not pd.api.types.is_list_like(sets)
    name = None
    if named:
        if sets == "subclass" and sets not in frame.columns and "weights" in frame.columns:
            raise SimsensError(
                "The data has MatchIt's 'weights' column and no 'subclass' column, as match.data gives "
                f"after matching with replacement. {_WHY_NOT}"
            )
        labels = read_labels(frame, sets, "Set")
        name = next(column for column in frame.columns if str(column) == labels.name)
        column = frame[name]
    else:
        column = for_each_row(frame, sets, "sets")
        labels = read_labels(column.to_frame("set"), "set", "Set")
    rest = frame.loc[labels.codes >= 0, [c for c in frame.columns if c != name and c not in ROW_NUMBERS]]
    codes = labels.codes[labels.codes >= 0]
    reuse, notes = [], []
    if "id" in list(rest) and (
        n := _reused(rest.drop(columns="weights", errors="ignore"), rest["id"], codes)
    ):
        reuse.append(
            f"{n:,} of the values of 'id' appear in more than one set, as MatchIt's get_matches gives after "
            f"matching with replacement. {_WHY_NOT}"
        )
        if "weights" in rest.columns:
            raise SimsensError(reuse[0])
    if n := _reused(rest, rest.index, codes):
        reuse.append(f"{n:,} of the rows appear, with the same index, in more than one set. {_WHY_NOT}")
    if pd.api.types.is_float_dtype(column) and (column.dropna() % 1 != 0).any():
        notes.append(
            "The set labels are decimal numbers, so labels such as optmatch's 1.1, 1.10 and 1.100 may have "
            "been merged into one set. Read that column as text, as `read_table` does."
        )
    if pd.api.types.is_float_dtype(column) and (column.dropna().abs() >= 2**53).any():
        notes.append(
            "The set labels are numbers too long to be held exactly, so different sets may have been merged "
            "into one. Give the labels as text."
        )
    return GivenSets(labels, (name,) if named else (), tuple(reuse), tuple(notes))


def _unmatched_labels(assignment: SetAssignment, z: BoolArray) -> tuple[str, ...]:
    """A caution for each label that plainly marks the unmatched rows, and yet forms a set."""
    labels = assignment.labels
    m, n = arm_counts(assignment.codes, z)
    sizes, stars = m + n, np.minimum(m, n) == 1
    # Such a set is among the largest, which spares reading every label.
    largest = [i for i in np.argsort(-sizes, kind="stable")[:20].tolist() if sizes[i] > 2]

    def unlike_the_rest(i: int) -> bool:
        others = np.arange(len(sizes)) != i
        if not stars[others].all():
            return False
        return not stars[i] or (np.ptp(sizes[others]) == 0 and sizes[i] > sizes[others][0])

    def out_of_sequence(i: int) -> bool:
        numbers = pd.to_numeric(pd.Series(labels), errors="coerce").to_numpy(float)
        rest = np.delete(numbers, i)
        apart = not (rest < 0).any() if numbers[i] < 0 else not (2 * rest > numbers[i]).any()
        odd = sizes[i] > np.delete(sizes, i).max() or (numbers[i] < 0 and not stars[i])
        return apart and odd and len(rest) >= 2 * _FEWEST_SETS

    def plain(i: int) -> bool:
        if _UNMATCHED.fullmatch(labels[i]):
            return True
        coded = bool(_CODES.fullmatch(labels[i]))
        if len(labels) <= _FEWEST_SETS or not (coded or _MAYBE_NONE.fullmatch(labels[i])):
            return False
        return unlike_the_rest(i) or (coded and out_of_sequence(i))

    return tuple(
        f'The set label {labels[i]!r} seems to mean "unmatched", but its {sizes[i]:,} rows were taken as one '
        "set, which compares rows that are not alike. If they are unmatched, make their label missing: leave "
        f"it empty in the file, or use `.mask(lambda label: label == {_typed(labels[i])})` on that column."
        for i in largest
        if plain(i)
    )


def _typed(label: str) -> str:
    return label if re.fullmatch(r"0|-?[1-9]\d*", label) else repr(label)


def _names_columns(frame: pd.DataFrame, sets: Any) -> bool:
    """Whether `sets` is a list of columns, and not a label for each row."""
    if not isinstance(sets, list | tuple) or not sets or not all(isinstance(s, Hashable) for s in sets):
        return False
    if len(sets) == len(frame):
        return len(set(sets)) == len(sets) and all(s in frame.columns for s in sets)
    return len(sets) <= frame.shape[1] and all(isinstance(s, str) or s in frame.columns for s in sets)


def _reused(rows: pd.DataFrame, ids: pd.Series | pd.Index, codes: np.ndarray) -> int:
    """How many ids lie in several sets, provided that each repeat of an id is a copy of one row."""
    keys = pd.factorize(ids)[0]
    repeated = (keys >= 0) & pd.Series(keys).duplicated(keep=False).to_numpy()
    if not repeated.any():
        return 0
    keys = keys[repeated]
    if (rows[repeated].astype(str).groupby(keys).nunique(dropna=False) > 1).any(axis=None):
        return 0
    return int((pd.Series(codes[repeated]).groupby(keys).nunique() > 1).sum())
