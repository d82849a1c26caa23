"""Series files: from bytes to values on a run's time grid."""

import io
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from scenarios.problems import InputError, Problem, suggest
from scenarios.spec import Spec, TimeZone
from scenarios.text import decode
from scenarios.timegrid import Floats, TimeGrid

__all__ = ["Issue", "IssuedTable", "ReadOptions", "Table", "read_issued", "read_table"]


class ReadOptions(Spec):
    """What a file leaves open."""

    timezone: TimeZone | None = None
    """The zone of times that carry no offset."""


class Table:
    """A series file with ISO times."""

    def __init__(self, frame: pd.DataFrame, file: str) -> None:
        self._frame, self._file = frame, file
        self.columns: tuple[str, ...] = tuple(frame.columns)
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def find_column(self, name: str) -> str:
        wanted = name.strip().casefold()
        found = [each for each in self.columns if each.casefold() == wanted]
        found = found or [each for each in self.columns if wanted in each.casefold()]
        if len(found) != 1:
            raise InputError(
                Problem(f"no column '{name}'", suggest(name, self.columns), self._file)
            )
        return found[0]

    def unit(self, column: str) -> str | None:
        return None

    def to_frame(self, column: str | None = None) -> pd.DataFrame:
        return self._frame if column is None else self._frame[[self.find_column(column)]]

    def on_grid(self, column: str, grid: TimeGrid, history_steps: int = 0) -> Floats:
        values = self._values(column, grid, history_steps)
        if np.isnan(values[history_steps:]).any():
            raise InputError(Problem("does not cover the run", "Add rows.", self._file))
        return values

    def _values(self, column: str, grid: TimeGrid, history_steps: int) -> Floats:
        series = self._frame[self.find_column(column)].astype(float)
        times = grid.times(range(-history_steps, grid.steps))
        step = series.index.to_series().diff().min() if len(series) > 1 else grid.step
        if step < grid.step:
            return series.resample(grid.step, origin=grid.start).mean().reindex(times).to_numpy()
        reach = step - pd.Timedelta(seconds=1)
        return series.reindex(times, method="ffill", tolerance=reach).to_numpy()


@dataclass(frozen=True)
class Issue:
    """One published forecast, on the steps of a run."""

    issued: datetime
    first_step: int
    values: Floats


class IssuedTable:
    """Forecasts as they were published."""

    def __init__(self, table: Table) -> None:
        self._table = table

    def find_column(self, name: str) -> str:
        return self._table.find_column(name)

    def on_grid(self, column: str, grid: TimeGrid) -> list[Issue]:
        frame, issues = self._table.to_frame(), []
        for _, rows in frame.groupby(pd.to_datetime(frame["issued"], utc=True)):
            values = Table(rows, "")._values(column, grid, 0)
            if len(known := np.flatnonzero(~np.isnan(values))):
                issued = pd.to_datetime(rows["issued"].iloc[0], utc=True).to_pydatetime()
                issues.append(Issue(issued, int(known[0]), values[known[0] : known[-1] + 1]))
        return issues


def read_table(content: bytes, file: str, options: ReadOptions, default_timezone: str) -> Table:
    frame = pd.read_csv(io.StringIO(decode(content, file)), float_precision="round_trip")
    stamps = frame.pop("time" if "time" in frame else frame.columns[0])
    aware = pd.Timestamp(stamps.iloc[0]).tzinfo is not None
    times = pd.DatetimeIndex(pd.to_datetime(stamps, format="ISO8601", utc=aware), name="time")
    if not aware:
        times = times.tz_localize(options.timezone or default_timezone, ambiguous="infer")
    return Table(frame.set_index(times.tz_convert("UTC")).sort_index(), file)


def read_issued(
    content: bytes, file: str, options: ReadOptions, default_timezone: str
) -> IssuedTable:
    return IssuedTable(read_table(content, file, options, default_timezone))
