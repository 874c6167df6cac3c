"""Covariance adjustment, against R and against the definitions."""

import pickle
import re
import subprocess
from itertools import combinations
from math import inf

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, ndtri
from scipy.stats import rankdata

import simsens_r as ss
from benchmarks.simulated import awkward, confounded
from simsens_r.bounds.sensitivity import sensitivity_parts
from simsens_r.columns.candidates import candidate_terms
from simsens_r.columns.covariates import read_covariates
from simsens_r.numerics.selection import forward_selection, standardised
from tests.bounds import twins
from tests.bounds.designs import random_study

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")

# R 4.2.2 and sensitivityfull 1.5.6, from the script below: the deviate at Γ = 1.5 for τ = 0 and τ = 1.
FROM_R = [4.03117129367, 1.82139808928]
SCRIPT = """
d <- read.csv(commandArgs(TRUE)[1])
for (tau in 0:1) {
  d$e <- resid(lm(wt82_71 - tau * qsmk ~ sex + age + wt71 + I(qnorm(rank(age) / (nrow(d) + 1))^2), d))
  sets <- lapply(split(d, d$set), function(s) s[order(s$qsmk != (sum(s$qsmk) == 1)), ])
  y <- t(sapply(sets, function(s) s$e[seq_len(max(table(d$set)))]))
  found <- sensitivityfull::senfm(y, sapply(sets, function(s) s$qsmk[1] == 1), gamma = 1.5)
  cat(format(found$deviate, digits = 12), "")
}
"""


def nhefs():
    return ss.match(ss.load_example("nhefs"), treatment="qsmk", covariates=["sex", "age", "wt71"])


def adjusted(data, outcome="y", **options):
    matching = ss.Matching.from_sets(data, treatment="z", sets="set")
    return ss.sensitivity(matching, outcome=outcome, adjust=["x"], **options)


def with_covariate(data, seed=0):
    return data.assign(x=data["y"] + np.random.default_rng(seed).normal(size=len(data)))


def test_it_equals_r_on_the_residuals_of_lm():
    sens = ss.sensitivity(nhefs(), outcome="wt82_71", test="huber", adjust=True)
    assert sensitivity_parts(sens).adjustment.terms == ("sex", "age", "wt71", "the spread of age")
    assert [sens.bound(gamma=1.5, tau=tau).deviate for tau in (0, 1)] == pytest.approx(FROM_R, rel=1e-8)


@pytest.mark.r("sensitivityfull")
def test_r_still_gives_the_stored_deviates(tmp_path):
    ss.load_example("nhefs").assign(set=nhefs().sets).to_csv(tmp_path / "d.csv", index=False)
    (tmp_path / "s.R").write_text(SCRIPT)
    printed = subprocess.check_output(["Rscript", tmp_path / "s.R", tmp_path / "d.csv"], text=True)
    assert list(map(float, printed.split())) == pytest.approx(FROM_R, rel=1e-10)


@pytest.mark.parametrize("test", ["auto", "mean", "huber", "sign", "stratified_rank"])
def test_any_test_scores_the_residuals_of_the_outcome_less_the_effect(test):
    data = with_covariate(random_study(1, "pairs", 9, digits=6))
    design, sens = np.c_[np.ones(len(data)), data["x"]], adjusted(data, test=test)
    for tau in (0.7, np.linspace(0, 1, len(data))):
        y = data["y"] - tau * data["z"]
        residuals = data.assign(y=y - design @ np.linalg.lstsq(design, y, rcond=None)[0])
        plain = ss.sensitivity(
            ss.Matching.from_sets(residuals, treatment="z", sets="set"), outcome="y", test=test
        )
        for delta in (3, inf):
            expected = plain.bound(gamma=2, delta=delta).pvalue
            assert sens.bound(gamma=2, delta=delta, tau=tau).pvalue == pytest.approx(expected, rel=1e-9)


def test_an_exact_effect_is_recovered_from_badly_matched_pairs():
    rng = np.random.default_rng(0)
    z = np.tile([1, 0], 8)
    x = rng.normal(size=16) + 2 * z
    data = pd.DataFrame({"set": np.repeat(range(8), 2), "z": z, "x": x, "y": 3 * x + 10 * z})
    assert adjusted(data).estimate().low == pytest.approx(10)


