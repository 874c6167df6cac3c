"""Work handed to someone who uses R. Nothing here needs R."""

import contextlib
import os
from collections.abc import Hashable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simsens_r.bounds.sensitivity import Sensitivity, sensitivity_parts
from simsens_r.bounds.setup import sensitivity
from simsens_r.bounds.summary import summary_of
from simsens_r.effects.estimate import GAMMA
from simsens_r.effects.summary import effect_summary
from simsens_r.errors import SimsensError, warn
from simsens_r.files.frames import find_column
from simsens_r.files.output import PathLike, as_path, write_text
from simsens_r.files.writing import write_table
from simsens_r.matching.design import named_columns
from simsens_r.matching.result import Matching, matching_parts
from simsens_r.matching.sample import matched_sample
from simsens_r.rchecks.checks import quietly
from simsens_r.rchecks.claims import Claims, plan_checks
from simsens_r.rexport.script import OTHER_TABLES, r_script
from simsens_r.runtime.arguments import odds_ratios
from simsens_r.runtime.arrays import BoolArray, FloatArray
from simsens_r.study.finding import claims_of
from simsens_r.study.result import Study, study_parts

_MOST_CELLS = 100_000_000
_FILES = ("data.csv", "units.csv", *(f"{name}.csv" for name in OTHER_TABLES), "check.R")


class SenfmInput(NamedTuple):
    """The first two arguments of `senfm` and `senfmCI`."""

    y: FloatArray
    treated1: BoolArray


def to_senfm(matching: Matching, *, outcome: Hashable) -> SenfmInput:
    """A full matching as the matrix `y` and the vector `treated1` that R's sensitivityfull takes.

    Parameters
    ----------
    matching : Matching
        Sets that each have one treated row or one control.
    outcome : column name
        A number or a 0/1 event. A row without one is left out, with a warning.

    Returns
    -------
    y : ndarray
        A row for each set, padded with NaN. The first column is the set's one treated row where `treated1`
        is true, and its one control elsewhere.
    treated1 : ndarray of bool
        Whether each set has just one treated row.

    References
    ----------
    Rosenbaum (2007), *Biometrics* 63, 456–464, for the test that `senfm` makes of them.

    Examples
    --------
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

    The script makes the checks of `validate=True`, prints both sets of numbers, and exits with status 1 if
    they disagree. It needs only base R, and uses sensitivityfull, senstrat and survival where they are
    installed.

    Parameters
    ----------
    analysis : Study, Sensitivity or Matching
        What to recheck. Only a study has an effect, a balance and benchmarks to check beside its test.
    folder : str or path
        Where to write. It gets all the files or none, and nothing in it is overwritten.
    outcome : column name or Survival, optional
        The outcome, for a `Matching`.
    gamma : float or list of float, optional
        The values of Γ. By default the study's own, or 1, 1.5 and 2.

    Returns
    -------
    Path
        That of check.R. Beside it are data.csv, with only the columns that were used, and the tables that
        the script's first lines describe.

    Examples
    --------
    >>> import tempfile, simsens_r as ss
    >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets=["sex", "race"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     export_r(strata, outcome="wt82_71", folder=folder).name
    'check.R'
    """
    target = _checked_folder(folder)
    sens = _as_sensitivity(analysis, outcome)
    with quietly():
        claims = _claims(analysis, sens, gamma)
    plan = plan_checks(claims)
    sample, data = sensitivity_parts(sens).sample, _columns_used(claims)
    if not plan.checks:
        warn(f"The script will have nothing to check. {' '.join(plan.not_checked)}")
    units = plan.tables["units"].copy()
    units.insert(0, "row", sample.rows + 1)
    units.insert(2, "label", np.array(sample.labels, dtype=object)[sample.codes])
    tables = {"data": data, "units": units} | {n: plan.tables[n] for n in OTHER_TABLES if n in plan.tables}
    _write(target, tables, r_script(plan, [_r_class(column) for _, column in data.items()]))
    return target / "check.R"


def _claims(analysis: Any, sens: Sensitivity, gamma: float | Iterable[float] | None) -> Claims:
    gammas = None if gamma is None else tuple(odds_ratios("gamma", gamma))
    if not isinstance(analysis, Study):
        return Claims((summary_of(sens, gamma=gammas or GAMMA),))
    parts = study_parts(analysis)
    tests, effect = parts.tests, parts.effect
    if gammas is not None:
        tests = tuple(replace(each, gammas=gammas) for each in tests)
        effect = effect_summary(analysis.effect, gamma=gammas, alpha=effect.alpha)
    return claims_of(tests, effect, parts.estimand, analysis.finding, analysis.calibration is not None)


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


def _columns_used(claims: Claims) -> pd.DataFrame:
    """The study's other columns may be private, so they stay behind."""
    sens = claims.tests[0].sens
    parts = matching_parts(sens.matching)
    matching, frame = sens.matching, parts.data
    names = {parts.treatment.name, sens.outcome, sensitivity_parts(sens).sample.event_name}
    names.update(map(str, parts.covariates.sources if parts.covariates else ()))
    if (design := matching.design) is not None:
        named = [*named_columns(design), *([design.propensity] if isinstance(design.propensity, str) else [])]
        names.update(str(find_column(frame, name, "Design")) for name in named)
    return frame.loc[:, [str(name) in names for name in frame.columns]]


def _r_class(column: pd.Series) -> str:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "factor"
    return {"b": "logical", "f": "numeric", "i": "numeric", "u": "numeric"}.get(
        column.dtype.kind, "character"
    )


def _write(target: Path, tables: dict[str, pd.DataFrame], script: str) -> None:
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
        for name, table in tables.items():
            with quietly():  # its warnings are about what `read_table` would make of the file
                write_table(table, target / f"{name}.csv")
            undo.callback((target / f"{name}.csv").unlink)
        write_text(target / "check.R", script)
        undo.pop_all()
