"""Building the engine's arrays for a bound system."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hostpara.describe.formula import evaluate
from hostpara.describe.system import BoundSystem, System
from hostpara.numerics.simulation import engine as e
from hostpara.numerics.simulation.model_code import (
    first_variable,
    is_steady,
    model_code,
    time_slot,
    totals,
)
from hostpara.numerics.simulation.realising import Realised
from hostpara.numerics.simulation.tableau import SHARES

_FIRST_RING = 32  # steps; a power of two, doubled whenever the history needs it


class Signal(NamedTuple):
    """A series that sets the input `slot` while time is below `until`."""

    slot: int
    times: NDArray[np.float64]
    values: NDArray[np.float64]
    period: float = 0.0
    until: float = math.inf


def density_names(system: System) -> list[str]:
    """The states and then the occupancies, as the engine orders them."""
    return [*(state.name for state in system.states), *(p.name for p in system.passages)]


def signals_of(bound: BoundSystem) -> list[Signal]:
    signals = []
    for slot, driver in enumerate(bound.drivers, start=time_slot(bound.system) + 1):
        times, values = driver.times, driver.values
        if driver.period is not None and times[-1] - times[0] < driver.period:
            times, values = np.append(times, times[0] + driver.period), np.append(values, values[0])
        signals.append(Signal(slot, times, values, driver.period or 0.0))
    return signals


def signal_arrays(signals: Sequence[Signal]) -> dict[str, NDArray[Any]]:
    rows, first = [], 0
    for s in signals:
        rows.append((s.period, s.until, s.slot, first, first + len(s.times), first))
        first += len(s.times)
    knots = [np.empty((0, 2)), *(np.column_stack([s.times, s.values]) for s in signals)]
    return {"drivers": np.array(rows, e.DRIVER), "knots": np.concatenate(knots)}


def set_parameters(engine: e.Engine, bound: BoundSystem) -> None:
    system, last = bound.system, first_variable(bound.system)
    engine.inputs[last - len(bound.values) : last] = bound.values
    values = dict(zip(system.inputs, bound.values.tolist(), strict=True))
    losses = [evaluate(p.loss, values) if is_steady(system, p) else 0.0 for p in system.passages]
    lost = np.array(losses)[engine.parts["passage"]] * engine.parts["lag"]
    engine.parts["survival"] = np.exp(np.minimum(-lost, 700))


def assemble(
    bound: BoundSystem, kernels: Sequence[Realised], paced: tuple[bool, ...], rtol: float
) -> e.Engine:
    """An engine at time 0 with nobody in it, and no past."""
    engine = copied(_blank(bound.system, tuple(kernels), paced, rtol))
    # The addresses are not kept with the blank, which may outlive the code.
    _, engine.control["function"], engine.control["data"] = model_code(bound.system, paced)
    set_parameters(engine, bound)
    return engine._replace(**signal_arrays(signals_of(bound))) if bound.drivers else engine


def copied(engine: e.Engine) -> e.Engine:
    """As bytes, since NumPy's own copying of records is slow enough to matter in a short run."""
    return e.Engine(*(np.ndarray(a.shape, a.dtype, bytearray(a.tobytes())) for a in engine))


