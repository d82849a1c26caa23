"""On/off operation: a minimum load, a cost for each start, and minimum up and down times."""

from __future__ import annotations

from datetime import timedelta
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from agents.solving.program import Rank
from scenarios.spec import Share, Spec
from scenarios.timegrid import HOUR, Duration, Floats
from scenarios.values import Amount

if TYPE_CHECKING:
    from agents.optimization.block import Block, Steps
    from agents.optimization.layout import State
    from agents.window import Window

_LONG_AGO_H = 1e9


class Commitment(Spec):
    """The unit begins off, and free to start."""

    min_load: Share = 0.0
    """When on, the input is at least this share of `max_input_kw`."""
    start_cost: Amount = 0.0
    min_up: Duration = timedelta(0)
    """Rounded up to whole steps."""
    min_down: Duration = timedelta(0)
    """Rounded up to whole steps."""

    def initial_state(self) -> State:
        return {"on": 0.0, "since_switch_h": _LONG_AGO_H}

    def next_state(self, state: State, executed: State, step_h: float) -> State:
        earlier_h = state["since_switch_h"] if executed["on"] == state["on"] else 0.0
        return {"on": executed["on"], "since_switch_h": earlier_h + step_h}

    def build(self, block: Block, load: Steps, most: Steps, carrier: str) -> None:
        on = block.variable("on", upper=1.0, integer=True, held=Rank.COMMITMENT)
        block.constraint("at_most", lambda t: load[t] <= most[t] * on[t])
        block.constraint("at_least", lambda t: load[t] >= self.min_load * most[t] * on[t])

        start, stop = block.variable("start", upper=1.0), block.variable("stop", upper=1.0)
        before = block.before(on)
        block.constraint("switch", lambda t: on[t] - before[t] == start[t] - stop[t])

        started = _recent(block, start, self.min_up, was_on=True)
        if self.min_up > block.grid.step:
            # A unit whose supply fails stops, whatever its minimum up time.
            tripped = block.slack("tripped", Rank.LIMIT, carrier)
            block.constraint("stay_on", lambda t: started[t] <= on[t] + tripped[t])
        else:
            block.constraint("stay_on", lambda t: started[t] <= on[t])
        stopped = _recent(block, stop, self.min_down, was_on=False)
        block.constraint("stay_off", lambda t: stopped[t] <= 1 - on[t])

        price = block.value(self.start_cost)
        block.cost("start", lambda t: price[t] * start[t])
        block.report("on", lambda t: on[t])


def _recent(block: Block, switch: Steps, least: timedelta, was_on: bool) -> Steps:
    """For each step, the switches that still bind it, one before the window included."""
    span = block.grid.steps_in(least)
    if span <= 1:
        return switch
    binds = partial(_still_binds, least_h=least / HOUR, was_on=was_on)
    earlier = block.per_step(f"earlier_{switch.local_name}", binds)
    return [
        earlier[t] + sum(switch[each] for each in range(max(0, t - span + 1), t + 1))
        for t in block.steps
    ]


def _still_binds(state: State, window: Window, least_h: float, was_on: bool) -> Floats:
    binds = np.zeros(window.length)
    if state["on"] == was_on and (left_h := least_h - state["since_switch_h"]) > 0:
        binds[: int(np.ceil(left_h / window.grid.step_h - 1e-6))] = 1.0
    return binds
