"""Newton's method on a sweep, for stiff steps.

The Jacobian is that of the whole sweep, by differences. It therefore holds whatever acts within
the step: through states, through chains, and through delays that are shorter than the step.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from hostpara.numerics.integrator.compiling import compiled, inlined
from hostpara.numerics.integrator.engine import EXTINCT, ROUND_OFF, Engine, Floats
from hostpara.numerics.integrator.lanes import load, store
from hostpara.numerics.integrator.noise import measure_noise, state_noise
from hostpara.numerics.integrator.polynomials import largest
from hostpara.numerics.integrator.radau import NODES
from hostpara.numerics.integrator.sliding import side_resolution, track_of
from hostpara.numerics.integrator.sweeps import residual, sweep

_NUDGE = 1e-7  # of a track's size: about the root of the round-off in a sweep
_SIDE = 1e4  # the size given to a sliding side, on which a short step depends only faintly
_MOST_ROUNDS = 10
_CONVERGED = 0.1  # in tolerances


@compiled
def iterate_newton(engine: Engine, fresh: bool) -> bool:
    """Solve the step from its first guess, with a `fresh` Jacobian or the last one."""
    before, sliding = math.inf, engine.run[0].sliding
    for number in range(len(engine.guards)):
        track_of(engine, number).noise = 0.0
    for round_number in range(_MOST_ROUNDS):
        if not sweep(engine, round_number == 0):
            return False
        moved = residual(engine, False, True)
        if not moved < math.inf:
            return False
        held = sliding and _margins_are_held(engine)
        _gather_residual(engine, engine.matrix[-1], fresh and round_number == 0)
        if fresh and round_number == 0:
            if not _differentiate(engine):
                return False
            _factorise(engine.matrix, engine.pivots, engine.iteration[0].unknowns)
            engine.iteration[0].step = engine.run[0].step
        _substitute(engine.matrix, engine.pivots, engine.iteration[0].unknowns)
        size = max(moved, _correct(engine))
        # The corrections cannot fall below what the noise in a sliding side causes.
        at_noise = held and moved <= 1 and size > before / 2
        if (size <= _CONVERGED or at_noise) and round_number:
            if sliding:
                _finish_sides(engine)
            return True
        if not size < before and round_number > 1:
            return False
        before = size
    return False


@inlined
def _margins_are_held(engine: Engine) -> bool:
    held = True
    for number in range(len(engine.guards)):
        if engine.guards[number].sliding:
            track = track_of(engine, number)
            held &= largest(load(track.nodes) - load(track.guess)) <= side_resolution(
                engine, number
            )
    return held


@inlined
def _finish_sides(engine: Engine) -> None:
    """Give each sliding side its solution and its noise, and pass that noise on to the rates.

    The noise is the response of the step's equations to the uncertainty of the margins. The
    outflows through which a side acts have such noise too.
    """
    run, right, unknowns = engine.run[0], engine.matrix[-1], engine.iteration[0].unknowns
    for place in range(unknowns):
        right[place] = 0.0
    place = unknowns  # the sides are the last unknowns
    for number in range(len(engine.guards) - 1, -1, -1):
        if engine.guards[number].sliding:
            place -= NODES
            for node in range(1, NODES):
                right[place + node] = side_resolution(engine, number) / _SIDE
    _substitute(engine.matrix, engine.pivots, unknowns)
    place, first_outflow = 0, run.states + len(engine.passages)
    for at in range(len(engine.tracks)):
        track = engine.tracks[at]
        if not track.unit:
            continue
        if track.algebraic:  # whose error a sweep magnifies
            store(track.nodes, load(track.guess))
            track.noise = ROUND_OFF
        for node in range(1, NODES if at >= first_outflow else 0):
            track.noise = max(track.noise, track.unit * abs(right[place + node]))
        place += NODES
    measure_noise(engine, run.states, False)
    for at in range(run.states):
        engine.tracks[at].noise = state_noise(engine, at)


@inlined
def _size_of(engine: Engine, at: int) -> float:
    """The size of which a track is perturbed by a share.

    A sliding side may act through a stage's outflow. A short step then depends as faintly on that
    as on the side, but it does so linearly, and so a large perturbation is harmless.
    """
    run, track, count = engine.run[0], engine.tracks[at], len(engine.passages)
    if track.algebraic:
        return _SIDE
    size, k = largest(load(track.nodes)), at - run.states - count
    if 0 <= k < count and engine.passages[k].is_stage and run.sliding:
        emptying = largest(load(engine.tracks[at - count].nodes)) / run.step
        size = max(_SIDE * size, min(emptying, size / _NUDGE**2))
    return max(size, track.noise / _NUDGE**2)


@compiled
def _gather_residual(engine: Engine, into: Floats, choose: bool) -> None:
    """The sweep's change in each unknown, in its units, which `choose` sets anew."""
    place = 0
    for at in range(len(engine.tracks)):
        track = engine.tracks[at]
        if choose:
            size = _size_of(engine, at)
            track.unit = size if track.used and size > EXTINCT else 0.0
        if track.unit:
            for node in range(NODES):
                into[place] = (track.nodes[node] - track.guess[node]) / track.unit
                place += 1
    engine.iteration[0].unknowns = place


