"""Expected cost against CVaR, and the spread of each plan's costs."""

from functools import partial

from cosim.report.charts import Chart, axis, chart, points
from cosim.report.content import Page, Tile, panel, tables_of
from cosim.report.source import Source, chosen
from cosim.report.style import GREY, INK, SLATE
from cosim.report.words import counted, money, percent

_FIX = "Run cosim risk."
_CAREFREE = "expected-value plan"


def frontier(source: Source, futures: str) -> Chart:
    source.table("frontier", _FIX, "risk")
    tables = {"planned": "frontier", "unseen": "out_of_sample"}
    table = source.table(tables[chosen("kind of futures", futures, tables)], "Ask for samples.")
    plans, naive = table[table["beta"].notna()].sort_values("beta"), table[table["beta"].isna()]
    # Betas that share a plan share its label.
    labels = plans.groupby([plans["expected_cost"].round(6), plans["cvar"].round(6)])["beta"]
    text = labels.transform(lambda betas: "β = " + ", ".join(f"{each:g}" for each in betas))
    traces = [
        points("stochastic plans", plans["expected_cost"], plans["cvar"], "lines+markers+text")
        | {"text": text.tolist(), "textposition": "top center", "cliponaxis": False}
        | {"line": {"color": GREY, "width": 1, "dash": "dot"}}
        | {"marker": {"size": 11, "color": SLATE}}
    ]
    if len(naive):
        marker = {"size": 12, "symbol": "x", "color": INK}
        traces.append(points(_CAREFREE, naive["expected_cost"], naive["cvar"], marker=marker))
    return chart(
        f"Risk frontier on the {futures} futures",
        traces,
        420,
        xaxis=axis(f"Expected cost ({source.currency})"),
        yaxis=axis(f"CVaR at {source.summary['alpha']:g} ({source.currency})"),
    )


def outcomes(source: Source, futures: str) -> Chart:
    table = source.table("outcomes", _FIX, "risk")
    table = table[table["sample"] == chosen("kind of futures", futures, table["sample"].unique())]
    others = {"expected_value": _CAREFREE, "wait_and_see": "wait and see"}
    plans = [others.get(plan, f"β = {beta:g}") for plan, beta in table[["plan", "beta"]].to_numpy()]
    shares = table["probability"].to_numpy()
    marker = {
        "size": (14 * (shares / shares.max()) ** 0.5).tolist(),
        "color": SLATE,
        "opacity": 0.5,
    }
    told = [f"probability {percent(share)}" for share in shares]
    return chart(
        f"Costs in the {futures} futures",
        [points("futures", table["cost"], [], marker=marker, hovertext=told) | {"y": plans}],
        130 + 40 * len(set(plans)),
        xaxis=axis(f"Cost ({source.currency})"),
        yaxis={"type": "category", "autorange": "reversed", "ticklabelstandoff": 6},
    )


def page(source: Source) -> Page:
    summary, table = source.summary, source.table("frontier", _FIX).sort_values("beta")
    amount, first, last = partial(money, currency=source.currency), table.iloc[0], table.iloc[-1]
    remark = f"CVaR is the mean cost of the worst {percent(1 - summary['alpha'])} of futures."
    if len(table) > 1:
        remark += (
            f" At β = {last['beta']:g}, it changes by {amount(last['cvar'] - first['cvar'])} and "
            f"the expected cost by {amount(last['expected_cost'] - first['expected_cost'])}."
        )
    tiles = [
        Tile(label, amount(first[key]), f"at β = {first['beta']:g}")
        for key, label in (
            ("expected_cost", "Expected cost"),
            ("cvar", "CVaR"),
            ("vss", "Value of the stochastic plan"),
            ("evpi", "Value of perfect information"),
        )
        if first.notna()[key]
    ]
    kinds = [(each,) for each in source.tables["outcomes"]["sample"].unique()]
    shown = tables_of(source.tables, folded=False, frontier="Planned", out_of_sample="Unseen")
    panels = [
        *panel(
            "Risk frontier",
            "β is the weight of CVaR. Plans are made for the planned futures, so the unseen ones "
            "are the fairer test.",
            partial(frontier, source),
            kinds,
            selectors=["Futures"],
            tables=shown,
        ),
        *panel(
            "Spread of costs",
            "Each dot is a future, and its area is its probability.",
            partial(outcomes, source),
            kinds,
            selectors=["Futures"],
        ),
    ]
    return Page(
        f"A risk study of {counted(summary['steps'], 'step')}, with "
        f"{counted(summary['scenarios'], 'scenario')} and "
        f"{counted(summary['out_of_sample'], 'unseen future')}",
        f"At β = {first['beta']:g}, the plan is expected to cost {amount(first['expected_cost'])}, "
        f"with a CVaR of {amount(first['cvar'])}.",
        remark,
        tiles=tiles,
        panels=panels,
    )
