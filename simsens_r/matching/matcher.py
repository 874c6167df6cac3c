"""`match`: check the input, hand the blocks to an engine, and check what comes back."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.columns.covariates import CovariateSpec
from simsens_r.columns.roles import read_treatment
from simsens_r.errors import SimsensError, warn_each
from simsens_r.files.frames import as_frame
from simsens_r.matching.blocks import Problem
from simsens_r.matching.constraints.feasibility import check_feasible
from simsens_r.matching.constraints.named import read_named
from simsens_r.matching.design import Design, limits_of
from simsens_r.matching.diagnostics.checks import factor_notes
from simsens_r.matching.diagnostics.dependence import People, repeated_people
from simsens_r.matching.diagnostics.ties import tie_notes
from simsens_r.matching.engines import check_engine, solve_problem
from simsens_r.matching.parts import (
    SETS_ALONE,
    MatchingParts,
    Purpose,
    covariates_of,
    gathered_notes,
    rows_left_out,
)
from simsens_r.matching.propensity import fitted_logit, given_logit
from simsens_r.matching.result import Matching
from simsens_r.matching.rowwise import crossed
from simsens_r.matching.sets import SetAssignment
from simsens_r.matching.stars import broken_constraint, links_of
from simsens_r.runtime.arguments import Seed, generator, one_of, whole
from simsens_r.runtime.arrays import FloatArray, IntArray
from simsens_r.runtime.parallel import checked_jobs
from simsens_r.runtime.threads import one_blas_thread

_NOT_NEEDED = "control not needed"


def match(
    data: Any,
    *,
    treatment: Hashable,
    covariates: CovariateSpec | None = None,
    design: Design | None = None,
    engine: str = "native",
    treated: object = None,
    rng: Seed = 0,
    n_jobs: int = 1,
) -> Matching:
    """The matching of least total distance that meets `design`.

    A row with no permitted partner is left out, and `Matching.unmatched` says why. Among equal totals the
    native engine takes the matching with the most sets.

    Parameters
    ----------
    data : DataFrame
        One row for each person: a pandas, polars or Arrow table, or a dict of columns.
    treatment : column name
        A column with two values.
    covariates : list of column names, or str, optional
        The columns to match on, or an R-style formula such as "~ age + I(age^2) + factor(education)".
        They can be left out only if `design` has its own distances or propensity scores.
    design : Design, optional
        The distance and the constraints. By default, a full matching of every row.
    engine : {"native", "optmatch"}, default "native"
        "optmatch" gives the same distances and constraints to R's solver.
    treated : optional
        The treated value, where that is not plain.
    rng : int, Generator or None, default 0
        Settles ties between matchings that are equally good.
    n_jobs : int, default 1
        Workers for the exact blocks, or -1 for all. The answer is the same for any number.

    Returns
    -------
    Matching
        The sets, the rows left out, and the total distance with its proof.

    Raises
    ------
    InfeasibleError
        If no matching meets the design. The message names the smallest changes that would work.

    Notes
    -----
    Optimal full matching is Rosenbaum's (1991), and its limits on set sizes are Hansen and Klopfer's (2006).

    Examples
    --------
    >>> import pandas as pd
    >>> data = pd.DataFrame({"z": [1, 1, 0, 0, 0], "age": [30, 41, 29, 40, 44]})
    >>> design = Design(distance="euclidean", caliper=None)
    >>> matching = match(data, treatment="z", covariates=["age"], design=design)
    >>> matching.sets.tolist(), matching.total_distance
    (['1', '2', '1', '2', '2'], 5.0)
    """
    return match_for(
        SETS_ALONE, data, treatment=treatment, covariates=covariates, design=design, engine=engine,
        treated=treated, rng=rng, n_jobs=n_jobs,
    )  # fmt: skip


@one_blas_thread()
def match_for(
    purpose: Purpose,
    data: Any,
    *,
    treatment: Hashable,
    covariates: CovariateSpec | None,
    design: Design | None,
    engine: str,
    treated: object,
    rng: Seed,
    n_jobs: int,
) -> Matching:
    """`match`, for a study."""
    design = Design() if design is None else design
    if not isinstance(design, Design):
        raise SimsensError(f"`design` is a {type(design).__name__}. Make one with `Design(...)`.")
    engine, n_jobs = one_of("engine", engine, ("native", "optmatch")), checked_jobs(n_jobs)
    check_engine(design, engine)
    frame = as_frame(data)
    arms = read_treatment(frame, treatment, treated)
    read = None if covariates is None else covariates_of(frame, covariates, arms, design.propensity)
    people = People(frame, np.flatnonzero(arms.known), arms.z, read, grouping=design.exact)
    dependence = repeated_people(people, purpose.id, may_stack=not purpose.analysed)
    logit, notes = None, list(dependence)
    if design.propensity is not None:
        logit = given_logit(frame, design.propensity)
    elif read is not None:
        logit, troubles = fitted_logit(read, arms)
        notes += troubles
    if design.balance is not None and logit is None:
        raise SimsensError("`balance` needs something to balance. Name the columns with `covariates=`.")
    exact = crossed(frame, design.exact, "Exact")
    order, named = generator(rng).permutation(len(frame)), read_named(frame, design, arms)
    problem = Problem(design, frame.index, arms, read, logit, exact, order, named)
    remarks = _caliper_remarks(problem)
    check_feasible(problem)
    found = solve_problem(problem, engine, n_jobs)
    codes, lower_bound = found.codes, found.lower_bound
    notes += [*named.notes, *found.notes]
    distances = _checked_distances(problem, codes, engine)
    total = float(distances.sum())
    gap = None if lower_bound is None else max(total - lower_bound, 0.0)
    if gap and gap > _harmless_gap(distances):
        notes.append(
            f"The total distance, {total:.6g}, is proven to be the least only to within {gap:.2g}. The "
            "distances may span too many orders of magnitude: rescale them, and forbid pairs with infinity."
        )
    account = None
    if design.balance is not None:
        from simsens_r.matching.balancing.search import balanced

        codes, account = balanced(problem, codes, design.balance, purpose.estimand, n_jobs)
        (remarks if account.met else notes).append(account.sentences())
        extra = float(_checked_distances(problem, codes, engine).sum()) - total
        total, gap = total + extra, max((gap or 0.0) + extra, 0.0)
    remarks += named.outcome(*links_of(codes, arms.z))
    assignment = _labelled(codes, problem)
    if len(reasons := assignment.left_out(frame.index)[lambda reasons: reasons != _NOT_NEEDED]):
        notes.append(rows_left_out(reasons, len(frame)))
    warn_each(notes)
    seed = None if rng is None or isinstance(rng, np.random.Generator) else whole("rng", rng, least=0)
    parts = MatchingParts(
        frame, arms, assignment, read, logit, covariates, seed, dependence, purpose.estimand, account
    )
    remarks += tie_notes(parts, design, problem.eligible.codes >= 0)
    remarks += factor_notes(read, arms, assignment.codes, purpose.estimand)
    return Matching(
        engine=engine,
        design=design,
        total_distance=total,
        optimality_gap=gap,
        notes=gathered_notes(frame, read, [*notes, *remarks]),
        _parts=parts,
    )


def _caliper_remarks(problem: Problem) -> list[str]:
    design = problem.design
    if design.caliper is None or problem.score is not None:
        return []
    if problem.logit is not None:
        return ["The propensity score does not vary within the arms, so the caliper does nothing."]
    if not isinstance(design.distance, str) and (design.strict_caliper or design.caliper != Design.caliper):
        raise SimsensError(
            "A caliper needs a propensity score. Give `covariates=` to fit one, or your own as "
            "`propensity=`, or else `caliper=None`."
        )
    return ["No caliper was applied, since there are no covariates or propensity scores."]


def _checked_distances(problem: Problem, codes: IntArray, engine: str) -> FloatArray:
    """The links' distances in rising order, once the sets are seen to keep every constraint."""
    eligible, z = problem.eligible.codes >= 0, problem.arms.z
    fault = broken_constraint(codes[eligible], z[eligible], limits_of(problem.design))
    if fault is None:
        distances = np.sort(problem.pairs.between(*links_of(codes, z)))
        if np.isfinite(distances[-1]):
            return distances
    raise SimsensError(
        f"The {engine} engine returned sets that do not meet the design: {fault or 'a pair is forbidden'}. "
        "Try the other engine, and please report this."
    )


def _harmless_gap(distances: FloatArray) -> float:
    """A gap that is small beside the total, and beside the short links too, which huge ones would hide."""
    positive = distances[distances > 0]
    short = len(positive) * positive[len(positive) // 10]
    return min(1e-6 * max(positive.sum(), 1), 1e-3 * max(short, 1))


def _labelled(codes: IntArray, problem: Problem) -> SetAssignment:
    """The sets, numbered from 1 in the order of their first rows."""
    matched, eligible, design = codes >= 0, problem.eligible, problem.design
    numbered = np.full(len(codes), -1)
    numbered[matched], found = pd.factorize(codes[matched])
    reasons = eligible.reasons.copy()
    spare = ~matched & (eligible.codes >= 0)
    reasons[spare] = _NOT_NEEDED
    reasons[spare & problem.arms.z] = (
        f"not among the best {design.n_treated:,} pair{'s' * (design.n_treated > 1)}"
        if design.n_treated
        else "too few controls to go round"
    )
    return SetAssignment(numbered, tuple(map(str, range(1, len(found) + 1))), reasons)
