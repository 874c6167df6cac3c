"""What to try when a matching is out of balance. `python -m benchmarks.balance` follows this advice."""

import math
from collections import Counter

from simsens_r.matching.design import Design
from simsens_r.matching.diagnostics.balance import GOOD_BALANCE, LOGIT_ROW, TOO_FAR_TO_ADJUST
from simsens_r.matching.diagnostics.checks import quoted
from simsens_r.matching.parts import MatchingParts

_ASKED = "`balance=0.05`"
_SHAPES = ("ratio", "min_controls", "max_controls", "max_treated", "n_controls", "n_treated", "fine_balance")
_PARTNERS = ("exact", "near_exact", "calipers")
_CALIPER = 0.2
_MOST_TERMS = 6
_MOST_COLUMNS = 24  # that one product may add


def advice_for(parts: MatchingParts, design: Design | None, estimand: str) -> str:
    """A sentence or two, for a matching that has a shortfall under the estimand's weights."""
    terms = [f"`{term}`" if "`" not in term else term for term in terms_to_add(parts, estimand)]
    adding = f"add {_joined(terms)} to the covariates" if terms else ""
    if design is None:
        return f"Match anew, with {_ASKED} in the design{adding and ', and ' + adding}."
    shapes, partners = (_given(design, names) for names in (_SHAPES, _PARTNERS))
    held = design.balance is not None and design.balance <= GOOD_BALANCE and parts.estimand == estimand
    failed = held and _largest(parts, estimand) > GOOD_BALANCE
    # Where the logit itself is apart, no push on the distances is enough.
    stuck = failed or _largest(parts, estimand, LOGIT_ROW) > GOOD_BALANCE
    steps = []
    # Sets of a fixed shape have no room for more terms: they balance those by unbalancing others.
    if limits := (stuck or adding) and (shapes or (partners if failed else [])):
        steps.append(f"loosen the design by leaving out {_joined(limits)}")
    if stuck and (design.caliper or math.inf) > _CALIPER:
        steps.append(f"set `caliper={_CALIPER}`")
    if failed and not (isinstance(design.distance, str) and design.distance.endswith("mahalanobis")):
        steps.append('take `distance="rank_mahalanobis"`')
    redesigned = bool(steps)
    steps += [adding] if adding else []
    if not held:
        where = "" if parts.estimand == estimand else f' of `analyze`, with `estimand="{estimand}"`'
        steps.append(f"give {_ASKED} in the design{where}")
    if redesigned:
        return f"To mend it, {_in_turn(steps)}."
    fallback = _for_poor_overlap(parts, design, estimand)
    if failed:
        return f"The arms may overlap too little to be balanced. {fallback}"
    if not steps:
        return "Matching exactly on a coarse form of those covariates, with `exact=`, may mend it."
    sentence = f"To mend it, {_in_turn(steps)}."
    if shapes:
        return f"{sentence} If that fails, loosen the design by leaving out {_joined(shapes)}."
    if _largest(parts, estimand) > TOO_FAR_TO_ADJUST:
        return f"{sentence} If that fails, the arms may overlap too little. {fallback}"
    return sentence


def terms_to_add(parts: MatchingParts, estimand: str) -> list[str]:
    """For each covariate or pair that has flagged terms, the worst one that can join the covariates."""
    checks, covariates = parts.checks(estimand), parts.covariates
    if checks is None or covariates is None:
        return []
    columns, widths = set(map(str, covariates.sources)), Counter(covariates.terms)
    term_of = dict(zip(covariates.names, covariates.terms, strict=True))
    curves = {term for term in covariates.terms if term.startswith("I(") and ":" not in term}
    plain = {  # only a step is added in a term that is itself a curve
        name
        for name, term, kind in zip(covariates.names, covariates.terms, covariates.kinds, strict=True)
        if kind == "level" or (kind == "number" and (term in columns or term.startswith(("log", "sqrt("))))
    } | {term for term in curves if "=" in term or ">" in term}
    present = {term.replace(" ", "") for term in covariates.terms}
    found: dict[tuple[str, ...], str] = {}
    for i in checks.ranked():
        usable = plain | curves if ">" in checks.formulas[i] else plain
        if not (checks.formulas[i] and usable.issuperset(checks.sources[i])):
            continue
        terms = tuple(term_of[name] for name in checks.sources[i])
        text = checks.formulas[i].format(*(quoted(term) if term in columns else term for term in terms))
        if (
            text.replace(" ", "") not in present
            and math.prod(map(widths.__getitem__, terms)) <= _MOST_COLUMNS
        ):
            found.setdefault(terms, text)
    return list(found.values())[:_MOST_TERMS]


def _for_poor_overlap(parts: MatchingParts, design: Design, estimand: str) -> str:
    if estimand != "att" and _largest(parts, "att") <= TOO_FAR_TO_ADJUST:
        return 'The effect on the treated, `estimand="att"`, asks less of them.'
    if design.drop_treated and design.strict_caliper:
        return "Restrict the study to the kinds of row that both arms have."
    return (
        "Pairs within a caliper, with `ratio=1`, `strict_caliper=True` and `drop_treated=True`, keep only "
        "the rows that have a like in the other arm."
    )


def _largest(parts: MatchingParts, estimand: str, row: str | None = None) -> float:
    table = parts.balance(estimand)
    if table is None:
        return 0.0
    sizes = table["std_diff_after"].abs()
    return sizes.max() if row is None else sizes.get(row, 0.0)


def _given(design: Design, names: tuple[str, ...]) -> list[str]:
    return [f"`{name}`" for name in names if getattr(design, name) != getattr(Design, name)]


def _joined(words: list[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"


def _in_turn(steps: list[str]) -> str:
    return steps[0] if len(steps) == 1 else f"{'; '.join(steps[:-1])}; and {steps[-1]}"
