"""Time and memory of each measure of effect at 10,000 and 100,000 rows, half of them in one stratum.

python -m benchmarks.effects
"""

import math
import tracemalloc
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import simsens_r as ss
from benchmarks.harness import print_table, seconds
from simsens_r.errors import gathering

SIZES = (10_000, 100_000)
_TIMES = ss.Survival("time", "event")
MEASURES: dict[str, dict[str, Any]] = {
    "average": {"outcome": "y"},
    "risk difference": {"outcome": "sick"},
    "risk ratio": {"outcome": "sick", "measure": "risk_ratio"},
    "odds ratio": {"outcome": "sick", "measure": "odds_ratio"},
    "hazard ratio": {"outcome": _TIMES},
    "risk at a horizon": {"outcome": _TIMES, "horizon": 1},
    "restricted mean": {"outcome": _TIMES, "horizon": 1, "measure": "rmst"},
}


def matching_of(n: int) -> ss.Matching:
    """A third of the rows treated: half in one stratum, and the rest in sets of three."""
    rng, z = np.random.default_rng(0), np.arange(n) % 3 == 0
    y, time, censoring = (
        rng.normal(size=n) + 0.4 * z,
        rng.exponential(size=n) / (1 + z),
        rng.exponential(size=n),
    )
    data = {"y": y, "sick": y > 1, "time": np.minimum(time, censoring), "event": time <= censoring}
    sets = np.minimum(np.arange(n) // 3, n // 6)
    frame = pd.DataFrame({"z": z, "set": sets, **data}).iloc[rng.permutation(n)]
    return ss.Matching.from_sets(frame, treatment="z", sets="set")


def analyse(matching: ss.Matching, options: dict[str, Any]) -> None:
    """What a user asks: the effect, its table at three values of Γ, and its tipping point."""
    effect = ss.effect(matching, **options)
    effect.table()
    effect.tipping_point()


def cost(matching: ss.Matching, options: dict[str, Any]) -> tuple[float, float]:
    """Milliseconds, and the most megabytes allocated at once."""
    time = seconds(partial(analyse, matching, options), repeats=3)
    tracemalloc.start()
    analyse(matching, options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1000 * time, peak / 2**20


def main() -> None:
    rows = []
    with gathering(aloud=False):
        matchings = [matching_of(n) for n in SIZES]
        for name, options in MEASURES.items():
            (time, memory), (more_time, more_memory) = (cost(matching, options) for matching in matchings)
            times = (f"{time:.0f} ms", f"{more_time:,.0f} ms", f"{more_time / time:.1f}")
            rows.append(
                [name, *times, f"{memory:.1f} MB", f"{more_memory:.0f} MB", f"{more_memory / memory:.1f}"]
            )
    small, large = SIZES
    growth = large * math.log(large) / (small * math.log(small))
    sizes = [f"{n:,} rows" for n in SIZES]
    header = ["measure", *(f"{what}, {size}" for what in ("time", "memory") for size in (*sizes, "growth"))]
    print_table(f"Effects, where n log n would grow {growth:.1f} times", header, rows)


if __name__ == "__main__":
    main()
