"""The columns that `calipers`, `near_exact` and `fine_balance` name, and how near a matching came on them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from simsens_r.columns.roles import Labels, Treatment, read_labels
from simsens_r.columns.values import by_row, check_finite, distinct_texts, stored_numbers, text_numbers
from simsens_r.errors import SimsensError
from simsens_r.files.frames import find_column, listing
from simsens_r.matching.design import Design, balanced_columns
from simsens_r.matching.distances.pairs import identical
from simsens_r.runtime.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Named:
    """Each array has an entry for each row of the data."""

    spans: dict[str, FloatArray] = field(default_factory=dict)  # in units of the caliper; NaN where missing
    near: Labels | None = None
    cells: tuple[Labels, ...] = ()  # of fine balance, coarsest first
    notes: tuple[str, ...] = ()

    def mismatches(self, treated: IntArray, controls: IntArray) -> int:
        """How many of these links differ on the near-exact columns."""
        return 0 if self.near is None else int((self.near.codes[treated] != self.near.codes[controls]).sum())

    def imbalances(self, treated: IntArray, controls: IntArray) -> list[int]:
        """For each level of fine balance, Σ |ratio × treated - controls| over its cells, from the links."""
        counts = [
            [np.bincount(level.codes[ends], minlength=len(level.codes)) for ends in (treated, controls)]
            for level in self.cells
        ]
        return [int(np.abs(wanted - used).sum()) for wanted, used in counts]

    def outcome(self, treated: IntArray, controls: IntArray) -> list[str]:
        """Sentences on what these links, which are the best there are, achieve."""
        said = []
        if self.near is not None:
            differ = self.mismatches(treated, controls)
            said.append(
                f"Near-exact matching on {self.near.name}: {differ:,} of {len(treated):,} treated-control "
                f"links {'differs' if differ == 1 else 'differ'}"
                f"{', the fewest that the design allows' if differ else ''}."
            )
        for level, gap in zip(self.cells, self.imbalances(treated, controls), strict=True):
            said.append(
                f"Fine balance on {level.name} is not exact: summed over the cells, the counts of controls "
                f"miss their targets by {gap:,}, the least that the design allows."
                if gap
                else f"Fine balance on {level.name} is exact."
            )
        return said


def read_named(frame: pd.DataFrame, design: Design, arms: Treatment) -> Named:
    """The columns of `frame` that `design` names."""
    notes: list[str] = []

    def found(name: Hashable, role: str) -> Hashable:
        name = find_column(frame, name, role)
        if str(name) == arms.name:
            raise SimsensError(
                f"{role} column {name!r} is the treatment, on which a treated row and its control always "
                "differ. Take it out of the design."
            )
        return name

    def groups(names: Sequence[Hashable], role: str) -> Labels:
        columns = [read_labels(frame, found(name, role), role) for name in dict.fromkeys(names)]
        notes.extend(
            f"{role} column {column.name!r} is missing in {lacking:,} of {len(frame):,} rows, and that was "
            "taken as a value of its own."
            for column in columns
            if (lacking := (column.codes < 0).sum())
        )
        codes = identical(np.column_stack([column.codes for column in columns]))
        return Labels(" × ".join(column.name for column in columns), codes, ())

    spans: dict[str, FloatArray] = {}
    for given, width in sorted((design.calipers or {}).items(), key=lambda item: -item[1]):
        name = found(given, "Caliper")
        spans[str(name)] = _span(frame[name], f"Caliper column {name!r}", width)
    near = groups(design.near_exact, "Near-exact") if design.near_exact else None
    cells, names = [], []
    for added in balanced_columns(design):
        names += list(added)
        cells.append(groups(names, "Fine balance"))
    return Named(spans, near, tuple(cells), tuple(dict.fromkeys(notes)))


def _span(column: pd.Series, subject: str, width: float) -> FloatArray:
    """The values over the width, which is stretched so that 0.8 is within 0.2 of 0.6 despite rounding."""
    if column.dtype.kind == "M" or pd.api.types.infer_dtype(column) in ("date", "datetime"):
        moments = pd.to_datetime(column, utc=True)
        column = moments - moments.min()
    values = stored_numbers(column)
    if values is None:
        codes, texts = distinct_texts(column, subject)
        numbers = text_numbers(texts)[0]
        if np.isnan(numbers).any():
            words = [text for text, number in zip(texts, numbers, strict=True) if np.isnan(number)]
            raise SimsensError(
                f"{subject} holds words ({listing(words, 4)}), and a caliper needs numbers or dates. "
                "For categories, use `exact=` or `near_exact=`."
            )
        values = by_row(numbers, codes)
    check_finite(values, column, subject)
    if np.isnan(values).all():
        raise SimsensError(f"{subject} has no values. Check that column for missing values.")
    rounding = 8 * np.finfo(float).eps * np.nanmax(np.abs(values))
    if rounding > 1e-2 * width:
        raise SimsensError(
            f"{subject} reaches {np.nanmax(np.abs(values)):g}, beside which a caliper of {width:g} is lost "
            "in rounding. Widen it, or give the column in `exact=`."
        )
    return values / (width + max(rounding, 1e-12 * width))
