"""What following a branch of cycles asks of a method, be it collocation or the return map."""

from __future__ import annotations

import abc
import functools
import itertools
import math
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar, cast

import attrs
import numpy as np

from hostpara.describe.binding import Family
from hostpara.describe.system import BoundSystem
from hostpara.errors import InputError
from hostpara.numerics.continuation.axes import Axis
from hostpara.numerics.orbits.floquet import Multipliers
from hostpara.numerics.transforms import Floats, Numbers

ALONG = 1e-6  # the tolerance along a branch; bifurcations are located with the full one
WEIGHT = 0.4  # of a change in position against one in log density

EDGE = "the end of the range"
CLOSED = "it closes on itself"
COLLAPSES = "it shrinks to an equilibrium"
HALVES = "it joins a cycle of half its period"
GRAZES = "the cycle grazes the threshold of an event"
STALLED = "no further step converged"
TOO_UNSTABLE = "it became too unstable for its multipliers to be resolved"
TOO_MANY_STEPS = "it took too many steps; narrow the range"


@attrs.frozen(eq=False)
class BranchPoint(abc.ABC):
    """A cycle at a position on the parameter's axis."""

    cycle: Any
    position: float

    @property
    @abc.abstractmethod
    def floquet(self) -> Multipliers:
        """The multipliers, with those of absent species."""

    @property
    @abc.abstractmethod
    def shape(self) -> Hashable:
        """What all the points of one branch have in common."""

    @property
    @abc.abstractmethod
    def signature(self) -> Floats:
        """Numbers that tell the points of one shape apart, whatever their phases."""

    @property
    @abc.abstractmethod
    def blur(self) -> float:
        """The difference between signatures below which two points are one."""

    @property
    def is_solution(self) -> bool:
        """Whether the cycle solves the whole model, and not only the part that the method sees."""
        return True

    @functools.cached_property
    def ranked(self) -> Numbers:
        """The multipliers within the community, largest first, with both of each pair."""
        own = self.floquet.own
        return np.append(np.repeat(own, np.where(own.imag > 0, 2, 1)), np.zeros(64))[:64]

    @property
    def departure(self) -> float:
        """How near to 1 a multiplier comes. It is zero at the bifurcation where a branch starts."""
        return float(np.abs(self.ranked - 1).min())

    def outside(self, rank: int) -> float:
        """The logarithm of the modulus of the multiplier with that rank."""
        return math.log(min(max(abs(self.ranked[rank]), 1e-3), 1e300))

    def invading(self, name: str) -> float:
        """An absent species' growth over one period, in log density."""
        return float(np.clip(self.floquet.invasion.get(name, 0) * self.cycle.period, -50, 50))

    def creep(self, other: BranchPoint) -> float:
        """The most that a multiplier near the unit circle moves between two points."""
        tests = [functools.partial(BranchPoint.outside, rank=rank) for rank in range(8)]
        tests += [functools.partial(BranchPoint.invading, name=n) for n in self.floquet.invasion]
        return max(abs(math.tanh(test(other)) - math.tanh(test(self))) for test in tests)


P = TypeVar("P", bound=BranchPoint)


class Seed(NamedTuple):
    """A point to follow both ways or, if it was `born` at a bifurcation, away from `parent`."""

    point: BranchPoint
    parent: BranchPoint | None = None
    born: str = ""
    doublings: int = 0


@attrs.frozen
class Follower(abc.ABC, Generic[P]):
    """A method of following cycles along one parameter's axis."""

    #: The least log multiplier, and share of a step, that the method can tell from zero.
    resolution: ClassVar[float]

    family: Family
    axis: Axis

    @abc.abstractmethod
    def beside(self, point: P, position: float) -> P | None:
        """The point of the same branch at a nearby position."""

    @abc.abstractmethod
    def on_chord(self, first: P, second: P, share: float, tolerance: float = ALONG) -> P | None:
        """The point of the branch across from a share of the way from one point to another."""

    @abc.abstractmethod
    def extend(self, first: P, second: P) -> tuple[list[P], str]:
        """The branch from `second` on, away from `first`, and in words why it ends."""

    @abc.abstractmethod
    def cascade_limit(self, cycle: Any, doublings: int) -> str | None:
        """How far a cascade is followed, in words, if this cycle's doubling lies beyond that."""

    def bound(self, position: float) -> BoundSystem:
        try:
            return self.family(float(self.axis.value(position)))
        except InputError as error:
            raise FloatingPointError(str(error)) from None

    def covers(self, seed: Seed, branches: Iterable[Sequence[P]]) -> bool:
        """Whether a seed lies on a branch that has been followed."""
        pairs = (pair for points in branches for pair in itertools.pairwise(points))
        return any(self.meeting(cast(P, seed.point), *pair) for pair in pairs)

    def meeting(self, point: P, first: P, second: P) -> P | None:
        """The branch's own copy of `point`, if it passes through it between two neighbours.

        Different orbits can lie far closer together than a step is long, so the branch is solved
        for at its nearest approach.
        """
        if point.shape != first.shape:
            return None
        chord = second.signature - first.signature
        length = float(np.linalg.norm(chord))
        same = max(point.blur, second.blur)
        for end in (first, second):
            if np.abs(end.signature - point.signature).max() < same:
                return end
        share = (point.signature - first.signature) @ chord / length**2
        aside = np.linalg.norm(first.signature + share * chord - point.signature)
        if not (-0.1 < share < 1.1 and aside < length / 2):
            return None
        tried = [(0.0, -share), (1.0, 1 - share)][:: 1 if share > 0.5 else -1]
        for _ in range(6):
            if (found := self.on_chord(first, second, share)) is None:
                break
            miss = found.signature - point.signature
            if np.abs(miss).max() < same:
                return found
            tried.append((share, miss @ chord / length**2))
            (earlier, before), (_, beyond) = tried[-2:]
            if abs(beyond) * length < 0.01 * np.linalg.norm(miss):
                break
            share = float(
                np.clip(share - beyond * (share - earlier) / (beyond - before), -0.2, 1.2)
            )
        return None
