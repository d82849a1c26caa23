"""What a replay needs to know beyond the result and the network files."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from scenarios.spec import Name, Number, Spec, invalid

PowerFactor = Annotated[Number, Field(gt=0, le=1)]
Positive = Annotated[Number, Field(gt=0)]


class Assumptions(Spec):
    """Limits apply to the elements for which the file has none."""

    nodes: dict[Name, Name] = {}
    """By `HUB` or `NETWORK:HUB`, the name or `#INDEX` of a bus or junction."""
    links_in: tuple[Name, ...] = ()
    """The networks that carry the links' flows. Elsewhere, links are private lines."""
    file_loads: Literal["keep", "replace"] = "keep"
    power_factor: PowerFactor = 0.95
    feed_in_power_factor: PowerFactor = 1.0
    min_vm_pu: Annotated[Number, Field(gt=0, lt=2)] = 0.9
    max_vm_pu: Annotated[Number, Field(gt=0, lt=2)] = 1.1
    max_loading_percent: Positive = 100.0
    min_p_bar: dict[Name, Annotated[Number, Field(ge=0)]] = {}
    max_p_bar: dict[Name, Positive] = {}
    lhv_kwh_per_kg: dict[Name, Annotated[Number, Field(gt=0, le=34)]] = {}
    """No fuel exceeds hydrogen's 33.3, so the bound catches most values in MJ."""

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.min_vm_pu >= self.max_vm_pu:
            raise invalid("min_vm_pu is not below max_vm_pu", "Change one of them.")
        for name in self.min_p_bar.keys() & self.max_p_bar.keys():
            if self.min_p_bar[name] >= self.max_p_bar[name]:
                raise invalid(f"min_p_bar of {name} is not below max_p_bar", "Change one of them.")
        return self
