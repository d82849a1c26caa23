"""An upstream operator in a negotiation. It prices its limit where the hubs' plans reach it."""

from collections.abc import Mapping

import numpy as np

from agents.negotiation.messages import Confirmation, Message, Proposal
from agents.negotiation.rules import Terms, adapted, magnitude
from agents.solving.program import NEGLIGIBLE
from agents.upstream import SharedLimit
from agents.window import Window
from networks.limits import split_around_plans
from scenarios.timegrid import Floats


class LimitNegotiator:
    """A hub that it does not hear from keeps its fixed share."""

    def __init__(self, name: str, topic: str, limit: SharedLimit, length: int) -> None:
        self.name = name
        self.topic = topic
        self._limit = limit
        self.charge = np.zeros(length)
        self._stiffness = np.ones(length)
        self._binding = np.zeros(length, dtype=bool)
        self._wanted_kw: dict[str, Floats] = {}
        self._offered_kw: dict[str, Floats] = {}
        self._needed_kw: dict[str, Floats] = {}
        self._terms: Terms
        self._window: Window

    def begin(self, terms: Terms, window: Window) -> None:
        self._terms, self._window = terms, window
        self.charge = terms.shifted(self.charge)
        self.charge[terms.steps :] = 0.0
        self._binding = self.charge > 0
        self._stiffness = np.ones(window.length)
        self._wanted_kw, self._offered_kw, self._needed_kw = {}, {}, {}

    def receive(self, message: Message) -> None:
        hub, content = message.sender, message.content
        self._wanted_kw[hub] = content.flow_kw
        if isinstance(content, Confirmation):
            needed_kw = np.where(content.insisted, content.flow_kw, 0.0)
            self._needed_kw[hub] = np.maximum(self._needed_kw.get(hub, 0.0), needed_kw)

    def propose(self) -> list[Message]:
        if not self._wanted_kw:
            return []
        wanted_kw = np.array(list(self._wanted_kw.values()))
        left_kw = self._limit.left_for(self._wanted_kw, self._window)
        excess_kw = (wanted_kw.sum(axis=0) - left_kw) / len(wanted_kw)
        self._binding |= excess_kw > NEGLIGIBLE
        scale_kw = magnitude(float(left_kw[self._binding].max(initial=0)) / len(wanted_kw))
        scale_kw = min(scale_kw, magnitude(max(float(wanted_kw.max()), NEGLIGIBLE)))
        slope = self._stiffness * self._terms.usual_price / scale_kw
        charge = np.where(self._binding, np.maximum(self.charge + slope * excess_kw, 0), 0.0)
        cut_kw = (charge - self.charge) / slope
        offered_kw = dict(zip(self._wanted_kw, wanted_kw - cut_kw, strict=True))
        moves_kw = [np.abs(kw - self._offered_kw.get(hub, kw)) for hub, kw in offered_kw.items()]
        moved = np.mean(moves_kw, axis=0) / scale_kw * self._binding
        self._stiffness = adapted(self._stiffness, cut_kw / scale_kw, moved)
        self.charge, self._offered_kw = charge, offered_kw
        stiffness = self._stiffness * self._binding
        return self._to_each(
            {h: Proposal(kw, -charge, stiffness, scale_kw) for h, kw in offered_kw.items()}
        )

    def confirm(self) -> list[Message]:
        """What hubs insist on comes first. Where that alone passes the limit, the cut is final."""
        if not self._wanted_kw:
            return []
        wanted_kw = np.array(list(self._wanted_kw.values()))
        needed_kw = np.array([self._needed_kw.get(h, 0 * kw) for h, kw in self._wanted_kw.items()])
        left_kw = self._limit.left_for(self._wanted_kw, self._window)
        final = needed_kw.sum(axis=0) > left_kw + NEGLIGIBLE
        first_kw = split_around_plans(left_kw, needed_kw, needed_kw)
        room_kw = np.maximum(left_kw - first_kw.sum(axis=0), 0)
        rest_kw = split_around_plans(room_kw, wanted_kw + np.inf, (wanted_kw - first_kw).clip(0))
        allowed_kw = zip(self._wanted_kw, first_kw + rest_kw, strict=True)
        return self._to_each({hub: Confirmation(kw, final) for hub, kw in allowed_kw})

    def _to_each(self, contents: Mapping[str, Proposal | Confirmation]) -> list[Message]:
        return [Message(self.name, hub, self.topic, each) for hub, each in contents.items()]
