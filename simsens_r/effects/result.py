"""`effect`, and the result that bounds an average effect or a ratio."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simsens_r.columns.outcome import Kind
from simsens_r.effects.analysis import Analysis, EffectBound, EValue, e_values, response_of
from simsens_r.effects.estimate import ENDS, Estimate
from simsens_r.effects.measures.registry import Horizon, Request, checked_request
from simsens_r.errors import SimsensError, gathering, warn_each
from simsens_r.matching.adjustment import Adjust, Adjustment, adjustment_for, relaxes_balance
from simsens_r.matching.diagnostics.cautions import Cautions, cautions_of
from simsens_r.matching.result import Matching
from simsens_r.matching.sample import MatchedSample, left_out_notes, matched_sample
from simsens_r.runtime.arguments import SIDES, odds_ratio, odds_ratios, one_of, proportion
from simsens_r.runtime.display import Displayed, draw, report
from simsens_r.runtime.limits import check_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Effect(Displayed):
    """An effect that may vary from row to row, ready to be bounded at any Γ. Made by `effect`.

    Γ (`gamma`) is the hidden confounder's odds ratio with treatment. Its tie to the outcome may be of any
    strength (Δ = ∞).

    Attributes
    ----------
    matching : Matching
        The sets.
    outcome : str
        The outcome's column; for a censored outcome, that of its time.
    measure : str
        The measure, with "auto" resolved.
    estimand : str or None
        "att", "atc" or "ate"; None for an odds or hazard ratio, which is within sets.
    adjusted : bool
        Whether the effect is adjusted for covariates.
    alternative, strict, horizon
        As given to `effect`, with a duration in days.
    std_error : float
        The standard error with no hidden bias; for a ratio, that of its logarithm. Quote the interval with
        it, which also allows for few sets and few events.
    n_rows, n_sets : int
        How many rows and sets were analysed.
    left_out : pandas.Series
        The reason for each other row, on the data's index.
    notes : tuple of str
        What to know before relying on the result. Each was also a warning.

    Examples
    --------
    >>> import simsens_r as ss
    >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets=["sex", "race"])
    >>> ss.effect(strata, outcome="wt82_71")
    Effect(outcome='wt82_71', measure='difference', estimand='att', adjusted=False, n_sets=4)
    """

    matching: Matching
    outcome: str
    measure: str
    estimand: str | None
    adjusted: bool
    alternative: str
    strict: bool
    horizon: float | None
    std_error: float
    n_rows: int
    n_sets: int
    left_out: pd.Series
    notes: tuple[str, ...]
    _parts: Analysis

    def __repr__(self) -> str:
        return (
            f"Effect(outcome={self.outcome!r}, measure={self.measure!r}, estimand={self.estimand!r}, "
            f"adjusted={self.adjusted}, n_sets={self.n_sets})"
        )

    def estimate(self, *, gamma: float = 1, confidence_level: float = 0.95) -> Estimate:
        """The range of estimates, and the two-sided confidence interval, that a hidden bias allows.

        Parameters
        ----------
        gamma : float
            The bias, from 1 (none) to `inf`.
        confidence_level : float
            The least chance that the interval covers the effect.

        Returns
        -------
        Estimate
            Its `kind` is the measure. An interval that is infinite comes with a warning that says why.

        Examples
        --------
        >>> import simsens_r as ss
        >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets="sex")
        >>> ss.effect(strata, outcome="wt82_71").estimate(gamma=1.2)
        Estimate(low=1.75, high=3.329, ci_low=0.7935, ci_high=4.29, kind='difference')
        """
        level = proportion("confidence_level", confidence_level)
        result = self._parts.estimate(odds_ratio("gamma", gamma), level)
        warn_each(result.notes)
        return result

    def bound(self, *, gamma: float = 1) -> EffectBound:
        """The largest p-value for no average effect (a ratio of 1) that a hidden bias allows.

        Parameters
        ----------
        gamma : float
            The bias, from 1 (none) to `inf`.

        Returns
        -------
        record
            `gamma`, `pvalue`, and the normal `deviate` of the one-sided test in `direction`.

        Examples
        --------
        >>> import simsens_r as ss
        >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets="sex")
        >>> round(ss.effect(strata, outcome="wt82_71").bound(gamma=1.5).pvalue, 3)
        0.054
        """
        return self._parts.bound(odds_ratio("gamma", gamma), self.alternative)

    def tipping_point(self, *, alpha: float = 0.05) -> float:
        """The least Γ at which the bound on the p-value reaches `alpha`.

        Parameters
        ----------
        alpha : float
            The level of the test. A one-sided test at 0.025 tips where the 95% interval reaches no effect.

        Returns
        -------
        float
            1 if the effect is not significant to begin with.

        Examples
        --------
        >>> import simsens_r as ss
        >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets="sex")
        >>> round(ss.effect(strata, outcome="wt82_71").tipping_point(), 2)
        1.49
        """
        return self._parts.tipping_point(proportion("alpha", alpha), self.alternative)

    def table(
        self, *, gamma: float | Iterable[float] = (1, 1.5, 2), confidence_level: float = 0.95
    ) -> pd.DataFrame:
        """The estimates, the interval and the p-value at each of several biases.

        Parameters
        ----------
        gamma : float or list of float
            The biases.
        confidence_level : float
            The level of the two-sided intervals.

        Returns
        -------
        pandas.DataFrame
            The columns `gamma`, `low`, `high`, `ci_low`, `ci_high`, `pvalue` and `deviate`.

        Examples
        --------
        >>> import simsens_r as ss
        >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets="sex")
        >>> ss.effect(strata, outcome="wt82_71").table(gamma=[1, 2])["low"].round(2).tolist()
        [2.54, -0.44]
        """
        gammas, level = odds_ratios("gamma", gamma), proportion("confidence_level", confidence_level)
        check_grid(len(gammas))
        estimates = [self._parts.estimate(value, level) for value in gammas]
        warn_each(note for estimate in estimates for note in estimate.notes)
        return table_of(self, estimates)

    def e_value(self, *, confidence_level: float = 0.95) -> EValue:
        """The E-values of a risk ratio.

        An E-value is the least risk ratio that a confounder needs, both with the treatment and with the
        outcome, to explain the ratio away. It is not a Γ, which is an odds ratio with the treatment alone.

        Parameters
        ----------
        confidence_level : float
            The level of the interval.

        Returns
        -------
        record
            The E-value of the `estimate`, and of the confidence `limit` nearer to 1. The second is 1 if the
            interval holds 1.

        References
        ----------
        VanderWeele and Ding (2017), Annals of Internal Medicine 167.

        Examples
        --------
        >>> import simsens_r as ss
        >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets="sex")
        >>> round(ss.effect(strata, outcome="death", measure="risk_ratio").e_value().estimate, 2)
        1.84
        """
        if self.measure != "risk_ratio":
            raise SimsensError(
                f"An E-value is for a risk ratio, and the measure is {self.measure!r}. Give "
                '`measure="risk_ratio"`, with an outcome of 0s and 1s.'
            )
        return e_values(self.estimate(confidence_level=confidence_level))

    def plot(self, kind: str = "interval", *, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the interval against Γ, or the outcome in the matched arms.

        Parameters
        ----------
        kind : {"interval", "outcome", "survival"}
            "outcome" shows each arm's weighted risk, or the shares of up to eight values, or else a box plot.
            For a censored outcome it is "survival": Kaplan-Meier curves, with their numbers at risk.
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.
        **options
            `gamma` and `confidence_level` for the interval, as in `table`.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> import simsens_r as ss
        >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets="sex")
        >>> from matplotlib.figure import Figure
        >>> ax = ss.effect(strata, outcome="wt82_71").plot(gamma=[1, 1.5, 2], ax=Figure().add_subplot())
        """
        if one_of("kind", kind, ("interval", "outcome", "survival")) == "interval":
            return draw("effect", self, ax=ax, **options)
        if kind == "survival" and self._parts.sample.kind is not Kind.CENSORED:
            raise SimsensError(
                "Survival curves need a censored outcome. Give `outcome=Survival(time=..., event=...)`."
            )
        return draw(kind, self, ax=ax, **options)

    def to_dict(self) -> dict[str, Any]:
        """What printing shows, as values that strict JSON can hold.

        Returns
        -------
        dict
            The options; `estimate`, `ci_low`, `ci_high`, `std_error` and `pvalue` with no hidden bias;
            `tipping_point` and `table`; each arm's mean or risk in `arms`; `risks` for a 0/1 outcome and
            `survival` for a censored one; and the `conclusion` and `notes`. Infinity is the text "inf".

        Examples
        --------
        >>> import simsens_r as ss
        >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets="sex")
        >>> ss.effect(strata, outcome="wt82_71").to_dict()["estimand"]
        'att'
        """
        return report().effect_record(self)


