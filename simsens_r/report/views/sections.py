"""Each kind of result as a list of sections. A new kind needs a file of its own, and a line here."""

from collections.abc import Callable
from typing import Any

from simsens_r.bounds.sensitivity import Sensitivity
from simsens_r.effects.result import Effect
from simsens_r.matching.result import Matching
from simsens_r.models.calibration.result import Calibration
from simsens_r.models.subclasses.result import SubclassSensitivity
from simsens_r.rchecks.result import Validation
from simsens_r.report.document import Section
from simsens_r.report.views import bounds, calibration, effects, matching, study, subclasses, validation
from simsens_r.study.result import Study

_VIEWS: dict[type, Callable[[Any], list[Section]]] = {
    Study: study.study_view,
    Matching: matching.matching_view,
    Sensitivity: bounds.sensitivity_view,
    Effect: effects.effect_view,
    Calibration: calibration.calibration_view,
    SubclassSensitivity: subclasses.subclass_view,
    Validation: validation.validation_view,
}


def sections_of(result: object) -> list[Section]:
    """Everything that `result` has to say, the conclusion first."""
    return next(view(result) for kind, view in _VIEWS.items() if isinstance(result, kind))
