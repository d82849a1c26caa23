"""All that passes between agents. Every array has one value for each step of the window.

A hub's `flow_kw` on a link is as sent and positive away from that hub. Towards an operator, it is
the hub's import or export.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.timegrid import Floats

Flags = NDArray[np.bool_]


class Proposal(NamedTuple):
    """The flow that the sender would like at this price."""

    flow_kw: Floats
    price: Floats
    stiffness: Floats
    """Multiplies the penalty on disagreement. An operator sends 0 where its limit is slack."""
    scale_kw: float
    """The order of magnitude of the flows that the sender expects: a power of two, or infinite."""


class Confirmation(NamedTuple):
    """The flow that the sender has planned for, or that an operator allows."""

    flow_kw: Floats
    insisted: Flags
    """Where the agreed flow would have made the sender shed or spill, or broken the limit."""


class Message(NamedTuple):
    sender: str
    receiver: str
    topic: str
    """A link's name, or an upstream network's with `import_kw` or `export_kw`."""
    content: Proposal | Confirmation
