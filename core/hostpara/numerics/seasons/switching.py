"""Branch switching: the first seasonal cycles of a branch that starts at a bifurcation."""

from __future__ import annotations

from typing import cast

import numpy as np

from hostpara.numerics.continuation.axes import LENGTH
from hostpara.numerics.orbits.bifurcations import Event
from hostpara.numerics.orbits.following import Seed
from hostpara.numerics.seasons.arclength import FIRST_SWING, SeasonalPoint, SeasonalTracer
from hostpara.numerics.seasons.cycle import SeasonalCycle
from hostpara.numerics.seasons.krylov import Derivative
from hostpara.numerics.seasons.season_map import Chart, run_to
from hostpara.numerics.simulation import Simulation
from hostpara.numerics.transforms import Floats

_RARE = 1e-60  # a density at which an invader affects nobody, in any unit
_MIXING = 3  # laps, in which an invader nears its own mixture of ages
_FELT = 1e-6  # the least change in a log density that stands well above the noise of the runs
_FIRST_EFFECT = 3e-4  # an invader's branch is picked up where it changes log densities by this


def offshoot(tracer: SeasonalTracer, event: Event, doublings: int) -> Seed | None:
    point = cast(SeasonalPoint, event.point)
    try:
        return _invaded(tracer, point, event.invader) if event.invader else _doubled(tracer, point)
    except FloatingPointError:
        return None


def _doubled(tracer: SeasonalTracer, point: SeasonalPoint) -> Seed | None:
    """The cycle that leaves, gone round twice, in the shape of the mode that flips."""
    cycle, mode = point.cycle, point.derivative.mode(-1)
    lap = cycle.lap._replace(turns=2 * cycle.lap.turns)
    parent = _point(SeasonalCycle(cycle.chart, cycle.state, lap), point)
    swing = _point(SeasonalCycle(cycle.chart, cycle.state + 1e-3 * mode, lap), point).swing
    for size in 1e-3 * FIRST_SWING / swing / 3.0 ** np.arange(4):
        near = _point(SeasonalCycle(cycle.chart, cycle.state + size * mode, lap), point)
        found = _across(tracer, near, mode)
        if found is not None and abs(found.position - point.position) < LENGTH / 32:
            return Seed(found, parent, "it starts at a period doubling")
    return None


def _invaded(tracer: SeasonalTracer, point: SeasonalPoint, invader: str) -> Seed | None:
    """Two cycles with so few of the invader that it is only just felt."""
    cycle, lap, system = point.cycle, point.cycle.lap, point.cycle.bound.system
    seeds = {stage: _RARE for stage in system.stages if system.owner[stage] == invader}
    rare = run_to(cycle.simulation().continued(densities=seeds), lap.start + _MIXING * cycle.period)
    newcomers = Chart(rare).occupied - cycle.chart.occupied

    def raised(factor: float) -> Simulation:
        run = rare.continued()
        run.rescale(newcomers, factor)
        return run

    def levels(factor: float) -> Floats:
        totals = raised(factor).advance([rare.time + cycle.period]).integral
        return np.log([n / factor ** (s in newcomers) + 1e-300 for s, n in totals.items()])

    undisturbed = levels(1)
    for factor in 1e20 * 100.0 ** np.arange(40):
        if (effect := np.abs(levels(factor) - undisturbed).max()) > _FELT:
            break
    found = []
    for share in (1, 3):
        chart = Chart(raised(share * factor * _FIRST_EFFECT / max(effect, _FELT)))
        near = _point(SeasonalCycle(chart, np.zeros(len(chart)), lap), point)
        if (solved := _across(tracer, near, chart.growth * (chart.species == invader))) is None:
            return None
        found.append(solved)
    return Seed(found[1], found[0], f"it starts where {invader} invades")


def _point(cycle: SeasonalCycle, like: SeasonalPoint) -> SeasonalPoint:
    derivative = Derivative(cycle.chart, cycle.state, cycle.lap)
    return SeasonalPoint(cycle, like.position, like.phase, derivative)


def _across(tracer: SeasonalTracer, near: SeasonalPoint, normal: Floats) -> SeasonalPoint | None:
    return tracer.across(near, np.append(near.cycle.state, near.position), np.append(normal, 0))
