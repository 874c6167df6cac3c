"""Durations of more than a day, and dates at the ends of the calendar."""

import datetime as dt

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from simsens_r.columns.outcome import read_outcome
from simsens_r.columns.variables import read_variable
from simsens_r.files.writing import write_table
from tests.files.told import read, said
from tests.studies import INPUTS

HOURS = [1, 25, -2, np.nan]
DAYS = [18321, 2932896, np.nan, np.nan]  # R's as.numeric of 2020-02-29 and 9999-12-31


@pytest.mark.parametrize("kind", ["sav", "dta", "xpt"])
def test_times_do_not_wrap(kind):
    assert_allclose(read_outcome(read(INPUTS / f"times.{kind}")[0], "stay").values * 24, HOURS)


@pytest.mark.parametrize("kind", ["sav", "dta", "xpt", "rds"])
def test_one_date_out_of_range_is_missing(kind):
    frame, warned = read(INPUTS / f"times.{kind}")
    assert_array_equal(read_variable(frame["seen"], []).values, DAYS)
    assert said(warned, "outside the years 1 to 9999 in row 3", "9999-12-31")
    frame, warned = read(INPUTS / f"times.{kind}", missing="9999-12-31")
    assert (frame["seen"].count(), len(warned)) == (1, 1)


def test_times_and_infinite_dates_in_parquet(tmp_path):
    table = {
        "at": pa.array([dt.time(6), None, dt.time(18)]),
        "day": pa.array([18321, 2**31 - 1, None], pa.date32()),
        "moment": pa.array([18321 * 86400 * 10**6, 2**63 - 1, None], pa.timestamp("us", "UTC")),
    }
    pq.write_table(pa.table(table), tmp_path / "a")
    frame, warned = read(tmp_path / "a")
    assert_array_equal(read_outcome(frame, "at").values, [0.25, np.nan, 0.75])
    for name in ("day", "moment"):
        assert_array_equal(read_variable(frame[name], []).values, [18321, np.nan, np.nan])
    assert said(warned, "'day' has a date outside", "'moment' has a date outside")


@pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "dta", "sav"])
def test_durations_are_written(suffix, tmp_path):
    write_table(pd.DataFrame({"stay": pd.to_timedelta(HOURS, "h"), "z": 1}), tmp_path / f"a.{suffix}")
    assert_allclose(read_outcome(read(tmp_path / f"a.{suffix}")[0], "stay").values * 24, HOURS)
