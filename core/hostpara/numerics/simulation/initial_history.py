"""What came before a run: constant densities, nobody, or a function of time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from hostpara.describe.system import System
from hostpara.errors import ComputationError, InputError
from hostpara.numerics.integrator.constant_history import DAMPING, VALUE
from hostpara.numerics.integrator.engine import (
    EXTINCT,
    ROUND_OFF,
    Engine,
    Floats,
    Status,
)
from hostpara.numerics.integrator.entry_points import LOAD, SETTLE, flow
from hostpara.numerics.integrator.radau import NODES
from hostpara.numerics.simulation.held_history import settle_on_thresholds

HistoryFunction: TypeAlias = Callable[[float], Mapping[str, float]]

#: A history function is scanned at so many even times. Only what lies between two can be missed.
SCANNED = 2**15
_MOST_PIECES = 200_000
_NARROWEST = 1e-12  # of the history's length: a piece that holds a jump
_FITTED, _CHECKED = chebyshev.chebpts1(NODES), chebyshev.chebpts2(NODES + 1) * (1 - 1e-9)
_FIT = np.linalg.inv(polynomial.polyvander(_FITTED, NODES - 1))


def stand(engine: Engine, system: System, densities: Mapping[str, float] | None) -> None:
    """Give the engine the past of stages that have always stood at these densities; or no past."""
    if densities is None:
        flow(engine, np.empty(0), np.empty((0, 0, 0)), np.empty(0), np.empty((0, 0)), LOAD)
        return
    count = len(system.passages)
    levels, known = np.zeros((3, 3 * count)), densities
    levels[DAMPING] = levels[VALUE, 2 * count :] = 1
    engine.compartments["start"][: len(system.states)] = [
        known.get(s.name, 0) for s in system.states
    ]
    given = np.array(
        [known.get(p.name, 0 if p.adult else math.nan) for p in system.passages], float
    )

    def settle() -> int:
        return flow(engine, np.empty(0), np.empty((0, 0, 0)), given, levels.copy(), SETTLE)

    status = settle()
    if status == Status.STALLED and settle_on_thresholds(engine, settle):
        return
    if status != Status.ARRIVED:
        causes = {
            Status.UNBOUNDED: "a stage neither develops nor dies, so it would be infinite",
            Status.UNDEFINED: "a rate is undefined at those densities",
        }
        raise ComputationError(
            "No juveniles agree with adults that have always stood at these densities: "
            f"{causes.get(Status(status), 'the iteration did not settle')}. Use history=empty."
        )


def densities_at(history: HistoryFunction, names: Sequence[str], times: Floats) -> Floats:
    """The history's densities, in one more axis than the times have."""
    known, rows = set(names), []
    for time in times.ravel().tolist():
        given = history(time)
        if not isinstance(given, dict | Mapping):
            raise InputError(f"A history gives the adults' densities by name, not {given!r}.")
        if not known.issuperset(given):
            raise InputError.unknown("adult stage in the history", min(set(given) - known), names)
        rows.append([given.get(name, 0.0) for name in names])
    found = np.array(rows, dtype=float).reshape(times.size, len(names))
    for row, column in np.argwhere(~((found >= 0) & (found < np.inf)))[:1]:
        raise InputError(
            f"The history gives {names[column]} = {found[row, column]} at "
            f"t = {times.flat[row]:g}. It must be 0 or more."
        )
    return found.reshape(*times.shape, len(names))


def polynomial_pieces(
    history: HistoryFunction, names: Sequence[str], edges: Floats, rtol: float
) -> tuple[Floats, Floats]:
    """More edges, and between each two the history's polynomials, by stage and power.

    A piece is halved until it fits both its own test points and the scan, relative to its size.
    """
    length = edges[-1] - edges[0]
    scan = edges[0] + length * (np.arange(SCANNED) + 0.5) / SCANNED
    scanned = densities_at(history, names, scan)
    low, high, fits = edges[:-1], edges[1:], []
    lows: list[Floats] = []
    while len(low):
        if len(low) + sum(map(len, lows)) > _MOST_PIECES:
            raise InputError(
                f"The history function is too rough to follow to rtol = {rtol:g}. It must give the "
                "same density for the same time, and be smooth apart from some jumps."
            )
        middle, half = (low + high)[:, None] / 2, (high - low)[:, None] / 2
        values = densities_at(history, names, middle + half * _FITTED)
        terms = np.einsum("pn,ins->pis", _FIT, values - values[:, :1])
        terms[0] += values[:, 0]
        checked = densities_at(history, names, middle + half * _CHECKED)
        miss = np.abs(polynomial.polyval(_CHECKED, terms).swapaxes(1, 2) - checked).max(axis=1)
        piece = np.searchsorted(low, scan) - 1
        within = (piece >= 0) & (scan < high[piece])
        piece = piece[within]
        positions = (scan[within, None] - middle[piece]) / half[piece]
        fitted = polynomial.polyval(positions, terms[:, piece], tensor=False)
        np.maximum.at(miss, piece, np.abs(fitted - scanned[within]))
        blur = 8 * ROUND_OFF * length / half
        good = (miss <= rtol * values.max(axis=1) + blur * np.ptp(values, axis=1) + EXTINCT).all(1)
        done = good | (half[:, 0] < _NARROWEST * length)
        terms[0, ~good], terms[1:, ~good] = values[~good].mean(axis=1), 0
        lows.append(low[done])
        fits.append(np.moveaxis(terms[:, done], 0, 2))
        cuts = np.column_stack([low, middle, high])[~done]
        low, high = cuts[:, :2].ravel(), cuts[:, 1:].ravel()
    order = np.argsort(np.concatenate(lows))
    return np.append(np.concatenate(lows)[order], edges[-1]), np.concatenate(fits)[order]
