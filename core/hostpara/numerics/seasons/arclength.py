"""One branch of fixed points of the return map, by pseudo-arclength continuation."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Hashable, Iterable, Sequence

import attrs
import numpy as np

from hostpara.describe.system import BoundSystem
from hostpara.errors import InputError
from hostpara.numerics.continuation.axes import LENGTH
from hostpara.numerics.orbits import following
from hostpara.numerics.orbits.floquet import Multipliers, listed
from hostpara.numerics.orbits.following import ALONG, WEIGHT, BranchPoint, Follower, Seed
from hostpara.numerics.seasons.calendar import (
    clearance,
    jumps_within,
    released_species,
    repeating,
    schedules,
    season_of,
)
from hostpara.numerics.seasons.cycle import (
    SeasonalCycle,
    best_start,
    firings_in,
    longest_pause,
    with_invaders,
)
from hostpara.numerics.seasons.krylov import Derivative
from hostpara.numerics.seasons.newton import chord_iteration, recentred
from hostpara.numerics.seasons.season_map import Chart, Lap, run_to
from hostpara.numerics.thresholds import triggers
from hostpara.numerics.transforms import Floats

#: A doubled cycle is picked up where its seasons differ by about this share.
FIRST_SWING = 0.02

_STRIDE = LENGTH / 20  # the most that the position changes in a step
_FIRST, _LONGEST, _SHORTEST = 0.05, 1.5, 1e-4  # steps, in signatures
_FINE = 0.01  # a step need be no shorter than this for the sake of its bend or its multipliers
_BEND, _CREEP = 0.3, 0.35  # in a step of the right length, in radians and in log multipliers
_MOST_POINTS = 200
_ROUGH = 1e-4  # the error of multipliers from one-sided differences
_CRITICAL = 3e-3  # nearer than this to the unit circle, they are found from central ones
_TOO_NEAR = 0.25  # a lap's start moves when a jump has come within this clearance
_VANISHED = 5.0  # a species has gone when it is this far below its greatest log density
_STANDING = 3e-3  # a branch whose position changes by less in a step has all but reached its end
_NEUTRAL = 0.03  # and so has one with a multiplier this near to 1
_MOST_UNSTABLE = 1e5


@attrs.frozen(eq=False)
class SeasonalPoint(BranchPoint):
    """A seasonal cycle on a branch, with the map's `derivative` beside it.

    Its laps start `phase` seasons after the first release, or else after time 0. Where an event
    marks the seasons, `phase` counts only its firings since the start of the branch's first lap.
    """

    cycle: SeasonalCycle
    position: float
    phase: float
    derivative: Derivative

    @functools.cached_property
    def floquet(self) -> Multipliers:
        cycle = self.cycle
        try:
            values, residual = self.derivative.multipliers(_ROUGH)
            error = max(residual, _ROUGH)
            if (np.abs(np.abs(values) - 1) < _CRITICAL).any():
                exact = Derivative(cycle.chart, cycle.state, cycle.lap, central=True)
                values, error = exact.multipliers(100 * cycle.chart.rtol)
        except FloatingPointError:
            values, error = np.empty(0, dtype=complex), math.inf
        own = listed(values[np.abs(values) > 30 * _ROUGH])
        return with_invaders(cycle, Multipliers(own, own, {}, 0.0, error))[0]

    @property
    def shape(self) -> Hashable:
        return self.cycle.shape

    @property
    def blur(self) -> float:
        return 100 * ALONG

    @functools.cached_property
    def swing(self) -> float:
        """How much the seasons differ. It is zero where a shorter cycle is only repeated."""
        turns = self.cycle.lap.turns
        shorter = (fewer for fewer in range(1, turns) if turns % fewer == 0)
        return min(map(self.cycle.change_after, shorter), default=0.0)

    @functools.cached_property
    def signature(self) -> Floats:
        cycle, owner = self.cycle, self.cycle.bound.system.owner
        stages = [stage for stage in cycle.mean if owner[stage] in cycle.present]
        sizes = [part[stage] + 1e-300 for part in (cycle.mean, cycle.maximum) for stage in stages]
        levels = np.log(sizes) / math.sqrt(len(sizes) or 1)
        period = 0.0 if cycle.lap.trigger is None else math.log(cycle.period)
        return np.append(levels, [period, self.swing, WEIGHT * self.position])


@attrs.frozen
class SeasonalTracer(Follower[SeasonalPoint]):
    """Follows cycles of up to `longest` seasons. The `season` is None if the parameter sets it."""

    resolution = 1e-7

    releases: bool
    season: float | None
    longest: int

    def system(self, position: float) -> BoundSystem:
        """The system in the long run at a position."""
        if not -1e-9 < position < LENGTH + 1e-9:
            raise FloatingPointError(following.EDGE)
        return repeating(self.bound(position), self.releases)

    def lap_of(self, point: SeasonalPoint, position: float) -> Lap:
        """A point's lap, at another position."""
        lap = point.cycle.lap
        if lap.trigger is None:
            return self.lap(position, point.phase, lap.turns)
        return lap._replace(bound=self.system(position))

    def lap(self, position: float, phase: float, turns: int) -> Lap:
        """Its start keeps its place among the releases as their dates and interval change."""
        stated, bound = self.bound(position), self.system(position)
        try:
            season = self.season or season_of(bound) or math.nan
        except InputError as error:
            raise FloatingPointError(str(error)) from None
        dates = [schedule.time for schedule in schedules(stated, self.releases)]
        return Lap(bound, (next(iter(dates), 0.0) + phase * season) % season, season, turns)

    def point(self, cycle: SeasonalCycle, position: float) -> SeasonalPoint:
        """A cycle that was found at a position, as a point from which to go on."""
        lap, phase = cycle.lap, 0.0
        if lap.trigger is None:
            phase = (lap.start - self.lap(position, 0, 1).start) / lap.season
        return SeasonalPoint(
            cycle, position, phase, Derivative(cycle.chart, cycle.state, cycle.lap)
        )

    def across(
        self, near: SeasonalPoint, guess: Floats, normal: Floats, tolerance: float = ALONG
    ) -> SeasonalPoint | None:
        """The point of the branch that lies from a guess at right angles to a normal.

        Both are in the chart of a point `near` it, with the position last. The solution is checked
        in a chart of its own, since the parameter may have moved a front in the history.
        """
        with contextlib.suppress(FloatingPointError):
            for attempt in range(4):
                found, converged = self._corrected(near, guess, normal, tolerance)
                if converged and attempt and np.linalg.norm(found - guess) < _ROUGH:
                    position = float(np.clip(found[-1], 0, LENGTH))
                    cycle = SeasonalCycle(near.cycle.chart, found[:-1], self.lap_of(near, position))
                    point = attrs.evolve(near, cycle=cycle, position=position)
                    return point if np.isfinite(point.signature).all() else None
                if not converged and (attempt > 1 or np.array_equal(found, guess)):
                    break
                near, normal = self._moved(near, found, normal)
                guess = np.append(near.cycle.state, near.position)
        return None

    def beside(self, point: SeasonalPoint, position: float) -> SeasonalPoint | None:
        guess = np.append(point.cycle.state, position)
        found = self.across(point, guess, np.append(0 * point.cycle.state, 1), ALONG / 10)
        return found if found is not None and found.shape == point.shape else None

    def on_chord(
        self, first: SeasonalPoint, second: SeasonalPoint, share: float, tolerance: float = ALONG
    ) -> SeasonalPoint | None:
        try:
            end, chord = _chord(first, second)
        except FloatingPointError:
            return None
        guess, normal = end + (share - 1) * chord, np.append(chord[:-1], WEIGHT**2 * chord[-1])
        if share > 1 and not 0 < guess[-1] < LENGTH:
            edge = float(np.clip(guess[-1], 0, LENGTH))
            guess, normal = end + (edge - end[-1]) / chord[-1] * chord, np.append(0 * end[1:], 1)
        found = self.across(second, guess, normal, tolerance)
        return found if found is not None and found.shape == second.shape else None

    def extend(
        self, first: SeasonalPoint, second: SeasonalPoint
    ) -> tuple[list[SeasonalPoint], str]:
        points, step, away = [first, second], max(_distance(first, second), _FIRST), False
        while (end := _ending(points)) is None:
            before, last = points[-2:]
            stride = _STRIDE / max(abs(last.position - before.position), 1e-300)
            share = min(step / _distance(before, last), stride)
            if (shrunk := before.swing - last.swing) > 0:
                share = min(share, 0.6 * last.swing / shrunk)
            step = share * _distance(before, last)
            found = self.on_chord(before, last, 1 + share)
            strain = math.inf if found is None else _strain(before, last, found, step)
            if found is not None and (strain < 2 or (step < _FINE and strain < math.inf)):
                if away and (start := self.meeting(first, last, found)):
                    return [*points[1:], start], following.CLOSED
                away = away or _distance(first, last) > _FIRST
                points.append(found)
                # As a threshold nears an equilibrium, the period grows while the position stands.
                if abs(found.position - before.position) < _SHORTEST and self._grazes(last, found):
                    return points[1:], following.GRAZES
                step = min(step * float(np.clip(1 / max(strain, 0.1), 0.7, 2)), _LONGEST)
            elif (step := step / 2.5) < _SHORTEST:
                end = following.STALLED
                break
        lost = end in (following.STALLED, following.TOO_MANY_STEPS)
        lost |= points[-1].floquet.error == math.inf  # as when a finite difference loses a firing
        return points[1:], following.GRAZES if lost and self._grazes(*points[-2:]) else end

    def cascade_limit(self, cycle: SeasonalCycle, doublings: int) -> str | None:
        return f"up to {self.longest} seasons" if 2 * cycle.lap.turns > self.longest else None

    def covers(self, seed: Seed, branches: Iterable[Sequence[SeasonalPoint]]) -> bool:
        """A branch that ends at a bifurcation stops just short of it, and so of the seed there."""
        branches, point = list(branches), seed.point
        ends = (end for points in branches if seed.parent for end in (points[0], points[-1]))
        return any(
            end.shape == point.shape
            and abs(end.position - point.position) < 10 * _STANDING
            and end.departure < 10 * _NEUTRAL
            for end in ends
        ) or super().covers(seed, branches)

    def _grazes(self, before: SeasonalPoint, last: SeasonalPoint) -> bool:
        """Whether the firings change abruptly just beyond a branch's end, or beside it.

        The map is discontinuous there. Two periods show an event that can no longer fire again.
        """
        cycle = last.cycle
        if not triggers(cycle.bound):
            return False

        def firing_times(place: Floats) -> Floats:
            lap = self.lap_of(last, float(np.clip(place[-1], 0, LENGTH)))
            period = lap.period if lap.trigger is None else cycle.period
            twice = Lap(lap.bound, lap.start, period, 2)
            return np.array(
                [f.time for f in firings_in(twice, cycle.chart.simulation(place[:-1], lap))]
            )

        end, sideways = np.append(cycle.state, last.position), np.append(0 * cycle.state, 1)
        own = np.array([f.time + turn * cycle.period for turn in (0, 1) for f in cycle.firings])
        # A firing that has moved half way to its nearest neighbour is another firing.
        reach = (
            0 if cycle.bound.system.discrete else np.diff(np.unique(own)).min(initial=np.inf) / 2
        )
        directions = [sideways, -sideways]
        with contextlib.suppress(FloatingPointError):
            directions.append(_chord(before, last)[1] / _distance(before, last))
        for direction in directions:
            with contextlib.suppress(FloatingPointError):
                times = firing_times(end + _STANDING * direction)
                if len(times) != len(own) or (np.abs(times - own) > reach).any():
                    return True
        return False

    def _corrected(
        self, near: SeasonalPoint, guess: Floats, normal: Floats, tolerance: float
    ) -> tuple[Floats, bool]:
        here = near.derivative

        def residual(place: Floats) -> Floats:
            return here.chart.image(place[:-1], self.lap_of(near, place[-1])) - place[:-1]

        slope = self._slope(here, near) if normal[:-1].any() else 0 * here.state
        border = slope, normal / np.linalg.norm(normal)
        return chord_iteration(
            residual, lambda r: here.solve(r, border), guess, here.chart.rtol, tolerance
        )

    def _slope(self, here: Derivative, near: SeasonalPoint) -> Floats:
        """The map's derivative by the position."""
        nudge = math.copysign(here.nudge, LENGTH / 2 - near.position)
        ahead, now = (
            here.chart.image(here.state, self.lap_of(near, near.position + step))
            if step or not np.array_equal(here.state, near.cycle.state)
            else here.image
            for step in (nudge, 0)
        )
        return (ahead - now) / nudge

    def _moved(
        self, near: SeasonalPoint, place: Floats, normal: Floats
    ) -> tuple[SeasonalPoint, Floats]:
        """A place as a point with a chart of its own, and the normal in that chart."""
        chart, phase, position = near.cycle.chart, near.phase, float(place[-1])
        lap = self.lap_of(near, position)
        here, wait = recentred(chart, place[:-1], lap), 0.0
        cycle = SeasonalCycle(here.chart, here.state, lap)
        if _is_near_a_jump(cycle):
            run = cycle.simulation()
            if lap.trigger is None:
                wait = best_start(run, lap.season) - lap.start
                phase += wait / lap.season
                later = self.lap(position, phase, lap.turns)
            else:
                time, seasons, later = longest_pause(run, lap)
                wait, phase = time - lap.start, phase + seasons
            fresh = Chart(run_to(run, lap.start + wait))
            here = Derivative(fresh, np.zeros(len(fresh)), later)
        if normal[:-1].any():
            nudge = _ROUGH / chart.size(normal[:-1])
            ahead, now = (
                here.chart.state(run_to(chart.simulation(state, lap), lap.start + wait))
                for state in (place[:-1] + nudge * normal[:-1], place[:-1])
            )
            normal = np.append((ahead - now) / nudge, normal[-1])
        else:
            normal = np.append(0 * here.state, 1)
        cycle = SeasonalCycle(here.chart, here.state, here.lap)
        return SeasonalPoint(cycle, position, phase, here), normal


