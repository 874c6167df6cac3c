"""The range of estimates and the confidence interval, against Γ."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simsens_r.bounds.sensitivity import Sensitivity
from simsens_r.errors import SimsensError, gathering
from simsens_r.report.figures.axes import finish
from simsens_r.report.figures.labels import plain_label
from simsens_r.report.formatting import given, percent
from simsens_r.runtime.arguments import odds_ratio, odds_ratios, proportion

_MANY_ROWS = 10_000
_MOST_TICKS = 9
_FARTHEST = 50.0


def interval_plot(
    sens: Sensitivity,
    ax: Axes,
    *,
    gamma: float | Iterable[float] | None = None,
    delta: float = math.inf,
    confidence_level: float = 0.95,
) -> Axes:
    """A bar for each of `gamma`, or for round values that go past the one at which the interval reaches 0."""
    delta, level = odds_ratio("delta", delta), proportion("confidence_level", confidence_level)
    gammas = _round_gammas(sens, delta, level) if gamma is None else sorted(set(odds_ratios("gamma", gamma)))
    if math.inf in gammas:
        raise SimsensError("This figure's axis does not reach an infinite `gamma`. Give finite values.")
    found = [sens.estimate(gamma=value, delta=delta, confidence_level=level) for value in gammas]
    x, ends = np.array(gammas), np.array([(e.ci_low, e.low, e.high, e.ci_high) for e in found]).T

    finite = np.r_[ends[np.isfinite(ends)], 0.0]
    margin = (np.ptp(finite) or 1.0) * (0.25 if np.isinf(ends).any() else 0.06)
    bottom, top = finite.min() - margin, finite.max() + margin
    ci_low, low, high, ci_high = np.clip(ends, bottom + margin / 8, top - margin / 8)
    width = min(7.0, 120 / len(x))
    ax.axhline(0, color="0.4", linewidth=0.8, linestyle="--")
    ax.vlines(x, low, high, color="0.6", linewidth=width, zorder=3, label="Range of estimates")
    ax.vlines(x, ci_low, ci_high, color="black", linewidth=1.1, label=f"Two-sided {percent(level)} interval")
    point = ends[1] == ends[2]
    ax.plot(x[~point], (low + high)[~point] / 2, "_", color="0.6", ms=width, mew=2, zorder=3)  # however short
    ax.plot(x[point], low[point], "o", color="black", ms=5, zorder=4)
    unbounded = "Without limit"
    for exact, drawn, arrow in ((ends[0], ci_low, "v"), (ends[3], ci_high, "^")):
        endless = np.isinf(exact)
        ax.plot(x[~endless], drawn[~endless], "_", color="black", ms=width, zorder=4)
        if endless.any():
            ax.plot(x[endless], drawn[endless], arrow, color="black", ms=8, zorder=4, label=unbounded)
            unbounded = ""

    side = 0.07 * (np.ptp(x) or 1.0)
    ax.set(xlim=(x[0] - side, x[-1] + side), ylim=(bottom, top))
    if len(x) <= _MOST_TICKS and (np.diff(x) > side).all():
        ax.set_xticks(x, [given(value) for value in x])
    what = "Risk difference in" if found[0].kind == "risk_difference" else "Effect on"
    finish(
        ax,
        title=f"The effect under hidden bias, with Δ = {given(delta)}",
        x="Γ, the confounder's odds ratio with treatment",
        y=f"{what} {plain_label(sens.outcome)}",
    )
    return ax


def _round_gammas(sens: Sensitivity, delta: float, level: float) -> list[float]:
    alpha = (1 - level) / (1 if sens.alternative == "two-sided" else 2)
    with gathering(aloud=False):
        tipping = sens.tipping_point(delta=delta, alpha=alpha)
    last = 2.0 if tipping == 1 else 5.0 if math.isinf(tipping) else min(1 + 1.3 * (tipping - 1), _FARTHEST)
    steps = 4 if sens.n_rows > _MANY_ROWS else 7
    values = MaxNLocator(steps, steps=[1, 2, 2.5, 5, 10]).tick_values(
        1, max(last, 1.2 if sens.n_rows <= _MANY_ROWS else 1.02)
    )
    return [1.0, *(round(float(value), 6) for value in values if value > 1 + (values[1] - values[0]) / 3)]
