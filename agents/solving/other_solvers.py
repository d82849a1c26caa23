"""Any solver that Pyomo can reach. Each solve builds its model anew, so this route is slow."""

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.opt import TerminationCondition

from agents.solving.program import (
    Numbers,
    Search,
    Solution,
    SolverError,
    Structure,
    UnboundedError,
)
from scenarios.problems import InputError, Problem
from scenarios.timegrid import Floats

# What each family of solvers calls the relative gap and the time limit.
_OPTION_NAMES = {
    "gurobi": ("MIPGap", "TimeLimit"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "highs": ("mip_rel_gap", "time_limit"),
    "cbc": ("ratioGap", "seconds"),
    "scip": ("limits/gap", "limits/time"),
}


class PyomoSession:
    """Has the methods of `HighsSession`."""

    def __init__(self, structure: Structure, solver_name: str) -> None:
        self._structure = structure
        self._name = solver_name
        self._option_names = check_solver(solver_name)

    def forget(self) -> None:
        """Nothing is kept between solves."""

    def move_on(self, steps: int) -> None:
        """Nothing is kept between windows, so nothing has to move."""

    def solve(self, numbers: Numbers) -> Solution | None:
        return self._solve(self._structure, numbers, integer=False, options={}).best

    def search(
        self,
        structure: Structure,
        numbers: Numbers,
        start: Floats | None,
        gap: float,
        time_limit_s: float | None,
    ) -> Search:
        settings = zip(self._option_names, (gap, time_limit_s), strict=True)
        options = {name: value for name, value in settings if value is not None}
        return self._solve(structure, numbers, integer=True, options=options)

    def _solve(
        self, structure: Structure, numbers: Numbers, integer: bool, options: dict[str, float]
    ) -> Search:
        model = _model(structure, numbers, integer)
        results = pyo.SolverFactory(self._name).solve(model, load_solutions=False, options=options)
        ending = results.solver.termination_condition
        if ending == TerminationCondition.infeasible:
            return Search(None, np.inf)
        if ending in (TerminationCondition.unbounded, TerminationCondition.infeasibleOrUnbounded):
            if np.isfinite(numbers.upper).all() and np.isfinite(numbers.lower).all():
                return Search(None, np.inf)
            raise UnboundedError()
        timed_out = ending == TerminationCondition.maxTimeLimit
        if ending != TerminationCondition.optimal and not timed_out:
            raise SolverError(f"{self._name} ended with the status '{ending}'.")
        if timed_out and not len(results.solution):
            return Search(None, -np.inf, timed_out)
        model.solutions.load_from(results)
        # A column in no row and without a cost never reaches the solver.
        values = np.array([column.value or 0.0 for column in model.x.values()])
        bound = results.problem.lower_bound
        best = Solution(values, float(numbers.cost @ values))
        return Search(best, -np.inf if bound is None else bound, timed_out)


def check_solver(name: str) -> tuple[str, str]:
    """The solver's names for the gap and the time limit. Raises unless it can be used."""
    families = [family for family in _OPTION_NAMES if family in name]
    if not families or name not in pyo.SolverFactory:
        fix = f"Use highs, or a Pyomo interface to one of {', '.join(_OPTION_NAMES)}."
        raise InputError(Problem(f"unknown solver '{name}'", fix, path=("solver", "name")))
    if not pyo.SolverFactory(name).available(exception_flag=False):
        fix = "Install it and its licence, or use highs."
        raise InputError(Problem(f"Pyomo cannot reach '{name}'", fix, path=("solver", "name")))
    return _OPTION_NAMES[families[0]]


def _model(structure: Structure, numbers: Numbers, integer: bool) -> Any:
    cost, lower, upper, row_lower, row_upper, entries = (each.tolist() for each in numbers)
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(structure.columns), bounds=lambda _, at: (lower[at], upper[at]))
    for column in structure.integers.tolist() if integer else ():
        model.x[column].domain = pyo.Integers
    terms: list[list[Any]] = [[] for _ in range(structure.rows)]
    places = structure.entry_rows.tolist(), structure.entry_columns.tolist()
    for row, column, entry in zip(*places, entries, strict=True):
        terms[row].append(entry * model.x[column])
    model.rows = pyo.ConstraintList()
    for least, row_terms, most in zip(row_lower, terms, row_upper, strict=True):
        if row_terms and (least > -np.inf or most < np.inf):
            model.rows.add((least, pyo.quicksum(row_terms), most))
    model.cost = pyo.Objective(expr=pyo.quicksum(c * model.x[at] for at, c in enumerate(cost)))
    return model
