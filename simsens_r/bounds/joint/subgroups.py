"""The submax test: the largest deviate over all sets and over each subgroup of them."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from simsens_r.bounds.bias import Bias
from simsens_r.bounds.caveats import caveats
from simsens_r.bounds.hypothesis import Hypothesis, Moments, correlation_of
from simsens_r.bounds.procedure import Procedure, Tail, Tested
from simsens_r.columns.roles import read_labels
from simsens_r.errors import SimsensError
from simsens_r.files.frames import listing
from simsens_r.matching.result import matching_parts
from simsens_r.numerics.maximum import largest_tail
from simsens_r.runtime.arguments import SIDES, several
from simsens_r.runtime.arrays import BoolArray

_MOST_COMPARISONS = 100
_REMEDY = "Treat a borderline result as not significant, or use fewer and larger subgroups."


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Subgroups:
    """A test of no effect anywhere, that looks in each subgroup too. `Sensitivity.subgroups` describes it."""

    gamma: float
    delta: float
    pvalue: float
    deviate: float
    direction: str
    method: str
    table: pd.DataFrame
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"Subgroups(gamma={self.gamma:g}, delta={self.delta:g}, pvalue={self.pvalue:.4g}, "
            f"deviate={self.deviate:.4g}, largest={self.table['deviate'].idxmax()!r})"
        )


def _comparisons(tested: Tested, by: Hashable | Iterable[Hashable]) -> tuple[dict[str, BoolArray], list[str]]:
    """Which sets are in each comparison, and a note on those that are in no subgroup."""
    parts, sample = matching_parts(tested.matching), tested.sample
    n_sets, notes = len(sample.labels), []
    comparisons = {"all": np.ones(n_sets, bool)}
    for name in several("by", by):
        column = read_labels(parts.data, name, "Subgroup")
        if column.name in (parts.treatment.name, sample.outcome, sample.event_name):
            raise SimsensError(
                f"`by` names {column.name!r}, the treatment or the outcome. Subgroups must be of something "
                "that was fixed before treatment."
            )
        codes, of_set = column.codes[sample.rows], np.empty(n_sets, np.int64)
        levels = _in_order(np.unique(codes[codes >= 0]).tolist(), column.labels)
        if len(comparisons) + len(levels) > _MOST_COMPARISONS:
            raise SimsensError(
                f"{column.name!r} has {len(levels):,} values, and there may be {_MOST_COMPARISONS} "
                "comparisons in all. Cut it into a few groups, and match exactly on those."
            )
        of_set[sample.codes] = codes
        of_set[sample.codes[codes != of_set[sample.codes]]] = -1
        comparisons |= {f"{column.name} = {column.labels[code]}": of_set == code for code in levels}
        if mixed := int((of_set < 0).sum()):
            notes.append(
                f"In {mixed:,} of {n_sets:,} sets the rows differ in {listing([column.name])} or lack it, so "
                "those sets are in none of its subgroups. `Design(exact=...)` keeps like with like."
            )
    return comparisons, notes


def _in_order(codes: list[int], labels: Sequence[str]) -> list[int]:
    numbers = pd.to_numeric(pd.Series([labels[code] for code in codes]), errors="coerce").fillna(math.inf)
    return [code for *_, code in sorted(zip(numbers, (labels[c] for c in codes), codes, strict=True))]


def _tails(procedure: Procedure, whole: Hypothesis, sets: BoolArray, bias: Bias, level: float) -> list[Tail]:
    """The bound on the share of the statistic that `sets` hold; for an adaptive test, on both statistics'."""
    scores, inside = whole.scores, sets[whole.layout.set_of]
    shares = (
        Hypothesis(replace(scores, q=each.scores.q * inside, r=whole.response, rival=None))
        for each in whole.statistics
    )
    return [procedure.tail(share, bias, level) for share in shares]


def _one_side(
    procedure: Procedure, side: int, comparisons: Iterable[BoolArray], bias: Bias, level: float
) -> tuple[Tail, list[float]]:
    """The leading comparison's tail with the joint p-value; and each deviate, NaN if it has no sets."""
    whole = procedure.hypothesis(0.0, side)
    deviates, varying, leaders = [], list[Moments](), list[Tail]()
    for sets in comparisons:
        tails = _tails(procedure, whole, sets, bias, level) if sets.any() else []
        deviates.append(max((tail.deviate for tail in tails), default=math.nan))
        varying += [tail.moments for tail in tails if tail.moments.variance]
        leaders = [max([*leaders, *tails], key=lambda tail: tail.deviate)]
    (best,) = leaders
    pvalue = largest_tail(best.deviate, correlation_of(varying)) if varying else best.pvalue
    return best._replace(pvalue=pvalue), deviates


def subgroups_of(tested: Tested, by: Hashable | Iterable[Hashable], bias: Bias, alpha: float) -> Subgroups:
    """The test, from scores that all comparisons share. An exact method gives way to an approximation."""
    (comparisons, notes), procedure, sides = (
        _comparisons(tested, by),
        tested.procedure,
        SIDES[tested.alternative],
    )
    if procedure.method == "exact":
        procedure = replace(procedure, method="normal" if procedure.layout.full_matching else "linear")
    found = {
        side: _one_side(procedure, side, comparisons.values(), bias, alpha / len(sides)) for side in sides
    }
    side = min(found, key=lambda side: (found[side][0].pvalue, -found[side][0].deviate))
    best, deviates = found[side]
    table = {"n_sets": [int(sets.sum()) for sets in comparisons.values()], "deviate": deviates}
    return Subgroups(
        gamma=bias.gamma,
        delta=bias.delta,
        pvalue=min(len(sides) * best.pvalue, 1.0),
        deviate=best.deviate,
        direction="greater" if side > 0 else "less",
        method=procedure.method,
        table=pd.DataFrame(table, index=pd.Index(list(comparisons), name="comparison", dtype=object)),
        notes=(*dict.fromkeys(notes), *caveats(procedure, best, _REMEDY)),
    )
