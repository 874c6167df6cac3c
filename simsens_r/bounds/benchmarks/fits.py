"""How strongly a group of regressors goes with the treatment and with the outcome, given the others.

These are steps 1 to 4 of docs/reference/benchmarks.md. Each regression is fitted once, on an orthonormal
basis. A group's own part is then a subspace: the directions at right angles to every other regressor. So no
result depends on the order of the covariates, or on which of several collinear columns is dropped.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simsens_r.numerics.regression import gram, logistic, orthogonal_basis, pseudo_inverse
from simsens_r.runtime.arrays import BoolArray, FloatArray

_FLAT = 1e-11  # the mean square of a direction in which some rows do not vary
_INVOLVED = 1e-4  # a group's share of such a direction
_DETERMINED = 1e-6  # the SD below which a standardised column has nothing of its own
_NO_LINK = 1e-10  # a contrast, in SDs of what is fitted, that is only rounding
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Fit:
    """Coefficients on the basis. Under separation they are infinite along the columns of `runaway`."""

    coefficients: FloatArray
    covariance: FloatArray
    runaway: FloatArray
    unit: float = 1.0


class Own(NamedTuple):
    """Orthonormal rows that span x̃. If x is one two-valued column, `step` is 1 / SD(x̃) with x coded 0/1."""

    directions: FloatArray
    step: float | None

    def unbounded_in(self, fit: Fit) -> bool:
        """Whether the fit runs away along this part."""
        return bool((np.abs(self.directions @ fit.runaway) > _INVOLVED).any())


class Link(NamedTuple):
    """A group's tie to what was fitted: the contrast (λ or h), and the share κ of it that is not chance."""

    contrast: float
    share: float
    fitted: FloatArray  # t or o, as coefficients on the basis


def link(fit: Fit, own: Own) -> Link:
    """The contrast between a two-valued column's values, or else across two SDs of the own part."""
    part, extra = own.directions @ fit.coefficients, len(own.directions) - 1
    contrast = float(np.linalg.norm(part)) * (own.step or 2)
    if contrast <= _NO_LINK * fit.unit:
        return Link(0.0, 0.0, 0 * fit.coefficients)
    covariance, share = own.directions @ fit.covariance @ own.directions.T, 1.0
    if extra and covariance.any():
        wald = float(part @ np.linalg.lstsq(covariance, part, rcond=1e-15)[0])
        share = math.sqrt(1 - extra / max(wald, extra))
    return Link(contrast, share, part @ own.directions)


def _condensed(regressors: FloatArray) -> FloatArray:
    """A few columns whose rows have the same mean products as `regressors`: the R of a QR factorisation."""
    count, n = regressors.shape
    width = max(_ROWS_AT_ONCE, 4 * count)
    pieces = [np.linalg.qr(regressors[:, at : at + width].T, mode="r") for at in range(0, n, width)]
    triangle = np.asarray(np.linalg.qr(np.vstack(pieces), mode="r"))
    return np.ascontiguousarray(triangle.T) * math.sqrt(len(triangle) / n)


class Regressions:
    """Standardised regressors, a row for each, that begin with the constant and end with the treatment."""

    def __init__(self, regressors: FloatArray) -> None:
        condensed = _condensed(regressors)
        basis = orthogonal_basis(condensed)
        self._regressors, self._kept, self._back = regressors, basis.kept, basis.to_coefficients
        self._vectors = self._back.T @ regressors[basis.kept]
        self._coordinates = basis.vectors @ condensed.T / condensed.shape[1]
        self._dropped = np.setdiff1d(np.arange(len(regressors)), basis.kept)
        self.has_treatment = bool(basis.kept[-1] == len(regressors) - 1)
        self.spare_rows = regressors.shape[1] - len(basis.kept)

    def values(self, coefficients: FloatArray) -> FloatArray:
        """What these coefficients on the basis give each row."""
        return coefficients @ self._vectors

    def of_treatment(self, fit: Fit) -> float:
        """The coefficient of the standardised treatment."""
        return float(self._back[-1] @ fit.coefficients)

    def linear(self, y: FloatArray) -> tuple[Fit, FloatArray]:
        """Least squares on all the regressors, and its residuals."""
        centred, count = y - y.mean(), len(self._kept)
        coefficients = self._vectors @ centred / len(y)
        residuals = centred - self.values(coefficients)
        covariance = np.eye(count) * (residuals @ residuals / self.spare_rows / len(y))
        return Fit(coefficients, covariance, np.empty((count, 0)), float(y.std())), residuals

    def logistic(self, event: BoolArray, *, on_treatment: bool) -> Fit:
        """Logistic regression on the covariates, with or without the treatment."""
        spare, n = int(not on_treatment), len(event)
        vectors = self._vectors[: len(self._kept) - spare]
        fit, runaway = logistic(vectors.T, event, tolerance=1e-5), np.empty((len(vectors), 0))
        if fit.separated.any():  # the other rows fix the coefficients only in the directions that they span
            values, directions = np.linalg.eigh(gram(vectors, ~fit.separated / n))
            runaway = directions[:, values < _FLAT]
        return Fit(
            np.pad(fit.coefficients, (0, spare)),
            np.pad(pseudo_inverse(fit.information / n) / n, (0, spare)),
            np.pad(runaway, ((0, spare), (0, 0))),
        )

    def own(self, group: list[int]) -> Own | None:
        """The part of the regressors `group` that the others do not determine, or None if there is none."""
        # These rows are at right angles to every other kept regressor. The dropped ones remain.
        directions = np.linalg.qr(self._back[np.isin(self._kept, group)].T)[0].T
        overlap = directions @ self._coordinates[:, np.setdiff1d(self._dropped, group)]
        if overlap.size:
            turned, sizes, _ = np.linalg.svd(overlap)
            directions = turned[:, (sizes > _DETERMINED).sum() :].T @ directions
        if len(directions) != 1:
            return Own(directions, None) if len(directions) else None
        sizes = np.abs(directions[0] @ self._coordinates[:, group])
        column = self._regressors[group[sizes.argmax()]]
        low, high = column.min(), column.max()
        return Own(
            directions, (high - low) / sizes.max() if ((column == low) | (column == high)).all() else None
        )

    def dependences(self) -> list[set[int]]:
        """For each regressor that those before it determine: itself, and those that it takes."""
        weights = np.abs(self._back @ self._coordinates[:, self._dropped]).T > _DETERMINED
        return [{int(j), *self._kept[row].tolist()} for j, row in zip(self._dropped, weights, strict=True)]
