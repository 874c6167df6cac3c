"""Several designs side by side."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import pandas as pd

from simsens_r.columns.covariates import CovariateSpec
from simsens_r.errors import SimsensError
from simsens_r.files.frames import as_frame
from simsens_r.matching.design import Design
from simsens_r.matching.matcher import match
from simsens_r.matching.result import matching_parts
from simsens_r.runtime.arguments import Seed

_BEFORE = "no matching"
_COLUMNS = ["treated", "controls", "sets", "effective_size", "logit_std_diff", "max_std_diff"]


def compare_designs(
    data: Any,
    *,
    treatment: Hashable,
    covariates: CovariateSpec,
    designs: Mapping[str, Design] | Sequence[Design],
    engine: str = "native",
    treated: object = None,
    rng: Seed = 0,
    n_jobs: int = 1,
) -> pd.DataFrame:
    """What each design costs in sample size and gains in balance, as in Small et al. (2009), Table 3.

    No outcome is read, so choosing a design by this table biases no test.

    Parameters
    ----------
    data : DataFrame or dict of columns
        One row for each person.
    treatment : str
        The column of two values that says who was treated.
    covariates : list of str, or str
        Columns or an R-style formula.
    designs : dict or list of Design
        The designs, by name or in a list.
    engine, treated, rng, n_jobs : optional
        As for `match`.

    Returns
    -------
    DataFrame
        A first row for the data before matching, and one for each design: the `treated` rows and `controls`
        used, `sets`, `effective_size`, the standardised difference of the propensity logit
        (`logit_std_diff`), the largest absolute one among the covariates (`max_std_diff`), and
        `total_distance`. The differences are under the ATT's weights.

    Examples
    --------
    >>> from simsens_r import load_example
    >>> table = compare_designs(load_example("nhefs"), treatment="qsmk", covariates=["age", "wt71"],
    ...                         designs={"pairs": Design(ratio=1), "full": Design()})
    >>> table["controls"].to_dict()
    {'no matching': 1163, 'pairs': 403, 'full': 1163}
    """
    if isinstance(designs, list | tuple):
        designs = {f"{i}: {design!r}": design for i, design in enumerate(designs, 1)}
    if not isinstance(designs, Mapping) or not designs or _BEFORE in designs:
        raise SimsensError(
            f"`designs` must name one or more designs, as in {{'pairs': Design(ratio=1)}}, none {_BEFORE!r}."
        )
    frame = as_frame(data)
    rows: dict[str, dict[str, float | None]] = {}
    for name, design in designs.items():
        try:
            matching = match(
                frame, treatment=treatment, covariates=covariates, design=design, engine=engine,
                treated=treated, rng=rng, n_jobs=n_jobs,
            )  # fmt: skip
        except SimsensError as error:
            raise type(error)(f"Design {name!r}: {error}") from error
        balance, parts = matching.balance(), matching_parts(matching)
        arms, matched = parts.treatment, parts.assignment.codes >= 0
        for label, kept, when in ((_BEFORE, arms.known, "before"), (name, matched, "after")):
            differences = balance[f"std_diff_{when}"]
            row = {
                "treated": (kept & arms.z).sum(),
                "controls": (kept & ~arms.z).sum(),
                "logit_std_diff": differences.iloc[-1],
                "max_std_diff": differences.iloc[:-1].abs().max(),
            }
            rows.setdefault(label, row)
        rows[name] |= {
            "sets": matching.n_sets,
            "effective_size": matching.effective_size,
            "total_distance": matching.total_distance,
        }
    table = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="design"))
    return table[[*_COLUMNS, "total_distance"]].astype({"sets": "Int64"})