def effect_parts(result: Effect) -> Analysis:
    """The record behind `result`, which is no part of the public interface."""
    return result._parts


def effect_cautions(matching: Matching, analysis: Analysis) -> Cautions:
    """What the matching's balance, under the effect's weights and adjustment, qualifies the effect by."""
    adjusted = relaxes_balance(analysis.adjustment)
    return cautions_of(matching, analysis.sample, estimand=analysis.request.estimand, adjusted=adjusted)


def table_of(result: Effect, estimates: list[Estimate]) -> pd.DataFrame:
    """The estimates beside the bounds at their Γ."""
    bounds = [result.bound(gamma=each.gamma) for each in estimates]
    rows = [
        (each.gamma, *(getattr(each, end) for end in ENDS), bound.pvalue, bound.deviate)
        for each, bound in zip(estimates, bounds, strict=True)
    ]
    return pd.DataFrame(np.array(rows), columns=["gamma", *ENDS, "pvalue", "deviate"])


def effect(
    matching: Matching,
    *,
    outcome: Hashable,
    measure: str = "auto",
    estimand: str = "att",
    adjust: Adjust = True,
    alternative: str = "greater",
    strict: bool = False,
    horizon: Horizon = None,
) -> Effect:
    """Estimate an average effect or a ratio in matched sets, and bound it under hidden bias.

    Unlike `sensitivity`, this lets the effect vary from row to row. The bound for a difference in pairs is
    Fogarty's (2020). Its extension to larger sets, to ratios and to censored outcomes is this package's own.

    Parameters
    ----------
    matching : Matching
        Pairs, a full matching or strata.
    outcome : column name or Survival
        A number, a 0/1 outcome, or a censored time.
    measure : {"auto", "difference", "risk_ratio", "odds_ratio", "hazard_ratio", "rmst"}
        The difference is of means, of risks, or of risks at `horizon`. "rmst" is the difference in time free
        of the event up to `horizon`. "auto" is the hazard ratio for a censored outcome with no horizon, and
        otherwise the difference.
    estimand : {"att", "atc", "ate"}
        Whether a set is weighted by its treated rows, its controls, or all its rows. Under hidden bias the
        average is over both arms with those weights, so "att" is then not the effect on the very rows that
        were treated. Odds and hazard ratios are within sets, and take no estimand.
    adjust : bool, list of column names or formula
        Whether to take out, by regression, what inexact matching leaves; or the covariates to do it for. It
        applies to a difference of means or risks and to a risk ratio, and does nothing without covariates.
    alternative : {"greater", "less", "two-sided"}
        The side that p-values and tipping points test. For a censored outcome "greater" means more or
        earlier events, so for "rmst" it means time lost.
    strict : bool
        For a difference in a full matching: bound the average that counts a set's rows equally, however its
        effects vary. It is wider, unless the sets are pairs.
    horizon : float or duration, optional
        For a censored outcome, the time at which risks or restricted means are taken.

    Returns
    -------
    Effect

    References
    ----------
    Fogarty (2020), Journal of the American Statistical Association 115.

    Examples
    --------
    >>> import simsens_r as ss
    >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets=["sex", "race"])
    >>> effect = ss.effect(strata, outcome="wt82_71")
    >>> effect.estimate(gamma=1.2)
    Estimate(low=1.727, high=3.301, ci_low=0.7696, ci_high=4.263, kind='difference')
    >>> round(effect.tipping_point(), 2)
    1.49
    """
    one_of("alternative", alternative, SIDES)
    sample = matched_sample(matching, outcome, censored=True)
    request = checked_request(sample.kind, measure=measure, estimand=estimand, horizon=horizon, strict=strict)
    with gathering(aloud=False) as said:
        adjustment = adjustment_for(matching, replace(sample, y=response_of(sample)), adjust)
    if sample.kind not in request.measure.adjusts:  # then the fit serves only to check what matching leaves
        named = not isinstance(adjust, bool | np.bool_ | Adjustment)
        label = request.measure.labels[sample.kind]
        said = [f"The {label} cannot be adjusted, and is given as matched."] if named else []
    result = effect_of(matching, sample, request, adjustment, alternative=alternative, notes=said)
    warn_each(result.notes)
    return result


def effect_of(
    matching: Matching,
    sample: MatchedSample,
    request: Request,
    adjustment: Adjustment | None = None,
    *,
    alternative: str = "greater",
    notes: Iterable[str] = (),
) -> Effect:
    """`effect` on checked input. It gives no warning, and its own notes follow `notes`."""
    analysis = Analysis(sample, request, adjustment)
    notes = (*notes, *left_out_notes(matching, sample), *effect_cautions(matching, analysis).warnings)
    return Effect(
        matching=matching,
        outcome=sample.outcome,
        measure=request.measure.name,
        estimand=None if request.measure.within_sets else request.estimand,
        adjusted=analysis.adjustment is not None,
        alternative=alternative,
        strict=request.strict,
        horizon=request.horizon,
        std_error=analysis.contrast.std_error(),
        n_rows=len(sample.y),
        n_sets=len(sample.labels),
        left_out=sample.left_out,
        notes=tuple(dict.fromkeys((*notes, *analysis.notes))),
        _parts=analysis,
    )
