"""`Design(balance=)`, and the advice that names it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import simsens_r as ss
from benchmarks.balance import STUDIES, Case, advised, case, largest
from benchmarks.simulated import confounded
from simsens_r.matching.diagnostics.advice import terms_to_add
from simsens_r.matching.diagnostics.cautions import cautions_of
from simsens_r.matching.result import matching_parts
from tests.matching.checks import matched, simulated
from tests.studies import study_path

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
WITHIN = 0.05 + 1e-12


def real(name):
    study_path(name)
    return case(name)


def study(seed=0, n=400):
    data, covariates = simulated(n, 6, seed=seed, strength=0.5, share=-1.3)
    rng = np.random.default_rng(seed)
    return data.assign(site=rng.choice(["a", "b"], n), y=rng.normal(size=n)), covariates


@pytest.mark.parametrize("name", STUDIES[:-1])
def test_real_studies_meet_the_tolerance_and_keep_their_size(name):
    given = real(name)
    held = given.matched(balance=0.05)
    assert max(largest(held)) <= WITHIN
    assert held.unmatched.empty
    assert held.effective_size >= 0.97 * given.matched().effective_size


DESIGNS = [
    {}, {"ratio": 1}, {"exact": "site"}, {"max_controls": 8, "max_treated": 3}, {"n_controls": 200},
    {"caliper": None}, {"caliper": 0.5, "strict_caliper": True}, {"distance": "mahalanobis"},
    {"distance": "propensity"}, {"distance": "euclidean"}, {"calipers": {"x0": 1.5}}, {"near_exact": "site"},
    {"ratio": 1, "fine_balance": "site"}, {"ratio": 1, "n_treated": 70},
    {"ratio": 2, "drop_treated": True, "strict_caliper": True},
]  # fmt: skip


@pytest.mark.parametrize("fields", DESIGNS, ids=str)
def test_it_combines_with_the_other_fields(fields):
    data, covariates = study()
    default, held = (matched(data, covariates=covariates, balance=t, **fields) for t in (None, 0.05))
    assert max(largest(held)) <= WITHIN < max(largest(default))
    assert len(held.unmatched) == len(default.unmatched)
    assert held.total_distance - held.optimality_gap == pytest.approx(default.total_distance)
    (note,) = [note for note in held.notes if "balance=0.05" in note]
    assert f"{held.total_distance / default.total_distance - 1:.2%} above the least" in note
    assert (
        f"{held.effective_size:.1f} pairs where the optimal sets are worth {default.effective_size:.1f}"
        in note
    )
    assert "Optimal" not in str(held)


def test_your_own_distances_are_kept_to_and_summed():
    data, covariates = study()
    z = data.z == 1
    gaps = pd.DataFrame(cdist(data[covariates][z], data[covariates][~z]), data.index[z], data.index[~z])
    gaps = gaps.where(gaps < 4, np.inf)
    held = matched(data, covariates=covariates, distance=gaps, caliper=None, balance=0.05)
    together = np.equal.outer(*(held.sets[arm].fillna("").to_numpy(str) for arm in (z, ~z)))
    assert max(largest(held)) <= WITHIN
    assert held.total_distance == pytest.approx(gaps.to_numpy()[together].sum())


def test_missing_covariates_are_balanced_on_their_observed_values():
    data, covariates = study()
    data.loc[::5, "x1"], data.loc[::7, "site"] = np.nan, None
    assert max(largest(matched(data, covariates=[*covariates, "site"], balance=0.05))) <= WITHIN


def test_it_reads_no_outcome_and_gives_the_same_sets_again():
    data, covariates = study()
    first = matched(data, covariates=covariates, balance=0.03, exact="site")
    again = matched(data.drop(columns="y"), covariates=covariates, balance=0.03, exact="site")
    assert first.sets.equals(again.sets)


def test_a_matching_that_is_balanced_already_is_left_alone():
    data, covariates = study()
    held = matched(data, covariates=covariates, balance=0.5)
    assert held.sets.equals(matched(data, covariates=covariates).sets)
    assert "Optimal full matching" in str(held)


@pytest.mark.parametrize("estimand", ["atc", "ate"])
def test_a_study_holds_the_weights_of_its_estimand(estimand):
    given = case("nhefs")
    found = ss.analyze(
        given.data, outcome="wt82_71", treatment="qsmk", covariates=given.covariates, estimand=estimand,
        design=ss.Design(balance=0.05), gamma=1, delta=2,
    )  # fmt: skip
    assert (
        max(largest(found.matching, estimand)) <= WITHIN < largest(given.matched(balance=0.05), estimand)[0]
    )


def test_lalondes_pairs_are_proved_impossible():
    given = real("lalonde")
    with pytest.warns(ss.SimsensWarning, match=r"impossible.*at least 0\.97.*'race = black'"):
        ss.match(
            given.data,
            treatment="treat",
            covariates=given.covariates,
            design=ss.Design(ratio=1, balance=0.05),
        )


def every_matching(z, most_controls, most_treated):
    """The labels of each full matching within the limits."""

    def grown(labels):
        if len(labels) == len(z):
            yield np.array(labels)
        for label in range(max(labels) + 2) if len(labels) < len(z) else ():
            yield from grown([*labels, label])

    for labels in grown([0]):
        m, n = np.bincount(labels, z), np.bincount(labels, 1 - z)
        if (np.minimum(m, n) == 1).all() and m.max() <= most_treated and n.max() <= most_controls:
            yield labels


@pytest.mark.parametrize("estimand", ["att", "atc", "ate"])
@pytest.mark.parametrize("seed", range(4))
def test_no_matching_goes_below_a_proved_floor(seed, estimand):
    rng, z = np.random.default_rng(seed), np.array([1, 1, 1, 0, 0, 0, 0])
    data = pd.DataFrame({"z": z, "x": rng.normal(size=7) + 1.5 * z})
    design = ss.Design(max_controls=2 + seed % 2, max_treated=1 + seed // 2)
    held = Case(data, "z", ["x"], design, estimand).matched(balance=0.001)
    differences = []
    for labels in every_matching(z, design.max_controls, design.max_treated):
        arms = [(np.bincount(labels, arm), np.bincount(labels, arm * data.x)) for arm in (z, 1 - z)]
        (m, treated), (n, controls) = arms
        weights = {"att": m, "atc": n, "ate": m + n}[estimand]
        differences.append(abs(np.average(treated / m - controls / n, weights=weights)))
    least = min(differences) / np.sqrt(data.groupby("z").x.var().mean())
    account = matching_parts(held).account
    assert 0 < account.floor <= least + 1e-9 <= account.largest + 2e-9


def test_a_miss_with_no_proof_is_not_called_impossible():
    data, covariates = study(n=60)
    held = matched(data, covariates=covariates, balance=1e-5, warns="No matching that meets `balance=1e-05`")
    assert max(largest(held)) < max(largest(matched(data, covariates=covariates)))
    assert "impossible" not in str(held)


@pytest.mark.parametrize("value", [0, -0.1, True, "tight", np.nan])
def test_a_bad_tolerance_is_refused(value):
    with pytest.raises(ss.SimsensError, match="`balance`"):
        ss.Design(balance=value)


def test_what_it_cannot_do_is_refused():
    data, covariates = study(n=40)
    with pytest.raises(ss.SimsensError, match=r"`balance`.*`covariates=`"):
        matched(data, distance=np.ones((40, 40)), balance=0.05)
    with pytest.raises(ss.SimsensError, match=r"`balance`.*native"):
        matched(data, covariates=covariates, balance=0.05, engine="optmatch")


@pytest.mark.parametrize("shape", ["u_shaped", "interaction", "zeros", "tails"])
def test_the_advice_mends_simulated_studies(shape):
    data, covariates = confounded(shape, np.random.default_rng(0))
    first, *_, last = advised(Case(data, "z", covariates))
    assert cautions_of(first, adjusted=True).all
    assert not cautions_of(last, adjusted=False).all


@pytest.mark.parametrize(("name", "fields"), [("homocysteine", {}), ("nhefs", {"max_controls": 3})])
def test_the_advice_mends_real_studies(name, fields):
    first, *_, last = advised(replace(real(name), design=ss.Design(**fields)))
    advice = cautions_of(first, adjusted=False).advice
    assert "`balance=0.05`" in advice
    assert ("loosen the design by leaving out `max_controls`" in advice) == bool(fields)
    assert not cautions_of(last, adjusted=False).all


def test_advised_terms_can_be_read_whatever_the_covariates_are():
    rng, n = np.random.default_rng(0), 1500
    x, site = rng.normal(size=(3, n)), rng.choice(["north east", "south"], n)
    data = pd.DataFrame({"my age": x[0], "in": np.maximum(x[1], 0) / 3, "cost": np.exp(x[2]), "site": site})
    logit = x[0] * (2 * (site == "south") - 1) + x[2] ** 2 / 2 + (x[1] < 0) + np.maximum(x[1], 0) - 2
    data["z"] = 1 * (rng.logistic(size=n) < logit)
    given = ss.Matching.from_sets(
        data, treatment="z", sets=[0] * n, covariates="~ `my age` + `in` + log(cost) + site"
    )
    terms = terms_to_add(matching_parts(given), "att")
    assert {"`my age`:site", "I(log(cost)^2)"} <= set(terms)
    assert any("`in`" in term for term in terms)
    ss.Matching.from_sets(data, treatment="z", sets=[0] * n, covariates=terms).balance()
