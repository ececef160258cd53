"""The juveniles that adults imply when they have always stood at the same densities."""

from __future__ import annotations

import math
from typing import Any

from hostpara.numerics.simulation.compiling import inlined
from hostpara.numerics.simulation.engine import CHAINED, SURVIVAL, Engine, Status
from hostpara.numerics.simulation.history import gather
from hostpara.numerics.simulation.quadrature import convolve
from hostpara.numerics.simulation.rates import start_afresh

_MOST_ROUNDS = 5000
_SETTLED = 1e-13
_FADED = 40.0  # where development has stopped, the past goes back until survival is e^-40

#: Each step of a constant past is this much shorter than the one before, so that round-off in a
#: long stage's ages does not swamp a short stage's.
PIECES_APART = 1000.0

#: The rows of `levels`, each with every passage's inflow, then pace, then loss.
VALUE, DAMPING, LAST_CHANGE = range(3)


@inlined
def settle_history(engine: Engine, given: Any, levels: Any) -> int:
    """Make the steps so far a past in which every passage has a constant inflow, loss and pace.

    Those depend on the juveniles that they produce, so they are iterated to a fixed point, each
    with its own damping. A passage with a `given` occupancy gets the inflow that sustains it.
    """
    control, count = engine.control[0], len(engine.passages)
    for round_number in range(_MOST_ROUNDS):
        if not _fill(engine, levels[VALUE]):
            return Status.UNBOUNDED.value
        start_afresh(engine)
        settled = True
        for at in range(3 * count):
            value, target = levels[VALUE, at], engine.outputs[0, at]
            if at < count and not math.isnan(given[at]):
                found = engine.y[control.states + at] + engine.inputs[CHAINED * count + at]
                target = value * given[at] / found if found > 0 else given[at]
            if not math.isfinite(target):
                return Status.UNDEFINED.value
            change = target - value
            settled &= abs(change) <= _SETTLED * abs(target)
            last, damping = levels[LAST_CHANGE, at], levels[DAMPING, at]
            overshot = change * last < 0 and abs(change) > 0.3 * abs(last) and round_number > 1
            levels[DAMPING, at] = damping / 2 if overshot else min(1.1 * damping, 1.0)
            levels[VALUE, at] = (
                target if levels[DAMPING, at] == 1 else value + levels[DAMPING, at] * change
            )
            levels[LAST_CHANGE, at] = change
        if settled:
            return Status.ARRIVED.value
    return Status.STALLED.value


@inlined
def _fill(engine: Engine, values: Any) -> bool:
    """Write the past and the variables for these levels; False if a stage would be infinite."""
    control, count = engine.control[0], len(engine.passages)
    length = 1e-100
    for k in range(count):
        inflow, pace, loss = values[k], values[count + k], values[2 * count + k]
        if inflow != 0 and pace <= 0 and loss <= 0:
            return False
        reach = engine.passages[k].span / pace if pace > 0 else _FADED / loss if loss > 0 else 0.0
        length = max(length, 1.01 * reach)
    for step in range(control.head):
        shorter = length / PIECES_APART if step + 1 < control.head else 0.0
        span = engine.steps[step]
        span.start, span.length = control.time - length, length - shorter
        span.inverse = 1 / span.length
        for k in range(count):
            past, pace, loss = engine.history[step, k], values[count + k], values[2 * count + k]
            past.inflow[0] = values[k]
            past.loss[0], past.loss[1] = -loss * length, loss * span.length
            past.clock[0], past.clock[1] = control.time - pace * length, pace * span.length
            gather(past, span.length)
        length = shorter
    for k in range(count):
        engine.y[control.states + k] = convolve(engine, k, SURVIVAL, 0.0, 0.0, 0.0)
    for number in range(len(engine.parts)):
        part = engine.parts[number]
        speed, loss = part.rate * values[count + part.passage], values[2 * count + part.passage]
        entering = part.weight * values[part.passage] * math.exp(-loss * part.lag)
        for at in range(part.first, part.first + part.length):
            engine.y[at] = entering / (speed + loss) if entering else 0.0
            entering = speed * engine.y[at]
    return True
