"""How ADMM's rounds went."""

from typing import Any

import pandas as pd

from cosim.report.charts import Chart, axis, chart, points
from cosim.report.source import Source
from cosim.report.style import GREY, INK, SLATE
from cosim.report.timeline import time_axis, wall_clock
from scenarios.problems import InputError, Problem

_FIX = "It needs a run in which linked hubs negotiate by admm."


def rounds_by_window(source: Source) -> "pd.Series[Any]":
    return source.table("residuals", _FIX).groupby("time")["round"].max()


def window_label(source: Source, start: Any) -> str:
    return str(start.tz_convert(source.time["timezone"]).isoformat(" ", "minutes"))


def rounds(source: Source) -> Chart:
    taken, zone = rounds_by_window(source), source.time["timezone"]
    marker = {"color": SLATE, "size": 7 if len(taken) < 200 else 3}
    trace = points("rounds", wall_clock(taken.index, zone), taken, marker=marker)
    yaxis = axis("Rounds", rangemode="tozero")
    return chart("Rounds in each window", [trace], 320, xaxis=time_axis(zone), yaxis=yaxis)


def convergence(source: Source, window: int | None) -> Chart:
    """By default, of the window that took the most rounds."""
    taken, table = rounds_by_window(source), source.tables["residuals"]
    window = int(taken.argmax()) if window is None else window
    if not isinstance(window, int) or not 0 <= window < len(taken):
        fix = f"Give a number from 0 to {len(taken) - 1}."
        raise InputError(Problem(f"there is no window {window!r}", fix))
    rows = table[table["time"] == taken.index[window]].sort_values("round", kind="stable")
    traces = [
        points(name, rows["round"], rows[column].where(rows[column] > 1e-9), "lines+markers")
        | {"line": line, "marker": {"size": 5}, "hovertext": rows["phase"].tolist()}
        for column, name, line in (
            ("primal_kw", "disagreement (primal)", {"color": INK}),
            ("dual_kw", "change since the last round (dual)", {"color": GREY, "dash": "dash"}),
        )
    ]
    return chart(
        f"Residuals in the window from {window_label(source, taken.index[window])}",
        traces,
        360,
        xaxis=axis("Round", rangemode="tozero", tickformat="d", dtick=1 + len(rows) // 10),
        yaxis=axis("Largest residual (kW)", type="log", dtick=1),
    )
