"""Lines in a loop cannot be agreed on one by one, so their ends talk to a grid operator."""

import numpy as np

from agents.negotiation.channels import Channel, LinkChannel
from agents.negotiation.messages import Message, Proposal
from agents.negotiation.rules import Terms, adapted
from agents.window import Window
from networks.meshes import Mesh
from scenarios.timegrid import Floats


class LineChannel(LinkChannel):
    """Takes the operator's proposal as it is. Confirmations are passed on to the other end."""

    def hear(self, theirs: Proposal) -> None:
        Channel.hear(self, theirs)
        self.primal_kw = self.terms.size(2 * (self.flow_kw - theirs.flow_kw))
        self.dual_kw = self.terms.size(self.stiffness * (theirs.flow_kw - self.agreed_kw))
        self.agreed_kw, self.price, self.stiffness, self.scale_kw = theirs

    def size_up(self, capacity_kw: float, own_scale_kw: float) -> None:
        super().size_up(capacity_kw, own_scale_kw)
        self.offered_scale_kw = self.scale_kw


class MeshNegotiator:
    """Knows the lines' reactances and which are open, as one with a silent end is."""

    def __init__(self, name: str, mesh: Mesh) -> None:
        self.name = name
        self._mesh = mesh
        self._heard: dict[tuple[str, str], Proposal] = {}
        self._confirmations: list[Message] = []
        self._agreed_kw: Floats | None = None
        self._terms: Terms
        self._in_service: Floats

    def begin(self, terms: Terms, window: Window) -> None:
        self._terms, self._heard, self._agreed_kw = terms, {}, None
        always = np.ones(window.length)
        self._in_service = np.array([window.in_service.get(k, always) for k in self._mesh.lines])

    def receive(self, message: Message) -> None:
        if isinstance(message.content, Proposal):
            self._heard[message.topic, message.sender] = message.content
        else:
            self._confirmations.append(message)

    def propose(self) -> list[Message]:
        mesh, shape = self._mesh, self._in_service.shape
        wanted_kw, weights = np.zeros(shape), np.zeros(shape)
        talking = {}
        for row, (line, ends) in enumerate(zip(mesh.lines, mesh.ends, strict=True)):
            if all((line, hub) in self._heard for hub in ends):
                first, second = (self._heard[line, hub] for hub in ends)
                stiffness = np.sqrt(first.stiffness * second.stiffness)
                scale_kw = min(first.scale_kw, second.scale_kw)
                slope = stiffness * self._terms.usual_price / scale_kw
                apart_kw = (first.price - second.price) / slope
                wanted_kw[row] = (first.flow_kw - second.flow_kw - apart_kw) / 2
                weights[row] = slope * self._in_service[row]
                talking[row] = stiffness, scale_kw, slope
        agreed_kw = mesh.nearest_lawful(wanted_kw, weights)
        moves_kw = agreed_kw - (agreed_kw if self._agreed_kw is None else self._agreed_kw)
        self._agreed_kw = agreed_kw
        replies = []
        for row, (stiffness, scale_kw, slope) in talking.items():
            line, own_kw = mesh.lines[row], (agreed_kw[row], -agreed_kw[row])
            heard = [self._heard[line, hub] for hub in mesh.ends[row]]
            excess_kw = [each.flow_kw - kw for each, kw in zip(heard, own_kw, strict=True)]
            apart = np.abs(excess_kw).max(axis=0) / scale_kw
            stiffness = adapted(stiffness, apart, moves_kw[row] / scale_kw)
            for hub, each, kw, excess in zip(mesh.ends[row], heard, own_kw, excess_kw, strict=True):
                reply = Proposal(kw, each.price - slope * excess, stiffness, scale_kw)
                replies.append(Message(self.name, hub, line, reply))
        return replies

    def confirm(self) -> list[Message]:
        ends = dict(zip(self._mesh.lines, self._mesh.ends, strict=True))
        passed_on = [
            each._replace(sender=self.name, receiver=hub)
            for each in self._confirmations
            for hub in ends[each.topic]
            if hub != each.sender
        ]
        self._confirmations = []
        return passed_on
