"""One step of the integrator: trying it, judging its error, and accepting it."""

from __future__ import annotations

import math

from hostpara.numerics.simulation.compiling import compiled, inlined, unrolled
from hostpara.numerics.simulation.distant import keep_up
from hostpara.numerics.simulation.engine import (
    LANES,
    LEAVING,
    MOMENTS,
    PACE,
    PROBE,
    SLOPES,
    SURVIVAL,
    TERMS,
    Engine,
)
from hostpara.numerics.simulation.history import (
    has_density,
    look_back,
    past_of,
    predict,
    record,
    rise,
)
from hostpara.numerics.simulation.lanes import at_least, load, size, spread, store, total, weighing
from hostpara.numerics.simulation.quadrature import convolve
from hostpara.numerics.simulation.rates import probe, start_afresh, take_stages
from hostpara.numerics.simulation.tableau import (
    CONSTANT,
    DENSE,
    END,
    FIFTH,
    INTERPOLATE,
    LATE,
    OUTCOMES,
    RESULT,
    SAMPLES,
    THIRD,
    TOP,
)

#: Below this a density is zero, which spares the processor its slow subnormal numbers.
EXTINCT = 1e-280

# Errors are relative down to this share of a species' largest stage; a stage that starts from
# nothing could not be followed otherwise.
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
_AGE_ROUND_OFF = 2e-15  # of the total development
_TABLE_NOISE = 1e-14  # of a passage's content: the round-off in what leaves it
_DRIFT = 30.0  # times the tolerance, by which a balance may be off before it is found anew
_STEPS_PER_STEP = 16  # that such integrals may cover, on average

_outcome = weighing(OUTCOMES)


@inlined
def attempt(engine: Engine) -> tuple[float, int]:
    """Try the step. Returns its error as a share of the tolerance, and the passes that it took.

    Where a delay is shorter than the step, the step reads its own polynomials, and is repeated
    until they settle.
    """
    control, count = engine.control[0], len(engine.passages)
    for k in range(count):
        passage = engine.passages[k]
        pace = engine.outputs[0, PACE * count + k] if passage.clock >= 0 else 1.0
        brief = passage.held > 0 and control.step * pace > _BRIEF * passage.mean
        control.fresh |= brief != passage.brief
        passage.brief = brief
    smooth = not control.fresh
    if control.fresh:
        start_afresh(engine)
        control.fresh = 0
    predict(engine, smooth and (control.step > control.shortest_lag or not control.plain))
    for k in range(count):
        passage = engine.passages[k]
        if has_density(passage) and not engine.panels[passage.first_panel].fixed:
            keep_up(engine, k)
    change = math.inf
    for passes in range(1, _MOST_PASSES + 1):
        control.overlapped = 0
        look_back(engine, 0, MOMENTS)
        take_stages(engine)
        _fit_curves(engine)
        record(engine)
        _set_scales(engine)
        if control.overlapped:
            before, change = change, _change_at_end(engine)
            if not change < before and passes > 3:
                break
        if not control.overlapped or change < _SETTLED:
            return _error(engine), passes
    return (math.nan if math.isnan(change) else 100.0), _MOST_PASSES


@unrolled
def _fit_curves(engine: Engine) -> None:
    control, outputs, y = engine.control[0], engine.outputs, engine.y
    step, slopes = control.step, control.slopes
    for at in range(0, len(y), LANES):
        store(engine.end, at, load(y, at) + step * _outcome(RESULT, outputs, slopes + at))
    for at in range(control.used):
        terms = outputs[0, slopes + at] * load(DENSE, (0, 0))
        for stage in range(LATE, SLOPES):
            terms += outputs[stage, slopes + at] * load(DENSE, (stage, 0))
        store(engine.curves, (at, 0), step * terms + y[at] * load(CONSTANT, 0))


@inlined
def _set_scales(engine: Engine) -> None:
    control, scales, sizes = engine.control[0], engine.scales, engine.sizes
    for group in range(sizes.shape[1]):
        sizes[1, group] = sizes[0, group]
    for at in range(0, len(scales), LANES):
        store(scales, at, at_least(size(load(engine.y, at)), size(load(engine.end, at))))
    for at in range(control.used):
        if engine.counted[at] >= 0:
            sizes[1, engine.groups[at]] = max(sizes[1, engine.groups[at]], scales[at])
    for at in range(len(scales)):
        floor = max(_FLOOR * sizes[1, engine.groups[at]], EXTINCT)
        scales[at] = max(scales[at], floor) if engine.counted[at] >= 0 else math.inf
    for k in range(len(engine.passages)):
        passage = engine.passages[k]
        passage.scale = math.inf
        if passage.signed and has_density(passage):
            _allow_for_noise(engine, _TABLE_NOISE * sizes[1, passage.group] / control.rtol)
        if passage.held:
            entering = control.step * max(abs(engine.outputs[0, k]), abs(engine.outputs[END, k]))
            if passage.signed:  # it passes through zero without being small
                scales[passage.waiting] = max(sizes[1, passage.group], entering, EXTINCT)
            passage.scale = max(entering, 0.01 * scales[passage.waiting])
            if passage.loss >= 0:
                scales[passage.loss] = 1.0
            if passage.spared >= 0:
                scales[passage.spared] = 1.0 + abs(engine.end[passage.spared])
            if passage.clock >= 0:
                scales[passage.clock] = 0.1 * max(passage.span, abs(engine.end[passage.clock]))


