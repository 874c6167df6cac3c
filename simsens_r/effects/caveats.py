"""When an effect's normal approximation is in doubt. docs/evidence/validity.md measures each limit."""

import numpy as np

from simsens_r.effects.comparisons import Comparisons, Profile
from simsens_r.runtime.arrays import BoolArray, FloatArray

_FEWEST_SETS = 10
_FEWEST_TERMS = 3.0
_MOST_SKEWNESS = 0.25
_FEWEST_EVENTS = 5
_FEWEST_FOR_A_RATIO = 5.0
_DOUBT = "so the normal approximation behind the effect's interval and p-value is doubtful"


def _equivalent(terms: FloatArray) -> float:
    """How many equal terms would be as evenly spread."""
    return float(terms.sum() ** 2 / (terms @ terms))


def few_sets(comparisons: Comparisons) -> tuple[str, ...]:
    """What to say where few sets, or a few heavy weights, decide the variance."""
    count, most = _equivalent(comparisons.shares), len(comparisons.shares)
    if count >= _FEWEST_SETS - 1e-9:
        return ()
    if most < 2 * _FEWEST_SETS:
        return (f"There are few sets, {_DOUBT}.",)
    return (
        f"A few heavily weighted rows leave the equivalent of {count:.0f} equal set{'s' * (count >= 1.5)}, "
        f"{_DOUBT}. Limit the sets with `max_treated=` and `max_controls=`, or weight to the smaller arm.",
    )


def _skewness(comparisons: Comparisons, y: FloatArray) -> float:
    """That of the less precise arm's weighted mean, had its rows the shape that the two arms show together.

    The samples whose intervals miss are those in which one arm's long tail happens not to show.
    """
    cubes, unevenness = 0.0, 0.0
    for arm in (comparisons.z, ~comparisons.z):
        centred, v = y[arm] - y[arm].mean(), comparisons.row_weights[arm]
        if np.ptp(centred):
            scaled = centred / centred.std()
            cubes += float(scaled**2 @ scaled)
        unevenness = max(unevenness, float(v**2 @ v / (v @ v) ** 1.5))
    return abs(cubes) / len(y) * unevenness


def uneven_variance(comparisons: Comparisons, y: FloatArray, d: Profile) -> tuple[str, ...]:
    """What to say where the differences `d` hardly vary, or a few extreme ones make up their variance."""
    if few_sets(comparisons):
        return ()
    terms = comparisons.variance_terms(d)
    if terms.sum() <= 1e-24 * comparisons.mean(d**2):
        return ("The differences between the arms do not vary, so the effect's interval has no width.",)
    if len(terms) >= 3 * _FEWEST_SETS and _equivalent(terms / terms.max()) < _FEWEST_TERMS:
        return (
            f"A few extreme outcomes carry most of the variance, {_DOUBT}. Check them; a test on ranks "
            "suffers less.",
        )
    if _skewness(comparisons, y) > _MOST_SKEWNESS:
        return (
            "The outcome has a long tail for a study of this size, so the average effect's interval may "
            "miss on one side more often than it should. A test on ranks suffers less.",
        )
    return ()


def few_events(comparisons: Comparisons, event: BoolArray) -> tuple[str, ...]:
    """What to say where an arm has hardly any events."""
    treated, controls = (int(np.count_nonzero(event & arm)) for arm in (comparisons.z, ~comparisons.z))
    if min(treated, controls) >= _FEWEST_EVENTS:
        return ()
    return (
        f"Events are few ({treated:,} among the treated and {controls:,} among the controls), so the "
        "effect's interval is rough.",
    )


def few_informative(treated: float, controls: float) -> tuple[str, ...]:
    """The same for a ratio, from the effective number of events that count for each arm."""
    if not treated or not controls:
        arm, ratio = ("controls", "infinite") if treated else ("treated", "0")
        return (
            f"No event counts for the {arm}, so the ratio is {ratio}. Its one informative limit is a "
            "binomial one, from the effective number of events in the other arm.",
        )
    if min(treated, controls) >= _FEWEST_FOR_A_RATIO - 1e-9:
        return ()
    return (
        f"One arm has the equivalent of fewer than {_FEWEST_FOR_A_RATIO:g} events that count, so the "
        "ratio's interval is rough, and may be far wider than it need be. `sensitivity` has a sharper test "
        "of no effect.",
    )


def endless(gamma: float) -> str:
    """Why a numeric outcome's interval has no ends."""
    bias = "" if gamma == 1 else " for so large a Γ,"
    return (
        f"The effect's interval is infinite: the sets are too few, or too unevenly weighted,{bias} "
        "to rule out any average. An effect that varies could be vast in the few sets that weigh most. "
        "`sensitivity` gives an interval for an effect that is the same for every row."
    )
