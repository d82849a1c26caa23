"""Advancing a run by hand."""

import pytest
from audit import audit
from districts import GAS, converter, cost, demand, flow, grid, one_hub, storage
from interruptions import assert_same
from neighbourhoods import sunny_street
from pytest import approx

import cosim

DATA = one_hub(
    {"load": demand([0, 0, 50]), "battery": storage(50, 50)}, grid([0.1, 0.2, 0.5]), duration="3h"
)


@pytest.mark.parametrize("strategy", ["central", "admm", "market", "bargaining"])
def test_looking_changes_nothing(strategy):
    data = sunny_street("3h", control={"forecast": "noisy"})
    run = cosim.Simulation(data, strategy=strategy)
    while run.running:
        run.observe("sun"), run.plan("east"), run.plan("east"), run.result()
        run.advance()
    whole = cosim.run(data, strategy=strategy)
    assert run.result().flows.equals(whole.flows)
    assert_same(cosim.Simulation(data, strategy=strategy).finish(), whole)


def test_state_plan_and_costs_can_be_read_between_steps():
    run = cosim.Simulation(DATA)
    assert run.plan("site")["battery", "level_kwh"].tolist() == approx([50, 50, 0])
    assert run.advance("2h") == approx({"site": 5})
    assert run.state["site"]["battery"] == approx({"level_kwh": 50})
    assert (run.time.hour, run.observe("site").buy_price("electricity")) == (2, 0.5)
    so_far = run.result()
    assert (so_far.partial, so_far.summary["time"]["steps"]) == (True, 2)
    assert not run.finish().partial
    with pytest.raises(RuntimeError, match="reached its end"):
        run.advance()


@pytest.mark.parametrize(("hold", "expected"), [(1, 2 + 30 * 0.2), ("2h", 2 + 4 + 10 * 0.5)])
def test_plans_go_on_from_what_an_override_did(hold, expected):
    run = cosim.Simulation(DATA)
    run.override("site", "battery", charge_kw=20, hold=hold)
    result = run.finish()
    audit(DATA, result)
    assert cost(result) == approx(expected)
    assert "given from outside" in result.summary["warnings"][-1]


def test_an_override_outranks_the_planned_discharge_and_is_limited_by_the_store():
    run = cosim.Simulation(DATA)
    run.override("site", "battery", charge_kw=30)
    run.advance()
    run.override("site", "battery", charge_kw=0)
    run.advance()
    run.override("site", "battery", charge_kw=45)
    result = run.finish()
    assert flow(result, "battery") == approx([-30, 0, -20])
    assert result.events[["kind", "amount"]].values.tolist() == [["limited_charge_kw", approx(25)]]


def test_an_override_can_stop_a_committed_unit():
    engine = converter("gas", 100, {"min_load": 0.5}, electricity=0.5)
    data = one_hub({"load": demand(40), "engine": engine}, grid(1) | {"gas": GAS}, duration="2h")
    run = cosim.Simulation(data)
    run.override("site", "engine", input_kw=0)
    assert flow(run.finish(), "engine") == approx([0, 40])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda run: run.override("eastt", "load", x=1), "Did you mean 'east'"),
        (lambda run: run.override("sun", "pv", nonsense=1), "pv.nonsense"),
        (lambda run: run.override("sun", "east", send_kw=1), "both its ends"),
        (lambda run: run.override("sun", "pv"), "sets nothing"),
        (lambda run: run.advance("90min"), "whole number of steps"),
        (lambda run: run.advance(0), "whole number of steps"),
        (lambda run: run.advance("soon"), "whole number of steps"),
    ],
)
def test_a_faulty_call_is_refused_and_the_run_goes_on(call, words):
    run = cosim.Simulation(sunny_street())
    with pytest.raises(cosim.InputError, match=words):
        call(run)
    assert cost(run.finish()) == approx(2 * 12)
