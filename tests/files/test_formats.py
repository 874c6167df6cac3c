"""One study, saved by R and haven in each format, and by other libraries in the rest."""

import bz2
import gzip
import lzma
import pickle
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import simsens_r as ss
from simsens_r.columns.covariates import read_covariates
from simsens_r.columns.outcome import read_outcome
from simsens_r.columns.roles import read_labels, read_treatment
from tests.studies import INPUTS

Z = [1, 0, 1, 0, 0, 1, 1, 0, 1, 0, 1, 0, 0, 0]
SCORE = [7.5, 4.1, 6.2, 6.6, 3.9, 9.0, 8.1, 5.5, 4.4, 2.0, 5.3, 5.0, 3.3, np.nan]
SETS = [*["1.1"] * 2, *["1.10"] * 3, *["1.100"] * 3, *["1.2"] * 2, *["1.20"] * 2, None, "1.2"]
AGE = [31, 45, 52, np.nan, 38, 61, 29, 45, 50, 33, 47, 58, 41, 36]
DAYS = np.where(np.arange(14) == 2, np.nan, 19753 + 9 * np.arange(14))
STUDY = pd.DataFrame(
    {"treated": Z, "score": SCORE, "set": SETS, "site": ["Köln", "Paris"] * 7, "age": AGE}
).assign(seen=pd.to_datetime(DAYS, unit="D"))
SAVED = [
    "study.dta", "study_version_12.dta", "study.sav", "study.zsav", "study.xpt", "study.sas7bdat",
    "study.rds", "study_from_haven.rds", "study.RData", "study.txt", "study_csv2.csv",
]  # fmt: skip


def deviate(frame, treatment="treated", outcome="score", sets="set", **options):
    matching = ss.Matching.from_sets(frame, treatment=treatment, sets=sets, **options)
    sens = ss.sensitivity(matching, outcome=outcome, test="aligned_rank", method="normal")
    return sens.bound(gamma=2, delta=3).deviate


def check_study(frame):
    assert read_treatment(frame, "treated").z.tolist() == Z
    assert_array_equal(read_outcome(frame, "score").values, SCORE)
    sets = read_labels(frame, "set", "Set")
    assert [sets.labels[i] if i >= 0 else None for i in sets.codes] == SETS
    x = read_covariates(frame, ["site", "age", "seen"])
    assert x.names == ("site = Köln", "site = Paris", "age", "age (missing)", "seen", "seen (missing)")
    assert_array_equal(np.where(x.observed, x.matrix, np.nan)[:, [0, 2, 4]].T, [[1, 0] * 7, AGE, DAYS])
    assert deviate(frame) == pytest.approx(1.6569013, abs=1e-7)


pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")


@pytest.mark.parametrize("name", SAVED)
def test_saved_by_r(name):
    # haven puts UTF-8 in an old Stata file, where Stata itself would put a code page.
    frame = ss.read_table(INPUTS / name, encoding="utf-8" if "12" in name else None)
    check_study(pickle.loads(pickle.dumps(frame)))
    assert frame.attrs["source"] == str(INPUTS / name)


WRITERS = {
    "csv": lambda path: STUDY.to_csv(path, index=False),
    "tsv": lambda path: STUDY.to_csv(path, sep="\t"),
    "xlsx": lambda path: STUDY.to_excel(path, index=False, startrow=2, startcol=1),
    "parquet": lambda path: STUDY.astype({"score": "float32"}).set_index("set").to_parquet(path),
    "feather": lambda path: STUDY.to_feather(path),
    "dta": lambda path: STUDY.astype({"score": "float32"}).to_stata(path, version=118),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_saved_by_pandas_under_any_name(suffix, tmp_path):
    WRITERS[suffix](tmp_path / f"study.{suffix}")
    check_study(ss.read_table((tmp_path / f"study.{suffix}").rename(tmp_path / "данные (2).CSV")))


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: pa.compress(data, "zstd", asbytes=True)]
)
@pytest.mark.parametrize("name", ["study.txt", "study.dta"])
def test_compressed(pack, name, tmp_path):
    (tmp_path / "packed").write_bytes(pack((INPUTS / name).read_bytes()))
    check_study(ss.read_table(tmp_path / "packed"))


def test_parquet_with_dtypes_that_pandas_cannot_restore(tmp_path):
    table = pa.table({"site": pa.array(["a", "b"]).dictionary_encode()})
    table.to_pandas(types_mapper=pd.ArrowDtype).to_parquet(tmp_path / "a.parquet")
    assert ss.read_table(tmp_path / "a.parquet")["site"].tolist() == ["a", "b"]


def test_archive(tmp_path):
    path = tmp_path / "study.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.write(INPUTS / "study.sav", "data/study.sav")
        archive.writestr("__MACOSX/data/._study.sav", "x")
    check_study(ss.read_table(path))
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("notes.txt", "x")
    with pytest.raises(ss.SimsensError, match=r"2 members.*`sheet=`"):
        ss.read_table(path)
    check_study(ss.read_table(path, sheet="data/study.sav"))


def test_workspace_with_two_frames():
    with pytest.raises(ss.SimsensError, match=r"'study', 'native'.*`sheet=`"):
        ss.read_table(INPUTS / "two_studies.RData")
    check_study(ss.read_table(INPUTS / "two_studies.RData", sheet="native"))


