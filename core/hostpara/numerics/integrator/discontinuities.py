"""Whatever begins abruptly comes back one lag later. Steps land on the echoes that matter.

Each part of a kernel knows its *front*: the next abrupt beginning in the history that is yet to
finish the lag. An echo is judged by its size, so a cascade of them ends by itself.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hostpara.numerics.integrator.compiling import compiled, inlined
from hostpara.numerics.integrator.engine import (
    NEVER,
    Engine,
    Floats,
    Part,
    Passage,
    Record,
    Run,
)
from hostpara.numerics.integrator.history import record_at, since
from hostpara.numerics.integrator.lanes import (
    Lanes,
    exp,
    highest,
    load,
    magnitude,
    maximum,
    product,
    where,
)
from hostpara.numerics.integrator.radau import (
    ABOUT_END,
    ABOUT_START,
    IDENTITY,
    LAST,
    NODES,
)
from hostpara.numerics.integrator.sweeps import tolerance

# A step that passes over a unit jump in each Taylor coefficient of a rate is wrong by about this.
_HARM = np.array([5e-2, 4e-3, 5e-4, 7e-5, 1e-5, 2e-6, 0, 0])
# By how much a polynomial's own error can be felt in each of those coefficients.
_DOUBT = np.abs(np.polynomial.chebyshev.cheb2poly(IDENTITY[-1]) @ ABOUT_END) / 2 ** (LAST - 1)
_ORDERS = np.arange(NODES, dtype=float)


@compiled
def is_abrupt(
    before: Record, after: Record, passage: Passage, run: Run, stride: float, allowed: float
) -> bool:
    """Whether a step of length `stride` would be too wrong if it passed over this joint's echo.

    `allowed` is relative to the number who enter in such a step. Under a varying pace only jumps
    count: that outflow is taken from the number who have left, which a kink hardly disturbs.
    """
    old = before.attack if passage.is_carriers else before.inflow
    new = after.attack if passage.is_carriers else after.inflow
    inflow, rtol = max(_size(old), _size(new)), run.rtol
    if not inflow or not before.duration:  # a pulse is abrupt itself
        return False
    back = exp(load(_ORDERS) * math.log(stride / before.duration))
    ahead = exp(load(_ORDERS) * math.log(stride / after.duration))
    # A sliver of a step, between two echoes that nearly coincide, has rates that are mostly noise.
    noise = back * (before.blur * _size(old)) + ahead * (after.blur * _size(new))
    entering = maximum(_jumps(old, new, back, ahead, rtol) - noise * load(_DOUBT), 0.0)
    entering = entering * (1 / inflow)
    if passage.paced:
        pace = max(back[1] * _size(before.developed), ahead[1] * _size(after.developed))
        hastened = _jumps(before.developed, after.developed, back, ahead, rtol)[1] / (pace + 1e-300)
        return _HARM[0] * (entering[0] + hastened) > allowed
    dying = where(load(_ORDERS) > 0.0, _jumps(before.lost, after.lost, back, ahead, rtol), 0.0)
    return highest((entering + dying) * load(_HARM)) > allowed


@compiled
def _jumps(before: Floats, after: Floats, back: Lanes, ahead: Lanes, rtol: float) -> Lanes:
    """By how much two polynomials' Taylor coefficients differ, beyond doubt, where they meet.

    `back` and `ahead` bring the coefficients to a common unit of time.
    """
    left = product(load(before), ABOUT_END) + before[0] * load(IDENTITY[0])
    right = product(load(after), ABOUT_START) + after[0] * load(IDENTITY[0])
    doubt = _doubt(before, rtol) * back + _doubt(after, rtol) * ahead
    return maximum(magnitude(left * back - right * ahead) - doubt * load(_DOUBT), 0.0)


@inlined
def _doubt(terms: Floats, rtol: float) -> float:
    """A polynomial's own error: what its terms leave out, and what the sweeps left unsolved.

    The last two terms count, since a paced outflow has one fewer.
    """
    unsolved = tolerance(abs(terms[0]), 2 * abs(terms[1]), rtol)
    return 0.1 * (abs(terms[LAST]) + abs(terms[LAST - 1])) + 4 * unsolved


@inlined
def _size(terms: Floats) -> float:
    return abs(terms[0]) + abs(terms[1])


@compiled
def find_front(
    part: Part, passage: Passage, records: NDArray[Any], blocks: NDArray[Any], first: int
) -> None:
    """Look for the part's next front among the finished steps from `first` on."""
    part.front, part.gap = NEVER, math.inf
    for number in range(first, passage.head if part.lag else first):
        if record_at(records, number).abrupt:
            gap = part.lag - since(blocks, number, passage.head)
            if gap >= -passage.slack:
                part.front, part.gap = number, gap
                return


@inlined
def next_echo(engine: Engine) -> float:
    """The time to the next echo. Under a varying pace it is found within the step instead."""
    soonest = math.inf
    for k in range(len(engine.passages)):
        passage = engine.passages[k]
        for number in range(
            passage.first_part, passage.first_part if passage.paced else passage.end_part
        ):
            soonest = min(soonest, engine.parts[number].gap)
    return soonest


@inlined
def suspect_start(engine: Engine) -> None:
    """A step failed after an abrupt start. If it was longer than a lag, the echo may be why."""
    for k in range(len(engine.passages)):
        passage = engine.passages[k]
        for number in range(passage.first_part, passage.end_part):
            part = engine.parts[number]
            if part.front == NEVER and 16 * passage.slack < part.lag < passage.developed[LAST]:
                part.front, part.gap = passage.head, part.lag
