"""What to say of the balance of a matching."""

import pandas as pd

from simsens_r.columns.naming import Names
from simsens_r.matching.diagnostics.balance import LOGIT_ROW
from simsens_r.matching.diagnostics.cautions import cautions_of, shortfall_of
from simsens_r.matching.diagnostics.checks import Checks
from simsens_r.matching.result import Matching, matching_parts, names_of
from simsens_r.matching.sample import MatchedSample, analysed_parts
from simsens_r.report.document import Section, Table
from simsens_r.report.formatting import count, figure, some

_MOST_FLAGGED = 10
_WEIGHTED_TO = {"att": "the treated", "atc": "the controls", "ate": "all matched rows"}


def balance_sentence(
    matching: Matching, estimand: str = "att", sample: MatchedSample | None = None, *, adjusted: bool
) -> str:
    """Whether the arms are alike in the rows analysed, and if not, in what and what to try."""
    parts = analysed_parts(matching, sample)
    if (balance := parts.balance(estimand)) is None:
        return "Balance was not checked, since no covariates were given."
    after = balance["std_diff_after"].abs()
    if after.isna().all():
        return "Balance cannot be measured, since no covariate is observed in both arms of a set."
    if found := shortfall_of(matching, estimand, sample):
        warnings = cautions_of(matching, sample, estimand=estimand, adjusted=adjusted).warnings
        sentences = [*warnings] or [found.sentence(), "A difference this small is left to the adjustment."]
    else:
        before = _fixed(balance["std_diff_before"].abs().max())
        largest = f"{after.max():.3f} after matching, and was {before} before"
        if (checks := parts.checks(estimand)) is None:
            return (
                f"The propensity logit is balanced{found.among}: its standardised difference is {largest}. "
                "No covariates were given to check."
            )
        quoted = (after.idxmax(), balance["std_diff_before"].abs().idxmax())
        counting = ", counting the propensity score" * (LOGIT_ROW in quoted)
        sentences = [
            f"Balance is good{found.among}: the largest standardised difference is {largest}{counting}."
        ]
        sentences += ["No check beyond the means is flagged."] if checks.names else []
    if unknown := [*map(names_of(matching).prose, after.index[after.isna()])]:
        sentences.append(f"Balance cannot be measured for {some(unknown)}.")
    return " ".join(sentences)


def balance_section(matching: Matching, estimand: str = "att") -> Section:
    """The balance table and the flagged terms, for a matching that has something to compare."""
    parts = matching_parts(matching)
    balance, checks, name = parts.balance(estimand), parts.checks(estimand), names_of(matching)
    treated, controls = parts.kish_sizes(estimand)
    sentences = [
        f"After matching, both arms are weighted to {_WEIGHTED_TO[estimand]}, and are as precise as "
        f"{count(round(treated), 'treated row')} and {count(round(controls), 'control')} of equal weight "
        "(Kish's effective numbers)."
    ]
    tables = [] if balance is None else [_means_table(balance, name)]
    if checks is not None and checks.names:
        flagged = int(checks.flagged.sum())
        sentences.append(
            f"Of {count(len(checks.names), 'check')} beyond the means, on the covariates' ranks, spreads, "
            f"deciles and products, {flagged or 'none'} {'are' if flagged > 1 else 'is'} flagged."
        )
        tables += [_flagged_table(checks, name)] if flagged else []
    return Section("balance", "Balance", (" ".join(sentences),), tuple(tables))


def _flagged_table(checks: Checks, name: Names) -> Table:
    rows = [
        (
            name.within(checks.names[i], checks.sources[i], prose=False),
            _fixed(checks.std_diff[i]),
            f"{checks.deviate[i]:.1f}",
        )
        for i in checks.worst()
    ]
    title = "The worst flagged term of each covariate or pair"
    if len(rows) > _MOST_FLAGGED:
        title += f" (the first {_MOST_FLAGGED} of {len(rows):,})"
    return Table(title, ("term", "SMD after", "deviate"), tuple(rows[:_MOST_FLAGGED]))


def _means_table(balance: pd.DataFrame, name: Names) -> Table:
    means = ["mean_treated", "mean_control", "mean_control_matched"]
    header = ["treated", "controls", "matched controls"]
    if not balance["mean_treated_matched"].round(9).equals(balance["mean_treated"].round(9)):
        means.insert(2, "mean_treated_matched")
        header.insert(2, "matched treated")
    measures = {
        "std_diff_before": "SMD before", "std_diff_after": "SMD after", "variance_ratio_before": "VR before",
        "variance_ratio_after": "VR after", "ks_after": "KS after",
    }  # fmt: skip
    rows = tuple(
        (name(term), *(figure(row[mean]) for mean in means), *(_fixed(row[key]) for key in measures))
        for term, row in balance.iterrows()
    )
    title = (
        "Means, standardised differences (SMD), variance ratios (VR) and Kolmogorov-Smirnov distances (KS)"
    )
    return Table(title, ("covariate", *header, *measures.values()), rows, key="means")


def _fixed(value: float) -> str:
    return f"{value:z.3f}" if abs(value) < 1000 else figure(value)
