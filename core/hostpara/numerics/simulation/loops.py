"""The compiled entry points: integrating, finding a constant history, and iterating a map."""

from __future__ import annotations

import math
from typing import Any

from hostpara.numerics.simulation.compiling import (
    SOURCES,
    compiled,
    entry_point,
    inlined,
)
from hostpara.numerics.simulation.engine import INFLOW, PACE, Engine, Status
from hostpara.numerics.simulation.history import close_step, has_density, past_of
from hostpara.numerics.simulation.rates import call_model, set_time, start_afresh
from hostpara.numerics.simulation.references import by_reference
from hostpara.numerics.simulation.reporting import report
from hostpara.numerics.simulation.resting import settle_history
from hostpara.numerics.simulation.stepping import anchor, attempt, discard, move_on

#: A density above this has grown without bound; its square can still be represented.
UNBOUNDED = 1e140

_SHORTEST = 1e-14  # a step, relative to the time; across a jump one this short is taken anyway
_MOST_TINY_STEPS = 300
_MOST_AUDITS = 12  # failed in a row, after which the mismatch is taken for the quadrature's own
_NOISE = 3.0  # a smaller mismatch that a shorter step does not cure is round-off
_TABLE_NOISE = 1e-10  # of an inflow: by so much the far tail of a tabulated kernel can be negative
_WORTH_OVERLAP = 3.0  # a step must exceed the shortest lag by this factor to repay its passes
_SAFETY, _MOST_GROWTH = 0.8, 6.0


@compiled
def _integrate(engine: Engine, breaks: Any, times: Any, series: Any, most_steps: int) -> int:
    """Step to the last of the `breaks`, landing on each, and fill `series` at `times`."""
    control = engine.control[0]
    wanted, audits, status = control.step, 0, Status.RUNNING.value
    for _ in range(most_steps):
        if control.head - control.tail + 2 >= len(engine.steps):
            status = Status.FULL.value
            break
        room = breaks[control.next_break] - control.time
        shortest = _SHORTEST * abs(control.time) + 1e-200
        step = max(min(wanted, _while_pulses_leave(engine)), shortest)
        if control.shortest_lag < step < _WORTH_OVERLAP * control.shortest_lag:
            step = control.shortest_lag
        landing = room <= step * (1 + 1e-9)
        control.step = room if landing else min(step, max(room / 2, shortest))
        careful = control.careful
        error, passes = attempt(engine)
        forced = control.step <= shortest and careful
        if error <= 1 or (forced and error < math.inf):
            mismatch = anchor(engine, min(error, 1.0))
            audits = audits + 1 if mismatch > 1 else 0
            if 0 < audits <= (_MOST_AUDITS if mismatch > _NOISE else 1) and not forced:
                error = 100.0
        if not (error <= 1 or (forced and error < math.inf)):
            if forced:
                return (Status.UNBOUNDED if _racing(engine) else Status.UNDEFINED).value
            wanted = _retreat(engine, error, shortest)
            continue
        control.tiny_steps = control.tiny_steps + 1 if control.step < 100 * shortest else 0
        end = breaks[control.next_break] if landing else control.time + control.step
        report(engine, times, series, end)
        close_step(engine, end)
        move_on(engine)
        control.accepted += 1
        audits = 0
        growth = min(_growth(control, error), _MOST_GROWTH if passes < 5 else 1.0)
        wanted = max(control.step * growth, wanted * (control.step < step and growth > 1))
        control.fresh |= landing
        control.next_break += landing
        status = _check(engine)
        if status == Status.RUNNING.value and control.next_break == len(breaks):
            status = Status.ARRIVED.value
        if status != Status.RUNNING.value:
            break
    control.step = wanted
    return status


@inlined
def _while_pulses_leave(engine: Engine) -> float:
    """The longest step that cannot pass over a pulse's whole exit from a short stage."""
    longest = math.inf
    for number in range(len(engine.pulses)):
        pulse = engine.pulses[number]
        k, passage = pulse.passage, engine.passages[pulse.passage]
        age = past_of(engine, engine.control[0].head, k).clock[0] - pulse.clock
        if has_density(passage) and age < passage.span:
            pace = engine.outputs[0, PACE * len(engine.passages) + k]
            longest = min(longest, passage.mean / pace) if pace > 0 else longest
    return longest


@inlined
def _growth(control: Any, error: float) -> float:
    """A proportional-integral rule, which damps the swings of a step at its limit of stability."""
    root = math.sqrt(math.sqrt(math.sqrt(error + 1e-12)))
    growth = _SAFETY * control.memory / root
    control.memory = math.sqrt(math.sqrt(max(root, 0.5)))
    return growth


@inlined
def _retreat(engine: Engine, error: float, shortest: float) -> float:
    """A shorter step to try after a rejected one."""
    control = engine.control[0]
    control.rejected += 1
    if not error < 1e100 or control.step <= shortest:
        discard(engine)
        return 0.1 * control.step
    return control.step * max(0.8 * error ** (-1 / 6), 0.1)


@inlined
def _racing(engine: Engine) -> bool:
    """Whether some density would grow by a hundredth within the shortest step there is."""
    control = engine.control[0]
    start_afresh(engine)
    for at in range(control.used):
        if engine.y[at] < 100 * control.step * engine.outputs[0, control.slopes + at] < math.inf:
            return engine.y[at] > 0
    return False


@inlined
def _check(engine: Engine) -> int:
    control, rates, count = engine.control[0], engine.outputs[0], len(engine.passages)
    for group in range(engine.sizes.shape[1]):
        if engine.sizes[1, group] > UNBOUNDED:
            return Status.UNBOUNDED.value
    noise = 0.0
    for k in range(count):
        noise = max(noise, _TABLE_NOISE * abs(rates[INFLOW * count + k]))
    for at in range(control.states):
        if engine.y[at] == 0 and engine.end[at] < 0 and rates[control.slopes + at] < -noise:
            control.culprit = at
            return Status.NEGATIVE.value
    for k in range(count):
        for at in (INFLOW * count + k, PACE * count + k):
            if rates[at] < 0 and not engine.passages[k].signed:
                control.culprit = control.states + at
                return Status.NEGATIVE.value
    return Status.STALLED.value if control.tiny_steps > _MOST_TINY_STEPS else Status.RUNNING.value


@inlined
def _iterate(engine: Engine, series: Any, first: int, last: int) -> int:
    """Fill these generations of `series`, each from the one before."""
    control = engine.control[0]
    for generation in range(first, last):
        for at in range(control.states):
            engine.inputs[control.variables + at] = series[at, generation - 1]
        set_time(engine, control.time)
        call_model(engine, 0)
        for at in range(control.states):
            control.culprit, value = at, engine.outputs[0, at]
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
        return _integrate(by_reference(engine), breaks, times, series, most_steps)

    def settle(engine: Engine, given: Any, levels: Any) -> int:
        _ = sources
        return settle_history(by_reference(engine), given, levels)

    def iterate(engine: Engine, series: Any, first: int, last: int) -> int:
        _ = sources
        return _iterate(by_reference(engine), series, first, last)

    def evaluate(engine: Engine) -> None:
        _ = sources
        start_afresh(by_reference(engine))

    return (
        entry_point(integrate, "the integrator"),
        entry_point(settle, "the search for a history"),
        entry_point(iterate, "the iteration of maps"),
        entry_point(evaluate, "the rates"),
    )


integrate, settle, iterate, evaluate = _entry_points(SOURCES)
