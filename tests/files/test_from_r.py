"""Files that R has saved, and data that reticulate and rpy2 hand over."""

import bz2
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simsens_r as ss
from simsens_r.compat import senfm
from simsens_r.files.frames import as_frame
from simsens_r.files.r.serialized import parse
from simsens_r.rbridge.installation import r_home
from tests.files.told import read, said
from tests.studies import INPUTS

NA = -(2**31)


def run_r(code, folder):
    (folder / "code.R").write_text(code, encoding="utf-8")
    command = [Path(r_home()) / "bin" / "Rscript", "--encoding=UTF-8", "code.R"]
    env = os.environ | {"RETICULATE_PYTHON": sys.executable}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done


def test_a_frame_is_read_whatever_stands_beside_it():
    frame, warned = read(INPUTS / "workspace.RData")
    assert (frame.to_dict("list"), warned) == ({"z": [0, 1] * 3, "y": [1.5, 2, 3, 4, 5, 6]}, [])


def test_a_file_cut_anywhere_is_refused():
    data = bz2.decompress((INPUTS / "study_from_haven.rds").read_bytes())
    for size in range(14, len(data), 7):
        with pytest.raises(EOFError):
            parse(data[:size], None)


def test_a_model_is_not_read_as_its_inner_table():
    with pytest.raises(ss.SimsensError, match=r"a fitted model.*saveRDS\(data"):
        ss.read_table(INPUTS / "model.rds")
    assert ss.read_table(INPUTS / "model.rds", sheet="model").shape == (6, 2)


def test_a_frame_in_a_plain_list_is_read_with_a_warning():
    assert said(read(INPUTS / "listed.rds")[1], "only its element 'study'")
    assert not read(INPUTS / "listed.rds", sheet="study")[1]


def test_user_missing_values_in_text():
    assert ss.read_table(INPUTS / "user_missing.rds")["answer"].isna().tolist() == [False, True, False, True]


EVERY_FORM = r"""
x <- c(1e5, 0.1 + 0.2, NA, 1 / 3, -1e-20, 123456.7)
d <- data.frame(
  counted = 6:1, sorted = sort(c(2.5, 1, 4, 3, 9, 8)), flag = c(TRUE, NA, FALSE), whole = c(1L, NA, 1e5L),
  words = c("K\u00f6ln", NA, "a\n\"b?\" \\"), latin = iconv("\u00e9", "UTF-8", "latin1"),
  level = factor(c("b", NA, "a"), c("b", "a")), x = x
)
d$deferred <- as.character(x)
d$digits <- as.character(d$whole)
d$bytes <- as.raw(1:6)
f <- compiler::cmpfun(function(a) a + 1)
for (version in 2:3) {
  for (ascii in c(FALSE, TRUE)) {
    save(f, d, file = paste0("saved", version, ascii), version = version, ascii = ascii)
  }
  # R 4.5's save() refuses ascii = NA.
  writeBin(serialize(d, NULL, ascii = NA, version = version), paste0("saved", version, "hex"))
}
d$deferred <- as.character(x)
d$digits <- as.character(d$whole)
saveRDS(d, "saved_short")
writeBin(serialize(d, NULL, xdr = FALSE), "saved_native")
json <- jsonlite::toJSON(d[-11], dataframe = "columns", digits = I(17), na = "null")
writeLines(json, "json", useBytes = TRUE)
"""


@pytest.mark.r("jsonlite")
def test_every_form_in_which_r_saves(tmp_path):
    run_r(EVERY_FORM, tmp_path)
    expected = json.loads((tmp_path / "json").read_text("utf-8"))
    paths = list(tmp_path.glob("saved*"))
    assert len(paths) == 8
    for path in paths:
        frame = ss.read_table(path)
        found = frame.astype(object).where(frame.notna(), None).to_dict("list")
        assert_allclose(frame["x"], np.array(expected["x"], float), rtol=1e-15)  # as text, R saves 16 digits
        assert found | {"x": None} == expected | {"x": None}, path.name
        assert "'bytes'" in frame.attrs["notes"][0]


