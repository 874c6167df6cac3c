"""Adopted sets, weights, balance and the comparison of designs."""

import numpy as np
import pandas as pd
import pytest

import simsens_r as ss
from tests.matching.checks import matched, simulated, slow_logit
from tests.studies import NHEFS_COVARIATES, study_data

DATA = pd.DataFrame(
    {
        "z": [1, 0, 0, 1, 1, 0, 1, 0, 0],
        "set": ["a", "a", "a", "b", "b", "b", "c", "c", None],
        "x": [1.0, 2, 6, 3, 5, 4, 9, 7, 0],
    },
    index=list("rstuvwxyz"),
)


def adopt(data=DATA, sets="set", **options):
    return ss.Matching.from_sets(data, treatment="z", sets=sets, **options)


def test_structure_size_and_weights():
    matching = adopt()
    assert matching.structure.to_dict("list") == {
        "treated": [2, 1, 1],
        "controls": [1, 1, 2],
        "sets": [1, 1, 1],
    }
    assert matching.effective_size == pytest.approx(4 / 3 + 4 / 3 + 1)
    assert matching.weights("att").tolist() == [1, 0.5, 0.5, 1, 1, 2, 1, 1, 0]
    assert matching.weights("ATE").tolist() == [3, 1.5, 1.5, 1.5, 1.5, 3, 2, 2, 0]
    assert matching.weights().index.equals(DATA.index)
    with pytest.raises(ss.SimsensError, match="`covariates=`"):
        matching.balance()


def test_effective_size_of_the_wisconsin_sets_is_the_published_one():
    matching = ss.Matching.from_sets(study_data("wls_smoking"), treatment="veteran", sets="set")
    assert round(matching.effective_size) == 1201  # Small et al. 2009, Table 3


def test_balance_follows_its_definition_on_observed_values():
    data, covariates = simulated(150, 2)
    data.loc[::4, "x1"] = np.nan
    data["one"] = 0.1
    matching = matched(data, covariates=[*covariates, "one"], n_controls=70)
    filled = np.column_stack([data.x0, data.x1.fillna(data.x1.mean()), data.x1.isna()])
    data["propensity logit"], data["x1 (missing)"] = (
        slow_logit(filled, data.z.to_numpy()),
        1.0 * data.x1.isna(),
    )
    table = matching.balance()
    assert table.index.tolist() == ["x0", "x1", "x1 (missing)", "one", "propensity logit"]
    assert table.loc["one", ["std_diff_before", "std_diff_after"]].tolist() == [0, 0]
    for name in table.index.drop("one"):
        treated, controls = (data.loc[data.z == arm, name].dropna() for arm in (1, 0))
        own, others, values, weights = [], [], [], []
        for row, value in treated.items():
            mates = controls[(matching.sets[controls.index] == matching.sets[row]).fillna(False)]
            if len(mates):
                own.append(value)
                others.append(mates.mean())
                values += mates.items()
                weights += [1 / len(mates)] * len(mates)
        weight = pd.Series(weights, [row for row, _ in values]).groupby(level=0).sum()
        spread = np.sqrt((treated.var() + controls.var()) / 2)
        expected = [
            treated.mean(), controls.mean(), np.mean(own), np.mean(others),
            (treated.mean() - controls.mean()) / spread, (np.mean(own) - np.mean(others)) / spread,
            treated.var() / controls.var(),
            np.var(own, ddof=1) / np.cov(controls[weight.index], aweights=weight),
        ]  # fmt: skip
        np.testing.assert_allclose(table.loc[name][:8], expected, atol=1e-9)


def test_adopting_our_own_sets_gives_the_same_balance():
    data, covariates = simulated(100, 2)
    ours = matched(data, covariates=covariates, ratio=1)
    pd.testing.assert_frame_equal(adopt(data, ours.sets, covariates=covariates).balance(), ours.balance())


@pytest.mark.parametrize(
    "sets", [DATA.set, DATA.set[::-1], DATA.set.dropna(), DATA.set.to_numpy(), list(DATA.set), ["set"]]
)
def test_sets_in_any_form(sets):
    assert adopt(sets=sets).sets.equals(adopt().sets)


