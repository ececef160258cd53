"""Every fixed point of the return map that can be found at one set of parameters, stable or not."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hostpara.describe.labels import community_label
from hostpara.describe.system import BoundSystem
from hostpara.numerics.attractors import starts
from hostpara.numerics.attractors.attractor import Attractor, Findings
from hostpara.numerics.attractors.firings import returns_in
from hostpara.numerics.attractors.search import AttractorSearch
from hostpara.numerics.attractors.stretches import levels_of
from hostpara.numerics.equilibria import find_equilibria
from hostpara.numerics.forcing import average_conditions
from hostpara.numerics.thresholds import triggers
from hostpara.results.progress import watching

if TYPE_CHECKING:
    from hostpara.numerics.seasons import SeasonalCycle
    from hostpara.numerics.simulation import Simulation

_WATCHED = 60  # seasons of an irregular run, among which its nearest returns are sought
_SHADOWING = 0.3  # a run that misses by less of its swing may follow an unstable cycle
_THINNINGS = np.exp(-np.arange(1.0, 16.0))  # of a species, to find the least number that persists


class Guess(NamedTuple):
    """A run from which Newton's method may find a cycle, as `seasonal_cycle_near` takes it."""

    simulation: Simulation
    season: float
    turns: int
    trigger: int | None = None

    def next_season(self) -> tuple[Guess, Mapping[str, float]]:
        """The guess when a season has ended, and each stage's integral until then."""
        from hostpara.numerics.seasons import advanced, to_firing

        run = self.simulation.continued()
        if self.trigger is None:
            path = advanced(run, run.time + self.season)
        else:
            path = to_firing(run, self.trigger, self.season)
        return self._replace(simulation=run), path.integral


@np.errstate(all="ignore")
def find_seasonal_cycles(
    bound: BoundSystem, season: float, longest: int = 6
) -> tuple[list[SeasonalCycle], list[str]]:
    """The cycles of each sub-community, the empty one included, and notes on what may be missing.

    The stable ones are the attractors. Guesses at the others come from the equilibria for average
    conditions, from the centres of longer cycles and irregular runs, from near returns of up to
    `longest` seasons, and from the edges of basins.
    """
    from hostpara.numerics.seasons import SEASONAL_RTOL

    search, notes = AttractorSearch(bound, season, SEASONAL_RTOL), []
    cycles: list[SeasonalCycle] = []
    for findings in search.everywhere():
        label = community_label(findings.present)
        notes += findings.notes
        for attractor in findings.attractors:
            if not attractor.period:
                notes.append(
                    f"With {label} present there is an irregular attractor, chaotic or "
                    "quasi-periodic. It may hold many unstable cycles that are not listed."
                )
            elif findings.present and attractor.seasonal_cycle is None:
                notes.append(
                    f"With {label} present a run settles to {attractor.name}, which Newton's "
                    "method could not confirm, so it is not listed."
                )
        if findings.unbounded and findings.attractors:
            notes.append(f"With {label} present, some runs grow without bound.")
        cycles += (own := fixed_points_of(search, findings, longest))
        turns = {cycle.lap.turns for cycle in own}
        if turns and 1 not in turns and not triggers(bound):  # these make the map discontinuous
            notes.append(
                f"With {label} present no cycle of one season was found, though longer ones "
                "usually surround an unstable one. It may be reached with the option 'vary'."
            )
    return cycles, list(dict.fromkeys(notes))


def fixed_points_of(
    search: AttractorSearch, findings: Findings, longest: int
) -> list[SeasonalCycle]:
    """One sub-community's distinct cycles: its attractors, and those to which guesses lead."""
    from hostpara.numerics.seasons import seasonal_cycle_near

    with watching(None):
        found = [attractor.seasonal_cycle for attractor in findings.attractors]
        found += [seasonal_cycle_near(*guess) for guess in _guesses(search, findings, longest)]
    cycles: list[SeasonalCycle] = []
    for cycle in filter(None, found):
        if cycle.present == findings.present and not any(map(cycle.matches, cycles)):
            cycles.append(cycle)
    return cycles


def _guesses(search: AttractorSearch, findings: Findings, longest: int) -> Iterator[Guess]:
    from hostpara.numerics.seasons import SEASONAL_RTOL, centre_of, released_species

    bound, season, present = search.bound, search.season, findings.present
    if not set(released_species(bound)).issubset(present):
        return
    if season is not None:
        for equilibrium in find_equilibria(average_conditions(bound), present).equilibria:
            for start in list(starts.through_the_year(bound, equilibrium))[:: 2 if present else 4]:
                yield Guess(start.simulation(bound, season, SEASONAL_RTOL), season, 1)
    for guess in filter(None, map(_as_guess, findings.attractors)):
        for fewer in (n for n in range(1, guess.turns or 2) if guess.turns % n == 0):
            if (centre := centre_of(*guess._replace(turns=fewer))) is not None:
                yield guess._replace(simulation=centre, turns=fewer)
        if not guess.turns:
            with contextlib.suppress(FloatingPointError):
                yield from _near_returns(guess, present, longest)
        for name in present:
            without = search([other for other in present if other != name]).attractors
            if guess.turns == 1 and any(end.invasion[name].sign < 0 for end in without):
                with contextlib.suppress(FloatingPointError):
                    yield from _thinned(guess, name)


def _as_guess(attractor: Attractor) -> Guess | None:
    """Its run, with 0 turns if that never repeats; None if nothing divides it into seasons."""
    if (run := attractor.run) is None:
        return None
    if season := attractor.season:
        return Guess(run.simulation, season, round((attractor.period or 0) / season))
    if cycle := attractor.threshold_cycle:
        return Guess(run.simulation, cycle.lap.season, cycle.lap.turns, cycle.lap.trigger)
    if returns := returns_in(run):
        count = len(returns.laps)
        return Guess(returns.simulation, returns.duration(count) / count, 0, returns.trigger)
    return None


def _near_returns(guess: Guess, present: tuple[str, ...], longest: int) -> Iterator[Guess]:
    """For each number of seasons, the moment from which a run best repeats itself."""
    guesses, levels = [guess], []
    for _ in range(_WATCHED):
        later, totals = guesses[-1].next_season()
        guesses.append(later)
        levels.append(levels_of(guess.simulation.bound, present, totals))
    laps = np.array(levels)
    for turns in range(1, longest + 1):
        misses = np.abs(laps[turns:] - laps[:-turns]).max(axis=1)
        misses = np.maximum(misses[1:], misses[:-1])
        if turns == 1 or misses.min() < _SHADOWING * laps.std(axis=0).max():
            yield guesses[int(np.argmin(misses)) + 1]._replace(turns=turns)


def _thinned(guess: Guess, species: str) -> Iterator[Guess]:
    """A run in which a species that cannot invade has been thinned until it just declines."""
    system = guess.simulation.bound.system
    stages = [stage for stage in system.stages if system.owner[stage] == species]
    whole = guess if guess.trigger is None else guess.next_season()[0]
    for factor in _THINNINGS:
        run = whole.simulation.continued()
        run.rescale(stages, factor)
        later, before = whole._replace(simulation=run).next_season()
        _, after = later.next_season()
        if sum(after[stage] - before[stage] for stage in stages) < 0:
            yield later
            return
