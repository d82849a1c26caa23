"""Strategies, controllers and forecasts side by side, on the same truth and seed."""

import time
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import pandas as pd

from cosim.coordination.base import Progress
from cosim.loading import Source, prepare, with_choices
from cosim.results.provenance import about, scenario_files
from cosim.results.result import Study
from cosim.simulation import simulate_part
from scenarios.inputs import Inputs
from scenarios.schema import FORMAT
from scenarios.timegrid import format_duration

DEFAULT_STRATEGIES = ("independent", "central", "admm")

_Choice = tuple[str, str, str]
_KEYS = "coordination.strategy", "control.controller.type", "control.forecast.method"


def compare(
    scenario: Source,
    *,
    strategies: Sequence[str] = (),
    controllers: Sequence[str] = (),
    forecasts: Sequence[str] = (),
    optimum: bool = True,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Study:
    """Run every combination. `study.table` has one row for each.

    What is not listed is the scenario's own; with nothing listed, the default strategies are run.
    `optimum` also solves the whole run at once with perfect foresight, to measure gaps against.
    """
    began_s = time.perf_counter()
    base = prepare(scenario, with_choices(overrides, None, seed))
    own, control = base.scenario.coordination.strategy, base.scenario.control
    if not (strategies or controllers or forecasts):
        strategies = [*DEFAULT_STRATEGIES, own]
    axes = (
        strategies or [own],
        controllers or [control.controller.type],
        forecasts or [control.forecast.method],
    )
    shown: list[_Choice] = list(product(*(dict.fromkeys(_listed(axis)) for axis in axes)))  # type: ignore[arg-type]
    # Everything is checked before anything runs.
    runs: dict[_Choice | None, Inputs] = {
        choice: prepare(base.scenario, _choosing(choice, bool(forecasts)))
        for choice in [*shown, *(("independent", *each[1:]) for each in shown)]
    }
    if optimum:
        runs[None] = prepare(base.scenario, _perfect_foresight(base))
    summaries, taken_s = _run_all(runs, progress)
    surprised = optimum and summaries[None]["plant"]["rebalanced_hub_steps"] > 0
    if surprised:
        del summaries[None]

    rows = []
    for choice in shown:
        row = dict(zip(("strategy", "controller", "forecast"), choice, strict=True))
        others = (summaries.get((name, *choice[1:])) for name in ("independent", "central"))
        rows.append(
            row | _figures(summaries[choice], summaries.get(None), taken_s[choice], *others)
        )
    warnings = [
        f"{', '.join(choice or ('the optimum',))}: {warning}"
        for choice, each in summaries.items()
        for warning in each["warnings"]
    ]
    summary = {
        "format": FORMAT,
        "study": "comparison",
        "name": base.scenario.name,
        "currency": base.scenario.currency,
        "optimum": summaries[None]["total_cost"] if None in summaries else None,
        "warnings": warnings,
    }
    if surprised:
        warnings.append("No gap is given: the vehicles' real times cannot be foreseen by a plan.")
    tables = {"comparison": pd.DataFrame(rows)}
    return Study(summary, tables, scenario_files(base), about(base, began_s))


def _listed(names: Sequence[str]) -> list[str]:
    written = [names] if isinstance(names, str) else names
    return [name.strip() for each in written for name in each.split(",")]


def _choosing(choice: _Choice, forecast_listed: bool) -> dict[str, Any]:
    changes: dict[str, Any] = dict(zip(_KEYS, choice, strict=True))
    if forecast_listed and choice[2] == "perfect":
        changes["control.forecast.series"] = {}
    return changes


def _perfect_foresight(inputs: Inputs) -> dict[str, Any]:
    scenario, whole = inputs.scenario, format_duration(inputs.scenario.time.duration)
    informed = (name for name, fleet in scenario.fleets.items() if hasattr(fleet, "foresight"))
    return {
        "control": {"horizon": whole, "replan_every": whole},
        "coordination": "central",
        "planning": {},
        "outages": [each.model_dump() | {"foreseen": True} for each in scenario.outages],
        **{f"fleets.{name}.foresight": True for name in informed},
    }


def _run_all(
    runs: Mapping[_Choice | None, Inputs], progress: Progress | None
) -> tuple[dict[_Choice | None, dict[str, Any]], dict[_Choice | None, float]]:
    summaries, taken_s = {}, {}
    for number, (choice, inputs) in enumerate(runs.items()):
        steps = inputs.grid.steps

        def advance(
            done: int, total: int, before: int = number * steps, steps: int = steps
        ) -> None:
            if progress is not None:
                progress(before + done * steps // total, len(runs) * steps)

        began_s = time.perf_counter()
        summaries[choice] = simulate_part(inputs, None, None, advance).summary
        taken_s[choice] = time.perf_counter() - began_s
    return summaries, taken_s


def _figures(
    run: dict[str, Any],
    optimum: dict[str, Any] | None,
    taken_s: float,
    alone: dict[str, Any] | None,
    central: dict[str, Any] | None,
) -> dict[str, Any]:
    assert alone is not None
    cost, windows = run["total_cost"], run["coordination"]
    saving = alone["total_cost"] - cost
    return {
        "cost": cost,
        "saving": saving,
        "efficiency": _share(saving, central and alone["total_cost"] - central["total_cost"]),
        "gap": _share(cost - optimum["total_cost"], abs(optimum["total_cost"]))
        if optimum
        else float("nan"),
        **{f"{pollutant}_kg": mass for pollutant, mass in run["emissions_kg"].items()},
        "unserved_kwh": run["unserved_kwh"],
        **{key: windows[key] for key in ("mean_rounds", "unconverged_windows", "fallback_windows")},
        "time_s": taken_s,
        **{
            f"gain:{name}": alone["hubs"][name]["cost"] - hub.get("final_cost", hub["cost"])
            for name, hub in run["hubs"].items()
        },
    }


def _share(part: float, whole: Any) -> float:
    return float(part / whole) if whole and abs(whole) > 1e-9 else float("nan")
