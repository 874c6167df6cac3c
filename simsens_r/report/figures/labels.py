"""Names beside points, placed so that they cover neither one another nor what the Axes holds."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Text

from simsens_r.runtime.arrays import FloatArray

_LONGEST = 32
_GAPS = (5, 11, 18, 27, 38, 52, 70, 92, 120, 155)  # in points
_CROSSING = 25  # in square points: as bad as covering this much
_ANGLES = np.radians([0, 180, 90, 270, 30, 330, 150, 210, 60, 300, 120, 240, 15, 345, 45, 75])


def plain_label(name: str) -> str:
    """`name` on one line, with the middle cut from a long one."""
    name = "".join(char if char.isprintable() else " " for char in name)
    half = _LONGEST // 2
    return name if len(name) <= _LONGEST else f"{name[: half - 1]}…{name[-half:]}"


class PointLabels(Artist):
    """Moves its labels each time the figure is drawn, since only then is the Axes' size settled."""

    zorder = 0  # before the labels themselves

    def __init__(self, ax: Axes, names: Sequence[str], points: FloatArray) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._ax, self._texts = ax, list(ax.texts)
        self._labels = [
            ax.annotate(
                plain_label(name),
                point,
                xytext=(0, 0),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize="small",
                parse_math=False,
                in_layout=False,
                arrowprops={"arrowstyle": "-", "color": "0.55", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3},
            )
            for name, point in zip(names, points, strict=True)
        ]

    def draw(self, renderer: RendererBase) -> None:
        """Give each label, in turn, the nearest place that is clear, or else the least covered."""
        ax, unit = self._ax, np.asarray(renderer.points_to_pixels(1.0)).item()
        texts = [text.get_window_extent(renderer).padded(3 * unit).extents for text in self._texts]
        solid = np.vstack([_obstacles(ax, unit, lines=False), *texts])
        taken = np.vstack([solid, _obstacles(ax, unit, lines=True)])
        directions = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (len(_GAPS), 1))
        gaps = unit * np.repeat(_GAPS, len(_ANGLES))[:, None] * directions
        frame = np.array([ax.get_window_extent(renderer).extents])
        for label in self._labels:
            half = np.array(Text.get_window_extent(label, renderer).size) / 2 + unit
            offsets = gaps + half * np.clip(2 * directions, -1, 1)
            centres = ax.transData.transform(label.xy) + offsets
            boxes = np.hstack([centres - half, centres + half])
            outside = 4 * half.prod() - _overlap(boxes, frame)
            # A line that leads to the label must not seem to come from another point, or go to another name.
            point = ax.transData.transform(label.xy)
            paths = point + np.linspace(0, gaps, 30, axis=1)
            others = solid[np.abs((solid[:, :2] + solid[:, 2:]) / 2 - point).max(axis=1) > 4 * unit]
            crossed = ((paths[:, :, None] > others[:, :2]) & (paths[:, :, None] < others[:, 2:])).all(axis=3)
            cost = _overlap(boxes, taken) + outside + _CROSSING * unit**2 * crossed.any(axis=1).sum(axis=1)
            cost[2 : len(_ANGLES)] = np.inf  # only a name straight beside its point can do without that line
            best = np.argmin(np.round(cost, 3))
            label.xyann = tuple(offsets[best] / unit)
            if label.arrow_patch:
                label.arrow_patch.set_visible(bool(best >= len(_ANGLES)))
            spaced = boxes[best] + unit * np.array([-6, 0, 6, 0])  # or two names read as one
            taken = np.vstack([taken, spaced, np.hstack([paths[best] - unit, paths[best] + unit])])
            solid = np.vstack([solid, boxes[best]])


def _obstacles(ax: Axes, unit: float, *, lines: bool) -> FloatArray:
    """Boxes, in pixels, along every line or else round every marker."""
    boxes = [np.empty((0, 4))]
    for line in ax.lines:
        points = line.get_transform().transform(line.get_xydata())
        reach = unit * (line.get_markersize() / 2 + 1)
        if line.get_linestyle() != "None" and len(points) > 1:
            points, reach = np.linspace(points[:-1], points[1:], 20).reshape(-1, 2), 2 * unit
        if lines == (line.get_linestyle() != "None"):
            boxes.append(np.hstack([points - reach, points + reach]))
    return np.vstack(boxes)


def _overlap(boxes: FloatArray, others: FloatArray) -> FloatArray:
    """The area that each of `boxes` shares with `others`."""
    sides = np.minimum(boxes[:, None, 2:], others[:, 2:]) - np.maximum(boxes[:, None, :2], others[:, :2])
    return np.clip(sides, 0, None).prod(2).sum(1)
