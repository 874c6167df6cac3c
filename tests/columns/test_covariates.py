import datetime as dt

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import simsens_r as ss
from simsens_r.columns.covariates import read_covariates
from simsens_r.errors import gathering
from simsens_r.files.labelled import apply_labels
from tests.studies import INPUTS

DATA = pd.DataFrame(
    {
        "z": [1, 0, 1, 0],
        "age": [20.0, np.nan, 40.0, 60.0],
        "site": ["b", "a", None, "b"],
        "dose.mg": [0, 1, 2, 2],
        "weight (kg)": [70, 80, 90, 60],
    }
)


def one(values):
    return read_covariates(pd.DataFrame({"x": values}), ["x"])


def test_missing_values_get_the_mean_or_a_level():
    x = read_covariates(DATA, ["age", "site", "AGE"])
    assert x.names == ("age", "age (missing)", "site = a", "site = b", "site (missing)")
    assert x.kinds == ("number", "missing", "level", "level", "missing")
    assert x.matrix.tolist() == [[20, 0, 0, 1, 0], [40, 1, 1, 0, 0], [40, 0, 0, 0, 1], [60, 0, 0, 1, 0]]
    assert np.argwhere(~x.observed).tolist() == [[1, 0], [2, 2], [2, 3]]
    assert "'age' in 1, 'site' in 1" in x.notes[0]


def test_levels():
    assert one(pd.Categorical([3, 1, 3], [3, 2, 1])).names == ("x = 3", "x = 1")
    assert one(["Yes", "no", "yes "]).matrix.tolist() == [[0, 1], [1, 0], [0, 1]]
    assert read_covariates(pd.DataFrame({"x": [10, 9, 10]}), ["factor(x)"]).matrix[:, 0].tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    "values",
    [
        pd.to_datetime(["1970-01-13", "1970-02-01"]),
        pd.to_datetime(["1970-01-13 01:00", "1970-02-01 01:00"]).tz_localize("Europe/Paris"),
        [dt.date(1970, 1, 13), dt.date(1970, 2, 1)],
        ["1970-01-13", "1970-02-01T00:00:00Z"],
        ["13/01/1970", "01/02/1970"],
        ["1/13/1970", "2/1/1970"],
        ["13.01.1970", "1970-02-01"],
        ["13jan1970", "01FEB1970"],
        ["January 13, 1970", "Feb 1, 1970"],
    ],
)
def test_dates_are_days(values):
    assert one(values).matrix.tolist() == [[12], [31]]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["01/02/2024", "03/04/2024"], "day or the month"),
        (["13/02/2024", "02/13/2024"], "day or the month"),
        (["2024-01-05", "2024-02-30"], "'2024-02-30' in row 2"),
        (["2024-01-05", "2024-02-03", "soon"], "'soon' in row 3"),
        ([30, 41, "forty", 30], r"'forty' in row 3.*factor\(x\)"),
        ([1, 0, "?!", 1], "row 3"),
        (["unknown"] * 9 + [1, 2, 3], "'unknown' in row 1"),
        ([1, np.inf], "infinite"),
        ([None, None], "no values"),
        ([f"P{i}" for i in range(40)], "'x' looks like an identifier"),
    ],
)
def test_covariates_refused(values, message):
    with pytest.raises(ss.SimsensError, match=message):
        one(values)


def test_a_numeric_identifier_is_named():
    rng = np.random.default_rng(0)
    scattered = rng.choice(10**6, 40, replace=False)
    frame = pd.DataFrame({"n": rng.permutation(40), "patient_id": scattered, "income": scattered})
    notes = read_covariates(frame, ".").notes
    assert [note.split("'")[1] for note in notes if "identifier" in note] == ["n", "patient_id"]


