"""Compiled Gauss-Legendre quadrature over the cohorts inside a passage, panel by panel.

Each cohort's size is the exponential of its log inflow less its own accumulated loss. All terms
are positive, so the sum keeps its relative accuracy however many orders the densities span.
A `local` time runs from -1 to 1 over a panel.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.polynomial import legendre

from hostpara.numerics.machine_code import jit
from hostpara.numerics.orbits.ages import Ages
from hostpara.numerics.orbits.mesh import DEGREE, POINTS
from hostpara.numerics.transforms import Floats, Indices

_GAUSS, _WEIGHTS = legendre.leggauss(12)
_FALL_PER_PIECE = 8.0  # twelve Gauss points integrate a fall of e^8 to round-off
_STEEPEST = 1e6  # bounds the work that a wild trial step can cause
_FORGOTTEN = 40.0  # cohorts that are below e^-40 of the total cannot change it
_NEGLIGIBLE = 1e-14  # the share of a passage's output that may be left out with the oldest ages
_MOST_ENTRIES = 1_500_000  # pairs of a node and an earlier panel; bounds the memory used

# These allocate nothing. Counting references to their arrays would cost more than their work.
_inner = numba.njit(error_model="numpy", fastmath={"contract", "reassoc"}, _nrt=False)


class Cohorts(NamedTuple):
    """What a passage does on each panel. A series is Chebyshev's, in the local time."""

    halves: Floats  # of the panels' durations
    sizes: Floats  # series of the log inflow
    factors: Floats  # series of a factor on the inflow
    hazards: Floats  # series of the loss since the panel's start
    development: Floats  # series of the pace, accumulated since then
    log_paces: Floats  # series
    reached: Floats  # the development at each of the panel's nodes
    forgiven: Floats  # at each node: the loss on the panel that earlier panels' cohorts are spared
    steepest: Floats  # the most that a cohort's logarithm changes with its local time of entry
    largest: float  # no cohort's logarithm ever exceeds this


@jit(error_model="numpy")
def oldest_age(ages: Ages, cohorts: Cohorts) -> float:
    """The greatest age at which a cohort can still matter."""
    oldest = ages.times[-1] if len(ages.times) else 0.0
    if len(ages.series) < 2:
        return max(oldest, ages.edges[-1])
    lost, age = 0.0, 0.0
    for panel in range(len(cohorts.halves)):
        lost, age = lost + _series(cohorts.hazards, panel, 1.0), age + cohorts.reached[panel, -1]
    loss, excess, low, high = lost / age, 0.0, math.inf, -math.inf
    for panel in range(len(cohorts.halves)):
        excess += _series(cohorts.hazards, panel, 1.0) - loss * cohorts.reached[panel, -1]
        level = _series(cohorts.sizes, panel, 1.0) + excess
        low, high = min(low, level), max(high, level)
    surely, if_even, if_uneven = -math.inf, 0.0, 0.0
    for piece in range(len(ages.series)):
        mass = math.log(ages.panel_masses[piece])
        young, old = mass - loss * ages.edges[piece], mass - loss * ages.edges[piece + 1]
        surely = max(surely, min(young, old))
        spare = max(young, old) - surely - math.log(_NEGLIGIBLE)
        if spare > 0:
            if_even = ages.edges[piece + 1]
        if spare + high - low > 0:
            if_uneven = ages.edges[piece + 1]
    # A peak in the inflow keeps old cohorts in play, but for no more than a period longer.
    return max(oldest, min(if_uneven, if_even + age))


@jit(error_model="numpy")
def entries(cohorts: Cohorts, oldest: float) -> tuple[Indices, Indices, Indices]:
    """Where each node's entries start, and each entry's node and panel; none if too many."""
    count, starts = len(cohorts.halves), np.zeros(cohorts.reached.size + 1, dtype=np.intp)
    for row in range(cohorts.reached.size):
        panel, total = row // DEGREE, starts[row] + 1
        age = cohorts.reached[panel, row % DEGREE]
        while age < oldest and total <= _MOST_ENTRIES:
            panel, total = (panel - 1) % count, total + 1
            age = age + cohorts.reached[panel, -1]
        starts[row + 1] = total
    rows = np.empty(starts[-1] if starts[-1] <= _MOST_ENTRIES else 0, dtype=np.intp)
    panels, row = np.empty(len(rows), dtype=np.intp), 0
    for entry in range(len(rows)):
        row += entry == starts[row + 1]
        rows[entry], panels[entry] = row, row // DEGREE - (entry - starts[row])
    return starts, rows, panels


