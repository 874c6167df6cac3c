"""The R package in r/: R's own check with the package's tests, and its numbers beside Python's."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simsens_r as ss
from simsens_r.rbridge.installation import r_home
from simsens_r.rexport.rpackage import in_r_words

ROOT = Path(__file__).parents[2]
WITH_MISSING = """
nhefs <- simsens_example()
nhefs$sex <- replace(nhefs$sex == 1, seq(1, 1500, 9), NA)
nhefs$age <- replace(as.integer(nhefs$age), seq(2, 1500, 11), NA)
nhefs$exercise <- replace(factor(nhefs$exercise, 0:2, c("much", "some", "little")), seq(3, 1500, 13), NA)
nhefs$gained <- replace(nhefs$wt82_71 > 2, seq(4, 1500, 7), NA)
nhefs$qsmk <- replace(nhefs$qsmk == 1, seq(5, 1500, 50), NA)
study <- simsens(qsmk ~ sex + age + exercise + wt71, nhefs, outcome = "gained", gamma = 1.2, delta = 3)
found <- study[c("finding", "effect", "bounds", "balance", "sets")]
jsonlite::write_json(found, "found.json", digits = NA, auto_unbox = TRUE, dataframe = "columns", na = "null")
"""


def run_r(folder, *arguments, **variables):
    environment = {**os.environ, "RETICULATE_PYTHON": sys.executable, **variables}
    environment["PYTHONPATH"] = os.pathsep.join([str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])])
    command = [Path(r_home()) / "bin" / "R", *arguments]
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8", timeout=900
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_with_package(folder, code):
    (folder / "library").mkdir()
    run_r(
        folder,
        "CMD",
        "INSTALL",
        "--no-byte-compile",
        "--no-test-load",
        "--no-docs",
        "--library=library",
        ROOT / "r",
    )
    (folder / "code.R").write_text(f'library(simsens, lib.loc = "library")\n{code}', encoding="utf-8")
    return run_r(folder, "--no-echo", "--no-restore", "--file=code.R")


@pytest.mark.r("reticulate", "png", "testthat", "MatchIt", "survival")
def test_r_cmd_check_runs_the_packages_tests_and_finds_nothing(tmp_path):
    # The check asks its repositories about circular dependencies, so it is given an empty one.
    (tmp_path / "src" / "contrib").mkdir(parents=True)
    (tmp_path / "src" / "contrib" / "PACKAGES").touch()
    repositories = f'setNames(rep("{tmp_path.as_uri()}", 4), c("CRAN", "BioCsoft", "BioCann", "BioCexp"))'
    (tmp_path / "profile.R").write_text(f"options(repos = stats::{repositories})\n")
    run_r(tmp_path, "CMD", "build", ROOT / "r")
    said = run_r(
        tmp_path, "CMD", "check", "--no-manual", f"simsens_{ss.__version__}.tar.gz",
        R_PROFILE_USER=str(tmp_path / "profile.R"), _R_CHECK_FORCE_SUGGESTS_="false",
        _R_CHECK_TESTS_NLINES_="0",
    )  # fmt: skip
    assert not re.search("ERROR|WARNING", said), said
    tested = (tmp_path / "simsens.Rcheck" / "tests" / "testthat.Rout").read_text(encoding="utf-8")
    # Debian has no optmatch, so its test may skip.
    assert re.search(r"FAIL 0 \| WARN 0 \| SKIP [01] \| PASS \d\d", tested), tested


@pytest.mark.r("reticulate", "png", "jsonlite")
@pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
def test_nhefs_with_missing_values_of_each_type_gives_pythons_numbers(tmp_path):
    run_with_package(tmp_path, WITH_MISSING)
    in_r, data = json.loads((tmp_path / "found.json").read_text(encoding="utf-8")), ss.load_example("nhefs")
    columns = {
        "sex": ((data["sex"] == 1).astype("boolean"), 9),
        "age": (data["age"].astype("Int64"), 11),
        "exercise": (pd.Series(pd.Categorical.from_codes(data["exercise"], ["much", "some", "little"])), 13),
        "gained": ((data["wt82_71"] > 2).astype("boolean"), 7),
        "qsmk": ((data["qsmk"] == 1).astype("boolean"), 50),
    }
    for first, (name, (column, step)) in enumerate(columns.items()):
        data[name] = column.mask(data.index.isin(range(first, 1500, step)))
    covariates = ["sex", "age", "exercise", "wt71"]
    study = ss.analyze(data, outcome="gained", treatment="qsmk", covariates=covariates, gamma=1.2, delta=3)
    record = study.to_dict()
    assert in_r["sets"] == [None if pd.isna(label) else label for label in study.matching.sets]
    for part, names in {"finding": ["pvalue", "gamma"], "effect": ["estimate", "ci_low", "ci_high"]}.items():
        assert [in_r[part][name] for name in names] == pytest.approx(
            [record[part][name] for name in names], rel=1e-12
        )
    assert in_r["bounds"]["pvalue"] == pytest.approx(study.bounds["pvalue"].tolist(), rel=1e-12)
    np.testing.assert_allclose(in_r["balance"]["std_diff_after"], study.balance["std_diff_after"], atol=1e-12)


@pytest.mark.r("reticulate", "png", "MatchIt", "survival")
def test_the_r_examples_of_the_readme_and_the_manual_run(tmp_path):
    pages = [(ROOT / name).read_text(encoding="utf-8") for name in ("README.md", "docs/guide/r-package.md")]
    blocks = [block for page in pages for block in re.findall(r"```r\n(.*?)```", page, re.S)]
    said = run_with_package(tmp_path, "".join(blocks))
    assert "With no hidden bias" in said
    assert "Conclusion" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_advice_is_given_in_rs_own_words():
    advice = "It is True of [a]. Give `Design(exact=['a', 'b'], drop_treated=True)`, `delta=inf` or `True`."
    assert in_r_words(advice) == (
        "It is True of [a]. Give `design=list(exact=c('a', 'b'), drop_treated=TRUE)`, `delta=Inf` or `True`."
    )
