"""Which solver takes which design."""

import math
from dataclasses import dataclass, replace

import numpy as np

from simsens_r.errors import SimsensError
from simsens_r.matching.blocks import Block, Problem
from simsens_r.matching.constraints.feasibility import fits_every_row, most_pairs
from simsens_r.matching.constraints.plan import MISMATCH, plan_of
from simsens_r.matching.design import Design, Limits, limits_of
from simsens_r.matching.solvers.optmatch import check_size, optmatch_sets, sets_from_optmatch
from simsens_r.matching.solvers.parts import Part, parts_of
from simsens_r.matching.stars import links_of, sets_of
from simsens_r.runtime.arrays import FloatArray, IntArray
from simsens_r.runtime.parallel import run_tasks

_MOST_SHARED = 20_000  # treated rows × controls, in a k-median problem
_MOST_BALANCED = 30_000_000  # the same, for a given number of pairs under fine balance
_PILED = 0.98  # the share of the native effective size below which optmatch's is remarked on


@dataclass(frozen=True, eq=False)
class Found:
    """Each row's set or -1; a total that no matching goes below, if one is proved; and warnings."""

    codes: IntArray
    lower_bound: float | None = None
    notes: tuple[str, ...] = ()


def check_engine(design: Design, engine: str) -> None:
    """Refuse, by name, what the engine cannot express."""
    refused = {
        "`fine_balance`": design.fine_balance,
        "`balance`": design.balance,
        "`n_treated`": design.n_treated,
        "`drop_treated` with `n_controls`": design.drop_treated and design.n_controls,
        "`drop_treated` with `near_exact`": design.drop_treated and design.near_exact,
    }
    if engine == "optmatch" and (names := [name for name, given in refused.items() if given]):
        raise SimsensError(f'optmatch cannot express {", or ".join(names)}. Use `engine="native"`.')


def solve_problem(problem: Problem, engine: str, n_jobs: int) -> Found:
    """The best sets of a feasible problem."""
    design = problem.design
    if design.drop_treated and not (design.n_treated or design.n_controls) and fits_every_row(problem):
        design = replace(design, drop_treated=False)
    if engine == "native":
        return _native(problem, limits_of(design), n_jobs)
    return _optmatch(problem, design)


def _native(problem: Problem, limits: Limits, n_jobs: int) -> Found:
    named, wanted = problem.named, limits.n_controls
    ranked = named.near is not None or bool(named.cells) or not limits.every_treated
    if wanted and not limits.every_treated and limits.max_treated == 1:
        most = most_pairs(problem.blocks)
        if wanted < most:  # each control keeps one more treated row, so these are pairs
            limits = limits._replace(max_controls=1)
            if named.cells:
                return _best_pairs(problem, limits)
        elif wanted == most:
            limits = limits._replace(max_controls=1, every_control=False, n_controls=None)
    if ranked:
        parts = parts_of(problem, limits)[0]
    else:
        blocks = problem.blocks if wanted is None else [problem.merged()]
        parts = [Part(block.treated, block.controls, block.pairs, limits) for block in blocks]
    solved = run_tasks(_solve_part, [(part,) for part in parts], n_jobs=n_jobs, label="Matching")
    treated, controls = (np.concatenate([found[arm] for found in solved]) for arm in (0, 1))
    if wanted and (natural := len(np.unique(controls))) > wanted:
        return _few_controls(problem, limits, natural, ranked)
    return Found(sets_of(treated, controls, len(problem.index)), math.fsum(found[2] for found in solved))


def _solve_part(part: Part) -> tuple[IntArray, IntArray, float]:
    """The treated row and the control of each link, and a bound on their total."""
    from simsens_r.matching.solvers.flow.solver import solve, solve_plan

    found = solve(part.pairs, part.limits) if part.plan is None else solve_plan(part.plan, part.limits)
    centres, others = part.centres[found.treated], part.others[found.controls]
    return (others, centres, found.lower_bound) if part.turned else (centres, others, found.lower_bound)


def _few_controls(problem: Problem, limits: Limits, natural: int, ranked: bool) -> Found:
    from simsens_r.matching.solvers.few_controls import solve_with_few_controls, too_few, too_hard

    block = problem.merged()
    if not ranked:
        return _found(problem, block, *solve_with_few_controls(block.pairs, limits, natural))
    hard = too_hard(len(block.treated), limits, natural)
    if math.prod(block.pairs.shape) > _MOST_SHARED:
        raise hard
    found = _integer(problem, block, limits, np.argwhere(np.isfinite(block.pairs.dense())), str(hard))
    if found is None:
        raise too_few(len(block.treated), limits, natural)
    return found


def _best_pairs(problem: Problem, limits: Limits) -> Found:
    """A given number of pairs under fine balance, starting from the best such pairs without it."""
    from simsens_r.matching.solvers.flow.solver import solve_plan

    block = problem.merged()
    hard = (
        f"Choosing {limits.n_controls:,} pairs under `fine_balance` is an integer program, which is too hard "
        "to solve exactly at this size. Leave out one of the two, or give `drop_treated=True` in place of "
        "the number."
    )
    if math.prod(block.pairs.shape) > _MOST_BALANCED:
        raise SimsensError(hard)
    start = solve_plan(plan_of(block.pairs, limits, None, []), limits)
    found = _integer(problem, block, limits, np.column_stack(start[:2]), hard)
    if found is None:
        raise SimsensError(hard)
    return found


