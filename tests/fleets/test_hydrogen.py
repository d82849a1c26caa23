"""A hydrogen station against values worked out by hand."""

import pytest
from districts import audited, cost, flow, one_hub, storage
from pytest import approx

KWH = 33.33


def station(devices=None, most_kw=1e6, price=0.1, time=None, **keys):
    usual = {"type": "hydrogen", "hub": "site", "vehicles": 3, "tank_kg": 30, "trip_kg": 10}
    buses = usual | {"arrivals": ["01:00"], "flow_kg_per_min": 0.5, "handling": "5min"} | keys
    upstream = {"pipe": {"carrier": "hydrogen", "buy_price": price, "max_import_kw": most_kw}}
    return one_hub(
        devices or {}, upstream, fleets={"buses": buses}, **{"duration": "4h"} | (time or {})
    )


def kilograms(result):
    return [-each / KWH for each in flow(result, "buses", "hydrogen")]


@pytest.mark.parametrize("controller", ["mpc", "rule_based"])
def test_buses_queue_for_one_dispenser(controller):
    result = audited(station(), overrides={"control.controller": controller})
    # Each takes 5 + 20 minutes. The third is filled from 01:55 to 02:15.
    assert result.tables["refuellings"].waited_min.tolist() == approx([0, 25, 50])
    assert kilograms(result) == approx([0, 22.5, 7.5, 0])
    assert result.summary["fleets"]["buses"]["mean_wait_min"] == approx(25)
    assert "queued for 75 minutes" in result.summary["warnings"][0]


@pytest.mark.parametrize("step", ["10min", "2h"])
def test_two_dispensers_at_any_step(step):
    result = audited(station(dispensers=2, time={"step": step}))
    assert result.tables["refuellings"].waited_min.tolist() == approx([0, 0, 25])
    assert cost(result) == approx(30 * KWH * 0.1)


def test_a_bus_gives_up_and_wants_more_next_time():
    result = audited(station(max_wait="30min", arrivals=["00:00", "02:00"], dispensers=1))
    assert result.tables["refuellings"].query("vehicle == 2").wanted_kg.tolist() == approx([10, 20])
    assert "went without" in result.summary["warnings"][0]


def test_a_short_supply_is_unmet_and_paid_for():
    result = audited(station(most_kw=12 * KWH, dispensers=3))
    assert result.tables["refuellings"].unmet_kg.tolist() == approx([6, 6, 6])  # 12 of 30 kg
    assert cost(result) == approx(12 * KWH * 0.1 + 18 * KWH * 5)


def test_the_plan_fills_a_store_for_the_expected_queue():
    tank = {"tank": storage(2000, 2000, carrier="hydrogen")}
    result = audited(station(tank, price=[0.1, 0.5, 0.6, 0.05]))
    assert cost(result) == approx(30 * KWH * 0.1)
    assert result.summary["plant"]["rebalanced_hub_steps"] == 0


def test_a_bus_passes_by_until_its_tank_is_low():
    keys = {"arrivals": ["00:00", "01:00", "02:00"], "refuel_below_share": 0.5, "initial_share": 1}
    result = audited(station(vehicles=1, **keys))
    assert kilograms(result) == approx([0, 20, 0, 0])  # 20 kg are left, then 10, then 20


def test_a_filling_cut_by_the_runs_end_is_pending():
    figures = audited(station(time={"duration": "2h"})).summary["fleets"]["buses"]
    assert (figures["pending_kg"], figures["unmet_kg"]) == approx((7.5, 0))


def test_an_uncertain_crowd_passes_the_audit():
    chance = {"spread": "1h", "deviation": "40min", "trip_deviation": 0.5, "max_wait": "20min"}
    time = {"duration": "2d", "control": {"replan_every": "6h"}}
    tank = {"tank": storage(500, 500, carrier="hydrogen")}
    audited(station(tank, 300, time=time, vehicles=12, arrivals=["06:00", "09:00"], **chance))
