"""Every cycle that can be found at one set of parameters, stable or not."""

from __future__ import annotations

import cmath
import itertools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from hostpara.describe.system import BoundSystem
from hostpara.numerics.cycles.mesh import Generations
from hostpara.numerics.cycles.onset import cycle_near, through
from hostpara.numerics.cycles.orbit import Cycle, inputs_of
from hostpara.numerics.cycles.settling import settle
from hostpara.numerics.cycles.solving import resolve, shortest
from hostpara.numerics.equilibria import Equilibrium, spectrum
from hostpara.numerics.equilibria.census import community_label, subsets
from hostpara.numerics.equilibria.layout import layout_of
from hostpara.numerics.transforms import Floats
from hostpara.results.progress import progress

_MOST_MODES = 4  # unstable oscillations of one equilibrium that are followed to their cycles
_LIGHTLY_DAMPED = -0.25  # growth per radian of a stable mode that may hide an unstable cycle
_MOST_STARTS = 16_384
_MOST_ORBITS = 100  # of one period, in one community


@attrs.frozen(eq=False)
class Catalogue:
    """The cycles that were found, and what else is worth knowing."""

    cycles: tuple[Cycle, ...]
    notes: tuple[str, ...]


@np.errstate(all="ignore")
def find_cycles(bound: BoundSystem, *, thorough: bool = True, longest: int = 6) -> Catalogue:
    """Search each subset of species for cycles.

    Guesses come from simulation and from the oscillating modes of each equilibrium. With
    `thorough` those include lightly damped modes and, for a map, scattered starts for each period
    up to `longest`. No search can prove that there are no others.
    """
    cycles: list[Cycle] = []
    notes: list[str] = []
    species = bound.system.species
    with progress("Searching for cycles", 2 ** len(species) - 1) as advance:
        for present in filter(None, subsets(species)):
            fate, label = settle(bound, present), community_label(present)
            found: list[Cycle | None] = list(fate.cycles)
            if thorough:
                found += _from_modes(bound, fate.equilibria, fate.tried)
                for period in range(2, longest + 1) if bound.system.discrete else ():
                    orbits = _periodic_points(bound, fate.equilibria, period)
                    found += orbits[:_MOST_ORBITS]
                    if len(orbits) > _MOST_ORBITS:
                        notes.append(f"Only {_MOST_ORBITS} orbits of period {period} are listed.")
            own: list[Cycle] = []
            for cycle in filter(None, found):
                if not any(cycle.matches(other) for other in own):
                    own.append(cycle)
            cycles += own
            notes += fate.notes
            if fate.unbounded and fate.equilibria:
                notes.append(f"With {label} present, some runs grow without bound.")
            if any(attractor.kind == "irregular" for attractor in fate.attractors):
                notes.append(
                    f"With {label} present there is an irregular attractor, chaotic or "
                    "quasi-periodic. It may hold many unstable cycles that are not listed."
                )
            advance(1)
    return Catalogue(tuple(cycles), tuple(dict.fromkeys(notes)))


def _from_modes(
    bound: BoundSystem, equilibria: Sequence[Equilibrium], tried: Sequence[complex]
) -> Iterator[Cycle | None]:
    for equilibrium in equilibria:
        roots = spectrum(bound, equilibrium, 3 + len(bound.system.species)).roots
        exponents = [cmath.log(r) if bound.system.discrete and r else r for r in roots.tolist()]
        modes = [
            root
            for root, exponent in zip(roots.tolist(), exponents, strict=True)
            if exponent.imag > 0 and cmath.isfinite(exponent)
            if exponent.real > _LIGHTLY_DAMPED * min(exponent.imag, _slowest(exponents))
            if not np.isclose(root, tried, rtol=1e-7, atol=0).any()
        ]
        slow_first = sorted(modes, key=lambda root: root.imag)
        yield from (cycle_near(bound, equilibrium, root) for root in slow_first[:_MOST_MODES])


def _slowest(exponents: list[complex]) -> float:
    return min(exponent.imag for exponent in exponents if exponent.imag > 0)


def _periodic_points(
    bound: BoundSystem, equilibria: Sequence[Equilibrium], period: int
) -> list[Cycle]:
    """Newton's method on the iterated map, in logarithms, from starts around the equilibria."""
    if not equilibria:
        return []
    layout, present = layout_of(bound.system), equilibria[0].present
    centres = np.array([[e.values[name] for name in layout.names] for e in equilibria])
    active = np.flatnonzero(centres[0] > 0)

    def iterate(points: Floats) -> tuple[Floats, Floats]:
        """Every generation's variables, and the derivative of the last one's logarithms."""
        orbit = np.zeros((period + 1, len(points), layout.size))
        orbit[0][:, active] = np.exp(points)
        slope = np.eye(len(active)) * np.exp(points)[:, None, :]
        for now, following in itertools.pairwise(orbit):
            values, jacobian = layout.rates(inputs_of(bound, now))
            following[:, active] = values[:, active]
            slope = jacobian[:, active[:, None], active] @ slope
        return orbit, slope / orbit[-1][:, active, None]

    random, count = np.random.default_rng(period), min(24 << period, _MOST_STARTS)
    spread = random.normal(size=(count, len(active))) * random.choice([0.3, 1, 3], (count, 1))
    points = np.log(centres[np.arange(count) % len(centres)][:, active]) + spread
    points[::2] = np.log(iterate(points[::2])[0][-1][:, active])  # drawn towards the attractor
    solved = []
    for _ in range(25):
        orbit, slope = iterate(points)
        miss, slope = np.log(orbit[-1][:, active]) - points, slope - np.eye(len(active))
        done = np.abs(miss).max(axis=1) < 1e-9
        solved.append(orbit[:-1, done].swapaxes(0, 1))
        going = ~done & np.isfinite(miss).all(axis=1) & (np.abs(np.linalg.det(slope)) > 1e-200)
        step = np.linalg.solve(slope[going], miss[going, :, None])[:, :, 0]
        points = points[going] - step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
    orbits = np.concatenate(solved)
    levels = np.log(orbits[:, :, active])
    moved = np.abs(levels[:, 1:] - levels[:, :1]).max(axis=2).min(axis=1) > 1e-4
    keys = np.round(np.concatenate([levels.max(axis=1), levels.min(axis=1)], axis=1)[moved], 6)
    distinct = orbits[moved][np.unique(keys, axis=0, return_index=True)[1]][: 2 * _MOST_ORBITS]
    found = (resolve(through(bound, present, period, Generations(period), o)) for o in distinct)
    return [shortest(solution.cycle) for solution in found if solution is not None]
