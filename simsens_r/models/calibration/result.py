"""Zhang and Small's calibrated sensitivity analysis: the public interface."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from simsens_r.columns.outcome import Kind
from simsens_r.errors import warn_each
from simsens_r.matching.result import Matching, matching_parts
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

    In every method, u is 1 with probability `prevalence` (0.5 unless given) and otherwise 0; or
    `distribution` maps its values to their probabilities. A unit of u adds `log_odds` to the log odds of
    treatment, and `shift` to the outcome.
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
        """The effect, its interval and the covariates' coefficients, allowing for this confounder."""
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
        """For each of `log_odds`, or of ten round values, the shift at which the interval reaches 0.

        The shift is 0 if the interval holds 0 already, and infinite if the confounder would have to explain
        more than all of the outcome's residual variance. `reliable` is False where a warning applies.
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
        """Each covariate's share of R², and the confounder's, in the row "(confounder)".

        `pratt` and `dominance` share out the outcome model's R², and `generalized_dominance` the treatment
        model's McFadden R². A factor is one row, and so is each of `groups`. If the treatment model has more
        than `max_subsets` subsets, they are sampled.
        """
        confounder = read_confounder(prevalence, distribution).at(log_odds, shift)
        return _warned(self._parts.importance(confounder, groups, whole("max_subsets", max_subsets)))

    def plot(self, kind: str = "calibration", *, ax: Any = None, **options: Any) -> Any:
        """Draw the frontier beside the covariates, or with "prevalence" the interval against P(u = 1)."""
        return draw(one_of("kind", kind, ["calibration", "prevalence"]), self, ax=ax, **options)

    def to_dict(self) -> dict[str, Any]:
        """The frontier at prevalence 0.5 and the comparison at one point of it, for strict JSON."""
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
    """Set a hypothesised confounder beside the observed covariates (Zhang and Small's equation 2).

        logit P(Z = 1) = κ'x + log_odds · u,    y ~ N(a_set + ψ'x + shift · u + effect · Z, σ²)

    `method` is "em", the paper's likelihood; "em_r", as R's sensitivityCalibration computes it; or
    "moment", which is the quickest and stays unbiased when the shift is large. Intervals are percentiles
    of `n_boot` bootstrap draws of whole sets, the same for any `n_jobs`; `n_boot=0` gives estimates alone.
    With `use_unmatched`, rows that the matching passed over still count in the treatment model, so that
    its coefficients describe the study before matching.

    >>> import simsens_r as ss
    >>> data = ss.load_example("nhefs")
    >>> data["set"] = data["age"] * 2 + data["sex"]
    >>> matching = ss.Matching.from_sets(data, treatment="qsmk", sets="set", covariates=["smokeyrs", "wt71"])
    >>> cal = ss.calibrate(matching, outcome="wt82_71", n_boot=0)
    >>> [round(cal.effect(log_odds=1, shift=shift).estimate, 1) for shift in (0, 4, 8)]
    [3.4, 2.4, 1.5]
    """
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
        _parts=Analysis(data, bootstrap, tail, treatment),
    )
