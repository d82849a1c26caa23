"""The hubs' logbooks as long pandas tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from agents.fleets import fleet_tables
from agents.hub import HubAgent
from agents.optimization.layout import Output
from agents.solving.program import NEGLIGIBLE
from scenarios.timegrid import Floats, TimeGrid

_LABEL_AND_VALUE = {
    "flows": ("carrier", "power_kw"),
    "states": ("quantity", "value"),
    "costs": ("kind", "cost"),
    "emissions": ("pollutant", "mass_kg"),
}
_EVENT_COLUMNS = {"hub": str, "device": str, "carrier": str, "kind": str, "amount": float}
_ROUNDING = 1e-10


def make_tables(hubs: Sequence[HubAgent], grid: TimeGrid) -> dict[str, pd.DataFrame]:
    times = grid.times(range(hubs[0].logbook.steps)).as_unit("us")
    columns: dict[str, list[tuple[str, Output, Floats]]] = {name: [] for name in _LABEL_AND_VALUE}
    events = []
    for hub in hubs:
        outputs = hub.logbook.outputs()
        outputs[np.abs(outputs) < _ROUNDING] = 0.0
        slacks_used = set()
        for output, values in zip(hub.plant.layout.outputs, outputs.T, strict=True):
            if output.table == "events":
                kind = output.label.partition(":")[0]
                for step in (values > NEGLIGIBLE).nonzero()[0].tolist():
                    events.append((step, hub.name, output.part, output.carrier, kind, values[step]))
                    slacks_used.add((output.part, output.carrier))
        for output, values in zip(hub.plant.layout.outputs, outputs.T, strict=True):
            idle_spill = (
                output.part not in hub.parts and (output.part, output.label) not in slacks_used
            )
            if output.table != "events" and not idle_spill:
                columns[output.table].append((hub.name, output, values))
        events += [(note.step, hub.name, *note[1:]) for note in hub.logbook.notes()]
    tables = {name: _long_table(times, columns[name], *_LABEL_AND_VALUE[name]) for name in columns}
    tables |= fleet_tables(hubs[0].model.fleets)
    return tables | {"events": timed_table(grid, events, _EVENT_COLUMNS)}


def _long_table(
    times: pd.DatetimeIndex, columns: list[tuple[str, Output, Floats]], label: str, value: str
) -> pd.DataFrame:
    def each_step(names: list[str]) -> Any:
        once: Any = pd.Categorical(pd.Series(names, dtype=str))
        return pd.Categorical.from_codes(np.tile(once.codes, len(times)), dtype=once.dtype)

    values = np.empty((len(times), len(columns)))
    for place, (_, _, column) in enumerate(columns):
        values[:, place] = column
    return pd.DataFrame(
        {
            "time": times.repeat(len(columns)),
            "hub": each_step([hub for hub, _, _ in columns]),
            "device": each_step([output.part for _, output, _ in columns]),
            label: each_step([output.label for _, output, _ in columns]),
            value: values.ravel(),
        },
        copy=False,
    )


def timed_table(
    grid: TimeGrid, rows: Iterable[tuple[Any, ...]], columns: Mapping[str, type]
) -> pd.DataFrame:
    """From rows that hold a step's number and then `columns`."""
    table = pd.DataFrame(sorted(rows), columns=["time", *columns]).astype(dict(columns))
    table["time"] = grid.times().as_unit("us")[table["time"].to_numpy(dtype=int)]
    return table
