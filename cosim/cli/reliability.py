"""`cosim reliability`."""

from __future__ import annotations

from collections.abc import Mapping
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

if TYPE_CHECKING:
    from cosim.results.result import Study

_SWEEP = "Floors on each hub's diversity, up to the most that it can reach. 0: no sweep."
_SAMPLES = "Closed-loop runs under random failures. 0: no Monte Carlo."
_CASES = "Dispatch with and without priced EENS and storage."


def reliability(
    scenario: ScenarioName,
    sweep: Annotated[int, typer.Option(metavar="N", help=_SWEEP)] = 5,
    samples: Annotated[int, typer.Option(metavar="N", help=_SAMPLES)] = 0,
    each_link: Annotated[
        bool, typer.Option("--each-link", help="Repeat the samples without each link in turn.")
    ] = False,
    cases: Annotated[bool, typer.Option(help=_CASES)] = True,
    strategy: Annotated[
        str | None, typer.Option(metavar="NAME", help="Replaces the scenario's, for the samples.")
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
    """Find the energy that failures leave unserved, and what reserve, links and diversity cost."""
    from cosim.cli.display import progress_bar
    from cosim.cli.steps import finish, read_input

    inputs = read_input(
        scenario, assignments, plugin, strategy=strategy, seed=seed, out=out, force=force
    )

    from cosim.studies.reliability import study

    with progress_bar(inputs.scenario.name, quiet) as progress:
        result = study.reliability(
            inputs.scenario,
            sweep=sweep,
            samples=samples,
            each_link=each_link,
            cases=cases,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    finish(result, _show, out, quiet, force)


def _show(study: Study) -> None:
    from cosim.cli.display import print_table

    tables, summary = study.tables, study.summary
    currency = summary["currency"]
    if "cases" in tables:
        _show_cases(study)
    if "sweep" in tables:
        print_table(
            ["Hub", "Floor", "Diversity", f"Cost {currency}", "EENS kWh"],
            [
                [
                    row["hub"],
                    f"{row['min_diversity']:.4f}",
                    f"{row['diversity']:.4f}",
                    f"{row['cost']:z,.2f}",
                    f"{row['eens_kwh']:z,.4f}",
                ]
                for row in tables["sweep"].to_dict("records")
            ],
        )
    titles = {"eens_kwh": "EENS kWh", "lole_h": "Loss of load h", "eens_cost": f"Value {currency}"}
    headings = {
        "monte_carlo": f"Means of {summary['samples']:,} runs",
        "links": "What the links avoid",
    }
    for name in (each for each in headings if each in tables):
        print(f"{headings[name]}, with {summary['confidence']:.0%} confidence intervals:")
        keys = [key for key in ("link", "hub", "carrier") if key in tables[name]]
        prefix = "avoided_" if name == "links" else ""
        print_table(
            [*map(str.capitalize, keys), *titles.values()],
            [
                [*(row[key] for key in keys), *(_interval(row, prefix + key) for key in titles)]
                for row in tables[name].to_dict("records")
            ],
        )


def _show_cases(study: Study) -> None:
    """One column for each case, since a district has more figures than cases."""
    from cosim.cli.display import print_table

    cases, currency = study.table, study.summary["currency"]
    figures = {
        f"Cost {currency}": cases["cost"],
        f"Value of EENS {currency}": cases["eens_cost"],
        "EENS kWh": cases["eens_kwh"],
    }
    for (hub, carrier), rows in study.tables["eens"].groupby(["hub", "carrier"]):
        by_case = rows.set_index("case")["eens_kwh"]
        figures[f"  {carrier} at {hub}"] = by_case.reindex(cases["case"], fill_value=0.0)
    for name, rows in study.tables["diversity"].dropna().groupby("hub"):
        figures[f"Diversity of {name}"] = rows.set_index("case")["diversity"].reindex(cases["case"])
    headers = [
        f"Case {row['case']}\nEENS {'priced' if row['eens_priced'] else 'free'}\n"
        f"{'with' if row['storage'] else 'no'} stores"
        for row in cases.to_dict("records")
    ]
    print_table(
        [study.summary["name"], *headers],
        [[label, *(f"{each:z,.4f}" for each in values)] for label, values in figures.items()],
    )


def _interval(row: Mapping[Any, Any], key: str) -> str:
    return f"{row[key]:z,.3f} ({row[key + '_low']:z,.3f} to {row[key + '_high']:z,.3f})"
