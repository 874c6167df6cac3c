from decimal import Decimal

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

import simsens_r as ss
from simsens_r.columns.outcome import Kind, read_outcome
from simsens_r.columns.roles import read_labels
from simsens_r.files.frames import as_frame
from simsens_r.files.writing import write_table


@pytest.fixture
def children(tmp_path):
    labels = {"y": {0: "None", 1: "1", 2: "2", 3: "3+"}}
    path = str(tmp_path / "children.dta")
    pyreadstat.write_dta(pd.DataFrame({"y": [0.0, 1, 2, 3]}), path, variable_value_labels=labels)
    return ss.read_table(path)


def test_the_label_none_keeps_its_code(children):
    with pytest.warns(ss.SimsensWarning, match="0 = None"):
        assert read_outcome(children, "y").values.tolist() == [0, 1, 2, 3]


def test_parquet_says_that_it_loses_codes(children, tmp_path):
    with pytest.warns(ss.SimsensWarning, match="not their codes"):
        write_table(children, tmp_path / "out.parquet")


def test_a_missing_code_is_found_among_decimals(tmp_path):
    pd.DataFrame({"y": [Decimal("99.00"), Decimal("2.50"), None]}).to_parquet(tmp_path / "y.parquet")
    frame = ss.read_table(tmp_path / "y.parquet", missing=99)
    assert_array_equal(read_outcome(frame, "y").values, [np.nan, 2.5, np.nan])


def test_an_outcome_of_1_and_2_is_pointed_out():
    with pytest.warns(ss.SimsensWarning, match="only the values 1 and 2"):
        assert read_outcome(pd.DataFrame({"y": [1, 2, None] * 10}), "y").kind is Kind.NUMERIC


def test_the_widest_integers_of_polars_stay_apart():
    pl = pytest.importorskip("polars")
    data = pl.DataFrame({"s": pl.Series([10**30, 10**30 + 1, None, 10**30], dtype=pl.Int128)})
    assert read_labels(as_frame(data), "s", "Set").codes.tolist() == [0, 1, -1, 0]


def test_a_column_in_the_index_is_pointed_out():
    with pytest.raises(ss.SimsensError, match="reset_index"):
        read_labels(pd.DataFrame({"s": [1], "y": [2]}).set_index("s"), "s", "Set")
