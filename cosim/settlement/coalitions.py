"""What groups of hubs would really have paid among themselves, from closed-loop runs."""

from collections.abc import Iterable
from functools import cache

import networkx as nx

from cosim.coordination.base import Progress
from cosim.coordination.independent import Independent
from cosim.district import District
from cosim.settlement.games import Coalition
from cosim.simulation import simulate_part
from networks.graph import HUB
from scenarios.registry import StrategySpec


class CoalitionCosts:
    """A coalition has the links inside it and its members' fixed shares of upstream limits.

    So its cost is the sum over its linked parts, and only those are run, each once.
    """

    def __init__(self, district: District, schedule: StrategySpec, progress: Progress | None):
        self._district = district
        self._schedule = schedule
        self._progress = progress
        self.junctions = frozenset(district.inputs.scenario.junctions)
        """They are no players: every coalition may use them, and pays their fees."""
        self.parts = cache(self._linked_parts)
        alone = simulate_part(district.inputs, Independent(), None, progress).summary
        self.alone: dict[str, float] = {name: hub["cost"] for name, hub in alone["hubs"].items()}
        self.unserved_alone_kwh: float = alone["unserved_kwh"]
        self.known: dict[Coalition, float] = {
            frozenset({h}): c for h, c in self.alone.items() if h not in self.junctions
        }
        self.troubled_runs = int(alone["coordination"]["fallback_windows"] > 0)
        """Runs with a window that did not converge, or fell back."""

    def _linked_parts(self, coalition: Coalition) -> list[Coalition]:
        inside = self._district.graph.subgraph((HUB, name) for name in coalition | self.junctions)
        parts = (coalition & {name for _, name in each} for each in nx.connected_components(inside))
        return [part for part in parts if part]

    def run(self, coalitions: Iterable[Coalition]) -> None:
        """Work out the costs that are not yet known."""
        parts = {part for each in coalitions for part in self.parts(each)}
        missing, steps = sorted(parts - self.known.keys(), key=sorted), self._district.steps_done
        for number, part in enumerate(missing):

            def progress(done: int, _: int, before: int = number * steps) -> None:
                if self._progress is not None:
                    self._progress(before + done, len(missing) * steps)

            summary = simulate_part(
                self._district.inputs, self._schedule, part | self.junctions, progress
            ).summary
            self.known[part] = sum(
                summary["hubs"][h]["cost"] for h in sorted(part | self.junctions)
            )
            windows = summary["coordination"]
            self.troubled_runs += bool(
                windows["unconverged_windows"] or windows["fallback_windows"]
            )

    def saving(self, coalition: Coalition) -> float:
        together = sum(sorted(self.known[part] for part in self.parts(coalition)))
        return sum(self.alone[name] for name in sorted(coalition)) - together
