"""R's `poly`, `bs` and `ns`. A missing value stays missing."""

import numpy as np

from simsens_r.columns.formula.vectors import (
    FALSE,
    NULL,
    Basis,
    Scope,
    TermError,
    Value,
    as_numbers,
    constant,
    count,
    flag,
)
from simsens_r.runtime.arrays import FloatArray
from simsens_r.runtime.limits import check_covariate_columns

_LINEAR, _CUBIC = constant(1), constant(3)


def _for_all_rows(x: FloatArray, columns: np.ndarray) -> Basis:
    result = np.full((len(x), columns.shape[1]), np.nan)
    result[~np.isnan(x)] = columns
    return Basis(result)


def poly(
    scope: Scope, x: Value, dots: list[Value] | None = None, degree: Value = _LINEAR, raw: Value = FALSE
) -> Basis:
    """Orthogonal polynomials, by their three-term recurrence, or plain powers."""
    if dots and (len(dots) > 1 or len(dots[0]) > 1):
        raise TermError(
            "can have one column and its degree, as in poly(x, 2, raw = TRUE). "
            "For two columns, write poly(x, 2) + poly(y, 2) + x:y"
        )
    values, top = scope.finite(x), count(dots[0] if dots else degree, "degree", 1)
    check_covariate_columns(len(values), top)
    if flag(raw, "raw"):
        return Basis(values[:, None] ** np.arange(1, top + 1))
    seen = values[~np.isnan(values)]
    if len(np.unique(seen)) <= top:
        raise TermError(f"needs more than {top} distinct values. Ask for fewer columns")
    seen = (seen - seen.mean()) / seen.std()
    columns, squares = [np.ones(len(seen))], [float(len(seen))]
    for k in range(top):
        column = (seen - np.sum(seen * columns[k] ** 2) / squares[k]) * columns[k]
        columns.append(column - squares[k] / squares[k - 1] * columns[k - 1] if k else column)
        squares.append(np.sum(columns[-1] ** 2))
    return _for_all_rows(values, np.stack(columns[1:], axis=1) / np.sqrt(squares[1:]))


def _knots(
    scope: Scope, values: FloatArray, df: Value, knots: Value, boundary: Value, least: int, degree: int
) -> FloatArray:
    """The knots that are given, or quantiles, between repeats of the two ends. `least` is the smallest df."""
    seen = values[~np.isnan(values)]
    ends = np.sort(scope.finite(boundary)) if len(boundary) or not seen.size else [seen.min(), seen.max()]
    if (
        len(ends) != 2
        or not ends[0] < ends[1]
        or not (inside := seen[(ends[0] <= seen) & (seen <= ends[1])]).size
    ):
        raise TermError("needs two different ends, or Boundary.knots, with values between them")
    if len(knots) or not len(df):
        inner = np.sort(as_numbers(knots).values)
    else:
        inner = np.quantile(inside, np.linspace(0, 1, count(df, "df", least) - least + 2)[1:-1])
    check_covariate_columns(len(values), len(inner) + least)
    if not ((ends[0] <= inner) & (inner < ends[1])).all():
        raise TermError(
            "has a knot at the top of the values, or beyond them. Give knots = c(...) inside them"
        )
    if tied := np.count_nonzero(inner == ends[0]):
        scope.caution(
            f"has {tied} of its knots at the lowest value, {ends[0]:g}, so it bends less than its columns "
            "suggest. R 4.2 leaves them there too, and newer versions move them. Give knots = c(...) above it"
        )
    return np.concatenate([[ends[0]] * (degree + 1), inner, [ends[1]] * (degree + 1)])


def _b_splines(knots: FloatArray, degree: int, x: FloatArray, derivative: int = 0) -> FloatArray:
    """A column for each B-spline. One that lies wholly on repeats of the lowest knot is 0."""
    from scipy.interpolate import BSpline

    flat = np.count_nonzero(knots == knots[0]) - degree - 1
    n_columns = len(knots) - degree - 1
    return BSpline(knots[flat:], np.eye(n_columns)[flat:], degree)(x, nu=derivative)


def bs(
    scope: Scope,
    x: Value,
    df: Value = NULL,
    knots: Value = NULL,
    degree: Value = _CUBIC,
    intercept: Value = FALSE,
    boundary_knots: Value = NULL,
) -> Basis:
    """B-splines. Beyond the boundary, the last piece goes on."""
    values, power, whole = scope.finite(x), count(degree, "degree", 1), int(flag(intercept, "intercept"))
    all_knots = _knots(scope, values, df, knots, boundary_knots, power + whole, power)
    return _for_all_rows(values, _b_splines(all_knots, power, values[~np.isnan(values)])[:, 1 - whole :])


def ns(
    scope: Scope,
    x: Value,
    df: Value = NULL,
    knots: Value = NULL,
    intercept: Value = FALSE,
    boundary_knots: Value = NULL,
) -> Basis:
    """Natural cubic splines: the combinations of B-splines that are straight at the boundary and beyond."""
    values, whole = scope.finite(x), int(flag(intercept, "intercept"))
    all_knots = _knots(scope, values, df, knots, boundary_knots, 1 + whole, 3)
    ends, seen = all_knots[[0, -1]], values[~np.isnan(values)]
    nearest = np.clip(seen, *ends)
    splines, beyond = _b_splines(all_knots, 3, nearest), seen != nearest
    splines[beyond] += (seen - nearest)[beyond, None] * _b_splines(all_knots, 3, nearest[beyond], 1)
    curvature = _b_splines(all_knots, 3, ends, 2)[:, 1 - whole :]
    straight = np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
    return _for_all_rows(values, splines[:, 1 - whole :] @ straight)
