"""Running a scenario from start to end."""

import time
from collections.abc import Collection, Mapping
from typing import Any

from cosim.coordination.base import Progress
from cosim.district import District
from cosim.loading import Source, prepare, with_choices
from cosim.results.provenance import about, scenario_files
from cosim.results.result import Result
from cosim.results.summary import summarize
from cosim.results.tables import make_tables
from networks.graph import DistrictGraph, scenario_sections
from scenarios.inputs import Inputs
from scenarios.registry import StrategySpec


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
    result = simulate_part(inputs, None, None, progress)
    result.files.update(scenario_files(inputs))
    result.about.update(about(inputs, began_s))
    return result


def simulate_part(
    inputs: Inputs,
    strategy: StrategySpec | None,
    members: Collection[str] | None,
    progress: Progress | None,
) -> Result:
    """Some of the hubs under another strategy, on the same truth and forecasts."""
    district = District(inputs, strategy, members)
    while district.running:
        district.step()
        if progress is not None:
            progress(district.steps_done, inputs.grid.steps)
    tables = make_tables(list(district.hubs.values()), inputs.grid)
    result = Result(summarize(district, tables), tables, {}, {})
    district.strategy.conclude(district, result, progress)
    return result
