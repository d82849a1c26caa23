"""Time a year of closed-loop control against oemof.solph rebuilding each window.

Exit status: 0 if every target is met, 1 after a miss, 2 if nothing could be measured.
"""

import argparse
import os
import platform
import statistics
import sys
from datetime import datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import measurements
from measurements import MeasurementError, Period, in_own_process

DEFAULT_SCENARIO = Path(__file__).resolve().parents[2] / "shared/cases/four-hubs-mpc/scenario.yaml"

COST_TOLERANCE = 1e-6
TARGET_RATIO = 40
TARGET_PEAK_MB = 500
# Timings are noisy, and the results themselves take some memory.
FLAT_TIME_RATIO = 1.25
FLAT_MEMORY_RATIO = 1.10


def verdict(met: bool, claim: str) -> bool:
    print(f"  {'met ' if met else 'MISS'}  {claim}")
    return met


def report_agreement(period: Period, count: int) -> bool:
    print(f"\nCost of {count} windows spread evenly over the period")
    print(f"  {'local start':<16}  {'hub-cosim':>12}  {'oemof.solph':>12}  {'difference':>10}")
    compared = wrong = 0
    for window in in_own_process(measurements.window_costs, period, count):
        excess = (window.cosim - window.oemof) / max(abs(window.oemof), 1)
        if abs(excess) <= COST_TOLERANCE:
            compared, note = compared + 1, ""
        elif excess > 0 and window.oemof_runs_both_ways:
            note = "  lower bound only: oemof runs something both ways"
        else:
            compared, wrong, note = compared + 1, wrong + 1, "  DIFFERS"
        print(f"  {window.start}  {window.cosim:12.4f}  {window.oemof:12.4f}  {excess:10.1e}{note}")
    return verdict(
        compared > 0 and not wrong,
        f"{compared - wrong} of {compared} comparable windows agree within {COST_TOLERANCE:g}",
    )


def report_speed(period: Period, count: int) -> bool:
    print("\nSpeed and memory")
    run = measurements.whole_process(period)
    ours_ms = 1000 * run.wall_s / run.windows
    print(
        f"  hub-cosim    {ours_ms:7.2f} ms a window: {run.windows:,} windows in {run.wall_s:.1f} s,"
        f" whole process; total cost {run.total_cost:,.2f}"
    )
    times_ms = in_own_process(measurements.oemof_window_ms, period, count)
    oemof_ms = statistics.mean(times_ms)
    print(
        f"  oemof.solph  {oemof_ms:7.2f} ms a window: mean of {count} spread evenly"
        f" (median {statistics.median(times_ms):.0f}, {min(times_ms):.0f} to {max(times_ms):.0f});"
        " rebuild, solve and read, without imports or warm-up"
    )
    ratio = oemof_ms / ours_ms
    fast = verdict(ratio >= TARGET_RATIO, f"{ratio:.1f} times as fast (target {TARGET_RATIO})")
    small = verdict(
        run.peak_mb < TARGET_PEAK_MB,
        f"peak memory {run.peak_mb:.0f} MB (target under {TARGET_PEAK_MB})",
    )
    return fast and small


def report_flatness(period: Period) -> bool:
    print("\nBy quarter, in a second run through the Python API")
    quarters = in_own_process(measurements.quarters, period)
    print("  quarter  ms a step  resident MB at its end")
    for number, quarter in enumerate(quarters, start=1):
        print(f"  {number:7}  {quarter.ms_per_step:9.2f}  {quarter.resident_mb:22.1f}")
    first, *later = quarters
    # Seasons differ in how hard their windows are, so the last quarter is compared with itself.
    alone = in_own_process(measurements.quarters, period.last_quarter())
    slowing = later[-1].ms_per_step / statistics.mean(part.ms_per_step for part in alone)
    growth = max(quarter.resident_mb for quarter in later) / first.resident_mb
    steady = verdict(
        slowing <= FLAT_TIME_RATIO,
        f"the last quarter takes {slowing:.2f} times as long as when it is run alone"
        f" (flat up to {FLAT_TIME_RATIO:.2f})",
    )
    bounded = verdict(
        growth <= FLAT_MEMORY_RATIO,
        f"memory reaches {growth:.2f} times the first quarter's"
        f" (flat up to {FLAT_MEMORY_RATIO:.2f})",
    )
    return steady and bounded


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def local_time(text: str) -> str:
    moment = datetime.fromisoformat(text)
    if moment.tzinfo:
        raise argparse.ArgumentTypeError("give the scenario's local time, without an offset")
    return moment.isoformat(timespec="minutes")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("scenario", nargs="?", type=Path, default=DEFAULT_SCENARIO, help="a linear scenario")
    add("--start", type=local_time, default="2023-01-01T00:00", help="replaces time.start")
    add("--days", type=positive, default=365, help="replaces time.duration")
    add("--cost-windows", type=positive, default=12, help="windows whose costs are compared")
    add("--timed-windows", type=positive, default=48, help="windows that oemof.solph is timed on")
    options = parser.parse_args()
    if sys.platform != "linux":
        parser.error("memory is measured in a way that works only on Linux")
    if not options.scenario.is_file():
        parser.error(
            f"no scenario at {options.scenario}. The reference cases are not part of this"
            " repository: name a linear scenario whose series cover --start and --days."
        )
    try:
        packages = ["hub-cosim", "oemof.solph", "highspy", "pyomo"]
        versions = ", ".join(f"{name} {version(name)}" for name in packages)
    except PackageNotFoundError as error:
        parser.error(f"{error.name} is not installed. Run: pip install -e '.[bench]'")

    period = Period(options.scenario, options.start, options.days)
    sys.stdout.reconfigure(line_buffering=True)
    print(f"{period.scenario}: {period.days} days from {period.start}")
    print(f"Python {platform.python_version()}, {versions}")
    cores = len(os.sched_getaffinity(0))
    print(f"{platform.machine()}, {cores} cores, load average {os.getloadavg()[0]:.1f}")
    try:
        if not report_agreement(period, options.cost_windows):
            print("\nNot timed: the two tools are not shown to solve the same problem.")
            return 1
        met = [report_speed(period, options.timed_windows), report_flatness(period)]
    except MeasurementError as error:
        print(error, file=sys.stderr)
        return 2
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
