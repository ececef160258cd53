"""Branch switching: the first cycle of a branch that starts at a bifurcation."""

from __future__ import annotations

import cmath
from collections.abc import Iterator

import attrs
import numpy as np

from hostpara.numerics.continuation import Bifurcation
from hostpara.numerics.continuation.axes import LENGTH
from hostpara.numerics.equilibria import never_absent
from hostpara.numerics.equilibria.balance import Balance
from hostpara.numerics.equilibria.layout import Cases
from hostpara.numerics.orbits.arclength import FIRST_STEP, NEWBORN, Point, Tracer
from hostpara.numerics.orbits.bifurcations import Event
from hostpara.numerics.orbits.following import Seed
from hostpara.numerics.orbits.hopf import ripple
from hostpara.numerics.orbits.newton import Problem
from hostpara.numerics.transforms import Floats

_RARE = 9.0  # an invader's branch is picked up this far below its typical log density
ONSETS = {"hopf": "Hopf", "neimark-sacker": "Neimark–Sacker", "flip": "flip"}


def at_onsets(tracer: Tracer, onsets: list[Bifurcation], notes: list[str]) -> Iterator[Seed]:
    for onset in onsets:
        assert onset.frequency is not None
        position = float(tracer.axis.position(onset.value))
        roots = {"hopf": 1j * onset.frequency, "flip": -1 + 0j}
        root = roots.get(onset.kind, cmath.exp(1j * onset.frequency))
        if (start := ripple(tracer.bound(position), onset.equilibrium, root)) is None:
            continue
        place = f"the {ONSETS[onset.kind]} point"
        if (seed := _branching(tracer, Point(start[0], position), start[1], place)) is not None:
            yield seed
        else:
            value = f"{tracer.family.names[0]} = {onset.value:.6g}"
            notes.append(f"No cycle could be picked up within the range at {place} at {value}.")


def _branching(
    tracer: Tracer, parent: Point, wave: Floats, place: str, doublings: int = 0
) -> Seed | None:
    """The first point of the branch that leaves `parent` in the shape of `wave`."""
    seed = None
    for size in FIRST_STEP / 4.0 ** np.arange(7):
        guess = attrs.evolve(parent.cycle, points=parent.cycle.points + size * wave)
        point = tracer.across(Point(guess, parent.position), wave)
        if point is not None and abs(point.position - parent.position) < LENGTH / 32:
            seed = Seed(point, parent, f"it starts at {place}", doublings)
            if point.departure < NEWBORN:
                break
    return seed


def offshoot(tracer: Tracer, event: Event, doublings: int) -> Seed | None:
    cycle, position = event.point.cycle, event.point.position
    if event.invader is None:
        # Gone round twice, the orbit's equations are singular along the mode that flips.
        problem = Problem(cycle := cycle.twice(), None)
        try:
            solve = problem.solver(problem.start, problem.residual(problem.start))
        except ArithmeticError:
            return None
        mode = solve(np.random.default_rng(0).normal(size=len(problem.start)))[: problem.size]
        wave = attrs.evolve(cycle, points=mode.reshape(cycle.points.shape)).odd_part
        parent, place = Point(cycle, position), "a period doubling"
        return _branching(tracer, parent, wave / cycle.norm(wave), place, doublings + 1)
    present = never_absent(cycle.bound, (*cycle.present, str(event.invader)))
    if (balance := Balance.of(Cases.of([cycle.bound]), present)) is None:
        return None
    names = tuple(cycle.layout.names[at] for at in balance.involved)
    new = np.array([name not in cycle.names for name in names])
    if (~new).sum() != len(cycle.names):
        return None
    signed = balance.balances.signed[balance.involved]
    points, units = np.empty((len(cycle.points), len(names))), 1.0 * signed
    points[:, ~new], units[~new] = cycle.points, cycle.units
    typical = balance.cases.completed(balance.variables(balance.centre(0)[None]), np.zeros(1, int))
    points[:, new] = np.where(signed, 0, np.log(typical[0, balance.involved]) - _RARE)[new]
    rise = np.tile(new & ~signed, (len(points), 1)) * 1.0
    guess = attrs.evolve(cycle, present=present, names=names, units=units, points=points)
    if (first := tracer.across(Point(guess, position), rise)) is None:
        return None
    rise = np.tile(rise[0], (len(first.cycle.points), 1))
    higher = attrs.evolve(first.cycle, points=first.cycle.points + rise / 2)
    second = tracer.across(Point(higher, first.position), rise)
    born = f"it starts where {event.invader} invades"
    return Seed(second, first, born, doublings) if second else None
