"""Python against the R packages on this machine, over NHEFS and seeded designs."""

from collections.abc import Iterable, Iterator
from itertools import chain

import pandas as pd

from simsens_r.rbridge import session
from simsens_r.rbridge.installation import install_packages
from simsens_r.rchecks.cases import PACKAGES, nhefs_cases, seeded_case
from simsens_r.rchecks.checks import SETTLED, Check, quietly
from simsens_r.rchecks.result import Validation, agreement_table, strain
from simsens_r.runtime.arguments import flag, whole
from simsens_r.runtime.arrays import FloatArray
from simsens_r.runtime.progress import progress

Answer = tuple[Check, FloatArray, FloatArray]  # a check, and R's plain and settled values


def ask_r(function: str, n_designs: int, *, nhefs: bool = True) -> Iterator[Answer]:
    """R's answer to each case of one function. Where R stops with an error, its values are NaN."""
    seeded = (seeded_case(function, seed) for seed in range(n_designs))
    with progress(f"Comparing with {function}", n_designs) as advance:
        for check in chain(nhefs_cases(function) if nhefs else (), seeded):
            try:
                found = check.ask_r().value
            except session.RError:
                found = check.no_answer()
            yield check, found["plain"], found["settled"]
            advance(check.label.startswith("design"))


def closest_calls(function: str, answers: Iterable[Answer]) -> pd.DataFrame:
    """For each quantity, the case whose difference is largest against its tolerance."""
    table = agreement_table(row for check, *found in answers for row in check.rows(*found))
    parts = table["quantity"].str.removesuffix(SETTLED).str.partition(": ")
    worst = strain(table).groupby(parts[2], sort=False).agg(["idxmax", "size"])
    names = [
        f"{function}: {quantity}, worst of {size} ({parts[0][at]})"
        for quantity, at, size in worst.itertuples()
    ]
    return table.loc[worst["idxmax"]].assign(quantity=names, checked_by=PACKAGES[function])


def compare(*, n_designs: int = 200, nhefs: bool = True) -> Validation:
    """Compare with every R function whose package is installed, on NHEFS and `n_designs` seeded designs.

    The table has a row for each function and quantity: the case that came nearest to failing.
    """
    n_designs, nhefs = whole("n_designs", n_designs), flag("nhefs", nhefs)
    packages = list(dict.fromkeys(PACKAGES.values()))
    states = session.package_states(packages)
    present = [name for name in packages if states[name][0] is not None]
    versions = session.require(*present or packages)
    with quietly():
        tables = [
            closest_calls(function, ask_r(function, n_designs, nhefs=nhefs))
            for function, package in PACKAGES.items()
            if package in present
        ]
    not_checked = [
        f"{function} was not compared, since {package} is missing. In R, run {install_packages([package])}."
        for function, package in PACKAGES.items()
        if package not in present
    ]
    return Validation(
        table=pd.concat(tables, ignore_index=True),
        versions=versions,
        not_checked=("No R package has a bound for a finite Δ, so only Δ = ∞ was compared.", *not_checked),
        notes=("Where R lets rounding decide a tie, it was settled by raising Γ by one part in 1e10.",),
    )
