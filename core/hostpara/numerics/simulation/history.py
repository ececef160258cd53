"""The past of each passage: keeping it, and reading who leaves and who remains."""

from __future__ import annotations

import math
from typing import Any

from hostpara.numerics.simulation.compiling import compiled, inlined
from hostpara.numerics.simulation.engine import (
    CLOCK,
    COHORTS,
    INFLOW,
    LOSS,
    PANEL_TERMS,
    PROBE,
    TERMS,
    Engine,
)
from hostpara.numerics.simulation.tableau import COHORT_GAUSS, END, FROM_SAMPLES, GAUSS, NODES

_ROUND_OFF = 1e-12  # times closer than this, relative to their size, are one
_LOSS_PER_PIECE = 3.0  # over which ten Gauss points integrate the survival to round-off
_MOST_PIECES = 25  # after so much loss nobody older counts


@inlined
def rise(terms: Any, share: float) -> float:
    """A step's polynomial less its constant term, by Estrin's scheme."""
    square = share * share
    low = terms[1] + share * terms[2] + square * (terms[3] + share * terms[4])
    high = terms[5] + share * terms[6] + square * terms[7]
    return share * (low + square * square * high)


@inlined
def slope(terms: Any, share: float) -> float:
    value = 0.0
    for power in range(TERMS - 1, 0, -1):
        value = value * share + power * terms[power]
    return value


@inlined
def slot(engine: Engine, step: int) -> int:
    return step & (len(engine.steps) - 1)


@inlined
def look_back(engine: Engine, part: Any, first: int, last: int) -> None:
    """Read who finishes a fixed lag at each of these stages.

    At a jump in the past, the start of the step takes the value after it, and the end that before.
    """
    control, steps = engine.control[0], engine.steps
    origin, step = control.time - part.lag, control.step
    margin = min(_ROUND_OFF * (abs(control.time) + part.lag), 0.25 * step)
    so_far = engine.history[slot(engine, control.head), part.passage, LOSS, 0]
    at, opens, closes = max(part.cursor, control.tail), math.inf, -math.inf
    past, pace = engine.history[0, part.passage], 0.0
    for stage in range(first, last):
        share = control.probe if stage == PROBE else NODES[stage]
        entry = origin + share * step
        probe = entry + margin * (1 - 2 * share)
        if not opens <= probe < closes:
            while at < control.head and probe >= steps[slot(engine, at + 1), 0]:
                at += 1
            while at > control.tail and probe < steps[slot(engine, at), 0]:
                at -= 1
            opens, pace = steps[slot(engine, at), 0], steps[slot(engine, at), 2]
            closes = steps[slot(engine, at + 1), 0] if at < control.head else math.inf
            past = engine.history[slot(engine, at), part.passage]
            control.overlapped |= at == control.head and probe >= opens
        within = (entry - opens) * pace
        inflow = part.weight * (past[INFLOW, 0] + rise(past[INFLOW], within))
        part.entered[stage] = inflow if probe >= opens else 0.0
        part.lost[stage] = (
            (so_far - past[LOSS, 0]) - rise(past[LOSS], within) if probe >= opens else 0.0
        )
    part.cursor = at


@compiled
def convolve(
    engine: Engine, k: int, first: int, share: float, loss: float, clock: float
) -> tuple[float, float]:
    """A passage's outflow per unit of pace, and its occupancy, from its panels `first` onward.

    The moment is `share` of the way through the step, whose totals so far are `loss` and `clock`.
    """
    control = engine.control[0]
    now = engine.history[slot(engine, control.head), k]
    outflow = occupancy = 0.0
    for at in range(first, engine.passages[k].last_panel):
        panel = engine.panels[at]
        if share > 0 and rise(now[CLOCK], share) >= panel.low:
            leaving, staying = _piece(engine, k, control.head, share, 0.0, 0.0, panel)
            outflow, occupancy = outflow + leaving, occupancy + staying
            control.overlapped |= leaving != 0
        leaving, staying = _older(engine, k, panel, loss, max(clock, 0.0))
        outflow, occupancy = outflow + leaving, occupancy + staying
        for pulse in engine.pulses:
            age = max((now[CLOCK, 0] - pulse.clock) + clock, 0.0)
            # A fixed lag holds a pulse until it has been handed on, whatever the round-off.
            fixed = at < engine.passages[k].first_density and not engine.passages[k].paced
            held = pulse.served < panel.high if fixed else panel.low <= age < panel.high
            if pulse.passage == k and held:
                alive = pulse.amount * math.exp(pulse.loss - now[LOSS, 0] - loss)
                density, survival = _shares(panel, age)
                outflow, occupancy = outflow + alive * density, occupancy + alive * survival
    return outflow, occupancy


