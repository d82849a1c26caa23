"""`cosim run` and `cosim check`."""

from typing import Annotated

import typer

from cosim.cli.options import Assignments, Force, Out, Quiet, ScenarioName, Seed


def run(
    scenario: ScenarioName,
    out: Out = None,
    strategy: Annotated[
        str | None, typer.Option(metavar="NAME", help="Replaces coordination.strategy.")
    ] = None,
    seed: Seed = None,
    assignments: Assignments = None,
    quiet: Quiet = False,
    force: Force = False,
) -> None:
    """Simulate a scenario in closed loop."""
    from cosim.cli.display import print_summary, print_warnings, progress_bar
    from cosim.loading import prepare, with_choices
    from cosim.results.folder import check_free
    from scenarios.overrides import parse_assignments

    overrides = with_choices(parse_assignments(assignments or ()), strategy, seed)
    inputs = prepare(scenario, overrides, "--set")
    if out is not None:
        check_free(out, force)

    from cosim.simulation import simulate

    with progress_bar(inputs.scenario.name, quiet) as progress:
        result = simulate(inputs, progress)
    if out is not None:
        result.save(out, force=force)
    if not quiet:
        print_summary(result.summary)
        print(f"Saved in {out}" if out else "Not saved: add --out DIR to keep the tables.")
    print_warnings(result.summary["warnings"])


def check(scenario: ScenarioName, assignments: Assignments = None) -> None:
    """Validate a scenario and its series, without solving."""
    from cosim.cli.display import count, print_warnings
    from cosim.loading import prepare
    from scenarios.overrides import parse_assignments
    from scenarios.timegrid import format_duration

    inputs = prepare(scenario, parse_assignments(assignments or ()), "--set")
    checked, grid = inputs.scenario, inputs.grid
    devices = sum(len(hub.devices) for hub in checked.hubs.values())
    print(
        f"{checked.name} is valid: {count(len(checked.hubs), 'hub')}, {count(devices, 'device')}, "
        f"{count(len(checked.links), 'link')}, {count(grid.steps, 'step')} of "
        f"{format_duration(grid.step)} from {grid.label(0)}."
    )
    print_warnings(inputs.warnings)
