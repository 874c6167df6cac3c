"""What to say of the observed covariates, as measures of a hidden one."""

import math

from simsens_r.bounds.benchmarks.table import Benchmarks
from simsens_r.matching.result import names_of
from simsens_r.report.formatting import figure, some, threshold


def _odds(value: float) -> str:
    return figure(value) if not 1 < value < 1.01 else f"{value:.{1 - math.floor(math.log10(value - 1))}f}"


def _times(multiple: float) -> str:
    """Rounded down, like a tipping point."""
    if multiple < 1.1 or multiple >= 1e5:
        return threshold(multiple)
    return f"{math.floor(10 * multiple) / 10:.1f}" if multiple < 10 else f"{math.floor(multiple):,}"


def benchmark_sentence(found: Benchmarks) -> str:
    """One sentence on the strongest covariate; empty if none has a benchmark, or nothing is significant."""
    best = found.strongest
    if best is None or best.multiple == 0:
        return ""
    prose = names_of(found.matching).prose
    covered = {name for point in found.points.values() if point.known for name in point.covariates}
    lacking = [
        prose(name) for name, point in found.points.items() if not covered.issuperset(point.covariates)
    ]
    but = f" ({some(lacking)} could not be rated)" if lacking else ""
    if best.multiple == math.inf:
        return (
            "By our own recipe, no hidden confounder like any of the measured covariates "
            f"could explain the effect away, however strong{but}."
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
