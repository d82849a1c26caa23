"""`cosim risk`."""

from __future__ import annotations

from math import isnan
from typing import TYPE_CHECKING, Annotated

import typer

from cosim.cli.options import Assignments, Force, Out, Plugins, Quiet, ScenarioName, Seed
from scenarios.problems import InputError, Problem

if TYPE_CHECKING:
    from cosim.results.result import Study


def risk(
    scenario: ScenarioName,
    alpha: Annotated[
        float | None,
        typer.Option(help="CVaR is the mean of the worst 1 - alpha. Default: scenario_mpc's, 0.9."),
    ] = None,
    beta: Annotated[
        list[str] | None,
        typer.Option(metavar="0,0.5,1", help="The weights on CVaR. Default: 0,0.5,1."),
    ] = None,
    out_of_sample: Annotated[
        int, typer.Option(metavar="N", help="How many unseen futures to try each plan on.")
    ] = 30,
    out: Out = None,
    seed: Seed = None,
    assignments: Assignments = None,
    plugin: Plugins = None,
    quiet: Quiet = False,
    force: Force = False,
) -> None:
    """Plan the first window under uncertainty, trading expected cost against CVaR."""
    from cosim.cli.display import progress_bar
    from cosim.cli.steps import finish, read_input

    betas = [_number(word) for each in beta or () for word in each.split(",")]
    inputs = read_input(scenario, assignments, plugin, seed=seed, out=out, force=force)

    from cosim.studies.risk import study

    with progress_bar(inputs.scenario.name, quiet) as progress:
        result = study.risk(
            inputs.scenario,
            alpha=alpha,
            betas=betas or study.DEFAULT_BETAS,
            out_of_sample=out_of_sample,
            progress=progress,
        )
    finish(result, _print_risk, out, quiet, force)


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        fix = "Give numbers from 0 to 1, as in --beta 0,0.5,1."
        raise InputError(Problem(f"beta '{word}' is not a number", fix)) from None


def _print_risk(study: Study) -> None:
    from cosim.cli.display import count, print_table

    summary = study.summary
    print(
        f"{summary['name']}: {count(summary['steps'], 'step')}, "
        f"{len(summary['uncertain_series'])} uncertain series, "
        f"{count(summary['scenarios'], 'scenario')} by {summary['reduction']} "
        f"at a Kantorovich distance of {summary['kantorovich_distance']:.3f}\n"
        f"In {summary['currency']}. CVaR is of the district's total, at alpha {summary['alpha']:g}."
    )
    print_table(
        ["Beta", "Expected cost", "CVaR", "Objective", "VSS", "EVPI"],
        [
            [f"{row['beta']:g}"]
            + [_money(row[key]) for key in ("expected_cost", "cvar", "objective", "vss", "evpi")]
            for row in study.table.to_dict("records")
        ],
    )
    if summary["out_of_sample"]:
        print(f"On {summary['out_of_sample']} unseen futures, with standard errors:")
        print_table(
            ["Plan", "Expected cost", "CVaR", "Saving", "Not kept"],
            [
                [
                    "expected value" if isnan(row["beta"]) else f"beta {row['beta']:g}",
                    *(
                        f"{_money(row[key])} +- {_money(row[f'{key}_standard_error'])}"
                        for key in ("expected_cost", "cvar", "saving")
                    ),
                    f"{row['broken_share']:.0%}",
                ]
                for row in study.tables["out_of_sample"].to_dict("records")
            ],
        )
    if summary["largest_gap"] >= 1e-5:
        print(f"On/off and one-way choices are within {summary['largest_gap']:.3%} of optimal.")


def _money(amount: float) -> str:
    return "n/a" if isnan(amount) else f"{amount:z,.2f}"
