import math
import os
import subprocess
import sys

import numpy as np
import pytest

import simsens_r as ss
from simsens_r.cli.commands import app
from simsens_r.cli.output import FLAGS
from tests.bounds.published import WLS_PVALUES
from tests.studies import INPUTS, NHANES_COVARIATES, NHEFS_COVARIATES, study_path

WEIGHT_GAIN = "--outcome wt82_71 --treatment qsmk"


def test_the_wisconsin_study_gives_small_et_al_table_5(simsens):
    grid = "1,1.1,1.2,1.5,2.5,inf"
    result = simsens(
        "analyze", study_path("wls_smoking"), "--outcome pack_years --treatment veteran --sets set",
        f"--gamma {grid} --delta {grid} --json",
    ).json  # fmt: skip
    pvalues = np.reshape([row["pvalue"] for row in result["bounds"]], (6, 6))
    np.testing.assert_allclose(pvalues, WLS_PVALUES, rtol=0.003)
    # With true ties kept:
    exact = [pvalues[0, 0], pvalues[2, 5], pvalues[3, 4], pvalues[5, 2]]
    assert exact == pytest.approx([0.00003631, 0.06470675, 0.11308491, 0.27721009], abs=5e-9)
    first = result["bounds"][0]
    moments = [first["statistic"], first["expectation"], first["variance"]]
    assert moments == pytest.approx([1347.28924026, 1273.33596863, 347.43593159], abs=5e-9)
    assert result["estimates"][0]["low"] == result["estimates"][0]["high"] == pytest.approx(2.8)
    assert result["matching"]["n_sets"] == 1081
    assert result["bounds"][-1]["gamma"] == result["bounds"][-1]["delta"] == "inf"


@pytest.mark.parametrize(
    ("name", "options", "left_out"),
    [
        ("saved_by_r", "--outcome score --treatment treated --sets set", 1),
        ("saved_by_excel_de", "--outcome Größe --treatment Behandelt --sets Gruppe", 0),
        ("arm_1_2", "--outcome score --treatment arm --treated 2 --sets set", 0),
        ("missing_outcome", "--outcome score --treatment treated --sets set", 3),
    ],
)
def test_files_as_people_save_them_give_one_result(simsens, name, options, left_out):
    result = simsens("analyze", INPUTS / f"{name}.csv", options, "--gamma 2 --delta 3 --json").json
    assert result["bounds"][0]["deviate"] == pytest.approx(1.6569013, abs=5e-8)
    assert result["sensitivity"]["n_sets"] == 5
    assert sum(result["sensitivity"]["left_out"].values()) == left_out


def test_every_option_reaches_the_analysis(simsens, nhefs_file):
    result = simsens(
        "analyze", nhefs_file, WEIGHT_GAIN, "--covariates age,wt71 --covariates smokeyrs --exact sex,race",
        "--distance mahalanobis --caliper none --max-controls 9 --max-treated 2 --seed 3 --test huber",
        "--alternative two-sided --delta-scale outcome --method linear --alpha 0.1 --gamma 1.2 --gamma 1.4",
        "--delta 1.1 --json",
    ).json  # fmt: skip
    design = ss.Design(
        distance="mahalanobis", caliper=None, exact=["sex", "race"], max_controls=9, max_treated=2
    )
    study = ss.analyze(
        ss.read_table(nhefs_file), outcome="wt82_71", treatment="qsmk", design=design,
        covariates=["age", "wt71", "smokeyrs"],
        rng=3, test="huber", alternative="two-sided", delta_scale="outcome", method="linear",
        alpha=0.1, gamma=[1.2, 1.4], delta=[1.1],
    )  # fmt: skip
    assert result == study.to_dict()


def test_a_formula_and_names_with_commas(simsens, tmp_path):
    data = ss.load_example("nhefs").head(200).rename(columns={"wt71": "weight, kg"})
    data.to_csv(path := tmp_path / "study.csv", index=False)

    def balanced(*covariates):
        result = simsens("analyze", path, WEIGHT_GAIN, "--json", *(["--covariates", c] for c in covariates))
        return [row["covariate"] for row in result.json["balance"][:-1]]

    assert balanced("weight, kg", "age") == balanced('"weight, kg", age') == ["weight, kg", "age"]
    assert len(balanced("~ age + I(age^2) + sex")) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--covariates age --gamma 0.5", "`--gamma`"),
        ("--covariates age --delta 1;2", "decimal point"),
        ("--covariates age --delta nan", "`--delta`"),
        ("--covariates aeg", "Did you mean 'age'?"),
        ("--covariates age --test wilcox", "`--test`"),
        ("--covariates age --caliper wide", "`--caliper`"),
        ("--covariates age --max-controls 1", "`--n-controls "),
        ("--sets sex --ratio 1", "would do nothing"),
        ("--sets sex --calibrate", "`--covariates`"),
        ("", "Give `--covariates` to match on, or `--sets`"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_flag(simsens, nhefs_file, options, message):
    run = simsens("analyze", nhefs_file, WEIGHT_GAIN, options, "--json")
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_every_flag_that_a_message_can_name_exists():
    import typer

    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for parameter in command.params for flag in parameter.opts}
    assert set(FLAGS.values()) <= flags


def test_warnings_go_to_standard_error(simsens):
    run = simsens(
        "analyze", INPUTS / "missing_outcome.csv", "--outcome score --treatment treated --sets set --json"
    )
    assert "Warning: Missing values of 'score'" in run.err
    assert any(note.startswith("Missing values of 'score'") for note in run.json["notes"])


