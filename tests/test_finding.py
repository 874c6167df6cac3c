"""What a study claims, and the Conclusion that says it."""

import re

import numpy as np
import pandas as pd
import pytest

import simsens_r as ss
from benchmarks import end_to_end
from benchmarks.simulated import confounded
from tests.studies import NHEFS_COVARIATES, study_data

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
NHEFS = ss.load_example("nhefs")


def simulated(shape, seed, **options):
    made = {name: options.pop(name) for name in ("binary", "effect", "n") if name in options}
    data, names = confounded(shape, np.random.default_rng(seed), **made)
    return ss.analyze(data, outcome="y", treatment="z", covariates=names, **options)


def in_pairs(treated, controls=0, x=None, **options):
    """`x` is a covariate's value in the treated rows and then in the controls."""
    n = len(treated)
    y = np.r_[treated, np.broadcast_to(controls, n)]
    data = pd.DataFrame({"pair": np.tile(np.arange(n), 2), "z": np.repeat([1, 0], n), "y": y, "x": x})
    covariates = None if x is None else ["x"]
    return ss.analyze(data, outcome="y", treatment="z", sets="pair", covariates=covariates, **options)


def conclusion(study):
    paragraphs = study.to_dict()["conclusion"]
    assert len(paragraphs) <= 5
    text = " ".join(paragraphs)
    assert not re.search(r"\bnan\b|alternative=|Δ = 2,", text)
    return text


@pytest.fixture(scope="module")
def demo():
    return ss.analyze(NHEFS, outcome="wt82_71", treatment="qsmk", covariates=NHEFS_COVARIATES)


def test_the_study_holds_what_the_steps_give(demo):
    adjusted = ss.sensitivity(demo.matching, outcome="wt82_71", adjust=True)
    effect = ss.effect(demo.matching, outcome="wt82_71")
    assert demo.adjusted.bound(gamma=1.5, delta=3) == adjusted.bound(gamma=1.5, delta=3)
    assert demo.effect.estimate(gamma=1.5) == effect.estimate(gamma=1.5)
    assert (demo.sensitivity.adjusted, demo.adjusted.adjusted, demo.effect.adjusted) == (False, True, True)


@pytest.mark.parametrize("seed", range(4))
def test_the_finding_is_the_weaker_of_the_two_tests(seed):
    study = simulated("linear", seed, n=300, effect=0.4, binary=seed % 2)
    tests = (study.sensitivity, study.adjusted)
    pvalues, gammas = [each.bound().pvalue for each in tests], [each.tipping_point() for each in tests]
    assert (study.finding.pvalue, study.finding.gamma) == (max(pvalues), min(gammas))
    assert study.finding.significant == (max(pvalues) <= 0.05)
    if study.finding.significant:
        assert study.finding.adjusted == (gammas[1] < gammas[0])
        which = "the adjusted test" if study.finding.adjusted else "the test as matched"
        assert f"(for {which};" in conclusion(study)


def test_each_quoted_gamma_is_significant_in_both_tests_and_the_next_is_not(demo):
    text, tests = conclusion(demo), (demo.sensitivity, demo.adjusted)
    gamma, equal = (float(re.search(rf"{words} = (\d\.\d\d)", text)[1]) for words in ("more than Γ", "Γ = Δ"))
    for step, holds in ((0, True), (0.01, False)):
        assert all(each.bound(gamma=gamma + step).pvalue <= 0.05 for each in tests) == holds
        assert (
            all(each.bound(gamma=equal + step, delta=equal + step).pvalue <= 0.05 for each in tests) == holds
        )


def test_stronger_deltas_are_printed_and_the_released_tables_keep_their_rows(demo):
    assert re.search(r"Δ = 2 +Δ = 5 +Δ = 10 +Δ = ∞", str(demo))
    assert demo.tipping_points["delta"].tolist() == [1.5, 2, np.inf]
    assert len(demo.bounds) == 9


