"""`senfm` and `senfmCI`, as in Rosenbaum's R package sensitivityfull."""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.bounds.bias import Bias
from simsens_r.bounds.estimates.intervals import estimate_of
from simsens_r.bounds.inference import bounds_of
from simsens_r.bounds.layout import Layout
from simsens_r.bounds.procedure import Procedure
from simsens_r.bounds.scores.huber import Huber, HuberTest
from simsens_r.columns.outcome import Kind
from simsens_r.compat.saved import Saved
from simsens_r.errors import SimsensError, warn_each
from simsens_r.files.r.handed import numbers_from_r
from simsens_r.runtime.arguments import SIDES, flag, number, odds_ratio, one_of, proportion


@dataclass(frozen=True)
class SenfmResult(Saved):
    """What `senfm` returns. A field reads as `result.pval` or `result["pval"]`.

    Attributes
    ----------
    pval : float
        The upper bound on the one-sided p-value.
    deviate : float
        The normal deviate that gives it.
    statistic, expectation, variance : float
        The M-statistic, and its mean and variance in the worst case.
    """

    pval: float
    deviate: float
    statistic: float
    expectation: float
    variance: float


@dataclass(frozen=True)
class SenfmCIResult(Saved):
    """What `senfmCI` returns. A field reads as `result.description` or `result["description"]`.

    Attributes
    ----------
    PointEstimates : tuple of float
        The least and the greatest estimate.
    ConfidenceInterval : tuple of float
        The confidence limits. One that does not exist is infinite.
    description : str
        The interval's kind, coverage and Γ.
    """

    PointEstimates: tuple[float, float]
    ConfidenceInterval: tuple[float, float]
    description: str


def _procedure(y: Any, treated1: Any, inner: float, trim: float, lambda_: float) -> Procedure:
    try:
        matrix = numbers_from_r(pd.DataFrame(y).to_numpy(float, na_value=np.nan))
    except (TypeError, ValueError) as error:
        raise SimsensError(f"`y` must be a matrix of numbers, with a row for each set: {error}.") from error
    if not len(matrix) or matrix.shape[1] < 2 or np.isnan(matrix[:, :2]).any():
        raise SimsensError(
            "`y` needs a row for each set, with values in its first two columns. "
            "Put the lone treated unit or lone control first, and pad the row's end with NaN."
        )
    if np.isinf(matrix).any():
        raise SimsensError("`y` holds an infinite value. Correct it, or mark it NaN.")
    lone_treated = pd.Series(np.ravel(treated1))
    if len(lone_treated) != len(matrix) or lone_treated.hasnans or not set(lone_treated) <= {0, 1}:
        raise SimsensError(f"`treated1` must be True or False for each of the {len(matrix):,} rows of `y`.")
    sets, columns = np.nonzero(~np.isnan(matrix))
    z = (columns == 0) == lone_treated.to_numpy(bool)[sets]
    test = Huber(inner=inner, trim=trim, quantile=proportion("lambda_", lambda_))
    return Procedure(Layout(matrix[sets, columns], z, sets.astype(np.int64), Kind.NUMERIC), HuberTest(test))


def senfm(
    y: Any,
    treated1: Any,
    gamma: float = 1,
    inner: float = 0,
    trim: float = 3,
    lambda_: float = 0.5,
    tau: float = 0,
    alternative: str = "greater",
) -> SenfmResult:
    """Bound the p-value of Huber's M-test in a full matching, as R's `senfm` does.

    Parameters
    ----------
    y : matrix
        A row for each set, padded with NaN. Its first column is the lone treated unit where `treated1` is
        true, and the lone control elsewhere.
    treated1 : list of bool
        For each set, whether it has one treated unit, and not one control.
    gamma : float, default 1
        Γ, the confounder's odds ratio with treatment.
    inner, trim : float, default 0 and 3
        A scaled difference counts as 0 up to `inner`, and counts no further beyond `trim`.
    lambda_ : float, default 0.5
        The quantile of the absolute differences that scales them. It is R's `lambda`.
    tau : float, default 0
        The additive effect under the null hypothesis.
    alternative : {"greater", "less"}, default "greater"
        The side of `tau` on which the effect is sought.

    Returns
    -------
    SenfmResult
        `pval`, `deviate`, `statistic`, `expectation` and `variance`.

    References
    ----------
    Rosenbaum, P. R. sensitivityfull: Sensitivity analysis for full matching in observational studies.
    R package, version 1.5.6.

    Examples
    --------
    >>> y = 20 * [[2.2, 0.5, -0.8], [1.4, 1.9, None], [0.3, 1.4, 1.8]]
    >>> round(senfm(y, 20 * [True, True, False], gamma=2).deviate, 2)
    4.61
    """
    procedure, bias = _procedure(y, treated1, inner, trim, lambda_), Bias(odds_ratio("gamma", gamma), inf)
    (side,) = SIDES[one_of("alternative", alternative, ("greater", "less"))]
    (bound,) = bounds_of(procedure, {side: procedure.hypothesis(number("tau", tau), side)}, [bias], 0.05)
    warn_each(bound.notes)
    return SenfmResult(bound.pvalue, bound.deviate, bound.statistic, bound.expectation, bound.variance)


def senfmCI(
    y: Any,
    treated1: Any,
    gamma: float = 1,
    inner: float = 0,
    trim: float = 3,
    lambda_: float = 0.5,
    alpha: float = 0.05,
    twosided: bool = True,
    upper: bool = True,
) -> SenfmCIResult:
    """Invert `senfm` for the estimates and the interval of an additive effect, as R's `senfmCI` does.

    Parameters
    ----------
    y : matrix
        A row for each set, padded with NaN. Its first column is the lone treated unit where `treated1` is
        true, and the lone control elsewhere.
    treated1 : list of bool
        For each set, whether it has one treated unit, and not one control.
    gamma : float, default 1
        Γ, the confounder's odds ratio with treatment.
    inner, trim : float, default 0 and 3
        A scaled difference counts as 0 up to `inner`, and counts no further beyond `trim`.
    lambda_ : float, default 0.5
        The quantile of the absolute differences that scales them. It is R's `lambda`.
    alpha : float, default 0.05
        The interval has coverage 1 − `alpha`.
    twosided : bool, default True
        Whether the interval has two ends.
    upper : bool, default True
        With `twosided=False`, True gives the interval that is open above, and False the other.

    Returns
    -------
    SenfmCIResult
        `PointEstimates`, `ConfidenceInterval` and `description`.

    References
    ----------
    Rosenbaum, P. R. sensitivityfull: Sensitivity analysis for full matching in observational studies.
    R package, version 1.5.6.

    Examples
    --------
    >>> y = [[x + 1 + x % 3, x] for x in range(30)]
    >>> senfmCI(y, 30 * [True]).PointEstimates
    (2.0, 2.0)
    """
    procedure, bias = _procedure(y, treated1, inner, trim, lambda_), Bias(odds_ratio("gamma", gamma), inf)
    one_sided = "greater" if flag("upper", upper) else "less"
    alternative = "two-sided" if flag("twosided", twosided) else one_sided
    found = estimate_of(procedure, bias, 1 - proportion("alpha", alpha), alternative)
    warn_each(found.notes)
    kind = "Two-sided" if twosided else "One-sided"
    description = f"{kind} interval with coverage {found.confidence_level:g}, at gamma {bias.gamma:g}"
    return SenfmCIResult((found.low, found.high), (found.ci_low, found.ci_high), description)
