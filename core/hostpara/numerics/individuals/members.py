"""Compiled: individuals enter and leave stages, at a cost that grows as the log of their number."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hostpara.describe.shares import ROUNDING
from hostpara.numerics.individuals.state import NONE, Floats, State, Status
from hostpara.numerics.integrator.compiling import inlined


@inlined
def uniform(run: Any) -> float:
    """A random number from 0 up to 1: the generator SFC64, with the same stream as NumPy's."""
    a, b, c, counter = run.random[0], run.random[1], run.random[2], run.random[3]
    bits = a + b + counter
    run.random[0] = b ^ (b >> np.uint64(11))
    run.random[1] = c + (c << np.uint64(3))
    run.random[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
    run.random[3] = counter + np.uint64(1)
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@inlined
def _sift_up(heap: Floats, at: int, due: float) -> None:
    """Put a value into the hole at this position, or as far above it as the order needs."""
    while at > 0 and heap[(at - 1) >> 1] > due:
        heap[at] = heap[(at - 1) >> 1]
        at = (at - 1) >> 1
    heap[at] = due


@inlined
def _take(heap: Floats, length: int, at: int) -> None:
    """Remove one value. Its hole sinks to a leaf, and the heap's last value rises from there."""
    last, child = length - 1, 2 * at + 1
    while child < last:
        child += heap[child + 1] < heap[child]
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    _sift_up(heap, at, heap[last])


@inlined
def _change(state: State, stage: int, by: int) -> None:
    run, own = state.run[0], state.stages[stage]
    own.count += by
    run.alive += by
    state.inputs[stage] = own.count / run.size


@inlined
def enter(state: State, stage: int, count: int) -> None:
    _change(state, stage, count)
    if state.stages[stage].heap != NONE:
        state.stages[stage].waiting += count
        state.run[0].waiting |= count > 0


@inlined
def remove_first(state: State, stage: int) -> None:
    """Take out the member whose duration ends first."""
    own = state.stages[stage]
    _take(state.heaps[own.heap], own.count - own.waiting, 0)
    _change(state, stage, -1)


@inlined
def remove_victim(state: State, reaction: Any) -> None:
    """Take out a member at random, if the reaction does. A carrier keeps its time of leaving.

    Where ages are not kept this has no branch on the reaction, which a processor could not predict.
    """
    own = state.stages[reaction.source]
    if own.heap != NONE and reaction.removes:
        at = int(uniform(state.run[0]) * own.count)
        if reaction.carrier != NONE:
            carriers = state.stages[reaction.carrier]
            _sift_up(state.heaps[carriers.heap], carriers.count, state.heaps[own.heap, at])
            state.run[0].waiting = True  # so that room is made for the next
        _take(state.heaps[own.heap], own.count, at)
    if reaction.carrier != NONE:
        _change(state, reaction.carrier, 1)
    _change(state, reaction.source, -int(reaction.removes))


@inlined
def _binomial(run: Any, count: int, chance: float) -> int:
    """The successes in so many trials, from the geometric gaps between the rarer outcomes."""
    rarer, found = min(chance, 1 - chance), 0
    if rarer > 0:
        scale, left = 1 / math.log1p(-rarer), count
        gap = scale * math.log(1 - uniform(run))
        while gap < left:
            found, left = found + 1, left - int(gap) - 1
            gap = scale * math.log(1 - uniform(run))
    return found if chance <= 0.5 else count - found


@inlined
def kill(state: State, stage: int, share: float) -> None:
    """Each member dies with this chance, whatever its age."""
    run, own = state.run[0], state.stages[stage]
    if own.heap == NONE:
        _change(state, stage, -_binomial(run, own.count, share))
        return
    heap, spared = state.heaps[own.heap], 0
    for at in range(own.count - own.waiting):
        if uniform(run) >= share:
            _sift_up(heap, spared, heap[at])
            spared += 1
    own.waiting -= _binomial(run, own.waiting, share)
    _change(state, stage, spared + own.waiting - own.count)


@inlined
def give_broods(state: State, reaction: Any) -> bool:
    """Round each brood at random and share it out. False if its numbers make no sense."""
    run, values = state.run[0], state.values
    enter(state, reaction.target, int(reaction.gives))
    for number in range(reaction.first_brood, reaction.end_brood):
        brood = state.broods[number]
        offspring, whole = values[brood.first], 0.0
        if reaction.varies:
            for at in range(brood.first + 1, brood.end):
                whole += values[at] if values[at] >= -ROUNDING else np.inf
            if not (whole <= 1 + ROUNDING and -ROUNDING <= offspring < np.inf):
                run.culprit = number
                return False
        count = int(min(offspring, run.limit + 1))
        if offspring > count:
            count += uniform(run) < offspring - count
        for _ in range(count):
            at = brood.first + 1
            chance = uniform(run) if values[at] < 1 else 0.0
            while at < brood.end and chance >= values[at]:
                chance -= values[at]
                at += 1
            if at < brood.end:
                enter(state, state.targets[at], 1)
    return True


@inlined
def reading(state: State, stage: Any) -> float:
    """What the clock shows that measures a stage's durations."""
    return state.run[0].time if stage.clock == NONE else state.clocks[stage.clock].development


@inlined
def enrol(state: State) -> int:
    """Give each newcomer its duration, unless Python must first draw more or make room."""
    run = state.run[0]
    for row in range(len(state.aged)):
        stage = state.stages[state.aged[row]]
        if stage.count >= state.heaps.shape[1]:
            return Status.NEEDS_ROOM.value
        while stage.waiting:
            if stage.used == state.durations.shape[1]:
                run.culprit = state.aged[row]
                return Status.NEEDS_DURATIONS.value
            due = reading(state, stage) + state.durations[row, stage.used]
            _sift_up(state.heaps[row], stage.count - stage.waiting, due)
            stage.used += 1
            stage.waiting -= 1
    run.waiting = False
    return Status.RUNNING.value
