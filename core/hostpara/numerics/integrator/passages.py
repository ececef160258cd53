"""A passage over one step: from its inflow, loss and pace to its occupancy and outflow."""

from __future__ import annotations

import math

from hostpara.numerics.integrator.carriers import add_hosts
from hostpara.numerics.integrator.chains import pass_along
from hostpara.numerics.integrator.cohorts import gather, merge
from hostpara.numerics.integrator.compartments import content_of
from hostpara.numerics.integrator.compiling import compiled, inlined
from hostpara.numerics.integrator.engine import Engine, Floats, Passage
from hostpara.numerics.integrator.fixed_lags import finish_lag, look_back
from hostpara.numerics.integrator.history import (
    block_at,
    join,
    record_at,
    solve_stock,
    write_totals,
)
from hostpara.numerics.integrator.lanes import (
    Lanes,
    differ,
    exp,
    load,
    lowest,
    maximum,
    minimum,
    product,
    spread,
    store,
    total,
)
from hostpara.numerics.integrator.polynomials import interpolate, largest
from hostpara.numerics.integrator.quadrature import add_density, read_history
from hostpara.numerics.integrator.radau import INTEGRATE, LAST, SHARES, WEIGHTS


@inlined
def read_rates(passage: Passage, rates: Floats, row: int, count: int, step: float) -> bool:
    """Take the passage's rates from the model's. Returns whether its loss or pace has changed."""
    loss, pace = load(rates[row + count]), load(rates[row + 2 * count])
    changed = passage.stale or differ(loss, load(passage.loss))
    if passage.span and changed:
        lost = step * product(loss, INTEGRATE)
        store(passage.lost, lost)
        store(passage.survival, exp(0.0 - lost))
    if passage.span and (passage.stale or differ(pace, load(passage.pace))):
        passage.stale = True
        store(
            passage.developed, step * (product(pace, INTEGRATE) if passage.paced else load(SHARES))
        )
    store(passage.attack if passage.is_carriers else passage.inflow, load(rates[row]))
    store(passage.loss, loss)
    store(passage.pace, pace)
    return changed or passage.stale


@compiled
def respond(engine: Engine, needed: bool, idle: bool) -> None:
    """Fill the passages' tracks: those that are `needed` for a sweep, or the `idle` ones, or both.

    Where an outflow is simply a term of a later rate, that rate gets the new outflow at once.
    """
    run, count = engine.run[0], len(engine.passages)
    for k in range(count):
        passage, leaving = engine.passages[k], engine.tracks[run.states + count + k]
        if needed or (passage.span and not engine.tracks[run.states + k].used):
            changed = read_rates(passage, engine.rates, run.states + k, count, run.step)
            _respond(engine, k, changed, idle)
            if passage.feeds >= 0 and not idle:
                fed, change = (
                    engine.rates[passage.feeds],
                    maximum(load(leaving.nodes), leaving.floor),
                )
                store(fed, (load(fed) - load(leaving.guess)) + change)


@inlined
def _respond(engine: Engine, k: int, changed: bool, complete: bool) -> None:
    run, passage = engine.run[0], engine.passages[k]
    inside = engine.tracks[run.states + k]
    leaving = engine.tracks[run.states + len(engine.passages) + k]
    records, stock = engine.records[k], engine.compartments[run.states + k]
    now = record_at(records, passage.head)
    hosts = engine.passages[passage.source]
    if passage.span:
        if passage.is_carriers:
            add_hosts(passage, engine.shares[k], load(hosts.inflow), load(hosts.loss), run.step)
        overlapping = passage.developed[LAST] > passage.shortest
        if complete or inside.used or passage.dense >= 0 or (overlapping and passage.paced):
            solve_stock(stock, passage, run.step, engine.iteration[0].rough)
            if overlapping:
                store(now.stock, interpolate(content_of(stock)))
        if overlapping:
            store(now.inflow, interpolate(load(passage.inflow)))
            if changed:
                write_totals(now, passage, run.step)
    if not passage.is_stage and lowest(load(passage.inflow)) < 0:
        inside.floor = leaving.floor = -math.inf
    inside.noise = leaving.noise = 0.0
    content = outflow = spread(0.0)
    for number in range(passage.first_part, passage.end_part):
        part = engine.parts[number]
        if not part.weight:
            continue
        host_part = engine.parts[number - passage.first_part + hosts.first_part]
        arriving = spread(0.0) if passage.is_carriers else load(passage.inflow)
        if part.lag:
            if passage.stale:
                look_back(part, passage, k, engine.records, engine.blocks)
            arriving, waiting = finish_lag(part, passage, now, stock, run.step, inside, leaving)
            store(part.arriving, arriving)
            store(part.held, waiting)
            arriving = _own(passage, arriving, host_part.arriving)
            content = content + part.weight * _own(passage, waiting, host_part.held)
        arriving = part.weight * arriving
        if part.end > part.first:
            links, rough = engine.compartments, engine.iteration[0].rough
            arriving, chained = pass_along(
                part, host_part, passage, links, run.step, arriving, rough
            )
            content = content + chained
        outflow = outflow + arriving
    if passage.dense >= 0:
        panels = engine.panels[passage.first_panel : passage.end_panel]
        if passage.stale:
            read_history(engine, k, _ages_gained(engine, passage), panels)
        add_density(passage, panels, now, stock, inside, leaving)
        content = content + _own(passage, load(passage.dense_content), hosts.dense_content)
        outflow = outflow + _own(passage, load(passage.dense_outflow), hosts.dense_outflow)
    if passage.paced and lowest(outflow) < leaving.floor:
        outflow = _without_negatives(outflow)
    store(inside.nodes, content)
    store(leaving.nodes, outflow)
    if passage.is_carriers:
        most, at = largest(load(passage.share)), run.states + passage.source
        inside.noise += most * engine.tracks[at].noise
        leaving.noise += most * engine.tracks[at + len(engine.passages)].noise
    passage.stale = False


