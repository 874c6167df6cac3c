"""A plan of checks as a plain R script. It holds only numbers and our own words, never the user's text."""

import json
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from simsens_r.rbridge.session import r_source
from simsens_r.rchecks.checks import SCRIPTS, Check
from simsens_r.rchecks.plan import Plan, without

# The tables of a plan that have files of their own, beside units.csv.
OTHER_TABLES = {
    "balance": "the covariates as coded, in the order of the balance table",
    "analysed": "the same, with no set for a row that lacks an outcome",
    "regressors": "the columns from which the benchmarks are fitted",
}
_IN_ASCII = str.maketrans({"Γ": "Gamma", "Δ": "Delta", "∞": "Inf"})
_HEAD = """\
# Recomputes a sensitivity analysis from simsens-r with R alone. Run it with: Rscript check.R
#
# data.csv        every row of the study, with the columns that the analysis used
# units.csv       each analysed row: its place in data.csv, set, arm, outcome, score and terms adjusted for
{}#
# The study's own numbers are at the end. After source(), `data`, `units` and `results` are there to use.
"""
_UNITS = """\
units <- read_beside("units.csv", c(label = "character"))
outcomes <- data.frame(set = units$set, treated = units$treated, value = units$outcome)
scores <- data.frame(set = units$set, treated = units$treated, value = units$score)"""


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return json.dumps(value.translate(_IN_ASCII))
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, dict):
        return f"list({', '.join(f'{name} = {_literal(item)}' for name, item in value.items())})"
    if isinstance(value, list | np.ndarray):
        return f"c({', '.join(map(_literal, value))})"
    if not math.isfinite(value):
        return str(float(value)).replace("inf", "Inf").replace("nan", "NaN")
    return repr(float(value)).removesuffix(".0")


def _wrapped(code: str, indent: str = "") -> str:
    """Lines broken after commas. No text that comes this way holds one."""
    words = code.replace(" ", "\0").replace(",\0", ", ")
    lines = textwrap.fill(
        words, 110, initial_indent=indent, subsequent_indent=indent + "  ", break_on_hyphens=False
    )
    return lines.replace("\0", " ")


def _call(check: Check, plan: Plan) -> str:
    units = next(name for name, table in plan.tables.items() if table is check.units)
    lines = [
        f"    {_literal(check.label)}, {_literal(check.by)}, {_literal(check.function)}, {units}",
        _wrapped(_literal(check.options), "    "),
        *(
            f"    python({end.position + 1}, {_literal(end.quantity)}, {_literal(end.value)}, "
            f"within = {_literal(float(f'{end.tolerance:.3g}'))})"
            for end in check.expected
        ),
    ]
    return "  check(\n" + ",\n".join(lines) + "\n  )"


def _vector(entries: Sequence[str]) -> str:
    return "c(\n" + ",\n".join(f"  {entry}" for entry in entries) + "\n)"


def r_script(plan: Plan, classes: Sequence[str]) -> str:
    """The text of check.R. `classes` are R's types for the columns of data.csv."""
    others = [name for name in OTHER_TABLES if name in plan.tables]
    packages = [f"{name} = {_literal(without(name))}" for name in plan.packages]
    sentences = [_literal(sentence) for sentence in (*plan.not_checked, *plan.notes)]
    return "\n".join(
        [
            _HEAD.format("".join(f"# {name + '.csv':16}{OTHER_TABLES[name]}\n" for name in others)),
            *map(r_source, (*SCRIPTS, "report")),
            _wrapped(f'data <- read_beside("data.csv", {_literal(list(classes))})'),
            _UNITS,
            *(f'{name} <- read_beside("{name}.csv", "numeric")' for name in others),
            f"\nlacking <- not_installed({_vector(packages)})",
            "results <- rbind(\n" + ",\n".join(_call(check, plan) for check in plan.checks) + "\n)",
            f"conclude(results, {_vector([*sentences, 'lacking'])})\n",
        ]
    )
