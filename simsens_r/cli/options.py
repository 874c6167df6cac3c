"""The groups of options that several commands share."""

import csv
import dataclasses
import functools
import inspect
import math
import re
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
import typer

from simsens_r.columns.formula.terms import is_formula
from simsens_r.errors import SimsensError
from simsens_r.files.reading import read_table
from simsens_r.matching.design import Design


def option(text: str, *names: str, metavar: str | None = None, panel: str | None = None) -> Any:
    """A typer option with its help."""
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


_file_option = functools.partial(option, panel="Reading the file (each is detected if left out)")
_design_option = functools.partial(option, panel="Matching")

Outcome = Annotated[str, option("The outcome's column.", metavar="COLUMN")]
Sets = Annotated[
    list[str] | None,
    option("Adopt the sets in this column, or the strata that several columns form.", metavar="COLUMN"),
]
AsJson = Annotated[bool, option("Print the result as JSON.", "--json")]


@dataclass(frozen=True)
class Source:
    """The file, and how to read it."""

    file: Annotated[
        Path, typer.Argument(help="CSV, TSV, xlsx, xls, ods, dta, sav, sas7bdat, xpt, rds, RData or parquet.")
    ]
    encoding: Annotated[str | None, _file_option("Such as utf-8 or cp1252.")] = None
    separator: Annotated[str | None, _file_option("One character, or tab.")] = None
    decimal: Annotated[str | None, _file_option("A point or a comma.")] = None
    sheet: Annotated[str | None, _file_option("A workbook's sheet, or an RData file's object.")] = None
    header: Annotated[int | None, _file_option("The row of the column names, from 1.")] = None
    missing: Annotated[
        list[str] | None, _file_option("A mark for missing, such as -99. Repeat for more.")
    ] = None

    def read(self) -> pd.DataFrame:
        """The table."""
        options = dataclasses.asdict(self)
        return read_table(options.pop("file"), **options)


@dataclass(frozen=True)
class Matcher:
    """The treatment, the covariates and the design."""

    treatment: Annotated[str, option("The treatment's column.", metavar="COLUMN")]
    treated: Annotated[str | None, option("The treated value, where that is not plain.", metavar="VALUE")] = (
        None
    )
    covariates: Annotated[
        list[str] | None, option("Columns, or an R-style formula that starts with ~.", metavar="A,B,C")
    ] = None
    engine: Annotated[str, _design_option("native (the default), or R's optmatch.")] = "native"
    distance: Annotated[
        str | None, _design_option("rank_mahalanobis (the default), mahalanobis, propensity or euclidean.")
    ] = None
    propensity: Annotated[str | None, _design_option("Your own propensity scores.", metavar="COLUMN")] = None
    caliper: Annotated[
        str | None,
        _design_option("In SDs of the propensity logit: 0.2 by default, or none.", metavar="WIDTH"),
    ] = None
    strict_caliper: Annotated[
        bool | None, _design_option("Forbid the pairs outside the caliper, in place of a penalty.")
    ] = None
    exact: Annotated[list[str] | None, _design_option("Columns on which a set agrees.", metavar="A,B")] = None
    min_controls: Annotated[int | None, _design_option("The fewest controls for a treated row.")] = None
    max_controls: Annotated[int | None, _design_option("The most controls for a treated row.")] = None
    max_treated: Annotated[int | None, _design_option("The most treated rows for a control.")] = None
    n_controls: Annotated[int | None, _design_option("How many controls to use in all.")] = None
    ratio: Annotated[int | None, _design_option("Exactly this many controls each; 1 gives pairs.")] = None
    drop_treated: Annotated[
        bool | None, _design_option("Match as many treated rows as can be, and leave out the rest.")
    ] = None
    n_treated: Annotated[int | None, _design_option("With --ratio 1, the number of pairs.")] = None
    calipers: Annotated[
        list[str] | None,
        _design_option("The most by which a column may differ. Repeat for more.", metavar="COLUMN=WIDTH"),
    ] = None
    near_exact: Annotated[
        list[str] | None, _design_option("Columns on which to agree wherever possible.", metavar="A,B")
    ] = None
    fine_balance: Annotated[
        list[str] | None,
        _design_option(
            "With --ratio, columns to balance in count. Repeat to split the cells.", metavar="A,B"
        ),
    ] = None
    balance: Annotated[
        float | None, _design_option("The largest standardised difference to allow, such as 0.05.")
    ] = None
    seed: Annotated[int, _design_option("Settles ties and bootstrap draws; 0 by default.")] = 0
    jobs: Annotated[int, _design_option("Workers; 1 by default, or -1 for all.")] = 1

    def arguments(self, frame: pd.DataFrame) -> dict[str, Any]:
        """The keyword arguments of `match`."""
        return {
            "treatment": self.treatment,
            "treated": self.treated,
            "covariates": covariates_of(self.covariates, frame),
            "design": self._design(frame),
            "engine": self.engine,
            "rng": self.seed,
            "n_jobs": self.jobs,
        }

    def _design(self, frame: pd.DataFrame) -> Design | None:
        chosen = {field.name: getattr(self, field.name) for field in dataclasses.fields(Design)}
        chosen = {name: value for name, value in chosen.items() if value is not None}
        for name in {"exact", "near_exact"} & set(chosen):
            chosen[name] = column_names(chosen[name], frame)
        if self.calipers:
            chosen["calipers"] = _widths(self.calipers)
        if self.fine_balance:
            chosen["fine_balance"] = [column_names([level], frame) for level in self.fine_balance]
        if self.caliper is not None:
            chosen["caliper"] = None if self.caliper.lower() == "none" else _number("caliper", self.caliper)
        return Design(**chosen) if chosen else None


