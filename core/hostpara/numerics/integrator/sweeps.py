"""One sweep over a step: from a guess of the tracks at the nodes, through the rates, to a better.

The step's solution is the guess that a sweep leaves unchanged.
"""

from __future__ import annotations

import math

from hostpara.numerics.integrator.compartments import set_decay, solve
from hostpara.numerics.integrator.compiling import compiled, inlined
from hostpara.numerics.integrator.engine import (
    EXTINCT,
    ROUND_OFF,
    Compartment,
    Engine,
    Track,
)
from hostpara.numerics.integrator.lanes import (
    Lanes,
    highest,
    load,
    lowest,
    magnitude,
    maximum,
    product,
    spread,
    store,
    total,
    where,
)
from hostpara.numerics.integrator.noise import measure_noise, shortest_step, state_noise
from hostpara.numerics.integrator.passages import respond
from hostpara.numerics.integrator.polynomials import interpolate, positions_of
from hostpara.numerics.integrator.radau import INTEGRATE, LAST, SHARES
from hostpara.numerics.integrator.rates import evaluate
from hostpara.numerics.integrator.sliding import slide

# Growth is taken implicitly only up to this much in a step, well short of a singular matrix.
_MOST_GROWTH = 2.0
# A guess goes on from the last step's end by this many Taylor terms, for this many of its lengths.
_GUESSED_TERMS, _FARTHEST_GUESS = 7, 2.0
_APPROACH = 0.95  # of the way to an echo, which leaves room for a sliding pace to change
# A wiggle that is smaller than the tolerance may be the start of an instability, which a long
# implicit step would damp. It is followed to this share of its size, down to this share of rtol.
_WIGGLE, _SMALLEST_WIGGLE = 1e-3, 1e-4


@compiled
def predict(engine: Engine) -> None:
    """Make the first guess, by carrying on the last step."""
    run = engine.run[0]
    ratio = run.step / run.last_step
    terms = _GUESSED_TERMS if ratio <= _FARTHEST_GUESS and not run.abrupt else 2
    ahead = ratio * load(SHARES)
    for at in range(run.states * run.prescribed, len(engine.tracks)):
        track, guess = engine.tracks[at], spread(0.0)
        if track.used:  # a sliding side is too noisy to be extrapolated
            for power in range(0 if track.algebraic else terms - 1, -1, -1):
                guess = guess * ahead + track.trend[power]
            store(track.guess, maximum(guess, track.floor))


@compiled
def sweep(engine: Engine, first: bool) -> bool:
    """Find the tracks' nodes from their guesses. False if a rate is undefined, or the step is cut.

    Only the `first` sweep of an attempt gives up for a cut; see `Run.cut`.
    """
    run, count = engine.run[0], len(engine.passages)
    engine.iteration[0].sweeps += 1
    run.cut = 1.0
    if not evaluate(engine):
        return False
    for k in range(count):
        engine.passages[k].stale |= first
        if engine.passages[k].paced and run.step > shortest_step(run):
            _find_echo(engine, k, first)
    if first and run.cut < 1:
        return False
    respond(engine, True, False)
    if first:
        measure_noise(engine, run.states, True)
    for at in range(run.states):
        state, track = engine.compartments[at], engine.tracks[at]
        rate, own = load(engine.rates[at]), load(engine.rates[len(engine.noise) + at])
        found = load(track.guess)
        if not run.prescribed:
            found = _advance_state(state, found, run.step * rate, -run.step * own)
        store(track.nodes, found)
        if first:
            track.noise = state_noise(engine, at)
    for number in range(len(engine.guards)):
        if engine.guards[number].sliding:
            slide(engine, number)
    return True


@inlined
def _advance_state(state: Compartment, guess: Lanes, rate: Lanes, decay: Lanes) -> Lanes:
    """Solve for a state with its own slope taken implicitly, and all else as it was guessed."""
    decay = where(magnitude(decay) < math.inf, maximum(decay, -_MOST_GROWTH), 0.0)
    set_decay(state, decay, True)
    return solve(state, rate + load(state.decay) * guess, state)


@inlined
def _find_echo(engine: Engine, k: int, first: bool) -> None:
    """Cut the step where a varying pace brings a past discontinuity to the end of a lag.

    The history is not read beyond that, so there a sliding pace has no hold on its margin, and
    Newton's method fails. Sliding steps therefore approach the echo without passing it.
    """
    run, passage = engine.run[0], engine.passages[k]
    pace = load(engine.rates[run.states + 2 * len(engine.passages) + k])
    developed, terms = run.step * product(pace, INTEGRATE), engine.tracks[run.states + k].terms
    whole = developed[LAST]
    for number in range(passage.first_part, passage.end_part):
        gap = engine.parts[number].gap
        if whole > gap + passage.slack:
            store(terms, interpolate(developed))
            share = (1 + positions_of(terms, spread(gap), whole)[0]) / 2
            if run.sliding and (1 - _APPROACH) * gap > passage.slack:
                share = _APPROACH * share if first else max(_APPROACH * share, 0.5)
            run.cut = min(run.cut, share)


@inlined
def tolerance(size: float, swing: float, rtol: float) -> float:
    """The error allowed in a quantity of this size, which changes by `swing` within the step."""
    allowed = min(max(_WIGGLE * swing, _SMALLEST_WIGGLE * rtol * size), rtol * size)
    return allowed + 32 * ROUND_OFF * size


@inlined
def set_tolerance(track: Track, rtol: float) -> None:
    """Allow an error relative to the track's own size, however small that is."""
    low, high = lowest(load(track.nodes)), highest(load(track.nodes))
    allowed = tolerance(max(high, -low), high - low, rtol) + track.noise + EXTINCT
    track.weight = 0.0 if track.algebraic else 1 / allowed


@inlined
def residual(engine: Engine, adopt: bool, remeasure: bool) -> float:
    """How far the sweep moved the guess, in tolerances. With `adopt`, it becomes the guess."""
    worst = everything = spread(0.0)
    for at in range(len(engine.tracks)):
        track = engine.tracks[at]
        if track.used:
            if remeasure:
                set_tolerance(track, engine.run[0].rtol)
            found = maximum(load(track.nodes), track.floor)
            worst = maximum(worst, magnitude(found - load(track.guess)) * track.weight)
            everything = everything + load(track.nodes)
            if adopt:
                store(track.guess, found)
    return highest(worst) if abs(total(everything)) < math.inf else math.inf
