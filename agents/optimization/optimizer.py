"""One hub's planning problem."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from agents.devices.base import Part
from agents.optimization.compiled import CompiledModel
from agents.optimization.hub_model import write_model
from agents.optimization.layout import Key, Layout, State
from agents.solving.discrete import Solving
from agents.solving.program import Numbers
from agents.solving.ranked import RankedSolver
from agents.window import Window
from scenarios.timegrid import Floats, TimeGrid

Bounds = Mapping[Key, Floats]
"""One value a step for each of some variables."""


class Optimizer:
    """Compiles the hub's Pyomo model once, and fills it in for each window."""

    def __init__(
        self,
        hub: str,
        parts: Mapping[str, Part],
        grid: TimeGrid,
        steps: int,
        signal_rows: Mapping[int, int],
        solving: Solving,
    ) -> None:
        self._hub = hub
        self._solving = solving
        self._model = CompiledModel(write_model(parts, grid, steps, signal_rows))
        self.layout = self._model.layout
        self.structure = self._model.structure

    @cached_property
    def solver(self) -> RankedSolver:
        """Solves this hub's problem on its own."""
        return RankedSolver(self.structure, self._solving, self.describe)

    def numbers(self, window: Window, state: Mapping[str, State]) -> Numbers:
        return self._model.numbers(
            self.layout.parameters(window, state), window.steps, window.in_service
        )

    def describe(self, column: int) -> str:
        return describe_column(self._hub, self.layout, column)


def describe_column(hub: str, layout: Layout, column: int) -> str:
    return f"'{layout.part_of(column)}' at hub '{hub}'"


def cap(numbers: Numbers, layout: Layout, most: Bounds) -> None:
    """Lower the upper bounds of some variables, in place."""
    for key, values in most.items():
        upper = numbers.upper[layout.columns(key)]
        np.minimum(upper, values, out=upper)
