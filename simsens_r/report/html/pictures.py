"""The report's figures, each with a caption that says what it shows and how it bears on the Conclusion."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from markupsafe import Markup

from simsens_r.bounds.sensitivity import sensitivity_parts
from simsens_r.columns.outcome import Kind
from simsens_r.effects.result import effect_parts
from simsens_r.matching.diagnostics.balance import GOOD_BALANCE
from simsens_r.matching.result import matching_parts
from simsens_r.models.calibration.result import Calibration, calibration_parts
from simsens_r.report.figures.catalogue import draw_figure, figure_size
from simsens_r.report.formatting import percent
from simsens_r.report.html.slider import Slider, slider_of
from simsens_r.report.html.svg import as_svg, blank_axes, elements_of
from simsens_r.report.views.claims import how_run
from simsens_r.report.views.effects import WEIGHTED, words_of
from simsens_r.study.finding import contradict
from simsens_r.study.result import Study, deciding_test, study_parts

_MOST_COVARIATES_DRAWN = 30
_LARGER = {"pvalue": 1.15}  # it stands alone, and needs room for the covariates' names


@dataclass(frozen=True)
class Picture:
    """A figure for the section whose key is `section`. `title` opens its caption."""

    section: str
    svg: Markup
    title: str
    caption: str
    slider: Slider | None = None


def pictures_of(study: Study) -> list[Picture]:
    """Every figure of the report, in its order."""
    calibration = [] if study.calibration is None else [_calibration(study.calibration)]
    return [_outcome(study), _effect(study), _pvalue(study), *calibration, *_matching(study)]


def _picture(section: str, kind: str, result: object, title: str, caption: str, **options: Any) -> Picture:
    width, height = figure_size(kind, result, most_rows=_MOST_COVARIATES_DRAWN)
    ax = blank_axes((width * _LARGER.get(kind, 1), height * _LARGER.get(kind, 1)))
    draw_figure(kind, result, ax=ax, **options)
    return Picture(section, as_svg(ax, title, elements_of(ax)), title, caption)


def _outcome(study: Study) -> Picture:
    effect, weighted = study.effect, WEIGHTED[study_parts(study).estimand]
    censored = effect_parts(effect).sample.kind is Kind.CENSORED
    caption = f"The arms are {weighted}, with no adjustment and no allowance for hidden bias."
    if effect.estimand is None:
        caption += f" The {words_of(effect).measure} compares rows within sets, and cannot be read off here."
    elif effect.adjusted:
        caption += " The estimate is adjusted for the covariates, so it can differ from the gap shown here."
    elif censored:
        caption += " The dotted line marks the horizon."
    title = f"{'Time to the event' if censored else 'The outcome'} in the matched arms"
    return _picture("effect", "outcome", effect, title, caption)


def _effect(study: Study) -> Picture:
    effect, parts = study.effect, study_parts(study)
    how = "adjusted for the covariates" if effect.adjusted else "as matched"
    caption = (
        "The thick bar holds every estimate that a bias of Γ allows, and the thin one adds sampling error. "
        "The Conclusion's finding rests on the test in the next section"
    )
    if effect.alternative != "two-sided":
        caption += ", which is one-sided"
    caption += ", so it can lose significance at another Γ than the one at which these bars reach no effect."
    title = f"The {words_of(effect).measure} under hidden bias, {how}"
    return _picture("effect", "effect", effect, title, caption, confidence_level=1 - parts.effect.alpha)


def _pvalue(study: Study) -> Picture:
    tests, finding = study_parts(study).tests, study.finding
    shown, sentences = deciding_test(study), []
    if contradict(tests):
        sentences.append(
            "The other test finds the opposite direction, so the study claims no effect, whatever the bound "
            "is here."
        )
    elif len(tests) > 1:
        sentences.append(
            "Of the two tests, this one loses significance first at Δ = ∞, and so sets the Conclusion's Γ."
            if finding.significant
            else "Of the two tests, this one has the larger p-value, and so decides the Conclusion."
        )
    sentences.append(
        "Each line joins the confounders that give the same bound. Any in the shaded region could make the "
        f"result not significant at the {percent(shown.alpha)} level. The axes are squeezed so as to reach ∞."
    )
    if any(point.known for point in shown.benchmarks.points.values()):
        sentences.append("The diamonds are the measured covariates, rated by this package's own recipe.")
    if finding.cautions:
        sentences.append("The bounds make no allowance for the caution in the Conclusion.")
    test = sensitivity_parts(study.sensitivity).procedure.test.label  # as the Conclusion calls both
    title = f"The bound on the p-value of the {test}, {how_run(shown)}"
    return _picture("bounds", "pvalue", shown.sens, title, " ".join(sentences), alpha=shown.alpha)


def _calibration(cal: Calibration) -> Picture:
    title = "The confounder beside the observed covariates, in Zhang and Small's model"
    caption = (
        "The effect here is that model's regression coefficient, and not the Conclusion's estimate or test. "
        "Each covariate has its tie to the treatment and its pooled shift, on the confounder's scale."
    )
    if calibration_parts(cal).marked() is not None:
        caption += (
            " A confounder on or above the line can bring the interval to 0. The covariates' coefficients "
            "are adjusted for the confounder, so they move with it."
        )
    slider = slider_of(cal, title)
    if slider is None:
        return _picture("calibration", "calibration", cal, title, caption)
    return Picture("calibration", slider.svg, title, caption, slider)


def _matching(study: Study) -> Iterator[Picture]:
    matching = study.matching
    if study.balance is not None:
        caption = (
            f"Matching should bring every filled point to the left of the dashed line, at {GOOD_BALANCE}."
        )
        yield _picture("balance", "balance", matching, "Balance before and after matching", caption)
    if matching_parts(matching).logit is not None:
        caption = (
            f"After matching, the arms are {WEIGHTED[study_parts(study).estimand]}. If the matching is good, "
            "the two outlines mirror each other."
        )
        yield _picture("balance", "overlap", matching, "The propensity score in each arm", caption)
    caption = "A set with many rows in one arm adds little more precision than a set with a few."
    yield _picture("matching", "sizes", matching, "The number of sets of each shape", caption)
