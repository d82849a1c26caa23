"""What a district has counted as it ran, for the summary."""

from collections.abc import Iterator
from typing import Any

from cosim.district import District


def counts_of(district: District) -> dict[str, Any]:
    solving, hubs = district.solving, district.hubs.values()
    fleets = {fleet.name: fleet.figures() for fleet in district.fleets}
    return {
        "hubs": {hub.name: {} for hub in hubs},
        **({"fleets": fleets} if fleets else {}),
        "coordination": {"strategy": district.strategy.strategy},
        "plant": {
            "rebalanced_hub_steps": sum(hub.logbook.rebalanced_steps for hub in hubs),
            "joint_steps": district.execution.joint_steps,
        },
        "solver": {
            "name": solving.options.name,
            "largest_gap": solving.largest_gap,
            "failed_windows": len(district.failures),
            "searches": solving.searches,
            "timed_out_searches": solving.timed_out_searches,
        },
        "warnings": list(_warnings(district)),
    }


def _warnings(district: District) -> Iterator[str]:
    solving = district.solving
    if failures := district.failures:
        yield (
            f"The solver failed in {len(failures)} of {len(district.outcomes)} windows, first at "
            f"{failures[0].when}: {failures[0].cause} Hubs kept their earlier plans, or in "
            f"{sum(each.by_rule for each in failures)} of them ran by rule."
        )
    if solving.unproven:
        advice = "Set limits nearer to the flows that really occur."
        if solving.timed_out_searches:
            advice = f"{solving.timed_out_searches} searches reached solver.time_limit_s."
        yield (
            f"{solving.unproven} solutions are not proven to be within solver.mip_gap; the largest "
            f"gap is {solving.largest_gap:.2%}. {advice}"
        )
