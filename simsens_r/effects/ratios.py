"""Ratios of two weighted means over the comparisons, bounded at Γ; and the E-value."""

import math

import numpy as np

from simsens_r.effects.caveats import few_informative
from simsens_r.effects.comparisons import Comparisons, Profile
from simsens_r.effects.contrast import Contrast
from simsens_r.errors import SimsensError


class Ratio(Contrast):
    """(T + tB) / (ΓC + tB) at the worse of t = 1 and t = Γ, on the log scale.

    T, C and B mark the comparisons that count for the treated row, for the control and for both. `imbalance`
    is taken off the log ratio, and `inflation` multiplies its variance.
    """

    def __init__(
        self,
        comparisons: Comparisons,
        treated: Profile,
        control: Profile,
        both: Profile | None = None,
        *,
        imbalance: float = 0.0,
        inflation: float = 1.0,
    ) -> None:
        self.comparisons, self._imbalance, self._inflation = comparisons, imbalance, inflation
        self._marks, self._both = {1: treated, -1: control}, both
        totals = [mark if both is None else mark + both for mark in (treated, control)]
        self.cautions = few_informative(*map(comparisons.effective_count, totals))

    def reported(self, value: float) -> float:
        return math.exp(value) if value < 700 else math.inf

    def std_error(self) -> float:
        return self._log_ratio(*self._fractions(1.0, 1)[0], 1.0)[1]

    def _fractions(self, gamma: float, side: int) -> list[tuple[Profile, Profile]]:
        over, under = self._marks[side], gamma * self._marks[-side]
        if self._both is None:
            return [(over, under)]
        return [(over + t * self._both, under + t * self._both) for t in {1.0, gamma}]

    def _log_ratio(self, over: Profile, under: Profile, gamma: float) -> tuple[float, float]:
        """The log of the ratio of the means, and its standard error with two more heavy events below."""
        comparisons = self.comparisons
        top, bottom = comparisons.mean(over), comparisons.mean(under)
        if not top or not bottom:
            return math.inf if top else -math.inf, math.inf
        variance = comparisons.variance(over / top - under / bottom)
        variance += 2 * (gamma * comparisons.heavy_weight / bottom) ** 2
        return math.log(top / bottom), math.sqrt(self._inflation * variance)

    def _against_none(self, gamma: float, side: int) -> tuple[float, float]:
        """Where nothing counts against `side`: a number of events e, and log odds b at a ratio of 1.

        At the log ratio r, all fall on that side with the binomial probability expit(b + r)^e.
        """
        comparisons, mark = self.comparisons, self._marks[side]
        events, v, z = comparisons.effective_count(mark), comparisons.row_weights, comparisons.z
        unseen = max(v[z] @ v[z], v[~z] @ v[~z])  # the weight that an event against would have had
        return events, math.log(gamma * unseen * events / comparisons.mean(mark)) + side * self._imbalance

    def least(self, gamma: float, side: int, critical: float) -> tuple[float, float]:
        from scipy.special import log_ndtr

        found = [self._log_ratio(*fraction, gamma) for fraction in self._fractions(gamma, side)]
        if found[0][0] == math.inf:
            events, log_odds = self._against_none(gamma, side)
            return math.inf, -math.log(math.expm1(-log_ndtr(-critical) / events)) - log_odds
        shift = side * self._imbalance
        return min(log for log, _ in found) - shift, min(log - critical * se for log, se in found) - shift

    def deviate_at(self, gamma: float, side: int) -> float:
        from scipy.special import ndtri_exp

        found = [self._log_ratio(*fraction, gamma) for fraction in self._fractions(gamma, side)]
        if found[0][0] == math.inf:
            events, log_odds = self._against_none(gamma, side)
            return -float(ndtri_exp(-events * np.logaddexp(0.0, -log_odds)))
        if found[0][0] == -math.inf:
            return -math.inf
        return min((log - side * self._imbalance) / se for log, se in found)


def within_set_ratio(comparisons: Comparisons, treated: Profile, control: Profile, lacking: str) -> Ratio:
    """T / ΓC. `lacking` says what no set has, should there be no comparison that counts."""
    if not (treated.any() or control.any()):
        raise SimsensError(
            f"No set has {lacking}, so a ratio within sets has nothing to go on. Check the outcome's coding."
        )
    return Ratio(comparisons, treated, control)


def e_value_of(ratio: float) -> float:
    """VanderWeele and Ding's (2017) E-value of a risk ratio."""
    r = max(ratio, 1 / ratio) if ratio else math.inf
    return r + math.sqrt(r * (r - 1))
