"""One hub's side of one thing to agree on: the flow on a link, or its use of a shared limit."""

import math
from typing import Any, ClassVar

import numpy as np

from agents.negotiation.messages import Confirmation, Flags, Proposal
from agents.negotiation.rules import Terms, adapted
from agents.optimization.layout import Key
from agents.ports import RECEIVE, SEND
from agents.solving.program import NEGLIGIBLE
from scenarios.timegrid import Floats

_PATIENCE_ROUNDS = 5
_CARRIED_PRICE_RANGE = 10


class Channel:
    """The hub proposes `flow_kw`, and pays a penalty for its distance from `agreed_kw`."""

    carried: ClassVar[tuple[str, ...]] = ("price", "agreed_kw", "scale_kw")
    """The attributes that last from one window to the next."""

    def __init__(self, peer: str, topic: str, forward: Key, price: Floats) -> None:
        self.peer = peer
        self.topic = topic
        self.forward = forward
        self.backward: Key | None = None
        """The flow is the variable `forward`, less `backward`."""
        self.price = price
        """What the hub earns for each kWh of the flow."""
        self.flow_kw, self.agreed_kw = np.zeros(len(price)), np.zeros(len(price))
        self.stiffness = np.zeros(len(price))
        self.scale_kw = 1.0
        self.offered_scale_kw = math.inf
        self.terms: Terms

        self.heard = False
        self._silent_rounds = 0
        self.primal_kw = self.dual_kw = 0.0
        self.lowest_kw, self.highest_kw = self.flow_kw - np.inf, self.flow_kw + np.inf
        """What the other side has refused to go beyond."""
        self.insisted: Flags = np.zeros(len(price), dtype=bool)

    @property
    def cut_off(self) -> bool:
        return not self.heard and self._silent_rounds >= _PATIENCE_ROUNDS

    @property
    def settled(self) -> bool:
        """Only on a message in this window, so never on the previous window's data."""
        close = max(self.primal_kw, self.dual_kw) <= self.terms.tolerance * self.scale_kw
        return self.cut_off or (self.heard and close)

    def begin(self, terms: Terms) -> None:
        """Carry the last agreement into a new window."""
        self.terms = terms
        self.price, self.agreed_kw = terms.shifted(self.price), terms.shifted(self.agreed_kw)
        self.agreed_kw[terms.steps :] = 0.0
        self.lowest_kw[:], self.highest_kw[:] = -np.inf, np.inf
        self.heard, self._silent_rounds = False, 0
        self.primal_kw = self.dual_kw = 0.0

    def snapshot(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.carried}

    def restore(self, snapshot: dict[str, Any]) -> None:
        for name in self.carried:
            setattr(self, name, snapshot[name])

    def forget_extreme_prices(self) -> None:
        most = _CARRIED_PRICE_RANGE * self.terms.highest_price
        self.price = np.clip(self.price, -most, most)

    def proposal(self) -> Proposal:
        self._silent_rounds += 1
        return Proposal(self.flow_kw, self.price, self.stiffness, self.offered_scale_kw)

    def hear(self, theirs: Proposal) -> None:
        self.heard, self._silent_rounds = True, 0

    def firm_range_kw(self) -> tuple[Floats, Floats]:
        """The flows that keep to the agreement."""
        raise NotImplementedError

    def hear_confirmation(self, theirs: Confirmation) -> bool:
        """Whether the two sides' plans differ."""
        raise NotImplementedError


