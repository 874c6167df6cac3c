"""The papers' figures, and sensitivityfull's.

A test named "our own" pins what we print where a paper differs. docs/evidence/published.md says why.
"""

from math import exp, inf
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import simsens_r as ss
from tests.bounds import published
from tests.bounds.designs import LEAD_CONTROL, LEAD_EXPOSED, WHEAT, analyse, pairs, renamed, small_studies
from tests.studies import study_data

pytestmark = small_studies
OUTPUTS = Path(__file__).parents[2] / "r_validation" / "outputs"


@pytest.fixture(scope="module")
def studies():
    return {name: renamed(study_data(name)) for name in ("wls_smoking", "nhanes_lead")}


def test_small_et_al_table_5(studies):
    sens = analyse(studies["wls_smoking"])
    table = sens.table(gamma=published.WLS_ODDS, delta=published.WLS_ODDS)
    np.testing.assert_allclose(table["pvalue"], np.ravel(published.WLS_PVALUES), rtol=0.003)


def test_our_own_figures_for_the_veterans_with_ties_kept(studies):
    sens = analyse(studies["wls_smoking"])
    table = sens.table(gamma=published.WLS_ODDS, delta=published.WLS_ODDS).set_index(["gamma", "delta"])
    moments = table.loc[(1, 1), ["statistic", "expectation", "variance"]]
    np.testing.assert_allclose(moments, [1347.28924026, 1273.33596863, 347.43593159], rtol=0, atol=5e-9)
    pvalues = table.loc[[(1, 1), (1.2, inf), (1.5, 2.5), (inf, 1.2)], "pvalue"]
    np.testing.assert_allclose(pvalues, [0.00003631, 0.06470675, 0.11308491, 0.27721009], rtol=0, atol=5e-9)
    assert table.loc[(1.2, inf), "pvalue_lower"] == pytest.approx(5.8e-11, abs=5e-13)
    assert table.loc[(1.2, inf), "deviate"] == pytest.approx(1.51641874425, abs=1e-10)
    assert sens.estimate().low == 2.8


@pytest.fixture(scope="module")
def lead_pvalues(studies):
    sens = analyse(studies["nhanes_lead"], delta_scale="outcome")
    return [sens.bound(gamma=exp(a), delta=exp(a)).pvalue for a in (0.5, 0.8, 1, 1.2)]


def test_zhang_and_small_table_2(lead_pvalues):
    np.testing.assert_allclose(lead_pvalues, [7.55e-15, 6.93e-4, 0.488, 0.999], rtol=0.025)


def test_our_own_pvalues_for_second_hand_smoke(lead_pvalues):
    assert [f"{p:.3g}" for p in lead_pvalues] == ["7.38e-15", "0.000701", "0.489", "0.999"]


def test_toxic_shock():
    sens = analyse(pairs([1] * 7), test="mcnemar")
    table = sens.table(gamma=published.SHOCK_ODDS, delta=published.SHOCK_ODDS)
    np.testing.assert_allclose(table["pvalue"], np.ravel(published.SHOCK_PVALUES), rtol=0, atol=1e-8)


def test_blood_lead():
    sens = analyse(pairs(LEAD_EXPOSED, LEAD_CONTROL), method="normal")
    assert (sens.bound().statistic, sens.bound().expectation, sens.bound().variance) == (499, 264, 2858.625)
    for (gamma, delta), (deviate, *_) in published.LEAD.items():
        if deviate:
            assert sens.bound(gamma=gamma, delta=delta).deviate == pytest.approx(deviate, abs=2e-7)


def test_our_own_estimates_for_blood_lead_from_all_pairs():
    sens = analyse(pairs(LEAD_EXPOSED, LEAD_CONTROL), method="normal")
    for (gamma, delta), (*_, estimate) in published.LEAD.items():
        if estimate:
            assert sens.estimate(gamma=gamma, delta=delta).low == estimate


@pytest.mark.parametrize(
    ("gamma", "exact", "normal", "outlying", "limit"),
    [
        (1, 0.01953, 0.0212, 0.03906, 5),
        (1.1, 0.02581, 0.0279, None, None),
        (1.5, 0.05785, 0.0596, 0.0964, -0.5),
        (2, 0.1073, 0.1034, 0.16095, -7),
        (3, 0.21135, 0.1869, 0.2818, -inf),
    ],
)
def test_wheat_seeds_as_published_but_for_our_own_corrections(gamma, exact, normal, outlying, limit):
    sens, corrected = analyse(pairs(WHEAT)), analyse(pairs(WHEAT), continuity=True)
    assert sens.bound(gamma=gamma).pvalue == pytest.approx(exact, abs=1e-5)
    assert corrected.bound(gamma=gamma).pvalue == pytest.approx(normal, abs=5e-5)
    if outlying:
        assert sens.bound(gamma=gamma, outlying_fraction=0.125).pvalue == pytest.approx(outlying, abs=5e-5)
        interval = sens.estimate(gamma=gamma, alternative="greater")
        assert (interval.ci_low, interval.ci_high) == (limit, inf)


SMOKERS = pairs([1] * 110 + [0] * 112, [0] * 110 + [1] * 12 + [0] * 100)


def test_our_own_exact_bounds_for_hammonds_smokers():
    exact = analyse(SMOKERS, test="mcnemar").table(gamma=[3, 4, 5, 6])["pvalue"]
    assert [f"{p:.3g}" for p in exact] == ["2.03e-05", "0.00196", "0.0232", "0.0969"]


def test_hammonds_smokers():
    normal = analyse(SMOKERS, test="mcnemar", continuity=True).table(gamma=[4, 5, 6])["pvalue"]
    assert [round(p, 2) for p in normal[1:]] == [0.03, 0.1]
    assert normal[0] == pytest.approx(norm.sf(11.9 / 19.52**0.5))
    assert round(norm.sf(round(norm.isf(normal[0]), 2)), 4) == 0.0036  # the deviate as a table has it


@pytest.mark.parametrize("row", pd.read_csv(OUTPUTS / "senfm.csv").to_dict("records"))
def test_senfm(studies, row):
    test = ss.Huber(inner=row["inner"], trim=row["trim"], quantile=row["lambda"])
    sens = analyse(studies[row["data"]], test=test, alternative=row["alternative"])
    bound = sens.bound(gamma=row["gamma"], tau=row["tau"])
    if row["data"] == "nhanes_lead" and row["inner"] == row["trim"]:  # R's rounding moves ties over the step
        assert (round(bound.statistic, 4), round(bound.deviate, 3)) == (165.0833, 10.738)
        return
    assert bound.statistic == pytest.approx(row["statistic"], rel=0, abs=1e-11)
    assert bound.expectation == pytest.approx(row["expectation"], rel=0, abs=1e-11)
    # Where two k tie for the mean, rounding can hand R the smaller variance.
    assert -1e-13 < bound.variance / row["variance"] - 1 < (3e-4 if row["gamma"] > 1 else 1e-13)


@pytest.mark.parametrize("row", pd.read_csv(OUTPUTS / "senfmCI.csv").to_dict("records"))
def test_senfmci(studies, row):
    found = analyse(studies[row["data"]], test="huber").estimate(gamma=row["gamma"])
    expected = [row[name] for name in ("estimate_low", "estimate_high", "ci_low", "ci_high")]
    np.testing.assert_allclose([found.low, found.high, found.ci_low, found.ci_high], expected, atol=1e-4)