class _Entry(NamedTuple):
    """Those who entered during one panel, as they are at a later node."""

    number: int
    panel: int
    latest: float  # local time of entry
    young: float  # the age of those who entered then
    old: float  # the age of those who entered at the panel's start
    lost: float  # the loss that those have accumulated


@jit(error_model="numpy")
def sum_cohorts(cohorts: Cohorts, ages: Ages, starts: Indices, by_pace: bool) -> Floats:
    """Each entry's Chebyshev moments over the time of entry, of the cohorts times the kernel.

    With `by_pace`, two more layers follow: the derivative by the development that each cohort has
    accumulated, and the part that comes from the kernel's point masses.
    """
    moments = np.zeros((3 if by_pace else 1, starts[-1], DEGREE + 2))
    basis = np.empty(DEGREE + 2)
    for row in range(len(starts) - 1):
        panel, atom, piece, young, total = row // DEGREE, 0, 0, 0.0, 0.0
        latest, old = POINTS[1 + row % DEGREE], cohorts.reached[panel, row % DEGREE]
        lost = _series(cohorts.hazards, panel, latest)
        for index in range(starts[row], starts[row + 1]):
            entry = _Entry(index, panel, latest, young, old, lost)
            while atom < len(ages.times) and ages.times[atom] <= old:
                _add_atom(moments, basis, cohorts, entry, ages.times[atom], ages.masses[atom])
                atom += 1
            while piece < len(ages.series) and ages.edges[piece] <= old:
                _add_piece(moments, basis, cohorts, entry, ages, piece, total)
                if ages.edges[piece + 1] > old:
                    break
                piece += 1
            total += moments[0, index, 0]
            lost -= cohorts.forgiven[panel, row % DEGREE if index == starts[row] else -1]
            panel = (panel - 1) % len(cohorts.halves)
            latest, young, old = 1.0, old, old + cohorts.reached[panel, -1]
            lost += _series(cohorts.hazards, panel, 1.0)
    return moments


@_inner
def _add_atom(
    moments: Floats, basis: Floats, cohorts: Cohorts, entry: _Entry, age: float, mass: float
) -> None:
    """The cohort of exactly that age. A slow pace at its entry packed it more densely."""
    panel, local = entry.panel, _entered_at(cohorts, entry, age)
    pace = math.exp(_series(cohorts.log_paces, panel, local))
    share = mass * _surviving(cohorts, entry, local, basis) / pace
    size = share * _series(cohorts.factors, panel, local)
    _add(moments, 0, entry, size, basis)
    if len(moments) > 1:
        rise = _slope(cohorts.sizes, panel, local) + _slope(cohorts.hazards, panel, local)
        change = size * (rise - _slope(cohorts.log_paces, panel, local))
        change += share * _slope(cohorts.factors, panel, local)
        _add(moments, 1, entry, change / (pace * cohorts.halves[panel]), basis)
        _add(moments, 2, entry, size, basis)


