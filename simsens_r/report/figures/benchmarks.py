"""The observed covariates as points on the plane of the p-value figure."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simsens_r.bounds.benchmarks.method import benchmarks_of
from simsens_r.bounds.sensitivity import Sensitivity
from simsens_r.errors import SimsensError
from simsens_r.matching.result import names_of
from simsens_r.report.figures.labels import PointLabels
from simsens_r.report.figures.odds_axis import OddsAxis
from simsens_r.runtime.arrays import BoolArray, FloatArray

_MOST_NAMED = 6
_OFF_THE_FRAME = 0.004


@dataclass(frozen=True, eq=False)
class Marks:
    """Benchmarks by their places on the axes, the strongest first. Only the first few have `names`."""

    places: FloatArray
    names: list[str]

    def clear_of(self, places: FloatArray, half_width: float) -> BoolArray:
        """Whether a label at each of `places` would cover no point."""
        gaps = np.abs(places[:, None] - self.places)
        return ((gaps[..., 0] < half_width) & (gaps[..., 1] < 0.045)).sum(axis=1) == 0

    def draw(self, ax: Axes, across: OddsAxis, up: OddsAxis) -> None:
        """Named points are filled, and the others open. The key is outside, lest it pass for a point."""
        if not (named := len(self.names)):
            return
        points = np.column_stack([across.odds(self.places[:, 0]), up.odds(self.places[:, 1])])
        for part, size, fill in ((points[named:], 2.5, "white"), (points[:named], 4, "black")):
            ax.plot(*part.T, "Dk", ms=size, mfc=fill, mew=0.5, clip_on=False, zorder=3, in_layout=False)
        key = "◆ A measured covariate" + "    ◇ A weaker one" * (named < len(points))
        ax.annotate(key, (0.5, 0), (0, -4), xycoords=ax.xaxis.label, textcoords="offset points", ha="center",
                    va="top", fontsize="small")  # fmt: skip
        ax.add_artist(PointLabels(ax, self.names, points[:named]))


def marks_of(sens: Sensitivity, benchmarks: object, alpha: float, across: OddsAxis, up: OddsAxis) -> Marks:
    """The points that the option `benchmarks` asks for: the usual ones, none, or a table's."""
    if isinstance(benchmarks, bool | np.bool_):
        table = benchmarks_of(sens, alpha).table if benchmarks else pd.DataFrame(columns=["gamma", "delta"])
    elif isinstance(benchmarks, pd.DataFrame) and {"gamma", "delta"} <= set(benchmarks.columns):
        table = benchmarks
    else:
        raise SimsensError(
            "`benchmarks` must be True, False, or rows of the table that `benchmarks()` gives."
        )
    table = table.dropna(subset=["gamma", "delta"])
    if {"multiple", "pvalue"} <= set(table.columns):
        table = table.sort_values(["multiple", "pvalue"], ascending=[True, False])
    gamma, delta = (table[column].to_numpy(float) for column in ("gamma", "delta"))
    places = np.column_stack([across.place(gamma), up.place(delta)]).clip(_OFF_THE_FRAME, 1 - _OFF_THE_FRAME)
    # Naming all but one would only make a reader wonder.
    named = len(table) if len(table) <= _MOST_NAMED + 1 else _MOST_NAMED
    short = names_of(sens.matching).short
    names = [str(name) for name in table.index[:named]]
    return Marks(
        places, [short(n) if short(n) != n else " + ".join(map(short, n.split(" + "))) for n in names]
    )
