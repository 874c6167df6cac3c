"""A study as one HTML page that needs no network."""

import base64
import hashlib
import os
import platform
from dataclasses import replace
from importlib import metadata

from markupsafe import Markup

from simsens_r.errors import gathering
from simsens_r.files.output import check_output, write_text
from simsens_r.matching.result import matching_parts, names_of
from simsens_r.report.document import Section
from simsens_r.report.html.markup import render
from simsens_r.report.html.pictures import pictures_of
from simsens_r.report.paper.call import call_of
from simsens_r.report.paper.methods import methods_of
from simsens_r.report.views.effects import words_of
from simsens_r.report.views.participants import participants_section
from simsens_r.report.views.sections import sections_of
from simsens_r.runtime.version import __version__
from simsens_r.study.result import Study, study_parts

_LIBRARIES = ("numpy", "scipy", "pandas", "numba")
_ORDER = (
    "conclusion", "effect", "bounds", "benchmarks", "calibration", "participants", "balance", "methods",
    "matching", "validation",
)  # fmt: skip
_SHOWN_OTHERWISE = ("shapes", "left_out")  # tables that a figure and the flow of rows would repeat
_IN_TABLE_ONE = ("means",)  # tables that Table 1 mostly repeats
_NOT_VALIDATED = Section(
    "validation",
    "Validation against R",
    ("Validation was not run, so R has confirmed none of these numbers. To run it, give `validate=True`.",),
)


def study_page(study: Study, path: str | os.PathLike[str] | None = None) -> str:
    """What `Study.to_html` returns and writes."""
    if path is not None:
        check_output(path, inputs=study_parts(study).source)
    with gathering(aloud=False) as said:
        pictures = pictures_of(study)
    methods, script = methods_of(study), render("page.js")
    sections = [
        *sections_of(study),
        participants_section(study),
        Section("methods", "Methods", methods.paragraphs),
        *([_NOT_VALIDATED] if study.validation is None else []),
    ]
    # The figures reach values of Γ and Δ that the tables do not, and may bring cautions of their own.
    known = {*study.notes, *(note for section in sections for note in section.notes)}
    cautions = tuple(f"In the figures: {note}" for note in said if note not in known)
    html = render(
        "page.html",
        title=_title(study),
        sections=[_fitted(s, cautions) for s in sorted(sections, key=lambda s: _ORDER.index(s.key))],
        pictures=list(enumerate(pictures, start=1)),
        failed=study.validation is not None and not study.validation.passed,
        cautioned=bool(study.finding.cautions),
        folded=("labels", *(() if matching_parts(study.matching).covariates is None else _IN_TABLE_ONE)),
        references=methods.references,
        call=call_of(study),
        versions=_versions(study),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    if path is not None:
        write_text(path, html, inputs=study_parts(study).source)
    return html


def _title(study: Study) -> str:
    treatment = names_of(study.matching).prose(matching_parts(study.matching).treatment.name)
    return f"The effect of {treatment} on {words_of(study.effect).outcome}"


def _fitted(section: Section, cautions: tuple[str, ...]) -> Section:
    """The section as the page has it, where there are figures."""
    tables = tuple(table for table in section.tables if table.key not in _SHOWN_OTHERWISE)
    return replace(section, tables=tables, notes=section.notes + cautions * (section.key == "bounds"))


def _versions(study: Study) -> str:
    versions = {"simsens-r": __version__, "Python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _LIBRARIES}
    if study.validation is not None:
        versions |= study.validation.versions
    return ", ".join(f"{name} {version}" for name, version in versions.items())
