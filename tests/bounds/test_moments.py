"""The set moments against enumeration of the definition in Small et al. (2009)."""

from math import inf, log

import numpy as np
import pytest
from scipy.special import gammaln, logsumexp
from scipy.stats import norm

from simsens_r.bounds import hypothesis
from simsens_r.bounds.kernels.halves import joined_sums
from simsens_r.bounds.kernels.moments import Sets, overlap_moments
from simsens_r.bounds.kernels.subsets import tilted_sums
from simsens_r.bounds.sensitivity import sensitivity_parts
from tests.bounds import twins
from tests.bounds.designs import analyse, random_study, sets_of, small_studies

pytestmark = small_studies
BIASES = [(1, 3), (2, 1), (1.7, 2.5), (6, 40), (3, inf), (inf, 2), (inf, inf)]


@pytest.mark.parametrize("kind", ["full", "strata"])
@pytest.mark.parametrize(("gamma", "delta"), BIASES)
@pytest.mark.parametrize(
    ("test", "scale"), [("aligned_rank", "rank"), ("huber", "rank"), ("mean", "outcome")]
)
def test_each_set_equals_enumeration(kind, gamma, delta, test, scale):
    for seed in range(3):
        data = random_study(seed, kind, n_sets=8, digits=seed % 2)
        sens = analyse(data, test=test, delta_scale=scale, method="normal")
        q, r = (
            sensitivity_parts(sens).scores(),
            twins.aligned_ranks(data) if scale == "rank" else data["y"].to_numpy(),
        )
        sets = sens.by_set(gamma=gamma, delta=delta)
        expected = twins.by_set(data, q, r, gamma, delta)
        np.testing.assert_allclose(sets[["expectation", "variance"]], expected, rtol=0, atol=1e-12)
        for rows, k, moments in zip(data.groupby("set").indices.values(), sets["k"], expected, strict=True):
            at_k = twins.set_moments(q[rows], r[rows], data["z"].iloc[rows].sum(), k, gamma, delta)
            np.testing.assert_allclose(at_k, moments, rtol=0, atol=1e-12)
        bound = sens.bound(gamma=gamma, delta=delta)
        totals = sets[["statistic", "expectation", "variance"]].sum()
        np.testing.assert_allclose(totals, [bound.statistic, bound.expectation, bound.variance], atol=1e-12)


@pytest.mark.parametrize("kind", ["full", "strata"])
@pytest.mark.parametrize(("gamma", "delta"), [(1.7, 2.5), (3, inf), (inf, 2)])
def test_lower_and_linear_bounds_equal_enumeration(kind, gamma, delta):
    data = random_study(4, kind, n_sets=6)
    q = twins.aligned_ranks(data)

    def tail(**choice):
        mean, variance = twins.by_set(data, q, q, gamma, delta, **choice).sum(axis=0)
        return norm.sf(q @ data["z"], mean, np.sqrt(variance)), variance

    lower = analyse(data, method="normal").bound(gamma=gamma, delta=delta).pvalue_lower
    assert lower == pytest.approx(tail(sign=-1)[0], rel=1e-9)
    for alpha in (0.05, 0.001):
        linear = analyse(data, method="linear").bound(gamma=gamma, delta=delta, alpha=alpha).pvalue
        assert linear == pytest.approx(tail(slope=norm.isf(alpha) / (2 * np.sqrt(tail()[1])))[0], rel=1e-9)


