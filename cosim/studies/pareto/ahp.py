"""Weights from pairwise comparisons, by the analytic hierarchy process."""

from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from scenarios.problems import InputError, Problem
from scenarios.timegrid import Floats

Matrix = str | Sequence[Sequence[float | str]]
"""Rows of numbers, or text such as `1, 4; 1/4, 1`."""

_RANDOM_INDEX = (0, 0, 0.58, 0.90, 1.12, 1.24, 1.32, 1.41, 1.45, 1.49)  # Saaty's, from n = 1
_MOST_INCONSISTENCY = 0.1
_WRITTEN_ROUNDING = 0.0101  # lets 0.33 stand for 1/3


class Priorities(NamedTuple):
    weights: Floats
    largest_eigenvalue: float
    consistency_ratio: float


def priorities(matrix: Matrix, names: Sequence[str]) -> Priorities:
    """Entry (i, j) says how many times as much objective i matters as objective j."""
    judged, count = _read(matrix, names), len(names)
    for i, j in combinations_with_replacement(range(count), 2):
        if abs(judged[i, j] * judged[j, i] - 1) > _WRITTEN_ROUNDING:
            cause = (
                f"the AHP matrix is not reciprocal: {names[i]} against {names[j]} is "
                f"{judged[i, j]:g}, and the reverse is {judged[j, i]:g}"
            )
            fix = "The diagonal must be 1." if i == j else f"It must be {1 / judged[i, j]:g}."
            raise InputError(Problem(cause, fix))
    eigenvalues, eigenvectors = np.linalg.eig(np.sqrt(judged / judged.T))
    top = int(eigenvalues.real.argmax())
    largest, vector = float(eigenvalues[top].real), np.abs(eigenvectors[:, top].real)
    ratio = max(largest - count, 0) / (count - 1) / _RANDOM_INDEX[count - 1] if count > 2 else 0.0
    if ratio > _MOST_INCONSISTENCY:
        cause = f"the AHP comparisons contradict each other: their consistency ratio is {ratio:.3f}"
        fix = f"It must be at most {_MOST_INCONSISTENCY}. Bring each a(i,k) nearer a(i,j) * a(j,k)."
        raise InputError(Problem(cause, fix))
    return Priorities(vector / vector.sum(), largest, ratio)


def _read(matrix: Matrix, names: Sequence[str]) -> Floats:
    count = len(names)
    try:
        rows = [row.split(",") for row in matrix.split(";")] if isinstance(matrix, str) else matrix
        numbers = [[float(Fraction(str(each).strip())) for each in row] for row in rows]
    except (ValueError, TypeError, ArithmeticError):
        fix = "Write rows of numbers or fractions, such as '1,4;1/4,1'."
        raise InputError(Problem(f"the AHP matrix {matrix!r} cannot be read", fix)) from None
    if [len(row) for row in numbers] != [count] * count:
        fix = f"It must have {count} rows of {count} entries, for {', '.join(names)}."
        raise InputError(Problem("the AHP matrix has the wrong size", fix))
    for entry in (each for row in numbers for each in row):
        if not (1 - _WRITTEN_ROUNDING) / 9 <= entry <= 9:
            raise InputError(Problem(f"the AHP matrix holds {entry:g}", "Use 1/9 to 9."))
    return np.array(numbers)
