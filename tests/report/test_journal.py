"""What a journal asks for: the flow of rows, Table 1, the outcome in each arm, and captions that are true."""

import numpy as np
import pytest

import simsens_r as ss
from simsens_r.effects.distribution import arm_distributions
from simsens_r.effects.result import effect_parts
from simsens_r.report.formatting import threshold
from simsens_r.report.html.pictures import pictures_of
from simsens_r.report.views.participants import participants_section
from tests.report.samples import SURVIVAL, Page, analyze, axes, confounded, in_sets, three_outcomes

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")


def test_the_flow_accounts_for_every_row_of_the_file(tmp_path):
    data = in_sets([3] * 20, 1).astype(float)
    data.loc[1, "z"] = np.nan
    data.loc[[4, 7], "set"] = np.nan
    data.loc[9, "y"] = np.nan  # a set's one treated row, which takes its two controls with it
    data.to_csv(tmp_path / "study.csv", index=False)
    read = ss.read_table(tmp_path / "study.csv")
    (flow,) = participants_section(analyze(read.head(54).set_axis([0] * 54), sets="set")).tables
    assert flow.rows == (
        ("Read from study.csv", "60", "", ""),
        ("Removed before the analysis, on balance", "−6", "", ""),
        ("Given to the analysis", "54", "18", "35"),
        ("Left out: no set label", "−2", "0", "−2"),
        ("Left out: treatment is missing", "−1", "0", "0"),
        ("Matched, in 18 sets", "51", "18", "33"),
        ("Left out: its set has no treated row", "−2", "0", "−2"),
        ("Left out: outcome is missing", "−1", "−1", "0"),
        ("Analysed, in 17 sets", "48", "17", "31"),
    )
    whole = participants_section(analyze(read, sets="set")).tables[0]
    assert whole.rows[0] == ("Read from study.csv", "60", "20", "39")


def test_table_one_has_the_weights_of_the_estimand():
    study = analyze(confounded(), covariates=["a", "b"], estimand="atc")
    table = participants_section(study).tables[1]
    treated = confounded()["z"] == 1
    mean = np.average(confounded()["a"][treated], weights=study.matching.weights("atc")[treated])
    cell = next(row for row in table.rows if row[0].startswith("a, "))[table.header.index("Treated after")]
    assert float(cell.split()[0]) == pytest.approx(mean, abs=0.006)
    assert "weighted to the controls" in table.title


def effect_of(data, **options):
    return ss.effect(ss.Matching.from_sets(data, treatment="z", sets="set"), outcome="y", **options)


@pytest.mark.parametrize("seed", range(5))
def test_weighted_quantiles_are_those_of_repeated_rows(seed):
    rng = np.random.default_rng(seed)
    data = in_sets(rng.integers(2, 5, 30), 1).assign(y=lambda d: rng.integers(40, size=len(d)))
    controls = data[data["z"] == 0]
    repeated = np.repeat(controls["y"], 6 // controls.groupby("set")["y"].transform("size"))
    _, found = arm_distributions(effect_parts(effect_of(data)).sample, "att")
    levels = np.arange(1, 16) / 16
    assert found.quantiles(levels) == pytest.approx(
        np.quantile(repeated, levels, method="averaged_inverted_cdf")
    )
    assert found.mean == pytest.approx(repeated.mean())


@pytest.mark.parametrize("estimand", ["att", "ate"])
def test_the_gap_in_the_outcomes_figure_is_the_estimate(estimand):
    sizes = [2, 3, 7] * 20
    numeric = effect_of(in_sets(sizes, 1), estimand=estimand)
    ax = numeric.plot("outcome", ax=axes())
    treated, control = (line.get_ydata()[0] for line in ax.lines if line.get_marker() == "D")
    assert treated - control == pytest.approx(numeric.estimate().low)

    binary = effect_of(in_sets(sizes, 1, binary=True), estimand=estimand)
    treated, control = (bar.get_height() for bar in binary.plot("outcome", ax=axes()).patches)
    assert treated - control == pytest.approx(binary.estimate().low)

    graded = effect_of(in_sets(sizes, 1).assign(y=lambda d: d["y"].round().clip(0, 2)), estimand=estimand)
    treated, control = (
        [bar.get_height() for bar in bars] for bars in graded.plot("outcome", ax=axes()).containers
    )
    assert np.subtract(treated, control) @ [0, 1, 2] == pytest.approx(graded.estimate().low)


def test_a_censored_outcome_gets_its_curves():
    study = analyze(three_outcomes(), outcome=SURVIVAL, covariates=["a", "b"])
    text = Page(study.to_html()).text
    assert "Kaplan-Meier curves" in text
    assert "The hazard ratio under hidden bias, as matched" in text
    assert "The effect of z on the event" in text


@pytest.mark.parametrize(("slope", "how"), [(0.5, "adjusted"), (-0.7, "as matched")])
def test_the_pvalue_figure_is_of_the_test_that_sets_the_conclusions_gamma(slope, how):
    data = in_sets([2] * 150, 0.8)
    data["x"] = 0.6 * data["z"] + np.random.default_rng(0).normal(size=300)
    study = analyze(data.assign(y=data["y"] + slope * data["x"]), sets="set", covariates=["x"])
    (picture,) = [each for each in pictures_of(study) if each.section == "bounds"]
    assert study.finding.significant
    assert picture.title.endswith(how)
    assert f"Γ = {threshold(study.finding.gamma)}<" in picture.svg
    assert abs(study.adjusted.tipping_point() - study.sensitivity.tipping_point()) > 0.2


def test_tests_that_contradict_each_other_and_a_caution_are_owned_up_to():
    data = in_sets([2] * 150, -1.5)
    data["x"] = data["z"] + np.random.default_rng(0).normal(size=300) * 0.5
    data["y"] += 3 * data["x"]
    study = analyze(data, sets="set", covariates=["x"], alternative="two-sided")
    page = Page(study.to_html())
    assert page.all("section")[0]["class"] == "cautioned"
    assert "so the study claims no effect, whatever the bound is here" in page.text
    assert "no allowance for the caution" in page.text
    assert [page.text.count(caution) for caution in study.finding.cautions] == [1]
