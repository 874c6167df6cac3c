"""Two one-sided tests, which together show that an effect is smaller than a margin."""

from dataclasses import dataclass, replace

from simsens_r.bounds.bias import Bias
from simsens_r.bounds.caveats import caveats
from simsens_r.bounds.procedure import Procedure
from simsens_r.bounds.tipping import tipping_point
from simsens_r.columns.outcome import Kind
from simsens_r.errors import SimsensError
from simsens_r.runtime.arguments import number


@dataclass(frozen=True, kw_only=True, repr=False)
class Equivalence:
    """The evidence that an additive effect lies within ± `margin`. `Sensitivity.equivalence` describes it."""

    margin: float
    gamma: float
    delta: float
    alpha: float
    pvalue: float
    pvalue_decrease: float
    pvalue_increase: float
    tipping_gamma: float
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"Equivalence(margin={self.margin:g}, gamma={self.gamma:g}, delta={self.delta:g}, "
            f"pvalue={self.pvalue:.4g}, tipping_gamma={self.tipping_gamma:.4g})"
        )


def equivalence_of(procedure: Procedure, margin: object, bias: Bias, alpha: float) -> Equivalence:
    """The "greater" bound at minus the margin, and the "less" bound at the margin, each at level `alpha`."""
    size = number("margin", margin)
    if size <= 0:
        raise SimsensError(
            f"`margin` is {size:g}, and must be above 0. It is the least effect that would matter, in the "
            "outcome's units."
        )
    if (kind := procedure.layout.kind) is not Kind.NUMERIC:
        raise SimsensError(
            f"`equivalence` needs an additive effect, which {kind.value} does not have. See instead whether "
            "the interval from `ss.effect(...).estimate(gamma=..., confidence_level=0.9)` is within the "
            "margin."
        )
    sides = [procedure.hypothesis(-side * size, side) for side in (1, -1)]
    decrease, increase = tails = [procedure.tail(each, bias, alpha) for each in sides]
    points = [tipping_point(procedure, each, replace(bias, gamma=1.0), "gamma", alpha) for each in sides]
    weaker = max(tails, key=lambda tail: tail.pvalue)
    gamma, at_tipping = min(points, key=lambda point: point[0])
    return Equivalence(
        margin=size,
        gamma=bias.gamma,
        delta=bias.delta,
        alpha=alpha,
        pvalue=weaker.pvalue,
        pvalue_decrease=decrease.pvalue,
        pvalue_increase=increase.pvalue,
        tipping_gamma=gamma,
        notes=tuple(dict.fromkeys([*caveats(procedure, weaker), *caveats(procedure, at_tipping)])),
    )
