"""Condensation: the linearised collocation equations, solved panel by panel in order of time.

The present never depends on the future, so the matrix is block triangular once the history before
the period is given. Forward substitution is faster than a general sparse solver, and it keeps the
relative accuracy of a disturbance that grows and shrinks by many orders within one period.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from hostpara.numerics.machine_code import jit
from hostpara.numerics.transforms import Floats, Indices

_COLUMNS_AT_ONCE = 96
_DENSE_ADVANTAGE = 10  # dense elimination does about this many more operations in a second


class Linearised(NamedTuple):
    """Sparse entries over `width` variables at each node in turn, `size` in all.

    A column of an earlier period is negative. Each run of `block` rows is solved together.
    """

    rows: Indices
    columns: Indices
    entries: Floats
    width: int
    block: int
    size: int


class ForwardSubstitution:
    """The equations within one period, as a function from right-hand sides to solutions."""

    def __init__(self, linear: Linearised) -> None:
        diagonal, starts, places, values = _by_panel(*linear[:3], linear.block, linear.size)
        self._earlier = starts, places, values
        try:
            self._inverses = np.linalg.inv(diagonal)
        except np.linalg.LinAlgError:
            raise ZeroDivisionError from None

    def __call__(self, right: Floats) -> Floats:
        columns = np.array(right.reshape(len(right), -1), order="C")
        return _substitute(self._inverses, *self._earlier, columns).reshape(right.shape)


@jit()
def _by_panel(
    rows: Indices, columns: Indices, entries: Floats, block: int, size: int
) -> tuple[Floats, Indices, Indices, Floats]:
    """Each panel's own block, and in compressed rows the entries of the period's earlier panels."""
    diagonal, starts = np.zeros((size // block, block, block)), np.zeros(size + 2, dtype=np.intp)
    firsts = np.arange(size) // block * block
    for at in range(len(rows)):
        row, first = rows[at], firsts[rows[at]]
        if columns[at] >= first:
            diagonal[first // block, row - first, columns[at] - first] += entries[at]
        elif columns[at] >= 0:
            starts[row + 2] += 1
    for row in range(size + 1):
        starts[row + 1] += starts[row]
    places, values = np.empty(starts[-1], dtype=np.intp), np.empty(starts[-1])
    for at in range(len(rows)):
        if 0 <= columns[at] < firsts[rows[at]]:
            slot = starts[rows[at] + 1]
            places[slot], values[slot], starts[rows[at] + 1] = columns[at], entries[at], slot + 1
    return diagonal, starts, places, values


@jit(fastmath={"contract", "reassoc"})
def _substitute(
    inverses: Floats, starts: Indices, places: Indices, values: Floats, right: Floats
) -> Floats:
    block, solution = inverses.shape[1], np.empty_like(right)
    for panel in range(len(inverses)):
        first, end = panel * block, (panel + 1) * block
        for row in range(first, end):
            if right.shape[1] == 1:
                total = 0.0
                for at in range(starts[row], starts[row + 1]):
                    total += values[at] * solution[places[at], 0]
                right[row, 0] -= total
                continue
            for at in range(starts[row], starts[row + 1]):
                value, place = values[at], places[at]
                for column in range(right.shape[1]):
                    right[row, column] -= value * solution[place, column]
        np.dot(inverses[panel], right[first:end], solution[first:end])
    return solution


def periodic_solver(
    linear: Linearised, columns: Floats, border: Floats
) -> Callable[[Floats], Floats]:
    """A solver for periodic disturbances, with extra `columns` and the rows of a `border`.

    A singular matrix raises `ArithmeticError`.
    """
    size, past = linear.size, linear.columns < 0
    if not np.isfinite(linear.entries.sum() + columns.sum()):
        raise FloatingPointError
    wrapped, place = np.unique(linear.columns[past] % size, return_inverse=True)
    count, total = len(wrapped), size + len(border)
    if size**3 < _DENSE_ADVANTAGE * len(linear.entries) * count:
        where = linear.columns % size * total + linear.rows
        whole = np.bincount(where, linear.entries, total**2).reshape(total, total).T
        whole[:size, size:], whole[size:] = columns, border
        return _factorised(np.asarray(whole, dtype=float))
    # The history and the extra unknowns decide all the rest, so only they need elimination.
    forward, unknowns = ForwardSubstitution(linear), count + len(border)
    where = linear.rows[past] * unknowns + place
    touched = linear.rows[past].max(initial=0) + 1
    forcing = np.bincount(where, linear.entries[past], touched * unknowns).reshape(touched, -1)

    def closing(solution: Floats) -> Floats:
        return np.concatenate([solution[wrapped], border[:, :size] @ solution])

    def driven(values: Floats) -> Floats:
        right = columns @ values[count:]
        right[:touched] += forcing @ values
        return forward(right)

    matrix = np.zeros((unknowns, unknowns))
    for first in range(0, unknowns, _COLUMNS_AT_ONCE):
        chosen = np.arange(first, min(first + _COLUMNS_AT_ONCE, unknowns))
        right = np.zeros((size, len(chosen)))
        right[:touched] = forcing[:, chosen]
        right[:, chosen >= count] = columns[:, chosen[chosen >= count] - count]
        matrix[:, chosen] = closing(forward(right))
    matrix[:count, :count] += np.eye(count)
    matrix[count:, count:] -= border[:, size:]
    small = _factorised(matrix)

    def solve(right: Floats) -> Floats:
        free = forward(right[:size])
        values = small(closing(free) - np.append(np.zeros(count), right[size:]))
        return np.append(free - driven(values), values[count:])

    return solve


def _factorised(matrix: Floats) -> Callable[[Floats], Floats]:
    factors, pivots, singular = lapack.dgetrf(matrix, overwrite_a=True)
    if singular:
        raise ZeroDivisionError
    return lambda right: lapack.dgetrs(factors, pivots, right)[0]
