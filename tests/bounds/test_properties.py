"""What must hold for every study."""

from math import inf

import numpy as np
import pandas as pd
import pytest

import simsens_r as ss
from simsens_r.bounds.sensitivity import sensitivity_parts
from tests.bounds.designs import analyse, pairs, random_study, small_studies

pytestmark = small_studies
ANY_SETS = ["aligned_rank", "stratified_rank", "mean", "huber", ss.Huber(inner=1, trim=1)]
CONTINUOUS = [
    *((kind, test) for kind in ("full", "strata") for test in ANY_SETS),
    *(("pairs", test) for test in ("signed_rank", ss.SignedRank(zero_method="pratt"), "sign", "huber")),
]
EVERY = [*CONTINUOUS, ("pairs", "mcnemar"), ("full", "mantel_haenszel"), ("strata", "mantel_haenszel")]
GRID = {"gamma": [1, 1.5, 2, 3, inf], "delta": [1, 2, 5, inf]}


def study(seed, kind, test, n_sets=30):
    return random_study(seed, kind, n_sets, binary=test in ("mcnemar", "mantel_haenszel"))


def pvalues(data, tau=0, **options):
    return analyse(data, **options).table(**GRID, tau=tau)[["pvalue", "pvalue_lower"]].to_numpy()


@pytest.mark.parametrize(("kind", "test"), EVERY)
@pytest.mark.parametrize("scale", ["rank", "outcome"])
def test_order_labels_origin_and_units_change_nothing(kind, test, scale):
    options = {"test": test, "delta_scale": scale}
    for seed in range(3):
        data = study(seed, kind, test)
        expected = pvalues(data, **options)
        shuffled = data.sample(frac=1, random_state=seed).assign(set=lambda d: (-d["set"]).astype(str))
        np.testing.assert_allclose(pvalues(shuffled, **options), expected, rtol=1e-10)
        if (kind, test) in CONTINUOUS:
            for origin in (-273.15, 1e6 + 0.1):
                moved = data.assign(y=data["y"] + origin + origin / 7 * data["set"] % 3 * (origin < 0))
                np.testing.assert_allclose(pvalues(moved, **options), expected, rtol=1e-6)
            for unit in (1e-12, 0.45359237, 3e11) if scale == "rank" else ():
                np.testing.assert_allclose(
                    pvalues(data.assign(y=data["y"] * unit), **options), expected, 1e-9
                )


@pytest.mark.parametrize(("kind", "test"), EVERY)
def test_no_bias_is_the_randomisation_test_and_the_mean_rises_from_it(kind, test):
    data = study(3, kind, test)
    sens = analyse(data, test=test, method="normal")
    table = sens.table(**GRID)
    sets = data.assign(q=sensitivity_parts(sens).scores()).groupby("set")
    m, n = sets["z"].sum(), sets.size()
    randomised = [(m * sets["q"].mean()).sum(), (m * (n - m) / n * sets["q"].var()).sum()]
    unbiased = table[(table["gamma"] == 1) | (table["delta"] == 1)]
    nearly = pd.concat([sens.table(gamma=1 + 1e-10, delta=4), sens.table(gamma=4, delta=1 + 1e-10)])
    for moments in pd.concat([unbiased, nearly])[["expectation", "variance"]].to_numpy():
        np.testing.assert_allclose(moments, randomised, rtol=1e-8, atol=1e-8)
    assert (unbiased["pvalue"] == unbiased["pvalue_lower"]).all()
    means = table.pivot(index="gamma", columns="delta", values="expectation").to_numpy()
    assert (np.diff(means[:, 1:], axis=0) > 0).all()
    assert (np.diff(means[1:], axis=1) > 0).all()
    assert (table["pvalue_lower"] <= table["pvalue"]).all()
    assert table["pvalue"].iloc[-1] == 1


