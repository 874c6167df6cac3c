"""Whether the sets rest on a draw among rows that the design cannot tell apart."""

import numpy as np

from simsens_r.matching.design import Design, named_columns
from simsens_r.matching.diagnostics.balance import arm_counts
from simsens_r.matching.diagnostics.repeats import alike
from simsens_r.matching.parts import MatchingParts
from simsens_r.matching.rowwise import crossed
from simsens_r.runtime.arrays import BoolArray

_MANY = 0.4  # of the sets
_FEWEST = 5
_MOST_LISTED = 12


def tie_notes(parts: MatchingParts, design: Design, eligible: BoolArray) -> list[str]:
    """A note if many sets hold a row that could change places with an identical one outside the set."""
    if not isinstance(design.distance, str):
        return []
    z, codes, covariates = parts.treatment.z, parts.assignment.codes, parts.covariates
    names = named_columns(design)
    columns = [
        *([] if parts.logit is None else [parts.logit]),
        *([] if covariates is None else covariates.matrix.T),
        *([crossed(parts.data, names, "Exact").codes] if names else []),
    ]
    rows, groups = alike([*columns, z], np.flatnonzero(eligible))
    one = np.zeros(len(rows), np.int64)
    one[groups] = codes[rows]
    parted = np.isin(groups, groups[one[groups] != codes[rows]])
    drawn, n_sets = len(np.unique(codes[rows[parted & (codes[rows] >= 0)]])), codes.max() + 1
    if drawn < max(_FEWEST, _MANY * n_sets):
        return []
    remedy = "Try other seeds, or add a covariate that tells the rows apart."
    if covariates is not None:
        names = list(dict.fromkeys([*names, *covariates.sources]))
        m, n = arm_counts(np.where(parts.treatment.known, crossed(parts.data, names, "Set").codes, -1), z)
        if (kept := m * n > 0).any():
            given = f"`sets={names!r}`" if len(names) <= _MOST_LISTED else "`sets=` with every covariate"
            remedy = (
                f"Exact strata need no draw: {given} keeps {m[kept].sum():,} of the {z.sum():,} "
                f"treated rows, with {n[kept].sum():,} of the controls."
            )
    return [
        f"Ties decide {drawn:,} of the {n_sets:,} sets, since rows with the same covariates could change "
        "places. The result rests on a random draw: another `rng`, or another order of the rows, gives "
        f"another p-value. {remedy}"
    ]
