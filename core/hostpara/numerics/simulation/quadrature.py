"""Who leaves a passage and who remains, by Gauss quadrature over its past."""

from __future__ import annotations

import math
from typing import Any

from hostpara.numerics.simulation.compiling import compiled, inlined
from hostpara.numerics.simulation.engine import DENSITY, PANEL_TERMS, Engine
from hostpara.numerics.simulation.history import has_density, past_of, rise, slope, span_of
from hostpara.numerics.simulation.lanes import exp, load, spread, total, where_below
from hostpara.numerics.simulation.tableau import GAUSS

_LOSS_PER_PIECE = 3.0  # over which the Gauss points integrate the survival to round-off
_MOST_PIECES = 25  # after so much loss nobody older counts
_ALL_LOST = 700.0
_YOUNG_LOSS = 0.5  # up to which the youngest are so nearly a polynomial that one rule takes all


@compiled
def convolve(engine: Engine, k: int, kind: int, share: float, loss: float, clock: float) -> float:
    """With `kind` DENSITY, a passage's outflow per unit of pace, apart from its fixed lags. With
    SURVIVAL, the number waiting in it.

    The moment is `share` of the way through the step, whose totals so far are `loss` and `clock`.
    """
    control, passage = engine.control[0], engine.passages[k]
    now = past_of(engine, control.head, k)
    first = passage.first_density if kind == DENSITY else passage.first_panel
    found, developed, rest = spread(0.0), rise(now.clock, share) if share > 0 else -1.0, first
    if kind == DENSITY and passage.clock < 0 and share > 0:
        found, rest = _youngest(engine, passage, now, share)
    for at in range(rest, passage.last_panel):
        panel = engine.panels[at]
        if developed >= panel.low:
            found += _piece(now, control.step, share, 0.0, 0.0, panel, kind)
    if share > 0 and total(found) != 0:
        control.overlapped = 1
    summary, oldest, clock, distant = engine.summaries[k], control.tail, max(clock, 0.0), 0.0
    used = ((now.clock[0] - summary.clock) + clock) / summary.reach
    if summary.step and used <= 1:
        terms, oldest = summary.terms[kind], max(summary.step, oldest)
        lost = loss + (now.loss[0] - summary.loss) - used * summary.trend * (kind == DENSITY)
        distant = (terms[0] + rise(terms, used)) * math.exp(-lost)
    recent = finished(engine, k, kind, rest, oldest, control.head, loss, clock)
    pulses = _pulses(engine, k, first, kind, loss, clock) if len(engine.pulses) else 0.0
    return total(found) + recent + distant + pulses


@compiled
def finished(
    engine: Engine,
    k: int,
    kind: int,
    first: int,
    oldest: int,
    newest: int,
    loss: float,
    clock: float,
) -> float:
    """What the steps from `oldest` up to `newest` add, in the panels from `first` on."""
    passage, found = engine.passages[k], spread(0.0)
    first = max(first, passage.first_density if kind == DENSITY else passage.first_panel)
    low, high = clock + age_of(engine, k, newest), clock + age_of(engine, k, oldest)
    for at in range(first, passage.last_panel if oldest < newest else first):
        panel = engine.panels[at]
        if low < panel.high and panel.low <= high:
            found += _older(engine, k, panel, kind, oldest, newest, loss, clock)
    return total(found)


@inlined
def _youngest(engine: Engine, passage: Any, now: Any, share: float) -> tuple[Any, int]:
    """All the narrow panels with which a density starts, at once; and the first panel left over."""
    length, at = engine.control[0].step, passage.first_density
    oldest = length * min(share, _YOUNG_LOSS / (abs(rise(now.loss, 1.0)) + 1e-300))
    while at < passage.last_panel and engine.panels[at].high <= oldest:
        if not engine.panels[at].young[0]:
            break
        at += 1
    if at == passage.first_density:
        return spread(0.0), at
    panel = engine.panels[at - 1]
    shares = share - load(GAUSS, (0, 0)) * (panel.high / length)
    alive = exp(rise(now.loss, shares) - rise(now.loss, share))
    return load(panel.young, 0) * (now.inflow[0] + rise(now.inflow, shares)) * alive, at


