"""A methods paragraph that is true of one study, with the papers that it cites."""

from dataclasses import dataclass

from simsens_r.bounds.sensitivity import Sensitivity, sensitivity_parts
from simsens_r.bounds.summary import Summary
from simsens_r.matching.result import matching_parts
from simsens_r.models.calibration.result import Calibration, calibration_parts
from simsens_r.rchecks.result import Validation
from simsens_r.report.formatting import count, listed, percent, some
from simsens_r.report.paper.citations import PAPERS
from simsens_r.report.views.bounds import delta_meaning
from simsens_r.report.views.matching import design_sentence
from simsens_r.runtime.version import __version__
from simsens_r.study.result import Study, study_parts

_AGAINST = {
    "greater": "one-sided, against an increase",
    "less": "one-sided, against a decrease",
    "two-sided": "two-sided, by doubling the smaller one-sided bound",
}
_BOUNDS = {
    "exact": "The bounds were computed exactly.",
    "normal": "The bounds used the separable normal approximation (Gastwirth et al. 2000).",
    "linear": "The bounds used a normal approximation with the linear bound for strata (Rosenbaum 2018).",
}


@dataclass(frozen=True)
class Methods:
    """The paragraph, and a reference for each paper that it cites."""

    paragraph: str
    references: tuple[str, ...]


def methods_of(study: Study) -> Methods:
    """What was done, in the order in which it was done."""
    sentences = [*_matching(study), *_inference(study.sensitivity, study_parts(study).summary)]
    if study.calibration is not None:
        sentences += _calibration(study.calibration)
    sentences.append(f"The analysis used simsens-r {__version__}.")
    if study.validation is not None:
        sentences.append(_validation(study.validation))
    paragraph = " ".join(sentences)
    own = sensitivity_parts(study.sensitivity).procedure.test.citation
    papers = sorted((PAPERS | dict([own] if own else [])).items())
    return Methods(paragraph, tuple(paper for words, paper in papers if words in paragraph))


def _matching(study: Study) -> list[str]:
    matching, sens = study.matching, study.sensitivity
    parts = matching_parts(matching)
    arms, design, covariates = parts.treatment, matching.design, parts.covariates
    treated = int(sensitivity_parts(sens).sample.z.sum())
    sentences = [
        f"We compared {count(treated, 'treated unit')} ({arms.name} = {arms.treated_label}) with "
        f"{count(sens.n_rows - treated, 'control')} ({arms.name} = {arms.control_label}) in "
        f"{count(sens.n_sets, 'matched set')}."
    ]
    if len(sens.left_out):
        reasons = "; ".join(f"{reason}: {n:,}" for reason, n in sens.left_out.value_counts().items())
        sentences.append(
            f"This leaves out {len(sens.left_out):,} of {count(len(arms.z), 'unit')} ({reasons})."
        )
    if design is None:
        sentences.append("The sets were formed before this analysis.")
    else:
        cited = "Rosenbaum 1991; " * (design.ratio is None) + "Hansen and Klopfer 2006"
        how = design_sentence(matching).replace("treated row", "treated unit").rstrip(".")
        sentences.append(f"We used {how[0].lower()}{how[1:]} ({cited}).")
    supplied = design is not None and design.propensity is not None
    if covariates is not None:
        terms = list(dict.fromkeys(covariates.terms))
        were = "covariates were" if len(terms) > 1 else "covariate was"
        sentences.append(f"The {were} {some(terms, most=15, shown=13)}.")
        if not covariates.observed.all():
            sentences.append(
                "A missing value of a covariate was given the mean and an indicator, or in a factor a level "
                "of its own."
            )
        if not supplied and parts.logit is not None:
            sentences.append("The propensity score was estimated by logistic regression.")
    if supplied:
        sentences.append("The propensity score was estimated before this analysis.")
    if study.balance is not None:
        sentences.append(
            "Balance was measured by differences in means, with controls weighted to the treated units of "
            "their sets, over the pooled standard deviation before matching."
        )
    return sentences


def _test(sens: Sensitivity) -> str:
    test = sensitivity_parts(sens).procedure.test
    aside = "; ".join(filter(None, (test.citation and test.citation[0], test.details())))
    return f"{test.label} ({aside})" if aside else test.label


def _inference(sens: Sensitivity, found: Summary) -> list[str]:
    level = f"two-sided {percent(1 - found.alpha)} confidence interval"
    estimation = f"An additive effect and its {level} were estimated by inverting the test."
    if any(each.kind == "risk_difference" for each in found.estimates):
        estimation = (
            f"The effect was estimated as the risk difference among the treated, with a large-sample {level}."
        )
    layout = sensitivity_parts(sens).procedure.layout
    cited = "Gastwirth et al. 1998" + "; Small et al. 2009" * (not layout.all_pairs)
    extended = "" if layout.full_matching else ", extended to sets with several units in each arm"
    return [
        f"We tested for no effect on {sens.outcome} with the {_test(sens)}, {_AGAINST[sens.alternative]}, at "
        f"the {percent(found.alpha)} level.",
        estimation,
        f"We assessed hidden bias by simultaneous sensitivity analysis ({cited}){extended}, which bounds the "
        "p-value over every arrangement of an unmeasured binary confounder of strength (Γ, Δ).",
        "Γ is the odds ratio of treatment between two matched units that differ in the confounder.",
        delta_meaning(sens).replace("the row ", "the unit ").replace("two rows ", "two units "),
        "Δ = ∞ gives the one-parameter bound (Rosenbaum 1987).",
        _BOUNDS[sens.method],
    ]


def _calibration(cal: Calibration) -> list[str]:
    fitting = "the method of moments" if cal.method == "moment" else "the EM algorithm"
    sentences = [
        "We also set a binary confounder of prevalence 0.5 beside the observed covariates (Zhang and Small "
        "2020), with a logistic model for the treatment and a linear model for the outcome that has an "
        f"intercept for each set, fitted by {fitting}.",
        f"Its intervals are percentiles of {count(cal.n_boot, 'bootstrap draw')} of whole sets.",
    ]
    if calibration_parts(cal).marked() is not None:
        sentences.append("Importance was compared by dominance analysis (Azen and Budescu 2003).")
    return sentences


def _validation(validation: Validation) -> str:
    if not len(validation):
        return "R could not recompute any of the results."
    used = [f"{name} {v}" for name, v in validation.versions.items() if name not in ("R", "rpy2")]
    agreed = f"{int(validation['passed'].sum()):,} of {count(len(validation), 'check')}"
    tools = listed(["a second implementation that comes with the software", *used])
    return (
        f"The results were recomputed in R {validation.versions['R']} with {tools}, which agreed in {agreed}."
    )
