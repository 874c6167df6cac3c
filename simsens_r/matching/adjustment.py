"""Covariance adjustment (Rosenbaum 2002): a regression that takes out what inexact matching leaves."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simsens_r.columns.candidates import Candidates, Places, Term
from simsens_r.columns.covariates import Covariates, CovariateSpec, read_covariates
from simsens_r.columns.outcome import Kind
from simsens_r.errors import SimsensError, warn, warn_each
from simsens_r.files.frames import find_column
from simsens_r.matching.result import Matching, matching_parts
from simsens_r.matching.sample import MatchedSample
from simsens_r.numerics.regression import orthogonal_basis
from simsens_r.numerics.selection import forward_selection, logistic_coefficients, residuals_of, standardised
from simsens_r.runtime.arrays import FloatArray

_MOST_ROWS_TO_SELECT_ON = 20_000
_MOST_CANDIDATE_CELLS = 50_000_000
_FURTHER_ROUNDS = 3
_ROUNDING = 1e-11  # of the outcome's range, below which residuals are those of a perfect fit
_LEAST_RISK = 1e-9  # keeps an event's residual above every other row's, under separation too


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The fits of one outcome over the analysed rows. They have a constant, and no set intercepts."""

    terms: tuple[str, ...]  # the covariate columns, and then the curves and products that were added
    added: tuple[str, ...]
    added_sources: tuple[tuple[str, ...], ...]  # the covariate columns of each
    design: FloatArray  # a standardised column for each term
    residuals: FloatArray  # the outcome less its fit without the treatment
    untreated: FloatArray  # the fit with the treatment, at Z = 0; a probability for an event
    vectors: FloatArray  # a row for each of an orthogonal basis of the constant and the terms
    mean: float  # of the outcome
    covariates: Covariates
    complete: bool  # whether it can be trusted to make up for a small imbalance

    @property
    def n_terms(self) -> int:
        """The coefficients fitted, beside the constant and the treatment's."""
        return len(self.terms)

    def residual(self, values: FloatArray) -> FloatArray:
        """`values` less their least-squares fit on the terms."""
        return _residual(self.vectors, values)


Adjust = bool | CovariateSpec | Covariates | Adjustment


def relaxes_balance(adjustment: Adjustment | None) -> bool:
    """Whether means may differ by over 0.1 without a caution.

    That needs every covariate of the matching. Censored scores curve in the covariates, so their linear fit
    leaves some bias, and does not count.
    """
    return adjustment is not None and adjustment.complete


def adjustment_for(matching: Matching, sample: MatchedSample, adjust: Adjust) -> Adjustment | None:
    """The adjustment that the argument `adjust` asks for, or None if there is nothing to adjust for.

    One that is already made passes through, so that a study's test and effect share it.
    """
    if isinstance(adjust, Adjustment):
        return adjust
    covariates = _covariates(matching, sample, adjust)
    if covariates is None:
        return None
    y, z, event, n = sample.y, sample.z.astype(float), sample.kind is Kind.EVENT, len(sample.y)
    columns = standardised(np.ascontiguousarray(covariates.matrix[sample.rows].T))
    added = _selected(covariates, sample, columns)
    design = np.vstack(
        [np.ones(n), columns, *(standardised(term.values()[None].copy()) for term in added), z]
    )
    basis = orthogonal_basis(design)
    kept, vectors = basis.kept[1:-1], basis.vectors[:-1]
    if 2 * len(basis.kept) > n or basis.kept[-1] != len(design) - 1:
        cause = (
            f"{n:,} rows are too few to fit them"
            if 2 * len(basis.kept) > n
            else "they determine the treatment"
        )
        warn(f"No adjustment was made for the covariates, since {cause}. Name fewer with `adjust=`.")
        return None
    names = [*covariates.names, *(term.name for term in added)]
    matched_on = matching_parts(matching).covariates
    covered = matched_on is None or set(matched_on.sources) <= set(covariates.sources)
    if event:
        from scipy.special import expit

        coefficients = logistic_coefficients(basis.vectors, y)
        untreated = expit(coefficients @ basis.vectors - (basis.to_coefficients @ coefficients)[-1] * z)
        risk = expit(logistic_coefficients(vectors, y) @ vectors) if np.ptp(y) else y
        residuals = y - (risk.clip(_LEAST_RISK, 1 - _LEAST_RISK) if np.ptp(y) else risk)
    else:
        residuals, own = _residual(vectors, y), _residual(vectors, z)
        effect = own @ residuals / (own @ own)
        untreated = y - effect * z - (residuals - effect * own)
    return Adjustment(
        terms=tuple(names[i - 1] for i in kept),
        added=tuple(names[i - 1] for i in kept if i > len(columns)),
        added_sources=tuple(added[i - 1 - len(columns)].sources for i in kept if i > len(columns)),
        design=design[kept].T,
        residuals=residuals,
        untreated=untreated,
        vectors=vectors,
        mean=float(y.mean()),
        covariates=covariates,
        complete=covered and sample.kind is not Kind.CENSORED,
    )


