"""The weighted rank and adaptive tests."""

import re
from math import comb, inf

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import quad

import simsens_r as ss
from simsens_r.bounds.bias import Bias
from simsens_r.bounds.hypothesis import correlation_of
from simsens_r.bounds.scores.weighted import Adaptive
from simsens_r.bounds.sensitivity import sensitivity_parts
from tests.bounds import twins
from tests.bounds.designs import analyse, pairs, random_study, renamed, small_studies
from tests.bounds.reference import expected, reference_rows
from tests.studies import study_data

pytestmark = [small_studies, pytest.mark.filterwarnings("ignore:Balance falls short")]


def _scores(data, m, low, high):
    """By the defining equations, for outcomes in tenths."""
    y = (10 * data["y"]).round().groupby(data["set"])
    ranges = y.max() - y.min()
    p = ranges.rank() / len(ranges)
    phi = sum(comb(m - 1, k - 1) * p ** (k - 1) * (1 - p) ** (m - k) for k in range(low, high + 1))
    return (data["set"].map(phi) * y.rank() / (y.transform("size") + 1)).to_numpy()


def _by_enumeration(data, weights, gamma, delta):
    q, r = _scores(data, *weights), twins.aligned_ranks(data)
    means, variances = twins.by_set(data, q, r, gamma, delta).T
    return (q @ data["z"] - means.sum()) / np.sqrt(variances.sum()), variances


def _subset(data, words):
    """The sets that a row of the reference describes."""
    controls = re.search(r"one treated and (\d)", words)
    size = int(controls[1]) + 1 if controls else 2 if "pairs" in words else None
    sets = data.groupby("set")["z"]
    return data[(sets.transform("size") == size) & (sets.transform("sum") == 1)] if size else data


def test_the_reference_values(monkeypatch):
    studies = {name: renamed(study_data(name)) for name in ("nhanes_lead", "wls_smoking")}
    rows = reference_rows("weighted|adaptive")
    assert len(rows) >= 60
    for row in rows:
        triples = re.findall(r"(\d),(\d),(\d)", row.method)
        tests = [ss.WeightedRank(m=int(m), low=int(low), high=int(high)) for m, low, high in triples]
        monkeypatch.setattr(Adaptive, "pair", tuple(tests))
        sens = analyse(_subset(studies[row.data], row.subset), test="adaptive" if tests[1:] else tests[0])
        if row.quantity == "correlation":
            procedure = sensitivity_parts(sens).procedure
            tail = procedure.tail(procedure.hypothesis(0.0, 1), Bias(row.gamma, row.delta), 0.05)
            assert correlation_of([each.moments for each in tail.parts])[0, 1] == expected(row), row
        else:
            assert getattr(sens.bound(gamma=row.gamma, delta=row.delta), row.quantity) == expected(row), row


@pytest.mark.parametrize("kind", ["full", "strata"])
@pytest.mark.parametrize("weights", [(8, 6, 8), (1, 1, 1), (5, 1, 2), (8, 6, 7)])
def test_the_bound_is_that_of_enumeration(kind, weights):
    data, test = (
        random_study(3, kind, 8),
        ss.WeightedRank(**dict(zip(("m", "low", "high"), weights, strict=True))),
    )
    found = analyse(data, test=test, method="normal").bound(gamma=2, delta=3)
    assert found.deviate == pytest.approx(_by_enumeration(data, weights, 2, 3)[0])


@pytest.mark.parametrize(("seed", "gamma", "delta"), [(0, 1, inf), (1, 2, 3), (2, 1.5, inf), (3, 9, 9)])
def test_the_adaptive_pvalue_is_the_bivariate_normal_tail(seed, gamma, delta):
    data = random_study(seed)
    (one, v), (other, w) = (_by_enumeration(data, (8, low, 8), gamma, delta) for low in (6, 7))
    rho, top = np.sqrt(v * w).sum() / np.sqrt(v.sum() * w.sum()), max(one, other)
    below = quad(
        lambda x: stats.norm.pdf(x) * stats.norm.cdf((top - rho * x) / np.sqrt(1 - rho**2)), -12, top
    )
    sens = analyse(data, test="adaptive")
    found, sets = sens.bound(gamma=gamma, delta=delta), sens.by_set(gamma=gamma, delta=delta).sum()
    assert (found.deviate, found.pvalue) == pytest.approx((top, 1 - below[0]))
    assert (found.statistic - found.expectation) / np.sqrt(found.variance) == pytest.approx(top)
    assert (sets["statistic"] - sets["expectation"]) / np.sqrt(sets["variance"]) == pytest.approx(top)