def test_curved_confounding_is_no_finding_and_is_cautioned():
    study = simulated("u_shaped", 0)
    assert study.sensitivity.bound().pvalue < 0.05 < study.finding.pvalue
    assert (study.finding.significant, study.finding.gamma, study.finding.adjusted) == (False, 1, True)
    assert "x0" in study.finding.cautions[0]
    assert "only as matched, so the study does not claim an effect" in conclusion(study)


def test_a_caution_qualifies_the_sentence_on_hidden_bias():
    study = simulated("u_shaped", 0, adjust=False)
    assert (study.adjusted, study.effect.adjusted, study.finding.significant) == (None, False, True)
    assert "may fail with no hidden bias at all" in conclusion(study)
    assert "may fail with no hidden bias at all" in " ".join(str(study.sensitivity).split())


def test_poor_balance_is_a_warning_of_every_verb():
    data, names = confounded("u_shaped", np.random.default_rng(0))
    matching = ss.match(data, treatment="z", covariates=names)
    for verb in (ss.sensitivity, ss.effect):
        with pytest.warns(ss.SimsensWarning, match="Balance falls short"):
            assert any("Balance falls short" in note for note in verb(matching, outcome="y").notes)


def test_a_small_imbalance_is_a_caution_unless_its_covariate_is_adjusted_for():
    rng = np.random.default_rng(1)
    x, other = rng.normal(size=(2, 60))
    x[:30] += 0.18 * x.std() - (x[:30].mean() - x[30:].mean())
    other[:30] = other[30:]
    data = pd.DataFrame({"pair": np.tile(range(30), 2), "z": np.repeat([1, 0], 30), "x": x, "other": other})
    data["y"] = rng.normal(size=60)
    options = {"outcome": "y", "treatment": "z", "sets": "pair", "covariates": ["x", "other"]}
    found = [
        ss.analyze(data, **options, adjust=a).finding.cautions
        for a in (True, "~ x + other", ["other"], False)
    ]
    assert [len(cautions) for cautions in found] == [0, 0, 1, 1]
    odds = ss.analyze(data.assign(y=data["y"] > 0), **options, measure="odds_ratio")
    assert "Only the test is adjusted, and not the odds ratio." in conclusion(odds)
    timed = ss.analyze(
        data.assign(y=data["y"].abs(), event=1), **options | {"outcome": ss.Survival("y", "event")}
    )
    assert len(timed.finding.cautions) == 1  # a linear fit of censored scores leaves some bias
    assert any("Balance falls short" in note for note in timed.adjusted.notes)


def test_two_sided_tests_of_opposite_sign_are_no_finding():
    rng = np.random.default_rng(0)
    x = rng.normal(size=200) + np.repeat([1, 0], 100)
    y = 3 * x - np.repeat([1, 0], 100) + rng.normal(size=200) / 3
    study = in_pairs(y[:100], y[100:], x, alternative="two-sided")
    assert max(study.sensitivity.bound().pvalue, study.adjusted.bound().pvalue) < 0.001
    assert (study.finding.significant, study.finding.pvalue, study.finding.gamma) == (False, 1, 1)
    assert "an increase as matched and a decrease once adjusted" in conclusion(study)


def test_a_decrease_in_risk_is_not_given_the_gamma_of_an_increase():
    text = conclusion(in_pairs([0] * 40 + [1] * 10, [1] * 45 + [0] * 5))
    assert "shows a decrease, which is not what was tested" in text
    assert "Γ =" not in text


def test_a_test_and_an_average_of_opposite_sign_are_named():
    study = in_pairs(np.r_[np.linspace(0.5, 1.5, 90), np.linspace(-30, -10, 10)])
    assert study.finding.significant
    assert "has the opposite sign" in conclusion(study)


