"""The branches of the return map's fixed points, across a range of one parameter."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from hostpara.describe.binding import Family
from hostpara.describe.system import BoundSystem
from hostpara.errors import InputError
from hostpara.numerics.continuation.axes import LENGTH, Axis, usable_axes
from hostpara.numerics.orbits.diagram import SURVEY, CycleDiagram, diagram_from
from hostpara.numerics.orbits.following import GRAZES, Seed
from hostpara.numerics.seasons.arclength import SeasonalPoint, SeasonalTracer
from hostpara.numerics.seasons.calendar import repeating, season_of
from hostpara.numerics.seasons.cycle import SeasonalCycle, seasonal_cycle_near
from hostpara.numerics.seasons.switching import offshoot

#: A way to find a system's cycles, given its season if any, with notes on what it may have missed.
Search: TypeAlias = Callable[
    [BoundSystem, float | None], tuple[Iterable[SeasonalCycle], Iterable[str]]
]

_PROBES = (0.5 - 1e-3 * math.pi, 0.5, 0.5 + 1e-3 * math.e, 1 / math.pi)  # shares of the range
# Between two grazings there can be ever narrower branches without end, so only the widest gaps are
# searched, and none that a figure would hardly show.
_MOST_GAPS, _NARROW = 6, LENGTH / 25


def seasons_within(
    family: Family, low: float, high: float, releases: bool, given: float | None = None
) -> list[float]:
    """The season at a few values within a range; none if nothing varies with time there."""
    name, found = family.names[0], []
    (axis,), _ = usable_axes(family, [(low, high)])
    values = [axis.low + share * (axis.high - axis.low) for share in _PROBES]
    for value in values:
        try:
            found.append(season_of(repeating(family(value), releases), given))
        except InputError as error:
            raise InputError(
                f"{name} cannot be varied, since the model must have a season at every value, "
                f"and at {value:.6g} it has none. {error}"
            ) from None
    return [season for season in found if season is not None]


@np.errstate(all="ignore")
def follow_seasonal_cycles(
    family: Family,
    low: float,
    high: float,
    seasons: Sequence[float],
    search: Search,
    at_hand: Iterable[SeasonalCycle] = (),
    *,
    releases: bool = False,
    longest: int = 6,
    earlier: CycleDiagram | None = None,
) -> tuple[CycleDiagram, list[SeasonalCycle]]:
    """Follow seasonal cycles through their folds, and locate where their stability changes.

    Branches start from a `search` at three values, from the cycles `at_hand` at the family's
    current value, from the doublings, up to `longest` seasons, and invasions met on the way, and
    from searches in the gaps that are left where cycles graze the threshold of an event.
    `seasons` are those of `seasons_within`; with none, events at thresholds mark the seasons. The
    branches follow those of an `earlier` diagram. It also gives the cycles at which they pass the
    current value.
    """
    (axis,), notes = usable_axes(family, [(low, high)])
    constant = seasons and math.isclose(min(seasons), max(seasons))
    tracer = SeasonalTracer(family, axis, releases, seasons[0] if constant else None, longest)
    (current,) = family.current
    position = float(axis.position(current)) if axis.low <= current <= axis.high else None

    said: set[str] = set()
    searched: list[float] = []

    def found_at(place: float) -> Iterator[Seed]:
        searched.append(place)
        season = tracer.lap(place, 0, 1).season if seasons else None
        cycles, doubts = search(tracer.system(place), season)
        for doubt in (doubt for doubt in doubts if doubt not in said):
            said.add(doubt)
            notes.append(f"At {family.names[0]} = {axis.value(place):.6g}: {doubt}")
        yield from (Seed(tracer.point(cycle, place)) for cycle in cycles)

    def seeds() -> Iterator[Seed]:
        for place in SURVEY:
            yield from found_at(place)
        if position is not None:
            season = tracer.lap(position, 0, 1).season if seasons else None
            suitable = (c for c in at_hand if season is None or math.isclose(c.lap.season, season))
            yield from (Seed(tracer.point(cycle, position)) for cycle in suitable)

    switch = functools.partial(offshoot, tracer)
    diagram, traced = diagram_from(tracer, seeds(), switch, notes, earlier)
    for _ in range(_MOST_GAPS):
        width, middle = max(_gaps(diagram, axis, searched), default=(0.0, 0.0))
        if width < _NARROW:
            break
        diagram, traced = diagram_from(tracer, found_at(middle), switch, notes, diagram, traced)
    pairs = (pair for points in traced for pair in itertools.pairwise(points))
    passing = (_passing(tracer, *pair, position) for pair in pairs if position is not None)
    return diagram, [cycle for cycle in passing if cycle is not None]


def _gaps(
    diagram: CycleDiagram, axis: Axis, searched: Sequence[float]
) -> Iterator[tuple[float, float]]:
    """The width and middle of each interval beside a grazing in which nothing is known.

    It reaches to the next branch of the same species, search, or end of the range.
    """
    spans = [(b.cycles[0].present, axis.position(b.values)) for b in diagram.branches]
    for branch, (present, own) in zip(diagram.branches, spans, strict=True):
        known = [(at.min(), at.max()) for species, at in spans if species == present]
        marks = np.unique([0, LENGTH, *searched, *itertools.chain(*known)])
        grazings = own[[0, -1]][[end == GRAZES for end in branch.ends]]
        for low, high in itertools.pairwise(marks.tolist()):
            middle = (low + high) / 2
            if np.isin([low, high], grazings).any() and not any(a < middle < b for a, b in known):
                yield high - low, middle


def _passing(
    tracer: SeasonalTracer, first: SeasonalPoint, second: SeasonalPoint, position: float
) -> SeasonalCycle | None:
    before, beyond = first.position - position, second.position - position
    if before * beyond > 0 or before == beyond:
        return None
    near = tracer.on_chord(first, second, before / (before - beyond))
    if (point := near and tracer.beside(near, position)) is None:
        return None
    lap = point.cycle.lap
    return seasonal_cycle_near(point.cycle.simulation(), lap.season, lap.turns, lap.trigger)