@pytest.mark.parametrize("name", [name for name in SAVED if not name.endswith(("txt", "csv"))])
def test_cut_short(name, tmp_path):
    data = (INPUTS / name).read_bytes()
    (tmp_path / name).write_bytes(data[: -80 if name in ("study.dta", "study.xpt") else len(data) * 9 // 10])
    with pytest.raises(ss.SimsensError, match="cut short"):
        ss.read_table(tmp_path / name)


def test_a_damaged_spss_dictionary_does_not_crash_python(tmp_path):
    data = bytearray((INPUTS / "study.sav").read_bytes())
    data[183] = 66  # in the first variable's width
    (tmp_path / "study.sav").write_bytes(data)
    with pytest.raises(ss.SimsensError, match="damaged"):
        ss.read_table(tmp_path / "study.sav")


def test_the_awkward_inputs():
    expected = pytest.approx(1.6569013, abs=1e-7)
    assert deviate(ss.read_table(INPUTS / "saved_by_r.csv")) == expected
    assert deviate(ss.read_table(INPUTS / "missing_outcome.csv")) == expected
    assert (
        deviate(ss.read_table(INPUTS / "saved_by_excel_de.csv"), "behandelt", "Größe", "Gruppe") == expected
    )
    arms = ss.read_table(INPUTS / "arm_1_2.csv")
    with pytest.raises(ss.SimsensError, match=r"which is the treated one.*`treated=`"):
        deviate(arms, "arm")
    assert deviate(arms, "arm", treated=2) == expected


def test_four_byte_floats_keep_their_ties(tmp_path):
    frame = pd.DataFrame({"y": np.float32([7.1, 4.1, 8.3, 5.3, 123456792, 1e-7])})
    frame.to_stata(tmp_path / "a.dta")
    for read in (frame, frame.astype("Float32"), ss.read_table(tmp_path / "a.dta")):
        assert read_outcome(read, "y").values.tolist() == [7.1, 4.1, 8.3, 5.3, 123456792, 1e-7]


def test_value_labels(tmp_path):
    frame = pd.DataFrame({"z": [0, 1, 1, 0], "pain": [1, 5, 9, 5], "age": [30, 99, 41, 52]})
    labels = {
        "z": {0: "Never", 1: "Smoker"},
        "pain": {1: "Mild", 5: "Bad", 9: "Refused"},
        "age": {99: "Unsure"},
    }
    frame.to_stata(tmp_path / "a.dta", value_labels=labels, write_index=False)
    read = ss.read_table(tmp_path / "a.dta")
    assert "age: 99 = Unsure" in read.attrs["notes"][0]
    assert read_treatment(read, "z").treated_label == "Smoker"
    assert [read_treatment(read, "z", given).treated_label for given in (0, "never")] == ["Never"] * 2
    assert read_covariates(read, ["pain"]).names == ("pain = Mild", "pain = Bad", "pain = Refused")
    assert read_covariates(read, "as.numeric(pain)").matrix[:, 0].tolist() == [1, 5, 9, 5]
    with pytest.warns(ss.SimsensWarning, match="9 = Refused"):
        assert read_outcome(read[1:], "pain").values.tolist() == [5, 9, 5]
    for marks in ({"pain": "Refused", "AGE": 99}, [9, 99]):
        read = ss.read_table(tmp_path / "a.dta", missing=marks)
        assert_array_equal(read_outcome(read, "pain").values, [1, 5, np.nan, 5])
        assert_array_equal(read["age"], [30, np.nan, 41, 52])


def workbook(path, change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(sheet)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


ROWS = [["set", "z", "y"], ["a", 1, 1.234], [None, 0, "#DIV/0!"], ["b", 1, 2.345]]


def test_sheets(tmp_path):
    frame = ss.read_table(
        workbook(tmp_path, about=[["name", "meaning"], ["y", "score"]], data=ROWS, empty=[])
    )
    assert_array_equal(frame["y"], [1.234, np.nan, 2.345])
    assert "Sheet 'data' was read" in frame.attrs["notes"][0]
    path = workbook(tmp_path, wave1=ROWS, wave2=ROWS[:2])
    with pytest.raises(ss.SimsensError, match=r"'wave1', 'wave2'.*`sheet=`"):
        ss.read_table(path)
    assert [len(ss.read_table(path, sheet=sheet)) for sheet in ("Wave2", 1, "2")] == [1, 3, 1]
    with pytest.raises(ss.SimsensError, match="Did you mean 'wave"):
        ss.read_table(path, sheet="wave")


def test_what_a_sheet_hides(tmp_path):
    def change(sheet):
        sheet.merge_cells("A2:A3")
        sheet.row_dimensions[4].hidden = True

    frame = ss.read_table(workbook(tmp_path, change, data=ROWS))
    assert frame["set"].tolist() == ["a", "a", "b"]
    assert "hidden" in frame.attrs["notes"][0]
    with pytest.raises(ss.SimsensError, match="Cell C5 holds a formula"):
        ss.read_table(workbook(tmp_path, data=[*ROWS, ["b", 0, "=C2+1"]]))


def test_number_cells_are_never_read_as_thousands(tmp_path):
    frame = ss.read_table(workbook(tmp_path, data=[["a", "b"], [1.234, "7,5"], [2.345, "4,1"]]))
    assert frame.to_dict("list") == {"a": [1.234, 2.345], "b": [7.5, 4.1]}
