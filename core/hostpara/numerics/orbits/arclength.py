"""One branch of cycles, by pseudo-arclength continuation with a secant predictor.

On the continuation of collocated cycles, see Govaerts, Kuznetsov and Dhooge, "Numerical
continuation of bifurcations of limit cycles in MATLAB".
"""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable

import attrs
import numpy as np

from hostpara.numerics.continuation.axes import LENGTH
from hostpara.numerics.orbits.floquet import Multipliers, multipliers
from hostpara.numerics.orbits.following import (
    ALONG,
    CLOSED,
    COLLAPSES,
    EDGE,
    GRAZES,
    HALVES,
    STALLED,
    TOO_MANY_STEPS,
    TOO_UNSTABLE,
    WEIGHT,
    BranchPoint,
    Follower,
)
from hostpara.numerics.orbits.newton import SMALLEST, Unfolding, economised, resolve
from hostpara.numerics.orbits.orbit import Cycle, blend
from hostpara.numerics.transforms import Floats

FIRST_STEP = 0.02
#: A branch is picked up with a multiplier this near to 1, so that no crossing is stepped over.
NEWBORN = 0.3

_STRIDE = LENGTH / 32  # the most that the position changes in a step
_LONGEST, _SHORTEST = 2.0, 1e-6  # steps; the shortest is the tolerance along a branch
_FINE = 2e-3  # a step need be no shorter than this for the sake of its multipliers
_SHARE_OF_AMPLITUDE = 0.1  # that a step may always cover, since deep troughs grow in proportion
_MOST_POINTS = 400
# The unknowns of all the points from which a step failed. A front that outruns its mesh makes
# nearly every step fail, at great cost.
_MOST_WASTED = 30_000
_MOST_UNKNOWNS = 5000
_VANISHED = 10.0  # a species has gone when it is this far below its greatest log density
_DEEPEST = math.log(1e-280)  # products of densities underflow not far below this
_SAME = 1e-5  # in signatures: ten times the tolerance along a branch
_LONGEST_PERIOD = 30  # times the branch's shortest
_MOST_DOUBLINGS = 3  # in a row; a cascade has no end
# A map's orbit counts its doublings by its period, which does not depend on where it was met.
_LONGEST_DOUBLED = 24


@attrs.frozen(eq=False)
class Point(BranchPoint):
    """A collocated cycle on a branch."""

    cycle: Cycle
    position: float

    @functools.cached_property
    def floquet(self) -> Multipliers:
        return multipliers(self.cycle, confirm=False)

    @property
    def shape(self) -> Hashable:
        return self.cycle.names, self.cycle.kind

    @property
    def is_solution(self) -> bool:
        return not self.cycle.sets_off_events

    @property
    def blur(self) -> float:
        return max(_SAME, 10 * self.cycle.error)

    @property
    def signature(self) -> Floats:
        return np.append(self.cycle.signature, self.position * WEIGHT)


