"""The tables behind a `Calibration`, each computed once. Nothing here warns."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from simsens_r.errors import SimsensError
from simsens_r.models.calibration.confounder import LARGEST_LOG_ODDS, NO_CONFOUNDER, Confounder
from simsens_r.models.calibration.estimates import Analysis
from simsens_r.models.calibration.importance import group_labels, importance_table

MAX_SUBSETS = 1024


def crossed(frontier: pd.DataFrame) -> pd.DataFrame:
    """The rows of a frontier at which there is a shift to find, and the data allow it."""
    return frontier[np.isfinite(frontier["shift"]) & (frontier["shift"] != 0)]


@dataclass(frozen=True, eq=False)
class CalibrationParts:
    """What the rest of the package reads of a `Calibration`."""

    analysis: Analysis
    treatment: str
    _tables: dict[Hashable, pd.DataFrame] = field(default_factory=dict)

    def frontier(
        self, confounder: Confounder = NO_CONFOUNDER, log_odds: tuple[float, ...] | None = None
    ) -> pd.DataFrame:
        """The frontier at each of `log_odds`, or at ten round values."""
        if not self.analysis.bootstrap.n_boot:
            raise SimsensError("The frontier is where an interval reaches 0, so `n_boot=` must be above 0.")
        key = ("frontier", confounder, log_odds)
        if key not in self._tables:
            self._tables[key] = self.analysis.frontier(confounder, log_odds)
        return self._tables[key].copy()

    def marked(self, confounder: Confounder = NO_CONFOUNDER) -> Confounder | None:
        """The frontier's point nearest to log odds 1, a reliable one if any is. Summaries describe it."""
        if not self.analysis.bootstrap.n_boot or (table := crossed(self.frontier(confounder))).empty:
            return None
        best = table.iloc[np.lexsort(((table["log_odds"] - 1).abs(), ~table["reliable"]))[0]]
        return confounder.at(best["log_odds"], best["shift"])

    def coefficients(self, confounder: Confounder) -> pd.DataFrame:
        """The covariates' coefficients beside this confounder."""
        return self.analysis.data.coefficients(self.analysis.fit(confounder))

    def beyond(self, coefficients: pd.DataFrame) -> tuple[pd.Index, list[str]]:
        """The covariates whose coefficients, in size, lie on or beyond the frontier; and further cautions.

        The frontier falls as the log odds rise, so its own points settle most covariates. For the others it
        is found at the covariate's log odds.
        """
        known, sizes = self.frontier(), coefficients[["log_odds", "shift"]].abs().dropna()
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
        analysis = self.analysis
        labels = group_labels(analysis.data.terms, groups)
        key = ("importance", confounder, tuple(labels), max_subsets)
        if key not in self._tables:
            fit = analysis.fit(confounder)
            table, notes = importance_table(
                analysis.data,
                confounder,
                fit.posterior,
                method=analysis.bootstrap.method,
                labels=labels,
                treatment=self.treatment,
                max_subsets=max_subsets,
                seed=analysis.bootstrap.seed,
                n_jobs=analysis.bootstrap.n_jobs,
            )
            table.attrs["notes"] = (*analysis.cautions(confounder, fit)[1], *notes)
            self._tables[key] = table
        return self._tables[key].copy()
