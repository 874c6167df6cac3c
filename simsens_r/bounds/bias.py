"""How strong the hidden confounder may be."""

import math
from dataclasses import dataclass

from simsens_r.errors import SimsensError
from simsens_r.runtime.arguments import number, odds_ratio


@dataclass(frozen=True)
class Bias:
    """Odds ratios Γ and Δ. A fraction of the pairs may have `outlying_gamma` in place of Γ."""

    gamma: float
    delta: float
    outlying_fraction: float = 0.0
    outlying_gamma: float = math.inf

    @property
    def absent(self) -> bool:
        """Whether the bound is the randomisation test."""
        return self.delta == 1 or (self.gamma == 1 and not self.outlying_fraction)


def checked_bias(gamma: object, delta: object, fraction: object, outlying: object, all_pairs: bool) -> Bias:
    """The bias that a method's arguments describe."""
    bias = Bias(
        odds_ratio("gamma", gamma),
        odds_ratio("delta", delta),
        number("outlying_fraction", fraction),
        odds_ratio("outlying_gamma", outlying),
    )
    if not 0 <= bias.outlying_fraction <= 1:
        raise SimsensError(f"`outlying_fraction` is {bias.outlying_fraction:g}, and must be from 0 to 1.")
    if not bias.outlying_fraction and bias.outlying_gamma < math.inf:
        raise SimsensError("`outlying_gamma` applies to no pair. Give `outlying_fraction=` as well.")
    if bias.outlying_fraction and not all_pairs:
        raise SimsensError(
            "`outlying_fraction` is for pairs, and some sets are larger. Drop it, or match with `ratio=1`."
        )
    if bias.outlying_gamma < bias.gamma:
        raise SimsensError(
            f"`outlying_gamma` is {bias.outlying_gamma:g}, and must be at least `gamma`, {bias.gamma:g}."
        )
    return bias
