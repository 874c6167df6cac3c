"""What to say of a matching."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from simsens_r.matching.design import Design, balanced_columns
from simsens_r.matching.result import Matching, matching_parts, names_of
from simsens_r.report.document import Section, Table
from simsens_r.report.formatting import count, figure, given, listed, table_of
from simsens_r.report.views.balance import balance_section, balance_sentence

_MOST_SHAPES = 12
_DISTANCES = {
    "rank_mahalanobis": "the rank-based Mahalanobis distance",
    "mahalanobis": "the Mahalanobis distance",
    "propensity": "the difference in the propensity score's logit",
    "euclidean": "the Euclidean distance",
}


def matching_view(matching: Matching) -> list[Section]:
    """The verdict on balance, the sets, and the balance table."""
    parts = matching_parts(matching)
    verdict = balance_sentence(matching, parts.estimand, adjusted=False)
    return [
        Section("conclusion", "Conclusion", (verdict,), notes=matching.notes),
        matching_section(matching, matching.unmatched),
        *([] if parts.balance(parts.estimand) is None else [balance_section(matching, parts.estimand)]),
    ]


def design_sentence(matching: Matching) -> str:
    """How the sets were made."""
    design = matching.design
    if design is None:
        return "The matched sets were given with the data."
    kind = "full" if design.ratio is None else "pair" if design.ratio == 1 else f"1:{design.ratio}"
    if design.drop_treated and (design.ratio or 1) > 1:
        kind = f"1:1 to {kind}"
    distance = _DISTANCES[design.distance] if isinstance(design.distance, str) else "the given distances"
    terms = []
    if design.caliper is not None and matching_parts(matching).logit is not None:
        strength = "strict" if design.strict_caliper else "soft"
        terms.append(f"a {strength} caliper of {given(design.caliper)} SD of the propensity score's logit")
    if design.exact:
        terms.append(f"exact agreement on {listed(map(names_of(matching).prose, design.exact))}")
    terms += _named_terms(design, names_of(matching).prose)
    if design.min_controls > 1:
        terms.append(f"at least {design.min_controls} controls for a treated row")
    if design.max_controls is not None:
        terms.append(f"at most {count(design.max_controls, 'control')} for a treated row")
    if design.max_treated is not None:
        terms.append(f"at most {count(design.max_treated, 'treated row')} for a control")
    if design.n_controls is not None:
        terms.append(f"{count(design.n_controls, 'control')} in all")
    if design.n_treated is not None:
        terms.append(f"the best {count(design.n_treated, 'pair')} kept")
    elif design.drop_treated:
        terms.append("as many treated rows kept as could be matched")
    engine = " by R's optmatch" if matching.engine == "optmatch" else ""
    how = f"{kind} matching{engine} on {distance}{', with ' + listed(terms) if terms else ''}"
    account = matching_parts(matching).account
    if account is None or not account.moved:
        return f"Optimal {how}."
    goal = f"every standardised difference within {given(account.tolerance)}"
    aim = "to bring" if account.met else "in a failed attempt to bring"
    return f"A {how}, altered from the optimal one {aim} {goal}."


def _named_terms(design: Design, name: Callable[[Any], str]) -> list[str]:
    terms = [
        f"a caliper of {given(width)} on {name(column)}" for column, width in (design.calipers or {}).items()
    ]
    if design.near_exact:
        terms.append(f"agreement wherever possible on {listed(map(name, design.near_exact))}")
    if design.fine_balance:
        first, *finer = (" × ".join(map(name, columns)) for columns in balanced_columns(design))
        within = f" (and within that on {', then on '.join(finer)})" if finer else ""
        terms.append(f"the nearest possible to fine balance on {first}{within}")
    return terms


def left_out_table(reasons: pd.Series) -> tuple[Table, ...]:
    """The count of rows for each reason, or no table if every row is in."""
    counts = reasons.value_counts().rename("rows").rename_axis("reason").reset_index()
    return (table_of("Rows left out", counts, key="left_out"),) if len(counts) else ()


def matching_section(matching: Matching, left_out: pd.Series) -> Section:
    """The design, the counts and the shapes of the sets."""
    structure = matching.structure
    treated, controls = (int(structure[arm] @ structure["sets"]) for arm in ("treated", "controls"))
    arms = matching_parts(matching).treatment
    treatment = names_of(matching).prose(arms.name)
    sentences = [
        design_sentence(matching),
        f"{count(treated, 'treated row')} ({treatment} = {arms.treated_label}) and "
        f"{count(controls, 'control')} ({treatment} = {arms.control_label}) form "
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
    return Table("Shapes of the sets", ("treated:controls", "sets"), tuple(rows), key="shapes")
