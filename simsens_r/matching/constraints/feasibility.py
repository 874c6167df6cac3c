"""Whether a design can be met, and if not, the smallest change that would work.

By the Mendelsohn-Dulmage theorem, a matching exists exactly when the treated rows can all be served
within the controls' limits, and enough controls can be served within the treated rows' limits.
"""

import bisect
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from simsens_r.errors import InfeasibleError, SimsensError
from simsens_r.matching.blocks import Block, Problem
from simsens_r.matching.design import Design, Limits, limits_of
from simsens_r.matching.solvers.priorities import most_links


def check_feasible(problem: Problem) -> None:
    """Raise `InfeasibleError` unless some matching meets the design."""
    if not problem.blocks:
        reasons = problem.eligible.left_out(problem.index).value_counts()
        listed = "; ".join(f"{reason} ({_count(count, 'row')})" for reason, count in reasons.items())
        raise InfeasibleError(
            f"No row has a permitted partner: {listed}. Loosen `exact=`, the caliper or the forbidden pairs."
        )
    conflicts = list(_conflicts(problem.blocks, problem.design))
    if conflicts:
        more = f" There are {len(conflicts) - 1:,} more such conflicts." if len(conflicts) > 2 else ""
        shown = " ".join(conflicts[: 1 if more else 2])
        raise InfeasibleError(f"No matching meets the design. {shown}{more} {_remedy(problem)}")


def fits_every_row(problem: Problem) -> bool:
    """Whether a design that may drop rows can be met as it stands, with none dropped."""
    return not any(_conflicts(problem.blocks, replace(problem.design, drop_treated=False)))


def most_pairs(blocks: list[Block]) -> int:
    """The most pairs that can be formed."""
    return sum(most_links(block.pairs, 1, 1) for block in blocks)


def _count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def _usable(block: Block, limits: Limits) -> int:
    """The most controls that the block can use."""
    n = len(block.controls)
    return n if limits.max_controls >= n else most_links(block.pairs, int(limits.max_controls), 1)


def _conflicts(blocks: list[Block], design: Design) -> Iterator[str]:
    limits = limits_of(design)
    least = f"ratio={design.ratio}" if design.ratio else f"min_controls={design.min_controls}"
    most = f"ratio={design.ratio}" if design.ratio else f"max_controls={design.max_controls}"
    for block in blocks if limits.every_treated else ():
        m, n = block.pairs.shape
        where = f"The block {block.name} has" if block.name else "There are"
        counts = f"{where} {_count(m, 'treated row')} and {_count(n, 'control')} to match"
        needed = m * limits.min_controls
        served = needed
        if limits.max_treated < needed:
            served = most_links(block.pairs, min(limits.min_controls, n + 1), int(limits.max_treated))
        if served < needed and (design.ratio or design.min_controls > 1):
            supply = "" if served == n else f", of which the permitted pairs supply {served:,}"
            yield f"{counts}, and `{least}` needs {_count(needed, 'control')}{supply}."
        elif served < needed:
            yield f"{counts}, and `max_treated={design.max_treated}` has room for {served:,} of the treated."
        if limits.every_control and limits.n_controls is None and (usable := _usable(block, limits)) < n:
            yield f"{counts}, and `{most}` has room for {usable:,} of the controls."
    if limits.n_controls is None:
        return
    m, n = (sum(block.pairs.shape[arm] for block in blocks) for arm in (0, 1))
    counts = f"There are {_count(m, 'treated row')} and {_count(n, 'control')} to match"
    usable, fewest = sum(_usable(block, limits) for block in blocks), _fewest(blocks, limits)
    if design.n_treated and design.n_treated > usable:
        yield f"{counts}, and they form at most {_count(usable, 'pair')}, not `n_treated={design.n_treated}`."
    elif limits.n_controls > usable:
        cause = f"`{most}` has room for {usable:,}, which is" if usable < n else "that is"
        yield f"{counts}, and {cause} fewer than `n_controls={limits.n_controls}`."
    elif limits.every_treated and limits.n_controls < fewest:
        yield f"{counts}, and the design needs at least {fewest:,}, above `n_controls={limits.n_controls}`."


