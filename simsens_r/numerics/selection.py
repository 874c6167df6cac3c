"""Forward selection of regressors by their score χ², in a linear or a logistic regression.

As in `regression.py`, a design has a row for each regressor.
"""

import math

import numpy as np

from simsens_r.numerics.regression import logistic, orthogonal_basis, pseudo_inverse
from simsens_r.runtime.arrays import FloatArray

_OWN_SHARE = 1e-9  # of a candidate's sum of squares, below which the model already holds it
_ROWS_AN_ADDITION = 20
_CELLS_AT_ONCE = 50_000


def standardised(regressors: FloatArray) -> FloatArray:
    """The same array, with each row changed in place to have mean 0, and SD 1 unless it is constant."""
    n = regressors.shape[1]
    for start in range(0, len(regressors), step := max(_CELLS_AT_ONCE // n, 1)):
        rows = regressors[start : start + step]
        rows -= rows[:, :1].copy()
        largest = np.abs(rows).max(axis=1, keepdims=True)
        rows /= np.where(largest, largest, 1)  # so that squares neither overflow nor vanish
        rows -= rows.mean(axis=1, keepdims=True)
        rows /= np.where(largest, np.sqrt(np.einsum("kn,kn->k", rows, rows) / n)[:, None], 1)
    return regressors


def logistic_coefficients(vectors: FloatArray, y: FloatArray) -> FloatArray:
    """The coefficients of a 0/1 outcome's log odds on an orthogonal basis."""
    return logistic(vectors.T, y > 0.5).coefficients


def residuals_of(regressors: FloatArray, y: FloatArray, *, event: bool) -> FloatArray:
    """`y` less its linear or logistic fit."""
    from scipy.special import expit

    vectors = orthogonal_basis(regressors).vectors
    return y - (
        expit(logistic_coefficients(vectors, y) @ vectors) if event else vectors @ y / len(y) @ vectors
    )


def forward_selection(held: FloatArray, candidates: FloatArray, y: FloatArray, *, event: bool) -> list[int]:
    """The standardised `candidates` to add to the regressors `held`, in order.

    The best joins while its χ² exceeds 2 log K, for K candidates, up to one for every 20 rows.
    """
    vectors, chosen, n = orthogonal_basis(held).vectors, list[int](), len(y)
    # What the model holds of each candidate, which for a linear fit only ever gains a column.
    held_squares = None if event else np.square(candidates @ vectors.T).sum(axis=1) / n
    while len(candidates) and len(chosen) < n // _ROWS_AN_ADDITION and len(vectors) < n - 1:
        if held_squares is None:
            scores, variances, floor = _logistic_scores(vectors, candidates, y)
        else:
            residuals = y - (vectors @ y / n) @ vectors
            noise = float(residuals @ residuals) / (n - len(vectors))
            if noise <= _OWN_SHARE**2 * (y @ y) / n:
                break
            scores, variances, floor = candidates @ residuals, noise * (n - held_squares), noise * n
        chi_squares = np.divide(
            scores**2, variances, out=np.zeros(len(scores)), where=variances > _OWN_SHARE * floor
        )
        best = int(chi_squares.argmax())
        if chi_squares[best] <= 2 * math.log(len(candidates)):
            break
        chosen.append(best)
        new = candidates[best] - (vectors @ candidates[best] / n) @ vectors
        vectors = np.vstack([vectors, new / math.sqrt(new @ new / n)])
        if held_squares is not None:
            held_squares += np.square(candidates @ vectors[-1]) / n
    return chosen


def _logistic_scores(
    vectors: FloatArray, candidates: FloatArray, y: FloatArray
) -> tuple[FloatArray, FloatArray, float]:
    """Each candidate's score and its variance given the model, and the size of a variance that matters."""
    from scipy.special import expit

    risk, n = expit(logistic_coefficients(vectors, y) @ vectors), len(y)
    weight = risk * (1 - risk)
    weighted = vectors * weight
    cross = candidates @ weighted.T
    explained = ((cross @ pseudo_inverse(weighted @ vectors.T / n)) * cross).sum(axis=1) / n
    return candidates @ (y - risk), np.einsum("kn,kn,n->k", candidates, candidates, weight) - explained, n
