"""Vehicle fleets: agents that appear as one part at each hub that they visit."""

from collections.abc import Sequence

import mesa
import simpy

from agents.devices.base import Part
from agents.fleets.base import FleetAgent
from agents.fleets.electric import ElectricAgent
from agents.fleets.hydrogen import HydrogenAgent
from networks.graph import FLEET, DistrictGraph
from scenarios.fleets import HydrogenFleet
from scenarios.inputs import Inputs


def fleets_in(
    model: mesa.Model, graph: DistrictGraph, inputs: Inputs, clock: simpy.Environment
) -> list[FleetAgent]:
    """The fleets that visit any of the graph's hubs."""
    fleets: list[FleetAgent] = []
    for name, keys in inputs.scenario.fleets.items():
        if not (hubs := [hub for _, hub in graph.neighbors((FLEET, name))]):
            continue
        if isinstance(keys, HydrogenFleet):
            fleets.append(HydrogenAgent(model, name, keys, inputs, clock))
        else:
            fleets.append(ElectricAgent(model, name, keys, inputs, clock, hubs))
    return fleets


def ports_at(fleets: Sequence[FleetAgent], hub: str) -> dict[str, Part]:
    return {fleet.name: fleet.ports[hub] for fleet in fleets if hub in fleet.ports}
