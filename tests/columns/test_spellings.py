import pandas as pd
import pytest

import simsens_r as ss
from simsens_r.columns.covariates import read_covariates
from simsens_r.columns.spellings import spelling_clash
from tests.studies import INPUTS


@pytest.mark.parametrize(
    "options",
    [
        {"covariates": ["age", "site"]},
        {"covariates": "age * factor(site)"},
        {"covariates": 'age + I(site == "North")'},
        {"covariates": ["age"], "design": ss.Design(exact=["site"])},
    ],
)
def test_both_pairs_are_named(options):
    with pytest.warns(ss.SimsensWarning) as said:
        ss.match(ss.read_table(INPUTS / "level_spellings.csv"), treatment="z", **options)
    (named,) = {str(warning.message) for warning in said if "letter case" in str(warning.message)}
    assert "'North' beside 'north'; 'South' beside 'South.'" in named


def test_they_stay_apart_and_the_result_keeps_the_warning():
    with pytest.warns(ss.SimsensWarning, match="letter case"):
        x = read_covariates(pd.DataFrame({"x": ["AA", "Aa", "AA"]}), ["x"])
    assert x.names == ("x = AA", "x = Aa")
    assert "letter case" in x.notes[0]


@pytest.mark.parametrize(
    "pair",
    [
        ("St. Mary's", "St Marys"),
        ("New York", "NewYork"),
        ("non-smoker", "Non smoker"),
        ("ex_smoker", "ex-smoker"),
        ("Ｂ１", "B1"),
        ("ｶﾅ", "カナ"),
        ("東京。", "東京"),
        ("caf\xe9", "cafe\u0301"),
        ("Straße", "STRASSE"),
        ("ward\u200b", "ward"),
        ("18 - 24", "18-24"),
        ("Site 1.", "site 1"),
        ("site-1", "site 1"),
        ("(0, 5]", "(0,5]"),
    ],
)
def test_one_level_typed_twice(pair):
    assert spelling_clash([*pair, "other"], "x")


@pytest.mark.parametrize(
    "levels",
    [
        ("A+", "A-", "A", "AB-", "AB"),
        ("ER+ PR-", "ER- PR+", "ER- PR-", "ER PR"),
        ("1.1", "11", "1.10", "1-1", "1/1", "1 1"),
        ("-1", "1", ".1", "+1"),
        ("<5", ">5", "5", "5+", "5%"),
        ("(0, 5]", "[0, 5)"),
        ("I25.1", "I2.51"),
        ("1_11", "11_1"),
        ("-", ".", "?"),
        ("m2", "m²"),
        ("Pena", "Peña"),
        ("dose -1", "dose 1"),
    ],
)
def test_signs_that_carry_meaning_make_other_levels(levels):
    assert spelling_clash(list(levels), "x") is None
