"""Each covariate's and each group's place on the plane: its Γ, its Δ and its direction."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simsens_r.bounds.benchmarks.fits import Fit, Link, Own, Regressions, link
from simsens_r.bounds.benchmarks.regressors import Groups, Regressors, grouped, regressors_of
from simsens_r.bounds.benchmarks.scale import Dealing
from simsens_r.bounds.layout import Ordered
from simsens_r.bounds.procedure import Procedure, Tested
from simsens_r.bounds.scores.base import aligned_ranks
from simsens_r.bounds.scores.registry import TESTS
from simsens_r.columns.outcome import Kind, Survival, read_outcome
from simsens_r.errors import SimsensError, gathering
from simsens_r.files.frames import listing
from simsens_r.matching.result import matching_parts
from simsens_r.runtime.arrays import FloatArray, IntArray
from simsens_r.runtime.limits import MAX_TILTED_SIZE

_TROUBLES = {
    "constant": "There is no benchmark for {}: a covariate that does not vary has none.",
    "collinear": "There is no benchmark for {} alone: a covariate that others determine has no part of its "
    "own. See the row that joins it to them.",
    "treatment": "The benchmark's Γ is missing for {}, by which the treatment of some rows is predicted "
    "without error (separation). Merge rare levels, or leave those rows out.",
    "outcome": "The benchmark's Δ is missing for {}, by which the outcome of some rows is predicted without "
    "error (separation). Merge rare levels, or leave those rows out.",
    "marks": "The benchmark of {} does not count whether the value is missing, since the rows that lack it "
    "all have one treatment or one outcome.",
}
_LONG_TAILS = "A few extreme outcomes carry most of the variance, so "
_NORMAL_SCORES = "the benchmarks were fitted to the outcome's normal scores."
_UNSTEADY = 'the benchmarks\' Δ rests on those few. It is steadier with `delta_scale="rank"`.'


class NoBenchmarksError(SimsensError):
    """The study is of a kind that has no benchmarks."""


class Point(NamedTuple):
    """A benchmark, with NaN for what cannot be estimated."""

    covariates: tuple[str, ...]
    log_gamma: float = math.nan
    log_delta: float = math.nan
    direction: float = math.nan

    @property
    def known(self) -> bool:
        """Whether it has both a Γ and a Δ."""
        return not math.isnan(self.log_gamma + self.log_delta)


def rated_outcomes(tested: Tested) -> tuple[IntArray, FloatArray]:
    """The rows, matched or not, that have a treatment and an outcome; and that outcome, or its score."""
    parts, sample = matching_parts(tested.matching), tested.sample
    columns = {str(column): column for column in parts.data.columns}
    outcome = columns[sample.outcome]
    if sample.event_name is not None:
        outcome = Survival(outcome, columns[sample.event_name])
    with gathering(aloud=False):  # it has been read before
        read = read_outcome(parts.data, outcome, censored=True)
    used = np.flatnonzero(parts.treatment.known & ~np.isnan(read.values))
    if read.event is None:
        return used, read.values[used]
    everyone = replace(sample, y=read.values[used], event=read.event[used])
    return used, TESTS[tested.procedure.test.name]().outcomes(everyone)


def _response(procedure: Procedure) -> Callable[[Ordered], FloatArray]:
    """The rule that gives r. It never calls the user's own scores, which may fit only the study's rows."""
    if procedure.delta_scale == "outcome":
        return lambda rows: rows.y
    if procedure.layout.kind is Kind.CENSORED or procedure.hypothesis(0.0, 1).scores.r is None:
        return lambda rows: aligned_ranks(rows).q
    return lambda rows: procedure.test.scores(rows).response()


def _has_long_tails(centred: FloatArray) -> bool:
    """Whether one row in a hundred carries most of the sum of squares, and so would decide a regression."""
    squares = np.sort(centred * centred)
    return bool(2 * squares[-math.ceil(len(squares) / 100) :].sum() > squares.sum())


def _normal_scores(y: FloatArray) -> FloatArray:
    from scipy.special import ndtri

    from simsens_r.numerics.ranks import tolerant_ranks

    return ndtri(tolerant_ranks(y, np.zeros(len(y))) / (len(y) + 1))


class _Events:
    """The regression of a 0/1 outcome, whose contrast is a log Δ as it stands."""

    def __init__(self, tested: Tested, y: FloatArray, fits: Regressions) -> None:
        self.fit, self.notes = fits.logistic(y == 1, on_treatment=True), list[str]()
        hypothesis = tested.procedure.hypothesis(0.0, 1)
        # One event is worth this much of r: 1, unless the test ranks the outcome.
        events = hypothesis.layout.centred(tested.sample.y[hypothesis.scores.rows.rows])
        self._worth = float(events @ hypothesis.response / (events @ events)) if events.any() else 1.0

    def log_delta(self, tie: Link) -> float:
        return tie.contrast / self._worth


class Shifts:
    """The regression of any other outcome, whose contrast needs steps 5 and 6 to become a log Δ."""

    def __init__(
        self, tested: Tested, used: IntArray, y: FloatArray, fits: Regressions, rng: np.random.Generator
    ) -> None:
        self._fits, self._layout, self.notes = fits, tested.procedure.layout, list[str]()
        numeric, in_units = self._layout.kind is Kind.NUMERIC, tested.procedure.delta_scale == "outcome"
        # Δ acts on a censored outcome's scores as they are, whether or not the test is adjusted.
        self._adjusted = self._layout.adjustment is not None and numeric
        y = y - np.median(y)
        unit = float(np.abs(y).max()) or 1.0
        self._unit = unit if in_units else 1.0
        if numeric and _has_long_tails(y / unit):
            self.notes.append(_LONG_TAILS + (_UNSTEADY if in_units else _NORMAL_SCORES))
            if not in_units:
                y, unit, self._adjusted = _normal_scores(y), 1.0, False
        self.fit, self._residuals = fits.linear(y / unit)
        z = matching_parts(tested.matching).treatment.z[used]
        effect = unit * fits.of_treatment(self.fit) / float(z.std())
        rows = self._layout.ordered(effect if self._adjusted else 0.0)
        self._places = np.searchsorted(used, tested.sample.rows)[rows.rows]
        self._untreated = (rows.y if self._adjusted else (y - effect * z)[self._places]) / unit
        # The deck's order comes from the values, so that the order of the data's rows does not matter.
        self._dealing = Dealing(self._layout.sizes, np.abs(self._residuals).argsort(), rng)
        self._response = _response(tested.procedure)

    def spread(self, own: FloatArray) -> float:
        """c: the SD within sets of the untreated outcome less its `own` part, over the residuals' SD."""
        left = self._layout.centred(self._untreated - (0.0 if self._adjusted else own[self._places]))
        variance = float(self._residuals @ self._residuals) / len(self._residuals)
        return math.sqrt(left @ left / (len(left) - len(self._layout.sizes)) / variance) if variance else 0.0

    def log_delta(self, tie: Link) -> float:
        """The log Δ of a group, before chance is allowed for."""
        own = self._fits.values(tie.fitted)
        g = own + self.spread(own) * self._residuals
        return self._dealing.log_delta(g, own / tie.contrast, self._response) / self._unit


