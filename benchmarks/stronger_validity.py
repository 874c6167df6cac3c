"""The level of the weighted rank, adaptive, subgroup and equivalence tests, and the coverage of intervals.

python -m benchmarks.stronger_validity

The studies are those of `benchmarks.validity`. The exit status is 1 if any cell errs, without a warning, by
more than three Monte Carlo errors.
"""

import sys
import warnings
from itertools import product
from math import comb, inf
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

import simsens_r as ss
from benchmarks.harness import print_table
from benchmarks.simulated import confounded
from benchmarks.validity_level import ALPHA, Cell, Rate, limit
from benchmarks.validity_model import DESIGNS, OUTCOMES, Sets

STUDIES, DRAWS, WHOLE_STUDIES = 10, 400, 400
MARGIN = 3.0
_LOWS = {"weighted_rank": [6], "adaptive": [6, 7]}


def cells() -> list[Cell]:
    """`Cell.test` is a test's name, or "subgroups" or "equivalence" for those with the default test."""
    sizes = [(10, 1, inf), (30, 3, 3), (100, 1, inf), (100, 2, inf), (300, 3, 3)]
    designs = ("pairs", "1:5", "full, large sets", "strata")
    uses = [
        *product(_LOWS, designs, ("normal", "tied"), sizes),
        *product(["subgroups"], designs, ("skewed", "0/1"), sizes[1:3] + sizes[4:]),
        *product(["equivalence"], designs, ["normal"], sizes[1:4:2]),
    ]
    return [Cell(design, n, outcome, g, d, test=test) for test, design, outcome, (n, g, d) in uses]


def _weighted(sets: Sets, y: np.ndarray, low: int) -> np.ndarray:
    """The scores for the weights (8, low, 8), without the package."""
    by_set = pd.Series(y).groupby(sets.codes)
    p = rankdata(by_set.max() - by_set.min()) / len(sets.sizes)
    phi = sum(comb(7, k - 1) * p ** (k - 1) * (1 - p) ** (8 - k) for k in range(low, 9))
    return (phi / (sets.sizes + 1))[sets.codes] * by_set.rank().to_numpy()


