"""The risk difference among the treated."""

from math import inf

import numpy as np
import pytest
from scipy.special import expit, logit

from simsens_r.bounds.bias import Bias
from simsens_r.bounds.estimates.risk import _UntreatedEvents, least_risk_difference
from simsens_r.bounds.layout import Layout
from tests.bounds import twins
from tests.bounds.designs import SHAPES, analyse, pairs, random_study, sets_of


@pytest.mark.parametrize("kind", SHAPES)
def test_with_no_bias_it_is_the_weighted_difference(kind):
    data = random_study(0, kind, 50, binary=True)
    risks = data.groupby(["set", "z"])["y"].mean().unstack()
    expected = np.average(risks[1] - risks[0], weights=data.groupby("set")["z"].sum())
    for found in (analyse(data).estimate(), analyse(data, test="huber").estimate(gamma=3, delta=1)):
        assert (found.kind, found.low, found.high) == ("risk_difference", *[pytest.approx(expected)] * 2)
    nearly = analyse(data).estimate(gamma=1 + 1e-7)
    assert (nearly.low, nearly.ci_high) == pytest.approx((expected, found.ci_high), abs=1e-6)


def test_with_no_bias_large_studies_get_the_usual_interval():
    paired = analyse(pairs([1] * 3000 + [0] * 7000, [0] * 2000 + [1] * 2000 + [0] * 6000)).estimate()
    assert paired.ci_high - 0.1 == pytest.approx(1.96 * np.sqrt((0.3 - 0.1**2) / 10_000), rel=1e-3)
    table = sets_of([(4000, 6000)], np.repeat([1, 0, 1, 0], [1200, 2800, 1200, 4800]))
    one_sided = analyse(table).estimate(alternative="greater")
    assert 0.1 - one_sided.ci_low == pytest.approx(1.645 * np.sqrt(0.21 / 4000 + 0.16 / 6000), rel=2e-3)
    assert one_sided.ci_high == 1


@pytest.mark.parametrize("risk", [0, 0.1, 0.5, 0.8, 1])
@pytest.mark.parametrize(("gamma", "delta", "odds"), [(2, inf, 2), (inf, 3, 3), (3, 5, 2), (inf, inf, 1e12)])
def test_pairs_have_a_closed_form(risk, gamma, delta, odds):
    found = analyse(pairs(np.arange(100) % 10 < 6, np.arange(100) < 100 * risk)).estimate(
        gamma=gamma, delta=delta
    )
    if odds < 1e12:
        most, least = min(odds * risk, 1 - (1 - risk) / odds), max(risk / odds, 1 - odds * (1 - risk))
    else:
        most, least = 1, 0
    assert (found.low, found.high) == pytest.approx((0.6 - most, 0.6 - least), abs=1e-8)


def test_one_large_stratum_multiplies_the_controls_odds():
    found = analyse(sets_of([(1000, 2000)], np.repeat([1, 0, 1, 0], [700, 300, 1000, 1000]))).estimate(
        gamma=2
    )
    assert (found.low, found.high) == pytest.approx((0.7 - 2 / 3, 0.7 - 1 / 3), abs=1e-3)


@pytest.mark.parametrize(("n", "m"), [(2, 1), (4, 1), (4, 3), (5, 2)])
@pytest.mark.parametrize(("gamma", "delta"), [(2, inf), (inf, 2), (3, 4)])
def test_no_confounder_pushes_the_untreated_events_past_their_bound(n, m, gamma, delta):
    untreated = _UntreatedEvents(np.array([(n, m, x) for x in range(n - m + 1)]), Bias(gamma, delta))
    for events in range(n + 1):
        y = np.arange(n) < events
        for k in range(n + 1):
            counts, chance = twins.set_distribution(y * 1.0, y * 1.0, m, k, gamma, delta)
            for multiplier in (0.3, 1, 1.7):
                assert chance @ untreated(multiplier)[events - counts.astype(int)] >= chance @ counts - 1e-12


@pytest.mark.parametrize(
    "shapes", [[(1, 1)] * 100, [(1, 3)] * 60 + [(30, 1), (12, 1), (8, 1)], [(10, 90), (40, 60), (85, 15)]]
)
@pytest.mark.parametrize(("gamma", "control_risk", "treated_risk"), [(1, 0.4, 0.6), (2, 0.05, 0.15)])
def test_the_interval_covers_under_the_worst_confounder(shapes, gamma, control_risk, treated_risk):
    """The confounder is the untreated outcome itself, and the treatment both causes and prevents events."""
    rng, data, runs = np.random.default_rng(0), sets_of(shapes), 400
    z, untreated_risk = data["z"].to_numpy(bool), expit(logit(control_risk) + np.log(gamma))
    misses = 0
    for _ in range(runs):
        y = rng.random(len(z)) < np.where(z, treated_risk, control_risk)
        low, error = least_risk_difference(Layout(y * 1.0, z, data["set"].to_numpy()), Bias(gamma, inf), 1)
        misses += low - 1.645 * error > treated_risk - untreated_risk
    assert misses / runs < 0.05 + 2 * np.sqrt(0.05 * 0.95 / runs)
