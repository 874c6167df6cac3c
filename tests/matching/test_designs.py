"""Ties, rows left out, infeasible designs and the running of a match."""

import _thread
import pickle
from collections import Counter
from contextlib import nullcontext

import joblib
import numpy as np
import pandas as pd
import pytest
from numba.core import event
from scipy import stats

import simsens_r as ss
from simsens_r.matching.result import matching_parts
from simsens_r.matching.solvers.flow import solver
from tests.matching.checks import least_total, matched, simulated, slow_distances
from tests.studies import INPUTS, NHEFS_COVARIATES


def test_one_sided_sites_are_left_out_with_reasons():
    data = pd.read_csv(INPUTS / "one_sided_site.csv")
    matching = matched(data, treatment="treated", covariates=["age"], exact="site", warns="4 of 9 rows")
    assert matching.sets.dropna().tolist() == ["1", "2", "1", "2", "2"]
    assert matching.unmatched.to_dict() == {
        5: "its exact block has no control",
        6: "its exact block has no control",
        7: "its exact block has no treated row",
        8: "site is missing",
    }


def test_too_many_controls_names_both_remedies():
    data = pd.read_csv(INPUTS / "too_many_controls.csv")
    with pytest.raises(
        ss.InfeasibleError, match=r"2 treated rows and 9 controls.*`max_controls=5`.*`n_controls=8`"
    ):
        matched(data, treatment="treated", covariates=["age"], max_controls=4)


def test_a_conflict_names_its_block_and_a_remedy_for_all_blocks():
    data = pd.DataFrame({"z": [1, 0, 1, 1, 1, 0], "site": list("aabbbb"), "x": [1, 2, 3, 1, 2, 2.5]})
    with pytest.raises(
        ss.InfeasibleError, match=r"site = b has 3 treated rows and 1 control .*`max_treated=3`"
    ):
        matched(data, covariates=["x"], exact=["site"], max_treated=2)


def test_a_conflict_among_permitted_pairs_gives_their_count():
    given = np.array([[1, np.inf, np.inf], [1, np.inf, np.inf], [1, 1, 1]])
    with pytest.raises(ss.InfeasibleError, match="needs 3 controls, of which the permitted pairs supply 2"):
        matched(pd.DataFrame({"z": [1, 1, 1, 0, 0, 0]}), distance=given, ratio=1)


def test_a_strict_caliper_leaves_out_only_rows_with_no_partner():
    data, covariates = simulated(120, 2, strength=2)
    matching = matched(
        data, covariates=covariates, caliper=0.05, strict_caliper=True, warns="within the caliper"
    )
    z = data.z.to_numpy()
    permitted = np.isfinite(
        slow_distances(data[covariates], z, "euclidean", matching_parts(matching).logit, 0.05, True)
    )
    np.testing.assert_array_equal(matching.sets.notna()[z == 1], permitted.any(axis=1))
    np.testing.assert_array_equal(matching.sets.notna()[z == 0], permitted.any(axis=0))


def test_a_row_with_no_treatment_plays_no_part():
    data, covariates = simulated(60, 2)
    holed = data.assign(z=data.z.mask(data.index < 3))
    matching = matched(holed, covariates=covariates, warns="treatment is missing (3)")
    assert matching.total_distance == pytest.approx(matched(data[3:], covariates=covariates).total_distance)


def test_too_few_controls_for_a_large_study_is_refused_with_a_number_that_works():
    data, covariates = simulated(600, 2)
    with pytest.raises(ss.SimsensError, match="k-median") as caught:
        matched(data, covariates=covariates, n_controls=20)
    matched(data, covariates=covariates, n_controls=int(str(caught.value).split("=")[-1].strip("`.")))


@pytest.mark.parametrize("max_treated", [None, 4])
def test_identical_controls_are_shared_to_meet_a_small_n_controls(max_treated):
    data, covariates = simulated(1500, 2, levels=2, strength=0.3)
    assert matched(data, covariates=covariates, n_controls=200, max_treated=max_treated).total_distance == 0


