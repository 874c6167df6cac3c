"""Least squares and logistic regression that stay finite under collinearity and separation.

`regressors` and `vectors` have a row for each regressor, which makes products with them contiguous. A
`matrix` or a `basis` has a column for each.
"""

from dataclasses import dataclass

import numpy as np

from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray
from simsens_r.runtime.threads import in_threads

_ALIASED = 1e-7  # the root mean square below which a regressor of size about 1 has nothing of its own
CERTAIN = 28.0  # a logit that leaves less information than `_FLAT`
_FLAT = 1e-12  # the eigenvalue, on an orthonormal basis, below which a direction holds no information
ROUNDING = 1e-14  # values this close, relative to their column, are one value
_PIECE = 5_000_000  # multiplications for a thread to do at a time
_SINGULAR = 1e-11  # an eigenvalue of a correlation matrix this small, relative to the largest, is zero


@dataclass(frozen=True, eq=False)
class Basis:
    """Orthogonal `vectors` of mean square 1 that span the `kept` regressors, in their order."""

    vectors: FloatArray
    kept: IntArray
    to_coefficients: FloatArray  # turns coefficients of the vectors into those of the kept regressors


def orthogonal_basis(regressors: FloatArray) -> Basis:
    """Gram-Schmidt, passing over each regressor that those before it determine."""
    count, n = regressors.shape
    vectors, kept = np.empty((count, n)), list[int]()
    for index, regressor in enumerate(regressors):
        done = vectors[: len(kept)]
        rest = regressor - (done @ regressor / n) @ done
        if rest @ rest < 0.1 * (regressor @ regressor):  # much has cancelled, so remove what rounding left
            rest -= (done @ rest / n) @ done
        size = np.sqrt(rest @ rest / n)
        if size > _ALIASED:
            vectors[len(kept)] = rest / size
            kept.append(index)
    vectors = vectors[: len(kept)]
    return Basis(vectors, np.array(kept, np.int64), np.linalg.inv(vectors @ regressors[kept].T / n))


def product(rows: FloatArray, weights: FloatArray) -> FloatArray:
    """`rows @ weights`, with equal rows giving equal bits, which BLAS does not promise."""
    weights = np.ascontiguousarray(weights)
    result = np.empty((len(rows), *weights.shape[1:]))

    def fill(part: slice) -> None:
        np.einsum("ij,j...->i...", np.ascontiguousarray(rows[part]), weights, out=result[part])

    step = max(_PIECE // max(weights.size, 1), 1000)
    list(in_threads(fill, [slice(at, at + step) for at in range(0, len(rows), step)]))
    return result


def varying(matrix: FloatArray) -> FloatArray:
    """The columns that are not constant."""
    top, bottom = matrix.max(axis=0), matrix.min(axis=0)
    return matrix[:, top - bottom > ROUNDING * np.maximum(top, -bottom)]


def standardised(matrix: FloatArray) -> FloatArray:
    """The columns that are not constant, with mean 0 and variance 1."""
    matrix = varying(matrix)
    centred = matrix - matrix.mean(axis=0)
    centred /= np.maximum(centred.max(axis=0), -centred.min(axis=0))  # so that squares stay in range
    centred /= centred.std(axis=0)
    return centred


def principal_axes(correlation: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The directions in which there is variance, as columns, and the standard deviation along each."""
    values, vectors = np.linalg.eigh(correlation)
    kept = values > _SINGULAR * values.max(initial=0)
    return vectors[:, kept], np.sqrt(values[kept])


def spanning_basis(matrix: FloatArray) -> tuple[FloatArray, bool]:
    """A constant and uncorrelated columns that span `matrix`; and whether they lose more than noise."""
    scaled = standardised(matrix)
    axes, lengths = principal_axes(scaled.T @ scaled / len(scaled))
    lost = scaled @ np.linalg.qr(axes, mode="complete")[0][:, len(lengths) :]
    basis = np.column_stack([np.ones(len(scaled)), product(scaled, axes / lengths)])
    return basis, bool((lost.std(axis=0) > 1e-9).any())


def gram(vectors: FloatArray, weight: FloatArray) -> FloatArray:
    """The weighted cross-products of `vectors`."""
    return (vectors * weight) @ vectors.T


def pseudo_inverse(matrix: FloatArray) -> FloatArray:
    """The inverse of a symmetric matrix of size about 1, on the directions that hold information."""
    values, directions = np.linalg.eigh(matrix)
    informative = values > _FLAT
    return (directions[:, informative] / values[informative]) @ directions[:, informative].T


@dataclass(frozen=True, eq=False)
class LogisticFit:
    """A logistic regression. The logits of the `separated` rows run off to infinity, and were stopped."""

    coefficients: FloatArray
    information: FloatArray
    loss: float  # minus the log likelihood
    separated: BoolArray


def logistic(
    basis: FloatArray, z: BoolArray, weight: FloatArray | float = 1.0, *, firth: bool = False,
    tolerance: float = 1e-8, reach: float = 0.0,
) -> LogisticFit:  # fmt: skip
    """Newton's method on columns of size about 1, the first of them all ones, as `spanning_basis` gives.

    `weight` counts people. `firth` adds Firth's penalty, which keeps every logit finite. The fit stops when
    no logit would move by `tolerance`; or, under separation, when the likelihood has stopped rising and
    the logits that still move are beyond `reach`.
    """
    sign = np.where(z, 1.0, -1.0)

    def assess(coefficients: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        margin = sign * (basis @ coefficients)
        small = np.exp(-np.abs(margin))
        loss = (weight * np.log1p(small)).sum() - (weight * np.minimum(margin, 0)).sum()
        residual = sign * np.where(margin > 0, small, 1) / (1 + small)
        weighted = basis * (weight * small / (1 + small) ** 2)[:, None]
        information, score = weighted.T @ basis, weight * residual
        if firth:
            loss -= np.linalg.slogdet(information)[1] / 2
            leverage = ((weighted @ np.linalg.pinv(information, hermitian=True)) * basis).sum(axis=1)
            score += leverage * (0.5 - (z - residual))
            information = (weighted * (1 + leverage[:, None])).T @ basis
        return loss, basis.T @ score, information

    coefficients = np.zeros(basis.shape[1])
    coefficients[0] = np.log(max(np.sum(weight * z), 1e-9) / max(np.sum(weight * ~z), 1e-9))
    loss, gradient, information = assess(coefficients)
    for _ in range(500):
        step = np.linalg.lstsq(information, gradient, rcond=1e-16)[0]
        moves, gain = np.abs(basis @ step), gradient @ step
        # Under separation the likelihood stops rising while some logits still move by a whole unit.
        running = gain < 1e-7 and moves.max() > 0.5
        if moves.max() < tolerance or (running and np.abs(basis[moves > 0.5] @ coefficients).min() >= reach):
            break
        for _ in range(40):
            trial = assess(coefficients + step)
            if trial[0] <= loss + 1e-12 * abs(loss):
                break
            step /= 2
        coefficients += step
        loss, gradient, information = trial
    return LogisticFit(coefficients + step, information, loss - float(gain) / 2, moves > 0.1)
