"""The methods of a study's design: who was compared, how they were matched, and how balance was judged."""

from simsens_r.bounds.sensitivity import sensitivity_parts
from simsens_r.matching.design import Design
from simsens_r.matching.result import Matching, matching_parts, names_of
from simsens_r.report.formatting import count, some
from simsens_r.report.paper.citations import Own
from simsens_r.report.views.matching import design_sentence
from simsens_r.study.result import Study, study_parts

WEIGHTED_TO = {"att": "treated units", "atc": "controls", "ate": "units"}


def in_units(text: str) -> str:
    """A sentence of the printout, which speaks of rows, for a paper."""
    for words in ("treated row", "the row ", "two rows ", "matched row"):
        text = text.replace(words, words.replace("row", "unit"))
    return text


def design_methods(study: Study) -> list[str]:
    """The sentences, in order."""
    return [*_units(study), *_matching(study.matching), *_covariates(study.matching), *_balance(study)]


def _units(study: Study) -> list[str]:
    sens, arms = study.sensitivity, matching_parts(study.matching).treatment
    treated, name = int(sensitivity_parts(sens).sample.z.sum()), names_of(study.matching).prose(arms.name)
    sentences = [
        f"We compared {count(treated, 'treated unit')} ({name} = {arms.treated_label}) with "
        f"{count(sens.n_rows - treated, 'control')} ({name} = {arms.control_label}) in "
        f"{count(sens.n_sets, 'matched set')}."
    ]
    if len(sens.left_out):
        reasons = "; ".join(f"{in_units(why)}: {n:,}" for why, n in sens.left_out.value_counts().items())
        sentences.append(
            f"This leaves out {len(sens.left_out):,} of {count(len(arms.z), 'unit')} ({reasons})."
        )
    return sentences


def _matching(matching: Matching) -> list[str]:
    design = matching.design
    if design is None:
        return ["The sets were formed before this analysis."]
    how = in_units(design_sentence(matching)).rstrip(".")
    sentences = [f"We used {how[0].lower()}{how[1:]} ({'; '.join(_sources(design))})."]
    if (account := matching_parts(matching).account) is not None and account.moved:
        sentences.append(
            "Without the outcome, we matched repeatedly on distances that favoured one direction, after Yu "
            "and Rosenbaum (2019), and chose among the resulting sets."
        )
        sentences.append(Own("the search for sets that meet a tolerance on balance"))
    return sentences


def _sources(design: Design) -> list[str]:
    return [
        *["Rosenbaum 1991"] * (design.ratio is None),
        "Hansen and Klopfer 2006",
        *["Rosenbaum 2012a"] * bool(design.drop_treated or design.n_treated),
        *["Rosenbaum et al. 2007", "Yang et al. 2012"] * bool(design.fine_balance),
        *["Pimentel et al. 2015"] * (len(design.fine_balance) > 1),
    ]


def _covariates(matching: Matching) -> list[str]:
    parts, sentences = matching_parts(matching), []
    supplied = matching.design is not None and matching.design.propensity is not None
    if (covariates := parts.covariates) is not None:
        terms = list(map(names_of(matching).prose, dict.fromkeys(covariates.terms)))
        were = "covariates were" if len(terms) > 1 else "covariate was"
        sentences.append(f"The {were} {some(terms, most=15, shown=13)}{' (Table 1)' * (len(terms) > 15)}.")
        if not covariates.observed.all():
            sentences.append(
                "A missing value of a covariate was given the mean and an indicator, or in a factor a level "
                "of its own."
            )
        if not supplied and parts.logit is not None:
            sentences.append("The propensity score was estimated by logistic regression.")
    if supplied:
        sentences.append("The propensity score was estimated before this analysis.")
    return sentences


def _balance(study: Study) -> list[str]:
    if study.balance is None:
        return []
    estimand = study_parts(study).estimand
    sentences = [
        "Balance was measured by differences in means over the pooled standard deviation before matching, "
        f"with each set weighted by its number of {WEIGHTED_TO[estimand]}."
    ]
    checks = matching_parts(study.matching).checks(estimand)
    if checks is not None and checks.names:
        sentences.append(
            f"We also checked the balance of {count(len(checks.names), 'function')} of the covariates "
            "(ranks, spreads, deciles and products), and flagged any with a standardised difference above "
            "0.1 that was significant in a 5% Bonferroni test within sets."
        )
        sentences.append(Own("the checks of balance beyond means"))
    return sentences
