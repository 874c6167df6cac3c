"""The files in outputs/ that hold R's answers to the cases of `simsens validate`."""

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from simsens_r.rchecks.cases import nhefs_cases, seeded_case
from simsens_r.rchecks.checks import Check
from simsens_r.rchecks.comparison import Answer

OUTPUTS = Path(__file__).parent / "outputs"
N_DESIGNS = 200


def path_of(function: str) -> Path:
    """The file of one R function."""
    return OUTPUTS / f"cases_{function}.csv"


def question(check: Check) -> str:
    """The size of a case and its options, which tie a stored answer to what was asked."""
    shown = {
        name: f"{value:.6g}" if isinstance(value, float) else value for name, value in check.options.items()
    }
    return " ".join(f"{name}={value}" for name, value in {"rows": len(check.units), **shown}.items())


def as_table(answers: Iterable[Answer]) -> pd.DataFrame:
    """A row for each case. A "settled" column is R's value with Γ raised by one part in 1e10."""
    rows = []
    for check, plain, settled in answers:
        row = {"case": check.label, "question": question(check)}
        for prefix, values in (("", plain), ("settled ", settled))[: 2 if "gamma" in check.options else 1]:
            row |= {prefix + end.quantity: values[end.position] for end in check.expected}
        rows.append(row)
    return pd.DataFrame(rows)


def stored_answers(function: str) -> Iterator[Answer]:
    """Each case, worked afresh in Python, with R's stored answer."""
    table = pd.read_csv(path_of(function), index_col="case")
    for check in chain(nhefs_cases(function), (seeded_case(function, seed) for seed in range(N_DESIGNS))):
        row = table.loc[check.label]
        if row["question"] != question(check):
            raise ValueError(f"{function}, {check.label} has changed. Run `python -m r_validation`.")
        plain, settled = np.full((2, check.expected[-1].position + 1), np.nan)
        for end in check.expected:
            plain[end.position] = row[end.quantity]
            settled[end.position] = row.get(f"settled {end.quantity}", row[end.quantity])
        yield check, plain, settled