def _residual(vectors: FloatArray, values: FloatArray) -> FloatArray:
    values = values - np.median(values)
    rest = values - (vectors @ values / len(values)) @ vectors
    return rest if np.ptp(rest) > _ROUNDING * np.ptp(values) else np.zeros(len(rest))


def checked_adjust(
    frame: pd.DataFrame, adjust: object, treatment: Hashable, outcomes: Iterable[str | None]
) -> bool | Covariates:
    """The argument `adjust` as a flag, or as the covariates that it names. It needs no matching."""
    if isinstance(adjust, bool | np.bool_):
        return bool(adjust)
    if not isinstance(adjust, Iterable):
        raise SimsensError(
            f"`adjust` is {adjust!r}, and must be True, False, or the covariates to adjust for."
        )
    roles = dict.fromkeys(outcomes, "outcome") | {
        str(find_column(frame, treatment, "Treatment")): "treatment"
    }
    others = [name for name in frame.columns if str(name) in roles]
    read = read_covariates(frame, adjust if isinstance(adjust, str) else list(adjust), exclude=others)
    for name in roles.keys() & set(map(str, read.sources)):
        raise SimsensError(f"Column {name!r} is the {roles[name]}, so take it out of `adjust`.")
    return read


def _covariates(
    matching: Matching, sample: MatchedSample, adjust: bool | CovariateSpec | Covariates
) -> Covariates | None:
    parts = matching_parts(matching)
    if not isinstance(adjust, Covariates):
        adjust = checked_adjust(parts.data, adjust, parts.treatment.name, (sample.outcome, sample.event_name))
    if isinstance(adjust, bool):
        return parts.covariates if adjust else None
    warn_each(note for note in adjust.notes if note not in matching.notes)
    return adjust


def _selected(covariates: Covariates, sample: MatchedSample, columns: FloatArray) -> list[Term]:
    """The curves and products that the outcome calls for, chosen on a seeded sample if the study is large."""
    candidates, n = Candidates(covariates, sample.rows, sample.y), len(sample.y)
    terms = list(candidates.terms)
    if not terms or not np.ptp(sample.y):
        return []
    most = min(_MOST_ROWS_TO_SELECT_ON, _MOST_CANDIDATE_CELLS // len(terms))
    at = slice(None) if n <= most else np.sort(np.random.default_rng(0).choice(n, most, replace=False))
    y, event = sample.y[at], sample.kind is Kind.EVENT
    held = np.vstack([np.ones(len(y)), sample.z[at], columns[:, at]])
    y, values = y if event else standardised(y[None].copy())[0], _values(terms, at, len(y))
    chosen = forward_selection(held, values, y, event=event)
    for _ in range(_FURTHER_ROUNDS):
        rest = residuals_of(np.vstack([held, values[chosen]]), y, event=event)
        known = {term.name for term in terms}
        if not (further := [term for term in candidates.further(at, rest) if term.name not in known]):
            break
        terms, values = terms + further, np.vstack([values, _values(further, at, len(y))])
        chosen = forward_selection(held, values, y, event=event)
    return [terms[i] for i in chosen]


def _values(terms: list[Term], at: Places, n: int) -> FloatArray:
    values = np.empty((len(terms), n))
    for row, term in zip(values, terms, strict=True):
        row[:] = term.values(at)
    return standardised(values)
