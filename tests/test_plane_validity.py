"""A small seeded part of the simulations of the benchmarks, and of the tests that take several deviates."""

import numpy as np
import pytest

from benchmarks import plane_validity, stronger_validity
from benchmarks.plane_validity import GAMMA, Setting
from benchmarks.validity_level import Cell, limit

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")


@pytest.mark.parametrize(
    "cell",
    [Cell("full", 20, "tied", 3, 3, test="adaptive"), Cell("strata", 20, "skewed", 2, test="subgroups")],
    ids=repr,
)
def test_bisection_counts_what_analysing_every_draw_would(cell):
    quick, every = (stronger_validity.rejections(cell, 1, 80, every_draw=each) for each in (False, True))
    assert quick[0, 0] == every[0, 0] > 0


@pytest.mark.parametrize("test", ["weighted_rank", "adaptive", "subgroups", "equivalence"])
def test_the_level_under_the_worst_confounder(test):
    counts = stronger_validity.rejections(Cell("full", 150, "normal", 3, 3, test=test), 2, 3000)
    assert 0.035 < counts[:, 0].sum() / 6000 < limit(6000)


def test_a_planted_covariate_is_recovered():
    gamma, log_delta, truth = plane_validity.planted(Setting("pairs", "normal", {}), 8)
    assert (gamma.mean(), log_delta.mean()) == pytest.approx((GAMMA, truth), rel=0.1)


def test_a_hidden_covariates_benchmark_covers_its_bias():
    rejected, ratio = plane_validity.hidden("binary", Setting("full", "normal", {}), 10, n=1500)
    naive, allowing = np.sum(rejected, axis=0)
    assert naive >= 4
    assert allowing <= 1
    assert 0.3 < ratio < 1
