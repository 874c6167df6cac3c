"""Every figure by name, on the user's Axes or on a new pyplot figure."""

import inspect
from collections.abc import Callable
from typing import Any

from matplotlib import rcParams
from matplotlib.axes import Axes

from simsens_r.errors import SimsensError
from simsens_r.matching.result import Matching
from simsens_r.report.figures.calibration import calibration_plot, prevalence_plot
from simsens_r.report.figures.effects import effect_plot, survival_plot
from simsens_r.report.figures.interval import interval_plot
from simsens_r.report.figures.matching import (
    balance_plot,
    balance_rows,
    distribution_plot,
    overlap_plot,
    sizes_plot,
)
from simsens_r.report.figures.outcome import outcome_plot
from simsens_r.report.figures.pvalue import pvalue_plot
from simsens_r.runtime.arguments import did_you_mean

_PLOTS: dict[str, Callable[..., Axes]] = {
    "pvalue": pvalue_plot,
    "interval": interval_plot,
    "effect": effect_plot,
    "outcome": outcome_plot,
    "survival": survival_plot,
    "balance": balance_plot,
    "overlap": overlap_plot,
    "distribution": distribution_plot,
    "sizes": sizes_plot,
    "calibration": calibration_plot,
    "prevalence": prevalence_plot,
}
_WIDTH, _HEIGHT, _TALL, _ROW = 4.9, 3.7, 4.4, 0.19  # inches, for 10-point type


def figure_size(kind: str, result: object, *, most_rows: int = 120) -> tuple[float, float]:
    """The size in inches that suits the figure and the current size of type."""
    height = _TALL if kind in ("pvalue", "calibration", "survival") else _HEIGHT
    if kind == "balance" and isinstance(result, Matching):
        height = 1.6 + _ROW * min(max(balance_rows(result), 4), most_rows)
    scale = rcParams["font.size"] / 10
    return _WIDTH * scale, height * scale


def draw_figure(kind: str, result: object, *, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw the figure `kind` of `result`, and return the Axes."""
    plot = _PLOTS[kind]
    known = list(inspect.signature(plot).parameters)[2:]
    for name in sorted(options.keys() - known):
        takes = ", ".join(f"`{option}=`" for option in ["ax", *known])
        raise SimsensError(
            f"The {kind!r} figure has no option {name!r}. It takes {takes}.{did_you_mean(name, known)}"
        )
    if ax is not None:
        if not isinstance(ax, Axes):
            raise SimsensError(
                f"`ax` is a {type(ax).__name__}, and must be one matplotlib Axes, such as the second value "
                "of `plt.subplots()`."
            )
        return plot(result, ax, **options)

    from matplotlib import pyplot

    figure, ax = pyplot.subplots(figsize=figure_size(kind, result), layout="constrained")
    try:
        return plot(result, ax, **options)
    except BaseException:
        pyplot.close(figure)  # or Jupyter shows an empty figure under the error
        raise
