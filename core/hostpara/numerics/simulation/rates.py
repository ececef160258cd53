"""The right-hand side: from the variables and the history to their slopes."""

from __future__ import annotations

import math

from hostpara.numerics.simulation.compiling import call, compiled, inlined
from hostpara.numerics.simulation.engine import (
    CHAINED,
    DENSITY,
    FIRST_LOSS,
    LAGGED,
    LANES,
    LEAVING,
    LOSS,
    MOMENTS,
    OUTFLOW,
    PACE,
    PASSAGE_INPUTS,
    PROBE,
    STAGES,
    SURVIVAL,
    Engine,
)
from hostpara.numerics.simulation.history import has_density, look_back, rise
from hostpara.numerics.simulation.lanes import at_least, load, spread, store, weighing
from hostpara.numerics.simulation.quadrature import convolve
from hostpara.numerics.simulation.tableau import MOMENT, WEIGHTS

# Where a rate is 0/0 because species are absent, it is taken at this density of them, and counts
# as zero if it is then below the second number.
_VANISHING, _NEGLIGIBLE = 1e-30, 1e-9

_change = weighing(WEIGHTS)


@compiled
def take_stages(engine: Engine) -> None:
    """Evaluate the stages after the first in turn, once `look_back` has read their moments."""
    control, inputs, outputs = engine.control[0], engine.inputs, engine.outputs
    passages, y, floors = engine.passages, engine.y, engine.floors
    step, slopes, variables = control.step, control.slopes, control.variables
    plain = control.plain and not control.careful and not len(engine.drivers)
    for k in range(len(passages)):
        plain &= not passages[k].brief
    for stage in range(1, STAGES):
        for at in range(0, len(y), LANES):
            trial = load(y, at) + step * _change(stage, outputs, slopes + at)
            store(inputs, variables + at, at_least(trial, load(floors, at)))
        if plain:
            moment = MOMENT[stage]
            for k in range(len(passages)):
                inputs[k] = passages[k].lagged[moment]
            inputs[PASSAGE_INPUTS * len(passages)] = control.time + control.shares[moment] * step
            call(control.function, control.data, inputs, outputs[stage])
        else:
            _evaluate(engine, stage, MOMENT[stage])


@compiled
def start_afresh(engine: Engine) -> None:
    """Evaluate the first stage, from the variables as they stand."""
    control = engine.control[0]
    for at in range(0, len(engine.y), LANES):
        start = at_least(load(engine.y, at), load(engine.floors, at))
        store(engine.inputs, control.variables + at, start)
    _evaluate_at(engine, 0, 0.0)


@inlined
def probe(engine: Engine, share: float) -> None:
    """Evaluate the rates on the dense solution, into the row `PROBE`."""
    for at in range(len(engine.y)):
        value = engine.curves[at, 0] + rise(engine.curves[at], share)
        engine.inputs[engine.control[0].variables + at] = max(value, engine.floors[at])
    _evaluate_at(engine, PROBE, share)


@inlined
def _evaluate_at(engine: Engine, row: int, share: float) -> None:
    store(engine.control[0].shares, MOMENTS, spread(share))
    look_back(engine, MOMENTS, MOMENTS + 1)
    _evaluate(engine, row, MOMENTS)


@compiled
def _evaluate(engine: Engine, row: int, moment: int) -> None:
    """The rates of any system: with chains, densities, zero delays and drivers."""
    control = engine.control[0]
    _read_passages(engine, moment)
    set_time(engine, control.time + control.shares[moment] * control.step)
    for _ in range(control.instant):
        call_model(engine, row)
        _pass_at_once(engine, row)
    call_model(engine, row)
    _write_slopes(engine, row)


@inlined
def set_time(engine: Engine, time: float) -> None:
    """Set time and the drivers."""
    engine.inputs[PASSAGE_INPUTS * len(engine.passages)] = time
    knots = engine.knots
    for number in range(len(engine.drivers)):
        driver = engine.drivers[number]
        if engine.control[0].time < driver.until:
            at, start = driver.cursor, knots[driver.first, 0]
            laps = math.floor((time - start) / driver.period) if driver.period else 0
            moment = max(time - laps * driver.period, start)
            if moment < knots[max(at - 8, driver.first), 0]:
                at = driver.first
            while at > driver.first and moment < knots[at, 0]:
                at -= 1
            while at < driver.last - 2 and moment > knots[at + 1, 0]:
                at += 1
            driver.cursor = at
            share = min((moment - knots[at, 0]) / (knots[at + 1, 0] - knots[at, 0]), 1.0)
            engine.inputs[driver.slot] = knots[at, 1] + share * (knots[at + 1, 1] - knots[at, 1])


