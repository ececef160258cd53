"""The right-hand side: from the variables and the history to their slopes."""

from __future__ import annotations

import math
from typing import Any

from hostpara.numerics.simulation.compiling import call, compiled, inlined
from hostpara.numerics.simulation.engine import PROBE, SLOPES, Engine
from hostpara.numerics.simulation.history import convolve, look_back, rise
from hostpara.numerics.simulation.tableau import NODES, WEIGHTS

# Where a rate is 0/0 because species are absent, it is taken at this density of them, and counts
# as zero if it is then below the second number.
_VANISHING, _NEGLIGIBLE = 1e-30, 1e-9


@inlined
def weighted(slopes: Any, weights: Any) -> float:
    total = 0.0
    for stage in range(SLOPES):
        total += slopes[stage] * weights[stage]
    return total


@compiled
def take_stages(engine: Engine, first: int, last: int) -> None:
    """Evaluate these stages of the step, in turn. `PROBE` is on the dense solution."""
    control = engine.control[0]
    states, step, count = control.states, control.step, len(engine.passages)
    for part in engine.parts:
        if part.lag > 0:
            look_back(engine, part, first, last)
    for stage in range(first, last):
        share = control.probe if stage == PROBE else NODES[stage]
        if stage == PROBE:
            for at in range(len(engine.y)):
                engine.trial[at] = engine.curves[at, 0] + rise(engine.curves[at], share)
        else:
            for at in range(len(engine.y)):
                engine.trial[at] = engine.y[at] + step * weighted(engine.slopes[at], WEIGHTS[stage])
        _read_passages(engine, stage, share)
        for at in range(states):
            engine.inputs[at] = max(engine.trial[at], 0.0)
        set_time(engine, control.time + share * step, states + 2 * count)
        call_model(engine)
        if control.instant:
            _pass_at_once(engine)
        for k in range(count):
            engine.inflows[k, stage] = engine.outputs[states + k]
        if stage < SLOPES:
            _write_slopes(engine, stage)


@inlined
def set_time(engine: Engine, time: float, slot: int) -> None:
    """Set time, which is the input `slot`, and the drivers."""
    engine.inputs[slot] = time
    knots = engine.knots
    for driver in engine.drivers:
        if engine.control[0].time < driver.until:
            at, start = driver.cursor, knots[driver.first, 0]
            moment = start + (time - start) % driver.period if driver.period else max(time, start)
            if moment < knots[max(at - 8, driver.first), 0]:
                at = driver.first
            while at > driver.first and moment < knots[at, 0]:
                at -= 1
            while at < driver.last - 2 and moment > knots[at + 1, 0]:
                at += 1
            driver.cursor = at
            share = min((moment - knots[at, 0]) / (knots[at + 1, 0] - knots[at, 0]), 1.0)
            engine.inputs[driver.slot] = knots[at, 1] + share * (knots[at + 1, 1] - knots[at, 1])


@inlined
def call_model(engine: Engine) -> None:
    control = engine.control[0]
    call(control.function, control.data, engine.inputs, engine.outputs)
    total = 0.0
    for value in engine.outputs:
        total += value
    if math.isnan(total):
        _take_limit(engine)


@compiled
def _take_limit(engine: Engine) -> None:
    control, inputs, outputs = engine.control[0], engine.inputs, engine.outputs
    densities = control.states + len(engine.passages)
    for at in range(densities):
        if inputs[at] == 0:
            inputs[at] = _VANISHING
    call(control.function, control.data, inputs, outputs)
    # A state's rate, and a passage's inflow, have the same place among the outputs as its density.
    for at in range(densities):
        if inputs[at] == _VANISHING:
            inputs[at] = 0.0
            if abs(outputs[at]) < _NEGLIGIBLE:
                outputs[at] = 0.0


@inlined
def _read_passages(engine: Engine, stage: int, share: float) -> None:
    control, inputs, trial = engine.control[0], engine.inputs, engine.trial
    occupancies, outflows = control.states, control.states + len(engine.passages)
    for k, passage in enumerate(engine.passages):
        waiting = trial[passage.waiting] if passage.waiting >= 0 else 0.0
        leaving = 0.0
        if passage.brief or passage.first_density < passage.last_panel:
            first = passage.first_panel if passage.brief else passage.first_density
            clock = trial[passage.waiting + 2] if passage.paced else share * control.step
            leaving, staying = convolve(engine, k, first, share, trial[passage.waiting + 1], clock)
            if passage.brief:
                waiting = staying
                control.overlapped = 1
        inputs[occupancies + k], inputs[outflows + k], passage.leaving = waiting, leaving, leaving
    for part in engine.parts:
        k = part.passage
        if part.lag > 0:
            lost = part.lost[stage] + trial[engine.passages[k].waiting + 1]
            part.arriving = part.entered[stage] * math.exp(-lost) if lost else part.entered[stage]
            engine.passages[k].leaving += part.arriving
        if part.length:
            inputs[outflows + k] += part.rate * trial[part.first + part.length - 1]
            for at in range(part.first, part.first + part.length):
                inputs[occupancies + k] += trial[at]
        elif part.lag > 0:
            inputs[outflows + k] += part.arriving
    for k, passage in enumerate(engine.passages):
        if not passage.signed:
            inputs[occupancies + k] = max(inputs[occupancies + k], 0.0)
            inputs[outflows + k] = max(inputs[outflows + k], 0.0)


@compiled
def _pass_at_once(engine: Engine) -> None:
    """With a delay of zero the outflow is the inflow; each round carries it one stage further."""
    control = engine.control[0]
    for part in engine.parts:
        if part.lag == 0:
            part.arriving = 0.0
    for _ in range(control.instant):
        for part in engine.parts:
            if part.lag == 0 and part.length == 0:
                arriving = part.weight * engine.outputs[control.states + part.passage]
                outflow = control.states + len(engine.passages) + part.passage
                engine.inputs[outflow] += arriving - part.arriving
                part.arriving = arriving
        call_model(engine)


@inlined
def _write_slopes(engine: Engine, stage: int) -> None:
    slopes, outputs, trial = engine.slopes, engine.outputs, engine.trial
    inflows, count = engine.control[0].states, len(engine.passages)
    losses, paces = inflows + count, inflows + 2 * count
    for at in range(inflows):
        slopes[at, stage] = outputs[at]
    for driver in engine.drivers:  # a state that a history prescribes
        if driver.slot < inflows and engine.control[0].time < driver.until:
            slopes[driver.slot, stage] = 0.0
    for k, passage in enumerate(engine.passages):
        at = passage.waiting
        if at >= 0:
            inflow, loss, pace = outputs[inflows + k], outputs[losses + k], outputs[paces + k]
            balance = passage.held * inflow - pace * passage.leaving - loss * trial[at]
            slopes[at, stage] = 0.0 if passage.brief else balance
            slopes[at + 1, stage] = loss
            if passage.paced:
                slopes[at + 2, stage] = pace
    for part in engine.parts:
        if part.length:
            k = part.passage
            entering = part.arriving if part.lag > 0 else part.weight * outputs[inflows + k]
            speed = part.rate * outputs[paces + k]
            for at in range(part.first, part.first + part.length):
                slopes[at, stage] = entering - (speed + outputs[losses + k]) * trial[at]
                entering = speed * trial[at]
