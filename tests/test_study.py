import json
import math
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import simsens_r as ss

DATA = ss.load_example("nhefs").head(500)
COLUMNS = {"outcome": "wt82_71", "treatment": "qsmk"}
COVARIATES = ["age", "sex", "wt71", "smokeyrs"]


@pytest.fixture(scope="module")
def study():
    return ss.analyze(DATA, **COLUMNS, covariates=COVARIATES, gamma=[1.1, 1.3], delta=[3], alpha=0.1)


def test_one_call_is_the_steps_in_turn(study):
    matching = ss.match(DATA, treatment="qsmk", covariates=COVARIATES)
    sens = ss.sensitivity(matching, outcome="wt82_71")
    pd.testing.assert_series_equal(study.matching.sets, matching.sets)
    pd.testing.assert_frame_equal(study.balance, matching.balance())
    pd.testing.assert_frame_equal(study.bounds, sens.table(gamma=[1.1, 1.3], delta=[3]))
    assert study.estimates["gamma"].tolist() == [1, 1.1, 1.3]
    assert study.estimates["ci_low"][2] == sens.estimate(gamma=1.3, confidence_level=0.9).ci_low
    assert study.validation is None
    assert study.calibration is None


def test_the_bound_is_alpha_at_each_tipping_point(study):
    assert study.tipping_points["delta"].tolist() == [3, math.inf]
    for delta, gamma in study.tipping_points[["delta", "gamma"]].to_numpy():
        assert study.sensitivity.bound(gamma=gamma, delta=delta).pvalue == pytest.approx(0.1, abs=1e-6)


def test_given_sets_have_a_balance_only_with_covariates(study):
    data = DATA.assign(group=study.matching.sets)
    alone = ss.analyze(data, **COLUMNS, sets="group", gamma=[1.1, 1.3], delta=[3])
    assert alone.balance is None
    pd.testing.assert_frame_equal(alone.bounds, study.bounds)
    both = ss.analyze(data, **COLUMNS, sets="group", covariates=COVARIATES)
    pd.testing.assert_frame_equal(both.balance, study.balance)


def test_the_data_is_left_as_it_was():
    data = DATA.copy()
    data.index = [0] * len(data)
    ss.analyze(data, **COLUMNS, covariates=COVARIATES, gamma=iter([2]), delta=2)
    pd.testing.assert_frame_equal(data.reset_index(drop=True), DATA)


def test_each_warning_is_issued_once_and_kept_as_a_note():
    data = DATA.head(24).assign(wt82_71=np.r_[np.nan, 10.0 * DATA["qsmk"][1:24] + np.arange(23) / 10])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        study = ss.analyze(data, **COLUMNS, covariates=["age"], test="mean")
    said = [str(warning.message) for warning in caught]
    assert len(said) == len(set(said)) >= 3
    assert set(said) <= set(study.notes)
    assert {warning.filename for warning in caught} == {__file__}


@pytest.mark.parametrize(
    "mistake",
    [
        {"outcome": "weight gain"},
        {"gamma": [0.5]},
        {"delta": []},
        {"alpha": 5},
        {"validate": "no"},
        {"test": "t"},
        {"adjust": ["agee"]},
        {"adjust": ["age", "QSMK"]},
        {"adjust": ["wt82_71"]},
        {"adjust": 1},
        {"estimand": "all"},
        {"measure": "risk_ratio"},
        {"horizon": 5},
        {"labels": {"weight": "kg"}},
        {"calibrate": "yes"},
    ],
)
def test_a_mistake_is_caught_before_the_matching(mistake, monkeypatch):
    monkeypatch.setattr("simsens_r.study.pipeline.match_for", lambda *_, **__: pytest.fail("matched first"))
    with pytest.raises(ss.SimsensError):
        ss.analyze(DATA, **{**COLUMNS, **mistake}, covariates=COVARIATES)


def test_the_record_is_strict_json_with_its_released_keys(study):
    record = json.loads(json.dumps(study.to_dict(), allow_nan=False))
    assert record == study.to_dict()
    assert record["schema_version"] == 1
    assert record["matching"]["n_sets"] == study.matching.n_sets
    assert record["tipping_points"][-1]["delta"] == "inf"
    assert set(record) >= {
        "version", "conclusion", "matching", "balance", "sensitivity", "bounds", "estimates",
        "tipping_points", "calibration", "validation", "notes",
    }  # fmt: skip
    assert set(record["bounds"][0]) >= {"gamma", "delta", "pvalue", "deviate"}


def test_a_matrix_of_distances_is_not_copied_into_the_record():
    data = DATA.head(40)
    ages = [data["age"][data["qsmk"] == arm].to_numpy() for arm in (1, 0)]
    design = ss.Design(distance=np.abs(np.subtract.outer(*ages)), caliper=None)
    with warnings.catch_warnings(action="ignore", category=ss.SimsensWarning):
        record = ss.analyze(data, **COLUMNS, design=design).to_dict()
    assert record["matching"]["design"]["distance"] == "given"


def test_a_study_can_be_sent_to_another_process(study):
    assert pickle.loads(pickle.dumps(study)).to_dict() == study.to_dict()


def test_importing_loads_no_heavy_library():
    heavy = "numba matplotlib rpy2 rich typer jinja2 joblib formulaic pyreadstat openpyxl dask ortools"
    code = f"import sys, simsens_r; print(sorted(set({heavy.split()}) & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
