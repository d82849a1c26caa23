"""HiGHS, kept warm: a solve sends only what changed, and starts from the last basis."""

from collections.abc import Iterable
from itertools import repeat
from typing import Any

import highspy
import numpy as np

from agents.solving.program import (
    Numbers,
    Search,
    Solution,
    SolverError,
    Structure,
    UnboundedError,
)
from agents.solving.ring import Ring
from scenarios.timegrid import Floats

_STATUS = highspy.HighsModelStatus
_CONCLUSIVE = (_STATUS.kOptimal, _STATUS.kInfeasible, _STATUS.kUnbounded)
_ERROR = highspy.HighsStatus.kError
_FEASIBLE = int(highspy.SolutionStatus.kSolutionStatusFeasible)
_USUAL = {"presolve": "off", "solver": "choose"}
_RETRIES: tuple[dict[str, str], ...] = ({}, {"presolve": "on"}, {"solver": "ipm"})

# After a dive, a small or loose search spends most of its time on these and gains nothing by them.
_QUICK_SEARCH = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
}
_LOOSE_GAP = 1e-3
_FEW_INTEGERS = 50


class HighsSession:
    """Solves one structure's linear relaxation again and again."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._highs: Any = None
        self._sent = Numbers()
        self._ring = Ring(structure)

    def move_on(self, steps: int) -> None:
        """Say that the next program is for a window that starts `steps` later."""
        if self._highs is not None:
            self._sent, stale = self._ring.turn(steps, self._sent)
            self._set_entries(*stale, repeat(0.0))

    def solve(self, numbers: Numbers) -> Solution | None:
        """The optimum, or None if there is no feasible point. `numbers` must not change later."""
        cold = self._highs is None
        if cold:
            self._highs = _load(self._structure, numbers, integer=False)
        else:
            self._send_changes(numbers)
        self._sent = numbers
        highs = self._highs
        status = _run(highs)
        if cold:
            _set_options(highs, _USUAL)
        # Presolve can misjudge feasibility, and on a degenerate program one method can stall.
        for attempt, options in enumerate(_RETRIES):
            if status == _STATUS.kOptimal or (status in _CONCLUSIVE and (attempt or not cold)):
                break
            _checked(highs.clearSolver())
            _set_options(highs, options)
            status = _run(highs)
            _set_options(highs, _USUAL)
        if status == _STATUS.kOptimal:
            values, objective = _solution(highs)
            return Solution(values[self._ring.columns], objective)
        if status == _STATUS.kInfeasible:
            return None
        raise _failure(highs, status)

    def search(
        self,
        structure: Structure,
        numbers: Numbers,
        start: Floats | None,
        gap: float,
        time_limit_s: float | None,
    ) -> Search:
        """Branch and bound on a program of its own, which leaves the warm relaxation alone."""
        highs = _load(structure, numbers, integer=True)
        _checked(highs.setOptionValue("mip_rel_gap", gap))
        _checked(highs.setOptionValue("mip_abs_gap", 1e-9))
        if time_limit_s is not None:
            _checked(highs.setOptionValue("time_limit", time_limit_s))
        if len(structure.integers) <= _FEW_INTEGERS or (start is not None and gap >= _LOOSE_GAP):
            for name, value in _QUICK_SEARCH.items():
                highs.setOptionValue(name, value)  # unchecked: a version without one is only slower
        if start is not None:
            _checked(highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start))
        status = _run(highs)
        if status not in (_STATUS.kOptimal, _STATUS.kTimeLimit):
            _checked(highs.setOptionValue("presolve", "off"))
            _checked(highs.clearSolver())
            status = _run(highs)
        if status == _STATUS.kInfeasible:
            return Search(None, np.inf)
        if status not in (_STATUS.kOptimal, _STATUS.kTimeLimit):
            raise _failure(highs, status)
        info = highs.getInfo()
        best = _solution(highs) if info.primal_solution_status == _FEASIBLE else None
        return Search(best, info.mip_dual_bound, timed_out=status == _STATUS.kTimeLimit)

    def _send_changes(self, new: Numbers) -> None:
        highs, old, columns, rows = self._highs, self._sent, self._ring.columns, self._ring.rows
        if (at := (new.cost != old.cost).nonzero()[0]).size:
            _checked(highs.changeColsCost(at.size, columns[at], new.cost[at]))
        if (at := ((new.lower != old.lower) | (new.upper != old.upper)).nonzero()[0]).size:
            _checked(highs.changeColsBounds(at.size, columns[at], new.lower[at], new.upper[at]))
        moved = (new.row_lower != old.row_lower) | (new.row_upper != old.row_upper)
        if (at := moved.nonzero()[0]).size:
            bounds = new.row_lower[at], new.row_upper[at]
            _checked(highs.changeRowsBounds(at.size, rows[at], *bounds))
        if (at := (new.entries != old.entries).nonzero()[0]).size:
            self._set_entries(*self._ring.places(at), new.entries[at].tolist())

    def _set_entries(self, rows: list[int], columns: list[int], values: Iterable[float]) -> None:
        for status in map(self._highs.changeCoeff, rows, columns, values):
            _checked(status)


def _load(structure: Structure, numbers: Numbers, integer: bool) -> Any:
    order = np.lexsort((structure.entry_rows, structure.entry_columns))
    starts = np.searchsorted(structure.entry_columns[order], np.arange(structure.columns))
    integrality = np.zeros(structure.columns, dtype=np.int32)
    integrality[structure.integers] = integer
    # `threads` stays unset: a value other than that of the process's first solve makes run() fail.
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    _checked(highs.setOptionValue("output_flag", False))
    _checked(
        highs.passModel(
            structure.columns,
            structure.rows,
            len(order),
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            numbers.cost,
            numbers.lower,
            numbers.upper,
            numbers.row_lower,
            numbers.row_upper,
            starts,
            structure.entry_rows[order],
            numbers.entries[order],
            integrality,
        )
    )
    return highs


def _set_options(highs: Any, options: dict[str, str]) -> None:
    for name, value in options.items():
        _checked(highs.setOptionValue(name, value))


def _run(highs: Any) -> Any:
    return _STATUS.kSolveError if highs.run() == _ERROR else highs.getModelStatus()


def _solution(highs: Any) -> Solution:
    values = highs.getSolution().col_value
    return Solution(np.fromiter(values, float, len(values)), highs.getObjectiveValue())


def _checked(status: Any) -> None:
    if status == _ERROR:
        raise SolverError("HiGHS refused the problem's numbers. Look for extreme values.")


def _failure(highs: Any, status: Any) -> SolverError:
    if status in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
        return UnboundedError()
    return SolverError(f"HiGHS ended with the status '{highs.modelStatusToString(status)}'.")
