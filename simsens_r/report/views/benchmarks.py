"""What to say of the observed covariates, as measures of a hidden one."""

import math

from simsens_r.bounds.benchmarks.table import Benchmarks
from simsens_r.bounds.summary import Summary
from simsens_r.matching.adjustment import Adjustment
from simsens_r.matching.result import matching_parts, names_of
from simsens_r.report.document import Section, Table
from simsens_r.report.formatting import figure, some, threshold
from simsens_r.report.views.claims import how_run, way

_READING = (
    "Each covariate is rated as a hidden confounder, in sets matched on all the others. Multiply both its "
    "log odds ratios by its multiple, and such a confounder could explain the effect away. The ratings are "
    "estimates, by our own recipe. Correlated covariates look weak one at a time, and a hidden confounder "
    "may be stronger than any of them."
)


def _odds(value: float) -> str:
    return figure(value) if not 1 < value < 1.01 else f"{value:.{1 - math.floor(math.log10(value - 1))}f}"


def _times(multiple: float) -> str:
    """Rounded down, like a tipping point."""
    if multiple < 1.1 or multiple >= 1e5:
        return threshold(multiple)
    return f"{math.floor(10 * multiple) / 10:.1f}" if multiple < 10 else f"{math.floor(multiple):,}"


def benchmark_sentence(found: Benchmarks, adjustment: Adjustment | None = None) -> str:
    """One sentence on the strongest covariate; empty if none has a benchmark, or nothing is significant.

    It names the columns of a study's `adjustment` that a test as matched knows nothing of.
    """
    best = found.strongest
    if best is None or best.multiple == 0:
        return ""
    prose = names_of(found.matching).prose
    covered = {name for point in found.points.values() if point.known for name in point.covariates}
    lacking = [
        prose(name) for name, point in found.points.items() if not covered.issuperset(point.covariates)
    ]
    but = f" ({some(lacking)} could not be rated)" if lacking else ""
    named = () if adjustment is None else map(str, adjustment.covariates.sources)
    if unmatched := [prose(name) for name in named if name not in found.points]:
        but += f" (leaving aside {some(unmatched)}, which only the adjustment uses)"
    if best.multiple == math.inf:
        return (
            f"By our own recipe, no measured covariate goes with both the treatment and the outcome{but}, so "
            "none says how strong a hidden one could be."
        )
    name = some(map(prose, best.covariates)) + " together" * (len(best.covariates) > 1)
    rating = f"Γ = {_odds(best.gamma)} and Δ = {_odds(best.delta)}"
    opening = f"the strongest measured covariate, given the others, is {name}, at {rating}"
    if len(found.points) == 1:
        opening = f"the one measured covariate, {name}, has {rating}"
    verdict = "a hidden confounder that strong could explain the effect away"
    if best.multiple > 1:
        verdict = (
            "a hidden confounder like it could explain the effect away only if more than "
            f"{_times(best.multiple)} times as strong, in log odds"
        )
    return f"By our own recipe, {opening}{but}: {verdict}."


def benchmarks_view(test: Summary, *, one_of_two: bool = False) -> list[Section]:
    """The strongest covariates, for a significant test. A matching without covariates has no section."""
    found, name = test.benchmarks, names_of(test.sens.matching)
    title = "The measured covariates as confounders"
    if matching_parts(found.matching).covariates is None and not found.points:
        return []
    if not found.leading:
        return [Section("benchmarks", title, found.notes)]
    rows = tuple(
        (
            " + ".join(map(name, each.covariates)),
            way(test, int(each.direction)) if each.direction else "-",
            _odds(each.gamma),
            _odds(each.delta),
            _times(each.multiple),
        )
        for each in found.leading
    )
    which = (
        f"The {len(rows)} strongest of {len(found.points):,}" if len(rows) < len(found.points) else "Ratings"
    )
    header = ("covariate", "omitting it favours", "Γ", "Δ", "multiple")
    table = Table(which + f", {how_run(test)}" * one_of_two, header, rows, 2)
    return [Section("benchmarks", title, (_READING,), (table,), found.notes)]
