"""Each test's scores against its definition, and its randomisation test against scipy's."""

from math import inf

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simsens_r as ss
from simsens_r.bounds.sensitivity import sensitivity_parts
from tests.bounds import twins
from tests.bounds.designs import SHAPES, analyse, pairs, random_study, sets_of, small_studies

pytestmark = small_studies


@pytest.mark.parametrize("kind", SHAPES)
def test_ranks_and_means_keep_true_ties(kind):
    data = random_study(1, kind, n_sets=200)
    within = data.groupby("set")["y"]
    np.testing.assert_allclose(
        sensitivity_parts(analyse(data, test="aligned_rank")).scores(), twins.aligned_ranks(data), 1e-14
    )
    np.testing.assert_array_equal(
        sensitivity_parts(analyse(data, test="stratified_rank")).scores(), within.rank()
    )
    centred = data["y"] - within.transform("mean")
    np.testing.assert_allclose(sensitivity_parts(analyse(data, test="mean")).scores(), centred, atol=1e-14)


@pytest.mark.parametrize(("inner", "trim"), [(0, 3), (0.5, 2), (1, 1), (0, 0), (0, inf), (0.7, inf)])
@pytest.mark.parametrize("quantile", [0.5, 0.63, 0.99])
def test_huber_equals_its_definition(inner, trim, quantile):
    for seed in range(12):
        data = random_study(seed, list(SHAPES)[seed % 3], n_sets=1 + 3 * seed, digits=1 + seed % 2 * 5)
        if seed > 8:
            data = data.assign(set=data["set"] % 2)
        scores = sensitivity_parts(
            analyse(data, test=ss.Huber(inner=inner, trim=trim, quantile=quantile))
        ).scores()
        np.testing.assert_allclose(scores, twins.huber_scores(data, inner, trim, quantile), atol=1e-12)


@pytest.mark.parametrize("outlier", [-9_999_999_999, 9_999_999_999])
def test_an_outlier_spoils_no_other_score(outlier):
    data = random_study(2, n_sets=30, digits=3)
    data.loc[data.groupby("set")["y"].transform("size").idxmax(), "y"] = outlier
    np.testing.assert_allclose(
        sensitivity_parts(analyse(data, test="huber")).scores(),
        twins.huber_scores(data, 0, 3, 0.5),
        atol=1e-12,
    )
    np.testing.assert_array_equal(
        sensitivity_parts(analyse(data, test="stratified_rank")).scores(), data.groupby("set")["y"].rank()
    )
    np.testing.assert_allclose(sensitivity_parts(analyse(data)).scores(), twins.aligned_ranks(data), 1e-14)


def test_zero_scale_names_a_quantile_that_works():
    data = pairs([0] * 16 + [2, 3, -1, 4])
    with pytest.raises(ss.SimsensError, match=r"80% of the differences .* `Huber\(quantile=0.9\)`"):
        analyse(data, test="huber").bound()
    assert 0 < analyse(data, test=ss.Huber(quantile=0.9)).bound().pvalue < 0.5


@pytest.mark.parametrize("zero_method", ["wilcox", "pratt"])
@pytest.mark.parametrize("continuity", [False, True])
@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
def test_signed_rank_is_scipys(zero_method, continuity, alternative):
    differences = np.random.default_rng(3).integers(-4, 7, 60)
    options = {"alternative": alternative, "method": "normal", "continuity": continuity}
    sens = analyse(pairs(differences), test=ss.SignedRank(zero_method=zero_method), **options)
    expected = stats.wilcoxon(differences, None, zero_method, continuity, alternative, method="approx")
    assert sens.bound().pvalue == pytest.approx(expected.pvalue, rel=1e-12)


def test_one_stratum_gives_mann_whitney():
    data = sets_of([(20, 30)], np.random.default_rng(0).integers(0, 9, 50))
    expected = stats.mannwhitneyu(data["y"][:20], data["y"][20:], alternative="greater", method="asymptotic")
    for test in ("stratified_rank", "aligned_rank"):
        assert analyse(data, test=test, continuity=True).bound().pvalue == pytest.approx(expected.pvalue)


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_own_scores_equal_the_built_in_ones(alternative):
    data = random_study(5, n_sets=40)
    own = {"mean": lambda y: y, "stratified_rank": lambda y, sets: pd.Series(y).groupby(sets).rank()}
    for name, function in own.items():
        ours, theirs = (analyse(data, test=test, alternative=alternative) for test in (name, function))
        for tau in (0, 0.125):
            expected = ours.bound(gamma=2, delta=3, tau=tau).pvalue
            assert theirs.bound(gamma=2, delta=3, tau=tau).pvalue == pytest.approx(expected, rel=1e-10)
        assert theirs.estimate(gamma=1.2).ci_low == pytest.approx(ours.estimate(gamma=1.2).ci_low, abs=1e-7)
    assert analyse(data, test=stats.rankdata).test == analyse(data, test=np.arcsinh).test == "custom"


def test_scores_that_do_not_follow_the_outcome_still_get_their_worst_case():
    data = random_study(6, n_sets=40)
    with pytest.warns(ss.SimsensWarning, match="do not rise with the outcome"):
        bound = analyse(data, test=np.abs).bound(gamma=2)
    assert bound.pvalue == pytest.approx(
        analyse(data.assign(y=data["y"].abs()), test="mean").bound(gamma=2).pvalue
    )
    with pytest.raises(ss.SimsensError, match="delta_scale"):
        analyse(data, test=np.abs, delta_scale="outcome").bound(gamma=2)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda y: y[1:], "one score for each"),
        (lambda y: y * np.nan, "missing or infinite"),
        (lambda y: "high", "must return numbers"),
        (lambda y, z, sets: y, r"f\(y, sets\)"),
    ],
)
def test_bad_score_functions_are_named(function, message):
    with pytest.raises(ss.SimsensError, match=message):
        analyse(random_study(0), test=function).bound()
