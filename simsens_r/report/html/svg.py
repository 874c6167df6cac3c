"""Figures as small SVG for the report.

matplotlib's own SVG backend takes its settings from the global rcParams, outlines every letter unless they
say otherwise, and repeats ids from one figure to the next. This one keeps text as text, which the browser
can then set in any script, and gives a list of elements, so that frames of one figure can share theirs.
"""

import functools
import warnings
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from markupsafe import Markup, escape
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase, GraphicsContextBase, RendererBase
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, Transform

_Math = bool | Literal["TeX"]
_COMMANDS = {Path.MOVETO: "M", Path.LINETO: "L", Path.CURVE3: "Q", Path.CURVE4: "C"}
_ANCHORS = {"left": ("start", 0.0), "center": ("middle", 0.5), "right": ("end", 1.0)}
_POINTS_PER_INCH = 72


def _number(value: float) -> str:
    return f"{round(value, 1):zg}"


@functools.lru_cache(maxsize=2048)
def _measured(text: str, font: FontProperties, ismath: _Math) -> tuple[float, float, float]:
    return text_to_path.get_text_width_height_descent(text, font, ismath)


class _Renderer(RendererBase):
    """Collects elements, in points from the top left corner."""

    def __init__(self, width: float, height: float) -> None:
        super().__init__()
        self._size = (width, height)
        self.elements: list[str] = []

    def get_canvas_width_height(self) -> tuple[float, float]:
        return self._size

    def get_text_width_height_descent(
        self, s: str, prop: FontProperties, ismath: _Math
    ) -> tuple[float, float, float]:
        return _measured(s, prop.copy(), ismath)

    def draw_path(
        self, gc: GraphicsContextBase, path: Path, transform: Transform, rgbFace: Any = None
    ) -> None:
        filled = rgbFace is not None and tuple(rgbFace)[3:] != (0,)
        stroked = gc.get_linewidth() > 0 and gc.get_rgb()[3] > 0
        # Only lines are ever drawn past the Axes, so clipping them is all that is needed.
        box, clip = gc.get_clip_rectangle(), None
        if box is not None and not filled:
            clip = (box.x0, self._size[1] - box.y1, box.x1, self._size[1] - box.y0)
        flipped = transform + Affine2D().scale(1, -1).translate(0, self._size[1])
        steps = "".join(
            "Z" if code == Path.CLOSEPOLY else _COMMANDS[code] + " ".join(map(_number, np.ravel(points)))
            for points, code in path.iter_segments(flipped, clip=clip, simplify=False)
        )
        paint = f' fill="{to_hex(rgbFace)}"' if filled else ""
        if stroked:
            paint += f' stroke="{to_hex(gc.get_rgb())}" stroke-width="{_number(gc.get_linewidth())}"'
            if dashes := gc.get_dashes()[1]:
                paint += f' stroke-dasharray="{" ".join(map(_number, np.ravel(dashes)))}"'
        if steps and paint:
            self.elements.append(f'<path d="{steps}"{paint}/>')

    def draw_markers(
        self,
        gc: GraphicsContextBase,
        marker_path: Path,
        marker_trans: Transform,
        path: Path,
        trans: Transform,
        rgbFace: Any = None,
    ) -> None:
        if marker_path is not Path.unit_circle() or rgbFace is None:
            super().draw_markers(gc, marker_path, marker_trans, path, trans, rgbFace)
            return
        paint = (
            f'r="{_number(marker_trans.get_matrix()[0, 0])}" fill="{to_hex(rgbFace)}" '
            f'stroke="{to_hex(gc.get_rgb())}"'
        )
        for (x, y), _ in path.iter_segments(trans, simplify=False):
            self.elements.append(f'<circle cx="{_number(x)}" cy="{_number(self._size[1] - y)}" {paint}/>')

    def draw_text(
        self, gc: GraphicsContextBase, x: float, y: float, s: str, prop: FontProperties, angle: float,
        ismath: _Math = False, mtext: Text | None = None,
    ) -> None:  # fmt: skip
        if ismath:
            super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
            return
        # The reader's font may be narrower than matplotlib's, so hold the text by the side that it aligns on.
        side = "center" if angle else "left" if mtext is None else mtext.get_horizontalalignment()
        anchor, share = _ANCHORS[side]
        along = _number(share * self.get_text_width_height_descent(s, prop, False)[0])
        style = f' text-anchor="{anchor}"' * (side != "left")
        style += ' font-weight="bold"' * (prop.get_weight() == "bold")
        style += ' font-style="italic"' * (prop.get_style() == "italic")
        turn = f"rotate({-angle:g})" if angle else ""
        self.elements.append(
            f'<text transform="translate({_number(x)} {_number(y)}){turn}" x="{along}" '
            f'font-size="{_number(prop.get_size_in_points())}"{style}>{escape(s)}</text>'
        )


class _Canvas(FigureCanvasBase):
    def get_renderer(self) -> _Renderer:
        """The renderer that the layout measures with."""
        return _Renderer(*self.figure.bbox.size)


def blank_axes(size: tuple[float, float]) -> Axes:
    """Black Axes on white, whatever style the user has chosen, and unknown to pyplot."""
    figure = Figure(figsize=size, dpi=_POINTS_PER_INCH, layout="constrained", frameon=False)
    _Canvas(figure)
    ax = figure.add_subplot(facecolor="none")
    ax.grid(False)
    ax.tick_params(color="black")
    ax.spines[:].set(color="black", linewidth=0.8)
    return ax


def elements_of(ax: Axes) -> list[str]:
    """The drawing of Axes from `blank_axes`, from back to front."""
    for text in ax.figure.findobj(Text):
        text.set(usetex=False, color="black", fontfamily="DejaVu Sans")
    renderer = _Renderer(*ax.figure.bbox.size)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        ax.figure.draw(renderer)
    return renderer.elements


def as_svg(ax: Axes, description: str, elements: Sequence[str]) -> Markup:
    """An inline image of the size of `ax`'s figure."""
    width, height = map(_number, ax.figure.bbox.size)
    return Markup(
        f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(description)}" fill="none">'
        f"{''.join(elements)}</svg>"
    )
