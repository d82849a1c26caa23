"""Representative days, from tsam, in a run of three kinds of day."""

import sys

import pytest
from districts import GAS, converter, demand, grid, one_hub

import cosim

DAYS_KW = [10, 30, 10, 10, 31, 10, 29, 10, 50, 10]


def size(**keys):
    """Own power saves 0.20 a kWh, so a kW that costs 500 a year pays on 2.85 days in 10."""
    load = demand([kw for kw in DAYS_KW for _ in range(2)])
    devices = {"load": load, "engine": converter("gas", 1, electricity=0.5)}
    data = one_hub(devices, grid(0.3) | {"gas": GAS}, duration="10d", step="12h")
    part = {"part": "hubs.site.devices.engine", "per_size": {"max_input_kw": 2}}
    choose = {"kw": part | {"max": 100, "cost_per_year": 500}}
    return cosim.size(data, {"discount_rate": 0, "choose": choose, **keys})


def annual_cost(days_kw, size_kw):
    hourly = [0.1 * min(kw, size_kw) + 0.3 * max(kw - size_kw, 0) for kw in days_kw]
    return pytest.approx(500 * size_kw + 876 * sum(hourly))


def test_medoids_and_the_peak_day_are_weighted_and_the_result_is_checked_on_all_days():
    study = size(typical_periods=2)
    periods = study.tables["periods"]
    represented_kw = [DAYS_KW[day] for day in (periods.represented_by - periods.start[0]).dt.days]
    assert represented_kw == [10, 30, 10, 10, 30, 10, 30, 10, 50, 10]
    assert sorted(periods.weight[periods.weight > 0]) == [1, 3, 6]
    assert study.summary["sizes"]["kw"] == pytest.approx(30)
    assert study.summary["represented_annual_cost"] == annual_cost(represented_kw, 30)
    assert study.summary["annual_cost"] == annual_cost(DAYS_KW, 30)


def test_too_few_days_are_found_out():
    study = size(typical_periods=1, peak_periods=False)
    assert study.summary["representative_periods"] == 1
    assert any("Raise typical_periods" in each for each in study.summary["warnings"])
    assert study.tables["series"].set_index("figure").true["highest"] == 50


def test_tsam_is_needed_only_to_cluster(monkeypatch):
    monkeypatch.setitem(sys.modules, "tsam.timeseriesaggregation", None)
    assert size(typical_periods=10).summary["annual_cost"] == annual_cost(DAYS_KW, 30)
    with pytest.raises(cosim.InputError, match=r"hub-cosim\[sizing\]"):
        size(typical_periods=2)
