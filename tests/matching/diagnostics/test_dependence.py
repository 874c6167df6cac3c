"""Rows that are not different people, and labels that mean "unmatched"."""

import numpy as np
import pandas as pd
import pytest

import simsens_r as ss
from benchmarks.simulated import claims
from simsens_r.matching.diagnostics.cautions import cautions_of
from simsens_r.matching.diagnostics.dependence import People, repeated_people
from simsens_r.matching.parts import Purpose
from simsens_r.matching.result import adopt_sets
from tests.matching.checks import matched, simulated
from tests.studies import lalonde_cps, study_data, study_path

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
X = ["x0", "x1"]


def given(name):
    return ss.read_table(study_path(name).parents[1] / "inputs" / f"{name}.csv")


def people(n=60):
    return simulated(n, 2)[0].assign(y=np.random.default_rng(1).normal(size=n))


def doubts(data, covariates=X, **fields):
    return " ".join(cautions_of(matched(data, covariates=covariates, **fields), adjusted=True).dependence)


def adopted(data, sets="pair", id=None):
    matching = adopt_sets(Purpose(id=id), data, treatment="z", sets=sets, covariates=None, treated=None)
    return " ".join(cautions_of(matching, adjusted=False).all)


def test_reused_controls_are_doubted_and_with_their_identifier_refused():
    data = given("reused_controls")
    with pytest.warns(ss.SimsensWarning, match="'record_id'.*matching with replacement"):
        assert "replacement" in adopted(data)
    assert "18 of the 48 rows are copies" in adopted(data.drop(columns="record_id"))
    with pytest.raises(ss.SimsensError, match="'record_id' repeats: it has 30 values in 48 rows"):
        adopted(data, id="record_id")


def test_a_study_repeats_the_doubt_in_its_conclusion_or_refuses():
    options = {"outcome": "y", "treatment": "z", "gamma": 1, "delta": 2}
    for name, words in (("reused_controls", "with replacement"), ("unmatched_minus_one", "'-1'")):
        study = ss.analyze(given(name), sets="pair", **options)
        assert words in study.finding.cautions[0]
        assert words in " ".join(str(study).split())
    with pytest.raises(ss.SimsensError, match="'record_id' repeats"):
        ss.analyze(given("reused_controls"), sets="pair", id="record_id", **options)
    with pytest.raises(ss.SimsensError, match=r"'\.imp'.*'\.id'"):
        ss.analyze(
            given("stacked_imputations"), covariates=["age"], design=ss.Design(exact=".imp"), **options
        )


def test_an_identifier_need_differ_only_among_the_matched_rows():
    data = pd.DataFrame({"z": [1, 0, 1, 0, 0], "pair": [1, 1, 2, 2, None], "who": [1, 2, 3, None, 2]})
    with pytest.warns(ss.SimsensWarning, match="'who' is missing in 1 of 4 rows"):
        assert adopted(data, id="who") == ""
    with pytest.raises(ss.SimsensError, match="has no values"):
        adopted(data.assign(who=None), id="who")


@pytest.mark.parametrize("names", [(".imp", ".id"), ("_mi_m", "_mi_id"), ("X_mj", "X_mi")])
def test_stacked_imputations_are_refused(names):
    data = given("stacked_imputations").rename(columns=dict(zip((".imp", ".id"), names, strict=True)))
    options = {"treatment": "z", "covariates": ["age", "bmi"]}
    with pytest.raises(ss.SimsensError, match=f"'{names[0]}'.*'{names[1]}'.*one imputation at a time"):
        ss.match(data, **options)
    assert "imputation" not in doubts(data[data[names[0]] == 2], ["age", "bmi"])
    assert "Rubin's rules" in doubts(data, ["age", "bmi"], exact=names[0])


def test_imputations_with_no_column_for_the_person_are_doubted():
    stacked = pd.concat([people().assign(_Imputation_=k) for k in (1, 2, 3)], ignore_index=True)
    assert "PROC MI" in doubts(stacked)
    assert doubts(people().assign(imputation_=np.arange(60) < 9)) == ""


@pytest.mark.parametrize("name", ["id", "PatientID", "subject", "SEQN", "person_no", None])
def test_a_panel_is_doubted(name):
    base = people() if name is None else people().assign(**{name: range(60)})
    panel = pd.concat([base.assign(y=base.y + wave) for wave in range(3)], ignore_index=True)
    assert "panel" in doubts(panel)


def test_copied_rows_are_doubted_unless_an_identifier_tells_them_apart():
    data = pd.concat([people(), people()[:10]], ignore_index=True)
    assert "10 of the 70 rows are copies" in doubts(data)
    data["key"] = range(70)
    assert repeated_people(People(data, np.arange(70), data.z.to_numpy() == 1, None), "key") == ()


@pytest.mark.parametrize("name", ["hospital_id", "schoolID", "id_region"])
def test_the_identifier_of_a_group_is_no_persons(name):
    assert doubts(people(200).assign(**{name: np.arange(200) % 25})) == ""


@pytest.mark.parametrize("seed", range(12))
def test_rows_that_agree_on_a_few_discrete_columns_are_no_copies(seed):
    rng = np.random.default_rng(seed)
    data, covariates = simulated(rng.choice([30, 200, 1500]), rng.integers(1, 7), seed=seed, levels=2 + seed)
    data = data.assign(square=data.x0**2, old=data.x0 > 1, y=1 * (rng.random(len(data)) < 0.1 + 0.5 * data.z))
    assert doubts(data, [*covariates, "square", "old"]) == ""


def test_rare_diagnoses_that_go_together_make_no_copies():
    data, covariates = claims(3000, np.random.default_rng(0))
    assert doubts(data[[*covariates[:40], "z", "y"]], covariates[:40]) == ""


@pytest.mark.parametrize(
    ("name", "treatment"),
    [
        ("nhanes_lead", "smoke"), ("nhanes_lead_500", "smoke"), ("wls_smoking", "veteran"),
        ("lindner", "abcix"), ("cattaneo", "mbsmoke"), ("binge", "binge"), ("homocysteine", "z"),
        ("dynarski", "zb"), ("rhc", "RHC"), ("lalonde", "treat"), ("cps", "treat"),
    ],
)  # fmt: skip
def test_no_real_study_is_doubted(name, treatment):
    data = lalonde_cps() if name == "cps" else study_data(name)
    sets = "set" if "set" in data else np.arange(len(data)) % 7
    names = [c for c in data if c not in (treatment, "set", "id", "SEQN", "data_id")]
    for covariates in (names[-2:], names[1:6] or None):
        matching = ss.Matching.from_sets(data, treatment=treatment, sets=sets, covariates=covariates)
        assert cautions_of(matching, adjusted=True).dependence == ()


@pytest.mark.parametrize("label", [-1, 0, 999, "unmatched", "No match"])
def test_a_label_that_means_unmatched_is_named(label):
    data = given("unmatched_minus_one")
    data["pair"] = data.pair.astype(object).replace(-1, label)
    assert f"label '{label}' seems to mean \"unmatched\", but its 36 rows" in adopted(data)
    assert adopted(data.assign(pair=data.pair.mask(lambda found: found == label))) == ""


@pytest.mark.parametrize("first", [-3, 0])
def test_sets_and_strata_may_be_numbered_from_anywhere(first):
    data = people(120)
    ours = matched(data, covariates=X).sets.astype(int)
    largest_first = ours.map({label: i for i, label in enumerate(ours.value_counts().index)})
    assert adopted(data, largest_first + first) == ""
    assert adopted(data, np.minimum(np.arange(120) // 10, 7)[::-1] + first) == ""
