"""Work handed to someone who uses R. Nothing here needs R."""

import contextlib
import os
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simsens_r.bounds.sensitivity import Sensitivity, sensitivity_parts
from simsens_r.bounds.setup import sensitivity
from simsens_r.bounds.summary import GAMMA
from simsens_r.errors import SimsensError, warn
from simsens_r.files.frames import find_column
from simsens_r.files.output import PathLike, as_path, write_text
from simsens_r.files.writing import write_table
from simsens_r.matching.result import Matching, matching_parts
from simsens_r.matching.sample import matched_sample
from simsens_r.rchecks.checks import quietly
from simsens_r.rchecks.plan import plan_checks
from simsens_r.rexport.script import r_script
from simsens_r.runtime.arrays import BoolArray, FloatArray
from simsens_r.study.result import Study, study_parts

_MOST_CELLS = 100_000_000
_FILES = ("data.csv", "units.csv", "check.R")


class SenfmInput(NamedTuple):
    """The first two arguments of `senfm` and `senfmCI`."""

    y: FloatArray
    treated1: BoolArray


def to_senfm(matching: Matching, *, outcome: Hashable) -> SenfmInput:
    """A full matching as the matrix `y` and the vector `treated1` that R's sensitivityfull takes.

    `y` has a row for each set, padded with NaN. Its first column is the set's one treated unit where
    `treated1` is true, and its one control elsewhere.

    >>> data = pd.DataFrame({"set": list("aabbb"), "z": [0, 1, 1, 0, 1], "y": [1, 2, 3, 4, 5]})
    >>> y, treated1 = to_senfm(Matching.from_sets(data, treatment="z", sets="set"), outcome="y")
    >>> y.tolist(), treated1.tolist()
    ([[2.0, 1.0, nan], [4.0, 3.0, 5.0]], [True, False])
    """
    sample = matched_sample(matching, outcome)
    sizes, treated = np.bincount(sample.codes), np.bincount(sample.codes[sample.z])
    if len(mixed := np.flatnonzero(np.minimum(treated, sizes - treated) > 1)):
        at = mixed[0]
        raise SimsensError(
            f"Set {sample.labels[at]!r} has {treated[at]:,} treated rows and {sizes[at] - treated[at]:,} "
            "controls, and senfm needs exactly one of either. `export_r` hands such strata to R's senstrat."
        )
    if len(sizes) * int(sizes.max()) > _MOST_CELLS:
        raise SimsensError(
            f"senfm's matrix would have {len(sizes):,} rows of {sizes.max():,} numbers, and the limit is "
            f"{_MOST_CELLS:,} in all. Limit the sets with `max_controls=`, or use `export_r`."
        )
    if lost := int(matching.sets.notna().sum()) - len(sample.y):
        warn(f"Missing values of {sample.outcome!r} leave {lost:,} of the matched rows out of the matrix.")
    treated1 = treated == 1
    order = np.lexsort((sample.z != treated1[sample.codes], sample.codes))
    rows = sample.codes[order]
    y = np.full((len(sizes), sizes.max()), np.nan)
    y[rows, np.arange(len(rows)) - (np.cumsum(sizes) - sizes)[rows]] = sample.y[order]
    return SenfmInput(y, treated1)


def export_r(
    analysis: Any,
    *,
    folder: PathLike,
    outcome: Hashable | None = None,
    gamma: float | Iterable[float] | None = None,
) -> Path:
    """Write the data and a plain R script that rechecks the analysis with R alone; return the script's path.

    `analysis` is a study, a `Sensitivity`, or a `Matching` with its `outcome`. `gamma` defaults to the
    study's own values, or to 1, 1.5 and 2. The folder gets data.csv, units.csv and check.R, or none of them.

    >>> import tempfile, simsens_r as ss
    >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets=["sex", "race"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export_r(strata, outcome="wt82_71", folder=folder).name
    'check.R'
    """
    target = _checked_folder(folder)
    sens = _as_sensitivity(analysis, outcome)
    asked: dict[str, Any] = (
        study_parts(analysis).arguments if isinstance(analysis, Study) else {"gamma": GAMMA, "alpha": 0.05}
    )
    plan = plan_checks(sens, asked["gamma"] if gamma is None else gamma, asked["alpha"])
    sample, data = sensitivity_parts(sens).sample, _columns_used(sens)
    if not plan.checks:
        warn(f"The script will have nothing to check. {' '.join(plan.not_checked)}")
    units = pd.DataFrame(
        {
            "row": sample.rows + 1,
            "set": plan.outcomes["set"],
            "label": np.array(sample.labels, dtype=object)[sample.codes],
            "treated": plan.outcomes["treated"],
            "outcome": sample.y,
            "score": plan.scores["value"],
        }
    )
    _write(target, data, units, r_script(plan, [_r_class(column) for _, column in data.items()]))
    return target / "check.R"


def _checked_folder(folder: PathLike) -> Path:
    target = as_path(folder)
    if os.path.lexists(target) and not os.path.isdir(target):
        raise SimsensError(f"{str(target)!r} is a file. Give `folder=` a folder, or a new name.")
    if taken := [name for name in _FILES if os.path.lexists(target / name)]:
        raise SimsensError(
            f"{str(target)!r} already holds {', '.join(taken)}, and nothing is overwritten. "
            "Give `folder=` a new name."
        )
    return target


def _as_sensitivity(analysis: Any, outcome: Hashable | None) -> Sensitivity:
    if isinstance(analysis, Matching):
        if outcome is None:
            raise SimsensError("A matching has no outcome of its own. Name one with `outcome=`.")
        return sensitivity(analysis, outcome=outcome)
    sens = analysis.sensitivity if isinstance(analysis, Study) else analysis
    if not isinstance(sens, Sensitivity):
        raise SimsensError(
            f"The first argument is a {type(analysis).__name__}, and must come from `analyze`, "
            "`sensitivity` or `match`."
        )
    if outcome is not None and str(outcome) != sens.outcome:
        raise SimsensError(f"This analysis is of {sens.outcome!r}, not {outcome!r}. Leave out `outcome=`.")
    return sens


def _columns_used(sens: Sensitivity) -> pd.DataFrame:
    """The study's other columns may be private, so they stay behind."""
    parts = matching_parts(sens.matching)
    matching, frame = sens.matching, parts.data
    names = {parts.treatment.name, sens.outcome}
    names.update(map(str, parts.covariates.sources if parts.covariates else ()))
    if (design := matching.design) is not None:
        named = [*design.exact, *([design.propensity] if isinstance(design.propensity, str) else [])]
        names.update(str(find_column(frame, name, "Design")) for name in named)
    return frame.loc[:, [str(name) in names for name in frame.columns]]


def _r_class(column: pd.Series) -> str:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "factor"
    return {"b": "logical", "f": "numeric", "i": "numeric", "u": "numeric"}.get(
        column.dtype.kind, "character"
    )


def _write(target: Path, data: pd.DataFrame, units: pd.DataFrame, script: str) -> None:
    """Each file appears whole, the script last; on any failure, those written so far are taken back."""
    with contextlib.ExitStack() as undo:
        if not target.is_dir():
            try:
                target.mkdir()
            except OSError as error:
                raise SimsensError(
                    f"The folder {str(target)!r} could not be made: {error.strerror}. Choose another place."
                ) from error
            undo.callback(target.rmdir)
        for name, table in (("data.csv", data), ("units.csv", units)):
            with quietly():  # its warnings are about what `read_table` would make of the file
                write_table(table, target / name)
            undo.callback((target / name).unlink)
        write_text(target / "check.R", script)
        undo.pop_all()
