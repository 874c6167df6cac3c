"""`compare_outcomes`: the bounds for several outcomes, corrected for their number."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.bounds.sensitivity import sensitivity_parts
from simsens_r.bounds.setup import sensitivity
from simsens_r.columns.covariates import CovariateSpec
from simsens_r.errors import SimsensError, gathering, warn
from simsens_r.files.frames import listing
from simsens_r.matching.result import Matching
from simsens_r.runtime.arguments import odds_ratio, proportion, several
from simsens_r.runtime.arrays import FloatArray


def holm(pvalues: FloatArray) -> FloatArray:
    """Holm's (1979) adjusted p-values: the jth smallest of K times K - j + 1, made to rise."""
    order, adjusted = np.argsort(pvalues), np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.minimum(adjusted, 1.0)


def _alternatives(alternative: object, outcomes: list[Hashable]) -> list[str]:
    if isinstance(alternative, Mapping):
        if set(alternative) != set(outcomes):
            raise SimsensError(
                f"`alternative` has the keys {listing(alternative)}, and needs one for each of the outcomes, "
                f"{listing(outcomes)}."
            )
        return [alternative[each] for each in outcomes]
    if isinstance(alternative, str) or not isinstance(alternative, Iterable):
        return len(outcomes) * [str(alternative)]
    if len(listed := list(alternative)) != len(outcomes):
        raise SimsensError(
            f"There are {len(outcomes)} outcomes, and `alternative` has {len(listed)}. Give one word for all "
            "of them, or one for each."
        )
    return listed


def compare_outcomes(
    matching: Matching,
    *,
    outcomes: Iterable[Hashable],
    gamma: float = 1,
    delta: float = math.inf,
    test: Any = "auto",
    alternative: str | Iterable[str] | Mapping[Hashable, str] = "greater",
    delta_scale: str = "rank",
    method: str = "auto",
    continuity: bool = False,
    adjust: bool | CovariateSpec = False,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Bound the p-values of several outcomes under one confounder, with Holm's correction.

    Parameters
    ----------
    matching : Matching
        The sets.
    outcomes : list of column names or Survival
        The outcomes, chosen before any was looked at. Each keeps the rows that have it.
    gamma, delta : float
        The confounder's odds ratios with the treatment and with each outcome, on that outcome's own scale.
    alternative : str, list or dict
        As in `sensitivity`: one for all the outcomes, or one for each.
    test, delta_scale, method, continuity, adjust
        As in `sensitivity`, for every outcome.
    alpha : float
        The level for all the outcomes together, on which only a linear bound depends.

    Returns
    -------
    DataFrame
        A row for each outcome, a censored one being named "time (event)". It has its `test`, `alternative`
        and `n_sets`; `pvalue`, its own bound; and `pvalue_holm`. If you claim an effect wherever that is at
        most `alpha`, the chance of any false claim is at most `alpha`.

    References
    ----------
    Holm (1979), *Scandinavian Journal of Statistics* 6, 65–70.

    Examples
    --------
    >>> import simsens_r as ss
    >>> strata = ss.Matching.from_sets(ss.load_example("nhefs"), treatment="qsmk", sets=["sex", "race"])
    >>> table = ss.compare_outcomes(strata, outcomes=["wt82_71", "death"], gamma=1.5)
    >>> (table["pvalue_holm"] < 0.05).to_dict()
    {'wt82_71': True, 'death': False}
    """
    listed = several("outcomes", outcomes)
    gamma, delta, alpha = odds_ratio("gamma", gamma), odds_ratio("delta", delta), proportion("alpha", alpha)
    rows: dict[str, tuple[str, str, int, float]] = {}
    notes: dict[str, list[str]] = {}
    for outcome, side in zip(listed, _alternatives(alternative, listed), strict=True):
        with gathering(aloud=False) as said:
            sens = sensitivity(
                matching,
                outcome=outcome,
                test=test,
                alternative=side,
                delta_scale=delta_scale,
                method=method,
                continuity=continuity,
                adjust=adjust,
            )
            pvalue = sens.bound(gamma=gamma, delta=delta, alpha=alpha).pvalue
        event = sensitivity_parts(sens).sample.event_name
        name = sens.outcome if event is None else f"{sens.outcome} ({event})"
        if name in rows:
            raise SimsensError(
                f'`outcomes` names {name!r} twice. To test both directions, give `alternative="two-sided"`.'
            )
        for note in said:
            notes.setdefault(note, []).append(name)
        rows[name] = (sens.test, sens.alternative, sens.n_sets, pvalue)
    for note, names in notes.items():
        plain = len(names) == len(rows) or repr(names[0]) in note
        warn(note if plain else f"For {listing(names)}: {note[0].lower()}{note[1:]}")
    index = pd.Index(list(rows), name="outcome", dtype=object)
    table = pd.DataFrame(list(rows.values()), index, ["test", "alternative", "n_sets", "pvalue"])
    return table.assign(pvalue_holm=holm(table["pvalue"].to_numpy()))
