"""What a conclusion drawn from a matching must be qualified by."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simsens_r.matching.diagnostics.advice import advice_for
from simsens_r.matching.diagnostics.balance import GOOD_BALANCE, LOGIT_ROW, TOO_FAR_TO_ADJUST
from simsens_r.matching.result import Matching, matching_parts, names_of
from simsens_r.matching.sample import MatchedSample, analysed_parts

_AMONG_ANALYSED = " among the rows that have an outcome"
_MOST_NAMED = 3
_DROP_FIRST = "To mend it, drop the rows without an outcome before matching."


@dataclass(frozen=True)
class Cautions:
    """Sentences on why a result may be wrong even with no hidden bias."""

    balance: str | None
    dependence: tuple[str, ...]  # `match` and `from_sets` have warned of these already
    advice: str | None  # on the balance, if there is a caution on it

    @property
    def all(self) -> tuple[str, ...]:
        """Every caution, without the advice."""
        return self.dependence if self.balance is None else (self.balance, *self.dependence)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What an analysis should warn of: poor balance, with its advice."""
        return () if self.balance is None else (f"{self.balance} {self.advice}",)


@dataclass(frozen=True)
class Shortfall:
    """What is out of balance, the worst first, each with the size of its standardised difference."""

    means: tuple[tuple[str, float], ...]  # those above `GOOD_BALANCE`
    terms: tuple[tuple[str, float], ...]  # the worst flagged term of each covariate or pair
    among: str  # which rows, if they are not all the matched ones

    def __bool__(self) -> bool:
        return bool(self.means or self.terms)

    @property
    def severe(self) -> bool:
        """Whether it is more than adjustment can be trusted to make up for."""
        return bool(self.terms) or any(size > TOO_FAR_TO_ADJUST for _, size in self.means)

    def sentence(self) -> str:
        """What differs between the matched arms."""
        above = f"the standardised difference is above {GOOD_BALANCE}"
        short = f"Balance falls short{self.among}"
        if not self.means:
            return f"{short}: the means are balanced, but {above} for {_named(self.terms)}."
        beyond = f", and beyond the means for {_named(self.terms)}" if self.terms else ""
        return f"{short}: after matching, {above} for {_named(self.means)}{beyond}."


def cautions_of(
    matching: Matching, sample: MatchedSample | None = None, *, estimand: str = "att", adjusted: bool
) -> Cautions:
    """Balance counts if a term is flagged, or a mean differs by over 0.25, or by over 0.1 unadjusted."""
    found, parts = shortfall_of(matching, estimand, sample), matching_parts(matching)
    if not (found.severe if adjusted else found):
        return Cautions(None, parts.dependence, None)
    risk = "Adjustment may not remove all the bias from this." if adjusted else "This may bias the result."
    own_fault = shortfall_of(matching, estimand)
    advice = advice_for(parts, matching.design, estimand) if own_fault else _DROP_FIRST
    if own_fault and found.among:
        advice += " Drop the rows without an outcome before matching, too."
    return Cautions(f"{found.sentence()} {risk}", parts.dependence, advice)


def shortfall_of(matching: Matching, estimand: str, sample: MatchedSample | None = None) -> Shortfall:
    """The means and the terms that are out of balance under the estimand's weights."""
    parts = analysed_parts(matching, sample)
    table, checks = parts.balance(estimand), parts.checks(estimand)
    means, terms, name = [], [], names_of(matching)
    if table is not None:
        sizes = np.abs(table["std_diff_after"].to_numpy())
        for i in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes > GOOD_BALANCE)]:
            row = table.index[i]
            means.append((f"the {row}" if row == LOGIT_ROW else name.prose(row), float(sizes[i])))
    if checks is not None:
        for j in checks.worst():
            terms.append((name.within(checks.names[j], checks.sources[j]), abs(float(checks.std_diff[j]))))
    return Shortfall(tuple(means), tuple(terms), _AMONG_ANALYSED * (parts is not matching_parts(matching)))


def _named(items: Sequence[tuple[str, float]]) -> str:
    names = [f"{name} ({value:.3f})".replace("(inf)", "(∞)") for name, value in items]
    if len(names) > _MOST_NAMED + 1:
        names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED} others"]
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
