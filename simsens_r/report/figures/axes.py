"""The look that the figures share. They use no colour, so they print as they show."""

from matplotlib import rcParams
from matplotlib.axes import Axes

SHADE = "0.88"


def label_axes(ax: Axes, *, title: str, x: str, y: str = "", pad: float | None = None) -> None:
    """Set the labels, as text even where they hold dollar signs."""
    ax.set_title(title, loc="left", fontsize="medium", parse_math=False, pad=pad)
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)


def finish(ax: Axes, *, title: str, x: str, y: str = "") -> None:
    """Label an open frame. The legend goes between the title and the frame, where it covers nothing."""
    entries = len(ax.get_legend_handles_labels()[0])
    if entries:
        legend = ax.legend(
            loc="lower left", bbox_to_anchor=(0, 1), ncols=2, fontsize="small", frameon=False, borderpad=0,
            borderaxespad=0.4, handlelength=1.4, handletextpad=0.5, columnspacing=1.2, labelspacing=0.3,
        )  # fmt: skip
        for text in legend.get_texts():
            text.set_parse_math(False)
    rows = (entries + 1) // 2
    label_axes(ax, title=title, x=x, y=y, pad=rcParams["font.size"] * (0.7 + 1.15 * rows))
    ax.spines[["top", "right"]].set_visible(False)
