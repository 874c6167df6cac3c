"""The observed covariates as points (Γ, Δ)."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import simsens_r as ss
from simsens_r.bounds.benchmarks import points
from simsens_r.bounds.benchmarks.method import benchmarks_of
from simsens_r.bounds.benchmarks.multiple import Rays
from simsens_r.bounds.bias import Bias
from simsens_r.bounds.sensitivity import sensitivity_parts
from simsens_r.numerics.survival import logrank_scores
from tests.bounds.reference import expected, reference_rows
from tests.studies import NHANES_COVARIATES, study_data

pytestmark = pytest.mark.filterwarnings(
    "ignore:The normal approximation", "ignore:The matching leaves out", "ignore:Balance falls short"
)
NAMES = ["a", "b", "flag", "site"]


def study(seed=0, n=600, effect=1.0):
    """Sets of two or three that are drawn at random, so some rows are in none."""
    rng = np.random.default_rng(seed)
    a, flag, site = rng.normal(size=n), rng.integers(2, size=n), rng.integers(4, size=n)
    b = 0.6 * a + rng.normal(size=n)
    z = (rng.random(n) < expit(0.5 * a - 0.3 * b + 0.7 * flag + 0.3 * site - 1.5)).astype(int)
    y = 0.6 * a + 0.5 * b + 0.8 * flag + 0.5 * (site == 1) + effect * z + rng.normal(size=n)
    data = pd.DataFrame({"a": a, "b": b, "flag": flag, "site": np.array(list("nesw"))[site], "z": z, "y": y})
    place = data.groupby("z").cumcount()
    return data.assign(set=(place % (n // 4)).where(place < np.where(z, n // 4, n // 3)))


def analysis(data, covariates=NAMES, outcome="y", **options):
    matching = ss.Matching.from_sets(data, treatment="z", sets="set", covariates=covariates)
    return ss.sensitivity(matching, outcome=outcome, **options)


def _logistic(x, event):
    def loss(beta):
        return np.logaddexp(0, x @ beta).sum() - event @ x @ beta, x.T @ (expit(x @ beta) - event)

    def information(beta):
        return (x.T * expit(x @ beta) * expit(-x @ beta)) @ x

    beta = minimize(loss, np.zeros(x.shape[1]), jac=True, hess=information, method="trust-exact", tol=1e-9).x
    return beta, np.linalg.inv(information(beta))


def _log_odds(x, others, z, event, on_treatment):
    """κλ, by one regression for each step of the recipe."""
    rest, d = np.column_stack([np.ones(len(z)), others, z]), x.shape[1]
    own = x - rest @ np.linalg.lstsq(rest, x, rcond=None)[0]
    beta, covariance = _logistic(np.column_stack([x, rest if on_treatment else rest[:, :-1]]), event)
    contrast = abs(beta[0]) if d == 1 and len(np.unique(x)) == 2 else 2 * (own @ beta[:d]).std()
    return contrast * math.sqrt(
        max(0, 1 - (d - 1) / (beta[:d] @ np.linalg.solve(covariance[:d, :d], beta[:d])))
    )


@pytest.mark.parametrize("seed", range(3))
def test_an_events_benchmarks_are_those_of_separate_regressions(seed):
    data = study(seed).assign(y=lambda d: (d["y"] > 1) * 1)
    table = analysis(data).benchmarks(groups=[["a", "b"]])
    x, z, y = pd.get_dummies(data[NAMES], drop_first=True).astype(float), data["z"], data["y"]
    for name, row in table.iterrows():
        inside = x.columns.str.split("_").str[0].isin(name.split(" + "))
        arrays = x.loc[:, inside].to_numpy(), x.loc[:, ~inside].to_numpy(), z.to_numpy()
        assert math.log(row["gamma"]) == pytest.approx(_log_odds(*arrays, z.to_numpy(), False), abs=1e-5)
        assert math.log(row["delta"]) == pytest.approx(_log_odds(*arrays, y.to_numpy(), True), abs=1e-5)


@pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
def test_the_reference_benchmarks(monkeypatch):
    data, rows = (
        study_data("nhanes_lead").rename(columns={"smoke": "z", "lead": "y"}),
        reference_rows("bench"),
    )
    pairs = data.assign(set=data["set"].where(data.groupby("set")["z"].transform("size") == 2))
    group, tables, spreads = [["education", "poverty_ratio"]], {}, []
    spread = points.Shifts.spread
    monkeypatch.setattr(points.Shifts, "spread", lambda *both: spreads.append(spread(*both)) or spreads[-1])
    for key, frame, options in [
        ("aligned-rank scale", data, {}),
        ("signed_rank scale", pairs, {}),
        ("sign scale", pairs, {"test": "sign"}),
        ("outcome scale", data, {"delta_scale": "outcome"}),
        ("0/1 outcome", data.assign(y=(data["y"] >= 5) * 1), {}),
    ]:
        tables[f"delta_x, {key}"] = analysis(frame, NHANES_COVARIATES, **options).benchmarks(groups=group)
    usual = tables["delta_x, aligned-rank scale"]
    columns = {key: table["delta"] for key, table in tables.items()}
    columns |= {"gamma_x": usual["gamma"], "direction": usual["direction"]}
    columns["c"] = dict(zip(usual.index, spreads, strict=False))
    assert len(rows) > 30
    for row in rows:
        assert columns[row.quantity][row.method.removeprefix("benchmark ")] == expected(row), row


def test_the_reference_multiples():
    data = study_data("nhanes_lead").rename(columns={"smoke": "z", "lead": "y"})
    procedure = sensitivity_parts(analysis(data, None)).procedure
    rays = Rays(procedure, procedure.tail(procedure.hypothesis(0.0, 1), Bias(1, 1), 0.05), 0.05)
    rows = reference_rows("multiple")
    found = [rays.multiple(points.Point((), math.log(row.gamma), math.log(row.delta))) for row in rows]
    assert rows
    assert found == [expected(row) for row in rows]


@pytest.mark.parametrize(
    ("n", "options"),
    [
        (600, {}),
        (80, {}),
        (600, {"adjust": True, "test": "huber"}),
        (600, {"alternative": "two-sided", "delta_scale": "outcome"}),
        (600, {"test": lambda y: np.clip(y, -2, 3)}),
    ],
)
def test_the_bound_first_reaches_alpha_at_the_multiple(n, options):
    sens = analysis(study(n=n, effect=1.5), **options)
    table = sens.benchmarks(alpha=0.1).query("multiple < inf")
    assert len(table) > 1
    for gamma, delta, pvalue, k, _ in table.to_numpy():
        along = [sens.bound(gamma=gamma**x, delta=delta**x).pvalue for x in [1, *np.linspace(0, k, 12)]]
        assert along[0] == pytest.approx(pvalue)
        assert max(along[1:-1]) < 0.1
        assert along[-1] == pytest.approx(0.1, rel=1e-4)


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_the_leading_rows_are_those_with_the_least_multiples(seed):
    noise = pd.DataFrame(np.random.default_rng(9).normal(size=(600, 12))).add_prefix("noise")
    data = study(seed, effect=0.4 * seed).assign(y=lambda d: 1 * (d["y"] > 1)).join(noise)
    found = benchmarks_of(analysis(data, [*NAMES, *noise]), 0.05)
    multiples = found.table["multiple"]
    assert [each.multiple for each in found.leading] == sorted(multiples)[:5]
    assert [each.multiple for each in found.leading] == [multiples[each.name] for each in found.leading]


def test_the_multiple_is_0_without_an_effect_and_infinite_without_a_tie():
    assert (analysis(study(effect=-2)).benchmarks()["multiple"] == 0).all()
    twice = pd.concat([study().assign(copy=0), study().assign(copy=1, set=lambda d: d["set"] + 1000)])
    row = analysis(twice, [*NAMES, "copy"]).benchmarks().loc["copy"]
    assert row[["gamma", "delta", "multiple", "direction"]].tolist() == [1, 1, math.inf, 0]


def test_direction_says_how_leaving_the_covariate_out_moves_the_estimate():
    data = study(n=4000)
    table = analysis(data).benchmarks()
    assert table["direction"][["a", "b", "flag"]].tolist() == [1, -1, 1]
    mirrored = analysis(data.assign(y=-data["y"]), alternative="less").benchmarks()
    pd.testing.assert_frame_equal(mirrored, table.assign(direction=-table["direction"]), rtol=1e-3, atol=1e-3)


def test_units_coding_and_the_order_of_rows_and_covariates_do_not_matter():
    data = study()
    changed = data.assign(a=1e6 - 1e-3 * data["a"], flag=np.where(data["flag"], 7, 2), y=50 * data["y"] + 1e4)
    table = analysis(changed.sample(frac=1, random_state=0), NAMES[::-1]).benchmarks().loc[NAMES]
    pd.testing.assert_frame_equal(table, analysis(data).benchmarks(), rtol=1e-4)


@pytest.mark.parametrize("adjust", [False, True])
def test_a_few_extreme_outcomes_do_not_decide_a_rank_tests_benchmarks(adjust):
    data = study()
    usual = np.log(analysis(data).benchmarks()["delta"]).tolist()
    matched, unmatched = data["y"].mask(data.index == 3, 1e9), data["y"].mask(data.index == 599, -1e6)
    for y in (matched, unmatched, np.exp(2 * data["y"])):
        with pytest.warns(ss.SimsensWarning, match="normal scores"):
            table = analysis(data.assign(y=y), adjust=adjust).benchmarks()
        assert np.log(table["delta"]).tolist() == pytest.approx(usual, rel=0.15)
    with pytest.warns(ss.SimsensWarning, match="rests on those few"):
        analysis(data.assign(y=matched), delta_scale="outcome").benchmarks()


@pytest.mark.parametrize("unit", [1e-200, 1e3, 1e200])
def test_the_outcomes_units_may_be_extreme(unit):
    data = study()
    scaled = data.assign(y=unit * data["y"])
    pd.testing.assert_frame_equal(analysis(scaled).benchmarks(), analysis(data).benchmarks(), rtol=1e-4)
    if unit == 1e3:
        per_unit = [analysis(each, delta_scale="outcome").benchmarks()["delta"] for each in (scaled, data)]
        pd.testing.assert_series_equal(per_unit[0] ** unit, per_unit[1])


def test_a_seed_repeats_and_moves_delta_little():
    sens = analysis(study())
    first, again, other = (sens.benchmarks(rng=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert 0 < (first["delta"] / other["delta"] - 1).abs().max() < 0.03
    table = sens.benchmarks()
    table["gamma"] *= 2
    assert sens.benchmarks()["gamma"].equals(first["gamma"])


def test_a_variables_terms_and_missing_mark_are_one_row():
    data = study().assign(a=lambda d: d["a"].mask(d.index % 7 == 0))
    table = analysis(data, "~ a + I(a^2) + exp(b) + flag").benchmarks()
    filled = {"a": data["a"], "square": data["a"] ** 2}
    spelled = data.assign(**{k: v.fillna(v.mean()) for k, v in filled.items()}, gap=data["a"].isna())
    parts = ["a", "square", "gap"]
    by_hand = analysis(spelled, [*parts, "exp(b)", "flag"]).benchmarks(groups={"all": parts})
    assert list(table.index) == ["a", "b", "flag"]
    np.testing.assert_allclose(table, by_hand.loc[["all", "b", "flag"]], rtol=1e-5)


def test_exact_columns_are_benchmarked():
    data, design = study(), ss.Design(exact="site")
    matching = ss.match(data, treatment="z", covariates=NAMES[:3], design=design)
    table = ss.sensitivity(matching, outcome="y").benchmarks()
    pd.testing.assert_series_equal(table["gamma"], analysis(data).benchmarks()["gamma"])


def test_a_censored_outcome_is_benchmarked_by_its_scores():
    data = study().assign(time=lambda d: np.exp(-d["y"]).clip(upper=1), died=lambda d: d["y"] > 0)
    scored = data.assign(y=logrank_scores(data["time"].to_numpy(), data["died"].to_numpy()))
    wanted = analysis(scored).benchmarks()[["gamma", "delta", "direction"]]
    for adjust in (False, True):
        table = analysis(data, outcome=ss.Survival("time", "died"), adjust=adjust).benchmarks()
        pd.testing.assert_frame_equal(table[wanted.columns], wanted)


def test_an_events_delta_is_its_odds_ratio_whether_or_not_the_test_is_adjusted():
    data = study().assign(y=lambda d: (d["y"] > 1) * 1)
    plain, adjusted = (analysis(data, adjust=adjust).benchmarks() for adjust in (False, True))
    pd.testing.assert_series_equal(plain["delta"], adjusted["delta"])


@pytest.mark.parametrize("order", [1, -1])
def test_collinear_covariates_are_rated_together(order):
    data = study().assign(months=lambda d: 12 * d["a"], coast=lambda d: d["site"].isin(["e", "w"]), one=1)
    with pytest.warns(ss.SimsensWarning) as said:
        table = analysis(data, [*NAMES, "months", "coast", "one"][::order]).benchmarks()
    usual = analysis(data).benchmarks()
    assert table.loc[["a", "months", "coast", "one"]].isna().all(axis=None)
    for name, other in (("a", "months"), ("site", "coast")):
        np.testing.assert_allclose(table.loc[" + ".join([name, other][::order])], usual.loc[name], rtol=1e-5)
    assert sum("There is no benchmark" in str(each.message) for each in said) == 2


@pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
def test_separation_costs_only_its_own_covariate():
    data = study().assign(rare=lambda d: (d["z"] == 1) & (d.index < 20))
    sens = analysis(data, [*NAMES, "rare"])
    with pytest.warns(ss.SimsensWarning, match="Γ is missing for 'rare'"):
        table = sens.benchmarks()
    assert table.loc["rare"].isna().tolist() == [True, False, True, True, True]
    assert table["gamma"]["flag"] == pytest.approx(
        analysis(data[~data["rare"]]).benchmarks()["gamma"]["flag"]
    )
    assert analysis(data.assign(a=data["a"] + 20 * data["z"])).benchmarks()["gamma"].isna().all()
    assert analysis(data.assign(a=2 * data["z"])).benchmarks().isna().all(axis=None)


def test_a_few_missing_values_in_one_arm_leave_the_benchmark():
    data = study().assign(a=lambda d: d["a"].mask((d["z"] == 0) & (d.index < 6)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        sens = analysis(data)
    with pytest.warns(ss.SimsensWarning, match="of 'a' does not count whether the value is missing"):
        assert sens.benchmarks()["gamma"]["a"] == pytest.approx(
            analysis(study()).benchmarks()["gamma"]["a"], rel=0.1
        )


@pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
@pytest.mark.parametrize("seed", range(3))
def test_tiny_and_degenerate_studies_give_a_table(seed):
    data = study(seed, n=8 + 10 * seed)
    for y in (data["y"], 0 * data["y"] + 3, data["a"] + data["z"], (data["y"] > 1) * 1, 0 * data["z"]):
        for names in (["a"], NAMES):
            table = analysis(data.assign(y=y), names).benchmarks()
            assert set(names) <= set(table.index)
            assert not (table[["gamma", "delta"]] < 1).any(axis=None)


def test_exact_strata_get_linear_bounds():
    data = study().assign(y=lambda d: (d["y"] > 1) * 1, set=lambda d: d["site"])
    with pytest.warns(ss.SimsensWarning, match="bounds are linear"):
        assert analysis(data, method="exact").benchmarks().equals(analysis(data).benchmarks())


@pytest.mark.parametrize(
    ("options", "groups", "message"),
    [
        ({"covariates": None}, None, "no covariates"),
        ({"test": np.square}, None, "do not rise"),
        ({}, ["a", "b"], "list of lists"),
        ({}, {"both": ["a", "flg"]}, "Did you mean 'flag'"),
        ({}, {"a": ["a", "b"]}, "already has a row"),
        ({}, [[]], "is empty"),
    ],
)
def test_what_has_no_benchmarks_is_refused(options, groups, message):
    with pytest.raises(ss.SimsensError, match=message):
        analysis(study(), **options).benchmarks(groups=groups)