def test_identical_rows_pair_at_random():
    data = pd.read_csv(INPUTS / "all_tied_sorted.csv")
    partners = Counter()
    for seed in range(120):
        matching = matched(data, treatment="treated", covariates=["grade"], rng=seed)
        assert (matching.n_sets, matching.total_distance) == (6, 0)
        partners[matching.sets[matching.sets == "1"].index[1]] += 1
    assert len(partners) == 6
    assert stats.chisquare(list(partners.values())).pvalue > 0.001


@pytest.mark.parametrize("by_matrix", [False, True])
def test_sorting_by_the_outcome_does_not_raise_the_rejection_rate(by_matrix):
    """Pairs are drawn from ties, with a null effect. Taking controls in row order rejects nearly always."""
    rng, deviates = np.random.default_rng(8), []
    for seed in range(200):
        data = pd.DataFrame(
            {"z": np.repeat([1, 0], [20, 60]), "x": np.arange(80) % 2, "y": rng.normal(size=80)}
        )
        data = data.sort_values("y")
        x = data.x.to_numpy()
        distance = np.abs(x[data.z == 1][:, None] - x[data.z == 0]) if by_matrix else "rank_mahalanobis"
        design = ss.Design(distance=distance, ratio=1)
        sets = ss.match(data, treatment="z", covariates=["x"], design=design, rng=seed).sets
        differences = (data.y * (2 * data.z - 1)).groupby(sets).sum()
        deviates.append(differences.sum() / np.sqrt((differences**2).sum()))
    assert stats.binomtest(int((np.abs(deviates) > 1.96).sum()), 200, 0.05, "greater").pvalue > 0.01
    assert 0.85 < np.std(deviates) < 1.15  # pairing like outcomes together would inflate this


@pytest.mark.parametrize("seed", range(12))
def test_among_equal_totals_the_most_sets_win(seed):
    data, covariates = simulated(40, 1 + seed % 2, seed=seed, levels=4)
    distances = slow_distances(data[covariates], data.z.to_numpy(), "euclidean")
    fields = {"max_controls": 4, "max_treated": 4} if seed % 3 else {}
    fewest_links = (least_total(distances + 1e-4, **fields) - least_total(distances, **fields)) / 1e-4
    for distance in ("euclidean", distances):
        matching = matched(data, covariates=covariates, distance=distance, caliper=None, **fields)
        assert matching.n_sets == 40 - round(fewest_links)


def test_many_identical_rows_form_as_many_even_sets_as_can_be():
    data, covariates = simulated(30_000, 3, levels=2)
    matching = matched(data, covariates=covariates)
    cells = pd.crosstab([data[c] for c in covariates], data.z)
    assert (matching.total_distance, matching.n_sets) == (0, cells.min(axis=1).sum())
    sizes = data.groupby(matching.sets)["z"].transform("size").groupby([data[c] for c in covariates])
    assert (sizes.max() - sizes.min()).max() == 1


def test_lalonde_with_cps_controls_is_balanced_on_the_logit():
    pytest.importorskip("causaldata")
    from benchmarks.harness import LALONDE_COVARIATES, lalonde_cps

    matching = matched(lalonde_cps(), treatment="treat", covariates=LALONDE_COVARIATES)
    assert abs(matching.balance().loc["propensity logit", "std_diff_after"]) < 0.05
    assert matching.structure.controls.max() > 10_000


def test_the_seed_alone_settles_the_sets_and_the_data_is_untouched():
    data, covariates = simulated(300, 3, levels=3)
    before = data.copy()
    first = matched(data, covariates=covariates, exact="x0", rng=4)
    pd.testing.assert_frame_equal(data, before)
    with joblib.parallel_config(backend="threading"):
        assert matched(data, covariates=covariates, exact="x0", rng=4, n_jobs=2).sets.equals(first.sets)
    assert not matched(data, covariates=covariates, exact="x0", rng=5).sets.equals(first.sets)
    assert pickle.loads(pickle.dumps(first)).sets.equals(first.sets)
    assert (
        matching_parts(first).seed,
        matching_parts(matched(data, covariates=covariates, rng=np.random.default_rng(1))).seed,
    ) == (
        4,
        None,
    )


