"""The baseline without look-ahead: store own surplus, and use it at the first deficit."""

from collections import defaultdict
from collections.abc import Mapping

from agents.controllers.base import Controller, Observation, Policy, SetPoints
from agents.devices import Demand, Device, Renewable, Storage
from scenarios.registry import register


@register("rule_based")
class RuleBased(Controller):
    """Sets the stores by rule. The plant then meets the present demand at least cost."""

    def start(self, devices: Mapping[str, Device]) -> Policy:
        return lambda now: _set_stores(devices, now)


def _set_stores(devices: Mapping[str, Device], now: Observation) -> SetPoints:
    surplus_kw: dict[str, float] = defaultdict(float)
    generated = set()
    for device in devices.values():
        if isinstance(device, Renewable):
            surplus_kw[device.carrier] += now.value(device.available_kw)
            generated.add(device.carrier)
        elif isinstance(device, Demand):
            surplus_kw[device.carrier] -= now.value(device.power_kw)
    set_points = {}
    for name, store in devices.items():
        if isinstance(store, Storage):
            # With nothing to refill it for free, a store only holds its level.
            cycles = store.carrier in generated
            floor_kwh = max(_reserve_kwh(store, now) if cycles else store.end_kwh, store.min_kwh)
            level_kwh = now.state[name]["level_kwh"]
            power_kw = _charge_kw(store, level_kwh, floor_kwh, surplus_kw[store.carrier], now)
            surplus_kw[store.carrier] -= power_kw
            set_points[name] = {"charge_kw": max(power_kw, 0), "discharge_kw": max(-power_kw, 0)}
    return set_points


def _charge_kw(
    store: Storage, level_kwh: float, floor_kwh: float, surplus_kw: float, now: Observation
) -> float:
    """As much of the surplus or deficit as the store can take; negative for a discharge."""
    idle_kwh = level_kwh * store.kept_share(now.step_h)

    def to_reach(target_kwh: float) -> float:
        change_kw = (target_kwh - idle_kwh) / now.step_h
        if change_kw > 0:
            return change_kw / now.value(store.charge_efficiency)
        return change_kw * now.value(store.discharge_efficiency)

    wanted_kw = min(max(surplus_kw, to_reach(floor_kwh)), to_reach(store.capacity_kwh))
    return min(max(wanted_kw, -now.value(store.max_discharge_kw)), now.value(store.max_charge_kw))


def _reserve_kwh(store: Storage, now: Observation) -> float:
    """The level from which full charging just reaches the final level, which MPC also owes."""
    gain_kwh = now.step_h * now.value(store.max_charge_kw) * now.value(store.charge_efficiency)
    kept = store.kept_share(now.step_h)
    if kept == 1:
        return store.end_kwh - now.later_steps * gain_kwh
    steady_kwh = gain_kwh / (1 - kept)
    remaining = max(store.kept_share(now.step_h * now.later_steps), 1e-12)
    return min(steady_kwh + (store.end_kwh - steady_kwh) / remaining, store.capacity_kwh)
