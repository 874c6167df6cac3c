"""Importance, against regressions on the expanded data in every order of entry."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import log_expit

import simsens_r as ss
from simsens_r.models.calibration.confounder import read_confounder
from simsens_r.models.calibration.importance import dominance
from simsens_r.models.calibration.result import calibration_parts
from tests.models.simulated import calibrated, study

POINT = {"log_odds": 1.0, "shift": 1.0, "distribution": {0: 0.5, 1: 0.3, 2: 0.2}}


@pytest.fixture(scope="module")
def data():
    frame, rng = study(), np.random.default_rng(5)
    return frame.assign(f=rng.choice(list("pqr"), len(frame)), c=frame["a"] + rng.normal(size=len(frame)))


def mean_gains(score, names):
    scores = {
        frozenset(chosen): score(chosen)
        for k in range(len(names) + 1)
        for chosen in itertools.combinations(names, k)
    }
    orders = list(itertools.permutations(names))
    return {
        name: np.mean(
            [
                scores[frozenset(o[: o.index(name) + 1])] - scores[frozenset(o[: o.index(name)])]
                for o in orders
            ]
        )
        for name in names
    }


def test_the_three_measures_by_brute_force(data):
    cal = calibrated(data, "abcf")
    table = cal.importance(**POINT, groups={"ac": ["a", "c"]})
    weight = (
        calibration_parts(cal).fit(read_confounder(None, POINT["distribution"]).at(1, 1)).posterior.ravel()
    )
    long = pd.concat([data.assign(u=u) for u in (0, 1, 2)], ignore_index=True)
    long = long.assign(p=long["f"] == "p", q=long["f"] == "q", one=1)
    columns = {"(confounder)": ["u"], "ac": ["a", "c"], "b": ["b"], "f": ["p", "q"], "z": ["z"]}
    y, sign = long["y"].to_numpy() - np.average(long["y"], weights=weight), 2 * long["z"].to_numpy() - 1

    def design(chosen):
        return long[["one", *(column for name in chosen for column in columns[name])]].astype(float)

    def slopes(x):
        return pd.Series(
            np.linalg.lstsq(x.mul(weight**0.5, axis=0), y * weight**0.5, rcond=None)[0], x.columns
        )

    def r_squared(chosen):
        return 1 - weight @ (y - design(chosen) @ slopes(design(chosen))) ** 2 / (weight @ y**2)

    def deviance(chosen):
        x = design(chosen).to_numpy()
        return minimize(lambda k: -weight @ log_expit(sign * (x @ k)), np.zeros(x.shape[1])).fun

    pratt = slopes(design(columns)) * ((weight * y) @ design(columns)) / (weight @ y**2)
    assert table["pratt"].to_dict() == pytest.approx(
        {name: pratt[own].sum() for name, own in columns.items()}
    )
    assert table["dominance"].to_dict() == pytest.approx(mean_gains(r_squared, list(columns)))
    null = deviance([])
    assert table["generalized_dominance"].dropna().to_dict() == pytest.approx(
        mean_gains(lambda chosen: 1 - deviance(chosen) / null, list(columns)[:-1]), abs=1e-8
    )


@pytest.mark.parametrize("method", ["em", "moment"])
def test_a_real_confounder_gets_the_importance_it_would_have_if_observed(method):
    truth, data = {"log_odds": 1, "shift": 1.5}, study(20_000, log_odds=1, shift=1.5, size=50)
    hidden = calibrated(data, method=method).importance(**truth).loc["(confounder)"]
    seen = calibrated(data, "abu").importance(log_odds=0, shift=0).loc["u"]
    assert hidden.to_numpy() == pytest.approx(seen.to_numpy(), abs=0.01)


def test_sampled_orders_agree_within_their_stated_error():
    worth = np.random.default_rng(0).random(12)

    def score(subsets):
        return np.sqrt(subsets @ worth)

    exact, none = dominance(score, 12, 2**12, 0)
    sampled, errors = dominance(score, 12, 2**11, 0)
    assert none is None
    assert sampled.sum() == pytest.approx(np.sqrt(worth.sum()))
    assert 0.3 < np.sqrt(np.mean(((sampled - exact) / errors) ** 2)) < 2


def test_sampling_is_announced(data):
    cal = calibrated(data, "abcf", method="moment")
    with pytest.warns(ss.SimsensWarning, match=r"treatment model has 2\^5 subsets, so they were sampled"):
        sampled = cal.importance(**POINT, max_subsets=16)
    assert sampled.sum().to_numpy() == pytest.approx(cal.importance(**POINT).sum().to_numpy())


def test_a_copy_of_a_covariate_shares_its_importance(data):
    table = calibrated(data.assign(copy=data["a"]), ["a", "copy"], method="moment").importance(**POINT)
    assert table.loc["a"].to_numpy() == pytest.approx(table.loc["copy"].to_numpy())


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (["a", "b"], "must map"),
        ({"g": []}, "empty"),
        ({"g": ["aa"]}, "Did you mean 'a'"),
        ({"g": ["a"], "h": ["a", "b"]}, "Keep it in one"),
        ({"b": ["a", "c"]}, "Rename"),
        ({"z": ["a"]}, "Rename"),
    ],
)
def test_bad_groups(data, groups, message):
    with pytest.raises(ss.SimsensError, match=message):
        calibrated(data, "abc").importance(**POINT, groups=groups)
