"""Solving a step's equations: by repeated sweeps, or by Newton's method where that pays."""

from __future__ import annotations

import math

from hostpara.numerics.integrator.compiling import compiled, inlined
from hostpara.numerics.integrator.engine import Engine, Iteration
from hostpara.numerics.integrator.newton import iterate_newton
from hostpara.numerics.integrator.noise import shortest_step
from hostpara.numerics.integrator.radau import LAST, NODES
from hostpara.numerics.integrator.sweeps import predict, residual, sweep

#: A step that takes this many sweeps is as long as sweeps can make it.
SLOW = 14
_MOST_SWEEPS = 22
_CONVERGED = 0.1  # the last change, in tolerances; the error left is a fraction of it
_REMEASURE = 1e4  # after a larger change, the tracks' sizes may have changed too
_MOST_MASKING = 1e4  # beyond it, sweeps may seem to converge only because they barely move
_OLD_JACOBIAN, _SWEEPS, _NEW_JACOBIAN = range(3)  # the methods, in the order that they are tried
# A side's hold on its margin is in proportion to the step size. A Jacobian from a step that differs
# by a larger factor would diverge, or would seem to converge because it barely moves the side.
_MOST_RESIZING = 1.5
_TRIAL = 10.0  # the work, in Jacobians, after which Newton's method is compared with sweeps


@compiled
def solve_step(engine: Engine) -> bool:
    """Returns whether the tracks now hold the step's solution."""
    run, iteration = engine.run[0], engine.iteration[0]
    iteration.sweeps, sliding = 0, run.sliding
    newton, divisible = iteration.stiff or sliding, run.step > shortest_step(run)
    if sliding and not 1 / _MOST_RESIZING < run.step / iteration.step < _MOST_RESIZING:
        iteration.unknowns = 0
    for method in range(3):
        if method == _SWEEPS:  # also to see whether Newton's method is still needed
            wanted = not newton or ((iteration.unknowns > 0 or not divisible) and not sliding)
        else:
            wanted = newton and (iteration.unknowns > 0 or method == _NEW_JACOBIAN)
        if wanted:
            predict(engine)
            before = iteration.sweeps
            if method == _SWEEPS:
                solved = _iterate(engine, 0 if divisible else len(engine.tracks))
                iteration.rough = False
                iteration.stiff &= not (solved and iteration.sweeps - before < SLOW // 2)
            else:
                if sliding:  # so that the equations stay smooth where a side passes through 0
                    _set_outflow_floors(engine, -math.inf)
                solved = iterate_newton(engine, method == _NEW_JACOBIAN)
                _set_outflow_floors(engine, 0.0)
            if solved or run.cut < 1:
                return solved
    return False


@inlined
def _set_outflow_floors(engine: Engine, floor: float) -> None:
    """For the stages that are being left. In any other, a negative outflow is mere round-off."""
    count = len(engine.passages)
    for k in range(count):
        leaving = engine.tracks[engine.run[0].states + count + k]
        if engine.passages[k].is_stage and leaving.trend[0] > 0:
            leaving.floor = floor


@inlined
def is_held_back(engine: Engine) -> bool:
    """Whether the step was as long as sweeps can make it."""
    iteration = engine.iteration[0]
    return iteration.sweeps >= SLOW and not iteration.stiff and not engine.run[0].sliding


@inlined
def _iterate(engine: Engine, extra: int) -> bool:
    """Fixed-point iteration, with so many `extra` sweeps before it is expected to converge.

    A sweep takes individuals one stage further. However short the step, a row of empty stages
    therefore needs a sweep for each before the last of them has any value.
    """
    older = before = math.inf
    masking = 1.0
    for count in range(_MOST_SWEEPS + extra):
        if not sweep(engine, count == 0):
            return False
        if count == 0:
            masking = max(1.0, loop_turns(engine) - SLOW)
            if masking > _MOST_MASKING:
                return False
        engine.iteration[0].rough = True
        change = masking * residual(engine, True, before > _REMEASURE)
        if change <= _CONVERGED and (change <= before / 2 if count else change == 0):
            return True
        if change <= _CONVERGED / 10 and count:
            return True
        if not change < math.inf or (count > SLOW // 2 + extra and change > older):
            return False
        older, before = before, change
    return False


@compiled
def loop_turns(engine: Engine) -> float:
    """At most how often individuals go round a loop of stages in this step.

    A sweep takes them round once, so its change understates its error by about this number. A loop
    has two stages or more, and so the second fastest turnover bounds it.
    """
    run, count = engine.run[0], len(engine.passages)
    fastest = second = 0.0
    for at in range(run.states + count):
        if at < run.states:
            turnover = engine.compartments[at].decay[LAST] if engine.tracks[at].nodes[LAST] else 0.0
        else:
            passage = engine.passages[at - run.states]
            busy = passage.inflow[LAST] != 0 and passage.mean_age > 0
            turnover = run.step * passage.pace[LAST] / passage.mean_age if busy else 0.0
        fastest, second = max(fastest, turnover), max(second, min(fastest, turnover))
    return second


@inlined
def unknowns_in(engine: Engine) -> int:
    """The most unknowns that Newton's matrix can have."""
    count = 0
    for at in range(len(engine.tracks)):
        count += NODES * (engine.tracks[at].used or engine.tracks[at].algebraic)
    return count


@inlined
def needs_matrix(engine: Engine) -> bool:
    """Newton's matrix is made only when it is first needed."""
    return not len(engine.pivots) and (engine.iteration[0].stiff or engine.run[0].sliding)


@inlined
def choose_method(iteration: Iteration, time: float, unknowns: int, held_back: bool) -> None:
    """Try Newton's method once slow sweeps have cost as much, and keep it while it gains more."""
    jacobian = unknowns + unknowns**2 / 200  # in sweeps: differences, and elimination
    iteration.work += iteration.sweeps
    progress = (time - iteration.since) / iteration.work
    if iteration.stiff:
        if iteration.work < _TRIAL * jacobian:
            return
        if progress < iteration.progress:
            iteration.stiff, iteration.patience = False, 4 * iteration.patience
    else:
        iteration.strain += iteration.sweeps if held_back else -iteration.sweeps / 4
        if iteration.strain > iteration.patience * jacobian:
            iteration.stiff, iteration.progress, iteration.unknowns = True, progress, 0
        elif iteration.strain > 0:
            return
    iteration.work, iteration.strain, iteration.since = 0.0, 0.0, time
