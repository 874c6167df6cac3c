"""From a matching to the arrays of the calibrated model, with a note on whatever cannot be estimated."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simsens_r.columns.covariates import Covariates
from simsens_r.columns.naming import Names
from simsens_r.errors import SimsensError
from simsens_r.matching.result import Matching, matching_parts, names_of
from simsens_r.matching.sample import MatchedSample
from simsens_r.models.calibration.confounder import Confounder
from simsens_r.models.calibration.fitting import Fit, Rows
from simsens_r.numerics.regression import CERTAIN, Basis, logistic, orthogonal_basis
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray

_LARGEST = 1e100  # its square is still a number


@dataclass(frozen=True, eq=False)
class ModelData:
    """The rows to fit, and what it takes to report a fit in terms of the user's covariates."""

    rows: Rows
    y: FloatArray
    x: FloatArray  # a row for each regressor: 0 or 1 if binary, and otherwise of SD 0.5
    names: tuple[str, ...]
    terms: tuple[str, ...]
    to_log_odds: FloatArray  # from the bases' coefficients to the regressors'; a row of NaN where none exists
    to_shifts: FloatArray
    shift_errors: FloatArray  # the standard errors of the outcome coefficients with no confounder
    to_pooled: FloatArray  # from the outcome to its coefficients with no set intercepts
    pooled_errors: FloatArray
    residual_sd: float  # of the outcome, given the sets, the covariates and the treatment
    std_error: float  # of the effect with no confounder, clustered on the sets
    effective_sets: float  # as many equal sets would spread the information on the effect as evenly
    notes: tuple[str, ...]

    def coefficients(self, fit: Fit, confounder: Confounder) -> pd.DataFrame:
        """Each regressor's coefficient for the treatment, and for the outcome with and without the sets.

        Matching leaves a covariate little variation within sets, so only the pooled shift says how strongly
        it is tied to the outcome. Both are fitted to the outcome less the confounder's expected part.
        """
        unconfounded = self.y - confounder.shift * (confounder.centred @ fit.posterior[:, : len(self.y)])
        columns = {
            "log_odds": self.to_log_odds @ fit.treatment_coefficients,
            "shift": self.to_shifts @ fit.outcome_coefficients,
            "shift_std_error": self.shift_errors,
            "shift_pooled": self.to_pooled @ (unconfounded - unconfounded.mean()),
            "shift_pooled_std_error": self.pooled_errors,
        }
        return pd.DataFrame(columns, index=pd.Index(self.names, name="covariate", dtype=object))


def _regressors(
    covariates: Covariates | None, rows: IntArray, name: Names
) -> tuple[FloatArray, list[str], list[str], list[str]]:
    """The scaled regressors with their names and terms, and notes. A factor loses its commonest level."""
    if covariates is None:
        note = "The matching has no covariates to set the confounder beside. Name some with `covariates=`."
        return np.empty((0, len(rows))), [], [], [note]
    x = np.ascontiguousarray(covariates.matrix.take(rows, axis=0).T)
    names, terms = np.array(covariates.names, object), np.array(covariates.terms, object)
    is_level = np.array(covariates.kinds) == "level"
    # A number that was filled in must not set the scale: it would be a third value of a binary covariate.
    seen = np.ascontiguousarray(covariates.observed.take(rows, axis=0).T) | is_level[:, None]
    least = x.min(1, where=seen, initial=np.inf)
    ranges = x.max(1, where=seen, initial=-np.inf) - least
    used = ranges > 0
    notes = []
    if constant := [term for term in dict.fromkeys(terms) if not used[terms == term].any()]:
        notes.append(
            f"Left out of both models, for having only one value: {', '.join(map(name.prose, constant))}."
        )
    references = []
    for term in dict.fromkeys(terms[is_level & used]):
        levels = np.flatnonzero((terms == term) & is_level & used)
        if (x[(terms == term) & (np.array(covariates.kinds) != "number")].sum(0) == 1).all():
            reference = levels[np.argmax(x[levels].sum(1))]
            used[reference] = False
            references.append(name.prose(names[reference]))
    if references:
        notes.append(f"A factor's levels are compared with its commonest: {'; '.join(references)}.")
    x = x[used]
    x -= least[used, None]
    x /= ranges[used, None]
    for regressor, known in zip(x, seen[used], strict=True):
        values = regressor[known]
        if ((values != 0) & (values != 1)).any():
            regressor[:] = (regressor - values.mean()) / (2 * values.std(ddof=1))
    return x, list(names[used]), list(terms[used]), notes


