"""One question for R, with the answers that Python gave and how closely the two must agree."""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simsens_r.bounds.results import Bound
from simsens_r.bounds.scores.huber import Huber
from simsens_r.bounds.sensitivity import Sensitivity, sensitivity_parts
from simsens_r.bounds.setup import sensitivity
from simsens_r.effects.estimate import Estimate
from simsens_r.errors import gathering
from simsens_r.matching.result import Matching
from simsens_r.rbridge import session
from simsens_r.rchecks.result import OWN_CODE, Row
from simsens_r.runtime.arrays import FloatArray

# Of the statistic's standard deviation, or of the outcome's spread within sets. Settling R's ties moves a
# deviate by about 1e-10 √sets, and a root is found to about 1e-8.
MOMENT_TOLERANCE = 1e-7
END_TOLERANCE = 1e-6
# senstrat drops terms under 1e-7 of the largest. They lie 5 or 6 SDs out, and so weigh 30-fold in a variance.
_SENSTRAT_TOLERANCE = 1e-5
ENDS = ("least estimate", "greatest estimate", "lower limit", "upper limit")
SETTLED = " (ties settled)"
# The scripts in r/ that check a study. Each uses those before it.
SCRIPTS = ("scores", "moments", "inference", "covariates", "effects", "bounds")
_PACKAGES = ("sensitivityfull", "senstrat", "survival")


class Expected(NamedTuple):
    """Python's value for entry `position` of what the R function returns."""

    position: int
    quantity: str
    value: float
    tolerance: float


@dataclass(frozen=True, eq=False)
class Check:
    """A call of an R function in r/. `by` names whose code does the work."""

    label: str
    function: str
    units: pd.DataFrame
    options: dict[str, Any]
    expected: tuple[Expected, ...]
    script: str | None = None  # one that stands alone, in place of `SCRIPTS`
    by: str = OWN_CODE

    @property
    def package(self) -> str | None:
        """The R package that it needs, unless that is part of R."""
        return self.by if self.by in _PACKAGES else None

    def ask_r(self) -> session.Reply:
        """R's answers, as they stand ("plain") and with ties settled ("settled")."""
        columns = {name: column.to_numpy() for name, column in self.units.items()}
        source = "\n".join(map(session.r_source, [self.script] if self.script else SCRIPTS))
        arguments = {"name": self.function, "units": columns, "options": self.options}
        return session.SESSION.run(source, "recompute", **arguments)

    def no_answer(self) -> dict[str, FloatArray]:
        """What stands for R's answers where it stopped with an error: values that agree with nothing."""
        return dict.fromkeys(("plain", "settled"), np.full(max(self.expected).position + 1, np.nan))

    def rows(self, plain: FloatArray, settled: FloatArray) -> list[Row]:
        """R's plain answer counts, unless settling its ties moves it. The tolerance stays the same."""
        rows = []
        for position, quantity, value, tolerance in self.expected:
            first, second = float(plain[position]), float(settled[position])
            moved = not (first == second or abs(first - second) <= tolerance / 2 or math.isnan(second))
            name = f"{self.label}: {quantity}{SETTLED * moved}"
            rows.append(Row(name, value, second if moved else first, tolerance, self.by))
        return rows


def quietly() -> AbstractContextManager[list[str]]:
    """The analyses made for a comparison are not the user's, so their caveats are not for the user."""
    return gathering(aloud=False)


def analysis_of(units: pd.DataFrame, **options: Any) -> Sensitivity:
    """The sensitivity analysis of a table of units."""
    return sensitivity(Matching.from_sets(units, treatment="treated", sets="set"), outcome="value", **options)


def huber_options(test: Huber) -> dict[str, float]:
    """The test under senfm's names."""
    return {"inner": test.inner, "trim": test.trim, "lambda": test.quantile}


def odds(value: float) -> str:
    """A Γ or a Δ in a label."""
    return f"{value:g}".replace("inf", "∞")


def expected_pvalue(position: int, name: str, pvalue: float) -> Expected:
    """A change of d in the deviate z moves p by under d (z + 1) of itself, and z² < −2 log p."""
    squared = max(-2 * math.log(max(pvalue, 1e-300)), 1.0)
    return Expected(position, name, pvalue, 2 * MOMENT_TOLERANCE * squared * pvalue + 1e-300)


def expected_odds(position: int, name: str, value: float) -> Expected:
    """A tipping point, which is searched for on the log scale."""
    return Expected(position, name, value, value * (END_TOLERANCE * abs(math.log(value)) + 1e-9))