@inlined
def _allow_for_noise(engine: Engine, floor: float) -> None:
    """A state that a kernel's first tail feeds from zero would be measured against round-off."""
    for at in range(engine.control[0].states):
        engine.emerging[at] |= engine.y[at] == 0
        if engine.emerging[at]:
            engine.scales[at] = max(engine.scales[at], floor)
            engine.emerging[at] = engine.y[at] < 1e3 * floor or floor == 0


@inlined
def _change_at_end(engine: Engine) -> float:
    """How much the slopes at the step's end change when it reads its new polynomials."""
    control, outputs, change = engine.control[0], engine.outputs, 0.0
    probe(engine, 1.0)
    for at in range(control.used):
        column = control.slopes + at
        change += abs(outputs[PROBE, column] - outputs[END, column]) / engine.scales[at]
    for k in range(len(engine.passages)):
        change += abs(outputs[PROBE, k] - outputs[END, k]) / engine.passages[k].scale
    for column in range(outputs.shape[1]):
        outputs[END, column] = outputs[PROBE, column]
    return change * control.step / control.rtol


@inlined
def _error(engine: Engine) -> float:
    control, outputs = engine.control[0], engine.outputs
    fifths = thirds = tops = spread(0.0)
    for at in range(0, len(engine.y), LANES):
        weight, column = control.step / load(engine.scales, at), control.slopes + at
        fifth = weight * _outcome(FIFTH, outputs, column)
        third = weight * _outcome(THIRD, outputs, column)
        top = weight * _outcome(TOP, outputs, column)
        fifths, thirds, tops = fifths + fifth * fifth, thirds + third * third, tops + top * top
    dense = total(tops)
    for k in range(len(engine.passages)):
        term = past_of(engine, control.head, k).inflow[TERMS - 1]
        dense += (0.1 * control.step * term / engine.passages[k].scale) ** 2
    ends = total(fifths) ** 2 / (total(fifths + 0.01 * thirds) + 1e-300)
    return math.sqrt(ends + _DENSE_ERROR**2 * dense) * (1 / control.rtol)


@inlined
def _waiting_at(engine: Engine, k: int, share: float) -> float:
    """Those waiting in a passage at a share of the step, by the integral that defines them."""
    now = past_of(engine, engine.control[0].head, k)
    return convolve(engine, k, SURVIVAL, share, rise(now.loss, share), rise(now.clock, share))


@inlined
def anchor(engine: Engine, error: float) -> float:
    """Replace a balance by its integral wherever it may have drifted. Returns the worst mismatch.

    A balance keeps its errors for as long as nobody dies, while the stage itself may empty.
    """
    control, mismatch = engine.control[0], 0.0
    for k in range(len(engine.passages)):
        passage = engine.passages[k]
        at, passage.gap = passage.waiting, 0.0
        if passage.brief:
            _interpolate(engine, k)
        elif passage.held:
            allowed = control.rtol * engine.scales[at]
            kept = 1 / (1 + max(past_of(engine, control.head, k).loss[1], 0.0))
            passage.drift = kept * passage.drift + (error + 1e-3) * allowed
            audited = has_density(passage)
            due = passage.drift > _DRIFT * control.rtol * abs(engine.end[at]) + EXTINCT
            # The integral covers every step of the wait, which in a stiff run are thousands.
            waited = control.head - passage.anchored
            if audited or (due and waited * _STEPS_PER_STEP * control.step > passage.span):
                gap = _waiting_at(engine, k, 1.0) - engine.end[at]
                if audited:
                    passage.gap = abs(gap)
                    leaving = engine.inputs[LEAVING * len(engine.passages) + k]
                    noise = _AGE_ROUND_OFF * abs(
                        leaving * past_of(engine, control.head, k).clock[0]
                    )
                    mismatch = max(mismatch, abs(gap) / (_AUDIT * allowed + noise))
                engine.end[at] += gap
                engine.curves[at, 1] += gap
                passage.drift, passage.anchored = 0.0, control.head
                control.fresh |= abs(gap) > allowed
    return mismatch


@inlined
def _interpolate(engine: Engine, k: int) -> None:
    at, terms = engine.passages[k].waiting, spread(0.0)
    for sample in range(TERMS):
        engine.end[at] = _waiting_at(engine, k, SAMPLES[sample])
        terms += engine.end[at] * load(INTERPOLATE, (sample, 0))
    store(engine.curves, (at, 0), terms)
    engine.passages[k].drift = 0.0


@inlined
def move_on(engine: Engine) -> None:
    """Make the end of the step the start of the next."""
    control, y, end, outputs = engine.control[0], engine.y, engine.end, engine.outputs
    for at in range(control.used):
        y[at] = end[at] if engine.counted[at] >= 0 and abs(end[at]) > EXTINCT else 0.0
    for column in range(control.slopes + control.used):
        outputs[0, column] = outputs[END, column]
    for at in range(control.states):
        if y[at] <= 0 and end[at] != 0:
            y[at], control.fresh = 0.0, 1
    for group in range(engine.sizes.shape[1]):
        engine.sizes[0, group] = _FADING * engine.sizes[1, group]


@compiled
def discard(engine: Engine) -> None:
    """Wipe out a step whose rates were undefined, since NaN would outlive a weight of zero."""
    control = engine.control[0]
    control.fresh = control.careful = 1
    for stage in range(len(engine.outputs)):
        for column in range(engine.outputs.shape[1]):
            engine.outputs[stage, column] = 0.0
    predict(engine, False)
