"""Balance beyond means: each curve and product of the covariates, against randomisation within the sets."""

import keyword
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd

from simsens_r.columns.candidates import Term, candidate_terms
from simsens_r.columns.covariates import Covariates
from simsens_r.columns.roles import Treatment
from simsens_r.matching.diagnostics.balance import (
    GOOD_BALANCE,
    Groups,
    arm_counts,
    pooled_spread,
    set_totals,
)
from simsens_r.numerics.normal import critical_deviate
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray

_LEVEL = 0.05  # two-sided, shared among all the terms
_CELLS = 2**15  # values held at once
_FEW_LEVELS = 12


@dataclass(frozen=True, eq=False)
class Checks:
    """An entry for each term."""

    names: tuple[str, ...]
    sources: tuple[tuple[str, ...], ...]
    formulas: tuple[str, ...]
    std_diff: FloatArray
    deviate: FloatArray

    @property
    def flagged(self) -> BoolArray:
        """The terms whose difference is both beyond chance and large enough to matter."""
        critical = critical_deviate(_LEVEL / 2 / max(len(self.names), 1))
        return (np.abs(self.deviate) > critical) & (np.abs(self.std_diff) > GOOD_BALANCE)

    def ranked(self) -> list[int]:
        """The flagged terms, the least balanced first."""
        flagged = np.flatnonzero(self.flagged)
        return flagged[np.argsort(-np.abs(self.std_diff[flagged]), kind="stable")].tolist()

    def worst(self) -> list[int]:
        """The first of those for each covariate or pair."""
        firsts: dict[tuple[str, ...], int] = {}
        for i in self.ranked():
            firsts.setdefault(self.sources[i], i)
        return list(firsts.values())

    def table(self) -> pd.DataFrame:
        """What `Matching.balance_checks` returns."""
        columns = {"std_diff": self.std_diff, "deviate": self.deviate, "flagged": self.flagged}
        return pd.DataFrame(columns, index=pd.Index(self.names, name="term"))


def check_terms(covariates: Covariates, arms: Treatment, codes: IntArray, estimand: str) -> Checks:
    """The checks of every candidate term."""
    rows = np.flatnonzero(arms.known)
    return _checked(candidate_terms(_without_products(covariates), rows, arms.z[rows]), arms, codes, estimand)


def _without_products(covariates: Covariates) -> Covariates:
    """Less the interactions of its own terms, which are checked through those terms."""
    terms = set(covariates.terms) | {quoted(term) for term in covariates.terms}
    kept = np.array([":" not in term or not terms.issuperset(term.split(":")) for term in covariates.terms])
    if kept.all():
        return covariates
    texts = {key: tuple(compress(getattr(covariates, key), kept)) for key in ("names", "terms", "kinds")}
    return replace(
        covariates, matrix=covariates.matrix[:, kept], observed=covariates.observed[:, kept], **texts
    )


def factor_notes(covariates: Covariates | None, arms: Treatment, codes: IntArray, estimand: str) -> list[str]:
    """A note on the covariates of a few whole numbers whose levels are out of balance."""
    if covariates is None:
        return []
    head = covariates.matrix[:50]
    whole = ((head == np.rint(head)) | ~covariates.observed[:50]).all(axis=0)
    columns = set(map(str, covariates.sources))
    terms = []
    for j in np.flatnonzero(whole):
        name = covariates.names[j]
        if covariates.kinds[j] == "number" and name in columns:
            values = np.where(covariates.observed[:, j], covariates.matrix[:, j], np.nan)[arms.known]
            levels = pd.unique(values[~np.isnan(values)])
            if 2 < len(levels) <= _FEW_LEVELS and (levels == np.rint(levels)).all():
                terms += [_level(name, values, level) for level in levels]
    if not terms:
        return []
    checks = _checked(terms, arms, codes, estimand)
    return [
        f"Covariate {checks.sources[i][0]!r} has a few whole values and was taken as a number, and "
        f"{checks.names[i]} is out of balance (standardised difference {abs(checks.std_diff[i]):.2f}). If "
        f"the values are categories, give it as factor({quoted(checks.sources[i][0])})."
        for i in checks.worst()
    ]


def quoted(column: str) -> str:
    """A column's name as a formula must have it."""
    return column if column.isidentifier() and not keyword.iskeyword(column) else f"`{column}`"


def _level(name: str, values: FloatArray, level: float) -> Term:
    return Term(f"the share with {name} = {level:g}", (name,), lambda at: values[at] == level)


def _checked(terms: Sequence[Term], arms: Treatment, codes: IntArray, estimand: str) -> Checks:
    """With w a term less its set's mean, the deviate is Σ Z w / √(Σ_sets m c / (n (n - 1)) Σ w²)."""
    from scipy import sparse

    groups = Groups(arms.z, codes, arms.known, estimand)
    z, codes = arms.z[groups.rows], codes[groups.rows]
    m, c = arm_counts(codes, z)
    size, matched = np.maximum(m + c, 1), np.flatnonzero(codes >= 0)
    factors = set_totals(m, c, "test") / np.maximum(size - 1, 1)
    within = np.where(codes >= 0, z - (m / size)[codes], 0)
    linear = np.array([*groups.shares[:2], groups.contrasts[1], within])
    quadratic = np.array([*groups.shares[:2], np.append(factors, 0)[codes]])
    members = sparse.csr_array((np.ones(len(matched)), (codes[matched], matched)), shape=(len(m), len(z)))
    sizes = np.where(groups.sizes[:2] > 1, groups.sizes[:2], np.nan)[:, None]

    std_diff, deviate = np.empty((2, len(terms)))
    step = max(_CELLS // len(z), 1)
    for start in range(0, len(terms), step):
        values = np.array([term.values() for term in terms[start : start + step]]).T.copy()
        sums, squares = linear @ values, quadratic @ values**2
        between = (factors / size) @ (members @ values) ** 2
        spread = pooled_spread(np.maximum(squares[:2] - sums[:2] ** 2, 0) * sizes / (sizes - 1))
        # A term that is constant within every set leaves only rounding, above and below the line.
        varies = squares[2] - between > 1e-10 * squares[2]
        with np.errstate(divide="ignore", invalid="ignore"):
            std_diff[start : start + step] = np.where(varies, sums[2] / spread, 0)
            deviate[start : start + step] = np.where(varies, sums[3] / np.sqrt(squares[2] - between), 0)
    names, sources, formulas = (tuple(getattr(t, f) for t in terms) for f in ("name", "sources", "formula"))
    return Checks(names, sources, formulas, std_diff, deviate)
