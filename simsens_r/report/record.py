"""A study as plain values that strict JSON can hold."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.bounds.sensitivity import sensitivity_parts
from simsens_r.bounds.summary import Summary
from simsens_r.errors import gathering
from simsens_r.matching.design import Design
from simsens_r.matching.result import Matching, balance_of, matching_parts
from simsens_r.report.views.conclusion import conclusion_of
from simsens_r.runtime.plain import picked, plain
from simsens_r.runtime.version import __version__
from simsens_r.study.result import Study, deciding_test, study_parts

# Keys are only ever added under one version. docs/reference/study.md describes them.
SCHEMA_VERSION = 1


def study_record(study: Study) -> dict[str, Any]:
    """What `Study.to_dict` returns."""
    parts = study_parts(study)
    sens, found = study.sensitivity, parts.summary
    benchmarks = deciding_test(study).benchmarks
    record = {
        "schema_version": SCHEMA_VERSION,
        "version": __version__,
        "conclusion": conclusion_of(study),
        "finding": dataclasses.asdict(study.finding),
        "effect": parts.effect.to_dict(),
        **_matching_and_balance(study.matching, study.balance),
        "sensitivity": {
            **picked(sens, "outcome", "test", "alternative", "delta_scale", "method"),
            **picked(sens, "n_rows", "n_sets", "n_sets_left_out"),
            "left_out": sens.left_out.value_counts().to_dict(),
            "alpha": found.alpha,
            "estimate_kind": (found.estimates or [parts.effect.estimate])[0].kind,
            "event": sensitivity_parts(sens).sample.event_name,
            "equal_tipping_point": found.equal,
        },
        "bounds": study.bounds,
        "estimates": study.estimates,
        "tipping_points": study.tipping_points,
        "adjusted": None if study.adjusted is None else _adjusted_record(parts.tests[-1]),
        "benchmarks": None if benchmarks.refusal else benchmarks.table.reset_index(),
        "benchmark_notes": benchmarks.notes,
        "calibration": None if study.calibration is None else study.calibration.to_dict(),
        "validation": None if study.validation is None else study.validation.to_dict(),
        "notes": study.notes,
    }
    return plain(record)


def _adjusted_record(found: Summary) -> dict[str, Any]:
    adjustment = sensitivity_parts(found.sens).adjustment
    with gathering(aloud=False):
        tables = picked(found, "bounds", "tipping_points")
    terms = picked(adjustment, "terms", "added")
    return {**picked(found.sens, "test", "method"), **terms, **tables, "equal_tipping_point": found.equal}


def matching_record(matching: Matching) -> dict[str, Any]:
    """The keys of a study's record that need no outcome."""
    estimand = matching_parts(matching).estimand
    weighted = balance_of(matching, estimand)  # `balance` is always the ATT's
    record = {
        **_matching_and_balance(matching, balance_of(matching)),
        "estimand": estimand,
        "estimand_balance": None if weighted is None else weighted.reset_index(),
        "notes": matching.notes,
    }
    return plain(record)


def _matching_and_balance(matching: Matching, balance: pd.DataFrame | None) -> dict[str, Any]:
    arms, design = matching_parts(matching).treatment, matching.design
    account = matching_parts(matching).account
    record = {
        "treatment": arms.name,
        "treated": arms.treated_label,
        "control": arms.control_label,
        **picked(matching, "engine", "n_sets", "effective_size", "total_distance", "optimality_gap"),
        "n_rows": len(arms.z),
        "unmatched": matching.unmatched.value_counts().to_dict(),
        "structure": matching.structure,
        "balance_search": None if account is None else picked(account, *vars(account), "met", "impossible"),
        "design": None if design is None else _design_record(design),
        "seed": matching_parts(matching).seed,
    }
    estimand = matching_parts(matching).estimand
    checks = matching_parts(matching).checks(estimand)
    record["effective_treated"], record["effective_controls"] = matching_parts(matching).kish_sizes(estimand)
    return {
        "matching": record,
        "balance": None if balance is None else balance.reset_index(),
        "balance_checks": None if checks is None else checks.table().reset_index(),
    }


def _design_record(design: Design) -> dict[str, Any]:
    """A matrix of distances or a vector of scores is recorded as "given"."""
    record = picked(design, *(field.name for field in dataclasses.fields(design)))
    for name in ("distance", "propensity"):
        if np.ndim(record[name]):
            record[name] = "given"
    return record