def test_the_report_never_replaces_the_input(simsens, nhefs_file):
    before = nhefs_file.read_bytes()
    run = simsens("analyze", nhefs_file, WEIGHT_GAIN, "--covariates age --report", nhefs_file)
    assert run.status == 2
    assert nhefs_file.read_bytes() == before


def test_the_report_is_written_beside_the_json(simsens, nhefs_file, tmp_path):
    run = simsens("analyze", nhefs_file, WEIGHT_GAIN, "--covariates age --json --report", tmp_path / "r.html")
    assert run.json["conclusion"][2].split(":")[0] in (tmp_path / "r.html").read_text(encoding="utf-8")


def _in_new_process(*args, **environment):
    command = [sys.executable, "-m", "simsens_r", *args]
    return subprocess.run(command, capture_output=True, env={**os.environ, **environment}, timeout=300)


def test_the_demo_prints_where_there_is_no_greek():
    done = _in_new_process("demo", PYTHONIOENCODING="ascii")
    assert done.returncode == 0, done.stderr
    assert b"Gamma = 1." in done.stdout


@pytest.mark.parametrize("option", [["--validate"], ["--engine", "optmatch"]])
def test_a_missing_r_exits_with_1_and_gives_the_fix(nhefs_file, tmp_path, option):
    arguments = ["analyze", str(nhefs_file), *WEIGHT_GAIN.split(), "--covariates", "age", *option]
    done = _in_new_process(*arguments, PATH=str(tmp_path), R_HOME="")
    assert (done.returncode, done.stdout) == (1, b"")
    assert b"install" in done.stderr
    assert b"Traceback" not in done.stderr


@pytest.mark.r("optmatch", "sensitivityfull")
def test_r_matches_and_confirms_nhefs(simsens, tmp_path):
    ss.load_example("nhefs").to_csv(path := tmp_path / "nhefs.csv", index=False)
    options = [path, WEIGHT_GAIN, "--covariates", ",".join(NHEFS_COVARIATES), "--json"]
    result = simsens("analyze", *options, "--engine optmatch --validate").json
    assert result["validation"]["passed"]
    native = simsens("analyze", *options).json["matching"]["total_distance"]
    assert result["matching"]["total_distance"] == pytest.approx(native, rel=1e-6)


@pytest.mark.r("sensitivityfull")
def test_r_confirms_nhanes(simsens):
    covariates = ",".join(NHANES_COVARIATES)
    options = f"--outcome lead --treatment smoke --sets set --covariates {covariates} --validate --json"
    assert simsens("analyze", study_path("nhanes_lead"), options).json["validation"]["passed"]


@pytest.mark.r("sensitivityfull")
def test_a_wrong_result_fails_validation_and_exits_with_1(simsens, nhefs_file, monkeypatch):
    import dataclasses

    right = ss.Sensitivity.bound

    def wrong(self, **options):
        bound = right(self, **options)
        return dataclasses.replace(bound, variance=bound.variance * math.exp(1e-4))

    monkeypatch.setattr(ss.Sensitivity, "bound", wrong)
    run = simsens("analyze", nhefs_file, WEIGHT_GAIN, "--covariates age,wt71 --validate")
    assert run.status == 1
    assert "Validation FAILED" in run.out.split("Matching")[0]


def test_the_flags_of_the_effect_reach_the_study(simsens, nhefs_file):
    options = "--covariates age,sex --adjust-for age,wt71 --estimand atc --json --label"
    record = simsens("analyze", nhefs_file, WEIGHT_GAIN, options, ["qsmk=quitting = stopping"]).json
    data = ss.read_table(nhefs_file)
    study = ss.analyze(
        data, outcome="wt82_71", treatment="qsmk", covariates=["age", "sex"], adjust=["age", "wt71"],
        estimand="atc", labels={"qsmk": "quitting = stopping"},
    )  # fmt: skip
    assert record == study.to_dict()
    assert record["adjusted"]["terms"][:2] == ["age", "wt71"]
    assert "quitting = stopping" in record["conclusion"][0]
    assert (
        simsens("analyze", nhefs_file, WEIGHT_GAIN, "--covariates age --no-adjust --json").json["adjusted"]
        is None
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--no-adjust --adjust-for age", "contradict"),
        ("--label qsmk", "Give a column and its words"),
        ("--id sex", "'sex'"),
        ("--horizon 5", "`--horizon` is for a censored outcome"),
        ("--calibrate-method quick", "must be one of"),
    ],
)
def test_a_wrong_flag_of_the_effect_is_refused(simsens, nhefs_file, options, words):
    run = simsens("analyze", nhefs_file, WEIGHT_GAIN, "--covariates age", options)
    assert run.status == 2
    assert words in run.err


def test_a_censored_outcome_is_a_time_with_an_event(simsens, tmp_path):
    ss.load_example("nhefs_survival").head(400).to_csv(tmp_path / "deaths.csv", index=False)
    options = (
        "--outcome months --event died --treatment qsmk --covariates age --measure rmst --horizon 100 --json"
    )
    record = simsens("analyze", tmp_path / "deaths.csv", options).json
    assert (record["sensitivity"]["test"], record["sensitivity"]["event"]) == ("logrank", "died")
    assert (record["effect"]["measure"], record["effect"]["horizon"]) == ("rmst", 100)
