"""What the search for balance achieved, and what that cost."""

import math
from dataclasses import dataclass

from simsens_r.matching.diagnostics.balance import LOGIT_ROW

_SLACK = 1e-6  # more than the linear program's own error


@dataclass(frozen=True)
class Account:
    """The sets that were chosen for a tolerance, beside the optimal ones."""

    tolerance: float
    estimand: str
    largest: float  # standardised difference, under the estimand's weights or the test's
    worst: str | None  # the row of the balance table that has it
    under_test: bool  # whether it has it under the test's weights alone
    floor: float  # a largest difference that no matching goes below; 0 if none was proved
    moved: bool  # whether the sets are other than the optimal ones
    total_distance: float
    least_distance: float
    effective_size: float
    optimal_effective_size: float

    @property
    def met(self) -> bool:
        return self.largest <= self.tolerance

    @property
    def impossible(self) -> bool:
        return self.floor > self.tolerance + _SLACK

    def sentences(self) -> str:
        """Whether the tolerance was met, and the cost."""
        asked, weights = f"`balance={self.tolerance:g}`", f"the {self.estimand.upper()}'s weights"
        if self.met and not self.moved:
            return f"The optimal matching meets {asked} as it is, under {weights} and the test's."
        if self.met:
            return f"The sets meet {asked}, under {weights} and the test's. {self._cost()}"
        verdict = f"No matching that meets {asked} was found, under {weights} and the test's."
        if self.impossible:
            verdict = (
                f"{asked} is impossible in this design: under {weights}, every matching has a standardised "
                f"difference of at least {math.floor(1000 * self.floor) / 1000:.3f}."
            )
        worst = f"the {LOGIT_ROW}" if self.worst == LOGIT_ROW else repr(self.worst)
        size = "∞" if self.largest > 1e5 else f"{self.largest:.3f}"
        if round(self.largest, 3) <= self.tolerance or self.largest < 0.001:
            size = f"{self.largest:.6g}"
        worst += " under the test's weights" * self.under_test
        best = f"These sets are the best found: their largest difference is {size}, in {worst}."
        return f"{verdict} {best} {self._cost()}" if self.moved else f"{verdict} {best}"

    def _cost(self) -> str:
        distance = f"is {self.total_distance:.4g}, where the least is 0"
        if self.least_distance > 0:
            extra = max(self.total_distance / self.least_distance - 1, 0)
            distance = f"is {extra:.2%} above the least"
        return (
            f"Their total distance {distance}, and they are worth {self.effective_size:,.1f} pairs where the "
            f"optimal sets are worth {self.optimal_effective_size:,.1f}."
        )
