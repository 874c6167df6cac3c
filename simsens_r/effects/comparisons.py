"""Weighted means and variances over every comparison of a treated row with a control of its set.

A quantity x on the comparisons is held as its *profile*, which is linear in x: its mean in each star (a set
with one treated row or one control), then each treated row's mean and each control's in the other sets, the
strata. The comparisons of a stratum are never listed.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray

Profile = FloatArray

# A set's weight, from its numbers of treated rows and controls.
WEIGHTINGS: dict[str, Callable[[IntArray, IntArray], FloatArray]] = {
    "att": lambda m, c: 1.0 * m,
    "atc": lambda m, c: 1.0 * c,
    "ate": lambda m, c: 1.0 * (m + c),
    "mantel_haenszel": lambda m, c: m * c / (m + c),
}


def _parabola(least: float, curvature: float, centre: float, value: float) -> float:
    return least + curvature * (value - centre) ** 2


class Comparisons:
    """The sets and their weights. `row_weights` sum to 1 in each arm."""

    def __init__(self, z: BoolArray, codes: IntArray, weighting: str) -> None:
        m, c = np.bincount(codes[z]), np.bincount(codes[~z])
        h = WEIGHTINGS[weighting](m, c)
        h /= h.sum()
        star, arm_size = (m == 1) | (c == 1), np.where(z, m[codes], c[codes])
        self.z, self.codes, self.n_sets, self.n_stars = z, codes, len(h), int(star.sum())
        self.row_weights = v = h[codes] / arm_size
        self.heavy_weight = math.sqrt((v**2 @ v**2) / (v @ v))  # that of the rows which dominate a variance
        self.star_sizes = (m + c)[star]

        # Each row of a star but its hub makes one comparison, with the hub.
        is_hub = star[codes] & (z == (m == 1)[codes])
        hub, spokes = np.zeros(len(h), np.int64), np.flatnonzero(star[codes] & ~is_hub)
        hub[codes[is_hub]] = np.flatnonzero(is_hub)
        hubs = hub[codes[spokes]]
        self.treated, self.controls = np.where(z[spokes], spokes, hubs), np.where(z[spokes], hubs, spokes)
        self._star_of = (np.cumsum(star) - 1)[codes[spokes]]

        self.strata_rows = (np.flatnonzero(~star[codes] & z), np.flatnonzero(~star[codes] & ~z))
        rows = np.concatenate(self.strata_rows)
        self._stratum_of, self._arm_size = codes[rows], arm_size[rows]
        self._mean_weights = np.concatenate([h[star], v[rows] * z[rows]])
        self._row_terms = v[rows] ** 2 * self._arm_size / (self._arm_size - 1)
        self._star_squares = h[star] ** 2
        self._star_terms = (1 - 1 / len(h)) * (h[star] / (1 - h[star] if len(h) > 1 else 1.0)) ** 2
        # Each entry's share of a variance, had every row the same.
        self.shares = np.concatenate([(h**2 * (1 / m + 1 / c))[star], v[rows] ** 2])

    def profile(self, listed: FloatArray, *strata: FloatArray) -> Profile:
        """From x on the stars' comparisons, and its mean for each row of `strata_rows`."""
        stars = np.bincount(self._star_of, listed, self.n_stars) / (self.star_sizes - 1)
        return np.concatenate([stars, *strata]) if strata else stars

    def of_arm(self, values: FloatArray, *, treated: bool) -> Profile:
        """The profile of the value that a comparison's treated row, or else its control, has."""
        own, other = self.strata_rows if treated else self.strata_rows[::-1]
        totals = np.bincount(self.codes[own], values[own], self.n_sets)
        counts = np.bincount(self.codes[own], minlength=self.n_sets)
        means = (values[own], totals[self.codes[other]] / counts[self.codes[other]])
        listed = values[self.treated if treated else self.controls]
        return self.profile(listed, *(means if treated else means[::-1]))

    def arm_means(self, values: FloatArray) -> tuple[float, float]:
        """The weighted mean of a value among the treated rows, and among the controls."""
        weighted = self.row_weights * values
        return float(weighted[self.z].sum()), float(weighted[~self.z].sum())

    def mean(self, x: Profile) -> float:
        """The weighted mean of the sets' means."""
        return float(self._mean_weights @ x)

    def variance(self, x: Profile) -> float:
        """A jackknife variance of `mean`: between stars, and between rows within strata."""
        if self.n_sets == self.n_stars == 1:
            return math.inf
        return float(self.variance_terms(x).sum())

    def variance_terms(self, x: Profile) -> FloatArray:
        """What each entry of the profile adds to `variance`."""
        stars = self._star_terms * (x[: self.n_stars] - self.mean(x)) ** 2
        return np.concatenate([stars, self._within(x)]) if len(self._row_terms) else stars

    def variance_about(self, x: Profile) -> Callable[[float], float]:
        """The same with the stars' squares taken about a given value, as a function of that value."""
        stars, curvature = x[: self.n_stars], float(self._star_squares.sum())
        centre = float(self._star_squares @ stars) / curvature if self.n_stars else 0.0
        least = float(self._star_squares @ (stars - centre) ** 2 + self._within(x).sum())
        return partial(_parabola, least, curvature, centre)

    def effective_count(self, x: Profile) -> float:
        """How many equal, separate events would give the `mean` of an indicator x its precision."""
        stars = self._star_squares @ x[: self.n_stars] ** 2
        squares = (self.row_weights[np.concatenate(self.strata_rows)] * x[self.n_stars :]) ** 2
        total = stars + max(arm.sum() for arm in np.split(squares, [len(self.strata_rows[0])]))
        return self.mean(x) ** 2 / float(total) if total else 0.0

    def _within(self, x: Profile) -> FloatArray:
        rows = x[self.n_stars :]
        means = np.bincount(self._stratum_of, rows / self._arm_size) / 2  # either arm gives the set's mean
        return self._row_terms * (rows - means[self._stratum_of]) ** 2


