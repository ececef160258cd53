"""Who finishes a fixed lag, and who still waits: a look-up in the history by development."""

from __future__ import annotations

import math
from typing import Any

from numpy.typing import NDArray

from hostpara.numerics.integrator.compiling import compiled, inlined
from hostpara.numerics.integrator.engine import (
    NEVER,
    ROUND_OFF,
    Compartment,
    Part,
    Passage,
    Record,
    Track,
)
from hostpara.numerics.integrator.history import block_at, largest_block, record_at
from hostpara.numerics.integrator.lanes import (
    Lanes,
    exp,
    load,
    lowest,
    magnitude,
    maximum,
    product,
    spread,
    store,
    where,
)
from hostpara.numerics.integrator.polynomials import (
    largest,
    positions_of,
    slope,
    value,
    within_step,
)
from hostpara.numerics.integrator.radau import DIFFERENTIATE, IDENTITY, LAST

# Evaluating a polynomial, and differentiating through the nodes, multiply round-off by about these.
_EVALUATED, _DIFFERENTIATED = 16.0, 100.0


@inlined
def _positions(record: Record, paced: bool, developed: Lanes, whole: float) -> Lanes:
    if paced and whole > 0:
        return positions_of(record.developed, developed, whole)
    return within_step(developed * (2 / (whole + 1e-300)) - 1.0)


@compiled
def look_back(
    part: Part, passage: Passage, k: int, rings: NDArray[Any], trees: NDArray[Any]
) -> None:
    """Read the history, from those who finish at the last node to the older ones at the first.

    The reading ends exactly where the last step's began, and stays behind the part's front, so each
    side of a discontinuity is read by its own step. Infinite developments mark those two ends.
    """
    developed = where(load(IDENTITY[0]) > 0.0, -math.inf, load(passage.developed))
    if part.gap - developed[LAST] <= passage.slack:
        developed = where(load(IDENTITY[LAST]) > 0.0, math.inf, developed)
    unread = where(developed > part.lag, 0.0, 1.0) if part.front == NEVER else spread(1.0)
    blocks = trees[k]
    end, age, survival, transfer = passage.head, 0.0, 1.0, passage.share[0]  # where the walk is
    flow = waiting = finished = flow_scale = spread(0.0)
    part.noise, part.skipped, part.end_record = 0.0, False, NEVER
    while end > part.record:
        beyond = (part.lag - age) - developed  # how much older each node's finishers are
        size = _size_to_skip(blocks, end, part, lowest(where(unread > 0.0, beyond, math.inf)))
        block, hosts = (
            block_at(blocks, end, max(size, 1)),
            block_at(trees[passage.source], end, max(size, 1)),
        )
        # Who entered here, after each node's finishers.
        later = unread * (survival * block.number + transfer * hosts.number)
        part.skipped |= size > 0 and part.end_record != NEVER
        if not size:
            record, whole = record_at(rings[k], end - 1), block.development
            positions = _positions(record, passage.paced, whole - beyond, whole)
            if end - 1 == part.record:
                positions = maximum(positions, part.position)
            if part.end_record == NEVER:
                part.end_record, part.end_position = end - 1, positions[LAST]
            weight, entering, later = survival, spread(0.0), spread(0.0)
            scale = spread(0.0)  # a polynomial's round-off is relative to its largest term
            for _ in range(1 + passage.is_carriers):  # the passage's own record, then its hosts'
                alive = weight * exp(value(record.lost, positions) - value(record.lost, 1.0))
                entering = entering + alive * _entering(record, passage.paced, positions)
                scale = scale + magnitude(alive) * largest(load(record.inflow))
                stock = weight * value(record.stock, 1.0)
                later = later + (stock - alive * value(record.stock, positions))
                part.noise = max(part.noise, _EVALUATED * ROUND_OFF * abs(stock))
                weight = transfer - survival * record.share
                record = record_at(rings[passage.source], end - 1)
            flow_scale = where(unread > 0.0, scale, flow_scale)
            flow, later = where(unread > 0.0, entering, flow), where(positions < 1.0, later, 0.0)
            later, unread = later * unread, where(beyond > whole, unread, 0.0)
        waiting, finished = waiting + later, finished + (later[0] - later)
        transfer = transfer * hosts.survival + survival * block.transfer
        end, age, survival = end - max(size, 1), age + block.development, survival * block.survival
    store(part.flow, flow)
    store(part.waiting, waiting)
    store(part.finished, finished)
    part.flow_noise = _EVALUATED * ROUND_OFF * largest(flow_scale * load(passage.survival))