@inlined
def _without_negatives(outflow: Lanes) -> Lanes:
    """The polynomial of a burst dips below 0. Cut off there, it is scaled to the same number.

    An outflow that is negative in total is only noise, and is left to balance the occupancy's.
    """
    number, positive = total(outflow * load(WEIGHTS)), maximum(outflow, 0.0)
    return positive * (number / total(positive * load(WEIGHTS))) if number > 0 else outflow


@inlined
def _own(passage: Passage, found: Lanes, hosts: Floats) -> Lanes:
    """What was found in the history, without the hosts that carriers include there."""
    return found - load(passage.share) * load(hosts) if passage.is_carriers else found


@inlined
def _ages_gained(engine: Engine, passage: Passage) -> Lanes:
    """The development at the nodes, kept on this side of any pulse at a jump of the density."""
    last, landing = passage.developed[LAST], False
    for number in range(passage.first_part, passage.end_part):
        landing |= engine.parts[number].gap - last <= passage.slack
    margin = min(2 * passage.slack, last / 64)
    ages = minimum(load(passage.developed), last - margin * landing)
    return maximum(ages, margin * passage.echoing)


@compiled
def append(engine: Engine, k: int) -> None:
    """Add the step at the head to the history of passage `k`, and sum up the blocks it ends."""
    passage, blocks = engine.passages[k], engine.blocks[k]
    passage.head += 1
    end, size, dense = passage.head, 1, engine.passages[passage.source].dense
    if passage.dense >= 0:
        own, hosts = (
            block_at(engine.cohorts[passage.dense], end, 1),
            block_at(engine.cohorts[dense], end, 1),
        )
        gather(own, block_at(blocks, end, 1), record_at(engine.records[k], end - 1), hosts)
    while end & size == 0 and end - 2 * size >= passage.tail:
        whole, younger = block_at(blocks, end, 2 * size), block_at(blocks, end, size)
        older_hosts = block_at(engine.blocks[passage.source], end - size, size)
        join(whole, block_at(blocks, end - size, size), younger, older_hosts)
        if passage.dense >= 0:
            cohorts = engine.cohorts[passage.dense]
            older, newer = block_at(cohorts, end - size, size), block_at(cohorts, end, size)
            hosts = block_at(engine.cohorts[dense], end - size, size)
            merge(block_at(cohorts, end, 2 * size), whole.development, older, hosts, newer, younger)
        size *= 2


@compiled
def append_pulse(engine: Engine, k: int, number: float, spared: float) -> None:
    """Add a step of no duration, in which all but a share die, and then so many enter."""
    head = engine.passages[k].head
    record, block = record_at(engine.records[k], head), block_at(engine.blocks[k], head + 1, 1)
    record.duration, record.abrupt = 0.0, True
    for terms in (record.inflow, record.lost, record.developed, record.stock, record.attack):
        store(terms, spread(0.0))
    block.development, block.survival, block.number = 0.0, spared, number
    block.transfer = record.share = 0.0
    append(engine, k)


@inlined
def has_room(engine: Engine) -> bool:
    """Whether every ring can take one more step, beside the one being taken."""
    for k in range(len(engine.passages)):
        if engine.passages[k].head - engine.passages[k].tail + 2 >= engine.records.shape[1]:
            return False
    return True
