"""What a study says of its covariates, for R to recompute."""

import numpy as np
import pandas as pd

from simsens_r.bounds.benchmarks.method import benchmarks_of
from simsens_r.bounds.benchmarks.points import rated_outcomes
from simsens_r.bounds.benchmarks.regressors import regressors_of
from simsens_r.bounds.procedure import Tested
from simsens_r.bounds.sensitivity import sensitivity_parts
from simsens_r.columns.candidates import candidate_terms
from simsens_r.matching.diagnostics.balance import compared_columns
from simsens_r.matching.parts import MatchingParts
from simsens_r.matching.result import Matching, matching_parts
from simsens_r.matching.sample import MatchedSample
from simsens_r.rchecks.checks import MOMENT_TOLERANCE, Check, Expected, expected_odds
from simsens_r.rchecks.own_bounds import OwnTest
from simsens_r.rchecks.plan import Plan

_MOST_CELLS = 20_000_000
_OF_MULTIPLE = 1e-5


def _expected(position: int, name: str, value: float) -> Expected:
    return Expected(position, name, value, MOMENT_TOLERANCE * max(abs(value), 1.0))


def add_balance(plan: Plan, matching: Matching, sample: MatchedSample, estimand: str) -> None:
    """The standardised differences that are printed, of the matched rows and of those analysed."""
    _add_differences(plan, matching_parts(matching), estimand, "balance")
    if sample.parts is not matching_parts(matching):
        _add_differences(plan, sample.parts, estimand, "analysed")
    if "balance" in plan.tables:
        plan.notes.append(
            "Of the balance, R checks the standardised differences. It takes as given any propensity score, "
            "and which terms are flagged."
        )


def _add_differences(plan: Plan, parts: MatchingParts, estimand: str, name: str) -> None:
    title = "balance" if name == "balance" else "balance of the rows analysed"
    table, checks, known = parts.balance(estimand), parts.checks(estimand), parts.treatment.known
    if table is None:
        return
    if len(table) * len(known) > _MOST_CELLS:
        return plan.leave_out(
            f"the {title}", f"{len(known):,} rows of {len(table):,} columns are too many for it"
        )
    compared = compared_columns(parts.covariates, parts.logit, parts.treatment)
    columns = {
        f"x_{j}": np.where(seen, values, np.nan)[known] for j, (_, values, seen) in enumerate(compared, 1)
    }
    differences = table[["std_diff_before", "std_diff_after"]].to_numpy().ravel()
    whens = ("before", "after")
    largest = [
        _expected(i, f"largest std. difference {when}", float(np.nanmax([0, *abs(differences[i::2])])))
        for i, when in enumerate(whens)
    ]
    each = [
        _expected(2 + i, f"row {i // 2 + 1}, std. difference {whens[i % 2]}", float(value))
        for i, value in enumerate(differences)
        if not np.isnan(value)
    ]
    if parts.covariates is not None and checks is not None and (worst := checks.worst()):
        rows = np.flatnonzero(known)
        terms = candidate_terms(parts.covariates, rows, parts.treatment.z[rows])
        for j, i in enumerate(worst, 1):
            label = f"flagged term {j}, std. difference after"
            each.append(_expected(3 + 2 * len(columns), label, float(checks.std_diff[i])))
            columns[f"flagged_{j}"] = terms[i].values()
    codes = parts.assignment.codes[known]
    units = plan.tables[name] = pd.DataFrame(
        {
            "set": np.where(codes < 0, np.nan, codes + 1),
            "treated": parts.treatment.z[known].astype(int),
            **columns,
        }
    )
    for label, expected in ((title, largest), (f"{title}, table", each)):
        if expected:
            plan.checks.append(Check(label, "own_balance", units, {"estimand": estimand}, tuple(expected)))


def add_benchmark(plan: Plan, test: OwnTest) -> None:
    """The strongest benchmark's Γ and, given its Δ, its multiple; if the Conclusion quotes them."""
    sens = test.found.sens
    found = benchmarks_of(sens, test.found.alpha)
    if (best := found.strongest) is None or best.multiple == 0:
        return
    plan.leave_out("the strongest benchmark's Δ", "it has no code for that")
    plan.notes.append("Of the benchmarks, R checks the one that Python found to be the strongest.")
    parts = sensitivity_parts(sens)
    tested = Tested(sens.matching, parts.sample, parts.procedure, sens.alternative)
    rows = rated_outcomes(tested)[0]
    regressors = regressors_of(tested, rows)
    group = sorted({row for name in best.covariates for row in regressors.members[name]})
    if regressors.values.size > _MOST_CELLS:
        plan.leave_out("the strongest benchmark's Γ", "the study is too large for it")
    elif found.notes and regressors.marks[group].any():
        plan.leave_out("the strongest benchmark's Γ", "its missing values may have been set aside")
    else:
        units = pd.DataFrame(regressors.values[1:-1].T).rename(columns=lambda j: f"x_{j + 1}")
        plan.tables["regressors"] = units
        units.insert(0, "treated", matching_parts(sens.matching).treatment.z[rows].astype(int))
        expected, columns = (expected_odds(0, "Γ", best.gamma),), {"group": np.array(group)}
        plan.checks.append(Check("strongest benchmark", "own_benchmark_gamma", units, columns, expected))
    if test.options is not None and test.takes(best.delta):
        linear = sens.method == "exact" and not parts.procedure.layout.full_matching
        lost = 1e-15 / max(best.delta - 1, 1e-15)  # the digits that a Δ very near 1 does not hold
        multiple = Expected(0, "multiple", best.multiple, (_OF_MULTIPLE + lost) * best.multiple)
        point = {"gamma": best.gamma, "delta": best.delta, "expected": best.multiple}
        options = test.options | ({"method": "linear"} if linear else {})
        test.add("strongest benchmark", "own_multiple", [multiple], test=options, **point)
