"""Compiled: events and releases, on their dates or when their conditions come true.

The rules are those of a deterministic run. All that is due at one instant happens in the model's
order, with the releases last, and then the conditions are judged again.
"""

from __future__ import annotations

from hostpara.numerics.individuals.clocks import evaluate_at
from hostpara.numerics.individuals.members import enter, kill, uniform
from hostpara.numerics.individuals.state import NONE, SLACK, State
from hostpara.numerics.integrator.compiling import compiled, inlined


@inlined
def anything_due(state: State, arrived: bool) -> bool:
    """Mark what is due now. Once `arrived` at a horizon, that includes what follows it at once."""
    run = state.run[0]
    due = len(state.truths) > 0 and _judge(state)
    if arrived:
        if run.conditions_see_time and run.judged <= run.time:
            run.judged = run.time * (1 + SLACK)
            due |= _judge(state)
        while state.timetable[run.entry].time <= run.time * (1 + SLACK):
            state.actions[state.timetable[run.entry].action].due += 1
            run.entry, due = run.entry + 1, True
    return due


@compiled
def _judge(state: State) -> bool:
    """Mark the events whose conditions hold now and did not before, and say if there are any."""
    run, due = state.run[0], False
    evaluate_at(state, max(run.time, run.judged), run.truths, state.truths)
    for number in range(len(state.actions)):
        action = state.actions[number]
        at, may_fire = action.condition, action.firings < action.most
        if at != NONE and may_fire and state.truths[at] > 0 and not state.held[at]:
            action.due, due = 1, True
    for at in range(len(state.truths)):
        state.held[at] = state.truths[at] > 0
    return due


@compiled
def carry_out(state: State) -> bool:
    """Do all that is due. False if a share or an amount makes no sense, or is too large."""
    run = state.run[0]
    for number in range(len(state.actions)):
        action = state.actions[number]
        for _ in range(action.due):
            evaluate_at(state, run.time, run.effects, state.effects)
            for at in range(action.first_change, action.end_change):
                change, effect = state.changes[at], state.effects[at]
                most = 1.0 if change.kills else (run.limit - run.alive) / run.size
                if not 0 <= effect <= most:
                    run.culprit = at
                    return False
                if change.kills:
                    kill(state, change.stage, effect)
                else:  # rounded at random, so that the mean is right
                    enter(state, change.stage, int(effect * run.size + uniform(run)))
        action.firings, action.due = action.firings + action.due, 0
    if run.paces_see_densities:
        run.fit_end = run.time
    return True


@compiled
def first_turn(state: State, latest: float) -> float:
    """When time alone turns a comparison, by bisection; or `latest` if none has turned by then."""
    run = state.run[0]
    low, high, time = max(run.time, run.judged), latest, latest
    while low < time <= high:
        evaluate_at(state, time, run.truths, state.truths)
        turned = False
        for at in range(len(state.truths)):
            turned |= state.held[at] != (state.truths[at] > 0)
        low, high = (low, time) if turned else (time, high)
        time = (low + high) / 2
        if time == high:
            break
    return high
