"""Rows that are not different people: refused where a column says so, and doubted where it only seems so."""

import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simsens_r.columns.covariates import Covariates
from simsens_r.columns.values import distinct_texts
from simsens_r.errors import SimsensError, warn
from simsens_r.files.frames import find_column, listing
from simsens_r.matching.diagnostics.repeats import alike, beyond_chance, value_codes
from simsens_r.runtime.arrays import BoolArray, IntArray

ROW_NUMBERS = ("", "Unnamed: 0", "X", "V1", "...1", "rownames")  # what readers call R's saved row names
# A program, its column for the imputation, and its column for the person if it writes one.
_LONG_FORMS = (
    ("mice", ".imp", ".id"),
    ("Stata's mi", "_mi_m", "_mi_id"),
    ("Stata's ice", "_mj", "_mi"),
    ("SAS's PROC MI", "_imputation_", None),
    ("SPSS", "imputation_", None),
)
_BOOKKEEPING = re.compile(r"(?i)index|level_0|row(_?(id|num(ber)?))?|weights?|[x\W_]*(imp(utation)?|mi_m)_?")
_WHO = "person|patient|pat|pt|subject|subj|participant|respondent|resp|individual|indiv|record|member|bene"
_PERSON = re.compile(
    rf"(?i)[\W_]*(id|idcode|uuid|seqn|mrn|[pe]id|pidp|usubjid|enrolid|hhidpn"
    rf"|({_WHO})([\W_]?(id|no|nr|num|number|code))?|id[\W_]?({_WHO}))"
)
_ANY_ID = re.compile(r"(?i:(^|[\W_])id($|[\W_]))|[a-z]I[Dd]$")
_FEWEST_PEOPLE = 10  # an identifier with fewer values names groups
_FEWEST_REPEATS, _LEAST_SHARE = 3, 0.02  # fewer repeats than this change no result, and are often chance
_PANEL_SHARE = 0.1
_ONE_AT_A_TIME = "Analyse one imputation at a time, and combine the results by Rubin's rules."
_TOO_SURE = "Counting one person as several makes p-values too small and intervals too short."
_IF_REPEATS = "If they are the same people, p-values are too small: keep one row for each."
_IF_NOT = "If every row is a different person, show it by giving `analyze` their identifier as `id=`."
_NO_REPLACEMENT = (
    "Match without replacement, or use a full matching, where one control may serve several treated rows."
)


@dataclass(frozen=True, eq=False)
class People:
    """Rows of a table that should each be a different person."""

    frame: pd.DataFrame
    rows: IntArray
    z: BoolArray
    covariates: Covariates | None
    sets: IntArray | None = None  # each row's, if they were made elsewhere
    grouping: Sequence[Hashable] = ()  # the columns that name sets or exact blocks

    @property
    def sources(self) -> tuple[Hashable, ...]:
        return () if self.covariates is None else self.covariates.sources


def repeated_people(people: People, id: Hashable | None, *, may_stack: bool = False) -> tuple[str, ...]:
    """Refuse if the column `id` or an imputation program's repeats; else a caution if people seem to.

    With `may_stack`, imputations that are each matched apart are not refused.
    """
    if id is not None:
        _check_identifier(people, id)
    if stacked := _stacked_imputations(people.frame, people.rows):
        column, found, certain = stacked
        if certain and not (may_stack and str(column) in map(str, people.grouping)):
            raise SimsensError(f"{found} {_TOO_SURE} {_ONE_AT_A_TIME}")
        if certain or id is None:
            return (f"{found} {_TOO_SURE} {_ONE_AT_A_TIME}",)
    doubt = _inferred(people) if id is None else None
    return () if doubt is None else (doubt,)


def _check_identifier(people: People, id: Hashable) -> None:
    name = find_column(people.frame, id, "Identifier")
    codes, texts = distinct_texts(people.frame[name].take(people.rows), f"Identifier column {name!r}")
    if (codes < 0).all():
        raise SimsensError(f"Identifier column {name!r} has no values. Name another, or leave out `id=`.")
    counts = np.bincount(codes[codes >= 0])
    if counts.max() > 1:
        raise SimsensError(
            f"Identifier column {name!r} repeats: it has {len(counts):,} values in {counts.sum():,} rows, "
            f"and {listing([texts[counts.argmax()]])} is in {counts.max():,} of them. The bounds need a "
            "different person in every row. Keep one row for each: match without replacement, take one wave "
            "of a panel, or analyse one imputation at a time."
        )
    if missing := (codes < 0).sum():
        warn(
            f"Identifier column {name!r} is missing in {missing:,} of {len(codes):,} rows, which are each "
            "taken to be a different person."
        )


