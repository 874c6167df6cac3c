"""A calibration in sentences that an author could put in a paper, and in tables."""

import math

import numpy as np
import pandas as pd

from simsens_r.models.calibration.confounder import NO_CONFOUNDER, Confounder
from simsens_r.models.calibration.importance import CONFOUNDER
from simsens_r.models.calibration.result import Calibration, calibration_parts
from simsens_r.report.document import Section
from simsens_r.report.formatting import count, figure, given, interval, some, table_of

_FITTED_BY = {
    "em": "maximum likelihood",
    "em_r": "the EM algorithm of R's sensitivityCalibration",
    "moment": "the method of moments",
}
_HEADERS = {
    "log_odds": "log odds",
    "odds_ratio": "odds ratio",
    "ci_low": "lower limit",
    "ci_high": "upper limit",
    "shift_std_error": "standard error of shift",
    "pratt": "outcome (Pratt)",
    "dominance": "outcome (dominance)",
    "generalized_dominance": "treatment (dominance)",
}


def calibration_view(cal: Calibration) -> list[Section]:
    """The sentences and the tables, as one section."""
    said, tables = calibration_sentences(cal), tuple(table_of(*each) for each in calibration_tables(cal))
    return [Section("calibration", "Calibration against the observed covariates", tuple(said), tables)]


def calibration_sentences(cal: Calibration) -> list[str]:
    """The effect, the confounder that would explain it away, how the covariates compare, and the notes."""
    return [*_findings(cal), *cal.notes]


def _findings(cal: Calibration) -> list[str]:
    parts = calibration_parts(cal)
    plain = parts.effect(NO_CONFOUNDER)
    opening = (
        f"With no hidden confounder, a regression within {count(cal.n_sets, 'matched set')} puts the effect "
        f"of {cal.treatment} on {cal.outcome} at {figure(plain.estimate)}"
    )
    if not cal.n_boot:
        return [f"{opening}.", "With no bootstrap draws there is no interval, and so no frontier."]
    limits = interval(cal.confidence_level, plain.ci_low, plain.ci_high)
    sentences = [f"{opening} ({limits}, from {count(cal.n_boot, 'bootstrap draw')} of whole sets)."]
    sentences += plain.notes
    if parts.margin() == 0:
        return [*sentences, "That interval holds 0 already, so there is nothing for a confounder to explain."]
    frontier, point = parts.frontier(), parts.marked()
    if point is None:
        return [*sentences, _no_frontier(cal, frontier), *frontier.attrs["notes"]]
    sentences.append(
        f"In Zhang and Small's model, fitted by {_FITTED_BY[cal.method]}, the interval reaches 0 if a binary "
        "confounder, present in half the population and unrelated to the covariates, "
        f"{ties_of(cal, point.log_odds, point.shift)}."
    )
    importance = parts.importance(point)
    sentences += _against_coefficients(cal, point) + _against_importance(cal, importance)
    # The marked point's own cautions are among the frontier's.
    own = parts.effect(point).notes
    return [*sentences, *frontier.attrs["notes"], *(n for n in importance.attrs["notes"] if n not in own)]


def ties_of(cal: Calibration, log_odds: float, shift: float) -> str:
    """What a confounder does to the treatment and to the outcome, as the predicate of a sentence."""
    return (
        f"multiplies the odds of treatment by {figure(math.exp(log_odds))} (log odds {given(log_odds)}) and "
        f"{'raises' if shift > 0 else 'lowers'} {cal.outcome} by {figure(abs(shift))}"
    )


def _no_frontier(cal: Calibration, frontier: pd.DataFrame) -> str:
    if not frontier["reliable"].all():
        return f"Fitted by {_FITTED_BY[cal.method]}, the model gives no frontier that can be relied on."
    return (
        "No binary confounder that is present in half the population, and multiplies the odds of "
        f"treatment by up to {figure(math.exp(frontier['log_odds'].max()))}, brings the interval to 0: "
        f"it would have to explain more than all of the residual variance of {cal.outcome}."
    )


def _against_coefficients(cal: Calibration, point: Confounder) -> list[str]:
    sizes = calibration_parts(cal).coefficients(point).abs()
    strongest = []
    if sizes["log_odds"].notna().any():
        top = sizes.iloc[sizes["log_odds"].argmax()]
        strongest.append(f"to treatment is that of {top.name} (log odds {figure(top['log_odds'])} in size)")
    if sizes["shift"].notna().any():
        top = sizes.iloc[sizes["shift"].argmax()]
        size = f"{figure(top['shift'])} in size, standard error {figure(top['shift_std_error'], 2)}"
        strongest.append(f"to {cal.outcome} is that of {top.name} ({size})")
    if not strongest:
        return []
    sentences = [
        "On the same scale (a binary covariate from 0 to 1, any other over two standard deviations), the "
        f"strongest observed tie {', and the strongest '.join(strongest)}."
    ]
    known = sizes.dropna()
    if known.empty:
        return sentences
    beyond, cautions = calibration_parts(cal).beyond(known)
    if len(beyond):
        verb, it = ("lies", "it") if len(beyond) == 1 else ("lie", "any one of them")
        verdict = (
            f"By these estimates, {some(beyond)} {verb} beyond the frontier: a confounder as strong as {it} "
            "could bring the interval to 0."
        )
    else:
        which = "observed covariate" if len(known) == len(sizes) else "covariate that has both coefficients"
        verdict = (
            f"By these estimates, no {which} lies beyond the frontier, where a confounder is strong enough "
            "to bring the interval to 0."
        )
    return [*sentences, verdict, *cautions]


def _against_importance(cal: Calibration, importance: pd.DataFrame) -> list[str]:
    observed = importance.drop([CONFOUNDER, cal.treatment])
    if observed.empty:
        return []
    parts = []
    for column, what in [("generalized_dominance", "who is treated"), ("dominance", cal.outcome)]:
        ranked = observed[column].sort_values(ascending=False)
        above = ranked.index[ranked >= importance[column][CONFOUNDER]]
        if len(above) == 0:
            parts.append(f"more to {what} than any observed covariate does ({ranked.index[0]} comes next)")
        elif len(above) == len(ranked):
            parts.append(f"less to {what} than every observed covariate does")
        else:
            parts.append(f"more to {what} than every observed covariate but {some(above)}")
    return [f"By dominance analysis, the confounder would matter {parts[0]}, and {parts[1]}."]


def calibration_tables(cal: Calibration) -> list[tuple[str, pd.DataFrame]]:
    """The frontier, and the coefficients and importance at the point that the sentences describe."""
    parts, tables = calibration_parts(cal), []
    point = parts.marked()
    if point is not None:
        frontier = parts.frontier().drop(columns="moment_estimate")
        frontier.insert(1, "odds_ratio", np.exp(frontier["log_odds"]))
        tables.append(
            ("The frontier: confounders of prevalence 0.5 at which the interval reaches 0", frontier)
        )
    where = "with no confounder"
    if point is not None:
        where = f"beside a confounder with log odds {given(point.log_odds)} and shift {figure(point.shift)}"
    if parts.data.names:
        tables.append((f"The covariates' coefficients, {where}", parts.coefficients(point or NO_CONFOUNDER)))
    if point is not None:
        tables.append((f"Shares of R-squared, {where}", parts.importance(point)))
    return [(title, table.rename(columns=_HEADERS)) for title, table in tables]
