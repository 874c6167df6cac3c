"""What differs on Windows: arguments, the size of integers, and the script that sets a clone up."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simsens_r as ss

ROOT = Path(__file__).parents[2]


def test_a_formula_is_not_taken_for_a_file_name(nhefs_file, tmp_path):
    """Only Windows, and only arguments that come from the shell, can show this fault."""
    (tmp_path / "~ age and sex").touch()
    home = dict.fromkeys(("HOME", "USERPROFILE"), str(tmp_path))
    words = ["match", "~/nhefs.csv", "--treatment", "qsmk", "--covariates", "~ age * sex", "--json"]
    done = subprocess.run(
        [sys.executable, "-m", "simsens_r", *words],
        cwd=tmp_path,
        env={**os.environ, **home, "PYTHONPATH": str(ROOT), "PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert "age:sex" in json.dumps(json.loads(done.stdout))


@pytest.fixture
def script(tmp_path):
    """The names of a run.py in an empty clone, whose calls of pip are listed in `calls`."""
    (tmp_path / "run.py").write_bytes((ROOT / "run.py").read_bytes())
    (tmp_path / "pyproject.toml").touch()
    os.utime(tmp_path / "pyproject.toml", (0, 0))
    names = runpy.run_path(str(tmp_path / "run.py"))["main"].__globals__
    names["PROGRAMS"].mkdir(parents=True)
    (names["PROGRAMS"] / "pip").touch()
    calls = []
    names.update(calls=calls, pip=lambda *words: calls.append(words) or True, PYTHON=sys.executable)
    return names


def test_the_project_is_installed_again_only_when_its_requirements_change(script):
    script["install"]("test")
    script["install"]("test")
    assert script["calls"] == [("install", "--editable", f"{script['ROOT']}[test]")]
    os.utime(script["ROOT"] / "pyproject.toml", (2**31 - 1, 2**31 - 1))
    script["install"]("test")
    assert len(script["calls"]) == 2


def test_a_failed_installation_stops_and_is_tried_again(script):
    script["pip"] = lambda *words: False
    for _ in range(2):
        with pytest.raises(SystemExit, match="installation failed"):
            script["install"]("")


def test_without_r_no_rpy2_is_installed(script, monkeypatch, tmp_path):
    monkeypatch.setenv("R_HOME", str(tmp_path))
    script["install_rpy2"]()
    assert script["calls"] == []


@pytest.mark.r
def test_with_r_its_rpy2_is_installed_once_and_takes_the_place_of_another(script):
    from simsens_r.rbridge.installation import rpy2_requirement

    (script["VENV"] / "installed-rpy2").write_text("another")
    script["install_rpy2"]()
    script["install_rpy2"]()
    assert [("uninstall" in words, words[-1]) for words in script["calls"]] == [
        (True, "rpy2-robjects"),
        (False, rpy2_requirement()),
    ]


@pytest.mark.skipif(np.dtype(int).itemsize == 8, reason="only NumPy 1 on Windows counts in 32 bits")
def test_a_study_whose_rows_squared_pass_32_bits_is_matched():
    """Each treated row has one control that is nearer than any other."""
    x = np.tile(np.arange(35_000.0), 2) + np.random.default_rng(0).uniform(0, 0.2, 70_000)
    data = pd.DataFrame({"x": x, "z": np.repeat([1, 0], 35_000)})
    design = ss.Design(ratio=1, distance="mahalanobis", caliper=None)
    sets = ss.match(data, treatment="z", covariates=["x"], design=design).sets.to_numpy()
    assert (sets[:35_000] == sets[35_000:]).all()
