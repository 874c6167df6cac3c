"""The designs that drop rows or name columns: known results, what they say, and what they refuse."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, sparse

import simsens_r as ss
from simsens_r.matching.distances.pairs import PointPairs
from simsens_r.matching.result import matching_parts
from simsens_r.report.paper.call import call_of
from simsens_r.report.paper.methods import methods_of
from tests.matching.checks import matched, simulated, slow_distances
from tests.matching.test_aims import achieved, check_case, random_case
from tests.studies import INPUTS, NHEFS_COVARIATES, study_data

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
FIVE = ["education", "exercise", "active", "sex", "race"]
REFINED = ["education", ["exercise", "active"], ["sex", "race"]]


@pytest.fixture(scope="module")
def nhefs():
    data = ss.load_example("nhefs")
    return data[NHEFS_COVARIATES].astype(float).assign(z=data["qsmk"])


# The optima of a linear program over every pair. rcbalance 1.8.8 gives the same wherever it has the design.
@pytest.mark.parametrize(
    ("fields", "links", "mismatches", "imbalances", "total"),
    [
        ({"ratio": 1}, 403, 0, [], 445.684552),
        ({}, 1163, 0, [], 1545.556512),
        ({"ratio": 1, "fine_balance": ["education"]}, 403, 0, [0], 448.194402),
        ({"ratio": 1, "fine_balance": [FIVE]}, 403, 0, [34], 467.140608),
        ({"ratio": 2, "fine_balance": [FIVE[:3]]}, 806, 0, [86], 1064.037176),
        ({"ratio": 1, "fine_balance": REFINED}, 403, 0, [0, 2, 34], 476.521086),
        ({"ratio": 2, "fine_balance": REFINED}, 806, 0, [18, 86, 214], 1081.802074),
        ({"ratio": 1, "near_exact": FIVE}, 403, 17, [], 540.102436),
        ({"ratio": 1, "calipers": {"age": 2}}, 403, 0, [], 576.836491),
        ({"calipers": {"age": 2}}, 1163, 0, [], 2002.898564),
        ({"ratio": 1, "n_treated": 350}, 350, 0, [], 336.553018),
    ],
)
def test_nhefs_optima(nhefs, fields, links, mismatches, imbalances, total):
    matching = matched(nhefs, covariates=NHEFS_COVARIATES, caliper=None, **fields)
    *counts, found = achieved(nhefs, matching)[2:]
    assert (counts, found) == ([mismatches, *imbalances], pytest.approx(total, abs=1e-6))
    assert (matching.structure.prod(axis=1)).sum() == links
    for figure in filter(None, [mismatches, *imbalances]):
        assert any(f" {figure} of " in note or f" by {figure}," in note for note in matching.notes)


def test_competing_treated_rows_are_dropped_with_a_reason():
    data = pd.read_csv(INPUTS / "caliper_pairs.csv")
    fields = {"distance": "propensity", "propensity": "p", "strict_caliper": True, "ratio": 1}
    with pytest.raises(ss.InfeasibleError, match="or with `drop_treated=True`"):
        matched(data, **fields)
    matching = matched(data, drop_treated=True, warns="too few controls to go round (1)", **fields)
    assert matching.n_sets == 2
    assert matching.unmatched[data.z == 1].to_dict() == {2: "too few controls to go round"}


@pytest.mark.parametrize("study", ["nhefs", "lindner"])
def test_real_studies_pair_within_a_strict_caliper(nhefs, study):
    data = nhefs
    if study == "lindner":
        names = ["stent", "height", "female", "diabetic", "acutemi", "ejecfrac", "ves1proc", "abcix"]
        data = study_data("lindner")[names].rename(columns={"abcix": "z"})
    names, z = list(data.columns[:-1]), data.z.to_numpy()
    matching = matched(data, covariates=names, ratio=1, strict_caliper=True, drop_treated=True)
    distances = slow_distances(data[names], z, "rank_mahalanobis", matching_parts(matching).logit, 0.2, True)
    best = distances[optimize.linear_sum_assignment(np.minimum(distances, 1e6))]
    assert matching.n_sets == np.isfinite(best).sum() < z.sum()
    assert matching.total_distance == pytest.approx(best[np.isfinite(best)].sum())


def test_a_design_that_fits_drops_nothing(nhefs):
    plain, lenient = (
        matched(nhefs, covariates=NHEFS_COVARIATES, ratio=2, drop_treated=drop) for drop in (False, True)
    )
    assert plain.sets.equals(lenient.sets)


@pytest.mark.parametrize(
    "fields",
    [
        {"ratio": 2, "drop_treated": True},
        {"max_controls": 2, "max_treated": 2, "drop_treated": True, "near_exact": "b"},
        {"ratio": 1, "drop_treated": True, "near_exact": "a", "fine_balance": ["b", "a"]},
        {"ratio": 1, "n_treated": 300, "near_exact": ["a", "b"]},
    ],
)
def test_the_tree_agrees_with_a_listed_matrix_and_lists_nothing(fields, monkeypatch):
    data, names = simulated(1500, 3, strength=1.5)
    rng, z = np.random.default_rng(0), data.z.to_numpy()
    data = data.assign(a=rng.integers(9, size=len(z)), b=rng.integers(4, size=len(z)) + z)
    fields = fields | {"covariates": names, "strict_caliper": True, "calipers": {"x0": 0.5, "x1": 1}}
    listed = matched(data, distance=sparse.csr_array(slow_distances(data[names], z, "mahalanobis")), **fields)
    monkeypatch.delattr(PointPairs, "dense")
    implied = matched(data, distance="mahalanobis", **fields)
    assert achieved(data, implied) == pytest.approx(achieved(data, listed))


@pytest.mark.parametrize(
    ("values", "width"),
    [
        ([0.8, 0.6, 0.59], 0.2),
        ([1e9 + 0.3, 1e9 + 0.1, 1e9 + 0.09], 0.2),
        (np.array([100.8, 100.6, 100.59], np.float32), 0.2),
        (["5", "3", "2.9"], 2),
        (pd.to_datetime(["2020-03-01", "2020-02-28", "2020-02-27"]), 2),
        (pd.to_datetime(["2020-03-01", "2020-02-28", "2020-02-27"]).date, 2),
    ],
)
def test_a_difference_equal_to_the_caliper_is_within_it(values, width):
    data = pd.DataFrame({"z": [1, 0, 0], "v": values})
    design = ss.Design(distance=np.ones((1, 2)), calipers={"v": width})
    matching = ss.match(data, treatment="z", design=design)
    assert list(matching.unmatched.index) == [2]


def test_missing_values_are_never_passed_over_in_silence():
    data = pd.DataFrame({"z": [1, 1, 0, 0, 0], "v": [1, np.nan, 1, np.nan, 2], "x": [0, 1, 1, 0, 1]})
    fields = {"covariates": ["x"], "distance": "euclidean", "caliper": None, "ratio": 1}
    reasons = matched(data, calipers={"v": 1}, warns="v is missing (2)", **fields).unmatched
    assert reasons[[1, 3]].tolist() == ["v is missing"] * 2
    for name in ("near_exact", "fine_balance"):
        sets = matched(data, warns="a value of its own", **fields, **{name: "v"}).sets
        assert sets.notna().tolist() == [True] * 4 + [False]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"n_treated": 2}, "needs `ratio=1`"),
        ({"n_treated": 2, "ratio": 1, "n_controls": 3}, "Leave out `n_controls`"),
        ({"n_treated": 3, "ratio": 1}, "at most 2 pairs.*`n_treated=2`.*`drop_treated=True`"),
        ({"drop_treated": True, "min_controls": 2}, "Leave out one of them"),
        ({"fine_balance": "x"}, "Give `ratio=`"),
        ({"fine_balance": "x", "ratio": 2, "drop_treated": True}, "give `ratio=1`"),
        ({"fine_balance": [[]], "ratio": 1}, "empty entry"),
        ({"fine_balance": {"x", "w"}, "ratio": 1}, "must be a list"),
        ({"calipers": 0.2}, "use `caliper=`"),
        ({"calipers": {"x": 0}}, "`exact=`"),
        ({"calipers": {"x": "wide"}}, "calipers"),
        ({"calipers": {"w": 1}}, "holds words"),
        ({"calipers": {"nope": 1}}, "Caliper column 'nope'"),
        ({"near_exact": "z"}, "is the treatment"),
        ({"fine_balance": "w", "ratio": 1, "engine": "optmatch"}, "cannot express `fine_balance`"),
        ({"n_treated": 1, "ratio": 1, "engine": "optmatch"}, "cannot express `n_treated`"),
    ],
)
def test_refusals(fields, message):
    data = pd.DataFrame({"z": [1, 1, 0, 0, 0], "x": [0, 1, 1, 0, 1], "w": list("aabbc")})
    with pytest.raises(ss.SimsensError, match=message):
        matched(data, covariates=["x"], **fields)


def test_the_paper_names_the_design_and_its_call_repeats_it():
    design = ss.Design(
        ratio=1, drop_treated=True, calipers={"age": 1}, near_exact="sex", fine_balance=REFINED[:2]
    )
    study = ss.analyze(
        ss.load_example("nhefs"), outcome="wt82_71", treatment="qsmk", covariates=["age", "wt71"],
        design=design, adjust=False, gamma=1, delta=np.inf,
    )  # fmt: skip
    methods = methods_of(study)
    for words in (
        "caliper of 1 on ",
        "wherever possible on ",
        "education (and within that on",
    ):
        assert words in methods.paragraphs[0]
    assert sum(paper.startswith(("Pimentel", "Yang")) for paper in methods.references) == 2
    again = {}
    exec(call_of(study).code, again)
    assert again["study"].matching.sets.equals(study.matching.sets)


@pytest.mark.r("optmatch")
def test_optmatch_solves_what_it_takes():
    designs = {seed: ss.Design(**random_case(seed)[1]) for seed in range(40)}
    for seed, design in designs.items():
        refused = design.fine_balance or design.n_treated or (design.drop_treated and design.near_exact)
        if not (refused or design.n_controls):
            check_case(seed, "optmatch")


@pytest.mark.r("optmatch")
def test_optmatch_is_said_to_pile_tied_rows():
    data, names = simulated(200, 2, levels=2)
    piled = matched(data, covariates=names, engine="optmatch", warns="uneven sets")
    even = matched(data, covariates=names)
    assert piled.total_distance == even.total_distance
    assert any(
        f"{piled.effective_size:.1f} pairs" in n and f"{even.effective_size:.1f}" in n for n in piled.notes
    )
