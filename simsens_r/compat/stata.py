"""`pairsimsens` and `arsimsens`, as in Lempert's Stata commands (Observational Studies 1, 2015)."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.bounds.bias import Bias
from simsens_r.bounds.estimates.inversion import EffectSearch
from simsens_r.bounds.hypothesis import Hypothesis
from simsens_r.bounds.inference import bounds_of
from simsens_r.bounds.layout import Layout
from simsens_r.bounds.procedure import Procedure
from simsens_r.bounds.results import Bound
from simsens_r.bounds.scores.base import scaled_ranks
from simsens_r.bounds.sensitivity import SensitivityParts, sensitivity_parts
from simsens_r.bounds.setup import sensitivity
from simsens_r.compat.saved import Saved
from simsens_r.errors import SimsensError, warn_each
from simsens_r.matching.result import Matching
from simsens_r.numerics.normal import normal_tail
from simsens_r.runtime.arguments import flag, odds_ratio


@dataclass(frozen=True, kw_only=True, eq=False)
class _StataResult(Saved):
    gam: float
    del_: float
    tsobs: float
    dev: float
    pval: float
    hle: float | None = None
    hlr: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class PairsimsensResult(_StataResult):
    """What `pairsimsens` returns. A field reads as `result.pval` or `result["pval"]`.

    Attributes
    ----------
    gam, del_ : float
        The Γ and Δ that were given.
    tsobs, dev, pval : float
        The statistic, its normal deviate and the upper bound on the one-sided p-value.
    hle, hlr : float or None
        With `hlestimate`, the least Hodges-Lehmann estimate, and the same to three decimals.
    apval, p, dmp : float, float and int, or None
        For McNemar's test: the normal p-value, the worst-case chance that a discordant pair favours the
        treated, and the number of such pairs.
    mu, sig2 : float or None
        For the signed rank test: the worst-case mean and variance.
    retmat : pandas.DataFrame or None
        For the signed rank test: each untied pair's `stratum`, `rank`, `theta`, `pi` and `p`.
    """

    apval: float | None = None
    p: float | None = None
    dmp: int | None = None
    mu: float | None = None
    sig2: float | None = None
    retmat: pd.DataFrame | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True, eq=False)
class ArsimsensResult(_StataResult):
    """What `arsimsens` returns. A field reads as `result.pval` or `result["pval"]`.

    Attributes
    ----------
    gam, del_ : float
        The Γ and Δ that were given.
    tsobs, dev, pval : float
        The statistic, its normal deviate and the upper bound on the one-sided p-value.
    hle, hlr : float or None
        With `hlestimate`, the least Hodges-Lehmann estimate, and the same to three decimals.
    summu_imax, sumvar_imax : float
        The worst-case mean and variance.
    """

    summu_imax: float
    sumvar_imax: float


def _analysis(data: Any, response: Hashable, treat: Hashable, sets: Hashable, **how: Any) -> SensitivityParts:
    matching = Matching.from_sets(data, treatment=treat, sets=sets)
    return sensitivity_parts(sensitivity(matching, outcome=response, **how))


def _saved(
    procedure: Procedure, scored: Callable[[float], Hypothesis], bias: Bias, hlestimate: bool
) -> tuple[Bound, dict[str, Any]]:
    """The bound, and the fields that both commands save. The estimate holds the mean at that for τ = 0."""
    hypothesis = scored(0.0)
    (bound,) = bounds_of(procedure, {1: hypothesis}, [bias], 0.05)
    warn_each(bound.notes)
    saved = {"gam": bias.gamma, "del_": bias.delta, "tsobs": bound.statistic, "dev": bound.deviate}
    if flag("hlestimate", hlestimate):
        if not hypothesis.rounding:
            raise SimsensError("The responses are tied in every stratum, so there is no estimate to give.")
        search = EffectSearch(hypothesis.layout)
        estimate = search.balance_point(
            lambda tau: scored(tau).statistic - bound.expectation, hypothesis.rounding
        )
        saved |= {"hle": estimate, "hlr": round(estimate, 3)}
    return bound, saved | {"pval": bound.pvalue}


def _pair_table(parts: SensitivityParts, bias: Bias) -> pd.DataFrame:
    """For each untied pair: its adjusted rank, and the chances θ, π and p of Lempert's equation 5."""
    rank = parts.procedure.hypothesis(0.0, 1).response[1::2]
    labels, rank = np.array(parts.sample.labels)[rank > 0], rank[rank > 0]
    theta, pi = 1 / (1 + bias.delta**-rank), 1 / (1 + 1 / bias.gamma)
    p = pi * theta + (1 - pi) * (1 - theta)
    return pd.DataFrame({"stratum": labels, "rank": rank, "theta": theta, "pi": pi, "p": p})


