"""The measurements behind the year benchmark.

Each imports what it needs when called, in a process of its own. Linux counts a parent's memory into
a child's peak, and one library's imports would count towards the other's resident size.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from json import loads
from multiprocessing import get_context
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    import pandas as pd
    from oemof_window import Case

Measured = TypeVar("Measured")


class MeasurementError(Exception):
    """A measurement could not be taken."""


@dataclass(frozen=True)
class Period:
    """A scenario, and the stretch of time to run it over."""

    scenario: Path
    start: str
    days: int

    @property
    def overrides(self) -> dict[str, str]:
        return {"time.start": self.start, "time.duration": f"{self.days}d"}

    def last_quarter(self) -> "Period":
        days = max(self.days // 4, 1)
        start = datetime.fromisoformat(self.start) + timedelta(days=self.days - days)
        return Period(self.scenario, start.isoformat(timespec="minutes"), days)


@dataclass(frozen=True)
class WindowCosts:
    start: str
    cosim: float
    oemof: float
    oemof_runs_both_ways: bool


@dataclass(frozen=True)
class WholeProcess:
    wall_s: float
    peak_mb: float
    windows: int
    total_cost: float


@dataclass(frozen=True)
class Quarter:
    ms_per_step: float
    resident_mb: float


def in_own_process(measure: Callable[..., Measured], *arguments: object) -> Measured:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_with_plain_errors, measure, *arguments).result()


def window_costs(period: Period, count: int) -> list[WindowCosts]:
    """Both tools' costs for sample windows, each solved alone from the initial storage levels."""
    from oemof_window import read_case, solve_window

    import cosim

    case = read_case(period.scenario)
    length = f"{case.horizon // timedelta(minutes=1)}min"
    one_window = {
        "time.duration": length,
        "control.horizon": length,
        "control.replan_every": length,
    }
    costs = []
    for start in _sample_starts(case, period, count):
        plan = solve_window(case, start)
        local = f"{start:%Y-%m-%dT%H:%M}"
        scenario = cosim.load(period.scenario, overrides={"time.start": local, **one_window})
        ours = cosim.run(scenario).summary["total_cost"]
        costs.append(WindowCosts(local, ours, plan.cost, plan.runs_both_ways()))
    return costs


def oemof_window_ms(period: Period, count: int) -> list[float]:
    """The time to rebuild, solve and read each sample window, after one to warm up."""
    from oemof_window import read_case, solve_window

    case = read_case(period.scenario)
    starts = list(_sample_starts(case, period, count))
    solve_window(case, starts[0])
    times_ms = []
    for start in starts:
        began_s = time.perf_counter()
        solve_window(case, start)
        times_ms.append(1000 * (time.perf_counter() - began_s))
    return times_ms


def whole_process(period: Period) -> WholeProcess:
    """One `cosim run`, from starting Python to the last result written."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "result"
        command = [sys.executable, "-m", "cosim", "run", str(period.scenario)]
        command += ["--out", str(out), "--quiet"]
        for key, value in period.overrides.items():
            command += ["--set", f"{key}={value}"]
        began_s = time.perf_counter()
        process = subprocess.Popen(command)
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - began_s
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise MeasurementError(f"cosim run ended with status {process.returncode}")
        summary = loads((out / "summary.json").read_text(encoding="utf-8"))
    peak_mb = usage.ru_maxrss * 1024 / 1e6
    return WholeProcess(wall_s, peak_mb, summary["coordination"]["windows"], summary["total_cost"])


def quarters(period: Period) -> list[Quarter]:
    """Mean time per step in each quarter of a run, and resident memory at the quarter's end."""
    import cosim

    marks: list[tuple[int, float, float]] = []

    def mark(steps_done: int, steps_total: int) -> None:
        # Timing starts after the first step, which pays for compiling the model.
        if not marks or steps_done >= len(marks) * steps_total // 4:
            marks.append((steps_done, time.perf_counter(), _resident_mb()))

    cosim.run(cosim.load(period.scenario, overrides=period.overrides), progress=mark)
    if len(marks) != 5:
        raise MeasurementError("the run has too few steps to split into quarters")
    return [
        Quarter(1000 * (end_s - began_s) / (last - first), resident_mb)
        for (first, began_s, _), (last, end_s, resident_mb) in pairwise(marks)
    ]


def _sample_starts(case: "Case", period: Period, count: int) -> Iterator["pd.Timestamp"]:
    """Local starts of full windows, spread evenly over the period."""
    import pandas as pd

    first = pd.Timestamp(datetime.fromisoformat(period.start), tz=case.timezone)
    spare_steps = (timedelta(days=period.days) - case.horizon) // case.step
    if spare_steps < 0:
        raise MeasurementError("the period is shorter than one planning window")
    for sample in range(count):
        start = first + (sample * spare_steps // max(count - 1, 1)) * case.step
        # `time.start` is local, so it cannot name the hour that the clocks repeat.
        while start.tz_localize(None).tz_localize(start.tz, ambiguous="NaT") is pd.NaT:
            start -= case.step
        yield start


def _resident_mb() -> float:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def _with_plain_errors(measure: Callable[..., Measured], *arguments: object) -> Measured:
    from scenarios.problems import InputError

    try:
        return measure(*arguments)
    except (InputError, NotImplementedError) as error:
        raise MeasurementError(str(error)) from None
