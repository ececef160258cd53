"""The loop of steps: choose a length, solve, judge the error, and accept or try again."""

from __future__ import annotations

import math

from hostpara.numerics.integrator.accepting import accept, take_stock
from hostpara.numerics.integrator.compiling import compiled, inlined
from hostpara.numerics.integrator.dense_output import report
from hostpara.numerics.integrator.discontinuities import next_echo, suspect_start
from hostpara.numerics.integrator.engine import (
    SIMULTANEOUS,
    UNBOUNDED,
    Engine,
    Floats,
    Status,
)
from hostpara.numerics.integrator.error_control import step_error
from hostpara.numerics.integrator.guards import (
    cut_at_crossing,
    flip_at_start,
    leave_at_start,
)
from hostpara.numerics.integrator.iteration import (
    choose_method,
    is_held_back,
    loop_turns,
    needs_matrix,
    solve_step,
    unknowns_in,
)
from hostpara.numerics.integrator.lanes import (
    highest,
    load,
    maximum,
    minimum,
    set_column,
    spread,
    store,
)
from hostpara.numerics.integrator.noise import propagate_noise, shortest_step
from hostpara.numerics.integrator.passages import respond
from hostpara.numerics.integrator.pulses import deliver
from hostpara.numerics.integrator.radau import LAST, NODES, SHARES, STAGES
from hostpara.numerics.integrator.rates import evaluate
from hostpara.numerics.integrator.sliding import overshoots, sliding_error
from hostpara.numerics.integrator.sweeps import residual

_SAFETY, _MOST_GROWTH, _MOST_SHRINKING = 0.85, 5.0, 0.1
_MOST_RELIEF = 1.1
# With more turns round a loop of stages in one step, round-off would hide what changes slowly.
_MOST_TURNS = 1e7
_MOST_TINY_STEPS = 1000


@compiled
def integrate(
    engine: Engine, stops: Floats, signals: Floats, times: Floats, series: Floats, attempts: int
) -> int:
    """Step to the last of the `stops`, landing on each, and fill `series` at `times`.

    `signals[i]` holds the polynomials of the drivers between stops i and i + 1.
    """
    run, status = engine.run[0], Status.RUNNING.value
    for _ in range(attempts):
        status = _prepare(engine, len(stops))
        if status != Status.RUNNING.value:
            break
        stop = stops[run.next_stop]
        run.step = _choose_step(engine, stop - run.time)
        if run.forced or run.prescribed:
            _set_forcing(engine, stops, signals)
        error = _attempt(engine)
        if math.isnan(error):
            continue
        if error > 1:
            if run.step <= shortest_step(run):
                return _why_stuck(engine)
            _reject(engine, error)
            continue
        landing = run.step >= stop - run.time
        end = stop if landing else run.time + run.step
        report(engine, times, series, end)
        _plan_next(engine, error)
        signed = not overshoots(engine)
        accept(engine, end, landing)
        status = _check(engine, signed)
        if status != Status.RUNNING.value:
            break
    return status


@inlined
def _prepare(engine: Engine, stops: int) -> int:
    """Move the pulses that are due, and see whether there is a step to take."""
    run = engine.run[0]
    for k in range(len(engine.passages)):
        passage = engine.passages[k]
        if not passage.paced:
            passage.slack = SIMULTANEOUS * (abs(run.time) + passage.span)
    if needs_matrix(engine) or not deliver(engine):
        return Status.FULL.value
    if run.jumped:
        take_stock(engine)
    for number in range(len(engine.guards)):
        if engine.guards[number].due and stops > 1 and not run.prescribed:
            return Status.EVENT.value
    if run.tiny_steps > _MOST_TINY_STEPS:
        return Status.STALLED.value
    return (Status.ARRIVED if run.next_stop == stops else Status.RUNNING).value


@inlined
def _attempt(engine: Engine) -> float:
    """Solve the step, and return its error in tolerances.

    That is infinite if it was not solved, and NaN if it must be tried again because it was cut or
    a guard changed sides.
    """
    run, iteration = engine.run[0], engine.iteration[0]
    solved, divisible = solve_step(engine), run.step > shortest_step(run)
    if len(engine.guards) and flip_at_start(engine, solved):
        run.cut = 1.0
        return math.nan
    if run.cut < 1 and divisible:
        return math.nan
    run.cut, error = 1.0, math.inf
    if solved:
        respond(engine, False, True)
        propagate_noise(engine, not run.sliding)  # a side's noise must not blur thresholds
        error = max(step_error(engine), sliding_error(engine))
    if not run.sliding:  # which leaves no choice
        choose_method(iteration, run.time, unknowns_in(engine), is_held_back(engine) or not solved)
    if not divisible and error < math.inf:
        error = min(error, 1.0)
    if len(engine.guards) and error <= 1:
        residual(engine, True, False)  # so that the margins are those of the very solution
        evaluate(engine)
        if leave_at_start(engine):
            return math.nan
        cut_at_crossing(engine)
        if run.cut < 1 and divisible:
            return math.nan
        run.cut = 1.0
    return error