@functools.lru_cache(maxsize=32)
def _blank(
    system: System, kernels: tuple[Realised, ...], paced: tuple[bool, ...], rtol: float
) -> e.Engine:
    states, count = len(system.states), len(system.passages)
    passages = _passages(system, kernels, paced)
    counted = [*range(states + count), *[-1] * len(totals(system, paced))]
    parts = []
    for k, kernel in enumerate(kernels):
        for part in kernel.parts:
            numbers = (part.weight, part.lag, part.rate, 1, 0)
            parts.append((0, *numbers, k, len(counted), part.length, 0))
            counted += [states + k] * part.length
    used = len(counted)
    counted += [-1] * (-used % e.LANES)
    size = len(counted)
    groups = [system.species.index(state.species) for state in system.states]
    groups += passages["group"].tolist()
    floors = np.full(size, -np.inf)
    floors[: states + count] = [0 if group < len(system.species) else -np.inf for group in groups]
    engine = e.Engine(
        control=_control(system, kernels, rtol),
        passages=passages,
        summaries=np.zeros(count, e.SUMMARY),
        parts=np.array(parts, e.PART),
        panels=np.concatenate([np.empty(0, e.PANEL), *(kernel.panels for kernel in kernels)]),
        pulses=np.zeros(0, e.PULSE),
        **signal_arrays([]),
        inputs=np.zeros(first_variable(system) + size),
        outputs=np.zeros((e.PROBE + 1, e.PASSAGE_OUTPUTS * count + size)),
        y=np.zeros(size),
        end=np.zeros(size),
        floors=floors,
        curves=np.zeros((size, e.TERMS)),
        scales=np.ones(size),
        emerging=np.zeros(states, dtype=bool),
        counted=np.array(counted, dtype=np.int64),
        groups=np.array([groups[at] for at in counted], dtype=np.int64),
        sizes=np.zeros((2, len(system.species) + count)),
        densities=np.zeros((states + count, e.TERMS)),
        tallies=np.zeros(states + count, e.TALLY),
        steps=np.zeros(_FIRST_RING, e.STEP),
        history=np.zeros((_FIRST_RING, count), e.PAST),
    )
    engine.inputs[e.HELD * count : (e.HELD + 1) * count] = passages["held"]
    engine.control["used"] = used
    return engine


def _passages(system: System, kernels: Sequence[Realised], paced: tuple[bool, ...]) -> NDArray[Any]:
    states, count = len(system.states), len(system.passages)
    place = {total: at for at, total in enumerate(totals(system, paced), start=states + count)}
    rows, panel = np.zeros(count, e.PASSAGE), 0
    for k, (row, passage, kernel) in enumerate(zip(rows, system.passages, kernels, strict=True)):
        row["held"], row["span"], row["waiting"] = kernel.held, kernel.span, states + k
        row["mean"] = min(kernel.mean, kernel.span)
        for kind in ("loss", "spared", "clock"):
            row[kind] = place.get((kind, k), -1)
        species = passage.species
        row["signed"] = species is None
        row["group"] = len(system.species) + k if species is None else system.species.index(species)
        row["first_panel"], row["first_density"] = panel, panel + kernel.first_density
        row["last_panel"] = panel = panel + len(kernel.panels)
    return rows


def _control(system: System, kernels: Sequence[Realised], rtol: float) -> NDArray[Any]:
    control = np.zeros(1, e.CONTROL)
    own, parts = control[0], [part for kernel in kernels for part in kernel.parts]
    own["shares"][: e.MOMENTS] = SHARES
    own["shortest_lag"] = min((part.lag for part in parts if part.lag), default=math.inf)
    own["instant"] = sum(part.lag == part.length == 0 for part in parts)
    only_lags = all(part.lag and not part.length for part in parts)
    own["plain"] = only_lags and not any(kernel.has_density for kernel in kernels)
    own["states"], own["variables"] = len(system.states), first_variable(system)
    own["slopes"] = e.PASSAGE_OUTPUTS * len(system.passages)
    own["rtol"], own["fresh"], own["step"], own["memory"] = rtol, 1, 1, 1
    own["changed"] = -math.inf
    return control


def with_more_room(engine: e.Engine) -> e.Engine:
    control, size = engine.control[0], len(engine.steps)
    kept = np.arange(control["tail"], control["head"] + 1)
    rings = {}
    for name in ("steps", "history"):
        old = getattr(engine, name)
        rings[name] = np.zeros((2 * size, *old.shape[1:]), old.dtype)
        rings[name][kept % (2 * size)] = old[kept % size]
    return engine._replace(**rings)
