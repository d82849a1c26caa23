"""Wind and solar power from the weather."""

import pytest
from districts import audited, demand, flow, grid, one_hub, storage
from pytest import approx

SPEEDS = [3, 4, 7, 10, 21.9, 22]
CURVE = {"rated_kw": 400, "cut_in_m_per_s": 4, "rated_m_per_s": 10, "cut_out_m_per_s": 22}


def sold(source, steps):
    data = one_hub({"source": source}, grid(1, sell_price=1), duration=f"{steps}h")
    return flow(audited(data | {"control": {"forecast": "noisy"}}), "source")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (CURVE | {"efficiency": 0.9}, [0, 0, 180, 360, 360, 0]),
        ({"table": [[4, 10], [8, 50], [21.9, 50]], "units": 2}, [0, 20, 80, 100, 100, 0]),
    ],
)
def test_wind_curves(keys, expected):
    assert sold({"type": "wind_turbine", "speed_m_per_s": SPEEDS, **keys}, 6) == approx(expected)


def test_the_quadratic_curve_has_the_coefficients_of_yangs_table_3():
    turbine = {"type": "wind_turbine", "speed_m_per_s": [5, 7, 9], "curve": "quadratic", **CURVE}
    expected = [400 * (0.0311 - 0.0776 * w + 0.0174 * w**2) for w in (5, 7, 9)]
    assert sold(turbine, 3) == approx(expected, abs=400 * 0.00005 * 91)  # the table's rounding


def test_warm_cells_give_less():
    # The cells have 45, 25 and 11.25 °C, and the inverter limits the last step.
    weather = {"irradiance_w_per_m2": [800, 400, 1000], "ambient_c": [20, 12.5, -20]}
    panels = {"type": "pv", "peak_kw": 100, "max_output_kw": 90, **weather}
    assert sold(panels, 3) == approx([80 * (1 - 0.004 * 20), 40, 90])


def test_the_rule_based_controller_stores_a_surplus_of_wind():
    turbine = {"type": "wind_turbine", "speed_m_per_s": [7, 0], **CURVE}
    devices = {"wind": turbine, "power": demand(150), "battery": storage(500, 500)}
    data = one_hub(devices, grid(0.3), duration="2h", control={"controller": "rule_based"})
    assert flow(audited(data), "battery") == approx([-50, 50])
