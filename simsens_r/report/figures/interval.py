"""The range of estimates and the confidence interval, against Γ."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import ArrayLike

from simsens_r.bounds.sensitivity import Sensitivity
from simsens_r.effects.estimate import Estimate
from simsens_r.errors import SimsensError, gathering
from simsens_r.matching.result import names_of
from simsens_r.report.figures.axes import finish
from simsens_r.report.figures.labels import plain_label
from simsens_r.report.formatting import given, percent
from simsens_r.runtime.arguments import odds_ratio, odds_ratios, proportion
from simsens_r.runtime.arrays import FloatArray

GAMMA_AXIS = "Γ, the confounder's odds ratio with treatment"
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
    if gamma is None:
        alpha = (1 - level) / (1 if sens.alternative == "two-sided" else 2)
        with gathering(aloud=False):
            gamma = round_gammas(sens.tipping_point(delta=delta, alpha=alpha), sens.n_rows)
    found = [
        sens.estimate(gamma=value, delta=delta, confidence_level=level) for value in finite_gammas(gamma)
    ]
    draw_intervals(ax, found)
    outcome = names_of(sens.matching).short(sens.outcome)
    risk, how = found[0].kind == "risk_difference", "adjusted" if sens.adjusted else "as matched"
    finish(
        ax,
        title=f"{'Among the treated' if risk else 'A constant shift'}, {how}, with Δ = {given(delta)}",
        x=GAMMA_AXIS,
        y=f"{'Risk difference in' if risk else 'Effect on'} {plain_label(outcome)}",
    )
    return ax


def finite_gammas(gamma: float | Iterable[float]) -> list[float]:
    """The checked values of a Γ axis, in order."""
    gammas = sorted(set(odds_ratios("gamma", gamma)))
    if math.inf in gammas:
        raise SimsensError("This figure's axis does not reach an infinite `gamma`. Give finite values.")
    return gammas


def draw_intervals(ax: Axes, found: Sequence[Estimate], *, ratio: bool = False) -> None:
    """A bar for each estimate at its Γ, and a line at no effect. A `ratio` has a logarithmic axis."""
    x, level = np.array([e.gamma for e in found]), found[0].confidence_level
    ends = np.array([(e.ci_low, e.low, e.high, e.ci_high) for e in found]).T
    placed: Callable[[ArrayLike], FloatArray] = np.exp if ratio else np.asarray
    if ratio:
        with np.errstate(divide="ignore"):
            ends = np.log(ends)
        ax.set_yscale("log")

    finite = np.r_[ends[np.isfinite(ends)], 0.0]
    margin = (np.ptp(finite) or 1.0) * (0.25 if np.isinf(ends).any() else 0.06)
    bottom, top = finite.min() - margin, finite.max() + margin
    ci_low, low, high, ci_high = placed(np.clip(ends, bottom + margin / 8, top - margin / 8))
    width = min(7.0, 120 / len(x))
    ax.axhline(1 if ratio else 0, color="0.4", linewidth=0.8, linestyle="--")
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
    ax.set(xlim=(x[0] - side, x[-1] + side), ylim=tuple(placed((bottom, top))))
    if len(x) <= _MOST_TICKS and (np.diff(x) > side).all():
        ax.set_xticks(x, [given(value) for value in x])
    if ratio:
        _label_ratios(ax, *ax.get_ylim())


def _label_ratios(ax: Axes, bottom: float, top: float) -> None:
    steps = (1, 2, 5) if top < 500 * bottom else (1,)
    locator = MaxNLocator(6) if top < 8 * bottom else LogLocator(subs=steps, numticks=12)
    ticks = [value for value in locator.tick_values(bottom, top) if bottom <= value <= top]
    ax.set_yticks(ticks, [given(value) for value in ticks])
    ax.set_yticks([], minor=True)


def round_gammas(tipping: float, n_rows: int) -> list[float]:
    """Round values of Γ that go past `tipping`, and fewer of them for a large study."""
    last = 2.0 if tipping == 1 else 5.0 if math.isinf(tipping) else min(1 + 1.3 * (tipping - 1), _FARTHEST)
    steps = 4 if n_rows > _MANY_ROWS else 7
    values = MaxNLocator(steps, steps=[1, 2, 2.5, 5, 10]).tick_values(
        1, max(last, 1.2 if n_rows <= _MANY_ROWS else 1.02)
    )
    return [1.0, *(round(float(value), 6) for value in values if value > 1 + (values[1] - values[0]) / 3)]
