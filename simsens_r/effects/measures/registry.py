"""Every measure by name, and which of them fits an outcome and its options."""

import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from simsens_r.columns.outcome import Kind
from simsens_r.effects.measures.base import Measure
from simsens_r.effects.measures.difference import DIFFERENCE
from simsens_r.effects.measures.hazard_ratio import HAZARD_RATIO
from simsens_r.effects.measures.odds_ratio import ODDS_RATIO
from simsens_r.effects.measures.risk_ratio import RISK_RATIO
from simsens_r.effects.measures.rmst import RMST
from simsens_r.errors import SimsensError
from simsens_r.runtime.arguments import flag, number, one_of

MEASURES = {each.name: each for each in (DIFFERENCE, RISK_RATIO, ODDS_RATIO, HAZARD_RATIO, RMST)}
ESTIMANDS = ("att", "atc", "ate")

_DURATION = (datetime.timedelta, np.timedelta64)
Horizon = float | datetime.timedelta | np.timedelta64 | None


@dataclass(frozen=True)
class Request:
    """A measure with options that fit it. One that is within sets keeps the default `estimand`."""

    measure: Measure
    estimand: str
    strict: bool = False
    horizon: float | None = None
    in_days: bool = False  # whether the horizon was a duration


def _checked_horizon(horizon: object, kind: Kind) -> float | None:
    if horizon is None:
        return None
    if kind is not Kind.CENSORED:
        raise SimsensError(
            f"`horizon` is for a censored outcome, and this is {kind.value}. Leave it out, or give "
            "`outcome=Survival(time=..., event=...)`."
        )
    if isinstance(horizon, np.timedelta64) and np.datetime_data(horizon)[0] in ("M", "Y", "generic"):
        raise SimsensError(f"`horizon` is {horizon}, which is no fixed length of time. Give it in days.")
    if isinstance(horizon, _DURATION):
        horizon = pd.Timedelta(horizon) / pd.Timedelta(days=1)
    if (value := number("horizon", horizon)) <= 0:
        raise SimsensError(f"`horizon` is {value:g}, and must be a time after the start of follow-up.")
    return value


def checked_request(
    kind: Kind, *, measure: object, estimand: object, horizon: object, strict: object = False
) -> Request:
    """What the arguments of `effect` ask for. It can be called before there is a matching."""
    name = one_of("measure", measure, ("auto", *MEASURES))
    weights = one_of("estimand", estimand.lower() if isinstance(estimand, str) else estimand, ESTIMANDS)
    time = _checked_horizon(horizon, kind)
    automatic = HAZARD_RATIO if kind is Kind.CENSORED and time is None else DIFFERENCE
    chosen = MEASURES.get(name, automatic)
    if kind not in chosen.labels:
        needs = " or ".join(each.value for each in chosen.labels)
        fitting = ", ".join(repr(each.name) for each in MEASURES.values() if kind in each.labels)
        raise SimsensError(
            f"The measure {name!r} needs {needs}, and this is {kind.value}. It takes {fitting}."
        )
    label = chosen.labels[kind]
    if kind is Kind.CENSORED and chosen.at_horizon and time is None:
        raise SimsensError(f"The {label} of a censored outcome is taken at a time. Give it as `horizon=`.")
    if time is not None and not chosen.at_horizon:
        raise SimsensError(
            f'The {label} uses the whole follow-up. Leave out `horizon`, or give `measure="difference"` or '
            '`measure="rmst"`.'
        )
    if chosen.within_sets and weights != "att":
        other = "`horizon=`" if kind is Kind.CENSORED else '`measure="risk_ratio"`'
        raise SimsensError(
            f"The {label} is within sets, and takes no `estimand`. Leave that out, or give {other}."
        )
    if flag("strict", strict) and chosen.ratio:
        raise SimsensError(f"`strict=True` is for differences, and not for the {label}. Leave it out.")
    return Request(chosen, weights, bool(strict), time, isinstance(horizon, _DURATION))
