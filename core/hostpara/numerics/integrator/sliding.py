"""The equation of a `step` that slides along its threshold, and the scale of a guard's margin.

The side s of a step that slides is an unknown of Newton's method. With the margin m it obeys

    s(t) - s(t0) = (m(t) - m(t0)) / width

from the start t0 of the step, where the width is a small share of the margin's tolerance. So s is
in effect a derivative of the densities, and its noise grows as the step size falls. Sliding ends
when s leaves [0, 1], or when a jump takes the margin off its threshold.
`guards` decides when it begins and ends.
"""

from __future__ import annotations

import math

from hostpara.numerics.integrator.compiling import compiled, inlined
from hostpara.numerics.integrator.engine import (
    ROUND_OFF,
    SPARE,
    Engine,
    Track,
)
from hostpara.numerics.integrator.lanes import Lanes, load, store, where
from hostpara.numerics.integrator.polynomials import interpolate
from hostpara.numerics.integrator.radau import LAST, NODES, ROUGHNESS
from hostpara.numerics.integrator.rates import evaluate_row

PROMPTNESS = 0.01  # of the tolerance: the share of a step by which a crossing may be passed
# A sliding margin is held to the same share of its tolerance, but no closer than this share of its
# scale. Round-off would otherwise swamp the differences in Newton's Jacobian.
_CLOSEST_HOLD = 1e-10
_ROUND_OFFS = 16.0  # so many times its round-off is a change that a margin certainly shows
_PERTURBATION = 1e-7  # of a density, for a margin's gradient: about the root of the round-off
_PARALLEL = 100 * _PERTURBATION  # two normals that differ by less are the same
# A side's error over its noise, per unit of the last term of its polynomial. The first Legendre
# coefficient left out is about 0.05 * 16/231 of that term.
_SIDE_ERROR = 3.5e-3


@inlined
def track_of(engine: Engine, number: int) -> Track:
    """A guard's track holds its side, as the formulas read it."""
    return engine.tracks[len(engine.tracks) - len(engine.guards) + number]


@inlined
def row_of(engine: Engine, number: int) -> int:
    """The place of a guard's margin among the rates. After all the margins come their scales."""
    return len(engine.noise) - 2 * len(engine.guards) + number


@inlined
def term_sizes(engine: Engine, number: int) -> Lanes:
    scale = load(engine.rates[row_of(engine, number) + len(engine.guards)])
    return where(scale < math.inf, scale, 0.0)


@compiled
def measure_margin(engine: Engine, number: int, node: int) -> None:
    """Find the scale and the direction of a step's margin from its gradient at a node.

    The sizes of its terms are not enough: those of `log(N/K)` vanish on the threshold.
    """
    run, guard, row = engine.run[0], engine.guards[number], row_of(engine, number)
    inputs, outputs = engine.inputs, engine.outputs
    for at in range(inputs.shape[1]):
        inputs[SPARE, at] = inputs[node, at]
    evaluate_row(run, inputs, outputs, SPARE)
    margin, length, projection = outputs[SPARE, row], 0.0, 0.0
    for at in range(len(engine.tracks) - len(engine.guards)):
        if engine.tracks[at].used:
            inputs[SPARE, at] *= 1 + _PERTURBATION
            evaluate_row(run, inputs, outputs, SPARE)
            inputs[SPARE, at] = inputs[node, at]
            change = outputs[SPARE, row] - margin
            if abs(change) < math.inf:
                length, projection = length + abs(change), projection + change * math.sqrt(2 + at)
    guard.scale = max(length / _PERTURBATION, term_sizes(engine, number)[node])
    guard.direction = projection / length if length else math.nan


@inlined
def _hold(engine: Engine, number: int) -> float:
    """How closely a sliding margin is held."""
    share = max(PROMPTNESS * engine.run[0].rtol, _CLOSEST_HOLD)
    return share * engine.guards[number].scale + 1e-300


@inlined
def reach_of(engine: Engine, number: int) -> float:
    """How far a step's margin may be from its threshold, and still count as on it."""
    return _hold(engine, number) / PROMPTNESS


@inlined
def resolution_of(engine: Engine, number: int, scale: float) -> float:
    """The least change that a margin of this scale is sure to show."""
    return _ROUND_OFFS * max(ROUND_OFF * scale, engine.noise[row_of(engine, number)])


@inlined
def _leader(engine: Engine, number: int) -> int:
    """The first guard that slides on the same threshold, as `N - K` does with `1 - N/K`."""
    direction = abs(engine.guards[number].direction)
    for other in range(number):
        guard = engine.guards[other]
        if guard.sliding and abs(abs(guard.direction) - direction) < _PARALLEL:
            return other
    return number


@compiled
def slide(engine: Engine, number: int) -> None:
    """Let the side rise so steeply with the margin that Newton's method holds the margin level."""
    guard, track, leader = engine.guards[number], track_of(engine, number), _leader(engine, number)
    if leader != number:
        side, alike = load(track_of(engine, leader).guess), engine.guards[leader].direction
        store(track.nodes, side if alike * guard.direction > 0 else 1.0 - side)
        return
    margin, width = load(engine.rates[row_of(engine, number)]), _hold(engine, number) + guard.ramp
    store(track.nodes, track.trend[0] + (margin - margin[0]) * (1 / width))
    track.nodes[0] = 0.0
    for node in range(1, NODES):
        track.nodes[0] -= ROUGHNESS[node] / ROUGHNESS[0] * track.guess[node]


@compiled
def side_resolution(engine: Engine, number: int) -> float:
    """The residual in a sliding side's equation that comes from the uncertainty of its margin."""
    if _leader(engine, number) != number:
        return _ROUND_OFFS * ROUND_OFF
    hold = _hold(engine, number)
    return (hold + engine.noise[row_of(engine, number)]) / (hold + engine.guards[number].ramp)


@inlined
def sliding_error(engine: Engine) -> float:
    """The sliding sides' error, in tolerances. The density that a side holds cannot show it."""
    worst = 0.0
    for number in range(len(engine.guards)):
        if engine.guards[number].sliding:
            track = track_of(engine, number)
            last_term = interpolate(load(track.guess))[LAST - 1]
            worst = max(worst, _SIDE_ERROR * abs(last_term) / track.noise)
    return worst


@inlined
def overshoots(engine: Engine) -> bool:
    """Whether a side ends the step just outside [0, 1], and so may make a rate negative."""
    outside = False
    for number in range(len(engine.guards)):
        if engine.guards[number].sliding:
            outside |= not 0 <= track_of(engine, number).guess[LAST] <= 1
    return outside
