"""Rules that divide an upstream network's limit among the hubs connected to it.

Arrays of several hubs have one row a hub and one column a step.
"""

import numpy as np

from scenarios.timegrid import Floats


def split_by_size(shared_kw: Floats, own_limits_kw: Floats) -> Floats:
    """Shares in proportion to the connections' own limits, none counted above the shared one."""
    return _cut_to(shared_kw, np.minimum(own_limits_kw, shared_kw))


def split_around_plans(shared_kw: Floats, own_limits_kw: Floats, planned_kw: Floats) -> Floats:
    """Each hub's planned flow and a share of the room left, or all cut alike if there is none."""
    kept_kw = _cut_to(shared_kw, np.minimum(planned_kw, own_limits_kw))
    room_kw = np.maximum(shared_kw - kept_kw.sum(axis=0), 0)
    return kept_kw + split_by_size(room_kw, own_limits_kw - kept_kw)


def _cut_to(shared_kw: Floats, claims_kw: Floats) -> Floats:
    total_kw = claims_kw.sum(axis=0)
    kept: Floats = np.ones_like(total_kw)
    np.divide(shared_kw, total_kw, out=kept, where=total_kw > shared_kw)
    return claims_kw * kept