def test_formulas_equal_r_model_matrix():
    expected = pd.read_csv(INPUTS / "model_matrix.csv")
    x = read_covariates(
        expected[["age", "dose"]],
        """~ I(age^2) + log(dose) + log(age, 2) + I(-age^2 / 10 + age %% 7) + scale(dose) + poly(age, 3) +
        poly(dose, 2, raw = TRUE) + bs(age, df = 5) + ns(age, df = 3) + splines::ns(dose, knots = c(1, 3)) +
        age:dose + ifelse(age > 40 & !dose < 2, dose, 0) + pmin(age, 50)""",
    )
    assert_allclose(x.matrix, expected.iloc[:, 2:], rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("z ~ age * dose.mg", ["age", "dose.mg", "age:dose.mg"]),
        ("(age + dose.mg)^2 - age - 1", ["dose.mg", "age:dose.mg"]),
        ("0 + site/age", ["site", "site:age"]),
        ("z ~ . - site - `weight (kg)`", ["age", "dose.mg"]),
        ("I(age^2) + I( age ^ 2 ) + AGE + age", ["I(age^2)", "age"]),
        ("weight (kg)", ["weight (kg)"]),
        ("age, site", ["age", "site"]),
    ],
)
def test_terms(formula, terms):
    assert list(dict.fromkeys(read_covariates(DATA, formula).terms)) == terms


def test_the_dot_leaves_out_other_roles():
    assert read_covariates(DATA, ". - site", exclude=["Z", "age"]).sources == ("dose.mg", "weight (kg)")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sqrt(age / 20)", [np.sqrt([1, np.nan, 2, 3])]),
        ("site:dose.mg", [[0, 1, np.nan, 0], [0, 0, np.nan, 2]]),
        ("site:factor(z)", [[0, 1, np.nan, 0], [0, 0, np.nan, 1], [1, 0, np.nan, 0]]),
        ("I(site == 'b')", [[1, 0, np.nan, 1]]),
        ("I(age > 30 | dose.mg %in% c(1, 5))", [[0, 1, 1, 1]]),
        ("I(age * 0)", [[0, np.nan, 0, 0]]),
        ("is.na(site)", [[0, 0, 1, 0]]),
        ("ifelse(dose.mg > 1, sqrt(dose.mg - 1), 7)", [[7, 7, 1, 1]]),
        ("cut(age, c(0, 40, Inf))", [[1, np.nan, 1, 0], [0, np.nan, 0, 1]]),
    ],
)
def test_no_row_is_dropped(formula, expected):
    x = read_covariates(DATA, formula)
    assert np.isfinite(x.matrix).all()
    assert_array_equal(np.where(x.observed, x.matrix, np.nan).T[np.array(x.kinds) != "missing"], expected)


def test_terms_that_are_missing_together_share_a_mark():
    assert read_covariates(DATA, "age + I(age^2)").names == ("age", "age (missing)", "I(age^2)")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("log(dose.mg)", "infinite in 1 of the rows, first in row 1"),
        ("sqrt(30 - age)", "undefined in 2 of the rows, first in row 3"),
        ("ifelse(z == 1, sqrt(30 - age), 0)", "row 3"),
        ("age + age^2", r"I\(x\^2\)"),
        ("lgo(age)", "Did you mean 'log'"),
        ("age + stie", "Did you mean 'site'"),
        ("log(site)", "needs numbers"),
        ("I(site == 'B')", "the values are 'a', 'b'"),
        ("cut(age, c(20, 60))", "no interval for the value 20"),
        ("poly(age, 3)", "distinct values"),
        ("log(age, age, age)", "arguments"),
        ("log(age", "never closed"),
        ("age + ", "cannot be read"),
        ("age + (1 | site)", "cannot be read"),
        ("z ~ age ~ site", "cannot be read"),
        ("I(2)", "same in every row"),
        ("~ 1", "no column"),
        ([], "no column"),
        (DATA, "list of column names"),
    ],
)
def test_formulas_refused(formula, message):
    with pytest.raises(ss.SimsensError, match=message):
        read_covariates(DATA, formula)


