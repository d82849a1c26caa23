"""The rule-based controller's keys, against costs worked out on paper."""

import pytest
from districts import audited, cost, demand, flow, grid, one_hub, renewable, storage


def run(devices, prices, connection=None, **rule):
    control = {"controller": {"type": "rule_based", **rule}}
    keys = {"duration": f"{len(prices)}h", "connections": {"grid": connection or {}}}
    return audited(one_hub(devices, grid(prices), control=control, **keys))


@pytest.mark.parametrize(
    ("rule", "battery_kw", "expected"),
    [
        ({}, [0, 0, 0], 1 + 2 + 5),
        ({"charge_below_price": 0.1}, [-10, 10, 0], 2 + 0 + 5),
        ({"charge_below_price": 0.1, "discharge_above_price": 0.5}, [-10, 0, 10], 2 + 2 + 0),
        ({"charge_below_price": 0.2, "discharge_above_price": 0.1}, [-10, 0, 10], 2 + 2 + 0),
        ({"charge_below_price": 0.1, "reserve_share": 0.4}, [-10, 6, 0], 2 + 0.8 + 5),
        ({"charge_below_price": 0.1, "priced_carrier": "heat"}, [0, 0, 0], 1 + 2 + 5),
    ],
)
def test_prices_and_the_reserve_steer_a_store(rule, battery_kw, expected):
    result = run({"load": demand(10), "battery": storage(10, 10)}, [0.1, 0.2, 0.5], **rule)
    assert flow(result, "battery") == pytest.approx(battery_kw)
    assert cost(result) == pytest.approx(expected)


def test_own_surplus_is_stored_at_any_price_and_kept_for_a_dear_hour():
    devices = {"load": demand(10), "pv": renewable([20, 0, 0]), "battery": storage(10, 10)}
    result = run(devices, [0.1, 0.2, 0.5], discharge_above_price=0.3)
    assert flow(result, "battery") == pytest.approx([-10, 0, 10])


def test_the_reserve_is_used_in_a_shortage():
    devices = {"load": demand(10), "battery": storage(10, 10)}
    result = run(devices, [0.1, 0.1], {"max_import_kw": [20, 7]}, reserve_share=0.5)
    assert flow(result, "battery") == pytest.approx([-5, 3])
    assert result.summary["unserved_kwh"] == 0
