"""What the reader of a sweep's means must know."""

from collections.abc import Iterable, Mapping, Sequence

from cosim.studies.sweep.points import Point
from cosim.studies.sweep.runs import Run, SweepTables


def sweep_warnings(points: Mapping[int, Point], tables: SweepTables) -> list[str]:
    """Failures come first, then what concerns the whole table, then the runs' own warnings."""
    failures, own, of_inputs = [], [], dict[str, list[int]]()
    for number, point in points.items():
        runs = tables.by_point[number]
        errors = ((run, run.error) for run in runs if run.error is not None)
        failures += [
            f"{where} failed, and is left out of the means: {cause}"
            for where, cause in _merged(point, runs, errors)
        ]
        warned = ((run, text) for run in runs for text in run.warnings)
        own += [f"{where}: {text}" for where, text in _merged(point, runs, warned)]
        for text in point.inputs.warnings:
            of_inputs.setdefault(text, []).append(number)
    general = [
        text if len(numbers) == len(points) else f"At {_some(points, numbers)}: {text}"
        for text, numbers in of_inputs.items()
    ]
    if unmoved := [number for number in points if tables.seeds_change_nothing(number)]:
        where = "" if len(unmoved) == len(points) else f" at {_some(points, unmoved)}"
        general.append(
            f"The seeds change nothing{where}, so the intervals have no width and say nothing. "
            "Only random parts, such as noisy forecasts or fleets, differ from seed to seed."
        )
    first = next(iter(points.values()))
    hubs = first.inputs.scenario.hubs.values()
    if any(key.startswith("control.controller") for key in first.cells) and (
        kept := sum(hub.controller is not None for hub in hubs)
    ):
        general.append(
            f"{kept} of {len(hubs)} hubs have their own controller, which control.controller does "
            "not change. Sweep hubs.NAME.controller for those."
        )
    return failures + general + own


def _merged(
    point: Point, runs: Sequence[Run], texts: Iterable[tuple[Run, str]]
) -> list[tuple[str, str]]:
    """Each text once, with the runs that gave it."""
    seeds_of: dict[str, list[int]] = {}
    for run, text in texts:
        seeds_of.setdefault(text, []).append(run.seed)
    merged = []
    for text, seeds in seeds_of.items():
        which = "every seed" if len(seeds) == len(runs) > 1 else f"seed {str(seeds)[1:-1]}"
        merged.append((f"{point.label or 'The run'} on {which}", text))
    return merged


def _some(points: Mapping[int, Point], numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - 1} more" if len(numbers) > 1 else ""
    return points[numbers[0]].label + more
