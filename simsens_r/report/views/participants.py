"""Who is in a study: the flow of rows from the file to the analysis, and Table 1."""

import os

import numpy as np
import pandas as pd

from simsens_r.bounds.sensitivity import sensitivity_parts
from simsens_r.matching.design import named_columns
from simsens_r.matching.result import matching_parts, names_of
from simsens_r.report.document import Section, Table
from simsens_r.report.formatting import count
from simsens_r.report.views.effects import WEIGHTED
from simsens_r.runtime.arrays import BoolArray
from simsens_r.study.result import Study, study_parts


def participants_section(study: Study) -> Section:
    """The flow of rows, the baseline characteristics if there are covariates, and any labels."""
    parts = matching_parts(study.matching)
    arms, name = parts.treatment, names_of(study.matching).prose(parts.treatment.name)
    about = f"The arms differ in {name}, which is {arms.treated_label} for the treated and "
    about += f"{arms.control_label} for the controls."
    if not arms.known.all():
        about += " A row whose treatment is missing is in neither arm."
    tables = [_flow(study), *([] if parts.covariates is None else [_table_one(study)]), _labels(study)]
    return Section("participants", "Participants", (about,), tuple(table for table in tables if table.rows))


def _flow(study: Study) -> Table:
    parts, sample = matching_parts(study.matching), sensitivity_parts(study.sensitivity).sample
    arms, matched = parts.treatment, parts.assignment.codes >= 0
    analysed = np.isin(np.arange(len(matched)), sample.rows)
    reasons = np.full(len(matched), None, object)
    reasons[~analysed] = sample.left_out.to_numpy(object)

    def counted(step: str, rows: BoolArray, sign: str = "") -> tuple[str, ...]:
        numbers = (int((rows & arm).sum()) for arm in (True, arms.z, arms.known & ~arms.z))
        return (step, *(f"{sign * bool(number)}{number:,}" for number in numbers))

    def lost(rows: BoolArray) -> list[tuple[str, ...]]:
        found = pd.Series(reasons[rows]).value_counts().index
        return [counted(f"Left out: {reason}", rows & (reasons == reason), "−") for reason in found]

    first, before = _origin(parts.data, study_parts(study).source)
    rows = [
        *before,
        counted(first, np.ones(len(matched), bool)),
        *lost(~matched),
        counted(f"Matched, in {count(study.matching.n_sets, 'set')}", matched),
        *lost(matched & ~analysed),
        counted(f"Analysed, in {count(len(sample.labels), 'set')}", analysed),
    ]
    return Table(
        "Flow of rows from the data to the analysis", ("", "all", "treated", "controls"), tuple(rows)
    )


def _origin(frame: pd.DataFrame, source: str | None) -> tuple[str, list[tuple[str, ...]]]:
    """What to call the rows that the analysis was given, and the steps that came before it."""
    read = frame.attrs.get("_n_rows")
    if source is None or not isinstance(read, int):
        return "Given to the analysis", []
    step = f"Read from {os.path.basename(source)}"
    if read == len(frame):
        return step, []
    verb, sign = ("Removed", "−") if read > len(frame) else ("Added", "+")
    change = (f"{verb} before the analysis, on balance", f"{sign}{abs(read - len(frame)):,}", "", "")
    return "Given to the analysis", [(step, f"{read:,}", "", ""), change]


def _table_one(study: Study) -> Table:
    estimand = study_parts(study).estimand
    frame = study.matching.table_one(estimand)
    title = (
        "Table 1. Baseline characteristics before and after matching, with absolute standardised "
        f"differences (SMD). After matching, the arms are {WEIGHTED[estimand]}"
    )
    if len(study.sensitivity.left_out) > len(study.matching.unmatched):
        title += ", and include the matched rows that were then left out"
    rows = tuple(tuple(map(str, row)) for row in frame.itertuples())
    return Table(title, ("", *frame.columns), rows)


def _labels(study: Study) -> Table:
    """The key to the names that the notes and the call use, and to the labels that a figure cuts."""
    parts, sample = matching_parts(study.matching), sensitivity_parts(study.sensitivity).sample
    used = [parts.treatment.name, sample.outcome, sample.event_name]
    used += [] if parts.covariates is None else map(str, parts.covariates.sources)
    used += [] if study.matching.design is None else map(str, named_columns(study.matching.design))
    name = names_of(study.matching)
    rows = tuple(
        (column, name(column)) for column in dict.fromkeys(used) if column and name(column) != column
    )
    return Table("The columns behind the labels", ("column", "label"), rows, n_labels=2, key="labels")
