"""Balance for each estimand, balance beyond means, Table 1, and what is said of them."""

import itertools
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simsens_r as ss
from benchmarks.simulated import confounded
from simsens_r.columns.naming import with_labels
from simsens_r.matching.diagnostics.cautions import cautions_of
from simsens_r.report.views.balance import balance_sentence
from tests.matching.checks import matched, simulated
from tests.report.samples import axes
from tests.studies import lalonde_cps, study_data

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
ESTIMANDS = ["att", "atc", "ate"]


@pytest.fixture(scope="module")
def study():
    data, covariates = simulated(200, 2)
    data["count"] = np.random.default_rng(1).poisson(1 + data.z)
    data["site"] = np.random.default_rng(2).choice(["a", "b", "c"], 200)
    return data, matched(data, covariates=[*covariates, "count", "site"])


def shifted_pairs(by):
    """Twelve pairs whose standardised difference is `by`, and too noisy for any check to be flagged."""
    x = np.random.default_rng(0).permutation(stats.zscore(np.arange(12), ddof=1))
    data = pd.DataFrame({"z": np.repeat([1, 0], 12), "x": np.r_[np.sort(x) + by, x]})
    return ss.Matching.from_sets(data, treatment="z", sets=np.tile(range(12), 2), covariates=["x"])


def test_atc_weights_are_the_att_weights_with_the_arms_exchanged(study):
    data, matching = study
    mirror = ss.Matching.from_sets(data, treatment="z", treated=0, sets=matching.sets)
    assert matching.weights("atc").equals(mirror.weights("att"))


@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_differences_and_distances_follow_the_weights(study, estimand):
    data, matching = study
    table, w, z = matching.balance(estimand), matching.weights(estimand), data.z == 1
    for name in ("x0", "count"):
        x = data[name]
        gap = np.average(x[z], weights=w[z]) - np.average(x[~z], weights=w[~z])
        below = [[np.average(x[arm] <= at, weights=w[arm]) for at in x] for arm in (z, ~z)]
        assert table.std_diff_after[name] == pytest.approx(gap / np.sqrt((x[z].var() + x[~z].var()) / 2))
        assert table.ks_before[name] == pytest.approx(stats.ks_2samp(x[z], x[~z]).statistic)
        assert table.ks_after[name] == pytest.approx(np.abs(np.subtract(*below)).max())
    level = table.loc["site = b"]
    assert level.ks_after == pytest.approx(abs(level.mean_treated_matched - level.mean_control_matched))


@pytest.mark.r("MatchIt")
@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_ks_distances_and_kish_sizes_equal_matchits(study, estimand, tmp_path):
    data, _ = study
    data.to_csv(tmp_path / "data.csv", index=False)
    script = f"""d <- read.csv("data.csv")
        m <- MatchIt::matchit(z ~ x0 + count, d, method = "subclass", estimand = "{estimand.upper()}")
        s <- summary(m)
        cat(s$sum.across[c("x0", "count"), "eCDF Max"], s$nn["Matched (ESS)", c("Treated", "Control")],
            as.integer(m$subclass), sep = " ")"""
    said = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    numbers = np.array(said.stdout.split(), float)
    ours = ss.Matching.from_sets(data, treatment="z", sets=numbers[4:], covariates=["x0", "count"])
    assert ours.balance(estimand).ks_after[:2].tolist() == pytest.approx(numbers[:2], rel=1e-6)
    sizes = ours.table_one(estimand).loc["Effective n", ["Treated after", "Controls after"]]
    assert sizes.tolist() == [f"{size:.0f}" for size in numbers[2:4]]


def test_a_deviate_is_the_sum_over_every_assignment_within_the_sets():
    x = np.random.default_rng(3).normal(size=(12, 2))
    sets, z = np.repeat([0, 1, 2, 3], [2, 3, 4, 3]), np.array([1, 0, 1, 1, 0, 1, 1, 0, 0, 1, 0, 0])
    data = pd.DataFrame({"z": z, "a": x[:, 0], "b": x[:, 1]})
    checks = ss.Matching.from_sets(data, treatment="z", sets=sets, covariates=["a", "b"]).balance_checks()
    a, b = stats.norm.ppf(stats.rankdata(x, axis=0) / 13).T
    choices = [list(itertools.combinations(np.flatnonzero(sets == s), z[sets == s].sum())) for s in range(4)]
    for name, term in {"ranks of a": a, "spread of b": b**2, "association of a with b": a * b}.items():
        sums = [term[np.concatenate(rows)].sum() for rows in itertools.product(*choices)]
        assert checks.deviate[f"the {name}"] == pytest.approx((term @ z - np.mean(sums)) / np.std(sums))


