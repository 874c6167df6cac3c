"""Mantel and Haenszel's odds ratio within sets."""

from simsens_r.columns.outcome import Kind
from simsens_r.effects.comparisons import Differences
from simsens_r.effects.contrast import Contrast
from simsens_r.effects.measures.base import Measure, Setting
from simsens_r.effects.ratios import within_set_ratio


def _build(setting: Setting) -> Contrast:
    comparisons, y = setting.comparisons, setting.sample.y
    treated, control = (Differences(comparisons, sign * y).shortfall(0.0) for sign in (-1, 1))
    return within_set_ratio(
        comparisons, treated, control, "a treated row and a control whose outcomes differ"
    )


ODDS_RATIO = Measure(
    name="odds_ratio", labels={Kind.EVENT: "odds ratio"}, build=_build, ratio=True, within_sets=True
)
