"""How alike the arms are, before and after matching."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from simsens_r.columns.covariates import Covariates
from simsens_r.columns.roles import Treatment
from simsens_r.errors import SimsensError
from simsens_r.files.frames import listing
from simsens_r.runtime.arguments import one_of
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray

LOGIT_ROW = "propensity logit"
GOOD_BALANCE = 0.1  # the usual bound on a standardised difference
TOO_FAR_TO_ADJUST = 0.25
ESTIMANDS = ("att", "atc", "ate")
NO_COVARIATES = "This matching has no covariates to compare. Make it with `covariates=`."
_COLUMNS = [
    "mean_treated", "mean_control", "mean_treated_matched", "mean_control_matched",
    "std_diff_before", "std_diff_after", "variance_ratio_before", "variance_ratio_after",
    "ks_before", "ks_after",
]  # fmt: skip


class Column(NamedTuple):
    """A row of the balance table, over the rows of the data."""

    name: str
    values: FloatArray
    seen: BoolArray  # where both it and the treatment are known


def checked_estimand(estimand: object) -> str:
    """One of `ESTIMANDS`, given in either letter case."""
    return one_of("estimand", estimand.lower() if isinstance(estimand, str) else estimand, ESTIMANDS)


def arm_counts(codes: IntArray, z: BoolArray) -> tuple[IntArray, IntArray]:
    """The numbers of treated rows and of controls in each set."""
    size = codes.max(initial=-1) + 1
    matched = codes >= 0
    return np.bincount(codes[matched & z], minlength=size), np.bincount(codes[matched & ~z], minlength=size)


def set_totals(m: IntArray, n: IntArray, weighting: str) -> FloatArray:
    """What each arm of a set weighs in all: for an estimand, or as the mean "test" weighs the set."""
    if weighting == "test":
        return m * n / np.maximum(m + n, 1)
    return np.where(m * n > 0, {"att": m, "atc": n, "ate": m + n}[weighting], 0.0)


def set_weights(codes: IntArray, z: BoolArray, estimand: str) -> FloatArray:
    """Each row's share of its arm's total in its set, and 0 for a row in none."""
    m, n = arm_counts(codes, z)
    total = set_totals(m, n, estimand)
    treated, controls = (np.append(total / np.maximum(count, 1), 0) for count in (m, n))
    return np.where(z, treated[codes], controls[codes])


def kish_size(weights: FloatArray) -> float:
    """The number of equally weighted rows whose mean would be as precise."""
    return float(weights.sum() ** 2 / (weights @ weights))


def compared_columns(
    covariates: Covariates | None, logit: FloatArray | None, arms: Treatment
) -> Iterator[Column]:
    """Each covariate column, and last the logit."""
    if covariates is not None:
        for j, name in enumerate(covariates.names):
            yield Column(name, covariates.matrix[:, j], covariates.observed[:, j] & arms.known)
    if logit is not None:
        # A constant logit is fitted only to within rounding, which must not read as imbalance.
        flat = np.nanmax(logit) - np.nanmin(logit) < 1e-9
        values = np.full_like(logit, np.nanmean(logit)) if flat else logit
        yield Column(LOGIT_ROW, values, ~np.isnan(logit) & arms.known)


def one_covariate(covariates: Covariates | None, name: object) -> tuple[str, FloatArray, list[str] | None]:
    """Its name and values, NaN where missing. A factor's values are places in the list of its levels."""
    if covariates is None:
        raise SimsensError(NO_COVARIATES)
    terms, kinds = covariates.terms, covariates.kinds
    for term in (str(name), f"factor({name})", f"as.factor({name})", f"C({name})"):
        if places := [j for j in range(len(terms)) if terms[j] == term and kinds[j] == "level"]:
            values = covariates.matrix[:, places].argmax(axis=1)
            levels = [covariates.names[j].removeprefix(f"{term} = ") for j in places]
            return str(name), np.where(covariates.observed[:, places[0]], values, np.nan), levels
    if str(name) in covariates.names:
        j = covariates.names.index(str(name))
        return str(name), np.where(covariates.observed[:, j], covariates.matrix[:, j], np.nan), None
    known = [t if kind == "level" else n for n, t, kind in zip(covariates.names, terms, kinds, strict=True)]
    fault = "Say which covariate to draw." if name is None else f"The matching has no covariate {name!r}."
    raise SimsensError(f"{fault} Give `covariate=` one of {listing(list(dict.fromkeys(known)))}.")


