"""The result that answers questions about hidden bias."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from math import inf
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.bounds.benchmarks.method import Benchmarked
from simsens_r.bounds.bias import Bias, checked_bias
from simsens_r.bounds.caveats import caveats
from simsens_r.bounds.estimates.intervals import adjusted_risk_difference, estimate_of
from simsens_r.bounds.hypothesis import Hypothesis
from simsens_r.bounds.inference import bounds_of, stronger
from simsens_r.bounds.joint.methods import JointTests
from simsens_r.bounds.procedure import Procedure, Tested, checked_alpha
from simsens_r.bounds.results import Bound
from simsens_r.bounds.tau import checked_effect
from simsens_r.bounds.tipping import frontier_deltas, tipping_point
from simsens_r.columns.outcome import Kind
from simsens_r.effects.estimate import Estimate
from simsens_r.errors import SimsensError, warn_each
from simsens_r.matching.adjustment import Adjustment
from simsens_r.matching.result import Matching, matching_parts
from simsens_r.matching.sample import MatchedSample
from simsens_r.runtime.arguments import (
    SIDES,
    odds_ratio,
    odds_ratios,
    one_of,
    proportion,
    whole,
)
from simsens_r.runtime.arrays import FloatArray
from simsens_r.runtime.display import Displayed, draw
from simsens_r.runtime.limits import check_grid
from simsens_r.runtime.progress import progress

_COLUMNS = ["gamma", "delta", "pvalue", "pvalue_lower", "deviate", "statistic", "expectation", "variance"]
_GAMMAS_AT_ONCE = 64


@dataclass(frozen=True, eq=False)
class SensitivityParts:
    """What the rest of the package reads of a `Sensitivity`."""

    sample: MatchedSample
    procedure: Procedure

    @property
    def adjustment(self) -> Adjustment | None:
        """The regression whose residuals are tested, if there is one."""
        return self.procedure.layout.adjustment

    def scores(self) -> FloatArray:
        """Each analysed row's score for no effect against "greater", in the order of `sample`."""
        scores, result = self.procedure.hypothesis(0.0, 1).scores, np.empty(len(self.sample.y))
        result[scores.rows.rows] = scores.q
        return result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sensitivity(Benchmarked, JointTests, Displayed):
    """A test of an outcome in matched sets, ready to be bounded at any (Γ, Δ). Made by `sensitivity`.

    Attributes
    ----------
    matching : Matching
        The sets.
    outcome : str
        The outcome's column; for a censored outcome, that of its time.
    test, alternative, delta_scale, method, continuity
        The options in force, with each "auto" resolved.
    adjusted : bool
        Whether the test is of residuals from the covariates.
    n_rows, n_sets : int
        The rows and the sets analysed.
    left_out : Series
        The reason for each other row of the data.
    n_sets_left_out : int
        The sets that lack an arm.
    notes : tuple of str
        The warnings that apply.

    Examples
    --------
    >>> import simsens_r as ss
    >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets=["sex", "race"])
    >>> sens = ss.sensitivity(strata, outcome="wt82_71")
    >>> sens.tipping_point() < sens.tipping_point(delta=5)
    True
    """

    matching: Matching
    outcome: str
    test: str
    alternative: str
    delta_scale: str
    method: str
    continuity: bool
    adjusted: bool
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
        effect = checked_effect(
            tau, matching_parts(self.matching).data.index, self._parts.sample, self.adjusted
        )
        return {side: self._parts.procedure.hypothesis(effect, side) for side in SIDES[self.alternative]}

    def _leading(self, tau: Any, alpha: float, bias: Bias) -> tuple[Hypothesis, float]:
        """The side with the smaller bound at `bias`, and the level at which that side is tested."""
        level = checked_alpha(alpha, self.alternative) / len(SIDES[self.alternative])
        tails = [self._parts.procedure.tail(each, bias, level) for each in self._hypotheses(tau).values()]
        return stronger(tails).hypothesis, level

    @cached_property
    def _tested(self) -> Tested:
        return Tested(self.matching, self._parts.sample, self._parts.procedure, self.alternative)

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

        Parameters
        ----------
        gamma, delta : float
            The confounder's odds ratios with the treatment and with the outcome, each from 1 to `inf`.
        tau : float or array
            The effect under the null hypothesis: one number, or one for each row of the data. A Series is
            lined up by its index. For a 0/1 outcome, the outcome less `tau` must still be 0 or 1.
        alpha : float
            The level of the test, on which only a linear bound depends.
        outlying_fraction, outlying_gamma : float
            In pairs, this share of them may have this larger Γ (Rosenbaum 1987, section 4).

        Returns
        -------
        Bound
        """
        bias = checked_bias(
            gamma, delta, outlying_fraction, outlying_gamma, self._parts.procedure.layout.all_pairs
        )
        (result,) = bounds_of(
            self._parts.procedure, self._hypotheses(tau), [bias], checked_alpha(alpha, self.alternative)
        )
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
        """The bound for every `gamma` with every `delta`.

        Parameters
        ----------
        gamma, delta : float or list of float
            The confounder's odds ratios with the treatment and with the outcome, each from 1 to `inf`.
        tau : float or array
            The effect under the null hypothesis: one number, or one for each row of the data.
        alpha : float
            The level of the test, on which only a linear bound depends.

        Returns
        -------
        DataFrame
            A row for each pair, with `delta` varying fastest, and the numbers of a `Bound` as columns.
        """
        gammas, deltas = odds_ratios("gamma", gamma), odds_ratios("delta", delta)
        check_grid(cells := len(gammas) * len(deltas))
        hypotheses, alpha = self._hypotheses(tau), checked_alpha(alpha, self.alternative)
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

        The effect is one shift for every row, found by inverting the test. For a 0/1 outcome it is the risk
        difference among the treated, and under adjustment that of `effect`. For an average effect, or for a
        censored outcome, use `effect`.

        Parameters
        ----------
        gamma, delta : float
            The confounder's odds ratios with the treatment and with the outcome, each from 1 to `inf`.
        confidence_level : float
            The least chance that the interval covers the effect.
        alternative : {"two-sided", "greater", "less"}
            "greater" gives a lower limit alone, and "less" an upper one.
        outlying_fraction, outlying_gamma : float
            In pairs, this share of them may have this larger Γ (Rosenbaum 1987, section 4).

        Returns
        -------
        Estimate
        """
        bias = checked_bias(
            gamma, delta, outlying_fraction, outlying_gamma, self._parts.procedure.layout.all_pairs
        )
        level = proportion("confidence_level", confidence_level)
        alternative = one_of("alternative", alternative, SIDES)
        sample, adjustment = self._parts.sample, self._parts.adjustment
        if adjustment is not None and sample.kind is Kind.EVENT:
            result = adjusted_risk_difference(sample, adjustment, bias, level, alternative)
        else:
            result = estimate_of(self._parts.procedure, bias, level, alternative)
        warn_each(result.notes)
        return result

    def tipping_point(
        self, *, gamma: float | None = None, delta: float | None = None, alpha: float = 0.05, tau: Any = 0
    ) -> float:
        """The least Γ at which the bound reaches `alpha`, given Δ; or the least Δ, given Γ.

        Parameters
        ----------
        gamma, delta : float, optional
            The one to hold fixed. With neither, Δ is infinite.
        alpha : float
            The level of the test.
        tau : float or array
            The effect under the null hypothesis: one number, or one for each row of the data.

        Returns
        -------
        float
            1 if the result is not significant to begin with, and `inf` if no confounder makes it lose that.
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

        Parameters
        ----------
        alpha : float
            The level of the test.
        tau : float or array
            The effect under the null hypothesis: one number, or one for each row of the data.
        points : int
            How many to find.

        Returns
        -------
        DataFrame
            Columns `gamma` and `delta`. A result that is not significant has the one row (1, 1).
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

        Parameters
        ----------
        gamma, delta : float
            The confounder's odds ratios with the treatment and with the outcome, each from 1 to `inf`.
        tau : float or array
            The effect under the null hypothesis: one number, or one for each row of the data.
        alpha : float
            The level of the test, on which only a linear bound depends.

        Returns
        -------
        DataFrame
            A row for each set, with `n_treated`, `n_controls`, `statistic`, `expectation`, `variance` and
            `k`: how many of its rows have the confounder in the worst case. With no bias, any `k` would do.
        """
        bias = Bias(odds_ratio("gamma", gamma), odds_ratio("delta", delta))
        hypothesis, level = self._leading(tau, alpha, bias)
        tail = self._parts.procedure.tail(hypothesis, bias, level)
        (means, variances, ks), layout, q = tail.moments.by_set, hypothesis.layout, tail.leader.scores.q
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
        """Draw the bound on the p-value over (Γ, Δ), or the interval against Γ.

        Parameters
        ----------
        kind : {"pvalue", "interval"}
            The figure.
        ax : matplotlib Axes, optional
            Where to draw it; by default, a new figure.
        **options
            For "pvalue", `alpha` and `benchmarks`: True to draw the covariates, False, or rows of the table
            from `benchmarks`. For "interval", `gamma`, `delta` and `confidence_level`.

        Returns
        -------
        matplotlib Axes
        """
        return draw(one_of("kind", kind, ("pvalue", "interval")), self, ax=ax, **options)


def sensitivity_parts(sens: Sensitivity) -> SensitivityParts:
    """The record behind `sens`, which is no part of the public interface."""
    return sens._parts