def _chord(first: SeasonalPoint, second: SeasonalPoint) -> tuple[Floats, Floats]:
    """The second point in its own chart, with the position last, and the chord from the first."""
    lap, earlier = first.cycle.lap, first.cycle.simulation()
    # A lap later it has as much history as the other's chart may ask for.
    seasons = (second.phase - first.phase) % lap.turns + lap.turns
    if lap.trigger is None:
        run_to(earlier, lap.start + seasons * lap.season)
    else:
        lap._replace(start=second.cycle.lap.start, turns=round(seasons)).run(earlier)
    end = np.append(second.cycle.state, second.position)
    return end, end - np.append(second.cycle.chart.state(earlier), first.position)


def _is_near_a_jump(cycle: SeasonalCycle) -> bool:
    """Whether a cycle's laps start so near to a jump that a further step might pass it."""
    lap = cycle.lap
    if lap.bound.system.discrete and triggers(lap.bound):
        return False  # along a branch, each event keeps its generation
    span = lap.season if lap.trigger is None else cycle.period
    jumps = jumps_within(lap.bound, span, cycle.firings)
    return bool(clearance(jumps, span, np.array([lap.start]))[0] < _TOO_NEAR)


def _ending(points: list[SeasonalPoint]) -> str | None:
    before, last = points[-2:]
    if not 1e-9 < last.position < LENGTH - 1e-9:
        return following.EDGE
    if last.swing < min(FIRST_SWING / 2, before.swing):
        return following.HALVES if last.cycle.lap.turns % 2 == 0 else _SHORTENS
    standing = len(points) > 3 and np.ptp([p.position for p in points[-3:]]) < 2 * _STANDING
    owner = last.cycle.bound.system.owner
    for name in last.cycle.present if standing else ():
        levels = np.log(
            [sum(n for s, n in p.cycle.mean.items() if owner[s] == name) for p in points]
        )
        # Unless its releases dwindle, a species vanishes where it stops invading.
        fading = name in released_species(last.cycle.bound) or last.departure < _NEUTRAL
        if fading and levels[-1] < min(levels.max() - _VANISHED, levels[-2]):
            return f"{name} vanishes"
        if levels[-1] > max(levels.min() + 3 * _VANISHED, levels[-2]):
            return f"{name} grows without bound"
    if last.floquet.error == math.inf or abs(last.ranked[0]) > _MOST_UNSTABLE:
        return following.TOO_UNSTABLE
    return following.TOO_MANY_STEPS if len(points) > _MOST_POINTS else None


_SHORTENS = "it joins a shorter cycle"


def _strain(before: SeasonalPoint, last: SeasonalPoint, found: SeasonalPoint, step: float) -> float:
    """About 1 for a step of the right length: the branch bends little, and multipliers creep."""
    old, new = last.signature - before.signature, found.signature - last.signature
    cosine = old @ new / (np.linalg.norm(old) * np.linalg.norm(new))
    if not (cosine > 0 and np.linalg.norm(new) < 3 * step):
        return math.inf
    if (bend := math.acos(min(cosine, 1)) / _BEND) > 2:
        return bend
    return max(bend, last.creep(found) / _CREEP)


def _distance(first: SeasonalPoint, second: SeasonalPoint) -> float:
    return float(np.linalg.norm(second.signature - first.signature))
