"""The bootstrap and the frontier."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import simsens_r as ss
from benchmarks.calibration_designs import Confounded
from benchmarks.calibration_validity import coverage_trials
from simsens_r.models.calibration import frontier
from simsens_r.models.calibration.bootstrap import percentile
from simsens_r.models.calibration.confounder import NO_CONFOUNDER
from simsens_r.models.calibration.result import calibration_parts
from tests.models.simulated import calibrated, study

POINT = {"log_odds": 1.2, "shift": 0.9}

pytestmark = pytest.mark.filterwarnings("error")


def ends(effect):
    return effect.estimate, effect.ci_low, effect.ci_high


@pytest.mark.parametrize("method", ["em", "em_r", "moment"])
def test_the_interval_is_that_of_refitting_copies_of_whole_sets(method):
    data = study().assign(set=lambda d: d["set"].map("{:03}".format).mask(d["set"] < 8))
    cal = calibrated(data, method=method, n_boot=19, confidence_level=0.8)
    sets, singles = [rows for _, rows in data.groupby("set")], data[data["set"].isna()]
    estimates = []
    for draw in range(19):
        rng = np.random.default_rng([calibration_parts(cal).bootstrap.seed, draw])
        copies = [sets[i].assign(set=str(k)) for k, i in enumerate(rng.integers(len(sets), size=len(sets)))]
        copies.append(singles.iloc[rng.integers(len(singles), size=len(singles))])
        estimates.append(calibrated(pd.concat(copies), method=method).effect(**POINT).estimate)
    effect = cal.effect(**POINT)
    assert (effect.ci_low, effect.ci_high) == pytest.approx(np.sort(estimates)[[1, -2]], abs=1e-5)
    assert effect.std_error == pytest.approx(np.std(estimates, ddof=1), abs=1e-5)


def test_the_seed_alone_decides_the_draws():
    data = study()
    expected = ends(calibrated(data, n_boot=30).effect(**POINT))
    assert ends(calibrated(data, n_boot=30, n_jobs=2).effect(**POINT)) == expected
    assert ends(calibrated(data[::-1], n_boot=30).effect(**POINT)) == pytest.approx(expected, abs=1e-6)
    assert calibrated(data, n_boot=30, rng=1).effect(**POINT).ci_low != expected[1]


@pytest.mark.parametrize(("method", "sign"), [("em", 1), ("em", -1), ("em_r", 1), ("moment", -1)])
def test_the_interval_reaches_zero_on_the_frontier(method, sign):
    data = study(effect=0.8).assign(y=lambda d: sign * d["y"])
    table = calibrated(data, method=method, n_boot=30).frontier(log_odds=[1.5, 2.5, -1.5], prevalence=0.4)
    fresh, end = calibrated(data, method=method, n_boot=30), "ci_low" if sign > 0 else "ci_high"
    assert np.sign(table["shift"]).tolist() == [sign, sign, -sign]
    assert (table[end] == 0).all()
    for row in table.itertuples():
        before, at, after = (
            sign * getattr(fresh.effect(log_odds=row.log_odds, shift=k * row.shift, prevalence=0.4), end)
            for k in (0.99, 1, 1.01)
        )
        assert before > 0 > after
        assert at == pytest.approx(0, abs=1e-6)


def test_the_search_finds_draws_that_it_was_not_watching():
    class Crossing:
        """The draws that start farthest from 0 fall fastest."""

        n_boot = 199
        start = np.linspace(1, 2, 199)

        def estimates(self, confounder, draws=None):
            return (self.start - confounder.shift * self.start**3)[draws if draws is not None else ...], None

    found = frontier.crossing(Crossing(), NO_CONFOUNDER, side=1, tail=0.025, guess=0.1, limit=5)
    assert found == pytest.approx(1 / Crossing.start[-5] ** 2, rel=1e-6)


def test_the_default_frontier_falls_and_is_kept():
    cal = calibrated(study(), method="moment", n_boot=30)
    table = cal.frontier()
    assert len(table) == 10
    assert (np.diff(table["shift"]) < 0).all()
    assert table["reliable"].all()
    table["shift"] = 0.0
    copy = pickle.loads(pickle.dumps(cal))
    calibration_parts(copy).bootstrap._known.clear()
    assert (copy.frontier()["shift"] > 0).all()
    assert not calibration_parts(copy).bootstrap._known


def test_a_frontier_for_a_graded_confounder():
    cal, doubled = calibrated(study(), method="moment", n_boot=30), {0: 0.5, 2: 0.5}
    assert 2 * cal.frontier(log_odds=1, distribution=doubled)["shift"][0] == pytest.approx(
        cal.frontier(log_odds=2)["shift"][0], rel=1e-5
    )


def test_frontiers_with_nothing_to_lose_or_no_way_to_lose_it():
    assert (calibrated(study(effect=0), n_boot=30).frontier()["shift"] == 0).all()
    table = calibrated(study(), method="moment", n_boot=30).frontier(log_odds=[0, 0.1])
    assert (table["shift"] == np.inf).all()
    assert table["estimate"].isna().all()
    with pytest.raises(ss.SimsensError, match="n_boot"):
        calibrated(study()).frontier()


def test_a_frontier_warns_where_the_likelihood_is_biased():
    cal = calibrated(study(1500, effect=0.8, size=2, sd=1), n_boot=19, confidence_level=0.8)
    with pytest.warns(ss.SimsensWarning, match="frontier at log odds 1.5: the 'em' and 'moment'"):
        assert cal.frontier(log_odds=[1.5, 6])["reliable"].tolist() == [False, True]


def test_an_unbounded_frontier_is_doubted_if_the_moments_bound_it(monkeypatch):
    monkeypatch.setattr("simsens_r.models.calibration.estimates.crossing", lambda *_, **__: np.inf)
    with pytest.warns(ss.SimsensWarning, match="log odds 2: the likelihood finds no shift"):
        table = calibrated(study(), n_boot=20).frontier(log_odds=[0.1, 2])
    assert table["reliable"].tolist() == [True, False]


def test_few_sets_bring_a_warning_and_draws_without_an_estimate_are_counted():
    with pytest.warns(ss.SimsensWarning, match="equivalent of 4 equal sets"):
        cal = calibrated(few_pairs(), ["a"], n_boot=200)
    with pytest.warns(ss.SimsensWarning, match="do not determine the effect"):
        assert np.isfinite(cal.effect().ci_low)


def test_there_is_no_frontier_if_no_draw_has_an_estimate():
    tried = (calibrated(few_pairs(), ["a"], n_boot=1, rng=seed) for seed in range(200))
    with pytest.warns(ss.SimsensWarning):
        cal = next(cal for cal in tried if np.isnan(cal.effect().ci_low))
    with pytest.raises(ss.SimsensError, match="No bootstrap draw"):
        cal.frontier()


def few_pairs():
    return pd.DataFrame(
        {
            "set": np.arange(8) // 2,
            "z": [0, 1] * 4,
            "a": [0, 1, 1, 0, 0, 2, 2, 0],
            "y": [0, 3, 1, 2, 4, 4, 1, 5],
        }
    )


def test_percentile_skips_missing_draws():
    assert percentile(np.array([np.nan, 3, 1, 2]), 0.25) == 1


@pytest.mark.parametrize("n_boot", [0, 10])
def test_to_dict_is_plain(n_boot):
    data = study().assign(site=lambda d: d["set"] % 2)
    cal = calibrated(data, ["a", "site"], method="moment", n_boot=n_boot)
    record = cal.to_dict()
    assert json.loads(json.dumps(record, allow_nan=False)) == record
    assert record["unconfounded"]["estimate"] == cal.effect().estimate
    assert record["unconfounded"]["coefficients"][1]["shift"] is None
    assert len(record["frontier"]) == (10 if n_boot else 0)


def test_a_frontier_out_of_reach_is_strict_json_too():
    data = study().assign(y=lambda d: d["y"] + 1000 * d["z"])
    record = calibrated(data, ["a"], method="moment", n_boot=10).to_dict()
    assert json.loads(json.dumps(record, allow_nan=False))["frontier"][0]["shift"] == "inf"


def test_moment_intervals_cover_a_strongly_confounded_effect():
    design = Confounded("strong", 480, 2, 3, sets="strata", sd=1)
    ((error, covers, _),) = coverage_trials(design, 60, 39, ["moment"])
    assert abs(error.mean()) < 3 * error.std() / np.sqrt(60)
    assert covers.mean() >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / 60)