@inlined
def _older(engine: Engine, k: int, panel: Any, loss: float, clock: float) -> tuple[float, float]:
    """What the finished steps add for one panel."""
    control, history = engine.control[0], engine.history
    now = history[slot(engine, control.head), k]
    step, newer = control.tail, control.head
    while newer - step > 1:  # to the newest step that holds anyone old enough
        middle = (step + newer) // 2
        if clock + (now[CLOCK, 0] - history[slot(engine, middle), k, CLOCK, 0]) >= panel.low:
            step = middle
        else:
            newer = middle
    gathered = engine.passages[k].first_density < engine.passages[k].last_panel
    outflow = occupancy = 0.0
    while control.tail <= step < control.head:
        past, after = history[slot(engine, step), k], history[slot(engine, step + 1), k]
        age = clock + (now[CLOCK, 0] - after[CLOCK, 0])
        if age >= panel.high:
            break
        lost, length = loss + (now[LOSS, 0] - after[LOSS, 0]), after[CLOCK, 0] - past[CLOCK, 0]
        inside = age >= panel.low and age + length < panel.high
        short = 5 * length < panel.high - panel.low and after[LOSS, 0] - past[LOSS, 0] < 1
        if gathered and inside and short:
            leaving, staying = _cohorts(engine.cohorts[slot(engine, step), k], age, lost, panel)
        else:
            leaving, staying = _piece(engine, k, step, 1.0, age, lost, panel)
        outflow, occupancy = outflow + leaving, occupancy + staying
        if lost > 700:
            break
        step -= 1
    return outflow, occupancy


@inlined
def _shares(panel: Any, age: float) -> tuple[float, float]:
    x = (2 * age - panel.low - panel.high) / (panel.high - panel.low)
    density = survival = 0.0
    for power in range(PANEL_TERMS - 1, -1, -1):
        density = density * x + panel.density[power]
        survival = survival * x + panel.survival[power]
    return density, survival


@inlined
def _cohorts(cohorts: Any, age: float, lost: float, panel: Any) -> tuple[float, float]:
    outflow = occupancy = 0.0
    for at in range(COHORTS):
        density, survival = _shares(panel, age + cohorts[1, at])
        outflow += cohorts[0, at] * density
        occupancy += cohorts[0, at] * survival
    alive = math.exp(-lost)
    return alive * outflow, alive * occupancy


@compiled
def _piece(
    engine: Engine, k: int, step: int, end: float, age: float, lost: float, panel: Any
) -> tuple[float, float]:
    """Gauss quadrature over those of one step whose ages lie in the panel.

    Whoever entered at the share `end` of that step has this `age`, and has since `lost` so much.
    """
    past, length = engine.history[slot(engine, step), k], engine.steps[slot(engine, step), 1]
    oldest, all_lost = age + rise(past[CLOCK], end), lost + rise(past[LOSS], end)
    if oldest < panel.low or age >= panel.high:
        return 0.0, 0.0
    low = 0.0 if oldest < panel.high else _reached(past[CLOCK], oldest - panel.high, end)
    high = end if age >= panel.low else _reached(past[CLOCK], oldest - panel.low, end)
    pieces = (
        1 + min(abs(rise(past[LOSS], high) - rise(past[LOSS], low)) / _LOSS_PER_PIECE, 1e9) // 1
    )
    width = (high - low) / pieces
    outflow = occupancy = 0.0
    for piece in range(int(min(pieces, _MOST_PIECES))):
        for at in range(GAUSS.shape[1]):
            share = high - width * (piece + GAUSS[0, at])
            inflow = past[INFLOW, 0] + rise(past[INFLOW], share)
            alive = GAUSS[1, at] * inflow * math.exp(rise(past[LOSS], share) - all_lost)
            density, survival = _shares(panel, oldest - rise(past[CLOCK], share))
            outflow, occupancy = outflow + alive * density, occupancy + alive * survival
    return outflow * width * length, occupancy * width * length


