"""What the commands show on the terminal."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

_MOST_WARNINGS_SHOWN = 20


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


@contextmanager
def progress_bar(title: str, quiet: bool) -> Iterator[Callable[[int, int], None] | None]:
    if quiet or not sys.stderr.isatty():
        yield None
        return
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    with Progress(
        *columns, TimeRemainingColumn(), console=Console(stderr=True), transient=True
    ) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def print_table(
    headers: Sequence[str], rows: Sequence[Sequence[str]], total: Sequence[str] | None = None
) -> None:
    """The first column is text and the others are figures, which are never cut short."""
    table = Table(box=box.SIMPLE, show_footer=total is not None, pad_edge=False)
    for place, header in enumerate(headers):
        table.add_column(
            header, total[place] if total else "", justify="right" if place else "left"
        )
    for row in rows:
        table.add_row(*row)
    console = Console(markup=False, emoji=False, highlight=False)
    needed = console.measure(table, options=console.options.update_width(10_000)).maximum
    console.width = max(console.width, needed)
    console.print(table)


def print_summary(summary: Mapping[str, Any]) -> None:
    time, coordination, plant = summary["time"], summary["coordination"], summary["plant"]
    start = datetime.fromisoformat(time["start"]).astimezone(ZoneInfo(time["timezone"]))
    print(
        f"{summary['name']}: {count(time['steps'], 'step')} of {time['step']} "
        f"from {start:%Y-%m-%d %H:%M} ({time['timezone']})"
    )
    if coordination["windows"]:
        print(
            f"{coordination['strategy']} strategy, {summary['forecast']} forecasts, "
            f"{count(coordination['windows'], 'window')}"
        )
    else:
        print(f"{summary['controller']} controller")

    def row(name: str, cost: float, figures: Mapping[str, Any]) -> list[str]:
        amounts = *figures["emissions_kg"].values(), figures["unserved_kwh"], figures["spilled_kwh"]
        return [name, f"{cost:,.2f}", *(f"{amount:,.1f}" for amount in amounts)]

    emitted = [f"{pollutant} kg" for pollutant in summary["emissions_kg"]]
    print_table(
        ["Hub", f"Cost {summary['currency']}", *emitted, "Unserved kWh", "Spilled kWh"],
        [row(name, hub["cost"], hub) for name, hub in summary["hubs"].items()],
        row("Total", summary["total_cost"], summary),
    )
    if plant["rebalanced_hub_steps"]:
        print(
            f"Hubs left their plans in {count(plant['rebalanced_hub_steps'], 'hub-step')}, "
            f"and had to rebalance together in {count(plant['joint_steps'], 'step')}."
        )
    if (gap := summary["solver"]["largest_gap"]) >= 1e-5:
        print(f"On/off and one-way choices are within {gap:.3%} of each window's optimum.")


def print_warnings(warnings: Sequence[str]) -> None:
    sys.stdout.flush()
    for warning in warnings[:_MOST_WARNINGS_SHOWN]:
        print(f"Warning: {warning}", file=sys.stderr)
    if (more := len(warnings) - _MOST_WARNINGS_SHOWN) > 0:
        print(f"... and {more} more, which summary.json lists.", file=sys.stderr)
