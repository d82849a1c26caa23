"""Whether memory stays flat over many runs in one process.

python benchmarks/memory.py [RUNS]
"""

import gc
import sys

import psutil
from districts import district

import cosim

STRATEGIES = ("central", "admm", "market", "independent")
MOST_GROWTH_MB = 5


def main(runs: int) -> None:
    scenario, resident_mb = cosim.load(district(4), overrides={"time.duration": "4h"}), []
    for number in range(runs):
        strategy, noisy = STRATEGIES[number % len(STRATEGIES)], {"control.forecast": "noisy"}
        cosim.run(scenario, strategy=strategy, seed=number, overrides=noisy)
        if (number + 1) % (runs // 10) == 0:
            gc.collect()
            resident_mb.append(psutil.Process().memory_info().rss / 2**20)
            print(f"{number + 1:5} runs: {resident_mb[-1]:.1f} MB, {len(gc.get_objects()):,} objects")
    growth_mb = resident_mb[-1] - resident_mb[0]
    verdict = "met" if growth_mb < MOST_GROWTH_MB else "MISSED"
    print(f"Growth after the first tenth: {growth_mb:.1f} MB (under {MOST_GROWTH_MB}: {verdict})")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
