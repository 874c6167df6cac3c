"""The difference in restricted mean survival time: the time free of the event up to a horizon."""

from simsens_r.columns.outcome import Kind
from simsens_r.effects.averages import EventAverage
from simsens_r.effects.contrast import Contrast
from simsens_r.effects.curves import events_by, thin_follow_up
from simsens_r.effects.measures.base import Measure, Setting


def _build(setting: Setting) -> Contrast:
    sample, comparisons, horizon = setting.sample, setting.comparisons, setting.horizon
    share_lost = events_by(sample, comparisons, horizon) * (1 - sample.y / horizon)
    contrast = EventAverage(comparisons, share_lost, setting.strict, unit=-horizon)
    treated, controls = comparisons.arm_means(share_lost)
    contrast.arms = (horizon * (1 - treated), horizon * (1 - controls))
    contrast.cautions += thin_follow_up(sample, comparisons, horizon)
    return contrast


RMST = Measure(
    name="rmst",
    labels={Kind.CENSORED: "difference in restricted mean survival time"},
    build=_build,
    at_horizon=True,
    rises=False,
)
