"""What to say of a binary outcome in subclasses."""

import pandas as pd

from simsens_r.models.subclasses.result import SubclassSensitivity, subclass_names
from simsens_r.report.document import Section
from simsens_r.report.formatting import count, figure, interval, table_of

_HEADERS = {
    "ci_low": "lower limit",
    "ci_high": "upper limit",
    "n_treated": "treated people",
    "n_control": "controls",
    "treated": "if treated",
    "control": "if control",
    "treatment_odds": "treatment OR",
    "control_outcome_odds": "control OR",
    "treated_outcome_odds": "treated OR",
}


def subclass_view(sub: SubclassSensitivity) -> list[Section]:
    """The sentences and the tables, as one section."""
    said, tables = subclass_sentences(sub), tuple(table_of(*each) for each in subclass_tables(sub))
    return [Section("subclasses", "A binary outcome in subclasses", tuple(said), tables)]


def subclass_tables(sub: SubclassSensitivity) -> list[tuple[str, pd.DataFrame]]:
    """The observed proportions, and the adjusted ones as in Rosenbaum and Rubin's Table 2."""
    outcome = subclass_names(sub).prose(sub.outcome)
    observed = sub.counts[["n_treated", "n_control"]].join(sub.effect().by_subclass.drop(columns="weight"))
    adjusted = (
        "Proportions adjusted for a binary confounder, by its odds ratios (OR) for treatment, and for "
        f"{outcome} in the control and the treated arm"
    )
    return [
        (f"Proportion with {outcome} in each subclass", observed.rename(columns=_HEADERS)),
        (adjusted, sub.table().drop(columns="std_error").rename(columns=_HEADERS)),
    ]


def subclass_sentences(sub: SubclassSensitivity) -> list[str]:
    """The adjusted risks, how far the default table's confounders move their difference, and the notes."""
    outcome, treatment = map(subclass_names(sub).prose, (sub.outcome, sub.treatment))
    plain, table = sub.effect(), sub.table()
    low, high = table["difference"].min(), table["difference"].max()
    sentences = [
        f"Adjusted for {count(len(sub.counts), 'subclass', 'subclasses')}, the proportion with {outcome} "
        f"is {figure(plain.treated)} under treatment ({treatment}) and {figure(plain.control)} under "
        f"control, a difference of {figure(plain.difference)} "
        f"({interval(sub.confidence_level, plain.ci_low, plain.ci_high)}).",
        f"Over {len(table)} binary confounders that double or triple the odds of treatment, multiply or "
        f"divide the odds of {outcome} by 3 in each arm, and have a prevalence of 0.1, 0.5 or 0.9, the "
        f"difference runs from {figure(low)} to {figure(high)}.",
    ]
    if plain.ci_low <= 0 <= plain.ci_high:
        return [*sentences, "The interval holds 0 even with no hidden confounder.", *sub.notes]
    lost = int((table["ci_low"] <= 0 if plain.difference > 0 else table["ci_high"] >= 0).sum())
    return [*sentences, f"The interval reaches 0 for {lost or 'none'} of them.", *sub.notes]
