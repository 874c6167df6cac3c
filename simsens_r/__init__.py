"""Optimal matching and simultaneous sensitivity analysis for observational studies.

The names in `__all__` are the public interface. Every submodule but `compat` is private.
"""

from simsens_r import compat
from simsens_r.bounds.amplification import amplify
from simsens_r.bounds.joint.outcomes import compare_outcomes
from simsens_r.bounds.results import Bound
from simsens_r.bounds.scores.huber import Huber
from simsens_r.bounds.scores.paired import SignedRank
from simsens_r.bounds.scores.weighted import WeightedRank
from simsens_r.bounds.sensitivity import Sensitivity
from simsens_r.bounds.setup import sensitivity
from simsens_r.columns.outcome import Survival
from simsens_r.effects.estimate import Estimate
from simsens_r.effects.result import Effect, effect
from simsens_r.errors import InfeasibleError, RUnavailableError, SimsensError, SimsensWarning
from simsens_r.files.examples import load_example
from simsens_r.files.reading import read_table
from simsens_r.matching.compare import compare_designs
from simsens_r.matching.design import Design
from simsens_r.matching.matcher import match
from simsens_r.matching.result import Matching
from simsens_r.models.calibration.result import Calibration, calibrate
from simsens_r.models.subclasses.result import SubclassSensitivity, subclass_sensitivity
from simsens_r.planning.power import power
from simsens_r.rchecks.result import Validation
from simsens_r.rexport.export import export_r, to_senfm
from simsens_r.runtime.version import __version__ as __version__
from simsens_r.study.pipeline import analyze
from simsens_r.study.result import Study

__all__ = [
    "Bound",
    "Calibration",
    "Design",
    "Effect",
    "Estimate",
    "Huber",
    "InfeasibleError",
    "Matching",
    "RUnavailableError",
    "Sensitivity",
    "SignedRank",
    "SimsensError",
    "SimsensWarning",
    "Study",
    "SubclassSensitivity",
    "Survival",
    "Validation",
    "WeightedRank",
    "amplify",
    "analyze",
    "calibrate",
    "compare_designs",
    "compare_outcomes",
    "compat",
    "effect",
    "export_r",
    "load_example",
    "match",
    "power",
    "read_table",
    "sensitivity",
    "subclass_sensitivity",
    "to_senfm",
]
