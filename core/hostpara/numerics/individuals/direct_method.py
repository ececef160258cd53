"""Compiled: Gillespie's direct method, with durations that end on schedule, and with thinning.

The reactions' total rate is constant until something happens, or a cell ends. It uses up a unit
exponential variate, and when that is spent a reaction is chosen in proportion to its rate. Where a
rate changes with time its ceiling stands in, and the reaction then happens with the chance
rate/ceiling.
"""

from __future__ import annotations

import math

import numpy as np
from numba.extending import overload

from hostpara.describe.shares import ROUNDING
from hostpara.numerics.individuals.actions import anything_due, carry_out, first_turn
from hostpara.numerics.individuals.clocks import (
    development_at,
    evaluate,
    evaluate_at,
    fit_paces,
    time_of,
)
from hostpara.numerics.individuals.members import (
    enrol,
    give_broods,
    reading,
    remove_first,
    remove_victim,
    uniform,
)
from hostpara.numerics.individuals.state import NONE, SLACK, State, Status
from hostpara.numerics.integrator import shortcut
from hostpara.numerics.integrator.compiling import EntryPoint, _uncounted, inlined

_WORK_PER_CALL = 500_000  # turns of the loop; Python sees Ctrl-C and shows progress between calls
_BURST = 32  # reactions in a turn, where nothing need be looked at between them
_OVERSHOOT = 1e-6  # of a ceiling: far more than the round-off by which a rate can pass it


def _borrowed(state):  # type: ignore[no-untyped-def]
    """The state as views whose references are not counted, which would take most of the time."""
    return state


@overload(_borrowed)
def _compiled_borrowed(state):  # type: ignore[no-untyped-def]
    if shortcut.applies():  # which counts none
        return lambda state: state
    return lambda state: State(*_uncounted(state[:]))


def _advance(given: State, stop: float) -> int:
    """Go on to `stop`, whose own samples are not yet taken, or until Python is needed."""
    state = _borrowed(given)
    run = state.run[0]
    run.horizon = run.time
    for _ in range(_WORK_PER_CALL):
        if run.alive > run.limit:
            return Status.CROWDED.value
        status = enrol(state) if run.waiting else Status.RUNNING.value
        if status != Status.RUNNING.value:
            return status
        if _anyone_due(state):
            if not _let_leave(state):
                return Status.BAD_BROOD.value
            continue
        arrived = run.time >= run.horizon
        if arrived:
            _enter_cell(state)
        if anything_due(state, arrived):
            if not carry_out(state):
                return Status.BAD_CHANGE.value
            continue
        if arrived:
            if run.time >= stop * (1 - SLACK):
                return Status.ARRIVED.value
            _take_samples(state)
        if len(state.clocks) and run.time >= run.fit_end and not fit_paces(state):
            return Status.BAD_PACE.value
        if arrived or len(state.clocks):
            run.horizon = min(stop, state.times[run.sample], state.edges[run.cell + 1], run.fit_end)
            run.horizon = min(run.horizon, state.timetable[run.entry].time)
        status = _next_reactions(state)
        if status != Status.RUNNING.value:
            return status
    return Status.RUNNING.value


@inlined
def _next_reactions(state: State) -> int:
    """One reaction or, where none can affect durations or conditions, a burst of them."""
    run, alone = state.run[0], not len(state.aged) and not len(state.truths)
    for _ in range(_BURST if alone else 1):
        total = _total_rate(state)
        if not total < math.inf:
            return Status.BAD_TOTAL.value
        if not _wait(state, total, alone):
            break
        status = _react(state, total)
        if status != Status.RUNNING.value or run.alive > run.limit:
            return status
    return Status.RUNNING.value


@inlined
def _is_due(state: State, row: int) -> bool:
    stage = state.stages[state.aged[row]]
    return stage.count > stage.waiting and state.heaps[row, 0] <= reading(state, stage) * (
        1 + SLACK
    )


@inlined
def _anyone_due(state: State) -> bool:
    due = False
    for row in range(len(state.aged)):
        due |= _is_due(state, row)
    return due


@inlined
def _let_leave(state: State) -> bool:
    """All whose durations end now leave together, and their broods see the densities before."""
    run, evaluated = state.run[0], False
    for row in range(len(state.aged)):
        reaction = state.reactions[state.stages[state.aged[row]].leaving]
        if reaction.varies and not evaluated and _is_due(state, row):
            evaluate_at(state, run.time, run.values, state.values)
            evaluated = True
    for row in range(len(state.aged)):
        reaction = state.reactions[state.stages[state.aged[row]].leaving]
        while _is_due(state, row) and run.alive <= run.limit:
            remove_first(state, reaction.source)
            if not give_broods(state, reaction):
                return False
            _note_change(state)
    return True


