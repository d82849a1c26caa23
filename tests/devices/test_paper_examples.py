"""The papers' hubs run, and pass the audit."""

import numpy as np
import pytest
import yaml
from audit import audit
from districts import cost, flow
from pytest import approx

import cosim
from scenarios.examples import bundled_examples

NAMES = ["hydrogen-hub", "multi-objective-hub", "risk-hub", "reliability-hub"]


def as_one_schedule(name):
    file = bundled_examples()[name]
    result = cosim.run(file, overrides={"control.replan_every": "24h", "solver.mip_gap": 0.005})
    audit(yaml.safe_load(file.read_text(encoding="utf-8")), result, file.parent)
    return result


@pytest.mark.parametrize("name", NAMES)
def test_an_example_is_sound_and_can_be_repeated_from_its_result(name, tmp_path):
    result = as_one_schedule(name)
    assert result.summary["warnings"] == []
    for step in (3, 19):
        matrix, inputs, outputs = result.coupling("hub", step)
        assert (matrix @ inputs).tolist() == approx(outputs.tolist(), abs=1e-5)
    result.save(tmp_path / "out")
    assert cost(cosim.run(tmp_path / "out" / "resolved-scenario.yaml")) == approx(cost(result))


@pytest.mark.parametrize("load", [0.05, 0.3, 0.6, 0.93, 1])
def test_yangs_fuel_cell_follows_the_papers_polynomials(load):
    file = bundled_examples()["risk-hub"]
    data = yaml.safe_load(file.read_text(encoding="utf-8"))
    hub = data["hubs"]["hub"]
    taker = {"type": "demand", "carrier": "stack_power", "power_kw": 250 * load}
    hub["devices"] = {"fuel_cell": hub["devices"]["fuel_cell"], "taker": taker}
    data["series"]["day"] = str(file.parent / data["series"]["day"])
    result = cosim.run(data, overrides={"time.duration": "1h"})
    efficiency = np.polyval([0.9033, -2.9996, 3.6505, -2.0704, 0.4623, 0.3747], load)
    heat_ratio = np.polyval([1.0785, -1.9739, 1.5005, -0.2817, 0.6838], load)
    assert flow(result, "gas", "gas", "hub") == approx([250 * load / efficiency], abs=6)
    assert flow(result, "fuel_cell", "heat", "hub") == approx([250 * load * heat_ratio], abs=4)
