"""The questions for R about one study, and what is left out of them. This needs no R."""

from dataclasses import dataclass, field

import pandas as pd

from simsens_r.rchecks.checks import Check

# R's variance is a difference of squares, which loses a digit for each power of 10 in Γ.
MOST_GAMMA = 1e6
SEPARATED = "the covariates predict the outcome without error, so the logistic fit has no one answer"


@dataclass(eq=False)
class Plan:
    """Each check's units are one of the `tables`. No sentence or label holds any of the user's own words.

    `not_checked` names the numbers that nothing recomputes, and `notes` what only limits a check.
    """

    tables: dict[str, pd.DataFrame]
    separated: bool = False
    checks: list[Check] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def packages(self) -> list[str]:
        """The R packages that the checks call, beside those that are part of R."""
        return sorted({check.package for check in self.checks if check.package})

    def leave_out(self, what: str, why: str) -> None:
        """Name some numbers that will not be checked."""
        if (sentence := f"R did not check {what}: {why}.") not in self.not_checked:
            self.not_checked.append(sentence)


def without(package: str) -> str:
    """What to say where a package is missing."""
    return f'R could not load {package}, so its checks were left out. Run install.packages("{package}").'
