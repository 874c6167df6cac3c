"""Calls that users' programs make, through the public interface alone.

`python -m tests.promises.calls FOLDER`, run with a release installed, records what that release answers
and writes. `test_releases.py` holds every later version to each such folder.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import math
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import typer

import simsens_r as ss
from simsens_r.cli import main
from simsens_r.cli.commands import app

COVARIATES = ["sex", "race", "age", "education", "smokeintensity", "smokeyrs", "exercise", "active", "wt71"]
FORMATS = ("csv", "tsv", "xlsx", "parquet", "dta", "sav")
WORDING = {"conclusion", "notes", "version"}
_RESULTS = {}


def plain(value):
    """Numbers, text, lists and dicts. Wording, which may change, is kept as a key with no value."""
    if isinstance(value, pd.DataFrame):
        value = (value if value.index.names == [None] else value.reset_index()).to_dict("list")
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        public = {str(key): item for key, item in value.items() if not str(key).startswith("_")}
        return {key: None if key in WORDING else plain(item) for key, item in public.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Series):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return None if value is pd.NA else value


def _parameters(function):
    return {
        name: {"kind": one.kind.name, "default": None if one.default is one.empty else repr(one.default)}
        | ({} if one.kind is one.KEYWORD_ONLY else {"position": position})
        for position, (name, one) in enumerate(inspect.signature(function).parameters.items())
    }


def _described(item):
    if inspect.ismodule(item):
        return {name: _described(getattr(item, name)) for name in item.__all__}
    if inspect.isroutine(item):
        return _parameters(item)
    if issubclass(item, BaseException):
        return {base.__name__: {} for base in item.__mro__}
    members = {name: getattr(item, name, None) for name in [*dir(item), *item.__dataclass_fields__]}
    found = {
        name: _parameters(member) if inspect.isroutine(member) else {}
        for name, member in members.items()
        if not name.startswith("_")
    }
    return found | ({"()": _parameters(item)} if item in (ss.Design, ss.Huber, ss.SignedRank) else {})


def interface():
    """Every public name with its arguments and defaults, and every command with its flags."""
    commands = {
        name: {
            flag: {"default": None if one.required else repr(one.default), "repeats": one.multiple}
            for one in command.params
            for flag in [*one.opts, *one.secondary_opts]
        }
        for name, command in typer.main.get_command(app).commands.items()
    }
    return {"python": _described(ss), "commands": commands}


def command(*words):
    """What the command prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        main([str(word) for word in words])
    return printed.getvalue()


def nhefs(rows=300):
    return ss.load_example("nhefs").head(rows).copy()


def matched(rows=300, covariates=COVARIATES, **fields):
    return ss.match(nhefs(rows), treatment="qsmk", covariates=covariates, design=ss.Design(**fields))


def recorded(function):
    _RESULTS[function.__name__] = function
    return function


def result(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ss.SimsensWarning)
        return plain(_RESULTS[name]())


@recorded
def matchings():
    made = {
        "whole": matched(1566),
        "pairs": matched(ratio=1),
        "triples": matched(ratio=2, distance="mahalanobis", caliper=None),
        "limits": matched(max_controls=6, max_treated=2),
        "exact": matched(exact=["sex"], strict_caliper=True, caliper=0.5),
        "some_controls": matched(n_controls=120, distance="euclidean"),
        "tied": matched(covariates=["sex", "race", "education"]),
        "formula": matched(covariates="~ age + I(age^2) + factor(exercise) + sex:wt71 + ns(smokeyrs, 3)"),
    }
    return {
        name: {
            "sets": " ".join(one.sets.fillna("-")),
            "total": one.total_distance,
            "size": one.effective_size,
            "structure": one.structure,
            "weights": [one.weights(estimand).head(12) for estimand in ("att", "ate")],
            "balance": one.balance(),
        }
        for name, one in made.items()
    }


@recorded
def designs_compared():
    designs = {"full": ss.Design(), "pairs": ss.Design(ratio=1)}
    return ss.compare_designs(nhefs(), treatment="qsmk", covariates=COVARIATES, designs=designs)


