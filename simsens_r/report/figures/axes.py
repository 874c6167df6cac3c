"""The look that the figures share. They use no colour, so they print as they show."""

import textwrap

from matplotlib import rcParams
from matplotlib.axes import Axes

SHADE = "0.88"
_Y_LINE, _LEGEND_ROW = 34, 58  # the characters that fit along a side, and in a row of the legend


def label_axes(ax: Axes, *, title: str, x: str, y: str = "", pad: float | None = None) -> None:
    """Set the labels, as text even where they hold dollar signs."""
    ax.set_title(title, loc="left", fontsize="medium", parse_math=False, pad=pad)
    ax.set_xlabel(x, parse_math=False)
    lines = (textwrap.fill(line, _Y_LINE, break_long_words=False) for line in y.split("\n"))
    ax.set_ylabel("\n".join(lines), parse_math=False)


def finish(ax: Axes, *, title: str, x: str, y: str = "") -> None:
    """Label an open frame. The legend goes between the title and the frame, where it covers nothing."""
    entries = ax.get_legend_handles_labels()[1]
    columns = 2 if sum(sorted(map(len, entries))[-2:]) <= _LEGEND_ROW else 1
    if entries:
        legend = ax.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, fontsize="small", frameon=False,
            borderpad=0, borderaxespad=0.4, handlelength=1.4, handletextpad=0.5, columnspacing=1.2,
            labelspacing=0.3,
        )  # fmt: skip
        for text in legend.get_texts():
            text.set_parse_math(False)
    rows = -(-len(entries) // columns)
    label_axes(ax, title=title, x=x, y=y, pad=rcParams["font.size"] * (0.7 + 1.15 * rows))
    ax.spines[["top", "right"]].set_visible(False)
