"""Thresholds that depend on densities, and the location of their crossings.

A guard watches the sign of a *margin*, which the model's code gives with the size of its terms.
Within a step each guard keeps its side, so the rates and the other margins stay smooth. A step is
cut at the first root of the polynomial through any margin, and is shortened if that is too
rough to be trusted. A guard has one of four roles:

- A COMPARISON is one inequality in the condition of an event.
- A CONDITION is the logic of those and of comparisons in time alone, which switch at stops. So it
  is constant within a step. Its event is `due` when it becomes true.
- A STEP is the argument of a `step` in the rates. Where both sides push towards its threshold, the
  solution slides along it, and the `step` takes the value between 0 and 1 that holds it there. That
  is Filippov's solution; see Dieci and Lopez, "Sliding motion in Filippov differential systems".
- A LANDMARK is a place where another margin may have a kink or a narrow peak.
"""

from __future__ import annotations

import math

import numpy as np

from hostpara.numerics.integrator.compiling import compiled, inlined
from hostpara.numerics.integrator.engine import (
    ROUND_OFF,
    SIMULTANEOUS,
    SPARE,
    Engine,
    Floats,
    Guard,
    Role,
)
from hostpara.numerics.integrator.lanes import Lanes, highest, load, lowest, spread, store, where
from hostpara.numerics.integrator.noise import shortest_step
from hostpara.numerics.integrator.polynomials import interpolate, largest, roughness, value
from hostpara.numerics.integrator.radau import LAST, NODES
from hostpara.numerics.integrator.rates import evaluate_row
from hostpara.numerics.integrator.sliding import (
    PROMPTNESS,
    measure_margin,
    reach_of,
    resolution_of,
    row_of,
    term_sizes,
    track_of,
)

_CHATTER = 1e4  # times that lateness, within which a second flip shows that the solution slides
_EQUALITY = 5e-301  # added to a margin, so that one of exactly zero counts as above zero
_EIGHTHS = np.arange(1.0, NODES + 1) / NODES
_MOST_OVERSHOOT = 1e-3  # of a side beyond [0, 1], however noisy it is: a pace must not be negative
_MOST_FAILURES = 4
_ROUNDS = 18  # each narrows a crossing eightfold
# A density that only approaches a threshold passes it by up to this share of the tolerance, so a
# comparison turns only beyond that. It must also stay turned when it is judged just after the same
# instant, which changes the time by about half so many times its round-off.
_OVERSHOOT, _INSTANT = 1e-4, 2 * SIMULTANEOUS / ROUND_OFF
# A ramp holds an oscillation about a threshold if it is so many times wider than the oscillation,
# over the smaller share of the time that the step spent on one side.
_ROOM = 8.0
# In tolerances: the roughness that error control leaves in two densities that are compared.
_SMOOTH = 40.0
# A rougher polynomial is trusted only if it stays so many times its roughness away from zero.
_CLEARANCE = 100.0
# A step so many times longer than the last may allege crossings in a flat margin that never come.
_FAR_LONGER = 20.0


@inlined
def holds(margin: float) -> bool:
    return margin > -_EQUALITY


@compiled
def _trespass(engine: Engine, number: int) -> Lanes:
    """How far the guard is on the wrong side, at each node."""
    guard, row = engine.guards[number], row_of(engine, number)
    if guard.sliding:
        side = load(track_of(engine, number).guess)
        return side - 1.0 if highest(side) + lowest(side) > 1 else 0.0 - side
    margin, rtol = load(engine.rates[row]) - guard.level + _EQUALITY, engine.run[0].rtol
    beyond = 0.0 - margin if guard.on else margin
    if guard.role == Role.STEP.value:
        return beyond
    if guard.role == Role.LANDMARK.value:
        return beyond - rtol * term_sizes(engine, number)
    overshoot = max(_OVERSHOOT * rtol, SIMULTANEOUS) * term_sizes(engine, number)
    return beyond - overshoot - _INSTANT * engine.noise[row]


