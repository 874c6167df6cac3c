"""Distances and propensity scores: their definitions, and what they must not depend on."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, special

import simsens_r as ss
from simsens_r.matching.result import matching_parts
from tests.matching.checks import least_total, matched, simulated, slow_distances, slow_logit, within_sets

INVARIANT = ["rank_mahalanobis", "mahalanobis", "propensity"]


@pytest.fixture(scope="module")
def mixed():
    rng = np.random.default_rng(5)
    data = pd.DataFrame({"age": rng.integers(20, 40, 90) * 1.0, "male": rng.integers(2, size=90)})
    data["region"] = rng.choice(["north", "south", "west"], 90, p=[0.5, 0.3, 0.2])
    data["z"] = (rng.random(90) < special.expit((data.age - 33) / 6)).astype(int)
    data.loc[::6, "age"] = np.nan
    return data


@pytest.mark.parametrize("distance", [*INVARIANT, "euclidean"])
@pytest.mark.parametrize("caliper", [None, 0.2])
def test_distances_follow_their_definitions(mixed, distance, caliper):
    x = np.column_stack(
        [mixed.age.fillna(mixed.age.mean()), mixed.age.isna(), mixed.male, pd.get_dummies(mixed.region)]
    ).astype(float)
    z = mixed.z.to_numpy()
    logit = slow_logit(x[:, :-1], z)
    matching = matched(mixed, covariates=["age", "male", "region"], distance=distance, caliper=caliper)
    distances = slow_distances(x, z, distance, logit, caliper)
    np.testing.assert_allclose(matching_parts(matching).logit, logit, atol=1e-9)
    assert matching.total_distance == pytest.approx(least_total(distances), abs=1e-5)
    assert matching.total_distance == pytest.approx(within_sets(matching, z, distances), abs=1e-5)


@pytest.mark.parametrize("distance", INVARIANT)
@pytest.mark.parametrize("fields", [{}, {"caliper": None, "ratio": 1}])
def test_sets_do_not_depend_on_coding_units_or_redundant_columns(mixed, distance, fields):
    recoded = mixed.assign(
        age=1000 - mixed.age * 0.37,
        male=mixed.male.map({0: "w", 1: "m"}),
        region=pd.Categorical(mixed.region, ["west", "north", "east", "south"]),
        one=0.1,
        months=mixed.age * 12e6,
        north=mixed.region == "north",
    )
    plain = matched(mixed, covariates=["age", "male", "region"], distance=distance, **fields)
    other = matched(
        recoded, covariates=["north", "one", "region", "male", "age", "months"], distance=distance, **fields
    )
    assert other.total_distance == pytest.approx(plain.total_distance, rel=1e-9)
    pd.testing.assert_series_equal(other.sets, plain.sets)


def test_ties_fall_the_same_way_whatever_the_shape_of_the_tree():
    data, covariates = simulated(1500, 3, levels=12)
    for fields in ({}, {"max_controls": 4, "max_treated": 3}):
        plain = matched(data, covariates=covariates, caliper=None, **fields)
        other = matched(data.assign(x1=-data.x1 / 7), covariates=covariates[::-1], caliper=None, **fields)
        pd.testing.assert_series_equal(other.sets, plain.sets)


def test_a_formula_gives_the_terms_that_it_names():
    data, _ = simulated(80, 2)
    by_hand = matched(data.assign(square=data.x0**2), covariates=["x0", "x1", "square"])
    assert matched(data, covariates="~ x0 + x1 + I(x0^2)").total_distance == pytest.approx(
        by_hand.total_distance
    )


def test_separation_names_the_level_and_keeps_the_score_finite():
    data, covariates = simulated(200, 2)
    data["clinic"] = np.where((data.z == 0) & (np.arange(200) < 12), "rare", np.tile(["a", "b"], 100))
    matching = matched(data, covariates=[*covariates, "clinic"], warns="'clinic = rare'")
    assert f"for {(data.clinic == 'rare').sum()} of 200 rows" in matching.notes[0]
    assert np.abs(matching_parts(matching).logit).max() < 8


def test_separation_by_two_covariates_names_both_and_no_other():
    data, covariates = simulated(200, 3)
    data["z"] = (data.x0 + data.x2 > 0.3).astype(int)
    matched(data, covariates=covariates, warns="a combination of 'x0' and 'x2' predicts")


def test_the_penalised_fit_adds_a_half_to_each_cell():
    data = pd.DataFrame({"x": [0] * 10 + [1] * 4, "z": [1] * 3 + [0] * 11})
    matching = matched(data, covariates=["x"], warns="'x' predicts")
    np.testing.assert_allclose(
        matching_parts(matching).logit[[0, -1]], np.log([3.5 / 7.5, 0.5 / 4.5]), atol=1e-7
    )


def test_strong_overlap_or_an_outlier_is_not_called_separation():
    data, covariates = simulated(2000, 2, strength=8)
    data.loc[data.z.idxmax(), "x0"] = 1e4
    assert matched(data, covariates=covariates).notes == ()


def test_own_scores_by_name_or_value():
    data, _ = simulated(40, 1)
    data["score"] = special.expit(data.x0)
    least = least_total(slow_distances(data[["x0"]], data.z.to_numpy(), "euclidean"))
    for scores in ("score", data.score.to_numpy(), data.score.tolist(), data.score[::-1]):
        matching = matched(data, distance="propensity", caliper=None, propensity=scores)
        assert matching.total_distance == pytest.approx(least)
    assert matching.balance().index.tolist() == ["propensity logit"]
    data.loc[3, "score"] = np.nan
    matching = matched(data, distance="propensity", propensity="score", warns="leaves out 1 of 40")
    assert matching.unmatched.to_dict() == {3: "propensity score is missing"}


SMALL = pd.DataFrame({"z": [1, 0, 1, 0, 0], "x": [1.0, 2, 3, 4, 2]}, index=[50, 40, 30, 20, 10])
GIVEN = np.array([[0.0, 5, np.inf], [1, 2, 3]])
LABELLED = pd.DataFrame(GIVEN, index=[50, 30], columns=[40, 20, 10])


@pytest.mark.parametrize(
    "distance",
    [
        GIVEN,
        GIVEN.tolist(),
        np.ma.masked_equal([[0, 5, -1], [1, 2, 3]], -1),
        sparse.csr_matrix(([0.0, 5, 1, 2, 3], ([0, 0, 1, 1, 1], [0, 1, 0, 1, 2]))),
        LABELLED.iloc[::-1, ::-1],
        LABELLED.T,
        LABELLED.rename(columns=str),
        LABELLED.reindex(index=SMALL.index, columns=SMALL.index),
        LABELLED.reindex(index=SMALL.index, columns=SMALL.index).to_numpy(),
    ],
)
def test_every_form_of_a_matrix_means_the_same(distance):
    matching = matched(SMALL, distance=distance)
    assert matching.sets.tolist() == ["1", "1", "2", "2", "2"]
    assert matching.total_distance == 5
    assert "No caliper was applied" in matching.notes[0]


def test_a_row_absent_from_a_labelled_matrix_is_left_out():
    matching = matched(SMALL, distance=LABELLED.drop(columns=10), warns="leaves out 1 of 5")
    assert matching.unmatched.to_dict() == {10: "no treated row is permitted"}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"distance": GIVEN.T}, "Transpose it"),
        ({"distance": GIVEN - 1}, "is -1 between rows 50 and 40"),
        ({"distance": GIVEN * np.nan}, "to forbid a pair, give infinity"),
        ({"distance": np.nan_to_num(GIVEN)}, "to forbid a pair, give infinity"),
        ({"distance": GIVEN * 1e-200}, "too small to compare"),
        ({"distance": pd.DataFrame(GIVEN)}, "not in the data's index"),
        ({"distance": LABELLED.rename(index={30: 10}, columns={10: 30})}, "mix the two"),
        ({"distance": np.full((2, 3), "a")}, "not numbers"),
        ({"distance": GIVEN, "strict_caliper": True}, "needs a propensity score"),
        ({"distance": GIVEN, "caliper": 0.5}, "needs a propensity score"),
        ({}, "needs `covariates=`"),
        ({"propensity": [0.5, 0.2, 0.3, 0.1, 0.4]}, 'distance="propensity"'),
        ({"propensity": "x"}, "strictly between 0 and 1"),
        ({"propensity": [0.5, 0.5]}, "one value for each row"),
        ({"propensity": pd.Series([0.5] * 5)}, "index does not agree"),
        ({"covariates": ["x", "z"]}, "both the treatment and a covariate"),
    ],
)
def test_bad_distances_and_scores_are_refused(fields, message):
    with pytest.raises(ss.SimsensError, match=message):
        matched(SMALL, **fields)


def test_an_unlabelled_square_frame_is_not_read_as_the_first_rows():
    with pytest.raises(ss.SimsensError, match="numbered from 0"):
        matched(pd.DataFrame({"z": [1, 0] * 3}), distance=pd.DataFrame(np.ones((3, 3))))


def test_covariates_whose_squares_vanish_are_refused_for_the_euclidean_distance():
    with pytest.raises(ss.SimsensError, match="Rescale"):
        matched(SMALL.assign(x=SMALL.x * 1e-200), covariates=["x"], distance="euclidean", caliper=None)


def test_a_power_lost_to_near_collinearity_is_reported():
    data = simulated(200, 1, levels=11)[0].assign(year=lambda rows: rows.x0 + 2000)
    matched(data, covariates="~ year + I(year^2) + I(year^3)", warns="nearly collinear")
    (note,) = matched(data, covariates="~ year + x0 + I(x0^2) + I(x0^3)").notes
    assert note.startswith("Ties decide")
