"""A resident community's cycles across the plane, and the growth of an invader on them."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from hostpara.errors import ComputationError
from hostpara.numerics import orbits
from hostpara.numerics.attractors import find_attractors
from hostpara.numerics.boundaries.lattice import Lattice
from hostpara.numerics.continuation.arclength import trace
from hostpara.numerics.continuation.axes import LENGTH, margin
from hostpara.numerics.continuation.corrector import correct
from hostpara.numerics.continuation.equilibrium_system import ParameterSpace
from hostpara.numerics.continuation.path import Path
from hostpara.numerics.equilibria import find_equilibria, spectrum
from hostpara.numerics.equilibria.supply import groups_of
from hostpara.numerics.orbits.collocation import residual
from hostpara.numerics.orbits.newton import economised, resolve
from hostpara.numerics.orbits.orbit import blend, rebound
from hostpara.numerics.transforms import Floats

_PROBE = 2e-4  # in position; gradients are then good to about 1e-4
_REUSE = 0.02  # a gradient, or a cycle as a guess, serves this far from where it was found
_FINE = 1e-7  # the tolerance of a cycle on a curve; its exponents are then good to about 1e-8
_SKETCH = 1e-5  # that of a cycle that need only give the sign of an exponent
_FARTHEST = 4  # a secant is not extended beyond this many times its length
_MOST_SIMULATED = 6  # searches by simulation, for a cycle that no equilibrium leads to


class Resident:
    """The cycles of one sub-community, each found from the nearest one already known.

    `invaders` has the founders of each group that is absent. They all grow at one rate.
    """

    def __init__(self, space: ParameterSpace, present: tuple[str, ...]) -> None:
        self.space, self.present = space, present
        groups = groups_of(space.bind(np.full(2, LENGTH / 2)))
        self.invaders = [g.founders for g in groups if not {*g.founders} <= {*present}]
        self._positions: list[Floats] = []
        self._cycles: list[orbits.Cycle] = []
        self._simulated = 0

    def cycle(self, position: Floats, tolerance: float = _FINE) -> orbits.Cycle | None:
        """The cycle at a position, stable or not."""
        found = None
        if self._cycles:
            guess = self._predicted(position)
            if guess.error < tolerance / 30:  # its mesh is needlessly fine
                guess = economised(guess, tolerance)
            found = resolve(guess, None, tolerance)
        return self._remember(position, found.cycle if found else self._from_equilibrium(position))

    def attracts(self, position: Floats) -> bool:
        """Whether the cycle at a point of a traced curve is stable."""
        distances = np.linalg.norm(np.array(self._positions) - position, axis=1)
        known = distances.min() < 10 * _PROBE
        cycle = self._cycles[distances.argmin()] if known else self.cycle(position)
        return cycle is not None and _is_attracting(cycle)

    def stable_cycle(self, position: Floats) -> orbits.Cycle | None:
        """A sketch of the attracting cycle where an equilibrium oscillates, if one is found."""
        found = self.cycle(position, _SKETCH)
        if found is not None and _is_attracting(found):
            return found
        if found is not None:
            del self._positions[-1], self._cycles[-1]
        if self._simulated >= _MOST_SIMULATED:
            return None
        self._simulated += 1
        attractors = find_attractors(self.space.bind(position), self.present).attractors
        return self._remember(position, next((a.cycle for a in attractors if a.cycle), None))

    def exponents(self, position: Floats, invader: str) -> list[float] | None:
        """The invader's growth rate on each attractor; None if there is no equilibrium at all."""
        bound = self.space.bind(position)
        spectra = [spectrum(bound, e, 1) for e in find_equilibria(bound, self.present).equilibria]
        rates = [found.invasion[invader] for found in spectra if found.within == "stable"]
        if spectra and not rates:
            cycle = self.stable_cycle(position)
            rates = [math.nan if cycle is None else sketched_exponent(cycle, invader)]
        return rates or None

    def _predicted(self, position: Floats) -> orbits.Cycle:
        """The guess that fits best, of the nearest cycle, the latest, and a secant through each.

        The latest is often the better, since a parameter may hardly affect the residents.
        """
        offsets, guesses = np.array(self._positions) - position, []
        distances, bound = np.linalg.norm(offsets, axis=1), self.space.bind(position)
        if distances.min() < _REUSE:
            return rebound(self._cycles[distances.argmin()], bound)
        for at in {int(distances.argmin()), len(offsets) - 1}:
            guesses.append(cycle := self._cycles[at])
            before = np.linalg.norm(offsets - 2 * offsets[at], axis=1).argmin()
            chord, earlier = offsets[at] - offsets[before], self._cycles[before]
            share = -offsets[before] @ chord / (chord @ chord)
            if abs(share) < _FARTHEST and (earlier.names, earlier.kind) == (cycle.names, "orbit"):
                guesses.append(blend(earlier, cycle, share))
        return min((rebound(guess, bound) for guess in guesses), key=_misfit)

    def _from_equilibrium(self, position: Floats) -> orbits.Cycle | None:
        bound = self.space.bind(position)
        for equilibrium in find_equilibria(bound, self.present).equilibria:
            found = spectrum(bound, equilibrium, 1)
            root = found.leading_within if found.within == "unstable" else None
            if root is not None and (cycle := orbits.cycle_near(bound, equilibrium, root)):
                return cycle
        return None

    def _remember(self, position: Floats, cycle: orbits.Cycle | None) -> orbits.Cycle | None:
        if cycle is not None:
            self._positions.append(position.copy())
            self._cycles.append(cycle)
        return cycle


