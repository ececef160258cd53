"""The periodic orbits or seasonal cycles of a model, at its own values and across a range."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import attrs
from numpy.typing import ArrayLike

from hostpara.describe.model import Model
from hostpara.describe.system import BoundSystem
from hostpara.numerics.attractors import find_orbits, find_seasonal_cycles
from hostpara.numerics.forcing import unforced
from hostpara.numerics.long_run import left_out_of_long_run
from hostpara.numerics.orbits import CycleDiagram, Multipliers, follow_cycles, multipliers
from hostpara.numerics.seasons import (
    SeasonalCycle,
    follow_seasonal_cycles,
    released_species,
    repeating,
    schedules,
    season_of,
    seasons_within,
    with_invaders,
)
from hostpara.numerics.thresholds import triggers
from hostpara.numerics.transforms import Floats
from hostpara.results.progress import progress


class Cycle(Protocol):
    """A solution that repeats. `error` estimates the relative error of its profile."""

    @property
    def kind(self) -> str:
        """One of orbit, seasonal, threshold, and a map's points or invariant circle."""

    @property
    def present(self) -> tuple[str, ...]: ...
    @property
    def period(self) -> float: ...
    @property
    def error(self) -> float: ...
    @property
    def minimum(self) -> Mapping[str, float]: ...
    @property
    def mean(self) -> Mapping[str, float]: ...
    @property
    def maximum(self) -> Mapping[str, float]: ...

    def profile(self, times: ArrayLike) -> Mapping[str, Floats]:
        """Each stage's density at any times."""


@attrs.frozen(eq=False)
class Cycles:
    """The `cycles` at the model's own values, their `multipliers`, and a range's `diagram`.

    `targets` are the species against which releases or events repeat for ever in that range.
    """

    cycles: tuple[Cycle, ...]
    multipliers: tuple[Multipliers, ...]
    diagram: CycleDiagram | None
    targets: tuple[str, ...]
    notes: tuple[str, ...]


def find_cycles(
    model: Model,
    vary: tuple[str, float, float] | None = None,
    *,
    longest: int = 6,
    period: float | None = None,
    releases: bool = False,
) -> Cycles:
    """The cycles of each sub-community; with `vary=(name, low, high)`, their branches as well.

    Unstable ones are sought of up to `longest` generations or seasons.
    """
    seasons = vary and seasons_within(model.family(vary[0]), *vary[1:], releases, period)
    bound = repeating(model.unforced().bind(), releases)
    season, diagram, targets = season_of(bound, period), None, []
    cycles, notes = _found(unforced(bound) or bound, season, longest)
    if vary is not None:
        diagram, passing = _followed(model, vary, seasons or [], cycles, longest, releases)
        for cycle in passing if bool(seasons) == bool(season) else ():
            if not any(other.kind == cycle.kind and cycle.matches(other) for other in cycles):
                cycles.append(cycle)
        notes += diagram.notes
        within = repeating(model.family(vary[0])((vary[1] + vary[2]) / 2), releases)
        if schedules(within):
            targets = [name for name in model.species if name not in released_species(within)]
    notes += left_out_of_long_run(model.bind(), releases)
    ranks = {name: rank for rank, name in enumerate(model.species)}
    cycles = [cycle for cycle in cycles if cycle.present]
    cycles.sort(key=lambda c: (len(c.present), [ranks[name] for name in c.present], c.period))
    floquet = _multipliers(cycles, notes)
    return Cycles(tuple(cycles), floquet, diagram, tuple(targets), tuple(notes))


def _found(
    bound: BoundSystem, season: float | None, longest: int | None = None
) -> tuple[list[Any], list[str]]:
    """The cycles at one set of values, with notes. Without `longest` the search is quicker."""
    if season is None:
        found = find_orbits(bound, thorough=bool(longest), longest=longest or 1)
        return list(found.cycles), list(found.notes)
    return find_seasonal_cycles(bound, season, longest or 1)


def _followed(
    model: Model,
    vary: tuple[str, float, float],
    seasons: Sequence[float],
    at_hand: Sequence[Any],
    longest: int,
    releases: bool,
) -> tuple[CycleDiagram, list[Any]]:
    """The diagram across a range, and its cycles at the model's own value."""
    name, low, high = vary
    if seasons:
        seeds = [cycle for cycle in at_hand if cycle.kind == "seasonal"]
        return follow_seasonal_cycles(
            model.family(name), low, high, seasons, _found, seeds,
            releases=releases, longest=longest,
        )  # fmt: skip
    family = model.unforced().family(name)

    def search(
        bound: BoundSystem, season: float | None = None, *, firing: bool = False
    ) -> tuple[list[Any], list[str]]:
        """The cycles in which events at thresholds fire, or else those in which none does."""
        cycles, notes = _found(repeating(bound, False), season)
        return [cycle for cycle in cycles if (cycle.kind == "threshold") == firing], notes

    seeds = [cycle for cycle in at_hand if not isinstance(cycle, SeasonalCycle)]
    diagram, current = follow_cycles(family, low, high, search, seeds, longest), family.current
    passing: list[Any] = list(diagram.cycles_at(current[0], family(*current)))
    if not triggers(family(*current)):
        return diagram, passing
    seeds = [cycle for cycle in at_hand if cycle.kind == "threshold"]
    diagram, firing = follow_seasonal_cycles(
        family, low, high, (), functools.partial(search, firing=True), seeds,
        longest=longest, earlier=diagram,
    )  # fmt: skip
    return diagram, [*passing, *firing]


def _multipliers(cycles: Sequence[Any], notes: list[str]) -> tuple[Multipliers, ...]:
    """Each cycle's multipliers. Doubts about an invader are added to the `notes`."""
    found = []
    with progress("Finding multipliers", len(cycles)) as advance:
        for number, cycle in enumerate(cycles, start=1):
            if isinstance(cycle, SeasonalCycle):
                floquet, doubts = with_invaders(cycle, cycle.multipliers)
                notes += [f"On cycle {number}, {doubt}" for doubt in doubts]
            else:
                floquet = multipliers(cycle)
            found.append(floquet)
            advance(1)
    return tuple(found)
