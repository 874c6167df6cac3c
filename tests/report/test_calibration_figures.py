"""The figures draw the numbers, and their labels can be read."""

import itertools

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import simsens_r as ss
from simsens_r.report.figures.calibration import calibration_plot, prevalence_plot
from tests.models.simulated import calibrated, study


@pytest.fixture(scope="module")
def cal():
    return calibrated(study(), method="moment", n_boot=10)


def drawn(plot, cal, size=(6.4, 4.4), **options):
    figure = Figure(figsize=size, layout="constrained")
    ax = plot(cal, figure.add_subplot(), **options)
    FigureCanvasAgg(figure).draw()
    return ax


def points(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_xydata()


def test_the_calibration_plot_draws_the_frontier_the_marker_and_the_covariates(cal):
    ax = drawn(calibration_plot, cal, log_odds=2)
    frontier = cal.frontier()
    shift = frontier.set_index("log_odds")["shift"][2]
    assert points(ax, "95%") == pytest.approx(frontier[["log_odds", "shift"]].to_numpy())
    assert points(ax, "Confounder").tolist() == [[2, shift]]
    sizes = cal.effect(log_odds=2, shift=shift).coefficients[["log_odds", "shift_pooled"]].abs()
    assert {text.get_text(): tuple(text.xy) for text in ax.texts} == {
        k: tuple(v) for k, v in sizes.iterrows()
    }


@pytest.mark.parametrize("size", [(6.4, 4.4), (4.5, 3.5)])
def test_crowded_labels_do_not_overlap(size):
    data, names = study(2000, effect=0.6), [f"covariate {i}" for i in range(14)]
    data[names] = np.random.default_rng(0).normal(size=(len(data), 14))
    ax = drawn(calibration_plot, calibrated(data, names, method="moment", n_boot=10), size)
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert len(boxes) == 14
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert not any(box.count_contains(ax.transData.transform(points(ax, "Covariates"))) for box in boxes)
    assert all(ax.bbox.count_contains(box.get_points()) == 2 for box in boxes)


@pytest.mark.parametrize("plot", [calibration_plot, prevalence_plot])
def test_the_legend_is_clear_of_the_data_and_the_title(cal, plot):
    ax = drawn(plot, cal, size=(4.9, 4.4))
    legend = ax.get_legend().get_window_extent()
    assert ax.bbox.y1 <= legend.y0 < legend.y1 <= ax._left_title.get_window_extent().y0
    assert legend.x1 <= ax.figure.bbox.x1


def test_names_stay_text():
    names = {"a": r"$\oops$ a year", "y": r"cost $\oops$", "site": r"$\site$"}
    data = study().assign(site=lambda d: 2 * d["a"]).rename(columns=names)
    cal = calibrated(data, [names["a"], names["site"]], names["y"], method="moment", n_boot=10)
    ax = drawn(calibration_plot, cal)
    assert [text.get_text() for text in ax.texts] == [names["a"]]
    assert names["site"] in ax.get_title("left")
    assert names["y"] in drawn(prevalence_plot, cal).get_ylabel()


@pytest.mark.parametrize(("effect", "remark"), [(0, "holds 0"), (40, "no frontier at log odds up to 6.")])
def test_a_plot_with_no_frontier_says_why(effect, remark):
    cal = calibrated(study(effect=effect), method="moment", n_boot=10)
    assert remark in drawn(calibration_plot, cal).get_title("left")
    with pytest.raises(ss.SimsensError, match="shift="):
        drawn(prevalence_plot, cal)


def test_the_prevalence_plot_draws_the_intervals(cal):
    ax = drawn(prevalence_plot, cal, log_odds=1, shift=1, prevalence=[0.6, 0.2])
    effects = [cal.effect(log_odds=1, shift=1, prevalence=p) for p in (0.2, 0.6)]
    assert points(ax, "Estimate").tolist() == [[e.prevalence, e.estimate] for e in effects]
    band = set(ax.collections[0].get_paths()[0].vertices[:, 1])
    assert band == {end for e in effects for end in (e.ci_low, e.ci_high)}


def test_unreliable_points_are_marked(cal):
    ax = drawn(prevalence_plot, cal, log_odds=1, shift=5, prevalence=[0.02, 0.5])
    assert points(ax, "Not reliable")[:, 0].tolist() == [0.5]
