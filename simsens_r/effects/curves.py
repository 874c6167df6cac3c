"""Weighted Kaplan-Meier curves, and the outcomes at a horizon whose weighted means they give."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simsens_r.effects.comparisons import Comparisons
from simsens_r.errors import SimsensError
from simsens_r.matching.sample import MatchedSample
from simsens_r.numerics.survival import LifeTable, life_table
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray

_FEWEST_AT_RISK = 10


@dataclass(frozen=True, eq=False)
class Curve:
    """One arm's weighted share free of the event just after each of `times`, and its rows then at risk."""

    times: FloatArray
    survival: FloatArray
    rows_at_risk: IntArray

    def survival_at(self, times: FloatArray) -> FloatArray:
        """The curve at any times, NaN once follow-up has ended with some still free of the event."""
        values = np.append(1.0, self.survival)[np.searchsorted(self.times, times, "right")]
        return np.where((times <= self.times[-1]) | (values == 0), values, np.nan)

    def at_risk(self, times: FloatArray) -> IntArray:
        """How many rows, unweighted, were still followed at any times."""
        return np.append(self.rows_at_risk, 0)[np.searchsorted(self.times, times)]


def events_of(sample: MatchedSample) -> BoolArray:
    """The events of a censored outcome."""
    assert sample.event is not None
    return sample.event


def _tables(sample: MatchedSample, comparisons: Comparisons) -> list[LifeTable]:
    event, weights = events_of(sample), comparisons.row_weights
    return [life_table(sample.y[arm], event[arm], weights[arm]) for arm in (sample.z, ~sample.z)]


def survival_curves(sample: MatchedSample, estimand: str) -> tuple[Curve, Curve]:
    """The curves of the treated and of the controls, with the weights of `estimand`."""
    treated, controls = (
        Curve(table.times, table.survival(), np.cumsum(np.bincount(table.at)[::-1])[::-1])
        for table in _tables(sample, Comparisons(sample.z, sample.codes, estimand))
    )
    return treated, controls


def survival_table(treated: Curve, controls: Curve) -> pd.DataFrame:
    """The two curves and their rows at risk, at up to seven round times from 0."""
    last = float(max(treated.times[-1], controls.times[-1]))
    unit = 10.0 ** math.floor(math.log10(last / 6)) if last else 1.0
    step = next(unit * each for each in (1, 2, 5, 10) if last < 7 * unit * each)
    times = np.array([float(f"{i * step:.12g}") for i in range(8)])
    times = times[times <= last]
    columns = {"time": times, "treated": treated.survival_at(times), "control": controls.survival_at(times)}
    at_risk = {"treated_at_risk": treated.at_risk(times), "control_at_risk": controls.at_risk(times)}
    return pd.DataFrame(columns | at_risk)


def events_by(sample: MatchedSample, comparisons: Comparisons, horizon: float) -> FloatArray:
    """1 / G(t−) for an event at t ≤ `horizon`, and otherwise 0. G is the arm's chance of being uncensored."""
    tables, y = _tables(sample, comparisons), np.empty(len(sample.y))
    last, name = min(zip((table.times[-1] for table in tables), ("treated", "controls"), strict=True))
    if horizon > last:
        raise SimsensError(
            f"`horizon` is {horizon:g}, and the follow-up of the {name} ends at {last:.15g}. Give a horizon "
            f"no later than that, in the units of {sample.outcome!r} (days, for a duration)."
        )
    for table, arm in zip(tables, (sample.z, ~sample.z), strict=True):
        y[arm] = 1 / table.uncensored()[table.at]
    return y * (events_of(sample) & (sample.y <= horizon))


def thin_follow_up(sample: MatchedSample, comparisons: Comparisons, horizon: float) -> tuple[str, ...]:
    """What to say where censoring has left few rows at the horizon."""
    for name, arm in (("treated rows", sample.z), ("controls", ~sample.z)):
        v = comparisons.row_weights[arm & (sample.y >= horizon)]
        lost = (arm & ~events_of(sample) & (sample.y < horizon)).any()
        if lost and v.sum() ** 2 < (_FEWEST_AT_RISK - 1e-9) * (v @ v):
            return (
                f"The equivalent of fewer than {_FEWEST_AT_RISK} {name} are still followed at the horizon, "
                "so the effect's interval may be too short. Choose an earlier horizon.",
            )
    return ()
