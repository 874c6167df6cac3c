"""The formulas of r_validation/formulas, beside the columns that R's `model.matrix` gives for them."""

import contextlib
import json
import random
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import simsens_r as ss
from simsens_r.columns.covariates import read_covariates
from simsens_r.columns.formula.functions import FUNCTIONS
from simsens_r.errors import gathering

FOLDER = Path(__file__).parents[2] / "r_validation" / "formulas"
DATA = pd.read_csv(FOLDER / "data.csv", parse_dates=["seen"]).astype(
    {
        "stage": pd.CategoricalDtype(["low", "mid", "high"]),
        "grade": pd.CategoricalDtype(["poor", "fair", "good"], ordered=True),
    }
)


def answers_in(folder):
    """R's version, and for each formula the columns of each term, or None if R refuses it."""
    head, *rows = map(json.loads, (folder / "model_matrices.jsonl").read_text("utf-8").splitlines())
    return head["R"], {row["formula"]: row.get("terms") for row in rows}


VERSION, ANSWERS = answers_in(FOLDER)
LISTED = re.findall(r"^([^#\n]+?)(?:  # ([^:\n]+)(?:: (.*))?)?$", (FOLDER / "formulas.txt").read_text(), re.M)


def listed(*kinds):
    return [pytest.param(formula, words, id=formula) for formula, kind, words in LISTED if kind in kinds]


def ours(formula):
    """The columns of each term, NaN where a value was filled in; and the warnings."""
    with gathering(aloud=False) as said:
        x = read_covariates(DATA, formula if "~" in formula else f"~ {formula}")
    columns, kept = np.where(x.observed, x.matrix, np.nan).T, np.array(x.kinds) != "missing"
    return {term: columns[kept & (np.array(x.terms) == term)] for term in x.terms}, said


def comparable(columns, crossed):
    """R has a column of zeros for a level that does not occur, and another order within an interaction."""
    columns = np.array(columns, float)
    columns = columns[np.nan_to_num(np.abs(columns)).max(axis=1) > 1e-12]
    return (
        columns[np.argsort(np.nan_to_num(columns) @ np.sin(np.arange(len(DATA)) + 1))] if crossed else columns
    )


def assert_same(terms, expected):
    assert len(terms) == len(expected), f"{list(terms)} against R's {list(expected)}"
    for columns, (label, wanted) in zip(terms.values(), expected.items(), strict=True):
        crossed = re.search(r"\D:|:\D|^interaction", label) is not None
        assert_allclose(comparable(columns, crossed), comparable(wanted, crossed), rtol=1e-10, atol=1e-11)


def test_every_formula_has_an_answer_from_r():
    assert [formula for formula, _, _ in LISTED] == list(ANSWERS)
    assert {kind for _, kind, _ in LISTED} == {"", "warns", "differs", "refused", "beyond R"}


@pytest.mark.parametrize(("formula", "words"), listed("", "warns"))
def test_the_columns_are_those_of_r(formula, words):
    terms, said = ours(formula)
    assert_same(terms, ANSWERS[formula])
    assert [words in warning for warning in said] == [True] * bool(words)


@pytest.mark.parametrize(("formula", "words"), listed("differs"))
def test_a_difference_from_r_is_a_warning(formula, words):
    terms, said = ours(formula)
    with pytest.raises(AssertionError):
        assert_same(terms, ANSWERS[formula])
    assert [words in warning for warning in said] == [True]


@pytest.mark.parametrize(("formula", "words"), listed("refused"))
def test_a_refusal_gives_a_way_round(formula, words):
    with pytest.raises(ss.SimsensError, match=re.escape(words)):
        ours(formula)


def test_what_r_refuses_has_its_plain_meaning():
    plain = {
        "AGE + Site": "age + site",
        'relevel(site, "west")': 'relevel(factor(site), "west")',
        "C(edu)": "factor(edu)",
        "cut(packs, c(-1, 0, 0, Inf))": "cut(packs, c(-1, 0, Inf))",
    }
    assert {formula for formula, kind, _ in LISTED if kind == "beyond R"} == {*plain, "poly(sbp, 2)"}
    for formula, meaning in plain.items():
        assert ANSWERS[formula] is None
        assert_same(ours(formula)[0], ours(meaning)[0])
    complete = read_covariates(DATA.dropna(subset="sbp"), "poly(sbp, 2)").matrix
    assert_allclose(ours("poly(sbp, 2)")[0]["poly(sbp, 2)"].T[DATA["sbp"].notna()], complete)


def test_any_call_gives_finite_columns_or_an_error_of_ours():
    rng = random.Random(0)
    atoms = [
        *DATA.columns[1::2],
        "site",
        "0",
        "2",
        "-1",
        "0.5",
        "Inf",
        "NA",
        "NULL",
        "TRUE",
        '"a"',
        "1:3",
        ".",
    ]
    signs = ["+", "-", "*", "/", "^", "%%", "%/%", "%in%", ":", "==", "!=", "<", "&", "|"]

    def expression(depth):
        if depth == 0 or rng.random() < 0.3:
            return rng.choice(atoms)
        if rng.random() < 0.25:
            return f"({expression(depth - 1)} {rng.choice(signs)} {expression(depth - 1)})"
        name = rng.choice([*FUNCTIONS])
        formals = [formal for formal in FUNCTIONS[name][0].split()[1:] if formal != "..."]
        named = [f"{formal} = {expression(depth - 1)}" for formal in formals if rng.random() < 0.3]
        return (
            f"{name}({', '.join([*(expression(depth - 1) for _ in range(rng.choice([1, 1, 2]))), *named])})"
        )

    accepted = 0
    for formula in (expression(2) for _ in range(1000)):
        with contextlib.suppress(ss.SimsensError), gathering(aloud=False):
            assert np.isfinite(read_covariates(DATA, f"~ {formula}").matrix).all(), formula
            accepted += 1
    assert accepted > 100


@pytest.mark.r("jsonlite")
def test_the_script_remakes_the_stored_columns(tmp_path):
    rscript = shutil.which("Rscript") or pytest.skip("Rscript is not on the PATH")
    subprocess.run([rscript, FOLDER / "remake.R", tmp_path], check=True)
    version, answers = answers_in(tmp_path)
    for formula, kind, _ in LISTED:
        # Versions of R differ on a knot that falls on the boundary, of which we warn.
        if kind == "" or (kind in ("warns", "differs") and version == VERSION):
            assert_same(answers[formula], ANSWERS[formula])
