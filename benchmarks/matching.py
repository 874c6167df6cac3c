"""Optimal matching beside optmatch, statspai and pymatchit-causal, and its growth to a million rows.

    python -m benchmarks.matching [peers] [scale] [designs] [claims] [million] [worst]

Each figure comes from a process of its own, and runs from the data frame to the sets. SIMSENS_PEER_PYTHON
names a Python that has the two Python peers.
"""

import os
import subprocess
import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import harness
from benchmarks.harness import NHANES_COVARIATES, in_new_process, print_table
from benchmarks.simulated import claims as claims_data

FORMULA = "smoke ~ " + " + ".join(NHANES_COVARIATES)


def simulated(n: int, p: int, binary: bool = False) -> pd.DataFrame:
    """About a quarter are treated, with a logit of standard deviation 0.8 for normal covariates."""
    rng = np.random.default_rng(1)
    x = rng.integers(2, size=(n, p)) - 0.5 if binary else rng.normal(size=(n, p))
    z = rng.random(n) < 1 / (1 + np.exp(1.2 - 0.8 * x.sum(axis=1) / np.sqrt(p)))
    return pd.DataFrame(x).add_prefix("x").assign(z=z.astype(int))


def ours(study: Any, design: dict[str, Any], repeats: int) -> dict[str, Any]:
    """`study` is "nhanes", "lalonde", or the arguments of `simulated`."""
    import simsens_r as ss

    if study == "nhanes":
        data, treatment, covariates = harness.nhanes(), "smoke", NHANES_COVARIATES
    elif study == "lalonde":
        data, treatment, covariates = harness.lalonde_cps(), "treat", harness.LALONDE_COVARIATES
    else:
        data = simulated(*study)
        treatment, covariates = "z", list(data.columns[:-1])
    warnings.simplefilter("ignore", ss.SimsensWarning)
    ss.match(simulated(100, 2), treatment="z", covariates=["x0", "x1"])  # loads the compiled solver
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        matching = ss.match(data, treatment=treatment, covariates=covariates, design=ss.Design(**design))
        times.append(time.perf_counter() - start)
    return {"seconds": np.median(times), "total": matching.total_distance, "gap": matching.optimality_gap}


def on_claims(n: int, design: dict[str, Any], with_product: bool) -> dict[str, Any]:
    """Our time, and that of one single-precision product of all treated rows with all controls."""
    import simsens_r as ss

    warnings.simplefilter("ignore", ss.SimsensWarning)
    for rows in (1000, n):  # the first loads the compiled solver
        data, covariates = claims_data(rows, np.random.default_rng(0))
        start = time.perf_counter()
        matching = ss.match(data, treatment="z", covariates=covariates, design=ss.Design(**design))
    result = {"seconds": time.perf_counter() - start, "total": matching.total_distance}
    if with_product:
        x = pd.get_dummies(data[covariates]).to_numpy(np.float32)
        treated, controls = x[data["z"] == 1], x[data["z"] == 0]
        block = np.ones((1024, len(controls)), np.float32)  # the whole product would not fit in memory
        start = time.perf_counter()
        for part in np.split(treated, range(len(block), len(treated), len(block))):
            np.matmul(part, controls.T, out=block[: len(part)])
        result["product"] = time.perf_counter() - start
    return result


def with_statspai() -> dict[str, Any]:
    import statspai

    data, fits = harness.nhanes(), []
    seconds = harness.seconds(
        lambda: fits.append(
            statspai.full_match(data, None, "smoke", NHANES_COVARIATES, distance="mahalanobis")
        )
    )
    return {"seconds": seconds, "total": _total(data, fits[-1].subclass)}


def with_pymatchit() -> dict[str, Any]:
    from pymatchit import MatchIt

    data = harness.nhanes()[["smoke", *NHANES_COVARIATES]]
    model = MatchIt(data, method="full", distance="mahalanobis")
    seconds = harness.seconds(lambda: model.fit(FORMULA), repeats=3)
    return {"seconds": seconds, "total": _total(data, model.matched_data["subclass"])}


def _total(data: pd.DataFrame, sets: pd.Series) -> float:
    """A peer's sets, measured by the Mahalanobis distance that all are asked to minimise."""
    x, z = data[NHANES_COVARIATES].to_numpy(float), data["smoke"].to_numpy() == 1
    pooled = sum(np.cov(x[arm].T) * (arm.sum() - 1) for arm in (z, ~z)) / (len(z) - 2)
    rows = pd.DataFrame({"set": sets, "row": np.arange(len(data))}, index=data.index)
    links = rows[z].merge(rows[~z], on="set")
    gaps = x[links["row_x"]] - x[links["row_y"]]
    return float(np.sqrt((gaps @ np.linalg.inv(pooled) * gaps).sum(axis=1)).sum())


