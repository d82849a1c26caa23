"""Two-step cases with one series at five errors, small enough to solve by hand."""

from statistics import NormalDist

import numpy as np
from districts import converter, demand, grid, link, on_grid, one_hub, scenario, storage

SCORES = np.array([-2.5, -1.5, 0, 1.5, 2.5])
ODDS = np.diff([0, *map(NormalDist().cdf, (-2, -1, 1, 2)), 1])
CERTAIN = {"relative_error": 0}


def five_errors_of(name):
    """The series is 20 % uncertain, and nothing else is."""
    kinds = {"price": CERTAIN, "demand": CERTAIN}
    return {"sampling": "five_intervals", "series": {name: {"relative_error": 0.2}}, **kinds}


def stock_up():
    """Energy costs 0.1 now and 1 later, when about 100 kWh are needed."""
    devices = {"load": demand([0, 100]), "battery": storage(500, 500)}
    uncertainty = five_errors_of("hubs.site.devices.load.power_kw")
    return one_hub(devices, grid([0.1, 1]), duration="2h", uncertainty=uncertainty)


def insure(way):
    """100 kWh cost about 20 later, or a certain 21 if that is decided now."""
    upstream, keys = grid([0.21, 0.2]), {}
    hubs = {"site": on_grid(load=demand([0, 100]))}
    if way == "store":
        hubs["site"]["devices"]["battery"] = storage(100, 100)
    elif way == "commit":
        upstream["gas"] = {"carrier": "gas", "buy_price": 0.05}
        hubs["site"]["connections"]["gas"] = {}
        unit = converter("gas", 200, {"no_load_cost_per_hour": 11}, electricity=0.5)
        hubs["site"]["devices"]["unit"] = unit
    else:
        upstream["contract"] = {"carrier": "electricity", "buy_price": 0.21}
        hubs["seller"] = {"connections": {"contract": {}}}
        keys["links"] = {"line": link("seller", "site", 100)}
    uncertainty = five_errors_of("upstream.grid.buy_price")
    return scenario(hubs, upstream, duration="2h", uncertainty=uncertainty, **keys)


def opposed(folder):
    """One hub buys 100 kWh at an uncertain price, and another sells as much at the same."""
    (folder / "spot.csv").write_text("time,spot\n2023-03-06T00:00Z,0\n2023-03-06T01:00Z,0.2\n")
    spot = {"series": "data.spot"}
    upstream = grid(spot, sell_price=spot)
    upstream["early"] = {"carrier": "electricity", "buy_price": 0.21}
    hubs = {
        "site": on_grid(
            {"max_import_kw": [0, 100], "max_export_kw": 0},
            load=demand([0, 100]),
            battery=storage(100, 100),
        ),
        "farm": on_grid(pv={"type": "renewable", "available_kw": [0, 100]}),
    }
    hubs["site"]["connections"]["early"] = {"max_import_kw": [100, 0]}
    uncertainty = five_errors_of("data.spot") | {"solar": CERTAIN}
    series = {"data": str(folder / "spot.csv")}
    return scenario(hubs, upstream, duration="2h", series=series, uncertainty=uncertainty)