@compiled
def set_side(engine: Engine, number: int, on: bool, sliding: bool) -> None:
    guard, track = engine.guards[number], track_of(engine, number)
    guard.on, guard.sliding, guard.known, track.used = on, sliding, True, sliding
    side = 0.5 if sliding else 1.0 if on else 0.0
    store(track.nodes, spread(side))
    store(track.trend, spread(0.0))
    track.trend[0], track.noise = side, 0.0
    for row in range(len(engine.inputs)):
        engine.inputs[row, len(engine.tracks) - len(engine.guards) + number] = side
    engine.iteration[0].unknowns, engine.run[0].sliding = 0, False
    for other in range(len(engine.guards)):
        engine.run[0].sliding |= engine.guards[other].sliding


@inlined
def _lateness(engine: Engine) -> float:
    run = engine.run[0]
    share = max(PROMPTNESS * run.rtol, 1e-11)
    return share * min(run.wanted, max(run.stride, 1e3 * run.step)) + 16 * ROUND_OFF * abs(run.time)


@compiled
def _flip(engine: Engine, number: int) -> None:
    """Change sides, or begin or cease to slide."""
    run, guard = engine.run[0], engine.guards[number]
    is_step, node = guard.role == Role.STEP.value, LAST if guard.crossed else 0
    margin = engine.rates[row_of(engine, number), node]
    if guard.sliding:
        _cease_sliding(engine, number, track_of(engine, number).guess[node] > 0.5, margin)
        return
    chatters = is_step and run.time - guard.flipped < _CHATTER * _lateness(engine)
    set_side(engine, number, not guard.on, chatters and guard.flipped < run.time)
    guard.ramp = 0.0
    if is_step:
        measure_margin(engine, number, node)
        if not guard.sliding:
            _slide_if_spiralling(engine, number)
    guard.level = margin if guard.sliding else guard.level
    guard.last_visit, guard.last_excursion = run.time - guard.flipped, guard.excursion
    guard.flipped, guard.excursion, guard.crossed, run.abrupt = run.time, 0.0, False, True
    run.tiny_steps += is_step


@compiled
def _cease_sliding(engine: Engine, number: int, on: bool, level: float) -> None:
    """Leave the threshold at this `level`, which is put just behind the margin.

    The end of a ramp, or a level that has drifted beyond the tolerance, gives way to the true
    threshold. Leaving does not count as a flip, so it takes two more for sliding to begin again.
    """
    run, guard = engine.run[0], engine.guards[number]
    set_side(engine, number, on, False)
    behind = resolution_of(engine, number, guard.scale)
    level = level if abs(level) < reach_of(engine, number) and not guard.ramp else 0.0
    guard.level = level - behind if on else level + behind
    guard.flipped, guard.crossed, run.abrupt = -math.inf, False, True


@inlined
def _slide_if_spiralling(engine: Engine, number: int) -> None:
    """Put a ramp in place of a step about whose threshold the margin swings within the tolerance.

    Where a step acts on its margin only through another density, the solution spirals into the
    threshold and switches ever faster. On the ramp it dies away at a constant frequency instead.
    """
    run, guard, track = engine.run[0], engine.guards[number], track_of(engine, number)
    visit = run.time - guard.flipped  # to the side that it has just left
    if not (0 < visit < math.inf and 0 < guard.last_visit < math.inf):
        return
    share_on = (guard.last_visit if guard.on else visit) / (visit + guard.last_visit)
    room = _ROOM * max(guard.excursion, guard.last_excursion)
    if room < reach_of(engine, number):
        set_side(engine, number, guard.on, True)
        guard.ramp, track.trend[0] = room / min(share_on, 1 - share_on), share_on
        store(track.nodes, spread(share_on))


@inlined
def turn_condition(guard: Guard, truth: float, time: float) -> None:
    """Take a condition's present truth. It is `due` if it was known to be false."""
    if math.isnan(truth):
        return
    on = truth > 0
    if on != guard.on:
        guard.flipped = time
    if not guard.known:
        guard.began_on = on
    elif on and not guard.on:
        guard.due = True
    guard.on, guard.known = on, True


