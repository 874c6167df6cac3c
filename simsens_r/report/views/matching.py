"""What to say of a matching and its balance."""

from typing import Any

import pandas as pd

from simsens_r.matching.diagnostics.balance import LOGIT_ROW
from simsens_r.matching.result import matching_parts
from simsens_r.report.document import Section, Table
from simsens_r.report.formatting import count, figure, given, listed, table_of

GOOD_BALANCE = 0.1  # the usual bound on a standardised difference
_MOST_SHAPES = 12
_DISTANCES = {
    "rank_mahalanobis": "the rank-based Mahalanobis distance",
    "mahalanobis": "the Mahalanobis distance",
    "propensity": "the difference in the propensity score's logit",
    "euclidean": "the Euclidean distance",
}


def design_sentence(matching: Any) -> str:
    """How the sets were made."""
    design = matching.design
    if design is None:
        return "The matched sets were given with the data."
    kind = "full" if design.ratio is None else "pair" if design.ratio == 1 else f"1:{design.ratio}"
    distance = _DISTANCES[design.distance] if isinstance(design.distance, str) else "the given distances"
    terms = []
    if design.caliper is not None and matching_parts(matching).logit is not None:
        strength = "strict" if design.strict_caliper else "soft"
        terms.append(f"a {strength} caliper of {given(design.caliper)} SD of the propensity score's logit")
    if design.exact:
        terms.append(f"exact agreement on {listed(map(str, design.exact))}")
    if design.min_controls > 1:
        terms.append(f"at least {design.min_controls} controls for a treated row")
    if design.max_controls is not None:
        terms.append(f"at most {count(design.max_controls, 'control')} for a treated row")
    if design.max_treated is not None:
        terms.append(f"at most {count(design.max_treated, 'treated row')} for a control")
    if design.n_controls is not None:
        terms.append(f"{count(design.n_controls, 'control')} in all")
    engine = " by R's optmatch" if matching.engine == "optmatch" else ""
    return f"Optimal {kind} matching{engine} on {distance}{', with ' + listed(terms) if terms else ''}."


def balance_sentence(balance: pd.DataFrame | None) -> str:
    """Whether the matching made the arms alike, and if not, in what."""
    if balance is None:
        return "Balance was not checked, since no covariates were given."
    after = balance["std_diff_after"].abs()
    unknown = [str(name) for name in after.index[after.isna()]]
    after = after.dropna().sort_values(ascending=False, kind="stable")
    caveat = f" It cannot be measured for {_some(unknown)}." if unknown else ""
    if after.empty:
        return "Balance cannot be measured, since no covariate is observed in both arms of a set."
    poor = after[after > GOOD_BALANCE]
    if poor.empty:
        before = balance["std_diff_before"].abs().max()
        return (
            f"Balance is good: the largest standardised difference is {after.iloc[0]:.3f} after matching, "
            f"and was {before:.3f} before.{caveat}"
        )
    names = [
        f"{'the ' if name == LOGIT_ROW else ''}{name} ({value:.3f})".replace("(inf)", "(∞)")
        for name, value in poor.items()
    ]
    return (
        f"Balance falls short: after matching, the standardised difference is above {GOOD_BALANCE} for "
        f"{_some(names)}. The bounds take the observed covariates to be matched, so try a tighter design."
        f"{caveat}"
    )


def _some(names: list[str]) -> str:
    return listed(names if len(names) <= 4 else [*names[:3], f"{len(names) - 3} others"])


def left_out_table(reasons: pd.Series) -> tuple[Table, ...]:
    """The count of rows for each reason, or no table if every row is in."""
    counts = reasons.value_counts().rename("rows").rename_axis("reason").reset_index()
    return (table_of("Rows left out", counts),) if len(counts) else ()


def matching_section(matching: Any, left_out: pd.Series) -> Section:
    """The design, the counts and the shapes of the sets."""
    structure = matching.structure
    treated, controls = (int(structure[arm] @ structure["sets"]) for arm in ("treated", "controls"))
    arms = matching_parts(matching).treatment
    sentences = [
        design_sentence(matching),
        f"{count(treated, 'treated row')} ({arms.name} = {arms.treated_label}) and "
        f"{count(controls, 'control')} ({arms.name} = {arms.control_label}) form "
        f"{count(matching.n_sets, 'set')}, worth {figure(matching.effective_size)} pairs.",
    ]
    if matching.total_distance is not None:
        total = f"The total distance is {figure(matching.total_distance, 7)}"
        gap = matching.optimality_gap
        if gap is not None:
            total += ", proved to be " + (f"within {figure(gap, 2)} of the least" if gap else "the least")
        sentences.append(total + ".")
    tables = (_structure_table(structure), *left_out_table(left_out))
    return Section("matching", "Matching", (" ".join(sentences),), tables)


def _structure_table(structure: pd.DataFrame) -> Table:
    shown = structure.nlargest(_MOST_SHAPES, "sets").sort_index()
    rows = [(f"{m:,}:{n:,}", f"{sets:,}") for m, n, sets in shown[["treated", "controls", "sets"]].to_numpy()]
    rest = structure.drop(shown.index)
    if len(rest):
        largest = int((rest["treated"] + rest["controls"]).max())
        rows.append((f"others, of up to {largest:,} rows", f"{rest['sets'].sum():,}"))
    return Table("Shapes of the sets", ("treated:controls", "sets"), tuple(rows))


def balance_section(balance: pd.DataFrame) -> Section:
    """The balance table."""
    means = ["mean_treated", "mean_control", "mean_control_matched"]
    header = ["treated", "controls", "matched controls"]
    if not balance["mean_treated_matched"].round(9).equals(balance["mean_treated"].round(9)):
        means.insert(2, "mean_treated_matched")
        header.insert(2, "matched treated")
    ratios = ["std_diff_before", "std_diff_after", "variance_ratio_before", "variance_ratio_after"]
    rows = tuple(
        (str(name), *(figure(row[mean]) for mean in means), *(_fixed(row[ratio]) for ratio in ratios))
        for name, row in balance.iterrows()
    )
    title = "Means, standardised differences (SMD) and variance ratios (VR)"
    table = Table(title, ("covariate", *header, "SMD before", "SMD after", "VR before", "VR after"), rows)
    return Section("balance", "Balance", tables=(table,))


def _fixed(value: float) -> str:
    return f"{value:z.3f}" if abs(value) < 1000 else figure(value)
