"""Round-off, and its propagation from stage to stage: the error that no shorter step reduces.

Each density is held to a tolerance relative to itself. That cannot be met at the edge of a cohort,
where a density rises from 0, or falls to 0, as a high power of the time. Such a density is read
from a polynomial of the history, or of a kernel, whose round-off is relative to its largest value.
Near the edge it consists of that round-off, and so does every density that only it supplies.

A track's *noise* is its own round-off together with what it inherits. Error control allows it
beside the tolerance. It is propagated to first order through the model's own rates f:

    noise of a rate      |f(y + noise) - f(y)|
    noise of a density   h * (noise of its gain) / (1 + h * turnover),   in a step of size h

Noise is proportional to its source, so there is no absolute tolerance: a species that is rare as a
whole, or a density that is small because it has declined, keeps all its digits.
"""

from __future__ import annotations

import math

from hostpara.numerics.integrator.compiling import compiled, inlined
from hostpara.numerics.integrator.engine import EXTINCT, ROUND_OFF, SPARE, Engine, Run, Track
from hostpara.numerics.integrator.lanes import load
from hostpara.numerics.integrator.polynomials import largest
from hostpara.numerics.integrator.radau import NODES
from hostpara.numerics.integrator.rates import evaluate_row

_MIDDLE = NODES // 2


@inlined
def shortest_step(run: Run) -> float:
    """A step that the clock can only just tell from none. It is taken whatever its error."""
    return 4 * ROUND_OFF * abs(run.time) + 1e-280


@compiled
def measure_noise(engine: Engine, first_track: int, margins: bool) -> None:
    """Find the noise in each rate, by perturbing the inputs at the middle node.

    Every input moves by its round-off, and the tracks from `first_track` on by their noise too.
    The round-offs are unequal, so that a difference of two inputs also moves. The guards keep
    the noise that they have, unless their `margins` are asked for.
    """
    run, inputs, outputs, relative = engine.run[0], engine.inputs, engine.outputs, ROUND_OFF
    for at in range(inputs.shape[1]):
        inputs[SPARE, at] = inputs[_MIDDLE, at] * (1 + relative)
        relative = relative + ROUND_OFF if relative < 2.5 * ROUND_OFF else ROUND_OFF
    for at in range(first_track, len(engine.tracks)):
        inputs[SPARE, at] += engine.tracks[at].noise
    evaluate_row(run, inputs, outputs, SPARE)
    for at in range(len(engine.noise) - (0 if margins else 2 * len(engine.guards))):
        noise = abs(outputs[SPARE, at] - outputs[_MIDDLE, at])
        engine.noise[at] = noise if noise < math.inf else 0.0


@inlined
def state_noise(engine: Engine, at: int) -> float:
    decay = max(engine.compartments[at].decay[_MIDDLE], 0.0)
    return engine.run[0].step * engine.noise[at] / (1 + decay)


@inlined
def entry_noise(engine: Engine, k: int) -> float:
    """The noise in the number who enter passage `k` in this step."""
    run, passage = engine.run[0], engine.passages[k]
    noise = run.step * engine.noise[run.states + k]
    if not passage.is_carriers:
        return noise
    source = run.states + passage.source  # their rate is per host, so the hosts' noise counts too
    hosts = engine.tracks[source]
    attacked = min(run.step * largest(load(passage.attack)), 1.0)
    return noise * _size(hosts) + attacked * max(hosts.noise, run.step * engine.noise[source])


@inlined
def propagate_noise(engine: Engine, margins: bool) -> None:
    """In a solved step, pass the noise on from each track in which it exceeds the tolerance.

    A round takes it one stage further. The rounds end when it reaches no further track, and each
    step starts afresh, so noise cannot build up by going round a life cycle.
    """
    reached = 0
    for _ in range(len(engine.tracks)):
        before, reached = reached, _inherit_noise(engine)
        if reached <= before:
            break
        measure_noise(engine, 0, margins)


@inlined
def _inherit_noise(engine: Engine) -> int:
    """Give the tracks the noise of their gains. Returns in how many it exceeds the tolerance."""
    run, count = engine.run[0], len(engine.passages)
    step, reached = run.step, 0
    for at in range(0 if run.prescribed else run.states):
        reached += _raise_noise(engine.tracks[at], state_noise(engine, at), run.rtol)
    for k in range(count):
        passage, at = engine.passages[k], run.states + k
        inside, leaving = engine.tracks[at], engine.tracks[at + count]
        content, outflow = _size(inside), _size(leaving)
        turnover = content * (1 + step * max(passage.loss[_MIDDLE], 0.0)) + step * outflow
        share = entry_noise(engine, k) / (turnover + EXTINCT)
        reached += _raise_noise(inside, share * content, run.rtol)
        reached += _raise_noise(leaving, share * outflow, run.rtol)
    return reached


@inlined
def _raise_noise(track: Track, noise: float, rtol: float) -> int:
    """Give the track this noise, up to its whole size, if that exceeds its tolerance: then 1."""
    size = _size(track)
    if not (track.used and noise > rtol * size > 0):
        return 0
    track.noise = max(track.noise, min(noise, size))
    return 1


@inlined
def _size(track: Track) -> float:
    return largest(load(track.nodes))
