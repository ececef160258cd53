"""Giving a passage a past that was not simulated."""

from __future__ import annotations

from hostpara.numerics.integrator.accepting import take_stock
from hostpara.numerics.integrator.carriers import add_hosts, take_hosts_off
from hostpara.numerics.integrator.compiling import compiled
from hostpara.numerics.integrator.discontinuities import find_front
from hostpara.numerics.integrator.engine import Engine, Floats, Status
from hostpara.numerics.integrator.history import (
    block_at,
    record_at,
    solve_stock,
    sum_up_step,
    write_record,
)
from hostpara.numerics.integrator.lanes import Lanes, load, spread, store
from hostpara.numerics.integrator.passages import append, append_pulse, read_rates
from hostpara.numerics.integrator.polynomials import positions_of, slope, value
from hostpara.numerics.integrator.radau import POSITIONS

#: The columns of the table that `load_past` takes.
PASSAGE, DURATION, ABRUPT = range(3)


@compiled
def load_past(engine: Engine, table: Floats, rates: Floats) -> int:
    """Replace the histories by these steps, each with its inflow, loss and pace at the nodes.

    For a step of no duration, the first inflow is a pulse, and the first loss the share spared.
    """
    row = 0
    for k in range(len(engine.passages)):
        begin_past(engine, k)
        while row < len(table) and table[row, PASSAGE] == k:
            if table[row, DURATION]:
                inflow, loss, pace = load(rates[row, 0]), load(rates[row, 1]), load(rates[row, 2])
                add_step(
                    engine, k, inflow, loss, pace, table[row, DURATION], table[row, ABRUPT] > 0
                )
            else:
                append_pulse(engine, k, rates[row, 0, 0], rates[row, 1, 0])
            row += 1
        end_past(engine, k)
    take_stock(engine)
    return Status.ARRIVED.value


@compiled
def begin_past(engine: Engine, k: int) -> None:
    """Start with a long step in which nobody entered, so that every lag has somewhere to look."""
    passage, nothing = engine.passages[k], spread(0.0)
    passage.head = passage.tail = passage.oldest = 0
    add_step(engine, k, nothing, nothing, spread(1.0), 2 * passage.span, False)


@compiled
def add_step(
    engine: Engine, k: int, inflow: Lanes, loss: Lanes, pace: Lanes, duration: float, abrupt: bool
) -> None:
    passage, count, at = engine.passages[k], len(engine.passages), engine.run[0].states + k
    store(engine.rates[at], inflow)
    store(engine.rates[at + count], loss)
    store(engine.rates[at + 2 * count], pace)
    passage.stale = True
    read_rates(passage, engine.rates, at, count, duration)
    if passage.span:
        stock, record = engine.compartments[at], record_at(engine.records[k], passage.head)
        if passage.head <= 1:
            passage.carried = inflow[0] / loss[0] if loss[0] > 0 else 0.0
        if passage.is_carriers:
            hosts, nodes = record_at(engine.records[passage.source], passage.head), load(POSITIONS)
            dying = slope(hosts.lost, nodes) * (2 / (duration + 1e-300))
            add_hosts(passage, engine.shares[k], value(hosts.inflow, nodes), dying, duration)
        solve_stock(stock, passage, duration, False)
        write_record(record, passage, stock, duration)
        block = block_at(engine.blocks[k], passage.head + 1, 1)
        sum_up_step(block, passage, stock)
        if passage.is_carriers:
            attacked = block_at(engine.blocks[passage.source], passage.head + 1, 1)
            take_hosts_off(block, attacked, record, passage)
        record.abrupt, record.blur = abrupt, 0.0
        append(engine, k)


@compiled
def end_past(engine: Engine, k: int) -> None:
    """Find in the history those who are just finishing each lag. Whoever is due has left."""
    passage, records, blocks = engine.passages[k], engine.records[k], engine.blocks[k]
    for number in range(passage.first_part, passage.end_part):
        part = engine.parts[number]
        if part.lag:
            end, beyond = passage.head, part.lag
            while end > 1 and block_at(blocks, end, 1).development < beyond - passage.slack:
                end, beyond = end - 1, beyond - block_at(blocks, end, 1).development
            whole, terms = (
                block_at(blocks, end, 1).development,
                record_at(records, end - 1).developed,
            )
            part.record, part.position = (
                end - 1,
                positions_of(terms, spread(whole - beyond), whole)[0],
            )
            find_front(part, passage, records, blocks, end)
