"""Measure `admm` and `market` against `central`, and what lost messages cost."""

import argparse
import time
from pathlib import Path

import cosim

CASES = Path(__file__).resolve().parents[2] / "shared/cases"
RUNS = [
    ("four-hubs-week", "admm", 0.0),
    ("four-hubs-mpc", "admm", 0.0),
    ("four-hubs-mpc", "admm", 0.1),
    ("four-hubs-mpc", "admm", 0.3),
    ("four-hubs-mpc", "market", 0.0),
    ("twenty-hubs-mpc", "admm", 0.0),
    ("hundred-hubs-mpc", "admm", 0.0),
    ("four-hubs-mpc-commitment", "admm", 0.0),
]


def measure(scenario: Path, strategy: str, loss: float) -> str:
    central = cosim.run(scenario, strategy="central").summary["total_cost"]
    changes = {"coordination.messages.loss": loss} if loss else {}
    began_s = time.process_time()
    summary = cosim.run(scenario, strategy=strategy, overrides=changes).summary
    taken_s, cost, windows = (
        time.process_time() - began_s,
        summary["total_cost"],
        summary["coordination"],
    )
    line = (
        f"{scenario.parent.name} {strategy}, {loss:.0%} lost: {cost:,.2f}, "
        f"{cost / central - 1:+.3%} against central; {windows['mean_rounds']:.1f} rounds, "
        f"{windows['unconverged_windows']} unconverged, {windows['fallback_windows']} fallback, "
        f"{summary['plant']['joint_steps']} joint steps, {summary['unserved_kwh']:.1f} kWh "
        f"unserved, {taken_s:.0f} s of processor time"
    )
    if strategy == "market":
        alone = cosim.run(scenario, strategy="independent").summary["total_cost"]
        line += f"; {(alone - cost) / (alone - central):.1%} of central's saving"
    return line


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="?", type=Path, default=CASES, help="the reference cases")
    cases = parser.parse_args().cases
    if not cases.is_dir():
        parser.error(f"there is no folder {cases}. The reference cases are not in this repository.")
    for case, strategy, loss in RUNS:
        print(measure(cases / case / "scenario.yaml", strategy, loss), flush=True)
