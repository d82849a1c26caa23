"""A run's headline figures, as `summary.json` holds them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from cosim.district import District
from cosim.results.diversity import note_diversity
from cosim.results.warnings import describe_emissions, describe_events
from scenarios.schema import FORMAT, SPILL
from scenarios.timegrid import format_duration


def summarize(district: District, tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    inputs, solving, outcomes = district.inputs, district.solving, district.outcomes
    scenario, grid = inputs.scenario, inputs.grid
    hubs = _hub_figures(list(district.hubs), tables, grid.step_h)
    totals = {key: _total([hub[key] for hub in hubs.values()]) for key in next(iter(hubs.values()))}
    fleets = {fleet.name: fleet.figures() for fleet in district.fleets}
    warnings = inputs.warnings + describe_events(tables["events"], grid)
    warnings += note_diversity(district, tables["states"], hubs)
    for count, what in (
        (sum(not each.converged for each in outcomes), "the hubs did not reach full agreement"),
        (sum(each.fallback for each in outcomes), "a fallback plan was used"),
    ):
        if count:
            warnings.append(f"In {count} of {len(outcomes)} windows, {what}.")
    if failures := district.failures:
        warnings.append(
            f"The solver failed in {len(failures)} of {len(outcomes)} windows, first at "
            f"{failures[0].when}: {failures[0].cause} Hubs kept their earlier plans, or in "
            f"{sum(each.by_rule for each in failures)} of them ran by rule."
        )
    warnings += describe_emissions(scenario.emissions, totals["emissions_kg"])
    if solving.unproven:
        advice = "Set limits nearer to the flows that really occur."
        if solving.timed_out_searches:
            advice = f"{solving.timed_out_searches} searches reached solver.time_limit_s."
        warnings.append(
            f"{solving.unproven} solutions are not proven to be within solver.mip_gap; the largest "
            f"gap is {solving.largest_gap:.2%}. {advice}"
        )
    return {
        "format": FORMAT,
        "name": scenario.name,
        "currency": scenario.currency,
        "seed": scenario.seed,
        "time": {
            "start": grid.start.isoformat(),
            "timezone": grid.timezone,
            "step": format_duration(grid.step),
            "steps": district.steps_done,
        },
        "controller": scenario.control.controller.type,
        "forecast": scenario.control.forecast.method,
        "total_cost": totals.pop("cost"),
        **totals,
        "hubs": hubs,
        **({"fleets": fleets} if fleets else {}),
        "coordination": {
            "strategy": district.strategy.strategy,
            "windows": len(outcomes),
            "mean_rounds": sum(each.rounds for each in outcomes) / max(len(outcomes), 1),
            "unconverged_windows": sum(not each.converged for each in outcomes),
            "fallback_windows": sum(each.fallback for each in outcomes),
        },
        "plant": {
            "rebalanced_hub_steps": sum(h.logbook.rebalanced_steps for h in district.hubs.values()),
            "joint_steps": district.execution.joint_steps,
        },
        "solver": {
            "name": solving.options.name,
            "largest_gap": solving.largest_gap,
            "failed_windows": len(district.failures),
            "searches": solving.searches,
            "timed_out_searches": solving.timed_out_searches,
        },
        "warnings": warnings,
    }


def _hub_figures(
    names: list[str], tables: Mapping[str, pd.DataFrame], step_h: float
) -> dict[str, dict[str, Any]]:
    def sums(table: pd.DataFrame) -> dict[Any, float]:
        """By hub and by the table's own label."""
        grouped = table.groupby(["hub", table.columns[3]], observed=True)[table.columns[4]]
        return {key: float(total) for key, total in grouped.sum().items()}

    def of_hub(totals: dict[Any, float], hub: str, labels: list[str]) -> dict[str, float]:
        return {label: totals.get((hub, label), 0.0) for label in labels}

    flows = tables["flows"]
    costs, masses, states = (sums(tables[name]) for name in ("costs", "emissions", "states"))
    spills = sums(flows[flows["device"] == SPILL])
    kinds, pollutants, carriers = (sorted({k[1] for k in each}) for each in (costs, masses, spills))
    return {
        hub: {
            "cost": sum(of_hub(costs, hub, kinds).values(), 0.0),
            "cost_by_kind": of_hub(costs, hub, kinds),
            "emissions_kg": of_hub(masses, hub, pollutants),
            "unserved_kwh": step_h * states.get((hub, "unserved_kw"), 0.0),
            "spilled_kwh": step_h * abs(sum(of_hub(spills, hub, carriers).values())),
            "dumped_kwh": step_h * states.get((hub, "dumped_kw"), 0.0),
            "curtailed_kwh": step_h * states.get((hub, "curtailed_kw"), 0.0),
        }
        for hub in names
    }


def _total(figures: list[Any]) -> Any:
    if isinstance(figures[0], dict):
        return {key: sum(each[key] for each in figures) for key in figures[0]}
    return sum(figures)
