"""Guesses at cycles, from the near returns of a simulated run."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicSpline

from hostpara.numerics.attractors.stretches import Stretch
from hostpara.numerics.equilibria.layout import layout_of
from hostpara.numerics.orbits.lyapunov import smooth_mean
from hostpara.numerics.orbits.mesh import Generations, Mesh
from hostpara.numerics.orbits.orbit import Cycle, cycle_through, points_of, values_of
from hostpara.numerics.transforms import Floats
from hostpara.results.progress import watching

_MOST_LOOPS = 32  # in one period of a flow
MOST_TURNS = 256  # generations or seasons in one period
_PER_LOOP = 500  # samples from which a guess is made
_ON_CIRCLE = 2000  # generations, likewise
_FLAT = 1e-6  # a run that swings by less, in log density, has nothing to return to


def turns_of(laps: Floats, near: float) -> int | None:
    """The fewest laps after which the last ones repeat to within a distance in log density."""
    misses = np.abs(laps[-2::-1][:MOST_TURNS] - laps[-1]).max(axis=(1, 2), initial=0)
    for turns in (np.flatnonzero(misses[: len(laps) // 4] < near) + 1).tolist():
        if np.abs(laps[-turns:] - laps[-2 * turns : -turns]).max(initial=0) < near:
            return int(turns)
    return None


def drift_of(laps: Floats) -> tuple[int, float]:
    """The fewest laps whose return misses by ever less or ever more, or 0; and by what factor."""
    for turns in range(1, min(len(laps) // 8, _MOST_LOOPS) + 1):
        misses = np.abs(laps[turns:] - laps[:-turns]).max(axis=(1, 2), initial=0)
        quarters = np.array([part.max() for part in np.array_split(misses, 4)])
        if (np.diff(np.log(quarters)) * np.sign(quarters[-1] - quarters[0]) > 0.05).all():
            return turns, float(quarters[-1] / quarters[0])
    return 0, 1.0


def guesses(stretch: Stretch, near: float) -> Iterator[tuple[Cycle, float]]:
    """Likely cycles of an unforced run, whose last return misses by under `near` of the swing.

    Each comes with the worst such miss over several periods, which is large if the run only passes.
    """
    levels = stretch.signal
    swing = float(levels[len(levels) // 2 :].std(axis=0).max(initial=0))
    if swing > _FLAT:
        source = _of_map if stretch.simulation.bound.system.discrete else _of_flow
        yield from source(stretch, swing, near)


def _likely(returns: Floats, most: int, near: float, swing: float) -> list[tuple[int, float]]:
    """The fewest steps after which the last row nearly returns, and after which it does so best."""
    misses = np.abs(returns[-2::-1][:most] - returns[-1]).max(axis=1) / swing
    if not (misses < near).any():
        return []
    levels = (near, 10 * misses.min() + 1e-2, 2 * misses.min() + 1e-3)
    steps = sorted({int(np.argmax(misses < min(level, near))) + 1 for level in levels})
    worst = [float(np.abs(returns[n:] - returns[:-n]).max()) / swing for n in steps]
    return [
        (n, miss if 3 * n < len(returns) else math.inf)
        for n, miss in zip(steps, worst, strict=True)
    ]


def _continuation(stretch: Stretch, times: Floats) -> tuple[Floats, Floats] | None:
    """The layout's variables so long after the stretch, as a cycle's points and their units."""
    simulation = stretch.simulation.continued()
    system = simulation.bound.system
    with watching(None):
        path = simulation.advance(simulation.time + times, outflows=True)
    if path.failure:
        return None
    names = layout_of(system).names
    variables = np.column_stack([path.series[name] for name in names])
    counted = {name for p in system.passages if p.species for name in (p.name, p.outflow)}
    for column in (variables[:, at] for at, name in enumerate(names) if name in counted):
        # What is left in a stage that empties is lost in round-off, and has no logarithm.
        column[column <= 0] = column[column > 0].min(initial=column.max())
    sizes = np.abs(variables).max(axis=0)
    units = np.where((variables > 0).all(axis=0), 0, np.where(sizes > 0, sizes, 1))
    return points_of(variables, units), units


def _crossings(times: Floats, signal: Floats) -> Floats:
    """The times at which a signal rises through zero."""
    roots = (spline := CubicSpline(times, signal)).roots(extrapolate=False)
    return roots[spline(roots, 1) > 0]


def _of_flow(stretch: Stretch, swing: float, near: float) -> Iterator[tuple[Cycle, float]]:
    """Returns to the Poincaré section on which the liveliest species rises through its mean."""
    times, levels = stretch.path.time, stretch.signal
    signal = levels[:, np.argmax(levels.std(axis=0))]
    signal = signal - signal[len(signal) // 2 :].mean()
    rising = np.flatnonzero((signal[:-1] < 0) & (signal[1:] >= 0))[-3 * _MOST_LOOPS - 3 :]
    if len(rising) < 3:
        return
    recent = slice(rising[0], None)
    crossings = _crossings(times[recent], signal[recent])
    # The section is crossed where the other species stand, and a loop's length ago.
    lengths = np.diff(crossings)
    others = CubicSpline(times[recent], levels[recent])(crossings[1:])
    returns = np.column_stack([others, swing * np.log(lengths)])
    for loops, miss in _likely(returns, _MOST_LOOPS, near, swing):
        period = float(lengths[-loops:].sum())
        start = (crossings[-1] - times[-1]) % period
        phases = np.linspace(0, 1, _PER_LOOP * (loops + 3))
        if (sampled := _continuation(stretch, start + period * phases)) is None:
            return
        points, units = sampled
        spline = CubicSpline(phases, points - np.outer(phases, points[-1] - points[0]))
        mesh = Mesh.even(4 + 2 * loops)
        for _ in range(3):
            if (errors := mesh.errors(spline(mesh.nodes))).max() > 1e-3:
                mesh = mesh.adapted(errors, 1e-3)
        yield _through(stretch, period, mesh, values_of(spline(mesh.nodes), units)), miss


def _of_map(stretch: Stretch, swing: float, near: float) -> Iterator[tuple[Cycle, float]]:
    if (sampled := _continuation(stretch, np.arange(1.0, _ON_CIRCLE + 1))) is None:
        return
    points, units = sampled
    for count, miss in _likely(points, MOST_TURNS, near, swing):
        if count > 1:
            variables = values_of(points[-count:], units)
            yield _through(stretch, float(count), Generations(count), variables), miss
    centred = points - points.mean(axis=0)
    plane, spreads, _ = np.linalg.svd(centred, full_matrices=False)
    if len(spreads) < 2 or spreads[1] < 1e-6 * spreads[0]:
        return
    # On a circle, the angle in the plane of widest spread advances at a steady mean rate.
    turns = np.diff(np.arctan2(plane[:, 1], plane[:, 0])) / (2 * math.pi)
    usual = np.angle(np.exp(2j * math.pi * turns).mean()) / (2 * math.pi)
    rotation = abs(float(smooth_mean((turns - usual + 0.5) % 1 - 0.5)) + usual)
    phases = np.arange(len(points)) * rotation % 1
    roughness = float(np.abs(np.diff(centred[np.argsort(phases)], axis=0)).mean()) / swing
    if 0 < rotation < 0.5 and roughness < 0.1:
        mesh = Mesh.even(10)
        columns = [np.interp(mesh.nodes, phases, column, period=1) for column in points.T]
        variables = values_of(np.column_stack(columns), units)
        yield _through(stretch, 1 / rotation, mesh, variables), roughness


def _through(stretch: Stretch, period: float, mesh: Mesh | Generations, variables: Floats) -> Cycle:
    return cycle_through(stretch.simulation.bound, stretch.present, period, mesh, variables)
