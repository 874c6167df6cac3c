"""Python's numbers beside R's."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.runtime.display import Displayed
from simsens_r.runtime.plain import picked, plain

Row = tuple[str, float, float, float]  # quantity, Python's value, R's value, tolerance


def agreement_table(rows: Iterable[Row]) -> pd.DataFrame:
    """The rows with their differences and verdicts. A NaN on either side fails."""
    table = pd.DataFrame(list(rows), columns=["quantity", "python", "r", "tolerance"])
    table = table.astype(dict.fromkeys(["python", "r", "tolerance"], float))
    table.insert(3, "difference", (table["python"] - table["r"]).where(table["python"] != table["r"], 0.0))
    table["passed"] = np.isfinite(table["difference"]) & (table["difference"].abs() <= table["tolerance"])
    return table


def strain(table: pd.DataFrame) -> pd.Series:
    """Each difference as a share of its tolerance, and infinite where the check failed."""
    return (table["difference"].abs() / table["tolerance"]).fillna(0).where(table["passed"], np.inf)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Validation(Displayed):
    """What R recomputed, and whether it agrees.

    `table` has the columns quantity, python, r, difference, tolerance and passed; indexing and `len` reach
    it. `not_checked` says in sentences what R could not confirm.
    """

    table: pd.DataFrame
    versions: dict[str, str]
    not_checked: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether something was checked, and all of it agreed."""
        return bool(len(self.table) and self.table["passed"].all())

    def __getitem__(self, key: Any) -> Any:
        return self.table[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.table)

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return f"Validation(passed={self.passed}, agreed={self.table['passed'].sum()} of {len(self)})"

    def to_dict(self) -> dict[str, Any]:
        """Plain values for strict JSON: infinity is the text "inf", and NaN is None."""
        return plain(picked(self, "passed", "table", "not_checked", "notes", "versions"))
