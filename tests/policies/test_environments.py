"""The environments pass their libraries' checkers, and pay what the plant costs."""

import warnings

import numpy as np
import pytest
from districts import (
    GAS,
    converter,
    cost,
    demand,
    grid,
    link,
    on_grid,
    renewable,
    scenario,
    storage,
)
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from pytest import approx

import cosim


def district(**keys):
    """Each hub needs 50 kW in the dear last hour: 5 if stored in the first, 25 if not."""
    hub = on_grid(load=demand([0, 0, 50]), battery=storage(50, 50, **keys))
    return scenario({"a": hub, "b": hub}, grid([0.1, 0.2, 0.5]), duration="3h")


def episode(env, actions):
    env.reset()
    return [env.step(np.array(each, dtype=np.float32)) for each in actions]


NOISY = {"lookahead": 2, "overrides": {"control.forecast": "noisy"}}


def test_gymnasium_accepts_the_environment_without_a_warning():
    with warnings.catch_warnings(action="error"):
        check_env(cosim.gymnasium_env(district(), **NOISY), skip_render_check=True)


def test_pettingzoo_accepts_the_environment_without_a_warning():
    with warnings.catch_warnings(action="error"):
        parallel_api_test(cosim.pettingzoo_env(district(), **NOISY), num_cycles=10)
        parallel_seed_test(lambda: cosim.pettingzoo_env(district(), **NOISY))


def test_acting_as_mpc_would_scores_as_mpc_does():
    env = cosim.gymnasium_env(district())
    steps = episode(env, [[1, 1], [0, 0], [-1, -1]])
    assert [each[1:3] for each in steps] == [(approx(-10), False), (0, False), (approx(0), True)]
    assert cost(env.result()) == approx(cost(cosim.run(district())))


def test_hubs_without_an_agent_keep_their_mpc():
    steps = episode(cosim.gymnasium_env(district(), hubs=["a"]), [[0]] * 3)
    assert sum(each[1] for each in steps) == approx(-25 - 5)


def test_hubs_trade_even_if_all_have_agents():
    hubs = {
        "sun": on_grid(pv=renewable(50), battery=storage(1, 1)),
        "town": on_grid(load=demand(50), battery=storage(1, 1)),
    }
    data = scenario(hubs, grid(0.3), duration="1h", links={"line": link("sun", "town", 50)})
    env = cosim.gymnasium_env(data)
    assert episode(env, [[0, 0]])[0][1] == approx(0)
    assert env.result().summary["controller"] == "external"


def test_observations_are_named_and_limited_actions_reported():
    env = cosim.gymnasium_env(district(), hubs=["a"], lookahead=1)
    (observed, *_), (*_, info) = episode(env, [[0.6], [1]])
    seen = dict(zip(env.observation_names, observed.tolist(), strict=True))
    assert seen["a.battery.level_kwh"] == approx(30)
    assert (seen["a.load.power_kw"], seen["a.load.power_kw+1"]) == (0, 50)
    assert info["hubs"]["a"]["limited"] == approx({"battery.charge_kw": 30})


def test_emptying_a_store_can_be_given_a_price():
    env = cosim.gymnasium_env(district(initial_kwh=50), hubs=["a"], shortfall_price=2)
    *_, last = episode(env, [[0], [0], [-1]])
    assert last[4]["hubs"]["a"]["shortfall_kwh"] == approx(50)
    assert last[1] == approx(-25 - 2 * 50)  # `b` owes its final level, so it buys


@pytest.mark.parametrize(("shared", "expected"), [(False, (-5, 0)), (True, (-5, -5))])
def test_each_agent_pays_its_own_bill_or_the_districts(shared, expected):
    env = cosim.pettingzoo_env(district(), shared_reward=shared)
    env.reset()
    assert tuple(env.step({"a": [1.0], "b": [0.0]})[1].values()) == approx(expected)


def test_any_variable_can_be_an_action():
    site = on_grid(load=demand(40), engine=converter("gas", 100, electricity=0.5))
    site["connections"]["gas"] = {}
    data = scenario({"site": site}, grid(1) | {"gas": GAS}, duration="1h")
    env = cosim.gymnasium_env(data, variables={("site", "engine", "input_kw"): (0, 50)})
    assert episode(env, [[3]])[0][1] == approx(-(50 * 0.05 + 15 * 1))
    with pytest.raises(cosim.InputError, match="no store"):
        cosim.gymnasium_env(data)


@pytest.mark.parametrize("action", [[0], [0, np.nan]])
def test_a_faulty_action_is_refused(action):
    with pytest.raises(cosim.InputError, match=r"a\.battery, b\.battery"):
        episode(cosim.gymnasium_env(district()), [action])