def pairsimsens(
    data: Any,
    response: Hashable,
    treat: Hashable,
    str: Hashable,
    gam: float = 1,
    del_: float = 1,
    mcnemar: bool = False,
    wsignedrank: bool = False,
    hlestimate: bool = False,
) -> PairsimsensResult:
    """Bound the p-value in matched pairs at (Γ, Δ), as Stata's `pairsimsens` does.

    Parameters
    ----------
    data : data frame or dict of columns
        A row for each subject. Filter it in place of Stata's `if` and `in`.
    response, treat, str : column name
        The outcome, the treatment and the pair.
    gam, del_ : float, default 1
        Γ and Δ, the confounder's odds ratios with the treatment and the outcome. If either is 1 there is
        no confounding. `del_` is Stata's `del`.
    mcnemar : bool, default False
        Use McNemar's test, exactly, for a 0/1 outcome. Give this or `wsignedrank`.
    wsignedrank : bool, default False
        Use Wilcoxon's signed rank test, by the normal approximation. Tied pairs are dropped.
    hlestimate : bool, default False
        With `wsignedrank`, find the least Hodges-Lehmann estimate too.

    Returns
    -------
    PairsimsensResult
        Stata's saved results, such as `pval`, `dev` and `hle`.

    References
    ----------
    Lempert, D. (2015). Simultaneous sensitivity analysis in Stata: arsimsens and pairsimsens.
    Observational Studies 1(2), 74–90.

    Examples
    --------
    >>> data = pd.DataFrame({"pair": 2 * list(range(7)), "z": 7 * [1] + 7 * [0], "y": 7 * [1] + 7 * [0]})
    >>> round(pairsimsens(data, "y", treat="z", str="pair", gam=2, del_=2, mcnemar=True).pval, 6)
    0.016334
    """
    if flag("mcnemar", mcnemar) == flag("wsignedrank", wsignedrank):
        raise SimsensError("Choose one test: `mcnemar=True` for a 0/1 response, or else `wsignedrank=True`.")
    if mcnemar and hlestimate:
        raise SimsensError("`hlestimate` is for the signed rank test. Give it with `wsignedrank=True`.")
    bias = Bias(odds_ratio("gam", gam), odds_ratio("del_", del_))
    test, method = ("mcnemar", "exact") if mcnemar else ("signed_rank", "normal")
    parts = _analysis(data, response, treat, str, test=test, method=method)
    sample, procedure = parts.sample, parts.procedure
    untied = procedure.hypothesis(0.0, 1).span > 0
    if not untied.any():
        raise SimsensError(f"Every pair is tied on {sample.outcome!r}, and this command drops tied pairs.")
    kept = untied[sample.codes]
    layout = Layout(sample.y[kept], sample.z[kept], (untied.cumsum() - 1)[sample.codes[kept]])
    procedure = Procedure(layout, procedure.test, method=method)
    bound, saved = _saved(procedure, lambda tau: procedure.hypothesis(tau, 1), bias, hlestimate)
    if wsignedrank:
        table = _pair_table(parts, bias)
        return PairsimsensResult(**saved, mu=bound.expectation, sig2=bound.variance, retmat=table)
    discordant = int(untied.sum())
    chance = bound.expectation / discordant
    return PairsimsensResult(**saved, apval=normal_tail(bound.deviate), p=chance, dmp=discordant)


def arsimsens(
    data: Any,
    response: Hashable,
    treat: Hashable,
    str: Hashable,
    gam: float = 1,
    del_: float = 1,
    verbose: bool = False,
    hlestimate: bool = False,
) -> ArsimsensResult:
    """Bound the aligned rank test's p-value in a full matching at (Γ, Δ), as Stata's `arsimsens` does.

    As in Stata, aligned responses are ranked as they come out of floating point, which splits some true
    ties.

    Parameters
    ----------
    data : data frame or dict of columns
        A row for each subject. Filter it in place of Stata's `if` and `in`.
    response, treat, str : column name
        The outcome, the treatment and the matched set.
    gam, del_ : float, default 1
        Γ and Δ, the confounder's odds ratios with the treatment and the outcome. If either is 1 there is
        no confounding. `del_` is Stata's `del`.
    verbose : bool, default False
        Accepted, though there is no progress to show.
    hlestimate : bool, default False
        Find the least Hodges-Lehmann estimate too.

    Returns
    -------
    ArsimsensResult
        Stata's saved results, such as `pval`, `dev` and `hle`.

    References
    ----------
    Lempert, D. (2015). Simultaneous sensitivity analysis in Stata: arsimsens and pairsimsens.
    Observational Studies 1(2), 74–90.

    Examples
    --------
    >>> y = [x + x % 5 - 1 for x in range(40)] + list(range(40))
    >>> data = pd.DataFrame({"set": 2 * list(range(40)), "z": 40 * [1] + 40 * [0], "y": y})
    >>> arsimsens(data, "y", treat="z", str="set", hlestimate=True).hlr
    1.0
    """
    from simsens_r.numerics.ranks import tolerant_ranks

    flag("verbose", verbose)
    bias = Bias(odds_ratio("gam", gam), odds_ratio("del_", del_))
    procedure = _analysis(data, response, treat, str, test="aligned_rank", method="normal").procedure
    layout = procedure.layout
    if not layout.full_matching:
        raise SimsensError(
            "A stratum has several treated and several controls, which this command does not take. "
            "Use `sensitivity`, which does."
        )

    def scored(tau: float) -> Hypothesis:
        rows, y = layout.ordered(tau), layout.y - tau * layout.z
        aligned = (y - (np.bincount(layout.codes, y) / layout.sizes)[layout.codes])[rows.rows]
        return Hypothesis(scaled_ranks(rows, tolerant_ranks(aligned, np.zeros(len(y)))))

    bound, saved = _saved(procedure, scored, bias, hlestimate)
    return ArsimsensResult(**saved, summu_imax=bound.expectation, sumvar_imax=bound.variance)
