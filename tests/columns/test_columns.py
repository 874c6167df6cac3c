from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import simsens_r as ss
from simsens_r.columns.covariates import read_covariates
from simsens_r.columns.outcome import Kind, read_outcome
from simsens_r.columns.roles import read_labels, read_treatment
from simsens_r.files.frames import as_frame, find_column

COLUMNS = {
    "z": [True, False, None, False],
    "y": [7.1, None, 4.1, 2.0],
    "set": [2**53 + 1, 2**53, None, 2**53],
    "site": ["b", "a", None, "b"],
}


def polars_frame():
    pl = pytest.importorskip("polars")
    return pl.DataFrame(COLUMNS, schema_overrides={"site": pl.Categorical, "y": pl.Float32})


@pytest.mark.parametrize(
    "make",
    [
        lambda: {name: np.array(values, dtype=object) for name, values in COLUMNS.items()},
        lambda: pd.DataFrame({name: pd.array(values) for name, values in COLUMNS.items()}).set_axis([5] * 4),
        lambda: pa.table(COLUMNS),
        lambda: pa.record_batch(COLUMNS),
        lambda: pa.table(COLUMNS).to_pandas(types_mapper=pd.ArrowDtype),
        polars_frame,
        lambda: polars_frame().lazy(),
    ],
)
def test_every_kind_of_table(make):
    frame = as_frame(make())
    arms = read_treatment(frame, "z")
    assert (arms.z.tolist(), arms.known.tolist()) == ([1, 0, 0, 0], [1, 1, 0, 1])
    assert_array_equal(read_outcome(frame, "y").values, [7.1, np.nan, 4.1, 2.0])
    assert read_labels(frame, "set", "Set").codes.tolist() == [0, 1, -1, 1]
    x = read_covariates(frame, ["site"])
    assert x.matrix[:, np.argsort(x.names)].tolist() == [[0, 0, 1], [0, 1, 0], [1, 0, 0], [0, 0, 1]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("a.csv", "`read_table`"),
        ({"a": [1], "b": [1, 2]}, "one length"),
        ({"a": []}, "no rows"),
        (None, "frame"),
    ],
)
def test_what_is_not_a_table(data, message):
    with pytest.raises(ss.SimsensError, match=message):
        as_frame(data)


def test_later_changes_do_not_reach_the_frame():
    y = np.array([1.0, 2.0])
    frames = [as_frame({"y": y}), as_frame(pd.DataFrame({"y": y}, copy=False))]
    y[0] = 9
    assert [frame["y"][0] for frame in frames] == [1, 1]


def test_names():
    frame = pd.DataFrame([range(6)], columns=["x", "x", " Weight ", "age", "AGE", 3])
    assert [find_column(frame, name, "Outcome") for name in ("weight", "AGE", "3")] == [" Weight ", "AGE", 3]
    for name, message in [("x", "2 times"), ("Age", "any of"), ("wieght", "mean ' Weight '"), (["x"], "one")]:
        with pytest.raises(ss.SimsensError, match=message):
            find_column(frame, name, "Outcome")


@pytest.mark.parametrize(
    ("values", "treated"),
    [
        ([1.0, 0.0, 1.0], None),
        (["TRUE", "false", "T"], None),
        (["yes", " No ", "Y"], None),
        (["Treated", "control", "treated"], None),
        (["1", "0.0", 1], None),
        ([b"yes", b"no", b"yes"], None),
        (pd.Categorical(["yes", "no", "yes"], ["maybe", "yes", "no"]), None),
        ([0, 1, 0], 0),
        ([False, True, False], 0),
        ([2.0, 1.0, 2.0], "2"),
        (["2", "1", "2"], 2.0),
        (["Drug", "None", "drug"], "DRUG"),
        (["no", "yes", "no"], False),
    ],
)
def test_treatments(values, treated):
    assert read_treatment(pd.DataFrame({"z": values}), "z", treated).z.tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("values", "treated", "message"),
    [
        ([1, 2], None, "`treated=`"),
        ([-1, 1], None, "`treated=`"),
        (["F", "M"], None, "`treated=`"),
        ([1, 2], 3, "`treated` is 3"),
        ([1, 1], None, "only one value"),
        ([None, None], None, "no values"),
        (["A", "B", "None"], "A", "three values"),
        (["yes", "no"] * 4 + ["yse"], None, "'yse' is in row 9"),
        ([[1], [0]], None, "lists"),
    ],
)
def test_treatments_refused(values, treated, message):
    with pytest.raises(ss.SimsensError, match=message):
        read_treatment(pd.DataFrame({"z": values}), "z", treated)


@pytest.mark.parametrize(
    ("values", "expected", "binary"),
    [
        (["Yes", "no", "n/a"], [1, 0, np.nan], True),
        ([True, False, None], [1, 0, np.nan], True),
        ([Decimal("1.10"), " 2", "."], [1.1, 2, np.nan], False),
        (pd.Categorical([10, 5, 10]), [10, 5, 10], False),
        (pd.to_timedelta(["36h", None, "1D"]), [1.5, np.nan, 1], False),
    ],
)
def test_outcomes(values, expected, binary):
    outcome = read_outcome(pd.DataFrame({"y": values}), "y")
    assert_array_equal(outcome.values, expected)
    assert (outcome.kind is Kind.EVENT) == binary


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1.5, "<0.1", 2], r"'<0.1' in row 2 \(index 'b'\)"),
        ([1, 2, -np.inf], "infinite value in row 3"),
        (["dead", "alive", "dead"], "Recode"),
        ([1j, 2, 3], "not a number|words"),
        (pd.date_range("2024", periods=3), "dates"),
        ([np.nan] * 3, "no values"),
    ],
)
def test_outcomes_refused(values, message):
    with pytest.raises(ss.SimsensError, match=message):
        read_outcome(pd.DataFrame({"y": values}, index=list("abc")), "y")


def test_a_code_for_missing_is_pointed_out():
    with pytest.warns(ss.SimsensWarning, match="-99.*`missing=`"):
        read_outcome(pd.DataFrame({"y": [3, 8, -99, 5]}), "y")


def test_labels():
    sets = read_labels(pd.DataFrame({"s": ["a ", "a", "", 1, 1.0, "1", "O’B", "O'B", "nan"]}), "s", "Set")
    assert (sets.codes.tolist(), sets.labels) == ([0, 0, -1, 1, 1, 1, 2, 2, -1], ("a", "1", "O'B"))
    for values, message in [(["a", "A"], "letter case"), (["a", "NA"], "means missing")]:
        with pytest.warns(ss.SimsensWarning, match=message):
            assert len(read_labels(pd.DataFrame({"s": values}), "s", "Set").labels) == 2
