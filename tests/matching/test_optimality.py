"""The native engine's totals, against optmatch, the papers and a linear program."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse, special

import simsens_r as ss
from simsens_r.matching.result import matching_parts
from simsens_r.matching.solvers.flow import solver
from tests.matching.checks import least_total, matched, simulated, slow_distances, with_caliper, within_sets
from tests.studies import NHANES_COVARIATES, NHEFS_COVARIATES, study_data

STORED = pd.read_csv(Path(__file__).parents[2] / "r_validation" / "outputs" / "optmatch_nhefs.csv")
LIMITS = ("min_controls", "max_controls", "max_treated", "n_controls", "ratio")


@pytest.mark.parametrize(
    ("distance", "design", "total"), STORED[["distance", "design", "total_distance"]].values
)
def test_totals_equal_optmatch_on_nhefs(distance, design, total):
    fields = {name: int(v) if v.isdigit() else v for name, v in re.findall(r"(\w+)=(\w+)", design)}
    matching = matched(
        ss.load_example("nhefs"), treatment="qsmk", covariates=NHEFS_COVARIATES, distance=distance,
        caliper=None, **fields,
    )  # fmt: skip
    assert matching.total_distance == pytest.approx(total, abs=1e-6)
    assert matching.optimality_gap < 1e-6


@pytest.mark.parametrize(("limit", "total"), [(None, 2934.598128), (4, 3037.259746)])
def test_least_totals_on_nhanes(limit, total):
    matching = matched(
        study_data("nhanes_lead"), treatment="smoke", covariates=NHANES_COVARIATES, distance="mahalanobis",
        caliper=None, max_controls=limit, max_treated=limit,
    )  # fmt: skip
    assert matching.total_distance == pytest.approx(total, abs=1e-6)


def random_design(seed, most_rows):
    """Data, a design and its distances by the definitions, with ties, blocks and forbidden pairs."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, most_rows // 2), rng.integers(1, most_rows)
    z = rng.permutation(np.repeat([1, 0], [m, n]))
    x = rng.normal(size=(m + n, rng.integers(1, 4))) + 0.5 * z[:, None]
    x = x.round() if rng.random() < 0.6 else x
    logit = x.sum(axis=1) if rng.random() < 0.7 else rng.normal(size=m + n)
    data = pd.DataFrame(x).add_prefix("x").assign(z=z, site=rng.integers(2, size=m + n))
    caliper = [None, 0.31, 0.93][rng.integers(3)]
    strict = caliper is not None and rng.random() < 0.4
    fields = {"caliper": caliper, "strict_caliper": strict, "propensity": special.expit(logit)}
    kind = rng.choice(["euclidean", "propensity", "dense", "sparse"], p=[0.4, 0.2, 0.2, 0.2])
    if kind in ("euclidean", "propensity"):
        fields["distance"], distances = str(kind), slow_distances(x, z, kind, logit, caliper, strict)
    else:
        given = rng.integers(4, size=(m, n)) * 0.1 if rng.random() < 0.6 else rng.exponential(size=(m, n))
        given[rng.random((m, n)) < rng.choice([0, 0.3, 0.7])] = np.inf
        stored = np.nonzero(np.isfinite(given))
        fields["distance"] = given if kind == "dense" else sparse.coo_array((given[stored], stored), (m, n))
        distances = with_caliper(given, z, logit, caliper, strict)
    if rng.random() < 0.3:
        fields["exact"], site = "site", data.site.to_numpy()
        distances = np.where(site[z == 1][:, None] == site[z == 0], distances, np.inf)
    for name, chance, low, high in (
        ("min_controls", 0.2, 2, 3), ("max_controls", 0.5, 2, 6), ("max_treated", 0.5, 1, 4),
        ("n_controls", 0.25, max(n // 3, 1), n + 1),
    ):  # fmt: skip
        if rng.random() < chance:
            fields[name] = int(rng.integers(low, high))
    if rng.random() < 0.2:
        fields["ratio"] = int(rng.integers(fields.get("min_controls", 1), 3))
    return data, [name for name in data if name.startswith("x")], fields, distances


def check_against_linear_program(seed, most_rows):
    """Whether the design was feasible. If it was not, each remedy that the error names must work."""
    data, covariates, fields, distances = random_design(seed, most_rows)
    least = least_total(distances, **{name: fields[name] for name in LIMITS if name in fields})
    if least is None:
        with pytest.raises(ss.InfeasibleError) as caught:
            matched(data, covariates=covariates, **fields)
        if np.isfinite(distances).any():
            for remedy in str(caught.value).split("It would work with ")[1].split(", or with"):
                change = {k: ast.literal_eval(v) for k, v in re.findall(r"`(\w+)=(\w+)`", remedy)}
                matched(data, covariates=covariates, **fields | change)
        return False
    matching = matched(data, covariates=covariates, rng=seed, **fields)
    assert matching.total_distance == pytest.approx(least, rel=1e-9, abs=1e-6), seed
    # The engine keeps scores to 2^-40 SD, which the penalty turns into 1e-9 for each link.
    assert matching.total_distance - matching.optimality_gap <= least + 1e-9 * len(data), seed
    assert within_sets(matching, data.z.to_numpy(), distances) == pytest.approx(least, rel=1e-9, abs=1e-6)
    return True


def test_small_designs_equal_a_linear_program():
    feasible = [check_against_linear_program(seed, 14) for seed in range(400)]
    assert 100 < sum(feasible) < 300


def test_larger_designs_started_from_samples_equal_a_linear_program(monkeypatch):
    monkeypatch.setattr(solver, "_SMALLEST_SAMPLE", 0)
    monkeypatch.setattr(solver, "_FEW", 0)
    assert sum(check_against_linear_program(seed, 200) for seed in range(1000, 1030)) > 8


@pytest.mark.parametrize("distance", ["rank_mahalanobis", "propensity"])
@pytest.mark.parametrize("levels", [None, 5])
@pytest.mark.parametrize("fields", [{"ratio": 1}, {"ratio": 2}, {"max_controls": 3, "max_treated": 1}])
def test_prices_from_samples_lead_to_the_least_assignment(distance, levels, fields):
    data, covariates = simulated(900, 3, share=-1.1, levels=levels)
    matching = matched(data, covariates=covariates, distance=distance, **fields)
    distances = slow_distances(
        data[covariates], data.z.to_numpy(), distance, matching_parts(matching).logit, 0.2
    )
    # A treated row has one seat for each control that it can take, and a reward fills its first.
    seats = np.tile(distances, (fields.get("ratio", 3), 1))
    rewarded = seats - 1e5 * (np.arange(len(seats)) < len(distances))[:, None]
    least = seats[optimize.linear_sum_assignment(rewarded)].sum()
    assert matching.total_distance == pytest.approx(least, rel=1e-10)


@pytest.mark.parametrize("flipped", [False, True])
def test_large_sets_under_a_tight_limit_equal_the_least_assignment(flipped):
    data, covariates = simulated(700, 2, share=-3.2)
    z = data.z.to_numpy()
    limit = int((z == 0).sum() / z.sum()) + 2
    fields = (
        {"max_controls": 1, "max_treated": limit} if flipped else {"max_controls": limit, "max_treated": 1}
    )
    matching = matched(data.assign(z=1 - z if flipped else z), covariates=covariates, **fields)
    seats = np.tile(
        slow_distances(data[covariates], z, "rank_mahalanobis", matching_parts(matching).logit, 0.2),
        (limit, 1),
    )
    rewarded = seats - 1e5 * (np.arange(len(seats)) < z.sum())[:, None]
    assert matching.total_distance == pytest.approx(
        seats[optimize.linear_sum_assignment(rewarded)].sum(), rel=1e-10
    )


def test_n_controls_on_a_sampled_problem_equals_the_least_assignment():
    data, covariates = simulated(1400, 2, share=-1.3)
    matching = matched(data, covariates=covariates, max_controls=2, max_treated=1, n_controls=500)
    distances = slow_distances(
        data[covariates], data.z.to_numpy(), "rank_mahalanobis", matching_parts(matching).logit, 0.2
    )
    m = len(distances)
    empty_seats = np.repeat([np.inf, 0], m)[:, None] * np.ones(2 * m - 500)
    seats = np.hstack([np.tile(distances, (2, 1)), empty_seats])
    assert matching.total_distance == pytest.approx(
        seats[optimize.linear_sum_assignment(seats)].sum(), rel=1e-10
    )


@pytest.mark.parametrize("huge", [1e6, 1e9, 1e12])
def test_a_huge_stand_in_for_forbidden_does_not_blur_the_rest(huge):
    rng = np.random.default_rng(3)
    given = np.where(rng.random((40, 60)) < 0.7, huge, rng.random((40, 60)) / 100)
    data = pd.DataFrame({"z": np.repeat([1, 0], [40, 60])})
    least = least_total(np.where(given == huge, np.inf, given), max_controls=2)
    assert matched(data, distance=given, max_controls=2).total_distance == pytest.approx(least, abs=1e-9)


def with_stand_in(m, n, beyond, huge):
    """Distances in the plane, with `huge` for those above `beyond`."""
    data, covariates = simulated(m + n, 2)
    data["z"] = np.repeat([1, 0], [m, n])
    distances = slow_distances(data[covariates], data.z.to_numpy(), "euclidean")
    return data, np.where(distances > beyond, huge, distances)


@pytest.mark.parametrize("huge", [1e9, 1e12, 1e30])
def test_a_huge_stand_in_does_not_blur_the_choice_of_a_few_controls(huge):
    data, given = with_stand_in(20, 25, 1.3, huge)
    least = least_total(np.where(given == huge, np.inf, given), n_controls=9)
    assert matched(data, distance=given, n_controls=9).total_distance == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("huge", [1e15, 1e18, 1e30])
@pytest.mark.parametrize("limits", [{}, {"ratio": 1}, {"max_controls": 2, "max_treated": 2}])
def test_a_huge_distance_that_must_be_used_shows_in_the_gap_and_warns(huge, limits):
    data, given = with_stand_in(150, 250, 0.5, huge)
    matching = matched(data, distance=given, warns="proven", **limits)
    z, modest = data.z.to_numpy(), np.minimum(given, 1e4)
    excess = within_sets(matching, z, modest) - least_total(modest, **limits)
    assert excess <= matching.optimality_gap


@pytest.mark.parametrize("unit", [1e-12, 1e15])
def test_the_least_total_is_found_in_any_unit(unit):
    data, given = with_stand_in(30, 50, np.inf, np.inf)
    least = least_total(given, max_controls=2)
    for fields in ({"distance": given * unit}, {"distance": "euclidean", "covariates": ["x0", "x1"]}):
        matching = matched(data * [unit, unit, 1], caliper=None, max_controls=2, **fields)
        assert matching.total_distance / unit == pytest.approx(least)


def test_a_covariate_in_huge_units_does_not_blur_the_rest():
    data, covariates = simulated(80, 3)
    data["x0"] = (data.x0 > 0) * 1e12
    distances = slow_distances(data[covariates], data.z.to_numpy(), "euclidean")
    matching = matched(data, covariates=covariates, distance="euclidean", caliper=None)
    assert matching.total_distance == pytest.approx(least_total(np.where(distances > 1e6, np.inf, distances)))


def test_the_gap_exposes_a_matching_that_is_not_the_least(monkeypatch):
    def swapped(*arguments, honest=solver._Run.links):
        treated, controls = honest(*arguments)
        return np.roll(treated, 1), controls

    monkeypatch.setattr(solver._Run, "links", swapped)
    data, covariates = simulated(60, 2)
    design = ss.Design(distance="euclidean", caliper=None, ratio=1)
    with pytest.warns(ss.SimsensWarning, match="proven"):
        spoilt = ss.match(data, treatment="z", covariates=covariates, design=design)
    least = least_total(slow_distances(data[covariates], data.z.to_numpy(), "euclidean"), ratio=1)
    assert spoilt.optimality_gap == pytest.approx(spoilt.total_distance - least, abs=1e-6)
    assert spoilt.optimality_gap > 1
