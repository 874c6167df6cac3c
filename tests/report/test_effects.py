"""What an effect prints, draws and records."""

import json

import numpy as np
import pytest

import simsens_r as ss
from simsens_r.report.formatting import figure
from tests.effects.twins import TIMES, effect_in, ends, study
from tests.report.samples import axes

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
DATA = study(0, "full", 80)


def conclusion(effect):
    return " ".join(effect.to_dict()["conclusion"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "average effect of z (1 against 0) on y, weighted to the treated (ATT), is"),
        ({"estimand": "atc"}, "weighted to the controls (ATC)"),
        (
            {"outcome": "sick", "measure": "odds_ratio"},
            "odds ratio of sick for z (1 against 0), within matched",
        ),
        ({"outcome": TIMES}, "looks for more or earlier events"),
        ({"outcome": TIMES, "horizon": 4}, "risk of the event (event) by time 4 (time) is"),
        (
            {"outcome": TIMES, "horizon": 4, "measure": "rmst"},
            "mean time free of the event (event), up to time 4",
        ),
    ],
)
def test_the_conclusion_names_the_estimand_and_quotes_the_results_own_figures(options, words):
    effect = effect_in(DATA, **options)
    record, found = json.loads(json.dumps(effect.to_dict(), allow_nan=False)), effect.estimate()
    assert words in conclusion(effect)
    assert f"{figure(found.low)} (95% confidence interval {figure(found.ci_low)} to" in conclusion(effect)
    assert (record["estimate"], record["tipping_point"]) == (found.low, effect.tipping_point())
    assert " ".join(record["conclusion"]) in " ".join(str(effect).split())
    assert "<table" in effect._repr_html_()


def test_an_event_gets_two_risks_their_difference_their_ratio_and_an_e_value():
    effect = effect_in(DATA, "sick")
    risks = effect.to_dict()["risks"]
    assert risks["treated"] == pytest.approx(DATA.loc[DATA["z"] == 1, "sick"].mean())
    assert risks["difference"]["estimate"] == pytest.approx(risks["treated"] - risks["control"])
    assert risks["ratio"]["estimate"] == pytest.approx(risks["treated"] / risks["control"])
    for value in (risks["treated"], risks["control"], risks["ratio"]["estimate"]):
        assert figure(value) in conclusion(effect)
    assert "it is not a Γ" in conclusion(effect)
    assert "ratio" not in conclusion(effect_in(DATA.assign(sick=0), "sick"))


@pytest.mark.parametrize(
    "options", [{}, {"outcome": TIMES}, {"outcome": TIMES, "horizon": 4, "measure": "rmst"}]
)
def test_an_estimate_against_the_alternative_gets_no_tipping_point(options):
    assert "by more than Γ" in conclusion(effect_in(DATA, **options))
    against = conclusion(effect_in(DATA, alternative="less", **options))
    assert "points the other way" in against
    assert "Γ" not in against


@pytest.mark.parametrize(("options", "scale"), [({}, "linear"), ({"outcome": TIMES}, "log")])
def test_the_bars_are_the_intervals(options, scale):
    effect = effect_in(DATA, **options)
    ax = effect.plot(ax=axes(), gamma=[1, 2])
    (_, low), (_, high) = ax.collections[0].get_segments()[1]
    (_, ci_low), (_, ci_high) = ax.collections[1].get_segments()[1]
    assert (ci_low, low, high, ci_high) == pytest.approx(ends(effect.estimate(gamma=2)))
    assert ax.get_yscale() == scale


def test_a_ratio_without_limit_is_drawn():
    ax = effect_in(DATA.assign(sick=DATA["sick"] * DATA["z"]), "sick", measure="risk_ratio").plot(ax=axes())
    ax.figure.canvas.draw()
    assert np.isfinite(ax.get_ylim()).all()


def test_the_curves_meet_the_risks_and_count_the_rows_at_risk():
    data = DATA.rename(columns={"z": r"_$\frac$", "time": "$t$ or $_"})
    matching = ss.Matching.from_sets(data, treatment=r"_$\frac$", sets="set")
    effect = ss.effect(matching, outcome=ss.Survival("$t$ or $_", "event"), horizon=4, estimand="ate")
    ax = effect.plot("survival", ax=axes())
    ax.figure.canvas.draw()
    free = [line.get_ydata()[line.get_xdata() <= 4][-1] for line in ax.lines[:2]]
    assert free[1] - free[0] == pytest.approx(effect.estimate().low)
    at_risk = [str((DATA.loc[DATA["z"] == z, "time"] >= t).sum()) for z in (1, 0) for t in ax.get_xticks()]
    assert [text.get_text() for text in ax.texts if text.get_text().isdigit()] == at_risk
    with pytest.raises(ss.SimsensError, match="need a censored outcome"):
        effect_in(DATA).plot("survival")


def test_labels_stand_for_the_columns():
    data = ss.load_example("nhefs_survival")
    strata = ss.Matching.from_sets(data, treatment="qsmk", sets=["sex", "race"])
    assert "hazard ratio of death for quitting smoking" in conclusion(
        ss.effect(strata, outcome=ss.Survival("months", "died"))
    )
