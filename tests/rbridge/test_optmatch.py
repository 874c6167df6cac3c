import numpy as np
import pandas as pd
import pytest

import simsens_r as ss
from simsens_r.matching.solvers import optmatch
from simsens_r.matching.solvers.optmatch import check_size, optmatch_sets
from simsens_r.rbridge import session
from tests.rbridge.programs import least_total, total_of
from tests.rbridge.samples import awkward

live = pytest.mark.r("optmatch")
inf = np.inf


def random_problem(rng):
    shape = rng.integers(1, 7), rng.integers(1, 10)
    distance = 1.0 * rng.integers(0, 3, shape) if rng.random() < 0.5 else rng.random(shape)
    distance[rng.random(shape) < rng.choice([0, 0.3])] = inf
    distance[0, 0] = 1
    permitted = np.isfinite(distance)
    distance = distance[permitted.any(axis=1)][:, permitted.any(axis=0)]
    most, some = int(rng.integers(2, 5)), int(rng.integers(1, distance.shape[1] + 1))
    choices = [
        {},
        {"ratio": most // 2},
        {"min_controls": 2},
        {"max_controls": most, "max_treated": int(rng.integers(1, 4))},
        {"max_treated": 1, "n_controls": some},
        {"n_controls": max(some, len(distance))},
    ]
    return distance, ss.Design(**choices[rng.integers(len(choices))])


@live
def test_totals_and_verdicts_equal_an_integer_programs():
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(30):
        distance, design = random_problem(rng)
        least = least_total(distance, design)
        verdicts.add(least is None)
        if least is None:
            with pytest.raises(ss.InfeasibleError):
                optmatch_sets([distance], design)
        else:
            assert total_of(distance, optmatch_sets([distance], design)[0][0]) == pytest.approx(
                least, abs=1e-6
            )
    assert verdicts == {True, False}


@live
@pytest.mark.parametrize("design", [ss.Design(), ss.Design(ratio=1), ss.Design(n_controls=7, max_treated=1)])
@pytest.mark.parametrize(("unit", "penalty"), [(1e-12, 1e-12), (1, 1e12)])
def test_tiny_units_and_huge_penalties_do_not_blur_the_distances(design, unit, penalty):
    distance = np.random.default_rng(1).random((5, 9))
    least = least_total(np.where(np.eye(5, 9), penalty / unit if penalty < 1 else inf, distance), design)
    scaled = np.where(np.eye(5, 9), penalty, unit * distance)
    assert total_of(scaled, optmatch_sets([scaled], design)[0][0]) / unit == pytest.approx(least)


@live
@pytest.mark.parametrize("n", [90, 200])
def test_a_long_ring_of_pairs_does_not_overflow_the_solver(n):
    """Each treated row may take its own control or the next, so there are just two matchings."""
    rng, rows = np.random.default_rng(1), np.arange(n)
    own, following = 0.01 * rng.random((2, n)) + [rows >= n // 2 - 1, rows < n // 2 - 1]
    distance = np.full((n, n), inf)
    distance[rows, rows], distance[rows, (rows + 1) % n] = own, following
    distance = distance[rng.permutation(n)][:, rng.permutation(n)]
    (codes,), _ = optmatch_sets([distance], ss.Design(ratio=1))
    assert total_of(distance, codes) == pytest.approx(min(own.sum(), following.sum()))


@live
def test_a_limit_whose_reciprocal_rounds_badly_is_kept():
    assert np.ceil(1 / (1 / 49)) == 50
    distance = np.tile([1.0, 2.0], (51, 1))
    (codes,), _ = optmatch_sets([distance], ss.Design(max_treated=49))
    assert sorted(np.bincount(codes[:51])) == [2, 49]


@live
def test_n_controls_counts_across_blocks_and_is_refused_where_it_would_be_a_minimum():
    blocks = [np.array([[1.0, 2.0, 9.0]]), np.array([[1.0, 3.0, 4.0]])]
    codes, _ = optmatch_sets(blocks, ss.Design(n_controls=3))
    assert [part.tolist() for part in codes] == [[0, 0, 0, -1], [0, 0, -1, -1]]
    with pytest.raises(ss.SimsensError, match=r"reads `n_controls=2` as a minimum"):
        optmatch_sets([2 - np.eye(3)], ss.Design(n_controls=2))


@live
@pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"distance": "propensity", "caliper": 0.1, "strict_caliper": True},
        {"distance": "euclidean", "exact": "région 地域", "max_controls": 3},
        {"distance": "mahalanobis", "ratio": 1},
    ],
)
def test_both_engines_reach_one_total_on_awkward_data(fields):
    data, roles, _ = awkward()
    native, in_r = (
        ss.match(data, **roles, design=ss.Design(**fields), engine=e) for e in ("native", "optmatch")
    )
    assert in_r.engine == "optmatch"
    assert in_r.total_distance == pytest.approx(native.total_distance, rel=1e-6)
    assert in_r.sets.index.equals(data.index)
    assert len(in_r.unmatched) == len(native.unmatched)


