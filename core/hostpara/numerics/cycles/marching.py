"""Solving the linearised equations panel by panel, in order of time.

The present never depends on the future, so the matrix is block triangular once the history before
the period is given. Marching is faster than a general sparse solver, and it keeps the relative
accuracy of a disturbance that grows and shrinks by many orders within one period.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from hostpara.numerics.transforms import Floats, Indices, Numbers

_COLUMNS_AT_ONCE = 96
_DENSE_ADVANTAGE = 10  # dense elimination does about this many more operations in a second
_DENSE_HISTORY = 120  # Arnoldi's method is the faster one for a longer history
_SMALLEST = 1e-6  # multipliers below this share of the largest are lost in round-off
# Kernels are cut where 1e-14 of their weight is left. A mode that grows into the past by more than
# this over the length of history that remains may feel the cut.
_FEELS_THE_CUT = 1e8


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


class March:
    """The equations within one period, as a function from right-hand sides to solutions."""

    def __init__(self, linear: Linearised) -> None:
        diagonal, *self._earlier = _by_panel(*linear[:3], linear.block, linear.size)
        try:
            self._inverses = np.linalg.inv(diagonal)
        except np.linalg.LinAlgError:
            raise ZeroDivisionError from None

    def __call__(self, right: Floats) -> Floats:
        columns = np.array(right.reshape(len(right), -1), order="C")
        return _march(self._inverses, *self._earlier, columns).reshape(right.shape)


@numba.njit(cache=True)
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


@numba.njit(cache=True, fastmath={"contract", "reassoc"})
def _march(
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
    march, unknowns = March(linear), count + len(border)
    where = linear.rows[past] * unknowns + place
    touched = linear.rows[past].max(initial=0) + 1
    forcing = np.bincount(where, linear.entries[past], touched * unknowns).reshape(touched, -1)

    def closing(solution: Floats) -> Floats:
        return np.concatenate([solution[wrapped], border[:, :size] @ solution])

    def driven(values: Floats) -> Floats:
        right = columns @ values[count:]
        right[:touched] += forcing @ values
        return march(right)

    matrix = np.zeros((unknowns, unknowns))
    for first in range(0, unknowns, _COLUMNS_AT_ONCE):
        chosen = np.arange(first, min(first + _COLUMNS_AT_ONCE, unknowns))
        right = np.zeros((size, len(chosen)))
        right[:touched] = forcing[:, chosen]
        right[:, chosen >= count] = columns[:, chosen[chosen >= count] - count]
        matrix[:, chosen] = closing(march(right))
    matrix[:count, :count] += np.eye(count)
    matrix[count:, count:] -= border[:, size:]
    small = _factorised(matrix)

    def solve(right: Floats) -> Floats:
        free = march(right[:size])
        values = small(closing(free) - np.append(np.zeros(count), right[size:]))
        return np.append(free - driven(values), values[count:])

    return solve


def _factorised(matrix: Floats) -> Callable[[Floats], Floats]:
    factors, pivots, singular = lapack.dgetrf(matrix, overwrite_a=True)
    if singular:
        raise ZeroDivisionError
    return lambda right: lapack.dgetrs(factors, pivots, right)[0]


class Monodromy:
    """The map that takes a disturbance's history on by one period."""

    def __init__(self, linear: Linearised) -> None:
        size, count, past = linear.size, linear.width, linear.columns < 0
        if not np.isfinite(linear.entries.sum()):
            raise FloatingPointError
        deepest = np.zeros(count, dtype=np.intp)
        np.minimum.at(deepest, linear.columns[past] % count, linear.columns[past])
        history = np.arange(deepest.min(), 0)
        history = history[history >= deepest[history % count]]
        place = (linear.rows[past], np.searchsorted(history, linear.columns[past]))
        self._forcing = sparse.coo_array((-linear.entries[past], place), shape=(size, len(history)))
        self._march, later = March(linear), history + size
        self._kept, self._new = np.searchsorted(history, later[later < 0]), later[later >= 0]
        self.size, self._periods = len(history), max(-deepest.min() / size, 1)

    def over_period(self, history: Floats) -> Floats:
        return self._march(self._forcing @ history)

    def __call__(self, history: Floats) -> Floats:
        return np.concatenate([history[self._kept], self.over_period(history)[self._new]])

    def eigenvalues(self, wanted: int) -> tuple[Numbers, Numbers]:
        """The largest eigenvalues, and the history of the first one's mode.

        With more than one `wanted`, they include all that are not well inside the unit circle.
        """
        if not self.size:
            return np.zeros(1, dtype=complex), np.zeros(0)
        values, vectors = self._decomposed(wanted)
        leading = vectors[:, np.argmax(np.abs(values))]
        # Arnoldi's method may return one of a conjugate pair alone.
        values = by_size(np.concatenate([values, np.setdiff1d(values.conj(), values)]))
        largest = abs(values[0])
        floor = max(_FEELS_THE_CUT ** (-1 / self._periods), _SMALLEST * min(largest, 1))
        return values[np.abs(values) >= min(largest, floor)], leading

    def _decomposed(self, wanted: int) -> tuple[Numbers, Numbers]:
        operator = LinearOperator((self.size, self.size), matvec=self, dtype=float)
        while self.size > max(_DENSE_HISTORY, 4 * wanted):
            start = 1 + np.random.default_rng(0).random(self.size)
            if not np.isfinite(self(start)).all():
                raise OverflowError
            try:
                found = eigs(operator, wanted, v0=start, ncv=2 * wanted + 12, tol=1e-12, maxiter=60)
            except ArpackNoConvergence as partial:
                # Those that lag behind crowd on the ring where a kernel's tail sets the decay.
                if len(partial.eigenvalues):
                    return partial.eigenvalues, partial.eigenvectors
                raise FloatingPointError from None
            if wanted == 1 or np.abs(found[0]).min() < 0.9:
                return found
            wanted *= 2
        matrix = self(np.eye(self.size))
        if not np.isfinite(matrix).all():
            raise OverflowError
        return np.linalg.eig(matrix)


def by_size(values: Numbers) -> Numbers:
    return values[np.argsort(-np.abs(values), kind="stable")].astype(complex)
