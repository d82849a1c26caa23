"""Turns one carrier into others: a boiler, a CHP, a heat pump, an electrolyser."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from pydantic import Field, ValidationInfo, field_validator

from agents.devices.base import Device
from agents.devices.commitment import Commitment
from scenarios.registry import register
from scenarios.spec import Name, invalid
from scenarios.values import Amount, Value, Varying

if TYPE_CHECKING:
    from agents.optimization.block import Block, Steps
    from agents.optimization.layout import State


@register("converter")
class Converter(Device):
    """Each output is its efficiency times the input."""

    input: Name
    outputs: Annotated[dict[Name, Amount], Field(min_length=1)]
    """kWh of each carrier per kWh of input."""
    max_input_kw: Amount
    commitment: Commitment | None = None

    @field_validator("outputs")
    @classmethod
    def _makes_no_energy(cls, outputs: dict[str, Value], info: ValidationInfo) -> dict[str, Value]:
        returned = outputs.get(info.data.get("input", ""), 0.0)
        if isinstance(returned, Varying) or returned >= 1:
            cause = f"'{info.data['input']}' goes in and comes out again, which makes free energy"
            raise invalid(cause, "Give the output a carrier name of its own.")
        return outputs

    def carriers(self) -> tuple[str, ...]:
        return (self.input, *self.outputs)

    def initial_state(self) -> State:
        return self.commitment.initial_state() if self.commitment else {}

    def next_state(self, state: State, executed: State, step_h: float) -> State:
        return self.commitment.next_state(state, executed, step_h) if self.commitment else {}

    def build(self, block: Block) -> None:
        most = block.value(self.max_input_kw)
        taken = block.variable("input_kw", upper=most)
        block.flow(self.input, lambda t: -taken[t])
        for carrier, efficiency in self.outputs.items():
            _give(block, carrier, block.value(efficiency), taken)
        if self.commitment:
            self.commitment.build(block, taken, most, self.input)


def _give(block: Block, carrier: str, efficiency: Steps, taken: Steps) -> None:
    block.flow(carrier, lambda t: efficiency[t] * taken[t])
