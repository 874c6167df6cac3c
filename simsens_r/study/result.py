"""What `analyze` returns."""

import os
from dataclasses import dataclass
from typing import Any

import pandas as pd

from simsens_r.bounds.sensitivity import Sensitivity
from simsens_r.bounds.summary import Summary
from simsens_r.effects.estimate import ENDS
from simsens_r.effects.result import Effect
from simsens_r.effects.summary import EffectSummary
from simsens_r.errors import warn_each
from simsens_r.matching.result import Matching, matching_parts
from simsens_r.models.calibration.result import Calibration
from simsens_r.rchecks.result import Validation
from simsens_r.runtime.display import Displayed, report
from simsens_r.study.finding import Finding


@dataclass(frozen=True, eq=False)
class StudyParts:
    """What the report reads of a `Study`, beside its public members."""

    tests: tuple[Summary, ...]  # as matched, and then adjusted if the study is
    effect: EffectSummary
    estimand: str
    fully_adjusted: bool  # whether the adjustment relaxes the rule on balance
    arguments: dict[str, Any]  # those of `analyze`, for the report to print the call
    source: str | None  # the file that the data was read from

    @property
    def summary(self) -> Summary:
        """The test as matched."""
        return self.tests[0]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Study(Displayed):
    """Everything that `analyze` found. Print it, or write it out with `to_html` or `to_dict`.

    Attributes
    ----------
    finding : Finding
        What the Conclusion claims.
    effect : Effect
        The average effect or the ratio.
    matching : Matching
        The sets.
    balance : DataFrame or None
        `matching.balance()` under the estimand's weights. None without covariates.
    sensitivity : Sensitivity
        The test as matched, which `bounds`, `estimates` and `tipping_points` describe.
    adjusted : Sensitivity or None
        The test adjusted for the covariates. None if there was nothing to adjust for.
    validation : Validation or None
        What R confirmed, if it was asked.
    calibration : Calibration or None
        The model of the confounder, if it was asked for.
    notes : tuple of str
        Every warning, and every remark on how the data was read.

    Examples
    --------
    >>> import simsens_r as ss
    >>> study = ss.analyze(ss.load_example("nhefs"), outcome="wt82_71", treatment="qsmk",
    ...                    covariates=["sex", "age", "wt71"])
    >>> study.finding.gamma == min(study.sensitivity.tipping_point(), study.adjusted.tipping_point())
    True
    """

    finding: Finding
    effect: Effect
    matching: Matching
    balance: pd.DataFrame | None
    sensitivity: Sensitivity
    adjusted: Sensitivity | None
    validation: Validation | None
    calibration: Calibration | None
    notes: tuple[str, ...]
    _parts: StudyParts

    def __repr__(self) -> str:
        return (
            f"<Study: {matching_parts(self.matching).treatment.name!r} on {self.sensitivity.outcome!r}, "
            f"{self.sensitivity.n_sets:,} sets; print it for the findings>"
        )

    @property
    def bounds(self) -> pd.DataFrame:
        """The bound on the p-value as matched, for each `gamma` with each `delta`."""
        return self._parts.summary.bounds.copy()

    @property
    def estimates(self) -> pd.DataFrame:
        """The range of estimates and the two-sided interval at Δ = ∞, for Γ = 1 and each `gamma`.

        They are those of `sensitivity.estimate`: a shift that is the same for every row, or a risk
        difference among the treated, with no adjustment. For a censored outcome they are those of `effect`.
        """
        found = self._parts.summary.estimates
        if not found:
            return self._parts.effect.table.assign(delta=float("inf"))[["gamma", "delta", *ENDS]]
        return pd.DataFrame(
            {name: [getattr(one, name) for one in found] for name in ("gamma", "delta", *ENDS)}
        )

    @property
    def tipping_points(self) -> pd.DataFrame:
        """The Γ at which the bound as matched reaches `alpha`, for each `delta` and for Δ = ∞."""
        return self._parts.summary.tipping_points.copy()

    @property
    def benchmarks(self) -> pd.DataFrame | None:
        """`Sensitivity.benchmarks` for the test that set `finding.gamma`. None if the study can have none."""
        found = deciding_test(self).benchmarks
        if found.refusal:
            return None
        warn_each(found.notes)
        return found.table

    def to_dict(self) -> dict[str, Any]:
        """The study as values that strict JSON can hold.

        Returns
        -------
        dict
            A table is a list of rows, infinity is the text "inf", and a missing number is None.
        """
        return report().study_record(self)

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """The report as one page that needs no network.

        Parameters
        ----------
        path : str or path, optional
            The file to write it to.

        Returns
        -------
        str
            The page.
        """
        return report().study_page(self, path)


def study_parts(study: Study) -> StudyParts:
    """The record behind `study`, which is no part of the public interface."""
    return study._parts


def deciding_test(study: Study) -> Summary:
    """The test, as matched or adjusted, that set the finding's Γ."""
    return study._parts.tests[-1 if study.finding.adjusted else 0]
