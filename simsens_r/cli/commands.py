"""The commands. Each reads its options, calls the verb of the same name, and prints the result."""

import dataclasses
import functools
from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

import simsens_r as ss
from simsens_r.bounds.scores.registry import TESTS
from simsens_r.bounds.summary import DELTA
from simsens_r.cli.options import (
    AsJson,
    Matcher,
    Outcome,
    Sets,
    Source,
    covariates_of,
    labels_of,
    named_sets,
    numbers,
    option,
    with_groups,
)
from simsens_r.cli.output import show, show_json, tell
from simsens_r.effects.estimate import GAMMA
from simsens_r.effects.measures.registry import MEASURES
from simsens_r.errors import SimsensError
from simsens_r.files.frames import fold
from simsens_r.files.output import check_output
from simsens_r.files.writing import check_table_path, write_table
from simsens_r.matching.diagnostics.balance import checked_estimand
from simsens_r.matching.matcher import match_for
from simsens_r.matching.parts import Purpose
from simsens_r.rbridge.doctor import diagnose
from simsens_r.report.record import SCHEMA_VERSION, matching_record
from simsens_r.report.views.sections import sections_of
from simsens_r.report.views.validation import doctor_section
from simsens_r.study.pipeline import matching_of

_FAILED = 1
_DEMO_COVARIATES = [
    "sex", "race", "age", "education", "smokeintensity", "smokeyrs", "exercise", "active", "wt71",
]  # fmt: skip

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_test_option = functools.partial(option, panel="The sensitivity analysis")
_effect_option = functools.partial(option, panel="The effect")
Report = Annotated[Path | None, option("Also write the report as one HTML file.", metavar="OUT.html")]
Validate = Annotated[bool, option("Have R recompute the results.", "--validate")]
Calibrate = Annotated[bool, option("Set the confounder beside the covariates.", "--calibrate")]
CalibrateMethod = Annotated[str | None, option("Calibrate, by em, em_r or moment.", metavar="METHOD")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"simsens-r {ss.__version__}")
        raise typer.Exit


