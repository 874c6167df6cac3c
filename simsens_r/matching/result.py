"""A matching: which rows form which sets, and why the others are left out."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.columns.covariates import CovariateSpec
from simsens_r.columns.naming import Names
from simsens_r.errors import SimsensError
from simsens_r.matching.adopted import adopted_parts
from simsens_r.matching.design import Design
from simsens_r.matching.diagnostics.balance import NO_COVARIATES, arm_counts, checked_estimand, set_weights
from simsens_r.matching.diagnostics.table_one import table_one
from simsens_r.matching.parts import SETS_ALONE, MatchingParts, Purpose
from simsens_r.runtime.arguments import one_of
from simsens_r.runtime.display import Displayed, draw


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Matching(Displayed):
    """Matched sets over the rows of a table. Made by `match` or `Matching.from_sets`.

    Attributes
    ----------
    engine : str
        "native", "optmatch", or "given" for sets made elsewhere.
    design : Design or None
        What the sets had to achieve. None for sets made elsewhere.
    total_distance : float or None
        The sum of the treated-to-control distances within the sets, caliper penalties included.
    optimality_gap : float or None
        The most by which that can exceed the least possible total, as the native engine proved it. It
        includes what `Design.balance` cost.
    notes : tuple of str
        What to know before relying on the sets.

    References
    ----------
    Small, Gastwirth, Krieger and Rosenbaum (2009). Simultaneous sensitivity analysis for observational
    studies using full matching or matching with multiple controls. *Statistics and Its Interface* 2.

    Examples
    --------
    >>> data = pd.DataFrame({"z": [1, 0, 0, 1, 0, 0], "set": ["a", "a", "a", "b", "b", None]})
    >>> matching = Matching.from_sets(data, treatment="z", sets="set")
    >>> matching.n_sets, matching.unmatched.to_dict()
    (2, {5: 'no set label'})
    """

    engine: str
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
        """Adopt sets or strata made elsewhere.

        Parameters
        ----------
        data : DataFrame or dict of columns
            One row for each person. A pandas, polars or Arrow table will do.
        treatment : str
            The column of two values that says who was treated.
        sets : str, list or array
            A column of labels, a label for each row, a list of columns that form exact strata, or an
            optmatch factor or MatchIt result held by rpy2. A missing label marks an unmatched row.
        covariates : list of str, or str, optional
            Columns or an R-style formula, on which to show the balance.
        treated : optional
            The treated value, where that is not plain.

        Returns
        -------
        Matching
            The sets that have both a treated row and a control.

        Examples
        --------
        >>> from simsens_r import load_example
        >>> Matching.from_sets(load_example("nhefs"), treatment="qsmk", sets=["sex", "race"]).n_sets
        4
        """
        parts, notes = adopted_parts(SETS_ALONE, data, treatment, sets, covariates, treated)
        return cls(engine="given", notes=notes, _parts=parts)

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
        """Each row's weight for an average effect.

        Parameters
        ----------
        estimand : {"att", "atc", "ate"}
            Whom the average is over: the treated, the controls or all matched rows. In a set of m treated
            rows and n controls, each arm weighs m, n or m + n in all, shared equally among its rows.

        Returns
        -------
        Series
            On the data's index. An unmatched row has weight 0.

        Examples
        --------
        >>> data = pd.DataFrame({"z": [1, 0, 0, 1, 0, 0], "set": ["a", "a", "a", "b", "b", None]})
        >>> Matching.from_sets(data, treatment="z", sets="set").weights("att").tolist()
        [1.0, 0.5, 0.5, 1.0, 1.0, 0.0]
        """
        parts = self._parts
        values = set_weights(parts.assignment.codes, parts.treatment.z, checked_estimand(estimand))
        return pd.Series(values, index=parts.data.index, name="weight")

    def balance(self, estimand: str = "att") -> pd.DataFrame:
        """How alike the arms are in each covariate, before and after matching.

        Parameters
        ----------
        estimand : {"att", "atc", "ate"}
            Whose `weights` the rows carry after matching.

        Returns
        -------
        DataFrame
            A row for each number, factor level and missing-value mark, and last for the propensity logit,
            each on its observed values. The columns are `mean_treated`, `mean_control`,
            `mean_treated_matched`, `mean_control_matched`, and three measures that end in `_before` and
            `_after`. `std_diff` is the difference of means over the root of the mean of the arms' variances
            before matching. `variance_ratio` is treated over control. `ks` is the Kolmogorov-Smirnov
            distance, the largest gap between the arms' distribution functions.

        Examples
        --------
        >>> import simsens_r as ss
        >>> matching = ss.match(ss.load_example("nhefs"), treatment="qsmk", covariates=["sex", "age"])
        >>> matching.balance().loc["age", ["std_diff_before", "ks_before"]].round(2).tolist()
        [0.28, 0.13]
        """
        table = self._parts.balance(checked_estimand(estimand))
        if table is None:
            raise SimsensError(NO_COVARIATES)
        return table.copy()

    def balance_checks(self, estimand: str = "att") -> pd.DataFrame:
        """Balance beyond means: in the covariates' ranks, spreads, deciles, commonest values and products.

        Parameters
        ----------
        estimand : {"att", "atc", "ate"}
            Whose `weights` the standardised differences use.

        Returns
        -------
        DataFrame
            A row for each term, named in words. `std_diff` is as in `balance`. `deviate` sets the term's
            difference within the sets against what randomising within them would give. A term is `flagged`
            if its deviate passes a two-sided 5% Bonferroni test over all the terms, and its standardised
            difference is above 0.1 in size.

        Examples
        --------
        >>> import simsens_r as ss
        >>> matching = ss.match(ss.load_example("nhefs"), treatment="qsmk", covariates=["sex", "age"])
        >>> matching.balance_checks()["flagged"].head(2).to_dict()
        {'the ranks of age': False, 'the spread of age': False}
        """
        checks = self._parts.checks(checked_estimand(estimand))
        if checks is None:
            raise SimsensError(NO_COVARIATES)
        return checks.table()

    def table_one(self, estimand: str = "att") -> pd.DataFrame:
        """The table of baseline characteristics, as a paper prints it.

        Parameters
        ----------
        estimand : {"att", "atc", "ate"}
            Whose `weights` the rows carry after matching.

        Returns
        -------
        DataFrame
            Text: mean (SD) for a number, and n (%) for a level or a 0/1 column, in each arm before and
            after matching, with the absolute standardised differences (SMD). Counts after matching are
            weighted, and scaled to add up to the arm's matched rows. "Effective n" is Kish's, (Σw)² / Σw².
            Rows are named by the columns' labels, where the data has them.

        Examples
        --------
        >>> import simsens_r as ss
        >>> matching = ss.match(ss.load_example("nhefs"), treatment="qsmk", covariates=["sex", "age"])
        >>> matching.table_one()["Treated before"].tail(2).to_dict()
        {'sex = 1, n (%)': '183 (45.4)', 'age (years), mean (SD)': '46.2 (12.2)'}
        """
        parts, estimand = self._parts, checked_estimand(estimand)
        if parts.covariates is None:
            raise SimsensError(NO_COVARIATES)
        codes, balance = parts.assignment.codes, self.balance(estimand)
        return table_one(parts.covariates, parts.treatment, codes, estimand, balance, names_of(self))

    def plot(
        self,
        kind: str = "balance",
        *,
        ax: Any = None,
        covariate: Hashable | None = None,
        estimand: str | None = None,
    ) -> Any:
        """Draw a figure of the matching.

        Parameters
        ----------
        kind : {"balance", "overlap", "distribution", "sizes"}
            The standardised differences, the propensity scores, one covariate's distribution in each arm,
            or the shapes of the sets.
        ax : matplotlib Axes, optional
            Where to draw. By default, on a new figure.
        covariate : str, optional
            For "distribution", the covariate to draw.
        estimand : {"att", "atc", "ate"}, optional
            Whose `weights` the rows carry after matching. By default "att", or the estimand of the study
            that made this matching.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> import simsens_r as ss
        >>> matching = ss.match(ss.load_example("nhefs"), treatment="qsmk", covariates=["sex", "age"])
        >>> matching.plot("distribution", covariate="age").get_xlabel()
        'age (years)'
        """
        kind = one_of("kind", kind, ("balance", "overlap", "distribution", "sizes"))
        options = {
            "covariate": covariate,
            "estimand": None if estimand is None else checked_estimand(estimand),
        }
        return draw(
            kind, self, ax=ax, **{name: value for name, value in options.items() if value is not None}
        )


def adopt_sets(
    purpose: Purpose,
    data: Any,
    *,
    treatment: Hashable,
    sets: Any,
    covariates: CovariateSpec | None,
    treated: object,
) -> Matching:
    """`Matching.from_sets`, for a study."""
    parts, notes = adopted_parts(purpose, data, treatment, sets, covariates, treated)
    return Matching(engine="given", notes=notes, _parts=parts)


def matching_parts(matching: Matching) -> MatchingParts:
    """The record behind `matching`, which is no part of the public interface."""
    return matching._parts


def names_of(matching: Matching) -> Names:
    """What to call the columns of the matching's data, in sentences, tables and figures."""
    return Names(matching_parts(matching).data)


def balance_of(matching: Matching, estimand: str = "att") -> pd.DataFrame | None:
    """The balance table, or None for a matching with nothing to compare."""
    table = matching_parts(matching).balance(estimand)
    return None if table is None else table.copy()