@pytest.mark.usefixtures("ctrl_c")
def test_a_run_reports_all_its_progress_and_hears_ctrl_c(monkeypatch):
    data, covariates = simulated(3000, 3)
    totals, steps = [], []
    monkeypatch.setattr(
        solver, "progress", lambda _, total: nullcontext(totals.append(total) or steps.append)
    )
    matched(data, covariates=covariates, max_controls=4)
    assert sum(steps) == totals[0]
    assert max(steps) < totals[0] / 4
    monkeypatch.setattr(solver, "progress", lambda *_: nullcontext(lambda _: _thread.interrupt_main()))
    with pytest.raises(KeyboardInterrupt):
        matched(data, covariates=covariates)


@pytest.mark.r("optmatch")
@pytest.mark.parametrize("fields", [{}, {"exact": "sex", "ratio": 1}, {"exact": "sex", "n_controls": 200}])
def test_optmatch_reaches_the_native_total(fields):
    data = ss.load_example("nhefs")[:400]
    native, other = (
        matched(data, treatment="qsmk", covariates=NHEFS_COVARIATES, engine=engine, **fields)
        for engine in ("native", "optmatch")
    )
    assert other.total_distance == pytest.approx(native.total_distance, rel=1e-4)
    assert other.optimality_gap is None


@pytest.mark.parametrize(
    ("codes", "message"),
    [
        ([0, 0, 0, 0], "neither one"),
        ([0, -1, 0, 0], "treated row is unmatched"),
        ([0, 0, 0, -1], "1 controls"),
    ],
)
def test_sets_that_break_the_design_are_not_returned(monkeypatch, codes, message):
    monkeypatch.setattr("simsens_r.matching.engines.sets_from_optmatch", lambda *_: ([np.array(codes)], []))
    with pytest.raises(ss.SimsensError, match=message):
        matched(pd.DataFrame({"z": [1, 1, 0, 0]}), distance=np.ones((2, 2)), engine="optmatch")


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"distance": "mahalanobi"}, "Did you mean 'mahalanobis'"),
        ({"distance": np.ones(3)}, "must be a matrix"),
        ({"caliper": 0}, "`caliper=None`"),
        ({"caliper": None, "strict_caliper": True}, "needs a width"),
        ({"strict_caliper": "no"}, "True or False"),
        ({"min_controls": 0.25}, "`max_treated=4`"),
        ({"max_controls": 2.5}, "whole number"),
        ({"min_controls": 3, "max_controls": 2}, "above `max_controls=2`"),
        ({"ratio": 3, "max_controls": 2}, "above `max_controls=2`"),
        ({"ratio": 1, "min_controls": 2}, "below `min_controls=2`"),
        ({"exact": [["a"]]}, "list of column names"),
        ({"propensity": True}, "column name"),
    ],
)
def test_a_design_checks_its_fields(fields, message):
    with pytest.raises(ss.SimsensError, match=message):
        ss.Design(**fields)


def test_a_design_takes_numbers_as_r_sends_them():
    design = ss.Design(max_controls=np.inf, ratio=2.0, caliper=np.inf, distance=np.ones((2, 3)))
    assert repr(design) == "Design(distance=<2 × 3 values>, caliper=None, ratio=2)"


@pytest.mark.parametrize("name", ["ratio", "min_controls"])
def test_an_enormous_number_of_controls_gets_a_remedy(name):
    with pytest.raises(ss.InfeasibleError, match=f"work with `{name}=2`"):
        matched(pd.DataFrame({"z": [1, 0, 0]}), distance=np.ones((1, 2)), **{name: 10**30})


def test_compiling_is_announced_once(monkeypatch, capsys):
    def solver_to_compile(*arguments, compiled=solver.advance):
        if not solver_to_compile.signatures:
            solver_to_compile.signatures.append(arguments)
            with event.trigger_event("numba:compile", data={"dispatcher": solver_to_compile, "args": ()}):
                return compiled(*arguments)
        return compiled(*arguments)

    solver_to_compile.signatures = []
    monkeypatch.setattr(solver, "advance", solver_to_compile)
    for announcements in (1, 0):
        matched(pd.DataFrame({"z": [1, 0, 0]}), distance=np.ones((1, 2)))
        assert capsys.readouterr().err.count("Compiling") == announcements
