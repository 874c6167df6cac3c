"""Rosenbaum and Rubin (1983): their tables, their model run forwards, and awkward input."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import expit, log_expit

import simsens_r as ss
from benchmarks.calibration_validity import subclass_trials
from simsens_r.models.subclasses.closed_form import split
from tests.studies import NHEFS_COVARIATES

SIZES = {1: [26, 68, 98, 164, 234], 0: [277, 235, 205, 139, 69]}
IMPROVED = {1: [0.54, 0.70, 0.70, 0.71, 0.70], 0: [0.35, 0.40, 0.35, 0.30, 0.39]}
TABLE_2 = {  # (treatment, control, treated) odds: surgical and medical at P(u = 0) = 0.1, 0.5, 0.9
    (2, 1 / 2, 1 / 2): [0.67, 0.36, 0.68, 0.35, 0.68, 0.36],
    (2, 1 / 2, 2): [0.66, 0.36, 0.65, 0.35, 0.66, 0.36],
    (2, 2, 1 / 2): [0.67, 0.36, 0.68, 0.37, 0.68, 0.36],
    (2, 2, 2): [0.66, 0.36, 0.65, 0.37, 0.66, 0.36],
    (3, 1 / 3, 1 / 3): [0.68, 0.35, 0.70, 0.34, 0.69, 0.35],
    (3, 1 / 3, 3): [0.66, 0.35, 0.63, 0.34, 0.65, 0.35],
    (3, 3, 1 / 3): [0.68, 0.37, 0.70, 0.38, 0.69, 0.37],
    (3, 3, 3): [0.66, 0.37, 0.63, 0.38, 0.65, 0.37],
}
TABLE_3 = {  # (outcome odds, P(u = 0)): surgical, medical
    (1 / 3, 0.1): ([0.555, 0.710, 0.710, 0.718, 0.705], [0.348, 0.396, 0.343, 0.287, 0.366]),
    (1 / 3, 0.5): ([0.600, 0.741, 0.737, 0.735, 0.713], [0.345, 0.385, 0.330, 0.270, 0.342]),
    (1 / 3, 0.9): ([0.573, 0.723, 0.718, 0.720, 0.704], [0.348, 0.394, 0.343, 0.291, 0.377]),
    (3, 0.1): ([0.524, 0.685, 0.686, 0.699, 0.693], [0.351, 0.404, 0.355, 0.310, 0.411]),
    (3, 0.5): ([0.478, 0.651, 0.657, 0.682, 0.686], [0.355, 0.415, 0.371, 0.334, 0.443]),
    (3, 0.9): ([0.508, 0.682, 0.686, 0.703, 0.697], [0.353, 0.407, 0.359, 0.313, 0.405]),
}
TRIPLED = {"treatment_odds": 3, "control_outcome_odds": 3, "treated_outcome_odds": 3}

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def bypass():
    rows = [
        (s + 1, z, y, SIZES[z][s] * (IMPROVED[z][s] if y else 1 - IMPROVED[z][s]))
        for s in range(5) for z in (0, 1) for y in (0, 1)
    ]  # fmt: skip
    return pd.DataFrame(rows, columns=["s", "z", "y", "n"])


def analysed(data, **options):
    return ss.subclass_sensitivity(
        data, outcome="y", treatment="z", **{"subclass": "s", "count": "n", **options}
    )


def test_table_2():
    for (treatment, control, treated), expected in TABLE_2.items():
        table = analysed(bypass()).table(
            treatment_odds=treatment,
            control_outcome_odds=control,
            treated_outcome_odds=treated,
            prevalence=[0.9, 0.5, 0.1],
        )
        assert table[["treated", "control"]].to_numpy().ravel() == pytest.approx(expected, abs=0.01)


def test_table_3():
    for (odds, absent), (surgical, medical) in TABLE_3.items():
        parts = analysed(bypass()).effect(
            treatment_odds=3, control_outcome_odds=odds, treated_outcome_odds=odds, prevalence=1 - absent
        )
        assert parts.by_subclass["treated"].round(3).tolist() == surgical
        assert parts.by_subclass["control"].round(3).tolist() == medical


@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1)])
def test_the_appendixs_parameters_that_differ_by_subclass(rows):
    effect = analysed(bypass()[rows]).effect(
        treatment_odds=3,
        control_outcome_odds=1 / 3,
        treated_outcome_odds=[3, 1 / 3, 1 / 3, 1 / 3, 1 / 3],
        prevalence={5: 0.1, 4: 0.1, "3": 0.1, 2: 0.1, 1: 0.9},
    )
    assert (effect.treated, effect.control) == pytest.approx((0.678, 0.351), abs=5e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_model_run_forwards_is_recovered(seed):
    rng = np.random.default_rng(seed)
    (gamma, alpha), beta, delta = rng.normal(0, 1.5, (3, 2, 4))
    p, size = rng.uniform(0.05, 0.95, 4), rng.uniform(50, 500, 4)
    s, u, z, y = np.indices((4, 2, 2, 2)).reshape(4, -1)
    people, risk = size[s] * np.where(u, p[s], 1 - p[s]), expit(beta[z, s] + u * delta[z, s])
    n = people * expit((2 * z - 1) * (gamma[s] + u * alpha[s])) * np.where(y, risk, 1 - risk)
    effect = analysed(pd.DataFrame({"s": s, "z": z, "y": y, "n": n})).effect(
        treatment_odds=np.exp(alpha),
        control_outcome_odds=np.exp(delta[0]),
        treated_outcome_odds=np.exp(delta[1]),
        prevalence=p,
    )
    truth = [np.average(risk, weights=people * (z == arm)) for arm in (0, 1)]
    assert (effect.control, effect.treated) == pytest.approx(truth, abs=1e-12)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.sampled_from([0, 1]) | st.floats(1e-9, 1 - 1e-9), st.floats(0.001, 0.999), st.floats(-12, 12))
def test_split_solves_its_equation(overall, share, log_odds):
    low, high = split(np.float64(overall), np.float64(share), np.exp(log_odds))
    assert (1 - share) * low + share * high == pytest.approx(overall, rel=1e-9)
    assert high * (1 - low) == pytest.approx(np.exp(log_odds) * low * (1 - high), rel=1e-6, abs=1e-10)


def test_the_standard_error_is_the_multinomial_delta_methods():
    data = bypass().assign(n=lambda d: 1e4 * d["n"])
    point = {**TRIPLED, "treatment_odds": 9, "control_outcome_odds": 0.1, "prevalence": 0.3}
    effect = analysed(data).effect(**point)
    slopes = [
        analysed(data.assign(n=data["n"] + (data.index == i))).effect(**point).difference - effect.difference
        for i in data.index
    ]
    assert effect.std_error == pytest.approx(np.sqrt(data["n"] @ np.square(slopes)), rel=1e-4)
    assert effect.ci_high - effect.ci_low == pytest.approx(2 * 1.959964 * effect.std_error)


def test_intervals_cover():
    _, covers = subclass_trials(60, 0.3, 150)
    assert covers.mean() == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 150))


def test_rows_and_counts_agree():
    counts = bypass().assign(n=lambda d: d["n"].round().astype(int))
    rows = counts.loc[counts.index.repeat(counts["n"])].drop(columns="n")
    assert analysed(rows, count=None).to_dict() == analysed(counts).to_dict()
    made = {"subclass": None, "covariates": ["s"], "n_subclasses": 3}
    pd.testing.assert_frame_equal(analysed(rows, count=None, **made).counts, analysed(counts, **made).counts)


def test_proportions_of_0_and_1():
    data = pd.DataFrame({"s": 1, "z": [1, 1, 0, 0], "y": [1, 0, 1, 0], "n": [9, 0, 0, 7]})
    effect = analysed(data).effect(**TRIPLED)
    assert (effect.treated, effect.control, effect.ci_high) == (1, 0, 1)
    assert 0.5 < effect.ci_low < 0.9


def test_pairs_are_too_small_for_a_confounder_to_show():
    pairs = pd.DataFrame({"s": np.arange(40) // 2, "z": [0, 1] * 20, "y": np.arange(40) % 3 > 0, "n": 1})
    with pytest.warns(ss.SimsensWarning, match="understated"):
        sub = analysed(pairs)
    assert sub.effect(**TRIPLED).difference == sub.effect().difference


def test_propensity_subclasses_are_quintiles():
    data = ss.load_example("nhefs")
    sub = ss.subclass_sensitivity(data, outcome="death", treatment="qsmk", covariates=NHEFS_COVARIATES)
    x = data[NHEFS_COVARIATES].apply(lambda c: (c - c.mean()) / c.std()).assign(one=1).to_numpy()
    signed = x * (2 * data[["qsmk"]].to_numpy() - 1)
    fit = minimize(
        lambda k: -log_expit(signed @ k).sum(), np.zeros(10), jac=lambda k: -expit(-signed @ k) @ signed
    )
    ranges = pd.Series(x @ fit.x).groupby(sub.subclasses).agg(["min", "max", "size"])
    assert (ranges["max"].to_numpy()[:-1] < ranges["min"].to_numpy()[1:]).all()
    assert set(ranges["size"]) == {313, 314}


def test_tied_scores_stay_together():
    data = bypass().assign(x=lambda d: d["s"] > 2)
    with pytest.warns(ss.SimsensWarning, match="only 2 of 5"):
        sub = analysed(data, subclass=None, covariates=["x"])
    assert sub.subclasses.tolist() == ["1"] * 8 + ["2"] * 12


def test_rows_with_no_like_in_the_other_arm_are_reported():
    data = bypass().assign(x=lambda d: (d["s"] == 5) & (d["z"] == 1))
    with pytest.warns(ss.SimsensWarning, match="treatment of 234 people all but perfectly"):
        analysed(data, subclass=None, covariates=["s", "x"], n_subclasses=2)


def test_a_subclass_with_an_empty_arm_is_named():
    data = bypass()
    data.loc[(data["s"] == 2) & (data["z"] == 1), "n"] = 0
    with pytest.warns(ss.SimsensWarning, match="no treated rows in subclass '2'"):
        sub = analysed(data)
    assert sub.effect(**TRIPLED).difference == analysed(data[data["s"] != 2]).effect(**TRIPLED).difference
    assert sub.left_out.tolist() == ["its subclass has no treated rows"] * 2 + ["count is 0"] * 2


def test_missing_values_are_reported():
    gaps = pd.DataFrame(
        {"s": [np.nan, 1, 1, 1], "z": [1, np.nan, 1, 1], "y": [1, 1, np.nan, 1], "n": [1, 1, 1, np.nan]}
    )
    with pytest.warns(ss.SimsensWarning, match="leave out 4 of the rows"):
        sub = analysed(pd.concat([bypass(), gaps], ignore_index=True))
    assert sub.left_out.nunique() == 4
    by_key = sub.effect(treatment_odds=dict.fromkeys(range(1, 6), 3), treated_outcome_odds=2)
    assert by_key.difference == analysed(bypass()).effect(treatment_odds=3, treated_outcome_odds=2).difference


def test_subclasses_keep_their_natural_order():
    data, names = bypass(), ["lowest", "low", "middle", "high", "highest"]
    assert analysed(data.assign(s=4 * data["s"])[::-1]).counts.index.tolist() == ["4", "8", "12", "16", "20"]
    ordered = data.assign(s=pd.Categorical.from_codes(data["s"] - 1, names))[::-1]
    assert analysed(ordered).counts.index.tolist() == names


def test_a_value_for_each_row_is_not_silently_read_as_one_for_each_subclass():
    data = bypass()
    sub, by_row = analysed(data), data["s"] / 10
    with pytest.warns(ss.SimsensWarning, match="subclasses, not rows"):
        sub.effect(prevalence=by_row)
    with pytest.raises(ss.SimsensError, match="twice"):
        sub.effect(prevalence=by_row.set_axis(data["s"]))
    with pytest.raises(ss.SimsensError, match="must be a number"):
        sub.effect(treatment_odds=pd.DataFrame(2, index=[0], columns=range(1, 6)))


def test_results_pickle_and_are_plain():
    sub = pickle.loads(pickle.dumps(analysed(bypass())))
    assert json.loads(json.dumps(sub.to_dict(), allow_nan=False)) == sub.to_dict()
    assert len(sub.table()) == 24


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"subclass": None}, "Give either"),
        ({}, {"covariates": ["s"]}, "Give either"),
        ({}, {"n_subclasses": 3}, "Give either"),
        ({}, {"count": "y"}, "two roles"),
        ({"y": np.arange(20)}, {}, "only 0 and 1"),
        ({"n": -1}, {}, "negative"),
        ({"n": "many"}, {}, "Count column"),
        ({"n": 0}, {}, "no values among"),
        ({"s": lambda d: d["z"]}, {}, "No subclass has both"),
    ],
)
def test_bad_data(change, options, message):
    with pytest.raises(ss.SimsensError, match=message):
        analysed(bypass().assign(**change), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"treatment_odds": 0}, "odds ratio"),
        ({"treatment_odds": [2, 3]}, "use `table`"),
        ({"treatment_odds": {1, 2, 3, 4, 5}}, "no order"),
        ({"prevalence": {1: 0.5}}, "no value for subclasses '2'"),
        ({"prevalence": 50}, "give 0.5"),
    ],
)
def test_bad_parameters(options, message):
    with pytest.raises(ss.SimsensError, match=message):
        analysed(bypass()).effect(**options)
