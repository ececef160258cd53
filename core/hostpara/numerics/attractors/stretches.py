"""A run taken in ever longer stretches, and what the samples of each one show."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from hostpara.describe.system import BoundSystem
from hostpara.numerics.equilibria.supply import groups_of
from hostpara.numerics.forcing.parts import sample
from hostpara.numerics.thresholds import triggers
from hostpara.numerics.transforms import Floats
from hostpara.results.progress import watching

if TYPE_CHECKING:
    from hostpara.numerics.simulation import Simulation, Trajectory

_PHASES = 16  # samples in each season of a flow
_PER_STEP = 4  # samples for each of the integrator's steps, which follow the fastest change
_FEWEST_SAMPLES, _MOST_SAMPLES = 256, 32_768
FEWEST_SEASONS = 8
_FEW_STEPS = 100  # a stretch with fewer is followed by one that is not twice, but 8 times as long
_MOST_STRETCHES, _MOST_STEPS = 24, 200_000  # in a run; a map's generations count as a tenth
_WINDOWS = 24  # of a long stretch, whose scatter shows what a short one may look like
_MANY_SWINGS, _MANY_STEPS, _MANY_MAP_SWINGS = 100, 5000, 2000
_NOTHING, _TRACE = 1e-300, 1e-6


@np.errstate(all="ignore")
def additions(bound: BoundSystem) -> list[tuple[str, float]]:
    """Each stage to which a release or timed event adds individuals from outside, and how many."""
    system, found = bound.system, [(release.stage, release.amount) for release in bound.releases]
    for event, timetable in zip(system.events, bound.events, strict=True):
        for stage, amount in event.add if timetable.count and event.when is None else ():
            values = dict.fromkeys(amount.names, np.float64(0))
            values |= zip(system.inputs, bound.values, strict=True)
            found.append((stage, float(sample(amount, values))))
    return [(stage, amount) for stage, amount in found if 0 < amount < math.inf]


def levels_of(bound: BoundSystem, present: tuple[str, ...], stages: Mapping[str, Any]) -> Floats:
    """The logarithm of each species' total density, in a last axis.

    Single stages may be empty for part of the year, but a resident's total never is. A released
    species may be, so it counts as at least a trace of what is released. So may one age class of
    plain equations, which counts as at least a trace of its group.
    """
    owner = bound.system.owner
    totals = np.full((*np.shape(next(iter(stages.values()), 0)), len(present)), _NOTHING)
    traces = [(stage, _TRACE * amount) for stage, amount in additions(bound)]
    for stage, density in (*stages.items(), *traces):
        if owner[stage] in present:
            totals[..., present.index(owner[stage])] += np.maximum(density, 0)
    for group in groups_of(bound):
        if len(own := [at for at, name in enumerate(present) if name in group.members]) > 1:
            floor = _TRACE * totals[..., own].sum(axis=-1, keepdims=True)
            totals[..., own] = np.maximum(totals[..., own], floor)
    return np.log(totals)


@attrs.frozen(eq=False)
class Stretch:
    """Part of a run, sampled evenly at its end, where the `simulation` now stands.

    Under forcing the samples make whole seasons, with so many `phases` in each.
    """

    simulation: Simulation
    present: tuple[str, ...]
    path: Trajectory
    duration: float
    phases: int = 1

    @functools.cached_property
    def laps(self) -> Floats:
        """The species' log densities, by season, phase and species."""
        levels = levels_of(self.simulation.bound, self.present, self.path.series)
        return levels.reshape(len(levels) // self.phases, self.phases, len(self.present))

    @functools.cached_property
    def signal(self) -> Floats:
        """Those levels without the rhythm of the seasons."""
        return self.laps.mean(axis=1)

    @property
    def newcomers(self) -> bool:
        """Whether an absent species has arisen, from the others or from outside."""
        owner = self.simulation.bound.system.owner
        return any(peak > 0 and owner[s] not in self.present for s, peak in self.path.peak.items())

    @property
    def swings(self) -> int:
        """How many times the liveliest species rose through its mean."""
        liveliest = self.signal[:, np.argmax(self.signal.std(axis=0))]
        above = liveliest > liveliest.mean()
        return int((above[1:] & ~above[:-1]).sum())

    @functools.cached_property
    def steady(self) -> np.ndarray:
        """For each species, whether the two halves have much the same mean and spread."""
        early, late = (_moments(half) for half in np.array_split(self.signal, 2))
        return (np.abs(early - late) < 0.2 * np.maximum(early[1], late[1]) + 1e-3).all(axis=0)

    @property
    def weight(self) -> float:
        """How much the stretch has seen: 1 for a hundred swings, or for fewer that cost much."""
        if self.simulation.bound.system.discrete:
            return self.swings / _MANY_MAP_SWINGS
        return max(self.swings / _MANY_SWINGS, min(self.path.steps / _MANY_STEPS, self.swings / 10))

    def could_be_part_of(self, other: Stretch) -> bool:
        """Whether its means and spreads are like those of equally long parts of another stretch."""
        share = min(float(np.ptp(self.path.time) / np.ptp(other.path.time)), 1 / 4)
        length = max(round(share * len(other.signal)), 2)
        firsts = np.linspace(0, len(other.signal) - length, _WINDOWS).astype(int)
        parts = np.array([_moments(other.signal[first : first + length]) for first in firsts])
        allowed = np.ptp(parts, axis=0) + 0.05 * parts[:, 1].mean(axis=0) + 1e-6
        return bool((np.abs(_moments(self.signal) - parts.mean(axis=0)) < allowed).all())

    def loses_a_species(self, rare: Floats) -> bool:
        """Whether one has died out, or those below their `rare` levels are on their way out.

        In a deep trough some other species is still changing, and will turn the rare one round.
        Likewise it may yet set off an event that brings back one that has died out.
        """
        peaks = np.array([part.max(axis=(0, 1)) for part in np.array_split(self.laps, 4)])
        low, falling = peaks[2:].max(axis=0) < rare, (np.diff(peaks, axis=0) < 0).all(axis=0)
        means, spreads = np.swapaxes(
            [_moments(p) for p in np.array_split(self.signal, 4)[1:]], 0, 1
        )
        level = np.ptp(means, axis=0) < spreads.min(axis=0) + 0.01
        gone = peaks[-1] < math.log(2 * _NOTHING)
        system, conditional = self.simulation.bound.system, triggers(self.simulation.bound)
        added = [system.owner[stage] for at in conditional for stage, _ in system.events[at].add]
        if (gone & ~np.isin(self.present, added)).any():
            return True
        return bool(low.any() and np.where(low, falling | gone, level).all())


def distances(laps: Floats, cycle: Floats) -> tuple[float, float]:
    """How far the third and last quarter of a run's laps stray from some that repeat for ever."""
    turns = np.arange(len(laps))
    misses = [np.abs(laps[-1] - lap).max(initial=0) for lap in cycle]
    aligned = cycle[(turns - turns[-1] + np.argmin(misses)) % len(cycle)]
    gaps = np.abs(laps - aligned).max(axis=(1, 2), initial=0)
    third, last = (float(part.max()) for part in np.array_split(gaps, 4)[2:])
    return third, last


def _moments(signal: Floats) -> Floats:
    return np.array([signal.mean(axis=0), signal.std(axis=0)])


def stretches(
    simulation: Simulation,
    present: tuple[str, ...],
    season: float | None,
    first: float,
    most_steps: int = _MOST_STEPS,
) -> Iterator[Stretch]:
    """Ever longer stretches of a run, until it fails or has taken very many steps.

    The lengths and the sampling follow the integrator's steps, and so the run's own time scale.
    The `first` stretch fails if it needs over `most_steps`, and a later one at a sudden rise.
    """
    discrete = simulation.bound.system.discrete
    unit = season or (1.0 if discrete else None)
    phases = 1 if season is None else round(season) if discrete else _PHASES
    budget, duration, expected = _MOST_STEPS * (10 if discrete else 1), first, 0.0
    for _ in range(_MOST_STRETCHES):
        if unit is None:
            count = max(_PER_STEP * expected, _FEWEST_SAMPLES)
            end, spacing = simulation.time + duration, duration / count
            count = min(count, _MOST_SAMPLES)
        else:
            seasons = max(math.ceil(duration / unit), FEWEST_SEASONS)
            end, spacing = unit * (math.ceil(simulation.time / unit) + seasons), unit / phases
            count = phases * min(seasons, max(_MOST_SAMPLES // phases, FEWEST_SEASONS))
        duration = end - simulation.time
        with watching(None):
            times = end - spacing * np.arange(int(count))[::-1]
            path = simulation.advance(times, most_steps=most_steps)
        yield Stretch(simulation, present, path, duration, phases)
        factor, budget = 8 if path.steps < _FEW_STEPS else 2, budget - path.steps
        duration, expected = factor * duration, factor * path.steps
        most_steps = _MOST_STEPS // 4 + 10 * int(expected)
        if path.failure or expected > budget:
            return
