"""The sentences say what the numbers say."""

import numpy as np
import pandas as pd
import pytest

import simsens_r as ss
from simsens_r.models.calibration.result import calibration_parts
from simsens_r.report.formatting import figure
from simsens_r.report.views.calibration import (
    calibration_sentences,
    calibration_tables,
)
from simsens_r.report.views.subclasses import subclass_sentences, subclass_tables
from tests.models.simulated import calibrated, study
from tests.models.test_subclasses import analysed, bypass
from tests.report.samples import axes
from tests.studies import NHEFS_COVARIATES

pytestmark = pytest.mark.filterwarnings("error")


def said(data, covariates=("a", "b"), **options):
    cal = calibrated(data, covariates, **{"method": "moment", "n_boot": 10, **options})
    return cal, " ".join(calibration_sentences(cal))


@pytest.mark.parametrize(("sign", "verb"), [(1, "raises"), (-1, "lowers")])
def test_the_confounder_described_is_on_the_frontier(sign, verb):
    cal, text = said(study().assign(y=lambda d: sign * d["y"]))
    frontier = cal.frontier()
    point = frontier.loc[(frontier["log_odds"] - 1).abs().idxmin()]
    assert f"at {figure(cal.effect().estimate)} (95% confidence interval" in text
    assert f"(log odds {point['log_odds']:g}) and {verb} y by {figure(abs(point['shift']))}." in text
    tables = [table for _, table in calibration_tables(cal)]
    assert tables[0]["shift"].equals(frontier["shift"])
    at = {"log_odds": point["log_odds"], "shift": point["shift"]}
    coefficients = cal.effect(**at).coefficients
    assert tables[1]["shift (pooled)"].equals(coefficients["shift_pooled"])
    assert tables[1]["shift (within sets)"].equals(coefficients["shift"])
    assert (tables[2].to_numpy() == cal.importance(**at).to_numpy()).sum() == tables[2].count().sum()
    assert f"pooled shift of {figure(coefficients['shift_pooled'].abs().max())} in size" in text
    assert not any("_" in name for table in tables for name in table.columns)


def test_a_covariate_that_outdoes_the_confounder_is_named():
    data = study(effect=0.7)
    data["big"] = data["z"] + (data.index * 7919 % 11) / 3
    _, text = said(data.assign(y=data["y"] + 9 * data["big"]), ["b", "big"])
    assert "big lies beyond the frontier" in text
    assert "more to who is treated than every observed covariate but big" in text


def test_a_covariate_beyond_another_part_of_the_frontier_is_named():
    data = study(1000, effect=1.2)
    data["big"] = 1.2 * data["z"] + np.random.default_rng(1).normal(size=len(data))
    cal, text = said(data.assign(y=data["y"] + 0.7 * data["big"]), ["big", "b"])
    point = calibration_parts(cal).marked()
    sizes = cal.effect(log_odds=point.log_odds, shift=point.shift).coefficients.abs()
    assert (sizes["shift_pooled"] < point.shift).all()
    lost = [
        cal.effect(log_odds=row.log_odds, shift=row.shift_pooled).ci_low < 0 for row in sizes.itertuples()
    ]
    assert lost == [True, False]
    assert "estimates, big lies beyond the frontier" in text


@pytest.mark.parametrize("sign", [1, -1])
def test_beyond_the_frontier_is_where_the_interval_reaches_zero(sign):
    cal = calibrated(study(effect=0.8).assign(y=lambda d: sign * d["y"]), method="moment", n_boot=10)
    # Before the frontier's first point, between two, on one, and after the last.
    ties = cal.frontier()["log_odds"].to_numpy()
    edge = cal.frontier(log_odds=[0.9 * ties[0], ties[3] + 0.1, ties[5], 8])[["log_odds", "shift"]]
    assert np.isfinite(edge["shift"]).all()
    for factor in (0.1, 0.99, 1.01, 10):
        assert len(calibration_parts(cal).beyond(edge * [-1, factor])[0]) == 4 * (factor > 1)
    assert (
        list(calibration_parts(cal).beyond(pd.DataFrame({"log_odds": [0, 50], "shift": [99, 1e-3]}))[0]) == []
    )


