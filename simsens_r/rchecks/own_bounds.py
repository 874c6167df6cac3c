"""A test's bounds, tipping points and intervals, for our R code to recompute from the raw outcomes."""

import math
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np

from simsens_r.bounds.sensitivity import Sensitivity, sensitivity_parts
from simsens_r.bounds.summary import Summary
from simsens_r.columns.outcome import Kind
from simsens_r.rchecks.checks import (
    ENDS,
    MOMENT_TOLERANCE,
    Check,
    Expected,
    end_tolerance,
    expected_odds,
    expected_pvalue,
    odds,
)
from simsens_r.rchecks.plan import MOST_GAMMA, SEPARATED, Plan
from simsens_r.runtime.arguments import SIDES

# The tests whose scores scores.R makes. Any other is given Python's.
_IN_R = {
    "aligned_rank", "stratified_rank", "mean", "huber", "signed_rank", "sign", "mantel_haenszel", "mcnemar",
    "logrank", "prentice_wilcoxon", "weighted_rank", "adaptive",
}  # fmt: skip
# A finite Δ, Huber's scores and a stratum each take R size² numbers for a set. This is their total's limit.
SQUARED_SIZES = 5_000_000
_SQUARED_STRATA = 200_000_000
_MOST_EXACT_RANKS = 400
_MOST_BOUNDS = 500


