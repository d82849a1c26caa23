"""The agent of an electric fleet."""

from collections.abc import Collection
from functools import partial

import mesa
import numpy as np
import pandas as pd
import simpy

from agents.controllers import ModelPredictive
from agents.fleets import limits
from agents.fleets.base import NOTICEABLE, FleetAgent, Hubs, Process, overlap_s
from agents.fleets.charge_log import ChargeLog
from agents.fleets.ports import CHARGE, DISCHARGE, Figures, FlexiblePort, LoadPort
from agents.fleets.stays import daily_stays, session_stays
from agents.optimization.layout import unit_name
from scenarios.fleets import ElectricFleet, SessionFleet
from scenarios.inputs import Inputs
from scenarios.timegrid import Floats, Indices


class ElectricAgent(FleetAgent):
    """Realised times reach the log only through events, and planners read only the log.

    At a hub that is not among `hubs`, vehicles charge at once and at nobody's cost.
    """

    def __init__(
        self,
        model: mesa.Model,
        name: str,
        keys: ElectricFleet | SessionFleet,
        inputs: Inputs,
        clock: simpy.Environment,
        hubs: Collection[str],
    ) -> None:
        super().__init__(model, name, inputs.grid)
        self._keys = keys
        if isinstance(keys, ElectricFleet):
            self._stays = stays = daily_stays(name, keys, inputs)
        else:
            self._stays = stays = session_stays(keys, inputs.sessions[name])
        self.log = ChargeLog.before(stays)
        self._visit_hubs, self._visit_vehicles = np.array(keys.hubs)[stays.hub], stays.vehicle
        planned_at = {
            hub: keys.charging != "uncontrolled"
            and isinstance(inputs.scenario.controller_of(hub), ModelPredictive)
            for hub in hubs
        }
        for hub in hubs:
            source = partial(self.figures_at, hub)
            if planned_at[hub]:
                groups = int(stays.group.max(initial=0)) + 1
                self.ports[hub] = FlexiblePort(keys, hub, groups, source)
            else:
                self.ports[hub] = LoadPort(keys.carrier, keys.value_of_lost_load, source)

        self._inside = np.array([hub in hubs for hub in keys.hubs])[stays.hub]
        planned = np.array([planned_at.get(hub, False) for hub in keys.hubs])[stays.hub]
        self._max_kwh = np.where(planned, stays.max_kwh, stays.target_kwh)
        feeds_kw = stays.charge_kw if keys.max_discharge_kw is None else keys.max_discharge_kw
        self._discharge_kw = np.where(planned & (keys.charging == "v2g"), feeds_kw, 0.0)
        # The run's end is a deadline too, or a plan could save money by leaving batteries empty.
        ready_s = stays.expected_departure_s - keys.margin.total_seconds()
        self._deadline_s = np.minimum(ready_s, self.grid.steps * self.step_s)
        self._follows = np.append(False, np.diff(stays.vehicle) == 0)[: len(stays.vehicle)]
        self._present: tuple[Indices, limits.Plugged]
        clock.process(self._come_and_go(clock))

    def _come_and_go(self, clock: simpy.Environment) -> Process:
        count = len(self._follows)
        times_s = np.append(self._stays.arrival_s, self._stays.departure_s)
        for event in times_s.argsort(kind="stable").tolist():
            if times_s[event] > clock.now:
                yield clock.timeout(float(times_s[event]) - clock.now)
            (self.log.arrived_s if event < count else self.log.left_s)[event % count] = times_s[
                event
            ]

    def _expect(self, edges_s: Floats, use: Floats) -> dict[str, Figures]:
        stays, log, now_s = self._stays, self.log, edges_s[0]
        arrived = log.arrived_s <= now_s
        rows = np.flatnonzero((arrived | (stays.expected_arrival_s < edges_s[-1])) & ~log.closed)
        arrived, ends_s = arrived[rows], stays.expected_departure_s[rows]
        # A vehicle that is overdue to come is expected now, and one overdue to go after this step.
        ends_s = np.where(arrived & (ends_s <= now_s), edges_s[1], ends_s)
        begins_s = np.where(arrived, now_s, stays.expected_arrival_s[rows])
        trip_kwh = (
            stays.expected_trip_kwh[rows] * use[edges_s[1:-1].searchsorted(begins_s, "right")]
        )
        trip_kwh = np.where(arrived, stays.trip_kwh[rows], trip_kwh)
        hours = overlap_s(begins_s, ends_s, edges_s) / 3600
        plugged = self._plugged(rows, hours, trip_kwh, log.goal_kwh, edges_s)
        # Energy has no worth beyond the window, so a plan would sell off a long stay's battery.
        came_kwh = np.where(np.isnan(log.level_kwh[rows]), plugged.start_kwh, log.arrival_kwh[rows])
        gain_kw = self._keys.charge_efficiency * plugged.charge_kw
        later_kwh = np.outer(gain_kw, (edges_s[-1] - edges_s[1:]) / 3600)
        kept_kwh = np.minimum(came_kwh, log.goal_kwh[rows])[:, None] - later_kwh
        return self._by_hub(rows, plugged._replace(due_kwh=np.maximum(plugged.due_kwh, kept_kwh)))

    def _measure(self, start_s: float, end_s: float) -> dict[str, Figures]:
        log, edges_s = self.log, np.array([start_s, end_s])
        rows = np.flatnonzero((log.arrived_s <= end_s) & ~log.closed)
        hours = overlap_s(log.arrived_s[rows], log.left_s[rows], edges_s) / 3600
        plugged = self._plugged(rows, hours, self._stays.trip_kwh[rows], self._max_kwh, edges_s)
        # A second stay in one step starts from a level that is still open. Taking it as the
        # highest it can be, and feeding nothing, keeps the limits safe.
        plugged.discharge_kw[self._turns(rows) > 0] = 0.0
        self._present = rows, plugged
        return self._by_hub(rows, plugged)

    def _turns(self, rows: Indices) -> Indices:
        """How many of the same vehicle's stays come before each of these."""
        places = np.arange(len(rows))
        first = ~self._follows[rows] | (np.diff(rows, prepend=-2) != 1)
        return places - np.maximum.accumulate(places * first)

    def _plugged(
        self, rows: Indices, hours: Floats, trip_kwh: Floats, leaves_kwh: Floats, edges_s: Floats
    ) -> limits.Plugged:
        """A stay that follows another of these assumes that one to charge up to `leaves_kwh`."""
        stays, log, turns = self._stays, self.log, self._turns(rows)
        gain_kw = self._keys.charge_efficiency * stays.charge_kw[rows]
        known_kwh = log.level_kwh[rows]
        start_kwh = np.maximum(self._before_trip_kwh(rows) - trip_kwh, 0)
        start_kwh = np.where(np.isnan(known_kwh), start_kwh, known_kwh)
        for turn in range(1, turns.max(initial=0) + 1):
            last = np.flatnonzero(turns == turn) - 1
            reach_kwh = start_kwh[last] + gain_kw[last] * hours[last].sum(axis=1)
            left_kwh = np.clip(leaves_kwh[rows[last]], start_kwh[last], reach_kwh)
            start_kwh[last + 1] = np.maximum(left_kwh - trip_kwh[last + 1], 0)
        later_h = np.maximum(self._deadline_s[rows, None] - edges_s[1:], 0) / 3600
        due_kwh = log.goal_kwh[rows, None] - gain_kw[:, None] * later_h
        fixed = (stays.min_kwh, self._max_kwh, stays.charge_kw, self._discharge_kw)
        return limits.Plugged(hours, due_kwh, start_kwh, *(each[rows] for each in fixed))

    def _before_trip_kwh(self, rows: Indices) -> Floats:
        initial_kwh = self._stays.initial_kwh[rows]
        return np.where(self._follows[rows], self.log.level_kwh[rows - 1], initial_kwh)

    def _at(self, hub: str, rows: Indices) -> Indices:
        return np.flatnonzero(self._stays.hub[rows] == self._keys.hubs.index(hub))

    def _by_hub(self, rows: Indices, plugged: limits.Plugged) -> dict[str, Figures]:
        keys, step_h, figures = self._keys, self.grid.step_h, {}
        for hub, port in self.ports.items():
            here = plugged.take(at := self._at(hub, rows))
            if isinstance(port, FlexiblePort):
                own, group = limits.own_limits(here, keys, step_h), self._stays.group[rows[at]]
                figures[hub] = limits.as_batteries(here, own, group, port.groups)
            else:
                site_kw = keys.site_limit_kw.get(hub, np.inf)
                figures[hub] = limits.as_load(here, keys.charge_efficiency, site_kw, step_h)
        return figures

    def _settle(self, step: int, hubs: Hubs) -> None:
        (rows, plugged), keys, log, step_h = self._present, self._keys, self.log, self.grid.step_h
        own = {k: v[:, 0] for k, v in limits.own_limits(plugged, keys, step_h).items()}
        taken_kw = self._dispatch(own, hubs)
        drawn_kwh, fed_kwh = step_h * np.maximum(taken_kw, 0), step_h * np.maximum(-taken_kw, 0)
        log.charged_kwh[rows] += drawn_kwh
        log.discharged_kwh[rows] += fed_kwh
        # Lost load is paid for once, so it is no longer owed.
        lost_kwh = np.maximum(step_h * own["needed_kw"] - drawn_kwh, 0)
        log.goal_kwh[rows] -= keys.charge_efficiency * lost_kwh

        change_kwh = keys.charge_efficiency * drawn_kwh - fed_kwh / keys.discharge_efficiency
        turns, new = self._turns(rows), np.isnan(log.level_kwh[rows])
        for turn in range(turns.max(initial=0) + 1):
            opened = rows[(turns == turn) & new]
            log.open(opened, self._before_trip_kwh(opened) - self._stays.trip_kwh[opened])
            log.level_kwh[rows[turns == turn]] += change_kwh[turns == turn]
        gone = log.left_s[rows] <= (step + 1) * self.step_s
        log.closed[rows[gone]] = True

        inside = self._inside[rows]
        self._record(step, rows[inside], taken_kw[inside])
        for hub in self.ports:
            at = self._at(hub, rows)
            left = rows[at[gone[at]]]
            self._note(hubs[hub], step, "missed_charge_kwh", log.missed_kwh(self._stays, left))
            self._note(
                hubs[hub], step, "early_departures", log.left_early(self._stays, left).astype(float)
            )
            self._note(hubs[hub], step, "stranded_kwh", log.stranded_kwh[rows[at[new[at]]]])

    def _dispatch(self, own: dict[str, Floats], hubs: Hubs) -> Floats:
        """Each present vehicle's mean power in the step; negative if it feeds the hub."""
        (rows, plugged), taken_kw = self._present, own["most_kw"].copy()
        lacking_kwh = self.log.goal_kwh[rows] - plugged.start_kwh
        busy_h = lacking_kwh / (self._keys.charge_efficiency * plugged.charge_kw)
        idle_h = self._deadline_s[rows] / 3600 - busy_h
        own["lacking_kw"] = lacking_kwh / (self._keys.charge_efficiency * self.grid.step_h)
        own["surplus_kw"] = -lacking_kwh * self._keys.discharge_efficiency / self.grid.step_h
        for hub, port in self.ports.items():
            at, executed = self._at(hub, rows), hubs[hub].state[self.name]
            if not isinstance(port, FlexiblePort):
                needed_kw, most_kw = own["needed_kw"][at], own["most_kw"][at]
                taken_kw[at] = limits.share_evenly(executed[CHARGE], needed_kw, most_kw)
                continue
            for group in range(port.groups):
                some = at[self._stays.group[rows[at]] == group]
                charge_kw, fed_kw = (executed[unit_name(way, group)] for way in (CHARGE, DISCHARGE))
                theirs = {name: values[some] for name, values in own.items()}
                taken_kw[some] = limits.share_by_urgency(charge_kw, fed_kw, theirs, idle_h[some])
        return taken_kw

    def figures(self) -> dict[str, float]:
        stays = self.tables()["vehicle_stays"]
        stays = stays[stays["hub"].isin(list(self.ports))]
        sums = ("charged_kwh", "discharged_kwh", "missed_charge_kwh", "stranded_kwh")
        return {
            "stays": len(stays),
            "early_departures": int(stays["left_early"].sum()),
            "short_departures": int((stays["missed_charge_kwh"] > NOTICEABLE).sum()),
        } | {name: float(stays[name].sum()) for name in sums}

    def tables(self) -> dict[str, pd.DataFrame]:
        stays, log, hubs = self._stays, self.log, self._visit_hubs
        rows = np.flatnonzero(~np.isnan(log.level_kwh))
        columns = {
            "hub": hubs[rows],
            "fleet": self.name,
            "vehicle": stays.vehicle[rows],
            "arrival": self._times(log.arrived_s[rows]),
            "departure": self._times(np.where(log.closed, log.left_s, np.nan)[rows]),
            "expected_departure": self._times(stays.expected_departure_s[rows]),
            "left_early": log.left_early(stays, rows),
            "trip_kwh": stays.trip_kwh[rows],
            "stranded_kwh": log.stranded_kwh[rows],
            "arrival_kwh": log.arrival_kwh[rows],
            "charged_kwh": log.charged_kwh[rows],
            "discharged_kwh": log.discharged_kwh[rows],
            "final_kwh": log.level_kwh[rows],
            "target_kwh": stays.target_kwh[rows],
            "missed_charge_kwh": log.missed_kwh(stays, rows),
        }
        return {"vehicle_stays": pd.DataFrame(columns)}
