"""A store for any carrier."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pydantic import ValidationInfo, field_validator

from agents.devices.base import Device
from agents.solving.program import Rank
from scenarios.registry import register
from scenarios.spec import Name, NonNegative, Share, invalid
from scenarios.values import Amount, Efficiency

if TYPE_CHECKING:
    from agents.optimization.block import Block
    from agents.optimization.layout import State


@register("storage")
class Storage(Device):
    """Holds energy between steps. Powers are on the hub's side."""

    carrier: Name
    capacity_kwh: NonNegative
    min_kwh: NonNegative = 0.0
    initial_kwh: NonNegative | None = None
    """Default: `min_kwh`."""
    final_kwh: NonNegative | None = None
    """The least level at the end of every planning window. Default: `initial_kwh`."""
    max_charge_kw: Amount
    max_discharge_kw: Amount
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0
    loss_per_hour: Share = 0.0
    """A share of the level."""
    throughput_cost: Amount = 0.0
    """Per kWh charged and per kWh discharged."""

    @field_validator("min_kwh", "initial_kwh", "final_kwh")
    @classmethod
    def _fits(cls, level_kwh: float | None, info: ValidationInfo) -> float | None:
        if level_kwh is None:
            return None
        if level_kwh > (capacity_kwh := info.data.get("capacity_kwh", level_kwh)):
            fix = f"It must be at most capacity_kwh, which is {capacity_kwh:g}."
            raise invalid(f"{level_kwh:g} is out of range", fix)
        if info.field_name == "initial_kwh" and level_kwh < info.data.get("min_kwh", 0):
            fix = f"It must be at least min_kwh, which is {info.data['min_kwh']:g}."
            raise invalid(f"{level_kwh:g} is out of range", fix)
        return level_kwh

    @property
    def start_kwh(self) -> float:
        return self.min_kwh if self.initial_kwh is None else self.initial_kwh

    @property
    def end_kwh(self) -> float:
        return self.start_kwh if self.final_kwh is None else self.final_kwh

    def kept_share(self, hours: float) -> float:
        return float((1 - self.loss_per_hour) ** hours)

    def carriers(self) -> tuple[str, ...]:
        return (self.carrier,)

    def initial_state(self) -> State:
        return {"level_kwh": self.start_kwh}

    def build(self, block: Block) -> None:
        charge = block.variable("charge_kw", upper=self.max_charge_kw, held=Rank.SET_POINT)
        discharge = block.variable("discharge_kw", upper=self.max_discharge_kw, held=Rank.SET_POINT)
        block.one_way(charge, discharge)

        # Losses can drain a store that nothing is able to charge.
        may_sink = self.min_kwh > 0 and self.loss_per_hour > 0
        lowest_kwh = 0.0 if may_sink else self.min_kwh
        level = block.variable("level_kwh", lower=lowest_kwh, upper=self.capacity_kwh)
        if may_sink:
            below = block.slack("below_minimum_kwh", Rank.LIMIT, self.carrier)
            block.constraint("minimum", lambda t: level[t] + below[t] >= self.min_kwh)

        before, kept, dt = block.before(level), self.kept_share(block.step_h), block.step_h
        into, out_of = block.value(self.charge_efficiency), block.value(self.discharge_efficiency)
        block.constraint(
            "energy",
            lambda t: (
                level[t] == kept * before[t] + dt * (into[t] * charge[t] - discharge[t] / out_of[t])
            ),
        )
        if self.end_kwh > self.min_kwh:
            block.final(level, self.end_kwh, self.carrier)

        wear = block.value(self.throughput_cost)
        block.flow(self.carrier, lambda t: discharge[t] - charge[t])
        block.cost("throughput", lambda t: dt * wear[t] * (charge[t] + discharge[t]))
        block.report("level_kwh", lambda t: level[t])
