"""Rosenbaum and Rubin's sensitivity analysis for a binary outcome in subclasses: the public interface."""

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from simsens_r.columns.covariates import CovariateSpec, read_covariates
from simsens_r.columns.naming import Names
from simsens_r.columns.outcome import Kind, Survival, censored_refusal, read_outcome
from simsens_r.columns.roles import read_treatment
from simsens_r.errors import SimsensError, warn, warn_each
from simsens_r.files.frames import as_frame
from simsens_r.models.subclasses.closed_form import Assumptions, estimate
from simsens_r.models.subclasses.counts import (
    complete_subclasses,
    given_subclasses,
    name_some,
    propensity_subclasses,
    read_frequencies,
    tabulate,
)
from simsens_r.runtime.arguments import grid, number, proportion, whole
from simsens_r.runtime.arrays import FloatArray
from simsens_r.runtime.display import Displayed
from simsens_r.runtime.limits import check_grid
from simsens_r.runtime.plain import picked, plain

Parameter = float | Iterable[float] | Mapping[Hashable, float]
_PARAMETERS = ("treatment_odds", "control_outcome_odds", "treated_outcome_odds", "prevalence")
_SMALL_ARM = 5
_RESULTS = ("treated", "control", "difference", "std_error", "ci_low", "ci_high")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SubclassEffect:
    """The effect on everyone, allowing for one binary confounder. Made by `SubclassSensitivity.effect`.

    Attributes
    ----------
    treated, control : float
        The risk if everyone were treated, and if nobody were.
    difference, std_error, ci_low, ci_high : float
        The first less the second, with its standard error and its two-sided interval.
    by_subclass : pandas.DataFrame
        Each subclass's `weight`, `treated`, `control` and `difference`.

    Examples
    --------
    >>> import simsens_r as ss
    >>> counts = pd.DataFrame({"s": "all", "z": [1, 1, 0, 0], "y": [1, 0, 1, 0], "n": [70, 30, 40, 60]})
    >>> sub = ss.subclass_sensitivity(counts, outcome="y", treatment="z", subclass="s", count="n")
    >>> round(sub.effect().treated, 3), round(sub.effect().control, 3)
    (0.7, 0.4)
    """

    treated: float
    control: float
    difference: float
    std_error: float
    ci_low: float
    ci_high: float
    by_subclass: pd.DataFrame

    def __repr__(self) -> str:
        shown = (f"{name}={getattr(self, name):.4g}" for name in _RESULTS if name != "std_error")
        return f"SubclassEffect({', '.join(shown)})"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SubclassSensitivity(Displayed):
    """The average effect as a function of a binary confounder u. Made by `subclass_sensitivity`.

    Attributes
    ----------
    outcome, treatment : str
        The columns' names.
    confidence_level : float
        The level of the two-sided intervals.
    counts : pandas.DataFrame
        A row for each subclass, with `n_treated`, `n_control`, `treated_events` and `control_events`.
    subclasses : pandas.Series
        Each row's subclass, on the data's index; missing where the row is left out.
    left_out : pandas.Series
        The reason for each row left out.
    notes : tuple of str
        Warnings, and remarks on how the subclasses were made.

    Examples
    --------
    >>> import simsens_r as ss
    >>> counts = pd.DataFrame({"s": "all", "z": [1, 1, 0, 0], "y": [1, 0, 1, 0], "n": [70, 30, 40, 60]})
    >>> sub = ss.subclass_sensitivity(counts, outcome="y", treatment="z", subclass="s", count="n")
    >>> sub.counts.loc["all"].tolist()
    [100, 100, 70, 40]
    """

    outcome: str
    treatment: str
    confidence_level: float
    counts: pd.DataFrame
    subclasses: pd.Series
    left_out: pd.Series
    notes: tuple[str, ...]
    _names: Names

    def __repr__(self) -> str:
        return f"SubclassSensitivity(outcome={self.outcome!r}, n_subclasses={len(self.counts)})"

    def effect(
        self,
        *,
        treatment_odds: Parameter = 1.0,
        control_outcome_odds: Parameter = 1.0,
        treated_outcome_odds: Parameter = 1.0,
        prevalence: Parameter = 0.5,
    ) -> SubclassEffect:
        """Estimate the effect, allowing for one confounder. With no arguments there is none.

        Each argument is one number, a mapping from subclass to number, or a list in the order of `counts`.

        Parameters
        ----------
        treatment_odds : float, mapping or list, default 1
            The odds ratio of treatment, for u = 1 against u = 0. It is the paper's exp α.
        control_outcome_odds : float, mapping or list, default 1
            The odds ratio of the outcome under control, the paper's exp δ₀.
        treated_outcome_odds : float, mapping or list, default 1
            The odds ratio of the outcome under treatment, the paper's exp δ₁.
        prevalence : float, mapping or list, default 0.5
            The chance that u is 1, which is the paper's 1 − π.

        Returns
        -------
        SubclassEffect
            The risks `treated` and `control`, and their `difference` with its interval.

        Examples
        --------
        >>> import simsens_r as ss
        >>> counts = pd.DataFrame({"s": "all", "z": [1, 1, 0, 0], "y": [1, 0, 1, 0], "n": [70, 30, 40, 60]})
        >>> sub = ss.subclass_sensitivity(counts, outcome="y", treatment="z", subclass="s", count="n")
        >>> round(sub.effect(treatment_odds=3, control_outcome_odds=3, treated_outcome_odds=3).difference, 3)
        0.233
        """
        given = (treatment_odds, control_outcome_odds, treated_outcome_odds, prevalence)
        assumed = Assumptions(*map(self._by_subclass, _PARAMETERS, given))
        sizes = self.counts[["n_control", "n_treated"]].to_numpy(float).T
        events = self.counts[["control_events", "treated_events"]].to_numpy(float).T
        risks, error = estimate(sizes, events, assumed)
        weights = sizes.sum(0) / sizes.sum()
        control, treated = map(float, risks @ weights)
        half = NormalDist().inv_cdf((1 + self.confidence_level) / 2) * error
        parts = pd.DataFrame({"weight": weights, "treated": risks[1], "control": risks[0]}, self.counts.index)
        return SubclassEffect(
            treated=treated,
            control=control,
            difference=treated - control,
            std_error=error,
            ci_low=max(-1.0, treated - control - half),
            ci_high=min(1.0, treated - control + half),
            by_subclass=parts.assign(difference=risks[1] - risks[0]),
        )

    def table(
        self,
        *,
        treatment_odds: float | Iterable[float] = (2, 3),
        control_outcome_odds: float | Iterable[float] = (1 / 3, 3),
        treated_outcome_odds: float | Iterable[float] = (1 / 3, 3),
        prevalence: float | Iterable[float] = (0.1, 0.5, 0.9),
    ) -> pd.DataFrame:
        """Estimate the effect for every combination of these values, as the paper's Table 2 does.

        Each value is the same in all subclasses.

        Parameters
        ----------
        treatment_odds : float or list of float, default (2, 3)
            The confounder's odds ratios of treatment.
        control_outcome_odds, treated_outcome_odds : float or list of float, default (1/3, 3)
            Its odds ratios of the outcome, under control and under treatment.
        prevalence : float or list of float, default (0.1, 0.5, 0.9)
            The chances that it is 1.

        Returns
        -------
        pandas.DataFrame
            The four arguments, then `treated`, `control`, `difference`, `std_error`, `ci_low`, `ci_high`.

        Examples
        --------
        >>> import simsens_r as ss
        >>> counts = pd.DataFrame({"s": "all", "z": [1, 1, 0, 0], "y": [1, 0, 1, 0], "n": [70, 30, 40, 60]})
        >>> sub = ss.subclass_sensitivity(counts, outcome="y", treatment="z", subclass="s", count="n")
        >>> len(sub.table(treatment_odds=2, prevalence=0.5))
        4
        """
        given = (treatment_odds, control_outcome_odds, treated_outcome_odds, prevalence)
        axes, rows = list(map(grid, _PARAMETERS, given)), []
        check_grid(math.prod(map(len, axes)))
        for values in itertools.product(*axes):
            effect = self.effect(**dict(zip(_PARAMETERS, values, strict=True)))
            rows.append([*values, *(getattr(effect, name) for name in _RESULTS)])
        return pd.DataFrame(rows, columns=[*_PARAMETERS, *_RESULTS])

    def to_dict(self) -> dict[str, Any]:
        """Give the result as values that strict JSON can hold.

        Returns
        -------
        dict
            The names, the `counts`, the `unconfounded` effect, the default `table` and the `notes`.

        Examples
        --------
        >>> import simsens_r as ss
        >>> counts = pd.DataFrame({"s": "all", "z": [1, 1, 0, 0], "y": [1, 0, 1, 0], "n": [70, 30, 40, 60]})
        >>> sub = ss.subclass_sensitivity(counts, outcome="y", treatment="z", subclass="s", count="n")
        >>> round(sub.to_dict()["unconfounded"]["difference"], 3)
        0.3
        """
        record = {
            **picked(self, "outcome", "treatment", "confidence_level"),
            "counts": self.counts.reset_index(),
            "left_out": self.left_out.value_counts().to_dict(),
            "unconfounded": picked(self.effect(), *_RESULTS),
            "table": self.table(),
            "notes": self.notes,
        }
        return plain(record)

    def _by_subclass(self, name: str, value: Any) -> FloatArray:
        labels, check = list(self.counts.index), proportion if name == "prevalence" else _odds
        if isinstance(value, Mapping | pd.Series):
            # The key 1 finds the label "1.0" too, which is what a column with a gap makes of it.
            named = {f"{key}.0": item for key, item in value.items() if isinstance(key, int)}
            named |= {str(key): item for key, item in value.items()}
            if len(set(map(str, value.keys()))) < len(value):
                raise SimsensError(f"`{name}` names a subclass twice. Give one value for each.")
            if lacking := [label for label in labels if label not in named]:
                raise SimsensError(
                    f"`{name}` has no value for {name_some(lacking)}. Give one for each subclass."
                )
            if len(value) > len(labels):
                warn(
                    f"`{name}` has {len(value):,} values, and only those for {name_some(labels)} were used. "
                    "Its keys must be subclasses, not rows."
                )
            return np.array([check(name, named[label]) for label in labels])
        if isinstance(value, pd.DataFrame) or not pd.api.types.is_list_like(value):
            return np.full(len(labels), check(name, value))
        if isinstance(value, set | frozenset):
            raise SimsensError(f"`{name}` is a set, which has no order. Give a list or a mapping.")
        values = np.array([check(name, item) for item in value])
        if len(values) != len(labels):
            raise SimsensError(
                f"`{name}` has {len(values)} values for {name_some(labels)}. Give one number, or one for "
                "each subclass. For a grid of values, use `table`."
            )
        return values


