"""How often the intervals of `ss.effect` miss: under the worst confounder, and from raw covariates.

python -m benchmarks.effects_validity [confounder] [covariates] [--scale 1] [--jobs 4] [--cells FILE.csv]

The exit status is 1 if, in any cell, one side misses without a warning more often than it should.
"""

import argparse
import math
import sys
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import simsens_r as ss
from benchmarks.effects_model import NO_EFFECT, OUTCOMES, Potential, Truth, measures_of
from benchmarks.harness import print_table
from benchmarks.validity_level import limit
from benchmarks.validity_model import DESIGNS, Sets
from simsens_r.columns.outcome import Kind
from simsens_r.effects.analysis import Analysis, response_of
from simsens_r.effects.measures.registry import checked_request
from simsens_r.errors import gathering
from simsens_r.matching.adjustment import adjustment_for
from simsens_r.matching.sample import matched_sample

STUDIES = {"confounder": 1000, "covariates": 500}
LEVEL, ROWS, COVARIATES = 0.025, 1000, 10
TEST = "log-rank test"

# For each study: the limits, whether there was a warning, and the two parts of the true value.
Found = dict[tuple[str, str], list[tuple[float, float, bool, float, float]]]
_REFUSED = (-math.inf, math.inf, True)  # no events, or a horizon past the follow-up


def _generator(*cell: object) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(repr(cell).encode()))


def _rates(found: Found, **cell: object) -> list[dict[str, Any]]:
    records = []
    for (outcome, measure), studies in found.items():
        low, high, warned, over, under = np.array(studies).T
        misses = np.array([low > over.sum() / under.sum(), high < over.sum() / under.sum()])
        records.append(
            cell
            | {"outcome": outcome, "measure": measure, "limit": limit(len(low), LEVEL)}
            | dict(zip(("too_high", "too_low"), misses.mean(axis=1), strict=True))
            | {"unwarned": (misses & (warned == 0)).mean(axis=1).max(), "warns": warned.mean()}
        )
    return records


def under_a_confounder(
    design: str, n_sets: int, outcome: str, gamma: float, studies: int
) -> list[dict[str, Any]]:
    """Exact sets, in which the rows that fare worse than their set's mean have Γ times the odds of treatment.

    The sets are read once, and each study goes straight to the engine behind `ss.effect`.
    """
    rng, sets = _generator(design, n_sets, outcome, gamma), Sets.of(DESIGNS[design], n_sets)
    sample = matched_sample(sets.matching(np.zeros((1, len(sets.z)))), "0")
    kind = Kind.CENSORED if "time" in outcome else Kind.EVENT if "0/1" in outcome else Kind.NUMERIC
    stars, plain = all(1 in arms for arms in DESIGNS[design]), {"measure": "auto", "estimand": "att"}
    requests = {
        name: checked_request(kind, **plain | {"horizon": None} | options)
        for name, options in measures_of(outcome).items()
        if design != "pairs" or "," not in name  # in pairs the three averages are one
        if stars or "strict" not in options
    }
    truth, found = Truth(sets.codes, sets.z, on_treated=False), defaultdict(list)
    prognosis = rng.permutation(np.linspace(-1, 1, n_sets))[
        sets.codes
    ]  # the sets stay, and their rows are new
    for _ in range(studies):
        potential = OUTCOMES[outcome](rng, prognosis)
        severity = sets.centred(potential.severity())
        k = np.bincount(sets.codes, severity > 1e-12)
        z = sets.treatments(rng, severity, k, gamma, math.inf, 1)[0]
        potential = potential.rows(np.argsort(2 * sets.codes - z, kind="stable"))
        y, event = potential.observed(sets.z)
        for name, request in requests.items():
            try:
                analysis = Analysis(replace(sample, kind=kind, y=y, event=event), request)
                estimate = analysis.estimate(gamma, 1 - 2 * LEVEL)
                result = (estimate.ci_low, estimate.ci_high, bool(analysis.notes))
            except ss.SimsensError:
                result = _REFUSED
            found[outcome, name].append((*result, *truth.of(name, potential)))
    return _rates(found, design=design, sets=n_sets, outcome=outcome, case=f"Γ = {gamma:g}")


def _matched(design: str, data: pd.DataFrame, names: list[str]) -> ss.Matching:
    if design != "strata":
        plan = ss.Design(ratio=1) if design == "pairs" else ss.Design()
        return ss.match(data, treatment="z", covariates=names, design=plan)
    x = np.column_stack([np.ones(len(data)), data[names]])
    fifth = pd.qcut(x @ np.linalg.lstsq(x, data["z"].to_numpy(float))[0], 5, labels=False)
    return ss.Matching.from_sets(data.assign(fifth=fifth), treatment="z", sets="fifth", covariates=names)


def _with_outcomes(data: pd.DataFrame, z: np.ndarray, outcomes: dict[str, Potential]) -> pd.DataFrame:
    columns = {}
    for name, potential in outcomes.items():
        columns[name], event = potential.observed(z)
        if event is not None:
            columns[f"{name}: event"] = event
    return data.assign(z=1 * z, **columns)