@pytest.mark.parametrize(("n", "m"), [(4, 2), (50, 1), (50, 49), (300, 40), (3000, 1500), (3000, 2990)])
@pytest.mark.parametrize("odds", [0, 1e-9, 0.3, 1, 1.0001, 7, 1e4, 1e30, inf])
def test_hypergeometric_moments_equal_their_sums(n, m, odds):
    mean, variance = np.empty(n + 1), np.empty(n + 1)
    overlap_moments(n, m, float(odds), mean, variance)
    for k in {*range(0, n + 1, n // 25 + 1), m - 1, m, m + 1, n - m, n}:
        a = np.arange(max(0, k - n + m), min(k, m) + 1)
        logs = -gammaln([a + 1, m - a + 1, k - a + 1, n - m - k + a + 1]).sum(axis=0)
        logs += (a - a.mean()) * log(min(max(odds, 1e-100), 1e100))
        chance = np.exp(logs - logs.max())
        chance /= chance.sum()
        assert mean[k] == pytest.approx(chance @ a, rel=1e-10, abs=1e-10)
        assert variance[k] == pytest.approx(chance @ (a - chance @ a) ** 2, rel=1e-8, abs=1e-10)


@pytest.mark.parametrize(
    ("spread", "by_halves"), [(1, False), (300, False), (1e5, False), (1, True), (20, True), (600, True)]
)
@pytest.mark.parametrize("cut", [None, -9, 0.5])
def test_a_large_set_neither_overflows_nor_loses_digits(spread, by_halves, cut):
    rng, n = np.random.default_rng(0), 400
    q, r = np.sort(rng.normal(size=n)), np.sort(rng.uniform(0, spread, n).round())
    if cut:
        q, r = (q > cut) - 0.3, (q > cut) * float(spread)
    sums = np.zeros((n, 3))
    if by_halves:
        joined_sums(q, r - spread / 2, sums)
    else:
        tilted_sums(
            Sets(np.array([0, n]), np.array([2]), np.zeros(1), np.zeros(1)),
            q,
            r,
            1.0,
            np.array([False]),
            sums,
        )

    log_e = np.r_[0, np.full(n, -inf)].astype(np.longdouble)
    a, b, c = np.zeros((3, n + 1), np.longdouble)
    for j in range(n):
        old, less = slice(1, j + 2), slice(0, j + 1)
        new = np.logaddexp(log_e[old], r[j] + log_e[less])
        w = np.exp(r[j] + log_e[less] - new)
        c[old] += w * (c[less] + 2 * q[j] * a[less] + q[j] ** 2 - c[old])
        b[old] += w * (b[less] + q[j] ** 2 - b[old])
        a[old] += w * (a[less] + q[j] - a[old])
        log_e[old] = new
    assert log_e[1] == pytest.approx(logsumexp(r))
    np.testing.assert_allclose(sums.T, np.array([a, b, c - a * a], float)[:, :n], rtol=1e-8, atol=1e-7)


@pytest.mark.parametrize("scale", ["rank", "outcome"])
def test_large_sets_give_the_same_bounds_by_halves_as_row_by_row(scale, monkeypatch):
    data = sets_of([(1, 2), (1, 3100), (2, 2), (1000, 2001)])
    data["y"] = 1e4 + np.random.default_rng(0).normal(size=len(data)).clip(-1).round(3) + data["z"] / 4
    grid = {"gamma": [1.2, 3, inf], "delta": [1.001, 2, 1e9, 1e200]}
    by_halves = analyse(data, delta_scale=scale).table(**grid)
    monkeypatch.setattr(hypothesis, "_LARGE_SET", len(data))
    np.testing.assert_allclose(by_halves, analyse(data, delta_scale=scale).table(**grid), rtol=1e-7)


def test_small_et_al_section_4():
    """The chances that the treated unit has each of the responses 0, 2 and 2.2."""
    r, odds = np.array([0, 2, 2.2]), np.exp(2)
    published = {1: [0.1115, 0.3776, 0.5109], 2: [0.0754, 0.4611, 0.4635]}
    for k, expected in published.items():
        chances = [twins.set_moments(np.eye(3)[j], r, 1, k, odds, odds)[0] for j in range(3)]
        np.testing.assert_allclose(chances, expected, atol=5e-5)
    for scores, k in (([0, 0, 1], 1), ([0, 1, 1], 2)):
        sens = analyse(sets_of([(1, 2)], r), test=lambda y, scores=scores: scores, delta_scale="outcome")
        worst = sens.by_set(gamma=odds, delta=odds).iloc[0]
        assert (worst["k"], worst["expectation"]) == (
            k,
            pytest.approx(np.dot(scores, published[k]), abs=1e-4),
        )
