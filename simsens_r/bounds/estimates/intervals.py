"""The estimate and the interval that go with a test, for each kind of outcome."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simsens_r.bounds.bias import Bias
from simsens_r.bounds.estimates.inversion import LowerEnds
from simsens_r.bounds.estimates.risk import least_risk_difference
from simsens_r.bounds.procedure import Procedure
from simsens_r.bounds.scores.weighted import Adaptive, WeightedRankTest
from simsens_r.columns.outcome import Kind
from simsens_r.effects.analysis import Analysis
from simsens_r.effects.estimate import Estimate
from simsens_r.effects.measures.difference import DIFFERENCE
from simsens_r.effects.measures.registry import Request
from simsens_r.errors import SimsensError
from simsens_r.matching.adjustment import Adjustment
from simsens_r.matching.sample import MatchedSample
from simsens_r.numerics.normal import critical_deviate
from simsens_r.runtime.arguments import SIDES
from simsens_r.runtime.progress import progress

Ends = tuple[dict[int, float], dict[int, float], tuple[str, ...]]  # the least estimates and limits, by side
_DISAGREE = (
    "The adaptive test's two statistics disagree about the size of the effect, so one that is the same for "
    "every row fits badly. The interval was widened to cover both of theirs. For an average, use `effect`."
)


def _tie_notes(procedure: Procedure, bias: Bias, alpha: float, limits: dict[int, float]) -> tuple[str, ...]:
    """What to say where tied outcomes, and not the strength of the evidence, set an additive interval."""
    layout = procedure.layout
    y, z, low, high = layout.y, layout.z, layout.y.min(), layout.y.max()
    if ((y == low) | (y == high)).all() and (np.ptp(y[z]) or np.ptp(y[~z])):
        return (
            f"The outcome is only ever {low:g} or {high:g}, so an additive effect has no meaning. "
            "Recode it as 0 and 1 for a risk difference.",
        )
    if limits[1] == -limits[-1] != math.inf and layout.ordered(limits[1]).spread:
        what = "shrink the interval to a point"
    elif any(
        limit == 0 and procedure.tail(procedure.hypothesis(0.0, side), bias, alpha).pvalue < alpha
        for side, limit in limits.items()
    ):
        what = "hold an end of the interval at 0, although the test rejects 0 itself"
    else:
        return ()
    return (
        f"Tied outcomes {what}. If ties are common, an effect that is the same for every row fits badly: "
        'try `test="mean"`, or cut the outcome into 0 and 1 for a risk difference.',
    )


def _additive(procedure: Procedure, bias: Bias, alpha: float, sides: Sequence[int]) -> Ends:
    estimates: dict[int, float] = {}
    limits, notes = dict.fromkeys((1, -1), -math.inf), list[str]()
    with progress("Inverting the test") as advance:
        for side in (1, -1):
            ends = LowerEnds(procedure, bias, side, advance)
            single = side < 0 and bias.absent and math.isfinite(estimates[1])
            estimates[side] = -estimates[1] if single else ends.estimate()
            if side in sides:
                limits[side], found = ends.limit(alpha, estimates[side])
                notes += found
    if isinstance(procedure.test, Adaptive) and any(limits[side] > estimates[side] for side in sides):
        # Each statistic rejects the other's estimate, which leaves the interval empty or all but.
        apart = [replace(procedure, test=WeightedRankTest(each)) for each in procedure.test.pair]
        others = [_additive(each, bias, alpha, sides)[1] for each in apart]
        limits = {side: min(limits[side], *(other[side] for other in others)) for side in limits}
        notes.append(_DISAGREE)
    return estimates, limits, (*notes, *_tie_notes(procedure, bias, alpha, limits))


def _refuse_outlying(bias: Bias) -> None:
    if bias.outlying_fraction:
        raise SimsensError("A risk difference cannot allow for `outlying_fraction`. Use `bound` for that.")


def adjusted_risk_difference(
    sample: MatchedSample, adjustment: Adjustment, bias: Bias, level: float, alternative: str
) -> Estimate:
    """That of `effect`, weighted to the treated. It has no finite Δ, so it allows for any."""
    _refuse_outlying(bias)
    analysis = Analysis(sample, Request(DIFFERENCE, "att"), adjustment)
    found = analysis.estimate(1.0 if bias.absent else bias.gamma, level, alternative)
    found = replace(found, kind="risk_difference", notes=(*analysis.notes, *found.notes))
    if bias.absent or bias.delta == math.inf:
        return replace(found, gamma=bias.gamma, delta=bias.delta)
    note = f"The adjusted risk difference is for Δ = ∞, and so wider than Δ = {bias.delta:g} calls for."
    return replace(found, notes=(*found.notes, note))


def _risk_difference(procedure: Procedure, bias: Bias, alpha: float, sides: Sequence[int]) -> Ends:
    _refuse_outlying(bias)
    estimates, limits = {}, dict.fromkeys((1, -1), -1.0)
    for side in (1, -1):
        estimates[side], error = least_risk_difference(procedure.layout, bias, side)
        if side in sides:
            limits[side] = max(estimates[side] - critical_deviate(alpha) * error, -1.0)
    return estimates | ({-1: -estimates[1]} if bias.absent else {}), limits, ()


_BY_KIND = {Kind.NUMERIC: ("additive", _additive), Kind.EVENT: ("risk_difference", _risk_difference)}


def estimate_of(procedure: Procedure, bias: Bias, level: float, alternative: str) -> Estimate:
    """The estimates and the interval. Each upper end is the lower end for the negated outcome, negated."""
    alpha = (1 - level) / len(SIDES[alternative])
    if alpha >= 0.5:
        raise SimsensError(
            f"The confidence level is {level:g}, and for a one-sided limit it must be over 0.5, such as 0.95."
        )
    if procedure.layout.kind not in _BY_KIND:
        raise SimsensError(
            f"A test of {procedure.layout.kind.value} gives no estimate. `effect` gives the hazard ratio, or "
            "the risk or the restricted mean at a horizon."
        )
    kind, ends = _BY_KIND[procedure.layout.kind]
    estimates, limits, notes = ends(procedure, bias, alpha, SIDES[alternative])
    return Estimate(
        gamma=bias.gamma,
        delta=bias.delta,
        low=estimates[1],
        high=max(estimates[1], 0.0 - estimates[-1]),
        ci_low=limits[1],
        ci_high=0.0 - limits[-1],
        confidence_level=level,
        alternative=alternative,
        kind=kind,
        notes=tuple(dict.fromkeys(notes)),
    )
