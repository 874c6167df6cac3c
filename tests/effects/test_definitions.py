"""The engine against its formulas, and the bound on the expectation against every possible assignment."""

from itertools import combinations, product

import numpy as np
import pytest

import simsens_r as ss
from simsens_r.effects.averages import Side
from simsens_r.effects.comparisons import Comparisons, Differences
from tests.effects.twins import SHAPES, TIMES, Listed, effect_in, ends, study

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
every_design = pytest.mark.parametrize(("design", "gamma"), list(product(SHAPES, (1, 1.7))))


def assert_meets(effect, gamma, lower, upper):
    assert ends(effect.estimate(gamma=gamma)) == pytest.approx(
        (lower[1], lower[0], *upper), rel=1e-8, abs=1e-9
    )
    assert effect.bound(gamma=gamma).deviate == pytest.approx(lower[2], rel=1e-9)


@every_design
@pytest.mark.parametrize(("outcome", "estimand"), [("y", "att"), ("y", "ate"), ("sick", "atc")])
def test_a_difference_meets_its_formula(design, gamma, outcome, estimand):
    data = study(1, design)
    listed = Listed(data, estimand)
    for strict in (False, True)[: 1 + (design == "full")]:
        lower, upper = (
            listed.average(listed.of(d, outcome), gamma, event=outcome == "sick", strict=strict)
            for d in (lambda t, c: t - c, lambda t, c: c - t)
        )
        effect = effect_in(data, outcome, estimand=estimand, strict=strict)
        assert_meets(effect, gamma, lower, (-upper[0], -upper[1]))


def fails_first(time, event, other_time, other_event):
    return (event == 1) & ((time < other_time) | ((time == other_time) & (other_event == 0)))


@every_design
@pytest.mark.parametrize("measure", ["risk_ratio", "odds_ratio", "hazard_ratio"])
def test_a_ratio_meets_its_formula(design, gamma, measure):
    data = study(2, design)
    listed = Listed(data, "att" if measure == "risk_ratio" else "mh")
    treated, control = listed.of(np.greater, "sick"), listed.of(np.less, "sick")
    both = listed.of(lambda t, c: t * c * (measure == "risk_ratio"), "sick")
    if measure == "hazard_ratio":
        treated = listed.of(fails_first, "time", "event")
        control = listed.of(lambda a, b, c, d: fails_first(c, d, a, b), "time", "event")
    effect = effect_in(data, TIMES if measure == "hazard_ratio" else "sick", measure=measure)
    upper = listed.ratio(control, treated, both, gamma)
    assert_meets(effect, gamma, listed.ratio(treated, control, both, gamma), (1 / upper[0], 1 / upper[1]))


def assignments(m, c, u, gamma):
    """Every way to treat m rows of one set, and its chance."""
    ways = np.array([np.isin(range(m + c), chosen) for chosen in combinations(range(m + c), m)])
    odds = gamma ** (ways @ u)
    return ways, odds / odds.sum()


def statistic(z, y, gamma, centre, strict):
    """The engine's mean of g(d − centre) in one set, plus the centre."""
    comparisons = Comparisons(z, np.zeros(len(z), np.int64), "att")
    return comparisons.mean(Side(comparisons, y, strict).worst(gamma, centre)) + centre


@pytest.mark.parametrize(("m", "c"), [(1, 1), (1, 2), (1, 4), (3, 1), (2, 2), (2, 3)])
def test_the_expectation_is_at_most_the_average_effect(m, c):
    rng = np.random.default_rng([m, c])
    for trial, strict in product(range(8), (False, True)[: 1 + (min(m, c) == 1)]):
        untreated, treated = (
            rng.standard_t(2, (2, m + c)) if trial % 2 else 1.0 * rng.integers(2, size=(2, m + c))
        )
        gamma, centre, gain = rng.uniform(1, 5), rng.normal() * (trial % 2), treated - untreated
        ways, _ = assignments(m, c, np.zeros(m + c), 1)
        found = np.array([statistic(z, np.where(z, treated, untreated), gamma, centre, strict) for z in ways])
        estimand = np.array([gain.mean() if strict else (gain[z].mean() + gain[~z].mean()) / 2 for z in ways])
        confounders = [*product((0, 1), repeat=m + c), *rng.random((5, m + c))]
        excess = max(assignments(m, c, np.array(u), gamma)[1] @ (found - estimand) for u in confounders)
        assert excess <= 1e-12


