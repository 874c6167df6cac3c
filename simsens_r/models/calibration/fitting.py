"""One fit of Zhang and Small's model, by EM with the set intercepts projected out."""

from dataclasses import dataclass

import numpy as np

from simsens_r.models.calibration.confounder import Confounder
from simsens_r.numerics.regression import gram, pseudo_inverse
from simsens_r.runtime.arrays import FloatArray, IntArray

METHODS = ("em", "em_r", "moment")


@dataclass(frozen=True, eq=False)
class Rows:
    """What a fit reads. The rows in sets come first; any after them serve the treatment model alone."""

    y: FloatArray  # less its set's mean
    codes: IntArray
    set_sizes: IntArray
    outcome_basis: FloatArray  # the last vector is the treatment, less what the sets and covariates explain
    treatment_scale: float  # turns that vector's coefficient into the effect
    sign: FloatArray  # 1 if treated, -1 if not
    treatment_basis: FloatArray
    start: FloatArray  # the treatment model's coefficients with no confounder
    frequency: FloatArray

    def within(self, values: FloatArray) -> FloatArray:
        """`values` on the rows in sets, less their set's mean."""
        values = values[: len(self.y)]
        totals = np.bincount(self.codes, values, len(self.set_sizes))
        return values - (totals / self.set_sizes)[self.codes]


@dataclass(frozen=True, eq=False)
class Fit:
    """Coefficients are those of the bases. `estimate` is NaN if the rows do not determine the effect."""

    estimate: float
    imbalance: float  # the treatment's coefficient when E[u] is the outcome: the bias for each unit of shift
    outcome_coefficients: FloatArray
    treatment_coefficients: FloatArray
    posterior: FloatArray  # a row for each value of u
    converged: bool


class _TreatmentModel:
    """The logistic regression on x and u, moved one Newton step at a time."""

    def __init__(self, rows: Rows, confounder: Confounder) -> None:
        self.signed = rows.treatment_basis * rows.sign
        self.weight = rows.frequency / rows.frequency.sum()
        self.tilt = np.exp(-confounder.log_odds * confounder.centred[:, None] * rows.sign)
        self.coefficients = rows.start
        self.logit = rows.start @ self.signed
        self.drift = np.inf  # how far the fit has moved since the curvature was computed

    def likelihood(self) -> FloatArray:
        """The probability of each row's treatment at each value of u."""
        return 1 / (1 + np.exp(np.minimum(-self.logit, 300.0)) * self.tilt)

    def step(self, posterior: FloatArray, likelihood: FloatArray, moved: float) -> float:
        """Step towards the weighted regression's maximum, and return the step's length."""
        miss = posterior * (1 - likelihood)
        self.drift += moved
        if self.drift > 0.5:
            self.inverse = pseudo_inverse(gram(self.signed, self.weight * (miss * likelihood).sum(0)))
            self.drift = 0.0
        score = self.signed @ (self.weight * miss.sum(0))
        step = self.inverse @ score
        move = step @ self.signed
        largest = np.abs(move).max()
        # The curvature changes by at most exp(largest), so this share is sure to raise the likelihood.
        share = np.log1p(largest) / largest if largest > 0 else 1.0
        self.coefficients = self.coefficients + share * step
        self.logit += share * move
        self.drift += largest
        return float(np.sqrt(abs(score @ step)))


def fit(rows: Rows, confounder: Confounder, method: str, *, tolerance: float, max_iterations: int) -> Fit:
    """Start from the prior, and stop when neither E[u] nor the treatment model moves by `tolerance`."""
    m, shift, u = len(rows.y), confounder.shift, confounder.centred
    prior = np.array(confounder.probabilities)[:, None]
    basis, weight = rows.outcome_basis, rows.frequency[:m] / rows.frequency[:m].sum()
    weighted = basis * weight
    products = weighted @ basis.T
    inverse = pseudo_inverse(products)
    projection = inverse @ weighted
    treatment = _TreatmentModel(rows, confounder)
    span, offsets = np.ptp(u), shift * u[:, None]

    posterior = np.repeat(prior, len(rows.sign), axis=1)
    mean = np.zeros(len(rows.sign))
    converged = False
    for _ in range(max_iterations):
        likelihood = treatment.likelihood()
        joint = prior * likelihood
        if method != "moment" and shift:
            response = rows.y - shift * rows.within(mean)
            residual = response - (projection @ response) @ basis
            squares = (residual + shift * mean[:m] - offsets) ** 2
            spread = (posterior[:, :m] * squares).sum(0) if method == "em" else squares.mean(0)
            # The floor keeps a perfect fit finite.
            variance = max(weight @ spread, 1e-20 * (shift * span) ** 2, 1e-300)
            joint[:, :m] *= np.exp((squares.min(0) - squares) * (0.5 / variance))
        posterior = joint / joint.sum(0)
        previous, mean = mean, u @ posterior
        change = np.abs(mean - previous)
        length = treatment.step(posterior, likelihood, change.max() / span)
        if max(treatment.weight @ change / span, length) < tolerance:
            converged = True
            break

    imbalance = projection @ rows.within(mean)
    coefficients = projection @ rows.y - shift * imbalance
    scale = rows.treatment_scale if abs(inverse[-1] @ products[-1] - 1) < 1e-6 else np.nan
    return Fit(
        estimate=float(scale * coefficients[-1]),
        imbalance=float(scale * imbalance[-1]),
        outcome_coefficients=coefficients,
        treatment_coefficients=treatment.coefficients,
        posterior=posterior,
        converged=converged,
    )
