"""The methods of a study's analysis: the effect, the test of no effect, and hidden bias."""

from simsens_r.bounds.sensitivity import Sensitivity, sensitivity_parts
from simsens_r.columns.outcome import Kind
from simsens_r.effects.result import Effect, effect_parts
from simsens_r.matching.adjustment import Adjustment
from simsens_r.matching.result import names_of
from simsens_r.models.calibration.result import Calibration, calibration_parts
from simsens_r.report.formatting import count, percent, some
from simsens_r.report.paper.citations import Own
from simsens_r.report.paper.design import WEIGHTED_TO, in_units
from simsens_r.report.views.bounds import delta_meaning
from simsens_r.report.views.effects import seeks, words_of
from simsens_r.study.result import Study, deciding_test, study_parts

_BOUNDS = {
    "exact": "were computed exactly",
    "normal": "used the separable normal approximation (Gastwirth et al. 2000)",
    "linear": "used a normal approximation with the linear bound for strata (Rosenbaum 2018)",
}
_REGRESSIONS = {
    Kind.NUMERIC: "a linear regression of the outcome",
    Kind.EVENT: "a logistic regression of the outcome",
    Kind.CENSORED: "a linear regression of the test's scores",
}
_FITTED_BY = {
    "em": "the EM algorithm",
    "em_r": "the EM algorithm as R's sensitivityCalibration computes it",
    "moment": "the method of moments",
}
_WEIGHTED_TESTS = ("weighted_rank", "adaptive")
_EXTENDED_TESTS = ("logrank", "prentice_wilcoxon", *_WEIGHTED_TESTS)  # published for Δ = ∞ alone


def effect_methods(study: Study) -> list[str]:
    """The estimand, its interval, the adjustment, and the bounds on the estimate."""
    effect, found = study.effect, study_parts(study).effect
    sentences = [
        *_estimand(effect),
        f"Its two-sided {percent(1 - found.alpha)} confidence interval is a large-sample one, with a "
        "jackknife variance in the spirit of Fogarty (2018).",
        Own("the variance of the estimate"),
    ]
    if found.risks is not None:
        sentences += _risks(effect, ratio=found.risks.ratio is not None, e_value=bool(found.risks.e_value))
    if study.adjusted is not None and (adjustment := sensitivity_parts(study.adjusted).adjustment):
        sentences += _adjustment(study, adjustment)
    if effect_parts(effect).request.measure.ratio:
        sentences.append("We bounded the ratio and its interval under each hidden bias Γ.")
    else:
        sentences.append(
            "We bounded the effect and its interval under each hidden bias Γ, letting the effect vary from "
            "unit to unit, by an extension of the bound for pairs of Fogarty (2020)."
        )
    sentences.append(Own("the bounds on the estimate under hidden bias"))
    return sentences


def _estimand(effect: Effect) -> list[str]:
    sample, words = effect_parts(effect).sample, words_of(effect)
    outcome = words.outcome
    if effect.measure == "odds_ratio":
        return [f"We estimated the odds ratio of {outcome} within sets (Mantel and Haenszel 1959)."]
    if effect.measure == "hazard_ratio":
        return [
            f"We estimated the hazard ratio of {outcome} within sets, as the odds that a treated unit was "
            "seen to have the event before a control of its set.",
            "In pairs without ties this is the stratified Cox estimate.",
            "It assumes proportional hazards, and that censoring depends on nothing but the set and the arm.",
            Own("the estimator of the hazard ratio"),
        ]
    assert effect.estimand is not None
    weights = f"with each set weighted by its number of {WEIGHTED_TO[effect.estimand]} "
    weights += f"({effect.estimand.upper()} weights)"
    if effect.horizon is not None:
        what = f"the difference in the risk of {outcome} by"
        if effect.measure == "rmst":
            what = f"the difference in restricted mean time free of {outcome} up to"
        return [
            f"We estimated {what} time {effect.horizon:,.12g} ({words.time}) from Kaplan-Meier curves, "
            f"{weights}.",
            "This assumes that censoring depends on nothing but the arm.",
            Own("the inference at a horizon"),
        ]
    if sample.kind is Kind.NUMERIC:
        return [f"We estimated the average effect on {outcome} from the differences within sets, {weights}."]
    return [f"We estimated the risk {effect.measure.removeprefix('risk_')} of {outcome}, {weights}."]


def _risks(effect: Effect, *, ratio: bool, e_value: bool) -> list[str]:
    others = ["risk difference"] * (effect.measure != "difference")
    others += ["risk ratio"] * (ratio and effect.measure != "risk_ratio")
    weights = f"{(effect.estimand or 'att').upper()} weights"
    sentences = [f"We also give the {' and the '.join(others)}, with {weights}."] if others else []
    return sentences + ["The E-value is that of VanderWeele and Ding (2017)."] * e_value


def _adjustment(study: Study, adjustment: Adjustment) -> list[str]:
    analysis, name = effect_parts(study.effect), names_of(study.matching).prose
    given_terms = [term for term in adjustment.terms if term not in adjustment.added]
    on = "the covariates"
    if study_parts(study).arguments["adjust"] is not True:
        on = some(map(name, given_terms), most=15, shown=13)
    added = f"which added {count(len(adjustment.added), 'term')}" if adjustment.added else "which added none"
    sentences = [
        f"To remove what inexact matching leaves, we fitted {_REGRESSIONS[analysis.sample.kind]} on {on}, in "
        "the matched units.",
        f"Curves and products of the covariates were tried by forward selection, {added}.",
        Own("the choice of the regression's terms"),
    ]
    if analysis.sample.kind is Kind.CENSORED:
        return [*sentences, "That regression adjusts the test alone, and not the estimate."]
    if not study.effect.adjusted:
        return [*sentences, f"The {words_of(study.effect).measure} was not adjusted."]
    if analysis.sample.kind is Kind.EVENT:
        return [*sentences, "The estimate was corrected for the imbalance in risk that the fit predicts."]
    return [*sentences, "The effect was estimated from the outcome less its fitted value without treatment."]