@recorded
def bounds():
    full, pairs = matched(600), matched(600, ratio=1)
    strata = ss.Matching.from_sets(nhefs(600), treatment="qsmk", sets=["sex", "exercise"])
    cases = {
        "aligned": (full, {}),
        "huber": (full, {"test": ss.Huber(inner=0.5, trim=2.5)}),
        "mean": (full, {"test": "mean", "delta_scale": "outcome"}),
        "within": (full, {"test": "stratified_rank", "continuity": True}),
        "own": (full, {"test": lambda y: np.tanh(y / 10), "alternative": "two-sided"}),
        "events": (full, {"outcome": "death"}),
        "signed": (pairs, {}),
        "pratt": (pairs, {"test": ss.SignedRank(zero_method="pratt"), "method": "normal"}),
        "sign": (pairs, {"test": "sign", "alternative": "less"}),
        "mcnemar": (pairs, {"outcome": "death", "test": "mcnemar"}),
        "strata": (strata, {}),
        "tables": (strata, {"outcome": "death"}),
    }
    found = {}
    for name, (matching, options) in cases.items():
        sens = ss.sensitivity(matching, **{"outcome": "wt82_71", **options})
        found[name] = {
            "chosen": [sens.test, sens.method, sens.n_rows, sens.n_sets],
            "table": sens.table(gamma=[1, 1.5], delta=[3, math.inf]),
            "bound": sens.bound(gamma=1.2, tau=0 if "outcome" in options else 0.5),
            "estimates": [sens.estimate(), sens.estimate(gamma=1.3, delta=4, confidence_level=0.9)],
            "tipping": [sens.tipping_point(), sens.tipping_point(delta=5), sens.tipping_point(gamma=4)],
            "frontier": sens.frontier(points=3),
            "by_set": sens.by_set(gamma=2, delta=2).head(3),
        }
    return found


@recorded
def calibration():
    matching, found = matched(400, ["sex", "age", "wt71"]), {}
    for method in ("em", "em_r", "moment"):
        cal = ss.calibrate(matching, outcome="wt82_71", method=method, n_boot=40)
        found[method] = [cal.effect(log_odds=1, shift=2), cal.importance(log_odds=1, shift=2)]
    return found | {"frontier": cal.frontier(log_odds=[1, 2]), "record": cal.to_dict()}


@recorded
def subclasses():
    sub = ss.subclass_sensitivity(nhefs(1566), outcome="death", treatment="qsmk", covariates=COVARIATES)
    return [sub.effect(treatment_odds=2, control_outcome_odds=3), sub.table(), sub.to_dict()]


@recorded
def planning_and_compat():
    pairs = matched(ratio=1)
    data, given = nhefs().assign(pair=pairs.sets).dropna(), ss.to_senfm(matched(), outcome="wt82_71")
    stata = {"response": "wt82_71", "treat": "qsmk", "str": "pair", "gam": 2, "del_": 3, "hlestimate": True}
    return [
        ss.power(0.5, n_sets=40, gamma=[1, 2], test=["auto", "huber"], n_sim=50),
        ss.amplify(1.8),
        ss.compat.senfm(given.y, given.treated1, 1.5),
        ss.compat.senfmCI(given.y, given.treated1, 1.5).ConfidenceInterval,
        ss.compat.pairsimsens(data, **stata, wsignedrank=True),
        ss.compat.arsimsens(data, **stata),
    ]


@recorded
def records():
    common = {"treatment": "qsmk", "covariates": COVARIATES}
    return {
        "demo": json.loads(command("demo", "--json")),
        "events": ss.analyze(nhefs(600), outcome="death", **common, alternative="two-sided").to_dict(),
        "given": ss.analyze(nhefs(), outcome="wt82_71", treatment="qsmk", sets="exercise").to_dict(),
    }


def write_files(folder):
    """Write `match --output` in each format, and an export for R. Return what `match --json` prints."""
    source = folder / "source.csv"
    nhefs(60).assign(arm=lambda data: data["exercise"].map({0: "much", 1: "some"})).to_csv(
        source, index=False
    )
    words = ["match", source, "--treatment", "qsmk", "--covariates", "age,wt71", "--ratio", 2]
    for suffix in FORMATS:
        command(*words, "--output", folder / f"matched.{suffix}")
    ss.export_r(matched(60, ["age", "wt71"]), outcome="wt82_71", folder=folder / "export", gamma=1.5)
    return plain(json.loads(command(*words, "--estimand", "ate", "--json")))


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir()
    stored = {"interface": interface(), "match": write_files(target), **{n: result(n) for n in _RESULTS}}
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in stored.items())
    (target / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
