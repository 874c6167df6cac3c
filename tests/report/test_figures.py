import math

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import simsens_r as ss
from simsens_r.report.figures.odds_axis import OddsAxis
from tests.report.samples import (
    COVARIATES,
    OUTCOME,
    awkward_study,
    axes,
    confounded,
    in_sets,
    labelled,
    sensitivity_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning", "ignore:Glyph")

SIGNIFICANT = {
    "greater": (in_sets([3] * 80, 0.8), {}),
    "less": (in_sets([3] * 80, -0.8), {"alternative": "less"}),
    "two-sided": (in_sets([2] * 80, -0.8), {"alternative": "two-sided"}),
    "binary": (in_sets([3] * 150, 0.8, binary=True), {}),
    "strata": (in_sets([40] * 5, 0.8, treated=15), {}),
    "dollars": (in_sets([3] * 80, 0.8, scale=5000), {"delta_scale": "outcome"}),
}


def texts(ax):
    return [text.get_text() for text in ax.texts]


def shaded(ax, gamma, delta):
    return any(patch.contains_point(ax.transData.transform((gamma, delta))) for patch in ax.patches)


@pytest.mark.parametrize("case", SIGNIFICANT)
def test_each_contour_lies_where_the_bound_has_its_value(case):
    data, options = SIGNIFICANT[case]
    sens = sensitivity_of(data, **options)
    ax = sens.plot(ax=axes(), alpha=0.04)
    for gamma, delta in labelled(ax, "p = 0.04").get_xydata()[1:-1]:
        # The bound can jump, so it need not equal the level where it crosses it.
        inside, outside = sens.table(gamma=gamma * np.exp([-1e-6, 1e-6]), delta=delta, alpha=0.04)["pvalue"]
        assert inside < 0.04 < outside
    contours = [line for line in ax.lines if line.get_label().startswith("_p = ")]
    assert len(contours) >= 2
    for line in contours:
        gamma, delta = line.get_xydata()[len(line.get_xdata()) // 2]
        level = float(line.get_label().removeprefix("_p = "))
        assert sens.bound(gamma=gamma, delta=delta, alpha=0.04).pvalue == pytest.approx(level, rel=0.05)


@pytest.mark.parametrize("case", SIGNIFICANT)
def test_the_shading_is_where_the_result_is_not_significant(case):
    data, options = SIGNIFICANT[case]
    sens = sensitivity_of(data, **options)
    ax, seen = sens.plot(ax=axes()), set()
    places = np.random.default_rng(0).uniform(0.02, 0.98, (60, 2))
    for gamma, delta in ax.transData.inverted().transform(ax.transAxes.transform(places)):
        p = sens.bound(gamma=gamma, delta=delta).pvalue
        if not 0.04 < p < 0.06:
            assert shaded(ax, gamma, delta) == (p > 0.05)
            seen.add(p > 0.05)
    assert seen == {True, False}


def test_the_sign_test_marks_the_tipping_point_of_the_binomial():
    # Ten positive pairs of ten: the bound is (Γ / (1 + Γ))¹⁰, which is 0.05 at Γ = 2.863; and so for Δ.
    ax = sensitivity_of(in_sets([2] * 10, 50), test="sign").plot(ax=axes())
    assert {"Γ = 2.86", "Δ = 2.86"} <= set(texts(ax))


def test_a_tipping_point_near_1_keeps_its_digits():
    sens = sensitivity_of(SIGNIFICANT["dollars"][0], delta_scale="outcome")
    (label,) = [text for text in texts(sens.plot(ax=axes())) if text.startswith("Δ = ")]
    assert 0.9 < (float(label[4:]) - 1) / (sens.tipping_point(gamma=math.inf) - 1) <= 1


@pytest.mark.parametrize(("effect", "remark"), [(0.1, "even with no bias"), (-1, "point the other way")])
def test_a_result_that_is_not_significant_is_shaded_all_over(effect, remark):
    ax = sensitivity_of(in_sets([3] * 60, effect)).plot(ax=axes())
    assert remark in ax.get_title("left")
    assert shaded(ax, 1.01, 1.01)
    assert not any(text.startswith(("Γ =", "p =")) for text in texts(ax))


@pytest.mark.parametrize("scale", [1e-3, 1e-5])
def test_a_frontier_beyond_the_axis_is_not_called_absent(scale):
    ax = sensitivity_of(in_sets([3] * 80, 0.8, scale=scale), delta_scale="outcome").plot(ax=axes())
    assert "Below 0.05 for any Δ up to" in ax.get_title("left")
    assert not ax.patches


def test_the_shading_follows_a_bound_that_falls_again():
    sens = sensitivity_of(in_sets([2] * 1000, 5))
    ax = sens.plot(ax=axes())
    assert sens.bound(gamma=1000, delta=1e20).pvalue > 0.05
    assert shaded(ax, 1000, 1e20)


@pytest.mark.parametrize("width", [1e-6, 1e-3, 2, 15, 100])
@pytest.mark.parametrize("which", "xy")
def test_an_odds_axis_has_ticks_that_say_their_value_and_stand_apart(width, which):
    ax = axes()
    OddsAxis(width).apply(ax, which)
    ax.figure.canvas.draw()
    labels = getattr(ax, f"get_{which}ticklabels")()
    assert len(labels) >= 4
    assert (labels[0].get_text(), labels[-1].get_text()) == ("1", "∞")
    for value, label in zip(getattr(ax, f"get_{which}ticks")()[:-1], labels, strict=False):
        assert float(label.get_text().replace("$10^{", "1e").removesuffix("}$")) == pytest.approx(
            value, 1e-12
        )
    boxes = [label.get_window_extent() for label in labels]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize("case", ["greater", "less", "two-sided", "binary"])
def test_the_bars_are_the_estimates_and_go_on_until_the_interval_holds_0(case):
    data, options = SIGNIFICANT[case]
    sens = sensitivity_of(data, **options)
    ax = sens.plot("interval", ax=axes(), confidence_level=0.9)
    thick, thin = (
        labelled(ax, name).get_segments() for name in ("Range of estimates", "Two-sided 90% interval")
    )
    for bar, whisker in zip(thick, thin, strict=True):
        found = sens.estimate(gamma=bar[0, 0], confidence_level=0.9)
        assert [*bar[:, 1], *whisker[:, 1]] == [found.low, found.high, found.ci_low, found.ci_high]
    assert thin[0][0, 0] == 1
    assert thin[0][:, 1].prod() > 0 > thin[-1][:, 1].prod()
    assert ax.get_ylabel() == ("Risk difference in y" if case == "binary" else "Effect on y")


def test_an_infinite_end_is_an_arrow_inside_the_axes():
    sens = sensitivity_of(in_sets([2] * 6, 5))
    assert sens.estimate(gamma=3, delta=50).ci_low == -math.inf
    ax = sens.plot("interval", ax=axes(), gamma=[3, 1], delta=50)
    ((gamma, y),) = labelled(ax, "Without limit").get_xydata()
    assert gamma == 3
    assert ax.get_ylim()[0] < y < 0
    assert "Δ = 50" in ax.get_title("left")


def matching_with(covariates):
    data = in_sets([4] * 60, 0).join(pd.DataFrame(covariates))
    return ss.Matching.from_sets(data, treatment="z", sets="set", covariates=list(covariates))


def points_by_name(ax, label):
    names = [tick.get_text() for tick in ax.get_yticklabels()]
    return pd.Series(labelled(ax, label).get_xdata(), names)


def test_the_balance_plot_puts_each_difference_beside_its_name():
    matching = ss.match(confounded(), treatment="z", covariates=["a", "b", "c"])
    ax, table = matching.plot(ax=axes()), matching.balance().abs()
    assert points_by_name(ax, "Before").to_dict() == table["std_diff_before"].to_dict()
    assert points_by_name(ax, "After matching").to_dict() == table["std_diff_after"].to_dict()


def test_100_covariates_get_a_tall_figure_or_else_the_least_balanced_are_shown():
    matching = matching_with(
        {f"x{i}": x for i, x in enumerate(np.random.default_rng(0).normal(size=(100, 240)))}
    )
    ax = matching.plot()
    pyplot.close(ax.figure)
    assert len(ax.get_yticks()) == 101
    ax = matching.plot(ax=axes())
    shown = points_by_name(ax, "After matching")
    assert ax.get_title("left") == f"The {len(shown)} least balanced of 101"
    assert set(shown.index) == set(matching.balance()["std_diff_after"].abs().nlargest(len(shown)).index)
    boxes = [label.get_window_extent() for label in ax.get_yticklabels()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_an_infinite_or_unknown_difference_is_marked():
    z = in_sets([4] * 60, 0)["z"]
    ax = matching_with({"apart": z * 2.0, "one arm": pd.Series(range(240)).where(z == 1) ** 0.5}).plot(
        ax=axes()
    )
    assert {"∞", "not measurable after"} <= set(texts(ax))
    assert points_by_name(ax, "After matching")["apart"] < ax.get_xlim()[1]


def test_the_overlap_weights_controls_by_their_sets():
    data = pd.DataFrame({"z": [1, 0, 1, 0, 0, 0], "p": [0.8, 0.8, 0.2, 0.2, 0.2, 0.2]})
    matching = ss.match(data, treatment="z", design=ss.Design(distance="propensity", propensity="p"))
    ends = [
        patch.get_data().values[[0, -1]].tolist() for patch in matching.plot("overlap", ax=axes()).patches
    ]
    assert ends == [[50, 50], [50, 50], [-75, -25], [-50, -50]]


def test_the_bars_of_the_sizes_count_every_set():
    shapes = [(3, 1), (1, 1), (1, 1), (1, 7), (1, 9), (1, 9999), (2, 2), (3, 4), (30, 40)]
    data = pd.DataFrame(
        [(i, z) for i, (m, n) in enumerate(shapes) for z in [1] * m + [0] * n], columns=["set", "z"]
    )
    ax = ss.Matching.from_sets(data, treatment="z", sets="set").plot("sizes", ax=axes())
    labels = [tick.get_text() for tick in ax.get_yticklabels()]
    assert labels == ["3 : 1", "1 : 1", "1 : 7–9", "1 : 9,999", "2+ : 2+, 4–7 rows", "30 : 40"]
    assert [bar.get_width() for bar in ax.patches] == [1, 2, 2, 1, 2, 1]


@pytest.mark.parametrize(
    ("part", "kind", "name"),
    [
        ("matching", "balance", COVARIATES[2]),
        ("matching", "overlap", "<i>arm</i>"),
        ("sensitivity", "interval", OUTCOME),
        ("calibration", "calibration", COVARIATES[2]),
    ],
)
def test_names_stay_text(part, kind, name):
    ax = getattr(awkward_study(), part).plot(kind, ax=axes())
    ax.figure.canvas.draw()  # as mathematics, the names with dollar signs would not parse
    assert any(name in text.get_text() for text in [*ax.texts, *ax.get_yticklabels(), ax.yaxis.label])


def test_a_figure_goes_to_pyplot_only_without_axes():
    sens, before = sensitivity_of(in_sets([3] * 30, 1)), pyplot.get_fignums()
    given = axes()
    assert sens.plot(ax=given) is given
    with pytest.raises(ss.SimsensError):
        sens.plot(alpha=5)
    assert pyplot.get_fignums() == before
    assert sens.plot().figure is pyplot.gcf()
    pyplot.close()


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("pvalue", {"alpah": 0.1}, "no option 'alpah'.*Did you mean 'alpha'"),
        ("pvalue", {"gamma": 2}, "It takes `ax=`, `alpha=`"),
        ("pvalue", {"ax": np.array([None, None])}, "one matplotlib Axes"),
        ("interval", {"gamma": [1, math.inf]}, "finite values"),
        ("interval", {"confidence_level": 95}, "give 0.95"),
    ],
)
def test_a_bad_option_is_refused(kind, options, message):
    with pytest.raises(ss.SimsensError, match=message):
        sensitivity_of(in_sets([3] * 30, 1)).plot(kind, **options)


@pytest.mark.parametrize("kind", ["balance", "overlap"])
def test_a_figure_that_needs_covariates_asks_for_them(kind):
    with pytest.raises(ss.SimsensError, match="`covariates=`"):
        sensitivity_of(in_sets([3] * 30, 1)).matching.plot(kind)
