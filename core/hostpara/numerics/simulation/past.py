"""The history of a run: constant, or given as a function of time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hostpara.describe.system import System
from hostpara.errors import ComputationError, InputError
from hostpara.numerics.simulation import loops
from hostpara.numerics.simulation.engine import Engine, Status
from hostpara.numerics.simulation.resting import DAMPING, PIECES_APART, VALUE

Past: TypeAlias = Callable[[float], Mapping[str, float]]

_MOST_KNOTS = 200_000


def stand(engine: Engine, system: System, adults: Mapping[str, float]) -> None:
    """Give the engine the past of adults that have always stood at these densities."""
    engine.y[: len(system.states)] = [adults.get(state.name, 0.0) for state in system.states]
    if not system.passages:
        return
    given = np.array([adults.get(p.name, 0.0) if p.adult else np.nan for p in system.passages])
    levels = np.zeros((3, 3 * len(given)))
    levels[DAMPING] = levels[VALUE, len(given) : 2 * len(given)] = 1
    spans = [span for span in engine.passages["span"].tolist() if span] or [1.0]
    head = engine.control["head"] = 1 + min(int(math.log(max(spans) / min(spans), PIECES_APART)), 5)
    engine.steps["start"][head] = engine.history["clock"][head, :, 0] = engine.control[0]["time"]
    status = loops.settle(engine, given, levels)
    if status != Status.ARRIVED:
        causes = {
            Status.UNBOUNDED: "a stage neither develops nor dies, so it would be infinite",
            Status.UNDEFINED: "a rate is undefined at those densities",
        }
        raise ComputationError(
            "No juveniles agree with adults that have always stood at these densities: "
            f"{causes.get(status, 'the iteration did not settle')}. Use history=empty."
        )


def densities_at(past: Past, names: Sequence[str], time: float) -> list[float]:
    given = past(time)
    if not isinstance(given, Mapping):
        raise InputError(f"A history gives the adults' densities by name, not {given!r}.")
    for name, value in given.items():
        if name not in names:
            raise InputError.unknown("adult stage in the history", name, names)
        if not 0 <= value < np.inf:
            raise InputError(
                f"The history gives {name} = {value} at t = {time:g}. It must be 0 or more."
            )
    return [float(given.get(name, 0.0)) for name in names]


def sample_past(
    past: Past, names: Sequence[str], start: float, rtol: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Times from `start` to 0 between which straight lines follow the history, and its values."""
    times = np.linspace(start, 0, 258)
    values = np.array([densities_at(past, names, time) for time in times.tolist()])
    coarse = np.ones(len(times) - 1, dtype=bool)
    while coarse.any() and len(times) < _MOST_KNOTS:
        at = np.flatnonzero(coarse)
        middles = (times[at] + times[at + 1]) / 2
        found = np.array([densities_at(past, names, time) for time in middles.tolist()])
        miss = np.abs(found - (values[at] + values[at + 1]) / 2)
        allowed = 4 * rtol * np.maximum(found, 1e-3 * values.max(axis=0))
        coarse[at] = (miss > allowed).any(axis=1) & (middles - times[at] > -1e-13 * start)
        coarse = np.insert(coarse, at + 1, coarse[at])
        times, values = np.insert(times, at + 1, middles), np.insert(values, at + 1, found, axis=0)
    return times, values