def _enumerated(data, q, r, gamma, delta):
    """Each set's largest mean, over every k with none and all included."""
    means = []
    for rows in data.groupby("set").indices.values():
        m, n = data["z"].iloc[rows].sum(), len(rows)
        each = [twins.set_moments(q[rows], r[rows], m, k, gamma, delta)[0] for k in range(1, n)]
        means.append(max(*each, q[rows].mean() * m))
    return means


@pytest.mark.parametrize("kind", ["full", "strata"])
@pytest.mark.parametrize("side", [1, -1])
def test_delta_still_acts_on_an_event_itself(kind, side):
    data = with_covariate(random_study(3, kind, 8, binary=True))
    sens = adjusted(data, alternative="greater" if side > 0 else "less", method="normal")
    y = data["y"].to_numpy(float)
    risk = y - sensitivity_parts(sens).adjustment.residuals
    assert [(y - risk).sum(), (y - risk) @ data["x"]] == pytest.approx([0, 0], abs=1e-6)  # the logistic fit
    q = side * (y - risk)
    q -= pd.Series(q).groupby(data["set"].to_numpy()).transform("mean").to_numpy()
    found = sens.by_set(gamma=2, delta=4)["expectation"]
    np.testing.assert_allclose(found, _enumerated(data, q, side * y, 2, 4), atol=1e-12)
    assert (sens.test, sens.adjusted) == ("mean", True)


@pytest.mark.parametrize("kind", ["full", "strata"])
def test_delta_still_acts_on_the_unadjusted_scores_of_a_censored_outcome(kind):
    data = with_covariate(random_study(4, kind, 8, digits=6))
    data = data.assign(time=np.exp(data["y"]), event=np.arange(len(data)) % 4 > 0)
    outcome = ss.Survival(time="time", event="event")
    time, event = data["time"].to_numpy(), data["event"].to_numpy()
    scores = event - np.array([sum(1 / (time >= s).sum() for s in time[event & (time <= t)]) for t in time])
    sens = adjusted(data, outcome, method="normal")
    design = np.c_[np.ones(len(data)), sensitivity_parts(sens).adjustment.design]
    q = scores - design @ np.linalg.lstsq(design, scores, rcond=None)[0]
    q -= pd.Series(q).groupby(data["set"].to_numpy()).transform("mean").to_numpy()
    expected = _enumerated(data, q, twins.aligned_ranks(data.assign(y=scores)), 3, 5)
    np.testing.assert_allclose(sens.by_set(gamma=3, delta=5)["expectation"], expected, atol=1e-12)
    assert pickle.loads(pickle.dumps(sens)).bound().pvalue == sens.bound().pvalue


def test_the_candidates_are_those_of_the_definition():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"a": rng.normal(size=200), "pay": rng.lognormal(size=200) * (rng.random(200) < 0.55)}
    )
    terms = candidate_terms(read_covariates(data, ["a", "pay"]), np.arange(200), data["a"].to_numpy())
    normal = {name: ndtri(rankdata(data[name]) / 201) for name in data}
    expected = [normal["a"] * normal["pay"], data["pay"] == 0]
    for name, x in data.items():
        cuts = np.unique(np.quantile(x, np.arange(1, 10) / 10, method="inverted_cdf"))
        expected += [normal[name], normal[name] ** 2, *(x > cut for cut in cuts if cut != 0)]
    found = [term.values() for term in terms]
    assert sorted(np.round(found, 9).tolist()) == sorted(np.round(np.array(expected, float), 9).tolist())
    assert "the share with pay = 0" in [term.name for term in terms]


def test_an_interaction_among_many_covariates_is_tried():
    data, names = confounded("linear", np.random.default_rng(0), p=40)
    y = (data[names[2:]].sum(axis=1) + 3 * data["x0"] * data["x1"]).to_numpy()
    terms = candidate_terms(read_covariates(data, names), np.arange(len(y)), y)
    products = [term.sources for term in terms if len(term.sources) == 2]
    assert ("x0", "x1") in products
    assert len(products) == len(list(combinations(range(15), 2)))


