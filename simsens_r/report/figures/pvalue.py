"""The bound on the p-value over every (Γ, Δ), as contours, with the frontier marked."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from contourpy import contour_generator
from matplotlib import rcParams
from matplotlib.axes import Axes
from scipy.special import ndtri

from simsens_r.bounds.sensitivity import Sensitivity, sensitivity_parts
from simsens_r.bounds.tipping import delta_unit
from simsens_r.columns.outcome import Kind
from simsens_r.errors import gathering, warn
from simsens_r.matching.result import names_of
from simsens_r.report.figures.axes import SHADE, label_axes
from simsens_r.report.figures.benchmarks import Marks, marks_of
from simsens_r.report.figures.labels import plain_label
from simsens_r.report.figures.odds_axis import OddsAxis
from simsens_r.report.formatting import given, pvalue, threshold
from simsens_r.runtime.arguments import proportion
from simsens_r.runtime.arrays import FloatArray

# In the order in which they are offered a place.
_LEVELS = (0.5, 1e-3, 1e-6, 0.01, 1e-10, 1e-20, 1e-50, 1e-100, 1e-200, 0.1, 0.9, 0.2, 0.99, 0.999)
_APART = 0.065  # the least distance between two labels, as a share of the diagonal
_CORNER = 0.11  # a label any nearer would cover the axes
_MUCH_WORK = 2e7
_TITLES = {
    "greater": "Upper bound on p for an increase",
    "less": "Upper bound on p for a decrease",
    "two-sided": "Upper bound on the two-sided p",
}
_IN_TIME = {"greater": "Upper bound on p for earlier events", "less": "Upper bound on p for later events"}
_FALLS_AGAIN = (
    "The approximate bound falls again as Γ grows, so a finite Γ loses significance at a smaller Δ than "
    "Γ = ∞ does. Trust the shaded region of the figure, and not the tipping point in Δ."
)


@dataclass(frozen=True)
class _Plane:
    """Axes to draw on by place, from (0, 0) with no bias to (1, 1) with Γ and Δ both infinite."""

    ax: Axes
    across: OddsAxis
    up: OddsAxis
    marks: Marks

    def line(self, places: FloatArray, **style: Any) -> None:
        self.ax.plot(self.across.odds(places[:, 0]), self.up.odds(places[:, 1]), **style)

    def shade(self, places: FloatArray) -> None:
        """Fill from a line that runs from the top edge to the right edge, out to the far corner."""
        x, y = np.vstack([places, (1, 1)]).T
        self.ax.fill(self.across.odds(x), self.up.odds(y), color=SHADE, linewidth=0, zorder=0.5)

    def label(self, at: FloatArray, text: str, **style: Any) -> None:
        x, y = float(self.across.odds(at[0])), float(self.up.odds(at[1]))
        self.ax.text(x, y, text, ha="center", va="center", fontsize="small", in_layout=False, **style)


class _Surface:
    """The bound on a grid over the plane, as a normal deviate, which is nearly linear between the points."""

    def __init__(self, sens: Sensitivity, alpha: float, plane: _Plane, points: int) -> None:
        gammas, deltas = plane.across.grid(points), plane.up.grid(points)
        # The frontier gives its own warnings. The grid's would be of corners that nobody asked about.
        with gathering(aloud=False):
            self._table = sens.table(gamma=gammas, delta=deltas, alpha=alpha)
        self._sides = 2 if sens.alternative == "two-sided" else 1
        p, deviate = self._table["pvalue"].to_numpy(), np.clip(self._table["deviate"], -1e4, 1e4)
        z = -ndtri(np.clip(p, 1e-300, 1 - 1e-12) / self._sides)
        # Where the p-value has run out of digits, or is capped at 1, the deviate goes on.
        z = np.select([p < 1e-300, p > 1 - 1e-12], [np.maximum(z, deviate), np.minimum(z, deviate)], z)
        x, y = plane.across.place(gammas), plane.up.place(deltas)
        self._contours = contour_generator(x, y, z.reshape(points, points).T, line_type="Separate")

    def lines(self, level: float) -> list[Any]:
        """The lines of places at which the bound is `level`."""
        return list(self._contours.lines(-ndtri(level / self._sides)))

    def reaches_below(self, level: float, delta: float) -> bool:
        """Whether the bound passes `level` anywhere with a Δ below `delta`."""
        return bool(((self._table["pvalue"] > level) & (self._table["delta"] < delta)).any())


def pvalue_plot(
    sens: Sensitivity, ax: Axes, *, alpha: float = 0.05, benchmarks: bool | pd.DataFrame = True
) -> Axes:
    """Contours of the upper bound, and the covariates. The heavy line is `alpha`, and beyond it is shaded."""
    alpha, points = proportion("alpha", alpha), _points(sens)
    frontier = sens.frontier(alpha=alpha, points=points + 4)
    gamma, delta = sens.tipping_point(alpha=alpha), frontier["delta"].iloc[-1]
    procedure = sensitivity_parts(sens).procedure
    unit = delta_unit(procedure, procedure.hypothesis(0.0, 1))
    axes = OddsAxis.showing(gamma), OddsAxis.showing(delta, unit=unit)
    plane = _Plane(ax, *axes, marks_of(sens, benchmarks, alpha, *axes))
    plane.across.apply(ax, "x")
    plane.up.apply(ax, "y")
    surface = _Surface(sens, alpha, plane, points)

    titles = _TITLES | (_IN_TIME if sensitivity_parts(sens).sample.kind is Kind.CENSORED else {})
    title, pad = f"{titles[sens.alternative]}, {'adjusted' if sens.adjusted else 'as matched'}", None
    if delta == 1:
        title += "\n" + _nothing_to_explain(sens, alpha)
        plane.shade(np.array([(0, 1), (0, 0), (1, 0)]))
        edge = -math.inf
    elif plane.up.place(delta) > 0.9:
        reach = f"any Δ up to {threshold(min(delta, 1e300))}"
        title += f"\nBelow {given(alpha)} for {reach if gamma < math.inf else 'a confounder of any strength'}"
        edge = math.inf
    else:
        # The last stretch of the axis holds every large Δ, where the frontier has too few points.
        last = plane.up.odds([0.999, 0.995, 0.985])
        more = [(sens.tipping_point(delta=value, alpha=alpha), value) for value in last]
        x, y = np.array(sorted([*more, *frontier.to_numpy().tolist()], key=lambda point: -point[1])).T
        line = np.column_stack([plane.across.place(x), plane.up.place(y)])
        if surface.reaches_below(alpha, delta):
            warn(_FALLS_AGAIN)
            line = max(surface.lines(alpha), key=len)
            line = line[:: 1 if line[0, 1] > line[-1, 1] else -1]
        edge, pad = _draw_frontier(plane, line, alpha), 1.9 * rcParams["font.size"]
        _mark_ends(plane, gamma, delta)
    _draw_contours(plane, surface, alpha, edge)
    plane.marks.draw(ax, *axes)

    tie = "its tie to the outcome"
    if sens.delta_scale == "outcome":
        tie = f"per unit of {plain_label(names_of(sens.matching).short(sens.outcome))}"
    label_axes(ax, title=title, x="Γ, the confounder's odds ratio with treatment", y=f"Δ, {tie}", pad=pad)
    return ax


def _points(sens: Sensitivity) -> int:
    """Points along each axis: fewer where a bound is slow, as it is with a huge set or many exact terms."""
    work = np.square(np.bincount(sensitivity_parts(sens).sample.codes), dtype=float).sum() + 400 * sens.n_rows
    if sens.method == "exact":
        work += sens.n_sets ** (3 if sensitivity_parts(sens).procedure.test.weighted_exact else 2)
    return 13 if work > _MUCH_WORK else 25


def _nothing_to_explain(sens: Sensitivity, alpha: float) -> str:
    unbiased = sens.bound(gamma=1, alpha=alpha)
    if sens.alternative != "two-sided" and unbiased.deviate < 0:
        return "Not significant: the data point the other way"
    return f"Not significant even with no bias (p = {pvalue(unbiased.pvalue, alpha)})"


def _on_diagonal(line: FloatArray) -> float:
    """Where a line of places crosses the diagonal."""
    gap = line[:, 0] - line[:, 1]
    order = np.argsort(gap)
    return float(np.interp(0, gap[order], line[order].mean(axis=1)))


def _backing(colour: str, edge: str = "none") -> dict[str, Any]:
    return {"boxstyle": "square,pad=0.15", "facecolor": colour, "edgecolor": edge, "linewidth": 0.6}


def _draw_frontier(plane: _Plane, line: FloatArray, alpha: float) -> float:
    """Draw the line and shade beyond it. The answer is where on the diagonal its label is."""
    at, ax = max(_on_diagonal(line), _CORNER), plane.ax
    plane.shade(line)
    plane.line(line, color="black", linewidth=2, label=f"p = {given(alpha)}")
    along = np.linspace(line[:-1], line[1:], 5).reshape(-1, 2).clip((_CORNER, 0.04), (1 - _CORNER, 0.96))
    spots = np.vstack([(at, at), along[np.abs(along - at).sum(axis=1).argsort()]])
    spot = spots[plane.marks.clear_of(spots, 1.2 * _CORNER).argmax()]
    plane.label(spot, f"p = {given(alpha)}", weight="bold", bbox=_backing("white", "black"))
    if at < 0.8:
        ax.text(0.97, 0.97, "Not significant", transform=ax.transAxes, ha="right", va="top",
                fontsize="small", style="italic", bbox=_backing(SHADE))  # fmt: skip
    return at


def _draw_contours(plane: _Plane, surface: _Surface, alpha: float, edge: float) -> None:
    """Draw each level whose label has room on the diagonal."""
    taken = [edge]
    for level in _LEVELS:
        if level == alpha or not (lines := surface.lines(level)):
            continue
        at = _on_diagonal(max(lines, key=len))
        if not 0.06 < at < 0.9 or any(abs(at - other) < _APART for other in taken):
            continue
        if (plane.marks.places.min(axis=1) > at - _APART).any():  # that corner is for the covariates
            continue
        taken.append(at)
        for line in lines:
            plane.line(line, color="0.4", linewidth=0.7, label=f"_p = {level:g}")
        text = f"{level:g}" if level >= 1e-3 else f"$10^{{{round(math.log10(level))}}}$"
        plane.label(np.array([at, at]), text, bbox=_backing(SHADE if level > alpha else "white"))


def _mark_ends(plane: _Plane, gamma: float, delta: float) -> None:
    """Mark the two tipping points at which the other parameter is infinite."""
    ax, across, up = plane.ax, plane.across, plane.up
    top, right = (min(gamma, across.infinity), up.infinity), (across.infinity, delta)
    ax.plot(*zip(top, right, strict=True), "o", color="black", ms=5, clip_on=False, zorder=3)
    style: dict[str, Any] = {"textcoords": "offset points", "fontsize": "small", "annotation_clip": False}
    ha = "left" if across.place(gamma) < 0.08 else "center"
    va = "bottom" if up.place(delta) < 0.1 else "center"
    ax.annotate(f"Γ = {threshold(gamma)}", top, (0, 5), ha=ha, va="bottom", **style)
    ax.annotate(f"Δ = {threshold(delta)}", right, (6, 0), ha="left", va=va, rotation=90, **style)