@compiled
def judge(engine: Engine, time: float) -> None:
    """Judge the comparisons and conditions at the tracks' present values, and at this time.

    The drivers are those of the last node. A comparison may hold another, and so they are judged
    again until none changes.
    """
    run, inputs, found = engine.run[0], engine.inputs[SPARE], engine.outputs[SPARE]
    for at in range(len(inputs)):
        inputs[at] = engine.inputs[LAST, at]
    for at in range(len(engine.tracks)):
        inputs[at] = engine.tracks[at].trend[0]
    inputs[run.first_signal - 1] = time
    for _ in range(len(engine.guards)):
        evaluate_row(run, engine.inputs, engine.outputs, SPARE)
        changed = False
        for number in range(len(engine.guards)):
            guard, row = engine.guards[number], row_of(engine, number)
            if guard.role == Role.COMPARISON.value and not math.isnan(found[row]):
                guard.margin, guard.scale = found[row], found[row + len(engine.guards)]
                if holds(guard.margin) != guard.on:
                    changed = True
                    _flip(engine, number)
                guard.known = True
        if not changed:
            break
    for number in range(len(engine.guards)):
        if engine.guards[number].role == Role.CONDITION.value:
            turn_condition(engine.guards[number], found[row_of(engine, number)], run.time)


@inlined
def pass_thresholds(engine: Engine, landing: bool) -> None:
    """Flip what was crossed at the end of the accepted step, which may be `landing` on a stop.

    A margin that starts on its threshold may need a longer step than the lateness to leave it by
    more than round-off. So while a crossing that seemed imminent fails to come, cut steps double.
    """
    run, turned = engine.run[0], landing
    for number in range(len(engine.guards)):
        guard = engine.guards[number]
        guard.shortest = 2 * run.step if guard.imminent and not guard.crossed else 0.0
        guard.imminent = False
        margin = load(engine.rates[row_of(engine, number)])
        guard.excursion = max(guard.excursion, largest(margin - guard.level))
        if not guard.sliding and abs(margin[LAST]) > 2 * abs(guard.level):
            guard.level = 0.0  # the margin is now on the same side of both
        if guard.crossed:
            turned = True
            _flip(engine, number)
        elif guard.sliding:
            measure_margin(engine, number, LAST)
    if turned and engine.guards[0].role == Role.CONDITION.value:
        judge(engine, run.time)