def _with_dependents(name: str, regressors: Regressors, dependences: list[set[int]]) -> tuple[str, ...]:
    """The covariate, and those with which it is collinear."""
    rows, size = set(regressors.members[name]), 0
    # Covariates are often missing together, and that alone does not join them.
    links = [each - {0} for each in dependences if not regressors.marks[list(each - {0})].all()]
    while len(rows) > size:
        size = len(rows)
        rows.update(*(each for each in links if each & rows))
    return tuple(each for each, own in regressors.members.items() if rows.intersection(own))


def _checked(tested: Tested, regressors: Regressors) -> None:
    if not regressors.members:
        raise NoBenchmarksError(
            "There are no benchmarks, since the matching has no covariates. Make it with `covariates=`."
        )
    if (largest := tested.procedure.layout.largest) > MAX_TILTED_SIZE:
        raise NoBenchmarksError(
            f"There are no benchmarks, since a set of {largest:,} rows is too large for a finite Δ. Split it "
            "into finer strata, or match with `max_controls=`."
        )
    if not tested.procedure.hypothesis(0.0, 1).scores.follows_outcome:
        raise NoBenchmarksError(
            "There are no benchmarks, since these scores do not rise with the outcome within every set, so "
            "Δ does not describe the outcome. Use a named test, or scores that rise with it."
        )


def _point(names: tuple[str, ...], own: Own, treatment: Fit, outcome: _Events | Shifts) -> Point:
    t, o = (None if own.unbounded_in(fit) else link(fit, own) for fit in (treatment, outcome.fit))
    return Point(
        names,
        t.share * t.contrast if t else math.nan,
        o.share and o.share * outcome.log_delta(o) if o else math.nan,
        float(np.sign(t.fitted @ o.fitted)) if t and o else math.nan,
    )


def points_of(tested: Tested, groups: Groups, rng: np.random.Generator) -> tuple[dict[str, Point], list[str]]:
    """The benchmarks of the covariates and of `groups`, and notes on whatever is missing from them."""
    used, y = rated_outcomes(tested)
    regressors = regressors_of(tested, used)
    _checked(tested, regressors)
    wanted = {name: (name,) for name in regressors.members} | grouped(groups, regressors.members)
    fits, points = Regressions(regressors.values), {name: Point(names) for name, names in wanted.items()}
    if not fits.has_treatment or not fits.spare_rows:
        return points, ["No benchmark can be estimated, since the covariates fit the data without error."]
    treatment = fits.logistic(matching_parts(tested.matching).treatment.z[used], on_treatment=False)
    event = tested.sample.kind is Kind.EVENT
    outcome = _Events(tested, y, fits) if event else Shifts(tested, used, y, fits, rng)
    both, queue = (treatment, outcome.fit), list(wanted.items())
    troubles: dict[str, list[str]] = {why: [] for why in _TROUBLES}
    for name, names in queue:
        rows = sorted({row for each in names for row in regressors.members[each]})
        if (own := fits.own(rows)) is None:
            varies = regressors.values[rows].any()
            troubles["collinear" if varies else "constant"].append(name)
            joined = _with_dependents(names[0], regressors, fits.dependences()) if varies else names
            if not any(set(joined) == set(each) for _, each in queue):
                queue.append((" + ".join(joined), joined))
            continue
        if any(map(own.unbounded_in, both)):
            # A few missing values often all fall in one arm, which should not cost a covariate its place.
            unmarked = fits.own([row for row in rows if not regressors.marks[row]])
            if unmarked and sum(map(unmarked.unbounded_in, both)) < sum(map(own.unbounded_in, both)):
                own = unmarked
                troubles["marks"].append(name)
        points[name] = _point(names, own, treatment, outcome)
        for why, fit in zip(("treatment", "outcome"), both, strict=True):
            troubles[why] += [name] * own.unbounded_in(fit)
    notes = [_TROUBLES[why].format(listing(names)) for why, names in troubles.items() if names]
    return points, [*regressors.notes, *outcome.notes, *notes]
