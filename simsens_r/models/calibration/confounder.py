"""The hypothesised confounder: its distribution, and its ties to the treatment and the outcome."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simsens_r.errors import SimsensError
from simsens_r.runtime.arguments import number, proportion
from simsens_r.runtime.arrays import FloatArray

LARGEST_LOG_ODDS = 30.0
_LARGEST_SHIFT = 1e120


@dataclass(frozen=True)
class Confounder:
    """u takes `values` with `probabilities`; a unit of it adds `log_odds` and `shift` in the two models."""

    values: tuple[float, ...]
    probabilities: tuple[float, ...]
    log_odds: float = 0.0
    shift: float = 0.0

    @property
    def centred(self) -> FloatArray:
        """The values less their mean, which the intercepts absorb."""
        return np.array(self.values) - np.dot(self.values, self.probabilities)

    @property
    def prevalence(self) -> float | None:
        """P(u = 1), if u is binary."""
        return self.probabilities[1] if self.values == (0.0, 1.0) else None

    def at(self, log_odds: object, shift: object) -> "Confounder":
        """The same distribution with these ties, which are checked."""
        tie, span = number("log_odds", log_odds), self.values[-1] - self.values[0]
        if abs(tie) * span > LARGEST_LOG_ODDS:
            raise SimsensError(
                f"`log_odds` is {tie:g}, which makes the treatment a copy of the confounder. It is the "
                "logarithm of an odds ratio: give 1.1 for an odds ratio of 3."
            )
        size = number("shift", shift)
        if abs(size) * span > _LARGEST_SHIFT:
            raise SimsensError(f"`shift` is {size:g}, too large to fit. Give it in the outcome's units.")
        return replace(self, log_odds=tie, shift=size)


NO_CONFOUNDER = Confounder((0.0, 1.0), (0.5, 0.5))


def read_confounder(prevalence: object, distribution: object) -> Confounder:
    """A binary confounder, at even odds unless told otherwise, or one with the given distribution."""
    if distribution is None:
        p = 0.5 if prevalence is None else proportion("prevalence", prevalence)
        return Confounder((0.0, 1.0), (1 - p, p))
    if prevalence is not None:
        raise SimsensError("`prevalence=` and `distribution=` both describe the confounder. Give only one.")
    if not isinstance(distribution, Mapping | pd.Series) or len(distribution) < 2:
        raise SimsensError(
            "`distribution=` must map two or more values of the confounder to their probabilities, "
            "as {0: 0.25, 1: 0.5, 2: 0.25} does."
        )
    values, probabilities = zip(
        *sorted((number("distribution", u), proportion("distribution", p)) for u, p in distribution.items()),
        strict=True,
    )
    total = sum(probabilities)
    if abs(total - 1) > 1e-6:
        raise SimsensError(f"The probabilities in `distribution=` add up to {total:g}, and must add up to 1.")
    return Confounder(values, tuple(p / total for p in probabilities))
