"""What to say of a whole study."""

from simsens_r.report.document import Section
from simsens_r.report.views.balance import balance_section
from simsens_r.report.views.benchmarks import benchmarks_view
from simsens_r.report.views.bounds import bounds_section
from simsens_r.report.views.calibration import calibration_view
from simsens_r.report.views.claims import conclusion_section
from simsens_r.report.views.conclusion import conclusion_of
from simsens_r.report.views.effects import effect_section
from simsens_r.report.views.matching import matching_section
from simsens_r.report.views.validation import validation_view
from simsens_r.study.result import Study, deciding_test, study_parts


def study_view(study: Study) -> list[Section]:
    """The conclusion, then the findings, and the mechanics last."""
    parts = study_parts(study)
    significant = study.finding.significant
    return [
        conclusion_section(conclusion_of(study), study.notes),
        effect_section(parts.effect),
        bounds_section(parts.tests),
        *(benchmarks_view(deciding_test(study), one_of_two=len(parts.tests) > 1) if significant else []),
        *([] if study.calibration is None else calibration_view(study.calibration)),
        *([] if study.balance is None else [balance_section(study.matching, parts.estimand)]),
        matching_section(study.matching, study.sensitivity.left_out),
        *([] if study.validation is None else validation_view(study.validation)),
    ]
