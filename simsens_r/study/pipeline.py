"""The whole job in one call: match, show the balance, and bound the effect of hidden bias."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from simsens_r.bounds.sensitivity import sensitivity_parts
from simsens_r.bounds.setup import Options, check_options, sensitivity_of
from simsens_r.bounds.summary import DELTA, Summary, summary_of
from simsens_r.columns.covariates import CovariateSpec
from simsens_r.columns.naming import with_labels
from simsens_r.columns.outcome import Kind, censored_refusal, read_outcome
from simsens_r.effects.estimate import GAMMA
from simsens_r.effects.measures.registry import Horizon, checked_request
from simsens_r.effects.result import effect_of, effect_parts
from simsens_r.effects.summary import effect_summary
from simsens_r.errors import SimsensError, gathering, warn, warn_each
from simsens_r.files.frames import as_frame
from simsens_r.matching.adjustment import Adjustment, adjustment_for, checked_adjust, relaxes_balance
from simsens_r.matching.design import Design
from simsens_r.matching.diagnostics.cautions import cautions_of
from simsens_r.matching.matcher import match_for
from simsens_r.matching.parts import Purpose
from simsens_r.matching.result import Matching, adopt_sets, balance_of
from simsens_r.matching.sample import left_out_notes, matched_sample
from simsens_r.models.calibration import result as calibration
from simsens_r.models.calibration.fitting import METHODS
from simsens_r.rchecks import validation
from simsens_r.runtime.arguments import Seed, flag, odds_ratios, one_of, proportion
from simsens_r.runtime.limits import check_grid
from simsens_r.study.finding import claims_of, finding_of
from simsens_r.study.result import Study, StudyParts


def analyze(
    data: Any,
    *,
    outcome: Hashable,
    treatment: Hashable,
    covariates: CovariateSpec | None = None,
    sets: Any = None,
    treated: object = None,
    id: Hashable | None = None,
    design: Design | None = None,
    engine: str = "native",
    adjust: bool | CovariateSpec = True,
    estimand: str = "att",
    measure: str = "auto",
    horizon: Horizon = None,
    gamma: float | Iterable[float] = GAMMA,
    delta: float | Iterable[float] = DELTA,
    test: Any = "auto",
    alternative: str = "greater",
    delta_scale: str = "rank",
    method: str = "auto",
    alpha: float = 0.05,
    labels: Mapping[Hashable, str] | None = None,
    validate: bool = False,
    calibrate: bool | str = False,
    rng: Seed = 0,
    n_jobs: int = 1,
) -> Study:
    """Match, show the balance, and say how strong a hidden confounder it takes to explain the effect away.

    The test is run as matched and adjusted for the covariates, and the study claims only what both support.

    Parameters
    ----------
    data : DataFrame
        A row for each person, as a pandas, polars or Arrow table or a dict of columns.
    outcome : column name or Survival
        A number, a 0/1 event, or a censored time.
    treatment : column name
        A column with two values.
    covariates : list of column names or formula, optional
        What to match on. With `sets`, what to check the balance of.
    sets : column name, list of column names, array or R object, optional
        A matching made elsewhere, as `Matching.from_sets` takes it.
    treated : optional
        The treated value of `treatment`, where that is not plain.
    id : column name, optional
        The column that identifies a person. The study is refused if a person is in it twice.
    design : Design, optional
        The distance and the constraints. The default is a full matching with a propensity caliper.
    engine : {"native", "optmatch"}
        Our solver, or R's.
    adjust : bool, list of column names or formula
        Whether to take out, by regression, what inexact matching leaves; or the covariates to do it for.
    estimand : {"att", "atc", "ate"}
        Whether the effect and the balance are weighted to the treated, to the controls or to all rows.
    measure : str
        The measure of effect, as in `effect`. "auto" is a difference, or a censored outcome's hazard ratio.
    horizon : float or duration, optional
        For a censored outcome, the time at which risks or restricted means are taken.
    gamma, delta : float or list of float
        The confounder's odds ratios with the treatment and with the outcome, for the tables.
    test : str, options of a test, or function
        As in `sensitivity`.
    alternative : {"greater", "less", "two-sided"}
        The direction in which treatment is thought to move the outcome. Choose it before seeing the data.
        For a censored outcome, "greater" means more or earlier events.
    delta_scale : {"rank", "outcome"}
        Whether Δ acts on ranks, or on each unit of the outcome.
    method : {"auto", "exact", "normal", "linear"}
        How the test's tail is taken, as in `sensitivity`.
    alpha : float
        The level of the test. Intervals are two-sided, with level 1 − `alpha`.
    labels : dict, optional
        What sentences, tables and figures call each column. They are laid over a file's variable labels.
    validate : bool
        Whether R is to recompute the results.
    calibrate : bool or {"em", "em_r", "moment"}
        Whether to fit the model of `calibrate` as well, or the method to fit it by.
    rng : int, Generator or None
        Settles ties in the matching, and bootstrap draws.
    n_jobs : int
        The workers that share exact blocks and bootstrap draws, or −1 for all. The answer is the same.

    Returns
    -------
    Study

    References
    ----------
    Rosenbaum (1991), *Journal of the Royal Statistical Society B* 53, 597–610, for full matching.
    Small, Gastwirth, Krieger and Rosenbaum (2009), *Statistics and Its Interface* 2, 203–211, for the bounds.

    Examples
    --------
    >>> import simsens_r as ss
    >>> study = ss.analyze(ss.load_example("nhefs"), outcome="wt82_71", treatment="qsmk",
    ...                    covariates=["sex", "age", "wt71"], gamma=[3], delta=[1.5, 10])
    >>> study.finding.significant, (study.bounds["pvalue"] < 0.05).tolist()
    (True, [True, False])
    """
    arguments = {name: _kept(value) for name, value in locals().items() if name != "data"}
    # What can be checked without the matching is checked first, since matching may take minutes.
    gamma, delta = odds_ratios("gamma", gamma), odds_ratios("delta", delta)
    arguments.update(gamma=gamma, delta=delta)
    check_grid(len(gamma) * len(delta))
    check_options(test, alternative, delta_scale, method)
    alpha, frame = proportion("alpha", alpha), with_labels(as_frame(data), labels)
    model = _calibration_method(calibrate, covariates)
    if flag("validate", validate):
        validation.require_validation()
    with gathering() as said:
        read = read_outcome(frame, outcome, censored=True)
        request = checked_request(read.kind, measure=measure, estimand=estimand, horizon=horizon)
        if model and read.kind is Kind.CENSORED:
            raise censored_refusal("Calibration")
        chosen = checked_adjust(frame, adjust, treatment, (read.name, read.event_name))
        matching = matching_of(
            frame, treatment=treatment, covariates=covariates, sets=sets, treated=treated, design=design,
            engine=engine, rng=rng, n_jobs=n_jobs, purpose=Purpose(request.estimand, id),
        )  # fmt: skip
        sample = matched_sample(matching, outcome, censored=True)
        warn_each(left_out_notes(matching, sample))
        balance = balance_of(matching, request.estimand)
        if balance is not None and len(sample.left_out) > len(matching.unmatched):
            warn(
                "The balance table describes all the matched rows, with or without an outcome. The "
                "Conclusion judges the balance of those that have one."
            )
        options = Options(test, alternative, delta_scale, method)
        plain = summary_of(sensitivity_of(matching, sample, options), gamma=gamma, delta=delta, alpha=alpha)
        _ = plain.bounds, plain.estimates, plain.tipping_points  # their warnings belong to the study
        response = sensitivity_parts(plain.sens).procedure.layout.y
        adjustment = adjustment_for(matching, replace(sample, y=response), chosen)
        tests = (plain, *_adjusted_test(plain, options, adjustment))
        fully_adjusted = len(tests) > 1 and relaxes_balance(adjustment)
        cautions = cautions_of(matching, sample, estimand=request.estimand, adjusted=fully_adjusted)
        warn_each(cautions.warnings)
        effect = effect_of(matching, sample, request, adjustment, alternative=alternative)
        found = effect_summary(effect, gamma=gamma, alpha=alpha)
        warn_each((*effect_parts(effect).notes, *found.notes))
        finding = finding_of(tests, cautions.all)
        checked = None
        if validate:
            checked = validation.validate(claims_of(tests, found, request.estimand, finding, bool(model)))
        if checked is not None and not checked.passed:
            warn("R did not confirm these results. The validation table says where.")
        calibrated = None
        if model:
            calibrated = calibration.calibrate(
                matching, outcome=outcome, method=model, confidence_level=1 - alpha, rng=rng, n_jobs=n_jobs
            )
    return Study(
        finding=finding,
        effect=effect,
        matching=matching,
        balance=balance,
        sensitivity=plain.sens,
        adjusted=tests[1].sens if len(tests) > 1 else None,
        validation=checked,
        calibration=calibrated,
        notes=tuple(dict.fromkeys([*matching.notes, *said])),
        _parts=StudyParts(
            tests, found, request.estimand, fully_adjusted, arguments, frame.attrs.get("source")
        ),
    )


def _calibration_method(calibrate: object, covariates: CovariateSpec | None) -> str | None:
    """The method that the argument `calibrate` asks for, if any."""
    if isinstance(calibrate, str):
        method = one_of("calibrate", calibrate, METHODS)
    elif flag("calibrate", calibrate):
        method = METHODS[0]
    else:
        return None
    if covariates is None:
        raise SimsensError(
            "Calibration sets the confounder beside the covariates. Name them with `covariates=`."
        )
    return method


def _adjusted_test(plain: Summary, options: Options, adjustment: Adjustment | None) -> tuple[Summary, ...]:
    """The test of `plain` on the residuals, if there are any and it can score them."""
    if adjustment is None:
        return ()
    sample = sensitivity_parts(plain.sens).sample
    if sample.kind is Kind.EVENT and options.method == "exact":  # residuals are not counts
        options = options._replace(method="auto")
    try:
        sens = sensitivity_of(plain.sens.matching, sample, options, adjustment)
        return (summary_of(sens, gamma=plain.gammas, delta=plain.deltas, alpha=plain.alpha),)
    except SimsensError as error:
        warn(f"The test could not be adjusted for the covariates, and is given as matched alone. {error}")
        return ()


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
    purpose: Purpose,
) -> Matching:
    """The given sets if there are any, and otherwise a new matching."""
    if sets is not None:
        if design is not None or engine != "native":
            raise SimsensError(
                "`sets=` adopts a matching that is already made, so a design or an engine would do nothing. "
                "Leave those out, or leave out `sets=` to match anew."
            )
        return adopt_sets(
            purpose, data, treatment=treatment, sets=sets, covariates=covariates, treated=treated
        )
    if covariates is None and design is None:
        raise SimsensError("Give `covariates=` to match on, or `sets=` to adopt a matching made elsewhere.")
    return match_for(
        purpose, data, treatment=treatment, covariates=covariates, design=design, engine=engine,
        treated=treated, rng=rng, n_jobs=n_jobs,
    )  # fmt: skip
