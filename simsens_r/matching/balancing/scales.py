"""The standardised differences of any collection of sets, as sums over the sets."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from simsens_r.columns.covariates import Covariates
from simsens_r.columns.roles import Treatment
from simsens_r.matching.diagnostics.balance import compared_columns, pooled_spread, scaled, set_totals
from simsens_r.runtime.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Scales:
    """The rows of the balance table that vary, in the units of their standardised differences."""

    names: tuple[str, ...]
    values: FloatArray  # a row for each row of the data; 0 where not observed, which is the mean
    gappy: IntArray  # the columns with missing values
    observed: FloatArray  # for those columns, 1 or 0
    z: BoolArray
    weightings: tuple[str, str]

    @classmethod
    def of(
        cls, covariates: Covariates | None, logit: FloatArray | None, arms: Treatment, estimand: str
    ) -> "Scales":
        """Both the estimand's weights and the mean test's are held, since either can drift alone."""
        names: list[str] = []
        columns, gaps = [], {}
        for name, values, seen in compared_columns(covariates, logit, arms):
            units, z = scaled(values[seen])[0], arms.z[seen]
            if z.all() or not z.any() or not units.any():
                continue
            variances = [units[arm].var(ddof=1) if arm.sum() > 1 else np.nan for arm in (z, ~z)]
            column = np.zeros(len(seen))
            # A column that is constant within each arm has an infinite difference, which no sets can mend.
            column[seen] = (units - units.mean()) / np.fmax(pooled_spread(np.array(variances)), 1e-6)
            if (seen != arms.known).any():
                gaps[len(names)] = seen
            names.append(name)
            columns.append(column)
        n = len(arms.z)
        values, observed = (
            np.array(x, float).reshape(-1, n).T.copy() for x in (columns, list(gaps.values()))
        )
        return cls(tuple(names), values, np.array(list(gaps), int), observed, arms.z, (estimand, "test"))

    def by_set(self, members: sparse.csr_array) -> tuple[FloatArray, FloatArray]:
        """Differences of means, as sets × columns, and their weights, as weightings × sets × columns."""
        means, counts = [], []
        for arm in (self.z, ~self.z):
            own = sparse.csr_array(
                (1.0 * arm[members.indices], members.indices, members.indptr), members.shape
            )
            count = np.repeat(own.sum(axis=1)[:, None], len(self.names), axis=1)
            count[:, self.gappy] = own @ self.observed
            means.append(own @ self.values / np.maximum(count, 1))
            counts.append(count)
        return means[0] - means[1], np.array([set_totals(counts[0], counts[1], w) for w in self.weightings])

    def differences(self, codes: IntArray) -> FloatArray:
        """A matching's standardised differences, as weightings × columns. 0 where no set can show one."""
        gaps, weights = self.by_set(members_of(codes))
        return np.einsum("wsk,sk->wk", weights, gaps) / np.maximum(weights.sum(axis=1), 1e-300)


def members_of(codes: IntArray) -> sparse.csr_array:
    """A row for each set, in the order of the codes, with a 1 for each of its rows."""
    rows = np.flatnonzero(codes >= 0)
    sizes = np.bincount(codes[rows])
    starts = np.append(0, sizes[sizes > 0].cumsum())
    order = rows[np.argsort(codes[rows], kind="stable")]
    return sparse.csr_array((np.ones(len(rows)), order, starts), shape=(len(starts) - 1, len(codes)))
