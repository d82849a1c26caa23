"""A free source that can be curtailed."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from agents.devices.base import Device
from scenarios.registry import register
from scenarios.spec import Name
from scenarios.values import Range, Value

if TYPE_CHECKING:
    from agents.optimization.block import Block


@register("renewable")
class Renewable(Device):
    """Gives between 0 and `available_kw`."""

    carrier: Name = "electricity"
    available_kw: Annotated[Value, Range(lowest=0, capped_at_peak=True)]

    def carriers(self) -> tuple[str, ...]:
        return (self.carrier,)

    def build(self, block: Block) -> None:
        available = block.value(self.available_kw)
        output = block.variable("output_kw", upper=available)
        block.flow(self.carrier, lambda t: output[t])
        block.report("curtailed_kw", lambda t: available[t] - output[t])