def test_the_rank_test_and_the_mean_disagree_on_the_cost_of_abciximab():
    covariates = ["stent", "height", "female", "diabetic", "acutemi", "ejecfrac", "ves1proc"]
    study = ss.analyze(study_data("lindner"), outcome="cardbill", treatment="abcix", covariates=covariates)
    assert study.finding.significant
    assert re.search("has the opposite sign|itself is not significant", conclusion(study))


def test_a_shift_far_from_the_average_is_named_and_a_constant_effect_is_not():
    rng = np.random.default_rng(0)
    costs = rng.lognormal(size=(2, 500))
    assert "differs widely from the average" in conclusion(in_pairs(3 * costs[0], costs[1]))
    assert "differs widely" not in conclusion(in_pairs(2 + costs[0], costs[1]))


@pytest.mark.parametrize(
    ("estimand", "whom"), [("att", "9 treated rows"), ("atc", "9 controls"), ("ate", "18 rows")]
)
def test_the_conclusion_says_whom_the_effect_is_about(estimand, whom):
    text = conclusion(in_pairs(np.r_[np.arange(9.0), np.nan], estimand=estimand))
    assert f"({estimand.upper()})" in text
    assert f"about the {whom} analysed, and leaves out {1 + (estimand == 'ate')}" in text


def test_an_exact_test_of_events_is_adjusted_by_the_normal_bound():
    study = simulated("linear", 0, n=200, binary=True, method="exact")
    assert (study.sensitivity.method, study.adjusted.method) == ("exact", "normal")
    assert "with bounds by the separable normal approximation" in " ".join(str(study).split())


def test_scores_that_cannot_take_residuals_leave_the_test_as_matched():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=60), 1e9 + rng.integers(10, size=60)

    def scores(values):  # of an outcome whose controls have whole numbers, as residuals do not
        return values + (0 if (values[30:] % 1 == 0).all() else np.nan)

    study = in_pairs(y[:30], y[30:], x, test=scores)
    assert study.adjusted is None
    assert study.effect.adjusted
    assert any("could not be adjusted" in note for note in study.notes)


def test_an_adjusted_test_of_events_estimates_the_effects_risk_difference():
    study = simulated("linear", 1, n=300, binary=True, effect=1)
    ours, theirs = study.adjusted.estimate(gamma=1.3), study.effect.estimate(gamma=1.3)
    assert (ours.ci_low, ours.low, ours.high) == (theirs.ci_low, theirs.low, theirs.high)
    with pytest.warns(ss.SimsensWarning, match="for Δ = ∞"):
        assert study.adjusted.estimate(gamma=1.3, delta=2).low == ours.low
    assert study.adjusted.estimate(gamma=5, delta=1).low == study.effect.estimate().low


def test_a_censored_study_takes_its_estimates_from_the_effect():
    outcome = ss.Survival(time="months", event="died")
    options = {"outcome": outcome, "treatment": "qsmk", "covariates": ["age", "sex"]}
    data = ss.load_example("nhefs_survival").head(500)
    study = ss.analyze(data, **options)
    assert study.estimates["ci_high"].tolist() == [
        study.effect.estimate(gamma=g).ci_high for g in (1, 1.5, 2)
    ]
    assert study.to_dict()["sensitivity"]["estimate_kind"] == "hazard_ratio"
    assert "looks for more or earlier events" in conclusion(study)
    assert "a test of quitting smoking (1 against 0)" in " ".join(str(study.adjusted).split())
    with pytest.raises(ss.SimsensError, match="Calibration cannot take a censored"):
        ss.analyze(data, **options, calibrate="moment")


def test_a_seeded_part_of_the_end_to_end_study():
    found = end_to_end.rates(end_to_end.shape_study, "interaction", "0/1", 20, 1)
    assert found["as_matched"] >= 0.4
    assert found["significant"] <= 0.15
    assert min(found["covered"], found["covered_varying"]) >= 0.8
    assert end_to_end.shortfalls("interaction", {**found, "silent": 0.1}, 20) == ["silent"]


