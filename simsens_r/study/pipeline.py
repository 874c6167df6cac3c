"""The whole job in one call: match, show the balance, and bound the effect of hidden bias."""

from collections.abc import Hashable, Iterable
from typing import Any

from simsens_r.bounds.setup import check_options, sensitivity
from simsens_r.bounds.summary import DELTA, GAMMA, summary_of
from simsens_r.columns.covariates import CovariateSpec
from simsens_r.columns.outcome import read_outcome
from simsens_r.errors import SimsensError, gathering, warn
from simsens_r.files.frames import as_frame
from simsens_r.matching.design import Design
from simsens_r.matching.matcher import match
from simsens_r.matching.result import Matching, balance_of
from simsens_r.models.calibration import result as calibration
from simsens_r.rchecks import validation
from simsens_r.runtime.arguments import Seed, flag, odds_ratios, proportion
from simsens_r.runtime.limits import check_grid
from simsens_r.study.result import Study, StudyParts


def analyze(
    data: Any,
    *,
    outcome: Hashable,
    treatment: Hashable,
    covariates: CovariateSpec | None = None,
    sets: Any = None,
    treated: object = None,
    design: Design | None = None,
    engine: str = "native",
    gamma: float | Iterable[float] = GAMMA,
    delta: float | Iterable[float] = DELTA,
    test: Any = "auto",
    alternative: str = "greater",
    delta_scale: str = "rank",
    method: str = "auto",
    alpha: float = 0.05,
    validate: bool = False,
    calibrate: bool = False,
    rng: Seed = 0,
    n_jobs: int = 1,
) -> Study:
    """Match, show the balance, and say how strong a hidden confounder it takes to explain the effect away.

    Give `covariates` to match, `sets` to adopt a matching made elsewhere, or both for that matching's
    balance. The options are those of `match` and `sensitivity`. `alpha` is the level of the test, and
    intervals have level 1 - `alpha`. `validate` has R recompute what it can, and `calibrate` sets the
    confounder beside the covariates.

    >>> import simsens_r as ss
    >>> study = ss.analyze(ss.load_example("nhefs"), outcome="wt82_71", treatment="qsmk",
    ...                    covariates=["sex", "age", "wt71"], gamma=[3], delta=[1.5, 10])
    >>> (study.bounds["pvalue"] < 0.05).tolist()
    [True, False]
    """
    arguments = {name: _kept(value) for name, value in locals().items() if name != "data"}
    # What can be checked without the matching is checked first, since matching may take minutes.
    gamma, delta = odds_ratios("gamma", gamma), odds_ratios("delta", delta)
    arguments.update(gamma=gamma, delta=delta)
    check_grid(len(gamma) * len(delta))
    check_options(test, alternative, delta_scale, method)
    alpha, frame = proportion("alpha", alpha), as_frame(data)
    if flag("calibrate", calibrate) and covariates is None:
        raise SimsensError(
            "Calibration sets the confounder beside the covariates. Name them with `covariates=`."
        )
    if flag("validate", validate):
        validation.require_validation()
    with gathering() as said:
        read_outcome(frame, outcome)
        matching = matching_of(
            frame, treatment=treatment, covariates=covariates, sets=sets, treated=treated, design=design,
            engine=engine, rng=rng, n_jobs=n_jobs,
        )  # fmt: skip
        sens = sensitivity(
            matching,
            outcome=outcome,
            test=test,
            alternative=alternative,
            delta_scale=delta_scale,
            method=method,
        )
        balance = balance_of(matching)
        if balance is not None and len(sens.left_out) > len(matching.unmatched):
            warn(
                "The balance table describes all the matched rows, with or without an outcome. To see it for "
                "the rows analysed, drop those without one before matching."
            )
        findings = summary_of(sens, gamma=gamma, delta=delta, alpha=alpha)
        checked = validation.validate(sens, gamma=gamma, alpha=alpha) if validate else None
        if checked is not None and not checked.passed:
            warn("R did not confirm these results. The validation table says where.")
        calibrated = None
        if calibrate:
            calibrated = calibration.calibrate(
                matching, outcome=outcome, confidence_level=1 - alpha, rng=rng, n_jobs=n_jobs
            )
    return Study(
        matching=matching,
        balance=balance,
        sensitivity=sens,
        validation=checked,
        calibration=calibrated,
        notes=tuple(dict.fromkeys([*matching.notes, *sens.notes, *said])),
        _parts=StudyParts(findings, arguments, frame.attrs.get("source")),
    )


def _kept(argument: Any) -> Any:
    """The argument as it is now, whatever the caller does with a list later."""
    return list(argument) if isinstance(argument, list) else argument


def matching_of(
    data: Any,
    *,
    treatment: Hashable,
    covariates: CovariateSpec | None,
    sets: Any,
    treated: object,
    design: Design | None,
    engine: str,
    rng: Seed,
    n_jobs: int,
) -> Matching:
    """The given sets if there are any, and otherwise a new matching."""
    if sets is not None:
        if design is not None or engine != "native":
            raise SimsensError(
                "`sets=` adopts a matching that is already made, so a design or an engine would do nothing. "
                "Leave those out, or leave out `sets=` to match anew."
            )
        return Matching.from_sets(
            data, treatment=treatment, sets=sets, covariates=covariates, treated=treated
        )
    if covariates is None and design is None:
        raise SimsensError("Give `covariates=` to match on, or `sets=` to adopt a matching made elsewhere.")
    return match(
        data, treatment=treatment, covariates=covariates, design=design, engine=engine, treated=treated,
        rng=rng, n_jobs=n_jobs,
    )  # fmt: skip
