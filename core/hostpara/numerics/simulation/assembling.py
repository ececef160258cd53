"""Building the engine's arrays for a bound system."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hostpara.describe.formula import ONE, TIME, substitute, symbol
from hostpara.describe.system import BoundSystem, System
from hostpara.numerics.simulation import engine as e
from hostpara.numerics.simulation.compiling import addresses
from hostpara.numerics.simulation.realising import Realised
from hostpara.numerics.symbolic import Compiled, compile_formulas

_FIRST_RING = 64  # steps; a power of two, doubled whenever the history needs it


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


@functools.lru_cache(maxsize=256)
def model_code(system: System, paced: tuple[bool, ...]) -> tuple[Compiled, int, int]:
    """The model's machine code, and the two addresses that call it while it lives."""
    passages = system.passages
    paces = [p.pace or ONE if varies else ONE for p, varies in zip(passages, paced, strict=True)]
    outflows = {
        p.outflow: pace * symbol(p.outflow) for p, pace in zip(passages, paces, strict=True)
    }
    rates = [*(state.rate for state in system.states), *(p.inflow for p in passages)]
    formulas = (*(substitute(r, outflows) for r in rates), *(p.loss for p in passages), *paces)
    names = (*density_names(system), *outflows, TIME, *system.drivers, *system.inputs)
    code = compile_formulas(formulas, names)
    return code, *addresses(code)


def signals_of(bound: BoundSystem) -> list[Signal]:
    first = len(bound.system.states) + 2 * len(bound.system.passages) + 1
    signals = []
    for at, driver in enumerate(bound.drivers):
        times, values = driver.times, driver.values
        if driver.period is not None and times[-1] - times[0] < driver.period:
            times, values = np.append(times, times[0] + driver.period), np.append(values, values[0])
        signals.append(Signal(first + at, times, values, driver.period or 0.0))
    return signals


def signal_arrays(signals: Sequence[Signal]) -> dict[str, NDArray[Any]]:
    ends = np.cumsum([0, *(len(signal.times) for signal in signals)])
    rows = [
        (s.period, s.until, s.slot, a, b, a)
        for s, a, b in zip(signals, ends, ends[1:], strict=False)
    ]
    knots = [np.empty((0, 2)), *(np.column_stack([s.times, s.values]) for s in signals)]
    return {"drivers": np.array(rows, e.DRIVER), "knots": np.concatenate(knots)}


def assemble(
    bound: BoundSystem, kernels: Sequence[Realised], paced: tuple[bool, ...], rtol: float
) -> e.Engine:
    """An engine at time 0 with nobody in it, and no past."""
    system = bound.system
    states, count = len(system.states), len(system.passages)
    counted = list(range(states))
    groups = [system.species.index(state.species) for state in system.states]
    passages, parts, panel = [], [], 0
    for k, (passage, kernel) in enumerate(zip(system.passages, kernels, strict=True)):
        signed = passage.species is None
        group = (
            len(system.species) + k
            if passage.species is None
            else system.species.index(passage.species)
        )
        waiting = len(counted) if kernel.held else -1
        if kernel.held:
            counted += [states + k] + [-1] * (1 + paced[k])
        for part in kernel.parts:
            parts.append(
                (part.weight, part.lag, part.rate, 0.0, k, len(counted), part.length, 0, 0.0, 0.0)
            )
            counted += [states + k] * part.length
        groups += [group] * (len(counted) - len(groups))
        panels = (panel, panel + kernel.first_density, panel := panel + len(kernel.panels))
        passages.append(
            (kernel.held, kernel.span, 0, 0, 0, waiting, paced[k], signed, group, *panels, 0)
        )
    control = np.zeros(1, e.CONTROL)
    _, control["function"], control["data"] = model_code(system, paced)
    every = [part for kernel in kernels for part in kernel.parts]
    control["shortest_lag"] = min((part.lag for part in every if part.lag), default=math.inf)
    control["instant"] = sum(part.lag == part.length == 0 for part in every)
    control["states"], control["rtol"], control["fresh"], control["step"] = states, rtol, 1, 1
    size = len(counted)
    return e.Engine(
        control=control,
        passages=np.array(passages, e.PASSAGE),
        parts=np.array(parts, e.PART),
        panels=_joined([kernel.panels for kernel in kernels]),
        pulses=np.zeros(0, e.PULSE),
        **signal_arrays(signals_of(bound)),
        inputs=np.append(np.zeros(states + 2 * count + 1 + len(bound.drivers)), bound.values),
        outputs=np.zeros(states + 3 * count),
        y=np.zeros(size),
        trial=np.zeros(size),
        slopes=np.zeros((size, e.SLOPES)),
        inflows=np.zeros((count, e.PROBE + 1)),
        curves=np.zeros((size, e.TERMS)),
        scales=np.zeros(size),
        counted=np.array(counted, dtype=np.int64),
        groups=np.array(groups, dtype=np.int64),
        sizes=np.zeros((2, len(system.species) + count)),
        densities=np.zeros((states + count, e.TERMS)),
        tallies=np.zeros(states + count, e.TALLY),
        steps=np.zeros((_FIRST_RING, 3)),
        history=np.zeros((_FIRST_RING, count, 3, e.TERMS)),
        cohorts=np.zeros((_FIRST_RING, count, 2, e.COHORTS)),
    )


def _joined(panels: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """NumPy's own joining of records is slow enough to matter in a short run."""
    return np.concatenate([np.empty(0), *(part.view(float) for part in panels)]).view(e.PANEL)


def with_more_room(engine: e.Engine) -> e.Engine:
    control, size = engine.control[0], len(engine.steps)
    kept = np.arange(control["tail"], control["head"] + 1)
    rings = {}
    for name in ("steps", "history", "cohorts"):
        old = getattr(engine, name)
        rings[name] = np.zeros((2 * size, *old.shape[1:]))
        rings[name][kept % (2 * size)] = old[kept % size]
    return engine._replace(**rings)
