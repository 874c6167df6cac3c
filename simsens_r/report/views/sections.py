"""Each kind of result as a list of sections."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd

from simsens_r.bounds.summary import summary_of
from simsens_r.errors import gathering
from simsens_r.matching.result import balance_of
from simsens_r.report.document import Section, Table
from simsens_r.report.formatting import count, figure, table_of
from simsens_r.report.views import calibration as calibration_text
from simsens_r.report.views.bounds import bias_sentence, bounds_section, effect_sentence
from simsens_r.report.views.matching import (
    balance_section,
    balance_sentence,
    left_out_table,
    matching_section,
)
from simsens_r.study.result import study_parts

_MOST_CHECKS = 40


def sections_of(result: Any) -> list[Section]:
    """Everything that `result` has to say, the conclusion first."""
    kind = next(cls.__name__ for cls in type(result).__mro__ if cls.__name__ in _KINDS)
    return _KINDS[kind](result)


def conclusion_of(study: Any) -> tuple[str, ...]:
    """The sentences that open a study."""
    sens, found = study.sensitivity, study_parts(study).summary
    opening = (effect_sentence(sens, found), balance_sentence(study.balance), bias_sentence(sens, found))
    return opening if study.validation is None else (*opening, _verdict(study.validation))


def _study(study: Any) -> list[Section]:
    sens, found = study.sensitivity, study_parts(study).summary
    later = []
    if study.calibration is not None:
        later += _calibration(study.calibration)
    if study.validation is not None:
        later += _validation(study.validation)
    return [
        Section("conclusion", "Conclusion", conclusion_of(study), notes=study.notes),
        matching_section(study.matching, sens.left_out),
        *([] if study.balance is None else [balance_section(study.balance)]),
        bounds_section(sens, found),
        *later,
    ]


def _matching(matching: Any) -> list[Section]:
    balance = balance_of(matching)
    return [
        Section("conclusion", "Conclusion", (balance_sentence(balance),), notes=matching.notes),
        matching_section(matching, matching.unmatched),
        *([] if balance is None else [balance_section(balance)]),
    ]


def _sensitivity(sens: Any) -> list[Section]:
    with gathering(aloud=False) as said:
        found = summary_of(sens)
    opening = (effect_sentence(sens, found), bias_sentence(sens, found))
    return [
        Section("conclusion", "Conclusion", opening, left_out_table(sens.left_out), (*sens.notes, *said)),
        bounds_section(sens, found),
    ]


def _calibration(cal: Any) -> list[Section]:
    said, tables = calibration_text.calibration_sentences(cal), calibration_text.calibration_tables(cal)
    return [_titled("calibration", "Calibration against the observed covariates", said, tables)]


def _subclasses(sub: Any) -> list[Section]:
    said, tables = calibration_text.subclass_sentences(sub), calibration_text.subclass_tables(sub)
    return [_titled("subclasses", "A binary outcome in subclasses", said, tables)]


def _titled(
    key: str, title: str, sentences: Sequence[str], tables: Iterable[tuple[str, pd.DataFrame]]
) -> Section:
    return Section(key, title, tuple(sentences), tuple(table_of(name, frame) for name, frame in tables))


def _verdict(validation: Any) -> str:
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


def _validation(validation: Any) -> list[Section]:
    table, title = validation.table, "Python beside R"
    if len(table) > _MOST_CHECKS:
        closest = (
            (table["difference"].abs() / table["tolerance"]).fillna(0).where(table["passed"], float("inf"))
        )
        table = table.loc[closest.nlargest(_MOST_CHECKS).index].sort_index()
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
    opening = f"{_verdict(validation)} Versions: {versions}."
    notes = (*validation.not_checked, *validation.notes)
    return [Section("validation", "Validation against R", (opening,), tables if rows else (), notes)]


def doctor_section(findings: Sequence[Any]) -> Section:
    """What the bridge to R needs, and how to get what is missing."""
    rows = tuple((one.name, "ok" if one.ok else "MISSING", one.detail) for one in findings)
    fixes = tuple(f"For {one.name}, run: {one.fix}" for one in findings if one.fix)
    verdict = "Everything is in place."
    if not all(one.ok for one in findings):
        verdict = "Something is missing. Only the optmatch engine and the checks against R need it."
    return Section(
        "doctor", "The bridge to R", (verdict,), (Table("", ("part", "state", ""), rows, 3),), fixes
    )


# By name, since a Study is defined above this layer.
_KINDS: dict[str, Callable[[Any], list[Section]]] = {
    "Study": _study,
    "Matching": _matching,
    "Sensitivity": _sensitivity,
    "Calibration": _calibration,
    "SubclassSensitivity": _subclasses,
    "Validation": _validation,
}
