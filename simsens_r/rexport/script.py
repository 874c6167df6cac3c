"""A plan of checks as a plain R script. It holds only numbers and our own words, never the user's text."""

import json
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from simsens_r.rbridge.session import r_source
from simsens_r.rchecks.checks import Check
from simsens_r.rchecks.plan import Plan

_IN_ASCII = str.maketrans({"Γ": "Gamma", "Δ": "Delta", "∞": "Inf"})
_HEAD = """\
# Recomputes a sensitivity analysis from simsens-r with R alone. Run it with: Rscript check.R
#
# data.csv   every row of the study, with the columns that the analysis used
# units.csv  each analysed row: its place in data.csv, its set, arm and outcome, and its score
#
# The study's own numbers are at the end. After source(), `data`, `units` and `results` are there to use.
"""
_UNITS = """\
units <- read_beside("units.csv", c("integer", "integer", "character", "integer", "numeric", "numeric"))
outcomes <- data.frame(set = units$set, treated = units$treated, value = units$outcome)
scores <- data.frame(set = units$set, treated = units$treated, value = units$score)
"""


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return json.dumps(value.translate(_IN_ASCII))
    if isinstance(value, bool):
        return str(value).upper()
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


def _call(check: Check, units: str) -> str:
    options = ", ".join(f"{name} = {_literal(value)}" for name, value in check.options.items())
    python = ", ".join(f"{_literal(end.quantity)} = {_literal(end.value)}" for end in check.expected)
    arguments = [
        f"list({options})",
        f"position = {_literal([end.position + 1 for end in check.expected])}",
        f"python = c({python})",
        f"tolerance = {_literal([float(f'{end.tolerance:.3g}') for end in check.expected])}",
    ]
    rest = ",\n".join(_wrapped(argument, "    ") for argument in arguments)
    return f"  check(\n    {_literal(check.label)}, {_literal(check.function)}, {units},\n{rest}\n  )"


def r_script(plan: Plan, classes: Sequence[str]) -> str:
    """The text of check.R. `classes` are R's types for the columns of data.csv."""
    calls = [_call(check, "outcomes" if check.units is plan.outcomes else "scores") for check in plan.checks]
    sentences = [f"  {_literal(sentence)}" for sentence in plan.not_checked]
    return "\n".join(
        [
            _HEAD,
            r_source("bounds"),
            r_source("report"),
            _wrapped(f'data <- read_beside("data.csv", {_literal(list(classes))})'),
            _UNITS,
            f"need({_literal(plan.packages)})",
            "results <- rbind(\n" + ",\n".join(calls) + "\n)",
            "conclude(results, c(\n" + ",\n".join(sentences) + "\n))\n",
        ]
    )
