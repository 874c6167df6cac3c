"""A matching: which rows form which sets, and why the others are left out."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.columns.covariates import Covariates, CovariateSpec, read_covariates
from simsens_r.columns.naming import Names
from simsens_r.columns.roles import Treatment, read_treatment
from simsens_r.errors import SimsensError, warn_each
from simsens_r.files.frames import as_frame
from simsens_r.matching.adopted import given_sets
from simsens_r.matching.design import Design
from simsens_r.matching.diagnostics.balance import arm_counts, balance_table, set_weights
from simsens_r.matching.propensity import fitted_logit
from simsens_r.matching.sets import SetAssignment
from simsens_r.runtime.arguments import one_of
from simsens_r.runtime.arrays import FloatArray
from simsens_r.runtime.display import Displayed, draw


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


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Matching(Displayed):
    """Matched sets over the rows of a table. Made by `match` or `Matching.from_sets`.

    `total_distance` sums the treated-to-control distances within the sets, caliper penalties included.
    `optimality_gap` is the most by which that can exceed the least possible total, as the native engine
    proved it. `notes` holds what the user should know before relying on the sets.

    >>> data = pd.DataFrame({"z": [1, 0, 0, 1, 0, 0], "set": ["a", "a", "a", "b", "b", None]})
    >>> matching = Matching.from_sets(data, treatment="z", sets="set")
    >>> matching.n_sets, matching.unmatched.to_dict()
    (2, {5: 'no set label'})
    >>> matching.weights("att").tolist()
    [1.0, 0.5, 0.5, 1.0, 1.0, 0.0]
    """

    engine: str  # "native", "optmatch", or "given" for adopted sets
    design: Design | None = None
    total_distance: float | None = None
    optimality_gap: float | None = None
    notes: tuple[str, ...] = ()
    _parts: MatchingParts

    @classmethod
    def from_sets(
        cls,
        data: Any,
        *,
        treatment: Hashable,
        sets: Any,
        covariates: CovariateSpec | None = None,
        treated: object = None,
    ) -> "Matching":
        """Adopt sets or strata made elsewhere. With `covariates`, the result has a balance table.

        `sets` is a column of labels, a label for each row, a list of columns that form exact strata, or
        an optmatch factor or MatchIt result held by rpy2.

        >>> from simsens_r import load_example
        >>> Matching.from_sets(load_example("nhefs"), treatment="qsmk", sets=["sex", "race"]).n_sets
        4
        """
        frame = as_frame(data)
        arms = read_treatment(frame, treatment, treated)
        given, doubts = given_sets(frame, sets, arms)
        labelled = SetAssignment.of(given.codes, given.labels, "no set label")
        assignment = labelled.without(~arms.known, "treatment is missing").two_sided(arms.z)
        if not assignment.labels:
            raise SimsensError(
                f"No set in {given.name!r} has both a treated row and a control. Check that `sets=` names "
                "the matched sets, and not a row's own identifier."
            )
        notes = list(doubts)
        lost = assignment.left_out(frame.index)[lambda reasons: reasons != "no set label"]
        if len(lost):
            notes.append(rows_left_out(lost, len(frame)))
        read = logit = None
        if covariates is not None:
            read = covariates_of(frame, covariates, arms, given.name)
            logit, troubles = fitted_logit(read, arms)
            notes += troubles
        warn_each(notes)
        return cls(
            engine="given",
            notes=gathered_notes(frame, read, notes),
            _parts=MatchingParts(frame, arms, assignment, read, logit, covariates),
        )

    def __repr__(self) -> str:
        rows = len(self._parts.assignment.codes)
        matched = int((self._parts.assignment.codes >= 0).sum())
        return f"<Matching: {self.n_sets:,} sets, {matched:,} of {rows:,} rows, engine={self.engine!r}>"

    @property
    def n_sets(self) -> int:
        """The number of matched sets."""
        return len(self._parts.assignment.labels)

    @property
    def sets(self) -> pd.Series:
        """Each row's set label, as text, on the data's index; missing where the row is unmatched."""
        labels = np.array([*self._parts.assignment.labels, None], dtype=object)
        return pd.Series(
            labels[self._parts.assignment.codes], index=self._parts.data.index, name="set", dtype="string"
        )

    @property
    def unmatched(self) -> pd.Series:
        """The reason for each row left out, on the data's index."""
        return self._parts.assignment.left_out(self._parts.data.index)

    @property
    def structure(self) -> pd.DataFrame:
        """How many `sets` there are with each number of `treated` rows and `controls`."""
        m, n = arm_counts(self._parts.assignment.codes, self._parts.treatment.z)
        table = pd.DataFrame({"treated": m, "controls": n}).value_counts().rename("sets").reset_index()
        return table.sort_values(["treated", "controls"], ascending=[False, True], ignore_index=True)

    @property
    def effective_size(self) -> float:
        """The number of pairs that would be as precise: the sum of 2mn / (m + n) over the sets."""
        m, n = arm_counts(self._parts.assignment.codes, self._parts.treatment.z)
        return float((2 * m * n / (m + n)).sum())

    def weights(self, estimand: str = "att") -> pd.Series:
        """Each row's weight for the effect on the treated ("att") or on all matched rows ("ate").

        In a set of m treated rows and n controls, the "att" weights are 1 and m / n, and the "ate"
        weights are (m + n) / m and (m + n) / n. An unmatched row has weight 0.
        """
        estimand = one_of(
            "estimand", estimand.lower() if isinstance(estimand, str) else estimand, ("att", "ate")
        )
        values = set_weights(self._parts.assignment.codes, self._parts.treatment.z, estimand)
        return pd.Series(values, index=self._parts.data.index, name="weight")

    def balance(self) -> pd.DataFrame:
        """Means, standardised differences and variance ratios, before and after matching.

        There is a row for each number, factor level and missing-value mark, and last for the propensity
        logit. After matching, controls carry their "att" weights. Both differences are over the root of
        the mean of the two arms' variances before matching (Small et al. 2009, section 3.3).
        """
        if self._parts.covariates is None and self._parts.logit is None:
            raise SimsensError("This matching has no covariates to compare. Make it with `covariates=`.")
        return balance_table(
            self._parts.covariates, self._parts.logit, self._parts.treatment, self._parts.assignment.codes
        )

    def plot(self, kind: str = "balance", *, ax: Any = None) -> Any:
        """Draw "balance", the propensity "overlap" or the set "sizes", and return the matplotlib Axes."""
        return draw(one_of("kind", kind, ("balance", "overlap", "sizes")), self, ax=ax)


def matching_parts(matching: Matching) -> MatchingParts:
    """The record behind `matching`, which is no part of the public interface."""
    return matching._parts


def names_of(matching: Matching) -> Names:
    """What to call the columns of the matching's data, in sentences, tables and figures."""
    return Names(matching_parts(matching).data)


def balance_of(matching: Matching) -> pd.DataFrame | None:
    """The balance table, or None for a matching with nothing to compare."""
    parts = matching_parts(matching)
    return None if parts.covariates is None and parts.logit is None else matching.balance()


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