@inlined
def _older(
    engine: Engine,
    k: int,
    panel: Any,
    kind: int,
    oldest: int,
    newest: int,
    loss: float,
    clock: float,
) -> Any:
    """What the finished steps add for one panel."""
    control, passage = engine.control[0], engine.passages[k]
    now = past_of(engine, control.head, k)
    step = min(max(panel.cursor, oldest), newest - 1)
    while step < newest - 1 and clock + age_of(engine, k, step + 1) >= panel.low:
        step += 1
    while step > oldest and clock + age_of(engine, k, step) < panel.low:
        step -= 1
    panel.cursor = step
    gathered, found = has_density(passage), spread(0.0)
    while step >= oldest:
        past, after = past_of(engine, step, k), past_of(engine, step + 1, k)
        age, lost = clock + age_of(engine, k, step + 1), loss + (now.loss[0] - after.loss[0])
        if age >= panel.high or lost > _ALL_LOST:
            break
        length = after.clock[0] - past.clock[0]
        whole = age >= panel.low or length < panel.joins_low
        whole &= age + length < panel.high or length < panel.joins_high
        if gathered and whole and after.loss[0] - past.loss[0] < _LOSS_PER_PIECE:
            ages, alive = age + load(past.ages, 0), load(past.alive, 0)
            if age + length >= panel.high:
                alive = where_below(ages, panel.high, alive, 0.0)
            if age < panel.low:
                alive = where_below(ages, panel.low, 0.0, alive)
            found += alive * _kernel(panel, kind, ages) * (math.exp(-lost) if lost else 1.0)
        else:
            found += _piece(past, span_of(engine, step).length, 1.0, age, lost, panel, kind)
        step -= 1
    return found


@inlined
def age_of(engine: Engine, k: int, step: int) -> float:
    """The age, at the start of this step, of those who entered at the start of that one."""
    now = past_of(engine, engine.control[0].head, k)
    return now.clock[0] - past_of(engine, step, k).clock[0]


@inlined
def _kernel(panel: Any, kind: int, age: Any) -> Any:
    x = (2 * age - (panel.low + panel.high)) * (1 / (panel.high - panel.low))
    square, terms = x * x, panel.terms[kind]
    cube = square * x
    value = terms[PANEL_TERMS - 3] + x * terms[PANEL_TERMS - 2] + square * terms[PANEL_TERMS - 1]
    for power in range(PANEL_TERMS - 6, -1, -3):
        value = value * cube + (terms[power] + x * terms[power + 1] + square * terms[power + 2])
    return value


@compiled
def _piece(
    past: Any, length: float, end: float, age: float, lost: float, panel: Any, kind: int
) -> Any:
    """Those of one step whose ages lie in the panel.

    Whoever entered at the share `end` of that step has this `age`, and has since `lost` so much.
    """
    oldest, all_lost = age + rise(past.clock, end), lost + rise(past.loss, end)
    found = spread(0.0)
    if oldest < panel.low or age >= panel.high:
        return found
    low = 0.0 if oldest < panel.high else _reached(past.clock, oldest - panel.high, end)
    high = end if age >= panel.low else _reached(past.clock, oldest - panel.low, end)
    loss = abs(rise(past.loss, high) - rise(past.loss, low))
    pieces = 1 + int(loss / _LOSS_PER_PIECE) if loss < 1e9 else 10**9
    width = (high - low) / pieces
    for piece in range(min(pieces, _MOST_PIECES)):
        shares = high - width * (piece + load(GAUSS, (0, 0)))
        alive = (past.inflow[0] + rise(past.inflow, shares)) * exp(
            rise(past.loss, shares) - all_lost
        )
        found += alive * _kernel(panel, kind, oldest - rise(past.clock, shares))
    return found * load(GAUSS, (1, 0)) * (width * length)


@inlined
def _reached(clock: Any, target: float, end: float) -> float:
    """The share of a step at which development had gone so far, by Newton's method or halving."""
    if clock[2] == 0 and clock[3] == 0:
        return min(target / clock[1], end) if target > 0 else 0.0
    low, high = 0.0, end
    whole = rise(clock, end)
    share = end * target / whole
    for _ in range(60):
        miss = rise(clock, share) - target
        if abs(miss) <= 1e-15 * whole:
            break
        low, high = (share, high) if miss < 0 else (low, share)
        share -= miss / slope(clock, share)
        if not low < share < high:
            share = (low + high) / 2
    return share


@inlined
def _pulses(engine: Engine, k: int, first: int, kind: int, loss: float, clock: float) -> float:
    now, found = past_of(engine, engine.control[0].head, k), 0.0
    for number in range(len(engine.pulses)):
        pulse = engine.pulses[number]
        age = max((now.clock[0] - pulse.clock) + clock, 0.0)
        for at in range(first, engine.passages[k].last_panel * (pulse.passage == k)):
            panel = engine.panels[at]
            # A fixed lag holds a pulse until it has been handed on, whatever the round-off.
            if pulse.served < panel.high if panel.fixed else panel.low <= age < panel.high:
                alive = pulse.amount * math.exp(pulse.loss - now.loss[0] - loss)
                found += alive * _kernel(panel, kind, age)
    return found
