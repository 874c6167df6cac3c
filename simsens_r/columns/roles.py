"""The treatment and label columns, as checked arrays with one entry for each row."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simsens_r.columns.outcome import Survival
from simsens_r.columns.spellings import spelling_clash
from simsens_r.columns.values import canonical, distinct_texts, flags_of
from simsens_r.errors import SimsensError, warn
from simsens_r.files.frames import find_column, listing, name_row
from simsens_r.files.labelled import label_codes, number_text
from simsens_r.runtime.arrays import BoolArray, IntArray


@dataclass(frozen=True, eq=False)
class Treatment:
    """Who was treated. `z` is False where the treatment is not `known`."""

    name: str
    z: BoolArray
    known: BoolArray
    treated_label: str
    control_label: str


@dataclass(frozen=True, eq=False)
class Labels:
    """A grouping. `codes` index `labels`, and are -1 where the label is missing."""

    name: str
    codes: IntArray
    labels: tuple[str, ...]


def refuse_survival(name: object, role: str) -> None:
    """Refuse a censored outcome in the place of a column that has another role."""
    if isinstance(name, Survival):
        raise SimsensError(
            f"{role} column is given as a censored outcome (`Survival`), which only `outcome=` can take. "
            "Give the name of one column."
        )


def read_treatment(frame: pd.DataFrame, name: Hashable, treated: object = None) -> Treatment:
    """The two-valued column `name`. `treated` names the treated value where that is not plain."""
    refuse_survival(name, "Treatment")
    name = find_column(frame, name, "Treatment")
    column, subject = frame[name], f"Treatment column {name!r}"
    codes, texts = distinct_texts(column, subject)
    flags = flags_of(texts, both=True)
    # Spellings of one value, such as "yes", "Yes" and "Y", are one arm.
    keys = [canonical(text) for text in texts] if flags is None else [number_text(flag) for flag in flags]
    arms: dict[str, str] = {}
    for key, text in zip(keys, texts, strict=True):
        arms.setdefault(key, text)
    if len(arms) != 2:
        raise _not_two_arms(column, subject, codes, keys, arms)
    known_codes = label_codes(column) or {}
    by_code = {number_text(known_codes[text]): key for key, text in arms.items() if text in known_codes}
    chosen = _treated_arm(subject, treated, arms, by_code)
    z = np.array([*(key == chosen for key in keys), False])[codes]
    treated_label = arms.pop(chosen)
    return Treatment(str(name), z, codes >= 0, treated_label, *arms.values())


def _not_two_arms(
    column: pd.Series, subject: str, codes: IntArray, keys: list[str], arms: dict[str, str]
) -> SimsensError:
    if len(arms) < 2:
        has = f"only one value ({listing(arms.values())})" if arms else "no values"
        return SimsensError(
            f"{subject} has {has}, and a comparison needs both treated rows and controls. "
            "Check the column, and any filter on the rows."
        )
    rows = np.flatnonzero(codes >= 0)
    arm = pd.factorize(np.array(keys, dtype=object))[0][codes[rows]]
    counts, values = np.bincount(arm), list(arms.values())
    rarest = int(counts.argmin())
    where = ""
    if len(arms) <= 5 and 3 * counts[rarest] <= np.sort(counts)[-2]:
        where = f" {listing([values[rarest]])} is in {name_row(column, rows[arm == rarest][0])}."
    count = {3: "three", 4: "four", 5: "five"}.get(len(arms), f"{len(arms):,}")
    return SimsensError(
        f"{subject} has {count} values ({listing(sorted(values), 5)}), and matching needs two.{where} "
        "Keep two of them, and name the treated one with `treated=`."
    )


def _treated_arm(subject: str, treated: object, arms: dict[str, str], by_code: dict[str, str]) -> str:
    """The key of the treated arm. The values as they read come before the codes beneath their labels."""
    plain = set(arms) == {"0", "1"}
    values = listing(sorted(arms.values()))
    if treated is None:
        if plain or set(by_code) == {"0", "1"}:
            return "1" if plain else by_code["1"]
        raise SimsensError(
            f"{subject} has the values {values}, and it is not plain which is the treated one. "
            "Name it with `treated=`."
        )
    wanted = canonical(number_text(treated).strip())
    flags = flags_of([wanted]) if plain else None
    for key, text in arms.items():
        if wanted == canonical(text):
            return key
    if wanted in by_code:
        return by_code[wanted]
    if flags is not None:
        return number_text(flags[0])
    raise SimsensError(
        f"{subject} has the values {values}, and `treated` is {treated!r}. Give one of those two."
    )


def read_labels(frame: pd.DataFrame, name: Hashable, role: str) -> Labels:
    """The column `name` as groups, in the order in which they first appear."""
    refuse_survival(name, role)
    name = find_column(frame, name, role)
    column, subject = frame[name], f"{role} column {name!r}"
    codes, labels = distinct_texts(column, subject)
    if column.dtype.kind not in "biuf":
        from simsens_r.files.text import cells

        texts = cells.as_texts(labels)
        if marks := texts.filter(cells.weak_marks(texts)).to_pylist():
            warn(
                f"{subject} has the label {listing(marks)}, which was taken as a group like any other. "
                "If it means missing, make it so, or read the file with `missing=`."
            )
        if note := spelling_clash(labels, subject):
            warn(note)
    return Labels(str(name), codes, tuple(labels))
