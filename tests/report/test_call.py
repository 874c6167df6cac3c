import html
import math
import re

import numpy as np
import pandas as pd
import pytest

import simsens_r as ss
from simsens_r.report.paper.call import call_of
from tests.report.samples import SURVIVAL, analyze, confounded, in_sets, three_outcomes

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")


def rerun(code, **supplied):
    exec(code, supplied)
    return supplied["study"].to_dict()


def test_the_call_in_the_page_gives_the_same_numbers(tmp_path, monkeypatch):
    names = ['say "a", <b>', "it's\\n $b$", "c" * 90, "arm", "y"]
    data = confounded().round().set_axis(names, axis=1).assign(site=np.arange(240) % 2)
    file = tmp_path / "my study's.csv"
    data.assign(arm=data["arm"].map({1: "new", 0: "old"})).to_csv(file, index=False)
    study = analyze(
        ss.read_table(file), treatment="arm", treated="new", covariates=pd.Index(names[:3]),
        design=ss.Design(caliper=None, exact="site", max_controls=4), gamma=np.array([1, 4 / 3]),
        delta=math.inf, test=ss.Huber(inner=0.1, trim=math.inf), alternative="two-sided", alpha=0.1,
        rng=np.int64(7),
    )  # fmt: skip
    page = study.to_html()
    code = html.unescape(re.search("<pre><code>(.*)</code></pre>", page, re.DOTALL)[1])
    monkeypatch.chdir(tmp_path)
    assert rerun(code) == study.to_dict()
    assert rerun(code.replace("rng=7", "rng=8"))["bounds"] != study.to_dict()["bounds"]
    assert "Seed: 7." in page
    assert call_of(study).gaps == ()


@pytest.mark.parametrize("missing", [{"Set": 4}, [4, "refused"], np.int64(4)])
def test_the_call_repeats_how_the_file_was_read_and_the_lists_as_they_were(tmp_path, monkeypatch, missing):
    monkeypatch.chdir(tmp_path)
    in_sets([3] * 20, 1).to_csv("study.csv", index=False, sep=";")
    sets = ["set"]
    study = analyze(ss.read_table("study.csv", separator=";", missing=missing), sets=sets)
    sets.append("z")
    assert study.matching.n_sets == 19
    assert call_of(study).gaps == ()
    assert rerun(call_of(study).code) == study.to_dict()


def test_the_example_is_loaded_by_name():
    study = analyze(ss.load_example("nhefs"), outcome="wt82_71", treatment="qsmk", sets=["sex", "age"])
    assert rerun(call_of(study).code) == study.to_dict()


def test_a_censored_outcome_its_horizon_and_labels_are_printed():
    data = three_outcomes().assign(time=lambda d: pd.to_timedelta(d["time"], unit="D"), person=range(240))
    study = analyze(
        data, outcome=SURVIVAL, covariates=["a", "b"], adjust=pd.Index(["c"]), horizon=pd.Timedelta(hours=36),
        estimand="ate", id="person", labels={"z": 'a "new", drug', "event": "relapse"},
    )  # fmt: skip
    call = call_of(study)
    assert len(call.gaps) == 1
    assert rerun(call.code, data=data) == study.to_dict()


def test_named_constraints_and_a_tests_options_are_printed():
    data = confounded().assign(site=np.arange(240) % 3, sex=np.arange(240) % 2, ward=np.arange(240) // 120)
    design = ss.Design(
        ratio=1,
        drop_treated=True,
        calipers={"b": 1.5},
        near_exact=["ward"],
        fine_balance=["site", ["site", "sex"]],
    )
    study = analyze(data, covariates=["a"], design=design, test=ss.WeightedRank(low=7))
    assert len(call_of(study).gaps) == 1
    assert rerun(call_of(study).code, data=data) == study.to_dict()


def test_what_cannot_be_printed_is_named_and_can_be_supplied():
    data = confounded(60)
    treated = int(data["z"].sum())
    supplied = {
        "data": data,
        "distance": np.random.default_rng(0).random((treated, 60 - treated)),
        "propensity": [0.3123, 0.6] * 30,
        "test": np.tanh,
    }
    design = ss.Design(distance=supplied["distance"], propensity=supplied["propensity"])
    study = analyze(data, design=design, test=np.tanh, rng=np.random.default_rng(3))
    call = call_of(study)
    assert [re.search(r"as `(\w+)`", gap)[1] for gap in call.gaps] == [*supplied, "rng"]
    assert "0.3123" not in call.code
    assert call.seed == "none was recorded"
    assert rerun(call.code, **supplied, rng=np.random.default_rng(3)) == study.to_dict()


def test_the_rows_own_labels_are_not_printed():
    data = in_sets([3] * 20, 1)
    call = call_of(analyze(data, sets=[f"patient {i}" for i in data["set"]]))
    assert "patient" not in call.code
    assert "set label of each row" in call.gaps[-1]


def test_no_seed_is_owned_up_to():
    call = call_of(analyze(confounded(60), covariates="~ a + b", rng=None))
    assert "rng=None" in call.code
    assert "differently in each run" in call.gaps[-1]


@pytest.mark.parametrize("change", ["filtered", "recoded", "deleted", "emptied"])
def test_a_file_that_does_not_give_the_data_is_owned_up_to(tmp_path, change):
    file = tmp_path / "study.csv"
    in_sets([3] * 20, 1).to_csv(file, index=False)
    data = ss.read_table(file)
    if change == "filtered":
        data = data.head(45)
    elif change == "recoded":
        data["y"] *= 2
    study = analyze(data, sets="set")
    if change == "deleted":
        file.unlink()
    elif change == "emptied":
        file.write_text("")
    (gap,) = call_of(study).gaps
    assert "file alone does not give the data" in gap
