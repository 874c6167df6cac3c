"""A bound on a p-value."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True, repr=False)
class Bound:
    """The largest and the smallest p-value that a confounder of strength (`gamma`, `delta`) allows.

    Attributes
    ----------
    gamma, delta : float
        The confounder's odds ratios with the treatment and with the outcome.
    pvalue, pvalue_lower : float
        The upper and the lower bound on the p-value, to the accuracy of `method`.
    deviate, statistic, expectation, variance : float
        The one-sided upper bound's standardised statistic, the statistic, and its worst-case mean and
        variance. Where `direction` is "less", they are those of the negated outcome, or of 1 less a 0/1
        outcome. For the adaptive test they are those of whichever statistic has the larger deviate. With no
        variance, as at Γ = Δ = ∞, the deviate is −∞ and the bound is 1.
    method : str
        "exact", "normal" or "linear".
    direction : str
        "greater" or "less": the side that gave the bound.
    notes : tuple of str
        The warnings that apply.

    References
    ----------
    Small, Gastwirth, Krieger and Rosenbaum (2009), *Statistics and Its Interface* 2, 203–211.

    Examples
    --------
    >>> import simsens_r as ss
    >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets=["sex", "race"])
    >>> found = ss.sensitivity(strata, outcome="wt82_71").bound(gamma=2, delta=3)
    >>> found.pvalue_lower < found.pvalue < 0.05
    True
    """

    gamma: float
    delta: float
    pvalue: float
    pvalue_lower: float
    deviate: float
    statistic: float
    expectation: float
    variance: float
    method: str
    direction: str
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"Bound(gamma={self.gamma:g}, delta={self.delta:g}, pvalue={self.pvalue:.4g}, "
            f"deviate={self.deviate:.4g}, method={self.method!r})"
        )