@pytest.mark.parametrize("dtype", ["int32", "int64", "Int64", "int32[pyarrow]", "float64", object])
def test_the_integer_na_is_missing_with_a_note(dtype):
    data = pd.DataFrame({"x": pd.Series([1, NA, 3], dtype=dtype), "y": np.int8([1, 2, 3]), "b": True})
    frame = as_frame(as_frame(data))
    assert frame["x"].isna().tolist() == [False, True, False]
    assert said(frame.attrs["notes"], "R's NA was read as missing in 'x'")
    assert (data["x"][1], data.attrs) == (NA, {})


def test_the_integer_na_in_arguments():
    data = pd.DataFrame({"z": [1, 0] * 3})
    assert ss.Matching.from_sets(data, treatment="z", sets=np.int32([1, 1, 2, 2, NA, NA])).n_sets == 2
    y = np.array(20 * [[5, 1, NA], [4, 6, 2], [7, 3, 1]])
    assert senfm(y, [True] * 60) == senfm(np.where(y == NA, np.nan, y), [True] * 60)


STUDY = """
d <- data.frame(z = rep(1:0, 30), set = rep(1:30, each = 2), event = 1:60 %% 3 == 0)
d$count <- (1:60 * 7L) %% 11L
d$site <- rep(paste0("s", 1:30), each = 2)
d$event[c(1, 7, 13)] <- d$count[c(2, 9)] <- d$set[19:22] <- d$site[23:26] <- NA
"""
CASES = [("count", "set"), ("count", "site"), ("event", "set")]


def deviates(data):
    return [
        ss.sensitivity(ss.Matching.from_sets(data, treatment="z", sets=sets), outcome=outcome).bound().deviate
        for outcome, sets in CASES
    ]


@pytest.mark.r("reticulate")
@pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
def test_through_reticulate(tmp_path):
    code = """
    write.csv(d, "d.csv")
    saveRDS(d, "d.rds")
    ss <- reticulate::import("simsens_r", convert = FALSE)
    adopt <- function(data, sets = "set") ss$Matching$from_sets(data, treatment = "z", sets = sets)
    warnings <- reticulate::import("warnings")
    warnings$simplefilter("error", ss$SimsensWarning)
    cat(tryCatch(adopt(d), error = conditionMessage), file = "warned")
    invisible(adopt(ss$read_table("d.rds")$assign(sound = TRUE)))
    warnings$simplefilter("ignore")
    d$event <- as.numeric(d$event)
    for (case in list(c("count", "set"), c("count", "site"), c("event", "set"))) {
      found <- ss$sensitivity(adopt(d, case[2]), outcome = case[1])$bound()$deviate
      cat(reticulate::py_str(found), "")
    }
    cat(reticulate::py_str(adopt(d)$notes), file = "notes")
    """
    found = list(map(float, run_r(STUDY + code, tmp_path).stdout.split()))
    assert found == pytest.approx(deviates(ss.read_table(tmp_path / "d.csv")), rel=1e-12)
    assert "arrived from R in 'event'" in (tmp_path / "warned").read_text()
    assert "as.numeric()" in (tmp_path / "warned").read_text()
    assert "NA was read as missing in 'set', 'count'" in (tmp_path / "notes").read_text()


@pytest.mark.r
@pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
def test_through_rpy2(tmp_path):
    code = f"""
import rpy2.robjects as ro
from rpy2.robjects import pandas2ri
from tests.files.test_from_r import deviates

d = ro.r({STUDY + "write.csv(d, 'd.csv'); d"!r})
with (ro.default_converter + pandas2ri.converter).context():
    data = ro.conversion.get_conversion().rpy2py(d)
print(*deviates(data))
"""
    env = os.environ | {"PYTHONPATH": str(INPUTS.parents[1]), "R_HOME": str(r_home())}
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = list(map(float, done.stdout.split()))
    assert found == pytest.approx(deviates(ss.read_table(tmp_path / "d.csv")), rel=1e-12)
