"""One planning window of a linear scenario in PyPSA, which shares no code with hub-cosim.

As PyPSA's documentation advises for a rolling horizon, the network is built beforehand and a window
is one call of `optimize`, handed to HiGHS in memory. A store is a Store between two Links, since a
StorageUnit has no cost for charging. Nothing forbids running both ways at once.
"""

import logging
from typing import Any

import numpy as np
import pandas as pd
import pypsa
from case import Case, Keys, UnsupportedScenarioError, duration

logging.getLogger("pypsa").setLevel(logging.ERROR)
logging.getLogger("linopy").setLevel(logging.ERROR)
pypsa.options.api.legacy_string_dtype = False


def optimize(network: pypsa.Network) -> float:
    """The window's least cost."""
    status = network.optimize(
        solver_name="highs",
        io_api="direct",
        log_to_console=False,
        include_objective_constant=False,
        progress=False,
    )
    if status != ("ok", "optimal"):
        raise UnsupportedScenarioError(f"PyPSA ended with {status}")
    return float(network.objective)


def build_network(case: Case, start: pd.Timestamp) -> pypsa.Network:
    """The window from `start`, with every store at its initial level."""
    case.refuse_commitment()
    return _Window(case, start).network


class _Window:
    def __init__(self, case: Case, start: pd.Timestamp) -> None:
        times = pd.date_range(
            start.tz_convert("UTC"), periods=case.horizon // case.step, freq=case.step
        )
        self.value, self.step_h = case.reader(times), case.step / duration("1h")
        self.network = network = pypsa.Network()
        network.set_snapshots(times.tz_localize(None))
        network.snapshot_weightings.loc[:, :] = self.step_h
        network.add("Carrier", "energy")
        for hub, parts in case.keys["hubs"].items():
            for name, connection in parts.get("connections", {}).items():
                self.connection(hub, f"{hub}.{name}", case.keys["upstream"][name], connection or {})
            for name, device in parts.get("devices", {}).items():
                getattr(self, device["type"])(hub, f"{hub}.{name}", device)
        for name, link in case.keys.get("links", {}).items():
            self.link(name, link)

    def add(self, kind: str, name: str, **keys: Any) -> None:
        snapshots = self.network.snapshots
        keys = {key: pd.Series(v, snapshots) if np.ndim(v) else v for key, v in keys.items()}
        self.network.add(kind, name, carrier="energy", **keys)

    def bus(self, owner: str, carrier: str) -> str:
        if (name := f"{owner}:{carrier}") not in self.network.buses.index:
            self.add("Bus", name)
        return name

    def limit(self, limit_kw: Any, factor: Any = 1) -> Keys:
        most_kw = np.inf if limit_kw is None else self.value(limit_kw) * factor
        return {"p_nom": 1, "p_max_pu": most_kw} if np.ndim(most_kw) else {"p_nom": most_kw}

    def sink(self, name: str, bus: str, limit: Keys, cost: Any) -> None:
        self.add("Generator", name, bus=bus, sign=-1, marginal_cost=cost, **limit)

    def connection(self, hub: str, name: str, network: Keys, keys: Keys) -> None:
        if network.keys() & {"max_import_kw", "max_export_kw"}:
            raise UnsupportedScenarioError("upstream: shared limits are not modelled")
        bus, efficiency = self.bus(hub, network["carrier"]), self.value(keys.get("efficiency", 1))
        price = self.value(network["buy_price"]) / efficiency
        limit = self.limit(keys.get("max_import_kw"), efficiency)
        self.add("Generator", f"{name}/import", bus=bus, marginal_cost=price, **limit)
        if "sell_price" in network:
            limit = self.limit(keys.get("max_export_kw"), 1 / efficiency)
            self.sink(f"{name}/export", bus, limit, -self.value(network["sell_price"]) * efficiency)

    def flow(
        self, name: str, source: str, target: str, efficiency: Any, cost: Any, limit: Keys
    ) -> None:
        self.add(
            "Link",
            name,
            bus0=source,
            bus1=target,
            efficiency=efficiency,
            marginal_cost=cost,
            **limit,
        )

    def link(self, name: str, keys: Keys) -> None:
        terms = self.value(keys.get("efficiency", 1)), self.value(keys.get("fee_per_kwh", 0))
        for ends in (keys["between"], keys["between"][::-1]):
            buses = (self.bus(hub, keys["carrier"]) for hub in ends)
            self.flow(f"{name}/{ends[0]}", *buses, *terms, self.limit(keys.get("capacity_kw")))

    def demand(self, hub: str, name: str, keys: Keys) -> None:
        bus = self.bus(hub, keys["carrier"])
        self.add("Load", name, bus=bus, p_set=self.value(keys["power_kw"]))

    def renewable(self, hub: str, name: str, keys: Keys) -> None:
        bus = self.bus(hub, keys.get("carrier", "electricity"))
        self.add("Generator", name, bus=bus, **self.limit(keys["available_kw"]))

    def dump(self, hub: str, name: str, keys: Keys) -> None:
        cost = self.value(keys.get("cost_per_kwh", 0))
        self.sink(name, self.bus(hub, keys["carrier"]), self.limit(keys.get("max_kw")), cost)

    def converter(self, hub: str, name: str, keys: Keys) -> None:
        ports: Keys = {"bus0": self.bus(hub, keys["input"])}
        for number, (carrier, efficiency) in enumerate(keys["outputs"].items(), start=1):
            ports[f"bus{number}"] = self.bus(hub, carrier)
            ports["efficiency" if number == 1 else f"efficiency{number}"] = self.value(efficiency)
        self.add("Link", name, **ports, **self.limit(keys["max_input_kw"]))

    def storage(self, hub: str, name: str, keys: Keys) -> None:
        outer, inner = self.bus(hub, keys["carrier"]), self.bus(name, "stored")
        capacity_kwh, loss = keys["capacity_kwh"], keys.get("loss_per_hour", 0)
        lowest_kwh = np.full(len(self.network.snapshots), float(keys.get("min_kwh", 0)))
        lowest_kwh[-1] = max(lowest_kwh[-1], keys.get("final_kwh", keys["initial_kwh"]))
        self.add(
            "Store",
            name,
            bus=inner,
            e_nom=capacity_kwh,
            e_min_pu=lowest_kwh / capacity_kwh,
            # PyPSA takes no loss from the initial level in the first step.
            e_initial=keys["initial_kwh"] * (1 - loss) ** self.step_h,
            standing_loss=loss,
        )
        cost = self.value(keys.get("throughput_cost", 0))
        into, out_of = (
            self.value(keys.get(f"{way}_efficiency", 1)) for way in ("charge", "discharge")
        )
        self.flow(f"{name}/charge", outer, inner, into, cost, self.limit(keys["max_charge_kw"]))
        limit = self.limit(keys["max_discharge_kw"], 1 / out_of)
        self.flow(f"{name}/discharge", inner, outer, out_of, cost * out_of, limit)