def _integer(problem: Problem, block: Block, limits: Limits, start: IntArray, hard: str) -> Found | None:
    from simsens_r.matching.solvers.integer import solve_integer

    rows, named = np.r_[block.treated, block.controls], problem.named
    labels = None if named.near is None else named.near.codes[rows]
    found = solve_integer(block.pairs, limits, labels, [c.codes[rows] for c in named.cells], start, hard)
    return None if found is None else _found(problem, block, *found)


def _found(problem: Problem, block: Block, treated: IntArray, controls: IntArray, bound: float) -> Found:
    return Found(sets_of(block.treated[treated], block.controls[controls], len(problem.index)), bound)


def _optmatch(problem: Problem, design: Design) -> Found:
    rows = [np.r_[block.treated, block.controls] for block in problem.blocks]
    if design.drop_treated:
        found = _optmatch_in_parts(problem, design)
    elif design.near_exact:
        found = _optmatch_near_exact(problem, design, rows)
    else:
        sets, notes = sets_from_optmatch([block.pairs for block in problem.blocks], design)
        found = Found(_joined(problem, rows, sets), notes=tuple(notes))
    return replace(found, notes=(*found.notes, *_piling(problem, design, found.codes)))


def _joined(problem: Problem, rows: list[IntArray], sets: list[IntArray]) -> IntArray:
    codes, first = np.full(len(problem.index), -1), 0
    for at, part in zip(rows, sets, strict=True):
        codes[at] = np.where(part < 0, -1, part + first)
        first += part.max() + 1
    return codes


def _optmatch_in_parts(problem: Problem, design: Design) -> Found:
    """Once it is known which rows compete, each part is a design that optmatch has."""
    rows, sets, notes = [], [], []
    for part in parts_of(problem, limits_of(design))[0]:
        least, most, shared, every, *_ = part.limits
        own = Design(min_controls=least, max_controls=int(most), max_treated=int(shared))
        used = np.flatnonzero(part.pairs.transposed().partnered())
        found, said = sets_from_optmatch(
            [part.pairs.take(np.arange(len(part.centres)), used)], own if every else Design(ratio=least)
        )
        rows.append(np.r_[part.centres, part.others[used]])
        sets += found
        notes += said
    return Found(_joined(problem, rows, sets), notes=tuple(dict.fromkeys(notes)))


def _optmatch_near_exact(problem: Problem, design: Design, rows: list[IntArray]) -> Found:
    """A penalty on each mismatch, raised until there are as few as there can be."""
    near, blocks = problem.named.near, problem.blocks
    assert near is not None
    check_size(sum(math.prod(block.pairs.shape) for block in blocks))
    fewest = parts_of(problem, limits_of(design))[1][MISMATCH]
    plain: list[FloatArray] = [block.pairs.dense() for block in blocks]
    differ = [near.codes[block.treated][:, None] != near.codes[block.controls] for block in blocks]
    penalty = 2 * max(d.max(where=np.isfinite(d), initial=0) for d in plain) or 1.0
    for _ in range(12):
        sets, notes = optmatch_sets([d + penalty * p for d, p in zip(plain, differ, strict=True)], design)
        codes = _joined(problem, rows, sets)
        if problem.named.mismatches(*links_of(codes, problem.arms.z)) == fewest:
            return Found(codes, notes=tuple(notes))
        penalty *= 4
    raise SimsensError('optmatch did not reach the fewest mismatches on `near_exact`. Use `engine="native"`.')


def _piling(problem: Problem, design: Design, codes: IntArray) -> list[str]:
    """A warning if optmatch has settled ties with a few large sets, where even ones are as short."""
    z, limits = problem.arms.z, limits_of(design)
    if limits.every_treated and design.ratio:
        return []
    lengths = problem.pairs.between(*links_of(codes, z))
    if len(np.unique(lengths)) == len(lengths):
        return []
    try:
        even = _native(problem, limits, 1).codes
    except SimsensError:
        return []
    theirs, ours = (_sizes(sets, z) for sets in (codes, even))
    if theirs[0] >= _PILED * ours[0]:
        return []
    return [
        f"Many distances are tied, and optmatch settled the ties with uneven sets, of up to {theirs[1]:,} "
        f'rows. They are worth {theirs[0]:,.1f} pairs. `engine="native"` spreads tied rows, and its sets are '
        f"worth {ours[0]:,.1f} pairs at no greater distance."
    ]


def _sizes(codes: IntArray, z: np.ndarray) -> tuple[float, int]:
    """The effective size, and the rows in the largest set."""
    m, n = (np.bincount(codes[arm & (codes >= 0)], minlength=codes.max() + 1) for arm in (z, ~z))
    return float((2 * m * n / np.maximum(m + n, 1)).sum()), int((m + n).max())
