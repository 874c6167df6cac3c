"""What `effect` refuses and warns of, and the spellings that a censored outcome takes."""

import datetime

import numpy as np
import pandas as pd
import pytest

import simsens_r as ss
from tests.bounds.designs import sets_of
from tests.effects.twins import TIMES, effect_in, ends, study

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
DATA = study(0, "full", 80)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({}, {"measure": "risk_ratio"}, "needs an outcome of 0s and 1s, and this is a numeric"),
        ({}, {"outcome": "sick", "measure": "hazard_ratio"}, "needs a censored outcome"),
        ({}, {"outcome": TIMES, "measure": "odds_ratio"}, "It takes 'difference', 'hazard_ratio', 'rmst'"),
        ({}, {"measure": "hazard"}, "Did you mean 'hazard_ratio'"),
        ({}, {"estimand": "overlap"}, "must be one of"),
        ({}, {"horizon": 3}, "is for a censored outcome"),
        ({}, {"outcome": TIMES, "measure": "rmst"}, "Give it as `horizon=`"),
        ({}, {"outcome": TIMES, "measure": "hazard_ratio", "horizon": 3}, "whole follow-up"),
        ({}, {"outcome": TIMES, "estimand": "ate"}, "takes no `estimand`"),
        ({}, {"outcome": TIMES, "horizon": 0}, "after the start"),
        ({}, {"outcome": TIMES, "horizon": 500}, "follow-up of the treated ends at"),
        ({}, {"outcome": TIMES, "horizon": datetime.timedelta(3)}, "whose units are unknown"),
        ({}, {"outcome": TIMES, "horizon": np.timedelta64(3, "M")}, "no fixed length"),
        ({}, {"outcome": "sick", "measure": "risk_ratio", "strict": True}, "is for differences"),
        ({"set": DATA["set"] // 4}, {"strict": True}, "has several of each"),
        ({"sick": 0}, {"outcome": "sick", "measure": "risk_ratio"}, "no ratio of risks"),
        ({"sick": DATA["set"] % 2}, {"outcome": "sick", "measure": "odds_ratio"}, "nothing to go on"),
        ({"event": 0}, {"outcome": TIMES}, "No matched row has the event"),
        ({"event": DATA["event"] + 1}, {"outcome": TIMES}, "coded 1 and 2. Which is the event"),
        ({"event": DATA["set"] % 3}, {"outcome": TIMES}, "Competing events"),
        ({"time": DATA["time"] - 2}, {"outcome": TIMES}, "negative time -1"),
        ({"time": DATA["time"].replace(2, np.inf)}, {"outcome": TIMES}, "inf"),
        ({"time": pd.Timestamp("2020-01-01")}, {"outcome": TIMES}, "holds dates"),
        ({"time": DATA["time"].where(DATA["event"] == 1)}, {"outcome": TIMES}, "missing for every censored"),
        ({}, {"outcome": ss.Survival("time", "time")}, "both the time and the event"),
        ({}, {"outcome": ss.Survival("time", "z")}, "both the outcome and the treatment"),
    ],
)
def test_what_has_no_meaning_is_refused(change, options, words):
    with pytest.raises(ss.SimsensError, match=words):
        effect_in(DATA.assign(**change), **options)


@pytest.mark.parametrize("verb", [ss.calibrate, ss.to_senfm])
def test_what_cannot_take_a_censored_outcome_says_so(verb):
    matching = ss.Matching.from_sets(DATA, treatment="z", sets="set", covariates=["y"])
    with pytest.raises(ss.SimsensError, match="cannot take a censored outcome"):
        verb(matching, outcome=TIMES)


@pytest.mark.parametrize(
    "words", [(False, True), ("No", "yes "), ("Alive", "Dead"), ("censored", "event"), ("0", "1.0")], ids=str
)
def test_an_event_takes_the_usual_spellings(words):
    spelled = DATA.assign(event=DATA["event"].map(dict(enumerate(words))))
    assert effect_in(spelled, TIMES).estimate() == effect_in(DATA, TIMES).estimate()


@pytest.mark.parametrize(
    "horizon", [4, datetime.timedelta(4), pd.Timedelta(hours=96), np.timedelta64(4, "D")]
)
@pytest.mark.parametrize("dtype", ["timedelta64[s]", object, "duration[s][pyarrow]"])
def test_durations_count_in_days(horizon, dtype):
    timed = DATA.assign(time=pd.to_timedelta(DATA["time"], unit="D").astype(dtype))
    found, plain = (
        effect_in(*each[:2], measure="rmst", horizon=each[2])
        for each in ((timed, TIMES, horizon), (DATA, TIMES, 4))
    )
    assert ends(found.estimate()) == pytest.approx(ends(plain.estimate()))
    assert "up to time 4 (time, in days)" in found.to_dict()["conclusion"][0]


