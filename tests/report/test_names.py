"""A label takes the place of a column's name, in a term of any shape."""

import json
import re

import pandas as pd
import pytest

import simsens_r as ss
from simsens_r.columns.covariates import read_covariates
from simsens_r.columns.naming import Names, with_labels
from simsens_r.matching.result import names_of
from tests.report import samples

QUESTION = "In the last twelve months, how often did you eat {} at home or anywhere else in the country?"
LABELS = {"age": "age (years)", "edu": "schooling", "log": "a logbook", "a b": "two words", "share": "stake"}


def names(labels=LABELS, others=("sex", "age:sex")):
    return Names(with_labels(pd.DataFrame(columns=[*labels, *others]), labels))


@pytest.mark.parametrize(
    ("term", "shown"),
    [
        ("age", "age (years)"),
        ("sex", "sex"),
        ("age:sex", "age:sex"),  # a column of its own
        ("propensity logit", "propensity logit"),
        ("age (missing)", "age (years) (missing)"),
        ("edu = age", "schooling = age"),
        ("edu = a: b (c", "schooling = a: b (c"),
        ("factor(edu) = 2", "schooling = 2"),
        ("I(age^2)", "age (years) squared"),
        ("log(age)", "log(age (years))"),
        ("log(`a b`)", "log(two words)"),
        ("ns(age, age = 3)1", "ns(age (years), age = 3)1"),
        ('I(sex == "age")', 'I(sex == "age")'),
        ("sex:edu = 1, 2", "sex × schooling = 1, 2"),
        ("edu:age [2]", "schooling × age (years) [2]"),
        ("sex:log(sex)", "sex:log(sex)"),
    ],
)
def test_terms(term, shown):
    assert names()(term) == shown


def test_no_term_of_a_formula_keeps_a_labelled_name():
    data = ss.load_example("nhefs").assign(wt71=lambda d: d["wt71"].where(d.index > 5))
    formula = "~ ns(smokeyrs, 3) + I(wt71^2) + wt71 * factor(education) + cut(smokeintensity, 3)"
    shown = list(map(Names(data), read_covariates(data, formula).names))
    assert len(set(shown)) == len(shown) > 15
    assert not any(word in each for each in shown for word in ("smokeyrs", "wt71", "smokeintensity"))


@pytest.mark.parametrize(
    "label", ["weight gain (kg)", "BMI", "HbA1c (%)", "30-day death", "年齢", "cost in $"]
)
def test_a_plain_phrase_goes_into_a_sentence_as_it_is(label):
    assert names({"x": label}).prose("x") == label


@pytest.mark.parametrize(
    "label", ["Weight", "did you quit?", "quit, 1=yes", "QUIT SMOKING", "diet and sport"]
)
def test_an_odd_label_is_quoted(label):
    assert names({"x": label}).prose("x = 1") == f"“{label}” = 1"


def test_labels_that_are_cut_or_shared_can_be_told_apart():
    name = names(
        {"q1": QUESTION.format("figs"), "q2": QUESTION.format("nuts"), "u": "sex", "v": "w", "w": "v"}
    )
    assert name("q1") == QUESTION.format("figs")
    assert name.short("q2") == "In the last twelve months… (q2)"
    assert (
        name.prose("q1")
        == "“In the last twelve months, how often did you eat figs at home or anywhere…” (q1)"
    )
    assert [name(column) for column in ("u", "sex", "v", "w")] == ["sex (u)", "sex", "w", "v"]


def test_only_the_terms_of_a_phrase_are_replaced():
    assert names().within("the share with share = 0", ["share"]) == "the share with stake = 0"
    assert names().within("the association of edu = 2 with age", ["edu = 2", "age"]) == (
        "the association of schooling = 2 with age (years)"
    )


@pytest.mark.parametrize("kind", ["y", "event", "time"])
def test_no_result_shows_a_column_that_has_a_label(kind):
    study = samples.labelled_study(kind)
    page = re.sub(
        r'<section id="reproduce">.*|<th[^>]*>col_\w+</th>', "", samples.labelled_page(kind), flags=re.S
    )
    for text in (samples.Page(page).text, *map(str, (study, study.matching, study.effect, study.adjusted))):
        # A label that was cut is followed by its column, and a note on the data quotes one.
        assert re.findall(r".{0,30}(?<![('])col_\w+", text) == []
        assert "“" in text
    record = study.to_dict()
    assert (record["matching"]["treatment"], study.balance.index[0]) == ("col_z", "col_a")
    assert "whole life" not in json.dumps([record["balance"], record["effect"]])


def test_given_labels_override_a_files_and_leave_the_data_alone():
    data = ss.load_example("nhefs")
    before = dict(data.attrs["labels"])
    labelled = with_labels(data, {"AGE": "years\nlived", "qsmk": "qsmk"})
    name = names_of(ss.match(labelled, treatment="qsmk", covariates=["age"]))
    assert [name(column) for column in ("age", "qsmk", "wt71")] == ["years lived", "qsmk", before["wt71"]]
    assert data.attrs["labels"] == before


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["age"], "must map column names"),
        ({"agee": "x"}, "not in the data"),
        ({"age": 3}, "must be some text"),
    ],
)
def test_bad_labels_are_refused(labels, message):
    with pytest.raises(ss.SimsensError, match=message):
        with_labels(ss.load_example("nhefs"), labels)
