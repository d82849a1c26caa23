"""`cosim run` and `cosim check`."""

from typing import Annotated

import typer

from cosim.cli.options import Assignments, Force, Out, Plugins, Quiet, ScenarioName, Seed


def run(
    scenario: ScenarioName,
    out: Out = None,
    strategy: Annotated[
        str | None, typer.Option(metavar="NAME", help="Replaces coordination.strategy.")
    ] = None,
    seed: Seed = None,
    assignments: Assignments = None,
    plugin: Plugins = None,
    quiet: Quiet = False,
    force: Force = False,
) -> None:
    """Simulate a scenario in closed loop."""
    from cosim.cli.display import print_result, progress_bar
    from cosim.cli.steps import finish, read_input

    inputs = read_input(
        scenario, assignments, plugin, strategy=strategy, seed=seed, out=out, force=force
    )

    from cosim.simulation import simulate

    with progress_bar(inputs.scenario.name, quiet) as progress:
        result = simulate(inputs, progress)
    finish(result, print_result, out, quiet, force)


def check(scenario: ScenarioName, assignments: Assignments = None, plugin: Plugins = None) -> None:
    """Validate a scenario and its series, without solving."""
    from cosim.cli.display import count, print_warnings
    from cosim.cli.steps import read_input
    from scenarios.timegrid import format_duration

    inputs = read_input(scenario, assignments, plugin)
    checked, grid = inputs.scenario, inputs.grid
    devices = sum(len(hub.devices) for hub in checked.hubs.values())
    print(
        f"{checked.name} is valid: {count(len(checked.hubs), 'hub')}, {count(devices, 'device')}, "
        f"{count(len(checked.links), 'link')}, {count(grid.steps, 'step')} of "
        f"{format_duration(grid.step)} from {grid.label(0)}."
    )
    print_warnings(inputs.warnings)