def balance_table(
    covariates: Covariates | None,
    logit: FloatArray | None,
    arms: Treatment,
    codes: IntArray,
    estimand: str = "att",
) -> pd.DataFrame:
    """A row for each covariate column and for the logit, each on its observed values."""
    complete = Groups(arms.z, codes, arms.known, estimand)
    names, rows = [], []
    for name, values, seen in compared_columns(covariates, logit, arms):
        groups = complete if seen.sum() == len(complete.rows) else Groups(arms.z, codes, seen, estimand)
        names.append(name)
        rows.append(_compared(values[groups.rows], groups))
    return pd.DataFrame(np.array(rows), index=pd.Index(names, name="covariate"), columns=_COLUMNS)


class Groups:
    """The treated and the controls before matching, and then after, as four weightings of the rows `seen`."""

    def __init__(self, z: BoolArray, codes: IntArray, seen: BoolArray, estimand: str) -> None:
        self.rows = np.flatnonzero(seen)
        z, after = z[seen], set_weights(codes[seen], z[seen], estimand)
        weights = np.array([z, ~z, after * z, after * ~z])
        self.sizes = np.count_nonzero(weights, axis=1)
        with np.errstate(invalid="ignore"):
            self.shares = weights / weights.sum(axis=1, keepdims=True)
        self.contrasts = self.shares[::2] - self.shares[1::2]
        self._firsts = weights.argmax(axis=1) if len(z) else np.zeros(0, int)
        self._divisors = np.where(self.sizes > 1, 1 - (self.shares**2).sum(axis=1), np.nan)

    def moments(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The four means and variances. With equal weights a variance has divisor n - 1."""
        if not len(values):
            return np.full(4, np.nan), np.full(4, np.nan)
        origins = values[self._firsts]  # so that a constant's mean is exact, and its variance zero
        centred = values - origins[:, None]
        means = np.einsum("ij,ij->i", self.shares, centred)
        centred -= means[:, None]
        return origins + means, np.einsum("ij,ij,ij->i", self.shares, centred, centred) / self._divisors


def scaled(values: FloatArray) -> tuple[FloatArray, float, float]:
    """The values with an origin and a unit that make a constant zero and keep squares in range."""
    origin = values[0] if len(values) else 0.0
    unit = 2.0 ** (np.frexp(np.abs(values - origin).max(initial=0))[1] - 1)
    return (values - origin) / unit, origin, unit


def pooled_spread(variances: FloatArray) -> FloatArray:
    """The root of the mean of the two arms' variances, along the first axis. One row has no variance."""
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.nansum(variances, axis=0) / (~np.isnan(variances)).sum(axis=0))


def _compared(values: FloatArray, groups: Groups) -> list[float]:
    units, origin, unit = scaled(values)
    means, variances = groups.moments(units)
    differences = means[::2] - means[1::2]
    distances = np.where(np.isnan(differences), np.nan, _ks_distances(values, groups.contrasts))
    with np.errstate(divide="ignore", invalid="ignore"):
        standardised = np.where(differences == 0, 0, differences / pooled_spread(variances[:2]))
        return [*(means * unit + origin), *standardised, *(variances[::2] / variances[1::2]), *distances]


def _ks_distances(values: FloatArray, contrasts: FloatArray) -> FloatArray:
    """The largest gap between the arms' distribution functions, before and after."""
    if not len(values) or (low := values.min()) == (high := values.max()):
        return np.zeros(2)
    if ((lowest := values == low) | (values == high)).all():
        return np.abs(contrasts @ lowest)
    order = values.argsort()
    steps = np.flatnonzero(np.diff(values[order]))
    return np.abs(contrasts.take(order, axis=1).cumsum(axis=1).take(steps, axis=1)).max(axis=1)
