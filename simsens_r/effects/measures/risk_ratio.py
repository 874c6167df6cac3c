"""The ratio of the two arms' weighted risks."""

import math

from simsens_r.columns.outcome import Kind
from simsens_r.effects.comparisons import Differences
from simsens_r.effects.contrast import Contrast
from simsens_r.effects.measures.base import Measure, Setting
from simsens_r.effects.ratios import Ratio
from simsens_r.errors import SimsensError


def _build(setting: Setting) -> Contrast:
    comparisons, y, fit = setting.comparisons, setting.sample.y, setting.fit
    if not y.any():
        raise SimsensError(
            f"No matched row has {setting.sample.outcome!r} = 1, so there is no ratio of risks. Check the "
            'outcome\'s coding, or give `measure="difference"`.'
        )
    only_treated, only_control = (Differences(comparisons, sign * y).shortfall(0.0) for sign in (-1, 1))
    both = comparisons.of_arm(y, treated=True) - only_treated
    arms, imbalance, inflation = comparisons.arm_means(y), 0.0, 1.0
    if fit is not None:
        treated, controls = comparisons.arm_means(fit.untreated)
        imbalance, inflation = math.log(treated / controls) if treated and controls else 0.0, fit.inflation
    contrast = Ratio(comparisons, only_treated, only_control, both, imbalance=imbalance, inflation=inflation)
    contrast.arms = arms
    return contrast


RISK_RATIO = Measure(
    name="risk_ratio", labels={Kind.EVENT: "risk ratio"}, build=_build, adjusts=(Kind.EVENT,), ratio=True
)