def test_a_doubted_lack_of_a_frontier_is_not_called_robustness(monkeypatch):
    monkeypatch.setattr("simsens_r.models.calibration.estimates.crossing", lambda *_, **__: np.inf)
    cal, text = said(study(), method="em")
    assert "No binary confounder" not in text
    assert 'Use `method="moment"`' in text
    assert "not reliable" in cal.plot(ax=axes()).get_title("left")


def test_a_matched_covariates_noise_within_sets_does_not_put_it_beyond_the_frontier():
    matching = ss.match(ss.load_example("nhefs"), treatment="qsmk", covariates=NHEFS_COVARIATES)
    cal = ss.calibrate(matching, outcome="wt82_71", method="moment", n_boot=20)
    found = cal.effect().coefficients.loc[["age", "race"]].abs()
    assert found["shift_pooled"].tolist() == pytest.approx([5.0, 0.6], abs=0.05)
    assert (found["shift"] > [13, 6]).all()
    text = " ".join(calibration_sentences(cal))
    assert "no observed covariate lies beyond the frontier" in text
    assert "more to weight gain (kg) than any observed covariate does" in text


def test_a_rare_covariate_beyond_the_frontier_is_not_left_as_a_contradiction():
    data = study(2000, effect=1.2)
    data["rare"] = 1 * (data.index % np.where(data["z"], 100, 1000) == 3)
    _, text = said(data.assign(y=data["y"] + 4 * data["rare"]), ["b", "rare"])
    assert "rare lies beyond the frontier" in text
    assert "The two comparisons differ for rare" in text


def test_weak_covariates():
    _, text = said(study(), ["b"])
    assert "no observed covariate lies beyond the frontier" in text
    assert "more to y than any observed covariate does" in text


@pytest.mark.parametrize(
    ("effect", "options", "expected"),
    [
        (0, {}, "holds 0 already"),
        (40, {}, "No binary confounder"),
        (1, {"n_boot": 0}, "no frontier"),
        (1, {"max_iterations": 1}, "did not converge"),
        (1, {"covariates": None}, "the interval reaches 0 if"),
    ],
)
def test_other_cases(effect, options, expected):
    cal, text = said(study(effect=effect), **options)
    assert expected in text
    assert "nan" not in text.replace("dominance", "")
    assert all(len(table) for _, table in calibration_tables(cal))


def test_labels_stand_for_names_in_sentences_tables_and_the_plot():
    data = study().rename(columns={"a": "v1"})
    data.attrs["labels"] = {"v1": "How old are you?", "y": "cost in $ or $_", "z": "surgery"}
    cal, text = said(data, ["v1", "b"])
    assert "effect of surgery on “cost in $ or $_” at" in text
    assert "is that of “How old are you?”, with" in text
    assert "v1" not in str(cal)
    assert "How old are you?" in [label.get_text() for label in cal.plot(ax=axes()).texts]
    assert (
        cal.effect().coefficients.index[0] == cal.to_dict()["point"]["coefficients"][0]["covariate"] == "v1"
    )
    counts = bypass()
    counts.attrs["labels"] = {"y": "improvement", "z": "surgery"}
    assert "with improvement is 0.670 under treatment (surgery)" in subclass_sentences(analysed(counts))[0]


def test_printing_shows_the_notes():
    cal, _ = said(study().assign(site=lambda d: d["set"] % 2), ["a", "site"])
    assert "constant within every set: site" in " ".join(str(cal).split())


def test_subclasses():
    sub = analysed(bypass())
    text = " ".join(subclass_sentences(sub))
    assert "is 0.670 under treatment (z) and 0.358 under control, a difference of 0.312" in text
    assert "reaches 0 for none of them" in text
    assert subclass_tables(sub)[0][1]["if treated"].tolist() == pytest.approx([0.54, 0.7, 0.7, 0.71, 0.7])
    assert not any("_" in name for _, table in subclass_tables(sub) for name in table.columns)
    small = analysed(bypass().assign(n=lambda d: d["n"] / 30, s=1, y=lambda d: 1 - d["y"]))
    lost = (small.table()["ci_high"] >= 0).sum()
    assert 0 < lost < 24
    assert f"reaches 0 for {lost} of them" in " ".join(subclass_sentences(small))
