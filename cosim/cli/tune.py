"""`cosim tune`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.cli.options import (
    Assignments,
    Force,
    Out,
    Plugins,
    Quiet,
    ScenarioName,
    Scheduler,
    Seed,
    Workers,
)
from scenarios.problems import InputError, Problem

if TYPE_CHECKING:
    from cosim.results.result import Study

_NOISE = (
    "A random relative error in a true series. May be repeated. "
    "Or the word uncertainty, for the errors of the scenario's section of that name."
)


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def tune(
    scenario: ScenarioName,
    key: Annotated[
        list[str] | None, _option("KEY.PATH=LOW:HIGH", "A key to search. May be repeated.")
    ] = None,
    method: Annotated[
        str | None, _option("NAME", "slime_mould (the default) or differential_evolution.")
    ] = None,
    objective: Annotated[str | None, _option("NAME", "mean (the default) or cvar.")] = None,
    alpha: Annotated[float | None, _option("LEVEL", "Of the CVaR. Default: 0.8.")] = None,
    noise: Annotated[
        list[str] | None,
        _option("SERIES=SHARE", _NOISE),
    ] = None,
    seeds: Annotated[int | None, _option("N", "Runs for each candidate. Default: 5.")] = None,
    unseen_seeds: Annotated[int | None, _option("N", "Runs to confirm on. Default: 20.")] = None,
    population: Annotated[int | None, _option("N", "Default: 6; 30 for a fuel cell.")] = None,
    iterations: Annotated[int | None, _option("N", "Default: 6; 200 for a fuel cell.")] = None,
    fuel_cell: Annotated[
        str | None,
        _option("HUB.DEVICE", "Instead of keys, search this fuel cell's exact schedule."),
    ] = None,
    out: Out = None,
    seed: Seed = None,
    assignments: Assignments = None,
    plugin: Plugins = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
    force: Force = False,
) -> None:
    """Search numeric keys for the least closed-loop cost, and confirm them on unseen seeds."""
    from cosim.cli.display import progress_bar
    from cosim.cli.steps import finish, read_input
    from cosim.studies.tuning import policy
    from cosim.studies.tuning.fuel_cell import tune_fuel_cell

    budget = _given(population=population, iterations=iterations)
    options = _given(method=method, objective=objective, alpha=alpha)
    options |= _given(seeds=seeds, unseen_seeds=unseen_seeds, workers=workers, scheduler=scheduler)
    if noise == ["uncertainty"]:
        options["noise"] = "uncertainty"
    elif noise:
        options["noise"] = {k: v[0] for k, v in _numbers(noise, "--noise", "SERIES=SHARE").items()}
    if key:
        options["keys"] = _numbers(key, "--key", "KEY.PATH=LOW:HIGH")
    if fuel_cell is not None and options:
        fix = "It takes only --population and --iterations."
        raise InputError(Problem(f"this has no use for {', '.join(options)}", fix, "--fuel-cell"))
    if fuel_cell is None and not key:
        raise InputError(Problem("there is nothing to tune", "Give --key or --fuel-cell."))
    if alpha is not None and objective != "cvar":
        raise InputError(Problem("the mean has no level", "Add --objective cvar.", "--alpha"))

    inputs = read_input(scenario, assignments, plugin, seed=seed, out=out, force=force)
    with progress_bar(inputs.scenario.name, quiet) as progress:
        if fuel_cell is None:
            study = policy.tune(inputs.scenario, **options, **budget, progress=progress)
        else:
            study = tune_fuel_cell(inputs.scenario, fuel_cell, **budget, progress=progress)
    finish(study, _print_values if fuel_cell is None else _print_methods, out, quiet, force)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _numbers(entries: list[str], option: str, form: str) -> dict[str, list[float]]:
    found = {}
    for entry in entries:
        name, _, written = entry.rpartition("=")
        try:
            numbers = [float(each) for each in written.split(":")]
        except ValueError:
            numbers = []
        if not name or len(numbers) != form.count(":") + 1:
            raise InputError(Problem(f"'{entry}' cannot be read", f"Write {form}.", option))
        found[name.strip()] = numbers
    return found


def _print_values(study: "Study") -> None:
    from cosim.cli.display import print_table

    summary, settings = study.summary, study.summary["settings"]
    print_table(
        [summary["name"], "Value", "Lowest", "Highest"],
        [[key, *(f"{each:.6g}" for each in row)] for key, *row in study.table.to_numpy()],
    )
    figure = "Mean" if settings["objective"] == "mean" else f"CVaR at {settings['alpha']:g}"
    groups = {"search": settings["seeds"], "unseen": settings["unseen_seeds"]}
    print_table(
        [f"{figure}, {summary['currency']}", "As given", "Tuned", "Saving"],
        [
            [f"{group.title()} seeds ({number})"]
            + [f"{summary[group][each]:z,.2f}" for each in ("given", "tuned", "saving")]
            for group, number in groups.items()
        ],
    )
    if summary["seeds_differ"]:
        low, high = summary["unseen"]["saving_interval"]
        print(f"The 95 % interval of the saving on unseen seeds is {low:z,.2f} to {high:z,.2f}.")


def _print_methods(study: "Study") -> None:
    from cosim.cli.display import print_table

    summary = study.summary
    print_table(
        [
            summary["name"],
            f"Exact cost {summary['currency']}",
            "Above best",
            "Unserved kWh",
            "CPU s",
        ],
        [[method, *(f"{each:,.2f}" for each in row)] for method, *row in study.table.to_numpy()],
    )
    print(
        f"On its own pieces, the MILP expects {summary['piecewise_cost']:,.2f}. "
        f"Each dispatch is within {summary['largest_gap']:.3%} of its optimum."
    )
