"""The collocation equations of y' = gain - decay*y, solved directly, so no decay is too fast."""

from __future__ import annotations

from hostpara.numerics.integrator.compiling import compiled, inlined
from hostpara.numerics.integrator.engine import Compartment
from hostpara.numerics.integrator.lanes import (
    Lanes,
    differ,
    load,
    magnitude,
    maximum,
    product,
    spread,
    store,
    where,
)
from hostpara.numerics.integrator.radau import DIFFERENTIATE, IDENTITY, NODES

_CLOSE_ENOUGH = 0.05
_AT_STAGES = DIFFERENTIATE * (1 - IDENTITY[0])


@inlined
def set_decay(compartment: Compartment, decay: Lanes, rough: bool) -> Lanes:
    """Returns the part of the decay that is left for the caller to take from the last content.

    That is none, unless `rough` allows the last inverse to be kept because it is close enough.
    """
    excess = decay - load(compartment.decay)
    allowed = _CLOSE_ENOUGH * (1.0 + magnitude(decay)) if rough else spread(0.0)
    if differ(maximum(magnitude(excess), allowed), allowed):
        store(compartment.decay, decay)
        _invert(compartment)
        return spread(0.0)
    return excess


@inlined
def content_of(compartment: Compartment) -> Lanes:
    return compartment.start + load(compartment.change)


@inlined
def excess_loss(compartment: Compartment, excess: Lanes) -> Lanes:
    """The loss by the `excess` that `set_decay` returned, from the content of the last sweep.

    With no excess that content is ignored, since an attempt that failed may have left it undefined.
    """
    return where(magnitude(excess) > 0.0, excess * content_of(compartment), 0.0)


@compiled
def _invert(compartment: Compartment) -> None:
    """Gauss-Jordan elimination in place. Radau's matrix needs no pivoting."""
    matrix, decay = compartment.inverse, load(compartment.decay)
    for row in range(1, NODES):
        store(matrix[row], load(_AT_STAGES[row]) + decay * load(IDENTITY[row]))
    for pivot in range(1, NODES):
        here = load(IDENTITY[pivot]) > 0.0
        scaled = where(here, 1.0, load(matrix[pivot])) * (1 / matrix[pivot, pivot])
        for row in range(1, NODES):
            store(matrix[row], where(here, 0.0, load(matrix[row])) - matrix[row, pivot] * scaled)
        store(matrix[pivot], scaled)


@inlined
def solve(compartment: Compartment, gain: Lanes, like: Compartment) -> Lanes:
    """The compartment's content at the nodes, under the decay of `like`."""
    slopes = gain - load(like.decay) * compartment.start
    change = product(slopes, like.inverse)
    compartment.opening = slopes[0]
    store(compartment.change, change)
    return compartment.start + change