@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_a_terms_difference_is_that_of_a_covariate(study, estimand):
    data, matching = study
    terms = ["I(count == 1)", "I(count > 2)"]
    table = ss.Matching.from_sets(data, treatment="z", sets=matching.sets, covariates=terms).balance(estimand)
    checks = matching.balance_checks(estimand)
    found = checks.std_diff[["the share with count = 1", "the share with count above 2"]]
    assert found.tolist() == pytest.approx(table.std_diff_after[:2].tolist())
    beyond = checks.deviate.abs() > stats.norm.isf(0.025 / len(checks))
    assert checks.flagged.equals(beyond & (checks.std_diff.abs() > 0.1))


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ("u_shaped", "the spread of x0"),
        ("interaction", "the association of x0 with x1"),
        ("zeros", "the share with x0 = 0"),
    ],
)
def test_confounding_that_the_means_hide_is_named(shape, words):
    data, covariates = confounded(shape, np.random.default_rng(0))
    matching = matched(data, covariates=covariates)
    assert words in cautions_of(matching, adjusted=True).balance
    assert "Balance is good" not in str(matching)


def test_linear_confounding_seldom_draws_a_caution():
    studies = (confounded("linear", np.random.default_rng(seed)) for seed in range(20))
    assert sum(bool(cautions_of(matched(d, covariates=c), adjusted=True).all) for d, c in studies) <= 3


@pytest.mark.parametrize(
    ("by", "adjusted", "cautioned"),
    [(0.09, False, False), (0.11, False, True), (0.24, True, False), (-0.26, True, True)],
)
def test_how_far_a_mean_may_differ(by, adjusted, cautioned):
    matching = shifted_pairs(by)
    assert bool(cautions_of(matching, adjusted=adjusted).all) == cautioned
    assert (f"x ({abs(by):.3f})" in balance_sentence(matching, adjusted=adjusted)) == (abs(by) > 0.1)


def test_lalonde_cps_pairs_are_not_called_well_balanced():
    covariates = ["age", "educ", "black", "hisp", "marr", "nodegree", "re74", "re75"]
    matching = matched(lalonde_cps(), treatment="treat", covariates=covariates, ratio=1)
    sentence = balance_sentence(matching, adjusted=True)
    assert "the means are balanced, but" in sentence
    assert "the share with re74 = 0" in sentence
    rows = lalonde_cps()[matching.sets.notna()]
    assert (rows.re74 == 0).groupby(rows.treat).mean().round(2).tolist() == [0.49, 0.71]


def test_an_interaction_is_checked_through_its_parts(study):
    data, matching = study
    plain, crossed, alone = (
        ss.Matching.from_sets(data, treatment="z", sets=matching.sets, covariates=formula).balance_checks()
        for formula in ("~ x0 + x1", "~ x0 * x1", "~ x0:x1")
    )
    pd.testing.assert_frame_equal(crossed, plain)
    assert "the spread of x0:x1" in alone.index


def test_a_filled_in_value_is_called_missing():
    data, covariates = simulated(100, 1)
    data.loc[:30, "x0"] = np.nan
    names = matched(data, covariates=covariates).balance_checks().index
    assert [name for name in names if "above" not in name and "share" in name] == [
        "the share with x0 missing"
    ]


