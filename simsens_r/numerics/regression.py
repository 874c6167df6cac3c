"""Least-squares and logistic pieces that stay finite under collinearity and separation.

A design is held with one row for each regressor, which makes products with it contiguous.
"""

from dataclasses import dataclass

import numpy as np

from simsens_r.runtime.arrays import FloatArray, IntArray

_ALIASED = 1e-7  # the root mean square below which a regressor of size about 1 has nothing of its own
_FLAT = 1e-12  # the eigenvalue, on an orthonormal basis, below which a direction holds no information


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


def gram(vectors: FloatArray, weight: FloatArray) -> FloatArray:
    """The weighted cross-products of `vectors`."""
    return (vectors * weight) @ vectors.T


def pseudo_inverse(matrix: FloatArray) -> FloatArray:
    """The inverse of a symmetric matrix of size about 1, on the directions that hold information."""
    values, directions = np.linalg.eigh(matrix)
    informative = values > _FLAT
    return (directions[:, informative] / values[informative]) @ directions[:, informative].T


def damping(largest_move: float) -> float:
    """The share of a logistic Newton step that is sure to raise the likelihood.

    The curvature changes by at most a factor exp(m) when no log odds moves by more than m.
    """
    return float(np.log1p(largest_move) / largest_move) if largest_move > 0 else 1.0


def misfit(signed_logit: FloatArray) -> FloatArray:
    """The probability of the treatment that was not given."""
    return 1 / (1 + np.exp(np.minimum(signed_logit, 300.0)))


def logistic(
    vectors: FloatArray, sign: FloatArray, weight: FloatArray, *, tolerance: float = 1e-10
) -> tuple[FloatArray, FloatArray]:
    """The coefficients and the information of a logistic regression.

    `sign` is 1 for treated and -1 for control, and `weight` sums to 1. Under separation the fitted
    probabilities reach their limits, and the information is flat in the directions that run away.
    """
    signed = vectors * sign
    coefficients, logit = np.zeros(len(vectors)), np.zeros(len(sign))
    miss = misfit(logit)
    for _ in range(500):
        information = gram(vectors, weight * miss * (1 - miss))
        score = signed @ (weight * miss)
        step = pseudo_inverse(information) @ score
        if score @ step < tolerance**2:
            break
        move = step @ signed
        miss = misfit(logit + move)
        # The likelihood is concave, so it has risen if it still rises, or all but, at the end of the step.
        if (weight * miss) @ move < -0.1 * (score @ step):
            share = damping(np.abs(move).max())
            step, move = share * step, share * move
            miss = misfit(logit + move)
        coefficients, logit = coefficients + step, logit + move
    return coefficients, information
