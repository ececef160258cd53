"""Iterating a map, with its releases."""

from __future__ import annotations

import numpy as np

from hostpara.errors import InputError
from hostpara.numerics.simulation import loops
from hostpara.numerics.simulation.engine import Engine, Status
from hostpara.numerics.transforms import Floats
from hostpara.results.progress import Advance

_PER_CALL = 400_000  # generations; Python sees Ctrl-C between calls


def iterate(
    engine: Engine,
    names: list[str],
    times: Floats,
    series: Floats,
    releases: list[tuple[float, str, float]],
    advance: Advance,
) -> tuple[Status, int]:
    """Fill `series` at `times`. Returns how the run ended, and how many samples it reached."""
    control = engine.control[0]
    start = round(control["time"])
    moments = np.array([*times, *(time for time, _, _ in releases)] if releases else times)
    if (np.abs(moments - np.rint(moments)) > 1e-9).any():
        raise InputError("A map has whole generations, so its times and releases must be whole.")
    last = round(times[-1]) - start
    every = np.zeros((len(names), last + 1))
    every[:, 0] = engine.y[: len(names)]
    added: dict[int, Floats] = {}
    for time, stage, amount in releases:
        added.setdefault(round(time) - start, np.zeros(len(names)))[names.index(stage)] += amount
    status = Status.ARRIVED
    for stop in sorted({*added, *range(0, last, _PER_CALL), last}):
        done = round(control["time"]) - start
        status = Status(loops.iterate(engine, every, done + 1, stop + 1))
        if status is not Status.ARRIVED:
            break
        every[:, stop] += added.get(stop, 0)
        advance(stop - done)
    every = every[:, : round(control["time"]) - start + 1]
    engine.y[: len(names)] = every[:, -1]
    engine.control["accepted"] += every.shape[1] - 1
    engine.tallies["peak"], engine.tallies["peak_time"] = every.max(1), start + every.argmax(1)
    engine.tallies["integral"] = every[:, :-1].sum(axis=1)
    reached = np.rint(times[times < control["time"] + 0.5]).astype(np.intp) - start
    series[:, : len(reached)] = every[:, reached]
    return status, len(reached)
