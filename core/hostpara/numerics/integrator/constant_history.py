"""The past in which some stages have always stood at given densities, and the rest follow."""

from __future__ import annotations

import math

from hostpara.numerics.integrator.accepting import take_stock
from hostpara.numerics.integrator.compiling import compiled, inlined
from hostpara.numerics.integrator.engine import Engine, Floats, Role, Status
from hostpara.numerics.integrator.guards import holds, set_side
from hostpara.numerics.integrator.lanes import spread
from hostpara.numerics.integrator.loading import add_step, begin_past, end_past
from hostpara.numerics.integrator.radau import LAST
from hostpara.numerics.integrator.rates import evaluate_row

_MOST_ROUNDS = 5000
_SETTLED = 1e-13
_MARGIN = 1.25  # of the span of a kernel
_FADED = 40.0  # where development has stopped, the past goes back until survival is e^-40
# Ages within a step are known to round-off of its length. So under a heavy tail the past is written
# in steps that shrink by this factor, down to as many times the typical duration.
_GRADING = 1e4

#: The rows of `levels`, each with every passage's inflow, then its loss, then its pace.
VALUE, DAMPING, LAST_CHANGE = range(3)


@compiled
def settle(engine: Engine, given: Floats, levels: Floats) -> int:
    """Give every passage a past with a constant inflow, loss and pace.

    Those depend on the stages that they fill, so they are iterated to a fixed point, each with its
    own damping. A passage with a `given` occupancy gets the inflow that sustains it.
    """
    run, count = engine.run[0], len(engine.passages)
    for round_number in range(_MOST_ROUNDS):
        for k in range(count):
            if not _fill(engine, k, levels[VALUE]):
                return Status.UNBOUNDED.value
        take_stock(engine)
        evaluate_row(run, engine.inputs, engine.outputs, LAST)
        settled = True
        for number in range(len(engine.guards)):
            guard = engine.guards[number]
            on = holds(engine.outputs[LAST, run.states + 3 * count + number])
            if guard.role == Role.STEP.value and on != guard.on:
                settled = False
                set_side(engine, number, on, False)
        for at in range(3 * count):
            level, target = levels[VALUE, at], engine.outputs[LAST, run.states + at]
            if at < count and not math.isnan(given[at]):
                found = engine.tracks[run.states + at].trend[0]
                target = level * given[at] / found if found > 0 else given[at]
            if not abs(target) < math.inf:
                return Status.UNDEFINED.value
            change, last = target - level, levels[LAST_CHANGE, at]
            settled &= abs(change) <= _SETTLED * abs(target) * (1 + round_number)
            overshot = change * last < 0 and abs(change) > 0.3 * abs(last) and round_number > 1
            damping = levels[DAMPING, at] / 2 if overshot else min(1.1 * levels[DAMPING, at], 1.0)
            levels[VALUE, at] = target if damping == 1 else level + damping * change
            levels[DAMPING, at], levels[LAST_CHANGE, at] = damping, change
        if settled:
            return Status.ARRIVED.value
    return Status.STALLED.value


@inlined
def _fill(engine: Engine, k: int, levels: Floats) -> bool:
    """Write one passage's past for these levels; False if it would hold infinitely many."""
    passage, count = engine.passages[k], len(engine.passages)
    inflow, loss, pace = levels[k], levels[count + k], levels[2 * count + k]
    if inflow != 0 and pace <= 0 and loss <= 0:
        return False
    source, least = passage.source, math.inf
    for other in range(count if pace <= 0 else 0):  # hosts and carriers need the same steps
        if engine.passages[other].source == source and levels[count + other] > 0:
            least = min(least, levels[count + other])
    duration = _MARGIN * passage.span / pace if pace > 0 else _FADED / least
    begin_past(engine, k)
    while pace > 0 and duration * pace > _GRADING * passage.mean_age > 0:
        older, duration = duration * (1 - 1 / _GRADING), duration / _GRADING
        add_step(engine, k, spread(inflow), spread(loss), spread(pace), older, False)
    add_step(engine, k, spread(inflow), spread(loss), spread(pace), duration, pace <= 0)
    end_past(engine, k)
    for number in range(passage.first_part, passage.end_part):
        part = engine.parts[number]
        host_part = engine.parts[number - passage.first_part + engine.passages[source].first_part]
        entering, waited = part.weight * levels[source], part.lag / pace if pace > 0 else math.inf
        if passage.is_carriers:
            gap = levels[count + source] - loss
            attacked = -math.expm1(-abs(gap) * waited) / abs(gap) if gap else waited
            spared = math.exp(-(loss + min(gap, 0.0)) * waited)
            entering *= inflow * attacked * spared if pace > 0 else 0.0
        elif part.lag:
            entering *= math.exp(-loss * waited) if pace > 0 else 0.0
        for at in range(part.first, part.end):
            link, hosts = (
                engine.compartments[at],
                engine.compartments[at - part.first + host_part.first],
            )
            gain = link.share * entering + (inflow * hosts.start if passage.is_carriers else 0.0)
            link.start = gain / (link.rate * pace + loss) if gain else 0.0
            if at < part.fork:
                entering = link.rate * pace * link.start
    return True
