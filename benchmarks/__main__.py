"""Run every benchmark, or the named ones, and print the tables that docs/ holds.

python -m benchmarks [matching] [bounds] [calibration] [analyze] [validity] [calibration_validity]
"""

import subprocess
import sys
from pathlib import Path

PAGES = {
    "matching": "docs/speed.md",
    "bounds": "docs/speed.md",
    "calibration": "docs/speed.md",
    "analyze": "docs/speed.md",
    "balance": "docs/balance-results.md",
    "effects": "docs/effects.md",
    "effects_validity": "docs/validity.md",
    "validity": "docs/validity.md",
    "end_to_end": "docs/validity.md",
    "stronger_validity": "docs/validity.md",
    "plane_validity": "docs/validity.md",
    "calibration_validity": "docs/calibration-simulations.md",
}


def main(names: list[str]) -> int:
    """Each benchmark has a process to itself. The status is 1 if any of them failed."""
    if unknown := [name for name in names if name not in PAGES]:
        raise SystemExit(f"No benchmark is called {unknown[0]!r}. They are {', '.join(PAGES)}.")
    failed = False
    for name in names or PAGES:
        print(f"\n## {name}, for {PAGES[name]}", flush=True)
        done = subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], cwd=Path(__file__).parents[1])
        failed |= done.returncode != 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
