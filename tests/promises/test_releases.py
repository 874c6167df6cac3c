"""Programs written against a release keep working and keep their numbers, and its files still open.

The expected values are the release's own output. A later version may add names, keys and columns.
"""

import json
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import simsens_r as ss
from tests.promises import calls

pytestmark = pytest.mark.filterwarnings("ignore::simsens_r.SimsensWarning")
RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/answers.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def answers(release):
    return json.loads((release / "answers.json").read_text(encoding="utf-8"))


def losses(then, now, where=""):
    """Each place in `then` that `now` lacks, or answers differently."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, item in then.items():
            yield from losses(item, now[key], f"{where}/{key}") if key in now else [f"{where}/{key} is gone"]
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for i, pair in enumerate(zip(then, now, strict=True)):
            yield from losses(*pair, f"{where}/{i}")
    elif now != (pytest.approx(then, rel=1e-6, abs=_floor(where)) if isinstance(then, float) else then):
        yield f"{where} was {then!r}, and is {now!r}"


def _floor(where):
    """A tiny p-value keeps its digits. Other tiny values are rounding, as is the proof's slack."""
    return 0 if "pval" in where else 1e-6 if "optimality_gap" in where else 1e-9


def test_a_loss_is_noticed_and_an_addition_is_not():
    then = {"pvalue": 1e-12, "rows": [1.0, "a"], "gone": None}
    assert list(losses(then, then | {"new": 1})) == []
    assert len(list(losses(then, {"pvalue": 2e-12, "rows": [1.0001, "b"]}))) == 4


@each_release
def test_names_arguments_and_flags_stay(release):
    assert list(losses(answers(release)["interface"], calls.interface())) == []


@pytest.mark.parametrize(
    ("release", "name"),
    [
        pytest.param(release, name, id=f"{release.name}-{name}")
        for release in RELEASES
        for name in answers(release)
        if name not in ("interface", "match")
    ],
)
def test_a_call_keeps_its_numbers(release, name):
    assert list(losses(answers(release)[name], calls.result(name))) == []


@each_release
def test_files_open_whole_and_are_written_alike(release, tmp_path):
    assert list(losses(answers(release)["match"], calls.write_files(tmp_path))) == []
    whole = pd.read_csv(release / "matched.csv", dtype={"set": str})
    for suffix in calls.FORMATS:
        stored = ss.read_table(release / f"matched.{suffix}")
        pd.testing.assert_frame_equal(ss.read_table(tmp_path / f"matched.{suffix}"), stored)
        pd.testing.assert_frame_equal(
            stored.select_dtypes("number").drop(columns="set", errors="ignore").astype(float),
            whole.select_dtypes("number").astype(float),
        )
        assert stored["arm"].dropna().tolist() == whole["arm"].dropna().tolist()
        sets = ss.Matching.from_sets(stored, treatment="qsmk", sets="set").sets
        assert sets.fillna("").tolist() == whole["set"].fillna("").tolist()
    for name in ("data.csv", "units.csv"):
        stored = pd.read_csv(release / "export" / name)
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "export" / name)[stored.columns], stored)


@pytest.mark.r("sensitivityfull")
@each_release
def test_an_export_still_runs(release):
    done = subprocess.run(["Rscript", release / "export" / "check.R"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
