"""One step of the integrator: trying it, judging its error, and accepting it."""

from __future__ import annotations

import math

from hostpara.numerics.simulation.compiling import compiled, inlined
from hostpara.numerics.simulation.engine import CLOCK, INFLOW, LOSS, STAGES, TERMS, Engine
from hostpara.numerics.simulation.history import convolve, predict, record, rise, slot
from hostpara.numerics.simulation.rates import take_stages, weighted
from hostpara.numerics.simulation.tableau import (
    DENSE,
    END,
    ERROR_3,
    ERROR_5,
    INTERPOLATE,
    SAMPLES,
    WEIGHTS,
)

#: Below this a density is zero, which spares the processor its slow subnormal numbers.
EXTINCT = 1e-280

# Errors are relative down to this share of a species' largest stage; a stage that starts from nothing
# could not be followed otherwise.
_FLOOR = 1e-6
_FADING = 0.7  # of a group's remembered size, in each step
# The top term of the dense output, times this, estimates the error between the step's ends.
_DENSE_ERROR = 2e-3
_BRIEF = 4.0  # a wait shorter than the step by this factor is found by quadrature
_MOST_PASSES = 8
_SETTLED = 0.2  # the change in a pass, as a share of the tolerance, at which passes stop
# Quadrature and the balance must agree on a passage's content to this many times the tolerance.
# It fails if a burst of outflow fell between the stages.
_AUDIT = 20.0


@inlined
def attempt(engine: Engine) -> tuple[float, int]:
    """Try the step. Returns its error as a share of the tolerance, and the passes that it took.

    Where a delay is shorter than the step, the step reads its own polynomials, and is repeated
    until they settle.
    """
    control = engine.control[0]
    for k, passage in enumerate(engine.passages):
        pace = engine.slopes[passage.waiting + 2, 0] if passage.paced else 1.0
        brief = passage.waiting >= 0 and control.step * pace > _BRIEF * passage.span
        control.fresh |= brief != passage.brief
        passage.brief = brief
    smooth = not control.fresh
    if control.fresh:
        take_stages(engine, 0, 1)
        control.fresh = 0
    predict(engine, smooth and control.step > control.shortest_lag)
    change = math.inf
    for passes in range(1, _MOST_PASSES + 1):
        control.overlapped = 0
        take_stages(engine, 1, STAGES)
        _fit_curves(engine)
        record(engine)
        _set_scales(engine)
        if not control.overlapped:
            return _error(engine), 1
        before, change = change, _change_at_end(engine)
        if change < _SETTLED:
            return _error(engine), passes
        if not change < before and passes > 3:
            break
    return (math.nan if math.isnan(change) else 100.0), _MOST_PASSES


@inlined
def _fit_curves(engine: Engine) -> None:
    step = engine.control[0].step
    for at in range(len(engine.y)):
        engine.curves[at, 0] = engine.y[at]
        for power in range(1, TERMS):
            engine.curves[at, power] = step * weighted(engine.slopes[at], DENSE[power])
        engine.trial[at] = engine.y[at] + step * weighted(engine.slopes[at], WEIGHTS[END])


@inlined
def _set_scales(engine: Engine) -> None:
    scales, sizes = engine.scales, engine.sizes
    for group in range(sizes.shape[1]):
        sizes[1, group] = sizes[0, group]
    for at in range(len(scales)):
        scales[at] = max(abs(engine.y[at]), abs(engine.trial[at]))
        if engine.counted[at] >= 0:
            sizes[1, engine.groups[at]] = max(sizes[1, engine.groups[at]], scales[at])
    for at in range(len(scales)):
        scales[at] = max(scales[at], _FLOOR * sizes[1, engine.groups[at]], EXTINCT)
    for k, passage in enumerate(engine.passages):
        at = passage.waiting
        if at >= 0:
            entering = engine.control[0].step * max(
                abs(engine.inflows[k, 0]), abs(engine.inflows[k, END])
            )
            if passage.signed:  # it passes through zero without being small
                scales[at] = max(sizes[1, passage.group], entering, EXTINCT)
            passage.scale = max(entering, 0.01 * scales[at])
            scales[at + 1] = 1.0
            if passage.paced:
                scales[at + 2] = 0.1 * passage.span


