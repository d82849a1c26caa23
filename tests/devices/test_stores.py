"""Least powers, wear, bad starts and hydrogen tanks."""

import pytest
from districts import audited, cost, demand, flow, grid, one_hub, renewable, state, storage
from pytest import approx

import cosim

CONTROLS = [
    {"horizon": "1h"},
    {"horizon": "4h", "replan_every": "4h"},
    {"controller": "rule_based"},
]


@pytest.mark.parametrize("controller", ["mpc", "rule_based"])
def test_a_surplus_below_the_least_power_is_not_stored(controller):
    battery = storage(100, 50, min_charge_kw=10, type="battery")
    devices = {"pv": renewable([9, 12, 0]), "power": demand([0, 0, 30]), "battery": battery}
    data = one_hub(devices, grid([9, 9, 0.3]), duration="3h", control={"controller": controller})
    assert flow(audited(data), "battery") == approx([0, -12, 12])


@pytest.mark.parametrize(("dear", "expected"), [(0.24, 8 * 0.24), (0.26, 10 * 0.1 + 10 * 0.1)])
def test_a_cycle_must_pay_for_its_wear(dear, expected):
    # 8,000 for 1,000 cycles of 80 kWh is 0.10 a kWh drawn.
    life = {"replacement_cost": 8000, "cycles": 1000}
    battery = storage(100, 50, discharge_efficiency=0.8, max_kwh=80, degradation=life)
    data = one_hub({"power": demand([0, 8]), "battery": battery}, grid([0.1, dear]), duration="2h")
    assert cost(audited(data)) == approx(expected)


@pytest.mark.parametrize("control", CONTROLS)
def test_a_store_below_its_limit_recovers_without_shedding_load(control):
    devices = {
        "power": demand([10, 15, 0, 0]),
        "battery": storage(100, 20, min_kwh=40, initial_kwh=5),
    }
    data = one_hub(
        devices, grid(0.3, max_import_kw=[15, 15, 99, 99]), duration="4h", control=control
    )
    result = audited(data)
    assert state(result, "battery", "level_kwh") == approx([10, 10, 30, 40])
    assert result.events.amount.tolist() == approx([30, 30, 10])


@pytest.mark.parametrize("control", CONTROLS)
def test_a_store_above_its_limit_recovers_without_spilling(control):
    devices = {
        "power": demand([0, 10, 30, 0]),
        "battery": storage(100, 20, max_kwh=70, initial_kwh=95),
    }
    result = audited(one_hub(devices, grid(-0.3), duration="4h", control=control))
    assert state(result, "battery", "level_kwh") == approx([95, 85, 70, 70])


def tank_states(**keys):
    tank = {"type": "hydrogen_tank", "volume_m3": 1, "max_charge_kw": 0, "max_discharge_kw": 0}
    result = cosim.run(one_hub({"tank": tank | keys}, {}, duration="1h"))
    return [state(result, "tank", quantity)[0] for quantity in ("mass_kg", "pressure_bar")]


@pytest.mark.parametrize(
    ("celsius", "bar", "kg", "precision"),
    [
        (26.85, 100, 3.78267048 * 2.01588, 1e-6),  # Lemmon et al. (2008) check their equation
        (126.85, 500, 12.09449023 * 2.01588, 1e-6),  # with these, in mol/l
        (15, 350, 24.0, 2e-3),  # a full vehicle tank's usual density
        (15, 700, 40.2, 2e-3),
    ],
)
def test_a_real_gas_has_its_published_density(celsius, bar, kg, precision):
    found = tank_states(gas_law="real", temperature_c=celsius, max_bar=1000, initial_bar=bar)
    assert found == [approx(kg, rel=precision), approx(bar, abs=1e-3)]


def test_an_ideal_gas_is_the_default():
    # At 0 °C and 1.01325 bar, a mole takes 22.414 litres.
    found = tank_states(temperature_c=0, max_bar=200, initial_bar=101.325)
    assert found == approx([100 * 2.01588 / 22.414, 101.325], rel=1e-5)


def test_a_compressor_takes_electricity_for_each_kg():
    tank = {"type": "hydrogen_tank", "volume_m3": 10, "max_bar": 200, "compressor_kwh_per_kg": 3}
    tank |= {"max_charge_kw": 500, "max_discharge_kw": 500}
    devices = {"tank": tank, "load": demand([0, 4 * 33.33], "hydrogen")}
    upstream = grid(0.2) | {"pipe": {"carrier": "hydrogen", "buy_price": [0, 1]}}
    result = audited(one_hub(devices, upstream, step="30min", duration="1h"))
    assert state(result, "tank", "mass_kg") == approx([2, 0])
    assert cost(result) == approx(2 * 3 * 0.2)
