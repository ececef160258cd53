"""The past of each passage: keeping it, and reading who finishes a fixed lag."""

from __future__ import annotations

from typing import Any

from hostpara.numerics.simulation.compiling import compiled, inlined, unrolled
from hostpara.numerics.simulation.engine import (
    FIRST_LOSS,
    INFLOW,
    LANES,
    LOSS,
    PACE,
    STAGES,
    TERMS,
    Engine,
)
from hostpara.numerics.simulation.lanes import at_least, exp, load, spread, store, where_below
from hostpara.numerics.simulation.tableau import (
    ABOUT_END,
    CONSTANT,
    GAUSS,
    INFLOW_TERMS,
    LATE,
    LINEAR,
)

_ROUND_OFF = 1e-12  # times closer than this, relative to their size, are one
_FARTHEST_GUESS = 3.0  # times its own length, to which a step's polynomials are carried on
_GUESSED_TERMS = 5


@inlined
def rise(terms: Any, share: Any) -> Any:
    """A step's polynomial less its constant term, by Estrin's scheme, for a number or for lanes."""
    square = share * share
    low = terms[1] + share * terms[2] + square * (terms[3] + share * terms[4])
    high = terms[5] + share * terms[6] + square * terms[7]
    return share * (low + square * square * high)


@inlined
def slope(terms: Any, share: Any) -> Any:
    square = share * share
    low = terms[1] + share * (2 * terms[2]) + square * (3 * terms[3] + share * (4 * terms[4]))
    return low + square * square * (5 * terms[5] + share * (6 * terms[6]) + square * (7 * terms[7]))


@inlined
def has_density(passage: Any) -> bool:
    """Whether any of its outflow needs quadrature."""
    return passage.first_density < passage.last_panel


@inlined
def span_of(engine: Engine, step: int) -> Any:
    return engine.steps[step & (len(engine.steps) - 1)]


@inlined
def past_of(engine: Engine, step: int, k: int) -> Any:
    return engine.history[step & (len(engine.steps) - 1), k]


@unrolled
def look_back(engine: Engine, first: int, last: int) -> None:
    """Read who finishes a fixed lag at these moments of the step."""
    for moment in range(first, last, LANES):
        for k in range(len(engine.passages)):
            store(engine.passages[k].lagged, moment, spread(0.0))
        for at in range(len(engine.parts)):
            part = engine.parts[at]
            if part.lag > 0:
                passage = engine.passages[part.passage]
                arriving = _finishing(engine, part, passage, moment)
                store(part.lagged, moment, arriving)
                if not part.length:
                    store(passage.lagged, moment, load(passage.lagged, moment) + arriving)


@inlined
def _finishing(engine: Engine, part: Any, passage: Any, moment: int) -> Any:
    """At a jump in the past, the step's start takes the value after it, and its end that before.

    Within this step they suffer its first loss; the model's code adds those who are spared. A
    brief wait takes the whole loss from the step's polynomial.
    """
    control, k = engine.control[0], part.passage
    origin, shares = control.time - part.lag, load(control.shares, moment)
    margin = min(_ROUND_OFF * (abs(control.time) + part.lag), 0.25 * control.step)
    start, stride = origin + margin, control.step - 2 * margin
    entries, probes = origin + shares * control.step, start + shares * stride
    earliest = start + control.shares[moment] * stride
    latest = start + control.shares[moment + LANES - 1] * stride
    step = max(part.cursor, control.tail)
    while step < control.head and earliest >= span_of(engine, step + 1).start:
        step += 1
    while step > control.tail and earliest < span_of(engine, step).start:
        step -= 1
    now = past_of(engine, control.head, k)
    known = passage.loss < 0 and origin > control.changed
    inflow = kept = spread(0.0)
    while step <= control.head and latest >= span_of(engine, step).start:
        span, past = span_of(engine, step), past_of(engine, step, k)
        within = (entries - span.start) * span.inverse
        inflow = where_below(probes, span.start, inflow, past.inflow[0] + rise(past.inflow, within))
        if not known:
            survival = (past.loss[0] - now.loss[0]) + rise(past.loss, within)
            kept = where_below(probes, span.start, kept, survival)
        step += 1
    part.cursor = step - 1
    control.overlapped |= step > control.head
    inflow = at_least(inflow, engine.floors[passage.waiting])
    if known:
        return part.weight * part.survival * inflow
    first_loss = engine.inputs[FIRST_LOSS * len(engine.passages) + k]
    lost = rise(now.loss, shares) if passage.brief else shares * (first_loss * control.step)
    return part.weight * inflow * exp(kept - lost)


