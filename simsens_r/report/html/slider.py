"""The calibration plot at each point of the frontier, as frames for the report's slider to choose among."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from simsens_r.models.calibration.estimates import crossed
from simsens_r.models.calibration.result import Calibration, calibration_parts
from simsens_r.report.figures.catalogue import draw_figure, figure_size
from simsens_r.report.formatting import figure, interval
from simsens_r.report.html.svg import as_svg, blank_axes, elements_of
from simsens_r.report.views.calibration import ties_of


@dataclass(frozen=True)
class Slider:
    """An image with a group of class "frame" for each of `readings`. Only the one at `start` is shown."""

    svg: Markup
    readings: tuple[str, ...]
    start: int


def slider_of(cal: Calibration, description: str) -> Slider | None:
    """None if the frontier has fewer than two points to move between."""
    parts = calibration_parts(cal)
    points, marked = list(crossed(parts.frontier()).itertuples()), parts.marked()
    if marked is None or len(points) < 2:
        return None
    start = [point.log_odds for point in points].index(marked.log_odds)
    size = figure_size("calibration", cal)
    axes = [draw_figure("calibration", cal, ax=blank_axes(size), log_odds=p.log_odds) for p in points]
    _share_limits(axes)
    frames = [elements_of(axes[0])]
    for ax in axes[1:]:
        ax.figure.set(layout_engine="none")
        ax.set_position(axes[0].get_position())
        frames.append(elements_of(ax))
    still = set(frames[0]).intersection(*frames)
    elements = [element for element in frames[0] if element in still]
    for i, frame in enumerate(frames):
        moving = "".join(element for element in frame if element not in still)
        elements.append(f'<g class="frame{" shown" * (i == start)}">{moving}</g>')
    readings = tuple(_reading(cal, point) for point in points)
    return Slider(as_svg(axes[0], description, elements), readings, start)


def _share_limits(axes: list[Axes]) -> None:
    """Give every frame the widest limits, so that the axes hold still, and carry the shading out to them."""
    corners = np.array([(ax.get_xlim(), ax.get_ylim()) for ax in axes])
    low, high = corners[:, :, 0].min(axis=0), corners[:, :, 1].max(axis=0)
    for ax, own in zip(axes, corners[:, :, 1], strict=True):
        ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        for shading in (each for each in ax.collections if isinstance(each, PolyCollection)):
            for path in shading.get_paths():
                path.vertices = np.where(path.vertices == own, high, path.vertices)


def _reading(cal: Calibration, point: Any) -> str:
    return (
        f"A confounder that {ties_of(cal, point.log_odds, point.shift)} leaves an effect of "
        f"{figure(point.estimate)} ({interval(cal.confidence_level, point.ci_low, point.ci_high)})."
        + ("" if point.reliable else " This point is not reliable.")
    )