def _misfit(guess: orbits.Cycle) -> float:
    try:
        return float(np.nan_to_num(np.abs(residual(guess)).mean(), nan=math.inf))
    except ArithmeticError:
        return math.inf


def _is_attracting(cycle: orbits.Cycle) -> bool:
    # Beside its Hopf point a cycle's leading multiplier is too near 1 to be told from it.
    return orbits.multipliers(cycle, invaders=False, confirm=False).within in ("stable", "neutral")


def _exponent(cycle: orbits.Cycle, invader: str) -> float:
    try:
        return orbits.invasion_exponent(cycle.bound, cycle, invader)
    except ComputationError:
        return math.nan


def sketched_exponent(cycle: orbits.Cycle, invader: str) -> float:
    """An invader's growth rate on a sketch of a cycle, or 0 if that cannot tell its sign."""
    rate = _exponent(cycle, invader)
    return 0.0 if abs(rate) * cycle.period < _SKETCH else rate


class CycleInvasion:
    """The positions at which an invader neither grows nor declines on the resident's cycle."""

    boxed = 2
    accuracy = 2e-6
    shortest = 4e-3
    costly = True

    def __init__(self, resident: Resident, invader: str) -> None:
        self.resident, self.invader = resident, invader
        self._gradients: list[tuple[Floats, Floats]] = []

    def growth(self, position: Floats) -> float:
        cycle = self.resident.cycle(position)
        return math.nan if cycle is None else _exponent(cycle, self.invader)

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        values = np.array([self.growth(point) for point in points])
        gradients = np.array([self._gradient(*pair) for pair in zip(points, values, strict=True)])
        return values[:, None], gradients[:, None, :]

    def beyond(self, point: Floats, tangent: Floats) -> bool:
        return False

    def _gradient(self, point: Floats, value: float) -> Floats:
        if not math.isfinite(value):
            return np.full(2, np.nan)
        for where, gradient in reversed(self._gradients):
            if np.abs(where - point).max() < _REUSE:
                return gradient
        gradient = np.empty(2)
        for axis, unit in enumerate(np.eye(2)):
            inward = _PROBE if point[axis] < LENGTH / 2 else -_PROBE
            for step in (inward, -inward):  # the cycle may end on one side
                gradient[axis] = (self.growth(point + step * unit) - value) / step
                if math.isfinite(gradient[axis]):
                    break
        self._gradients.append((point.copy(), gradient))
        return gradient

    def paths(self, lattice: Lattice, growth: Floats, entries: list[Floats]) -> Iterator[Path]:
        """Each curve that separates two nodes of the lattice, or leaves from one of `entries`."""
        ends, values = lattice.positions[lattice.edges], growth[lattice.edges]
        waiting = values.prod(axis=1) < 0
        lines: list[Floats] = []
        while waiting.any() or entries:
            if waiting.any():
                at = int(np.argmax(waiting))
                waiting[at] = False
                share = values[at, 0] / (values[at, 0] - values[at, 1])
                guess = ends[at, 0] + share * (ends[at, 1] - ends[at, 0])
            else:
                guess = entries.pop()
                if any(np.linalg.norm(line - guess, axis=1).min() < 0.3 for line in lines):
                    continue
            start = correct(self, guess[None], None)[0][0]
            if not margin(start) > 1e-3:  # at a rate of zero, growth may vanish all along
                continue
            if any(np.linalg.norm(line - start, axis=1).min() < 0.02 for line in lines):
                continue
            if (path := trace(self, start)) is not None:
                lines.append(path.estimate(np.linspace(0, path.last, 60 * path.last))[0])
                waiting &= ~lattice.crossed_by(lines[-1])
                yield path
