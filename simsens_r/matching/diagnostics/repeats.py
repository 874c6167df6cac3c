"""Rows that agree in every column, and whether chance can explain it."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from simsens_r.runtime.arrays import IntArray

_WIDEST_KEY = 2**30  # so that one more column cannot overflow it
_BEYOND_CHANCE = 10  # how many times the chance number of agreeing pairs it takes to call them copies


def value_codes(values: pd.Series | np.ndarray) -> IntArray:
    """A code for each distinct value, missing included. Cells that hold lists count as all alike."""
    try:
        return pd.factorize(values)[0] + 1
    except (TypeError, NotImplementedError):
        return np.zeros(len(values), np.int64)


def alike(columns: Iterable[pd.Series | np.ndarray], rows: IntArray) -> tuple[IntArray, IntArray]:
    """Those of `rows` that agree with another of them in every column, and the group of each."""
    keys, span = np.zeros(len(rows), np.int64), 1
    for column in columns:
        values = column.take(rows)
        if _all_differ(values):
            return rows[:0], keys[:0]
        codes = value_codes(values)
        size = int(codes.max(initial=0)) + 1
        keys, span = keys * size + codes, span * size
        if span > _WIDEST_KEY:
            rows, keys = _shared(rows, keys)
            span = len(rows)
    return _shared(rows, keys)


def _all_differ(values: pd.Series | np.ndarray) -> bool:
    """A quick proof, for decimal numbers."""
    if len(values) < 2:
        return True
    if values.dtype != np.float64:
        return False
    ordered = np.sort(values)
    return bool((ordered[:-1] < ordered[1:]).all())


def _shared(rows: IntArray, keys: IntArray) -> tuple[IntArray, IntArray]:
    groups = pd.factorize(keys)[0]
    shared = np.bincount(groups)[groups] > 1
    return rows[shared], pd.factorize(groups[shared])[0]


def beyond_chance(columns: Sequence[pd.Series | np.ndarray], rows: IntArray) -> bool:
    """Whether far more pairs of rows agree in every column than chance would make.

    Chance is measured as if the columns were independent, and again from the pairs that agree in all
    columns but one. Among different people those are common wherever full agreement is; among copies not.
    """
    codes = [value_codes(column.take(rows)) for column in columns]
    n_pairs = len(rows) * (len(rows) - 1) / 2
    agreement = np.array([_pairs(column) / n_pairs for column in codes])
    rng = np.random.default_rng(0)
    keys = [rng.integers(2**64, size=column.max() + 1, dtype=np.uint64) for column in codes]
    whole = np.zeros(len(rows), np.uint64)
    for key, column in zip(keys, codes, strict=True):
        whole += key[column]
    found = _pairs(value_codes(whole))
    if found <= _BEYOND_CHANCE * n_pairs * agreement.prod():
        return False
    for key, column, chance in zip(keys, codes, agreement, strict=True):
        nearly = _pairs(value_codes(whole - key[column])) - found
        if nearly and found * (1 - chance) <= _BEYOND_CHANCE * nearly * min(chance, 0.5):
            return False
    return True


def _pairs(codes: IntArray) -> float:
    counts = np.bincount(codes).astype(float)
    return float(counts @ (counts - 1) / 2)