@compiled
def _change_at_end(engine: Engine) -> float:
    """How much the slopes at the step's end change when it reads its new polynomials."""
    control, change = engine.control[0], 0.0
    for at in range(len(engine.y)):
        engine.curves[at, 0] = engine.slopes[at, END]
    take_stages(engine, END, END + 1)
    for at in range(len(engine.y)):
        change += abs(engine.slopes[at, END] - engine.curves[at, 0]) / engine.scales[at]
        engine.curves[at, 0] = engine.y[at]
    for k, passage in enumerate(engine.passages):
        if passage.waiting >= 0:
            kept = engine.history[slot(engine, control.head), k, INFLOW]
            change += abs(engine.inflows[k, END] - kept[0] - rise(kept, 1.0)) / passage.scale
    return change * control.step / control.rtol


@inlined
def _error(engine: Engine) -> float:
    control = engine.control[0]
    fifth = third = dense = 0.0
    for at in range(len(engine.y)):
        weight = 1 / engine.scales[at]
        fifth += (weight * weighted(engine.slopes[at], ERROR_5)) ** 2
        third += (weight * weighted(engine.slopes[at], ERROR_3)) ** 2
        dense += (weight * engine.curves[at, TERMS - 1]) ** 2
    for k, passage in enumerate(engine.passages):
        if passage.waiting >= 0:
            top = engine.history[slot(engine, control.head), k, INFLOW, TERMS - 1]
            dense += (0.1 * control.step * top / passage.scale) ** 2
    ends = control.step * fifth / math.sqrt(fifth + 0.01 * third + 1e-300)
    return (ends + _DENSE_ERROR * math.sqrt(dense)) / control.rtol


@compiled
def waiting_at(engine: Engine, k: int, share: float) -> float:
    """Those waiting in a passage at a share of the step, by the integral that defines them."""
    now = engine.history[slot(engine, engine.control[0].head), k]
    loss, clock = rise(now[LOSS], share), rise(now[CLOCK], share)
    return convolve(engine, k, engine.passages[k].first_panel, share, loss, clock)[1]


@inlined
def anchor(engine: Engine, error: float) -> float:
    """Replace a balance by its integral wherever it may have drifted. Returns the worst mismatch.

    A balance keeps its errors for as long as nobody dies, while the stage itself may empty.
    """
    control, mismatch = engine.control[0], 0.0
    for k, passage in enumerate(engine.passages):
        at = passage.waiting
        if at < 0:
            continue
        if passage.brief:
            _interpolate(engine, k)
            continue
        kept = 1 / (1 + max(engine.trial[at + 1], 0.0))
        passage.drift = kept * passage.drift + (error + 1e-3) * control.rtol * engine.scales[at]
        audited = passage.first_density < passage.last_panel
        if audited or passage.drift > 30 * control.rtol * abs(engine.trial[at]) + EXTINCT:
            gap = waiting_at(engine, k, 1.0) - engine.trial[at]
            if audited:
                mismatch = max(mismatch, abs(gap) / (_AUDIT * control.rtol * engine.scales[at]))
            engine.trial[at] += gap
            engine.curves[at, 1] += gap
            passage.drift = 0.0
            control.fresh |= abs(gap) > control.rtol * engine.scales[at]
    return mismatch


@compiled
def _interpolate(engine: Engine, k: int) -> None:
    at = engine.passages[k].waiting
    for power in range(TERMS):
        engine.curves[at, power] = 0.0
    for sample in range(TERMS):
        engine.trial[at] = waiting_at(engine, k, SAMPLES[sample])
        for power in range(TERMS):
            engine.curves[at, power] += INTERPOLATE[power, sample] * engine.trial[at]
    engine.passages[k].drift = 0.0


@inlined
def move_on(engine: Engine) -> None:
    """Make the end of the step the start of the next."""
    for at in range(len(engine.y)):
        keeps = engine.counted[at] >= 0 and abs(engine.trial[at]) > EXTINCT
        engine.y[at] = engine.trial[at] if keeps else 0.0
        engine.slopes[at, 0] = engine.slopes[at, END]
    for k in range(len(engine.passages)):
        engine.inflows[k, 0] = engine.inflows[k, END]
    for at in range(engine.control[0].states):
        if engine.y[at] <= 0 and engine.trial[at] != 0:
            engine.y[at] = 0.0
            engine.control[0].fresh = 1
    for group in range(engine.sizes.shape[1]):
        engine.sizes[0, group] = _FADING * engine.sizes[1, group]
