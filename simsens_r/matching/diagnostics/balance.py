"""How alike the arms are, before and after matching."""

import numpy as np
import pandas as pd

from simsens_r.columns.covariates import Covariates
from simsens_r.columns.roles import Treatment
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray

LOGIT_ROW = "propensity logit"
_COLUMNS = [
    "mean_treated", "mean_control", "mean_treated_matched", "mean_control_matched",
    "std_diff_before", "std_diff_after", "variance_ratio_before", "variance_ratio_after",
]  # fmt: skip


def arm_counts(codes: IntArray, z: BoolArray) -> tuple[IntArray, IntArray]:
    """The numbers of treated rows and of controls in each set."""
    size = codes.max(initial=-1) + 1
    matched = codes >= 0
    return np.bincount(codes[matched & z], minlength=size), np.bincount(codes[matched & ~z], minlength=size)


def set_weights(codes: IntArray, z: BoolArray, estimand: str) -> FloatArray:
    """Weights under which both arms of a set count as its treated rows ("att") or all its rows ("ate")."""
    m, n = arm_counts(codes, z)
    target = np.where(m * n > 0, m if estimand == "att" else m + n, 0)
    treated, controls = (np.r_[target / np.maximum(count, 1), 0] for count in (m, n))
    return np.where(z, treated[codes], controls[codes])


def balance_table(
    covariates: Covariates | None, logit: FloatArray | None, arms: Treatment, codes: IntArray
) -> pd.DataFrame:
    """A row for each covariate column and for the logit, each on its observed values."""
    columns: list[tuple[str, FloatArray, BoolArray]] = []
    if covariates is not None:
        columns += zip(covariates.names, covariates.matrix.T, covariates.observed.T, strict=True)
    if logit is not None:
        # A constant logit is fitted only to within rounding, which must not read as imbalance.
        flat = np.nanmax(logit) - np.nanmin(logit) < 1e-9
        columns.append(
            (LOGIT_ROW, np.full_like(logit, np.nanmean(logit)) if flat else logit, ~np.isnan(logit))
        )
    rows = []
    for _, values, observed in columns:
        seen = observed & arms.known
        rows.append(_compared(values[seen], arms.z[seen], codes[seen]))
    return pd.DataFrame(rows, index=pd.Index([c[0] for c in columns], name="covariate"), columns=_COLUMNS)


def _compared(values: FloatArray, z: BoolArray, codes: IntArray) -> list[float]:
    origin = values[0] if len(values) else 0.0  # makes a constant exactly zero
    unit = 2.0 ** (np.frexp(np.abs(values - origin).max(initial=0))[1] - 1)  # keeps the squares in range
    values = (values - origin) / unit
    weightings = (np.ones(len(z)), set_weights(codes, z, "att"))
    means, variances = np.array([_moments(values[arm], w[arm]) for w in weightings for arm in (z, ~z)]).T
    differences = means[::2] - means[1::2]
    defined = variances[:2][~np.isnan(variances[:2])]  # an arm of one row has no variance
    with np.errstate(divide="ignore", invalid="ignore"):
        standardised = np.where(differences == 0, 0, differences / np.sqrt(defined.sum() / len(defined)))
        return [*(means * unit + origin), *standardised, *(variances[::2] / variances[1::2])]


def _moments(values: FloatArray, weights: FloatArray) -> tuple[float, float]:
    """The weighted mean and variance. With equal weights the variance has divisor n - 1."""
    values, weights = values[weights > 0], weights[weights > 0]
    if len(values) < 2:
        return (values[0] if len(values) else np.nan), np.nan
    shares = weights / weights.sum()
    mean = values[0] + shares @ (values - values[0])
    return mean, shares @ (values - mean) ** 2 / (1 - shares @ shares)
