"""The table of baseline characteristics, as a paper prints it."""

import math

import numpy as np
import pandas as pd

from simsens_r.columns.covariates import Covariates
from simsens_r.columns.naming import Names
from simsens_r.columns.roles import Treatment
from simsens_r.matching.diagnostics.balance import Groups, compared_columns, kish_size, scaled
from simsens_r.runtime.arrays import FloatArray, IntArray

_HEADER = ["Treated before", "Controls before", "SMD before", "Treated after", "Controls after", "SMD after"]


def table_one(
    covariates: Covariates,
    arms: Treatment,
    codes: IntArray,
    estimand: str,
    balance: pd.DataFrame,
    name: Names,
) -> pd.DataFrame:
    """A row of text for each covariate column, under the numbers of rows. `balance` gives the differences."""
    complete = Groups(arms.z, codes, arms.known, estimand)
    rows = [
        ("n", [f"{size:,}" for size in complete.sizes], ["", ""]),
        ("Effective n", [f"{kish_size(shares):,.0f}" for shares in complete.shares], ["", ""]),
    ]
    differences = balance[["std_diff_before", "std_diff_after"]].abs().to_numpy()
    for j, (term, values, seen) in enumerate(compared_columns(covariates, None, arms)):
        groups = complete if seen.sum() == len(complete.rows) else Groups(arms.z, codes, seen, estimand)
        values = values[groups.rows]
        if ((values == 0) | (values == 1)).all():
            label = f"{name(term)} = 1" if covariates.kinds[j] == "number" else name(term)
            label, cells = f"{label}, n (%)", _counts(groups.shares @ values, groups.sizes)
        else:
            units, origin, unit = scaled(values)
            means, variances = groups.moments(units)
            label, cells = (
                f"{name(term)}, mean (SD)",
                _means(means * unit + origin, np.sqrt(variances) * unit),
            )
        rows.append((label, cells, [_number(value, ".3f") for value in differences[j]]))
    body = [[*cells[:2], smd[0], *cells[2:], smd[1]] for _, cells, smd in rows]
    return pd.DataFrame(body, index=pd.Index([row[0] for row in rows], name="covariate"), columns=_HEADER)


def _counts(shares: FloatArray, sizes: IntArray) -> list[str]:
    return [
        f"{share * size:,.0f} ({100 * share:.1f})" if size else "-"
        for share, size in zip(shares, sizes, strict=True)
    ]


def _means(means: FloatArray, spreads: FloatArray) -> list[str]:
    """With the decimals that give the largest SD three digits."""
    scale = np.fmax.reduce(spreads, initial=0) or np.fmax.reduce(np.abs(means), initial=0) or 1
    form = f"z,.{max(2 - math.floor(math.log10(scale)), 0)}f" if 1e-4 <= scale < 1e12 else ".3g"
    return [
        "-" if np.isnan(mean) else f"{mean:{form}} ({_number(spread, form)})"
        for mean, spread in zip(means, spreads, strict=True)
    ]


def _number(value: float, form: str) -> str:
    return "-" if np.isnan(value) else "∞" if np.isinf(value) else f"{value:{form}}"
