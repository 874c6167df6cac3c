"""The figures of a matching: its balance, the distributions in its arms, and the shapes of its sets."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from simsens_r.errors import SimsensError
from simsens_r.matching.diagnostics.balance import GOOD_BALANCE, one_covariate, set_weights
from simsens_r.matching.result import Matching, matching_parts, names_of
from simsens_r.report.figures.axes import SHADE, finish
from simsens_r.report.figures.labels import plain_label
from simsens_r.report.formatting import count
from simsens_r.runtime.arrays import BoolArray, FloatArray

_MOST_TICKS = 25
_SIZE_BANDS = (1, 2, 3, 4, 5, 10, 20, 50, 100, 1000)  # the largest size in each


def balance_rows(matching: Matching) -> int:
    """The most rows that the balance table can have."""
    covariates = matching_parts(matching).covariates
    return 1 + (0 if covariates is None else len(covariates.names))


def balance_plot(matching: Matching, ax: Axes, *, estimand: str | None = None) -> Axes:
    """Love's plot. If the Axes cannot hold every name, it shows the covariates least balanced by matching."""
    estimand = estimand or matching_parts(matching).estimand
    table = matching.balance(estimand)[["std_diff_before", "std_diff_after"]].abs()
    table.columns = ["before", "after"]
    height = ax.get_window_extent().height * 72 / ax.figure.dpi
    room, title = max(int(height / rcParams["font.size"]), 5), "Covariate balance"
    if len(table) > room:
        title = f"The {room} least balanced of {len(table):,}"
        table = table.sort_values("after", ascending=False, na_position="first", kind="stable").head(room)
    table = table.sort_values("before", na_position="first", kind="stable")

    values, y = table.to_numpy(), np.arange(len(table))
    largest = values[np.isfinite(values)].max(initial=1.4 * GOOD_BALANCE)
    right = largest * (1.25 if np.isinf(values).any() else 1.06)
    before, after = np.minimum(values, 0.97 * right).T
    ax.hlines(y, 0, right, color=SHADE, linewidth=0.5, zorder=0.5)
    ax.axvline(GOOD_BALANCE, color="0.4", linewidth=0.8, linestyle="--")
    ax.plot(before, y, "o", color="black", mfc="white", ms=6, label="Before", clip_on=False, zorder=3)
    ax.plot(after, y, "o", color="black", ms=4.5, label="After matching", clip_on=False, zorder=3)
    for row in y[np.isinf(values).any(axis=1)]:
        ax.annotate("∞", (0.97 * right, row), (-6, 0), textcoords="offset points", ha="right", va="center")
    for row in y[np.isnan(after)]:
        ax.annotate("not measurable after", (right, row), ha="right", va="center", fontsize="x-small")
    labels = map(names_of(matching).short, table.index)
    ax.set_yticks(y, [plain_label(label) for label in labels], parse_math=False, fontsize="small")
    ax.tick_params(axis="y", length=0, pad=6)
    ax.set(xlim=(0, right), ylim=(-0.7, len(table) - 0.3))
    finish(ax, title=title, x="Absolute standardised difference")
    return ax


def overlap_plot(matching: Matching, ax: Axes, *, estimand: str | None = None) -> Axes:
    """Histograms of the propensity logit, the treated above the axis and the controls below."""
    parts = matching_parts(matching)
    if parts.logit is None:
        raise SimsensError(
            "This matching has no propensity score to draw. Make it with `covariates=` or `propensity=`."
        )
    seen = parts.treatment.known & np.isfinite(parts.logit)
    logit = parts.logit.round(9)  # a constant score is fitted only to within rounding
    _mirrored(matching, ax, logit, seen, _edges(logit[seen]), estimand)
    finish(ax, title="Overlap of the propensity score", x="Logit of the propensity score", y="% of the arm")
    return ax


