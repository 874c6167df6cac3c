"""Our own R code confirms right numbers, and fails wrong ones."""

import re
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import simsens_r as ss
from r_validation.second import seeded_study
from simsens_r.bounds.kernels import subsets
from simsens_r.bounds.scores import ranks
from simsens_r.effects.comparisons import Comparisons
from simsens_r.matching import adjustment
from simsens_r.rbridge import session
from simsens_r.rchecks import claims as planning
from simsens_r.rchecks.validation import validate
from tests.rbridge.samples import FULL, analysis, claims, study

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")]
SETS = [*FULL, (1, 8), (9, 1)]


@pytest.fixture(autouse=True)
def without_published_packages(monkeypatch):
    monkeypatch.setattr(planning, "add_published", lambda *arguments: None)


def validated(counts=SETS, outcome="y", **options):
    data = study(counts).assign(x=lambda data: np.cos(data.index)).eval(f"y = {outcome}")
    options = {"covariates": ["x"], "gamma": 2, "delta": [3, np.inf]} | options
    return ss.analyze(data, outcome="y", treatment="z", sets="set", validate=True, **options)


def failing(found):
    return "\n".join(found.validation.table.query("not passed")["quantity"])


@pytest.mark.r("survival")
@pytest.mark.parametrize("seed", range(9))
def test_every_shape_and_kind_of_outcome_is_confirmed(seed):
    data, options = seeded_study(seed)
    found = ss.analyze(data, **options, validate=True)
    assert found.validation.passed, failing(found)
    assert set(found.validation["checked_by"]) > {"our R code"}


def test_every_figure_of_the_demos_conclusion_is_one_that_r_found():
    covariates = [
        "sex",
        "race",
        "age",
        "education",
        "smokeintensity",
        "smokeyrs",
        "exercise",
        "active",
        "wt71",
    ]
    found = ss.analyze(
        ss.load_example("nhefs"), outcome="wt82_71", treatment="qsmk", covariates=covariates, gamma=1.5,
        validate=True,
    )  # fmt: skip
    assert found.validation.passed
    table = found.validation.table
    in_r = table.loc[~table["quantity"].str.contains(", (?:table|bounds|shift):"), "r"]
    figures = re.findall(r"\d+\.\d+(?:e-\d+)?", " ".join(found.to_dict()["conclusion"]))
    assert len(figures) >= 10
    assert found.validation.not_checked == (
        "R did not check the strongest benchmark's Δ: it has no code for that.",
    )
    in_r[-1] = found.sensitivity.benchmarks().sort_values("multiple")["delta"].iloc[0]
    for figure in figures:
        last_place = 10.0 ** Decimal(figure).as_tuple().exponent
        assert (in_r - float(figure)).abs().min() < last_place, figure


@pytest.mark.parametrize(
    "test", ["adaptive", ss.WeightedRank(m=5, low=3, high=4), ss.Huber(inner=0.5), np.tanh]
)
def test_the_other_tests_are_confirmed(test):
    found = validated(test=test, alternative="two-sided", adjust=False, delta=3)
    assert found.validation.passed, failing(found)
    assert any("your function" in sentence for sentence in found.validation.not_checked) == (test is np.tanh)


@pytest.mark.parametrize(
    "outcome", ["0 * y + 3", "2 * x", "z", "y + 1e9", "y + 1e10 * (y == y.max())", "1 * (x > 0)"]
)
def test_rounding_in_an_awkward_outcome_is_not_held_against_a_right_result(outcome):
    found = validated(outcome=outcome, delta=np.inf, gamma=1)
    assert found.validation.passed, failing(found)


@pytest.mark.parametrize("counts", [FULL, [(1, 8), (9, 1)] * 8, [(4, 5)] * 10])
def test_a_wrong_moment_at_a_finite_delta_fails(counts, monkeypatch):
    right = subsets.tilted_sums

    def wrong(sets, q, r, log_delta, done, sums):
        right(sets, q, r, log_delta, done, sums)
        sums[:, 1] *= 1 + 1e-5  # the mean of the squares, which enters only the variance

    monkeypatch.setattr(subsets, "tilted_sums", wrong)
    failed = failing(validated(counts, adjust=False))
    assert "as matched, bounds: variance at Γ = 2 and Δ = 3" in failed
    assert "Δ = ∞" not in failed
    assert "expectation" not in failed


def test_one_wrong_score_fails(monkeypatch):
    right = ranks.aligned_ranks

    def wrong(rows):
        scores = right(rows)
        return replace(scores, q=scores.q + (scores.q == scores.q.max()) * scores.step / 2)

    monkeypatch.setattr(ranks, "aligned_ranks", wrong)
    failed = failing(validated(delta=np.inf))
    assert "as matched: p-value with no hidden bias" in failed
    assert "adjusted: tipping Γ at Δ = ∞" in failed


def test_wrong_residuals_fail_the_adjusted_numbers_alone(monkeypatch):
    right = adjustment._residual
    monkeypatch.setattr(adjustment, "_residual", lambda vectors, values: right(vectors[:1], values))
    failed = failing(validated(delta=np.inf, test="mean"))
    assert "adjusted: p-value with no hidden bias" in failed
    assert "effect: estimate" in failed
    assert "as matched" not in failed


@pytest.mark.parametrize(("method", "quantity"), [("mean", "estimate"), ("variance", "standard error")])
def test_a_wrong_effect_fails(method, quantity, monkeypatch):
    right = getattr(Comparisons, method)
    monkeypatch.setattr(Comparisons, method, lambda self, x: right(self, x) * 1.0001)
    assert f"effect: {quantity}" in failing(validated(delta=np.inf))


def test_a_wrong_number_in_a_printed_table_fails(monkeypatch):
    table, tipping = ss.Sensitivity.table, ss.Sensitivity.tipping_point
    monkeypatch.setattr(
        ss.Sensitivity, "table", lambda *a, **k: table(*a, **k).eval("pvalue = pvalue * 1.001")
    )
    monkeypatch.setattr(ss.Sensitivity, "tipping_point", lambda *a, **k: tipping(*a, **k) * 1.0001)
    found = validated(adjust=False, delta=np.inf)
    assert failing(found).splitlines() == [
        "as matched: tipping Γ at Δ = ∞",
        "as matched, bounds: p-value at Γ = 2 and Δ = ∞",
    ]
    assert "Validation FAILED: R disagrees in 2 of" in str(found)


def test_a_set_too_large_for_r_is_named_in_the_conclusion():
    found = validated([*FULL, (1, 2500)], covariates=None)
    assert found.validation.passed
    sentence = (
        "R did not check any number at a finite Δ: the sets, of up to 2,501 rows, are too large for it."
    )
    assert found.validation.not_checked == (sentence,)
    assert sentence in found.to_dict()["conclusion"][-1]
    assert not found.validation["quantity"].str.contains("Δ = 3").any()


def test_a_missing_package_is_named_and_stops_nothing(monkeypatch):
    monkeypatch.undo()
    states = session.package_states
    monkeypatch.setattr(
        session, "package_states", lambda names: states(names) | dict.fromkeys(names, (None, None))
    )
    validation = validate(claims(analysis(study(FULL[:6])), 2))
    assert validation.passed
    assert set(validation["checked_by"]) == {"our R code"}
    assert 'install.packages("sensitivityfull")' in validation.notes[-1]