@live
def test_ties_are_broken_by_the_seed_and_not_by_row_order():
    data = pd.DataFrame({"z": [1] * 6 + [0] * 6, "x": 0.0, "w": [0, 1] * 6})
    found = [
        ss.match(data, treatment="z", covariates=["w"], engine="optmatch", rng=seed) for seed in (0, 0, 1)
    ]
    assert [matching.n_sets for matching in found] == [6, 6, 6]
    assert found[0].sets.equals(found[1].sets)
    assert not found[0].sets.equals(found[2].sets)


def answering(monkeypatch, sets, warnings=()):
    monkeypatch.setattr(session, "require", lambda *packages: {})
    monkeypatch.setattr(session, "call", lambda *_, **__: session.Reply(np.array(sets, float), warnings))


@pytest.mark.parametrize(
    ("sets", "fields", "complaint"),
    [
        ([np.nan] * 6, {}, "finds no matching"),
        ([1, np.nan, 1, 1, 1, 1], {}, "left 1 treated rows unmatched"),
        ([1, 2, 1, 2, 2, np.nan], {}, "matched 3 controls in place of 4"),
        ([1, 1, 1, 1, 1, 1], {}, "neither exactly one"),
        ([1, 2, 1, 2, 2, 2], {"max_controls": 2}, "limits on a set's controls"),
        ([1, 2, 1, 2, 2, 2], {"min_controls": 2}, "limits on a set's controls"),
        ([1, 1, 1, np.nan, np.nan, np.nan], {"max_treated": 1, "n_controls": 2}, "in place of 2"),
        ([1, 2, 1, 1, 2, 1], {}, "forbidden pair"),
    ],
)
def test_an_answer_that_breaks_the_design_is_refused(sets, fields, complaint, monkeypatch):
    answering(monkeypatch, sets)
    with pytest.raises(ss.SimsensError, match=complaint):
        optmatch_sets([np.array([[1, 1, 1, inf], [1, 1, 1, 1]])], ss.Design(**fields))


def test_warnings_and_a_lifted_cap_reach_the_notes(monkeypatch):
    answering(monkeypatch, [7, 7, 7], warnings=("mind this",))
    monkeypatch.setattr(optmatch, "_OPTMATCH_CAP", 1)
    (codes,), notes = optmatch_sets([np.ones((1, 2))], ss.Design())
    assert codes.tolist() == [0, 0, 0]
    assert "was lifted" in notes[0]
    assert notes[1:] == ["optmatch warned: mind this"]


def test_too_many_pairs_are_refused():
    check_size(optmatch.MAX_PAIRS)
    with pytest.raises(ss.SimsensError, match=r'2,500,000,000 treated-control pairs.*engine="native"'):
        check_size(50_000**2)