def _mapping(basis: Basis, count: int) -> FloatArray:
    """The basis's map to coefficients, for `count` regressors, with a row of NaN for each passed over."""
    mapping = np.full((count, len(basis.kept)), np.nan)
    mapping[basis.kept] = basis.to_coefficients
    return mapping


def _treatment_model(x: FloatArray, sign: FloatArray) -> tuple[Basis, FloatArray, BoolArray]:
    """The basis, the fit with no confounder, and which regressors' coefficients run to infinity."""
    basis = orthogonal_basis(np.vstack([np.ones(len(sign)), x]))
    fit = logistic(basis.vectors.T, sign > 0, reach=CERTAIN)
    if (fit.coefficients @ basis.vectors * sign > 0).all():
        raise SimsensError(
            "The covariates predict the treatment perfectly, so there is no treatment model for a "
            "confounder to enter. Take out the covariate that gives the treatment away, or use fewer."
        )
    values, directions = np.linalg.eigh(fit.information / len(sign))
    loading = np.abs(basis.to_coefficients @ directions[:, values < 1e-10])
    runaway = np.zeros(len(x) + 1, bool)
    runaway[basis.kept] = (loading > 1e-3 * loading.max(0, initial=0)).any(1)
    return basis, fit.coefficients, runaway[1:]


def _std_errors(mapping: FloatArray, scores: FloatArray, sd: float, n_rows: int) -> FloatArray:
    """The larger of the clustered and the classical error, from a column of `scores` for each set.

    A coefficient that rests on one set fits it exactly, so the clustered error alone would be near 0.
    """
    classical = np.linalg.norm(mapping, axis=1) * sd / np.sqrt(n_rows)
    return np.maximum(np.linalg.norm(mapping @ scores, axis=1), classical)