def _lost_by_arm():
    """No effect. Rows pair exactly on `x`, but sick controls and well treated rows have no outcome."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"set": np.repeat(np.arange(100), 8), "z": np.tile([1, 0], 400)})
    data["x"] = np.repeat(rng.normal(size=400), 2)
    data["y"] = (data["x"] + rng.normal(size=800)).mask((data["x"] > 0.5) & (data["z"] == 0))
    return data


def test_balance_is_judged_on_the_rows_that_have_an_outcome():
    data = _lost_by_arm()
    study = ss.analyze(data, outcome="y", treatment="z", sets="set", covariates=["x"], adjust=False)
    assert study.balance.loc["x", "std_diff_after"] == pytest.approx(0, abs=1e-12)
    arms = data.dropna().groupby(["set", "z"])["x"].mean().unstack().dropna()
    size = (arms[1] - arms[0]).mean() / data.groupby("z")["x"].std().iloc[0]
    assert study.finding.significant
    assert "Balance falls short among the rows that have an outcome" in study.finding.cautions[0]
    assert f"x ({size:.3f})" in conclusion(study)
    assert "drop the rows without an outcome before matching" in conclusion(study)
    for step in (ss.sensitivity, ss.effect):
        result = step(study.matching, outcome="y")
        assert f"x ({size:.3f})" in " ".join(result.notes)
        assert f"x ({size:.3f})" in " ".join(str(result).split())


@pytest.mark.r
def test_r_confirms_the_balance_of_the_rows_that_have_an_outcome():
    options = {"outcome": "y", "treatment": "z", "sets": "set", "covariates": ["x"], "validate": True}
    study = ss.analyze(_lost_by_arm(), **options)
    assert study.validation.passed
    assert "balance of the rows analysed" in str(study.validation)


def test_the_columns_adjusted_for_are_named_unless_they_are_the_covariates():
    options = {"outcome": "wt82_71", "treatment": "qsmk", "covariates": ["sex", "age"]}
    data = pd.DataFrame(NHEFS.to_dict("list"))  # without its labels
    text = conclusion(ss.analyze(data, adjust=["age"], **options))
    assert (text.count("adjusted for age"), text.count("adjusted for the covariates")) == (2, 0)
    assert "adjusted for the covariates" in conclusion(ss.analyze(data, adjust=["age", "sex"], **options))


def test_a_column_that_only_the_adjustment_uses_is_rated_or_named():
    data, names = confounded("linear", np.random.default_rng(0), effect=1)
    study = ss.analyze(data, outcome="y", treatment="z", covariates=names[:2], adjust=names[:3])
    assert names[2] in study.adjusted.benchmarks().index
    assert names[2] not in study.sensitivity.benchmarks().index
    assert ("leaving aside" in conclusion(study)) != study.finding.adjusted


def test_a_risk_difference_that_cannot_be_adjusted_is_not_called_adjusted():
    data, names = confounded("linear", np.random.default_rng(0), n=300)
    matching = ss.match(data.assign(y=1 * (np.arange(300) < 8)), treatment="z", covariates=names)
    assert "the treated, as matched, is estimated" in " ".join(
        str(ss.sensitivity(matching, outcome="y", adjust=True)).split()
    )


def test_own_scores_see_residuals_at_the_level_of_the_outcome():
    data, names = confounded("linear", np.random.default_rng(0), effect=1)
    matching = ss.match(data.assign(high=data["y"] + 140), treatment="z", covariates=names)
    low, high = (
        ss.sensitivity(matching, outcome=outcome, test=lambda y, cut=cut: y > cut, adjust=True)
        for outcome, cut in (("y", 0.5), ("high", 140.5))
    )
    assert high.bound().pvalue < 0.001
    assert high.bound(tau=0.3).deviate == pytest.approx(low.bound(tau=0.3).deviate)
