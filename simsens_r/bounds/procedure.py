"""A test, a Δ scale and a way to take tails, applied to one set of rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from simsens_r.bounds.bias import Bias
from simsens_r.bounds.exact import exact_tail
from simsens_r.bounds.hypothesis import Hypothesis, Moments, correlation_of
from simsens_r.bounds.layout import Layout, Tau
from simsens_r.bounds.scores.base import Test
from simsens_r.errors import SimsensError
from simsens_r.matching.result import Matching
from simsens_r.matching.sample import MatchedSample
from simsens_r.numerics.maximum import larger_of_two_tail
from simsens_r.numerics.normal import critical_deviate, normal_tail
from simsens_r.runtime.arguments import SIDES, one_of, proportion

METHODS = ("auto", "exact", "normal", "linear")

_MOST_RANKS_BY_DEFAULT = 200
_MOST_RANKS = 2000
_FARTHEST_DEVIATE = 40.0


def resolve_method(method: object, test: Test, layout: Layout, continuity: bool) -> str:
    """The way of taking tails that the argument `method` means, once it is known to fit the test."""
    method = one_of("method", method, METHODS)
    name, ranks = test.name, len(layout.sizes) if test.weighted_exact else 0
    if continuity and not test.counts:
        raise SimsensError(
            f"A continuity correction is half a rank or half an event, and the test {name!r} counts neither. "
            "Leave out `continuity`."
        )
    if method == "auto":
        if not layout.full_matching:
            return "linear"
        return "exact" if test.has_exact and ranks <= _MOST_RANKS_BY_DEFAULT and not continuity else "normal"
    if method == "exact" and continuity:
        raise SimsensError(
            'An exact bound needs no correction. Leave out `continuity`, or use `method="normal"`.'
        )
    if method == "exact" and not test.has_exact:
        raise SimsensError(
            f"The test {name!r} has no exact bound; the signed rank, sign, McNemar and Mantel-Haenszel tests "
            'have. Use one of those, or `method="auto"`.'
        )
    if method == "exact" and ranks > _MOST_RANKS:
        raise SimsensError(
            f"The exact signed rank bound takes at most {_MOST_RANKS:,} pairs, and there are {ranks:,}. "
            'Use `method="normal"`, which is accurate for so many.'
        )
    return method


def checked_alpha(alpha: object, alternative: str) -> float:
    """`alpha`, once each side's share of it is known to be below a half."""
    level = proportion("alpha", alpha)
    if level / len(SIDES[alternative]) >= 0.5:
        raise SimsensError(f"`alpha` is {level:g}. It is the level of the test, such as 0.05, and below 0.5.")
    return level


class Tail(NamedTuple):
    """A bound on a one-sided p-value, with what it came from.

    An adaptive test has a tail for each statistic in `parts`, and the moments of the one that leads.
    """

    hypothesis: Hypothesis
    moments: Moments
    deviate: float
    pvalue: float
    parts: "tuple[Tail, ...]" = ()

    @property
    def leader(self) -> Hypothesis:
        """The statistic that `moments` and `deviate` belong to."""
        return max(self.parts or [self], key=lambda tail: tail.deviate).hypothesis


def joint_tail(parts: Sequence[Tail]) -> Tail:
    """The bound for the larger of two statistics' deviates (Rosenbaum 2012); or for one, its own."""
    if len(parts) == 1:
        return parts[0]
    best, moments = max(parts, key=lambda tail: tail.deviate), [each.moments for each in parts]
    correlation = correlation_of(moments)[0, 1] if all(each.variance for each in moments) else 1.0
    pvalue = larger_of_two_tail(best.deviate, float(correlation))
    return Tail(parts[0].hypothesis, best.moments, best.deviate, pvalue, tuple(parts))


@dataclass(frozen=True, eq=False)
class Procedure:
    """Everything but the hypothesis and the bias. The scores for no effect are kept."""

    layout: Layout
    test: Test
    delta_scale: str = "rank"
    method: str = "normal"
    continuity: bool = False
    _no_effect: dict[int, Hypothesis] = field(default_factory=dict, init=False)

    def hypothesis(self, tau: Tau, side: int) -> Hypothesis:
        """The hypothesis of effect `tau`, against a greater (`side` 1) or a lesser (-1) one."""
        if isinstance(tau, np.ndarray) or tau != 0:
            return self._scored(tau, side)
        if side not in self._no_effect:
            self._no_effect[side] = self._scored(0.0, side)
        return self._no_effect[side]

    def _scored(self, tau: Tau, side: int) -> Hypothesis:
        rows = self.layout.ordered(tau)
        scores = self.test.scores(rows if side > 0 else rows.negated())
        if self.delta_scale == "rank":
            return Hypothesis(scores)
        if not scores.follows_outcome:
            raise SimsensError(
                "These scores do not rise with the outcome within every set, so a confounder that raises the "
                'outcome is not their worst case. Use `delta_scale="rank"`.'
            )
        return Hypothesis(replace(scores, r=scores.rows.y))

    def tails(
        self,
        hypothesis: Hypothesis,
        biases: Sequence[Bias],
        alpha: float,
        *,
        lower: bool = False,
        keep_sets: bool = False,
    ) -> list[Tail]:
        """The upper or the lower bounds on the p-value, for biases that differ only in Γ.

        Only the linear bound depends on `alpha`.
        """
        exact, critical = self.method == "exact", critical_deviate(alpha) if self.method == "linear" else 0.0
        keep_sets = keep_sets or exact or len(hypothesis.statistics) > 1
        parts: list[list[Tail]] = [[] for _ in biases]
        for statistic in hypothesis.statistics:
            each = statistic.moments(biases, critical=critical, lower=lower, keep_sets=keep_sets)
            for bias, moments, found in zip(biases, each, parts, strict=True):
                deviate = statistic.deviate(moments, self.continuity)
                pvalue = exact_tail(statistic, bias, moments, lower) if exact else normal_tail(deviate)
                found.append(Tail(statistic, moments, deviate, pvalue))
        return [joint_tail(found) for found in parts]

    def tail(self, hypothesis: Hypothesis, bias: Bias, alpha: float) -> Tail:
        """The upper bound at one bias, with each set's moments."""
        return self.tails(hypothesis, [bias], alpha, keep_sets=True)[0]

    def margin(self, tail: Tail, alpha: float) -> float:
        """How far the test is from losing significance, as a finite deviate: positive just if p < alpha."""
        if self.method != "exact" and not tail.parts:
            margin = min(max(tail.deviate, -_FARTHEST_DEVIATE), _FARTHEST_DEVIATE) - critical_deviate(alpha)
        else:
            margin = critical_deviate(min(max(tail.pvalue, 1e-300), 1 - 1e-16)) - critical_deviate(alpha)
        return margin if abs(margin) > 1e-13 else -1e-13


@dataclass(frozen=True, eq=False)
class Tested:
    """A procedure with the study that it was made from, and the usual benchmarks for each level so far."""

    matching: Matching
    sample: MatchedSample
    procedure: Procedure
    alternative: str
    benchmarks: dict[float, Any] = field(default_factory=dict)
