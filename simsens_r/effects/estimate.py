"""A range of estimates with its interval."""

from dataclasses import dataclass

GAMMA = (1.0, 1.5, 2.0)  # the default grid
ENDS = ("low", "high", "ci_low", "ci_high")


@dataclass(frozen=True, kw_only=True, repr=False)
class Estimate:
    """The range of estimates, and the confidence interval, that a hidden bias allows.

    Attributes
    ----------
    gamma, delta : float
        The bias allowed for.
    low, high : float
        The least and the greatest estimate. With no bias they are one.
    ci_low, ci_high : float
        The confidence limits. One that does not exist is infinite.
    confidence_level : float
        The least chance that the interval covers the effect.
    alternative : str
        "two-sided"; or "greater" for a lower limit alone, and "less" for an upper one.
    kind : str
        What is estimated. From a `Sensitivity` it is "additive" for a constant effect, or "risk_difference"
        for a 0/1 outcome. From an `Effect` it is the measure.
    notes : tuple of str
        The warnings that apply.

    Examples
    --------
    >>> import simsens_r as ss
    >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets=["sex", "race"])
    >>> found = ss.sensitivity(strata, outcome="wt82_71").estimate(gamma=1.2)
    >>> found.ci_low < found.low < found.high < found.ci_high
    True
    """

    gamma: float
    delta: float
    low: float
    high: float
    ci_low: float
    ci_high: float
    confidence_level: float
    alternative: str
    kind: str
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"Estimate(low={self.low:.4g}, high={self.high:.4g}, ci_low={self.ci_low:.4g}, "
            f"ci_high={self.ci_high:.4g}, kind={self.kind!r})"
        )
