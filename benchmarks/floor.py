"""The closed loop in highspy alone: the least that a window can cost in time.

Each window sends the arrays that vary, keeps the basis and reads the solution. There is no plant,
no forecast and no record but the cost.

With commitment, each window is left to HiGHS's branch and bound, with its default settings.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import highspy
import numpy as np
from case import Case, UnsupportedScenarioError
from floor_equations import Equations
from scipy.sparse import csc_array


class _Table:
    """Numbers by item and step. Only the items that vary are kept for the whole run."""

    def __init__(self, items: Sequence[Any], steps: int) -> None:
        self.varying = np.array([at for at, each in enumerate(items) if np.ndim(each)], dtype=int)
        run = [np.pad(items[at], (0, steps), mode="edge") for at in self.varying]
        self._run = np.array(run) if run else None
        self._window = np.array([np.resize(each, steps) for each in items], dtype=float)

    def at(self, first: int) -> np.ndarray:
        window = self._window.copy()
        if self._run is not None:
            window[self.varying] = self._run[:, first : first + window.shape[1]]
        return window


class ClosedLoop:
    """Plans at every step, and hands on the state after the plan's first step."""

    def __init__(self, case: Case) -> None:
        self._district = district = Equations(case)
        self._total = len(case.times)
        self._steps = steps = min(case.horizon // case.step, self._total)
        self._highs = _load(district, steps)
        fields = *zip(*district.variables, strict=True), *zip(*district.rows, strict=True)
        self._tables = costs, _, uppers, row_lowers, _ = [_Table(each, steps) for each in fields]

        varying = [term for term in district.terms if np.ndim(term.factor)]
        self._factors = _Table([term.factor for term in varying], steps)
        self._places = [self._every_step([term[at] for term in varying]).tolist() for at in (0, 1)]

        # A term that reaches back before the window moves to the right-hand side.
        lagging = [term for term in district.terms if term.lag]
        moved = [(term, step) for term in lagging for step in range(min(term.lag, steps))]
        places = [(t.row * steps + step, t.variable, t.lag - step - 1) for t, step in moved]
        self._moved = np.array(places, dtype=int).reshape(-1, 3).T
        self._moved_factors = np.array([term.factor for term, _ in moved])
        self._past = np.zeros((len(district.variables), max((t.lag for t in lagging), default=1)))
        self._past[list(district.initial), 0] = list(district.initial.values())

        rows = np.union1d(row_lowers.varying, [term.row for term in lagging])
        self._varying = [self._every_step(each) for each in (costs.varying, uppers.varying, rows)]

    def first_step_costs(self) -> Iterator[float]:
        highs, integers, past = self._highs, self._district.integers, self._past
        for first in range(self._total):
            cost = self._send(first)
            highs.run()
            if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
                raise UnsupportedScenarioError(
                    f"window {first}: {highs.modelStatusToString(status)}"
                )
            executed = np.array(highs.getSolution().col_value[:: self._steps])
            executed[integers] = executed[integers].round()
            past[:, 1:], past[:, 0] = past[:, :-1], executed
            yield float(cost[:, 0] @ executed)

    def _send(self, first: int) -> np.ndarray:
        """Give HiGHS a window's numbers, and return its costs."""
        highs, final = self._highs, self._district.final
        left = min(self._steps, self._total - first)
        cost, lower, upper, row_lower, row_upper = (table.at(first) for table in self._tables)
        lower[list(final), left - 1] = list(final.values())
        lower[:, left:] = upper[:, left:] = 0.0
        row_lower[:, left:], row_upper[:, left:] = -np.inf, np.inf
        row, variable, ago = self._moved
        known = np.bincount(row, self._moved_factors * self._past[variable, ago], row_lower.size)

        priced, bounded, rows = self._varying
        if first == 0 or left < self._steps:
            priced = bounded = np.arange(cost.size, dtype=np.int32)
            rows = np.arange(row_lower.size, dtype=np.int32)
        highs.changeColsCost(priced.size, priced, cost.take(priced))
        highs.changeColsBounds(bounded.size, bounded, lower.take(bounded), upper.take(bounded))
        sides = (each.take(rows) - known.take(rows) for each in (row_lower, row_upper))
        highs.changeRowsBounds(rows.size, rows, *sides)
        for entry in zip(*self._places, self._factors.at(first).ravel().tolist(), strict=True):
            highs.changeCoeff(*entry)
        return cost

    def _every_step(self, items: Any) -> np.ndarray:
        firsts = np.asarray(items, np.int32) * self._steps
        return np.add.outer(firsts, np.arange(self._steps, dtype=np.int32)).ravel()


def _load(district: Equations, steps: int) -> highspy.Highs:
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
