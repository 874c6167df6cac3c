"""The outcome in the matched arms: risks, the shares of a few values, box plots, or survival curves."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simsens_r.columns.outcome import Kind
from simsens_r.effects.distribution import Distribution, arm_distributions
from simsens_r.effects.result import Effect, effect_parts
from simsens_r.matching.result import matching_parts, names_of
from simsens_r.report.figures.axes import SHADE, finish
from simsens_r.report.figures.effects import survival_plot
from simsens_r.report.figures.labels import plain_label
from simsens_r.report.formatting import figure, given
from simsens_r.report.views.effects import WEIGHTED

_MOST_VALUES = 8
_TICK_LINE = 17
_FILLS = ("0.55", SHADE)


def outcome_plot(effect: Effect, ax: Axes) -> Axes:
    """Each arm as matched and weighted, with no adjustment. A ratio within sets takes ATT weights."""
    analysis, arms = effect_parts(effect), matching_parts(effect.matching).treatment
    sample, estimand = analysis.sample, analysis.request.estimand
    if sample.kind is Kind.CENSORED:
        return survival_plot(effect, ax)
    name, found = names_of(effect.matching), arm_distributions(sample, estimand)
    outcome, treatment = (plain_label(name.short(column)) for column in (sample.outcome, arms.name))
    roles = [f"Treated ({plain_label(arms.treated_label)})", f"Controls ({plain_label(arms.control_label)})"]
    title = f"As matched, {WEIGHTED[estimand]}"
    values = np.union1d(*(arm.values for arm in found))
    if sample.kind is Kind.NUMERIC and len(values) <= _MOST_VALUES:
        _draw_shares(ax, found, values, roles)
        finish(ax, title=title, x=outcome, y="Share of the arm")
        return ax
    (_draw_risks if sample.kind is Kind.EVENT else _draw_boxes)(ax, found)
    ticks = [
        f"{textwrap.fill(role, _TICK_LINE)}\nn = {arm.n_rows:,}"
        for role, arm in zip(roles, found, strict=True)
    ]
    ax.set_xticks([0, 1], ticks, parse_math=False)
    ax.set_xlim(-0.6, 1.8 if sample.kind is Kind.NUMERIC else 1.6)
    finish(ax, title=title, x=treatment, y=f"Risk of {outcome}" if sample.kind is Kind.EVENT else outcome)
    return ax


def _draw_risks(ax: Axes, found: list[Distribution]) -> None:
    risks = [arm.mean for arm in found]
    bars = ax.bar([0, 1], risks, width=0.55, color=_FILLS, edgecolor="black", linewidth=0.8)
    ax.bar_label(bars, [f"{figure(100 * risk)}%" for risk in risks], padding=3)
    ax.set_ylim(0, 1.15 * max(risks) or 1)
    _as_percent(ax)


def _draw_shares(ax: Axes, found: list[Distribution], values: np.ndarray, roles: list[str]) -> None:
    for arm, side, role, fill in zip(found, (-0.2, 0.2), roles, _FILLS, strict=True):
        places = np.searchsorted(values, arm.values) + side
        ax.bar(places, arm.shares, width=0.4, color=fill, edgecolor="black", linewidth=0.8, label=role)
    ax.set_xticks(range(len(values)), [given(value) for value in values])
    _as_percent(ax)


def _as_percent(ax: Axes) -> None:
    ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")


def _draw_boxes(ax: Axes, found: list[Distribution]) -> None:
    for place, (arm, fill) in enumerate(zip(found, _FILLS, strict=True)):
        low, lower, median, upper, high = arm.quantiles([0.05, 0.25, 0.5, 0.75, 0.95])
        names = ("5th to 95th percentile", "Quartiles", "Median", "Mean") if place else 4 * ("",)
        ax.plot([place, place], [low, high], color="black", linewidth=0.8, zorder=1, label=names[0])
        box = place + np.array([-0.2, 0.2, 0.2, -0.2]), [lower, lower, upper, upper]
        ax.fill(*box, facecolor=fill, edgecolor="black", linewidth=0.8, zorder=2, label=names[1])
        ax.plot(
            box[0][:2], [median, median], color="black", linewidth=2, solid_capstyle="butt", label=names[2]
        )
        ax.plot(place, arm.mean, "D", color="black", mfc="white", ms=6, label=names[3])
        ax.text(place + 0.24, arm.mean, f"mean {figure(arm.mean)}", va="center", fontsize="small")
