"""A small seeded part of the simulations in benchmarks/effects_validity.py."""

import pandas as pd
import pytest

from benchmarks.effects_validity import from_covariates, under_a_confounder
from simsens_r.effects.analysis import Analysis


@pytest.mark.parametrize(
    "cell",
    [("full", 60, "normal", 1), ("pairs", 200, "0/1", 2), ("strata", 30, "time, heavily censored", 2)],
    ids=str,
)
def test_intervals_cover_under_the_worst_confounder(cell):
    rates = pd.DataFrame(under_a_confounder(*cell, 250))
    assert rates[["too_high", "too_low"]].max(axis=1).le(rates["limit"]).all()


@pytest.mark.parametrize("outcome", ["normal", "0/1", "time"])
def test_the_simulation_sees_an_interval_that_allows_too_little_bias(outcome, monkeypatch):
    estimate = Analysis.estimate
    monkeypatch.setattr(Analysis, "estimate", lambda self, gamma, level: estimate(self, gamma / 1.5, level))
    rates = pd.DataFrame(under_a_confounder("pairs", 500, outcome, 3, 40))
    assert (rates[["too_high", "too_low"]].max(axis=1) > rates["limit"]).all()


def test_every_measure_is_taken_from_raw_covariates():
    rates = pd.DataFrame(from_covariates("strata", "U-shaped", 3)).set_index(["outcome", "measure"])
    assert rates.loc[("time", "hazard ratio"), ["unwarned", "warns"]].tolist() == [0, 1]
    assert rates.loc[("0/1", "risk ratio"), "too_high"] == 0
