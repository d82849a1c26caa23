"""Whether memory stays flat over many runs in one process.

python benchmarks/memory.py [RUNS]
"""

import gc
import sys
import tempfile
from pathlib import Path
from statistics import mean

import psutil
from districts import write_district

import cosim

STRATEGIES = ("central", "admm", "market", "independent")
MOST_GROWTH_MB = 5


def main(runs: int, folder: Path) -> None:
    scenario = cosim.load(write_district(folder, 4), overrides={"time.duration": "4h"})
    resident_mb = []
    for number in range(runs):
        strategy, noisy = STRATEGIES[number % len(STRATEGIES)], {"control.forecast": "noisy"}
        cosim.run(scenario, strategy=strategy, seed=number, overrides=noisy)
        if (number + 1) % (runs // 10) == 0:
            gc.collect()
            resident_mb.append(psutil.Process().memory_info().rss / 2**20)
            print(
                f"{number + 1:5} runs: {resident_mb[-1]:.1f} MB, {len(gc.get_objects()):,} objects"
            )
    # Single readings swing by several MB, and the first falls while the allocator warms up.
    growth_mb = mean(resident_mb[-4:]) - mean(resident_mb[1:5])
    verdict = "met" if growth_mb < MOST_GROWTH_MB else "MISSED"
    print(f"Growth, warm-up aside: {growth_mb:.1f} MB (under {MOST_GROWTH_MB}: {verdict})")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as aside:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 200, Path(aside))
