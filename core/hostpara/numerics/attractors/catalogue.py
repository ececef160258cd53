"""Every cycle that can be found at one set of parameters, stable or not."""

from __future__ import annotations

from typing import TYPE_CHECKING

import attrs
import numpy as np

from hostpara.describe.labels import community_label
from hostpara.describe.system import BoundSystem
from hostpara.numerics.attractors.recurrence import guesses
from hostpara.numerics.attractors.search import AttractorSearch
from hostpara.numerics.attractors.seasonal_catalogue import fixed_points_of
from hostpara.numerics.equilibria.subcommunities import subsets
from hostpara.numerics.orbits import cycles_around
from hostpara.numerics.orbits.newton import resolve, shortest
from hostpara.numerics.orbits.orbit import Cycle
from hostpara.numerics.thresholds import triggers
from hostpara.results.progress import progress

if TYPE_CHECKING:
    from hostpara.numerics.seasons import SeasonalCycle

_SHADOWING = 0.25  # an irregular run that misses by less of its swing may follow an unstable cycle


@attrs.frozen(eq=False)
class Catalogue:
    """The cycles that were found, and what else is worth knowing."""

    cycles: tuple[Cycle | SeasonalCycle, ...]
    notes: tuple[str, ...]


@np.errstate(all="ignore")
def find_orbits(bound: BoundSystem, *, thorough: bool = True, longest: int = 6) -> Catalogue:
    """Search each subset of species for cycles.

    Guesses come from simulation and from the oscillating modes of each equilibrium. With
    `thorough` those include lightly damped modes and, for a map, scattered starts for each period
    up to `longest`. Cycles in which events at thresholds fire are fixed points of the return map.
    No search can prove that there are no others.
    """
    from hostpara.numerics.seasons import SEASONAL_RTOL

    cycles: list[Cycle | SeasonalCycle] = []
    notes: list[str] = []
    bound = attrs.evolve(bound, releases=())
    search = (
        AttractorSearch(bound, None, SEASONAL_RTOL) if triggers(bound) else AttractorSearch(bound)
    )
    communities = [present for present in subsets(search.bound) if present]
    with progress("Searching for cycles", len(communities)) as advance:
        for present in communities:
            fate, label = search(present), community_label(present)
            found: list[Cycle] = list(fate.cycles)
            for run in (
                a.run for a in fate.attractors if a.run and not (a.period or a.run.path.events)
            ):
                solved = (resolve(guess) for guess, _ in guesses(run, _SHADOWING))
                found += [shortest(one.cycle) for one in solved if one]
            if thorough:
                around, doubts = cycles_around(search.bound, fate.equilibria, longest, fate.tried)
                found += around
                notes += doubts
            own: list[Cycle] = []
            for cycle in found:
                if not (cycle.sets_off_events or any(map(cycle.matches, own))):
                    own.append(cycle)
            cycles += [*own, *fixed_points_of(search, fate, longest)]
            notes += fate.notes
            if fate.unbounded and fate.equilibria:
                notes.append(f"With {label} present, some runs grow without bound.")
            if any(attractor.kind == "irregular" for attractor in fate.attractors):
                notes.append(
                    f"With {label} present there is an irregular attractor, chaotic or "
                    "quasi-periodic. It may hold many unstable cycles that are not listed."
                )
            notes += [
                f"With {label} present a run settles to {attractor.name}, which could not "
                "be resolved, so it is not listed."
                for attractor in fate.attractors
                if attractor.kind == "cycle" and not (attractor.cycle or attractor.threshold_cycle)
            ]
            advance(1)
    return Catalogue(tuple(cycles), tuple(dict.fromkeys(notes)))
