"""What `analyze` returns."""

import os
from dataclasses import dataclass
from typing import Any

import pandas as pd

from simsens_r.bounds.sensitivity import Sensitivity
from simsens_r.bounds.summary import Summary
from simsens_r.matching.result import Matching, matching_parts
from simsens_r.models.calibration.result import Calibration
from simsens_r.rchecks.result import Validation
from simsens_r.runtime.display import Displayed, report


@dataclass(frozen=True, eq=False)
class StudyParts:
    """What the report reads of a `Study`, beside its public members."""

    summary: Summary
    arguments: dict[str, Any]  # those of `analyze`, for the report to print the call
    source: str | None  # the file that the data was read from


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Study(Displayed):
    """Everything that `analyze` found. Print it, or write it out with `to_html` or `to_dict`.

    `balance` is None without covariates, and `validation` and `calibration` unless they were asked for.
    `notes` holds every warning and every remark on how the data was read.
    """

    matching: Matching
    balance: pd.DataFrame | None
    sensitivity: Sensitivity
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
        """The bound on the p-value for each `gamma` with each `delta`."""
        return self._parts.summary.bounds.copy()

    @property
    def estimates(self) -> pd.DataFrame:
        """The range of estimates and the two-sided interval at Δ = ∞, for Γ = 1 and each `gamma`."""
        return self._parts.summary.estimates.copy()

    @property
    def tipping_points(self) -> pd.DataFrame:
        """The Γ at which the bound reaches `alpha`, for each `delta` and for Δ = ∞."""
        return self._parts.summary.tipping_points.copy()

    def to_dict(self) -> dict[str, Any]:
        """The study as values that strict JSON can hold. Infinity is the text "inf"."""
        return report().study_record(self)

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """The report as one page that needs no network, written to `path` if that is given."""
        return report().study_page(self, path)


def study_parts(study: Study) -> StudyParts:
    """The record behind `study`, which is no part of the public interface."""
    return study._parts
