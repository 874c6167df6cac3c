"""`sensitivity`, and the result that answers questions about hidden bias."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import product
from math import inf
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.bounds.bias import Bias, checked_bias
from simsens_r.bounds.caveats import caveats
from simsens_r.bounds.estimates.intervals import estimate_of
from simsens_r.bounds.hypothesis import Hypothesis
from simsens_r.bounds.inference import bounds_of, stronger
from simsens_r.bounds.layout import Layout
from simsens_r.bounds.procedure import METHODS, Procedure, resolve_method
from simsens_r.bounds.results import Bound
from simsens_r.bounds.scores.registry import named_test, resolve_test
from simsens_r.bounds.tau import checked_effect
from simsens_r.bounds.tipping import frontier_deltas, tipping_point
from simsens_r.effects.estimate import Estimate
from simsens_r.errors import SimsensError, warn_each
from simsens_r.matching.result import Matching, matching_parts
from simsens_r.matching.sample import MatchedSample, matched_sample
from simsens_r.runtime.arguments import SIDES, flag, odds_ratio, odds_ratios, one_of, proportion, whole
from simsens_r.runtime.arrays import FloatArray
from simsens_r.runtime.display import Displayed, draw
from simsens_r.runtime.limits import check_grid, check_set_size
from simsens_r.runtime.progress import progress

_COLUMNS = ["gamma", "delta", "pvalue", "pvalue_lower", "deviate", "statistic", "expectation", "variance"]
_GAMMAS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class SensitivityParts:
    """What the rest of the package reads of a `Sensitivity`."""

    sample: MatchedSample
    procedure: Procedure

    def scores(self) -> FloatArray:
        """Each analysed row's score for no effect against "greater", in the order of `sample`."""
        scores, result = self.procedure.hypothesis(0.0, 1).scores, np.empty(len(self.sample.y))
        result[scores.rows.rows] = scores.q
        return result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sensitivity(Displayed):
    """A test of an outcome in matched sets, ready to be bounded at any (Γ, Δ). Made by `sensitivity`.

    Γ (`gamma`) is the hidden confounder's odds ratio with treatment, and Δ (`delta`) its odds ratio with
    the outcome. Both run from 1 to `inf`. `tau` is the effect under the null hypothesis: a number, or one
    for each row of the data. `alpha` is the level of the test, on which a linear bound depends.
    """

    matching: Matching
    outcome: str
    test: str
    alternative: str
    delta_scale: str
    method: str
    continuity: bool
    n_rows: int
    n_sets: int
    left_out: pd.Series
    n_sets_left_out: int
    notes: tuple[str, ...]
    _parts: SensitivityParts

    def __repr__(self) -> str:
        return (
            f"Sensitivity(outcome={self.outcome!r}, test={self.test!r}, alternative={self.alternative!r}, "
            f"method={self.method!r}, n_sets={self.n_sets})"
        )

    def _hypotheses(self, tau: Any) -> dict[int, Hypothesis]:
        effect = checked_effect(tau, matching_parts(self.matching).data.index, self._parts.sample)
        return {side: self._parts.procedure.hypothesis(effect, side) for side in SIDES[self.alternative]}

    def _alpha(self, alpha: object) -> float:
        """`alpha`, once each side's share of it is known to be below a half."""
        level = proportion("alpha", alpha)
        if level / len(SIDES[self.alternative]) >= 0.5:
            raise SimsensError(
                f"`alpha` is {level:g}. It is the level of the test, such as 0.05, and below 0.5."
            )
        return level

    def _leading(self, tau: Any, alpha: float, bias: Bias) -> tuple[Hypothesis, float]:
        """The side with the smaller bound at `bias`, and the level at which that side is tested."""
        level = self._alpha(alpha) / len(SIDES[self.alternative])
        tails = [self._parts.procedure.tail(each, bias, level) for each in self._hypotheses(tau).values()]
        return stronger(tails).hypothesis, level

    def bound(
        self,
        *,
        gamma: float = 1,
        delta: float = inf,
        tau: Any = 0,
        alpha: float = 0.05,
        outlying_fraction: float = 0,
        outlying_gamma: float = inf,
    ) -> Bound:
        """The largest and the smallest p-value that a confounder of this strength allows.

        In pairs, `outlying_fraction` of them may have the larger bias `outlying_gamma` (Rosenbaum 1987, §4).
        """
        bias = checked_bias(
            gamma, delta, outlying_fraction, outlying_gamma, self._parts.procedure.layout.all_pairs
        )
        (result,) = bounds_of(self._parts.procedure, self._hypotheses(tau), [bias], self._alpha(alpha))
        warn_each(result.notes)
        return result

    def table(
        self,
        *,
        gamma: float | Iterable[float] = (1, 1.5, 2),
        delta: float | Iterable[float] = inf,
        tau: Any = 0,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """The bound for every `gamma` with every `delta`, a row for each, with `delta` varying fastest."""
        gammas, deltas = odds_ratios("gamma", gamma), odds_ratios("delta", delta)
        check_grid(cells := len(gammas) * len(deltas))
        hypotheses, alpha = self._hypotheses(tau), self._alpha(alpha)
        values = np.empty((len(gammas), len(deltas), len(_COLUMNS)))
        notes: set[str] = set()
        with progress("Bounds", cells) as advance:
            for j, i in product(range(len(deltas)), range(0, len(gammas), _GAMMAS_AT_ONCE)):
                biases = [Bias(each, deltas[j]) for each in gammas[i : i + _GAMMAS_AT_ONCE]]
                bounds = bounds_of(self._parts.procedure, hypotheses, biases, alpha)
                values[i : i + len(bounds), j] = list(map(attrgetter(*_COLUMNS), bounds))
                notes.update(note for bound in bounds for note in bound.notes)
                advance(len(bounds))
        warn_each(sorted(notes))
        return pd.DataFrame(values.reshape(cells, -1), columns=_COLUMNS)

    def estimate(
        self,
        *,
        gamma: float = 1,
        delta: float = inf,
        confidence_level: float = 0.95,
        alternative: str = "two-sided",
        outlying_fraction: float = 0,
        outlying_gamma: float = inf,
    ) -> Estimate:
        """The range of estimates, and the confidence interval, that a confounder of this strength allows.

        The effect is additive, found by inverting the test; for a 0/1 outcome it is the risk difference
        among the treated. `alternative="greater"` gives a lower limit alone, and `"less"` an upper one.
        """
        bias = checked_bias(
            gamma, delta, outlying_fraction, outlying_gamma, self._parts.procedure.layout.all_pairs
        )
        level = proportion("confidence_level", confidence_level)
        alternative = one_of("alternative", alternative, SIDES)
        result = estimate_of(self._parts.procedure, bias, level, alternative)
        warn_each(result.notes)
        return result

    def tipping_point(
        self, *, gamma: float | None = None, delta: float | None = None, alpha: float = 0.05, tau: Any = 0
    ) -> float:
        """The least Γ at which the bound reaches `alpha`, given `delta`; or the least Δ, given `gamma`.

        With neither, Δ is infinite. The answer is 1 if the result is not significant to begin with, and
        `inf` if it stays so.
        """
        if gamma is not None and delta is not None:
            raise SimsensError(
                "Give `delta` to find the tipping Γ, or `gamma` to find the tipping Δ, not both."
            )
        if gamma is None:
            vary, bias = "gamma", Bias(1.0, inf if delta is None else odds_ratio("delta", delta))
        else:
            vary, bias = "delta", Bias(odds_ratio("gamma", gamma), 1.0)
        hypothesis, level = self._leading(tau, alpha, bias)
        point, tail = tipping_point(self._parts.procedure, hypothesis, bias, vary, level)
        warn_each(caveats(self._parts.procedure, tail))
        return point

    def frontier(self, *, alpha: float = 0.05, tau: Any = 0, points: int = 25) -> pd.DataFrame:
        """The (Γ, Δ) at which the bound first reaches `alpha`, from Δ = ∞ to Γ = ∞.

        A result that is not significant to begin with has the one row (1, 1).
        """
        points = whole("points", points, least=2)
        procedure, (hypothesis, level) = self._parts.procedure, self._leading(tau, alpha, Bias(1.0, 1.0))
        with progress("Frontier", points) as advance:
            least, tail = tipping_point(procedure, hypothesis, Bias(inf, 1.0), "delta", level)
            rows, notes = [], list(caveats(procedure, tail))
            if 1 < least < inf:
                for delta in [inf, *frontier_deltas(procedure, hypothesis, least, points - 2)]:
                    gamma, tail = tipping_point(procedure, hypothesis, Bias(1.0, delta), "gamma", level)
                    rows.append((gamma, delta))
                    notes += caveats(procedure, tail)
                    advance()
        warn_each(notes)
        return pd.DataFrame([*rows, (inf if least > 1 else 1.0, least)], columns=["gamma", "delta"])

    def by_set(
        self, *, gamma: float = 1, delta: float = inf, tau: Any = 0, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Each set's share of the statistic, and of the bound's expectation and variance.

        `k` is how many of a set's rows have the confounder in the worst case; with no bias, any would do.
        """
        bias = Bias(odds_ratio("gamma", gamma), odds_ratio("delta", delta))
        hypothesis, level = self._leading(tau, alpha, bias)
        means, variances, ks = self._parts.procedure.tail(hypothesis, bias, level).moments.by_set
        layout, q = self._parts.procedure.layout, hypothesis.scores.q
        columns = {
            "n_treated": layout.treated,
            "n_controls": layout.sizes - layout.treated,
            "statistic": layout.totals(q * hypothesis.z),
            "expectation": means + layout.totals(q) * layout.treated / layout.sizes,
            "variance": variances,
            "k": ks.astype(np.int64),
        }
        return pd.DataFrame(columns, index=pd.Index(self._parts.sample.labels, name="set", dtype="string"))

    def plot(self, kind: str = "pvalue", *, ax: Any = None, **options: Any) -> Any:
        """Draw the `"pvalue"` over (Γ, Δ) or the `"interval"` against Γ, and return the matplotlib Axes."""
        return draw(one_of("kind", kind, ("pvalue", "interval")), self, ax=ax, **options)


def sensitivity_parts(sens: Sensitivity) -> SensitivityParts:
    """The record behind `sens`, which is no part of the public interface."""
    return sens._parts


def _left_out_notes(matching: Matching, sample: MatchedSample) -> tuple[str, ...]:
    """What the outcome's missing values cost. The matching has already reported its own losses."""
    rows = int((matching_parts(matching).assignment.codes >= 0).sum()) - len(sample.y)
    if not rows:
        return ()
    sets = matching.n_sets - len(sample.labels)
    lost = f"{rows:,} matched row{'s' * (rows > 1)}" + (
        f" and {sets:,} set{'s' * (sets > 1)}" if sets else ""
    )
    return (f"Missing values of {sample.outcome!r} leave out {lost}. `left_out` gives each row's reason.",)


def check_options(test: object, alternative: object, delta_scale: object, method: object) -> None:
    """Refuse a word that is none of an option's choices. Whether it fits the design is seen later."""
    named_test(test)
    one_of("alternative", alternative, SIDES)
    one_of("delta_scale", delta_scale, ("rank", "outcome"))
    one_of("method", method, METHODS)


def sensitivity(
    matching: Matching,
    *,
    outcome: Hashable,
    test: Any = "auto",
    alternative: str = "greater",
    delta_scale: str = "rank",
    method: str = "auto",
    continuity: bool = False,
) -> Sensitivity:
    """Set up the simultaneous sensitivity analysis of Small, Gastwirth, Krieger and Rosenbaum (2009).

    The statistic is T = Σ Z q for scores q. A hidden binary covariate u multiplies the odds of treatment
    by Γ, and tilts the response r by Δ^(r u). The bound takes the worst u in every set.

    `test` is a name, a `Huber` or `SignedRank`, or a function `f(y, sets)` that returns scores. Under
    `delta_scale="rank"` r is a rank from 0 to 2, and under `"outcome"` it is the outcome itself. `method` is
    `"exact"`, `"normal"`, `"linear"` or `"auto"`; `continuity` corrects the last three by half a step.

    >>> import pandas as pd, simsens_r as ss
    >>> gain = [58, 32, 30, 5, -7, 6, 11, 10]
    >>> data = pd.DataFrame({"pair": 2 * list(range(8)), "z": 8 * [1] + 8 * [0], "y": gain + 8 * [0]})
    >>> sens = ss.sensitivity(ss.Matching.from_sets(data, treatment="z", sets="pair"), outcome="y")
    >>> sens.bound(gamma=1.5)
    Bound(gamma=1.5, delta=inf, pvalue=0.05785, deviate=1.629, method='exact')
    >>> sens.estimate(alternative="greater").ci_low
    5.0
    """
    check_options(test, alternative, delta_scale, method)
    continuity = flag("continuity", continuity)
    sample = matched_sample(matching, outcome)
    layout = Layout(sample.y, sample.z, sample.codes, sample.kind)
    check_set_size(layout.largest)
    chosen = resolve_test(test, layout)
    method = resolve_method(method, chosen, layout, continuity)
    notes = _left_out_notes(matching, sample)
    warn_each(notes)
    return Sensitivity(
        matching=matching,
        outcome=sample.outcome,
        test=chosen.name,
        alternative=alternative,
        delta_scale=delta_scale,
        method=method,
        continuity=continuity,
        n_rows=len(sample.y),
        n_sets=len(sample.labels),
        left_out=sample.left_out,
        n_sets_left_out=sample.n_sets_left_out,
        notes=notes,
        _parts=SensitivityParts(sample, Procedure(layout, chosen, delta_scale, method, continuity)),
    )
