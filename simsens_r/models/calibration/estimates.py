"""Estimates, intervals and the frontier for checked arguments, each with the cautions that it needs."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from simsens_r.columns.naming import Names
from simsens_r.errors import SimsensError
from simsens_r.models.calibration.bootstrap import Bootstrap, percentile
from simsens_r.models.calibration.confounder import LARGEST_LOG_ODDS, NO_CONFOUNDER, Confounder
from simsens_r.models.calibration.fitting import Fit, fit
from simsens_r.models.calibration.frontier import crossing
from simsens_r.models.calibration.importance import group_labels, importance_table
from simsens_r.models.calibration.model_data import ModelData
from simsens_r.runtime.progress import progress

_TOLERANCE = 1e-10
_POINTS = 10
MAX_SUBSETS = 1024
_ONLY_MOMENT = (
    "The likelihood finds no shift that brings the interval to 0, but the method of moments would. "
    'Use `method="moment"`.'
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CalibratedEffect:
    """The treatment effect, allowing for one hypothesised confounder. Made by `Calibration.effect`.

    Attributes
    ----------
    log_odds, shift : float
        The confounder's ties to the treatment and to the outcome.
    prevalence : float or None
        The chance that it is 1. None unless it is 0 or 1.
    estimate, ci_low, ci_high, std_error : float
        The effect, with its bootstrap interval and standard error.
    moment_estimate : float
        What `method="moment"` gives for the same confounder.
    converged : bool
        Whether the fit and all its draws converged.
    coefficients : pandas.DataFrame
        A row for each covariate, on the confounder's scale and adjusted for it. `log_odds` is the tie to
        treatment. `shift_pooled` is the tie to the outcome with no set intercepts, and is the one to
        compare with the confounder's. `shift` is the paper's coefficient, within sets, where a matched
        covariate hardly varies. `shift_pooled_std_error` and `shift_std_error` are their standard errors
        with no confounder. A coefficient that does not exist is NaN.
    notes : tuple of str
        Any reason not to rely on the result.

    Examples
    --------
    >>> import simsens_r as ss
    >>> data = ss.load_example("nhefs").assign(set=lambda d: 2 * d["age"] + d["sex"])
    >>> matching = ss.Matching.from_sets(data, treatment="qsmk", sets="set", covariates=["wt71"])
    >>> ss.calibrate(matching, outcome="wt82_71", n_boot=0).effect(log_odds=1, shift=4).converged
    True
    """

    log_odds: float
    shift: float
    prevalence: float | None
    estimate: float
    ci_low: float
    ci_high: float
    std_error: float
    moment_estimate: float
    converged: bool
    coefficients: pd.DataFrame
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return (
            f"CalibratedEffect(log_odds={self.log_odds:g}, shift={self.shift:g}, "
            f"estimate={self.estimate:.4g}, ci_low={self.ci_low:.4g}, ci_high={self.ci_high:.4g})"
        )


@dataclass(frozen=True, eq=False)
class Analysis:
    """What the package reads of a `Calibration`. Nothing here warns: the cautions are returned."""

    data: ModelData
    bootstrap: Bootstrap
    tail: float
    treatment: str
    names: Names
    _shares: dict[Hashable, pd.DataFrame] = field(default_factory=dict)
    _points: dict[Confounder, tuple[tuple[float, ...], tuple[str, ...]]] = field(default_factory=dict)
    _defaults: dict[Confounder, list[float]] = field(default_factory=dict)

    def fit(self, confounder: Confounder, method: str | None = None) -> Fit:
        """The fit to the whole sample."""
        method, most = method or self.bootstrap.method, self.bootstrap.max_iterations
        return fit(self.data.rows, confounder, method, tolerance=_TOLERANCE, max_iterations=most)

    def _reach(self, confounder: Confounder) -> tuple[Fit, float]:
        """The moment fit, and the shift at which u would explain all of the outcome's residual variance."""
        moment = self.fit(confounder, "moment")
        u, posterior = confounder.centred, moment.posterior[:, : len(self.data.y)]
        variance = np.mean(u**2 @ posterior - (u @ posterior) ** 2)
        return moment, self.data.residual_sd / float(np.sqrt(np.maximum(variance, 1e-16)))

    def cautions(self, confounder: Confounder, whole: Fit) -> tuple[float, list[str]]:
        """The moment estimate, and the reasons not to rely on the fit `whole`."""
        moment, limit = self._reach(confounder)
        notes = []
        if not whole.converged:
            notes.append(
                f"The fit did not converge in {self.bootstrap.max_iterations:,} iterations. Raise "
                "`max_iterations=`, or try a weaker confounder."
            )
        # The gap of "em" is partly noise, which its interval allows for. That of "em_r" is nearly all bias.
        allowed, gap = (0.5, "half a") if self.bootstrap.method == "em_r" else (1.0, "a")
        if abs(whole.estimate - moment.estimate) > allowed * self.data.std_error:
            notes.append(
                f"The {self.bootstrap.method!r} and 'moment' estimates differ by more than {gap} standard "
                "error. With an intercept for each set, the likelihood is biased when the shift is large "
                "against the outcome's spread, and its interval is not to be trusted. "
                'Use `method="moment"`.'
            )
        if abs(confounder.shift) > limit:
            notes.append(
                "The data rule out such a confounder: it would explain more than all the variance of the "
                "outcome that the sets, the covariates and the treatment leave. Try a smaller `shift=`."
            )
        return moment.estimate, notes

    def effect(self, confounder: Confounder) -> CalibratedEffect:
        """The estimate and its percentile interval."""
        whole = self.fit(confounder)
        moment, notes = self.cautions(confounder, whole)
        # With no shift the confounder does not touch the estimate, so one set of fits serves.
        draws, converged = self.bootstrap.estimates(confounder if confounder.shift else NO_CONFOUNDER)
        found = draws[~np.isnan(draws)]
        if len(found) < len(draws):
            notes.append(
                "The interval leaves out the bootstrap draws whose sets do not determine the effect "
                f"({len(draws) - len(found):,} of {len(draws):,}). Use fewer covariates."
            )
        # A stray draw that stops short cannot move the interval's end by more than one place.
        if (~converged).sum() > self.tail * len(draws) / 10:
            notes.append(
                f"The fit did not converge in {(~converged).sum():,} of {len(draws):,} bootstrap draws, "
                "whose last values were used. Raise `max_iterations=`."
            )
        return CalibratedEffect(
            log_odds=confounder.log_odds,
            shift=confounder.shift,
            prevalence=confounder.prevalence,
            estimate=whole.estimate,
            ci_low=percentile(draws, self.tail),
            ci_high=percentile(draws, 1 - self.tail),
            std_error=float(found.std(ddof=1)) if len(found) > 1 else np.nan,
            moment_estimate=moment,
            converged=whole.converged and bool(converged.all()),
            coefficients=self.data.coefficients(whole, confounder),
            notes=tuple(notes),
        )

    def margin(self) -> float:
        """The end nearest 0 of the interval with no confounder; 0 if the interval holds 0."""
        draws, _ = self.bootstrap.estimates(NO_CONFOUNDER)
        if np.isnan(draws).all():
            raise SimsensError(
                "No bootstrap draw has sets that determine the effect, so there is no interval. Raise "
                "`n_boot=`, or use fewer covariates."
            )
        return float(np.clip(0, percentile(draws, self.tail), percentile(draws, 1 - self.tail)))

    def default_log_odds(self, confounder: Confounder) -> list[float]:
        """Ten round values, from the first at which u need explain at most half the residual variance."""
        margin, span = abs(self.margin()), confounder.values[-1] - confounder.values[0]
        for first in np.arange(1, 13) / 4:
            moment, limit = self._reach(confounder.at(first / span, 0))
            if margin <= abs(moment.imbalance) * limit * np.sqrt(0.5):
                return [float(first + i / 4) / span for i in range(_POINTS)]
        return [(1.5 + i / 2) / span for i in range(_POINTS)]

    def _frontier_point(self, confounder: Confounder) -> tuple[tuple[float, ...], tuple[str, ...]]:
        """The shift at which the interval reaches 0, and the estimates there; and the cautions."""
        margin, shift = self.margin(), 0.0
        if margin:
            moment, limit = self._reach(confounder)
            # With next to no tie to treatment, no shift biases the estimate.
            shift = guess = margin * np.inf
            if abs(moment.imbalance) * limit > 1e-6 * abs(margin):
                guess, side = margin / moment.imbalance, float(np.sign(margin))
                shift = crossing(
                    self.bootstrap, confounder, side=side, tail=self.tail, guess=guess, limit=limit
                )
            if np.isinf(shift):
                doubted = self.bootstrap.method != "moment" and abs(guess) < limit
                return (shift, np.nan, np.nan, np.nan, np.nan), (_ONLY_MOMENT,) * doubted
        at = self.effect(replace(confounder, shift=shift))
        return (shift, at.estimate, at.ci_low, at.ci_high, at.moment_estimate), at.notes

    def frontier(
        self, confounder: Confounder = NO_CONFOUNDER, log_odds: Sequence[object] | None = None
    ) -> pd.DataFrame:
        """A row for each of `log_odds`. The cautions, each with where it holds, are in `attrs["notes"]`."""
        if not self.bootstrap.n_boot:
            raise SimsensError("The frontier is where an interval reaches 0, so `n_boot=` must be above 0.")
        if not log_odds and confounder not in self._defaults:
            self._defaults[confounder] = self.default_log_odds(confounder)
        points = [confounder.at(tie, 0) for tie in log_odds or self._defaults[confounder]]
        rows, places = [], dict[str, list[str]]()
        with progress("Frontier", len(points)) as advance:
            for point in points:
                if point not in self._points:
                    self._points[point] = self._frontier_point(point)
                numbers, notes = self._points[point]
                rows.append((point.log_odds, *numbers, not notes))
                for note in notes:
                    places.setdefault(note, []).append(f"{point.log_odds:.3g}")
                advance()
        columns = ["log_odds", "shift", "estimate", "ci_low", "ci_high", "moment_estimate", "reliable"]
        table = pd.DataFrame(rows, columns=columns)
        for end in ("ci_low", "ci_high"):  # what the root finder leaves is not a digit of the answer
            table.loc[table[end].abs() < 1e-4 * self.data.std_error, end] = 0.0
        table.attrs["notes"] = tuple(
            f"On the frontier at log odds {', '.join(where)}: {note[0].lower()}{note[1:]}"
            for note, where in places.items()
        )
        return table

    def marked(self, confounder: Confounder = NO_CONFOUNDER) -> Confounder | None:
        """The frontier's point nearest to log odds 1, a reliable one if any is. Summaries describe it."""
        if not self.bootstrap.n_boot or (table := crossed(self.frontier(confounder))).empty:
            return None
        best = table.iloc[np.lexsort(((table["log_odds"] - 1).abs(), ~table["reliable"]))[0]]
        return confounder.at(best["log_odds"], best["shift"])

    def coefficients(self, confounder: Confounder) -> pd.DataFrame:
        """The covariates' coefficients beside this confounder."""
        return self.data.coefficients(self.fit(confounder), confounder)

    def sizes(self, confounder: Confounder) -> pd.DataFrame:
        """What is set beside the confounder: `log_odds`, the pooled `shift` and its error, in size."""
        table = self.coefficients(confounder)[["log_odds", "shift_pooled", "shift_pooled_std_error"]]
        return table.abs().set_axis(["log_odds", "shift", "std_error"], axis=1)

    def beyond(self, sizes: pd.DataFrame) -> tuple[pd.Index, list[str]]:
        """The covariates whose `sizes` lie on or beyond the frontier; and further cautions.

        The frontier falls as the log odds rise, so its own points settle most covariates. For the others it
        is found at the covariate's log odds.
        """
        known, sizes = self.frontier(), sizes[["log_odds", "shift"]].abs().dropna()
        ties, shifts = known["log_odds"], known["shift"].abs()
        beyond, notes = [], []
        for tie, shift in sizes.to_numpy():
            within = ((tie <= ties) & (shift < shifts)).any()
            past = ((tie >= ties) & (shift >= shifts)).any()
            if within == past:
                own = self.frontier(log_odds=(min(tie, LARGEST_LOG_ODDS),))
                past = shift >= abs(own["shift"].iloc[0])
                notes += own.attrs["notes"]
            beyond.append(past)
        return sizes.index[np.array(beyond, bool)], notes

    def importance(
        self, confounder: Confounder, groups: object = None, max_subsets: int = MAX_SUBSETS
    ) -> pd.DataFrame:
        """The shares of R², with their cautions in `attrs["notes"]`."""
        labels = group_labels(self.data.terms, groups)
        key = (confounder, tuple(labels), max_subsets)
        if key not in self._shares:
            fit = self.fit(confounder)
            table, notes = importance_table(
                self.data,
                confounder,
                fit.posterior,
                method=self.bootstrap.method,
                labels=labels,
                treatment=self.treatment,
                max_subsets=max_subsets,
                seed=self.bootstrap.seed,
                n_jobs=self.bootstrap.n_jobs,
            )
            table.attrs["notes"] = (*self.cautions(confounder, fit)[1], *notes)
            self._shares[key] = table
        return self._shares[key].copy()


def crossed(frontier: pd.DataFrame) -> pd.DataFrame:
    """The rows of a frontier at which there is a shift to find, and the data allow it."""
    return frontier[np.isfinite(frontier["shift"]) & (frontier["shift"] != 0)]
