"""Where a multiplier crosses the unit circle between two points of a branch of cycles."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import attrs
from scipy.optimize import brentq

from hostpara.numerics.equilibria.supply import groups_of
from hostpara.numerics.orbits.following import BranchPoint, Follower
from hostpara.numerics.orbits.newton import TOLERANCE

_NOISE = 1e-7  # a log multiplier that stays below this has no sign
_JUMP = 1e-3  # one that is further from zero where it changes sign has jumped, not crossed
_MOST_HALVINGS = 24  # of a step, to find the window of stability between a fold and a doubling


@attrs.frozen(eq=False)
class Event:
    """A bifurcation of a cycle: its `kind`, and the `multiplier` or the `invader` that crosses."""

    kind: str
    point: BranchPoint
    multiplier: complex = 1
    invader: str | None = None


def with_events(
    tracer: Follower[Any], points: list[BranchPoint]
) -> tuple[list[BranchPoint], list[Event], list[float]]:
    """The points with the bifurcations among them, those bifurcations, and where any were lost."""
    merged, events, lost = points[:1], [], []
    for before, after in itertools.pairwise(points):
        steps = [before, *_separating(tracer, before, after), after]
        for first, second in itertools.pairwise(steps):
            found = sorted(_crossings(tracer, first, second), key=lambda crossing: crossing[0])
            if _leaps(first, second) or any(event is None for _, event in found):
                lost.append((first.position + second.position) / 2)
            for event in (event for _, event in found if event is not None):
                place = event.point.position
                if (
                    event.kind == "fold"
                    and (place - before.position) * (after.position - place) > 0
                ):
                    event = attrs.evolve(event, kind="branch-point")
                events.append(event)
                merged.append(event.point)
            merged.append(second)
    return merged, events, lost


def _leaps(first: BranchPoint, second: BranchPoint) -> bool:
    """Whether real multipliers have crossed both 1 and -1, which their moduli need not show."""
    both = [*first.ranked, *second.ranked]
    return all(sum(m.imag == 0 and side * m.real > 1 for m in both) % 2 for side in (1, -1))


def _separating(
    tracer: Follower[Any], first: BranchPoint, second: BranchPoint
) -> list[BranchPoint]:
    """By bisection, a point between a fold and a doubling that lie within one step."""
    low, high = 0.0, 1.0
    for _ in range(_MOST_HALVINGS if _leaps(first, second) else 0):
        share = (low + high) / 2
        if (middle := tracer.on_chord(first, second, share, TOLERANCE)) is None:
            break
        if _leaps(first, middle):
            high = share
        elif _leaps(middle, second):
            low = share
        else:
            return [middle]
    return []


def _crossings(
    tracer: Follower[Any], first: BranchPoint, second: BranchPoint
) -> Iterator[tuple[float, Event | None]]:
    """Each crossing between two neighbours with its share of the way; None if it was lost."""
    if math.inf in (first.floquet.error, second.floquet.error):
        return

    def changes(test: Callable[[BranchPoint], float]) -> bool:
        ends = test(first), test(second)
        return ends[0] * ends[1] < 0 and max(map(abs, ends)) > _NOISE

    # The founders of a group invade as one, so the first of them stands for all.
    others = {name for group in groups_of(first.cycle.bound) for name in group.founders[1:]}
    for name in first.floquet.invasion:
        if name not in others and changes(
            test := functools.partial(BranchPoint.invading, name=name)
        ):
            share, point = _zero(tracer, first, second, test)
            yield share, Event("invasion", point, invader=name) if point else None
    paired = False
    for rank in range(len(first.ranked)):
        if paired or not changes(test := functools.partial(BranchPoint.outside, rank=rank)):
            paired = False
            continue
        share, point = _zero(tracer, first, second, test)
        if point is None:
            yield share, None
            continue
        multiplier = complex(point.ranked[rank])
        paired = multiplier.imag > 0
        kind = "torus" if paired else "period-doubling" if multiplier.real < 0 else "fold"
        yield share, Event(kind, point, multiplier)


def _zero(
    tracer: Follower[Any],
    first: BranchPoint,
    second: BranchPoint,
    test: Callable[[BranchPoint], float],
) -> tuple[float, BranchPoint | None]:
    """Where a test changes sign along the branch, by Brent's method."""
    seen = {0.0: first, 1.0: second}

    def value(share: float) -> float:
        if share not in seen:
            if (point := tracer.on_chord(first, second, share, TOLERANCE)) is None:
                raise FloatingPointError
            seen[share] = point
        return found if abs(found := test(seen[share])) > tracer.resolution else 0.0

    try:
        share = brentq(value, 0, 1, xtol=tracer.resolution, maxiter=50, disp=False)
        return share, seen[share] if abs(value(share)) < _JUMP else None
    except (ArithmeticError, KeyError, ValueError):
        return 0.5, None
