"""Branches of cycles with their bifurcations, gathered from seeds by any method of following."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from hostpara.describe.labels import community_label
from hostpara.describe.system import BoundSystem
from hostpara.numerics.continuation import Bifurcation
from hostpara.numerics.continuation.axes import LENGTH
from hostpara.numerics.orbits.arclength import LOCKED
from hostpara.numerics.orbits.bifurcations import Event, with_events
from hostpara.numerics.orbits.floquet import Multipliers
from hostpara.numerics.orbits.following import (
    CLOSED,
    COLLAPSES,
    EDGE,
    HALVES,
    STALLED,
    BranchPoint,
    Follower,
    Seed,
)
from hostpara.numerics.orbits.newton import refine_cycle
from hostpara.numerics.orbits.orbit import Cycle, blend
from hostpara.numerics.transforms import Floats
from hostpara.results.progress import progress

#: The positions at which a caller's search for cycles is made.
SURVEY = (0.1 * LENGTH, 0.5 * LENGTH, 0.9 * LENGTH)

_MOST_BRANCHES = 60
_NATURAL_ENDS = (EDGE, CLOSED, COLLAPSES, HALVES)


@attrs.frozen(eq=False)
class CycleBranch:
    """`cycles` along a curve, with the parameter's `values`. `ends` says why each end is one."""

    values: Floats
    cycles: tuple[Cycle, ...]
    multipliers: tuple[Multipliers, ...]
    ends: tuple[str, str]
    stability: tuple[str, ...]
    within: tuple[str, ...]


@attrs.frozen(eq=False)
class CycleBifurcation:
    """A point of the branch numbered `branch`, from 0, at which a multiplier has modulus 1.

    `kind` is fold, period-doubling, torus, branch-point, or invasion by the absent `invader`.
    """

    kind: str
    value: float
    branch: int
    cycle: Cycle
    multiplier: complex
    invader: str | None


@attrs.frozen(eq=False)
class CycleDiagram:
    """What was found across the range. `onsets` are where equilibria start to oscillate."""

    branches: tuple[CycleBranch, ...]
    bifurcations: tuple[CycleBifurcation, ...]
    onsets: tuple[Bifurcation, ...]
    notes: tuple[str, ...]

    def cycles_at(self, value: float, bound: BoundSystem) -> Iterator[Cycle]:
        """The cycle wherever a branch passes a value, given the system `bound` to that value."""
        for branch in self.branches:
            gaps = branch.values - value
            for at in np.flatnonzero((gaps[:-1] * gaps[1:] <= 0) & (gaps[:-1] != gaps[1:])):
                guess = blend(
                    branch.cycles[at], branch.cycles[at + 1], gaps[at] / (gaps[at] - gaps[at + 1])
                )
                if (cycle := refine_cycle(bound, guess)) is not None:
                    yield cycle


def diagram_from(
    tracer: Follower[Any],
    starts: Iterator[Seed],
    offshoot: Callable[[Event, int], Seed | None],
    notes: list[str],
    earlier: CycleDiagram | None = None,
    known: Sequence[list[Any]] = (),
) -> tuple[CycleDiagram, list[list[Any]]]:
    """Follow each new seed, and the `offshoot` of each doubling and invasion on the way.

    It also gives each branch as the tracer's own points. `starts` may add to the `notes`. The
    diagram goes on from an `earlier` one, of whose branches the tracer has followed those `known`.
    """
    axis, name = tracer.axis, tracer.family.names[0]
    earlier = earlier or CycleDiagram((), (), (), ())
    branches, found = list(earlier.branches), list(earlier.bifurcations)
    traced: list[list[BranchPoint]] = list(known)
    unfollowed: dict[float, str] = {}
    spawned: deque[Seed] = deque()
    with progress("Following cycles") as advance:
        while (seed := spawned.popleft() if spawned else next(starts, None)) is not None:
            if not seed.point.is_solution or tracer.covers(seed, traced):
                continue
            if len(branches) >= _MOST_BRANCHES:
                notes.append(f"Only the first {_MOST_BRANCHES} branches were followed.")
                break
            plain, ends = _trace(tracer, seed)
            points, events, lost = with_events(tracer, plain)
            traced.append(points)
            if not (events or seed.point.cycle.present):
                continue  # the empty community matters only where somebody starts to invade it
            values = axis.value([point.position for point in points])
            cycles, floquet = zip(*((p.cycle, p.floquet) for p in points), strict=True)
            label = f"Branch {len(branches) + 1} ({community_label(seed.point.cycle.present)})"
            for end, value in zip(ends, values[[0, -1]], strict=True):
                if end not in (*_NATURAL_ENDS, seed.born) and not end.endswith("vanishes"):
                    notes.append(f"{label} stops at {name} = {value:.6g}: {end}.")
            for value in axis.value(lost)[:3]:
                notes.append(
                    f"{label} may change stability near {name} = {value:.4g}, where its "
                    "multipliers could not be followed."
                )
            for event in events:
                value, cycle = float(axis.value(event.point.position)), event.point.cycle
                found.append(
                    CycleBifurcation(
                        event.kind, value, len(branches), cycle, event.multiplier, event.invader
                    )
                )
                if event.kind == "period-doubling" and (
                    limit := tracer.cascade_limit(cycle, seed.doublings)
                ):
                    unfollowed[value] = limit
                elif event.kind in ("period-doubling", "invasion") and cycle.kind != "circle":
                    if (child := offshoot(event, seed.doublings)) is not None:
                        spawned.append(child)
                    else:
                        notes.append(
                            f"The cycles that start at the {event.kind} at {name} = {value:.6g} "
                            "could not be picked up."
                        )
            stability, within = zip(*(_verdicts(point, events) for point in points), strict=True)
            branches.append(CycleBranch(values, cycles, floquet, ends, stability, within))
            advance(1)
    if unfollowed:
        places = ", ".join(f"{value:.6g}" for value in sorted(unfollowed))
        extent = next(iter(unfollowed.values()))
        notes.append(
            f"The period doubles again at {name} = {places}; a cascade is followed {extent} only."
        )
    found.sort(key=lambda point: point.value)
    said = tuple(dict.fromkeys([*earlier.notes, *notes]))
    return CycleDiagram(tuple(branches), tuple(found), earlier.onsets, said), traced


def _trace(tracer: Follower[Any], seed: Seed) -> tuple[list[BranchPoint], tuple[str, str]]:
    if seed.parent is not None:
        points, end = tracer.extend(seed.parent, seed.point)
        return points, (seed.born, end)
    start = seed.point
    places = (start.position + step for step in (1e-3, -1e-3, 1e-5, -1e-5))
    trials = (tracer.beside(start, place) for place in places if 0 < place < LENGTH)
    if (second := next(filter(None, trials), None)) is None:
        end = LOCKED if start.cycle.kind == "circle" else STALLED
        return [start, start], (end, end)
    onward, last = tracer.extend(start, second)
    if last == CLOSED:
        return [start, *onward], (last, last)
    back, first = tracer.extend(second, start)
    if first == CLOSED:
        return [second, *back], (first, first)
    return [*back[::-1], *onward], (first, last)


def _verdicts(point: BranchPoint, events: list[Event]) -> tuple[str, str]:
    """A point's stability against all species and within; at a crossing, that of the rest."""
    floquet = point.floquet
    if any(event.point is point for event in events):
        floquet = attrs.evolve(floquet, error=max(floquet.error, 3e-5))
    return floquet.stability, floquet.within
