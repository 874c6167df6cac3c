"""An effect's interval against Γ, and the weighted Kaplan-Meier curves with their numbers at risk."""

from collections.abc import Iterable
from functools import partial

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes

from simsens_r.columns.outcome import Kind
from simsens_r.effects.curves import Curve, survival_table
from simsens_r.effects.result import Effect, effect_parts
from simsens_r.effects.summary import curves_of
from simsens_r.errors import warn_each
from simsens_r.matching.result import matching_parts
from simsens_r.report.figures.axes import finish
from simsens_r.report.figures.interval import GAMMA_AXIS, draw_intervals, finite_gammas, round_gammas
from simsens_r.report.figures.labels import plain_label
from simsens_r.report.views.effects import WEIGHTED, words_of
from simsens_r.runtime.arguments import proportion

_MOST_STEPS = 1000  # more than a page can show


def effect_plot(
    effect: Effect, ax: Axes, *, gamma: float | Iterable[float] | None = None, confidence_level: float = 0.95
) -> Axes:
    """A bar for each of `gamma`, or for round values past the one at which the interval reaches no effect."""
    analysis, level = effect_parts(effect), proportion("confidence_level", confidence_level)
    if gamma is None:
        gamma = round_gammas(analysis.tipping_point(1 - level, "two-sided"), effect.n_rows)
    found = [analysis.estimate(value, level) for value in finite_gammas(gamma)]
    warn_each(note for estimate in found for note in estimate.notes)
    draw_intervals(ax, found, ratio=analysis.request.measure.ratio)
    words = words_of(effect, short=True)
    what = f"{words.measure.capitalize()} {'on' if analysis.sample.kind is Kind.NUMERIC else 'of'}"
    if effect.measure == "rmst":
        what = "Difference in time free of"
    by = "" if effect.horizon is None else f"\nby time {effect.horizon:,.12g}"
    scope = "within sets" if effect.estimand is None else WEIGHTED[effect.estimand]
    title = f"{'Adjusted' if effect.adjusted else 'The'} effect, {scope}"
    finish(ax, title=title, x=GAMMA_AXIS, y=f"{what} {plain_label(words.outcome)}{by}")
    return ax


def survival_plot(effect: Effect, ax: Axes) -> Axes:
    """Each arm's weighted share free of the event, over a table of its rows still followed."""
    curves, words = curves_of(effect), words_of(effect, short=True)
    table, last = survival_table(*curves), max(curve.times[-1] for curve in curves) or 1.0
    arms, values = words.arms, matching_parts(effect.matching).treatment
    if any(plain_label(arm) != arm for arm in arms):  # a cut would splice the label to the value
        arms = (values.treated_label, values.control_label)
    for curve, role, arm, style in zip(curves, ("Treated", "Controls"), arms, ("-", "--"), strict=True):
        label = f"{role}: {plain_label(arm)}"
        ax.step(*_steps(curve), where="post", color="black", linestyle=style, linewidth=1.2, label=label)
    if effect.horizon is not None:
        ax.axvline(effect.horizon, color="0.5", linewidth=0.8, linestyle=":")
    lowest = min(curve.survival[-1] for curve in curves)
    margin = 0.04 * (1 - lowest)
    ax.set(xlim=(-0.02 * last, 1.02 * last), ylim=(lowest - margin, 1 + margin))
    ax.set_xticks(table["time"], [f"{time:,.12g}" for time in table["time"]])
    finish(
        ax,
        title=f"Kaplan-Meier curves, {WEIGHTED[effect_parts(effect).request.estimand]}",
        x=plain_label(words.time),
        y=f"Share free of {plain_label(words.outcome)}",
    )
    line = 1.3 * rcParams["font.size"]
    write = partial(
        ax.annotate, textcoords="offset points", va="top", fontsize="small", annotation_clip=False
    )
    write("Rows at risk, unweighted", (0, 0), (0, -3 * line), xycoords="axes fraction")
    for row, (name, arm) in enumerate((("Treated", "treated"), ("Controls", "control")), start=4):
        write(name, (0, 0), (-1.3 * line, -row * line), xycoords="axes fraction", ha="right")
        for time, rows in zip(table["time"], table[f"{arm}_at_risk"], strict=True):
            place = ("data", "axes fraction")
            write(f"{rows:,}", (time, 0), (0, -row * line), xycoords=place, ha="center")
    return ax


def _steps(curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the curve, less those too small to see."""
    levels = np.floor(_MOST_STEPS * (1 - curve.survival) / (1 - curve.survival[-1] or 1.0))
    shown = np.diff(levels, prepend=0) > 0
    shown[-1] = True
    return np.append(0.0, curve.times[shown]), np.append(1.0, curve.survival[shown])