@pytest.mark.parametrize(("kind", "test"), EVERY)
def test_less_negates_the_outcome_and_two_sided_doubles(kind, test):
    data = study(4, kind, test)
    greater, less = pvalues(data, test=test), pvalues(data, test=test, alternative="less")
    np.testing.assert_allclose(less, pvalues(data.assign(y=1 - data["y"]), test=test), rtol=1e-9)
    both = pvalues(data, test=test, alternative="two-sided")
    if kind != "strata":  # a linear bound also changes with the level of each side
        np.testing.assert_allclose(both, np.minimum(2 * np.minimum(greater, less), 1))
    flipped = analyse(data.assign(y=1 - data["y"]), test=test, alternative="two-sided")
    assert flipped.bound(gamma=1.2).direction == "less"
    assert flipped.tipping_point() == pytest.approx(analyse(data, test=test).tipping_point(alpha=0.025))


@pytest.mark.parametrize(("kind", "test"), CONTINUOUS)
def test_an_effect_is_taken_off_the_treated(kind, test):
    data = study(5, kind, test)
    tau = pd.Series(np.random.default_rng(0).integers(0, 9, len(data)) / 10)
    for given, each in ((0.3, 0.3), (tau.to_numpy(), tau), (tau[data["z"] == 1][::-1].to_dict(), tau)):
        adjusted = data.assign(y=(data["y"] - each * data["z"]).round(1))
        np.testing.assert_allclose(pvalues(data, given, test=test), pvalues(adjusted, test=test), rtol=1e-9)


@pytest.mark.parametrize(("kind", "test"), [case for case in CONTINUOUS if case[1] != ANY_SETS[-1]])
@pytest.mark.parametrize(("gamma", "delta"), [(1, 1), (1.5, inf), (3, 2)])
@pytest.mark.parametrize("digits", [1, 8])
def test_the_test_rejects_just_outside_an_interval_and_not_inside(kind, test, gamma, delta, digits):
    data, bias = random_study(6, kind, 30, digits=digits), {"gamma": gamma, "delta": delta}
    sens = analyse(data, test=test, alternative="two-sided")
    found = sens.estimate(**bias, confidence_level=0.9)
    assert found.ci_low <= found.low <= found.high <= found.ci_high
    for end, outward in ((found.ci_low, -1e-7), (found.ci_high, 1e-7)):
        outside, inside = (sens.bound(**bias, tau=end + step, alpha=0.1) for step in (outward, -outward))
        assert outside.pvalue < 0.1 <= inside.pvalue
    lower = sens.estimate(**bias, alternative="greater")
    upper = sens.estimate(**bias, alternative="less")
    assert (lower.ci_low, upper.ci_high) == pytest.approx((found.ci_low, found.ci_high))
    assert (upper.ci_low, lower.ci_high) == (-inf, inf)
    before, after = (analyse(data, test=test).bound(**bias, tau=found.low + step) for step in (-1e-7, 1e-7))
    if sens.method != "linear":
        assert before.deviate > -1e-9
        assert after.deviate < 1e-9


@pytest.mark.parametrize("n", [7, 8, 40])
def test_estimates_for_pairs_are_the_classical_ones(n):
    d = np.random.default_rng(n).normal(size=n)
    walsh = np.add.outer(d, d)[np.triu_indices(n)] / 2
    for test, expected in (("signed_rank", np.median(walsh)), ("sign", np.median(d)), ("mean", d.mean())):
        found = analyse(pairs(d), test=test).estimate()
        assert found.low == found.high == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("origin", "unit"), [(1e6, 1), (0, 1e-9), (0, 1e9)])
def test_estimates_follow_the_outcomes_units(origin, unit):
    data = random_study(7, n_sets=40)
    ours, moved = (
        analyse(d).estimate(gamma=2, delta=3) for d in (data, data.assign(y=origin + unit * data["y"]))
    )
    for end in ("low", "high", "ci_low", "ci_high"):
        assert getattr(moved, end) / unit == pytest.approx(getattr(ours, end), abs=1e-7)