def _stacked_imputations(frame: pd.DataFrame, rows: IntArray) -> tuple[Hashable, str, bool] | None:
    """The column that numbers the imputations, a sentence on them, and whether a person is seen to repeat."""
    # R's read.csv puts an X before a name that starts with an underscore.
    columns = {re.sub("^x_", "_", str(name).lower()): j for j, name in enumerate(frame.columns)}
    for program, number, person in _LONG_FORMS:
        if number not in columns:
            continue
        name = frame.columns[columns[number]]
        sizes = frame.iloc[rows, columns[number]].value_counts().loc[lambda counts: counts > 0]
        if len(sizes) < 2:
            continue
        found = f"the long form of {program}: column {name!r} numbers {len(sizes):,} imputations"
        if person in columns:
            people = frame.iloc[rows, columns[person]].dropna()
            if people.duplicated().any():
                held = f"{people.nunique():,} people in {len(people):,} rows"
                return name, f"The data is {found}, and {people.name!r} repeats, with {held}.", True
        # The copies are of one size, but for rows dropped since. An unrelated 0/1 flag is not.
        elif sizes.median() >= 0.9 * sizes.max() and (len(sizes) > 2 or sizes.min() == sizes.max()):
            return name, f"The data seems to be {found}, so that each person is in several rows.", False
    return None


def _inferred(people: People) -> str | None:
    frame, rows = people.frame, people.rows
    labelling = () if people.sets is None or len(people.grouping) > 1 else people.grouping
    places = [
        j
        for j, name in enumerate(frame.columns)
        if name not in labelling and name not in ROW_NUMBERS and not _BOOKKEEPING.fullmatch(str(name))
    ]
    # Decimal columns come first, since they soon show that no two rows are alike.
    kinds = [dtype.kind for dtype in frame.dtypes]
    order = sorted(places, key=lambda j: kinds[j] != "f")
    copied, groups = alike((frame.iloc[:, j] for j in order), rows)
    for j in places:
        name = frame.columns[j]
        named = _is_person(name) or _ANY_ID.search(str(name))
        free = name not in (*people.sources, *people.grouping)
        if named and free and (doubt := _repeated_identifier(people, frame.iloc[:, j], copied)):
            return doubt
    surplus = len(copied) - (groups.max(initial=-1) + 1)
    if not (_many(surplus, len(rows)) and beyond_chance([frame.iloc[:, j] for j in order], rows)):
        return _same_baseline(people)
    found = f"{surplus:,} of the {len(rows):,} rows are copies of other rows"
    if people.sets is not None and _in_several_sets(groups, people.sets[copied]):
        return f"{found} in other sets, as after matching with replacement. {_TOO_SURE} {_NO_REPLACEMENT}"
    return f"{found}, as in stacked or resampled data. {_TOO_SURE} Keep one row for each person. {_IF_NOT}"


def _same_baseline(people: People) -> str | None:
    """Repeats of the treatment and the covariates alone, as in a panel with no column for the person."""
    if people.covariates is None:
        return None
    rows, matrix = people.rows, people.covariates.matrix
    order = np.argsort((matrix[:50] == np.rint(matrix[:50])).all(axis=0), kind="stable")
    copied, groups = alike([*(matrix[:, j] for j in order), people.z], rows)
    surplus = len(copied) - (groups.max(initial=-1) + 1)
    if surplus < max(_FEWEST_PEOPLE, _PANEL_SHARE * len(rows)):
        return None
    if not beyond_chance([people.z, *(people.frame[name] for name in people.sources)], rows):
        return None
    return (
        f"{surplus:,} of the {len(rows):,} rows repeat another row's treatment and every covariate, far more "
        f"than chance explains, as in a panel or after matching with replacement. {_IF_REPEATS} {_IF_NOT}"
    )


def _repeated_identifier(people: People, column: pd.Series, copied: IntArray) -> str | None:
    ids = value_codes(column.take(people.rows))
    rows, ids = people.rows[ids > 0], ids[ids > 0]
    n_people, repeated = ids.max(initial=0), np.bincount(ids)[ids] > 1
    if not repeated.any() or (people.sets is not None and not _in_several_sets(ids, people.sets[rows])):
        return None  # one that keeps within the sets names the sets, or twins
    person = _is_person(column.name)
    found = (
        f"Column {column.name!r} looks like an identifier, and has {n_people:,} values in {len(rows):,} rows"
    )
    reused = people.sets is not None and n_people > len(rows) / 10 and np.isin(rows[repeated], copied).all()
    if person and reused:
        return (
            f"{found}: the same row is in more than one set, as after matching with replacement. "
            f"{_TOO_SURE} {_NO_REPLACEMENT}"
        )
    if not _many(len(rows) - n_people, len(rows)) or n_people < _FEWEST_PEOPLE:
        return None
    if not (person or _fixes(people.frame, people.sources, rows, ids)):
        return None
    return f"{found}, as in a panel or after matching with replacement. {_IF_REPEATS} {_IF_NOT}"


def _is_person(name: Hashable) -> bool:
    return bool(_PERSON.fullmatch(str(name)))


def _many(repeats: int, n_rows: int) -> bool:
    return repeats >= max(_FEWEST_REPEATS, _LEAST_SHARE * n_rows)


def _in_several_sets(people: IntArray, codes: IntArray) -> bool:
    return not _constant_within(codes, people)


def _constant_within(values: IntArray, groups: IntArray) -> bool:
    one = np.zeros(groups.max(initial=0) + 1, np.int64)
    one[groups] = values
    return bool((one[groups] == values).all())


def _fixes(frame: pd.DataFrame, covariates: Collection[Hashable], used: IntArray, groups: IntArray) -> bool:
    """Whether most covariates never change within a group, unlike those within a hospital or a school."""
    fixed = sum(_constant_within(value_codes(frame[name].take(used)), groups) for name in covariates)
    return 2 * fixed > len(covariates)