def from_covariates(design: str, shape: str, studies: int) -> list[dict[str, Any]]:
    """Match raw covariates that confound, with no hidden bias, and take every measure at its defaults."""
    rng, found = _generator(design, shape), defaultdict(list)
    for _ in range(studies):
        x = rng.normal(size=(ROWS, COVARIATES))
        data, prognosis = pd.DataFrame(x).add_prefix("x"), x.sum(axis=1) / COVARIATES**0.5
        if shape == "U-shaped":
            prognosis = 0.8 * prognosis + 0.6 * (x[:, 0] ** 2 - 1) / 2**0.5
        z = rng.random(ROWS) < 1 / (1 + np.exp(1 - prognosis))
        outcomes = {
            name: make(rng, prognosis)
            for name, make in OUTCOMES.items()
            if "average" not in measures_of(name)
        }
        nulls = {f"{name}, no effect": make(rng, prognosis) for name, make in NO_EFFECT.items()}
        with gathering(aloud=False):
            matching = _matched(design, _with_outcomes(data, z, outcomes | nulls), list(data))
            rows = matched_sample(matching, "0/1")
            truth = Truth(rows.codes, rows.z, on_treated=True)
            for name, potential in outcomes.items():
                outcome = name if potential.censoring is None else ss.Survival(name, f"{name}: event")
                sample = matched_sample(matching, outcome, censored=True)
                shared = adjustment_for(matching, replace(sample, y=response_of(sample)), True) or False
                for measure, options in measures_of(name).items():
                    result = _interval(matching, outcome=outcome, adjust=shared, **options)
                    found[name, measure].append((*result, *truth.of(measure, potential.rows(rows.rows))))
            for name in nulls:
                found[name.removesuffix(", no effect"), TEST].append((*_tested(matching, name), 0, 1))
    return _rates(found, design=design, case=shape)


def _interval(matching: ss.Matching, **options: Any) -> tuple[float, float, bool]:
    try:
        effect = ss.effect(matching, **options)
    except ss.SimsensError:
        return _REFUSED
    estimate = effect.estimate(confidence_level=1 - 2 * LEVEL)
    return estimate.ci_low, estimate.ci_high, bool(effect.notes)


def _tested(matching: ss.Matching, time: str) -> tuple[float, float, bool]:
    """The adjusted two-sided test, as an interval that leaves out 0 on the side that it rejects."""
    with gathering(aloud=False) as said:
        outcome = ss.Survival(time, f"{time}: event")
        bound = ss.sensitivity(matching, outcome=outcome, adjust=True, alternative="two-sided").bound(gamma=1)
    end = (bound.pvalue <= 2 * LEVEL) * (1 if bound.direction == "greater" else -1)
    return end, end, bool(said)


def _tasks(part: str, studies: int) -> list[Any]:
    if part == "covariates":
        cells = product(("pairs", "full", "strata"), ("linear", "U-shaped"))
        return [delayed(from_covariates)(*cell, studies) for cell in cells]
    sizes = [*product(("pairs", "full", "full, large sets", "strata"), (30, 200)), ("subclasses", 5)]
    return [
        delayed(under_a_confounder)(*size, outcome, gamma, studies)
        for size, outcome, gamma in product(sizes, OUTCOMES, (1, 3))
    ]


def _print(cells: pd.DataFrame, by: str, across: str) -> None:
    cells = cells.assign(misses=cells[["too_high", "too_low"]].max(axis=1))
    groups = cells.groupby([by, across], sort=False)
    found = 100 * groups.agg({"misses": "max", "unwarned": "max", "warns": "mean"})
    texts = found.apply(lambda row: f"{row.misses:.1f} / {row.unwarned:.1f} ({row.warns:.0f})", axis=1)
    table = texts.unstack().loc[cells[by].unique(), cells[across].unique()].fillna("")
    title = f"Highest one-sided misses / highest unwarned (studies warned), %, by {by} and {across}"
    print_table(title, [by, *table.columns], table.itertuples())


def main(arguments: Sequence[str] = ()) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="confounder or covariates; both by default")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of studies")
    parser.add_argument("--jobs", type=int, default=1, help="workers; the figures do not depend on them")
    parser.add_argument(
        "--cells", type=argparse.FileType("x", encoding="utf-8"), help="a new CSV, a row a cell"
    )
    options = parser.parse_args(arguments)
    if unknown := set(options.parts) - set(STUDIES):
        parser.error(f"no part is called {', '.join(sorted(unknown))}")
    measured = []
    for part in options.parts or STUDIES:
        found = Parallel(options.jobs)(_tasks(part, max(round(options.scale * STUDIES[part]), 2)))
        cells = pd.DataFrame([record for records in found for record in records]).assign(part=part)
        if part == "covariates":
            cells = cells.assign(study=cells["design"] + ", " + cells["case"])
        _print(cells, "measure", "study" if part == "covariates" else "design")
        _print(cells, "outcome", "case")
        measured.append(cells)
    cells = pd.concat(measured, ignore_index=True)
    if options.cells:
        with options.cells as file:
            cells.to_csv(file, index=False, lineterminator="\n")
    over = cells[cells["unwarned"] > cells["limit"]]
    print(f"\n{len(over)} of {len(cells):,} cells miss without a warning by over three Monte Carlo errors.")
    for row in over.itertuples():
        print(f"- {row.measure}, {row.design}, {row.outcome}, {row.case}: {100 * row.unwarned:.1f}%")
    return int(len(over) > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
