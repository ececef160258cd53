"""Making the end of a step the start of the next."""

from __future__ import annotations

import math

from hostpara.numerics.integrator.carriers import take_hosts_off
from hostpara.numerics.integrator.compiling import compiled, inlined
from hostpara.numerics.integrator.discontinuities import find_front, is_abrupt
from hostpara.numerics.integrator.engine import EXTINCT, NEVER, Engine, Track
from hostpara.numerics.integrator.error_control import blur_of, entry_tolerance
from hostpara.numerics.integrator.guards import pass_thresholds
from hostpara.numerics.integrator.history import (
    block_at,
    record_at,
    sum_up_step,
    write_record,
)
from hostpara.numerics.integrator.lanes import load, spread, store
from hostpara.numerics.integrator.passages import append, respond
from hostpara.numerics.integrator.polynomials import largest, transformed
from hostpara.numerics.integrator.radau import EXTRAPOLATE, LAST

_FADING = 0.8  # of the stride, in each step


@inlined
def _settled(number: float, floor: float) -> float:
    return max(number, floor) if abs(number) > EXTINCT else 0.0


@compiled
def accept(engine: Engine, end: float, landing: bool) -> None:
    """`landing` says that the step has ended on a stop."""
    run = engine.run[0]
    run.stride = max(run.step, _FADING * run.stride)
    for k in range(len(engine.passages)):
        _close_passage(engine, k)
    for at in range(len(engine.tracks)):
        _set_trend(engine.tracks[at])
    for at in range(run.states):
        engine.compartments[at].start = engine.tracks[at].trend[0]
    for at in range(engine.outputs.shape[1]):
        engine.outputs[0, at] = engine.outputs[LAST, at]
    run.time, run.last_step = end, run.step
    run.accepted, run.failures = run.accepted + 1, 0
    run.abrupt, run.next_stop = landing, run.next_stop + landing
    if len(engine.guards):
        pass_thresholds(engine, landing)


@inlined
def _set_trend(track: Track) -> None:
    """A track that ends below its floor is held there, and so has no trend."""
    nodes = load(track.nodes) if track.nodes[LAST] >= track.floor else spread(track.floor)
    store(track.trend, transformed(nodes, EXTRAPOLATE))
    track.trend[0] = _settled(track.nodes[LAST], track.floor)


@inlined
def _close_passage(engine: Engine, k: int) -> None:
    run, passage = engine.run[0], engine.passages[k]
    inside, stock = engine.tracks[run.states + k], engine.compartments[run.states + k]
    records, blocks = engine.records[k], engine.blocks[k]
    passage.worst_missed = max(passage.worst_missed, passage.missed)
    abrupt = passage.echoing = False
    if passage.span:
        now, before = record_at(records, passage.head), record_at(records, passage.head - 1)
        block = block_at(blocks, passage.head + 1, 1)
        write_record(now, passage, stock, run.step)
        sum_up_step(block, passage, stock)
        if passage.is_carriers:
            hosts = block_at(engine.blocks[passage.source], passage.head + 1, 1)
            take_hosts_off(block, hosts, now, passage)
        gain = largest(load(passage.attack if passage.is_carriers else passage.inflow))
        noise = min(engine.noise[run.states + k], gain) / (gain + EXTINCT)
        now.blur = max(blur_of(run.time, run.step), noise)
        if passage.paced and block.development <= passage.slack:
            moving = block_at(blocks, passage.head, 1).development > passage.slack
            abrupt = moving or (block.number != 0 and not before.abrupt)
        elif run.abrupt:
            stride = max(run.stride, min(before.duration, 1e3 * run.stride))
            entering = stride * max(largest(load(passage.inflow)), abs(before.inflow[0])) + EXTINCT
            allowed = entry_tolerance(passage, inside, stride, run.rtol) / entering
            abrupt = is_abrupt(
                before, now, passage, run, stride, run.rtol if passage.is_carriers else allowed
            )
        if passage.is_carriers:
            abrupt |= record_at(engine.records[passage.source], passage.head).abrupt
        now.abrupt = abrupt
        append(engine, k)
    oldest = passage.oldest if passage.dense >= 0 else passage.head - 1
    for number in range(passage.first_part, passage.end_part):
        part = engine.parts[number]
        for at in range(part.first, part.end):
            link = engine.compartments[at]
            link.start = _settled(link.start + link.change[LAST], -math.inf)
        if part.lag:
            part.gap -= passage.developed[LAST]
            if part.weight:
                part.record, part.position = part.end_record, part.end_position
                oldest = min(oldest, part.record)
            if abrupt and part.front == NEVER:
                find_front(part, passage, records, blocks, passage.head - 1)
            oldest = min(oldest, part.front)
    # Under a pace that depends on density, a nearby run may need a little more of the same past.
    spare = (passage.head - oldest) // 2 + 1 if passage.paced else 0
    passage.tail = max(passage.tail, oldest - spare)
    source = engine.passages[passage.source]
    source.tail = min(source.tail, passage.tail)


@compiled
def take_stock(engine: Engine) -> None:
    """Find the tracks anew after a jump, by a step of no length under the last rates."""
    run, count = engine.run[0], len(engine.passages)
    run.step, run.jumped, run.abrupt = 0.0, False, True
    for k in range(count):
        engine.passages[k].stale = True
    respond(engine, True, True)
    for at in range(len(engine.tracks)):
        track = engine.tracks[at]
        now = engine.compartments[at].start if at < run.states else track.nodes[0]
        store(track.trend, spread(0.0))
        track.trend[0] = engine.inputs[LAST, at] = _settled(now, track.floor)
