"""The figures of a calibrated analysis. They use no colour, so they print as they show."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simsens_r.errors import SimsensError
from simsens_r.models.calibration.confounder import Confounder, read_confounder
from simsens_r.models.calibration.estimates import crossed
from simsens_r.models.calibration.result import Calibration, calibration_parts
from simsens_r.report.figures.axes import finish
from simsens_r.report.figures.labels import PointLabels, plain_label
from simsens_r.report.formatting import figure, given, percent
from simsens_r.runtime.arguments import grid, whole

_DOUBTFUL: dict[str, Any] = {"marker": "x", "color": "black", "ls": "", "label": "Not reliable", "zorder": 4}


def calibration_plot(
    cal: Calibration,
    ax: Axes,
    *,
    log_odds: float | None = None,
    prevalence: float | None = None,
    distribution: Mapping[float, float] | None = None,
    max_labels: int = 15,
) -> Axes:
    """The frontier, a marker on it at `log_odds`, and the covariates' coefficients at that marker.

    Both axes show sizes, since a confounder's signs can be reversed by recoding it. A covariate's shift is
    the pooled one. The `max_labels` strongest covariates are named.
    """
    parts, confounder = calibration_parts(cal), read_confounder(prevalence, distribution)
    max_labels = whole("max_labels", max_labels, least=0)
    frontier, point = parts.frontier(confounder), parts.marked(confounder)
    if log_odds is not None:
        point = confounder.at(log_odds, 0)
        own = parts.frontier(confounder, (point.log_odds,))
        shift = own["shift"].iloc[0]
        point = confounder.at(log_odds, shift) if np.isfinite(shift) and shift else None
        frontier = pd.concat([frontier, own])
    line = crossed(frontier)
    line = line.assign(x=line["log_odds"].abs(), y=line["shift"].abs()).drop_duplicates("x").sort_values("x")
    sizes = parts.sizes(point or confounder)
    shown = sizes.dropna()

    right = 1.06 * max([*line["x"], *shown["log_odds"]], default=0) or 1.0
    top = 1.15 * max([*line["y"], *shown["shift"]], default=0) or 1.0
    ax.set(xlim=(-0.02 * right, right), ylim=(-0.03 * top, top))
    if len(line):
        label = f"{percent(cal.confidence_level)} interval reaches 0"
        ax.fill_between([*line["x"], right], [*line["y"], line["y"].iloc[-1]], top, color="0.92", linewidth=0)
        ax.plot(line["x"], line["y"], color="black", linewidth=1.5, label=label)
        if len(doubtful := line[~line["reliable"]]):
            ax.plot(doubtful["x"], doubtful["y"], **_DOUBTFUL)
    if point is not None:
        label = f"Confounder ({given(round(abs(point.log_odds), 3))}, {figure(abs(point.shift))})"
        ax.plot(abs(point.log_odds), abs(point.shift), "D", color="black", mfc="white", ms=8, label=label)
    if len(shown):
        x, y, error = shown.to_numpy().T
        ax.vlines(x, np.maximum(y - error, 0), y + error, color="0.75", linewidth=0.7, zorder=1.5)
        ax.plot(x, y, "o", color="0.3", ms=5, label="Covariates, ± 1 standard error")
        strength = np.hypot(x / right, y / top)
        named = shown.iloc[np.argsort(-strength, kind="stable")[:max_labels]]
        ax.add_artist(PointLabels(ax, list(map(parts.names.short, named.index)), named.to_numpy()[:, :2]))

    remarks = []
    if parts.margin() == 0:
        remarks.append("The interval holds 0 with no confounder.")
    elif point is None and not (frontier if log_odds is None else own)["reliable"].all():
        remarks.append('The likelihood is not reliable here. Use method="moment".')
    elif point is None:
        tried = f"up to {given(frontier['log_odds'].max())}" if log_odds is None else given(log_odds)
        remarks.append(f"The data allow no frontier at log odds {tried}.")
    if hidden := [plain_label(parts.names.short(name)) for name in sizes.index[sizes.isna().any(axis=1)]]:
        more = f" and {len(hidden) - 2} more" if len(hidden) > 2 else ""
        remarks.append(f"Not shown, for lack of a coefficient: {', '.join(hidden[:2])}{more}.")
    finish(
        ax,
        title="\n".join([_described(confounder), *remarks]),
        x="Tie to treatment (log odds, absolute)",
        y=f"Shift in {plain_label(parts.names.short(cal.outcome))} (absolute)",
    )
    return ax


def prevalence_plot(
    cal: Calibration,
    ax: Axes,
    *,
    log_odds: float | None = None,
    shift: float | None = None,
    prevalence: Iterable[float] = (0.05, 0.15, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 0.95),
) -> Axes:
    """The estimate and its interval against P(u = 1), as in Zhang and Small's Figure 1.

    Without `shift`, the confounder is the one on the frontier at prevalence 0.5.
    """
    parts = calibration_parts(cal)
    confounders = [read_confounder(p, None) for p in sorted(grid("prevalence", prevalence))]
    if shift is None:
        frontier = parts.frontier(log_odds=None if log_odds is None else grid("log_odds", log_odds))
        if log_odds is not None:
            shift = frontier["shift"].iloc[0]
        elif point := parts.marked():
            log_odds, shift = point.log_odds, point.shift
        if not shift or not np.isfinite(shift):
            raise SimsensError("The frontier has no such point to draw. Give `log_odds=` and `shift=`.")
    effects = [parts.effect(one.at(1.0 if log_odds is None else log_odds, shift)) for one in confounders]
    p, estimate, low, high = np.array([(e.prevalence, e.estimate, e.ci_low, e.ci_high) for e in effects]).T
    if cal.n_boot:
        label = f"{percent(cal.confidence_level)} confidence interval"
        ax.fill_between(p, low, high, facecolor="0.88", edgecolor="0.5", linewidth=0.6, label=label)
    ax.plot(p, estimate, "o-", color="black", ms=3.5, linewidth=1.5, label="Estimate")
    if (doubtful := np.array([bool(effect.notes) for effect in effects])).any():
        ax.plot(p[doubtful], estimate[doubtful], ms=9, **_DOUBTFUL)
    ax.axhline(0, color="black", linewidth=0.8, linestyle="--")
    ax.set_xlim(0, 1)
    title = f"Confounder with log odds {given(effects[0].log_odds)} and shift {figure(effects[0].shift)}"
    treatment, outcome = (plain_label(parts.names.short(name)) for name in (cal.treatment, cal.outcome))
    y_label = f"Effect of {treatment}\non {outcome}"
    finish(ax, title=title, x="Prevalence of the confounder", y=y_label)
    return ax


def _described(confounder: Confounder) -> str:
    if confounder.prevalence is None:
        return f"Confounder with {len(confounder.values)} values"
    return f"Confounder of prevalence {given(confounder.prevalence)}"
