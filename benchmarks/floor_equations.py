"""The floor's program, as lean as the scenario allows.

Demands are right-hand sides, there are no slacks, and nothing forbids running both ways at once.
"""

import math
from typing import Any, NamedTuple

from case import Case, Keys, UnsupportedScenarioError, duration


class Term(NamedTuple):
    """`factor` times a variable `lag` steps earlier, in every step of a row."""

    row: int
    variable: int
    factor: Any
    lag: int = 0


class Equations:
    """The district for one step. Each number is a scalar, or an array over the whole run."""

    def __init__(self, case: Case) -> None:
        self.case, self.value = case, case.reader(case.times)
        self.step_h = case.step / duration("1h")
        self.variables: list[tuple[Any, Any, Any]] = []
        """Cost, lower and upper bound."""
        self.rows: list[list[Any]] = []
        """Lower and upper bound."""
        self.terms: list[Term] = []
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
        self.terms += [Term(len(self.rows), *term) for term in terms]
        self.rows.append([lower, upper])
        return len(self.rows) - 1

    def _balance(self, hub: str, carrier: str) -> int:
        if (hub, carrier) not in self._balances:
            self._balances[hub, carrier] = self._row(0.0, 0.0)
        return self._balances[hub, carrier]

    def _flow(self, hub: str, carrier: str, variable: int, factor: Any) -> None:
        self.terms.append(Term(self._balance(hub, carrier), variable, factor))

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
