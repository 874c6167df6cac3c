"""The log-rank and Prentice-Wilcoxon tests."""

import numpy as np
import pytest

import simsens_r as ss
from tests.bounds.designs import random_study
from tests.studies import study_data

OUTCOME = ss.Survival(time="time", event="event")


def censored(effect=-1.0, **options):
    data = random_study(0, "full", 80, effect=effect, digits=6)
    data = data.assign(time=np.exp(data["y"]), event=np.arange(len(data)) % 3 > 0)
    return ss.sensitivity(ss.Matching.from_sets(data, treatment="z", sets="set"), outcome=OUTCOME, **options)


# The first is senfm's, on the martingale residuals of R's survival; the second, a separate program's.
@pytest.mark.parametrize(("test", "deviate"), [("logrank", 5.678058934), ("prentice_wilcoxon", 5.962299784)])
def test_the_deviate_on_nhanes_with_a_made_up_outcome(test, deviate):
    matching = ss.Matching.from_sets(study_data("nhanes_lead"), treatment="smoke", sets="set")
    outcome = ss.Survival(time="lead", event="white")
    sens = ss.sensitivity(matching, outcome=outcome, test=test, alternative="less")
    assert sens.bound(gamma=1.5).deviate == pytest.approx(deviate, rel=1e-8)


def test_greater_means_earlier_events():
    assert censored().test == "logrank"
    assert censored().bound().pvalue < 0.01 < 0.99 < censored(alternative="less").bound().pvalue
    assert censored().tipping_point() < censored().tipping_point(delta=20)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: censored().estimate(), "`effect` gives the hazard ratio"),
        (lambda: censored().bound(tau=1), "Only the hypothesis of no effect"),
        (lambda: censored(test="aligned_rank"), "this is a censored outcome"),
        (lambda: censored(test=np.log), "this is a censored outcome"),
        (lambda: censored(delta_scale="outcome"), "no units"),
        (
            lambda: ss.sensitivity(censored().matching, outcome="y", test="logrank"),
            "needs a censored outcome",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(call, words):
    with pytest.raises(ss.SimsensError, match=words):
        call()
