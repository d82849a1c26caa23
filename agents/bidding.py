"""A hub's orders in an auction, read off its own optimizer."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agents.hub import HubAgent, contradiction
from agents.optimization.optimizer import Bounds, cap
from agents.ports import RECEIVE, SEND
from agents.solving.program import NEGLIGIBLE, NO_INDICES, Rank
from agents.upstream import SLACK_WORTH

_MOST_PROBES = 12


class Order(NamedTuple):
    """To sell up to `power_kw` at `price` or more. A negative power buys at `price` or less."""

    hub: str
    power_kw: float
    price: float


class Bidder:
    """Bids its true marginal costs, with the commitments it would make alone and no later trade."""

    def __init__(self, hub: HubAgent, shares_kw: Bounds, highest_tariff: float) -> None:
        self._hub = hub
        self._solver, layout = hub.optimizer.solver, hub.optimizer.layout
        numbers = hub.problem()
        cap(numbers, layout, shares_kw)
        cap(
            numbers,
            layout,
            {(link, way): np.zeros(1) for link in hub.links for way in (SEND, RECEIVE)},
        )
        if (alone := self._solver.solve(numbers, hub.forecast.first_step)) is None:
            raise contradiction([hub], hub.forecast)
        integers = hub.optimizer.structure.integers
        numbers.lower[integers] = numbers.upper[integers] = alone.values[integers]
        self._numbers = self._solver.without_slacks(numbers, keeping=alone.values)
        slacks = hub.optimizer.structure.slacks
        self.short_alone = bool(alone.values[slacks.get(Rank.LOAD, NO_INDICES)].sum() > NEGLIGIBLE)
        # It bids for whatever else it would have to give up alone, such as a final level.
        for columns in (at for rank, at in slacks.items() if rank != Rank.LOAD):
            numbers.cost[columns] += SLACK_WORTH * highest_tariff / hub.optimizer.scenarios
        # What is sent on a link leaves the hub's balance, so with free bounds it can stand for all
        # net sales of the carrier.
        self._sales = {end.link.carrier: layout.columns((k, SEND)) for k, end in hub.links.items()}
        for span in self._sales.values():
            self._numbers.cost[span] = 0.0
        self._above_any_cost = 10 * float(np.abs(numbers.cost).max()) + 1e-6

    def orders(self, carrier: str, step: int, most_kw: float) -> list[Order]:
        """The corners of the hub's cost over its net sale, found by probing with prices."""
        column, step_h = self._sales[carrier].start + step, self._hub.forecast.grid.step_h
        cost_at = dict([self._respond(column, 0.0, 0.0, 0.0)])
        for sign in (1, -1):
            reach = sorted((0.0, sign * most_kw))
            sale_kw, cost = self._respond(column, reach[0], reach[1], sign * self._above_any_cost)
            if abs(sale_kw) > NEGLIGIBLE:
                cost_at[sale_kw] = cost
        spans = deque(pairwise(sorted(cost_at)))
        for _ in range(_MOST_PROBES):
            if not spans:
                break
            low_kw, high_kw = spans.popleft()
            slope = (cost_at[high_kw] - cost_at[low_kw]) / (high_kw - low_kw)
            sale_kw, cost = self._respond(column, low_kw, high_kw, slope)
            below = cost_at[low_kw] + slope * (sale_kw - low_kw) - cost
            inside = low_kw + NEGLIGIBLE < sale_kw < high_kw - NEGLIGIBLE
            if inside and below > 1e-9 * (1 + abs(cost)):
                cost_at[sale_kw] = cost
                spans += [(low_kw, sale_kw), (sale_kw, high_kw)]
        orders = []
        for low_kw, high_kw in pairwise(sorted(cost_at)):
            width_kw = high_kw - low_kw
            price = (cost_at[high_kw] - cost_at[low_kw]) / width_kw / step_h
            orders.append(Order(self._hub.name, width_kw if low_kw >= 0 else -width_kw, price))
        return orders

    def accept(self, carrier: str, step: int, sale_kw: float) -> None:
        """Later orders take this sale as given."""
        column = self._sales[carrier].start + step
        self._numbers.lower[column] = self._numbers.upper[column] = sale_kw

    def _respond(
        self, column: int, low_kw: float, high_kw: float, pay: float
    ) -> tuple[float, float]:
        """The best sale when each kW earns `pay`, and the hub's cost without that income."""
        cost, lower, upper = (each.copy() for each in self._numbers[:3])
        cost[column], lower[column], upper[column] = -pay, low_kw, high_kw
        numbers = self._numbers._replace(cost=cost, lower=lower, upper=upper)
        solution = self._solver.direct.solve(numbers, self._hub.forecast.first_step)
        if solution is None:
            raise CannotDeliverError(self._hub.name)
        return float(solution.values[column]), float(self._numbers.cost @ solution.values)


class CannotDeliverError(Exception):
    """A hub sold a part of an order that it can only deliver whole."""
