"""A user's controller, alone and beside hubs that plan."""

import numpy as np
import pytest
from districts import (
    audited,
    cost,
    demand,
    flow,
    grid,
    link,
    on_grid,
    one_hub,
    renewable,
    scenario,
    state,
    storage,
)
from pytest import approx

import cosim


@cosim.register("steady")
class Steady(cosim.Controller):
    charge_kw: float = 0.0

    def start(self, devices):
        return lambda now: {"battery": {"charge_kw": self.charge_kw, "discharge_kw": 0}}


def twins(own, **keys):
    """Each needs 50 kW in the dear hour: 5 if stored in the cheap one, 25 if not."""
    hub = on_grid(load=demand([0, 50]), battery=storage(50, 50))
    hubs = {"planned": hub, "own": hub | {"controller": own}}
    return scenario(hubs, grid([0.1, 0.5]), duration="2h", **keys)


@pytest.mark.parametrize("strategy", ["independent", "central", "admm", "market", "bargaining"])
def test_one_hub_follows_its_policy_while_the_other_plans(strategy):
    links = {"line": link("planned", "own", 10, fee_per_kwh=1)}
    hubs = audited(twins("steady", links=links), strategy=strategy).summary["hubs"]
    assert (hubs["planned"]["cost"], hubs["own"]["cost"]) == approx((5, 25), abs=0.01)
    assert hubs["own"]["controller"] == "steady"


@pytest.mark.parametrize("own", ["mpc", "scenario_mpc"])
def test_one_hub_plans_in_a_district_of_policies(own):
    keys = {"control": {"controller": "steady"}, "uncertainty": {"samples": 4, "scenarios": 2}}
    links = {"line": link("planned", "own", 10, fee_per_kwh=1)}
    hubs = audited(twins(own, links=links, **keys)).summary["hubs"]
    assert hubs["planned"]["cost"] == approx(25)
    assert hubs["own"]["cost"] < 10


@pytest.mark.parametrize("strategy", ["central", "admm", "market"])
@pytest.mark.parametrize("ruled", ["sun", "town"])
def test_a_hub_with_a_policy_keeps_trading(strategy, ruled):
    hubs = {"sun": on_grid(pv=renewable(100)), "town": on_grid(load=demand(60))}
    hubs[ruled] |= {"controller": "rule_based"}
    links = {"line": link("sun", "town", 100, fee_per_kwh=0.01)}
    result = audited(scenario(hubs, grid(0.3), duration="2h", links=links), strategy=strategy)
    assert flow(result, "line", hub="town") == approx([60, 60], abs=0.5)
    assert result.summary["plant"]["joint_steps"] == 0


@pytest.mark.parametrize("strategy", ["central", "admm", "market"])
def test_no_plan_promises_what_a_policy_keeps_in_its_store(strategy):
    keeper = on_grid({"efficiency": 0.5}, battery=storage(100, 50, initial_kwh=50))
    hubs = {"keeper": keeper | {"controller": "steady"}, "town": on_grid(load=demand(50))}
    links = {"line": link("keeper", "town", 50)}
    data = scenario(hubs, grid([0.6, 0.5, 0.05]), duration="3h", links=links)
    result = audited(data, strategy=strategy)
    assert cost(result) == approx(50 * (0.6 + 0.5 + 0.05), abs=0.1)
    assert "planned without knowing their policies" in result.summary["warnings"][-1]


@pytest.mark.parametrize(("askers", "each_kw"), [(1, 50), (3, 100 / 3)])
def test_set_points_get_the_room_that_others_leave_in_a_shared_limit(askers, each_kw):
    hubs = {
        f"h{n}": on_grid(battery=storage(100, 50))
        | {"controller": {"type": "steady", "charge_kw": 50 * (n < askers)}}
        for n in range(5)
    }
    result = audited(scenario(hubs, grid(1, max_import_kw=100), duration="1h"))
    assert [-flow(result, "battery", hub=f"h{n}")[0] for n in range(askers)] == approx(
        [each_kw] * askers
    )


