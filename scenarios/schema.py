"""Scenario format 1."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from scenarios.fleets import AnyFleet
from scenarios.planning import CheckedPlanning, Failure, Planning
from scenarios.references import FILE_FORMS, InputFile, NodeName, UpstreamName
from scenarios.references import HubName as HubName
from scenarios.registry import AnyController, AnyDevice, AnyForecast, AnyStrategy, ControllerSpec
from scenarios.spec import Name, NonNegative, Number, Share, Spec, TimeZone, invalid
from scenarios.tables import ReadOptions
from scenarios.timegrid import DAY, Period, TimeGrid, format_duration
from scenarios.uncertainty.settings import Uncertainty
from scenarios.values import Amount, Efficiency, Price

FORMAT = 1
SPILL = "(spill)"
"""The `device` under which results list energy that had nowhere to go."""
EMISSIONS = "(emissions)"
"""The `device` under which results list what a hub pays for its emissions."""
LIMITED = "limited_"
"""With a variable's name, the `kind` of event for a set-point that was not met."""


EmptyIfLeftBlank = BeforeValidator(lambda entries: {} if entries is None else entries)


def _whole_steps(duration: timedelta, step: timedelta | None) -> timedelta:
    if step is not None and duration % step:
        fitting = format_duration(-(-duration // step) * step)
        raise invalid(
            f"{format_duration(duration)} is not a whole number of {format_duration(step)} steps",
            f"Use {fitting}, for example.",
        )
    return duration


def _iso_time(written: Any) -> datetime:
    try:
        text = written.isoformat() if isinstance(written, date) else str(written).strip()
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise invalid(f"'{written}' is not a time", "Write it as 2023-03-06T00:00.") from None
    if not 1700 <= moment.year <= 2150 or moment.microsecond:
        raise invalid(f"'{written}' is out of range", "Use whole seconds, from 1700 to 2150.")
    return moment


def _happens_once(moment: datetime, timezone: str | None) -> datetime:
    if moment.tzinfo is None and timezone is not None:
        first, second = (moment.replace(tzinfo=ZoneInfo(timezone), fold=fold) for fold in (0, 1))
        if first.utcoffset() != second.utcoffset():
            raise invalid(
                f"the clocks in {timezone} skip or repeat {moment:%Y-%m-%d %H:%M}",
                f"Add the offset you mean, as in {first.isoformat(timespec='minutes')}.",
            )
    return moment


LocalTime = Annotated[datetime, BeforeValidator(_iso_time)]


class Spell(Spec):
    """A stretch of time."""

    start: LocalTime
    """Local to `time.timezone`, unless it carries an offset."""
    duration: Period

    @field_validator("start")
    @classmethod
    def _unambiguous(cls, start: datetime, info: ValidationInfo) -> datetime:
        grid = info.context.grid if info.context is not None else None
        return _happens_once(start, grid.timezone if grid else None)

    def span_s(self, grid: TimeGrid) -> tuple[float, float]:
        """Its start and end in seconds from the run's start."""
        start = self.start.replace(tzinfo=self.start.tzinfo or ZoneInfo(grid.timezone))
        start_s = (start - grid.start).total_seconds()
        return start_s, start_s + self.duration.total_seconds()


class Time(Spec):
    """When the run takes place."""

    timezone: TimeZone = "UTC"
    start: LocalTime
    """Local to `timezone`, unless it carries an offset."""
    step: Period
    duration: Period

    @field_validator("start")
    @classmethod
    def _unambiguous(cls, start: datetime, info: ValidationInfo) -> datetime:
        return _happens_once(start, info.data.get("timezone"))

    @field_validator("duration")
    @classmethod
    def _fits_the_step(cls, duration: timedelta, info: ValidationInfo) -> timedelta:
        return _whole_steps(duration, info.data.get("step"))

    @property
    def grid(self) -> TimeGrid:
        start = self.start.replace(tzinfo=self.start.tzinfo or ZoneInfo(self.timezone))
        return TimeGrid(start.astimezone(UTC), self.step, self.duration // self.step, self.timezone)


class SeriesFile(ReadOptions):
    """A file of time series, and how to read it."""

    file: InputFile
    """Its path. In Python also a DataFrame or a Series."""

    @model_validator(mode="before")
    @classmethod
    def _from_bare_path(cls, written: Any) -> Any:
        return {"file": written} if isinstance(written, FILE_FORMS) else written


class Control(Spec):
    """How far ahead hubs plan, how often, and on what forecasts."""

    horizon: Period | None = None
    """Default: 24h, rounded up to whole steps."""
    replan_every: Period | None = None
    """Default: one step."""
    forecast_every: Period | None = None
    """How often a new forecast is issued. Default: at every replanning."""
    forecast: AnyForecast = Field(default={}, validate_default=True)
    controller: AnyController = Field(default={}, validate_default=True)
    checkpoint_every: Period | None = None
    """How often a run is saved and its solvers start afresh. Default: 24 to 168 steps."""

    @field_validator("horizon", "replan_every", "forecast_every", "checkpoint_every")
    @classmethod
    def _fits_the_step(cls, period: timedelta | None, info: ValidationInfo) -> timedelta | None:
        grid = info.context.grid if info.context is not None else None
        if period is None or grid is None:
            return period
        _whole_steps(period, grid.step)
        if info.field_name == "replan_every" and "horizon" in info.data:
            horizon = info.data["horizon"] or DAY
            if grid.steps_in(horizon) < min(grid.steps_in(period), grid.steps):
                raise invalid(
                    f"a plan for {format_duration(horizon)} runs out before the next is made",
                    f"Shorten this, or set control.horizon to {format_duration(period)} or more.",
                )
        return period

    def window_steps(self, grid: TimeGrid) -> int:
        return min(grid.steps_in(self.horizon or DAY), grid.steps)

    def replan_steps(self, grid: TimeGrid) -> int:
        return min(grid.steps_in(self.replan_every or grid.step), grid.steps)

    def checkpoint_steps(self, grid: TimeGrid) -> int:
        if self.checkpoint_every:
            return grid.steps_in(self.checkpoint_every)
        return 24 * min(max(grid.steps // 1200, 1), 7)

    def forecast_spans(self, grid: TimeGrid) -> Iterator[range]:
        """For each forecast, the steps from its issue to the end of the last window using it."""
        replan, window = self.replan_steps(grid), self.window_steps(grid)
        every = grid.steps_in(self.forecast_every) if self.forecast_every else replan
        for issued in range(0, grid.steps, every):
            last_use = (min(issued + every, grid.steps) - 1) // replan * replan
            if last_use >= issued:
                yield range(issued, min(last_use + window, grid.steps))


class SolverOptions(Spec):
    """What solves the planning problems, and how closely."""

    name: Name = "highs"
    """`highs`, or any solver that Pyomo can reach, such as `gurobi_direct` or `cplex_direct`."""
    mip_gap: Share | None = None
    """How far from proven optimal, relatively, a window with on/off choices may be left."""
    time_limit_s: Annotated[Number, Field(gt=0)] | None = None
    """For each branch-and-bound search."""


class Upstream(Spec):
    """A network outside the district that hubs buy from and may sell to."""

    carrier: Name
    buy_price: Price
    sell_price: Price | None = None
    """Left out: no export."""
    emissions_kg_per_kwh: Annotated[dict[Name, Price], EmptyIfLeftBlank] = {}
    max_import_kw: Amount | None = None
    """Shared by all hubs."""
    max_export_kw: Amount | None = None
    """Shared by all hubs."""


class Connection(Spec):
    """A hub's connection to an upstream network. Limits apply on the upstream side."""

    max_import_kw: Amount | None = None
    max_export_kw: Amount | None = None
    efficiency: Efficiency = 1.0
    failure: Failure | None = None


class Hub(Spec):
    """One energy hub."""

    connections: Annotated[dict[UpstreamName, Connection], EmptyIfLeftBlank] = {}
    devices: Annotated[dict[Name, AnyDevice], EmptyIfLeftBlank] = {}
    controller: AnyController | None = None
    """Default: `control.controller`."""


class Link(Spec):
    """A line or pipe between two hubs or junctions. It works both ways, one at a time."""

    between: tuple[NodeName, NodeName]
    carrier: Name
    capacity_kw: Amount
    """Applies to what is sent."""
    efficiency: Efficiency = 1.0
    fee_per_kwh: Price = 0.0
    """Paid by the sender on what it sends."""
    failure: Failure | None = None
    one_way: bool = False
    """Only from the first of `between` to the second."""
    reactance_ohm: Annotated[Number, Field(gt=0)] | None = None
    """Lines that have one and form a loop obey Kirchhoff's voltage law."""

    @field_validator("between", mode="before")
    @classmethod
    def _two_hubs(cls, ends: Any) -> Any:
        if not isinstance(ends, list | tuple) or len(ends) != 2 or ends[0] == ends[1]:
            raise invalid("a link joins two different hubs", "Write [one_hub, another_hub].")
        return ends


class ScheduledOutage(Spell):
    """A part gives and takes nothing for a time."""

    of: str
    """`hubs.HUB.devices.NAME`, `hubs.HUB.connections.NAME`, `links.NAME` or `upstream.NAME`."""
    foreseen: bool = True
    """If not, plans learn of it, and of its end, only after its first step."""


class Pollutant(Spec):
    """What emitting one pollutant costs, and how much of it the district may emit."""

    price_per_kg: Amount = 0.0
    cap_kg: NonNegative | None = None
    """For all hubs together, over the whole run."""
    shares: dict[HubName, NonNegative] = {}
    """Weights that divide the cap among hubs that act alone. Default: equal."""

    @field_validator("shares")
    @classmethod
    def _divide_something(cls, shares: dict[str, float]) -> dict[str, float]:
        if shares and not any(shares.values()):
            raise invalid("all shares are 0", "Give at least one hub a share.")
        return shares


class Scenario(Spec):
    """A district, the time it is simulated for and how it is controlled."""

    format: Literal[1] = 1
    name: Name = "district"
    currency: Name = "EUR"
    """A label. Prices are per kWh in it."""
    seed: Annotated[int, Field(ge=0)] = 0
    time: Time
    series: Annotated[dict[Name, SeriesFile], EmptyIfLeftBlank] = {}
    control: Control = Field(default={}, validate_default=True)
    coordination: AnyStrategy = Field(default={}, validate_default=True)
    solver: SolverOptions = SolverOptions()
    uncertainty: Uncertainty = Uncertainty()
    upstream: Annotated[dict[Name, Upstream], EmptyIfLeftBlank] = {}
    hubs: Annotated[dict[Name, Hub], Field(min_length=1)]
    junctions: Annotated[tuple[Name, ...], BeforeValidator(lambda names: names or ())] = ()
    """Places where links meet, with no devices of their own."""
    links: Annotated[dict[Name, Link], EmptyIfLeftBlank] = {}
    fleets: Annotated[dict[Name, AnyFleet], EmptyIfLeftBlank] = {}
    """[Vehicles](fleets.md), by `type`: `electric`, `charging_sessions` or `hydrogen`."""
    planning: CheckedPlanning = Planning()
    outages: Annotated[tuple[ScheduledOutage, ...], BeforeValidator(lambda each: each or ())] = ()
    emissions: Annotated[dict[Name, Pollutant], EmptyIfLeftBlank] = {}

    def controller_of(self, hub: str) -> ControllerSpec:
        return self.hubs[hub].controller or self.control.controller

    def places(self) -> dict[str, list[tuple[str, str]]]:
        """By key path, each thing that can be out of service: its hubs, and its name there."""
        places = {
            f"links.{k}": [(end, k) for end in link.between] for k, link in self.links.items()
        }
        places |= {f"upstream.{name}": [] for name in self.upstream}
        for name, hub in self.hubs.items():
            for network in hub.connections:
                places[f"hubs.{name}.connections.{network}"] = [(name, network)]
                places[f"upstream.{network}"].append((name, network))
            for key, device in hub.devices.items():
                if device.type != "demand":
                    places[f"hubs.{name}.devices.{key}"] = [(name, key)]
        return places

    @field_validator("format", mode="before")
    @classmethod
    def _readable_format(cls, number: Any) -> int:
        if str(number) != str(FORMAT):
            raise invalid(
                f"this version of hub-cosim reads format {FORMAT}, not {number}",
                "Upgrade hub-cosim, or write format: 1.",
            )
        return FORMAT
