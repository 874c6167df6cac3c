"""Python's numbers beside R's."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simsens_r.runtime.display import Displayed
from simsens_r.runtime.plain import picked, plain

OWN_CODE = "our R code"


class Row(NamedTuple):
    """A number, as Python and R have it."""

    quantity: str
    python: float
    r: float
    tolerance: float
    checked_by: str = OWN_CODE


def agreement_table(rows: Iterable[tuple[Any, ...]]) -> pd.DataFrame:
    """The rows with their differences and verdicts. A NaN on either side fails."""
    table = pd.DataFrame([Row(*row) for row in rows], columns=list(Row._fields))
    table = table.astype(dict.fromkeys(["python", "r", "tolerance"], float))
    table.insert(3, "difference", (table["python"] - table["r"]).where(table["python"] != table["r"], 0.0))
    passed = np.isfinite(table["difference"]) & (table["difference"].abs() <= table["tolerance"])
    table.insert(5, "passed", passed)
    return table


def strain(table: pd.DataFrame) -> pd.Series:
    """Each difference as a share of its tolerance, and infinite where the check failed."""
    return (table["difference"].abs() / table["tolerance"]).fillna(0).where(table["passed"], np.inf)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Validation(Displayed):
    """What R recomputed, and whether it agrees. Made by `analyze` with `validate=True`.

    Indexing, iteration and `len` reach `table`.

    Attributes
    ----------
    table : DataFrame
        A row for each number: `quantity`, `python`, `r`, `difference`, `tolerance`, `passed`, and
        `checked_by`, which is a published package, one of R's own functions, or "our R code".
    passed : bool
        Whether something was checked, and all of it agreed.
    not_checked : tuple of str
        Sentences that name the numbers which R did not recompute, and say why.
    notes : tuple of str
        What R took as given, the limits of the published packages, and R's warnings and errors.
    versions : dict
        Those of R, rpy2 and the packages that were used.

    Examples
    --------
    >>> import simsens_r as ss
    >>> study = ss.analyze(ss.load_example("nhefs"), outcome="wt82_71", treatment="qsmk",
    ...                    covariates=["sex", "age", "wt71"], validate=True)  # doctest: +SKIP
    >>> study.validation.passed  # doctest: +SKIP
    True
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
        """The attributes as values that strict JSON can hold.

        Returns
        -------
        dict
            The table is a list of rows. Infinity is the text "inf", and NaN is None.
        """
        return plain(picked(self, "passed", "table", "not_checked", "notes", "versions"))
