"""The compiled entry points: integrating, finding a constant history, and iterating a map."""

from __future__ import annotations

import math
from typing import Any

from hostpara.numerics.simulation.compiling import SOURCES, compiled, entry_point, inlined
from hostpara.numerics.simulation.engine import PROBE, SLOPES, TERMS, Engine, Status
from hostpara.numerics.simulation.history import close_step, rise, slope
from hostpara.numerics.simulation.rates import call_model, set_time, take_stages
from hostpara.numerics.simulation.resting import settle_history
from hostpara.numerics.simulation.stepping import anchor, attempt, move_on

#: A density above this has grown without bound; its square can still be represented.
UNBOUNDED = 1e140

_SHORTEST = 1e-14  # a step, relative to the time; across a jump one this short is taken anyway
_MOST_TINY_STEPS = 300
_MOST_AUDITS = 12  # failed in a row, after which the mismatch is taken for the quadrature's own
_WORTH_OVERLAP = 3.0  # a step must exceed the shortest lag by this factor to repay its passes


@compiled
def _integrate(engine: Engine, breaks: Any, times: Any, series: Any, most_steps: int) -> int:
    """Step to the last of the `breaks`, landing on each, and fill `series` at `times` on the way."""
    control = engine.control[0]
    wanted, audits = control.step, 0
    for _ in range(most_steps):
        if control.head - control.tail + 2 >= len(engine.steps):
            control.step = wanted
            return Status.FULL.value
        room = breaks[control.next_break] - control.time
        shortest = _SHORTEST * abs(control.time) + 1e-200
        step = max(wanted, shortest)
        if control.shortest_lag < step < _WORTH_OVERLAP * control.shortest_lag:
            step = control.shortest_lag
        landing = room <= step * (1 + 1e-9)
        control.step = room if landing else min(step, max(room / 2, shortest))
        error, passes = attempt(engine)
        forced = control.step <= shortest
        if error <= 1 or (forced and error < math.inf):
            audits = audits + 1 if anchor(engine, min(error, 1.0)) > 1 else 0
            if 0 < audits <= _MOST_AUDITS and not forced:
                error = 100.0
        if not (error <= 1 or (forced and error < math.inf)):
            if forced:
                return Status.UNDEFINED.value
            wanted = _retreat(engine, error)
            continue
        control.tiny_steps = control.tiny_steps + 1 if control.step < 100 * shortest else 0
        end = breaks[control.next_break] if landing else control.time + control.step
        _report(engine, times, series, end)
        close_step(engine, end)
        move_on(engine)
        control.accepted += 1
        growth = min(
            0.85 * math.sqrt(math.sqrt(math.sqrt(1 / (error + 1e-12)))), 6.0 if passes < 5 else 1.0
        )
        wanted = max(control.step * growth, wanted * (control.step < step and growth > 1))
        control.fresh |= landing
        control.next_break += landing
        status = _check(engine)
        if status == Status.RUNNING.value and control.next_break == len(breaks):
            status = Status.ARRIVED.value
        if status != Status.RUNNING.value:
            control.step = wanted
            return status
    control.step = wanted
    return Status.RUNNING.value


@inlined
def _retreat(engine: Engine, error: float) -> float:
    """A shorter step to try after a rejected one."""
    control = engine.control[0]
    control.rejected += 1
    control.fresh = 1
    for at in range(len(engine.y)):
        for stage in range(SLOPES):
            engine.slopes[at, stage] = 0.0  # NaN would outlive its weight of zero
    return control.step * (max(0.8 * error ** (-1 / 6), 0.1) if error < math.inf else 0.1)


@inlined
def _check(engine: Engine) -> int:
    control, count = engine.control[0], len(engine.passages)
    for group in range(engine.sizes.shape[1]):
        if engine.sizes[1, group] > UNBOUNDED:
            return Status.UNBOUNDED.value
    for at in range(control.states):
        if engine.y[at] == 0 and engine.trial[at] < 0 and engine.slopes[at, 0] < 0:
            control.culprit = at
            return Status.NEGATIVE.value
    for k, passage in enumerate(engine.passages):
        for at in (control.states + k, control.states + 2 * count + k):  # inflow and pace
            if not passage.signed and engine.outputs[at] < 0:
                control.culprit = at
                return Status.NEGATIVE.value
    return Status.STALLED.value if control.tiny_steps > _MOST_TINY_STEPS else Status.RUNNING.value


