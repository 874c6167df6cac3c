"""From rows or counts to the 2 × 2 table of each subclass."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from simsens_r.columns.covariates import Covariates
from simsens_r.columns.outcome import read_outcome
from simsens_r.columns.roles import read_labels
from simsens_r.errors import SimsensError
from simsens_r.files.frames import find_column, listing
from simsens_r.matching.sets import SetAssignment
from simsens_r.numerics.regression import CERTAIN, logistic, spanning_basis
from simsens_r.runtime.arrays import BoolArray, FloatArray

_ALL_BUT_SURE = 15.0  # log odds of three million to one


def name_some(labels: list[str]) -> str:
    """The first few subclasses by name, for a message."""
    return f"subclass{'es' * (len(labels) > 1)} {listing(labels, 10)}"


def read_frequencies(frame: pd.DataFrame, count: Hashable | None) -> FloatArray:
    """How many people each row stands for; NaN where that is missing."""
    if count is None:
        return np.ones(len(frame))
    name = find_column(frame, count, "Count")
    try:
        values = read_outcome(frame, name).values
    except SimsensError as error:
        raise SimsensError(f"Count column {name!r} must hold finite numbers. Correct it.") from error
    if (values < 0).any():
        raise SimsensError(f"Count column {name!r} holds a negative number. Correct it.")
    return values


def given_subclasses(frame: pd.DataFrame, subclass: Hashable) -> SetAssignment:
    """The column's subclasses, in the order of its categories, or else of its numbers or text."""
    read = read_labels(frame, subclass, "Subclass")
    column = frame[find_column(frame, subclass, "Subclass")]
    labels = pd.Series(read.labels, dtype=object)
    keys = pd.to_numeric(labels, errors="coerce")
    if isinstance(column.dtype, pd.CategoricalDtype):
        keys = column.cat.codes.groupby(read.codes).first().drop(-1, errors="ignore")
    elif keys.isna().any():
        keys = labels
    order = np.argsort(keys.to_numpy(), kind="stable")
    codes = np.append(np.argsort(order), -1)[read.codes]
    return SetAssignment.of(codes, list(labels[order]), "no subclass")


def propensity_subclasses(
    covariates: Covariates, z: BoolArray, frequency: FloatArray, used: BoolArray, n_subclasses: int
) -> tuple[SetAssignment, list[str]]:
    """Subclasses of about equal size by rising propensity score, and cautions. Equal scores stay together."""
    basis, weight = spanning_basis(covariates.matrix[used])[0], frequency[used] / frequency[used].sum()
    logit = basis @ logistic(basis, z[used], weight * len(weight), reach=CERTAIN).coefficients
    order = np.argsort(logit)
    tied = np.empty(len(logit), np.int64)
    tied[order] = np.cumsum(np.diff(logit[order], prepend=logit.min()) > 1e-9)
    mass = np.bincount(tied, weight)
    places = np.floor((np.cumsum(mass) - mass / 2) * n_subclasses + 1e-9)
    codes = np.full(len(z), -1, np.int64)
    codes[used] = np.unique(places, return_inverse=True)[1][tied]
    made, cautions = codes.max() + 1, []
    if made < n_subclasses:
        cautions.append(f"Tied propensity scores allow only {made} of {n_subclasses} subclasses.")
    if certain := frequency[used][np.abs(logit) > _ALL_BUT_SURE].sum():
        cautions.append(
            f"The covariates predict the treatment of {certain:,.0f} people all but perfectly, so the other "
            "arm has nobody like them. Consider leaving them out, or merging a factor's rare levels."
        )
    return SetAssignment.of(codes, [str(i + 1) for i in range(made)], "no subclass"), cautions


def complete_subclasses(
    groups: SetAssignment, z: BoolArray, gaps: dict[str, BoolArray], empty: BoolArray
) -> tuple[SetAssignment, list[str]]:
    """Take out the rows with `gaps`, the `empty` rows and the subclasses that lack an arm; and say so."""
    made, cautions = groups.labels, []
    for reason, rows in {**gaps, "count is 0": empty}.items():
        groups = groups.without(rows, reason)
        groups.reasons[rows] = reason
    if incomplete := int(((groups.codes < 0) & ~empty).sum()):
        cautions.append(f"Missing values leave out {incomplete:,} of the rows. `left_out` gives the reasons.")
    for arm, name in ((z, "treated rows"), (~z, "controls")):
        groups = groups.without(~np.isin(groups.codes, groups.codes[arm]), f"its subclass has no {name}")
        kept = set(groups.labels)
        if lost := [label for label in made if label not in kept]:
            cautions.append(
                f"There are no {name} in {name_some(lost)}, so the effect is that in the other subclasses "
                "only. To keep everyone, use fewer, wider subclasses."
            )
        made = groups.labels
    if not groups.labels:
        raise SimsensError("No subclass has both treated rows and controls. Use fewer, wider subclasses.")
    return groups, cautions


def tabulate(groups: SetAssignment, z: BoolArray, y: FloatArray, frequency: FloatArray) -> pd.DataFrame:
    """The people and the events in each arm of each subclass."""
    inside = groups.codes >= 0
    cells: dict[str, np.ndarray] = {
        "n_treated": z,
        "n_control": ~z,
        "treated_events": z * y,
        "control_events": ~z * y,
    }
    return pd.DataFrame(
        {name: np.bincount(groups.codes[inside], (frequency * cell)[inside]) for name, cell in cells.items()},
        index=pd.Index(groups.labels, name="subclass", dtype=object),
    )
