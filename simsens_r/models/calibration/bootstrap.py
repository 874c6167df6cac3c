"""The bootstrap over whole sets. Draw number b is the same sample at every value of the parameters."""

from dataclasses import dataclass, field, replace

import numpy as np

from simsens_r.models.calibration.confounder import Confounder
from simsens_r.models.calibration.fitting import Rows, fit
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray
from simsens_r.runtime.parallel import run_tasks

_CHUNK = 25
_TOLERANCE = 1e-6  # far below the Monte Carlo error of a percentile


def resample(rows: Rows, seed: int, draw: int) -> Rows:
    """Sets drawn with replacement, as frequencies. Unmatched rows are drawn singly, among themselves."""
    rng = np.random.default_rng([seed, draw])
    m = len(rows.y)
    sets, singles = (
        np.bincount(rng.integers(count, size=count), minlength=count)
        for count in (len(rows.set_sizes), len(rows.sign) - m)
    )
    frequency = np.concatenate([sets[rows.codes], singles])
    drawn = np.flatnonzero(frequency)
    in_sets = drawn[: np.searchsorted(drawn, m)]
    return replace(
        rows,
        y=rows.y[in_sets],
        codes=rows.codes[in_sets],
        outcome_basis=rows.outcome_basis.take(in_sets, axis=1),
        sign=rows.sign[drawn],
        treatment_basis=rows.treatment_basis.take(drawn, axis=1),
        frequency=frequency[drawn].astype(float),
    )


def _refit(
    rows: Rows, confounder: Confounder, method: str, max_iterations: int, seed: int, draws: IntArray
) -> FloatArray:
    fits = (
        fit(
            resample(rows, seed, draw),
            confounder,
            method,
            tolerance=_TOLERANCE,
            max_iterations=max_iterations,
        )
        for draw in draws
    )
    return np.array([(one.estimate, one.imbalance, one.converged) for one in fits])


def percentile(estimates: FloatArray, probability: float) -> float:
    """The order statistic at (B + 1) × probability, among the B draws that gave an estimate."""
    found = estimates[~np.isnan(estimates)]
    return float(np.quantile(found, probability, method="weibull")) if len(found) else np.nan


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The draws' estimates, each computed when first asked for and then kept."""

    rows: Rows
    method: str
    max_iterations: int
    n_boot: int
    seed: int
    n_jobs: int
    _known: dict[Confounder, tuple[FloatArray, BoolArray]] = field(default_factory=dict)

    def estimates(
        self, confounder: Confounder, draws: IntArray | None = None
    ) -> tuple[FloatArray, BoolArray]:
        """The estimate in each of `draws`, or in all of them, and whether its fit converged."""
        if draws is None:
            draws = np.arange(self.n_boot)
        # The moment estimate is linear in the shift, so the fits at 0 serve every shift.
        fitted = replace(confounder, shift=0.0) if self.method == "moment" else confounder
        results, done = self._known.setdefault(
            fitted, (np.empty((self.n_boot, 3)), np.zeros(self.n_boot, bool))
        )
        wanted = draws[~done[draws]]
        if len(wanted):
            shared = (self.rows, fitted, self.method, self.max_iterations, self.seed)
            tasks = [(*shared, wanted[at : at + _CHUNK]) for at in range(0, len(wanted), _CHUNK)]
            results[wanted] = np.vstack(run_tasks(_refit, tasks, n_jobs=self.n_jobs, label="Bootstrap"))
            done[wanted] = True
        estimate, imbalance, converged = results[draws].T
        return estimate - (confounder.shift - fitted.shift) * imbalance, converged > 0
