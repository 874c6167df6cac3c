"""R's `poly`, `bs`, `ns` and `cut`, with R's argument names. A missing value stays missing.

An error's message here continues a sentence that starts with the term.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from simsens_r.columns.variables import Variable
from simsens_r.errors import SimsensError
from simsens_r.runtime.arrays import FloatArray
from simsens_r.runtime.limits import check_covariate_columns

_MOST = 100


def _count(name: str, value: Any, least: int) -> int:
    if not (float(value).is_integer() and least <= value <= _MOST):
        raise SimsensError(f"needs a whole number from {least} to {_MOST} as its {name}")
    return int(value)


def _observed(x: FloatArray, n_columns: int) -> FloatArray:
    check_covariate_columns(len(x), n_columns)
    seen = x[~np.isnan(x)]
    if len(np.unique(seen)) <= n_columns:
        raise SimsensError(f"needs more than {n_columns} distinct values. Ask for fewer columns")
    return seen


def _for_all_rows(x: FloatArray, columns: np.ndarray) -> FloatArray:
    result = np.full((len(x), columns.shape[1]), np.nan)
    result[~np.isnan(x)] = columns
    return result


def poly(x: FloatArray, degree: Any = 1, raw: Any = False) -> FloatArray:
    """Orthogonal polynomials, or plain powers."""
    from formulaic.transforms import poly as polynomials

    degree = _count("degree", degree, 1)
    seen = _observed(x, degree)
    if raw:
        return x[:, None] ** np.arange(1, degree + 1)
    return _for_all_rows(x, np.asarray(polynomials((seen - seen.mean()) / seen.std(), degree=degree)))


def _knots(x: FloatArray, df: Any, knots: Any, least: int, degree: int) -> tuple[FloatArray, FloatArray]:
    """The observed values, and all the knots: those given, or quantiles, between repeats of the two ends."""
    n_inner = np.size(knots) if knots is not None else 0 if df is None else _count("df", df, least) - least
    seen = _observed(x, n_inner + least)
    inner = np.quantile(seen, np.linspace(0, 1, n_inner + 2)[1:-1]) if knots is None else np.sort(knots, None)
    if not ((seen.min() < inner) & (inner < seen.max())).all():
        raise SimsensError("has a knot at or beyond the end of the values. Give `knots = c(...)` inside them")
    return seen, np.concatenate([[seen.min()] * (degree + 1), inner, [seen.max()] * (degree + 1)])


def bs(x: FloatArray, df: Any = None, knots: Any = None, degree: Any = 3) -> FloatArray:
    """B-splines, without the first."""
    from scipy.interpolate import BSpline

    degree = _count("degree", degree, 1)
    seen, knots = _knots(x, df, knots, degree, degree)
    return _for_all_rows(x, BSpline.design_matrix(seen, knots, degree).toarray()[:, 1:])


def ns(x: FloatArray, df: Any = None, knots: Any = None) -> FloatArray:
    """Natural cubic splines: the combinations of B-splines that have no curvature at either end."""
    from scipy.interpolate import BSpline

    seen, knots = _knots(x, df, knots, 1, 3)
    splines = BSpline(knots, np.eye(len(knots) - 4)[:, 1:], 3)
    straight = np.linalg.qr(splines(knots[[0, -1]], nu=2).T, mode="complete")[0][:, 2:]
    return _for_all_rows(x, splines(seen) @ straight)


def cut(x: FloatArray, breaks: Any, right: Any = True) -> Variable:
    """A factor of intervals: those between `breaks`, or that many of equal width."""
    seen = _observed(x, 1)
    if isinstance(breaks, list):
        edges = np.unique(np.array(breaks, float))
    else:
        edges = np.linspace(seen.min(), seen.max(), _count("breaks", breaks, 2) + 1)
        edges[[0, -1]] += np.ptp(seen) * np.array([-0.001, 0.001])
    cells = np.searchsorted(edges, seen, side="left" if right else "right") - 1
    if (outside := seen[(cells < 0) | (cells >= len(edges) - 1)]).size:
        raise SimsensError(f"has no interval for the value {outside[0]:g}. Add -Inf or Inf to its breaks")
    used, codes = np.unique(cells, return_inverse=True)
    names = [f"({a:g}, {b:g}]" if right else f"[{a:g}, {b:g})" for a, b in pairwise(edges)]
    return Variable("cut", _for_all_rows(x, codes[:, None])[:, 0], tuple(names[i] for i in used))
