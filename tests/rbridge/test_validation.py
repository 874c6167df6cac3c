import json
import pickle
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import simsens_r as ss
from simsens_r.bounds.scores import huber
from simsens_r.errors import gathering, warn
from simsens_r.rbridge import session
from simsens_r.rchecks import published
from simsens_r.rchecks.checks import quietly
from simsens_r.rchecks.claims import plan_checks
from simsens_r.rchecks.result import Validation, agreement_table
from simsens_r.rchecks.validation import validate as validate_all
from tests.rbridge.samples import FULL, PAIRS, STRATA, analysis, awkward, claims, study

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
live = pytest.mark.r("sensitivityfull")
inf, nan = np.inf, np.nan


def result(*rows):
    return Validation(table=agreement_table(rows), versions={"R": "4.2.2"})


def validate(sens, *, gamma, alpha=0.05):
    """The checks by published packages alone."""
    found = validate_all(claims(sens, gamma, alpha=alpha))
    assert found.passed or not found.table.query("checked_by != 'our R code'")["passed"].all()
    return replace(found, table=found.table.query("checked_by != 'our R code'"))


def functions(validation):
    return set(validation.table.query("checked_by.str.startswith('sens')")["quantity"].str.partition(",")[0])


def failing(validation):
    return set(validation[~validation["passed"]]["quantity"])


def test_only_agreement_passes():
    assert result(("a", 1, 1.05, 0.1), ("b", -inf, -inf, 0)).passed
    assert not result().passed
    for row in [(1, 1.2, 0.1), (nan, nan, 1), (1, nan, 1), (inf, -inf, inf), (inf, 1, inf), (1, 1, nan)]:
        assert not result(("a", 1, 1, 0), ("b", *row)).passed


def test_a_validation_is_a_table_that_pickles_and_is_strict_json():
    validation = pickle.loads(pickle.dumps(result(("a", 2, 1.5, 1), ("b", -inf, nan, 0))))
    assert list(validation) == ["quantity", "python", "r", "difference", "tolerance", "passed", "checked_by"]
    assert (len(validation), validation["difference"][0]) == (2, 0.5)
    record = json.loads(json.dumps(validation.to_dict(), allow_nan=False))
    assert (record["passed"], record["table"][1]["python"], record["table"][1]["r"]) == (False, "-inf", None)


@live
def test_a_whole_study_is_confirmed_whatever_its_names():
    data, roles, outcome = awkward()
    validation = ss.analyze(data, outcome=outcome, **roles, gamma=[1, 2, inf], validate=True).validation
    assert validation.passed
    assert functions(validation) == {"separable1f", "senfm", "senfmCI"}
    assert list(validation.versions) == ["R", "rpy2", "sensitivityfull"]
    assert "the estimates above Γ = 1,000,000" in validation.not_checked[0]


@live
@pytest.mark.parametrize(
    ("counts", "options"),
    [
        (FULL, {"alternative": "less"}),
        (FULL, {"test": "stratified_rank", "alternative": "two-sided", "continuity": True}),
        (FULL, {"test": lambda y: 1e6 + y**3}),
        (FULL, {"test": ss.Huber(inner=1, trim=1)}),
        (PAIRS, {}),
    ],
)
def test_every_kind_of_test_is_confirmed(counts, options, monkeypatch):
    monkeypatch.setattr(published, "SENFMCI_CELLS", 0)
    validation = validate(analysis(study(counts, tied=True), **options), gamma=[1, 2])
    assert validation.passed
    assert functions(validation) == {"separable1f", "senfm"}
    assert any("senfmCI cannot take" in sentence for sentence in validation.notes)


@pytest.mark.r("senstrat")
@pytest.mark.parametrize("options", [{}, {"method": "normal"}, {"alternative": "two-sided"}])
def test_strata_go_to_senstrat(options):
    validation = validate(analysis(study(STRATA), **options), gamma=[1, 2], alpha=0.01)
    assert validation.passed
    assert functions(validation) == {"senstrat"}