@_inner
def _add_piece(
    moments: Floats,
    basis: Floats,
    cohorts: Cohorts,
    entry: _Entry,
    ages: Ages,
    piece: int,
    total: float,
) -> None:
    """The cohorts whose ages lie on one piece of the kernel; younger ones came to `total`."""
    panel, low, high = entry.panel, ages.edges[piece], ages.edges[piece + 1]
    last = _entered_at(cohorts, entry, low) if low > entry.young else entry.latest
    first = _entered_at(cohorts, entry, high) if high <= entry.old else -1.0
    parts = 1 + int(min(abs(last - first) * cohorts.steepest[panel], _STEEPEST) / _FALL_PER_PIECE)
    half = (last - first) / parts / 2
    for part in range(parts):
        for node in range(len(_GAUSS)):
            local = last - half * (2 * part + 1 + _GAUSS[node])
            age = entry.old - _series(cohorts.development, panel, local)
            within = min(max(2 * (age - low) / (high - low) - 1, -1.0), 1.0)
            size = half * cohorts.halves[panel] * _WEIGHTS[node]
            size *= _surviving(cohorts, entry, local, basis) * _series(
                cohorts.factors, panel, local
            )
            _add(moments, 0, entry, size * _series(ages.series, piece, within), basis)
            if len(moments) > 1:
                slope = _slope(ages.series, piece, within) * 2 / (high - low)
                _add(moments, 1, entry, size * slope, basis)
        if parts > 1:
            left = cohorts.largest - entry.lost + _series(cohorts.hazards, panel, local)
            if not left >= math.log(abs(total + moments[0, entry.number, 0]) + 1e-300) - _FORGOTTEN:
                break
    # More development brings cohorts onto the piece at one end, and takes them off at the other.
    for side, local, cut in ((-1.0, last, low > entry.young), (1.0, first, high <= entry.old)):
        if cut and len(moments) > 1:
            size = _surviving(cohorts, entry, local, basis) * _series(cohorts.factors, panel, local)
            size *= cohorts.halves[panel] / _slope(cohorts.development, panel, local)
            _add(moments, 1, entry, -side * size * _series(ages.series, piece, side), basis)


@_inner
def _entered_at(cohorts: Cohorts, entry: _Entry, age: float) -> float:
    """The local time at which those of that age entered, by Newton's method within a bracket."""
    low, high, wanted = -1.0, entry.latest, entry.old - age
    local = low + (high - low) * wanted / (entry.old - entry.young)
    for _ in range(60 if cohorts.development.shape[1] > 2 else 0):
        miss = _series(cohorts.development, entry.panel, local) - wanted
        low, high = (low, local) if miss > 0 else (local, high)
        step = miss / _slope(cohorts.development, entry.panel, local)
        if abs(step) < 1e-14:
            break
        local = local - step if low < local - step < high else (low + high) / 2
    return local


@_inner
def _surviving(cohorts: Cohorts, entry: _Entry, local: float, basis: Floats) -> float:
    """What is left of the cohort that entered at `local`. It fills in the `basis` there."""
    basis[0], basis[1], panel = 1.0, local, entry.panel
    for order in range(2, DEGREE + 2):
        basis[order] = 2 * local * basis[order - 1] - basis[order - 2]
    exponent = cohorts.hazards[panel, DEGREE + 1] * basis[DEGREE + 1] - entry.lost
    for order in range(DEGREE + 1):
        exponent += (cohorts.sizes[panel, order] + cohorts.hazards[panel, order]) * basis[order]
    return math.exp(exponent)


@_inner
def _add(moments: Floats, layer: int, entry: _Entry, size: float, basis: Floats) -> None:
    for order in range(DEGREE + 2):
        moments[layer, entry.number, order] += size * basis[order]


@_inner
def _series(coefficients: Floats, row: int, local: float) -> float:
    """A Chebyshev series by Clenshaw's recurrence."""
    later, latest = 0.0, 0.0
    for order in range(coefficients.shape[1] - 1, 0, -1):
        later, latest = coefficients[row, order] + 2 * local * later - latest, later
    return coefficients[row, 0] + local * later - latest


@_inner
def _slope(coefficients: Floats, row: int, local: float) -> float:
    """The derivative of a Chebyshev series, which is a series of the second kind."""
    later, latest = 0.0, 0.0
    for order in range(coefficients.shape[1] - 1, 0, -1):
        later, latest = order * coefficients[row, order] + 2 * local * later - latest, later
    return later


@jit()
def older_too(rows: Indices, sizes: Floats) -> Floats:
    """Add to each entry the older entries of its row, in place."""
    for entry in range(len(rows) - 2, -1, -1):
        if rows[entry] == rows[entry + 1]:
            sizes[entry] += sizes[entry + 1]
    return sizes
