"""A hub at the negotiating table. It knows its own problem and what messages have told it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.hub import HubAgent, contradiction
from agents.negotiation.channels import Channel, LimitChannel, LinkChannel
from agents.negotiation.messages import Confirmation, Message, Proposal
from agents.negotiation.problem import NegotiationProblem
from agents.negotiation.rules import Terms, magnitude
from agents.optimization.optimizer import Bounds, cap
from agents.solving.discrete import Solving
from agents.solving.program import NEGLIGIBLE, Numbers
from scenarios.timegrid import Floats

_WORTH_SOLVING = 0.05
"""How far prices and agreed flows must have moved for a new solve, as a share of the tolerance."""


class HubNegotiator:
    def __init__(self, hub: HubAgent, channels: Sequence[Channel], solving: Solving) -> None:
        self.name = hub.name
        self.channels = {channel.topic: channel for channel in channels}
        self.in_dispute = False
        """The latest confirmations showed a plan that the other side does not share."""
        self._hub = hub
        self._problem = NegotiationProblem(hub.optimizer, channels, solving)
        self._peak_kw = 0.0
        self._terms: Terms
        self._shares_kw: Bounds
        self._own: Numbers
        self._chosen: Numbers | None = None
        self._values: Floats
        self._solved_for: Floats | None = None
        self._relaxed_agreement: list[tuple[Floats, Floats]] = []
        self._planned_for: Floats | None = None

    def begin(self, terms: Terms, fixed_shares_kw: Bounds) -> None:
        hub = self._hub
        self._terms, self._shares_kw = terms, fixed_shares_kw
        self._own = own = hub.problem()
        negotiated = {each.forward for each in self.channels.values()}
        cap(
            own,
            hub.optimizer.layout,
            {k: v for k, v in fixed_shares_kw.items() if k not in negotiated},
        )
        sizes_kw = np.abs(own.row_upper[own.row_lower == own.row_upper])
        self._peak_kw = max(self._peak_kw, float(sizes_kw.max(initial=0)))
        # The next relaxation is nearer to the last one than to the agreement on whole numbers.
        for channel, kept in zip(self.channels.values(), self._relaxed_agreement, strict=False):
            channel.agreed_kw, channel.price = kept
        for channel in self.channels.values():
            channel.begin(terms)
            if isinstance(channel, LinkChannel):
                capacity_kw = hub.forecast.values(hub.links[channel.topic].link.capacity_kw)
                channel.size_up(float(capacity_kw.max()), magnitude(2 * self._peak_kw))
        self._chosen = self._solved_for = self._planned_for = None
        self._relaxed_agreement = []

    def propose(self) -> list[Message]:
        channels = self.channels.values()
        position = np.concatenate([_position(each, self._terms) for each in channels])
        least = _WORTH_SOLVING * self._terms.tolerance
        if self._solved_for is None or np.abs(position - self._solved_for).max() > least:
            self._solved_for = position
            self._take(self._respond(relax=True))
        return [Message(self.name, each.peer, each.topic, each.proposal()) for each in channels]

    def receive(self, message: Message) -> None:
        channel = self.channels[message.topic]
        if isinstance(message.content, Proposal):
            channel.hear(message.content)
        elif channel.heard:
            self.in_dispute |= channel.hear_confirmation(message.content)

    @property
    def executable(self) -> bool:
        return self._problem.is_executable(self._values)

    def fix_choices(self) -> None:
        """Decide what is on and which way things run, at the prices agreed so far."""
        self._relaxed_agreement = [(each.agreed_kw, each.price) for each in self.channels.values()]
        chosen = self._values.round(9) if self.executable else self._respond(relax=False)
        integers = self._hub.optimizer.structure.integers
        chosen[integers] = chosen[integers].round()
        self._chosen = self._problem.with_choices(self._own, self._values, chosen)
        self._solved_for = None

    def confirm(self) -> list[Message]:
        """Make a plan that can be executed, and tell the others what it holds."""
        channels, hub = list(self.channels.values()), self._hub
        lowest_kw, highest_kw = np.array([each.firm_range_kw() for each in channels]).swapaxes(0, 1)
        free = np.arange(lowest_kw.shape[1]) >= self._terms.firm_steps
        free = free | np.array([[not each.heard] for each in channels])
        agreed = np.where(free, -np.inf, lowest_kw), np.where(free, np.inf, highest_kw)
        refused_kw = [each.lowest_kw for each in channels] + [each.highest_kw for each in channels]
        asked = np.concatenate([*agreed, refused_kw])
        if self._planned_for is None or not np.array_equal(asked, self._planned_for):
            self._planned_for = asked
            attempts = [self._within_reach(n, final=True) for n in (self._chosen, self._own) if n]
            timing = hub.forecast.first_step, hub.forecast.grid.step_h
            values = self._problem.firm_plan(attempts, agreed, self._values, self._terms, *timing)
            if values is None:
                raise contradiction([hub], hub.forecast)
            hub.adopt(values[: hub.optimizer.structure.columns])
            flows_kw = self._problem.flows_kw(values)
            insisted = (flows_kw < agreed[0] - NEGLIGIBLE) | (flows_kw > agreed[1] + NEGLIGIBLE)
            for channel, flow_kw, flags in zip(channels, flows_kw, insisted, strict=True):
                channel.flow_kw, channel.insisted = flow_kw, flags | (not channel.heard)
        self.in_dispute = False
        return [
            Message(self.name, each.peer, each.topic, Confirmation(each.flow_kw, each.insisted))
            for each in channels
        ]

    def snapshot(self) -> dict[str, Any]:
        """What it carries from one window to the next."""
        return {
            "peak_kw": self._peak_kw,
            "relaxed_agreement": self._relaxed_agreement,
            "channels": {topic: each.snapshot() for topic, each in self.channels.items()},
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._peak_kw, self._relaxed_agreement = snapshot["peak_kw"], snapshot["relaxed_agreement"]
        for topic, channel in self.channels.items():
            channel.restore(snapshot["channels"][topic])

    def _respond(self, relax: bool) -> Floats:
        timing = self._hub.forecast.first_step, self._hub.forecast.grid.step_h
        for own in filter(None, (self._chosen, self._own)):
            numbers = self._within_reach(own, final=False)
            if (
                values := self._problem.best_response(numbers, self._terms, *timing, relax)
            ) is not None:
                return values
        raise contradiction([self._hub], self._hub.forecast)

    def _take(self, values: Floats) -> None:
        self._values = values
        for channel, kw in zip(self.channels.values(), self._problem.flows_kw(values), strict=True):
            channel.flow_kw = kw

    def _within_reach(self, own: Numbers, final: bool) -> Numbers:
        """Without word from the other side, a link is closed and a limit is at its fixed share."""
        channels = self.channels.values()
        silent = [not each.heard if final else each.cut_off for each in channels]
        if not final and not any(silent):
            return own
        lowest_kw = np.array([each.lowest_kw for each in channels])
        highest_kw = np.array([each.highest_kw for each in channels])
        for row, channel in enumerate(channels):
            if silent[row]:
                lowest_kw[row] = 0.0
                is_limit = isinstance(channel, LimitChannel)
                highest_kw[row] = self._shares_kw[channel.forward] if is_limit else 0.0
        return self._problem.bounded(own, lowest_kw, highest_kw)


def _position(channel: Channel, terms: Terms) -> Floats:
    """All that the hub's response depends on, in shares of the channel's scales."""
    centre = channel.agreed_kw / channel.scale_kw * (channel.stiffness > 0)
    return np.concatenate([centre, channel.price / terms.usual_price, [channel.cut_off]])