@inlined
def flip_at_start(engine: Engine, solved: bool) -> bool:
    """Flip whatever starts the step on the wrong side, as after a jump.

    Returns whether the step must be tried again, or an event is due.
    """
    run, changed, due = engine.run[0], False, False
    if run.sliding:
        if _abandon_sliding(engine, solved):
            return True
        if not solved:  # Newton's method may have left any numbers, even at the first node
            return False
    for number in range(len(engine.guards) - 1, -1, -1):  # so that the conditions come last
        guard, margins = engine.guards[number], engine.rates[row_of(engine, number)]
        is_read = guard.role != Role.LANDMARK.value
        if guard.role == Role.CONDITION.value:
            if not changed:  # at the first node, round-off may hide the switch of a driver
                turn_condition(guard, margins[NODES // 2], run.time)
                due |= guard.due and not run.prescribed
        elif not guard.known:
            changed |= is_read and holds(margins[0]) != guard.on
            set_side(engine, number, holds(margins[0]), False)
        elif not guard.sliding and _trespass(engine, number)[0] > _leeway(engine, number):
            guard.crossed, guard.margin = False, margins[0]
            changed |= is_read
            _flip(engine, number)
    return changed or due


@inlined
def _leeway(engine: Engine, number: int) -> float:
    """A step that has just flipped does not flip back for an error in reading the history."""
    guard = engine.guards[number]
    is_fresh = guard.role == Role.STEP.value and guard.flipped == engine.run[0].time
    return reach_of(engine, number) if is_fresh else 0.0


@inlined
def _abandon_sliding(engine: Engine, solved: bool) -> bool:
    """End any sliding that a jump has left behind, or for which no step can be found."""
    run, changed = engine.run[0], False
    struggling = run.failures > _MOST_FAILURES
    for number in range(len(engine.guards)):
        guard, row = engine.guards[number], row_of(engine, number)
        if not guard.sliding:
            continue
        margin = engine.rates[row, 0]
        reach = reach_of(engine, number) + guard.ramp + engine.noise[row]
        if solved and abs(margin - guard.level) > reach:
            _cease_sliding(engine, number, holds(margin), 0.0)
        elif solved:
            if struggling and _trespass(engine, number)[0] > 0:
                guard.crossed = False
                _flip(engine, number)
        elif (struggling and guard.flipped == run.time) or run.step <= shortest_step(run):
            _cease_sliding(engine, number, guard.on, guard.level)  # it has no hold on its margin
        changed |= not guard.sliding
    return changed


@inlined
def leave_at_start(engine: Engine) -> bool:
    """End any sliding whose side starts outside [0, 1]. Only an accurate step can show that."""
    changed = False
    for number in range(len(engine.guards)):
        if engine.guards[number].sliding and _trespass(engine, number)[0] > 0:
            engine.guards[number].crossed, changed = False, True
            _flip(engine, number)
    return changed


@inlined
def cut_at_crossing(engine: Engine) -> None:
    """Mark the guards that cross at the end of a solved step, or cut it after an earlier one."""
    run = engine.run[0]
    run.stride = run.stride or run.step  # or the lateness would shrink with a run's first step
    late = _lateness(engine) / run.step
    for number in range(len(engine.guards)):
        guard = engine.guards[number]
        if guard.role == Role.CONDITION.value:
            continue
        terms, trespass = track_of(engine, number).terms, _trespass(engine, number)
        store(terms, interpolate(trespass))
        share, guard.crossed = _share_to_take(engine, number, late), trespass[LAST] > 0
        if _CHATTER * late < 1 and _is_unresolved(engine, number, trespass):
            share = min(max(share, 1 / NODES), 0.5)  # a root near the start may be a mere wiggle
        elif share < late:
            share, guard.imminent = max(share, guard.shortest / run.step), True
        elif not run.abrupt and run.step > _FAR_LONGER * run.last_step:
            share = max(share, 2 * run.last_step / run.step)  # a shorter trial is a better judge
        if share < 1 - late / 2:
            run.cut = min(run.cut, share)


@inlined
def _share_to_take(engine: Engine, number: int, late: float) -> float:
    """The share of the step that ends just after the first crossing, or infinity for all of it.

    A slow margin needs longer than the lateness to show its crossing. So the step is kept if the
    margin passes by no more than it can resolve, and is otherwise cut at half of that.
    """
    track = track_of(engine, number)
    terms, resolution = track.terms, min(track.noise, _MOST_OVERSHOOT)
    if not engine.guards[number].sliding:
        resolution = resolution_of(engine, number, highest(term_sizes(engine, number)))
    terms[0] -= resolution
    is_passed = _first_crossing(terms) + late < 1
    terms[0] += resolution / 2
    share = _first_crossing(terms) + late / 2 if is_passed else math.inf
    terms[0] += resolution / 2
    return share


@inlined
def _is_unresolved(engine: Engine, number: int, trespass: Lanes) -> bool:
    """Whether the margin may cross zero where its polynomial does not. This spoils the `terms`."""
    error, terms = roughness(trespass), track_of(engine, number).terms
    scale = max(
        highest(term_sizes(engine, number)), engine.noise[row_of(engine, number)] / ROUND_OFF
    )
    if engine.guards[number].sliding or not error > _SMOOTH * engine.run[0].rtol * scale:
        return False
    terms[0] += _CLEARANCE * error
    return _first_crossing(terms) < math.inf


@compiled
def _first_crossing(terms: Floats) -> float:
    """The share of the step at which a polynomial first rises above zero, or infinity."""
    low, width = -1.0, 2.0 / NODES
    for _ in range(NODES):  # an eighth at a time, closing in on the crossing or else on the top
        start, span = low, width
        for round_number in range(_ROUNDS):
            trials = start + span * load(_EIGHTHS)
            levels = value(terms, trials)
            top, span = highest(levels), span / NODES
            if top > 0:
                start = lowest(where(levels > 0.0, trials, math.inf)) - span
            elif 2 * top - lowest(levels) > 0 and round_number < NODES:
                start, span = highest(where(levels < top, -1.0, trials)) - span, 2 * span
                span = min(span, 1 - start)
            else:
                break
        if top > 0:
            return (1 + start + span) / 2
        low += width
    return math.inf
