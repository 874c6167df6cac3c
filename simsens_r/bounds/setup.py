"""`sensitivity`: from a matching and an outcome to a test that is ready to be bounded."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

from simsens_r.bounds.layout import Layout
from simsens_r.bounds.procedure import METHODS, Procedure, resolve_method
from simsens_r.bounds.scores.adjusted import adjusted
from simsens_r.bounds.scores.registry import named_test, resolve_test
from simsens_r.bounds.sensitivity import Sensitivity, SensitivityParts
from simsens_r.columns.covariates import CovariateSpec
from simsens_r.columns.outcome import Kind
from simsens_r.errors import SimsensError, gathering, warn_each
from simsens_r.matching.adjustment import Adjust, adjustment_for, relaxes_balance
from simsens_r.matching.diagnostics.cautions import cautions_of
from simsens_r.matching.result import Matching, matching_parts
from simsens_r.matching.sample import MatchedSample, left_out_notes, matched_sample
from simsens_r.runtime.arguments import SIDES, flag, one_of
from simsens_r.runtime.limits import check_set_size


class Options(NamedTuple):
    """The arguments of `sensitivity` that describe the test."""

    test: Any
    alternative: str
    delta_scale: str
    method: str
    continuity: bool = False


def check_options(test: object, alternative: object, delta_scale: object, method: object) -> None:
    """Refuse a word that is none of an option's choices. Whether it fits the design is seen later."""
    named_test(test)
    one_of("alternative", alternative, SIDES)
    one_of("delta_scale", delta_scale, ("rank", "outcome"))
    one_of("method", method, METHODS)


def sensitivity(
    matching: Matching,
    *,
    outcome: Hashable,
    test: Any = "auto",
    alternative: str = "greater",
    delta_scale: str = "rank",
    method: str = "auto",
    continuity: bool = False,
    adjust: bool | CovariateSpec = False,
) -> Sensitivity:
    """Set up a test of the outcome, whose p-value can then be bounded under any hidden confounder.

    The statistic is T = Σ Z q for scores q. A hidden binary covariate u multiplies the odds of treatment
    by Γ, and tilts the response r by Δ^(r u). The bound takes the worst u in every set.

    Parameters
    ----------
    matching : Matching
        The sets, from `match` or `Matching.from_sets`.
    outcome : column name or Survival
        A number, a 0/1 event, or a censored time. A row without one is left out, with a warning.
    test : str, Huber, SignedRank, WeightedRank or function
        "auto" is "signed_rank" in pairs and "aligned_rank" in other sets; "mantel_haenszel" for a 0/1
        outcome; and "logrank" for a censored one. The others are "stratified_rank", "mean", "huber", "sign",
        "mcnemar", "prentice_wilcoxon", "weighted_rank" and "adaptive", which takes the better of two weighted
        rank tests. A function `f(y)` or `f(y, sets)` returns scores of your own.
    alternative : {"greater", "less", "two-sided"}
        The direction in which treatment is thought to move the outcome. Choose it before seeing the data.
        For a censored outcome, "greater" means more or earlier events. "two-sided" doubles the smaller bound.
    delta_scale : {"rank", "outcome"}
        What r is: a rank from 0 to 2, or the outcome itself, which makes Δ an odds ratio for each unit.
    method : {"auto", "exact", "normal", "linear"}
        How the tail is taken. "auto" is exact where that is quick, the linear bound where a set has several
        rows in each arm, and otherwise the separable normal approximation.
    continuity : bool
        Whether to correct a normal or a linear bound by half a rank or half an event.
    adjust : bool, list of columns or formula
        Whether to test the residuals of a regression on the matching's covariates, or on those named, with
        curves and products added as the outcome calls for them. This takes out what inexact matching leaves.
        The residuals of a 0/1 outcome get the test "mean", whatever `test` is.

    Returns
    -------
    Sensitivity

    References
    ----------
    Small, Gastwirth, Krieger and Rosenbaum (2009), *Statistics and Its Interface* 2, 203–211, for the bound.
    Rosenbaum (2002), *Statistical Science* 17, 286–327, for adjustment; the choice of its terms is our own.

    Examples
    --------
    >>> import pandas as pd, simsens_r as ss
    >>> gain = [58, 32, 30, 5, -7, 6, 11, 10]
    >>> data = pd.DataFrame({"pair": 2 * list(range(8)), "z": 8 * [1] + 8 * [0], "y": gain + 8 * [0]})
    >>> sens = ss.sensitivity(ss.Matching.from_sets(data, treatment="z", sets="pair"), outcome="y")
    >>> sens.bound(gamma=1.5)
    Bound(gamma=1.5, delta=inf, pvalue=0.05785, deviate=1.629, method='exact')
    >>> sens.estimate(alternative="greater").ci_low
    5.0
    """
    check_options(test, alternative, delta_scale, method)
    sample = matched_sample(matching, outcome, censored=True)
    options = Options(test, alternative, delta_scale, method, flag("continuity", continuity))
    result = sensitivity_of(matching, sample, options, adjust)
    warn_each(result.notes)
    return result


def sensitivity_of(
    matching: Matching, sample: MatchedSample, options: Options, adjust: Adjust = False
) -> Sensitivity:
    """`sensitivity`, for a sample that is already made. It gives no warning, and keeps them as notes."""
    layout, scale = Layout(sample.y, sample.z, sample.codes, sample.kind), options.delta_scale
    check_set_size(layout.largest)
    test = resolve_test(options.test, layout)
    if (y := test.outcomes(sample)) is not sample.y:
        layout = Layout(y, sample.z, sample.codes, sample.kind)
    if sample.kind is Kind.CENSORED and scale == "outcome":
        raise SimsensError('A censored outcome has no units for Δ to act on. Use `delta_scale="rank"`.')
    with gathering(aloud=False) as said:
        adjustment = adjustment_for(matching, replace(sample, y=y), adjust)
    if adjustment is not None:
        test, layout = adjusted(test, layout, adjustment)
        scale = "rank" if sample.kind is Kind.EVENT else scale  # an event is its own rank
    method = resolve_method(options.method, test, layout, options.continuity)
    estimand = matching_parts(matching).estimand
    cautions = cautions_of(matching, sample, estimand=estimand, adjusted=relaxes_balance(adjustment))
    return Sensitivity(
        matching=matching,
        outcome=sample.outcome,
        test=test.name,
        alternative=options.alternative,
        delta_scale=options.delta_scale,
        method=method,
        continuity=options.continuity,
        adjusted=adjustment is not None,
        n_rows=len(sample.y),
        n_sets=len(sample.labels),
        left_out=sample.left_out,
        n_sets_left_out=sample.n_sets_left_out,
        notes=(*left_out_notes(matching, sample), *said, *cautions.warnings),
        _parts=SensitivityParts(sample, Procedure(layout, test, scale, method, options.continuity)),
    )
