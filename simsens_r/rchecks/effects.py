"""The average effect or the ratio, for R's own models and our R code to recompute from the raw outcomes."""

import math
from typing import Any

import numpy as np

from simsens_r.columns.outcome import Kind
from simsens_r.effects.estimate import ENDS as END_FIELDS
from simsens_r.effects.result import effect_parts
from simsens_r.effects.summary import EffectSummary
from simsens_r.rchecks.checks import (
    END_TOLERANCE,
    ENDS,
    Check,
    Expected,
    end_tolerance,
    expected_odds,
    expected_pvalue,
    odds,
)
from simsens_r.rchecks.plan import MOST_GAMMA, SEPARATED, Plan

# R lists every comparison of a treated row with a control of its set.
COMPARISONS = 1_000_000


def add_effect(plan: Plan, found: EffectSummary) -> None:
    """The estimate by R's own functions, and every number of the effect's table by our R code."""
    analysis = effect_parts(found.effect)
    sample, request = analysis.sample, analysis.request
    if analysis.adjustment is not None and plan.separated:
        return plan.leave_out("the adjusted numbers", SEPARATED)
    effect = {
        "measure": request.measure.name,
        "kind": sample.kind.name.lower(),
        "weighting": "within" if request.measure.within_sets else request.estimand,
        "adjusted": analysis.adjustment is not None,
        "strict": request.strict,
        "horizon": request.horizon or math.inf,
        "alternative": found.effect.alternative,
        "alpha": found.alpha,
    }
    width = END_TOLERANCE * ((request.horizon or 1.0) if request.measure.name == "rmst" else 1.0)
    if sample.kind is Kind.NUMERIC:  # one far outlier sets the scale of an average, as of its standard error
        error = found.effect.std_error
        width = end_tolerance(plan.tables["outcomes"]) + END_TOLERANCE * (error if error < math.inf else 0)
    main, risks = _Measure(plan, "effect", effect, width), found.risks
    main.add_estimate(found.estimate.low, found.arms)
    table = found.table[found.table["gamma"] <= MOST_GAMMA]
    if len(table) < len(found.table):
        plan.leave_out(f"the estimates above Γ = {MOST_GAMMA:,.0f}", "it loses too many digits there")
    first = {name: getattr(found.estimate, name) for name in END_FIELDS} | {
        "gamma": 1.0,
        "pvalue": found.pvalue,
    }
    main.add_intervals([first], std_error=found.effect.std_error, tipping=found.gamma)
    main.add_intervals(table.to_dict("records"), label=", table")
    if found.survival is not None:
        plan.notes.append("R checks the effect on the time to the event, and not the survival curves.")
    if risks is None:
        return
    weighting = {"weighting": request.estimand, "strict": False}
    for name, estimate in (("difference", risks.difference), ("risk_ratio", risks.ratio)):
        if estimate is not None:
            label = "risk difference" if name == "difference" else "risk ratio"
            beside = _Measure(plan, label, effect | weighting | {"measure": name}, width)
            beside.add_estimate(estimate.low, (risks.treated, risks.control))
            row = {"gamma": 1.0} | {column: getattr(estimate, column) for column in END_FIELDS}
            beside.add_intervals([row], e_value=risks.e_value if name == "risk_ratio" else None)


class _Measure:
    """One measure of the effect, which `effect` describes to effects.R."""

    def __init__(self, plan: Plan, label: str, effect: dict[str, Any], width: float) -> None:
        self._plan, self._label, self._effect, self._units = plan, label, effect, plan.tables["units"]
        self._ratio, self._censored = effect["measure"].endswith("_ratio"), effect["kind"] == "censored"
        self._width = width

    def _expected(self, position: int, name: str, value: float) -> Expected:
        return Expected(position, name, value, END_TOLERANCE * value if self._ratio else self._width)

    def add_estimate(self, estimate: float, arms: tuple[float, float] | None) -> None:
        effect = self._effect
        by = "lm and glm" if effect["adjusted"] and effect["kind"] == "event" else "lm"
        by = "survival" if self._censored else "mantelhaen.test" if effect["measure"] == "odds_ratio" else by
        expected = [self._expected(0, "estimate", estimate)]
        if arms is not None and effect["weighting"] != "within":
            for position, name in enumerate(("the treated rows' value", "the controls' value"), 1):
                value = arms[position - 1]
                expected.append(Expected(position, name, value, self._width + 1e-12 * abs(value)))
        check = Check(self._label, "packaged_effect", self._units, {"effect": effect}, tuple(expected), by=by)
        self._plan.checks.append(check)

    def add_intervals(
        self,
        rows: list[dict[Any, float]],
        *,
        label: str = "",
        std_error: float | None = None,
        tipping: float = math.nan,
        e_value: Any = None,
    ) -> None:
        treated = self._units.groupby("set")["treated"].agg(["sum", "size"])
        if treated["sum"] @ (treated["size"] - treated["sum"]) > COMPARISONS:
            why = f"the sets, of up to {treated['size'].max():,} rows, are too large for it"
            return self._plan.leave_out("the effect's intervals, p-values or tipping point", why)
        if self._ratio and not 0 < rows[0]["low"] < math.inf:
            return self._plan.leave_out("the interval of a ratio of 0 or ∞", "it has no code for that")
        expected, after = [], 5 * len(rows)
        for i, row in enumerate(rows):
            at = f" at Γ = {odds(row['gamma'])}" if label else ""
            for j in range(0 if label else 2, 4):
                expected.append(self._expected(5 * i + j, ENDS[j] + at, row[END_FIELDS[j]]))
            if "pvalue" in row:
                expected.append(expected_pvalue(5 * i + 4, f"p-value{at}", row["pvalue"]))
        if std_error is not None:
            expected.append(
                Expected(after, "standard error", std_error, END_TOLERANCE * std_error + self._width / 1000)
            )
            expected.append(expected_odds(after + 1, "tipping Γ", tipping))
        if e_value is not None:
            expected.append(expected_odds(after + 2, "E-value", e_value.estimate))
            expected.append(expected_odds(after + 3, "E-value of the limit", e_value.limit))
        options = {
            "effect": self._effect,
            "gamma": np.array([row["gamma"] for row in rows]),
            "expected": np.array([row[column] for row in rows for column in END_FIELDS]),
            "width": self._width,
            "tipping": tipping,
        }
        self._plan.checks.append(
            Check(self._label + label, "own_effect", self._units, options, tuple(expected))
        )