@inlined
def _differentiate(engine: Engine) -> bool:
    """Make each row of the matrix the fall of the residual as one unknown rises."""
    matrix, place, unknowns = engine.matrix, 0, engine.iteration[0].unknowns
    for at in range(len(engine.tracks)):
        track = engine.tracks[at]
        for node in range(NODES if track.unit else 0):
            guess = track.guess[node]
            track.guess[node] += _NUDGE * track.unit
            if not sweep(engine, False):
                engine.iteration[0].unknowns = 0
                return False
            _gather_residual(engine, matrix[place], False)
            track.guess[node] = guess
            for other in range(unknowns):
                matrix[place, other] = (matrix[-1, other] - matrix[place, other]) / _NUDGE
            place += 1
    return True


@inlined
def _correct(engine: Engine) -> float:
    """Move the guess by the solution in the matrix's last row. Returns how far, in tolerances."""
    place, worst = 0, 0.0
    for at in range(len(engine.tracks)):
        track = engine.tracks[at]
        for node in range(NODES if track.used else 0):
            guess, better = track.guess[node], track.nodes[node]
            if track.unit:
                better, place = guess + track.unit * engine.matrix[-1, place], place + 1
            if not abs(better) < math.inf:
                return math.inf
            track.guess[node] = max(better, track.floor)
            worst = max(worst, abs(track.guess[node] - guess) * track.weight)
    return worst


@compiled
def _factorise(matrix: Floats, pivots: NDArray[np.int64], size: int) -> None:
    """Gaussian elimination with partial pivoting, on a matrix that is stored by columns."""
    for pivot in range(size):
        column, best = matrix[pivot], pivot
        for row in range(pivot, size):
            best = row if abs(column[row]) > abs(column[best]) else best
        pivots[pivot] = best
        column[pivot], column[best] = column[best], column[pivot]
        for row in range(pivot + 1, size):
            column[row] /= column[pivot]
        for later in range(pivot + 1, size):
            _eliminate(matrix[later], column, pivot, best, size)


@compiled
def _eliminate(target: Floats, column: Floats, pivot: int, swap: int, size: int) -> None:
    target[pivot], target[swap] = target[swap], target[pivot]
    multiple = target[pivot]
    if multiple:
        for row in range(pivot + 1, size):
            target[row] -= multiple * column[row]


@compiled
def _substitute(matrix: Floats, pivots: NDArray[np.int64], size: int) -> None:
    right = matrix[-1]
    for pivot in range(size):
        _eliminate(right, matrix[pivot], pivot, pivots[pivot], size)
    for pivot in range(size - 1, -1, -1):
        right[pivot] /= matrix[pivot, pivot]
        for row in range(pivot):
            right[row] -= right[pivot] * matrix[pivot, row]