def testing_methods(study: Study) -> list[str]:
    """The test as matched and adjusted, and the estimate that goes with it."""
    sens, found = study.sensitivity, study_parts(study).summary
    kind, test = sensitivity_parts(sens).sample.kind, sensitivity_parts(sens).procedure.test
    sides = f"one-sided, looking for {seeks(kind, sens.alternative)}"
    if sens.alternative == "two-sided":
        sides = "two-sided, by doubling the smaller one-sided bound"
    aside = "; ".join(filter(None, (test.citation and test.citation[0], test.details())))
    sentences = [
        f"We tested for no effect on any unit with the {test.label}{f' ({aside})' * bool(aside)}, {sides}, "
        f"at the {percent(found.alpha)} level."
    ]
    sentences += _weighted_ranks(sens)
    if kind is Kind.CENSORED:
        sentences.append(
            "Its scores were taken from all units together, and permuted within sets (O'Brien and Fleming "
            "1987). The null hypothesis is that treatment changes neither the event's time nor the censoring."
        )
    elif kind is Kind.NUMERIC:
        sentences.append("A constant additive shift was estimated by inverting this test.")
    else:
        sentences.append("A risk difference among the units that were treated is given beside it.")
    if study.adjusted is not None:
        how = ", which were compared by their means" * (kind is not Kind.NUMERIC)
        sentences += [
            f"We repeated the test on the residuals of the regression fitted without the treatment "
            f"(Rosenbaum 2002){how}.",
            "We report as the finding the larger of the two p-values, and the smaller of the two values of Γ "
            "at which significance is lost.",
            Own("the rule of reporting the weaker test"),
        ]
    return sentences


def _weighted_ranks(sens: Sensitivity) -> list[str]:
    layout = sensitivity_parts(sens).procedure.layout
    if sens.test not in _WEIGHTED_TESTS or layout.all_pairs:
        return []
    own = [Own("the weighted ranks for sets of unequal size")] * (len(set(layout.sizes.tolist())) > 1)
    return ["Its form for sets larger than pairs follows Rosenbaum (2024).", *own]


def bias_methods(study: Study) -> list[str]:
    """The bounds, and what puts their parameters in proportion."""
    sens = study.sensitivity
    layout = sensitivity_parts(sens).procedure.layout
    cited = "Gastwirth et al. 1998" + "; Small et al. 2009" * (not layout.all_pairs)
    sentences = [
        f"We assessed hidden bias by simultaneous sensitivity analysis ({cited}), which bounds the p-value "
        "over every arrangement of an unmeasured binary confounder of strength (Γ, Δ).",
        "Γ is the odds ratio of treatment between two matched units that differ in the confounder.",
        in_units(delta_meaning(sens)),
        "Δ = ∞ gives the one-parameter bound (Rosenbaum 1987).",
        f"The bounds {_BOUNDS[sens.method]}.",
    ]
    if study.adjusted is not None and study.adjusted.method != sens.method:
        sentences.append(f"Those of the adjusted test {_BOUNDS[study.adjusted.method]}.")
    if extended := _extensions(sens, adjusted=study.adjusted is not None):
        sentences.append(Own(f"the bounds at a finite Δ, as extended to {some(extended)}"))
    calibration = [] if study.calibration is None else _calibration(study.calibration)
    return [*sentences, *_benchmarks(study), *calibration]


def _benchmarks(study: Study) -> list[str]:
    tests = study_parts(study).tests
    shown = deciding_test(study)
    if not any(point.known for point in shown.benchmarks.points.values()):
        return []
    which = "adjusted test" if shown.sens.adjusted else "test as matched" if len(tests) > 1 else "test"
    return [
        "As benchmarks, in the spirit of Hsu and Small (2013), we estimated for each covariate the (Γ, Δ) "
        f"that it would have had for the {which}, had it been hidden and the others matched. These came from "
        "regressions of the treatment and the outcome on all covariates, with a contrast of two standard "
        "deviations for any that was not binary.",
        Own("the recipe for the benchmarks"),
    ]


def _extensions(sens: Sensitivity, *, adjusted: bool) -> list[str]:
    """What the papers on (Γ, Δ) do not cover."""
    procedure = sensitivity_parts(sens).procedure
    found = {
        f"the {procedure.test.label}": sens.test in _EXTENDED_TESTS,
        "sets with several units in each arm": not procedure.layout.full_matching,
        "adjusted outcomes": adjusted,
    }
    return [words for words, applies in found.items() if applies]


def _calibration(cal: Calibration) -> list[str]:
    sentences = [
        "We also set a binary confounder of prevalence 0.5 beside the observed covariates (Zhang and Small "
        "2020), with a logistic model for the treatment and a linear model for the outcome that has an "
        f"intercept for each set, fitted by {_FITTED_BY[cal.method]}.",
        f"Its intervals are percentiles of {count(cal.n_boot, 'bootstrap draw')} of whole sets.",
        "Unlike that paper, we took the covariates' ties to the outcome from a fit without those intercepts.",
        Own("the calibration's pooled shifts" + " and its method of moments" * (cal.method == "moment")),
    ]
    if calibration_parts(cal).marked() is not None:
        sentences.append("Importance was compared by dominance analysis (Azen and Budescu 2003).")
    return sentences