def _expected_bound(bound: Bound, share: float, *, moments: bool = True) -> tuple[Expected, ...]:
    """What R's `bound` should return. R has no exact p-value, and no deviate without a variance."""
    sd, scale = math.sqrt(bound.variance), max(abs(bound.deviate), 1.0)
    of_total = share * sd + 1e-12 * max(abs(bound.statistic), abs(bound.expectation))
    expected = []
    if moments or not sd:
        expected += [Expected(2, "variance", bound.variance, share * bound.variance)]
    if moments:
        expected += [Expected(0, "statistic", bound.statistic, of_total)]
        expected += [Expected(1, "expectation", bound.expectation, of_total)]
    if sd:
        expected += [Expected(3, "deviate", bound.deviate, share * scale)]
    if sd and bound.method != "exact":
        # A change of d in the deviate z moves the normal tail by under d (z + 1) of itself.
        tolerance = 2 * share * max(bound.deviate, 1.0) ** 2 * bound.pvalue + 1e-300
        expected += [Expected(4, "p-value", bound.pvalue, tolerance)]
    return tuple(sorted(expected))


def _sides(sens: Sensitivity, bound: Bound) -> dict[str, Any]:
    return {
        "gamma": bound.gamma,
        "alternative": bound.direction,
        "two_sided": sens.alternative == "two-sided",
    }


def score_check(function: str, sens: Sensitivity, scores: pd.DataFrame, gamma: float, alpha: float) -> Check:
    """The bound from Python's `scores`, by "separable1f" or "senstrat"."""
    options: dict[str, Any] = {"moments": "scores"}
    share = _SENSTRAT_TOLERANCE if function == "senstrat" else MOMENT_TOLERANCE
    if function == "senstrat":
        level = alpha / 2 if sens.alternative == "two-sided" else alpha
        options = {"moments": "strata", "linear": sens.method == "linear", "level": level}
    if sens.continuity:
        options["correction"] = sensitivity_parts(sens).procedure.hypothesis(0.0, 1).scores.step / 2
    bound = sens.bound(gamma=gamma, alpha=alpha)
    # For "less", R negates the scores and Python scores the negated outcome: only the deviate is the same.
    expected = _expected_bound(bound, share, moments=bound.direction == "greater")
    label = f"{function}, {sens.test.replace('_', ' ')}, Γ = {gamma:g}"
    by = "senstrat" if function == "senstrat" else "sensitivityfull"
    return Check(label, "bound", scores, options | _sides(sens, bound), expected, by=by)


def huber_check(
    sens: Sensitivity, outcomes: pd.DataFrame, test: Huber, gamma: float, tau: float = 0
) -> Check:
    """The Huber bound from the raw `outcomes`, by senfm."""
    bound = sens.bound(gamma=gamma, tau=tau)
    options = {"moments": "huber", **huber_options(test), "tau": tau, **_sides(sens, bound)}
    expected = _expected_bound(bound, MOMENT_TOLERANCE)
    return Check(f"senfm, Huber, Γ = {gamma:g}", "bound", outcomes, options, expected, by="sensitivityfull")


def spread(units: pd.DataFrame) -> float:
    """The median range of the outcome, over the sets in which it varies."""
    by_set = units.groupby("set")["value"]
    ranges = by_set.max() - by_set.min()
    return float(ranges[ranges > 0].median()) if ranges.any() else 1.0


def end_tolerance(units: pd.DataFrame) -> float:
    """For an estimate or a limit, which also carries the rounding of outcomes that lie far from 0."""
    return END_TOLERANCE * spread(units) + 100 * np.finfo(float).eps * float(units["value"].abs().median())


def zoom(units: pd.DataFrame) -> float:
    """The power of 2 that makes R's fixed tolerance for a root, 1.2e-4, under 1e-8 of the spread."""
    return 2.0 ** (15 - math.floor(math.log2(spread(units))))


def expected_ends(estimate: Estimate, units: pd.DataFrame, *, first: int = 0) -> tuple[Expected, ...]:
    """What R should give for the ends of the estimate and of the interval, from position `first` on."""
    ends = np.array([estimate.low, estimate.high, estimate.ci_low, estimate.ci_high])
    tolerance = end_tolerance(units)
    return tuple(Expected(first + i, name, float(ends[i]), tolerance) for i, name in enumerate(ENDS))