@inlined
def predict(engine: Engine, extrapolate: bool) -> None:
    """Open the step with a guess at its polynomials, for delays shorter than the step."""
    control, count = engine.control[0], len(engine.passages)
    span = span_of(engine, control.head)
    span.start, span.length, span.inverse = control.time, control.step, 1 / control.step
    ratio = control.step * span_of(engine, control.head - 1).inverse
    extrapolate = extrapolate and control.head > control.tail and ratio < _FARTHEST_GUESS
    for k in range(count):
        passage, now = engine.passages[k], past_of(engine, control.head, k)
        loss, pace = engine.outputs[0, LOSS * count + k], engine.outputs[0, PACE * count + k]
        engine.inputs[FIRST_LOSS * count + k] = loss
        if passage.spared >= 0:
            engine.outputs[0, control.slopes + passage.spared] = 0.0
        _set_line(now.inflow, engine.outputs[0, INFLOW * count + k], 0.0)
        _set_line(now.loss, now.loss[0], control.step * loss)
        _set_line(now.clock, now.clock[0], control.step * pace)
        if extrapolate:
            before = past_of(engine, control.head - 1, k)
            _carry_on(now.inflow, before.inflow, ratio, 1)
            if passage.loss >= 0:
                _carry_on(now.loss, before.loss, ratio, 2)
            if passage.clock >= 0:
                _carry_on(now.clock, before.clock, ratio, 2)


@inlined
def _set_line(terms: Any, start: float, change: float) -> None:
    store(terms, 0, where_below(0.0, load(CONSTANT, 0), start, change * load(LINEAR, 0)))


@compiled
def _carry_on(terms: Any, before: Any, ratio: float, lowest: int) -> None:
    """Continue a polynomial over a step `ratio` times as long, in the powers from `lowest`."""
    for order in range(lowest, _GUESSED_TERMS):
        term = 0.0
        for power in range(order, TERMS):
            term += ABOUT_END[power, order] * before[power]
        terms[order] = term * ratio**order


@unrolled
def record(engine: Engine) -> None:
    """Write the step's polynomials into the history."""
    for k in range(len(engine.passages)):
        passage, now = engine.passages[k], past_of(engine, engine.control[0].head, k)
        first, terms = engine.outputs[0, k], spread(0.0)
        for stage in range(LATE, STAGES):
            terms += (engine.outputs[stage, k] - first) * load(INFLOW_TERMS, (stage, 0))
        _replace_rise(now.inflow, terms)
        if passage.loss >= 0:
            _replace_rise(now.loss, load(engine.curves, (passage.loss, 0)))
        if passage.clock >= 0:
            _replace_rise(now.clock, load(engine.curves, (passage.clock, 0)))


@inlined
def _replace_rise(terms: Any, new: Any) -> None:
    store(terms, 0, where_below(0.0, load(CONSTANT, 0), terms[0], new))


@inlined
def close_step(engine: Engine, end: float) -> None:
    """Move on to the next step, which starts at `end`, and forget what no delay reaches."""
    control = engine.control[0]
    for k in range(len(engine.passages)):
        passage = engine.passages[k]
        past, following = past_of(engine, control.head, k), past_of(engine, control.head + 1, k)
        following.loss[0] = past.loss[0] + rise(past.loss, 1.0)
        following.clock[0] = past.clock[0] + rise(past.clock, 1.0) if passage.clock >= 0 else end
        if has_density(passage):
            gather(past, control.step)
            passage.worst_gap = max(passage.worst_gap, passage.gap)
    control.head += 1
    span_of(engine, control.head).start = control.time = end
    while control.tail < control.head - 1 and _forgotten(engine, control.tail):
        control.tail += 1


@compiled
def gather(past: Any, length: float) -> None:
    """Sum up a finished step as cohorts, with their numbers and ages at its end."""
    shares = load(GAUSS, (0, 0))
    entered = load(GAUSS, (1, 0)) * length * (past.inflow[0] + rise(past.inflow, shares))
    store(past.alive, 0, entered * exp(rise(past.loss, shares) - rise(past.loss, 1.0)))
    store(past.ages, 0, rise(past.clock, 1.0) - rise(past.clock, shares))


@inlined
def _forgotten(engine: Engine, step: int) -> bool:
    for k in range(len(engine.passages)):
        now, after = past_of(engine, engine.control[0].head, k), past_of(engine, step + 1, k)
        passage = engine.passages[k]
        if passage.held and now.clock[0] - after.clock[0] <= 1.001 * passage.span:
            return False
    return True