def _widths(given: Iterable[str]) -> dict[str, float]:
    """What `--calipers` says. A column's name may itself hold an equals sign or a comma."""
    widths: dict[str, float] = {}
    for text in given:
        for part in re.split(r"(?<=[\d.]),(?=[^,]*=)", text) if text.count("=") > 1 else [text]:
            name, _, width = (piece.strip() for piece in part.rpartition("="))
            if not name or name in widths:
                raise SimsensError(
                    f"`--calipers` is {text!r}. Give each column once with its width, as age=2."
                )
            widths[name] = _number("--calipers", width)
    return widths


def covariates_of(given: list[str] | None, frame: pd.DataFrame) -> str | list[str] | None:
    """The columns, or the one formula, that a flag was given."""
    if not given:
        return given
    names = column_names(given, frame)
    formula = len(given) == 1 and given[0] not in frame and is_formula(given[0])
    return given[0] if formula and ("~" in given[0] or names == given) else names


def labels_of(given: Iterable[str], frame: pd.DataFrame) -> dict[Hashable, str]:
    """What `--label` says. A column's name or its label may itself hold an equals sign."""
    labels: dict[Hashable, str] = {}
    for text in given:
        splits = [(text[:at].strip(), text[at + 1 :]) for at, sign in enumerate(text) if sign == "="]
        if not splits:
            raise SimsensError(f'`--label` is {text!r}. Give a column and its words, as qsmk="quitting".')
        name, label = next((split for split in splits if split[0] in frame), splits[0])
        labels[name] = label
    return labels


def column_names(given: Iterable[str], frame: pd.DataFrame) -> list[str]:
    """Names split at the commas outside brackets. A name with another is given alone, or in double quotes."""
    names: list[str] = []
    for text in given:
        parts = (
            [text] if text in frame or "\n" in text else next(csv.reader([text], skipinitialspace=True), [])
        )
        if len(parts) > 1 and not all(part.strip() in frame for part in parts):
            parts = _outside_brackets(text) or parts
        names += [part.strip() for part in parts if part.strip()]
    return names


def _outside_brackets(text: str) -> list[str] | None:
    """The parts of `text`, or None unless its brackets and quotation marks pair up."""
    parts, pieces = [], []
    for piece in text.split(","):
        pieces.append(piece)
        part = ",".join(pieces)
        if part.count("(") == part.count(")") and part.count('"') % 2 == 0:
            parts.append(part.strip().strip('"'))
            pieces = []
    return None if pieces else parts


def named_sets(sets: list[str] | None, frame: pd.DataFrame) -> str | list[str] | None:
    """What `--sets` names: one column of labels, or several that form strata."""
    if sets is None:
        return None
    names = column_names(sets, frame) or [""]
    return names[0] if len(names) == 1 else names


def numbers(name: str, given: Iterable[str]) -> list[float]:
    """Numbers split at commas.

    >>> numbers("delta", ["1.5, 2", "inf"])
    [1.5, 2.0, inf]
    """
    return [_number(name, part) for text in given for part in text.split(",")]


def _number(name: str, text: str) -> float:
    try:
        return math.inf if text.strip() == "∞" else float(text)
    except ValueError:
        raise SimsensError(f"`{name}` holds {text!r}. Give a number with a decimal point, or inf.") from None


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """`command`, with each parameter that is a group of options replaced by the group's fields."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if parameter.annotation in (Source, Matcher):
            groups[parameter.name] = parameter.annotation
            parameters += inspect.signature(parameter.annotation).parameters.values()
        else:
            parameters.append(parameter)

    def expanded(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(
                **{field.name: values.pop(field.name) for field in dataclasses.fields(group)}
            )
        command(**values)

    parameters = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    expanded.__name__, expanded.__doc__ = command.__name__, command.__doc__
    expanded.__dict__["__signature__"] = inspect.Signature(parameters)
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded
