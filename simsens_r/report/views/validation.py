"""What to say of the checks against R, and of the bridge that they need."""

from collections.abc import Sequence

import pandas as pd

from simsens_r.rbridge.doctor import Finding
from simsens_r.rchecks.result import Validation, strain
from simsens_r.report.document import Section, Table
from simsens_r.report.formatting import count, figure

_MOST_IN_FULL = 8
_MOST_FAILURES = 40
_MOST_NAMED = 2
_HEADINGS = ("quantity", "checked by", "Python", "R", "difference", "agrees")


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    """The failures, each small group of checks, and the line of a larger group that agrees least."""
    groups = table["quantity"].str.replace(r"(, Γ = [^:]*)?: .*", "", regex=True)
    by_group = strain(table).groupby(groups)
    sizes, failures = by_group.transform("size"), ~table["passed"]
    stands_in = (sizes > _MOST_IN_FULL) & table.index.isin(by_group.idxmax())
    names = table["quantity"].mask(stands_in & ~failures, groups + ": the worst of " + sizes.astype(str))
    return table.assign(quantity=names)[
        stands_in | (sizes <= _MOST_IN_FULL) | (failures & (failures.cumsum() <= _MOST_FAILURES))
    ]


def validation_view(validation: Validation) -> list[Section]:
    """The verdict, and Python's numbers beside R's."""
    versions = ", ".join(f"{name} {version}" for name, version in validation.versions.items())
    opening = f"{_agreement(validation)} Versions: {versions}."
    notes = (*validation.not_checked, *validation.notes)
    if not len(validation):
        return [Section("validation", "Validation against R", (opening,), (), notes)]
    rows = tuple(
        (
            row.quantity,
            getattr(row, "checked_by", ""),
            *(figure(value, 8) for value in (row.python, row.r)),
            f"{row.difference:.0e}" if row.difference else "0",
            "yes" if row.passed else "NO",
        )
        for row in _shown(validation.table).itertuples()
    )
    title = "Python beside R" + f": {len(rows):,} of the {len(validation):,} checks" * (
        len(rows) < len(validation)
    )
    return [
        Section("validation", "Validation against R", (opening,), (Table(title, _HEADINGS, rows, 2),), notes)
    ]


def _agreement(validation: Validation) -> str:
    n_checks, n_failed = len(validation), int((~validation["passed"]).sum())
    if not n_checks:
        return "Validation FAILED: R could not recompute any of these results."
    if n_failed:
        return (
            f"Validation FAILED: R disagrees in {n_failed:,} of {count(n_checks, 'check')}. Do not rely on "
            "these results."
        )
    return f"Validation passed: R agrees in {'all ' if n_checks > 1 else ''}{count(n_checks, 'check')}."


def verdict(validation: Validation) -> str:
    """Whether R agrees, and what it did not check."""
    gaps = validation.not_checked if validation.passed else ()
    if len(gaps) > _MOST_NAMED:
        gaps = (f"The notes under its table name {len(gaps)} things that it could not check.",)
    return " ".join((_agreement(validation), *gaps))


def doctor_section(findings: Sequence[Finding]) -> Section:
    """What the bridge to R needs, and how to get what is missing."""
    rows = tuple((one.name, "ok" if one.ok else "MISSING", one.detail) for one in findings)
    fixes = tuple(f"For {one.name}, run: {one.fix}" for one in findings if one.fix)
    state = "Everything is in place."
    if not all(one.ok for one in findings):
        state = "Something is missing. Only the optmatch engine and the checks against R need it."
    return Section("doctor", "The bridge to R", (state,), (Table("", ("part", "state", ""), rows, 3),), fixes)
