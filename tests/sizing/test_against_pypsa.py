"""A continuous case. The expected figures are PyPSA 1.4.0's, from benchmarks/pypsa_sizing.py."""

import pytest
from districts import converter, demand, grid, link, renewable, scenario, storage

import cosim

ANNUAL_COST = 235330.212778
SIZES_KW = {
    "pv": 739.278,
    "wind": 641.8536,
    "cable": 641.8536,
    "boiler": 64.59155,
    "heat_pump": 185.07042,
    "battery": 669.70436,
}
TARIFF = [0.14] * 6 + [0.23] * 10 + [0.34] * 4 + [0.23] * 2 + [0.14] * 2
BATTERY = {"capacity_kwh": 4, "max_charge_kw": 1, "max_discharge_kw": 1}
CHOICES = {
    "pv": ("hubs.homes.devices.pv", {"available_kw.scale": 1}, 600, 25),
    "wind": ("hubs.farm.devices.wind", {"available_kw.scale": 1}, 1300, 20),
    "cable": ("links.cable", {"capacity_kw": 1}, 200, 40),
    "boiler": ("hubs.homes.devices.boiler", {"max_input_kw": 1}, 100, 20),
    "heat_pump": ("hubs.homes.devices.heat_pump", {"max_input_kw": 1}, 1500, 20),
    "battery": ("hubs.homes.devices.battery", BATTERY, 800, 15),
}


def test_six_sizes_in_two_hubs_match_pypsa():
    homes = {
        "power": demand({"series": "data.homes_el", "scale": 260}),
        "heating": demand({"series": "data.homes_heat", "scale": 900}, "heat"),
        "pv": renewable({"series": "data.pv"}),
        "boiler": converter("gas", 1, heat=0.9),
        "heat_pump": converter("electricity", 1, heat={"series": "data.cop"}),
        "battery": storage(1, 1, 0.95, discharge_efficiency=0.93, loss_per_hour=0.001),
    }
    data = scenario(
        {
            "homes": {"connections": {"grid": {"max_import_kw": 600}, "gas": {}}, "devices": homes},
            "farm": {"devices": {"wind": renewable({"series": "data.wind"})}},
        },
        grid({"daily": TARIFF}) | {"gas": {"carrier": "gas", "buy_price": 0.085}},
        links={"cable": link("farm", "homes", 1, efficiency=0.97)},
        series=cosim.load("riverside").series,
        start="2016-03-07T00:00",
        zone="Europe/Berlin",
        duration="7d",
    )
    keys = ("part", "per_size", "investment", "lifetime_years")
    choose = {name: dict(zip(keys, row, strict=True), max=5000) for name, row in CHOICES.items()}
    summary = cosim.size(data, {"discount_rate": 0.05, "period": "7d", "choose": choose}).summary
    assert summary["annual_cost"] == pytest.approx(ANNUAL_COST, rel=1e-9)
    assert summary["sizes"] == pytest.approx(SIZES_KW, abs=1e-4)
