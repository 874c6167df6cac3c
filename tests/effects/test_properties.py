"""What must hold of every measure in every design."""

import math
import pickle
from itertools import product

import numpy as np
import pytest

import simsens_r as ss
from tests.bounds.designs import sets_of
from tests.effects.twins import SHAPES, TIMES, effect_in, ends, study

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")

MEASURES = {
    "average": {},
    "risk difference": {"outcome": "sick"},
    "risk ratio": {"outcome": "sick", "measure": "risk_ratio"},
    "odds ratio": {"outcome": "sick", "measure": "odds_ratio"},
    "hazard ratio": {"outcome": TIMES},
    "risk at a horizon": {"outcome": TIMES, "horizon": 4},
    "restricted mean": {"outcome": TIMES, "horizon": 4, "measure": "rmst"},
}
everywhere = pytest.mark.parametrize(("design", "measure"), list(product(SHAPES, MEASURES)))


@everywhere
def test_more_bias_widens_everything(design, measure):
    table = effect_in(study(4, design, 120), **MEASURES[measure]).table(
        gamma=[1, 1.001, 1.3, 2, 5, 1e6, math.inf]
    )
    assert (table[["ci_low", "low", "high", "ci_high"]].to_numpy().argsort(kind="stable") == range(4)).all()
    for column, sign in {"ci_low": -1, "low": -1, "high": 1, "ci_high": 1}.items():
        assert (sign * table[column]).is_monotonic_increasing
    assert table["pvalue"].clip(upper=0.5).is_monotonic_increasing
    assert table.loc[1, "ci_low"] == pytest.approx(table.loc[0, "ci_low"], abs=0.01)


@everywhere
def test_the_interval_reaches_no_effect_at_the_tipping_point(design, measure):
    effect = effect_in(study(5, design, 200), alternative="two-sided", **MEASURES[measure])
    gamma = effect.tipping_point(alpha=0.1)
    estimate = effect.estimate(gamma=gamma, confidence_level=0.9)
    assert gamma > 1
    assert effect.bound(gamma=gamma).pvalue == pytest.approx(0.1)
    assert effect.bound(gamma=gamma).direction == "greater"
    assert (estimate.ci_high if "mean" in measure else estimate.ci_low) == pytest.approx(
        1.0 * ("ratio" in measure), abs=1e-8
    )


@everywhere
def test_swapping_the_arms_mirrors_the_effect(design, measure):
    data, options = study(6, design, 60), MEASURES[measure]
    effect, estimand = (
        effect_in(data, **options),
        {} if measure in ("odds ratio", "hazard ratio") else {"estimand": "atc"},
    )
    swapped = effect_in(data.assign(z=1 - data["z"]).iloc[::-1], alternative="less", **options, **estimand)
    mirror = np.reciprocal if "ratio" in measure else np.negative
    assert mirror(ends(swapped.estimate(gamma=1.4)))[::-1] == pytest.approx(ends(effect.estimate(gamma=1.4)))
    assert swapped.bound(gamma=1.4).pvalue == pytest.approx(effect.bound(gamma=1.4).pvalue)


@pytest.mark.parametrize("measure", MEASURES)
def test_an_effect_can_be_sent_to_another_process(measure):
    effect = effect_in(study(0, "strata"), **MEASURES[measure])
    assert effect.to_dict() == pickle.loads(pickle.dumps(effect)).to_dict()


@pytest.mark.parametrize("design", SHAPES)
@pytest.mark.parametrize("unit", [1e-200, 3.0, 1e200])
def test_an_average_follows_the_outcomes_units_and_ignores_a_sets_level(design, unit):
    data = study(7, design)
    moved = data.assign(y=unit * (data["y"] + 1000 * data["set"] + 2 * data["z"]))
    found = np.array(ends(effect_in(moved).estimate(gamma=1.5))) / unit - 2
    assert found == pytest.approx(ends(effect_in(data).estimate(gamma=1.5)), rel=1e-7)


def test_with_no_censoring_a_risk_at_a_horizon_is_a_plain_risk():
    data = study(8, "strata").assign(event=1, sick=lambda rows: rows["time"] <= 3)
    found = effect_in(data, TIMES, horizon=3).estimate(gamma=1.5)
    assert ends(found) == pytest.approx(ends(effect_in(data, "sick").estimate(gamma=1.5)))


def test_the_strict_bound_is_wider_but_in_pairs():
    def low(design, strict):
        return effect_in(study(9, design), strict=strict).estimate(gamma=2).low

    assert low("pairs", True) == pytest.approx(low("pairs", False))
    assert low("full", True) < low("full", False)


@pytest.mark.parametrize("measure", MEASURES)
def test_no_tiny_study_gives_a_nan(measure):
    rng, answered = np.random.default_rng(0), 0
    for _ in range(40):
        data = sets_of(rng.integers(1, 3, size=(rng.integers(1, 4), 2)))
        n = len(data)
        data = data.assign(y=2.0 * rng.integers(3, size=n), time=rng.choice([0, 4, 5], n, p=[0.2, 0.3, 0.5]))
        try:
            effect = effect_in(
                data.assign(sick=rng.integers(2, size=n), event=rng.integers(2, size=n)), **MEASURES[measure]
            )
        except ss.SimsensError:
            continue
        answered += 1
        assert not np.isnan(
            [*effect.table(gamma=[1, 2, math.inf]).to_numpy().ravel(), effect.std_error]
        ).any()
        assert effect.tipping_point() >= 1
        assert effect.notes
        assert "nan" not in str(effect).lower().split()
    assert answered > 10
