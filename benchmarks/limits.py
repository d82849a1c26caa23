"""How fast `cosim check` refuses input past each limit, in a process with 1 GB of address space.

Run it on Linux: python benchmarks/limits.py. It fails if a refusal takes over 2 s.
"""

import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

ADDRESS_SPACE_BYTES = 10**9
SLOWEST_S = 2.0
LOAD = "{type: demand, carrier: electricity, power_kw: 1}"
HUB = f"{{connections: {{grid: {{}}}}, devices: {{load: {LOAD}}}}}"


def district(hubs: int = 1, hub: str = HUB, step: str = "1h", duration: str = "1d") -> str:
    return (
        f"time: {{start: 2024-01-01T00:00, step: {step}, duration: {duration}}}\n"
        "upstream: {grid: {carrier: electricity, buy_price: 0.2}}\nhubs:\n"
    ) + "".join(f"  h{number}: {hub}\n" for number in range(hubs))


def with_series(write: Callable[[Path], object]) -> Callable[[Path], str]:
    def case(folder: Path) -> str:
        write(folder / "data")
        return district() + "series: {data: data}"

    return case


def with_long_table(keys: str) -> Callable[[Path], str]:
    def case(folder: Path) -> str:
        (folder / "data").write_text("1\n" * 3_000_001)
        return district() + keys

    return case


def huge_file(path: Path) -> None:
    with path.open("wb") as file:
        file.truncate(2 * 10**9)


def inflating_workbook(path: Path) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 101_000_000)


def wide_workbook(path: Path) -> None:
    book = openpyxl.Workbook()
    book.worksheets[0]["XFD1"] = 1
    book.save(path)


def parquet(column: Callable[[], pa.Array]) -> Callable[[Path], object]:
    return lambda path: pq.write_table(pa.table({"load": column()}), path, store_schema=False)


def repeated_text() -> pa.Array:
    return pa.DictionaryArray.from_arrays(np.zeros(20_000, np.int32), ["x" * 100_000])


def aliases(_: Path) -> str:
    levels = (f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]\n" for n in range(12))
    return "a0: &a0 1\n" + "".join(levels)


def extended_files(folder: Path) -> str:
    for number in range(30):
        (folder / f"{number}.yaml").write_text(f"extends: [{number + 1}.yaml, {number + 1}.yaml]")
    return "extends: 0.yaml"


def huge_base(folder: Path) -> str:
    huge_file(folder / "base.yaml")
    return "extends: base.yaml"


def templated(hubs: int, template: str, **time: str) -> str:
    return district(hubs, "{template: t}", **time) + f"templates:\n  t: {template}\n"


CASES: dict[str, Callable[[Path], str]] = {
    "scenario file size": huge_base,
    "values in a scenario": lambda _: f"a: [{'1,' * 5_000_001}]",
    "YAML nesting": lambda _: f"a: {'[' * 100_000}",
    "alias expansion": aliases,
    "extended files": extended_files,
    "template expansion": lambda _: templated(1000, HUB.replace(": 1", f": [{'1,' * 8760}]")),
    "template chain": lambda _: (
        templated(1, "{template: t0}")
        + "".join(f"  t{n}: {{template: t{n + 1}}}\n" for n in range(2000))
    ),
    "text from parameters": lambda _: templated(
        1, f"{{parameters: {{a: {'x' * 100_000}}}, devices: {{d: {'$a' * 400}}}}}"
    ),
    "hubs": lambda _: district(20_001),
    "hubs by the million": lambda _: district(1_000_000, "{template: t}"),
    "steps": lambda _: district(step="1s", duration="365d"),
    "window size": lambda _: district(300, duration="365d") + "control: {horizon: 365d}",
    "run size": lambda _: district(1000, step="1min", duration="365d"),
    "run size from templates": lambda _: templated(20_000, HUB, duration="365d"),
    "series file size": with_series(huge_file),
    "series rows": with_series(lambda path: path.write_text("1\n" * 3_000_001)),
    "series columns": with_series(lambda path: path.write_text(("1," * 10_001 + "1\n") * 3)),
    "series line": with_series(lambda path: path.write_text("1" * 1_000_001)),
    "xlsx that inflates": with_series(inflating_workbook),
    "xlsx columns": with_series(wide_workbook),
    "Parquet rows": with_series(parquet(lambda: pa.nulls(3_000_001, pa.int8()))),
    "Parquet that inflates": with_series(parquet(repeated_text)),
    "session rows": with_long_table("fleets: {cars: {type: charging_sessions, sessions: data}}"),
    "forecast rows": with_long_table(
        "control: {forecast: {series: {any: {method: file, file: data}}}}"
    ),
}
"""Each writes what it needs into a folder, and gives the scenario's text."""


def cap_memory() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE_BYTES, ADDRESS_SPACE_BYTES))


def cpu_of_children_s() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def refuses_in_time(name: str, folder: Path) -> bool:
    (folder / "scenario.yaml").write_text(CASES[name](folder))
    began_s, cpu_s = time.perf_counter(), cpu_of_children_s()
    command = [sys.executable, "-m", "cosim", "check", str(folder)]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=cap_memory)
    wall_s, cpu_s = time.perf_counter() - began_s, cpu_of_children_s() - cpu_s
    refused = done.returncode == 2 and "limit" in done.stderr
    outcome = "refused" if refused else f"NOT REFUSED: {done.stderr[-300:]}"
    print(f"{name:<26}{wall_s:5.2f} s wall {cpu_s:5.2f} s CPU  {outcome}", flush=True)
    return refused and wall_s <= SLOWEST_S


def main() -> None:
    met = []
    for name in sys.argv[1:] or CASES:
        with tempfile.TemporaryDirectory() as folder:
            met.append(refuses_in_time(name, Path(folder)))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
