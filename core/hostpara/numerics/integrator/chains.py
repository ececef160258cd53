"""Gamma durations, as chains of compartments that are each left at a constant rate."""

from __future__ import annotations

from typing import Any

from numpy.typing import NDArray

from hostpara.numerics.integrator.compartments import content_of, excess_loss, set_decay, solve
from hostpara.numerics.integrator.compiling import inlined
from hostpara.numerics.integrator.engine import Part, Passage
from hostpara.numerics.integrator.lanes import Lanes, load, spread


@inlined
def pass_along(
    part: Part,
    hosts: Part,
    passage: Passage,
    links: NDArray[Any],
    step: float,
    flow: Lanes,
    rough: bool,
) -> tuple[Lanes, Lanes]:
    """The outflow and the content of the part's compartments, given the `flow` into them."""
    pace, loss = load(passage.pace), load(passage.loss)
    content = forked = excess = spread(0.0)
    for at in range(part.first, part.end):
        link = links[at]
        like = links[part.first] if at < part.fork else link  # those in a row share their rate
        if at == part.first or at >= part.fork:
            excess = set_decay(link, step * (link.rate * pace + loss), rough)
        gain = (step * link.share) * flow - excess_loss(link, excess)
        if passage.is_carriers:
            attacked = links[at - part.first + hosts.first]
            gain = gain + step * load(passage.attack) * content_of(attacked)
        held = solve(link, gain, like)
        content = content + held
        if at < part.fork:
            flow = (link.rate * pace) * held
        else:
            forked = forked + (link.rate * pace) * held
    return (forked if part.end > part.fork else flow), content


@inlined
def enter_chain(part: Part, links: NDArray[Any], amount: float) -> None:
    """Put a pulse into the first of the part's compartments."""
    for at in range(part.first, part.first + 1 if part.fork > part.first else part.end):
        links[at].start += links[at].share * amount