def test_quades_weights_give_the_signed_rank_test_in_pairs():
    data = pairs(np.random.default_rng(0).normal(0.5, size=40))
    quade, signed = analyse(data, test=ss.WeightedRank(m=2, low=2, high=2)), analyse(data, method="normal")
    assert quade.bound(gamma=2, delta=3).pvalue == pytest.approx(signed.bound(gamma=2, delta=3).pvalue)
    ends = [(e.low, e.high, e.ci_low, e.ci_high) for e in (s.estimate(gamma=2) for s in (quade, signed))]
    assert ends[0] == pytest.approx(ends[1])


@pytest.mark.parametrize("test", ["weighted_rank", "adaptive"])
@pytest.mark.parametrize(("kind", "adjust"), [("pairs", False), ("full", True), ("strata", False)])
def test_intervals_and_tipping_points_agree_with_the_bound(test, kind, adjust):
    data = random_study(5, kind, 60, digits=6).assign(
        x=lambda d: np.sin(d.index), y=lambda d: d["y"] + d["x"]
    )
    matching = ss.Matching.from_sets(data, treatment="z", sets="set", covariates=["x"])
    sens = ss.sensitivity(matching, outcome="y", test=test, alternative="two-sided", adjust=adjust)
    found = sens.estimate(gamma=1.3, delta=4)
    assert found.ci_low < found.low < sens.estimate().low < found.high < found.ci_high
    for end, outwards in ((found.ci_low, -1e-6), (found.ci_high, 1e-6)):
        outside, inside = (sens.bound(gamma=1.3, delta=4, tau=end + x).pvalue for x in (outwards, -outwards))
        assert outside < 0.05 <= inside
    for delta in (inf, 30):
        gammas = np.linspace(1, sens.tipping_point(delta=delta), 40)
        *before, at = sens.table(gamma=gammas, delta=delta)["pvalue"]
        assert max(before) < 0.05 <= at + 1e-9


@pytest.mark.parametrize("test", ["weighted_rank", "adaptive"])
def test_order_units_and_direction_do_not_matter(test):
    data = random_study(1, n_sets=80)
    usual = analyse(data, test=test).bound(gamma=1.5, delta=3)
    changed = data.assign(y=1e3 - 0.37 * data["y"]).sample(frac=1, random_state=0)
    other = analyse(changed, test=test, alternative="less").bound(gamma=1.5, delta=3)
    assert (other.pvalue, other.direction) == (pytest.approx(usual.pvalue), "less")


def test_statistics_that_disagree_widen_the_interval():
    rng = np.random.default_rng(0)
    data = pairs(rng.exponential(size=4000) ** 2)
    with pytest.warns(ss.SimsensWarning, match="two statistics disagree"):
        found = analyse(data, test="adaptive").estimate()
    first, second = (analyse(data, test=ss.WeightedRank(low=low)).estimate() for low in (6, 7))
    assert found.ci_low <= first.ci_low < first.ci_high < found.low < second.ci_low < second.ci_high
    assert second.ci_high <= found.ci_high


@pytest.mark.parametrize("test", ["weighted_rank", "adaptive"])
def test_degenerate_studies(test):
    assert analyse(pairs(np.zeros(9) + 2, 2), test=test).bound(gamma=2).pvalue == 1
    assert analyse(pairs([3.0]), test=test).bound().pvalue == pytest.approx(stats.norm.sf(1))
    assert analyse(random_study(0), test=test).bound(gamma=inf).pvalue == 1
    with pytest.warns(ss.SimsensWarning, match="takes few values"):
        analyse(pairs(np.r_[np.ones(22), np.zeros(8)], np.r_[np.zeros(22), np.ones(8)]), test=test).bound()


def test_power_finds_the_weighted_tests_stronger_under_much_bias():
    tests = ["signed_rank", ss.WeightedRank(), "adaptive"]
    usual, *weighted = ss.power(0.707, n_sets=500, test=tests, gamma=3, n_sim=100)["power"]
    assert min(weighted) > usual + 0.3


def test_what_does_not_fit_is_refused():
    for options in ({"low": 9}, {"m": 7}, {"low": 0}, {"high": 6.5}):
        with pytest.raises(ss.SimsensError, match=r"`(m|low|high)` is"):
            ss.WeightedRank(**options)
    data = pd.DataFrame({"set": [0, 0], "z": [1, 0], "t": [1, 2], "e": [1, 0]})
    matching = ss.Matching.from_sets(data, treatment="z", sets="set")
    with pytest.raises(ss.SimsensError, match="censored"):
        ss.sensitivity(matching, outcome=ss.Survival("t", "e"), test="adaptive")
    with pytest.raises(ss.SimsensError, match="no exact bound"):
        ss.sensitivity(matching, outcome="t", test="adaptive", method="exact")
