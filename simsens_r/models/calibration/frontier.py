"""The shift at which the bootstrap interval reaches 0."""

from dataclasses import replace
from functools import partial

import numpy as np

from simsens_r.models.calibration.bootstrap import Bootstrap, percentile
from simsens_r.models.calibration.confounder import NO_CONFOUNDER, Confounder
from simsens_r.runtime.arrays import FloatArray, IntArray

_GROWTH = 1.25


def crossing(
    bootstrap: Bootstrap, confounder: Confounder, *, side: float, tail: float, guess: float, limit: float
) -> float:
    """The shift, of the sign of `guess` and no larger than `limit`, at which the interval reaches 0.

    `side` is the sign of the effect, and `tail` the probability beyond the interval's end. The answer is
    infinite if the interval still leaves out 0 at `limit`.

    Only the few draws nearest 0 decide where the interval ends, so the search refits those alone. All the
    draws are then refitted at the answer, and if that shows a draw was missed the search runs again with it.
    """
    from scipy.optimize import brentq

    direction = np.sign(guess)
    unconfounded = side * bootstrap.estimates(NO_CONFOUNDER)[0]

    def signed(size: float, draws: IntArray | None = None) -> FloatArray:
        return side * bootstrap.estimates(replace(confounder, shift=direction * size), draws)[0]

    def end(size: float, draws: IntArray) -> float:
        if size == 0:
            return percentile(unconfounded, tail)
        found = signed(size, draws)
        estimates = np.where(np.isnan(unconfounded), np.nan, np.nanmax(found))
        estimates[draws] = found
        return percentile(estimates, tail)

    needed = int(tail * (bootstrap.n_boot + 1)) + 1
    watched = np.argsort(unconfounded)[: 2 * needed + 10]
    while True:
        watched_end = partial(end, draws=watched)
        low, high = 0.0, min(abs(guess), limit)
        while watched_end(high) > 0 and high < limit:
            low, high = high, min(high * _GROWTH, limit)
        reached = watched_end(high) <= 0
        size = brentq(watched_end, low, high, xtol=1e-7 * high) if reached else limit
        order = np.argsort(signed(size))
        if np.isin(order[:needed], watched).all():
            return float(direction * (size if reached else np.inf))
        watched = np.union1d(watched, order[: 2 * needed + 10])