def distribution_plot(
    matching: Matching, ax: Axes, *, covariate: Hashable | None = None, estimand: str | None = None
) -> Axes:
    """Histograms of one covariate's observed values, the treated above the axis and the controls below."""
    parts = matching_parts(matching)
    name, values, levels = one_covariate(parts.covariates, covariate)
    seen = parts.treatment.known & ~np.isnan(values)
    edges = _edges(values[seen]) if levels is None else np.arange(-0.5, len(levels), dtype=float)
    _mirrored(matching, ax, values, seen, edges, estimand)
    finish(
        ax, title="Distribution in each arm", x=plain_label(names_of(matching).short(name)), y="% of the arm"
    )
    if (values[seen] == np.rint(values[seen])).all():
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    if levels is not None:
        shown = np.arange(0, len(levels), -(-len(levels) // _MOST_TICKS))
        labels = [plain_label(levels[i]) for i in shown]
        upright = len(labels) * max(map(len, labels)) > 45
        ax.set_xticks(shown, labels, parse_math=False, fontsize="small", rotation=90 * upright)
    return ax


def _edges(values: FloatArray) -> FloatArray:
    """Bins that hold equally many whole numbers, where the values are whole."""
    bins, low, high = int(np.clip(np.sqrt(len(values)), 5, 40)) | 1, values.min(), values.max()
    if high - low <= 1e-12 * abs(high):  # a constant is one bar in the middle
        return low + np.linspace(-0.5, 0.5, bins + 1) * max(abs(low), 1)
    if high - low < 1000 and (values == np.rint(values)).all():
        width = np.ceil((high - low + 1) / bins)
        return np.arange(low, high + width + 1, width) - 0.5
    return np.linspace(low, high, bins + 1)


def _mirrored(
    matching: Matching,
    ax: Axes,
    values: FloatArray,
    seen: BoolArray,
    edges: FloatArray,
    estimand: str | None,
) -> None:
    parts = matching_parts(matching)
    arms, name = parts.treatment, names_of(matching)
    values, z = values[seen], arms.z[seen]
    weights = set_weights(parts.assignment.codes[seen], z, estimand or parts.estimand)
    tallest = 0.0
    for rows, sign, label in ((z, 1, arms.treated_label), (~z, -1, arms.control_label)):
        before, after = (np.histogram(values[rows], edges, weights=w)[0] for w in (None, weights[rows]))
        before, after = (100 * heights / (heights.sum() or 1) for heights in (before, after))
        names = ("Before", "After matching, weighted") if sign > 0 else ("", "")
        ax.stairs(sign * before, edges, fill=True, color="0.75", linewidth=0, label=names[0])
        ax.stairs(sign * after, edges, color="black", linewidth=1.1, label=names[1])
        tallest = max(tallest, before.max(), after.max())
        arm = f"{plain_label(name.short(arms.name))} = {plain_label(label)}"
        ax.text(
            0.02, 0.5 + 0.485 * sign, f"{'Treated' if sign > 0 else 'Controls'} "
            f"({arm if len(arm) <= 42 else plain_label(label)})", transform=ax.transAxes,
            va="top" if sign > 0 else "bottom", fontsize="small", parse_math=False,
        )  # fmt: skip
    ax.axhline(0, color="black", linewidth=0.6)
    ax.set_ylim(-1.2 * tallest, 1.2 * tallest)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{abs(value):g}"))


def sizes_plot(matching: Matching, ax: Axes) -> Axes:
    """The number of sets of each shape. Large shapes share a bar, which names the range that it holds."""
    bars = _bars(matching.structure)
    y = np.arange(len(bars))
    drawn = ax.barh(y, list(bars.values()), color="0.6", height=0.7)
    ax.bar_label(drawn, [f"{sets:,}" for sets in bars.values()], padding=3, fontsize="small")
    ax.set_yticks(y, list(bars), fontsize="small")
    ax.tick_params(axis="y", length=0)
    spare = max(6 - len(bars), 0) / 2
    ax.set(xlim=(0, 1.15 * max(bars.values())), ylim=(len(bars) - 0.4 + spare, -0.6 - spare))
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter("{x:,.0f}")
    finish(ax, title=f"Shapes of the {count(matching.n_sets, 'set')}", x="Sets", y="Treated : controls")
    return ax


def _bars(structure: pd.DataFrame) -> dict[str, int]:
    """From many treated rows to many controls, and then the strata that have several of each."""
    m, n = structure["treated"], structure["controls"]
    kind = np.select([(m > 1) & (n > 1), m > 1], [2, 0], 1)
    band = np.searchsorted(_SIZE_BANDS, np.where(kind == 2, np.maximum(m + n, 10), np.maximum(m, n)))
    bars = {}
    for (group, _), rows in structure.groupby([kind, np.where(kind == 0, -band, band)]):
        label = f"{_range(rows['treated'])} : {_range(rows['controls'])}"
        if group == 2 and len(rows) > 1:
            label = f"2+ : 2+, {_range(rows['treated'] + rows['controls'])} rows"
        bars[label] = int(rows["sets"].sum())
    return bars


def _range(sizes: pd.Series) -> str:
    return f"{sizes.min():,}" + (f"–{sizes.max():,}" if sizes.max() > sizes.min() else "")
