"""How large a scenario may be. It is checked on the plain data, before anything is allocated."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from scenarios.document import entries_of
from scenarios.problems import Problem
from scenarios.timegrid import DAY, TimeGrid, parse_duration

MOST_STEPS = 2_000_000
MOST_HUBS = 20_000
MOST_PART_STEPS_IN_A_WINDOW = 5_000_000
MOST_PART_STEPS_IN_A_RUN = 200_000_000


def check_size(content: dict[str, Any], grid: TimeGrid | None) -> Iterator[Problem]:
    hubs = entries_of(content, "hubs")
    if len(hubs) > MOST_HUBS:
        cause = f"{len(hubs):,} hubs are more than the limit of {MOST_HUBS:,}"
        yield Problem(cause, "Split the district, or merge like hubs.", path=("hubs",))
    if grid is None:
        return
    parts = 2 * len(entries_of(content, "links"))
    parts += sum(
        len(entries_of(hub, key)) for hub in hubs.values() for key in ("devices", "connections")
    )
    horizon = DAY
    with suppress(ValueError):  # a faulty horizon is reported with the other mistakes
        horizon = parse_duration(entries_of(content, "control").get("horizon") or DAY)
    for steps, most, path in (
        (
            min(grid.steps_in(horizon), grid.steps),
            MOST_PART_STEPS_IN_A_WINDOW,
            ("control", "horizon"),
        ),
        (grid.steps, MOST_PART_STEPS_IN_A_RUN, ("time", "duration")),
    ):
        if parts * steps > most:
            cause = f"{parts:,} parts times {steps:,} steps are more than the limit of {most:,}"
            yield Problem(cause, "Shorten it, or lengthen the step.", path=path)
