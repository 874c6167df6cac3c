"""Rosenbaum and Rubin's (1983) closed form for a binary outcome, and its delta-method variance."""

from dataclasses import dataclass

import numpy as np

from simsens_r.runtime.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Assumptions:
    """Odds ratios for u = 1 against u = 0, and P(u = 1), each with an entry for every subclass."""

    treatment_odds: FloatArray
    control_outcome_odds: FloatArray
    treated_outcome_odds: FloatArray
    prevalence: FloatArray


def split(overall: FloatArray, share: FloatArray, odds: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The probabilities at u = 0 and 1 with this odds ratio that average `overall` if P(u = 1) = `share`.

    This is the paper's equation 4.7. The root is kept as a fraction, in whichever form does not cancel, so
    that an overall probability of 0 or 1 is no special case.
    """
    square = odds * (1 - overall)
    linear = (1 - share - overall) + odds * (share - overall)
    root = np.sqrt(linear**2 + 4 * square * overall)
    above = np.where(linear > 0, 2 * overall, root - linear)
    below = np.where(linear > 0, root + linear, 2 * square)
    return above / (above + below), above * odds / (above * odds + below)


def adjusted(observed: FloatArray, assumed: Assumptions) -> FloatArray:
    """Each subclass's risk if all were controls (row 0) and if all were treated (row 1).

    The rows of `observed` are the controls' risk, the treated's risk and the share treated.
    """
    p = assumed.prevalence
    _, with_u = split(observed[2], p, assumed.treatment_odds)
    risks = []
    for risk, odds, among in [
        (observed[0], assumed.control_outcome_odds, p * (1 - with_u) / (1 - observed[2])),
        (observed[1], assumed.treated_outcome_odds, p * with_u / observed[2]),
    ]:
        low, high = split(risk, among, odds)
        risks.append(low + p * (high - low))
    return np.array(risks)


def estimate(sizes: FloatArray, events: FloatArray, assumed: Assumptions) -> tuple[FloatArray, float]:
    """The adjusted risks, and the standard error of their mean difference. Row 0 is the controls'.

    The variance is taken at proportions with one event and one non-event added, after Agresti and Caffo, so
    that a proportion of 0 or 1 does not count as known exactly.
    """
    totals = sizes.sum(0)
    risks = adjusted(np.vstack([events / sizes, sizes[1] / totals]), assumed)
    shrunk = np.vstack([(events + 1) / (sizes + 2), sizes[1] / totals])
    spread = shrunk * (1 - shrunk)
    variance = np.zeros(len(totals))
    for row, n in enumerate([*sizes, totals]):
        step = np.zeros_like(shrunk)
        step[row] = 1e-4 * spread[row]
        rise = adjusted(shrunk + step, assumed) - adjusted(shrunk - step, assumed)
        variance += ((rise[1] - rise[0]) / (2 * step[row])) ** 2 * spread[row] / n
    weights, differences = totals / totals.sum(), risks[1] - risks[0]
    between = weights @ (differences - weights @ differences) ** 2 / totals.sum()
    return risks, float(np.sqrt(weights**2 @ variance + between))
