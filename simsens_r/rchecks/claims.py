"""What a study prints, and the plan for having R recompute it. This needs no R."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from simsens_r.bounds.sensitivity import sensitivity_parts
from simsens_r.bounds.summary import Summary
from simsens_r.columns.outcome import Kind
from simsens_r.effects.result import effect_parts
from simsens_r.effects.summary import EffectSummary
from simsens_r.matching.adjustment import Adjustment
from simsens_r.rchecks.checks import quietly
from simsens_r.rchecks.covariates import add_balance, add_benchmark
from simsens_r.rchecks.effects import add_effect
from simsens_r.rchecks.own_bounds import OwnTest
from simsens_r.rchecks.plan import Plan
from simsens_r.rchecks.published import add_published

_NO_ERROR = 1e-3


@dataclass(frozen=True, eq=False)
class Claims:
    """The very records from which a study is printed, so that R judges the numbers that users read."""

    tests: tuple[Summary, ...]  # of one outcome in one matching: as matched, adjusted, or both in that order
    effect: EffectSummary | None = None
    estimand: str | None = None  # for the balance, which is not checked without it
    benchmarked: int | None = None  # which of the tests has its strongest benchmark quoted
    calibrated: bool = False


def _adjustment(claims: Claims) -> Adjustment | None:
    own = None if claims.effect is None else effect_parts(claims.effect.effect).adjustment
    return sensitivity_parts(claims.tests[-1].sens).adjustment or own


def _separated(claims: Claims) -> bool:
    """Whether a logistic fit runs away for every row, and so depends on where each program stops it."""
    adjustment, sample = _adjustment(claims), sensitivity_parts(claims.tests[0].sens).sample
    if adjustment is None or sample.kind is not Kind.EVENT or not np.ptp(sample.y):
        return False
    missed = np.abs(adjustment.residuals), np.abs(sample.y - adjustment.untreated)[~sample.z]
    return any(each.max() < _NO_ERROR for each in missed)


def _tables(claims: Claims) -> dict[str, pd.DataFrame]:
    """The analysed rows, in the layouts that our R code and the published packages take."""
    parts = sensitivity_parts(claims.tests[0].sens)
    sample, adjustment = parts.sample, _adjustment(claims)
    rows = pd.DataFrame({"set": sample.codes + 1, "treated": sample.z.astype(int)})
    units = rows.assign(outcome=sample.y, score=parts.scores())
    if sample.event is not None:
        units["event"] = sample.event.astype(int)
    if adjustment is not None:
        units = units.join(pd.DataFrame(adjustment.design).rename(columns=lambda j: f"term_{j + 1}"))
    return {
        "units": units,
        "outcomes": rows.assign(value=sample.y),
        "scores": rows.assign(value=units["score"]),
    }


def plan_checks(claims: Claims) -> Plan:
    """Python's side of every check, those of the Conclusion first."""
    plan, first = Plan(_tables(claims)), claims.tests[0]
    plan.separated = _separated(claims)
    given = "the sets, the covariates as they were coded" if claims.estimand else "the sets"
    chosen = ", and the terms chosen for the adjustment" * ("term_1" in plan.tables["units"])
    plan.notes.append(f"R starts from the raw outcomes. It takes as given {given}{chosen}.")
    with quietly():
        if claims.effect is not None:
            add_effect(plan, claims.effect)
        tests = [OwnTest(plan, found) for found in claims.tests]
        for test in tests:
            test.add_tipping_points()
        if claims.estimand is not None:
            add_balance(plan, first.sens.matching, sensitivity_parts(first.sens).sample, claims.estimand)
        if claims.benchmarked is not None:
            add_benchmark(plan, tests[claims.benchmarked])
        for test in tests:
            test.add_bounds()
        tests[0].add_estimates()
        add_published(plan, first.sens, first.gammas, first.alpha)
    if claims.calibrated:
        plan.leave_out("the calibrated model", "it has no code for that")
    return plan
