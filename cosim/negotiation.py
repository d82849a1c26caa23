"""The rounds of one group's negotiation: it keeps time and passes messages on."""

from collections.abc import Callable, Generator
from typing import Any

import numpy as np

from agents.hub import HubAgent, links_among
from agents.negotiation.channels import Channel, LimitChannel, LinkChannel
from agents.negotiation.hub_side import HubNegotiator
from agents.negotiation.mesh_side import LineChannel, MeshNegotiator
from agents.negotiation.messages import Message
from agents.negotiation.operator_side import LimitNegotiator
from agents.negotiation.rules import Terms
from agents.upstream import Shares
from cosim.coordination.base import Outcome
from cosim.district import District
from cosim.post import Post
from networks.meshes import meshes_of
from scenarios.timegrid import Floats

_MOST_CONFIRMATIONS = 12

Operator = LimitNegotiator | MeshNegotiator
Rounds = Generator[Any, Any, bool]


class Negotiation:
    """Agree on the relaxation; if hubs then have to round, agree again; then confirm and amend."""

    def __init__(
        self,
        district: District,
        hubs: list[HubAgent],
        post: Post,
        opening_price: Callable[[str], Floats],
    ) -> None:
        self._district = district
        self._hubs = hubs
        self._post = post
        self._operators: dict[str, Operator] = {}
        """By topic."""
        for mesh in meshes_of(links_among(hubs)):
            grid_operator = MeshNegotiator(f"operator of {'+'.join(mesh.lines)}", mesh)
            self._operators |= dict.fromkeys(mesh.lines, grid_operator)
        channels: dict[str, list[Channel]] = {
            hub.name: [
                LineChannel(self._operators[link].name, link, opening_price(end.link.carrier))
                if link in self._operators
                else LinkChannel(end.neighbour, link, opening_price(end.link.carrier))
                for link, end in hub.links.items()
            ]
            for hub in hubs
        }
        length = district.forecast.length
        for limit in district.limits:
            if len(users := [hub for hub in limit.own_limits_kw if hub in channels]) > 1:
                name, topic = f"operator of {limit.key[0]}", ".".join(limit.key)
                self._operators[topic] = LimitNegotiator(name, topic, limit, length)
                for hub in users:
                    channels[hub].append(LimitChannel(name, topic, limit.key, length))
        self.parties = {h.name: HubNegotiator(h, channels[h.name], district.solving) for h in hubs}
        self._each_operator = list(dict.fromkeys(self._operators.values()))
        self._channels = [each for own in channels.values() for each in own]
        self.hops = 2 if self._operators else 1
        """How many messages follow each other in a round."""
        self._residuals: list[tuple[int, int, str, float, float]] = []
        """First step, round, phase, and the largest primal and dual residuals in kW."""
        self._rounds = 0
        self._rounds_in_time = 0.0

    def plan(
        self, terms: Terms, shares_kw: Shares, max_rounds: int, rounds_in_time: float
    ) -> Generator[Any, Any, Outcome]:
        parties, window = self.parties.values(), self._district.forecast
        for party in parties:
            party.begin(terms, shares_kw[party.name])
        # Which lines are closed is public.
        lines = ((k, hub) for hub in self._hubs for k in hub.links if k in self._operators)
        closed = {line: np.sign(hub.planned_capacity_kw(line)) for line, hub in lines}
        for operator in self._each_operator:
            operator.begin(terms, window._replace(in_service=closed))
        self._rounds, self._rounds_in_time = 0, rounds_in_time
        # One round is kept for confirming, and a third of the rest for after the rounding.
        budget = min(max_rounds, rounds_in_time - 1)
        if budget < 1:
            for hub in self._hubs:
                hub.cooperating = False
                hub.plan_alone(shares_kw[hub.name])
            return Outcome(0, converged=False, fallback=True)
        rounding = any(hub.optimizer.structure.integers.size for hub in self._hubs)
        converged = yield from self._agree("relaxed", budget - rounding * (budget // 3))
        if not all(party.executable for party in parties):
            for party in parties:
                party.fix_choices()
            converged = yield from self._agree("rounded", budget)
        rounds = self._rounds
        converged &= yield from self._confirm()
        for hub in self._hubs:
            hub.cooperating = any(each.heard for each in self.parties[hub.name].channels.values())
        for channel in () if converged else self._channels:
            channel.forget_extreme_prices()
        return Outcome(rounds, converged, fallback=not all(each.heard for each in self._channels))

    def take_residuals(self) -> list[tuple[int, int, str, float, float]]:
        residuals, self._residuals = self._residuals, []
        return residuals

    def snapshot(self) -> dict[str, Any]:
        limits = {k: v for k, v in self._operators.items() if isinstance(v, LimitNegotiator)}
        return {
            "hubs": {name: party.snapshot() for name, party in self.parties.items()},
            "charges": {topic: operator.charge for topic, operator in limits.items()},
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        for name, party in self.parties.items():
            party.restore(snapshot["hubs"][name])
        for topic, operator in self._operators.items():
            if isinstance(operator, LimitNegotiator):
                operator.charge = snapshot["charges"][topic]

    def _agree(self, phase: str, until_round: float) -> Rounds:
        while self._rounds < until_round:
            yield from self._exchange(lambda party: party.propose())
            worst_kw = np.max([(each.primal_kw, each.dual_kw) for each in self._channels], axis=0)
            first_step = self._district.forecast.first_step
            self._residuals.append((first_step, self._rounds, phase, *worst_kw.tolist()))
            if all(channel.settled for channel in self._channels):
                return True
        return False

    def _confirm(self) -> Rounds:
        for _ in range(int(min(_MOST_CONFIRMATIONS, self._rounds_in_time - self._rounds))):
            yield from self._exchange(lambda party: party.confirm())
            if not any(party.in_dispute for party in self.parties.values()):
                return True
        return False

    def _exchange(
        self, speak: Callable[[HubNegotiator | Operator], list[Message]]
    ) -> Generator[Any, Any, None]:
        self._rounds += 1
        messages = [each for party in self.parties.values() for each in speak(party)]
        yield self._post.carry(messages, self._deliver)
        if self._operators:
            replies = [each for party in self._each_operator for each in speak(party)]
            yield self._post.carry(replies, self._deliver)

    def _deliver(self, message: Message) -> None:
        operator = self._operators.get(message.topic)
        if operator is not None and operator.name == message.receiver:
            operator.receive(message)
        else:
            self.parties[message.receiver].receive(message)
