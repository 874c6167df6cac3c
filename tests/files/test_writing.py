import csv
import datetime as dt
import os

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

import simsens_r as ss
from simsens_r.columns.roles import read_treatment
from simsens_r.files.output import check_output, whole_file, write_text
from simsens_r.files.writing import write_table
from tests.studies import INPUTS

FRAME = pd.DataFrame(
    {
        "y": [0.1 + 0.2, np.nan, 1.234, -1e-300],
        "n": pd.array([1, None, 3, -4]),
        "long": [2**53 + 1, 2**53, 1, 2],
        "flag": [True, False, True, False],
        "set": pd.array(["1.1", "1.10", None, "007"], dtype="string"),
        "text": ["=1+1", "'=quoted", 'a, "b";\nKöln', "-A1"],
        "level": pd.Categorical(["b", None, "@a", "b"]),
        "seen": pd.to_datetime(["2024-01-31 00:00", None, "1999-12-31 10:30", "1960-01-01 00:00"]),
    },
    index=[7, 7, 2, 1],
)


def values(frame):
    frame = frame.astype({"long": "int64"}).astype(object)
    return frame.where(frame.notna(), None).to_dict("list")


@pytest.mark.parametrize("suffix", ["csv", "TSV", "csv.gz", "xlsx", "parquet", "dta", "sav"])
def test_round_trip(suffix, tmp_path):
    frame = FRAME.rename(columns={"long": "id"})
    write_table(frame, tmp_path / f"out.{suffix}")
    assert values(ss.read_table(tmp_path / f"out.{suffix}").rename(columns={"id": "long"})) == values(FRAME)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "dta"])
def test_less_usual_dtypes(suffix, tmp_path):
    arrow = pa.table({"day": [dt.date(2024, 1, 31)] * 2, "site": pa.array(["a", "b"]).dictionary_encode()})
    frame = arrow.to_pandas(types_mapper=pd.ArrowDtype).assign(
        band=pd.cut([1, 3], [0, 2, 4]), rare=pd.arrays.SparseArray([0.0, 1.5])
    )
    write_table(frame, tmp_path / f"out.{suffix}")
    read = ss.read_table(tmp_path / f"out.{suffix}")
    assert read.iloc[1].tolist() == [pd.Timestamp("2024-01-31"), "b", "(2, 4]", 1.5]


def test_text_is_never_a_spreadsheet_formula(tmp_path):
    frame = pd.DataFrame({"=name": ["=1+1", "+SUM(A1)", "@x"], "y": ["-1.5", "-1e5", "-1.50"]})
    write_table(frame, tmp_path / "out.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [
        (t, "s") for t in ["=name", *frame["=name"]]
    ]
    write_table(frame, tmp_path / "out.csv")
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert rows == [["'=name", "y"], ["'=1+1", "-1.5"], ["'+SUM(A1)", "-1e5"], ["'@x", "-1.50"]]
    assert ss.read_table(tmp_path / "out.csv").to_dict("list") == frame.to_dict("list")


def test_stata_keeps_codes_and_says_which_names_changed(tmp_path):
    frame = ss.read_table(INPUTS / "study.dta").assign(**{"a b": 1, "a_b": 2})
    with pytest.warns(ss.SimsensWarning, match="a b to a_b_2"):
        write_table(frame, tmp_path / "out.dta")
    raw = pd.read_stata(tmp_path / "out.dta", convert_categoricals=False)
    assert raw.loc[1, ["treated", "site", "a_b", "a_b_2"]].tolist() == [2, 20, 2, 1]
    assert read_treatment(ss.read_table(tmp_path / "out.dta"), "treated").treated_label == "Treated"


def test_losses_are_told_or_refused(tmp_path):
    with pytest.warns(ss.SimsensWarning, match="read back as missing"):
        write_table(pd.DataFrame({"country": ["NA", "ZA"]}), tmp_path / "out.csv")
    for column, name in [(["\x07"], "a.xlsx"), ([np.inf], "a.dta"), ([1], "a.doc")]:
        with pytest.raises(ss.SimsensError, match=r"(?i)csv"):
            write_table(pd.DataFrame({"x": column}), tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["out.csv"]


@pytest.mark.parametrize("link", [None, os.link] if os.name == "nt" else [None, os.link, os.symlink])
def test_an_input_is_never_overwritten(link, tmp_path):
    source = target = tmp_path / "in.csv"
    source.write_text("y,z\n1,2\n")
    if link:
        link(source, target := tmp_path / "other.csv")
    with pytest.raises(ss.SimsensError, match="overwrite the input"):
        write_text(target, "x", inputs=[None, source])
    with pytest.raises(ss.SimsensError, match="overwrite the input"):
        write_table(ss.read_table(source), target)
    assert source.read_text() == "y,z\n1,2\n"


@pytest.mark.parametrize(("error", "raised"), [(KeyboardInterrupt,) * 2, (OSError, ss.SimsensError)])
def test_whole_or_not_at_all(error, raised, tmp_path):
    def fail_half_way():
        with whole_file(tmp_path / "out.txt") as scratch:
            scratch.write_text("ha")
            raise error

    write_text(tmp_path / "out.txt", "Γ")
    with pytest.raises(raised):
        fail_half_way()
    assert [path.read_text("utf-8") for path in tmp_path.iterdir()] == ["Γ"]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes, and links need a privilege")
def test_a_replaced_file_keeps_its_mode_and_links(tmp_path):
    (tmp_path / "private").touch(0o600)
    (tmp_path / "link").symlink_to("private")
    write_text(tmp_path / "link", "new")
    assert ((tmp_path / "private").read_text(), (tmp_path / "private").stat().st_mode & 0o777) == (
        "new",
        0o600,
    )


def test_bad_places(tmp_path):
    places = {".": "is a folder", "no/out.csv": "does not exist", os.devnull: "device"}
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe")
        places["pipe"] = "pipe"
    for name, message in places.items():
        with pytest.raises(ss.SimsensError, match=message):
            check_output(tmp_path / name)
