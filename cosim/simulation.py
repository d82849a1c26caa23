"""Running a scenario from start to end."""

import time
from collections.abc import Callable, Mapping
from typing import Any

from cosim.district import District
from cosim.loading import Source, prepare, with_choices
from cosim.results.provenance import scenario_files, versions
from cosim.results.result import Result
from cosim.results.summary import summarize
from cosim.results.tables import make_tables
from networks.graph import DistrictGraph, scenario_sections
from scenarios.inputs import Inputs

Progress = Callable[[int, int], None]
"""Called after each step with the number of steps done and the number in all."""


def run(
    scenario: Source,
    *,
    strategy: str | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    graph: DistrictGraph | None = None,
    progress: Progress | None = None,
) -> Result:
    """Simulate a district in closed loop. `graph`, from `build_graph`, replaces its topology."""
    changes = with_choices(overrides, strategy, seed)
    if graph is not None:
        changes = scenario_sections(graph) | changes
    return simulate(prepare(scenario, changes), progress)


def simulate(inputs: Inputs, progress: Progress | None = None) -> Result:
    began_s = time.perf_counter()
    district = District(inputs)
    while district.running:
        district.step()
        if progress is not None:
            progress(district.steps_done, inputs.grid.steps)
    tables = make_tables(list(district.hubs.values()), inputs.grid)
    about = {
        "seed": inputs.scenario.seed,
        "versions": versions(),
        "wall_time_s": round(time.perf_counter() - began_s, 3),
    }
    return Result(summarize(district, tables), tables, scenario_files(inputs), about)
