"""Zhang and Small's calibrated sensitivity analysis: the public interface."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from simsens_r.columns.outcome import Kind, Survival, censored_refusal
from simsens_r.errors import warn_each
from simsens_r.matching.result import Matching, matching_parts, names_of
from simsens_r.matching.sample import matched_sample
from simsens_r.models.calibration.bootstrap import Bootstrap
from simsens_r.models.calibration.confounder import NO_CONFOUNDER, read_confounder
from simsens_r.models.calibration.estimates import MAX_SUBSETS, Analysis, CalibratedEffect
from simsens_r.models.calibration.fitting import METHODS
from simsens_r.models.calibration.model_data import model_data
from simsens_r.runtime.arguments import Seed, flag, generator, grid, one_of, proportion, whole
from simsens_r.runtime.display import Displayed, draw
from simsens_r.runtime.parallel import checked_jobs
from simsens_r.runtime.plain import picked, plain

_ENOUGH_SETS = 50


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration(Displayed):
    """The treatment effect as a function of a hypothesised confounder u. Made by `calibrate`.

    Print it for the findings in sentences. It keeps the bootstrap draws that it has fitted, so asking
    twice costs little.

    Attributes
    ----------
    outcome, treatment : str
        The columns' names.
    method : str
        How the model is fitted.
    n_boot : int
        The number of bootstrap draws.
    confidence_level : float
        The level of the two-sided intervals.
    n_rows, n_sets : int
        The rows and the sets in the outcome model.
    left_out : pandas.Series
        The reason for each row that is not in the outcome model, on the data's index.
    notes : tuple of str
        Warnings, and remarks on coefficients that do not exist.

    Examples
    --------
    >>> import simsens_r as ss
    >>> data = ss.load_example("nhefs").assign(set=lambda d: 2 * d["age"] + d["sex"])
    >>> matching = ss.Matching.from_sets(data, treatment="qsmk", sets="set", covariates=["wt71"])
    >>> ss.calibrate(matching, outcome="wt82_71", n_boot=0).method
    'em'
    """

    outcome: str
    treatment: str
    method: str
    n_boot: int
    confidence_level: float
    n_rows: int
    n_sets: int
    left_out: pd.Series
    notes: tuple[str, ...]
    _parts: Analysis

    def __repr__(self) -> str:
        return (
            f"Calibration(outcome={self.outcome!r}, method={self.method!r}, n_sets={self.n_sets}, "
            f"n_boot={self.n_boot})"
        )

    def effect(
        self,
        *,
        log_odds: float = 0.0,
        shift: float = 0.0,
        prevalence: float | None = None,
        distribution: Mapping[float, float] | None = None,
    ) -> CalibratedEffect:
        """Estimate the effect, allowing for one confounder. With no arguments there is none.

        Parameters
        ----------
        log_odds : float, default 0
            What u adds to the log odds of treatment. 1 is an odds ratio of 2.7.
        shift : float, default 0
            What u adds to the outcome, in the outcome's units.
        prevalence : float, optional
            The chance that u is 1 and not 0. It is 0.5 unless given.
        distribution : mapping of float to float, optional
            In place of `prevalence`, each value of u with its probability, as in
            `{0: 0.25, 1: 0.5, 2: 0.25}`. `log_odds` and `shift` are then for one unit of u.

        Returns
        -------
        CalibratedEffect
            The `estimate`, its interval from `ci_low` to `ci_high`, and the covariates' `coefficients`.

        Examples
        --------
        >>> import simsens_r as ss
        >>> data = ss.load_example("nhefs").assign(set=lambda d: 2 * d["age"] + d["sex"])
        >>> matching = ss.Matching.from_sets(data, treatment="qsmk", sets="set", covariates=["wt71"])
        >>> found = ss.calibrate(matching, outcome="wt82_71", n_boot=0).effect(log_odds=1, shift=4)
        >>> found.coefficients.columns.tolist()
        ['log_odds', 'shift', 'shift_std_error', 'shift_pooled', 'shift_pooled_std_error']
        """
        result = self._parts.effect(read_confounder(prevalence, distribution).at(log_odds, shift))
        warn_each(result.notes)
        return result

    def frontier(
        self,
        *,
        log_odds: float | Iterable[float] | None = None,
        prevalence: float | None = None,
        distribution: Mapping[float, float] | None = None,
    ) -> pd.DataFrame:
        """Find, for each tie to treatment, the shift at which the interval reaches 0.

        Every point uses the same bootstrap draws, so the curve is smooth.

        Parameters
        ----------
        log_odds : float or list of float, optional
            The confounder's ties to treatment. By default there are ten round values, from the first at
            which u need explain no more than half of the outcome's residual variance.
        prevalence : float, optional
            The chance that u is 1 and not 0. It is 0.5 unless given.
        distribution : mapping of float to float, optional
            In place of `prevalence`, each value of u with its probability, as in
            `{0: 0.25, 1: 0.5, 2: 0.25}`. `log_odds` and `shift` are then for one unit of u.

        Returns
        -------
        pandas.DataFrame
            A row for each `log_odds`, with the `shift`, and there the `estimate`, `ci_low`, `ci_high` and
            `moment_estimate`. `reliable` is False where a warning applies. The shift is 0 if the interval
            holds 0 already, and infinite if u would have to explain more than all of the residual
            variance. A negative effect takes a negative shift.

        Examples
        --------
        >>> import simsens_r as ss
        >>> data = ss.load_example("nhefs").assign(set=lambda d: 2 * d["age"] + d["sex"])
        >>> matching = ss.Matching.from_sets(data, treatment="qsmk", sets="set", covariates=["wt71"])
        >>> cal = ss.calibrate(matching, outcome="wt82_71", method="moment", n_boot=20)
        >>> cal.frontier(log_odds=[2, 3])["shift"].is_monotonic_decreasing
        True
        """
        ties = None if log_odds is None else grid("log_odds", log_odds)
        return _warned(self._parts.frontier(read_confounder(prevalence, distribution), ties))

    def importance(
        self,
        *,
        log_odds: float,
        shift: float,
        prevalence: float | None = None,
        distribution: Mapping[float, float] | None = None,
        groups: Mapping[str, Sequence[Hashable]] | None = None,
        max_subsets: int = MAX_SUBSETS,
    ) -> pd.DataFrame:
        """Share out R² among the covariates, the treatment and the confounder.

        The regressions have no set intercepts. Each row enters once for each value of u, weighted by its
        posterior probability (Zhang and Small 2020, section 4).

        Parameters
        ----------
        log_odds : float
            What u adds to the log odds of treatment. 1 is an odds ratio of 2.7.
        shift : float
            What u adds to the outcome, in the outcome's units.
        prevalence : float, optional
            The chance that u is 1 and not 0. It is 0.5 unless given.
        distribution : mapping of float to float, optional
            In place of `prevalence`, each value of u with its probability, as in
            `{0: 0.25, 1: 0.5, 2: 0.25}`. `log_odds` and `shift` are then for one unit of u.
        groups : mapping of str to list, optional
            Covariates to count as one, under a name of your choice. A factor is one already.
        max_subsets : int, default 1024
            The most subsets of the treatment model to fit; the outcome model gets 16 times as many. The
            default is exact for nine covariates. Beyond that, orders of entry are sampled, and a warning
            gives the Monte Carlo error.

        Returns
        -------
        pandas.DataFrame
            A row for each covariate or group, for the treatment and for "(confounder)". `pratt` (the
            standardised coefficient times the correlation, which can be negative) and `dominance` (the
            mean gain over all orders of entry) share out the outcome model's R². `generalized_dominance`
            shares out the treatment model's McFadden R².

        Examples
        --------
        >>> import simsens_r as ss
        >>> data = ss.load_example("nhefs").assign(set=lambda d: 2 * d["age"] + d["sex"])
        >>> matching = ss.Matching.from_sets(data, treatment="qsmk", sets="set", covariates=["wt71"])
        >>> shares = ss.calibrate(matching, outcome="wt82_71", n_boot=0).importance(log_odds=1, shift=4)
        >>> shares["dominance"].idxmax()
        '(confounder)'
        """
        confounder = read_confounder(prevalence, distribution).at(log_odds, shift)
        return _warned(self._parts.importance(confounder, groups, whole("max_subsets", max_subsets)))

    def plot(self, kind: str = "calibration", *, ax: Any = None, **options: Any) -> Any:
        """Draw the frontier beside the covariates, or the interval against the confounder's prevalence.

        Parameters
        ----------
        kind : {"calibration", "prevalence"}, default "calibration"
            "calibration" shows the frontier, a marker on it, and each covariate's `log_odds` and
            `shift_pooled` at that marker, all in absolute value. "prevalence" shows the estimate and its
            interval against the chance that u is 1. A cross marks a point at which a warning applies.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new pyplot figure.
        **options
            For "calibration": `log_odds`, the marker's place; `prevalence` or `distribution`, as in
            `effect`; and `max_labels`, the number of covariates to name (15). For "prevalence":
            `log_odds` and `shift`, by default a point of the frontier; and `prevalence`, a list.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> from matplotlib.figure import Figure
        >>> import simsens_r as ss
        >>> data = ss.load_example("nhefs").assign(set=lambda d: 2 * d["age"] + d["sex"])
        >>> matching = ss.Matching.from_sets(data, treatment="qsmk", sets="set", covariates=["wt71"])
        >>> cal = ss.calibrate(matching, outcome="wt82_71", n_boot=0)
        >>> cal.plot("prevalence", ax=Figure().add_subplot(), log_odds=1, shift=4).get_xlabel()
        'Prevalence of the confounder'
        """
        return draw(one_of("kind", kind, ["calibration", "prevalence"]), self, ax=ax, **options)

    def to_dict(self) -> dict[str, Any]:
        """Give the frontier at prevalence 0.5, and the comparison at one point of it, for strict JSON.

        Returns
        -------
        dict
            The attributes; `unconfounded`, the effect with no confounder; the `frontier`; and the effect
            and the `importance` at its `point` nearest to log odds 1.

        Examples
        --------
        >>> import simsens_r as ss
        >>> data = ss.load_example("nhefs").assign(set=lambda d: 2 * d["age"] + d["sex"])
        >>> matching = ss.Matching.from_sets(data, treatment="qsmk", sets="set", covariates=["wt71"])
        >>> ss.calibrate(matching, outcome="wt82_71", n_boot=0).to_dict()["prevalence"]
        0.5
        """
        unconfounded = self._parts.effect(NO_CONFOUNDER)
        frontier = self._parts.frontier() if self.n_boot else None
        point = self._parts.marked()
        importance = None if point is None else self._parts.importance(point)
        tables = [table for table in (frontier, importance) if table is not None]
        record = {
            **picked(
                self, "outcome", "treatment", "method", "n_boot", "confidence_level", "n_rows", "n_sets"
            ),
            "left_out": self.left_out.value_counts().to_dict(),
            "unconfounded": _record(unconfounded),
            "prevalence": NO_CONFOUNDER.prevalence,
            "frontier": [] if frontier is None else frontier,
            "point": None if point is None else _record(self._parts.effect(point)),
            "importance": [] if importance is None else importance.reset_index(),
            "notes": [*self.notes, *unconfounded.notes, *(n for t in tables for n in t.attrs["notes"])],
        }
        return plain(record)


def calibration_parts(cal: Calibration) -> Analysis:
    """The record behind `cal`, which is no part of the public interface."""
    return cal._parts


def _warned(table: pd.DataFrame) -> pd.DataFrame:
    warn_each(table.attrs["notes"])
    return table


def _record(effect: CalibratedEffect) -> dict[str, Any]:
    names = ["log_odds", "shift", "estimate", "ci_low", "ci_high", "std_error", "converged"]
    return picked(effect, *names) | {"coefficients": effect.coefficients.reset_index()}


def calibrate(
    matching: Matching,
    *,
    outcome: Hashable,
    method: str = "em",
    n_boot: int = 500,
    confidence_level: float = 0.95,
    use_unmatched: bool = True,
    max_iterations: int = 5000,
    rng: Seed = 0,
    n_jobs: int = 1,
) -> Calibration:
    """Find how strong a confounder must be to explain the effect away, and set it beside the covariates.

    The model is Zhang and Small's equation 2, with u independent of the covariates x:

        logit P(Z = 1) = κ'x + log_odds · u,    y ~ N(a_set + ψ'x + shift · u + effect · Z, σ²)

    Parameters
    ----------
    matching : Matching
        The sets. Its covariates are those of the model.
    outcome : column name
        A numeric outcome, or with `method="moment"` a 0/1 one. A censored outcome is refused.
    method : {"em", "em_r", "moment"}, default "em"
        "em" is the paper's maximum likelihood, and "em_r" the variant that R's sensitivityCalibration
        computes. Both are biased when the shift is large against σ, and warn of it. "moment" is our own:
        it fits the treatment model alone, then regresses y − shift · E[u | x, Z] within sets. It has no
        such bias, and is the quickest.
    n_boot : int, default 500
        Bootstrap draws of whole sets. 0 gives estimates with no intervals and no frontier.
    confidence_level : float, default 0.95
        The level of the two-sided percentile intervals.
    use_unmatched : bool, default True
        Count the rows that the matching passed over in the treatment model, so that its coefficients
        describe the study before matching. Among matched pairs alone the covariates hardly predict
        treatment, and any confounder would look stronger than them all. Give False if those rows are no
        part of the study's population.
    max_iterations : int, default 5000
        The most EM steps in one fit.
    rng : int, numpy.random.Generator or None, default 0
        The seed of the bootstrap.
    n_jobs : int, default 1
        The number of workers. One seed gives one answer for any number.

    Returns
    -------
    Calibration

    References
    ----------
    Zhang, B. and Small, D. S. (2020). A calibrated sensitivity analysis for matched observational studies
    with application to the effect of second-hand smoke exposure on blood lead levels in children. Journal
    of the Royal Statistical Society, Series C 69(5).

    Examples
    --------
    >>> import simsens_r as ss
    >>> data = ss.load_example("nhefs").assign(set=lambda d: 2 * d["age"] + d["sex"])
    >>> matching = ss.Matching.from_sets(data, treatment="qsmk", sets="set", covariates=["smokeyrs", "wt71"])
    >>> cal = ss.calibrate(matching, outcome="wt82_71", n_boot=0)
    >>> [round(cal.effect(log_odds=1, shift=shift).estimate, 1) for shift in (0, 4, 8)]
    [3.4, 2.4, 1.5]
    """
    if isinstance(outcome, Survival):
        raise censored_refusal("Calibration, which fits a linear model of the outcome,")
    method = one_of("method", method, METHODS)
    n_boot, level = whole("n_boot", n_boot, least=0), proportion("confidence_level", confidence_level)
    max_iterations, n_jobs = whole("max_iterations", max_iterations), checked_jobs(n_jobs)
    seed, tail = int(generator(rng).integers(2**63)), (1 - level) / 2
    sample = matched_sample(matching, outcome)
    data = model_data(matching, sample, use_unmatched=flag("use_unmatched", use_unmatched))

    cautions, notes = [], list(data.notes)
    if lost := int((matching_parts(matching).assignment.codes >= 0).sum()) - len(sample.y):
        cautions.append(
            f"Missing values of {sample.outcome!r} leave out {lost:,} of the matched rows. "
            "`left_out` gives each row's reason."
        )
    if sample.kind is Kind.EVENT and method != "moment":
        cautions.append(
            f"{sample.outcome!r} is binary, and {method!r} takes the outcome to be normal. Use "
            '`method="moment"`, for which the shift is a difference in risk, or `subclass_sensitivity`.'
        )
    if n_boot and data.effective_sets < _ENOUGH_SETS:
        cautions.append(
            f"The effect rests on the equivalent of {data.effective_sets:.0f} equal sets. With fewer than "
            f"{_ENOUGH_SETS}, a bootstrap over sets can give intervals that are too short. `sensitivity` "
            "does not need many sets."
        )
    if 0 < n_boot < 2.5 / tail - 1:
        notes.append(f"With only {n_boot} bootstrap draws the intervals' ends are rough. Raise `n_boot=`.")
    warn_each(cautions)
    bootstrap = Bootstrap(data.rows, method, max_iterations, n_boot, seed, n_jobs)
    treatment = matching_parts(matching).treatment.name
    return Calibration(
        outcome=sample.outcome,
        treatment=treatment,
        method=method,
        n_boot=n_boot,
        confidence_level=level,
        n_rows=len(sample.y),
        n_sets=len(sample.labels),
        left_out=sample.left_out,
        notes=(*cautions, *notes),
        _parts=Analysis(data, bootstrap, tail, treatment, names_of(matching)),
    )
