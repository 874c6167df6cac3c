"""Set labels made elsewhere, in any of the forms that `Matching.from_sets` takes."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.columns.roles import Labels, Treatment, read_labels
from simsens_r.errors import SimsensError
from simsens_r.matching.rowwise import crossed, for_each_row

_WHY_NOT = (
    "The sensitivity bounds need sets that share no row, since a row used twice makes its sets dependent. "
    "Match without replacement, or use a full matching, where one control may serve several treated rows."
)
_ROW_NUMBERS = ("", "Unnamed: 0", "X", "V1", "...1", "rownames")  # what readers call R's saved row names


def given_sets(frame: pd.DataFrame, sets: Any, arms: Treatment) -> tuple[Labels, tuple[str, ...]]:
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
            return crossed(frame, list(sets), "Set"), ()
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
    rest = frame.loc[labels.codes >= 0, [c for c in frame.columns if c != name and c not in _ROW_NUMBERS]]
    codes = labels.codes[labels.codes >= 0]
    notes = []
    if "id" in list(rest) and (
        n := _reused(rest.drop(columns="weights", errors="ignore"), rest["id"], codes)
    ):
        notes.append(
            f"{n:,} of the values of 'id' appear in more than one set, as MatchIt's get_matches gives after "
            f"matching with replacement. {_WHY_NOT}"
        )
        if "weights" in rest.columns:
            raise SimsensError(notes[0])
    if n := _reused(rest, rest.index, codes):
        notes.append(f"{n:,} of the rows appear, with the same index, in more than one set. {_WHY_NOT}")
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
    return labels, tuple(notes)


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
