"""The argument `tau`: one effect for every treated row, or one for each."""

from typing import Any

import numpy as np
import pandas as pd

from simsens_r.bounds.layout import Tau
from simsens_r.columns.outcome import Kind
from simsens_r.errors import SimsensError
from simsens_r.matching.sample import MatchedSample
from simsens_r.runtime.arguments import number
from simsens_r.runtime.arrays import FloatArray


def _for_each_row(tau: Any, index: pd.Index, sample: MatchedSample) -> FloatArray:
    if isinstance(tau, dict):
        tau = pd.Series(tau)
    if isinstance(tau, pd.Series) and not tau.index.equals(index):
        if not (tau.index.is_unique and index.is_unique):
            raise SimsensError(
                "`tau` cannot be lined up with the data, since an index has repeats. "
                "Give an array in the order of the data's rows."
            )
        tau = tau.reindex(index)
    try:
        values = pd.Series(tau).to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise SimsensError(f"`tau` must be a number, or one number for each row: {error}.") from error
    if len(values) != len(index):
        raise SimsensError(
            f"`tau` has {len(values):,} values and the data has {len(index):,} rows. "
            "Give one number, or one for each row of the data."
        )
    values = np.where(sample.z, values[sample.rows], 0.0)
    if not np.isfinite(values).all():
        row = index[sample.rows[~np.isfinite(values)][0]]
        raise SimsensError(
            f"`tau` is missing or infinite in row {row}. Every analysed treated row needs one."
        )
    return values


def checked_effect(tau: Any, index: pd.Index, sample: MatchedSample, adjusted: bool) -> Tau:
    """`tau` as a float, or as an array over the analysed rows."""
    effect = _for_each_row(tau, index, sample) if pd.api.types.is_list_like(tau) else number("tau", tau)
    if np.any(effect) and (sample.kind is Kind.CENSORED or (adjusted and sample.kind is Kind.EVENT)):
        raise SimsensError(
            f"Only the hypothesis of no effect can be tested for {sample.kind.value}"
            f"{' under adjustment' * (sample.kind is Kind.EVENT)}. Leave out `tau`, and see `effect` for "
            "its size."
        )
    if (
        sample.kind is Kind.EVENT
        and np.any(effect)
        and not np.isin(sample.y - effect * sample.z, (0, 1)).all()
    ):
        raise SimsensError(
            f"An additive effect has no meaning for {sample.outcome!r}, which is 0 or 1. Use `estimate` for "
            "the risk difference, or give `tau` for each row so that the outcome less `tau` is 0 or 1."
        )
    return effect