def _modifiers(sets: Sets) -> dict[str, np.ndarray]:
    number = np.arange(len(sets.sizes))
    return {"sex": number % 2, "old": 1 * (number // 2 % 3 == 0)}


def _matching(sets: Sets, outcomes: np.ndarray) -> ss.Matching:
    extra = {name: values[sets.codes] for name, values in _modifiers(sets).items()}
    frame = pd.DataFrame({"z": 1 * sets.z, "set": sets.codes + 1, **extra})
    return ss.Matching.from_sets(
        frame.join(pd.DataFrame(outcomes.T).add_prefix("y")), treatment="z", sets="set"
    )


def _drawn(cell: Cell, sets: Sets, rng: np.random.Generator, draws: int) -> np.ndarray:
    """One list of outcomes under many draws of the worst confounding, from the largest deviate down."""
    y = OUTCOMES[cell.outcome](rng, len(sets.z)).astype(float)
    matching, bias = _matching(sets, y[None]), {"gamma": cell.gamma, "delta": cell.delta}
    usual = ss.sensitivity(matching, outcome="y0")
    q, r = sets.scores(y, usual.test)
    statistics = [(q, usual)]
    if cell.test in _LOWS:
        statistics = [
            (_weighted(sets, y, low), ss.sensitivity(matching, outcome="y0", test=ss.WeightedRank(low=low)))
            for low in _LOWS[cell.test]
        ]
    moments = [sens.by_set(**bias) for _, sens in statistics]
    z = sets.treatments(rng, r, moments[0]["k"].to_numpy(), cell.gamma, cell.delta, draws)
    inside = [np.ones(len(sets.sizes), bool)]
    if cell.test == "subgroups":
        inside += [values == level for values in _modifiers(sets).values() for level in (0, 1)]
    deviates = [
        (z @ (q * each[sets.codes]) - part["expectation"].sum()) / np.sqrt(part["variance"].sum() or inf)
        for (q, _), by_set in zip(statistics, moments, strict=True)
        for each in inside
        for part in [by_set[each]]
    ]
    return sets.observed(y, z[np.argsort(-np.max(deviates, axis=0), kind="stable")])


def verdict(cell: Cell, matching: ss.Matching, column: int) -> tuple[bool, bool]:
    """Whether the package rejects, and whether it warns."""
    sens = ss.sensitivity(matching, outcome=f"y{column}", test=cell.test if cell.test in _LOWS else "auto")
    bias = {"gamma": cell.gamma, "delta": cell.delta}
    found: Any
    if cell.test == "subgroups":
        found = sens.subgroups(by=["sex", "old"], **bias)
    else:
        found = sens.equivalence(margin=MARGIN, **bias) if cell.test == "equivalence" else sens.bound(**bias)
    return found.pvalue <= ALPHA, bool(found.notes)


def rejections(cell: Cell, studies: int, draws: int, *, every_draw: bool = False) -> np.ndarray:
    """For each study, how many of its draws are rejected, and how many of those with no warning.

    A study's p-value falls as its largest deviate rises, so bisection finds the last draw rejected. They all
    count as unwarned if any that was analysed is.
    """
    rng, sets, counts = cell.generator(), Sets.of(DESIGNS[cell.design], cell.n_sets), []
    for _ in range(studies):
        outcomes = _drawn(cell, sets, rng, draws) - MARGIN * (cell.test == "equivalence") * sets.z
        low, high, unwarned = 0, draws, False
        if every_draw:
            matching = _matching(sets, outcomes)
            low = high = sum(verdict(cell, matching, column)[0] for column in range(draws))
        while low < high:
            middle = (low + high) // 2 if high < draws else min(low + draws // 12, draws - 1)
            rejects, warns = verdict(cell, _matching(sets, outcomes[[middle]]), 0)
            low, high = (middle + 1, high) if rejects else (low, middle)
            unwarned |= rejects and not warns
        counts.append((low, low * unwarned))
    return np.array(counts)


def _print_level() -> bool:
    found, most = [], limit(STUDIES * DRAWS)
    for cell in cells():
        every, silent = (Rate.of(each, DRAWS) for each in rejections(cell, STUDIES, DRAWS).T)
        found.append((cell, every, silent))
    rows = []
    for test in dict.fromkeys(cell.test for cell, *_ in found):
        wrong, unwarned = zip(*(rates for cell, *rates in found if cell.test == test), strict=True)
        over = " / ".join(str(sum(rate.value > most for rate in rates)) for rates in (wrong, unwarned))
        highest = [max(rates, key=lambda rate: rate.value) for rates in (wrong, unwarned)]
        rows.append(
            [test, len(wrong), f"{100 * np.mean([rate.value for rate in wrong]):.1f}", *highest, over]
        )
    header = ["test", "cells", "mean, %", "highest, %", "highest unwarned, %", "over the limit / unwarned"]
    print_table("Level under the worst confounder", header, rows)
    for cell, every, silent in found:
        if every.value > most:
            print(f"- {cell}: {every}, unwarned {silent}")
    return any(silent.value > most for *_, silent in found)


def _print_coverage() -> None:
    rows = []
    for cell in [
        Cell("full", 60, "heavy-tailed", test="adaptive"),
        Cell("pairs", 100, "normal", 3, 3, test="adaptive"),
    ]:
        rng, sets = cell.generator(), Sets.of(DESIGNS[cell.design], cell.n_sets)
        matching = _matching(
            sets, np.vstack([_drawn(cell, sets, rng, 1) + sets.z for _ in range(WHOLE_STUDIES)])
        )
        for test in _LOWS:
            each = (ss.sensitivity(matching, outcome=f"y{i}", test=test) for i in range(WHOLE_STUDIES))
            intervals = [sens.estimate(gamma=cell.gamma, delta=cell.delta) for sens in each]
            covers = Rate.of(np.array([one.ci_low <= 1 <= one.ci_high for one in intervals]))
            rows.append([test, cell.design, cell.n_sets, cell.outcome, cell.bias, covers])
    print_table(
        "Coverage of 95% intervals", ["test", "design", "sets", "outcome", "confounder", "covers, %"], rows
    )


def _print_adjusted() -> None:
    rng, tests, rejected = np.random.default_rng(0), list(product(_LOWS, (False, True))), []
    for _ in range(WHOLE_STUDIES):
        data, names = confounded("u_shaped", rng, n=600, p=5)
        matching = ss.match(data, treatment="z", covariates=names)
        each = (ss.sensitivity(matching, outcome="y", test=test, adjust=adjust) for test, adjust in tests)
        rejected.append([sens.bound().pvalue <= ALPHA for sens in each])
    rows = [[*key, Rate.of(column)] for key, column in zip(tests, np.transpose(rejected), strict=True)]
    print_table("Level from raw covariates, one of them U-shaped", ["test", "adjusted", "rejects, %"], rows)


def main() -> int:
    warnings.simplefilter("ignore", ss.SimsensWarning)
    failed = _print_level()
    _print_coverage()
    _print_adjusted()
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
