"""The closed loop in highspy alone: the least that a window can cost in time.

The program is as lean as the scenario allows. Demands are right-hand sides, there are no slacks,
and nothing forbids running both ways at once. Each window sends the arrays that vary, keeps the
basis and reads the solution. There is no plant, no forecast and no record but the cost.

With commitment, each window is left to HiGHS's branch and bound, with its default settings.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import highspy
import numpy as np
from case import Case, Keys, UnsupportedScenarioError, duration
from scipy.sparse import csc_array


class Window(NamedTuple):
    cost: float
    first_step_cost: float


class _Term(NamedTuple):
    """`factor` times a variable `lag` steps earlier, in every step of a row."""

    row: int
    variable: int
    factor: Any
    lag: int = 0


class _Equations:
    """The district for one step. Each number is a scalar, or an array over the whole run."""

    def __init__(self, case: Case) -> None:
        self.case, self.value = case, case.reader(case.times)
        self.step_h = case.step / duration("1h")
        self.variables: list[tuple[Any, Any, Any]] = []
        """Cost, lower and upper bound."""
        self.rows: list[list[Any]] = []
        """Lower and upper bound."""
        self.terms: list[_Term] = []
        self.integers: list[int] = []
        self.initial: dict[int, float] = {}
        self.final: dict[int, float] = {}
        self._balances: dict[tuple[str, str], int] = {}
        for hub, parts in case.keys["hubs"].items():
            for name, connection in parts.get("connections", {}).items():
                self._connection(hub, case.keys["upstream"][name], connection or {})
            for device in parts.get("devices", {}).values():
                getattr(self, f"_{device['type']}")(hub, device)
        for link in case.keys.get("links", {}).values():
            self._link(link)

    def _variable(self, cost: Any = 0.0, upper: Any = math.inf, lower: float = 0.0) -> int:
        self.variables.append((cost, lower, self.value(upper)))
        return len(self.variables) - 1

    def _power(self, price: Any = 0.0, upper_kw: Any = math.inf, sign: int = 1) -> int:
        return self._variable(sign * self.step_h * self.value(price), upper_kw)

    def _row(self, lower: float, upper: float, *terms: tuple[Any, ...]) -> int:
        self.terms += [_Term(len(self.rows), *term) for term in terms]
        self.rows.append([lower, upper])
        return len(self.rows) - 1

    def _balance(self, hub: str, carrier: str) -> int:
        if (hub, carrier) not in self._balances:
            self._balances[hub, carrier] = self._row(0.0, 0.0)
        return self._balances[hub, carrier]

    def _flow(self, hub: str, carrier: str, variable: int, factor: Any) -> None:
        self.terms.append(_Term(self._balance(hub, carrier), variable, factor))

    def _connection(self, hub: str, network: Keys, keys: Keys) -> None:
        if network.keys() & {"max_import_kw", "max_export_kw"}:
            raise UnsupportedScenarioError("upstream: shared limits are not modelled")
        efficiency = self.value(keys.get("efficiency", 1))
        bought = self._power(network["buy_price"], keys.get("max_import_kw", math.inf))
        self._flow(hub, network["carrier"], bought, efficiency)
        if "sell_price" in network:
            sold = self._power(network["sell_price"], keys.get("max_export_kw", math.inf), sign=-1)
            self._flow(hub, network["carrier"], sold, -1 / efficiency)

    def _link(self, keys: Keys) -> None:
        for sender, receiver in (keys["between"], keys["between"][::-1]):
            sent = self._power(keys.get("fee_per_kwh", 0), keys.get("capacity_kw", math.inf))
            self._flow(sender, keys["carrier"], sent, -1)
            self._flow(receiver, keys["carrier"], sent, self.value(keys.get("efficiency", 1)))

    def _demand(self, hub: str, keys: Keys) -> None:
        row = self.rows[self._balance(hub, keys["carrier"])]
        row[0] = row[1] = row[0] + self.value(keys["power_kw"])

    def _renewable(self, hub: str, keys: Keys) -> None:
        given = self._power(upper_kw=keys["available_kw"])
        self._flow(hub, keys.get("carrier", "electricity"), given, 1)

    def _dump(self, hub: str, keys: Keys) -> None:
        dumped = self._power(keys.get("cost_per_kwh", 0), keys.get("max_kw", math.inf))
        self._flow(hub, keys["carrier"], dumped, -1)

    def _converter(self, hub: str, keys: Keys) -> None:
        taken = self._power(upper_kw=keys["max_input_kw"])
        self._flow(hub, keys["input"], taken, -1)
        for carrier, efficiency in keys["outputs"].items():
            self._flow(hub, carrier, taken, self.value(efficiency))
        if "commitment" in keys:
            self._commitment(taken, self.value(keys["max_input_kw"]), keys["commitment"])

    def _commitment(self, taken: int, rating_kw: Any, keys: Keys) -> None:
        on, stop = self._variable(upper=1), self._variable(upper=1)
        start = self._variable(self.value(keys.get("start_cost", 0)), upper=1)
        self.integers.append(on)
        self._row(-math.inf, 0, (taken, 1), (on, -rating_kw))
        self._row(0, math.inf, (taken, 1), (on, -keys.get("min_load", 0) * rating_kw))
        self._row(0, 0, (on, 1), (on, -1, 1), (start, -1), (stop, 1))
        for switch, key, sign, most in ((start, "min_up", -1, 0), (stop, "min_down", 1, 1)):
            steps = max(math.ceil(duration(keys.get(key, "0h")) / self.case.step), 1)
            self._row(-math.inf, most, (on, sign), *((switch, 1, lag) for lag in range(steps)))

    def _storage(self, hub: str, keys: Keys) -> None:
        charge = self._power(keys.get("throughput_cost", 0), keys["max_charge_kw"])
        discharge = self._power(keys.get("throughput_cost", 0), keys["max_discharge_kw"])
        level = self._variable(upper=keys["capacity_kwh"], lower=keys.get("min_kwh", 0))
        self._flow(hub, keys["carrier"], charge, -1)
        self._flow(hub, keys["carrier"], discharge, 1)
        self._row(
            0,
            0,
            (level, 1),
            (level, -((1 - keys.get("loss_per_hour", 0)) ** self.step_h), 1),
            (charge, -self.step_h * self.value(keys.get("charge_efficiency", 1))),
            (discharge, self.step_h / self.value(keys.get("discharge_efficiency", 1))),
        )
        self.initial[level] = keys["initial_kwh"]
        self.final[level] = max(keys.get("final_kwh", keys["initial_kwh"]), keys.get("min_kwh", 0))


class _Table:
    """Numbers by item and step. Only the items that vary are kept for the whole run."""

    def __init__(self, items: list[Any], steps: int) -> None:
        self.varying = np.array([at for at, each in enumerate(items) if np.ndim(each)], dtype=int)
        run = [np.pad(items[at], (0, steps), mode="edge") for at in self.varying]
        self._run = np.array(run) if run else None
        self._window = np.array([np.resize(each, steps) for each in items], dtype=float)

    def at(self, first: int) -> np.ndarray:
        window = self._window.copy()
        if self._run is not None:
            window[self.varying] = self._run[:, first : first + window.shape[1]]
        return window


def closed_loop(case: Case) -> Iterator[Window]:
    """Plan at every step, and hand on the state after the plan's first step."""
    district, total = _Equations(case), len(case.times)
    steps = min(case.horizon // case.step, total)
    costs, lowers, uppers = (
        _Table(list(each), steps) for each in zip(*district.variables, strict=True)
    )
    row_lowers, row_uppers = (
        _Table(list(each), steps) for each in zip(*district.rows, strict=True)
    )
    terms, lagging = district.terms, [term for term in district.terms if term.lag]
    varying = [term for term in terms if np.ndim(term.factor)]
    factors = _Table([term.factor for term in varying], steps)
    highs = _load(district, steps)

    def every_step(items: Any) -> np.ndarray:
        return (
            np.asarray(items, np.int32)[:, None] * steps + np.arange(steps, dtype=np.int32)
        ).ravel()

    priced, bounded = every_step(costs.varying), every_step(uppers.varying)
    rows = every_step(np.union1d(row_lowers.varying, [term.row for term in lagging]))
    places = [every_step([term[at] for term in varying]).tolist() for at in (0, 1)]
    stores, ends_kwh = list(district.final), list(district.final.values())
    # A term that reaches back before the window moves to the right-hand side.
    past = np.zeros((len(district.variables), max((term.lag for term in lagging), default=1)))
    past[list(district.initial), 0] = list(district.initial.values())
    moved = [
        (t.row * steps + s, t.variable, t.lag - s - 1, t.factor)
        for t in lagging
        for s in range(min(t.lag, steps))
    ]
    to_row, of_variable, ago = np.array([each[:3] for each in moved], dtype=int).reshape(-1, 3).T
    weights = np.array([each[3] for each in moved], dtype=float)

    for first in range(total):
        left = min(steps, total - first)
        cost, lower, upper = costs.at(first), lowers.at(first), uppers.at(first)
        row_lower, row_upper = row_lowers.at(first), row_uppers.at(first)
        lower[stores, left - 1] = ends_kwh
        lower[:, left:] = upper[:, left:] = 0.0
        row_lower[:, left:], row_upper[:, left:] = -np.inf, np.inf
        known = np.bincount(to_row, weights * past[of_variable, ago], row_lower.size)
        row_lower, row_upper = row_lower.ravel() - known, row_upper.ravel() - known

        whole = first == 0 or left < steps
        at = np.arange(cost.size, dtype=np.int32) if whole else priced
        highs.changeColsCost(at.size, at, cost.ravel()[at])
        at = at if whole else bounded
        highs.changeColsBounds(at.size, at, lower.ravel()[at], upper.ravel()[at])
        at = np.arange(row_lower.size, dtype=np.int32) if whole else rows
        highs.changeRowsBounds(at.size, at, row_lower[at], row_upper[at])
        for entry in zip(*places, factors.at(first).ravel().tolist(), strict=True):
            highs.changeCoeff(*entry)
        highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise UnsupportedScenarioError(f"window {first}: {highs.modelStatusToString(status)}")

        executed = np.array(highs.getSolution().col_value[::steps])
        if district.integers:
            executed[district.integers] = executed[district.integers].round()
        past[:, 1:], past[:, 0] = past[:, :-1], executed
        yield Window(highs.getObjectiveValue(), float(cost[:, 0] @ executed))


def _load(district: _Equations, steps: int) -> highspy.Highs:
    """The matrix of the first window. Costs and bounds are sent later."""
    rows, columns, entries = [], [], []
    for row, variable, factor, lag in district.terms:
        reached = np.arange(lag, steps)
        rows.append(row * steps + reached)
        columns.append(variable * steps + reached - lag)
        entries.append(np.resize(factor, steps)[lag:])
    shape = len(district.rows) * steps, len(district.variables) * steps
    places = np.concatenate(rows), np.concatenate(columns)
    matrix = csc_array((np.concatenate(entries).astype(float), places), shape)
    integrality = np.zeros((len(district.variables), steps), dtype=np.int32)
    integrality[district.integers] = 1
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.passModel(
        *shape[::-1],
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        *np.zeros((3, shape[1])),
        *np.zeros((2, shape[0])),
        matrix.indptr,
        matrix.indices,
        matrix.data,
        integrality.ravel(),
    )
    return highs
