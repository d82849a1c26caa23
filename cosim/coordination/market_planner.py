"""Holds the auctions of each window, and keeps their books."""

from collections import defaultdict
from typing import NamedTuple

import networkx as nx
import numpy as np

from agents.bidding import Bidder, CannotDeliverError
from agents.hub import links_among
from cosim.auction import Line, clear
from cosim.coordination.base import Outcome
from cosim.district import District
from cosim.results.result import Result
from cosim.results.tables import timed_table
from cosim.settlement.payments import enter_payments
from networks.meshes import meshes_of
from scenarios.schema import Link
from scenarios.timegrid import Floats


class _Trade(NamedTuple):
    step: int
    hub: str
    carrier: str
    sold_kw: float
    price_per_kwh: float
    payment: float


class MarketPlanner:
    """A market is a set of hubs that links of one carrier join."""

    def __init__(self, district: District) -> None:
        self._district = district
        self._trades: list[_Trade] = []
        links = links_among(district.hubs.values())
        ends = [((k.carrier, k.between[0]), (k.carrier, k.between[1])) for k in links.values()]
        joined: nx.Graph[tuple[str, str]] = nx.Graph(ends)
        self._markets: list[dict[str, Link]] = [
            {name: k for name, k in links.items() if (k.carrier, k.between[0]) in area}
            for area in sorted(nx.connected_components(joined), key=sorted)
        ]

    def __call__(self) -> Outcome:
        district, shares_kw = self._district, self._district.fixed_shares()
        away_kw: dict[str, dict[str, Floats]] = {
            name: {link: np.zeros(district.forecast.length) for link in hub.links}
            for name, hub in district.hubs.items()
        }
        bidders = {n: Bidder(hub, shares_kw[n]) for n, hub in district.hubs.items() if hub.links}
        try:
            trades = [
                trade
                for step in range(district.firm_steps)
                for links in self._markets
                for trade in self._auction(links, step, bidders, away_kw)
            ]
            kept = all(hub.plan_with(away_kw[n], shares_kw[n]) for n, hub in district.hubs.items())
        except CannotDeliverError:
            kept = False
        if kept:
            self._trades += trades
        else:
            for name, hub in district.hubs.items():
                hub.plan_alone(shares_kw[name])
        return Outcome(fallback=not kept)

    def _auction(
        self,
        links: dict[str, Link],
        step: int,
        bidders: dict[str, Bidder],
        away_kw: dict[str, dict[str, Floats]],
    ) -> list[_Trade]:
        window, carrier = self._district.forecast, next(iter(links.values())).carrier
        lines: dict[str, Line] = {}
        reach_kw: dict[str, float] = defaultdict(float)
        for name, link in links.items():
            values = (
                self._district.hubs[link.between[0]].planned_capacity_kw(name),
                window.values(link.efficiency),
                window.values(link.fee_per_kwh),
            )
            capacity_kw, efficiency, fee = (float(each[step]) for each in values)
            lines[name] = Line(link.between, capacity_kw, efficiency, fee, link.one_way)
            for hub in link.between:
                reach_kw[hub] += lines[name].capacity_kw
        orders = [o for hub, kw in reach_kw.items() for o in bidders[hub].orders(carrier, step, kw)]
        if (clearing := clear(orders, lines, self._district.solving, meshes_of(links))) is None:
            return []
        fees: dict[str, float] = defaultdict(float)
        sold_kw: dict[str, float] = defaultdict(float)
        for (name, line), sent_kw in zip(lines.items(), clearing.flows_kw.tolist(), strict=True):
            for hub, out_kw, in_kw in zip(line.ends, sent_kw, sent_kw[::-1], strict=True):
                away_kw[hub][name][step] = out_kw - in_kw
                sold_kw[hub] += out_kw - line.efficiency * in_kw
                fees[hub] += line.fee_per_kwh * out_kw
        trades = []
        for hub, kw in sold_kw.items():
            bidders[hub].accept(carrier, step, kw)
            price = clearing.seller_price if kw >= 0 else clearing.buyer_price
            # The buyers' price holds the fees, so the hubs that sent get theirs back.
            if payment := -window.grid.step_h * (price * kw + fees[hub]):
                trades.append(_Trade(window.first_step + step, hub, carrier, kw, price, payment))
        return trades

    def report(self, result: Result) -> None:
        columns = {name: kind for name, kind in _Trade.__annotations__.items() if name != "step"}
        result.tables["trades"] = table = timed_table(
            self._district.inputs.grid, self._trades, columns
        )
        payments = {
            str(hub): float(paid) for hub, paid in table.groupby("hub")["payment"].sum().items()
        }
        enter_payments(result, payments, ([h.name for h in hubs] for hubs in self._district.groups))
