"""What every coordination strategy provides."""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from scenarios.registry import StrategySpec

if TYPE_CHECKING:
    from cosim.district import District


class Outcome(NamedTuple):
    """How the planning of one window went."""

    rounds: int = 1
    converged: bool = True
    fallback: bool = False


Planner = Callable[[], Outcome | Generator[Any, Any, Outcome] | None]
"""Gives every hub a plan. To let simulated time pass, it can be a generator of SimPy events."""


class Strategy(StrategySpec):
    """A way to turn the hubs' own problems into plans. Its fields are its keys in a scenario."""

    cooperative: ClassVar[bool] = True
    """Whether the plant may use links and pool shared limits to avoid shedding or spilling."""

    def start(self, district: District) -> Planner:
        """Called once before the run. What it returns is called for every window."""
        raise NotImplementedError
