"""Risk sets, Kaplan-Meier curves and the scores of rank tests, for right-censored times.

An event precedes a censoring at the same time.
"""

from dataclasses import dataclass

import numpy as np

from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class LifeTable:
    """The weight `at_risk`, of `events` and `censored` at each distinct time. `at` is each row's time."""

    times: FloatArray
    at: IntArray
    at_risk: FloatArray
    events: FloatArray
    censored: FloatArray

    def survival(self) -> FloatArray:
        """The Kaplan-Meier estimate of being free of the event just after each time."""
        return np.cumprod((self._later() + self.censored) / self.at_risk, dtype=np.float64)

    def uncensored(self) -> FloatArray:
        """The Kaplan-Meier estimate of being still uncensored just before each time."""
        later = self._later()[:-1]
        return np.append(1.0, np.cumprod(later / (later + self.censored[:-1])))

    def _later(self) -> FloatArray:
        return np.append(self.at_risk[1:], 0.0)


def life_table(time: FloatArray, event: BoolArray, weight: FloatArray | None = None) -> LifeTable:
    """The life table of rows with positive weights, which by default are 1."""
    weight = np.ones(len(time)) if weight is None else weight
    times, at = np.unique(time, return_inverse=True)
    events, censored = (np.bincount(at, weight * rows).astype(float) for rows in (event, ~event))
    return LifeTable(times, at, np.cumsum((events + censored)[::-1])[::-1], events, censored)


def logrank_scores(time: FloatArray, event: BoolArray) -> FloatArray:
    """e − Λ(t), with Λ the Nelson-Aalen hazard of all the rows. An early event scores high."""
    table = life_table(time, event)
    return event - np.cumsum(table.events / table.at_risk)[table.at]


def prentice_wilcoxon_scores(time: FloatArray, event: BoolArray) -> FloatArray:
    """e S(t−) + S(t) − 1, with S the Kaplan-Meier curve of all the rows. An early event scores high."""
    table = life_table(time, event)
    survival = np.append(1.0, table.survival())
    return event * survival[table.at] + survival[table.at + 1] - 1
