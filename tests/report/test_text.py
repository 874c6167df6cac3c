import re

import numpy as np
import pandas as pd
import pytest

import simsens_r as ss

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")


def pairs(differences, **columns):
    n = len(differences)
    data = {"pair": np.tile(np.arange(n), 2), "z": np.repeat([1, 0], n), "y": np.r_[differences, np.zeros(n)]}
    return pd.DataFrame({**data, **columns})


def prose(data, **options):
    study = ss.analyze(data, **{"outcome": "y", "treatment": "z", "sets": "pair", **options})
    return " ".join(str(study).split())


# Rosenbaum 1987: the exact bound is .01953 at Γ = 1, and crosses .05 between Γ = 1.1 and 1.5.
WHEAT = np.array([58, 32, 30, 5, -7, 6, 11, 10])


def test_the_conclusion_comes_first_and_in_order():
    text = prose(pairs(WHEAT))
    parts = ["Conclusion", "is estimated at", "one-sided p = 0.0195", "Balance was not", "stays significant"]
    places = [text.index(part) for part in [*parts, "Upper bound on the p-value"]]
    assert places == sorted(places)


def test_the_quoted_gamma_is_significant_and_the_next_is_not():
    gamma = float(re.search(r"more than Γ = ([\d.]+\d)", prose(pairs(WHEAT)))[1])
    sens = ss.sensitivity(ss.Matching.from_sets(pairs(WHEAT), treatment="z", sets="pair"), outcome="y")
    assert sens.bound(gamma=gamma).pvalue <= 0.05 < sens.bound(gamma=gamma + 0.01).pvalue


@pytest.mark.parametrize(("sign", "alternative", "other"), [(-1, "greater", "less"), (1, "less", "greater")])
def test_an_effect_against_the_alternative_is_named(sign, alternative, other):
    text = prose(pairs(sign * WHEAT), alternative=alternative)
    assert f"The data lean the other way, towards {'a de' if sign < 0 else 'an in'}crease" in text
    assert "alternative=" not in text  # switching sides after seeing the data would double the level
    for right in (other, "two-sided"):
        assert "stays significant" in prose(pairs(sign * WHEAT), alternative=right)


@pytest.mark.parametrize("differences", [[3, -1, 2, -2.5], [0, 0, 0]])
def test_a_result_that_is_not_significant_says_so(differences):
    text = prose(pairs(differences))
    assert "not significant at the 5% level" in text
    assert "nan" not in text.lower()


def test_a_binary_outcome_gets_a_risk_difference():
    assert "the risk difference is estimated at 0.750" in prose(pairs([1] * 15 + [0] * 5))


def test_poor_balance_names_the_covariate():
    rng = np.random.default_rng(0)
    data = pairs(WHEAT, age=np.r_[rng.normal(50, 5, 8), rng.normal(45, 5, 8)], sex=np.tile([0, 1], 8))
    sentence = re.search(r"Balance falls short.*?\. ", prose(data, covariates=["age", "sex"]))[0]
    assert "age (" in sentence
    assert "sex" not in sentence
    assert "Balance is good" in prose(data, covariates=["sex"])


def test_rows_left_out_are_counted_with_their_reasons():
    text = prose(pairs(np.r_[WHEAT, np.nan]))
    assert "outcome is missing 1" in text
    assert "its set has no treated row 1" in text
    assert "Left out: 2 rows and 1 set." in text


def test_names_stay_text_in_the_terminal():
    names = {"y": "[bold]$y$[/bold] <b>", "x": "\x1b[2J:smile:\u202e"}
    data = pairs(WHEAT, x=np.arange(16) % 5).rename(columns=names)
    text = prose(data, outcome=names["y"], covariates=[names["x"]])
    assert names["y"] in text
    assert r"\x1b[2J:smile:\u202e" in text
    assert "\x1b" not in text


def test_every_result_prints():
    matching = ss.match(ss.load_example("nhefs").head(300), treatment="qsmk", covariates=["age"])
    assert f"form {matching.n_sets} sets" in " ".join(str(matching).split())
    assert "Upper bound on the p-value" in str(ss.sensitivity(matching, outcome="wt82_71"))


def test_a_continuity_correction_does_not_turn_the_effect_round():
    matching = ss.Matching.from_sets(pairs([2, -1, 3, -4]), treatment="z", sets="pair")
    text = " ".join(str(ss.sensitivity(matching, outcome="y", continuity=True)).split())
    assert "not significant" in text
    assert "the other way" not in text


@pytest.mark.parametrize(
    ("options", "when"),
    [
        ({"test": "sign"}, ", however far apart they are."),
        ({"test": "signed_rank"}, ". That holds when the gap between them is the median among the pairs;"),
        ({"test": "aligned_rank"}, ". That holds when they lie 50 percentiles apart in the study,"),
        ({"delta_scale": "outcome"}, ". That holds when they differ by one unit of y;"),
    ],
)
def test_delta_is_explained_on_the_tests_own_scale(options, when):
    said = f"is Δ times as likely to have the higher of the two outcomes as the lower{when}"
    assert said in prose(pairs(WHEAT), **options)