@compiled
def call_model(engine: Engine, row: int) -> None:
    """Call the model's code. Where a rate is 0/0 because species are absent, take its limit."""
    control, inputs, outputs = engine.control[0], engine.inputs, engine.outputs[row]
    states, count = control.states, len(engine.passages)
    call(control.function, control.data, inputs, outputs)
    undefined = False
    for at in range(control.slopes, control.slopes + states + count):
        undefined |= math.isnan(outputs[at])
    if not undefined:
        return
    control.careful = 1
    for at in range(states + count):
        if inputs[control.variables + at] == 0 and (
            at < states or inputs[CHAINED * count + at - states] == 0
        ):
            inputs[control.variables + at] = _VANISHING
    call(control.function, control.data, inputs, outputs)
    for at in range(states + count):
        if inputs[control.variables + at] == _VANISHING:
            inputs[control.variables + at] = 0.0
            if abs(outputs[control.slopes + at]) < _NEGLIGIBLE:
                outputs[control.slopes + at] = 0.0
            if at >= states and abs(outputs[at - states]) < _NEGLIGIBLE:
                outputs[at - states] = 0.0


@inlined
def _read_passages(engine: Engine, moment: int) -> None:
    control, inputs, count = engine.control[0], engine.inputs, len(engine.passages)
    trial, share = control.variables, control.shares[moment]
    for k in range(count):
        passage = engine.passages[k]
        lagged, leaving, clock = passage.lagged[moment], 0.0, share * control.step
        loss = (
            inputs[trial + passage.loss]
            if passage.loss >= 0
            else clock * inputs[FIRST_LOSS * count + k]
        )
        clock = inputs[trial + passage.clock] if passage.clock >= 0 else clock
        if has_density(passage):
            leaving = convolve(engine, k, DENSITY, share, loss, clock)
        if passage.brief:
            staying = convolve(engine, k, SURVIVAL, share, loss, clock)
            inputs[trial + passage.waiting] = max(staying, engine.floors[passage.waiting])
            lagged, leaving, control.overlapped = 0.0, leaving + lagged, 1
        inputs[LAGGED * count + k], inputs[CHAINED * count + k] = lagged, 0.0
        inputs[LEAVING * count + k] = inputs[OUTFLOW * count + k] = leaving
    for number in range(len(engine.parts)):
        part = engine.parts[number]
        k, passage = part.passage, engine.passages[part.passage]
        part.arriving = 0.0
        if part.length:
            if part.lag > 0:
                spared = inputs[trial + passage.spared] if passage.spared >= 0 else 0.0
                part.arriving = part.lagged[moment] * (1 + spared)
                inputs[LEAVING * count + k] += part.arriving
            first, chained = trial + part.first, 0.0
            for at in range(first, first + part.length):
                chained += inputs[at]
            inputs[CHAINED * count + k] += chained
            inputs[OUTFLOW * count + k] += part.rate * inputs[first + part.length - 1]
    for k in range(count):
        floor = engine.floors[engine.passages[k].waiting]
        inputs[CHAINED * count + k] = max(inputs[CHAINED * count + k], floor)
        inputs[OUTFLOW * count + k] = max(inputs[OUTFLOW * count + k], floor)


@inlined
def _pass_at_once(engine: Engine, row: int) -> None:
    """With a delay of zero the outflow is the inflow; each round carries it one stage further."""
    for number in range(len(engine.parts)):
        part = engine.parts[number]
        if part.lag == 0 and part.length == 0:
            arriving = part.weight * engine.outputs[row, part.passage]
            block = LAGGED if engine.passages[part.passage].clock >= 0 else OUTFLOW
            engine.inputs[block * len(engine.passages) + part.passage] += arriving - part.arriving
            part.arriving = arriving


@inlined
def _write_slopes(engine: Engine, row: int) -> None:
    """The slopes that the model's code does not give."""
    control, inputs, outputs = engine.control[0], engine.inputs, engine.outputs[row]
    slopes, count = control.slopes, len(engine.passages)
    for number in range(len(engine.drivers)):
        driver = engine.drivers[number]
        if driver.slot >= control.variables and control.time < driver.until:
            outputs[slopes + driver.slot - control.variables] = 0.0  # a history prescribes it
    for k in range(count):
        passage = engine.passages[k]
        if passage.brief:
            outputs[slopes + passage.waiting] = 0.0
        if passage.spared >= 0 and (passage.brief or not passage.held):
            outputs[slopes + passage.spared] = 0.0
    for number in range(len(engine.parts)):
        part = engine.parts[number]
        if part.length:
            entering = part.arriving if part.lag > 0 else part.weight * outputs[part.passage]
            speed = part.rate * outputs[PACE * count + part.passage]
            leaving = speed + outputs[LOSS * count + part.passage]
            for at in range(part.first, part.first + part.length):
                inside = inputs[control.variables + at]
                outputs[slopes + at], entering = entering - leaving * inside, speed * inside
