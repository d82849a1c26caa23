"""A load. What is not served is paid for and reported."""

from __future__ import annotations

from typing import TYPE_CHECKING

from agents.devices.base import Device
from agents.solving.program import Rank
from scenarios.registry import register
from scenarios.spec import Name
from scenarios.values import Amount

if TYPE_CHECKING:
    from agents.optimization.block import Block


@register("demand")
class Demand(Device):
    """Takes `power_kw` of a carrier."""

    carrier: Name
    power_kw: Amount
    value_of_lost_load: Amount = 10.0
    """The cost of each kWh that is not served."""

    def carriers(self) -> tuple[str, ...]:
        return (self.carrier,)

    def build(self, block: Block) -> None:
        power, price = block.value(self.power_kw), block.value(self.value_of_lost_load)
        unserved = block.slack("unserved_kw", Rank.LOAD, self.carrier, upper=power)
        block.flow(self.carrier, lambda t: unserved[t] - power[t])
        block.cost("lost_load", lambda t: block.step_h * price[t] * unserved[t])
        block.report("unserved_kw", lambda t: unserved[t])