def _chi_square(design, candidate, y, event):
    """The score test, from the fit of the smaller model by plain Newton steps."""
    beta = np.zeros(design.shape[1])
    for _ in range(25):
        mean = expit(design @ beta) if event else design @ beta
        weight = mean * (1 - mean) if event else np.ones(len(y))
        beta += np.linalg.solve(design.T * weight @ design, design.T @ (y - mean))
    larger = np.c_[design, candidate]
    score = larger.T @ (y - mean)
    noise = 1 if event else ((y - mean) ** 2).sum() / (len(y) - design.shape[1])
    return score @ np.linalg.solve(larger.T * weight @ larger, score) / noise


@pytest.mark.parametrize("event", [False, True])
def test_selection_equals_refitting_for_every_candidate(event):
    rng = np.random.default_rng(1)
    held, candidates = np.r_[np.ones((1, 400)), rng.normal(size=(2, 400))], rng.normal(size=(12, 400))
    candidates = standardised(candidates + 0.5 * held[1] + 0.5 * candidates[0])
    y = np.linspace(0, 0.9, 6) @ candidates[:6] + rng.logistic(size=400)
    y, expected = (y > 0) * 1.0 if event else y, []
    while True:
        design = np.r_[held, candidates[expected]].T
        each = [0 if i in expected else _chi_square(design, c, y, event) for i, c in enumerate(candidates)]
        if max(each) <= 2 * np.log(12):
            break
        expected.append(int(np.argmax(each)))
    assert len(expected) > 1
    assert forward_selection(held, candidates, y, event=event) == expected


@pytest.mark.parametrize("seed", range(3))
def test_units_and_row_order_change_nothing(seed):
    data, _ = confounded("u_shaped", np.random.default_rng(seed), n=300, p=2)
    data = data.assign(x=data["x0"], set=pd.qcut(data["x1"], 5, labels=False))
    other = data.assign(x=1e6 + 1e3 * data["x"], y=1e4 + data["y"] / 50).sample(frac=1, random_state=0)
    first, second = (adjusted(one).bound(gamma=1.5, delta=3).deviate for one in (data, other))
    assert first == pytest.approx(second, rel=1e-6)


def test_rounding_left_by_a_perfect_fit_is_no_evidence():
    data = with_covariate(random_study(0, "pairs", 30))
    assert adjusted(data.assign(y=0.1 * data["x"] + 7)).bound().pvalue == 1
    assert adjusted(data.assign(y=1)).bound().pvalue == 1


def test_what_cannot_be_adjusted_is_said():
    data = with_covariate(random_study(0, "pairs", 30))
    matching = ss.Matching.from_sets(data.assign(copy=2 * data["z"]), treatment="z", sets="set")
    assert not ss.sensitivity(matching, outcome="y", adjust=True).adjusted
    with pytest.warns(ss.SimsensWarning, match="they determine the treatment"):
        assert not ss.sensitivity(matching, outcome="y", adjust=["copy"]).adjusted
    with pytest.warns(ss.SimsensWarning, match="4 rows are too few"):
        assert not adjusted(with_covariate(random_study(0, "pairs", 2))).adjusted
    for adjust, words in [(["y"], "is the outcome"), ("z", "is the treatment"), (None, "True, False")]:
        with pytest.raises(ss.SimsensError, match=words):
            ss.sensitivity(matching, outcome="y", adjust=adjust)
    with pytest.raises(ss.SimsensError, match="no effect"):
        adjusted(with_covariate(random_study(0, "pairs", 30, binary=True))).bound(tau=0.1)


@pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
@pytest.mark.parametrize("outcome", ["y", "event"])
@pytest.mark.parametrize(
    ("bend", "words"),
    [
        ("corner", r"both x0 above 0\.[3-6]\d* and x1 above 0\.[3-6]"),
        ("three-way", "x0, x1 and x2"),
        ("none", None),
    ],
)
def test_a_corner_or_a_product_of_three_is_added_just_where_it_is_real(bend, words, outcome):
    data, names = awkward(bend, np.random.default_rng(0), 3000, 5)
    strata = ss.Matching.from_sets(
        data.assign(s=np.arange(3000) % 5), treatment="z", sets="s", covariates=names
    )
    added = sensitivity_parts(ss.sensitivity(strata, outcome=outcome, adjust=True)).adjustment.added
    further = [name for name in added if "both" in name or "joint" in name]
    assert re.search(words, further[0]) if words else further == []