class _Below:
    """For each row of one arm of the strata, the other arm's rows of its set whose key is lower."""

    def __init__(self, comparisons: Comparisons, key: FloatArray, values: FloatArray, treated: bool) -> None:
        own, other = comparisons.strata_rows if treated else comparisons.strata_rows[::-1]
        codes = comparisons.codes
        self._order = np.lexsort((key[own], codes[own]))
        other = other[np.lexsort((key[other], codes[other]))]
        self.key, self._sizes = key[own], np.bincount(codes[other])[codes[own]]
        own = own[self._order]
        self._sorted = (key[own], np.searchsorted(codes[other], codes[own]), self._sizes[self._order])
        self._other = (key[other], values[other])

    def __call__(self, shift: float) -> tuple[FloatArray, FloatArray, IntArray]:
        """How many keys are below the row's own plus `shift`; their values' total; and out of how many."""
        from simsens_r.effects.sweep import totals_below

        counts, totals = totals_below(*self._sorted, *self._other, self._order, shift)
        return counts, totals, self._sizes


class Differences:
    """d, the treated row's outcome less the control's."""

    def __init__(self, comparisons: Comparisons, y: FloatArray) -> None:
        anchor = np.empty(comparisons.n_sets)
        anchor[comparisons.codes] = y
        y = y - anchor[comparisons.codes]  # so that running sums lose no digits to a set's level
        self._comparisons, self._listed = comparisons, y[comparisons.treated] - y[comparisons.controls]
        self.profile = comparisons.of_arm(y, treated=True) - comparisons.of_arm(y, treated=False)
        self._y, self._arms = y, list[_Below]()

    def shortfall(self, value: float) -> Profile:
        """The profile of max(`value` − d, 0)."""
        comparisons, y, strata = self._comparisons, self._y, []
        if comparisons.n_stars < comparisons.n_sets and not self._arms:
            self._arms = [_Below(comparisons, -y, -y, True), _Below(comparisons, y, y, False)]
        for arm in self._arms:
            count, total, size = arm(value)
            strata.append(np.maximum(count * (value + arm.key) - total, 0.0) / size)
        return comparisons.profile(np.maximum(value - self._listed, 0.0), *strata)


def fails_first(comparisons: Comparisons, time: FloatArray, event: BoolArray, *, treated: bool) -> Profile:
    """Whether the treated row, or else the control, is seen to have the event before the other.

    An event precedes a censoring at the same time, and tied events count for neither row.
    """
    key = 2.0 * np.unique(time, return_inverse=True)[1] + ~event
    own, other = (comparisons.treated, comparisons.controls)[:: 1 if treated else -1]
    listed = (event[own] & (key[own] < key[other])).astype(float)
    if comparisons.n_stars == comparisons.n_sets:
        return comparisons.profile(listed)
    later, _, n_other = _Below(comparisons, -key, key, treated)(0.0)
    _, earlier_events, n_own = _Below(comparisons, key, event.astype(float), not treated)(0.0)
    means = (event[comparisons.strata_rows[0 if treated else 1]] * later / n_other, earlier_events / n_own)
    return comparisons.profile(listed, *(means if treated else means[::-1]))
