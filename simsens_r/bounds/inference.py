"""One-sided tails put together into the bound that users see."""

from collections.abc import Sequence

from simsens_r.bounds.bias import Bias
from simsens_r.bounds.caveats import caveats
from simsens_r.bounds.hypothesis import Hypothesis
from simsens_r.bounds.procedure import Procedure, Tail
from simsens_r.bounds.results import Bound


def stronger(tails: Sequence[Tail]) -> Tail:
    """The side with the smaller bound."""
    return min(tails, key=lambda tail: (tail.pvalue, -tail.deviate))


def bounds_of(
    procedure: Procedure, hypotheses: dict[int, Hypothesis], biases: Sequence[Bias], alpha: float
) -> list[Bound]:
    """The bounds against the one or two sides that key `hypotheses`, for biases that differ only in Γ."""
    sides = len(hypotheses)
    uppers = lowers = [procedure.tails(each, biases, alpha / sides) for each in hypotheses.values()]
    if not all(bias.absent for bias in biases):
        lowers = [procedure.tails(each, biases, alpha / sides, lower=True) for each in hypotheses.values()]
    bounds = []
    for bias, *tails in zip(biases, *uppers, *lowers, strict=True):
        upper = stronger(tails[:sides])
        least = upper if bias.absent else stronger(tails)
        bounds.append(
            Bound(
                gamma=bias.gamma,
                delta=bias.delta,
                pvalue=min(sides * upper.pvalue, 1.0),
                pvalue_lower=min(sides * least.pvalue, 1.0),
                deviate=upper.deviate,
                statistic=upper.leader.statistic,
                expectation=upper.leader.statistic - upper.moments.gap,
                variance=upper.moments.variance,
                method=procedure.method,
                direction="greater" if upper.hypothesis is hypotheses.get(1) else "less",
                notes=caveats(procedure, upper),
            )
        )
    return bounds
