"""Limits on how fast a unit's main output changes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from agents.devices.quantities import Positive
from agents.solving.program import Rank
from scenarios.spec import NonNegative, Spec, invalid

if TYPE_CHECKING:
    from agents.devices.commitment import Commitment, Switches
    from agents.optimization.block import Block, Steps


class Ramp(Spec):
    """Limits on one unit's main output, against that of the step before."""

    up_kw_per_hour: Positive | None = None
    """Left out: no limit."""
    down_kw_per_hour: Positive | None = None
    """Left out: no limit."""
    start_kw: Positive | None = None
    """The most in the step of a start. Default: the least output when on, plus a step's ramp."""
    stop_kw: Positive | None = None
    """The most in the step before a stop. Default: the least output when on, plus a step's ramp."""
    initial_kw: NonNegative | None = None
    """The output just before the run. Default: 0. Required with `initially_on`."""

    def check(self, commitment: Commitment | None, range_kw: tuple[float, float] | None) -> None:
        """`range_kw` is the least and most output when on, or None if these vary."""
        for key, limit_kw in (("start_kw", self.start_kw), ("stop_kw", self.stop_kw)):
            if limit_kw and not commitment:
                raise invalid(f"ramp.{key} needs a unit that switches", "Add commitment: {}.")
            if limit_kw and range_kw and limit_kw < range_kw[0] * (1 - 1e-9):
                cause = f"ramp.{key} is below the least output, so the unit could never switch"
                raise invalid(cause, f"It must be at least {range_kw[0]:.10g}.")
        if range_kw and (self.initial_kw or 0) > range_kw[1] * (1 + 1e-9):
            raise invalid("ramp.initial_kw is out of range", f"It must be at most {range_kw[1]:g}.")
        if not commitment:
            return
        if commitment.initially_on and self.initial_kw is None:
            raise invalid("the unit begins on, at an unknown output", "Add ramp.initial_kw.")
        if self.initial_kw and not commitment.initially_on:
            cause = "ramp.initial_kw is above 0, but the unit begins off"
            raise invalid(cause, "Set commitment.initially_on to true.")
        if self.down_kw_per_hour and not self.stop_kw and not range_kw:
            cause = "the unit's rating or efficiency varies, so ramp.stop_kw has no default"
            raise invalid(cause, "Add it.")

    def _remember(self, block: Block, given: Steps, carrier: str) -> tuple[Steps, Steps]:
        """The output as a variable that is remembered, and by how much it may fall too fast."""
        # Held, or the plant would drop a ramp that the plan began for the sake of later steps.
        output = block.variable("output_kw", held=Rank.SET_POINT)
        block.constraint("output", lambda t: output[t] == given[t])
        if not (self.down_kw_per_hour or self.stop_kw):
            return output, None
        # A unit that breaks down or loses its supply drops at once.
        return output, block.slack("ramp_exceeded_kw", Rank.LIMIT, carrier)

    def limit(self, block: Block, given: Steps, carrier: str, units: int) -> None:
        """For units that never switch, and share their load equally."""
        output, excess = self._remember(block, given, carrier)
        before, hours = block.before(output), units * block.step_h
        if up := self.up_kw_per_hour:
            block.constraint("ramp_up", lambda t: output[t] - before[t] <= hours * up)
        if down := self.down_kw_per_hour:
            block.constraint(
                "ramp_down", lambda t: before[t] - output[t] <= hours * down + excess[t]
            )

    def limit_switching(
        self, block: Block, given: Steps, carrier: str, unit: Switches, least: Steps, most: Steps
    ) -> None:
        """For one unit that gives between `least` and `most` when it is on."""
        output, excess = self._remember(block, given, carrier)
        before, dt = block.before(output), block.step_h
        if up := self.up_kw_per_hour:
            first = [self.start_kw or kw + dt * up for kw in least]
            rise = [dt * up * unit.before[t] + first[t] * unit.start[t] for t in block.steps]
            block.constraint("ramp_up", lambda t: output[t] - before[t] <= rise[t])
        elif self.start_kw:
            top = [most[t] * unit.before[t] + self.start_kw * unit.start[t] for t in block.steps]
            block.constraint("ramp_up", lambda t: output[t] <= top[t])
        if down := self.down_kw_per_hour:
            last = [self.stop_kw or kw + dt * down for kw in least]
            fall = [dt * down * unit.on[t] + last[t] * unit.stop[t] for t in block.steps]
        elif self.stop_kw:
            # No fall is greater than the most that the step before allowed.
            earlier = [before[0], *most[:-1]]
            fall = [earlier[t] * unit.on[t] + self.stop_kw * unit.stop[t] for t in block.steps]
        else:
            return
        block.constraint("ramp_down", lambda t: before[t] - output[t] <= fall[t] + excess[t])
