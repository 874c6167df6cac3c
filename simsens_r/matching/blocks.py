"""From checked columns and a design to the blocks that an engine solves."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from simsens_r.columns.covariates import Covariates
from simsens_r.columns.roles import Labels, Treatment
from simsens_r.errors import SimsensError
from simsens_r.matching.constraints.named import Named
from simsens_r.matching.design import Design
from simsens_r.matching.distances.coordinates import coordinates, within_arms
from simsens_r.matching.distances.pairs import ListedPairs, Pairs, PointPairs, Points, penalty
from simsens_r.matching.sets import SetAssignment
from simsens_r.runtime.arrays import FloatArray, IntArray

# The penalty magnifies the fit's last digits, which vary with the covariates' coding and must settle no tie.
_SCORE_STEPS = 2.0**40
_GATE_STEPS = 2.0**30  # to a standard deviation; whole numbers make "within the caliper" exact and symmetric


@dataclass(frozen=True, eq=False)
class Block:
    """Rows that are matched among themselves, as positions in the data, in random order."""

    name: str
    treated: IntArray
    controls: IntArray
    pairs: Pairs


@dataclass(frozen=True, eq=False)
class Problem:
    """A design applied to data. `order` is a random order of the rows, which settles every tie."""

    design: Design
    index: pd.Index
    arms: Treatment
    covariates: Covariates | None
    logit: FloatArray | None
    exact: Labels
    order: IntArray
    named: Named = field(default_factory=Named)

    def with_pairs(self, pairs: Pairs) -> "Problem":
        """The same problem on other distances, which must forbid the same pairs."""
        altered = replace(self)
        vars(altered).update(pairs=pairs, score=self.score, eligible=self.eligible)
        return altered

    @cached_property
    def score(self) -> FloatArray | None:
        """The logit in pooled within-arm standard deviations, or None where no caliper applies."""
        if self.logit is None or self.design.caliper is None:
            return None
        rows = self.arms.known & ~np.isnan(self.logit)
        z, logit = self.arms.z[rows], self.logit[rows]
        if z.all() or not z.any():
            return None
        spread = np.linalg.norm(within_arms(logit, z))
        if spread <= 1e-9:
            return None
        return np.round(np.where(rows, self.logit - logit.mean(), 0) / spread * _SCORE_STEPS) / _SCORE_STEPS

    @cached_property
    def pairs(self) -> Pairs:
        """Every row against every row, by position in the data."""
        design, n, groups = self.design, len(self.index), self.exact.codes
        score = np.zeros(n) if self.score is None else self.score
        width = np.inf if self.score is None or design.caliper is None else design.caliper
        gate, reach = np.zeros(n), 0.0
        if design.strict_caliper and width < np.ptp(score):
            gate, reach = np.round(score * _GATE_STEPS), np.floor(width * _GATE_STEPS) + 1
        if design.strict_caliper or width >= np.ptp(score):
            score, width = np.zeros(n), np.inf
        gate = gate + groups * (np.ptp(gate) + reach + 1)
        spans = np.nan_to_num(np.reshape(list(self.named.spans.values()), (-1, n)).T)
        if isinstance(design.distance, str):
            points = Points(self._coordinates(), score, gate, spans, np.empty((n, 0), np.int64))
            return PointPairs(points, points, width, reach)
        from scipy import sparse

        from simsens_r.matching.distances.matrices import permitted_pairs

        i, j, values = permitted_pairs(design.distance, self.index, self.arms)
        kept = np.abs(gate[i] - gate[j]) <= reach
        for span in spans.T:
            kept &= np.abs(span[i] - span[j]) <= 1
        i, j = i[kept], j[kept]
        values = values[kept] + penalty(score[i] - score[j], width)
        return ListedPairs(sparse.csr_array((values, (i, j)), shape=(n, n)))

    def _coordinates(self) -> FloatArray:
        if self.design.distance == "propensity" and self.logit is not None:
            return np.nan_to_num(self.logit)[:, None]
        if self.covariates is None:
            remedy = (
                'To match on your own scores alone, give `distance="propensity"`.'
                if self.logit is not None
                else "To use exact strata alone as the sets, give their columns as `sets=`."
            )
            raise SimsensError(f"The {self.design.distance} distance needs `covariates=`. {remedy}")
        known = self.arms.known
        if known.all():
            return coordinates(self.design.distance, self.covariates.matrix, self.arms.z)
        found = coordinates(self.design.distance, self.covariates.matrix[known], self.arms.z[known])
        x = np.zeros((len(known), found.shape[1]))
        x[known] = found
        return x

    @cached_property
    def eligible(self) -> SetAssignment:
        """The rows that have a permitted partner, by exact block, and the reason for each other row."""
        z, n = self.arms.z, len(self.index)
        columns = f"one of {self.exact.name}" if len(self.design.exact) > 1 else self.exact.name
        rows = SetAssignment.of(self.exact.codes, self.exact.labels, f"{columns} is missing")
        rows = rows.without(~self.arms.known, "treatment is missing")
        if self.logit is not None and (self.design.caliper or _is_propensity(self.design.distance)):
            rows = rows.without(np.isnan(self.logit), "propensity score is missing")
        for name, span in self.named.spans.items():
            rows = rows.without(np.isnan(span), f"{name} is missing")
        where = "its exact block has" if self.design.exact else "there is"
        for arm, name in ((z, "treated row"), (~z, "control")):
            rows = rows.without(~np.isin(rows.codes, rows.codes[arm]), f"{where} no {name}")
        treated, controls = (np.flatnonzero(arm & (rows.codes >= 0)) for arm in (z, ~z))
        pairs = self.pairs.bare().take(treated, controls)
        several = len(self.named.spans) + self.design.strict_caliper > 1
        how = f"within the caliper{'s' * several}" if isinstance(pairs, PointPairs) else "is permitted"
        for own, side, name in ((treated, pairs, "control"), (controls, pairs.transposed(), "treated row")):
            alone = np.zeros(n, bool)
            alone[own] = ~side.partnered()
            rows = rows.without(alone, f"no {name} {how}")
        return rows

    @cached_property
    def blocks(self) -> list[Block]:
        """One block for each exact group."""
        rows = self._shuffled()
        codes = self.eligible.codes[rows]
        parts = np.split(rows[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])
        return [self._block(name, part) for name, part in zip(self.eligible.labels, parts, strict=False)]

    def merged(self) -> Block:
        """All the blocks as one, for a constraint that spans them. Pairs across blocks stay forbidden."""
        return self._block("", self._shuffled())

    def _shuffled(self) -> IntArray:
        return self.order[self.eligible.codes[self.order] >= 0]

    def _block(self, name: str, rows: IntArray) -> Block:
        treated, controls = rows[self.arms.z[rows]], rows[~self.arms.z[rows]]
        return Block(name, treated, controls, self.pairs.take(treated, controls))


def _is_propensity(distance: object) -> bool:
    return isinstance(distance, str) and distance == "propensity"
