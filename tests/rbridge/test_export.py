import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simsens_r as ss
from simsens_r.rbridge.installation import r_home
from simsens_r.rexport import export
from tests.rbridge.samples import FULL, STRATA, analysis, awkward, matched, study

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")


def rscript(*arguments, **options):
    command = [Path(r_home()) / "bin" / "Rscript", *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, **options)


def without_python(folder):
    """An environment whose PATH has only the tools that R's own start-up script calls."""
    folder.mkdir()
    for name in ("sh", "uname", "sed", "which", "rm", "expr", "grep", "dirname", "basename"):
        if found := shutil.which(name):
            (folder / name).symlink_to(found)
    return {**os.environ, "PATH": str(folder)}


def test_senfms_matrix_gives_the_same_bound():
    data = study(FULL)
    data.iloc[0, 2] = np.nan
    with pytest.warns(ss.SimsensWarning, match="out of the matrix"):
        y, treated1 = ss.to_senfm(matched(data), outcome="y")
    assert ss.compat.senfm(y, treated1, gamma=2).deviate == pytest.approx(
        analysis(data, test="huber").bound(gamma=2).deviate, rel=1e-12
    )
    with pytest.raises(ss.SimsensError, match="senfm needs exactly one of either"):
        ss.to_senfm(matched(study(STRATA)), outcome="y")


@pytest.mark.r
@pytest.mark.parametrize("counts", [FULL, STRATA])
def test_the_folder_prints_the_same_numbers_with_r_alone(counts, tmp_path):
    data = study(counts, tied=True).assign(x=lambda data: np.cos(data.index))
    options = {"covariates": ["x"], "gamma": [1, 2], "delta": [3], "alpha": 0.1}
    found = ss.analyze(data, outcome="y", treatment="z", sets="set", **options, validate=True)
    script = ss.export_r(found, folder=tmp_path / "for a référée")
    done = rscript(script, cwd=tmp_path, env=without_python(tmp_path / "bin"))
    assert done.returncode == 0, done.stderr
    printed = np.array(
        [line.split()[-4:-2] for line in done.stdout.splitlines() if line.endswith(" yes")], float
    )
    table = found.validation.table
    np.testing.assert_allclose(printed, table[["python", "r"]], rtol=1e-8, atol=1e-12)
    deviates = printed[table["quantity"].str.contains("as matched.*deviate"), 1]
    np.testing.assert_allclose(deviates, found.bounds["deviate"], rtol=1e-6)


@pytest.mark.r
def test_the_script_fails_once_the_data_no_longer_gives_its_numbers(tmp_path):
    # The mean feels a change that leaves the ranks as they were.
    script = ss.export_r(analysis(study(FULL), test="mean"), folder=tmp_path, gamma=1)
    units = pd.read_csv(tmp_path / "units.csv")
    units.loc[0, "outcome"] += 0.01
    units.to_csv(tmp_path / "units.csv", index=False)
    done = rscript(script)
    assert done.returncode == 1
    assert "R disagrees" in done.stderr


@pytest.mark.r("jsonlite")
def test_names_and_values_reach_r_as_data(tmp_path):
    data, roles, outcome = awkward()
    matching = ss.match(data, **roles)
    script = ss.export_r(matching, outcome=outcome, folder=tmp_path / "out")
    text = script.read_text(encoding="ascii")
    assert "stop('ran')" not in text
    # The script up to its first use of a package, read by source() from another folder.
    script.write_text(text[: text.index("lacking <- not")])
    show = """source("out/check.R"); writeLines(useBytes = TRUE, jsonlite::toJSON(
        list(data, units, vapply(data, class, "")), dataframe = "columns", na = "null", digits = NA))"""
    done = rscript("-e", " ".join(show.split()), cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    in_r, units, classes = json.loads(done.stdout)
    assert list(in_r) == list(data.columns[:-1])
    assert classes == ["logical", "numeric", "numeric", "factor"]
    for name, values in in_r.items():
        assert values == pytest.approx([None if pd.isna(value) else value for value in data[name].tolist()])
    assert units["label"] == matching.sets.iloc[np.array(units["row"]) - 1].tolist()


@pytest.mark.r("jsonlite")
@pytest.mark.filterwarnings("error:.*read back")
def test_text_that_looks_like_a_formula_reaches_r_as_it_was(tmp_path):
    labels = ["=1+1", "'=1+1", "+a", "-b", "@c", "-1", "NA", "'d"]
    data = study([(1, 2)] * 8).sort_index().assign(set=np.repeat(labels, 3)).rename(columns={"y": "-y"})
    data["@kind"] = pd.Categorical(["=x", "-1.5", "+y"] * 8)
    matching = ss.Matching.from_sets(data, treatment="z", sets="set", covariates=["@kind"])
    ss.export_r(matching, outcome="-y", folder=tmp_path, gamma=1)
    show = 'source("check.R"); writeLines(jsonlite::toJSON(list(names(data), data[[3]], units$label)))'
    done = rscript("-e", show, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    in_r = json.loads(done.stdout.splitlines()[-1])
    assert in_r == [["z", "-y", "@kind"], data["@kind"].tolist(), data["set"].tolist()]


@pytest.mark.r
def test_the_script_fails_where_r_stops_with_an_error(tmp_path):
    script = ss.export_r(analysis(study(FULL[:6])), folder=tmp_path, gamma=1)
    script.write_text(script.read_text().replace('"own_shifts"', '"stop"'))
    assert "R disagrees on 4 of" in rscript(script).stderr


@pytest.mark.r("survival")
def test_a_censored_study_is_exported_with_its_events_and_no_missing_package_stops_it(tmp_path):
    data = study(FULL).assign(y=lambda data: np.exp(data["y"]), seen=lambda data: data.index % 4 > 0)
    found = ss.analyze(data, outcome=ss.Survival("y", "seen"), treatment="z", sets="set", delta=np.inf)
    script = ss.export_r(found, folder=tmp_path, gamma=1.7)
    assert list(pd.read_csv(tmp_path / "data.csv")) == ["z", "y", "seen"]
    script.write_text(script.read_text().replace("sensitivityfull", "absent.package"))
    done = rscript(script)
    assert done.returncode == 0, done.stderr
    assert "R could not load absent.package" in done.stdout
    assert any(line.startswith("survival ") and line.endswith(" yes") for line in done.stdout.splitlines())
    assert "lower limit at Gamma = 1.7" in done.stdout


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "data.csv").write_text("mine")
    sens = analysis(study(FULL))
    with pytest.raises(ss.SimsensError, match=r"already holds data\.csv"):
        ss.export_r(sens, folder=tmp_path)
    with pytest.raises(ss.SimsensError, match="is a file"):
        ss.export_r(sens, folder=tmp_path / "data.csv")
    with pytest.raises(ss.SimsensError, match="could not be made"):
        ss.export_r(sens, folder=tmp_path / "data.csv" / "below")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_failed_export_leaves_nothing(tmp_path, monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(export, "write_text", interrupted)
    for folder in (tmp_path, tmp_path / "new"):
        with pytest.raises(KeyboardInterrupt):
            ss.export_r(analysis(study(STRATA)), folder=folder)
    assert list(tmp_path.iterdir()) == []


def test_the_wrong_first_argument_is_named(tmp_path):
    data = study(FULL)
    for first, options, complaint in [
        (data, {}, "is a DataFrame"),
        (matched(data), {}, "`outcome=`"),
        (analysis(data), {"outcome": "z"}, "is of 'y', not 'z'"),
    ]:
        with pytest.raises(ss.SimsensError, match=complaint):
            ss.export_r(first, folder=tmp_path, **options)
