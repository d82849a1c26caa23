"""A hub's plant: one step of the hub's own equations, on true values, with targets to keep to."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from agents.controllers.base import SetPoints
from agents.devices.base import Part
from agents.optimization.compiled import CompiledModel
from agents.optimization.hub_model import write_model
from agents.optimization.layout import State
from agents.optimization.optimizer import describe_column
from agents.solving.discrete import Solving
from agents.solving.program import NEGLIGIBLE, Numbers, Rank, Structure
from agents.solving.ranked import RankedSolver
from agents.solving.tracking import Targets, tracking_numbers, with_tracking
from scenarios.problems import InputError, Problem, suggest
from scenarios.timegrid import Floats, TimeGrid


class Plant:
    """Compiled for one step. With `track_all`, a controller may set any variable."""

    def __init__(
        self,
        hub: str,
        parts: Mapping[str, Part],
        grid: TimeGrid,
        signal_rows: Mapping[int, int],
        solving: Solving,
        track_all: bool,
    ) -> None:
        self._hub = hub
        self._solving = solving
        self.model = CompiledModel(write_model(parts, grid, 1, signal_rows, for_plant=True))
        self.layout = layout = self.model.layout

        ranks: dict[int, Rank] = {}
        for place, each in enumerate(layout.variables):
            if each.slack == Rank.LOAD:
                ranks[place] = Rank.LOAD
            elif each.slack is None and (each.held or track_all):
                ranks[place] = each.held or Rank.SET_POINT
        self._guiding = {}
        for name, part in parts.items():
            for variable in part.guidance(part.initial_state(), defaultdict(float)):
                ranks[layout.place[name, variable]] = Rank.GUIDANCE
                self._guiding[name] = part
        self._tracked = np.array(list(ranks), dtype=np.intp)
        self._ranks = np.array(list(ranks.values()), dtype=int)
        self._row_of = {layout.variables[place][:2]: row for row, place in enumerate(ranks)}

        self._lost_load = self._tracked[self._ranks == Rank.LOAD]
        self._slacks = np.concatenate(list(self.model.structure.slacks.values()))

        stateful = {name: part for name, part in parts.items() if part.initial_state()}
        self._stateful = [
            (name, part, {key[1]: at for key, at in layout.place.items() if key[0] == name})
            for name, part in stateful.items()
        ]
        self._step_h = grid.step_h

    @cached_property
    def structure(self) -> Structure:
        return with_tracking(self.model.structure, self._tracked, self._ranks, self._ranks)

    @cached_property
    def solver(self) -> RankedSolver:
        return RankedSolver(self.structure, self._solving, self.describe)

    def describe(self, column: int) -> str:
        return describe_column(self._hub, self.layout, column)

    def unserved_kw(self, values: Floats) -> float:
        return float(values[self._lost_load].sum())

    def uses_slack(self, values: Floats) -> bool:
        return bool((values[self._slacks] > NEGLIGIBLE).any())

    def with_free_exchanges(self, targets: Targets) -> Targets:
        free = self._ranks == Rank.EXCHANGE
        return Targets(np.where(free, 0, targets.lower), np.where(free, np.inf, targets.upper))

    def numbers(
        self, parameters: Floats, targets: Targets, in_service: Mapping[str, Floats]
    ) -> Numbers:
        return self.model.numbers(parameters, 1, in_service).extended(tracking_numbers(targets))

    def planned_targets(self, planned: Floats, state: Mapping[str, State]) -> Targets:
        upper = planned[self._tracked]
        lower = np.where(self._ranks == Rank.LOAD, -np.inf, upper)
        for name, part in self._guiding.items():
            own = {key[1]: planned[at] for key, at in self.layout.place.items() if key[0] == name}
            for variable, (least, most) in part.guidance(state[name], own).items():
                row = self._row_of[name, variable]
                lower[row], upper[row] = least, most
        return Targets(lower, upper)

    def commanded_targets(self, set_points: SetPoints) -> Targets:
        """Whatever has no set-point is free, except that links stay idle and load is served."""
        lower = np.full(len(self._tracked), -np.inf)
        upper = np.where((self._ranks == Rank.LOAD) | (self._ranks == Rank.EXCHANGE), 0, np.inf)
        for device, values in set_points.items():
            for name, value in values.items():
                row = self._row_of.get((device, name))
                if row is None or not np.isfinite(value):
                    known = (".".join(key) for key in self._row_of)
                    cause = f"the controller of '{self._hub}' sets {device}.{name} to {value}"
                    fix = suggest(f"{device}.{name}", known) if row is None else "Give a number."
                    raise InputError(Problem(cause, fix))
                lower[row] = upper[row] = value
        return Targets(lower, upper)

    def hand_on(self, state: dict[str, State], executed: Floats) -> None:
        values = executed.tolist()
        for name, part, places in self._stateful:
            own = {variable: values[place] for variable, place in places.items()}
            state[name] = part.next_state(state[name], own, self._step_h)