def test_exact_strata_from_columns():
    with pytest.warns(ss.SimsensWarning, match="its set has no control"):
        matching = adopt(DATA.assign(old=DATA.x > 4), ["set", "old"])
    assert matching.sets["r"] == "set = a, old = False"
    assert matching.unmatched.index.tolist() == ["t", "v", "z"]


def test_matching_with_replacement_is_refused():
    saved = pd.DataFrame({"id": [1, 3, 2, 3], "subclass": [1, 1, 2, 2], "weights": 1, "z": [1, 0, 1, 0]})
    saved["y"] = [5.0, 4, 6, 4]
    with pytest.raises(ss.SimsensError, match=r"get_matches.*replacement"):
        adopt(saved, "subclass")
    with pytest.raises(ss.SimsensError, match=r"match\.data.*replacement"):
        adopt(saved.drop(columns="subclass"), "subclass")
    with pytest.warns(ss.SimsensWarning, match="in more than one set"):
        adopt(saved.set_index("id"), "subclass")
    with pytest.warns(ss.SimsensWarning, match=r"get_matches.*replacement"):
        adopt(saved.drop(columns="weights"), "subclass")
    assert adopt(saved.assign(y=[5, 4, 6, 3]), "subclass").notes == ()  # a household's id, not a row's


def test_a_name_in_a_multiindex_is_one_column():
    data = pd.DataFrame({("a", "z"): [1, 0, 1, 0], ("a", "s"): [1, 1, 2, 2]})
    assert ss.Matching.from_sets(data, treatment=("a", "z"), sets=("a", "s")).n_sets == 2


def test_decimal_labels_draw_a_warning_and_whole_ones_do_not():
    with pytest.warns(ss.SimsensWarning, match=r"1\.10"):
        adopt(sets=[1.1, 1.1, 1.1, 1.10, 1.10, 1.10, 1.2, 1.2, np.nan])
    assert adopt(sets=[1.0, 1, 1, 2, 2, 2, 3, 3, np.nan]).notes == ()


@pytest.mark.parametrize(
    ("sets", "message"), [("x", "No set in 'x'"), (["set", "sett"], "'sett'"), ([[1, 2], [3]], "shape")]
)
def test_bad_sets_are_refused(sets, message):
    with pytest.raises(ss.SimsensError, match=message):
        adopt(sets=sets)


def test_notes_from_the_file_are_carried():
    data = DATA.copy()
    data.attrs["notes"] = ["Two title rows were skipped."]
    assert adopt(data).notes == matched(data, covariates=["x"]).notes == ("Two title rows were skipped.",)


def test_designs_side_by_side():
    data = ss.load_example("nhefs")
    options = {"treatment": "qsmk", "covariates": NHEFS_COVARIATES}
    table = ss.compare_designs(data, designs={"pairs": ss.Design(ratio=1), "full": ss.Design()}, **options)
    full = matched(data, **options)
    balance = full.balance()
    assert table.index.tolist() == ["no matching", "pairs", "full"]
    assert table.effective_size.tolist()[1:] == [403, full.effective_size]
    assert table.logit_std_diff["no matching"] == balance.std_diff_before["propensity logit"]
    assert table.max_std_diff["full"] == balance.std_diff_after[NHEFS_COVARIATES].abs().max()
    with pytest.raises(ss.InfeasibleError, match=r"Design '1: Design\(ratio=3\)'.*`ratio=2`"):
        ss.compare_designs(data, designs=[ss.Design(ratio=3)], **options)


def test_labels_too_long_for_a_float_draw_a_warning():
    with pytest.warns(ss.SimsensWarning, match="too long"):
        adopt(sets=[2**53] * 3 + [2**53 + 1] * 3 + [5, 5, None])


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_standardised_differences_do_not_depend_on_units(unit):
    data = pd.DataFrame({"z": [1, 0, 1, 0], "x": np.array([2, 1, 6, 5]) * unit})
    matching = ss.Matching.from_sets(data, treatment="z", sets=[1, 1, 2, 2], covariates=["x"])
    row = matching.balance().loc["x"]
    assert (row.mean_treated / unit, row.std_diff_after, row.variance_ratio_after) == pytest.approx(
        (4, 8**-0.5, 1)
    )