@inlined
def _report(engine: Engine, times: Any, series: Any, end: float) -> None:
    """Add the step to the samples and the tallies. A sample at its very end is left for the next."""
    control, densities = engine.control[0], engine.densities
    for at in range(len(densities)):
        for power in range(TERMS):
            densities[at, power] = 0.0
    for at in range(len(engine.y)):
        if engine.counted[at] >= 0:
            for power in range(TERMS):
                densities[engine.counted[at], power] += engine.curves[at, power]
    first = last = control.next_output
    while last < len(times) and times[last] < end - 1e-13 * abs(end):
        last += 1
    control.next_output = last
    for at in range(len(densities)):
        _tally(engine.tallies[at], densities[at], control.time, control.step)
        for sample in range(first, last):
            share = (times[sample] - control.time) / control.step
            series[at, sample] = densities[at, 0] + rise(densities[at], share)
    if len(series) > len(densities):
        _report_outflows(engine, times, series, first, last)


@compiled
def _report_outflows(engine: Engine, times: Any, series: Any, first: int, last: int) -> None:
    control, count = engine.control[0], len(engine.passages)
    # The extra round returns to the end of the step, where the integrator expects to be.
    for sample in range(first, last + 1):
        share = (times[sample] - control.time) / control.step if sample < last else 1.0
        control.probe = max(share, 0.0)
        take_stages(engine, PROBE, PROBE + 1)
        for at in range(control.states + count, control.states + 2 * count * (sample < last)):
            series[at, sample] = engine.inputs[at] * engine.outputs[at + count]


@inlined
def _tally(tally: Any, terms: Any, time: float, step: float) -> None:
    area = 0.0
    for power in range(TERMS):
        area += terms[power] / (power + 1)
    tally.integral += step * area
    share = 1.0 if rise(terms, 1.0) > 0 else 0.0
    if terms[1] > 0 > slope(terms, 1.0) and terms[0] + 2 * terms[1] + abs(terms[2]) > tally.peak:
        low, high = 0.0, 1.0
        for _ in range(30):
            share = (low + high) / 2
            low, high = (share, high) if slope(terms, share) > 0 else (low, share)
    if terms[0] + rise(terms, share) > tally.peak:
        tally.peak, tally.peak_time = terms[0] + rise(terms, share), time + share * step


@compiled
def _iterate(engine: Engine, series: Any, first: int, last: int) -> int:
    """Fill these generations of `series`, each from the one before."""
    control = engine.control[0]
    for generation in range(first, last):
        for at in range(control.states):
            engine.inputs[at] = series[at, generation - 1]
        set_time(engine, control.time, control.states)
        call_model(engine)
        for at in range(control.states):
            control.culprit, value = at, engine.outputs[at]
            if not 0 <= value <= UNBOUNDED:
                failure = Status.UNBOUNDED if value > 0 else Status.NEGATIVE
                return (Status.UNDEFINED if math.isnan(value) else failure).value
            series[at, generation] = value
        control.time += 1
    return Status.ARRIVED.value


def _entry_points(sources: str) -> tuple[Any, ...]:
    """Each function mentions `sources`, which makes it part of the key of Numba's cache."""

    def integrate(engine: Engine, breaks: Any, times: Any, series: Any, most_steps: int) -> int:
        _ = sources
        return _integrate(engine, breaks, times, series, most_steps)

    def settle(engine: Engine, given: Any, levels: Any) -> int:
        _ = sources
        return settle_history(engine, given, levels)

    def iterate(engine: Engine, series: Any, first: int, last: int) -> int:
        _ = sources
        return _iterate(engine, series, first, last)

    def evaluate(engine: Engine) -> None:
        _ = sources
        take_stages(engine, 0, 1)

    return tuple(map(entry_point, (integrate, settle, iterate, evaluate)))


integrate, settle, iterate, evaluate = _entry_points(SOURCES)
