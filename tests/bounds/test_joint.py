"""Equivalence, subgroups and several outcomes."""

from math import inf

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import quad

import simsens_r as ss
from simsens_r.bounds.joint.outcomes import holm
from simsens_r.numerics.maximum import largest_tail
from tests.bounds.designs import analyse, random_study, renamed, small_studies
from tests.bounds.reference import expected, reference_rows
from tests.studies import study_data

pytestmark = [small_studies, pytest.mark.filterwarnings("ignore:Balance falls short")]


def _study(kind="full", **options):
    data = random_study(2, kind, 80, digits=4, **options)
    rng = np.random.default_rng(0)
    return data.assign(site=data["set"] % 3, old=data["set"] < 30, x=rng.normal(size=len(data)))


def _matching(data):
    return ss.Matching.from_sets(data, treatment="z", sets="set", covariates=["x"])


@pytest.mark.filterwarnings("ignore:In .* sets the rows differ")
def test_the_reference_values():
    wls, lead = (analyse(renamed(study_data(name)), test="huber") for name in ("wls_smoking", "nhanes_lead"))
    rows = reference_rows("equivalence|submax")
    assert len(rows) > 15
    for row in rows:
        if row.method.startswith("equivalence"):
            assert wls.equivalence(margin=8, gamma=row.gamma, delta=row.delta).pvalue == expected(row), row
            continue
        found = lead.subgroups(by=["male", "white"], gamma=row.gamma, delta=row.delta)
        names = [f"deviate {name}" for name in ("all", "female", "male", "nonwhite", "white")]
        values = dict(zip(names, found.table["deviate"], strict=True))
        assert (values | {"pvalue": found.pvalue, "largest deviate": found.deviate})[
            row.quantity
        ] == expected(row)


@pytest.mark.parametrize("options", [{}, {"test": "adaptive", "alternative": "less"}, {"adjust": True}])
@pytest.mark.parametrize("kind", ["pairs", "strata"])
def test_equivalence_agrees_with_the_90_percent_interval(kind, options):
    sens, bias = (
        ss.sensitivity(_matching(_study(kind, effect=0)), outcome="y", **options),
        {"gamma": 1.4, "delta": 5},
    )
    interval = sens.estimate(confidence_level=0.9, **bias)
    reach = max(-interval.ci_low, interval.ci_high)
    wide, narrow = (sens.equivalence(margin=reach + step, **bias) for step in (1e-6, -1e-6))
    assert wide.pvalue < 0.05 <= narrow.pvalue
    assert narrow.tipping_gamma <= 1.4 < wide.tipping_gamma
    assert (narrow.pvalue_increase >= 0.05) == (reach == interval.ci_high)
    assert sens.equivalence(margin=1e-3).tipping_gamma == 1


@pytest.mark.parametrize("deviate", [-1.0, 0.3, 2.2, 9.0])
@pytest.mark.parametrize(("count", "rho"), [(2, 0.9), (5, 0.5), (30, 0.2)])
def test_the_largest_of_equally_correlated_deviates(count, rho, deviate):
    def given_common(x):
        each = stats.norm.logcdf((deviate - np.sqrt(rho) * x) / np.sqrt(1 - rho))
        return -np.expm1(count * each) * stats.norm.pdf(x)

    wanted = quad(given_common, -10, 20, points=[0, deviate / 2, deviate], epsabs=0)[0]
    assert largest_tail(deviate, rho + (1 - rho) * np.eye(count)) == pytest.approx(wanted, rel=0.005, abs=0)


@pytest.mark.parametrize(("kind", "test"), [("full", "mean"), ("strata", "stratified_rank")])
def test_a_subgroups_deviate_is_that_of_its_sets_alone(kind, test):
    data, options = _study(kind), {"test": test, "delta_scale": "outcome"}
    table = analyse(data, **options).subgroups(by="site", gamma=2, delta=3).table
    parts = [data, *(part for _, part in data.groupby("site"))]
    assert list(table.index) == ["all", "site = 0", "site = 1", "site = 2"]
    assert table["n_sets"].tolist() == [80, 27, 27, 26]
    alone = [analyse(part, **options).bound(gamma=2, delta=3).deviate for part in parts]
    assert table["deviate"].tolist() == pytest.approx(alone)


def test_the_joint_pvalue_is_that_of_simulated_deviates():
    data = _study(effect=0.45)
    sens = analyse(data)
    found, sets = sens.subgroups(by=["site", "old"], gamma=1.2), np.arange(80)
    inside = np.array([sets >= 0, *(sets % 3 == i for i in range(3)), sets >= 30, sets < 30])
    loadings = inside * np.sqrt(sens.by_set(gamma=1.2)["variance"].to_numpy())
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(6), loadings @ loadings.T, 400_000)
    assert found.pvalue == pytest.approx((draws.max(axis=1) > found.deviate).mean(), rel=0.04)