@inlined
def _note_change(state: State) -> None:
    run = state.run[0]
    run.happened += 1
    if run.paces_see_densities:
        run.fit_end = run.time


@inlined
def _enter_cell(state: State) -> None:
    run, first = state.run[0], len(state.inputs) - state.bounds.shape[1]
    while run.cell + 1 < len(state.bounds) and run.time >= state.edges[run.cell + 1] * (1 - SLACK):
        run.cell += 1
        if len(state.clocks):
            run.fit_end = run.time
    for column in range(state.bounds.shape[1]):
        state.inputs[first + column] = state.bounds[run.cell, column]


@inlined
def _take_samples(state: State) -> None:
    run = state.run[0]
    while state.times[run.sample] <= run.time:
        for stage in range(state.counts.shape[1]):
            state.counts[run.sample, stage] = state.stages[stage].count
        run.sample += 1


@inlined
def _total_rate(state: State) -> float:
    """The sum of the ceilings over all individuals; infinite if one is negative or undefined."""
    run, total = state.run[0], 0.0
    evaluate(state, run.ceilings, state.ceilings)
    for number in range(len(state.ceilings)):
        reaction, ceiling = state.reactions[number], state.ceilings[number]
        count = state.stages[reaction.source].count
        rate = ceiling * count
        if rate >= 0:
            total += rate
        elif count and not ceiling >= -ROUNDING:
            total = math.inf
        reaction.cumulative = total
    return total


@inlined
def _wait(state: State, total: float, alone: bool) -> bool:
    """Move on to whatever comes first, and say whether that is a reaction."""
    run = state.run[0]
    reacts_at = run.time + run.hazard / total
    until = reacts_at if reacts_at < run.horizon else run.horizon
    if not alone:
        until = _move_clocks(state, until)
    reacts = until == reacts_at
    if reacts:
        run.hazard = -math.log(1 - uniform(run))
    else:
        run.hazard = max(run.hazard - total * (until - run.time), 0.0)
    run.time = until
    return reacts


@inlined
def _move_clocks(state: State, latest: float) -> float:
    """Move them to the first end of a duration or turn of a comparison, or to `latest`."""
    run, first = state.run[0], NONE
    until = first_turn(state, latest) if run.conditions_see_time else latest
    for row in range(len(state.aged)):
        stage, due = state.stages[state.aged[row]], state.heaps[row, 0]
        if stage.count and stage.clock == NONE:
            if due < until:
                until, first = due, NONE
        elif stage.count and development_at(run, state.clocks[stage.clock], until)[0] > due:
            until, first = time_of(run, state.clocks[stage.clock], due, until), row
    for number in range(len(state.clocks)):
        clock = state.clocks[number]
        clock.development = max(clock.development, development_at(run, clock, until)[0])
    if first != NONE:  # time has too few digits to hit the reading itself
        clock = state.clocks[state.stages[state.aged[first]].clock]
        clock.development = max(clock.development, state.heaps[first, 0])
    return until


@inlined
def _chosen(state: State, mark: float) -> np.uint64:
    """The first reaction whose cumulative rate exceeds the mark, by bisection without branches."""
    first, count, one = np.uint64(0), np.uint64(len(state.ceilings)), np.uint64(1)
    while count > one:
        half = count >> one
        first += half * np.uint64(state.reactions[first + half - one].cumulative <= mark)
        count -= half
    return first


@inlined
def _react(state: State, total: float) -> int:
    run = state.run[0]
    number = _chosen(state, uniform(run) * total)
    reaction = state.reactions[number]
    if reaction.thinned or reaction.varies:
        evaluate_at(state, run.time, run.values, state.values)
    if reaction.thinned:
        rate, ceiling = state.values[number], state.ceilings[number]
        if not -ROUNDING <= rate <= ceiling * (1 + _OVERSHOOT) + ROUNDING:
            run.culprit = number
            return Status.BAD_RATE.value
        if uniform(run) * ceiling >= rate:
            return Status.RUNNING.value
    remove_victim(state, reaction)
    _note_change(state)
    return Status.RUNNING.value if give_broods(state, reaction) else Status.BAD_BROOD.value


advance = EntryPoint(_advance, "the simulation of individuals")