def test_table_one_as_a_paper_prints_it():
    data = pd.DataFrame(
        {
            "z": [1, 0, 0, 1, 0, 0],
            "set": ["a", "a", "a", "b", "b", None],
            "age": [40, 30, 50, 60, 56, 24],
            "male": [1, 1, 0, 0, 0, 1],
        }
    )
    data = with_labels(data, {"age": "Age in years"})
    table = ss.Matching.from_sets(data, treatment="z", sets="set", covariates=["age", "male"]).table_one()
    assert table.T.to_dict("list") == {
        "n": ["2", "4", "", "2", "3", ""],
        "Effective n": ["2", "4", "", "2", "3", ""],
        "Age in years, mean (SD)": [
            "50.0 (14.1)",
            "40.0 (15.4)",
            "0.676",
            "50.0 (14.1)",
            "48.0 (13.5)",
            "0.135",
        ],
        "male = 1, n (%)": ["1 (50.0)", "2 (50.0)", "0.000", "1 (50.0)", "1 (25.0)", "0.387"],
    }


def test_readers_see_no_factor_call_and_are_told_of_the_propensity_score():
    data, _ = simulated(300, 2, levels=3)
    matching = matched(data, covariates="~ factor(x0) + x1")
    assert "x0 = 1, n (%)" in matching.table_one().index
    assert "before, counting the propensity score." in balance_sentence(matching, adjusted=False)


def test_kishs_number_of_lalondes_controls():
    covariates = ["age", "educ", "race", "married", "nodegree", "re74", "re75"]
    matching = matched(study_data("lalonde"), treatment="treat", covariates=covariates)
    assert "185 treated rows and 47 controls of equal weight" in " ".join(str(matching).split())


@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_the_distribution_plot_draws_the_weighted_shares(study, estimand):
    _, matching = study
    ax = matching.plot("distribution", covariate="site", estimand=estimand, ax=axes())
    means = matching.balance(estimand).loc[["site = a", "site = b", "site = c"]]
    columns = ["mean_treated", "mean_treated_matched", "mean_control", "mean_control_matched"]
    heights = np.abs([patch.get_data().values for patch in ax.patches])
    np.testing.assert_allclose(heights, 100 * means[columns].T)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b", "c"]


@pytest.mark.parametrize("values", [[7] * 6, [1e18] * 6, [0, 1] * 3, [1, 90, np.nan] * 2, [1e-30, 3e-30] * 3])
def test_the_distribution_plot_holds_every_observed_value(values):
    data = pd.DataFrame({"z": [1, 1, 1, 0, 0, 0], "x": values})
    matching = ss.Matching.from_sets(data, treatment="z", sets=[1, 2, 3] * 2, covariates=["x"])
    patches = matching.plot("distribution", covariate="x", ax=axes()).patches
    assert [abs(patch.get_data().values.sum()) for patch in patches] == pytest.approx([100] * 4)
    assert np.count_nonzero(patches[0].get_data().values) == data.x[:3].nunique()


@pytest.mark.parametrize("options", [{}, {"covariate": "sight"}])
def test_the_distribution_plot_lists_the_covariates(study, options):
    with pytest.raises(ss.SimsensError, match="'x0', 'x1', 'count'"):
        study[1].plot("distribution", ax=axes(), **options)


def test_a_few_whole_numbers_out_of_balance_are_noted_as_a_factor():
    rng = np.random.default_rng(0)
    data, covariates = simulated(600, 8, strength=0)
    data["stage"] = rng.integers(1, 4, 600)
    data["z"] = 1 * (rng.random(600) < np.where(data.stage == 2, 0.6, 0.15))
    (note,) = matched(data, covariates=[*covariates, "stage"]).notes
    assert "the share with stage = 2" in note
    assert "factor(stage)" in note
    mended = matched(data, covariates=[*covariates, "factor(stage)"])
    assert mended.notes == ()
    assert abs(mended.balance().std_diff_after["factor(stage) = 2"]) < 0.1


def test_sets_that_rest_on_a_draw_are_noted_with_the_strata_that_need_none():
    data, covariates = simulated(300, 2, levels=3)
    (note,) = matched(data, covariates=covariates).notes
    assert "random draw" in note
    assert f"`sets=['x0', 'x1']` keeps {data.z.sum()} of the {data.z.sum()} treated rows" in note
    assert matched(*simulated(300, 2)[:1], covariates=covariates).notes == ()
    assert matched(data, covariates=covariates, distance=np.ones((300, 300))).notes == ()
