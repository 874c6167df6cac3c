"""One Γ for pairs, read as a curve of two odds ratios."""

import math
from collections.abc import Iterable

import pandas as pd

from simsens_r.errors import SimsensError
from simsens_r.runtime.arguments import odds_ratio, odds_ratios

_MULTIPLES = (1.25, 1.5, 2, 3, 5)


def amplify(gamma: float, *, treatment_odds: float | Iterable[float] | None = None) -> pd.DataFrame:
    """The confounders that amount to a one-parameter `gamma` in pairs.

    One that multiplies the odds of treatment by Λ and the odds of a positive pair difference by D has
    Γ = (ΛD + 1) / (Λ + D). D is the `delta` of `bound` only for the sign and McNemar tests; for any other
    test, use `Sensitivity.frontier`.

    Parameters
    ----------
    gamma : float
        A finite Γ of Rosenbaum's usual bound.
    treatment_odds : float or list of float, optional
        Values of Λ, each at least `gamma`. The default is five, from 1.25 to 5 times `gamma`.

    Returns
    -------
    DataFrame
        Λ as `treatment_odds`, and D as `difference_odds`.

    References
    ----------
    Rosenbaum and Silber (2009), *Journal of the American Statistical Association* 104, 1398–1405.

    Examples
    --------
    >>> amplify(2, treatment_odds=[3, 5])
       treatment_odds  difference_odds
    0             3.0              5.0
    1             5.0              3.0
    """
    gamma = odds_ratio("gamma", gamma)
    if gamma == math.inf:
        raise SimsensError("Only two infinite odds ratios amount to a `gamma` of inf. Give a finite one.")
    if treatment_odds is None:
        treatment_odds = [gamma * multiple for multiple in _MULTIPLES]
    odds = odds_ratios("treatment_odds", treatment_odds)
    if min(odds) < gamma:
        raise SimsensError(
            f"`treatment_odds` holds {min(odds):g}, and no confounder so weak amounts to a `gamma` of "
            f"{gamma:g}. Give values of at least {gamma:g}."
        )
    partner = [(gamma - 1 / each) / (1 - gamma / each) if each > gamma else math.inf for each in odds]
    return pd.DataFrame({"treatment_odds": odds, "difference_odds": 1.0 if gamma == 1 else partner})
