"""The rows of stronger_tests.csv, which lies beside the papers' study data."""

import pandas as pd
import pytest

from tests.studies import study_path


def reference_rows(method):
    """The rows whose method matches this pattern."""
    table = pd.read_csv(study_path("any").parents[1] / "reference" / "stronger_tests.csv")
    return list(table[table["method"].str.match(method)].itertuples())


def expected(row):
    """The row's value, with its own tolerance."""
    size, *relative = row.tolerance.split()
    size = float(size[:-1]) / 100 if size.endswith("%") else float(size)
    return pytest.approx(row.value, rel=size if relative else 0, abs=0 if relative else size)
