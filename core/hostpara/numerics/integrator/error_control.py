"""How wrong a solved step may be, anywhere within it, as a share of what is allowed."""

from __future__ import annotations

import math

from hostpara.numerics.integrator.compiling import compiled, inlined
from hostpara.numerics.integrator.engine import (
    EXTINCT,
    ROUND_OFF,
    Compartment,
    Engine,
    Part,
    Passage,
    Track,
)
from hostpara.numerics.integrator.lanes import Lanes, load, magnitude, total
from hostpara.numerics.integrator.noise import entry_noise
from hostpara.numerics.integrator.polynomials import largest, roughness
from hostpara.numerics.integrator.radau import DIFFERENTIATE, LAST, WEIGHTS
from hostpara.numerics.integrator.sweeps import set_tolerance

# The first Legendre coefficient that a polynomial leaves out is about this share of its last.
_DECAY = 0.05
# A defect at the start of a step causes about this share of itself as an error within the step.
_DEFECT = 0.02
# Within one stage, a chain's link and a step's entrants count as at least these shares of it.
_LEAST_LINK, _LEAST_ENTRY = 1e-3, 1e-2
_FIRST_SLOPE = DIFFERENTIATE[:, 0].copy()


@inlined
def blur_of(time: float, step: float) -> float:
    """The clock's round-off as a share of the step. An error that amounts to no more is allowed.

    That carries a run across any jump or singularity that it was not told of.
    """
    return 2 * ROUND_OFF * abs(time) / step


@compiled
def step_error(engine: Engine) -> float:
    run = engine.run[0]
    blur, worst = blur_of(run.time, run.step), 0.0
    for at in range(0 if run.prescribed else run.states):
        state, track = engine.compartments[at], engine.tracks[at]
        set_tolerance(track, run.rtol)
        allowed = 1 / track.weight + blur * max(largest(load(state.change)), abs(state.opening))
        below = -track.nodes[LAST] if state.start > 0 else 0.0
        worst = _worse(worst, max(_compartment_error(state, state), below) / allowed)
    for k in range(len(engine.passages)):
        worst = _worse(worst, _passage_error(engine, k, run.rtol + blur))
    return worst


@inlined
def _worse(worst: float, error: float) -> float:
    return math.inf if math.isnan(error) else max(worst, error)


@inlined
def _compartment_error(compartment: Compartment, like: Compartment) -> float:
    """From the polynomial's last coefficient, and from its defect at the start of the step.

    A fast decay forgets the defect, so that part is damped by it.
    """
    defect = compartment.opening - total(load(compartment.change) * load(_FIRST_SLOPE))
    damping = 1 + _DEFECT * max(like.decay[1], 0.0)
    return _DECAY * roughness(load(compartment.change)) + _DEFECT * abs(defect) / damping


@inlined
def entry_tolerance(passage: Passage, inside: Track, step: float, rtol: float) -> float:
    """The error allowed in the number who enter in a step."""
    return (
        rtol * max(step * largest(load(passage.inflow)), _LEAST_ENTRY * largest(load(inside.nodes)))
        + EXTINCT
    )


@inlined
def _passage_error(engine: Engine, k: int, rtol: float) -> float:
    run, passage, count = engine.run[0], engine.passages[k], len(engine.passages)
    at, step = run.states + k, run.step
    inside, leaving = engine.tracks[at], engine.tracks[at + count]
    hosts, gain = load(engine.tracks[run.states + passage.source].nodes), load(passage.inflow)
    content, noise = largest(load(inside.nodes)), entry_noise(engine, k) + EXTINCT
    if passage.is_carriers:
        gain = hosts * load(passage.attack)
    worst = passage.missed = 0.0
    for number in range(passage.first_part, passage.end_part):
        part = engine.parts[number]
        for place in range(part.first, part.end):
            link = engine.compartments[place]
            like = engine.compartments[part.first] if place < part.fork else link
            size = max(link.start, link.start + link.change[LAST], _LEAST_LINK * content)
            if place >= part.fork:  # a fast link matters only by what it holds
                size = max(size, _LEAST_ENTRY * content)
            size = max(size, (rtol - run.rtol) / rtol * abs(link.opening))
            worst = _worse(worst, _compartment_error(link, like) / (rtol * size + noise))
        if part.skipped and not passage.paced and passage.developed[LAST] <= part.lag:
            worst = _worse(worst, _overlooked(part, step, rtol))
    if not passage.span or content == largest(load(passage.inflow)) == 0:
        return worst

    allowed = entry_tolerance(passage, inside, step, rtol) + noise
    stock = engine.compartments[at]
    worst = _worse(worst, _DECAY * step * roughness(load(passage.inflow)) / allowed)
    worst = _worse(worst, _DECAY * roughness(load(stock.change)) / allowed)
    allowed = rtol * content + inside.noise + noise
    worst = _worse(worst, _DECAY * roughness(load(inside.nodes)) / allowed)
    if passage.is_carriers:
        share = engine.shares[k]
        worst = _worse(worst, _compartment_error(share, share) * largest(hosts) / allowed)
    if passage.dense >= 0:
        missed, turnover = _imbalance(passage, gain, inside, leaving, step)
        worst = _worse(worst, missed / (allowed + rtol * turnover + step * leaving.noise))
        passage.missed = max(missed - noise, 0.0)  # what entered as noise is nobody
    allowed = rtol * max(1.0, _LEAST_ENTRY * passage.lost[LAST]) + step * engine.noise[at + count]
    worst = _worse(worst, 2 * _DEFECT * step * roughness(load(passage.loss)) / allowed)
    if passage.paced:
        allowed = rtol * max(0.1 * passage.mean_age, step * largest(load(passage.pace)))
        allowed += step * engine.noise[at + 2 * count]
        worst = _worse(worst, 2 * _DEFECT * step * roughness(load(passage.pace)) / allowed)
    return worst


@inlined
def _overlooked(part: Part, step: float, rtol: float) -> float:
    """Whether the nodes missed a burst in the history: their rates must add up to the number."""
    sampled = step * total(load(WEIGHTS) * load(part.flow))
    allowed = (
        rtol * max(step * largest(load(part.flow)), abs(part.finished[LAST])) + part.noise + EXTINCT
    )
    return _DECAY * abs(sampled - part.finished[LAST]) / allowed


@inlined
def _imbalance(
    passage: Passage, gain: Lanes, inside: Track, leaving: Track, step: float
) -> tuple[float, float]:
    """By how many the flows miss the change in the occupancy, and how many flowed."""
    gone, weights = (
        load(leaving.nodes) + load(passage.loss) * load(inside.nodes),
        step * load(WEIGHTS),
    )
    gained = total(weights * (gain - gone))
    return abs(inside.nodes[0] + gained - inside.nodes[LAST]), total(weights * magnitude(gone))
