"""What to try when a matching is out of balance."""

from simsens_r.matching.design import Design
from simsens_r.matching.parts import MatchingParts

_LIMITS = ("ratio", "min_controls", "max_controls", "max_treated", "n_controls")


def advice_for(parts: MatchingParts, design: Design | None, estimand: str) -> str:
    """A sentence or two, for a matching that has a shortfall under the estimand's weights."""
    if design is None:
        return "Try a full matching on these covariates: leave out `sets=`."
    if limits := [f"`{name}`" for name in _LIMITS if getattr(design, name) != getattr(Design, name)]:
        return f"Try a looser design: a full matching, without {' or '.join(limits)}."
    return "Try adding curves and products of these to the covariates, or matching exactly on them."