def _fewest(blocks: list[Block], limits: Limits) -> int:
    """A lower bound on the controls that any matching uses."""
    sizes = (len(block.treated) for block in blocks)
    return sum(-(-m * limits.min_controls // int(min(limits.max_treated, m))) for m in sizes)


def _remedy(problem: Problem) -> str:
    design, blocks = problem.design, problem.blocks
    m, n = (sum(block.pairs.shape[arm] for block in blocks) for arm in (0, 1))

    def works(**change: Any) -> bool:
        try:
            changed = replace(design, **change)
        except SimsensError:  # the fields do not combine
            return False
        # Fewer controls than treated rows may need an integer program, so that is never promised.
        sure = changed.n_controls is None or changed.n_controls >= min(m, room(changed))
        sure = sure or (changed.drop_treated and limits_of(changed).max_treated == 1)
        return sure and not any(_conflicts(blocks, changed))

    def room(changed: Design) -> int:
        return sum(_usable(block, limits_of(changed)) for block in blocks)

    def first(name: str, values: range, **others: Any) -> dict[str, Any] | None:
        """The first of `values` that works, when all that follow it work too."""
        if not values or not works(**{name: values[-1]}, **others):
            return None
        at = bisect.bisect_left(values, True, key=lambda value: works(**{name: value}, **others))
        return {name: values[at], **others}

    if design.n_treated:
        return (
            f"It would work with `n_treated={most_pairs(blocks)}`, which `drop_treated=True` in its place "
            "finds by itself."
        )
    nearest = min(room(design), max(design.n_controls or n, m * limits_of(design).min_controls))
    lowest = min(design.ratio or 1, design.min_controls)
    changes = [
        first("max_controls", range((design.max_controls or n) + 1, n + 1)),
        first("max_treated", range((design.max_treated or m) + 1, m + 1)),
        first("min_controls", range(min(design.min_controls - 1, n), 0, -1)),
        first("ratio", range(min((design.ratio or 0) - 1, n), lowest - 1, -1)),
        {"n_controls": nearest} if works(n_controls=nearest) else None,
    ]
    if design.strict_caliper and (design.n_controls or m) >= m:
        soft = replace(problem, design=replace(design, strict_caliper=False))
        changes.append(None if any(_conflicts(soft.blocks, soft.design)) else {"strict_caliper": False})
    if not any(changes) and not design.fine_balance:
        # No one field is enough: lift the limits, then keep each that can stay or come close.
        free = {
            "ratio": None,
            "n_controls": None,
            "min_controls": 1,
            "max_controls": None,
            "max_treated": None,
        }
        for name, top in (("max_controls", n), ("max_treated", m)):
            if (given := getattr(design, name)) is not None:
                others = {key: value for key, value in free.items() if key != name}
                free = first(name, range(given, max(given, top) + 1), **others) or free
        changes = [{name: value for name, value in free.items() if value != getattr(design, name)}]
    # Dropping rows changes whom the effect is about, so it comes last, and with as little else as it needs.
    needs: list[dict[str, Any]] = [{}, {"min_controls": 1}, {"ratio": 1, "min_controls": 1}]
    needs += [{**need, "n_controls": None} for need in needs if design.fine_balance]
    for need in needs if not design.drop_treated else ():
        if works(**need, drop_treated=True):
            changed = {name: value for name, value in need.items() if value != getattr(design, name)}
            changes.append({**changed, "drop_treated": True})
            break
    spelt = (" with ".join(f"`{k}={v}`" for k, v in change.items()) for change in changes if change)
    wider = " Wider `calipers` may do as well." if design.calipers else ""
    return f"It would work with {', or with '.join(spelt) or '`n_controls=None`'}.{wider}"
