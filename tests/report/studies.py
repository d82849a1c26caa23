"""One small study of each kind, run once."""

from functools import cache

from districts import GAS, converter, demand, grid, link, on_grid, one_hub, renewable, scenario
from failing_districts import fails, two_sources

import cosim

from .cases import farm_and_homes


def _clean_or_cheap():
    """10 kWh at 0.1 with 1 kg each, or at 0.3 with none."""
    upstream = grid(0.1, emissions_kg_per_kwh={"co2": 1})
    upstream["green"] = {"carrier": "electricity", "buy_price": 0.3}
    return cosim.pareto(one_hub({"load": demand(10)}, upstream, duration="1h"), levels=3)


def _unreliable():
    """10 kW from a grid that is out a tenth of the time, or 6 from an engine: 0.4 kWh an hour."""
    devices = {"load": demand(10), "engine": converter("gas", 30, electricity=0.2)}
    data = one_hub(
        devices, grid(0.1) | {"gas": GAS}, connections={"grid": fails(0.1)}, duration="2h"
    )
    return cosim.reliability(data, sweep=0)


def _failing_town():
    hubs = {"farm": {"devices": {"pv": renewable(4)}}, "town": on_grid(fails(0.5), load=demand(10))}
    data = scenario(hubs, grid(0.1), duration="1h", links={"line": link("farm", "town", 10)})
    return cosim.reliability(data, sweep=0, cases=False, samples=6)


def _uncertain():
    few = {"samples": 20, "scenarios": 3}
    data = one_hub({"load": demand([10, 20])}, grid(0.1), duration="2h", uncertainty=few)
    return cosim.risk(data, betas=[0, 1], out_of_sample=3)


def _site(**devices):
    return one_hub({"load": demand(10), **devices}, grid(0.1), duration="2h")


def _sized():
    """Each kW up to the load saves 876 a year, and costs 100."""
    choice = {"part": "hubs.site.devices.pv", "per_size": {"available_kw": 1}, "max": 50}
    choices = {
        "discount_rate": 0,
        "period": "2h",
        "choose": {"pv": choice | {"cost_per_year": 100}},
    }
    return cosim.size(_site(pv=renewable(1)), choices)


def _tuned():
    few = {"population": 5, "iterations": 1, "seeds": 1, "unseen_seeds": 2}
    return cosim.tune(_site(), {"upstream.grid.buy_price": (0.01, 0.05)}, **few)


def _fuel_cell():
    short = {"fleets": None, "emissions": None, "time.duration": "1h"}
    return cosim.tune_fuel_cell(
        "risk-hub", "hub.fuel_cell", population=5, iterations=1, overrides=short
    )


def _swept():
    values = {"upstream.grid.buy_price": [0.3, 0.1], "hubs.site.devices.load.power_kw": [10, 20]}
    return cosim.sweep(_site(), values, seeds=2)


STUDIES = {
    "comparison": lambda: cosim.compare(farm_and_homes(), strategies=["independent", "central"]),
    "pareto": _clean_or_cheap,
    "outages": _unreliable,
    "diversity": lambda: cosim.reliability(two_sources(duration="1h"), sweep=2, cases=False),
    "monte_carlo": _failing_town,
    "risk": _uncertain,
    "sizing": _sized,
    "tuning": _tuned,
    "fuel_cell": _fuel_cell,
    "sweep": _swept,
}


@cache
def study(name):
    return STUDIES[name]()
