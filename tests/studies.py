"""The studies that the tests share."""

import os
from pathlib import Path

import pandas as pd
import pytest

INPUTS = Path(__file__).parent / "inputs"
NHEFS_COVARIATES = [
    "sex", "race", "age", "education", "smokeintensity", "smokeyrs", "exercise", "active", "wt71",
]  # fmt: skip
NHANES_COVARIATES = [
    "education", "male", "white", "poverty_ratio", "house_age", "rooms", "family_size", "age",
]  # fmt: skip


def study_path(name):
    """The path of one of the papers' data files, which their licences keep out of the repository."""
    folder = os.environ.get("SIMSENS_STUDY_DATA")
    if not folder:
        stop = pytest.fail if os.environ.get("SIMSENS_STRICT_DATA") == "1" else pytest.skip
        stop("SIMSENS_STUDY_DATA is unset, so the papers' study data is out of reach")
    return Path(folder) / f"{name}.csv"


def study_data(name):
    return pd.read_csv(study_path(name), dtype={"set": str})


def lalonde_cps():
    """The treated of the NSW experiment with the CPS controls."""
    package = pytest.importorskip("causaldata")
    treated = package.nsw_mixtape.load_pandas().data.query("treat == 1")
    return pd.concat([treated, package.cps_mixtape.load_pandas().data], ignore_index=True)