@pytest.mark.parametrize(
    "formula",
    [
        "I(open('made', 'w'))",
        "~ {open('made', 'w')}",
        "open('made', 'w') ~ age",
        "~ age.to_csv('made')",
        "I((age).to_csv('made'))",
        "I(`open`('made', 'w'))",
        "I((lambda: open('made', 'w'))())",
        "log(age, base = open('made', 'w'))",
        "~ `open('made', 'w')`",
    ],
)
def test_a_formula_runs_no_code(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ss.SimsensError):
        read_covariates(DATA, formula)
    assert not list(tmp_path.iterdir())


def values_of(frame, formula):
    x = read_covariates(frame, formula)
    return np.where(x.observed, x.matrix, np.nan).T[np.array(x.kinds) != "missing"]


@pytest.mark.parametrize(
    "flags", [[True, False, None], pd.array([True, False, None]), ["TRUE", "FALSE", None]]
)
def test_true_and_false_with_gaps_are_logical_however_they_are_stored(flags):
    frame = pd.DataFrame({"flag": flags, "age": [30, 40, 50]})
    for formula in ("ifelse(age > 0, flag, 0)", "as.numeric(flag)", "I(flag == 1)", 'I(flag == "True")'):
        with gathering() as said:
            assert_array_equal(values_of(frame, formula), [[1, 0, np.nan]])
        assert not said


def test_words_for_yes_and_no_beside_numbers_or_another_spelling_are_a_warning():
    frame = pd.DataFrame({"a": ["yes", "no", "no"], "b": ["Y", "Y", "N"], "c": ["no", "no", "yes"]})
    for formula, expected in [("I(a == b)", [1, 0, 1]), ("I(a == 1)", [1, 0, 0])]:
        with pytest.warns(ss.SimsensWarning, match="R would compare the words"):
            assert values_of(frame, formula).tolist() == [expected]
    assert values_of(frame, "I(a == c)").tolist() == [[0, 1, 0]]


def test_value_labels_give_their_codes_to_arithmetic_and_their_words_to_text():
    frame = pd.DataFrame({"dose": [5, 0, 1]})
    apply_labels(frame, {"dose": {0: "none", 1: "some", 5: "lots"}}, [])
    assert values_of(frame, 'I(2 * dose) + I(dose %in% 0:1) + I(dose == "some")').tolist() == [
        [10, 0, 2],
        [0, 1, 1],
        [0, 0, 1],
    ]
    with pytest.warns(ss.SimsensWarning, match="'lots = 5'.*from 1 to 3"):
        assert values_of(frame, "as.numeric(dose)").tolist() == [[5, 0, 1]]
    assert values_of(frame, "as.integer(dose)").tolist() == [[3, 1, 2]]


def test_an_order_of_levels_that_depends_on_the_language_of_r_is_refused():
    frame = pd.DataFrame({"site": ["east", "North", "west"]})
    with pytest.raises(ss.SimsensError, match="depends on the order"):
        read_covariates(frame, "as.integer(factor(site))")
    given = 'as.integer(factor(site, levels = c("east", "North", "west")))'
    assert values_of(frame, given).tolist() == [[1, 2, 3]]


def test_levels_are_named_as_the_formula_names_them():
    x = read_covariates(DATA, ['cut(dose.mg, 0:2, c("low", "high"), include.lowest = TRUE)', "(z > 0)"])
    assert [name.split(") ")[-1] for name in x.names] == ["= low", "= high", "z > 0"]


@pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
def test_a_spline_of_mostly_zeros_can_be_matched_on():
    nhefs = ss.load_example("nhefs").iloc[:300]
    nhefs = nhefs.assign(heavy=(nhefs["smokeintensity"] - 20).clip(lower=0))
    balance = ss.match(nhefs, treatment="qsmk", covariates="age + ns(heavy, df = 5)").balance()
    assert "nan" not in str(balance).lower()


@pytest.mark.parametrize("role", ["treatment", "covariates", "exact"])
def test_only_the_outcome_can_be_censored(role):
    censored = ss.Survival(time="age", event="z")
    given = {"treatment": "z", "covariates": ["dose.mg"], role: censored}
    with pytest.raises(ss.SimsensError, match="censored outcome"):
        ss.match(DATA, design=ss.Design(exact=[given.pop("exact")] if role == "exact" else ()), **given)
