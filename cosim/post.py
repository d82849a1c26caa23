"""Carries messages between agents on the SimPy clock: late, lost or not at all."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Annotated, Any

import numpy as np
import pandas as pd
import simpy
from pydantic import Field

from agents.negotiation.messages import Confirmation, Message, Proposal
from cosim.clock import Clock
from scenarios.schema import HubName, Spell
from scenarios.spec import NonNegative, Number, Spec
from scenarios.timegrid import Period, TimeGrid

_RANDOM_STREAM = 1
_NO_CONTENT = dict.fromkeys([*Proposal._fields, *Confirmation._fields]) | {"scale_kw": np.nan}


class Offline(Spell):
    """A hub neither sends nor receives for a time."""

    hub: HubName


class Messaging(Spec):
    """How messages travel."""

    delay_s: NonNegative = 0.0
    """How long each message takes."""
    loss: Annotated[Number, Field(ge=0, le=1)] = 0.0
    """The chance that a message is lost."""
    deadline: Period | None = None
    """How long a window's negotiation may take, at most one step. Default: one step."""
    offline: tuple[Offline, ...] = ()
    log: bool = False
    """Keep every message, with its content, in the table `messages`."""


class Post:
    def __init__(self, settings: Messaging, clock: Clock, grid: TimeGrid, seed: int) -> None:
        self._settings = settings
        self._clock = clock
        self._grid = grid
        self._chance = np.random.default_rng([seed, _RANDOM_STREAM])
        self._offline_s = [(each.hub, *each.span_s(grid)) for each in settings.offline]
        self._log: list[dict[str, Any]] = []
        self.sent = self.lost = 0

    def is_offline(self, hub: str, delay_s: float = 0.0) -> bool:
        at_s = self._clock.now + delay_s
        return any(name == hub and start <= at_s < end for name, start, end in self._offline_s)

    def carry(self, messages: Iterable[Message], deliver: Callable[[Message], None]) -> simpy.Event:
        """Send messages now. The event is their arrival."""
        settings, arriving = self._settings, []
        for message in messages:
            lost = bool(settings.loss and self._chance.random() < settings.loss)
            if self._offline_s:
                lost |= self.is_offline(message.sender)
                lost |= self.is_offline(message.receiver, settings.delay_s)
            self.sent += 1
            self.lost += lost
            if not lost:
                arriving.append(message)
            if settings.log:
                self._log.append(self._entry(message, lost))
        arrival = self._clock.timeout(settings.delay_s)
        arrival.callbacks.append(partial(_deliver_all, arriving, deliver))
        return arrival

    def _entry(self, message: Message, lost: bool) -> dict[str, Any]:
        content: dict[str, Any] = _NO_CONTENT | message.content._asdict()
        return {
            "time": self._grid.start + pd.Timedelta(seconds=self._clock.now),
            "sender": message.sender,
            "receiver": message.receiver,
            "topic": message.topic,
            "kind": "proposal" if isinstance(message.content, Proposal) else "confirmation",
            "delivered": not lost,
        } | {field: np.copy(each) if np.ndim(each) else each for field, each in content.items()}

    def take_log(self) -> pd.DataFrame:
        """The messages since the last call."""
        entries, self._log = self._log, []
        return pd.DataFrame(entries if entries else {"time": []})

    def snapshot(self) -> dict[str, Any]:
        return {"chance": self._chance.bit_generator.state, "sent": self.sent, "lost": self.lost}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._chance.bit_generator.state = snapshot["chance"]
        self.sent, self.lost = snapshot["sent"], snapshot["lost"]


def _deliver_all(messages: list[Message], deliver: Callable[[Message], None], _: object) -> None:
    for message in messages:
        deliver(message)
