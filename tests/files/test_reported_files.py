"""Files on which earlier readers failed. They lie beside the study data."""

import numpy as np
import pytest

import simsens_r as ss
from simsens_r.columns.outcome import read_outcome
from tests.files.told import read, said
from tests.studies import study_path


@pytest.fixture
def folder():
    return study_path("any").parents[1] / "inputs"


@pytest.mark.parametrize(
    ("name", "shape", "warnings"),
    [
        ("last_row_total.csv", (6, 3), []),
        ("with_a_model.RData", (6, 2), []),
        ("far_date.sav", (2, 2), ["in row 2, which was read as missing"]),
        ("infinite_date.rds", (2, 2), ["in row 2, which was read as missing"]),
    ],
)
def test_shapes(folder, name, shape, warnings):
    frame, warned = read(folder / name)
    assert (frame.shape, frame.isna().sum().sum()) == (shape, len(warnings))
    assert said(warned, *warnings)


def test_values(folder):
    assert read(folder / "old_workbook.xls")[0].to_dict("list") == {"z": [1, 0, 0], "x": [2.5, 3.5, 4.5]}
    assert np.allclose(read_outcome(read(folder / "long_stay.sav")[0], "stay").values * 24, [1, 25])
    frame, warned = read(folder / "uncalculated.xlsx")
    assert frame.count().tolist() == [3, 3, 0]
    assert said(warned, "never calculated")


def test_a_matchit_result(folder):
    with pytest.raises(ss.SimsensError, match=r"a MatchIt result.*match\.data\(m\)"):
        ss.read_table(folder / "matchit_object.rds")