@compiled
def _reached(clock: Any, target: float, end: float) -> float:
    """The share of a step at which development had gone so far, by Newton's method or halving."""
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
def record(engine: Engine) -> None:
    """Write the step's polynomials into the history."""
    control, curves = engine.control[0], engine.curves
    for k, passage in enumerate(engine.passages):
        if passage.waiting >= 0:
            now = engine.history[slot(engine, control.head), k]
            inflows = engine.inflows[k]
            for power in range(1, TERMS):
                term = 0.0
                for at in range(TERMS - 1):
                    term += FROM_SAMPLES[power - 1, at] * (inflows[END + at] - inflows[0])
                now[INFLOW, power] = term
                now[LOSS, power] = curves[passage.waiting + 1, power]
                if passage.paced:
                    now[CLOCK, power] = curves[passage.waiting + 2, power]


@compiled
def predict(engine: Engine, extrapolate: bool) -> None:
    """Open the step with a guess at its polynomials, for delays shorter than the step."""
    control = engine.control[0]
    at, before = slot(engine, control.head), slot(engine, control.head - 1)
    engine.steps[at, 0], engine.steps[at, 1] = control.time, control.step
    engine.steps[at, 2] = 1 / control.step
    ratio = control.step * engine.steps[before, 2]
    extrapolate = extrapolate and control.head > control.tail and ratio < 3
    for k, passage in enumerate(engine.passages):
        if passage.waiting >= 0:
            now = engine.history[at, k]
            for kind in range(3):
                for power in range(1, TERMS):
                    now[kind, power] = 0.0
                    if extrapolate and power < 5 and (kind != CLOCK or passage.paced):
                        now[kind, power] = _taylor(engine.history[before, k, kind], power, ratio)
            now[INFLOW, 0] = engine.inflows[k, 0]
            now[LOSS, 1] = control.step * engine.slopes[passage.waiting + 1, 0]
            pace = engine.slopes[passage.waiting + 2, 0] if passage.paced else 1.0
            now[CLOCK, 1] = control.step * pace


@inlined
def _taylor(terms: Any, order: int, ratio: float) -> float:
    """A polynomial's coefficient about the end of its step, for a step `ratio` times as long."""
    value, binomial = 0.0, 1.0
    for power in range(order, TERMS):
        value += binomial * terms[power]
        binomial *= (power + 1) / (power + 1 - order)
    for _ in range(order):
        value *= ratio
    return value


@inlined
def close_step(engine: Engine, end: float) -> None:
    """Move on to the next step, which starts at `end`, and forget what no delay reaches."""
    control, history = engine.control[0], engine.history
    at, following = slot(engine, control.head), slot(engine, control.head + 1)
    for k, passage in enumerate(engine.passages):
        if passage.waiting >= 0:
            past = history[at, k]
            lost, developed = rise(past[LOSS], 1.0), rise(past[CLOCK], 1.0)
            history[following, k, LOSS, 0] = past[LOSS, 0] + lost
            history[following, k, CLOCK, 0] = past[CLOCK, 0] + developed if passage.paced else end
            if passage.first_density < passage.last_panel:
                gather(engine.cohorts[at, k], past, engine.steps[at, 1])
    control.head += 1
    engine.steps[following, 0] = control.time = end
    while control.tail < control.head - 1 and _forgotten(engine, control.tail):
        control.tail += 1


@compiled
def gather(cohorts: Any, past: Any, length: float) -> None:
    """Sum up a finished step as a few cohorts, with their numbers and ages at its end."""
    for at in range(COHORTS):
        share = COHORT_GAUSS[0, at]
        entered = COHORT_GAUSS[1, at] * length * (past[INFLOW, 0] + rise(past[INFLOW], share))
        cohorts[0, at] = entered * math.exp(rise(past[LOSS], share) - rise(past[LOSS], 1.0))
        cohorts[1, at] = rise(past[CLOCK], 1.0) - rise(past[CLOCK], share)


@inlined
def _forgotten(engine: Engine, step: int) -> bool:
    now, after = slot(engine, engine.control[0].head), slot(engine, step + 1)
    for k, passage in enumerate(engine.passages):
        age = engine.history[now, k, CLOCK, 0] - engine.history[after, k, CLOCK, 0]
        if passage.waiting >= 0 and age <= 1.001 * passage.span:
            return False
    return True