def test_the_worst_confounder_attains_that_bound_in_a_pair():
    untreated, treated = np.array([3.0, -1.0]), np.array([5.5, 0.5])
    ways, chances = assignments(1, 1, np.array([1, 0]), 3.0)
    found = [statistic(z, np.where(z, treated, untreated), 3.0, 2.0, False) for z in ways]
    assert chances @ found == pytest.approx(2.0)


@pytest.mark.parametrize(("m", "c"), [(2, 2), (2, 4), (3, 3)])
def test_a_stratums_variance_is_not_too_small_on_average(m, c):
    rng = np.random.default_rng(0)
    for untreated, treated in rng.lognormal(size=(10, 2, m + c)):
        found = []
        for z in assignments(m, c, np.zeros(m + c), 1)[0]:
            comparisons = Comparisons(z, np.zeros(m + c, np.int64), "att")
            d = Differences(comparisons, np.where(z, treated, untreated)).profile
            found.append((comparisons.mean(d), comparisons.variance(d)))
        means, variances = np.array(found).T
        assert variances.mean() >= means.var()


@pytest.mark.parametrize("measure", ["risk_ratio", "odds_ratio"])
def test_events_against_none_get_the_binomial_limit(measure):
    from scipy.stats import binomtest

    data = study(0, "pairs", 100)
    effect = effect_in(data.assign(sick=data["z"] * (data["set"] < 30)), "sick", measure=measure)
    share = binomtest(30, 30).proportion_ci().low
    assert ends(effect.estimate(gamma=2)) == pytest.approx((share / (1 - share) / 2, np.inf, np.inf, np.inf))
    assert effect.bound(gamma=2).pvalue == pytest.approx((2 / 3) ** 30)
    assert effect.tipping_point(alpha=0.025) == pytest.approx(share / (1 - share))


def test_adjustment_takes_off_the_fit_with_no_treatment():
    from scipy.optimize import minimize
    from scipy.special import expit

    data = study(3, "full", 100)
    data["x"] = 1 * (data["y"] + np.random.default_rng(0).normal(size=len(data)) > 0.5)
    design = np.column_stack([np.ones(len(data)), data["x"], data["z"]])
    sign = 2 * data["sick"].to_numpy() - 1
    logit = minimize(lambda b: np.logaddexp(0, -sign * (design @ b)).sum(), np.zeros(3), tol=1e-9).x
    data["fit"] = design[:, :2] @ np.linalg.lstsq(design, data["y"])[0][:2]
    data["risk"] = expit(design[:, :2] @ logit[:2])
    listed = Listed(data, "att")
    fit, y, risk, sick = (
        np.array([listed.mean(listed.of(pick, name)) for pick in (lambda t, c: t, lambda t, c: c)])
        for name in ("fit", "y", "risk", "sick")
    )
    found = [
        effect_in(data, outcome, measure=measure, adjust=["x"]).estimate().low
        for outcome, measure in (("y", "auto"), ("sick", "auto"), ("sick", "risk_ratio"))
    ]
    expected = [(y - fit) @ [1, -1], (sick - risk) @ [1, -1], sick[0] / sick[1] * risk[1] / risk[0]]
    assert found == pytest.approx(expected, rel=1e-5)


def test_the_e_value_is_vanderweele_and_dings():
    effect = effect_in(study(0, "full", 200), "sick", measure="risk_ratio")
    ratio, found = effect.estimate(), effect.e_value()
    # A confounder with both risk ratios at E can multiply a risk ratio by E² / (2E − 1).
    assert [e**2 / (2 * e - 1) for e in (found.estimate, found.limit)] == pytest.approx(
        [ratio.low, ratio.ci_low]
    )
    assert effect_in(study(0, "pairs", 8), "sick", measure="risk_ratio").e_value().limit == 1
    with pytest.raises(ss.SimsensError, match='measure="risk_ratio"'):
        effect_in(study(0), "sick").e_value()


def test_an_adjustment_that_extrapolates_has_the_regressions_standard_error():
    rng, data = np.random.default_rng(0), study(0, "pairs", 1500)
    x = 1 * (rng.random(len(data)) < 0.05 + 0.9 * data["z"])
    data = data.assign(x=x, y=x + rng.normal(size=len(data)))
    design = np.column_stack([np.ones(len(data)), data["x"], data["z"]])
    expected = np.sqrt(np.linalg.inv(design.T @ design)[2, 2])
    assert expected > 2 * np.sqrt(2 / 1500)
    assert effect_in(data, adjust=["x"]).std_error == pytest.approx(expected, rel=0.05)
