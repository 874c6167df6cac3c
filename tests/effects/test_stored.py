"""Every measure on real matched studies, against a separate implementation of the same formulas.

Where another program computes the same quantity, the stored value is also that program's: MatchIt's weighted
differences, R's `mantelhaen.test`, `coxph` and `survfit`, and Fogarty's code for the estimates in pairs.
"""

from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import simsens_r as ss
from tests.studies import study_data

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")

STORED = pd.read_csv(Path(__file__).with_name("stored_effects.csv"))
OPTIONS = {
    "average": {},
    "average_strict": {"strict": True},
    "risk_by_4": {"horizon": 4},
    "share_lost_by_4": {"measure": "rmst", "horizon": 4},
}


@cache
def matching_of(name):
    if name == "inline":
        data = {
            "y": [5, 2, 4, 6, 1, 7, 3, 4, 9, 5, 2, 6],
            "z": list("101001101100"),
            "s": list("aabbbcccdddd"),
        }
        return ss.Matching.from_sets(data, treatment="z", sets="s")
    study, _, part = name.partition(":")
    data = study_data(study)
    treatment, cut = ("smoke", "lead>=5") if study == "nhanes_lead" else ("veteran", "pack_years>0")
    data[cut] = data.eval(cut)
    if "pairs" in part:
        data = data[data.groupby("set")["set"].transform("size") == 2]
    if "untied" in part:
        data = data[data.groupby("set")["lead"].transform("nunique") == 2]
    return ss.Matching.from_sets(
        data, treatment=treatment, sets=["male", "white"] if "strata" in part else "set"
    )


@pytest.mark.parametrize(
    "row", STORED.to_dict("records"), ids=lambda row: "-".join(map(str, row.values()))[:70]
)
def test_the_stored_value_is_met(row):
    effect = ss.effect(
        matching_of(row["data"]),
        outcome=ss.Survival("lead", "white") if row["outcome"] == "censored" else row["outcome"],
        estimand=row["weights"].replace("mh", "att"),
        **OPTIONS.get(row["method"], {"measure": row["method"]}),
    )
    found = effect.table(gamma=row["gamma"]).iloc[0].to_dict() | {"se": effect.std_error}
    if effect.measure == "rmst":  # what is stored is the share of the time that is lost
        ends = {"low": "high", "high": "low", "ci_low": "ci_high", "ci_high": "ci_low"}
        found |= {end: found[other] / -4 for end, other in ends.items()} | {"se": found["se"] / 4}
    expected = {name: row[name] for name in STORED.columns[5:] if not pd.isna(row[name])}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-6, abs=0)