@pytest.mark.parametrize(("asked_kw", "done_kw"), [(30, [30, 20]), (1e30, [40, 10]), (-5, [0, 0])])
def test_what_the_plant_cannot_follow_is_limited_and_reported(asked_kw, done_kw):
    control = {"controller": {"type": "steady", "charge_kw": asked_kw}}
    result = audited(one_hub({"battery": storage(50, 40)}, grid(1), duration="2h", control=control))
    assert flow(result, "battery") == approx([-kw for kw in done_kw])
    assert set(result.events.kind) == {"limited_charge_kw"}
    assert result.events.amount.tolist() == approx([asked_kw - k for k in done_kw if k != asked_kw])
    assert "'battery' could not follow its set-point for charge_kw" in result.summary["warnings"][0]


def with_policy(policy, **keys):
    @cosim.register("given")
    class Given(cosim.Controller):
        def start(self, devices):
            return lambda now: policy(now, devices)

    devices = {"load": demand([10, 20, 30, 40]), "battery": storage(50, 50)}
    control = {"controller": "given", "horizon": "3h", **keys}
    return cosim.run(one_hub(devices, grid([4, 3, 2, 1]), duration="4h", control=control))


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (None, "the controller of 'site' gives None"),
        ({"battery": 5}, "by device and variable"),
        ({"battery": {"charge": 5}}, "Did you mean 'battery.charge_kw'"),
        ({"battery": {"charge_kw": np.nan}}, "Give a number"),
        ({"battery": {"charge_kw": "5"}}, "Give a number"),
    ],
)
def test_a_faulty_answer_is_bad_input(answer, words):
    with pytest.raises(cosim.InputError, match=words):
        with_policy(lambda *_: answer)


def test_a_policy_sees_the_forecast_and_not_the_future():
    def seen(**control):
        loads = []

        def policy(now, devices):
            loads.append(now.forecast(devices["load"].power_kw).tolist())
            assert len(now.buy_price_forecast("electricity")) == len(loads[-1])
            return {}

        with_policy(policy, **control)
        return loads

    assert seen() == [[10, 20, 30], [20, 30, 40], [30, 40], [40]]
    assert seen(forecast="persistence")[2:] == [[20, 20], [30]]


def seasonal(**keys):
    """Power is free for three hours; the need for it comes after the horizon of two."""
    devices = {"load": demand([0] * 5 + [30]), "tank": storage(100, 10, **keys)}
    upstream = grid([0.01] * 3 + [1] * 3)
    return audited(one_hub(devices, upstream, duration="6h", control={"horizon": "2h"}))


def test_a_terminal_value_lets_a_short_horizon_fill_a_long_term_store():
    keys = {"max_discharge_kw": 30}
    assert cost(seasonal(**keys)) == approx(30)
    valued = seasonal(**keys, terminal_value_per_kwh=0.5)
    assert state(valued, "tank", "level_kwh") == approx([10, 20, 30, 30, 30, 0])
    assert cost(valued) == approx(0.3)


def test_what_is_left_in_a_valued_store_is_reported_and_not_booked():
    result = seasonal(initial_kwh=50, terminal_value_per_kwh=0.5)
    # It buys 30 at 0.01, and gives 10 kW to the load, which buys the other 20 at 1.
    assert cost(result) == approx(20.3)
    assert result.summary["stored_value"] == approx(0.5 * (70 - 50))
    assert "10.00 EUR more" in result.summary["warnings"][0]


@pytest.mark.parametrize(("final", "left_kwh"), [({}, 40), ({"final_kwh": 45}, 45)])
def test_a_terminal_value_replaces_only_the_default_final_level(final, left_kwh):
    result = seasonal(initial_kwh=50, terminal_value_per_kwh=0.005, **final)
    assert state(result, "tank", "level_kwh")[-1] == approx(left_kwh)
