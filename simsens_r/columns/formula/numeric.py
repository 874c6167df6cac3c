"""R's functions of numbers: those that go row by row, and those that sum a column up."""

from collections.abc import Callable

import numpy as np

from simsens_r.columns.formula.operators import LONGEST_SEQUENCE, sequence
from simsens_r.columns.formula.vectors import (
    FALSE,
    TRUE,
    Numbers,
    Scope,
    TermError,
    Value,
    as_numbers,
    computed,
    constant,
    count,
    flag,
    one_number,
)
from simsens_r.runtime.arrays import FloatArray

_ZERO, _ONE, _E, _SEVEN = map(constant, (0, 1, np.e, 7))
_QUARTILES = constant(0, 0.25, 0.5, 0.75, 1)
Function = Callable[..., Value]


def rowwise(function: Callable[[FloatArray], FloatArray]) -> Function:
    return lambda scope, x: computed(function, x)


def log(scope: Scope, x: Value, base: Value = _E) -> Numbers:
    def logarithm(x: FloatArray, base: FloatArray) -> FloatArray:
        exact = {2: np.log2, 10: np.log10}.get(base[0]) if (base == base[0]).all() else None
        return exact(x) if exact else np.log(x) / np.log(base)  # so that log(1000, 10) is 3

    return computed(logarithm, x, base)


def round_(scope: Scope, x: Value, digits: Value = _ZERO) -> Numbers:
    """The nearer of the two neighbours as they are stored, so 0.15 goes down; the even one in a tie."""
    places = count(digits, "digits", -100)
    unit = 10.0 ** abs(places)

    def nearer(x: FloatArray) -> FloatArray:
        scaled = x * unit if places >= 0 else x / unit
        low, high = (
            whole / unit if places >= 0 else whole * unit for whole in (np.floor(scaled), np.ceil(scaled))
        )
        down = (x - low < high - x) | ((x - low == high - x) & (np.floor(scaled) % 2 == 0))
        return np.where(np.abs(scaled) >= 1e15, x, np.where(down, low, high))

    return computed(nearer, x)


def extreme(strict: np.ufunc, lenient: np.ufunc) -> Function:
    """`pmin` or `pmax`."""

    def function(scope: Scope, dots: list[Value], na_rm: Value = FALSE) -> Numbers:
        pick = lenient if flag(na_rm, "na.rm") else strict
        return computed(lambda *columns: pick.reduce(np.array(columns)), *dots)

    return function


def _summed_up(
    scope: Scope, name: str, given: list[Value], na_rm: Value | None, function: Callable[[FloatArray], object]
) -> Numbers:
    """`function` sees the missing values too, and passes over them."""
    parts = [as_numbers(value) for value in given]
    values = np.concatenate([part.values for part in parts])
    if not (na_rm is not None and flag(na_rm, "na.rm")) and np.isnan(values).any():
        for part in parts:
            scope.refuse_rows(part.faults, "is undefined")
        if na_rm is not None or name in ("quantile", "IQR"):
            raise TermError(f"gives {name} a missing value, so R has no answer. Give it na.rm = TRUE")
        scope.missing_summaries.append(name)
        if not scope.pass_over_missing:
            return constant(*[np.nan] * (2 if name == "range" else 1))
    if np.count_nonzero(~np.isnan(values)) < (2 if name in ("sd", "var") else 1):
        raise TermError(f"gives {name} too few values. Give it a column")
    result = np.atleast_1d(np.asarray(function(values), float))
    return Numbers(result, undefined=np.isnan(result))


def summary(name: str, function: Callable[[FloatArray], object]) -> Function:
    return lambda scope, x, na_rm=None: _summed_up(scope, name, [x], na_rm, function)


def summary_of_all(name: str, function: Callable[[FloatArray], object]) -> Function:
    return lambda scope, dots, na_rm=None: _summed_up(scope, name, dots, na_rm, function)


def quantiles(values: FloatArray, shares: FloatArray) -> FloatArray:
    """R's type 7, rounded as R rounds it, since a row that is on a break must fall on the same side."""
    rising = np.sort(values[~np.isnan(values)])
    place = 1 + (len(rising) - 1) * shares
    low, high = (rising[whole.astype(np.int64) - 1] for whole in (np.floor(place), np.ceil(place)))
    return np.where(low == high, low, (1 - place % 1) * low + place % 1 * high)


def quantile(
    scope: Scope,
    x: Value,
    probs: Value = _QUARTILES,
    na_rm: Value | None = None,
    names: Value = TRUE,
    type: Value = _SEVEN,
) -> Numbers:
    shares = as_numbers(probs).values
    if not ((shares >= 0) & (shares <= 1)).all():
        raise TermError("needs probs from 0 to 1")
    if one_number(type, "type") != 7:
        raise TermError("can have only R's default quantiles, of type 7. For others, write out their values")
    return _summed_up(scope, "quantile", [x], na_rm, lambda values: quantiles(values, shares))


def scale(scope: Scope, x: Value, center: Value = TRUE, scale: Value = TRUE) -> Numbers:
    """With no centring, R divides by the root mean square."""
    values = scope.finite(x)
    n = np.count_nonzero(~np.isnan(values))
    shift, divisor = one_number(center, "center"), one_number(scale, "scale")
    if as_numbers(center).logical and shift and n:
        shift = float(np.nanmean(values))
    centred = values - shift
    if as_numbers(scale).logical:
        divisor = (divisor and float(np.sqrt(np.nansum(centred**2) / max(int(n) - 1, 1)))) or 1
    return computed(lambda x: x / divisor, Numbers(centred))


def seq(
    scope: Scope,
    from_: Value,
    to: Value | None = None,
    by: Value | None = None,
    length_out: Value | None = None,
) -> Numbers:
    start = one_number(from_, "from")
    if length_out is not None and (to is None or by is None):
        n = count(length_out, "length.out", 1, LONGEST_SEQUENCE)
        if to is None:
            return Numbers(start + np.arange(n) * one_number(_ONE if by is None else by, "by"))
        return Numbers(np.linspace(start, one_number(to, "to"), n))
    if to is None or length_out is not None:
        raise TermError("needs a sequence written as in seq(0, 1, by = 0.25) or seq(0, 1, length.out = 5)")
    stop = one_number(to, "to")
    return sequence(start, stop, (1 if start <= stop else -1) if by is None else one_number(by, "by"))
