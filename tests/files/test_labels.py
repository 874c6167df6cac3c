"""Variable labels, in and out."""

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import simsens_r as ss
from simsens_r.cli import main
from simsens_r.files.labelled import variable_labels
from simsens_r.files.writing import write_table
from tests.studies import INPUTS

LABELS = {"z": "quitting smoking", "y": "Größe (cm)"}


@pytest.mark.parametrize("ending", [".dta", ".sav", ".xpt", ".rds", "_by_foreign.rds"])
def test_labels_saved_by_r(ending):
    assert ss.read_table(INPUTS / f"titled{ending}").attrs["labels"] == LABELS


def test_labels_on_the_fields_of_parquet(tmp_path):
    schema = pa.schema([pa.field("y", pa.int64(), metadata={"label": " weight\n(kg)"}), ("z", pa.int64())])
    pq.write_table(pa.table({"y": [1], "z": [0]}, schema), tmp_path / "a.parquet")
    assert ss.read_table(tmp_path / "a.parquet").attrs["labels"] == {"y": "weight (kg)"}


@pytest.mark.parametrize("suffix", ["dta", "sav", "parquet"])
def test_labels_are_written(suffix, tmp_path):
    write_table(ss.read_table(INPUTS / "titled.dta").assign(set="a"), tmp_path / f"out.{suffix}")
    assert ss.read_table(tmp_path / f"out.{suffix}").attrs["labels"] == LABELS


@pytest.mark.parametrize("suffix", ["dta", "sav"])
def test_the_command_keeps_labels(suffix, tmp_path):
    output = tmp_path / f"out.{suffix}"
    with pytest.raises(SystemExit, match="0"):
        main(["match", str(INPUTS / "titled.sav"), "--treatment=z", "--covariates=x", f"--output={output}"])
    assert ss.read_table(output).attrs["labels"] == LABELS


def test_a_label_follows_a_changed_name_and_is_cut_to_fit(tmp_path):
    frame = pd.DataFrame({"a b": [1.0]})
    frame.attrs["labels"] = {"a b": "é" * 200, "gone": "a dropped column"}
    for suffix, length in [("dta", 80), ("sav", 127)]:
        with pytest.warns(ss.SimsensWarning) as said:
            write_table(frame, tmp_path / f"out.{suffix}")
        assert "cut short" in str(said[-1].message)
        assert ss.read_table(tmp_path / f"out.{suffix}").attrs["labels"] == {"a_b": "é" * length}


def test_a_copy_has_labels_of_its_own():
    nhefs = ss.load_example("nhefs")
    nhefs.copy().attrs["labels"]["qsmk"] = "changed"
    assert variable_labels(nhefs[["qsmk"]]) == {"qsmk": "quitting smoking"}


@pytest.mark.parametrize("other", [None, ["a"], "text", {"y": 3}, {"y": " "}])
def test_other_uses_of_the_attribute_are_passed_over(other):
    frame = pd.DataFrame({"y": [1]})
    frame.attrs["labels"] = other
    assert variable_labels(frame) == {}
