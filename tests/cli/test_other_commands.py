import contextlib
import os

import pandas as pd
import pytest

import simsens_r as ss
from simsens_r.cli.output import with_flags
from tests.studies import INPUTS

MATCH = "--treatment qsmk --covariates age,wt71,sex"


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "dta"])
def test_a_matched_file_goes_back_into_analyze(simsens, nhefs_file, tmp_path, suffix):
    output = tmp_path / f"matched.{suffix}"
    assert simsens("match", nhefs_file, MATCH, "--ratio 2 -o", output).status == 0
    direct = simsens("analyze", nhefs_file, MATCH, "--ratio 2 --outcome wt82_71 --json").json
    again = simsens("analyze", output, MATCH, "--sets set --outcome wt82_71 --json").json
    first, second = ([row["deviate"] for row in result["bounds"]] for result in (direct, again))
    assert second == pytest.approx(first, rel=1e-12)

    source, written = ss.read_table(nhefs_file), ss.read_table(output)
    pd.testing.assert_frame_equal(written[source.columns], source, check_dtype=False, rtol=1e-15)
    assert written.groupby("qsmk")["weight"].sum().tolist() == [source["qsmk"].sum()] * 2


def test_match_keeps_columns_that_have_its_names(simsens, tmp_path):
    data = ss.load_example("nhefs").head(60).rename(columns={"wt71": "Weight", "race": "set"})
    data.to_csv(tmp_path / "in.csv", index=False)
    run = simsens("match", tmp_path / "in.csv", "--treatment qsmk --covariates age -o", tmp_path / "out.csv")
    assert "--sets matched_set" in run.err
    written = ss.read_table(tmp_path / "out.csv")
    assert list(written) == [*data, "matched_set", "matched_weight"]
    assert written["Weight"].tolist() == data["Weight"].tolist()


def test_match_never_replaces_the_input(simsens, nhefs_file):
    before = nhefs_file.read_bytes()
    assert simsens("match", nhefs_file, MATCH, "-o", nhefs_file).status == 2
    assert nhefs_file.read_bytes() == before


def test_match_counts_the_rows_left_out(simsens):
    run = simsens(
        "match", INPUTS / "one_sided_site.csv", "--treatment treated --covariates age --exact site --json"
    )
    assert sum(run.json["matching"]["unmatched"].values()) == 4


def test_an_infeasible_design_names_the_flags_that_would_work(simsens):
    run = simsens(
        "match", INPUTS / "too_many_controls.csv", "--treatment treated --covariates age --max-controls 4"
    )
    assert run.status == 2
    assert "`--max-controls 5`" in run.err
    assert "`--n-controls 8`" in run.err


def test_calibrate_gives_the_verbs_numbers(simsens, nhefs_file):
    options = [nhefs_file, MATCH, "--outcome wt82_71 --method moment --n-boot 120 --seed 5"]
    result = simsens("calibrate", *options, "--json").json["calibration"]
    matching = ss.match(ss.read_table(nhefs_file), treatment="qsmk", covariates=["age", "wt71", "sex"], rng=5)
    effect = ss.calibrate(matching, outcome="wt82_71", method="moment", n_boot=120, rng=5).effect()
    assert result["unconfounded"]["ci_low"] == effect.ci_low
    assert "from 120 bootstrap draws" in simsens("calibrate", *options).prose


def test_doctor_exits_with_1_only_when_something_is_missing(simsens):
    run = simsens("doctor")
    assert run.status == int("MISSING" in run.out)
    assert "sensitivityfull" in run.out


@pytest.mark.r("optmatch", "sensitivityfull", "senstrat", "DOS2")
def test_validate_compares_this_installation_with_r(simsens):
    validation = simsens("validate --n-designs 4 --json").json["validation"]
    assert validation["passed"]
    assert "optmatch" in validation["versions"]


def test_version(simsens):
    from importlib.metadata import version

    assert simsens("--version").out == f"simsens-r {version('simsens-r')}\n"


@pytest.mark.parametrize("covariates", ["sex,poly(age, 2)", '"sex", poly(age,2)', "sex + poly(age, 2)"])
def test_a_call_keeps_its_commas(simsens, nhefs_file, covariates):
    def balance(text):
        return simsens("match", nhefs_file, "--treatment qsmk --json --covariates", [text]).json["balance"]

    assert balance(covariates) == balance("~ sex + poly(age, 2)")


def test_advice_names_a_flag_that_the_command_has(simsens, nhefs_file):
    run = simsens("match", nhefs_file, "--treatment qsmk --covariates age --estimand all")
    assert "`--estimand` is 'all'" in run.err
    assert with_flags('Use `method="moment"`.') == (
        "Use `--calibrate-method moment` (or `simsens calibrate --method moment`)."
    )
    assert with_flags("Give `adjust=` or `adjust=False`.") == "Give `--adjust-for` or `--no-adjust`."


def test_a_closed_pipe_costs_neither_the_file_nor_the_status(simsens, nhefs_file, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as pipe, contextlib.redirect_stdout(pipe):
        run = simsens("match", nhefs_file, "--treatment qsmk --covariates age -o", tmp_path / "out.csv")
    assert run.status == 0
    assert len(ss.read_table(tmp_path / "out.csv")) == 400


def test_ctrl_c_stops_quietly(simsens, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(ss, "analyze", interrupt)
    run = simsens("demo")
    assert (run.status, run.out) == (130, "")


@pytest.mark.parametrize("estimand", ["atc", "ate"])
def test_match_keeps_its_balance_and_adds_the_estimands(simsens, nhefs_file, estimand):
    record = simsens("match", nhefs_file, MATCH, "--json --estimand", estimand).json
    matching = ss.match(ss.read_table(nhefs_file), treatment="qsmk", covariates=["age", "wt71", "sex"])
    for key, weights in (("balance", "att"), ("estimand_balance", estimand)):
        found = [row["std_diff_after"] for row in record[key]]
        assert found == pytest.approx(matching.balance(weights).std_diff_after.tolist())
