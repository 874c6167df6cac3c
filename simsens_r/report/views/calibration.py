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
    "shift_pooled": "shift (pooled)",
    "shift_pooled_std_error": "its standard error",
    "shift_within": "shift (within sets)",
    "shift_std_error": "its standard error",
    "pratt": "outcome (Pratt)",
    "dominance": "outcome (dominance)",
    "generalized_dominance": "treatment (dominance)",
}
_COEFFICIENTS = ["log_odds", "shift_pooled", "shift_pooled_std_error", "shift_within", "shift_std_error"]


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
        f"of {parts.names.prose(cal.treatment)} on {_outcome(cal)} at {figure(plain.estimate)}"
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
    compared, beyond = _against_coefficients(cal, point)
    sentences += compared + _against_importance(cal, importance, beyond)
    # The marked point's own cautions are among the frontier's.
    own = parts.effect(point).notes
    return [*sentences, *frontier.attrs["notes"], *(n for n in importance.attrs["notes"] if n not in own)]


def _outcome(cal: Calibration) -> str:
    return calibration_parts(cal).names.prose(cal.outcome)


def ties_of(cal: Calibration, log_odds: float, shift: float) -> str:
    """What a confounder does to the treatment and to the outcome, as the predicate of a sentence."""
    return (
        f"multiplies the odds of treatment by {figure(math.exp(log_odds))} (log odds {given(log_odds)}) and "
        f"{'raises' if shift > 0 else 'lowers'} {_outcome(cal)} by {figure(abs(shift))}"
    )


def _no_frontier(cal: Calibration, frontier: pd.DataFrame) -> str:
    if not frontier["reliable"].all():
        return f"Fitted by {_FITTED_BY[cal.method]}, the model gives no frontier that can be relied on."
    return (
        "No binary confounder that is present in half the population, and multiplies the odds of "
        f"treatment by up to {figure(math.exp(frontier['log_odds'].max()))}, brings the interval to 0: "
        f"it would have to explain more than all of the residual variance of {_outcome(cal)}."
    )


def _against_coefficients(cal: Calibration, point: Confounder) -> tuple[list[str], list[str]]:
    """The sentences, and the regressors that lie beyond the frontier."""
    parts = calibration_parts(cal)
    sizes, name, strongest = parts.sizes(point), parts.names.prose, []
    if sizes["log_odds"].notna().any():
        top = sizes.iloc[sizes["log_odds"].argmax()]
        size = f"log odds {figure(top['log_odds'])} in size"
        strongest.append(f"to treatment is that of {name(top.name)}, with {size}")
    if sizes["shift"].notna().any():
        top = sizes.iloc[sizes["shift"].argmax()]
        size = f"{figure(top['shift'])} in size (standard error {figure(top['std_error'], 2)})"
        strongest.append(f"to {_outcome(cal)} is that of {name(top.name)}, with a pooled shift of {size}")
    if not strongest:
        return [], []
    sentences = [
        "On the same scale (a binary covariate from 0 to 1, any other over two standard deviations), the "
        f"strongest observed tie {'. The strongest '.join(strongest)}."
    ]
    known = sizes.dropna()
    if known.empty:
        return sentences, []
    beyond, cautions = parts.beyond(known)
    if len(beyond):
        verb, it = ("lies", "it") if len(beyond) == 1 else ("lie", "any one of them")
        verdict = (
            f"By these estimates, {some(map(name, beyond))} {verb} beyond the frontier: a confounder as "
            f"strong as {it} could bring the interval to 0."
        )
    else:
        which = "observed covariate" if len(known) == len(sizes) else "covariate that has both coefficients"
        verdict = (
            f"By these estimates, no {which} lies beyond the frontier, where a confounder is strong enough "
            "to bring the interval to 0."
        )
    return [*sentences, verdict, *cautions], list(beyond)


def _against_importance(cal: Calibration, importance: pd.DataFrame, beyond: list[str]) -> list[str]:
    observed, parts = importance.drop([CONFOUNDER, cal.treatment]), calibration_parts(cal)
    if observed.empty:
        return []
    name, clauses, ahead = parts.names.prose, [], set()
    for column, what in [("generalized_dominance", "who is treated"), ("dominance", _outcome(cal))]:
        ranked = observed[column].sort_values(ascending=False)
        above = ranked.index[ranked >= importance[column][CONFOUNDER]]
        ahead.update(above)
        if len(above) == 0:
            clauses.append(f"more to {what} than any observed covariate does")
        elif len(above) == len(ranked):
            clauses.append(f"less to {what} than every observed covariate does")
        else:
            clauses.append(f"more to {what} than every observed covariate but {some(map(name, above))}")
    sentence = f"By dominance analysis, the confounder would matter {clauses[0]}, and {clauses[1]}."
    terms = dict(zip(parts.data.names, parts.data.terms, strict=True))
    if behind := [each for each in beyond if terms[each] not in ahead]:
        sentence += (
            f" The two comparisons differ for {some(map(name, behind))}: a covariate that is rare, or that "
            "overlaps with others, can have large coefficients and yet explain little."
        )
    return [sentence]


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
        coefficients = parts.coefficients(point or NO_CONFOUNDER).rename(columns={"shift": "shift_within"})
        shown = coefficients[_COEFFICIENTS].rename(index=parts.names)
        tables.append((f"The covariates' coefficients, {where}", shown))
    if point is not None:
        tables.append((f"Shares of R-squared, {where}", parts.importance(point).rename(index=parts.names)))
    return [(title, table.rename(columns=_HEADERS)) for title, table in tables]
