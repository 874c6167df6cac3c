"""The time and the memory of the whole `analyze` call."""

import time
import warnings
from typing import Any

import numpy as np

from benchmarks.harness import in_new_process, print_table
from benchmarks.matching import simulated
from benchmarks.simulated import claims

STUDIES = (("four covariates", 10_000), ("four covariates", 100_000), ("claims", 100_000))


def measured(kind: str, rows: int) -> dict[str, Any]:
    """One call at its defaults and its printout, after a small study has loaded the compiled code."""
    import simsens_r as ss

    warnings.simplefilter("ignore", ss.SimsensWarning)
    for n in (5000, rows):
        if kind == "claims":
            data, covariates = claims(n, np.random.default_rng(0))
        else:
            data = simulated(n, 4)
            covariates = list(data.columns[:-1])
            data["y"] = 0.3 * data["z"] + data["x0"] + np.random.default_rng(2).normal(size=n)
        start = time.perf_counter()
        study = ss.analyze(data, outcome="y", treatment="z", covariates=covariates)
        analysed = time.perf_counter()
        str(study)
    return {"analyze": analysed - start, "printing": time.perf_counter() - analysed}


def main() -> None:
    rows = []
    for kind, n in STUDIES:
        run = in_new_process(measured, kind, n)
        rows.append(
            (f"{n:,}, {kind}", f"{run['analyze']:.2f}", f"{run['printing']:.2f}", f"{run['peak_mb']:.0f}")
        )
    print_table("`analyze` at its defaults", ["rows", "seconds", "printing, seconds", "peak MB"], rows)


if __name__ == "__main__":
    main()
