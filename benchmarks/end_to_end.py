"""The level and the coverage of `analyze`, from raw covariates, in studies with no hidden bias.

python -m benchmarks.end_to_end [shapes] [awkward] [--scale 0.1] [--jobs 4]

The exit status is 1 if one of the shapes misses a limit that docs/evidence/validity.md states.
"""

import argparse
import math
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import simsens_r as ss
from benchmarks.harness import print_table
from benchmarks.simulated import SHAPES, awkward, confounded

STUDIES = 1000
OUTCOMES = ("numeric", "0/1")
_COLUMNS = {
    "as_matched": "as matched rejects",
    "significant": "finding",
    "silent": "finding, no caution",
    "cautioned": "caution",
    "covered": "covers 0",
    "covered_varying": "covers a varying effect",
}


class Awkward(NamedTuple):
    """The arguments of `awkward`, and how many studies to run."""

    bend: str
    n: int = 1000
    p: int = 10
    slope: float = 0.7
    base: float = -1
    studies: int = 150


AWKWARD = {
    "300 rows": Awkward("none", n=300, p=5),
    "300 rows, 50 covariates": Awkward("none", n=300, p=50, studies=100),
    "300 rows, U-shaped": Awkward("u_shaped", n=300),
    "50 covariates, interaction": Awkward("interaction", p=50, studies=100),
    "10,000 rows": Awkward("none", n=10_000, studies=50),
    "10,000 rows, U-shaped": Awkward("u_shaped", n=10_000, p=5, studies=50),
    "poor overlap": Awkward("none", slope=2.5),
    "poor overlap, exponential": Awkward("exponential", slope=2.5),
    "5% treated": Awkward("none", base=-3.2),
    "every covariate a little U-shaped": Awkward("many squares"),
    "a wave": Awkward("wave"),
    "a corner of two covariates": Awkward("corner"),
    "a product of three": Awkward("three-way"),
}


def _covers(effect: ss.Effect, truth: float) -> bool:
    found = effect.estimate()
    return found.ci_low <= truth <= found.ci_high


def _verdicts(study: ss.Study) -> dict[str, bool]:
    finding = study.finding
    return {
        "as_matched": study.sensitivity.bound().pvalue <= 0.05,
        "significant": finding.significant,
        "silent": finding.significant and not finding.cautions,
        "cautioned": bool(finding.cautions),
        "covered": _covers(study.effect, 0),
    }


def shape_study(shape: str, outcome: str, seed: int) -> dict[str, bool]:
    """One study at the defaults. With an effect it has the same treatments, and so the same matching."""
    (data, names), (varying, _) = (
        confounded(
            shape, np.random.default_rng([SHAPES.index(shape), seed]), binary=outcome == "0/1", effect=size
        )
        for size in (0, 1)
    )
    with warnings.catch_warnings(action="ignore", category=ss.SimsensWarning):
        study = ss.analyze(data.assign(varying=varying["y"]), outcome="y", treatment="z", covariates=names)
        effect, truth = ss.effect(study.matching, outcome="varying"), varying["gain"][data["z"] == 1].mean()
        return _verdicts(study) | {"covered_varying": _covers(effect, truth)}


def awkward_study(name: str, outcome: str, seed: int) -> dict[str, bool]:
    """One study, with the shortest tables, on which the finding does not depend."""
    bend, n, p, slope, base, _ = AWKWARD[name]
    data, names = awkward(bend, np.random.default_rng([n, p, seed]), n, p, slope, base)
    column = "event" if outcome == "0/1" else "y"
    with warnings.catch_warnings(action="ignore", category=ss.SimsensWarning):
        return _verdicts(
            ss.analyze(data, outcome=column, treatment="z", covariates=names, gamma=1, delta=math.inf)
        )


def rates(
    study: Callable[..., dict[str, bool]], name: str, outcome: str, studies: int, jobs: int
) -> pd.Series:
    """The share of seeded studies with each verdict."""
    runs = Parallel(jobs)(delayed(study)(name, outcome, seed) for seed in range(studies))
    return pd.DataFrame(runs).mean()


def shortfalls(shape: str, found: pd.Series, studies: int) -> list[str]:
    """The limits that one cell misses. "tails" is beyond the adjustment, and need only be cautioned."""
    least = 0.93 - 2 * math.sqrt(0.93 * 0.07 / studies)
    missed = {"silent": found["silent"] > 0.07, "cautioned": shape == "linear" and found["cautioned"] > 0.15}
    if shape != "tails":
        missed["significant"] = found["significant"] > 0.075
        missed |= {name: found[name] < least for name in ("covered", "covered_varying")}
    return [name for name, failed in missed.items() if failed]


def _row(name: str, outcome: str, studies: int, found: pd.Series) -> list[Any]:
    return [name, outcome, f"{studies:,}", *(f"{share:.1%}" for share in found)]


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["shapes", "awkward"])
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of studies")
    parser.add_argument("--jobs", type=int, default=1)
    given, missed = parser.parse_args(arguments), list[str]()
    header = ["confounding", "outcome", "studies", *_COLUMNS.values()]

    def shape_rows() -> Any:
        studies = math.ceil(given.scale * STUDIES)
        for shape in SHAPES:
            for outcome in OUTCOMES:
                found = rates(shape_study, shape, outcome, studies, given.jobs)
                missed.extend(f"{shape}, {outcome}: {name}" for name in shortfalls(shape, found, studies))
                yield _row(shape, outcome, studies, found)

    def awkward_rows() -> Any:
        for name, case in AWKWARD.items():
            studies = math.ceil(given.scale * case.studies)
            for outcome in OUTCOMES:
                yield _row(name, outcome, studies, rates(awkward_study, name, outcome, studies, given.jobs))

    if "shapes" in given.parts:
        print_table("`analyze` at its defaults, on 1,000 rows of ten covariates", header, shape_rows())
    if "awkward" in given.parts:
        print_table("Other sizes and shapes", header[:-1], awkward_rows())
    print("".join(f"\nOver its limit: {cell}" for cell in missed))
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
