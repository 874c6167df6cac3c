"""The difference of means, of risks, or of risks at a horizon."""

from simsens_r.columns.outcome import Kind
from simsens_r.effects.averages import EventAverage, NumericAverage
from simsens_r.effects.contrast import Contrast
from simsens_r.effects.curves import events_by, thin_follow_up
from simsens_r.effects.measures.base import Measure, Setting


def _of_means(setting: Setting) -> Contrast:
    comparisons, y, z, fit = setting.comparisons, setting.sample.y, setting.sample.z, setting.fit
    if fit is not None:
        # To allow for the fit, the residuals are stretched about the estimate, which stays as it is.
        stretch = (fit.inflation * fit.shrinkage) ** 0.5
        treated, controls = comparisons.arm_means(y - fit.untreated)
        y = stretch * (y - fit.untreated) - (stretch - 1) * (treated - controls) * z
    contrast = NumericAverage(comparisons, y, setting.strict)
    contrast.arms = comparisons.arm_means(setting.sample.y)
    return contrast


def _of_risks(setting: Setting) -> Contrast:
    comparisons, y, fit = setting.comparisons, setting.sample.y, setting.fit
    treated, controls = (0.0, 0.0) if fit is None else comparisons.arm_means(fit.untreated)
    inflation = 1.0 if fit is None else fit.inflation
    contrast = EventAverage(comparisons, y, setting.strict, imbalance=treated - controls, inflation=inflation)
    contrast.arms = comparisons.arm_means(y)
    return contrast


def _at_horizon(setting: Setting) -> Contrast:
    sample, comparisons = setting.sample, setting.comparisons
    y = events_by(sample, comparisons, setting.horizon)
    contrast = EventAverage(comparisons, y, setting.strict)
    contrast.arms = comparisons.arm_means(y)
    contrast.cautions += thin_follow_up(sample, comparisons, setting.horizon)
    return contrast


def _build(setting: Setting) -> Contrast:
    by_kind = {Kind.NUMERIC: _of_means, Kind.EVENT: _of_risks, Kind.CENSORED: _at_horizon}
    return by_kind[setting.sample.kind](setting)


DIFFERENCE = Measure(
    name="difference",
    labels={Kind.NUMERIC: "average effect", Kind.EVENT: "risk difference", Kind.CENSORED: "risk difference"},
    build=_build,
    adjusts=(Kind.NUMERIC, Kind.EVENT),
    at_horizon=True,
)