def subclass_names(sub: SubclassSensitivity) -> Names:
    """What to call the columns of the data that `sub` was made from."""
    return sub._names


def _odds(name: str, value: object) -> float:
    odds = number(name, value)
    if not 1e-12 <= odds <= 1e12:
        raise SimsensError(
            f"`{name}` is {odds:g}. Give an odds ratio from 1e-12 to 1e12; 1 is no tie at all."
        )
    return odds


def subclass_sensitivity(
    data: Any,
    *,
    outcome: Hashable,
    treatment: Hashable,
    subclass: Hashable | None = None,
    count: Hashable | None = None,
    covariates: CovariateSpec | None = None,
    n_subclasses: int | None = None,
    treated: object = None,
    confidence_level: float = 0.95,
) -> SubclassSensitivity:
    """Adjust a binary outcome for subclasses, and for a binary confounder that you describe.

    It needs no matching. The effect is the average over everyone in the subclasses.

    Parameters
    ----------
    data : data frame or dict of columns
        A row for each person; or, with `count`, for each subclass, arm and outcome.
    outcome : column name
        An outcome of 0s and 1s. A censored outcome is refused.
    treatment : column name
        A column of two values.
    subclass : column name, optional
        Each row's subclass. Give this or `covariates`.
    count : column name, optional
        The number of people that each row stands for. It is not a survey weight.
    covariates : list of column names, or a formula, optional
        Make the subclasses from quantiles of a logistic propensity score, lowest first. Ties stay together.
    n_subclasses : int, optional
        How many subclasses to make from `covariates`. It is 5 unless given.
    treated : optional
        The treated value, where that is not plain.
    confidence_level : float, default 0.95
        The level of the two-sided intervals.

    Returns
    -------
    SubclassSensitivity

    References
    ----------
    Rosenbaum, P. R. and Rubin, D. B. (1983). Assessing sensitivity to an unobserved binary covariate in an
    observational study with binary outcome. Journal of the Royal Statistical Society, Series B 45, 212–218.

    Examples
    --------
    >>> import simsens_r as ss
    >>> counts = pd.DataFrame({"s": "all", "z": [1, 1, 0, 0], "y": [1, 0, 1, 0], "n": [70, 30, 40, 60]})
    >>> sub = ss.subclass_sensitivity(counts, outcome="y", treatment="z", subclass="s", count="n")
    >>> round(sub.effect().difference, 3)
    0.3
    """
    if isinstance(outcome, Survival):
        raise censored_refusal("Subclass analysis, which compares risks,")
    level = proportion("confidence_level", confidence_level)
    if (subclass is None) == (covariates is None) or (subclass is not None and n_subclasses is not None):
        raise SimsensError(
            "Give either `subclass=`, the column of subclasses, or `covariates=` (with `n_subclasses=` if "
            "you like) to make them from a propensity score."
        )
    frame = as_frame(data)
    arms, y = read_treatment(frame, treatment, treated), read_outcome(frame, outcome)
    exclude = (treatment, outcome, count)
    read = None if covariates is None else read_covariates(frame, covariates, exclude=exclude)
    roles = [arms.name, y.name, *(str(name) for name in (subclass, count) if name is not None)]
    roles += [] if read is None else dict.fromkeys(map(str, read.sources))
    if twice := [name for name in roles if roles.count(name) > 1]:
        raise SimsensError(f"Column {twice[0]!r} is named in two roles. Give each role a column of its own.")
    if y.kind is not Kind.EVENT:
        raise SimsensError(
            f"Outcome column {y.name!r} must hold only 0 and 1. For a numeric outcome, use `calibrate`. For "
            "a table, give a row for each subclass, arm and outcome, and name its frequencies with `count=`."
        )
    frequency = read_frequencies(frame, count)
    gaps = {
        "treatment is missing": ~arms.known,
        "count is missing": np.isnan(frequency),
        "outcome is missing": np.isnan(y.values),
    }
    present = frequency > 0
    if len(set(arms.z[present & ~np.any(list(gaps.values()), axis=0)])) < 2:
        raise SimsensError(
            f"{y.name!r} has no values among the treated, or none among the controls. Check it."
        )

    notes, cautions = list[str](), list[str]()
    if read is None:
        groups = given_subclasses(frame, subclass)
    else:
        wanted = whole("n_subclasses", 5 if n_subclasses is None else n_subclasses)
        groups, cautions = propensity_subclasses(read, arms.z, frequency, present & arms.known, wanted)
        notes += [*read.notes, "The subclasses are quantiles of a logistic propensity score, lowest first."]
    groups, losses = complete_subclasses(groups, arms.z, gaps, frequency == 0)
    cautions += losses
    counts = tabulate(groups, arms.z, y.values, frequency)
    if (counts.to_numpy() % 1).any():
        notes.append(
            "Some counts are not whole. The intervals take them as numbers of people, not as weights."
        )
    else:
        counts = counts.astype(np.int64)
    sizes = counts[["n_treated", "n_control"]].to_numpy(float)
    if np.average((1 / sizes).mean(1), weights=sizes.sum(1)) > 1 / _SMALL_ARM:
        cautions.append(
            f"A typical subclass has fewer than {_SMALL_ARM} people in an arm. Proportions near 0 or 1 "
            "leave a confounder no room, so its effect is understated. Use fewer, wider subclasses; or, for "
            "matched sets, use `sensitivity`."
        )
    warn_each(cautions)
    labels = np.array([*groups.labels, None], dtype=object)[groups.codes]
    return SubclassSensitivity(
        outcome=y.name,
        treatment=arms.name,
        confidence_level=level,
        counts=counts,
        subclasses=pd.Series(labels, index=frame.index, name="subclass", dtype="string"),
        left_out=groups.left_out(frame.index),
        notes=(*cautions, *notes),
        _names=Names(frame),
    )
