"""The matched rows that have an outcome: what every analysis starts from."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simsens_r.columns.outcome import Kind, read_outcome
from simsens_r.errors import SimsensError
from simsens_r.matching.parts import MatchingParts
from simsens_r.matching.result import Matching, matching_parts
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class MatchedSample:
    """Arrays over the analysed rows, in the data's order. Every set has both arms."""

    outcome: str
    kind: Kind
    y: FloatArray  # the time, for a censored outcome
    z: BoolArray
    codes: IntArray  # indices into `labels`
    labels: tuple[str, ...]
    rows: IntArray  # positions in the data
    left_out: pd.Series  # the reason for every other row of the data, the unmatched included
    n_sets_left_out: int
    parts: MatchingParts  # the matching's own, or if it loses rows, a copy with only these in its sets
    event: BoolArray | None = None  # for a censored outcome, whether each time ends in the event
    event_name: str | None = None
    in_days: bool = False  # whether its times were durations


def matched_sample(matching: Matching, outcome: Hashable, *, censored: bool = False) -> MatchedSample:
    """Join `outcome` to the sets, leaving out rows without one and the sets that this breaks.

    A `Survival` is refused, unless the caller can take a `censored` outcome.
    """
    if not isinstance(matching, Matching):
        raise SimsensError(
            f"The first argument is a {type(matching).__name__}, and must be a Matching. "
            "Make one with `match` or `Matching.from_sets`."
        )
    parts = matching_parts(matching)
    read = read_outcome(parts.data, outcome, censored=censored)
    for name in (read.name, read.event_name):
        if name == parts.treatment.name:
            raise SimsensError(f"Column {name!r} is both the outcome and the treatment. Name two columns.")
        if parts.covariates is not None and name in set(map(str, parts.covariates.sources)):
            raise SimsensError(
                f"Column {name!r} is both the outcome and a covariate, and adjusting for an outcome hides "
                "the effect. Take it out of the covariates."
            )
    z = parts.treatment.z
    sets = parts.assignment.without(np.isnan(read.values), "outcome is missing").two_sided(z)
    rows = np.flatnonzero(sets.codes >= 0)
    if not len(rows):
        raise SimsensError(
            f"No set has both a treated row and a control with a value of {read.name!r}. "
            "Check that column for missing values."
        )
    if read.event is not None and not read.event[rows].any():
        raise SimsensError(
            f"No matched row has the event, so there is nothing to compare. Check that {read.event_name!r} "
            "is 1 for the event and 0 for a censored row."
        )
    return MatchedSample(
        outcome=read.name,
        kind=read.kind,
        y=read.values[rows],
        z=z[rows],
        codes=sets.codes[rows],
        labels=sets.labels,
        rows=rows,
        left_out=sets.left_out(parts.data.index),
        n_sets_left_out=sets.n_sets_left_out,
        parts=parts if sets is parts.assignment else replace(parts, assignment=sets),
        event=None if read.event is None else read.event[rows],
        event_name=read.event_name,
        in_days=read.in_days,
    )


def analysed_parts(matching: Matching, sample: MatchedSample | None) -> MatchingParts:
    """The sets whose balance counts: the sample's, since missing outcomes can undo a matching."""
    return matching_parts(matching) if sample is None else sample.parts


def left_out_notes(matching: Matching, sample: MatchedSample) -> tuple[str, ...]:
    """What the outcome's missing values cost. The matching has already reported its own losses."""
    rows = int((matching_parts(matching).assignment.codes >= 0).sum()) - len(sample.y)
    if not rows:
        return ()
    sets = matching.n_sets - len(sample.labels)
    lost = f"{rows:,} matched row{'s' * (rows > 1)}" + (
        f" and {sets:,} set{'s' * (sets > 1)}" if sets else ""
    )
    columns = " or ".join(repr(name) for name in (sample.outcome, sample.event_name) if name is not None)
    return (f"Missing values of {columns} leave out {lost}. `left_out` gives each row's reason.",)
