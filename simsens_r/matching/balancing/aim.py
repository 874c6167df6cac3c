"""Aiming off: the treated rows are moved towards the controls that they lack, and matched again.

Penalties that favour one direction, and a lopsided caliper, are Yu and Rosenbaum's (2019). Moving the points
instead keeps the distances Euclidean, so that the solver still needs no matrix of them.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from simsens_r.matching.balancing.scales import Scales
from simsens_r.matching.blocks import Problem
from simsens_r.matching.diagnostics.balance import LOGIT_ROW
from simsens_r.matching.distances.coordinates import principal_axes, product
from simsens_r.matching.distances.pairs import ListedPairs, Pairs, PointPairs
from simsens_r.runtime.arrays import FloatArray

_AIM = 0.8  # the share of the tolerance at which a push comes to rest
_MOST_PUSH = 4.0  # in standard deviations
_GAINS = (0.25, 30.0)
_GROWTH = 1.25  # of the added coordinates, at each solve that is still far from the tolerance
_MOST_CLOSED = 0.9  # of the caliper's whole window
_STEPS = 2.0**20  # a shift is rounded, so that the last digits of a matrix product decide nothing


class Aim:
    """A push for each balance column, and the distances that the pushes give."""

    def __init__(self, problem: Problem, scales: Scales, tolerance: float, typical: float) -> None:
        """`typical` is the length of a link in the optimal matching."""
        self._problem, self._tolerance = problem, tolerance
        self._pushes, self._moves = np.zeros((2, len(scales.names)))
        self._weight = 1.0  # of the added coordinates, if there are any
        self._gains = np.ones(len(scales.names))
        self._logit = len(scales.names) - 1 if scales.names[-1] == LOGIT_ROW else None
        pairs, distance, known = problem.pairs, problem.design.distance, problem.arms.known
        self._own = isinstance(distance, str) and distance.endswith("mahalanobis")
        if self._own and isinstance(pairs, PointPairs):
            self._x = pairs.treated.x
        else:  # the distance may be blind to a covariate, so it gains coordinates that see them all
            axes, lengths = principal_axes(np.atleast_2d(np.cov(scales.values[known].T)))
            self._x = _rounded(product(scales.values, axes / lengths) / np.sqrt(len(lengths))) * typical
        centred = self._x[known] - self._x[known].mean(axis=0)
        covariance = centred.T @ centred / len(centred)
        slopes = np.linalg.pinv(covariance, 1e-10, hermitian=True) @ (centred.T @ scales.values[known])
        slopes /= np.maximum(np.linalg.norm(slopes, axis=0), 1e-300)
        self._directions = slopes if self._own else slopes * np.sqrt(np.diag(covariance).mean())

    def correct(self, differences: FloatArray) -> bool:
        """Push against each column's worse difference. False if no push can change any further."""
        worse = np.take_along_axis(differences, np.abs(differences).argmax(axis=0)[None], axis=0)[0]
        moves = np.sign(self._pushed(worse) - self._pushes)
        self._gains = np.clip(
            self._gains * np.select([moves * self._moves > 0, moves * self._moves < 0], [1.5, 0.5], 1),
            *_GAINS,
        )
        self._pushes, self._moves = self._pushed(worse), moves
        if not self._own and np.abs(worse).max() > 2 * self._tolerance:
            self._weight *= _GROWTH
            return True
        return bool(moves.any())

    def _pushed(self, differences: FloatArray) -> FloatArray:
        pushes = self._pushes + self._gains * differences
        return np.sign(pushes) * np.clip(np.abs(pushes) - self._gains * _AIM * self._tolerance, 0, _MOST_PUSH)

    def pairs(self) -> Pairs:
        """The problem's distances, as the pushes alter them. The same pairs are forbidden."""
        pairs, shift = self._problem.pairs, self._directions @ self._pushes
        size = np.abs(shift).max() or 1.0
        shift = _rounded(shift / size) * np.float32(size)
        if isinstance(pairs, ListedPairs):
            stored = pairs.matrix.tocoo()
            squares = sum(
                (x[stored.row] + by - x[stored.col]) ** 2 for x, by in zip(self._x.T, shift, strict=True)
            )
            lengthened = (stored.data + self._weight * np.sqrt(squares), (stored.row, stored.col))
            return replace(pairs, matrix=sparse.csr_array(lengthened, shape=stored.shape))
        moved, still = (self._x + shift) * self._weight, self._x * self._weight
        if not self._own:
            moved, still = np.hstack([pairs.treated.x, moved]), np.hstack([pairs.controls.x, still])
        treated, controls = replace(pairs.treated, x=moved), replace(pairs.controls, x=still)
        score, width = self._problem.score, self._problem.design.caliper
        if score is None or width is None or self._logit is None or not self._pushes[self._logit]:
            return replace(pairs, treated=treated, controls=controls)
        closed = float(
            _rounded(np.clip(self._pushes[self._logit] / 2, -_MOST_CLOSED * width, _MOST_CLOSED * width))
        )
        treated, controls = replace(treated, score=score + closed), replace(controls, score=score)
        return replace(pairs, treated=treated, controls=controls, caliper=width - abs(closed))


def _rounded(values: FloatArray) -> FloatArray:
    return np.round(values * _STEPS) / _STEPS
