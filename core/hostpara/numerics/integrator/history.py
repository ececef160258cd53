"""The past of a passage: a ring of its steps, and a binary tree of blocks that sum them up.

Reading walks from the present backwards, in the largest blocks that serve. That takes a time
logarithmic in the number of steps, and only adds, so a stage that empties holds exactly nobody.

A step's *stock* is any solution of y' = inflow - loss*y. Those who entered between two moments and
are alive at the later one are the stock then, less the survivors of the stock at the earlier one.
"""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from hostpara.numerics.integrator.compartments import content_of, excess_loss, set_decay, solve
from hostpara.numerics.integrator.compiling import compiled, inlined
from hostpara.numerics.integrator.engine import Block, Compartment, Passage, Record
from hostpara.numerics.integrator.lanes import load, store
from hostpara.numerics.integrator.polynomials import interpolate
from hostpara.numerics.integrator.radau import LAST

# A stock that starts from zero has a transient, which a step resolves to round-off while the loss
# in it is below this. Under heavier loss the stock goes on from the last step, and so stays smooth.
GENTLE = 0.125


@inlined
def record_at(records: NDArray[Any], number: int) -> Record:
    return records[number & (len(records) - 1)]


@inlined
def block_at(blocks: NDArray[Any], end: int, size: int) -> Any:
    """The block of `size` steps that ends where step `end` begins; or its cohorts."""
    return blocks[(2 * end - size - 1) & (len(blocks) - 1)]


@inlined
def largest_block(end: int, oldest: int) -> int:
    """The size of the largest block that ends at `end` and begins no earlier than `oldest`."""
    size = 1
    while end & size == 0 and end - 2 * size >= oldest:
        size *= 2
    return size


@compiled
def since(blocks: NDArray[Any], first: int, head: int) -> float:
    """The development from the start of step `first` to that of step `head`."""
    development = 0.0
    while head > first:
        size = largest_block(head, first)
        development, head = development + block_at(blocks, head, size).development, head - size
    return development


@inlined
def alive_among(
    blocks: NDArray[Any], host_blocks: NDArray[Any], first: int, end: int, head: int
) -> float:
    """How many of those who entered from step `first` up to step `end` are in the passage now."""
    alive = hosts = 0.0
    for number in range(first, head if end > first else first):
        own, host = block_at(blocks, number + 1, 1), block_at(host_blocks, number + 1, 1)
        alive = alive * own.survival + hosts * own.transfer + own.number * (number < end)
        hosts = hosts * host.survival + host.number * (number < end)
    return alive


@inlined
def solve_stock(stock: Compartment, passage: Passage, step: float, rough: bool) -> None:
    excess = set_decay(stock, step * load(passage.loss), rough)
    most = abs(step * passage.inflow[0]) / GENTLE if step * passage.loss[0] > GENTLE else 0.0
    stock.start = passage.carried if passage.is_carriers else min(max(passage.carried, -most), most)
    solve(stock, step * load(passage.inflow) - excess_loss(stock, excess), stock)


@compiled
def write_record(record: Record, passage: Passage, stock: Compartment, step: float) -> None:
    store(record.inflow, interpolate(load(passage.inflow)))
    store(record.stock, interpolate(content_of(stock)))
    write_totals(record, passage, step)


@inlined
def write_totals(record: Record, passage: Passage, step: float) -> None:
    record.duration = step
    store(record.lost, interpolate(load(passage.lost)))
    if passage.paced:
        store(record.developed, interpolate(load(passage.developed)))
    else:
        record.developed[0] = record.developed[1] = step / 2


@inlined
def sum_up_step(block: Block, passage: Passage, stock: Compartment) -> None:
    block.development, block.survival = passage.developed[LAST], passage.survival[LAST]
    passage.carried = stock.start + stock.change[LAST]
    block.number = stock.change[LAST] + stock.start * (1 - block.survival)


@inlined
def join(whole: Block, older: Block, younger: Block, older_hosts: Block) -> None:
    whole.development = older.development + younger.development
    whole.survival = older.survival * younger.survival
    whole.number = older.number * younger.survival + younger.number
    whole.number += older_hosts.number * younger.transfer
    whole.transfer = older.transfer * younger.survival + older_hosts.survival * younger.transfer
