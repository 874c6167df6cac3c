"""The figures that every summary of an effect quotes, computed once."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace

import pandas as pd

from simsens_r.columns.outcome import Kind
from simsens_r.effects.analysis import Analysis, EValue, e_values
from simsens_r.effects.curves import Curve, survival_curves, survival_table
from simsens_r.effects.estimate import GAMMA, Estimate
from simsens_r.effects.measures.difference import DIFFERENCE
from simsens_r.effects.measures.risk_ratio import RISK_RATIO
from simsens_r.effects.result import Effect, effect_parts, table_of
from simsens_r.runtime.plain import plain


@dataclass(frozen=True, eq=False)
class Risks:
    """A 0/1 outcome with no hidden bias. With no events there is no ratio.

    The two risks are as matched, and the rest is adjusted if the effect is.
    """

    treated: float
    control: float
    difference: Estimate
    ratio: Estimate | None
    e_value: EValue | None


@dataclass(frozen=True, eq=False)
class EffectSummary:
    """`estimate` and `pvalue` assume no hidden bias, and `gamma` is the tipping point at `alpha`.

    `sign` is 1 where the estimate points the way that "greater" does, −1 for the other way, and 0 for none.
    `arms` has the weighted means, risks or restricted means of the treated and the controls, as matched.
    `survival` has a censored outcome's curves at round times.
    `notes` has only what the effect's own notes lack.
    """

    effect: Effect
    alpha: float
    estimate: Estimate
    pvalue: float
    gamma: float
    sign: int
    table: pd.DataFrame
    arms: tuple[float, float] | None
    risks: Risks | None
    survival: pd.DataFrame | None
    notes: tuple[str, ...]

    @property
    def significant(self) -> bool:
        """Whether there is an average effect to explain away."""
        return self.pvalue <= self.alpha

    def to_dict(self) -> dict[str, object]:
        """The summary in the types of strict JSON."""
        options = ("measure", "estimand", "adjusted", "alternative", "strict", "horizon")
        record = {name: getattr(self.effect, name) for name in options} | _interval(self.estimate)
        record |= {"std_error": self.effect.std_error, "pvalue": self.pvalue, "tipping_point": self.gamma}
        record |= {"arms": self.arms and dict(zip(("treated", "control"), self.arms, strict=True))}
        record |= {"table": self.table, "risks": self.risks and _risks_record(self.risks)}
        record |= {"survival": self.survival}
        return plain(record)


def _interval(estimate: Estimate) -> dict[str, float]:
    return {"estimate": estimate.low, "ci_low": estimate.ci_low, "ci_high": estimate.ci_high}


def _risks_record(risks: Risks) -> dict[str, object]:
    return {
        "treated": risks.treated,
        "control": risks.control,
        "difference": _interval(risks.difference),
        "ratio": risks.ratio and _interval(risks.ratio),
        "e_value": risks.e_value and asdict(risks.e_value),
    }


def _risks(own: Analysis, level: float) -> Risks:
    difference, ratio = (
        own
        if measure.name == own.request.measure.name
        else Analysis(own.sample, replace(own.request, measure=measure, strict=False), own.adjustment)
        for measure in (DIFFERENCE, RISK_RATIO if own.sample.y.any() else own.request.measure)
    )
    found = ratio.estimate(1.0, level) if own.sample.y.any() else None
    treated, control = difference.contrast.comparisons.arm_means(own.sample.y)
    return Risks(treated, control, difference.estimate(1.0, level), found, e_values(found) if found else None)


def curves_of(effect: Effect) -> tuple[Curve, Curve]:
    """The weighted Kaplan-Meier curves of the treated and the controls. A hazard ratio's have ATT weights."""
    analysis = effect_parts(effect)
    return survival_curves(analysis.sample, analysis.request.estimand)


def effect_summary(effect: Effect, *, gamma: Iterable[float] = GAMMA, alpha: float = 0.05) -> EffectSummary:
    """The table at Γ = 1 and each `gamma`, with intervals of level 1 − `alpha`. It gives no warning."""
    analysis = effect_parts(effect)
    estimates = [analysis.estimate(value, 1 - alpha) for value in sorted({1.0, *gamma})]
    measure, first = analysis.request.measure, estimates[0]
    null = 1.0 if measure.ratio else 0.0
    return EffectSummary(
        effect=effect,
        alpha=alpha,
        estimate=first,
        pvalue=effect.bound().pvalue,
        gamma=effect.tipping_point(alpha=alpha),
        sign=((first.low > null) - (first.low < null)) * (1 if measure.rises else -1),
        table=table_of(effect, estimates),
        arms=analysis.contrast.arms,
        risks=_risks(analysis, 1 - alpha) if analysis.sample.kind is Kind.EVENT else None,
        survival=survival_table(*curves_of(effect)) if analysis.sample.kind is Kind.CENSORED else None,
        notes=next((each.notes for each in estimates if each.notes), ()),
    )
