"""The package called from R, by the R examples in the manual."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import simsens_r as ss
from simsens_r.rbridge.installation import r_home

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "r.md"
AFTERWARDS = """
worker <- reticulate::import("simsens_r.rbridge.session")$SESSION
worker <- as.double(worker$run("f <- function() format(Sys.getpid())", "f")$value)
cat("\\nfound", sprintf("%.15g", c(bounds$pvalue, worker, Sys.getpid())), "\\n")
write.csv(matched, "matched.csv")
"""


@pytest.mark.r("reticulate", "MatchIt")
def test_the_manuals_r_code_gives_pythons_numbers_and_can_start_the_worker(tmp_path):
    section = PAGE.read_text(encoding="utf-8").partition("## Calling simsens-r from R")[2]
    (tmp_path / "example.R").write_text("".join(re.findall(r"```r\n(.*?)```", section, re.S)) + AFTERWARDS)
    done = subprocess.run(
        [Path(r_home()) / "bin" / "Rscript", "example.R"],
        cwd=tmp_path,
        env={**os.environ, "RETICULATE_PYTHON": sys.executable},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    *pvalues, worker, host = map(float, done.stdout.rpartition("found")[2].split())
    assert worker != host
    saved = ss.Matching.from_sets(ss.read_table(tmp_path / "matched.csv"), treatment="treat", sets="subclass")
    table = ss.sensitivity(saved, outcome="re78").table(gamma=[1, 1.5], delta=[2, float("inf")])
    assert pvalues == pytest.approx(table["pvalue"].tolist(), rel=1e-9)
