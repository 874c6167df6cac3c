"""The logit of the propensity score: fitted, or from the user's own probabilities."""

from typing import Any

import numpy as np
import pandas as pd

from simsens_r.columns.covariates import Covariates
from simsens_r.columns.outcome import read_outcome
from simsens_r.columns.roles import Treatment
from simsens_r.errors import SimsensError
from simsens_r.files.frames import find_column
from simsens_r.matching.rowwise import for_each_row
from simsens_r.numerics.regression import logistic, product, spanning_basis
from simsens_r.runtime.arrays import BoolArray, FloatArray
from simsens_r.runtime.threads import one_blas_thread

_NEARLY_COLLINEAR = (
    "Some covariates are so nearly collinear that they were taken to be exactly so, and what little sets "
    "them apart is not matched on. If they are powers of a large number, such as a year, centre it first."
)


@one_blas_thread()
def fitted_logit(covariates: Covariates, arms: Treatment) -> tuple[FloatArray, tuple[str, ...]]:
    """The logit for each row, NaN where the treatment is missing, and notes on what upset the fit."""
    matrix, z = covariates.matrix if arms.known.all() else covariates.matrix[arms.known], arms.z[arms.known]
    basis, lossy = spanning_basis(matrix)
    notes = [_NEARLY_COLLINEAR] if lossy else []
    logit = np.full(len(arms.z), np.nan)
    separated = (fit := logistic(basis, z)).separated
    if separated.any():
        fit = logistic(basis, z, firth=True)
    logit[arms.known] = product(basis, fit.coefficients)
    if not separated.any():
        return logit, tuple(notes)
    note = (
        f"Perfect separation in the propensity model: {_separators(matrix, covariates, z)} predicts the "
        f"treatment without error for {separated.sum():,} of {len(z):,} rows, which have no like in the "
        "other arm. The score was fitted with Firth's penalty to keep it finite. Consider merging rare "
        "levels, leaving those rows out, or dropping the covariate."
    )
    return logit, (*notes, note)


def given_logit(frame: pd.DataFrame, scores: Any) -> FloatArray:
    """The logit of a column of probabilities, or of one probability for each row."""
    if not pd.api.types.is_list_like(scores):
        column = frame[find_column(frame, scores, "Propensity")]
    else:
        column = for_each_row(frame, scores, "propensity")
    try:
        values = read_outcome(column.to_frame("propensity"), "propensity").values
    except SimsensError:
        raise SimsensError("`propensity` must hold probabilities, and has no values or has others.") from None
    outside = (values <= 0) | (values >= 1)
    if outside.any():
        raise SimsensError(
            f"`propensity` must hold probabilities strictly between 0 and 1, and holds "
            f"{values[outside][0]:g}. If these are logits, give 1 / (1 + exp(-logit))."
        )
    return np.log(values) - np.log1p(-values)


def _separators(matrix: FloatArray, covariates: Covariates, z: BoolArray) -> str:
    """Name the columns that separate the arms alone, or else a least group of covariates that does."""
    treated, controls = matrix[z], matrix[~z]
    apart = (treated.min(axis=0) >= controls.max(axis=0)) | (treated.max(axis=0) <= controls.min(axis=0))
    alone = [repr(covariates.names[i]) for i in np.flatnonzero(apart & (np.ptp(matrix, axis=0) > 0))]
    if alone:
        return " or ".join(alone[:5]) + (f" (and {len(alone) - 5} more)" if len(alone) > 5 else "")
    needed = list(dict.fromkeys(covariates.terms))
    for term in list(needed):
        others = [other for other in needed if other != term]
        columns = matrix[:, np.isin(covariates.terms, others)]
        if others and logistic(spanning_basis(columns)[0], z).separated.any():
            needed = others
    return "a combination of " + " and ".join(map(repr, needed))
