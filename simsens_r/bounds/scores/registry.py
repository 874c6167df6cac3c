"""The tests that `test=` can name, and the check that one fits the study."""

from pkgutil import resolve_name

from simsens_r.bounds.layout import Layout
from simsens_r.bounds.scores.base import Test
from simsens_r.bounds.scores.own import OwnScores
from simsens_r.columns.outcome import Kind
from simsens_r.errors import SimsensError
from simsens_r.runtime.arguments import one_of

_REGISTERED = (
    "ranks:AlignedRank",
    "ranks:StratifiedRank",
    "mean:Mean",
    "huber:HuberTest",
    "weighted:WeightedRankTest",
    "weighted:Adaptive",
    "events:MantelHaenszel",
    "paired:SignedRankTest",
    "paired:Sign",
    "events:McNemar",
    "censored:LogRank",
    "censored:PrenticeWilcoxon",
)
TESTS: dict[str, type[Test]] = {
    test.name: test for test in (resolve_name(f"{__package__}.{entry}") for entry in _REGISTERED)
}
# For each kind of outcome, what "auto" means in pairs and in other sets.
_DEFAULTS = {
    Kind.NUMERIC: ("signed_rank", "aligned_rank"),
    Kind.EVENT: 2 * ("mantel_haenszel",),
    Kind.CENSORED: 2 * ("logrank",),
}


def named_test(test: object) -> Test | None:
    """The test that the argument `test` means, or None for "auto"."""
    for known in TESTS.values():
        if known.options_type and (test is known.options_type or isinstance(test, known.options_type)):
            return known(None if isinstance(test, type) else test)
    if callable(test):
        return OwnScores(test)
    name = one_of("test", test, ["auto", *TESTS])
    return None if name == "auto" else TESTS[name]()


def resolve_test(test: object, layout: Layout) -> Test:
    """The test that the argument `test` means, once it is known to fit the design and the outcome."""
    in_pairs, in_sets = _DEFAULTS[layout.kind]
    chosen = named_test(test) or TESTS[in_pairs if layout.all_pairs else in_sets]()
    if layout.kind not in chosen.kinds:
        raise SimsensError(
            f"The test {chosen.name!r} needs {' or '.join(kind.value for kind in chosen.kinds)}, and this is "
            f'{layout.kind.value}. Use `test="auto"`.'
        )
    if chosen.pairs_only and not layout.all_pairs:
        raise SimsensError(
            f"The test {chosen.name!r} is for pairs, and the largest set has {layout.largest:,} rows. "
            f'Use `test="{in_sets}"`, or match with `ratio=1`.'
        )
    return chosen.suited_to(layout)
