"""One planning window of a linear scenario, built and solved with oemof.solph.

A yardstick for the benchmark, in cost and in speed. It shares no code with hub-cosim.

It differs from hub-cosim in two ways. Demand must be met and final levels reached, so a shortage
is an error. Nothing forbids running a store, connection or link both ways at once, so where prices
reward that, its cost is lower.

    python benchmarks/oemof_window.py SCENARIO    # the cost of the scenario's first window
"""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from case import Case, Keys, UnsupportedScenarioError, read_case
from oemof import solph
from oemof.solph.components import Converter, GenericStorage, Sink, Source


@dataclass(frozen=True)
class Plan:
    """What a controller would read back from a solved window."""

    cost: float
    flows_kw: pd.DataFrame
    levels_kwh: pd.DataFrame | None


def solve_window(case: Case, start: pd.Timestamp) -> Plan:
    """Build, solve and read the window from `start`, with every store at its initial level."""
    case.refuse_commitment()
    window = _Window(case, start)
    model = solph.Model(window.energy_system())
    results = model.solve(solver="highs")  # raises unless optimal
    levels_kwh = results.get("storage_content")
    return Plan(float(results["objective"]), results["flow"], levels_kwh)


class _Window:
    """Turns a scenario's parts into solph nodes, with as few flows as each part needs."""

    def __init__(self, case: Case, start: pd.Timestamp) -> None:
        self.case = case
        self.steps = case.horizon // case.step
        self.edges = pd.date_range(start.tz_convert("UTC"), periods=self.steps + 1, freq=case.step)
        self.value = case.reader(self.edges[:-1])
        self.buses: dict[str, solph.Bus] = {}

    def energy_system(self) -> solph.EnergySystem:
        keys = self.case.keys
        system = solph.EnergySystem(timeindex=self.edges, infer_last_interval=False)
        for name, network in keys.get("upstream", {}).items():
            system.add(*self.shared_limits(name, network))
        for hub, parts in keys["hubs"].items():
            for name, connection in parts.get("connections", {}).items():
                system.add(*self.connection(hub, name, connection or {}))
            for name, device in parts.get("devices", {}).items():
                system.add(getattr(self, device["type"])(hub, f"{hub}.{name}", device))
        for name, link in keys.get("links", {}).items():
            system.add(*self.link(name, link))
        system.add(*self.buses.values())
        return system

    def bus(self, owner: str, carrier: str) -> solph.Bus:
        label = f"{owner}:{carrier}"
        if label not in self.buses:
            self.buses[label] = solph.Bus(label=label)
        return self.buses[label]

    def flow(self, limit_kw: Any = None, cost_per_kwh: Any = 0, factor: Any = 1) -> solph.Flow:
        """A flow that is `factor` times the one to which the limit and the cost apply."""
        cost = self.value(cost_per_kwh) / factor
        if limit_kw is None:
            return solph.Flow(variable_costs=cost)
        maximum_kw = self.value(limit_kw) * factor
        return solph.Flow(nominal_capacity=1, maximum=maximum_kw, variable_costs=cost)

    def shared_limits(self, name: str, network: Keys) -> Iterator[Source | Sink]:
        if "max_import_kw" in network:
            limit = self.flow(network["max_import_kw"])
            yield Source(label=f"{name}/import", outputs={self.bus(name, "import"): limit})
        if "max_export_kw" in network:
            limit = self.flow(network["max_export_kw"])
            yield Sink(label=f"{name}/export", inputs={self.bus(name, "export"): limit})

    def connection(self, hub: str, name: str, keys: Keys) -> Iterator[Source | Sink | Converter]:
        network = self.case.keys["upstream"][name]
        bus = self.bus(hub, network["carrier"])
        efficiency = self.value(keys.get("efficiency", 1))

        # Without a shared limit the loss folds into price and limit, which spares solph a node.
        label = f"{hub}.{name}/import"
        bought = self.flow(keys.get("max_import_kw"), network["buy_price"], efficiency)
        if "max_import_kw" in network:
            yield Converter(
                label=label,
                inputs={self.bus(name, "import"): solph.Flow()},
                outputs={bus: bought},
                conversion_factors={bus: efficiency},
            )
        else:
            yield Source(label=label, outputs={bus: bought})

        if "sell_price" not in network:
            return
        label = f"{hub}.{name}/export"
        sold = self.flow(keys.get("max_export_kw"), _negated(network["sell_price"]), 1 / efficiency)
        if "max_export_kw" in network:
            shared = self.bus(name, "export")
            yield Converter(
                label=label,
                inputs={bus: sold},
                outputs={shared: solph.Flow()},
                conversion_factors={shared: efficiency},
            )
        else:
            yield Sink(label=label, inputs={bus: sold})

    def link(self, name: str, keys: Keys) -> Iterator[Converter]:
        one, other = keys["between"]
        terms = keys.get("capacity_kw"), keys.get("fee_per_kwh", 0)
        out, back = self.flow(*terms), self.flow(*terms)
        for sender, receiver, sent in ((one, other, out), (other, one, back)):
            far_end = self.bus(receiver, keys["carrier"])
            yield Converter(
                label=f"{name}/{sender}",
                inputs={self.bus(sender, keys["carrier"]): sent},
                outputs={far_end: solph.Flow()},
                conversion_factors={far_end: self.value(keys.get("efficiency", 1))},
            )

    def demand(self, hub: str, label: str, keys: Keys) -> Sink:
        taken = solph.Flow(nominal_capacity=1, fix=self.value(keys["power_kw"]))
        return Sink(label=label, inputs={self.bus(hub, keys["carrier"]): taken})

    def renewable(self, hub: str, label: str, keys: Keys) -> Source:
        bus = self.bus(hub, keys.get("carrier", "electricity"))
        return Source(label=label, outputs={bus: self.flow(keys["available_kw"])})

    def dump(self, hub: str, label: str, keys: Keys) -> Sink:
        dumped = self.flow(keys.get("max_kw"), keys.get("cost_per_kwh", 0))
        return Sink(label=label, inputs={self.bus(hub, keys["carrier"]): dumped})

    def converter(self, hub: str, label: str, keys: Keys) -> Converter:
        factors = {self.bus(hub, name): self.value(each) for name, each in keys["outputs"].items()}
        return Converter(
            label=label,
            inputs={self.bus(hub, keys["input"]): self.flow(keys["max_input_kw"])},
            outputs={bus: solph.Flow() for bus in factors},
            conversion_factors=factors,
        )

    def storage(self, hub: str, label: str, keys: Keys) -> GenericStorage:
        bus = self.bus(hub, keys["carrier"])
        capacity_kwh, cost = keys["capacity_kwh"], keys.get("throughput_cost", 0)
        # solph has one level per step edge, so the last entry bounds the level at the window's end.
        lowest_kwh = np.full(self.steps + 1, float(keys.get("min_kwh", 0)))
        lowest_kwh[-1] = max(lowest_kwh[-1], keys.get("final_kwh", keys["initial_kwh"]))
        charge = self.flow(keys["max_charge_kw"], cost)
        discharge = self.flow(keys["max_discharge_kw"], cost)
        return GenericStorage(
            label=label,
            inputs={bus: charge},
            outputs={bus: discharge},
            nominal_capacity=capacity_kwh,
            initial_storage_level=keys["initial_kwh"] / capacity_kwh,
            min_storage_level=lowest_kwh / capacity_kwh,
            balanced=False,
            loss_rate=keys.get("loss_per_hour", 0),
            inflow_conversion_factor=self.value(keys.get("charge_efficiency", 1)),
            outflow_conversion_factor=self.value(keys.get("discharge_efficiency", 1)),
        )


def _negated(given: Any) -> Any:
    if isinstance(given, int | float):
        return -given
    if isinstance(given, dict):
        return given | {"scale": -given.get("scale", 1), "offset": -given.get("offset", 0)}
    return given  # `value` refuses it


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python benchmarks/oemof_window.py SCENARIO")
    try:
        scenario = read_case(Path(sys.argv[1]))
        print(f"{solve_window(scenario, scenario.start).cost:.4f}")
    except (OSError, UnsupportedScenarioError) as error:
        sys.exit(str(error))
