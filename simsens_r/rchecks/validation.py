"""A study's numbers, recomputed by R."""

from simsens_r.rbridge import session
from simsens_r.rchecks.checks import SETTLED, Check
from simsens_r.rchecks.claims import Claims, plan_checks
from simsens_r.rchecks.plan import without
from simsens_r.rchecks.result import Row, Validation, agreement_table
from simsens_r.runtime.arrays import FloatArray
from simsens_r.runtime.progress import progress

__all__ = ["Validation", "require_validation", "validate"]


def require_validation() -> None:
    """Raise `RUnavailableError` now, before a long analysis, if R could not validate it."""
    session.require()


def validate(claims: Claims) -> Validation:
    """Have R recompute the claims. A check whose package is missing is left out, with a note."""
    plan = plan_checks(claims)
    states = session.package_states(plan.packages)
    missing = [name for name in plan.packages if states[name][0] is None]
    versions = session.require(*(name for name in plan.packages if name not in missing))
    checks = [check for check in plan.checks if check.package not in missing]
    rows: list[Row] = []
    notes = [*plan.notes, *map(without, missing)]
    with progress("Checking with R", len(checks)) as advance:
        for check in checks:
            try:
                reply = check.ask_r()
            except session.RError as error:
                rows += check.rows(**check.no_answer())
                notes.append(f"{check.label} has no value from R. {error}")
            else:
                found = check.rows(**reply.value)
                rows += found
                notes += [f"{check.label}: R warned: {text}" for text in reply.warnings]
                notes += _settling_notes(check, found, reply.value["plain"])
            advance()
    return Validation(
        table=agreement_table(rows),
        versions=versions,
        not_checked=tuple(plan.not_checked),
        notes=tuple(dict.fromkeys(notes)),
    )


def _settling_notes(check: Check, rows: list[Row], plain: FloatArray) -> list[str]:
    """What a reader who calls the R function alone would see, where that is not the table's value."""
    moved = [end for end, row in zip(check.expected, rows, strict=True) if row[0].endswith(SETTLED)]
    if not moved:
        return []
    alone = ", ".join(f"{end.quantity} {plain[end.position]:.7g}" for end in moved).replace("nan", "none")
    if check.function == "bound":
        why = (
            "R lets rounding decide between tied worst cases. In the marked rows of `table`, the ties were "
            "settled by raising Γ, and any step in Huber's ψ, by one part in 1e10."
        )
    else:
        why = (
            "senfmCI lets rounding decide ties, takes any one of several roots, and stops at an infinite "
            "end. In its marked rows, R's value is where senfm itself crosses the critical value."
        )
    return [why, f"{check.label}, as R gives it unaided: {alone}."]
