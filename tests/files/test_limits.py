"""Each limit at its real value, in a process whose memory and processor time are capped."""

import gzip
import os
import re
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import simsens_r as ss
from simsens_r.columns.covariates import read_covariates
from simsens_r.runtime import limits

CAPPED = """
import resource, sys
import simsens_r as ss
resource.setrlimit(resource.RLIMIT_DATA, (1536 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in sys.argv[1:]:
    try:
        print(ss.read_table(path).shape)
    except ss.SimsensError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_files_past_the_limits_are_refused_under_a_cap(tmp_path):
    with (tmp_path / "huge").open("wb") as sparse:
        sparse.truncate(limits.MAX_FILE_BYTES + 1)
    (tmp_path / "packed").write_bytes(gzip.compress(b"1,0\n" * 2**20) * 100)
    with zipfile.ZipFile(tmp_path / "archive", "w") as archive:
        archive.writestr("study.csv", "y,z")
        archive.infolist()[0].file_size = limits.MAX_UNPACKED_BYTES + 1
    with zipfile.ZipFile(tmp_path / "book", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b" " * (limits.ANY_RATIO_BYTES + 1))
    (tmp_path / "wide").write_text("a," * 5_000_000 + "a\n1\n")
    (tmp_path / "cells").write_text(",".join(f"x{i}" for i in range(1000)) + "\n" + "1\n" * 300_000)
    pq.write_table(pa.table({f"x{i}": pa.nulls(10**6) for i in range(251)}), tmp_path / "rows")
    book = openpyxl.Workbook()
    book.active.append(["y", "z"])
    book.active.append([1, 2])
    book.active["XFD1048576"].number_format = "0.0"
    book.save(tmp_path / "corner")
    expected = {
        "huge": "limit of 2 GiB",
        "packed": "200 times its size",
        "archive": "unpacks to more than the limit of 2 GiB",
        "book": "200 times its size",
        "wide": "5,000,001 columns",
        "cells": "250,000,000 cells",
        "rows": "250,000,000 cells",
        "corner": "(1, 2)",
    }
    done = subprocess.run(
        [sys.executable, "-c", CAPPED, *(tmp_path / name for name in expected)],
        capture_output=True,
        text=True,
        check=True,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
    )
    for line, message in zip(done.stdout.splitlines(), expected.values(), strict=True):
        assert message in line


CAPPED_SIZES = """
import resource
import numpy as np, pandas as pd
import simsens_r as ss

resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))

def one_set(n):
    i = np.arange(n)
    return pd.DataFrame({"y": i % 1000, "event": i % 3 // 2, "z": i % 2, "set": 1})

def bounds(n):
    return ss.sensitivity(ss.Matching.from_sets(one_set(n), treatment="z", sets="set"), outcome="y")

many = np.linspace(1, 2, 400)
for call in [
    lambda: bounds(1_000_001),
    lambda: bounds(200_001).bound(gamma=2, delta=2),
    lambda: bounds(10).table(gamma=many, delta=many),
    lambda: ss.analyze(one_set(10), outcome="y", treatment="z", sets="set", gamma=many, delta=many),
    lambda: ss.subclass_sensitivity(one_set(10), outcome="event", treatment="z", subclass="set").table(
        treatment_odds=many, control_outcome_odds=many
    ),
]:
    try:
        call()
    except ss.SimsensError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")
def test_sets_and_grids_past_the_limits_are_refused_under_caps():
    done = subprocess.run([sys.executable, "-c", CAPPED_SIZES], capture_output=True, text=True, check=True)
    found = re.findall(r"limit is ([\d,]+)", done.stdout)
    assert found == ["1,000,000", "200,000", "100,000", "100,000", "100,000"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("factor(many)", "1,001 levels"),
        ("factor(a):factor(b)", "2,000 columns"),
        (".^9", "limit"),
        ("*".join(f"x{i}" for i in range(30)), "2,000 columns"),
        ("poly(a, 1e9)", "1 to 100"),
        ("(" * 5000 + "a" + ")" * 5000 + "+ b", "nested over 100 deep"),
        ("I(" + "-" * 5000 + "a)", "nested over 100 deep"),
        ("a + " * 6000 + "a", "24,001 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_covariates_past_the_limits(formula, message):
    i = np.arange(3000)
    frame = pd.DataFrame({"many": i % 1001, "a": i % 50, "b": i // 50, **{f"x{j}": i % 2 for j in range(30)}})
    with pytest.raises(ss.SimsensError, match=message):
        read_covariates(frame, formula)