def peers() -> None:
    python = os.environ.get("SIMSENS_PEER_PYTHON", sys.executable)
    rows = []
    for limit in (4, None):
        design = {"distance": "mahalanobis", "caliper": None, "max_controls": limit, "max_treated": limit}
        found: dict[str, Any] = {"simsens-r": in_new_process(ours, "nhanes", design, 9)}
        found["optmatch"] = "R lacks optmatch or jsonlite"
        if harness.r_has("optmatch"):
            found["optmatch"] = harness.run_r(
                "matching.R", harness.study_path("nhanes_lead"), FORMULA, limit or "Inf"
            )
        for name, function in (("statspai", with_statspai), ("pymatchit", with_pymatchit)):
            probe = f"import importlib.util, sys; sys.exit(importlib.util.find_spec({name!r}) is None)"
            if limit:
                found[name] = "it cannot limit the treated rows of a set"
            elif subprocess.run([python, "-c", probe]).returncode:
                found[name] = "not installed; see SIMSENS_PEER_PYTHON"
            else:
                found[name] = in_new_process(function, python=python)
        for name, result in found.items():
            cells = [f"skipped: {result}", "", "", ""]
            if isinstance(result, dict):
                ratio = result["seconds"] / found["simsens-r"]["seconds"]
                cells = [
                    f"{result['seconds']:.3f}",
                    f"{ratio:.1f}",
                    f"{result['peak_mb']:.0f}",
                    f"{result['total']:.6f}",
                ]
            rows.append([limit or "none", name, *cells])
    header = ["limits", "tool", "seconds", "times ours", "peak MB", "total distance"]
    print_table("Mahalanobis full matching of NHANES, 4,519 rows", header, rows)


def _timed(title: str, cases: list[tuple[str, Any, dict[str, Any], int]]) -> list[float]:
    results = [in_new_process(ours, *case[1:]) for case in cases]
    rows = (
        [name, ", ".join(f"{k}={v}" for k, v in design.items()) or "default", f"{r['seconds']:.2f}",
         f"{r['peak_mb']:.0f}", f"{r['total']:.6g}", f"{r['gap']:.0e}"]
        for (name, _, design, _), r in zip(cases, results, strict=True)
    )  # fmt: skip
    print_table(title, ["data", "design", "seconds", "peak MB", "total distance", "optimality gap"], rows)
    return [result["seconds"] for result in results]


def scale() -> None:
    seconds = _timed(
        "Growth with the number of rows",
        [
            ("10,000 × 4", [10_000, 4], {}, 9),
            ("100,000 × 4", [100_000, 4], {}, 3),
            ("1,000,000 × 4", [1_000_000, 4], {"caliper": None}, 1),
            ("100,000 × 20", [100_000, 20], {}, 1),
            ("100,000 × 8, all binary", [100_000, 8, True], {}, 3),
        ],
    )
    print(f"\nFrom 10,000 to 100,000 rows the time grows {seconds[1] / seconds[0]:.1f} times.")


def designs() -> None:
    _timed(
        "Other designs, the hardest last: tight limits against the caliper",
        [
            ("LaLonde and CPS", "lalonde", {}, 3),
            ("100,000 × 4", [100_000, 4], {"distance": "propensity"}, 1),
            ("100,000 × 4", [100_000, 4], {"distance": "propensity", "ratio": 1}, 1),
            ("100,000 × 4", [100_000, 4], {"ratio": 1}, 1),
            ("10,000 × 4", [10_000, 4], {"n_controls": 5000}, 1),
            ("10,000 × 4", [10_000, 4], {"max_controls": 4, "max_treated": 4}, 1),
            ("LaLonde and CPS", "lalonde", {"max_controls": 100}, 1),
        ],
    )


def _claims_table(title: str, cases: list[tuple[int, dict[str, Any], bool]]) -> None:
    rows = []
    for n, design, with_product in cases:
        r = in_new_process(on_claims, n, design, with_product)
        beside = [f"{r['product']:.2f}", f"{r['seconds'] / r['product']:.2f}", ""] if with_product else []
        name = ", ".join(f"{k}={v}" for k, v in design.items()) or "default"
        cells = beside or ["", "", f"{r['peak_mb']:.0f}"]
        rows.append([f"{n:,}", name, f"{r['seconds']:.2f}", *cells, f"{r['total']:.6f}"])
    print_table(
        title, ["rows", "design", "seconds", "product's seconds", "ratio", "peak MB", "total distance"], rows
    )


def claims() -> None:
    pairs: dict[str, Any] = {"ratio": 1}
    _claims_table(
        "Insurance claims, beside one product over all pairs",
        [
            (100_000, {}, True),
            (100_000, pairs, True),
            (300_000, {}, True),
            (100_000, pairs | {"strict_caliper": True, "drop_treated": True}, False),
            (100_000, {"calipers": {"age": 2}, "near_exact": "region"}, False),
            (100_000, pairs | {"fine_balance": "region"}, False),
        ],
    )


def million() -> None:
    _claims_table("A million rows of claims", [(1_000_000, {}, False)])


def worst() -> None:
    _timed(
        "Tight limits with poor overlap",
        [("100,000 × 4", [100_000, 4], {"max_controls": 4, "max_treated": 4}, 1)],
    )


def main() -> None:
    for part in (peers, scale, designs, claims, million, worst):
        if len(sys.argv) < 2 or part.__name__ in sys.argv:
            part()


if __name__ == "__main__":
    main()
