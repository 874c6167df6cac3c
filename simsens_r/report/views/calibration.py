"""The model-based analyses in sentences that an author could put in a paper, and in tables."""

import math

import numpy as np
import pandas as pd

from simsens_r.models.calibration.confounder import NO_CONFOUNDER, Confounder
from simsens_r.models.calibration.importance import CONFOUNDER
from simsens_r.models.calibration.result import Calibration
from simsens_r.models.subclasses.result import SubclassSensitivity
from simsens_r.report.formatting import count, figure, given, listed

_FITTED_BY = {
    "em": "maximum likelihood",
    "em_r": "the EM algorithm of R's sensitivityCalibration",
    "moment": "the method of moments",
}
_STRONGEST = 3
_HEADERS = {
    "log_odds": "log odds",
    "odds_ratio": "odds ratio",
    "ci_low": "lower limit",
    "ci_high": "upper limit",
    "shift_std_error": "standard error of shift",
    "pratt": "outcome (Pratt)",
    "dominance": "outcome (dominance)",
    "generalized_dominance": "treatment (dominance)",
    "n_treated": "treated people",
    "n_control": "controls",
    "treated": "if treated",
    "control": "if control",
    "treatment_odds": "treatment OR",
    "control_outcome_odds": "control OR",
    "treated_outcome_odds": "treated OR",
}


def _interval(level: float, low: float, high: float) -> str:
    return f"{given(100 * level)}% confidence interval {figure(low)} to {figure(high)}"


def calibration_sentences(cal: Calibration) -> list[str]:
    """The effect, the confounder that would explain it away, how the covariates compare, and the notes."""
    return [*_findings(cal), *cal.notes]


def _findings(cal: Calibration) -> list[str]:
    plain = cal._analysis.effect(NO_CONFOUNDER)
    opening = (
        f"With no hidden confounder, a regression within {count(cal.n_sets, 'matched set')} puts the effect "
        f"of {cal.treatment} on {cal.outcome} at {figure(plain.estimate)}"
    )
    if not cal.n_boot:
        return [f"{opening}.", "With no bootstrap draws there is no interval, and so no frontier."]
    interval = _interval(cal.confidence_level, plain.ci_low, plain.ci_high)
    sentences = [f"{opening} ({interval}, from {count(cal.n_boot, 'bootstrap draw')} of whole sets)."]
    sentences += plain.notes
    if cal._analysis.margin() == 0:
        return [*sentences, "That interval holds 0 already, so there is nothing for a confounder to explain."]
    frontier, point = cal._frontier(), cal._marked()
    if point is None and not frontier["reliable"].all():
        return [
            *sentences,
            f"Fitted by {_FITTED_BY[cal.method]}, the model gives no frontier that can be relied on.",
            *frontier.attrs["notes"],
        ]
    if point is None:
        return [
            *sentences,
            "No binary confounder that is present in half the population, and multiplies the odds of "
            f"treatment by up to {figure(math.exp(frontier['log_odds'].max()))}, brings the interval to 0: "
            f"it would have to explain more than all of the residual variance of {cal.outcome}.",
            *frontier.attrs["notes"],
        ]
    sentences.append(
        f"In Zhang and Small's model, fitted by {_FITTED_BY[cal.method]}, the interval reaches 0 if a binary "
        "confounder, present in half the population and unrelated to the covariates, multiplies the odds of "
        f"treatment by {figure(math.exp(point.log_odds))} (log odds {given(point.log_odds)}) and "
        f"{'raises' if point.shift > 0 else 'lowers'} {cal.outcome} by {figure(abs(point.shift))}."
    )
    importance = cal._importance(point)
    sentences += _against_coefficients(cal, point) + _against_importance(cal, importance)
    # The marked point's own cautions are among the frontier's.
    own = cal._analysis.effect(point).notes
    return [*sentences, *frontier.attrs["notes"], *(n for n in importance.attrs["notes"] if n not in own)]


