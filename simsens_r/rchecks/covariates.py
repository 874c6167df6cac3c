"""What a study says of its covariates, for R to recompute."""

import numpy as np
import pandas as pd

from simsens_r.columns.candidates import candidate_terms
from simsens_r.matching.diagnostics.balance import compared_columns
from simsens_r.matching.result import Matching, matching_parts
from simsens_r.rchecks.checks import MOMENT_TOLERANCE, Check, Expected
from simsens_r.rchecks.plan import Plan

_MOST_CELLS = 20_000_000


def _expected(position: int, name: str, value: float) -> Expected:
    return Expected(position, name, value, MOMENT_TOLERANCE * max(abs(value), 1.0))


def add_balance(plan: Plan, matching: Matching, estimand: str) -> None:
    """The standardised differences of the balance table, and of the flagged terms that are printed."""
    parts = matching_parts(matching)
    table, checks, known = parts.balance(estimand), parts.checks(estimand), parts.treatment.known
    if table is None:
        return
    if len(table) * len(known) > _MOST_CELLS:
        return plan.leave_out(
            "the balance", f"{len(known):,} rows of {len(table):,} columns are too many for it"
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
            name = f"flagged term {j}, std. difference after"
            each.append(_expected(3 + 2 * len(columns), name, float(checks.std_diff[i])))
            columns[f"flagged_{j}"] = terms[i].values()
    codes = parts.assignment.codes[known]
    units = plan.tables["balance"] = pd.DataFrame(
        {
            "set": np.where(codes < 0, np.nan, codes + 1),
            "treated": parts.treatment.z[known].astype(int),
            **columns,
        }
    )
    for label, expected in (("balance", largest), ("balance, table", each)):
        if expected:
            plan.checks.append(Check(label, "own_balance", units, {"estimand": estimand}, tuple(expected)))
    plan.notes.append(
        "Of the balance, R checks the standardised differences. It takes as given any propensity score, and "
        "which terms are flagged."
    )
