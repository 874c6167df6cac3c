"""Studies whose rows carry both potential outcomes, and the true value of each measure in them.

The true values are worked from their definitions, by listing every comparison. Nothing here uses the package.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit

HORIZON = 1.0
RATIO = 1.5  # the odds ratio or hazard ratio of treatment, given a row's prognosis


@dataclass(frozen=True, eq=False)
class Potential:
    """Each row's outcome untreated (first row) and treated (second); and for times, when each is censored."""

    y: np.ndarray
    censoring: np.ndarray | None = None

    def observed(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The outcome or time that is seen, and whether a time ends in the event."""
        if self.censoring is None:
            return np.where(z, self.y[1], self.y[0]), None
        time, censoring = np.where(z, self.y[1], self.y[0]), np.where(z, self.censoring[1], self.censoring[0])
        return np.minimum(time, censoring), time <= censoring

    def severity(self) -> np.ndarray:
        """What a confounder must rise with to push the estimate up most."""
        return self.y.sum(axis=0) if self.censoring is None else -np.minimum(self.y, 2 * HORIZON).sum(axis=0)

    def rows(self, order: np.ndarray) -> "Potential":
        return Potential(self.y[:, order], None if self.censoring is None else self.censoring[:, order])


def _numbers(rng: np.random.Generator, prognosis: np.ndarray, *, skewed: bool) -> Potential:
    """The effect varies with the prognosis, and with the untreated outcome."""
    noise = rng.normal(size=(2, len(prognosis)))
    if skewed:
        return Potential(np.exp(0.5 * prognosis + noise[0]) * [[1], [1.5]])
    untreated = prognosis + noise[0]
    return Potential(np.array([untreated, untreated + 0.5 + 0.5 * untreated + 0.5 * noise[1]]))


def _events(rng: np.random.Generator, prognosis: np.ndarray, *, log_odds: float) -> Potential:
    risks = expit(log_odds + prognosis + np.log([[1.0], [RATIO]]))
    return Potential(1.0 * (rng.random(len(prognosis)) < risks))


def _times(
    rng: np.random.Generator,
    prognosis: np.ndarray,
    *,
    rate: float,
    lost: tuple[float, float],
    ratio: float = RATIO,
) -> Potential:
    """Exponential times. `lost` has each arm's rate of censoring, and follow-up ends at twice the horizon."""
    draws = rng.exponential(size=(2, len(prognosis)))
    censoring = np.minimum(draws[1] / np.array(lost)[:, None], 2 * HORIZON)
    return Potential(draws[0] / (rate * np.exp(0.7 * prognosis) * [[1], [ratio]]), censoring)


OUTCOMES: dict[str, Callable[[np.random.Generator, np.ndarray], Potential]] = {
    "normal": partial(_numbers, skewed=False),
    "skewed": partial(_numbers, skewed=True),
    "0/1": partial(_events, log_odds=-1),
    "rare 0/1": partial(_events, log_odds=-4),
    "time": partial(_times, rate=0.7, lost=(0.2, 0.2)),
    "time, heavily censored": partial(_times, rate=0.4, lost=(1.8, 1.2)),
    "time, rare event": partial(_times, rate=0.015, lost=(0.2, 0.2)),
}
# The tests' null hypothesis is that treatment changes neither the times nor the censoring.
NO_EFFECT = {
    "time": partial(_times, rate=0.7, lost=(0.2, 0.2), ratio=1),
    "time, heavily censored": partial(_times, rate=0.4, lost=(1.5, 1.5), ratio=1),
    "time, rare event": partial(_times, rate=0.015, lost=(0.2, 0.2), ratio=1),
}
MEASURES: dict[str, dict[str, dict[str, object]]] = {  # for each kind of outcome, the options of `ss.effect`
    "number": {"average": {}, "average, ATE": {"estimand": "ate"}, "average, strict": {"strict": True}},
    "0/1": {
        "risk difference": {},
        "risk ratio": {"measure": "risk_ratio"},
        "odds ratio": {"measure": "odds_ratio"},
    },
    "time": {
        "hazard ratio": {},
        "risk at a horizon": {"horizon": HORIZON},
        "restricted mean": {"measure": "rmst", "horizon": HORIZON},
    },
}


def measures_of(outcome: str) -> dict[str, dict[str, object]]:
    """The measures that fit one of `OUTCOMES`."""
    return next((found for kind, found in MEASURES.items() if kind in outcome), MEASURES["number"])


class Truth:
    """True values in sets `codes` with treatment `z`. Each is a fraction, whose parts average over studies.

    With `on_treated` an average is over the treated rows; otherwise over both arms, as under hidden bias.
    """

    def __init__(self, codes: np.ndarray, z: np.ndarray, *, on_treated: bool) -> None:
        m, c = np.bincount(codes[z])[codes], np.bincount(codes[~z])[codes]
        arm, treated, controls = np.where(z, m, c), np.flatnonzero(z), np.flatnonzero(~z)
        self._weights = {
            "average, ATE": (m + c) / arm,
            "average, strict": m / (m + c),
            "": 1.0 * z if on_treated else m / arm,
        }
        first, second = np.nonzero(codes[treated][:, None] == codes[controls])
        self._pairs = np.array([treated[first], controls[second]])
        self._pair_weights = 1 / (m + c)[treated[first]]

    def of(self, measure: str, potential: Potential) -> tuple[float, float]:
        """The numerator and the denominator."""
        y, weights = potential.y, self._weights.get(measure, self._weights[""])
        if measure in ("odds ratio", "hazard ratio"):
            return self._randomised(potential)
        if measure == "risk ratio":
            return weights @ y[1], weights @ y[0]
        if potential.censoring is not None:
            y = np.minimum(y, HORIZON) if measure == "restricted mean" else 1.0 * (y <= HORIZON)
        return weights @ (y[1] - y[0]), weights.sum()

    def _randomised(self, potential: Potential) -> tuple[float, float]:
        """How often the treated row fares worse, and the control, were either row of a comparison treated."""
        treated, control = self._pairs, self._pairs[::-1]
        first, second = potential.y[1][treated], potential.y[0][control]
        worse, better = first > second, first < second
        if potential.censoring is not None:
            ends = np.minimum(potential.censoring[1][treated], potential.censoring[0][control])
            worse, better = better & (first <= ends), worse & (second <= ends)
        return (worse @ self._pair_weights).sum(), (better @ self._pair_weights).sum()
