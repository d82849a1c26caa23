"""Times in which a device, connection or link gives or takes nothing, or only a part."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from scenarios.schema import Scenario
from scenarios.timegrid import Floats, TimeGrid


@dataclass
class Outage:
    part: str
    first_step: int
    end_step: int
    """The first step in which it works again."""
    known_from: int
    """Plans made from this step on allow for it."""
    lost_share: float = 1.0


def in_service(
    outages: Iterable[Outage], steps: range, known_by: float = math.inf
) -> dict[str, Floats]:
    """For each part with a known outage in these steps, the share of it that works in each."""
    shares: dict[str, Floats] = {}
    for each in outages:
        if (
            each.first_step < steps.stop
            and each.end_step > steps.start
            and each.known_from <= known_by
        ):
            share = shares.setdefault(each.part, np.ones(len(steps)))
            span = slice(max(each.first_step - steps.start, 0), each.end_step - steps.start)
            share[span] = np.maximum(share[span] - each.lost_share, 0)
    return shares


def scheduled_outages(scenario: Scenario, grid: TimeGrid) -> dict[str, list[Outage]]:
    """By hub. A step that an outage touches is lost whole; an unforeseen one is known after it."""
    by_hub: dict[str, list[Outage]] = {}
    step_s = grid.step.total_seconds()
    for each in scenario.outages:
        start_s, end_s = each.span_s(grid)
        first, end = math.floor(start_s / step_s), math.ceil(end_s / step_s)
        for hub, part in scenario.places()[each.of]:
            outage = Outage(part, first, end, known_from=0 if each.foreseen else first + 1)
            by_hub.setdefault(hub, []).append(outage)
    return by_hub
