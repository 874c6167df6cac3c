"""A study as one HTML page that needs no network."""

import base64
import hashlib
import os
import platform
from dataclasses import dataclass, replace
from importlib import metadata
from typing import Any

from markupsafe import Markup

from simsens_r.errors import gathering
from simsens_r.files.output import check_output, write_text
from simsens_r.matching.diagnostics.balance import GOOD_BALANCE
from simsens_r.matching.result import matching_parts
from simsens_r.models.calibration.result import Calibration, calibration_parts
from simsens_r.report.document import Section
from simsens_r.report.figures.catalogue import draw_figure, figure_size
from simsens_r.report.formatting import percent
from simsens_r.report.html.markup import render
from simsens_r.report.html.slider import Slider, slider_of
from simsens_r.report.html.svg import as_svg, blank_axes, elements_of
from simsens_r.report.paper.call import call_of
from simsens_r.report.paper.methods import methods_of
from simsens_r.report.views.sections import sections_of
from simsens_r.runtime.version import __version__
from simsens_r.study.result import Study, study_parts

_LIBRARIES = ("numpy", "scipy", "pandas", "numba")
_MOST_COVARIATES_DRAWN = 30
_NOT_VALIDATED = Section(
    "validation",
    "Validation against R",
    ("Validation was not run, so R has confirmed none of these numbers. To run it, give `validate=True`.",),
)


@dataclass(frozen=True)
class _Picture:
    svg: Markup
    caption: str
    slider: Slider | None = None


def study_page(study: Study, path: str | os.PathLike[str] | None = None) -> str:
    """What `Study.to_html` returns and writes."""
    if path is not None:
        check_output(path, inputs=study_parts(study).source)
    sections = [*sections_of(study), *([_NOT_VALIDATED] if study.validation is None else [])]
    with gathering(aloud=False) as said:
        pictures = _pictures(study)
    # The figures reach values of Γ and Δ that the tables do not, and may bring cautions of their own.
    cautions = tuple(f"In the figures: {note}" for note in said if note not in study.notes)
    sections = [replace(s, notes=s.notes + cautions) if s.key == "bounds" else s for s in sections]
    script = render("page.js")
    html = render(
        "page.html",
        title=f"The effect of {matching_parts(study.matching).treatment.name} on {study.sensitivity.outcome}",
        sections=sections,
        pictures=pictures,
        failed=study.validation is not None and not study.validation.passed,
        methods=methods_of(study),
        call=call_of(study),
        versions=_versions(study),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    if path is not None:
        write_text(path, html, inputs=study_parts(study).source)
    return html


def _picture(kind: str, result: object, description: str, caption: str, **options: Any) -> _Picture:
    ax = blank_axes(figure_size(kind, result, most_rows=_MOST_COVARIATES_DRAWN))
    draw_figure(kind, result, ax=ax, **options)
    return _Picture(as_svg(ax, description, elements_of(ax)), caption)


def _pictures(study: Study) -> dict[str, list[_Picture]]:
    """The figures of each section, by its key."""
    matching, sens, alpha = study.matching, study.sensitivity, study_parts(study).summary.alpha
    caption = "A set with many rows in one arm adds little more precision than a set with a few."
    pictures = {"matching": [_picture("sizes", matching, "The number of sets of each shape", caption)]}
    if study.balance is not None:
        caption = (
            f"Matching should bring every filled point to the left of the dashed line, at {GOOD_BALANCE}."
        )
        pictures["balance"] = [_picture("balance", matching, "Balance before and after matching", caption)]
    if matching_parts(matching).logit is not None:
        caption = (
            "Each set's controls are weighted to count as many as its treated rows. After a good matching "
            "the two outlines mirror each other."
        )
        pictures["balance"].append(_picture("overlap", matching, "The propensity score in each arm", caption))
    contours = (
        "Each line joins the confounders that give the same bound. Any in the shaded region could make the "
        f"result not significant at the {percent(alpha)} level. The axes are squeezed so as to reach ∞."
    )
    bars = "The thick bar holds every estimate that a bias of Γ allows, and the thin one adds sampling error."
    if sens.alternative != "two-sided":
        bars += " The interval is two-sided, so it can reach 0 while the one-sided test is still significant."
    pictures["bounds"] = [
        _picture("pvalue", sens, "Contours of the bound on the p-value over Γ and Δ", contours, alpha=alpha),
        _picture("interval", sens, "Estimates and intervals against Γ", bars, confidence_level=1 - alpha),
    ]
    if study.calibration is not None:
        pictures["calibration"] = [_calibration_picture(study.calibration)]
    return pictures


def _calibration_picture(cal: Calibration) -> _Picture:
    description = "The confounder beside the observed covariates"
    caption = "Each observed covariate's ties to the treatment and to the outcome, on the confounder's scale."
    if calibration_parts(cal).marked() is not None:
        caption += (
            " A confounder on or above the line can bring the interval to 0. The covariates' coefficients "
            "are adjusted for the confounder, so they move with it."
        )
    slider = slider_of(cal, description)
    if slider is None:
        return _picture("calibration", cal, description, caption)
    return _Picture(slider.svg, caption, slider)


def _versions(study: Study) -> str:
    versions = {"simsens-r": __version__, "Python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _LIBRARIES}
    if study.validation is not None:
        versions |= study.validation.versions
    return ", ".join(f"{name} {version}" for name, version in versions.items())
