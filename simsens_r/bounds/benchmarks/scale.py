"""A shift in the outcome, as a log Δ on the test's response r: step 6 of docs/reference/benchmarks.md."""

import math
from collections.abc import Callable

import numpy as np

from simsens_r.bounds.layout import Layout, Ordered
from simsens_r.columns.outcome import Kind
from simsens_r.runtime.arrays import FloatArray, IntArray

_DEALT_ROWS = 50_000
_STEEPEST = 1e4  # a slope, in SDs of w, beyond which the order of r gives u away


class Dealing:
    """The rows of `deck`, dealt at random into sets of the study's `sizes`, over and over."""

    def __init__(self, sizes: IntArray, deck: IntArray, rng: np.random.Generator) -> None:
        sizes = np.sort(sizes)
        if sizes.sum() > _DEALT_ROWS:  # a large study's sets are sampled, and a huge set is cut short
            sizes = np.minimum(rng.permutation(sizes), _DEALT_ROWS)
            sizes = sizes[: np.searchsorted(sizes.cumsum(), _DEALT_ROWS) + 1]
        each = int(sizes.sum())
        deals, per_shuffle = math.ceil(_DEALT_ROWS / each), len(deck) // each
        shuffles = rng.permuted(np.tile(deck, (math.ceil(deals / per_shuffle), 1)), axis=1)
        self._rows = shuffles[:, : per_shuffle * each].ravel()[: deals * each]
        codes = np.repeat(np.arange(deals * len(sizes)), np.tile(sizes, deals))
        follows = np.diff(codes, prepend=-1) == 0
        self._layout = Layout(np.arange(len(codes), dtype=float), follows, codes, Kind.NUMERIC)
        self._later = np.flatnonzero(follows)
        self._neighbours = self._rows[self._later], self._rows[self._later - 1]

    def _steps(self, values: FloatArray) -> FloatArray:
        return values[self._neighbours[0]] - values[self._neighbours[1]]

    def log_delta(self, g: FloatArray, u: FloatArray, response: Callable[[Ordered], FloatArray]) -> float:
        """The δ ≥ 0 that best tells from r which of two neighbours has the larger u, for outcomes `g`."""
        rows, r = self._layout.ordered_by(g[self._rows]), np.empty(len(self._rows))
        r[rows.rows] = response(rows)
        u, u_steps, luck = u - u.mean(), self._steps(u), []
        # A function of g alone gives products like w, whose moments over all dealings are known. How far
        # these dealings miss those moments tells most of their luck, which is then weighted away.
        for guide in (g, np.tanh((g - np.median(g)) / (2 * rows.spread or 1.0))):
            guide = guide - guide.mean()
            w, joint, n = self._steps(guide) * u_steps, guide * u, len(u)
            square = joint @ joint + ((guide @ guide) * (u @ u) + 2 * joint.sum() ** 2) / n
            luck += [w - 2 * joint.sum() / (n - 1), w * w - 2 * square / (n - 1)]
        w = (r[self._later] - r[self._later - 1]) * u_steps
        return likeliest_slope(w, _evening_weights(np.array(luck)))


def _evening_weights(luck: FloatArray) -> FloatArray:
    """The weights, nearest to 1, under which each row of `luck` has mean 0."""
    mean = luck.mean(axis=1)
    centred = luck - mean[:, None]
    size = np.sqrt(np.einsum("ij,ij->i", centred, centred) / luck.shape[1])
    size[size == 0] = 1.0
    correlation = centred @ centred.T / luck.shape[1] / np.outer(size, size)
    slopes = np.linalg.lstsq(correlation, mean / size, rcond=1e-8)[0] / size
    return np.maximum(1 - slopes @ centred, 0.0)


def likeliest_slope(w: FloatArray, weights: FloatArray) -> float:
    """The δ ≥ 0 that maximises Σ weight · log expit(δw), by Newton's method.

    The curvature only falls as δ grows, so the steps from 0 never overshoot.
    """
    if weights @ w <= 0:
        return 0.0
    size, slope = math.sqrt(w @ w / len(w)), 0.0
    w = w / size
    first = weights * w
    second = first * w
    while slope < _STEEPEST:
        lean = np.tanh(slope / 2 * w)
        curvature = second @ (1 - lean * lean)
        if curvature <= 0 or not (first < -1e-9).any():
            break
        step = 2 * (first @ (1 - lean)) / curvature
        slope += step
        if step < 1e-4 * slope:
            return float(slope / size)
    return math.inf
