"""The two compiled functions that Python calls."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from hostpara.numerics.integrator.compiling import EntryPoint, handle
from hostpara.numerics.integrator.constant_history import settle
from hostpara.numerics.integrator.engine import Engine, Floats, Status
from hostpara.numerics.integrator.guards import judge
from hostpara.numerics.integrator.loading import load_past
from hostpara.numerics.integrator.maps import iterate
from hostpara.numerics.integrator.stepping import integrate

SETTLE, LOAD, JUDGE = -1, -2, -3


def _flow(
    engine: Engine, stops: Floats, signals: Floats, times: Floats, series: Floats, count: int
) -> int:
    """`integrate`, or the job given as `count`. Apart, each would compile what they share."""
    held = handle(engine)
    if count == SETTLE:
        return settle(held, times, series)
    if count == LOAD:
        return load_past(held, series, signals)
    if count == JUDGE:  # at the one stop, after the pulses and jumps there
        held.run[0].next_stop = 1
    status = integrate(held, stops, signals, times, series, max(count, 1))
    if count == JUDGE and status == Status.ARRIVED.value:
        judge(held, stops[0])
    return status


def _map(
    run: NDArray[Any],
    guards: NDArray[Any],
    inputs: Floats,
    outputs: Floats,
    drivers: Floats,
    series: Floats,
) -> int:
    return iterate(run[0], guards, inputs, outputs, drivers, series)


flow = EntryPoint(_flow, "the integrator")
generations = EntryPoint(_map, "the iteration of maps")
