"""Random failures in the closed loop, against arithmetic and the single-outage method."""

import numpy as np
import pandas as pd
import pytest
from command_line import command
from districts import GAS, converter, demand, grid, link, on_grid, one_hub, scenario
from failing_districts import fails, with_backup
from pytest import approx
from scipy import stats

import cosim

SHORT = {"duration": "100h", "control": {"horizon": "1h"}}


def sampled(data, samples, **settings):
    return cosim.reliability(data, samples=samples, **{"sweep": 0, "cases": False} | settings)


def total(study, table="monte_carlo", **keys):
    rows = study.tables[table]
    for key, value in ({"hub": "(all)"} | keys).items():
        rows = rows[rows[key] == value]
    return rows.iloc[0]


def assert_covers(row, key, expected, within=0.2):
    """The interval must hold the value, and be narrow enough to tell a wrong one."""
    assert row[f"{key}_low"] < expected < row[f"{key}_high"]
    assert row[f"{key}_high"] - row[key] < within * expected


def test_the_two_methods_agree_where_one_unit_can_fail():
    data = with_backup(None, **SHORT)
    data["hubs"]["site"]["connections"]["grid"] = fails(0.3, repair_time="1h")
    study = sampled(data, 12, cases=True)
    assert study.table["eens_kwh"].tolist() == approx([100 * 0.3 * (10 - 6)] * 2)
    assert_covers(total(study), "eens_kwh", 120)
    assert_covers(total(study), "lole_h", 30)
    drawn = study.tables["samples"].query("hub == 'site'")["unserved_kwh"]
    interval = stats.t.interval(0.95, 11, drawn.mean(), stats.sem(drawn))
    assert total(study)[["eens_kwh_low", "eens_kwh_high"]].tolist() == approx(interval)


@pytest.mark.parametrize("timing", [None, {"min_load": 0.9, "min_down": "2h", "standby": True}])
def test_units_fail_on_their_own_and_together(timing):
    keys = {"units": 2} | fails(0.4, repair_time="1h")
    devices = {"load": demand(10), "pair": converter("gas", 5, timing, electricity=1) | keys}
    study = sampled(one_hub(devices, {"gas": GAS}, **SHORT | {"duration": "40h"}), 8)
    if timing is None:
        assert_covers(total(study), "eens_kwh", 40 * 0.4 * 10)
        assert_covers(total(study), "lole_h", 40 * (1 - 0.6 * 0.6))
    else:
        # Two units at half their rating could not run at all, and would lose load in 10s.
        assert (study.tables["samples"]["unserved_kwh"].round(6) % 10 == 5).any()


@pytest.mark.parametrize(("standby", "lost_kwh"), [(False, 10), (True, 4)])
def test_only_a_unit_on_standby_starts_against_its_plan(standby, lost_kwh):
    data = with_backup({"no_load_cost_per_hour": 1, "standby": standby}, duration="1h")
    spell = {"start": "2023-03-06T00:00", "duration": "1h", "foreseen": False}
    result = cosim.run(data | {"outages": [spell | {"of": "upstream.grid"}]})
    assert result.summary["unserved_kwh"] == approx(lost_kwh)


def test_a_link_is_worth_the_losses_that_it_avoids():
    hubs = {
        "a": on_grid(fails(0.3, repair_time="1h"), load=demand(10)),
        "b": on_grid(load=demand(1)),
    }
    data = scenario(hubs, grid(0.1), links={"line": link("a", "b", 6, fee_per_kwh=0.01)}, **SHORT)
    study = sampled(data, 2, overrides={"time.duration": "50h"})
    left, avoided = total(study), total(study, "links", link="line")
    # Under the same failures, each hour without the grid loses 4 kWh in place of 10.
    assert left["lole_h"] > 5
    assert [left["eens_kwh"], avoided["avoided_eens_kwh"]] == approx(
        left["lole_h"] * np.array([4, 6])
    )
    assert avoided["avoided_lole_h"] == 0


def test_a_seed_repeats_and_another_differs():
    data = with_backup(None, duration="20h", control={"horizon": "1h"})
    data["hubs"]["site"]["connections"]["grid"] = fails(0.5, repair_time="1h")
    first, again, other = (sampled(data, 2, seed=seed).tables["samples"] for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert not first.equals(other)


def test_the_command_warns_of_too_few_losses(tmp_path):
    options = "--samples", 2, "--sweep", 2, "--set", "time.duration=1h", "--out", tmp_path / "out"
    done = command("reliability", "reliability-hub", *options)
    assert done.returncode == 0
    assert "too narrow to trust" in done.stderr
    assert "monte_carlo" in cosim.read_study(tmp_path / "out").tables
