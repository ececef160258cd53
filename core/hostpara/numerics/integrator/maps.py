"""Iterating a model in discrete time."""

from __future__ import annotations

import math
from typing import Any

from numpy.typing import NDArray

from hostpara.numerics.integrator.compiling import inlined
from hostpara.numerics.integrator.engine import UNBOUNDED, Floats, Run, Status
from hostpara.numerics.integrator.guards import turn_condition
from hostpara.numerics.integrator.rates import evaluate_row


@inlined
def iterate(
    run: Run, guards: NDArray[Any], inputs: Floats, outputs: Floats, drivers: Floats, series: Floats
) -> int:
    """Fill each row of `series` after the first from the one before, under that row's drivers."""
    for generation in range(len(series)):
        for at in range(run.states):
            inputs[0, at] = series[generation, at]
        inputs[0, run.first_signal - 1] = run.time
        for at in range(drivers.shape[1]):
            inputs[0, run.first_signal + at] = drivers[generation, at]
        evaluate_row(run, inputs, outputs, 0)
        due = False
        for number in range(len(guards)):
            turn_condition(guards[number], outputs[0, run.states + number], run.time)
            due |= guards[number].due
        if due or generation == len(series) - 1:
            return (Status.EVENT if due else Status.ARRIVED).value
        for at in range(run.states):
            run.culprit, density = at, outputs[0, at]
            if not 0 <= density <= UNBOUNDED:
                failure = Status.UNBOUNDED if density > 0 else Status.NEGATIVE
                return (Status.UNDEFINED if math.isnan(density) else failure).value
            series[generation + 1, at] = density
        run.time += 1
        run.accepted += 1
    return Status.ARRIVED.value