class LinkChannel(Channel):
    """Both ends make the same update. After a lost message, averaging brings them together."""

    carried = (*Channel.carried, "their_scale_kw")

    def __init__(self, neighbour: str, link: str, price: Floats) -> None:
        super().__init__(neighbour, link, (link, SEND), price)
        self.backward = link, RECEIVE
        self._capacity_kw = 0.0
        self.their_scale_kw = math.inf

    def begin(self, terms: Terms) -> None:
        super().begin(terms)
        self.stiffness = np.ones(len(self.price))

    def size_up(self, capacity_kw: float, own_scale_kw: float) -> None:
        self._capacity_kw = capacity_kw
        self.offered_scale_kw = own_scale_kw if own_scale_kw < capacity_kw else math.inf
        self._rescale()

    def _rescale(self) -> None:
        # A capacity may be written as "no limit", so the smaller hub sets the scale.
        expected_kw = min(self.offered_scale_kw, self.their_scale_kw)
        largest_kw = max(expected_kw, float(np.abs(self.agreed_kw).max()))
        self.scale_kw = min(largest_kw, self._capacity_kw) or 1.0

    def hear(self, theirs: Proposal) -> None:
        super().hear(theirs)
        stiffness = np.sqrt(self.stiffness * theirs.stiffness)
        excess_kw = (self.flow_kw + theirs.flow_kw) / 2
        move_kw = self.flow_kw - excess_kw - self.agreed_kw
        self.agreed_kw = self.flow_kw - excess_kw
        self.their_scale_kw = theirs.scale_kw
        self._rescale()
        excess = excess_kw / self.scale_kw
        self.price = (self.price + theirs.price) / 2 - stiffness * self.terms.usual_price * excess
        self.primal_kw = self.terms.size(2 * excess_kw)
        self.dual_kw = self.terms.size(stiffness * move_kw)
        self.stiffness = adapted(stiffness, excess, move_kw / self.scale_kw)

    def firm_range_kw(self) -> tuple[Floats, Floats]:
        return self.agreed_kw, self.agreed_kw

    def hear_confirmation(self, theirs: Confirmation) -> bool:
        """A side that insists gets its way. If both or neither do, the smaller flow holds."""
        firm = slice(self.terms.firm_steps)
        own_kw, their_kw, former_kw = (
            self.flow_kw[firm],
            -theirs.flow_kw[firm],
            self.agreed_kw[firm],
        )
        i_insist, they_insist = self.insisted[firm], theirs.insisted[firm]
        smaller_kw = np.clip(own_kw, np.minimum(their_kw, 0), np.maximum(their_kw, 0))
        new_kw = np.where(i_insist == they_insist, smaller_kw, np.where(i_insist, own_kw, their_kw))
        # A flow that one side has cut is never asked for again, so the amendments come to an end.
        cut = (i_insist | they_insist) & ((new_kw - former_kw) * former_kw < 0)
        np.copyto(self.highest_kw[firm], np.maximum(new_kw, 0), where=cut & (former_kw > 0))
        np.copyto(self.lowest_kw[firm], np.minimum(new_kw, 0), where=cut & (former_kw < 0))
        self.agreed_kw = np.concatenate([new_kw, self.agreed_kw[firm.stop :]])
        return bool(np.abs(own_kw - their_kw).max() > NEGLIGIBLE)


class LimitChannel(Channel):
    """The operator does the sums, and the hub takes what it says."""

    def __init__(self, operator: str, topic: str, key: Key, length: int) -> None:
        super().__init__(operator, topic, key, np.zeros(length))
        self._allowed_kw = np.full(length, np.inf)

    def begin(self, terms: Terms) -> None:
        super().begin(terms)
        self.stiffness = np.where(self.price != 0, 1.0, 0.0)

    def hear(self, theirs: Proposal) -> None:
        super().hear(theirs)
        self.primal_kw = self.terms.size(self.flow_kw - theirs.flow_kw)
        self.dual_kw = self.terms.size(self.stiffness * (theirs.flow_kw - self.agreed_kw))
        self.agreed_kw, self.price, self.stiffness, self.scale_kw = theirs
        self._allowed_kw = np.where(self.stiffness > 0, np.maximum(self.agreed_kw, 0), np.inf)

    def firm_range_kw(self) -> tuple[Floats, Floats]:
        return np.zeros(len(self.price)), self._allowed_kw

    def hear_confirmation(self, theirs: Confirmation) -> bool:
        firm = slice(self.terms.firm_steps)
        self._allowed_kw = theirs.flow_kw
        self.highest_kw = np.where(theirs.insisted, theirs.flow_kw, np.inf)
        return bool((self.flow_kw[firm] > theirs.flow_kw[firm] + NEGLIGIBLE).any())
