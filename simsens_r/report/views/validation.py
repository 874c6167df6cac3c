"""What to say of the checks against R, and of the bridge that they need."""

from collections.abc import Sequence

from simsens_r.rbridge.doctor import Finding
from simsens_r.rchecks.result import Validation, strain
from simsens_r.report.document import Section, Table
from simsens_r.report.formatting import count, figure

_MOST_CHECKS = 40


def validation_view(validation: Validation) -> list[Section]:
    """The verdict, and Python's numbers beside R's."""
    table, title = validation.table, "Python beside R"
    if len(table) > _MOST_CHECKS:
        table = table.loc[strain(table).nlargest(_MOST_CHECKS).index].sort_index()
        title += f": the {_MOST_CHECKS} checks that agree least"
    rows = tuple(
        (
            row.quantity,
            *(figure(value, 10) for value in (row.python, row.r)),
            *(f"{value:.1e}" if value else "0" for value in (row.difference, row.tolerance)),
            "yes" if row.passed else "NO",
        )
        for row in table.itertuples()
    )
    tables = (Table(title, ("quantity", "Python", "R", "difference", "tolerance", "agrees"), rows),)
    versions = ", ".join(f"{name} {version}" for name, version in validation.versions.items())
    opening = f"{verdict(validation)} Versions: {versions}."
    notes = (*validation.not_checked, *validation.notes)
    return [Section("validation", "Validation against R", (opening,), tables if rows else (), notes)]


def verdict(validation: Validation) -> str:
    """Whether R agrees, in a sentence."""
    n_checks, n_failed = len(validation), int((~validation["passed"]).sum())
    if not n_checks:
        return "Validation FAILED: R could not recompute any of these results."
    if n_failed:
        return (
            f"Validation FAILED: R disagrees in {n_failed:,} of {count(n_checks, 'check')}. Do not rely on "
            "these results."
        )
    limits = " The notes under its table say what it could not check." if validation.not_checked else ""
    return (
        f"Validation passed: R agrees in {'all ' if n_checks > 1 else ''}{count(n_checks, 'check')}.{limits}"
    )


def doctor_section(findings: Sequence[Finding]) -> Section:
    """What the bridge to R needs, and how to get what is missing."""
    rows = tuple((one.name, "ok" if one.ok else "MISSING", one.detail) for one in findings)
    fixes = tuple(f"For {one.name}, run: {one.fix}" for one in findings if one.fix)
    state = "Everything is in place."
    if not all(one.ok for one in findings):
        state = "Something is missing. Only the optmatch engine and the checks against R need it."
    return Section("doctor", "The bridge to R", (state,), (Table("", ("part", "state", ""), rows, 3),), fixes)