@attrs.frozen
class Tracer(Follower[Point]):
    resolution = 1e-10

    def beside(self, point: Point, position: float) -> Point | None:
        return self.at(point.cycle, position)

    def across(
        self, guess: Point, direction: Floats, slope: float = 0.0, tolerance: float = ALONG
    ) -> Point | None:
        """The point of the branch that lies from the guess at right angles to a direction."""
        bound = functools.cache(self.bound)

        def apply(cycle: Cycle, position: float) -> tuple[Cycle, float]:
            return attrs.evolve(cycle, bound=bound(position)), 0.0

        found = resolve(guess.cycle, Unfolding(apply, guess.position, direction, slope), tolerance)
        return Point(found.cycle, found.value) if found and 0 <= found.value <= LENGTH else None

    def at(self, guess: Cycle, position: float) -> Point | None:
        # At the very end of a range a stage can vanish, as when its duration is zero.
        for place in (position, float(np.clip(position, 1e-7, LENGTH - 1e-7))):
            try:
                found = resolve(attrs.evolve(guess, bound=self.bound(place)), None, ALONG)
            except ArithmeticError:
                continue
            if found is not None:
                return Point(found.cycle, place)
        return None

    def on_chord(
        self, first: Point, second: Point, share: float, tolerance: float = ALONG
    ) -> Point | None:
        cycle = economised(second.cycle, tolerance) if share > 1 else second.cycle
        change, moved = cycle.points - first.cycle.on(cycle.mesh).points, _moved(first, second)
        position = first.position + share * moved
        if outside := not 0 < position < LENGTH and share > 1:
            position = float(np.clip(position, 0, LENGTH))
            share = (position - first.position) / moved
        guess = blend(first.cycle, cycle, share)
        if outside:
            return self.at(guess, position)
        return self.across(Point(guess, position), change, WEIGHT**2 * moved, tolerance)

    def extend(self, first: Point, second: Point) -> tuple[list[Point], str]:
        points, step = [first, second], 2 * _distance(first, second)
        away, setbacks = False, dict[int, int]()
        while (end := _ending(points)) is None:
            before, last = points[-2:]
            share = min(step / _distance(before, last), 2.5)
            share = min(share, _STRIDE / max(abs(_moved(before, last)), 1e-300))
            if (shrunk := _odd(before) - _odd(last)) > 0:
                share = min(share, 0.6 * _odd(last) / shrunk)
            step = share * _distance(before, last)
            found = self.on_chord(before, last, 1 + share)
            if found is None:
                setbacks[len(points)] = last.cycle.points.size
                if sum(setbacks.values()) > _MOST_WASTED:
                    return points[1:], TOO_SHARP
            strain = math.inf if found is None else _strain(before, last, found, step)
            if found is not None and (strain < 2 or (step < 20 * _SHORTEST and strain < math.inf)):
                if not found.is_solution:
                    return [*points[1:], *self._up_to_threshold(last, found)], GRAZES
                if away and (start := self.meeting(first, last, found)):
                    return [*points[1:], start], CLOSED
                away = away or np.abs(last.signature - first.signature).max() > 100 * _SAME
                points.append(found)
                longest = max(_LONGEST, _SHARE_OF_AMPLITUDE * found.cycle.amplitude)
                step = min(step * float(np.clip(1 / max(strain, 0.1), 0.6, 2)), longest)
            elif (step := step / 2.5) < _SHORTEST * min(1, 3000 * _odd(last)):
                circle = last.cycle.kind == "circle"
                return points[1:], LOCKED if circle else STALLED
        return points[1:], end

    def _up_to_threshold(self, inside: Point, beyond: Point) -> list[Point]:
        """By bisection, the last cycle that sets off no event, if it lies between the two."""
        low, high, nearest = 0.0, 1.0, []
        while (high - low) * _distance(inside, beyond) > _SAME:
            share = (low + high) / 2
            if (middle := self.on_chord(inside, beyond, share)) and middle.is_solution:
                low, nearest = share, [middle]
            else:
                high = share
        return nearest

    def cascade_limit(self, cycle: Cycle, doublings: int) -> str | None:
        if cycle.kind == "points":
            return (
                f"up to period {_LONGEST_DOUBLED}" if 2 * cycle.period > _LONGEST_DOUBLED else None
            )
        return f"through {_MOST_DOUBLINGS} doublings" if doublings == _MOST_DOUBLINGS else None


TOO_SHARP = "it became too long or too sharp for the mesh"
LOCKED = "the circle locks onto periodic points or breaks up"


def _ending(points: list[Point]) -> str | None:
    before, last = points[-2:]
    cycle = last.cycle
    if not 2e-7 < last.position < LENGTH - 2e-7:
        return EDGE
    # Nearer to its end than a start from there would be, so that the branch is not followed twice.
    spent = last.departure < NEWBORN / 32 or _odd(last) < 100 * SMALLEST
    if spent and _odd(last) < min(FIRST_STEP / 2, _odd(before)):
        return COLLAPSES if cycle.amplitude < FIRST_STEP else HALVES
    levels = np.array([point.cycle.points.max(axis=0) for point in points])
    owners = np.array([cycle.layout.species[at] for at in cycle.active])
    standing = abs(_moved(before, last)) < 1e-3
    for name in cycle.present if standing else ():
        own = levels[:, owners == name]
        if (own[-1] < own.max(axis=0) - _VANISHED).all():
            return f"{name} vanishes"
        if (own[-1] > own.min(axis=0) + 2 * _VANISHED).all() and (own[-1] > own[-2]).all():
            return f"{name} grows without bound"
    if standing and cycle.period > _LONGEST_PERIOD * min(point.cycle.period for point in points):
        return "its period grows without bound, as when a cycle runs into a saddle"
    if cycle.points.min() < _DEEPEST:
        return "a density falls below 1e-280"
    if cycle.points.size > _MOST_UNKNOWNS:
        return TOO_SHARP
    if last.floquet.error == math.inf or abs(last.ranked[0]) > 1e10:
        return TOO_UNSTABLE
    return TOO_MANY_STEPS if len(points) > _MOST_POINTS else None


def _strain(before: Point, last: Point, found: Point, step: float) -> float:
    """About 1 for a step of the right length: the branch bends little, and multipliers creep."""
    chords = _distance(before, last), _distance(last, found)
    cosine = (_distance(before, found) ** 2 - chords[0] ** 2 - chords[1] ** 2) / (
        2 * math.prod(chords) or 1
    )
    if chords[1] > 3 * step or cosine < 0:
        return math.inf
    creep = 0 if found.floquet.error == math.inf or step < _FINE else last.creep(found)
    return max(math.acos(min(cosine, 1)) / 0.25, creep / 0.25)


def _odd(point: Point) -> float:
    return point.cycle.norm(point.cycle.odd_part)


def _moved(first: Point, second: Point) -> float:
    return second.position - first.position


def _distance(first: Point, second: Point) -> float:
    cycle = second.cycle
    change = cycle.norm(cycle.points - first.cycle.on(cycle.mesh).points)
    return math.hypot(change, WEIGHT * _moved(first, second))
