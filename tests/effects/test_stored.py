"""Every measure against R's own estimates, and against a separate implementation of the same formulas."""

import math
from functools import cache

import numpy as np
import pandas as pd
import pytest

import simsens_r as ss
from r_validation import effects
from r_validation.stored import OUTPUTS
from simsens_r.effects.ratios import e_value_of
from simsens_r.effects.summary import curves_of
from simsens_r.numerics.survival import logrank_scores, prentice_wilcoxon_scores
from tests.studies import study_data, study_path

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")

FROM_R = pd.read_csv(OUTPUTS / effects.FILE)
OPTIONS = {
    "average": {},
    "average_strict": {"strict": True},
    "risk_by_4": {"horizon": 4},
    "share_lost_by_4": {"measure": "rmst", "horizon": 4},
}


@pytest.mark.parametrize("seed", range(effects.N_STUDIES))
def test_the_estimates_are_rs(seed):
    data, options = effects.seeded_study(seed)
    stored, times = FROM_R.loc[seed], ss.Survival("time", "event")
    assert stored["rows"] == len(data)
    matching = ss.Matching.from_sets(data, treatment="z", sets="set")
    asked = {
        "risk_difference": {"outcome": "y", "estimand": options["estimand"]},
        "risk_ratio": {"outcome": "y", "estimand": options["estimand"], "measure": "risk_ratio"},
        "mantelhaen_odds_ratio": {"outcome": "y", "measure": "odds_ratio"},
        "coxph_hazard_ratio": {"outcome": times},
        "survfit_risk_difference": {"outcome": times, **options},
        "survfit_rmst_difference": {"outcome": times, "measure": "rmst", **options},
    }
    found = {name: ss.effect(matching, **arguments).estimate().low for name, arguments in asked.items()}
    curves = curves_of(ss.effect(matching, outcome=times, **options))
    for name, curve in zip(("survfit_treated", "survfit_control"), curves, strict=True):
        found[name] = curve.survival_at(np.array(options["horizon"]))
    expected = stored[effects.ANSWERS].dropna().to_dict()
    assert len(expected) == len(found) - (seed % 6 > 0)  # Cox's estimate is for untied pairs
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.r("survival")
def test_r_still_gives_its_stored_answers():
    pd.testing.assert_frame_equal(effects.remade(6), FROM_R.head(6), rtol=1e-8, check_dtype=False)


@cache
def matching_of(name):
    if name == "inline":
        data = {"y": [5, 2, 4, 6, 1, 7, 3, 4, 9, 5, 2, 6], "z": [*"101001101100"], "s": [*"aabbbcccdddd"]}
        return ss.Matching.from_sets(data, treatment="z", sets="s")
    study, _, part = name.partition(":")
    data = study_data(study)
    treatment, cut = ("smoke", "lead>=5") if study == "nhanes_lead" else ("veteran", "pack_years>0")
    data[cut] = data.eval(cut)
    if "pairs" in part:
        data = data[data.groupby("set")["set"].transform("size") == 2]
    if "untied" in part:
        data = data[data.groupby("set")["lead"].transform("nunique") == 2]
    return ss.Matching.from_sets(
        data, treatment=treatment, sets=["male", "white"] if "strata" in part else "set"
    )


def quantities(name, outcome, method, weights, gamma):
    if method == "e_value":
        return {"e_value": e_value_of(float(outcome.removeprefix("ratio=")))}
    matching = matching_of(name)
    outcome = ss.Survival("lead", "white") if "event=" in outcome else "y" if name == "inline" else outcome
    if method.startswith(("logrank", "prentice")):
        data, logrank = study_data(name), method.startswith("logrank")
        scores = (logrank_scores if logrank else prentice_wilcoxon_scores)(
            data["lead"].to_numpy(), data["white"].to_numpy() == 1
        )
        test = "logrank" if logrank else "prentice_wilcoxon"
        bound = ss.sensitivity(matching, outcome=outcome, test=test, alternative="less").bound(gamma=gamma)
        return {"treated_score_total": scores @ data["smoke"], "deviate": bound.deviate}
    options = OPTIONS.get(method, {"measure": method})
    effect = ss.effect(matching, outcome=outcome, estimand=weights.replace("mh", "att"), **options)
    found = effect.table(gamma=gamma).iloc[0].to_dict() | {"se": effect.std_error}
    if effect.measure == "rmst":  # the reference has the share of the time that is lost
        ends = {"low": "high", "high": "low", "ci_low": "ci_high", "ci_high": "ci_low"}
        found |= {end: found[other] / -4 for end, other in ends.items()} | {"se": found["se"] / 4}
    return found | {"estimate": found["low"]}


def test_every_value_of_the_separate_implementation_is_met():
    reference = pd.read_csv(study_path("rhc").parents[1] / "reference" / "effects.csv")
    found = {}
    for case, rows in reference.groupby(["data", "outcome", "method", "weights", "gamma"], dropna=False):
        found |= rows["quantity"].map(quantities(*case)).to_dict()
    assert len(found) > 200
    assert found == pytest.approx(reference["prototype_value"].to_dict(), rel=1e-6, abs=0)


def test_a_small_full_matching():
    effect = ss.effect(matching_of("inline"), outcome="y")
    assert effect.std_error == pytest.approx(1.06857739)
    expected = [
        [1.9166667, 1.9166667, -0.48011365, 6.6863204, 0.04367210],
        [1.125, 2.55, -math.inf, math.inf, 0.17205925],
    ]
    assert effect.table(gamma=[1, 2]).to_numpy()[:, 1:6] == pytest.approx(np.array(expected))


def test_right_heart_catheterisation_is_near_the_published_weighted_effect():
    data = study_data("rhc")
    matching = ss.match(data, treatment="RHC", covariates=list(data.columns.drop(["RHC", "survival"])))
    effect = ss.effect(matching, outcome="survival")
    assert abs(effect.estimate().low + 0.0639) < effect.std_error < 0.03
