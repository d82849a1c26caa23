"""What plugged-in vehicles can and must take in each step, one by one and added up.

In the first step the levels are known, so any total within the sums can be shared among the
vehicles. In later steps the sums are outer bounds, which are exact for a group of one.
"""

from typing import NamedTuple

import numpy as np

from agents.fleets.ports import Figures
from scenarios.fleets import Charging
from scenarios.timegrid import Floats, Indices


class Plugged(NamedTuple):
    """One row a stay. Energies are in the battery."""

    hours: Floats
    """At the charger, in each step."""
    due_kwh: Floats
    """At each step's end, the level from which full power just reaches the goal in time."""
    start_kwh: Floats
    min_kwh: Floats
    max_kwh: Floats
    charge_kw: Floats
    discharge_kw: Floats

    def take(self, rows: Indices) -> "Plugged":
        return Plugged(*(each[rows] for each in self))


def own_limits(plugged: Plugged, keys: Charging, step_h: float) -> dict[str, Floats]:
    """Each stay's mean powers, and its lowest and highest level at each step's end."""
    hours, due = plugged[:2]
    start, least, most, charge_kw, discharge_kw = (each[:, None] for each in plugged[2:])
    into, out_of = keys.charge_efficiency, keys.discharge_efficiency
    so_far, top = hours.cumsum(axis=1), np.maximum(most, start)
    high = np.minimum(start + into * charge_kw * so_far, top)
    drained = np.maximum(start - discharge_kw * so_far / out_of, np.minimum(start, least))
    low, late = np.clip(due, drained, high), np.clip(due, start, high)
    high_before, low_before, late_before = (
        np.hstack([start, each[:, :-1]]) for each in (high, low, late)
    )
    most_kw = np.minimum(charge_kw * hours, (top - low_before) / into) / step_h
    return {
        "most_kw": most_kw,
        "needed_kw": np.clip((low - high_before) / (into * step_h), 0, most_kw),
        "spare_kw": np.clip((high_before - low) * out_of, 0, discharge_kw * hours) / step_h,
        "latest_kw": (late - late_before) / (into * step_h),
        "low": low,
        "high": high,
    }


def as_batteries(plugged: Plugged, own: dict[str, Floats], group: Indices, groups: int) -> Figures:
    """The figures of a `FlexiblePort`."""
    here = plugged.hours > 0
    before, after = np.zeros_like(here), np.zeros_like(here)
    before[:, 1:], after[:, :-1] = here[:, :-1], here[:, 1:]
    each = {name: values for name, values in own.items() if name.endswith("_kw")}
    each["arriving_kwh"] = plugged.start_kwh[:, None] * (here & ~before)
    for bound in ("low", "high"):
        each[f"staying_{bound}"] = own[bound] * (here & after)
        each[f"leaving_{bound}"] = own[bound] * (here & ~after)
    steps = here.shape[1]
    cells = (group[:, None] * steps + np.arange(steps)).ravel()
    return {
        name: np.bincount(cells, values.ravel(), groups * steps)
        .reshape(groups, steps)
        .astype(float)
        for name, values in each.items()
    }


def as_load(plugged: Plugged, efficiency: float, site_kw: float, step_h: float) -> Figures:
    """The figures of a `LoadPort`: every vehicle charges as soon as the site's limit lets it."""
    room_kwh = np.maximum(plugged.max_kwh - plugged.start_kwh, 0)
    counted_kwh, gain_h = plugged.start_kwh.copy(), efficiency * step_h
    totals = np.zeros((2, 1, plugged.hours.shape[1]))
    for step, (hours, due_kwh) in enumerate(zip(plugged.hours.T, plugged.due_kwh.T, strict=True)):
        most_kw = np.clip(room_kwh / gain_h, 0, plugged.charge_kw * hours / step_h)
        needed_kw = np.clip((due_kwh - counted_kwh) / gain_h, 0, most_kw)
        totals[:, 0, step] = min(most_kw.sum(), site_kw), needed_kw.sum()
        taken_kw = share_evenly(totals[0, 0, step], needed_kw, most_kw)
        room_kwh -= gain_h * taken_kw
        counted_kwh += gain_h * np.maximum(taken_kw, needed_kw)
    return {"most_kw": totals[0], "needed_kw": totals[1], "wanted_kw": totals.max(axis=0)}


def share_evenly(total_kw: float, needed_kw: Floats, most_kw: Floats) -> Floats:
    """What is needed comes first. Then all get the same share of what more they can take."""
    first_kw = _pro_rata(total_kw, needed_kw)
    return first_kw + _pro_rata(total_kw - first_kw.sum(), most_kw - needed_kw)


def share_by_urgency(
    charge_kw: float, discharge_kw: float, own: dict[str, Floats], idle_h: Floats
) -> Floats:
    """After what is needed, the vehicle with the least time to idle charges first, feeds last.

    None moves past its goal while another can still move toward its own.
    """
    taken_kw = _pro_rata(charge_kw, own["needed_kw"])
    order = idle_h.argsort(kind="stable")
    room_kw, lacking_kw = own["most_kw"] - own["needed_kw"], own["lacking_kw"] - own["needed_kw"]
    taken_kw[order] += _in_two_rounds(charge_kw - taken_kw.sum(), lacking_kw[order], room_kw[order])
    order = order[::-1]
    taken_kw[order] -= _in_two_rounds(
        discharge_kw, own["surplus_kw"][order], own["spare_kw"][order]
    )
    return taken_kw


def _in_two_rounds(total: float, first: Floats, limits: Floats) -> Floats:
    first = np.clip(first, 0, limits)
    return _in_turn(total, first) + _in_turn(total - first.sum(), limits - first)


def _pro_rata(total: float, limits: Floats) -> Floats:
    whole = float(limits.sum())
    return limits * (min(max(total, 0) / whole, 1) if whole > 0 else 0.0)


def _in_turn(total: float, limits: Floats) -> Floats:
    return np.clip(total - (limits.cumsum() - limits), 0, limits)
