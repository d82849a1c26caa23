"""Time a week of 1,000 commuting cars in closed loop: `python benchmarks/fleet.py`."""

import argparse
import time

import cosim


def overrides(vehicles: int, charging: str, step: str, groups: int) -> dict[str, object]:
    """The example `mobility`, with its limits on charging grown in step with the fleet."""
    cars = {
        "vehicles": vehicles,
        "charging": charging,
        "planning_groups": groups,
        "site_limit_kw": {"homes": 5 * vehicles, "offices": 4 * vehicles},
    }
    return {
        "time.duration": "7d",
        "time.step": step,
        "hubs.homes.connections.grid.max_import_kw": 200 + 5 * vehicles,
        "hubs.offices.connections.grid.max_import_kw": 200 + 4 * vehicles,
    } | {f"fleets.commuters.{key}": value for key, value in cars.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=1000)
    parser.add_argument("--charging", nargs="+", default=["uncontrolled", "smart", "v2g"])
    parser.add_argument("--step", default="1h")
    parser.add_argument("--groups", type=int, default=10)
    parser.add_argument("--strategy", default="central")
    asked = parser.parse_args()
    print("charging      wall s   CPU s        cost  missed kWh")
    for charging in asked.charging:
        changes = overrides(asked.vehicles, charging, asked.step, asked.groups)
        began_s, began_cpu_s = time.perf_counter(), time.process_time()
        summary = cosim.run("mobility", strategy=asked.strategy, overrides=changes).summary
        wall_s, cpu_s = time.perf_counter() - began_s, time.process_time() - began_cpu_s
        missed_kwh = summary["fleets"]["commuters"]["missed_charge_kwh"]
        cost = summary["total_cost"]
        print(
            f"{charging:12} {wall_s:7.1f} {cpu_s:7.1f} {cost:11,.0f} {missed_kwh:11.1f}", flush=True
        )


if __name__ == "__main__":
    main()