def test_a_row_without_a_time_or_an_event_is_left_out_aloud():
    data = DATA.assign(time=DATA["time"].mask(DATA.index == 3), event=DATA["event"].mask(DATA.index == 30))
    with pytest.warns(ss.SimsensWarning, match="Missing values of 'time' or 'event' leave out"):
        effect = effect_in(data, TIMES)
    assert effect.estimate() == effect_in(data.dropna(), TIMES).estimate()


def test_an_arm_with_no_events_gets_one_limit():
    with pytest.warns(ss.SimsensWarning, match="No event counts for the treated, so the ratio is 0"):
        found = effect_in(DATA.assign(event=DATA["event"] * (1 - DATA["z"])), TIMES).estimate()
    assert ends(found)[:3] == (0, 0, 0)
    assert 0 < found.ci_high < 0.5


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (study(0, "pairs", 6), {}, "There are few sets"),
        (sets_of([(1, 3000), *[(1, 1)] * 40], np.arange(3081) % 7), {"estimand": "ate"}, "heavily weighted"),
        (DATA.assign(y=2 * DATA["z"]), {}, "do not vary"),
        (DATA.assign(y=DATA["y"].mask(DATA.index == 0, 1e4)), {}, "extreme outcomes"),
        (DATA.assign(y=np.exp(DATA["y"])), {}, "long tail"),
        (DATA.assign(y=DATA["set"] < 2), {}, "Events are few"),
        (DATA, {"outcome": TIMES, "horizon": 8}, "still followed at the horizon"),
        (DATA, {"outcome": TIMES, "adjust": ["y"]}, "cannot be adjusted, and is given as matched"),
    ],
)
def test_a_doubtful_interval_is_a_warning_and_a_note(data, options, words):
    with pytest.warns(ss.SimsensWarning, match=words):
        effect = effect_in(data, **options)
    assert words in " ".join(effect.notes)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("outcome", ["y", "sick", TIMES])
def test_an_ordinary_study_gets_no_warning(outcome):
    effect = effect_in(DATA, outcome)
    assert (effect.notes, effect.adjusted, effect.estimate(gamma=2).notes) == ((), False, ())


def test_an_infinite_interval_says_why():
    effect = effect_in(study(0, "pairs", 12))
    with pytest.warns(ss.SimsensWarning, match="infinite: the sets are too few"):
        assert effect.estimate(gamma=4).ci_low == -np.inf


def test_poor_balance_reaches_the_effect_and_qualifies_its_conclusion():
    with pytest.warns(ss.SimsensWarning, match="standardised difference is above"):
        effect = effect_in(DATA.assign(x=DATA["y"]), "sick", covariates=["x"], adjust=False)
    assert "may fail with no hidden bias at all" in effect.to_dict()["conclusion"][2]


@pytest.mark.parametrize(("sign", "words"), [(1, "towards more events"), (-1, "towards fewer events")])
def test_a_measure_that_is_not_adjusted_says_what_the_covariates_explain(sign, words):
    rng, data = np.random.default_rng(0), study(0, "pairs", 400)
    x = rng.normal(size=len(data)) + 0.3 * data["z"]
    data = data.assign(
        x=x, time=rng.exponential(np.exp(-sign * x)), sick=rng.logistic(size=len(x)) < sign * x
    )
    for options in (
        {"outcome": TIMES},
        {"outcome": TIMES, "horizon": 1},
        {"outcome": "sick", "measure": "odds_ratio"},
    ):
        effect = effect_in(data, covariates=["x"], **options)
        assert not effect.adjusted
        assert words in " ".join(effect.notes)
        assert "towards" not in " ".join(
            effect_in(data.assign(x=data["set"]), covariates=["x"], **options).notes
        )


def test_the_censored_example_is_its_source():
    from causaldata import nhefs_complete

    source, example = nhefs_complete.load_pandas().data, ss.load_example("nhefs_survival")
    assert (example["died"] == source["death"]).all()
    assert (example["months"] == (12 * (source["yrdth"] - 83) + source["modth"]).fillna(120)).all()
    shared = example.columns.drop(["months", "died"])
    assert example[shared].equals(ss.load_example("nhefs")[shared])


def test_too_few_events_for_the_regression_leave_the_effect_as_matched():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(len(DATA), 8)), DATA.index).add_prefix("x")
    data = DATA.assign(sick=DATA["y"] > 1.9).join(noise)
    with pytest.warns(ss.SimsensWarning, match=f"'sick' is 1 in {data['sick'].sum()} of the rows, too few"):
        effect = effect_in(data, "sick", adjust=list(noise))
    assert not effect.adjusted
    assert effect.estimate() == effect_in(data, "sick").estimate()
    assert effect_in(data, "sick", adjust=["x0"]).adjusted
