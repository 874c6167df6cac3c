"""What `Design(balance=0.05)` achieves on ten real studies, and whether the advice on poor balance works.

python -m benchmarks.balance [tolerance] [estimands] [advice] [claims]
"""

import ast
import re
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import simsens_r as ss
from benchmarks.harness import (
    LALONDE_COVARIATES,
    NHANES_COVARIATES,
    lalonde_cps,
    print_table,
    seconds,
    study_path,
)
from benchmarks.simulated import claims
from simsens_r.matching.diagnostics.cautions import cautions_of, shortfall_of
from simsens_r.matching.matcher import match_for
from simsens_r.matching.parts import Purpose
from simsens_r.matching.result import matching_parts

TOLERANCE = 0.05
_ROUNDS = 3
_COLUMNS = {  # the treatment, and then the covariates
    "nhefs": "qsmk sex race age factor(education) smokeintensity smokeyrs factor(exercise) "
    "factor(active) wt71",
    "nhanes_lead": " ".join(["smoke", *NHANES_COVARIATES]),
    "lalonde": "treat age educ race married nodegree re74 re75",
    "lalonde_cps": " ".join(["treat", *LALONDE_COVARIATES]),
    "lindner": "abcix stent height female diabetic acutemi ejecfrac ves1proc",
    "cattaneo": "mbsmoke mmarried mhisp fhisp foreign alcohol deadkids mage medu fage fedu nprenatal "
    "monthslb order mrace frace fbaby prenatal1",
    "binge": "binge age female education bmi waisthip vigor smokenow bpRX smokeQuit",
    "homocysteine": "z female age black education povertyr bmi",
    "dynarski": "zb faminc incmiss black hisp afqtpct edmissm edm female",
    "rhc": "RHC",
}
STUDIES = tuple(_COLUMNS)


@dataclass(frozen=True)
class Case:
    """A study and a way to match it."""

    data: pd.DataFrame
    treatment: str
    covariates: list[str]
    design: ss.Design = field(default_factory=ss.Design)
    estimand: str = "att"

    def matched(self, **fields: Any) -> ss.Matching:
        with warnings.catch_warnings(action="ignore", category=ss.SimsensWarning):
            return match_for(
                Purpose(self.estimand), self.data, treatment=self.treatment, covariates=self.covariates,
                design=replace(self.design, **fields), engine="native", treated=None, rng=0, n_jobs=1,
            )  # fmt: skip


def case(name: str) -> Case:
    treatment, *covariates = _COLUMNS[name].split()
    if name == "nhefs":
        return Case(ss.load_example(name), treatment, covariates)
    data = lalonde_cps() if name == "lalonde_cps" else pd.read_csv(study_path(name))
    return Case(data, treatment, covariates or list(data)[2:])


def largest(matching: ss.Matching, estimand: str = "att") -> tuple[float, float]:
    """The largest standardised difference under the estimand's weights, and under the mean test's."""
    parts, table = matching_parts(matching), matching.balance(estimand)
    assert parts.covariates is not None
    x = pd.DataFrame(np.where(parts.covariates.observed, parts.covariates.matrix, np.nan))
    x, z, sets = x.assign(logit=parts.logit), parts.treatment.z, matching.sets.to_numpy(object, na_value=None)
    treated, controls = (x[arm].groupby(sets[arm]) for arm in (z, ~z))
    weights = 1 / (1 / treated.count() + 1 / controls.count())
    gaps = ((treated.mean() - controls.mean()) * weights).sum() / weights.sum()
    return table["std_diff_after"].abs().max(), (gaps / np.sqrt((x[z].var() + x[~z].var()) / 2)).abs().max()


def followed(study: Case, advice: str) -> Case:
    """The study as the first sentence of the advice would have it."""
    covariates, fields = list(study.covariates), {}
    for quoted in re.findall("`([^`]+)`", advice.partition(" If that fails")[0]):
        if setting := re.fullmatch(r"(\w+)=(.+)", quoted):
            fields[setting[1]] = ast.literal_eval(setting[2])
        elif hasattr(ss.Design, quoted):
            fields[quoted] = getattr(ss.Design, quoted)
        elif not quoted.endswith("="):
            covariates.append(quoted)
    estimand = fields.pop("estimand", study.estimand)
    return replace(study, estimand=estimand, covariates=covariates, design=replace(study.design, **fields))


def advised(study: Case) -> Iterator[ss.Matching]:
    """Its matching, and the one after each round of advice, until there is no caution."""
    for _ in range(_ROUNDS + 1):
        yield (matching := study.matched())
        if (advice := cautions_of(matching, estimand=study.estimand, adjusted=False).advice) is None:
            return
        study = followed(study, advice)


def _tolerance_row(name: str, study: Case, repeats: int) -> list[str]:
    made: dict[float | None, Any] = {}

    def make(balance: float | None) -> None:
        made[balance] = study.matched(balance=balance)

    times = [seconds(partial(make, each), repeats=repeats, warm=False) for each in (None, TOLERANCE)]
    default, held = made.values()
    assert held.unmatched.empty
    return [
        name, *(f"{value:.3f}" for value in (largest(default)[0], *largest(held))),
        f"{held.total_distance / default.total_distance - 1:+.1%}",
        f"{held.effective_size / default.effective_size - 1:+.1%}", f"{times[1] / times[0]:.1f}",
    ]  # fmt: skip


def tolerance(*, large: bool = False) -> None:
    header = [
        "study",
        "default",
        "with `balance`",
        "the test's weights",
        "distance",
        "effective size",
        "time ×",
    ]
    case("nhefs").matched(balance=TOLERANCE)
    if large:
        data, covariates = claims(100_000, np.random.default_rng(0))
        rows = iter([_tolerance_row("claims, 100,000 rows", Case(data, "z", covariates), 1)])
    else:
        rows = (_tolerance_row(name, case(name), 3) for name in STUDIES)
    print_table("The largest standardised difference", header, rows)


def estimands() -> None:
    def cells(study: Case) -> list[str]:
        held = study.matched(balance=TOLERANCE)
        proved = ", impossible" * any("impossible" in note for note in held.notes)
        before = largest(study.matched(), study.estimand)[0]
        return [f"{before:.3f}", f"{max(largest(held, study.estimand)):.3f}{proved}"]

    rows = (
        [name, *(cell for e in ("atc", "ate") for cell in cells(replace(case(name), estimand=e)))]
        for name in STUDIES
    )
    print_table("Other estimands", ["study", "ATC", "with `balance`", "ATE", "with `balance`"], rows)


def advice() -> None:
    def cell(study: Case) -> str:
        try:
            found = [shortfall_of(matching, "att") for matching in advised(study)]
        except ss.InfeasibleError:
            return "infeasible"
        return " → ".join(str(len(each.means) + len(each.terms)) for each in found)

    designs: dict[str, Any] = {"default": {}, "pairs": {"ratio": 1}}
    rows = (
        [name, *(cell(replace(case(name), design=ss.Design(**fields))) for fields in designs.values())]
        for name in STUDIES
    )
    print_table("Means and terms out of balance, after each round of advice", ["study", *designs], rows)


if __name__ == "__main__":
    parts = {
        "tolerance": tolerance,
        "estimands": estimands,
        "advice": advice,
        "claims": lambda: tolerance(large=True),
    }
    for part in sys.argv[1:] or parts:
        parts[part]()