class OwnTest:
    """One test of a study. Its `options` describe it to R, and are None if R cannot take it at all."""

    def __init__(self, plan: Plan, found: Summary) -> None:
        self.plan, self.found, sens = plan, found, found.sens
        self.name = "adjusted" if sens.adjusted else "as matched"
        layout = sensitivity_parts(sens).procedure.layout
        squares = np.square(layout.sizes, dtype=float)
        self.too_large = f"the sets, of up to {layout.largest:,} rows, are too large for it"
        self.takes_finite_delta = squares[layout.sizes > 6].sum() <= SQUARED_SIZES
        self.options: dict[str, Any] | None = None
        if sens.adjusted and plan.separated:
            plan.leave_out("the adjusted numbers", SEPARATED)
        elif squares[layout.smaller_arm > 1].sum() > _SQUARED_STRATA:
            plan.leave_out("the bounds, the tipping points or the shift", self.too_large)
        elif sens.method == "exact" and sens.test == "signed_rank" and sens.n_sets > _MOST_EXACT_RANKS:
            plan.leave_out("the exact bounds", f"it takes at most {_MOST_EXACT_RANKS} pairs for them")
        else:
            self.options = self._described(sens, sens.test == "huber" and squares.sum() > SQUARED_SIZES)

    def _described(self, sens: Sensitivity, too_large_to_score: bool) -> dict[str, Any]:
        parts = sensitivity_parts(sens)
        options = {
            "name": sens.test,
            "kind": parts.sample.kind.name.lower(),
            "adjusted": sens.adjusted,
            "delta_scale": sens.delta_scale,
            "method": sens.method,
            "continuity": sens.continuity,
            "alternative": sens.alternative,
            "alpha": self.found.alpha,
        }
        if sens.test in _IN_R and not too_large_to_score:
            own = parts.procedure.test.options
            return options | (asdict(own) if is_dataclass(own) and not isinstance(own, type) else {})
        why = self.too_large if too_large_to_score else "it cannot run your function"
        self.plan.leave_out("the scores or the shift", why)
        units, prefix = self.plan.tables["units"], "adjusted_" * sens.adjusted
        for side in SIDES[sens.alternative]:
            hypothesis = parts.procedure.hypothesis(0.0, side)
            places = hypothesis.scores.rows.rows.argsort()
            units[f"{prefix}score{'_less' * (side < 0)}"] = hypothesis.scores.q[places]
            units[f"{prefix}response{'_less' * (side < 0)}"] = hypothesis.response[places]
        return options | {"name": "given", "columns": prefix, "step": 0.0}

    def add(self, label: str, function: str, expected: list[Expected], /, **options: Any) -> None:
        """Plan a call of one of the functions of inference.R on this test."""
        if expected and self.options is not None:
            options = {"test": self.options, **options}
            self.plan.checks.append(
                Check(label, function, self.plan.tables["units"], options, tuple(expected))
            )

    def add_tipping_points(self) -> None:
        """The p-value with no hidden bias, and each tipping point that is printed."""
        found = self.found
        points = list(found.shown[1][["delta", "gamma"]].itertuples(index=False, name=None))
        points += [] if found.equal is None else [(math.nan, found.equal)]
        points = [point for point in points if self.takes(point[0])]
        expected = [expected_pvalue(0, "p-value with no hidden bias", found.test.pvalue)]
        for position, (delta, gamma) in enumerate(points, 1):
            at = "Γ = Δ" if math.isnan(delta) else f"Δ = {odds(delta)}"
            expected.append(expected_odds(position, f"tipping Γ at {at}", gamma))
        deltas, gammas = np.transpose(points)
        self.add(self.name, "own_tipping_points", expected, delta=deltas, expected=gammas)

    def takes(self, delta: float) -> bool:
        """Whether R can bound the test at this Δ. If not, the plan says so."""
        if delta != math.inf and not self.takes_finite_delta:
            self.plan.leave_out("any number at a finite Δ", self.too_large)
        return delta == math.inf or self.takes_finite_delta

    def add_bounds(self) -> None:
        """Every number of the bounds that are printed."""
        table = self.found.shown[0]
        table = table.loc[[self.takes(delta) for delta in table["delta"]]]
        if (extreme := (table["gamma"] > MOST_GAMMA) & (table["gamma"] < math.inf)).any():
            self.plan.leave_out(f"the bounds above Γ = {MOST_GAMMA:,.0f}", "it loses too many digits there")
        if len(table := table[~extreme]) > _MOST_BOUNDS:
            what = f"{len(table) - _MOST_BOUNDS:,} of the {len(table):,} bounds"
            self.plan.leave_out(what, f"it takes {_MOST_BOUNDS}, spread evenly through the table")
            table = table.iloc[np.linspace(0, len(table) - 1, _MOST_BOUNDS).round().astype(int)]
        expected = [end for i, row in enumerate(table.itertuples()) for end in _expected_row(6 * i, row)]
        grid = {name: table[name].to_numpy() for name in ("gamma", "delta")}
        self.add(f"{self.name}, bounds", "own_bounds", expected, **grid)

    def add_estimates(self) -> None:
        """The range of shifts and their interval, at each Γ."""
        if self.options is None or self.options["name"] == "given" or not self.found.estimates:
            return
        if self.options["name"] == "adaptive":
            self.plan.leave_out("the adaptive test's shift", "it has no code for that")
            return
        if sensitivity_parts(self.found.sens).sample.kind is Kind.EVENT:
            self.plan.leave_out("the risk difference among those actually treated", "it has no code for that")
            return
        estimates = [each for each in self.found.estimates if each.gamma <= MOST_GAMMA]
        if len(estimates) < len(self.found.estimates):
            self.plan.leave_out(
                f"the estimates above Γ = {MOST_GAMMA:,.0f}", "it loses too many digits there"
            )
        width = end_tolerance(self.plan.tables["outcomes"])
        ends = np.array([(each.low, each.high, each.ci_low, each.ci_high) for each in estimates]).ravel()
        names = [f"{end} at Γ = {odds(each.gamma)}" for each in estimates for end in ENDS]
        expected = [
            Expected(i, name, float(ends[i]), width + 1e-9 * abs(ends[i])) for i, name in enumerate(names)
        ]
        gammas = np.array([each.gamma for each in estimates])
        self.add(f"{self.name}, shift", "own_shifts", expected, gamma=gammas, expected=ends, width=width)


def _expected_row(first: int, row: Any) -> list[Expected]:
    at = f" at Γ = {odds(row.gamma)} and Δ = {odds(row.delta)}"
    of_total = MOMENT_TOLERANCE * math.sqrt(row.variance) + 1e-12 * max(
        abs(row.statistic), abs(row.expectation)
    )
    return [
        Expected(first, f"statistic{at}", row.statistic, of_total),
        Expected(first + 1, f"expectation{at}", row.expectation, of_total),
        Expected(first + 2, f"variance{at}", row.variance, MOMENT_TOLERANCE * row.variance),
        Expected(first + 3, f"deviate{at}", row.deviate, MOMENT_TOLERANCE * max(abs(row.deviate), 1.0)),
        expected_pvalue(first + 4, f"p-value{at}", row.pvalue),
        expected_pvalue(first + 5, f"least p-value{at}", row.pvalue_lower),
    ]
