"""What a policy or a user sets: checking it, keeping plans off it, and noting what was missed."""

import math
from collections.abc import Iterator, Mapping

from agents.devices import Demand, Device, Store
from agents.logbook import Note
from agents.optimization.layout import Key, Layout
from agents.optimization.optimizer import Optimizer
from agents.solving.program import Numbers
from scenarios.problems import InputError, Problem, suggest
from scenarios.schema import LIMITED
from scenarios.timegrid import Floats

_TOLERANCE = 1e-4


def checked_set_points(asked: object, layout: Layout, asker: str) -> dict[Key, float]:
    if not isinstance(asked, Mapping) or not all(isinstance(v, Mapping) for v in asked.values()):
        fix = 'Give set-points by device and variable, as in {"battery": {"charge_kw": 5}}, or {}.'
        raise InputError(Problem(f"{asker} gives {asked!r}", fix))
    checked = {}
    for device, values in asked.items():
        for name, value in values.items():
            place = layout.place.get((device, name))
            if place is None or layout.variables[place].slack:
                known = [f"{v.part}.{v.name}" for v in layout.variables if not v.slack]
                own = [each for each in known if each.startswith(f"{device}.")]
                fix = suggest(f"{device}.{name}", own or known)
            elif not math.isfinite(number := _as_number(value)):
                fix = "Give a number."
            else:
                checked[device, name] = number
                continue
            raise InputError(Problem(f"{asker} sets {device}.{name} to {value}", fix))
    return checked


def limited_notes(
    step: int, asked: Mapping[Key, float], executed: Floats, layout: Layout
) -> Iterator[Note]:
    """The amount is what was asked for less what was done."""
    for (device, name), value in asked.items():
        if abs(missed := value - float(executed[layout.place[device, name]])) > _TOLERANCE:
            flows = (o.label for o in layout.outputs if (o.table, o.part) == ("flows", device))
            yield Note(step, device, next(flows, ""), f"{LIMITED}{name}", missed)


def leave_to_policy(numbers: Numbers, optimizer: Optimizer, devices: Mapping[str, Device]) -> None:
    """Plan with stores and flexible load at rest, in place.

    Otherwise each plan would promise neighbours the same stored energy, which the policy keeps.
    """
    layout, structure = optimizer.layout, optimizer.structure
    for each in layout.variables:
        if each.held is not None and isinstance(devices.get(each.part), Store | Demand):
            numbers.upper[layout.columns((each.part, each.name))] = 0.0
    shortfalls = structure.entry_columns >= len(layout.variables) * layout.steps
    numbers.row_lower[structure.entry_rows[shortfalls]] = -math.inf


def _as_number(value: object) -> float:
    try:
        return math.nan if isinstance(value, str) else float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return math.nan