def _against_coefficients(cal: Calibration, point: Confounder) -> list[str]:
    sizes = cal._analysis.data.coefficients(cal._analysis.fit(point)).abs()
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
    beyond, cautions = cal._beyond(known)
    if len(beyond):
        verb, it = ("lies", "it") if len(beyond) == 1 else ("lie", "any one of them")
        verdict = (
            f"By these estimates, {_few(beyond)} {verb} beyond the frontier: a confounder as strong as {it} "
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
            parts.append(f"more to {what} than every observed covariate but {_few(above)}")
    return [f"By dominance analysis, the confounder would matter {parts[0]}, and {parts[1]}."]


def _few(names: pd.Index) -> str:
    if len(names) <= _STRONGEST + 1:
        return listed(names)
    return listed([*names[:_STRONGEST], count(len(names) - _STRONGEST, "other")])


def calibration_tables(cal: Calibration) -> list[tuple[str, pd.DataFrame]]:
    """The frontier, and the coefficients and importance at the point that the sentences describe."""
    analysis, tables = cal._analysis, []
    point = cal._marked() if cal.n_boot else None
    if point is not None:
        frontier = cal._frontier().drop(columns="moment_estimate")
        frontier.insert(1, "odds_ratio", np.exp(frontier["log_odds"]))
        tables.append(
            ("The frontier: confounders of prevalence 0.5 at which the interval reaches 0", frontier)
        )
    where = "with no confounder"
    if point is not None:
        where = f"beside a confounder with log odds {given(point.log_odds)} and shift {figure(point.shift)}"
    if analysis.data.names:
        coefficients = analysis.data.coefficients(analysis.fit(point or NO_CONFOUNDER))
        tables.append((f"The covariates' coefficients, {where}", coefficients))
    if point is not None:
        tables.append((f"Shares of R-squared, {where}", cal._importance(point)))
    return _in_words(tables)


def _in_words(tables: list[tuple[str, pd.DataFrame]]) -> list[tuple[str, pd.DataFrame]]:
    return [(title, table.rename(columns=_HEADERS)) for title, table in tables]


def subclass_sentences(sub: SubclassSensitivity) -> list[str]:
    """The adjusted risks, how far the default table's confounders move their difference, and the notes."""
    plain, table = sub.effect(), sub.table()
    low, high = table["difference"].min(), table["difference"].max()
    sentences = [
        f"Adjusted for {count(len(sub.counts), 'subclass', 'subclasses')}, the proportion with {sub.outcome} "
        f"is {figure(plain.treated)} under treatment ({sub.treatment}) and {figure(plain.control)} under "
        f"control, a difference of {figure(plain.difference)} "
        f"({_interval(sub.confidence_level, plain.ci_low, plain.ci_high)}).",
        f"Over {len(table)} binary confounders that double or triple the odds of treatment, multiply or "
        f"divide the odds of {sub.outcome} by 3 in each arm, and have a prevalence of 0.1, 0.5 or 0.9, the "
        f"difference runs from {figure(low)} to {figure(high)}.",
    ]
    if plain.ci_low <= 0 <= plain.ci_high:
        return [*sentences, "The interval holds 0 even with no hidden confounder.", *sub.notes]
    lost = int((table["ci_low"] <= 0 if plain.difference > 0 else table["ci_high"] >= 0).sum())
    return [*sentences, f"The interval reaches 0 for {lost or 'none'} of them.", *sub.notes]


def subclass_tables(sub: SubclassSensitivity) -> list[tuple[str, pd.DataFrame]]:
    """The observed proportions, and the adjusted ones as in Rosenbaum and Rubin's Table 2."""
    observed = sub.counts[["n_treated", "n_control"]].join(sub.effect().by_subclass.drop(columns="weight"))
    adjusted = (
        "Proportions adjusted for a binary confounder, by its odds ratios (OR) for treatment, and for "
        f"{sub.outcome} in the control and the treated arm"
    )
    return _in_words(
        [
            (f"Proportion with {sub.outcome} in each subclass", observed),
            (adjusted, sub.table().drop(columns="std_error")),
        ]
    )
