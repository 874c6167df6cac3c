"""The odds that a treated row is seen to fail before a control of its set."""

from simsens_r.columns.outcome import Kind
from simsens_r.effects.comparisons import fails_first
from simsens_r.effects.contrast import Contrast
from simsens_r.effects.curves import events_of
from simsens_r.effects.measures.base import Measure, Setting
from simsens_r.effects.ratios import within_set_ratio


def _build(setting: Setting) -> Contrast:
    comparisons, time, event = setting.comparisons, setting.sample.y, events_of(setting.sample)
    treated, control = (fails_first(comparisons, time, event, treated=arm) for arm in (True, False))
    return within_set_ratio(comparisons, treated, control, "an event in one arm while the other is followed")


HAZARD_RATIO = Measure(
    name="hazard_ratio", labels={Kind.CENSORED: "hazard ratio"}, build=_build, ratio=True, within_sets=True
)
