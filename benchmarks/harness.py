"""What the benchmarks share: data, timing, peak memory, R and tables."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

NHANES_COVARIATES = [
    "education", "male", "white", "poverty_ratio", "house_age", "rooms", "family_size", "age",
]  # fmt: skip
LALONDE_COVARIATES = ["age", "educ", "black", "hisp", "marr", "nodegree", "re74", "re75"]


def study_path(name: str) -> Path:
    """One of the papers' data files, in the folder that SIMSENS_STUDY_DATA names."""
    folder = os.environ.get("SIMSENS_STUDY_DATA")
    if not folder:
        raise SystemExit("Set SIMSENS_STUDY_DATA to the folder that holds nhanes_lead.csv.")
    return Path(folder) / f"{name}.csv"


def nhanes() -> pd.DataFrame:
    """Zhang and Small's 4,519 children, with their matched sets."""
    return pd.read_csv(study_path("nhanes_lead"), dtype={"set": str})


def lalonde_cps() -> pd.DataFrame:
    """LaLonde's 185 treated men and the 15,992 CPS controls."""
    from causaldata import cps_mixtape, nsw_mixtape

    trial = nsw_mixtape.load_pandas().data
    return pd.concat([trial[trial["treat"] == 1], cps_mixtape.load_pandas().data], ignore_index=True)


def seconds(call: Callable[[], object], *, repeats: int = 5, warm: bool = True) -> float:
    """The median wall time of `call`, after one run that is not counted."""
    if warm:
        call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss carries over from the parent
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    if sys.platform == "win32":
        import psutil  # comes with Dask

        return psutil.Process().memory_info().peak_wset / 2**20
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def in_new_process(function: Callable[..., dict[str, Any]], *args: Any, python: str = "") -> dict[str, Any]:
    """Run a module-level function of a benchmark alone, and add `peak_mb` to the dict that it returns."""
    spec = sys.modules[function.__module__].__spec__
    assert spec is not None, "run a benchmark with python -m"
    code = (
        "import importlib, json, sys; from benchmarks.harness import peak_megabytes;"
        "result = getattr(importlib.import_module(sys.argv[1]), sys.argv[2])(*json.loads(sys.argv[3]));"
        "print(); print(json.dumps({**result, 'peak_mb': peak_megabytes()}))"
    )
    command = [python or sys.executable, "-c", code, spec.name, function.__name__, json.dumps(args)]
    return _last_line(command)


def r_has(*packages: str) -> bool:
    """Whether Rscript is here with these packages, and jsonlite for `run_r`."""
    check = "quit(status = !all(nzchar(sapply(commandArgs(TRUE), function(p) system.file(package = p)))))"
    if shutil.which("Rscript") is None:
        return False
    return subprocess.run(["Rscript", "-e", check, "jsonlite", *packages]).returncode == 0


def run_r(script: str, *args: object) -> dict[str, Any]:
    """Run an R script of this folder, whose last line of output is a JSON object."""
    return _last_line(["Rscript", str(Path(__file__).with_name(script)), *map(str, args)])


def _last_line(command: list[str]) -> dict[str, Any]:
    done = subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True, cwd=Path(__file__).parents[1]
    )
    return json.loads(done.stdout.splitlines()[-1])


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a titled Markdown table."""
    print(f"\n### {title}\n")
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
