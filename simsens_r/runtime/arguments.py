"""Checks on the scalar arguments of public functions."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

from simsens_r.errors import SimsensError
from simsens_r.runtime.limits import check_grid

Seed = int | np.random.Generator | None
SIDES = {"greater": (1,), "less": (-1,), "two-sided": (1, -1)}  # the signs that an `alternative` tests


def did_you_mean(word: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known word, with a space before it; empty if none is near."""
    folded = {str(item).casefold(): str(item) for item in known}
    near = difflib.get_close_matches(str(word).casefold(), folded, n=1)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""


def one_of(name: str, value: object, choices: Iterable[str]) -> str:
    """`value`, which must be among `choices`."""
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    listed = ", ".join(map(repr, choices))
    raise SimsensError(f"`{name}` is {value!r}, and must be one of {listed}.{did_you_mean(value, choices)}")


def number(name: str, value: object, *, finite: bool = True) -> float:
    """`value` as a float that is not NaN."""
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        raise SimsensError(f"`{name}` is {value!r}, and must be a number.")
    if finite and math.isinf(value):
        raise SimsensError(f"`{name}` is {value}, and must be finite.")
    return float(value)


def proportion(name: str, value: object) -> float:
    """`value` as a float strictly between 0 and 1."""
    result = number(name, value)
    if not 0 < result < 1:
        hint = f" For {result:g}%, give {result / 100:g}." if 1 < result < 100 else ""
        raise SimsensError(f"`{name}` is {result:g}, and must lie between 0 and 1.{hint}")
    return result


def odds_ratio(name: str, value: object) -> float:
    """`value` as a float from 1 to infinity."""
    result = number(name, value, finite=False)
    if result < 1:
        remedy = (
            f"The bound covers both directions, so for {result:g} give {1 / result:g}."
            if result > 0
            else f"If {result:g} is a log odds ratio, give its exponential."
        )
        raise SimsensError(f"`{name}` is {result:g}, and must be an odds ratio of at least 1. {remedy}")
    return result


def several(name: str, values: object) -> list[Any]:
    """One value or several, as a list that is not empty."""
    if isinstance(values, np.ndarray):
        values = values.tolist()
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    if not listed:
        raise SimsensError(f"`{name}` is empty. Give at least one value.")
    return listed


def grid(name: str, values: object) -> list[float]:
    """One number or several, as a list that is neither empty nor too long."""
    listed = [values] if isinstance(values, dict) else several(name, values)
    check_grid(len(listed))
    return [number(name, value) for value in listed]


def odds_ratios(name: str, values: object) -> list[float]:
    """One odds ratio or several, as a list that is not empty."""
    return [odds_ratio(name, value) for value in several(name, values)]


def whole(name: str, value: object, *, least: int = 1) -> int:
    """`value` as an int of at least `least`. A whole float passes, since R sends its numbers so."""
    if isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        result = int(value) if isinstance(value, Integral) else int(float(value))
        if result >= least:
            return result
    raise SimsensError(f"`{name}` is {value!r}, and must be a whole number of at least {least}.")


def flag(name: str, value: object) -> bool:
    """`value` as a bool. Text is refused, since "false" would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise SimsensError(f"`{name}` is {value!r}, and must be True or False.")
    return bool(value)


def generator(rng: object) -> np.random.Generator:
    """The random generator for an `rng` argument: a seed, a Generator, or None for fresh entropy."""
    if rng is None or isinstance(rng, np.random.Generator):
        return np.random.default_rng(rng)
    return np.random.default_rng(whole("rng", rng, least=0))