@inlined
def _reject(engine: Engine, error: float) -> None:
    """Failures in a row show something rough, for which the usual power is too mild."""
    run = engine.run[0]
    run.rejected, run.failures = run.rejected + 1, run.failures + 1
    factor = _SAFETY * error ** (-1 / 5) if error < math.inf else 0.5
    run.wanted = run.step * max(factor / run.failures**2, _MOST_SHRINKING)
    if run.abrupt:
        suspect_start(engine)


@inlined
def _plan_next(engine: Engine, error: float) -> None:
    """An estimate can be small by chance, so the length that the step before allowed counts too."""
    run = engine.run[0]
    allowed = run.step * _SAFETY * (error + 1e-30) ** (-1 / STAGES)
    longest = min(allowed, _MOST_RELIEF * run.allowed, _MOST_GROWTH * run.step)
    if is_held_back(engine):
        longest = min(longest, 0.95 * run.step)
    shortened = run.step < run.wanted and longest > run.step  # so it says little of longer ones
    run.allowed = max(allowed, run.wanted * shortened)
    run.wanted = min(
        max(longest, run.wanted * shortened), run.step * _MOST_TURNS / loop_turns(engine)
    )
    run.tiny_steps = run.tiny_steps + 1 if run.step < 1000 * shortest_step(run) else 0


@inlined
def _choose_step(engine: Engine, to_stop: float) -> float:
    """The length that error control wants, unless a stop or an echo comes first or soon after."""
    run = engine.run[0]
    shortest, cut_to = shortest_step(run), run.cut * run.step if run.cut < 1 else math.inf
    room, wanted = min(next_echo(engine), cut_to), max(run.wanted, shortest)
    if room > to_stop - SIMULTANEOUS * abs(run.time + to_stop) / 2 and cut_to >= to_stop:
        room = to_stop
    step = room if room <= 1.05 * wanted else min(wanted, room / 2)
    return min(max(step, shortest), to_stop)


@compiled
def _set_forcing(engine: Engine, stops: Floats, signals: Floats) -> None:
    """Set time and the drivers at the nodes, just inside the stops, where a formula may switch."""
    run = engine.run[0]
    begin, end = stops[run.next_stop - 1], stops[run.next_stop]
    length = end - begin
    low = min(SIMULTANEOUS * (abs(begin) or min(run.step, length)), length / 4)
    high = length - min(SIMULTANEOUS * (abs(end) or min(run.step, length)), length / 4)
    elapsed = minimum(maximum((run.time - begin) + run.step * load(SHARES), low), high)
    set_column(engine.inputs, run.first_signal - 1, begin + elapsed)
    positions, drivers = (
        elapsed * (2 / length) - 1.0,
        signals.shape[1] - run.states * run.prescribed,
    )
    for signal in range(signals.shape[1]):
        levels = spread(0.0)
        for power in range(signals.shape[2] - 1, -1, -1):
            levels = levels * positions + signals[run.next_stop - 1, signal, power]
        if signal < drivers:
            set_column(engine.inputs, run.first_signal + signal, levels)
        else:
            store(engine.tracks[signal - drivers].guess, maximum(levels, 0.0))


@inlined
def _check(engine: Engine, signed: bool) -> int:
    """Whether the run can go on from the step just taken. If `signed`, its rates' signs count."""
    run, rates, count = engine.run[0], engine.outputs[LAST], len(engine.passages)
    for at in range(run.states + count):
        if engine.tracks[at].trend[0] > UNBOUNDED:
            return Status.UNBOUNDED.value
    for at in range(run.states + 3 * count if signed else 0):
        if rates[at] < -engine.noise[at]:
            if at < run.states:
                negative = engine.tracks[at].nodes[0] == 0 and engine.inputs[LAST, at] == 0
                negative &= not run.prescribed
            else:
                kind, k = divmod(at - run.states, count)
                negative = kind != 1 and engine.passages[k].is_stage
            if negative:
                run.culprit = at
                return Status.NEGATIVE.value
    return Status.RUNNING.value


@inlined
def _why_stuck(engine: Engine) -> int:
    for at in range(len(engine.tracks)):
        if highest(load(engine.tracks[at].guess)) > UNBOUNDED:
            return Status.UNBOUNDED.value
    for node in range(NODES):
        for at in range(len(engine.noise)):
            if not abs(engine.rates[at, node]) < math.inf:
                return Status.UNDEFINED.value
    return Status.STALLED.value