@pytest.mark.parametrize("test", ["auto", "adaptive"])
@pytest.mark.parametrize("alternative", ["less", "two-sided"])
def test_one_subgroup_of_everything_changes_nothing(test, alternative):
    sens = analyse(_study(effect=-0.5).assign(same=1), test=test, alternative=alternative)
    found, whole = sens.subgroups(by="same", gamma=1.3, delta=4), sens.bound(gamma=1.3, delta=4)
    assert (found.pvalue, found.deviate) == pytest.approx((whole.pvalue, whole.deviate), rel=0.003)
    assert found.direction == "less"


@pytest.mark.parametrize("adjust", [False, True])
def test_subgroups_of_events_and_of_censored_times(adjust):
    data = _study().assign(died=lambda d: d["y"] > 0, time=lambda d: np.exp(-d["y"]).clip(upper=1))
    for outcome in ("died", ss.Survival("time", "died")):
        sens = ss.sensitivity(_matching(data), outcome=outcome, adjust=adjust)
        found = sens.subgroups(by="old", gamma=2, delta=3)
        assert found.table["deviate"]["all"] == pytest.approx(sens.bound(gamma=2, delta=3).deviate)
        assert found.method == "normal"


def test_a_mixed_set_joins_no_subgroup():
    data = _study().assign(site=lambda d: d["site"].mask(d.index == 0, 7).mask(d["set"] == 1))
    with pytest.warns(ss.SimsensWarning, match="In 2 of 80 sets the rows differ in 'site' or lack it"):
        table = analyse(data).subgroups(by="site").table
    assert table["n_sets"].tolist() == [80, 26, 26, 26, 0]
    assert table["deviate"].isna().tolist() == [False, False, False, False, True]
    assert analyse(_study()).subgroups(by="site", gamma=inf).pvalue == 1


def test_holms_correction():
    # R: p.adjust(c(0.01, 0.04, 0.03, 0.005, 0.6, 0.6), "holm")
    assert holm(np.array([0.01, 0.04, 0.03, 0.005, 0.6, 0.6])) == pytest.approx(
        [0.05, 0.12, 0.12, 0.03, 1, 1]
    )


def test_each_outcome_gets_its_own_test_rows_and_direction():
    data = _study().assign(fell=lambda d: -d["y"].mask(d["set"] == 0), died=lambda d: d["y"] > 0, time=1.0)
    outcomes, sides = ["y", "fell", ss.Survival("time", "died")], ["greater", "less", "two-sided"]
    options, matching = {"gamma": 2, "delta": 5}, _matching(data)
    with pytest.warns(ss.SimsensWarning, match="Missing values of 'fell'"):
        table = ss.compare_outcomes(matching, outcomes=outcomes, alternative=sides, adjust=True, **options)
    with pytest.warns(ss.SimsensWarning):
        each = [
            ss.sensitivity(matching, outcome=outcome, alternative=side, adjust=True).bound(**options).pvalue
            for outcome, side in zip(outcomes, sides, strict=True)
        ]
    assert table["pvalue"].to_dict() == dict(zip(["y", "fell", "time (died)"], each, strict=True))
    assert table["n_sets"].tolist() == [80, 79, 80]
    assert table["pvalue_holm"].min() == 3 * min(each)
    by_name = ss.compare_outcomes(
        matching, outcomes=["y", "died"], alternative={"died": "less", "y": "greater"}
    )
    pd.testing.assert_series_equal(
        by_name["pvalue"] < 0.5, by_name["alternative"] == "greater", check_names=False
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda sens: sens.equivalence(margin=0), "must be above 0"),
        (lambda sens: sens.equivalence(margin=1, alpha=0.9), "level of the test"),
        (lambda sens: ss.sensitivity(sens.matching, outcome="old").equivalence(margin=1), "additive effect"),
        (lambda sens: sens.subgroups(by="y"), "fixed before treatment"),
        (lambda sens: sens.subgroups(by="x"), "Cut it into a few groups"),
        (lambda sens: sens.subgroups(by="sight"), "sight"),
        (lambda sens: sens.subgroups(by=[]), "is empty"),
        (lambda sens: ss.compare_outcomes(sens.matching, outcomes=["y", "y"]), "twice"),
        (lambda sens: ss.compare_outcomes(sens.matching, outcomes="y", alternative=2 * ["less"]), "has 2"),
        (lambda sens: ss.compare_outcomes(sens.matching, outcomes="y", alternative={"x": "less"}), "keys"),
    ],
)
def test_bad_questions_are_refused(call, message):
    with pytest.raises(ss.SimsensError, match=message):
        call(analyse(_study()))
