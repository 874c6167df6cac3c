"""Run every benchmark, or the named ones, and print the tables that docs/ holds.

python -m benchmarks [matching] [bounds] [calibration] [analyze] [validity] [calibration_validity]
"""

import subprocess
import sys
from pathlib import Path

PAGES = {
    "matching": "docs/evidence/speed.md",
    "bounds": "docs/evidence/speed.md",
    "calibration": "docs/evidence/speed.md",
    "analyze": "docs/evidence/speed.md",
    "balance": "docs/evidence/balance-results.md",
    "effects": "docs/reference/effects.md",
    "effects_validity": "docs/evidence/validity.md",
    "validity": "docs/evidence/validity.md",
    "end_to_end": "docs/evidence/validity.md",
    "stronger_validity": "docs/evidence/validity.md",
    "plane_validity": "docs/evidence/validity.md",
    "calibration_validity": "docs/evidence/calibration-simulations.md",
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
