"""The record behind a matching, and the steps that making one and adopting one share."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from simsens_r.columns.covariates import Covariates, CovariateSpec, read_covariates
from simsens_r.columns.roles import Treatment
from simsens_r.errors import SimsensError
from simsens_r.matching.balancing.account import Account
from simsens_r.matching.diagnostics.balance import balance_table, kish_size, set_weights
from simsens_r.matching.diagnostics.checks import Checks, check_terms
from simsens_r.matching.sets import SetAssignment
from simsens_r.runtime.arrays import FloatArray


@dataclass(frozen=True)
class Purpose:
    """What a study knows of its matching that `match` and `from_sets` do not ask."""

    estimand: str = "att"  # whose weights `Design.balance` holds, and the printout and figures show
    id: Hashable | None = None  # the column that identifies a person
    analysed: bool = True  # all the sets will enter one test


SETS_ALONE = Purpose(analysed=False)


@dataclass(frozen=True, eq=False)
class MatchingParts:
    """What the rest of the package reads of a `Matching`, with an entry for each row of `data`."""

    data: pd.DataFrame
    treatment: Treatment
    assignment: SetAssignment
    covariates: Covariates | None
    logit: FloatArray | None  # of the propensity score, NaN where a row has none
    covariate_spec: CovariateSpec | None  # as the user gave it
    seed: int | None = None
    dependence: tuple[str, ...] = ()  # cautions that the rows or the sets are not what the bounds assume
    estimand: str = "att"
    account: Account | None = None  # of the search that `Design.balance` asked for
    _tables: dict[str, pd.DataFrame] = field(default_factory=dict, init=False)
    _checks: dict[str, Checks] = field(default_factory=dict, init=False)

    def balance(self, estimand: str) -> pd.DataFrame | None:
        """The balance table, which is computed once and must not be changed; None with nothing to compare."""
        if self.covariates is None and self.logit is None:
            return None
        if estimand not in self._tables:
            codes = self.assignment.codes
            self._tables[estimand] = balance_table(
                self.covariates, self.logit, self.treatment, codes, estimand
            )
        return self._tables[estimand]

    def kish_sizes(self, estimand: str) -> tuple[float, float]:
        """Kish's effective numbers of treated rows and of controls."""
        z = self.treatment.z
        weights = set_weights(self.assignment.codes, z, estimand)
        return kish_size(weights[z]), kish_size(weights[~z])

    def checks(self, estimand: str) -> Checks | None:
        """The checks of balance beyond means, or None without covariates."""
        if self.covariates is None:
            return None
        if estimand not in self._checks:
            codes = self.assignment.codes
            self._checks[estimand] = check_terms(self.covariates, self.treatment, codes, estimand)
        return self._checks[estimand]


def covariates_of(
    frame: pd.DataFrame, covariates: CovariateSpec, arms: Treatment, other: object
) -> Covariates:
    """The covariates, which must not include the treatment. A formula's `.` skips a column named `other`."""
    names = (arms.name, other if isinstance(other, str) else None)
    exclude = [column for column in frame.columns if str(column) in names]
    read = read_covariates(frame, covariates, exclude=exclude)
    if arms.name in map(str, read.sources):
        raise SimsensError(
            f"Column {arms.name!r} is both the treatment and a covariate. Take it out of the covariates."
        )
    return read


def rows_left_out(reasons: pd.Series, n_rows: int) -> str:
    """A note that counts the rows left out for each reason."""
    listed = "; ".join(f"{reason} ({count:,})" for reason, count in reasons.value_counts().items())
    return f"The matching leaves out {len(reasons):,} of {n_rows:,} rows: {listed}."


def gathered_notes(frame: pd.DataFrame, covariates: Covariates | None, own: Sequence[str]) -> tuple[str, ...]:
    """The notes from reading the file, from reading the covariates and from matching, once each."""
    carried = frame.attrs.get("notes") or ()
    carried = carried if isinstance(carried, list | tuple) else [carried]
    return tuple(dict.fromkeys([*map(str, carried), *(covariates.notes if covariates else ()), *own]))
