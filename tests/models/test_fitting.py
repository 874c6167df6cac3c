"""The estimates: against their definitions, on awkward data, and with a real confounder."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import simsens_r as ss
from simsens_r.models.calibration.result import calibration_parts
from tests.models.simulated import calibrated, dummies, maximum_likelihood, plain_em, scaled, study, two_step

BINARY, THREE = {0: 0.7, 1: 0.3}, {-1: 0.2, 0: 0.5, 0.5: 0.3}
POINT = {"log_odds": 1.2, "shift": 0.9}

pytestmark = pytest.mark.filterwarnings("error")


def assert_matches(effect, twin):
    kappa, outcome = twin
    assert effect.converged
    assert effect.coefficients["log_odds"].to_numpy() == pytest.approx(kappa, abs=1e-6)
    assert [*effect.coefficients["shift"], effect.estimate] == pytest.approx(outcome, abs=1e-6)


@pytest.mark.parametrize("distribution", [BINARY, THREE])
@pytest.mark.parametrize(("method", "twin"), [("em", maximum_likelihood), ("moment", two_step)])
@pytest.mark.parametrize("unmatched", [0, 25])
def test_a_fit_is_what_a_general_optimiser_finds(method, twin, distribution, unmatched):
    data = study(120, size=6)
    data["set"] = data["set"].mask(data["set"] < unmatched // 6)
    effect = calibrated(data, method=method).effect(**POINT, distribution=distribution)
    assert_matches(effect, twin(data, distribution, **POINT))


@pytest.mark.parametrize("method", ["em", "em_r"])
def test_at_a_large_shift_the_mode_is_the_one_that_plain_em_climbs_to(method):
    data = study(200, log_odds=2, shift=3, sd=1, size=2)
    with warnings.catch_warnings(action="ignore", category=ss.SimsensWarning):
        found = calibrated(data, method=method).effect(log_odds=2, shift=3).estimate
    assert found == pytest.approx(plain_em(data, 2, 3, weighted=method == "em"), abs=1e-6)


def test_unmatched_rows_can_be_kept_out_of_the_treatment_model():
    data = study()
    data["set"] = data["set"].mask(data["set"] < 20)
    cal = calibrated(data, use_unmatched=False)
    assert cal.effect(**POINT).estimate == pytest.approx(calibrated(data.dropna()).effect(**POINT).estimate)
    assert "understates" in cal.notes[0]


def test_pair_matching_does_not_hide_a_covariates_tie_to_treatment():
    rng = np.random.default_rng(0)
    a = rng.normal(size=3000)
    data = pd.DataFrame({"a": a, "z": rng.random(3000) < expit(0.6 * a - 2), "y": rng.normal(size=3000)})
    matching = ss.match(data, treatment="z", covariates=["a"], design=ss.Design(ratio=1))
    found = ss.calibrate(matching, outcome="y", n_boot=0).effect().coefficients
    assert found.loc["a", "log_odds"] == pytest.approx(1.2, abs=0.25)


def test_the_coefficients_standard_errors_are_the_larger_of_clustered_and_classical():
    data = study()
    design = np.column_stack([scaled(data), data["z"], dummies(data)])
    solver = np.linalg.pinv(design)
    residual = data["y"].to_numpy() - design @ solver @ data["y"].to_numpy()
    clustered = np.linalg.norm((solver * residual) @ dummies(data), axis=1)
    classical = np.linalg.norm(solver, axis=1) * np.sqrt(residual @ residual / np.subtract(*design.shape))
    cal = calibrated(data)
    assert cal.effect().coefficients["shift_std_error"].to_numpy() == pytest.approx(
        np.maximum(clustered, classical)[:2]
    )
    assert calibration_parts(cal).data.std_error == pytest.approx(clustered[2])


def test_the_pooled_shifts_are_those_of_a_plain_regression():
    data = study().assign(site=lambda d: d["set"] % 2)
    design = np.column_stack([scaled(data), data["site"], data["z"], np.ones(len(data))])
    solver = np.linalg.pinv(design)
    residual = data["y"].to_numpy() - design @ solver @ data["y"].to_numpy()
    clustered = np.linalg.norm((solver * residual) @ dummies(data), axis=1)
    classical = np.linalg.norm(solver, axis=1) * np.sqrt(residual @ residual / np.subtract(*design.shape))
    found = calibrated(data, ["a", "b", "site"]).effect().coefficients
    assert found["shift_pooled"].to_numpy() == pytest.approx((solver @ data["y"])[:3])
    assert found["shift_pooled_std_error"].to_numpy() == pytest.approx(np.maximum(clustered, classical)[:3])
    assert found["shift"].isna().tolist() == [False, False, True]


@pytest.mark.parametrize("method", ["em", "moment"])
def test_the_pooled_shifts_allow_for_the_confounder(method):
    cal = calibrated(study(20_000, log_odds=2.5, shift=2, size=50), method=method)
    ignored, allowed = (cal.effect(log_odds=2.5, shift=s).coefficients["shift_pooled"] for s in (0, 2))
    assert allowed.tolist() == pytest.approx([2, 0.5], abs=0.06)
    assert ignored["a"] < 1.85


def test_a_covariate_that_stands_in_for_another_in_the_matched_rows_has_no_pooled_shift():
    data = study().assign(set=lambda d: d["set"].mask(d["set"] < 10))
    data["c"] = data["b"].where(data["set"].notna(), data.index % 2)
    found = calibrated(data, ["a", "b", "c"]).effect().coefficients
    assert found["shift_pooled"].isna().tolist() == [False, True, True]


def test_a_censored_outcome_is_refused():
    data, outcome = study().assign(y=lambda d: d["y"].abs()), ss.Survival(time="y", event="u")
    with pytest.raises(ss.SimsensError, match=r"^Calibration.* cannot take a censored outcome"):
        calibrated(data, outcome=outcome)
    with pytest.raises(ss.SimsensError, match=r"^Subclass analysis.* cannot take a censored outcome"):
        ss.subclass_sensitivity(data, outcome=outcome, treatment="z", subclass="b")


@pytest.mark.parametrize("method", ["em", "em_r", "moment"])
def test_units_coding_and_row_order_do_not_matter(method):
    data = study()
    expected = calibrated(data, method=method).effect(**POINT, prevalence=0.3)
    moved = data.assign(y=1e9 + 1e4 * data["y"], a=1e-9 * data["a"], b=5 + 2 * data["b"]).sample(
        frac=1, random_state=0
    )
    found = calibrated(moved, method=method).effect(log_odds=-1.2, shift=-0.9e4, prevalence=0.7)
    assert found.estimate == pytest.approx(1e4 * expected.estimate, rel=1e-8)
    assert found.coefficients.to_numpy() == pytest.approx(
        expected.coefficients.to_numpy() * [1, 1e4, 1e4, 1e4, 1e4], rel=1e-7
    )


def pairs(log_odds, shift, sd):
    """40,000 rows with an effect of 1, paired at random within the levels of a covariate."""
    rng = np.random.default_rng(1)
    b, u = rng.integers(2, size=(2, 40_000))
    z = rng.random(len(u)) < expit(log_odds * (u - 0.5))
    data = pd.DataFrame({"b": b, "z": 1 * z, "y": b + shift * u + z + sd * rng.normal(size=len(u))})
    data["set"] = 2 * data.groupby(["b", "z"]).cumcount() + b
    return data[data.duplicated("set", keep=False)]


def test_moment_recovers_the_effect_and_the_likelihood_warns_where_it_does_not():
    data, truth = pairs(2, 3, 1), {"log_odds": 2, "shift": 3}
    assert calibrated(data, ["b"], method="moment").effect(**truth).estimate == pytest.approx(1, abs=0.05)
    with pytest.warns(ss.SimsensWarning) as caught:
        biased = [calibrated(data, ["b"], method=method).effect(**truth) for method in ("em", "em_r")]
    assert all(effect.estimate < 0.7 for effect in biased)
    assert all("not to be trusted" in effect.notes[0] for effect in biased)
    assert sum("not to be trusted" in str(one.message) for one in caught) == 2


def test_em_r_is_held_to_half_a_standard_error():
    cal = calibrated(study(600, log_odds=2, shift=2, size=2), method="em_r")
    with pytest.warns(ss.SimsensWarning, match="half a standard error"):
        effect = cal.effect(log_odds=2, shift=2)
    assert 0.5 < (effect.moment_estimate - effect.estimate) / calibration_parts(cal).data.std_error < 1


def test_no_caution_where_the_likelihood_is_right():
    effect = calibrated(pairs(1, 1, 1.5), ["b"]).effect(log_odds=1, shift=1)
    assert effect.estimate == pytest.approx(1, abs=0.05)
    assert effect.notes == ()


def test_covariates_without_a_coefficient_are_named_and_change_nothing():
    data = study()
    data = data.assign(site=data["set"] % 3, one=7, twice=2 * data["a"])
    cal = calibrated(data, ["a", "b", "site", "one", "twice"])
    found, expected = cal.effect(**POINT), calibrated(data, ["a", "b", "site"]).effect(**POINT)
    assert found.estimate == pytest.approx(expected.estimate)
    assert cal.effect().estimate == pytest.approx(calibrated(data).effect().estimate)
    assert found.coefficients[["log_odds", "shift"]].isna().T.to_dict("list") == {
        "a": [False, False], "b": [False, False], "site": [False, True], "twice": [True, True],
    }  # fmt: skip
    assert [note.split(": ")[1] for note in cal.notes] == ["one.", "twice.", "site."]


def test_a_factor_is_compared_with_its_commonest_level():
    data = study()
    data["f"] = np.random.default_rng(0).choice(["p", "q", "r"], len(data), p=[0.2, 0.6, 0.2])
    found = calibrated(data, ["a", "f"]).effect(**POINT).coefficients
    by_hand = data.assign(p=1 * (data["f"] == "p"), r=1 * (data["f"] == "r"))
    assert list(found.index) == ["a", "f = p", "f = r"]
    assert found.to_numpy() == pytest.approx(
        calibrated(by_hand, "apr").effect(**POINT).coefficients.to_numpy()
    )


def test_filled_in_values_do_not_set_a_covariates_scale():
    data = study().assign(rare=lambda d: 5.0 + 2 * (d.index % 12 == 1), same=0.1)
    data["y"] += data["rare"]
    for name, step in [("a", 3), ("rare", 50), ("same", 7)]:
        data[name] = data[name].mask(data.index % step == 0)
    x = pd.DataFrame({"a": data["a"] / (2 * data["a"].std()), "rare": data["rare"] == 7}, dtype=float)
    gaps = data[["a", "rare", "same"]].isna()
    design = np.column_stack([x.fillna(0), gaps, data["z"], dummies(data)])
    cal = calibrated(data, ["a", "rare", "same"])
    found = cal.effect().coefficients["shift"]
    assert found[["a", "rare"]].tolist() == pytest.approx(
        np.linalg.lstsq(design, data["y"], rcond=None)[0][:2]
    )
    assert "same" not in found


def test_levels_that_never_share_a_set_with_the_reference_have_no_outcome_coefficient():
    data = study()
    data["f"] = np.where(data["set"] % 2, "p", np.random.default_rng(0).choice(["q", "r"], len(data)))
    cal = calibrated(data, ["a", "f"])
    assert cal.effect().coefficients["shift"].isna().tolist() == [False, True, True]
    assert "cannot be told apart: f = q, f = r." in cal.notes[-1]


def test_a_level_with_only_controls_has_no_treatment_coefficient():
    data = study()
    data["rare"] = data.index.isin(data.index[data["z"] == 0][::40]).astype(int)
    cal = calibrated(data, ["a", "b", "rare"], n_boot=100)
    effect = cal.effect(**POINT)
    assert effect.converged
    assert effect.ci_low < effect.estimate < effect.ci_high
    assert effect.coefficients["log_odds"].isna().tolist() == [False, False, True]
    assert "No finite treatment coefficient" in cal.notes[0]


def test_no_covariates():
    data = study()
    cal = calibrated(data, None)
    slope = np.linalg.lstsq(np.column_stack([data["z"], dummies(data)]), data["y"], rcond=None)[0][0]
    assert cal.effect().estimate == pytest.approx(slope)
    assert cal.effect(**POINT).coefficients.empty
    assert set(cal.importance(**POINT).index) == {"(confounder)", "z"}


def test_a_fit_that_stops_short_says_so():
    with pytest.warns(ss.SimsensWarning, match="did not converge") as caught:
        effect = calibrated(study(), max_iterations=2, n_boot=100).effect(**POINT)
    assert not effect.converged
    assert "100 of 100 bootstrap draws" in str(caught[1].message)


@pytest.mark.parametrize("method", ["em", "em_r", "moment"])
def test_an_impossible_confounder_is_called_so(method):
    with pytest.warns(ss.SimsensWarning):
        effect = calibrated(study(), method=method).effect(log_odds=8, shift=1e4)
    assert np.isfinite(effect.estimate)
    assert "rule out" in effect.notes[-1]


def test_missing_outcomes_are_reported():
    data = study()
    data.loc[data["set"] == data["set"][0], "y"] = np.nan
    with pytest.warns(ss.SimsensWarning, match="leave out 4 of the matched rows"):
        cal = calibrated(data)
    assert list(cal.left_out.index) == [0, 1, 2, 3]
    assert cal.effect(**POINT).estimate == pytest.approx(calibrated(data.dropna()).effect(**POINT).estimate)


def test_a_binary_outcome_is_not_normal():
    data = study().assign(y=lambda d: d["y"] > 1)
    with pytest.warns(ss.SimsensWarning, match="is binary"):
        calibrated(data)
    assert calibrated(data, method="moment").notes == ()


@pytest.mark.parametrize(
    ("change", "covariates", "message"),
    [
        (lambda d: d.assign(c=d["z"]), "ac", "predict the treatment perfectly"),
        (lambda d: d.assign(c=d["z"] + d["set"]), "c", "determine the treatment"),
        (lambda d: d.assign(y=3.0), "ab", "exactly"),
        (lambda d: d.assign(y=0.1 * d["a"] + d["z"]), "ab", "exactly"),
        (lambda d: d.assign(y=1e160 * d["y"]), "ab", "Change its units"),
        (lambda d: d.assign(y=1e-170 * d["y"]), "ab", "Change its units"),
        (lambda d: d.assign(set=1), "ab", "too few data"),
    ],
)
def test_data_that_cannot_be_fitted(change, covariates, message):
    with pytest.raises(ss.SimsensError, match=message):
        calibrated(change(study()), covariates)


@pytest.mark.parametrize(
    "options",
    [{"method": "EM"}, {"n_boot": -1}, {"confidence_level": 95}, {"n_jobs": 0}, {"use_unmatched": "no"}],
)
def test_bad_options(options):
    with pytest.raises(ss.SimsensError, match=next(iter(options))):
        calibrated(study(), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log_odds": np.inf}, "finite"),
        ({"log_odds": 50}, "logarithm"),
        ({"shift": "2"}, "number"),
        ({"shift": 1e200}, "too large"),
        ({"prevalence": 1}, "between 0 and 1"),
        ({"prevalence": 0.5, "distribution": BINARY}, "only one"),
        ({"distribution": [0.5, 0.5]}, "must map"),
        ({"distribution": {0: 0.5, 1: 0.6}}, "add up to 1.1"),
    ],
)
def test_bad_confounders(options, message):
    with pytest.raises(ss.SimsensError, match=message):
        calibrated(study()).effect(**options)
