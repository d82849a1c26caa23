"""The bundled district with both fleets, and that the audit sees faults in it."""

import pytest
import yaml
from audit import AuditError, audit

import cosim
from scenarios.examples import bundled_examples


def test_the_example_passes_the_audit_and_a_falsified_result_does_not():
    data = yaml.safe_load(bundled_examples()["mobility"].read_text(encoding="utf-8"))
    data["time"]["duration"], data["control"]["replan_every"] = "1d", "6h"
    data["fleets"]["commuters"] |= {"vehicles": 6, "planning_groups": 2}
    result = cosim.run(data)
    audit(data, result)
    assert result.summary["unserved_kwh"] == 0
    result.tables["vehicle_flows"].loc[0, "power_kw"] -= 30
    result.tables["vehicle_stays"].loc[1, "arrival_kwh"] += 1
    with pytest.raises(AuditError, match=r"(?s)do not add up.*too fast.*carry its energy"):
        audit(data, result)