@app.callback()
def _simsens(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Match treated to controls optimally, and find how much hidden bias would explain the effect away."""


@app.command()
def demo(
    report: Report = None,
    validate: Validate = False,
    calibrate: Calibrate = False,
    calibrate_method: CalibrateMethod = None,
    as_json: AsJson = False,
) -> None:
    """Analyse the NHEFS study: did quitting smoking (qsmk) add weight (wt82_71, in kg)?"""
    if report is not None:
        check_output(report)
    study = ss.analyze(
        ss.load_example("nhefs"), outcome="wt82_71", treatment="qsmk", covariates=_DEMO_COVARIATES,
        validate=validate, calibrate=calibrate_method or calibrate,
    )  # fmt: skip
    _deliver(study, report, as_json)


@app.command()
@with_groups
def analyze(
    source: Source,
    outcome: Outcome,
    matcher: Matcher,
    sets: Sets = None,
    event: Annotated[
        str | None, option("For a censored outcome: whether its time ends in the event.", metavar="COLUMN")
    ] = None,
    id: Annotated[str | None, option("The column that identifies a person.", metavar="COLUMN")] = None,
    label: Annotated[
        list[str] | None, option("What to call a column. Repeat for more.", metavar="COLUMN=WORDS")
    ] = None,
    adjust: Annotated[bool, _effect_option("Adjust for the covariates, as is the default.")] = True,
    adjust_for: Annotated[
        list[str] | None, _effect_option("Adjust for these columns, or this formula.", metavar="A,B,C")
    ] = None,
    estimand: Annotated[str, _effect_option("att (the default), atc or ate.")] = "att",
    measure: Annotated[str, _effect_option(f"auto (the default), {', '.join(MEASURES)}.")] = "auto",
    horizon: Annotated[
        float | None, _effect_option("The time for a censored outcome's risk or restricted mean.")
    ] = None,
    gamma: Annotated[
        list[str] | None, _test_option("The confounder's odds ratios with treatment.", metavar="1,1.5,2")
    ] = None,
    delta: Annotated[
        list[str] | None, _test_option("Its odds ratios with the outcome.", metavar="1.5,2,inf")
    ] = None,
    test: Annotated[str, _test_option(f"auto (the default), {', '.join(TESTS)}.")] = "auto",
    alternative: Annotated[str, _test_option("greater (the default), less or two-sided.")] = "greater",
    delta_scale: Annotated[str, _test_option("rank (the default) or outcome.")] = "rank",
    method: Annotated[str, _test_option("auto (the default), exact, normal or linear.")] = "auto",
    alpha: Annotated[float, _test_option("The level of the test; 0.05 by default.")] = 0.05,
    validate: Validate = False,
    calibrate: Calibrate = False,
    calibrate_method: CalibrateMethod = None,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Match or adopt sets, show the balance, and bound the effect of hidden bias."""
    if report is not None:
        check_output(report, inputs=source.file)
    if adjust_for and not adjust:
        raise SimsensError("`--adjust-for` and `--no-adjust` contradict each other. Give one.")
    frame = source.read()
    study = ss.analyze(
        frame,
        outcome=outcome if event is None else ss.Survival(time=outcome, event=event),
        sets=named_sets(sets, frame),
        id=id,
        labels=labels_of(label, frame) if label else None,
        adjust=covariates_of(adjust_for, frame) or adjust,
        estimand=estimand,
        measure=measure,
        horizon=horizon,
        gamma=numbers("gamma", gamma) if gamma else GAMMA,
        delta=numbers("delta", delta) if delta else DELTA,
        test=test,
        alternative=alternative,
        delta_scale=delta_scale,
        method=method,
        alpha=alpha,
        validate=validate,
        calibrate=calibrate_method or calibrate,
        **matcher.arguments(frame),
    )
    _deliver(study, report, as_json)


def _deliver(study: ss.Study, report: Path | None, as_json: bool) -> None:
    _present(study, study.to_dict() if as_json else None)
    if report is not None:
        study.to_html(report)
        tell(f"Wrote {report}.")
    if study.validation is not None and not study.validation.passed:
        raise typer.Exit(_FAILED)


def _present(result: object, record: dict[str, object] | None) -> None:
    if record is None:
        show(sections_of(result))
    else:
        show_json({"schema_version": SCHEMA_VERSION, **record})


@app.command()
@with_groups
def match(
    source: Source,
    matcher: Matcher,
    output: Annotated[
        Path | None,
        option(
            "Write the rows with their sets and weights: csv, tsv, xlsx, parquet, dta or sav.",
            "--output",
            "-o",
        ),
    ] = None,
    estimand: Annotated[str, option("Weights and balance for att (the default), atc or ate.")] = "att",
    as_json: AsJson = False,
) -> None:
    """Match and show the balance, without looking at any outcome."""
    if output is not None:
        check_table_path(output, inputs=source.file)
    frame = source.read()
    purpose = Purpose(checked_estimand(estimand), analysed=False)
    matching = match_for(purpose, frame, **matcher.arguments(frame))
    weights = matching.weights(estimand)
    _present(matching, matching_record(matching) if as_json else None)
    if output is None:
        tell("Nothing was saved. To keep the sets, add --output FILE.")
        return
    set_column, weight_column = _free_name("set", frame), _free_name("weight", frame)
    write_table(
        frame.assign(**{set_column: matching.sets, weight_column: weights}), output, inputs=source.file
    )
    tell(
        f"Wrote {output}, with the new columns {set_column!r} and {weight_column!r}. To analyse it, give "
        f"--sets {set_column}."
    )


def _free_name(name: str, frame: pd.DataFrame) -> str:
    """A name for a new column that leaves the input's own columns as they are."""
    taken = set(map(fold, frame.columns))
    while fold(name) in taken:
        name = f"matched_{name}"
    return name


@app.command()
@with_groups
def calibrate(
    source: Source,
    outcome: Outcome,
    matcher: Matcher,
    sets: Sets = None,
    method: Annotated[str, option("em (the default), em_r or moment.")] = "em",
    n_boot: Annotated[int, option("Bootstrap draws; 500 by default.")] = 500,
    confidence_level: Annotated[float, option("0.95 by default.")] = 0.95,
    as_json: AsJson = False,
) -> None:
    """Find the confounders that would explain the effect away, and set them beside the covariates."""
    frame = source.read()
    matching = matching_of(frame, sets=named_sets(sets, frame), purpose=Purpose(), **matcher.arguments(frame))
    result = ss.calibrate(
        matching, outcome=outcome, method=method, n_boot=n_boot, confidence_level=confidence_level,
        rng=matcher.seed, n_jobs=matcher.jobs,
    )  # fmt: skip
    if as_json:
        _present(result, {**matching_record(matching), "calibration": result.to_dict()})
    else:
        show([*sections_of(result), *sections_of(matching)])


@app.command()
def validate(
    n_designs: Annotated[int, option("How many seeded designs to compare; 200 by default.")] = 200,
    as_json: AsJson = False,
) -> None:
    """Compare this installation with the R packages, on NHEFS and on seeded designs."""
    from simsens_r.rchecks.comparison import compare

    result = compare(n_designs=n_designs)
    _present(result, {"validation": result.to_dict()} if as_json else None)
    if not result.passed:
        raise typer.Exit(_FAILED)


@app.command()
def doctor(as_json: AsJson = False) -> None:
    """Say what the bridge to R needs, what is missing, and the command that fixes it."""
    findings = diagnose()
    if as_json:
        _present(findings, {"findings": [dataclasses.asdict(finding) for finding in findings]})
    else:
        show([doctor_section(findings)])
    if not all(finding.ok for finding in findings):
        raise typer.Exit(_FAILED)
