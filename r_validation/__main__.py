"""Rerun the R packages, and rewrite outputs/. With names of files, as in `cases_senfm.csv`, only those."""

import os
import sys
from pathlib import Path

import pandas as pd

from r_validation import effects, stronger, studies
from r_validation.stored import N_DESIGNS, OUTPUTS, as_table, path_of
from simsens_r.errors import SimsensError
from simsens_r.files.output import write_text
from simsens_r.rbridge import session
from simsens_r.rchecks.cases import PACKAGES
from simsens_r.rchecks.checks import quietly
from simsens_r.rchecks.comparison import ask_r

_CASES = {path_of(function).name: function for function in PACKAGES}
_NHEFS_TOTALS = "optmatch_nhefs.csv"
_PACKAGE_OF = {
    **{file: PACKAGES[function] for file, function in _CASES.items()},
    _NHEFS_TOTALS: "optmatch",
    effects.FILE: "survival",
    **{file: package for file, (package, _, _) in stronger.FILES.items()},
    **{file: package for file, (package, _, _) in studies.FILES.items()},
}


def _nhefs_totals() -> pd.DataFrame:
    """The NHEFS rows of optmatch's cases, with the distance and the design in columns of their own."""
    cases = pd.concat([pd.read_csv(path_of(function)) for function in ("fullmatch", "pairmatch")])
    words = cases["case"].str.extract(r"NHEFS (?P<distance>\S+) (?P<design>.+)")
    table = words.assign(total_distance=cases["total distance"]).dropna()
    return table.sort_values("distance", kind="stable")


def _table(file: str) -> pd.DataFrame:
    if file == _NHEFS_TOTALS:
        return _nhefs_totals()
    if file == effects.FILE:
        return effects.remade()
    if file in stronger.FILES:
        return stronger.remade(file)
    if file in _CASES:
        with quietly():
            return as_table(ask_r(_CASES[file], N_DESIGNS))
    if not (folder := os.environ.get("SIMSENS_STUDY_DATA")):
        raise SimsensError("SIMSENS_STUDY_DATA is unset, so the papers' studies are out of reach.")
    return studies.remade(file, Path(folder))


def _write(file: str, table: pd.DataFrame) -> None:
    write_text(OUTPUTS / file, table.to_csv(index=False, float_format="%.15g", lineterminator="\n"))


def _record_versions(file: str, versions: dict[str, str]) -> None:
    path, package = OUTPUTS / "versions.csv", _PACKAGE_OF[file]
    row = {"file": file, "package": package, "version": versions[package], "R": versions["R"]}
    rows = [*(pd.read_csv(path, dtype=str).to_dict("records") if path.exists() else ()), row]
    _write(path.name, pd.DataFrame(rows).drop_duplicates("file", keep="last").sort_values("file"))


def main(files: list[str]) -> int:
    """Rewrite each file that can be, and say why any other is kept. The status is 1 if none could be."""
    if unknown := sorted(set(files) - set(_PACKAGE_OF)):
        print(f"Unknown: {', '.join(unknown)}. The files are {', '.join(_PACKAGE_OF)}.", file=sys.stderr)
        return 2
    rewritten = 0
    for file in files or _PACKAGE_OF:
        try:
            versions = session.require(_PACKAGE_OF[file])
            table = _table(file)
        except SimsensError as error:
            print(f"{file}: kept as it was. {error}", flush=True)
            continue
        _write(file, table)
        _record_versions(file, versions)
        print(f"{file}: rewritten, {len(table)} rows", flush=True)
        rewritten += 1
    return 0 if rewritten else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