def _pooled_model(
    x: FloatArray, sample: MatchedSample, redundant: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """Least squares on a constant, `x` and the treatment: the map from y to x's coefficients, and errors."""
    m, y = len(sample.y), sample.y - sample.y.mean()
    basis = orthogonal_basis(np.vstack([np.ones(m), x, sample.z]))
    mapping = _mapping(basis, len(x) + 2)[1:-1]
    # As within the sets, no regressor is credited with the tie of one that it stands in for.
    tangled = np.isnan(mapping[:, 0]) & ~redundant
    mapping[(np.abs(mapping @ (basis.vectors @ x[tangled].T / m)) > 1e-6).any(1)] = np.nan
    residual = y - (basis.vectors @ y / m) @ basis.vectors
    scores = np.array([np.bincount(sample.codes, vector * residual) / m for vector in basis.vectors])
    sd = float(np.sqrt(residual @ residual / (m - len(basis.kept))))
    return mapping @ basis.vectors / m, _std_errors(mapping, scores, sd, m)


def model_data(matching: Matching, sample: MatchedSample, *, use_unmatched: bool) -> ModelData:
    """The model's arrays. With `use_unmatched`, the rows that the matching passed over follow the others."""
    if (largest := np.abs(sample.y).max()) and not 1 / _LARGEST < largest < _LARGEST:
        raise SimsensError(
            f"{sample.outcome!r} is of size {largest:.0e}, too extreme to fit. Change its units."
        )
    parts = matching_parts(matching)
    passed_over = np.flatnonzero((parts.assignment.codes < 0) & parts.treatment.known)
    positions = np.concatenate([sample.rows, passed_over]) if use_unmatched else sample.rows
    name = names_of(matching)
    x, names, terms, notes = _regressors(parts.covariates, positions, name)
    sign = np.where(parts.treatment.z[positions], 1.0, -1.0)
    treatment, start, runaway = _treatment_model(x, sign)
    if len(passed_over):
        notes.append(
            f"Unmatched rows ({len(passed_over):,}) count in the treatment model, though not in the outcome "
            "model."
            if use_unmatched
            else f"The treatment model leaves out the unmatched rows ({len(passed_over):,}), so it "
            "understates the ties to treatment of the covariates that the matching balanced."
        )

    # Sets are numbered by label, so that the bootstrap does not depend on the order of the rows.
    codes = np.unique(np.array(sample.labels), return_inverse=True)[1][sample.codes].astype(np.int64)
    m, sizes = len(codes), np.bincount(codes)
    within = np.vstack([x[:, :m], sample.z, sample.y - sample.y[0]])
    for row in within:
        row -= (np.bincount(codes, row) / sizes)[codes]
    outcome, y = orthogonal_basis(within[:-1]), within[-1]
    freedom = m - len(sizes) - len(outcome.kept)
    if freedom < 1 or len(sizes) < 2:
        raise SimsensError(
            f"There are too few data for the outcome model (rows: {m}, sets: {len(sizes)}, covariate "
            f"columns: {len(x)}). It needs two sets or more, and more rows than sets and covariates "
            "together. Use fewer covariates, or use `sensitivity`, which needs no model."
        )
    if outcome.kept[-1] != len(x):
        raise SimsensError(
            "Within the sets the covariates determine the treatment, so its effect cannot be told from "
            "theirs. Take out the covariate that gives the treatment away."
        )
    residual = y - (outcome.vectors @ y / m) @ outcome.vectors
    if np.abs(residual).max() <= 1e-12 * largest:
        raise SimsensError(
            f"The sets, the covariates and the treatment determine {sample.outcome!r} exactly, which leaves "
            "nothing for a confounder to explain. Check that it is the right column."
        )

    to_log_odds, to_shifts = _mapping(treatment, len(x) + 1)[1:], _mapping(outcome, len(x) + 1)[:-1]
    redundant = np.isnan(to_log_odds[:, 0])
    absorbed = (np.abs(within[:-2]).max(1, initial=0) < 1e-7) & ~redundant
    tangled = np.isnan(to_shifts[:, 0]) & ~absorbed & ~redundant
    # The regressors that stand in for a tangled one would be credited with its tie to the outcome.
    stand_ins = to_shifts @ (outcome.vectors @ within[:-2][tangled].T / m)
    tangled |= (np.abs(stand_ins) > 1e-6).any(1)
    to_log_odds[runaway], to_shifts[tangled] = np.nan, np.nan
    for which, text in [
        (redundant, "No coefficients, since the covariates named earlier determine them"),
        (absorbed, "No within-set shift, since they are constant within every set"),
        (tangled, "No within-set shift, since within the sets they cannot be told apart"),
        (runaway, "No finite treatment coefficient, since they predict some rows' treatment perfectly"),
    ]:
        if which.any():
            notes.append(f"{text}: {', '.join(map(name.prose, np.array(names, object)[which]))}.")

    scale, z = float(outcome.to_coefficients[-1, -1]), outcome.vectors[-1]
    information, sd = np.bincount(codes, z * z), float(np.sqrt(residual @ residual / freedom))
    scores = np.array([np.bincount(codes, vector * residual) / m for vector in outcome.vectors])
    to_pooled, pooled_errors = _pooled_model(x[:, :m], sample, redundant)
    return ModelData(
        rows=Rows(
            y, codes, sizes, outcome.vectors, scale, sign, treatment.vectors, start, np.ones(len(sign))
        ),
        y=sample.y,
        x=x,
        names=tuple(names),
        terms=tuple(terms),
        to_log_odds=to_log_odds,
        to_shifts=to_shifts,
        shift_errors=_std_errors(to_shifts, scores, sd, m),
        to_pooled=to_pooled,
        pooled_errors=pooled_errors,
        residual_sd=sd,
        std_error=float(scale * np.linalg.norm(scores[-1])),
        effective_sets=float(information.sum() ** 2 / (information @ information)),
        notes=tuple(notes),
    )
