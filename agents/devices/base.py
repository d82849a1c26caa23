"""What every part of a hub provides."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from scenarios.registry import DeviceSpec

if TYPE_CHECKING:
    from agents.optimization.block import Block, Draft
    from agents.optimization.layout import State


class Part:
    """A device, a connection or one end of a link."""

    def build(self, block: Block) -> None:
        """Write the part's variables, equations, flows and costs."""
        raise NotImplementedError

    def finish(self, draft: Draft, parts: Mapping[str, Part]) -> None:
        """Write what concerns the whole hub, once all its parts and balances are written."""

    def initial_state(self) -> State:
        """What the part remembers between steps, as it is when the run starts."""
        return {}

    def next_state(self, state: State, executed: State, step_h: float) -> State:
        """The state after a step. By default, each entry takes the variable of its name."""
        return {name: executed[name] for name in state}

    def guidance(self, state: State, planned: State) -> dict[str, tuple[float, float]]:
        """Ranges for some variables, always the same ones, that a rebalancing plant tries to keep.

        A goal over the whole run needs them, since the plant sees only one step.
        """
        return {}


class Device(DeviceSpec, Part):
    """A kind of equipment. Its fields are its keys in a scenario."""
