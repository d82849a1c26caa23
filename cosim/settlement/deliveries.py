"""Settling a market on what was delivered, which the plant may have made differ from the trades."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from agents.solving.program import NEGLIGIBLE
from agents.upstream import tariffs
from agents.window import Window
from cosim.results.result import Result
from cosim.results.tables import timed_table
from cosim.settlement.payments import enter_payments
from scenarios.inputs import Inputs
from scenarios.schema import Link
from scenarios.timegrid import Floats

_COLUMNS = {"hub": str, "carrier": str} | dict.fromkeys(
    ("contracted_kw", "sold_kw", "price_per_kwh", "payment"), float
)


class Contract(NamedTuple):
    step: int
    hub: str
    carrier: str
    sold_kw: float
    price_per_kwh: float


def settle_market(
    inputs: Inputs,
    markets: Sequence[Mapping[str, Link]],
    contracts: Sequence[Contract],
    groups: Sequence[Sequence[str]],
    result: Result,
) -> None:
    rows = [row for links in markets for row in _settle(inputs, links, contracts, result)]
    result.tables["trades"] = table = timed_table(inputs.grid, rows, _COLUMNS)
    paid = table.groupby("hub")["payment"].sum()
    enter_payments(result, {str(hub): float(amount) for hub, amount in paid.items()}, groups)


def _settle(
    inputs: Inputs, links: Mapping[str, Link], contracts: Sequence[Contract], result: Result
) -> Iterator[tuple[Any, ...]]:
    """Arrays have one row a step and one column a hub."""
    grid, carrier = inputs.grid, next(iter(links.values())).carrier
    hubs = sorted({hub for link in links.values() for hub in link.between})

    def by_hub(table: pd.DataFrame) -> Floats:
        own = table[table["device"].isin(links) & table["hub"].isin(hubs)]
        is_end = [
            hub in links[name].between for hub, name in zip(own["hub"], own["device"], strict=True)
        ]
        sums = own[is_end].groupby(["time", "hub"], observed=True)[table.columns[4]].sum()
        return sums.unstack().reindex(columns=hubs).fillna(0).to_numpy(dtype=float)

    sold_kw, fees = -by_hub(result.flows), by_hub(result.costs)
    contracted_kw, prices = np.zeros_like(sold_kw), np.full(grid.steps, np.nan)
    for each in contracts:
        if each.carrier == carrier and each.hub in hubs:
            contracted_kw[each.step, hubs.index(each.hub)] = each.sold_kw
            prices[each.step] = each.price_per_kwh
    prices = np.where(np.isnan(prices), _without_auction(inputs, carrier, prices), prices)

    selling_kw, buying_kw = sold_kw.clip(0), (-sold_kw).clip(0)
    bought_kwh = grid.step_h * buying_kw.sum(axis=1)
    earned = grid.step_h * prices[:, None] * selling_kw + fees
    delivered = bought_kwh > NEGLIGIBLE
    # The buyers bear the losses and the senders' fees.
    buyer_prices = np.divide(earned.sum(axis=1), bought_kwh, out=prices.copy(), where=delivered)
    payments = (grid.step_h * buyer_prices[:, None] * buying_kw - earned) * delivered[:, None]
    for step, place in np.argwhere((payments != 0) | (np.abs(contracted_kw) > NEGLIGIBLE)).tolist():
        kw = sold_kw[step, place]
        price = buyer_prices[step] if kw < 0 else prices[step]
        yield (
            step,
            hubs[place],
            carrier,
            contracted_kw[step, place],
            kw,
            price,
            payments[step, place],
        )


def _without_auction(inputs: Inputs, carrier: str, cleared: Floats) -> Floats:
    if (upstream := tariffs(inputs.scenario, Window.of_truth(inputs), carrier)).size:
        return np.asarray(upstream.max(axis=0))
    return np.full(len(cleared), 0.0 if np.isnan(cleared).all() else np.nanmean(cleared))