@inlined
def _size_to_skip(blocks: NDArray[Any], end: int, part: Part, nearest: float) -> int:
    """The largest block before `end` in which no node's finishers entered; 0 if there is none."""
    size = largest_block(end, part.record + 1) if end - 1 > part.record else 0
    while size and end - size < part.front:
        if end <= part.front and block_at(blocks, end, size).development < nearest:
            break
        size //= 2
    return size


@inlined
def _entering(record: Record, paced: bool, positions: Lanes) -> Lanes:
    """The inflow per unit of development."""
    inflow = value(record.inflow, positions)
    if not paced:
        return inflow
    speed = slope(record.developed, positions)
    return where(speed > 0.0, inflow * (record.duration / 2) / speed, 0.0)


@inlined
def finish_lag(
    part: Part,
    passage: Passage,
    now: Record,
    stock: Compartment,
    step: float,
    inside: Track,
    leaving: Track,
) -> tuple[Lanes, Lanes]:
    """The rate of finishing and the number waiting, with this step's entrants and losses."""
    survival, finished = load(passage.survival), load(part.finished)
    arriving, gone = survival * load(part.flow), survival * stock.start
    if part.front == NEVER and (passage.developed[LAST] > part.lag or part.record == passage.head):
        developed = load(passage.developed) - part.lag
        positions = _positions(now, passage.paced, developed, passage.developed[LAST])
        lost, then = value(now.lost, positions), value(now.stock, positions)
        alive, recent = exp(lost - load(passage.lost)), developed > 0.0
        if part.record == passage.head:
            recent = spread(1.0) > 0.0
        arriving = where(recent, alive * value(now.inflow, positions), arriving)
        gone = where(recent, alive * then, gone)
        if passage.paced:
            finished = finished + where(recent, then * exp(lost) - stock.start, 0.0)
        part.end_record, part.end_position = passage.head, positions[LAST]
    inside.noise += part.noise + _EVALUATED * ROUND_OFF * (
        abs(stock.start) + abs(stock.change[LAST])
    )
    if passage.paced:
        arriving = _paced_rate(part, passage, arriving, finished, step, leaving)
    else:
        leaving.noise += part.weight * part.flow_noise
    return arriving, (load(stock.change) + (stock.start - gone)) + survival * load(part.waiting)


@inlined
def _paced_rate(
    part: Part, passage: Passage, per_pace: Lanes, finished: Lanes, step: float, leaving: Track
) -> Lanes:
    """Under a varying pace, the rate of finishing is taken from the number who have finished.

    Where development had slowed to a halt that rate is infinite, but the number is not, and so
    nobody is lost.
    """
    if not passage.developed[LAST] > 0:
        return spread(0.0) if step else per_pace * load(passage.pace)
    blur = ROUND_OFF * max(part.lag / passage.developed[LAST], _EVALUATED)
    leaving.noise += _DIFFERENTIATED * (part.noise + blur * abs(finished[LAST])) / step
    # An echo is met only to within the slack, so those who are that near to finishing may be early.
    per_development = min(abs(finished[LAST]) / passage.developed[LAST], part.waiting[0] / part.lag)
    leaving.noise += passage.slack * abs(per_development) / step
    return load(passage.survival) * product(finished, DIFFERENTIATE) * (1 / step)