@live
def test_a_tie_that_r_rounds_the_wrong_way_is_settled_and_shown():
    """With scores 0, 2d and 3d at Γ = 2, both k give the mean 2d, and the variances are 1.5d² and 1.2d²."""
    start, d = np.repeat([0.1, 0.2, 0.3, 0.7], 3), np.tile([0.1, 0.3, 0.7], 4)
    y = (start[:, None] + d[:, None] * [0, 2, 3]).ravel()
    data = pd.DataFrame({"set": np.repeat(range(12), 3), "z": [0, 0, 1] * 12, "y": y})
    validation = validate(analysis(data, test="mean"), gamma=2)
    assert validation.passed
    in_r = validation.table.set_index("quantity")["r"]
    assert in_r["separable1f, mean, Γ = 2: variance (ties settled)"] == pytest.approx(1.5 * (d**2).sum())
    assert any("as R gives it unaided: variance" in note for note in validation.notes)


@live
def test_an_infinite_limit_is_confirmed_by_senfm():
    validation = validate(analysis(study([(1, 1)] * 5)), gamma=3)
    assert validation.passed
    assert validation["r"].tolist()[-2:] == [-inf, inf]


@live
@pytest.mark.parametrize("field", ["statistic", "expectation", "variance", "deviate", "pvalue"])
def test_a_bound_that_is_wrong_in_its_fifth_digit_fails(field, monkeypatch):
    right = ss.Sensitivity.bound

    def wrong(self, **options):
        bound = right(self, **options)
        return replace(bound, **{field: getattr(bound, field) * (1 + 1e-5)})

    monkeypatch.setattr(ss.Sensitivity, "bound", wrong)
    monkeypatch.setattr(published, "SENFMCI_CELLS", 0)
    validation = validate(analysis(study(FULL)), gamma=2)
    name = field.replace("pvalue", "p-value")
    assert not validation.passed
    assert failing(validation) == {
        f"separable1f, aligned rank, Γ = 2: {name}",
        f"senfm, Huber, Γ = 2: {name}",
    }


@live
def test_an_error_in_r_is_not_a_pass(monkeypatch):
    source = session.r_source
    monkeypatch.setattr(
        session, "r_source", lambda name: source(name) + "score_moments <- function(...) stop()"
    )
    monkeypatch.setattr(published, "SENFMCI_CELLS", 0)
    validation = validate(analysis(study(FULL)), gamma=2)
    assert validation["passed"].tolist() == [False] * 5 + [True] * 5
    assert "R reported an error" in validation.notes[-1]


@pytest.mark.r("sensitivityfull", "senstrat")
def test_what_r_cannot_compute_is_not_held_against_a_right_result():
    for sens, gamma, reason in [
        (analysis(study(FULL[:6])), [1, 1e12], "loses too many digits"),
        (analysis(study(FULL).assign(y=3.0)), 2, "does not vary"),
        (analysis(study(FULL).assign(y=3.0), method="linear"), 2, "vary within no set"),
    ]:
        validation = validate(sens, gamma=gamma)
        assert validation.passed
        assert any(reason in sentence for sentence in validation.not_checked + validation.notes)


def test_the_comparisons_own_caveats_reach_neither_the_notes_nor_the_warning_filters():
    before = list(warnings.filters)
    with gathering() as said, quietly():
        warn("of another analysis")
        assert warnings.filters == before
    assert said == []


@live
def test_a_wrong_interval_fails(monkeypatch):
    right = ss.Sensitivity.estimate

    def wrong(self, **options):
        estimate = right(self, **options)
        return replace(estimate, ci_low=estimate.ci_low + 1e-4, ci_high=inf)

    monkeypatch.setattr(ss.Sensitivity, "estimate", wrong)
    found = failing(validate(analysis(study(FULL)), gamma=2))
    assert found == {f"senfmCI, Huber, Γ = 2: {end} limit" for end in ("lower", "upper")}


@live
def test_wrong_huber_scores_fail_the_study(monkeypatch):
    right = huber.huber_scores
    monkeypatch.setattr(huber, "huber_scores", lambda rows, test: right(rows, replace(test, trim=2.99)))
    monkeypatch.setattr(published, "SENFMCI_CELLS", 0)
    found = ss.analyze(study(FULL), outcome="y", treatment="z", sets="set", gamma=2, validate=True)
    assert not found.validation.passed


def test_what_senfm_cannot_take_is_said():
    rare = study(FULL).assign(y=lambda data: 1 * (data["y"] > 3.5))
    for data, reason in [(rare, "scale is zero"), (study([(1, 5000), (1, 1)]), "sets of up to 5,001 rows")]:
        found = plan_checks(claims(analysis(data), 2))
        assert [check.label.partition(",")[0] for check in found.checks if check.package] == ["separable1f"]
        assert reason in found.notes[-1]
