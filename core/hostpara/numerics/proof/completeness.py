"""The proof for each sub-community, and the list of equilibria that it completes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from hostpara.describe.system import BoundSystem
from hostpara.numerics.arguments import of_model
from hostpara.numerics.equilibria.census import (
    Census,
    Equilibrium,
    census_with,
    find_equilibria,
    searched,
)
from hostpara.numerics.equilibria.search import Roots
from hostpara.numerics.equilibria.sides import margins_of, with_sides
from hostpara.numerics.equilibria.stalling import possible_stalls, stalled, without_idle_paces
from hostpara.numerics.proof.branch_and_prune import REGION, Cover, Ranges
from hostpara.numerics.proof.elimination import reduce
from hostpara.numerics.proof.faces import Face, Faces, complement_of
from hostpara.numerics.proof.forms import UnsupportedError
from hostpara.numerics.proof.posynomials import Algebra
from hostpara.results.progress import progress

_AGREEMENT = 1e-5  # each listed value is proved right to this relative error
_BOXES, _MOST_BOXES = 100_000, 1_000_000  # the latter take a minute or two
_TRIAL = 2  # trying a pattern of zeros takes about as long as so many boxes
_EQUATION = 32  # and so does preparing an equation
_GLANCE = 2000  # boxes: a few rounds of division
_OUT_OF_WORK = "the work allowed ran out"
_NOT_ISOLATED = "its equations do not isolate equilibria"
_TOO_FINE = "a point stays undecided, as at a fold or a jump"


@attrs.frozen(eq=False)
class Proof:
    """What is proved about the equilibria in `census`, which includes any that the proof found.

    For each sub-community that is not among the `obstacles`, every listed equilibrium exists, and
    there is no other whose densities, flows and paces are each zero or within `region`.
    """

    census: Census
    region: tuple[float, float]
    #: Why there is no proof, by the species present.
    obstacles: Mapping[tuple[str, ...], str]
    #: For those, ranges within which any unlisted equilibrium lies. A name left out has any value.
    left_open: Mapping[tuple[str, ...], Mapping[str, tuple[float, float]]]
    #: The work done.
    boxes: int

    @property
    def proved(self) -> bool:
        return not self.obstacles

    @property
    def exhausted(self) -> bool:
        """Whether more boxes might prove more."""
        return _OUT_OF_WORK in self.obstacles.values()


@of_model
def prove_equilibria(bound: BoundSystem, boxes: int | None = None) -> Proof:
    """Search for the equilibria, then prove the list complete, or complete it, with intervals.

    The work is limited to about so many `boxes`, by default 100,000 for each sub-community and a
    million at most, so the answer is the same on a slow machine.
    """
    return prove(bound, find_equilibria(bound), most_boxes(bound) if boxes is None else boxes)


def most_boxes(bound: BoundSystem) -> int:
    """The work that a proof is allowed when it is asked for."""
    return min(_BOXES << len(bound.system.species), _MOST_BOXES)


@np.errstate(all="ignore")
def prove(
    bound: BoundSystem,
    census: Census,
    boxes: int,
    only: Sequence[str] | None = None,
    known: Roots = (),
) -> Proof:
    """Take the smallest sub-communities first. Each but the last may use half of the work left.

    The census is of them all or of `only` one, and was joined by the `known` roots.
    """
    wanted, prover = searched(bound, only), _Prover(bound)
    findings = {}
    with progress("Proving", len(wanted)) as advance:
        for present in wanted:
            limit = boxes if present == wanted[-1] else (prover.spent + boxes) // 2
            findings[present] = prover.examine(present, census, limit)
            advance(1)
    missed = [root for at, found in findings.items() for root in found.compare(census, at)[0]]
    if missed:
        census = census_with(bound, only, [*known, *map(_middle, missed)])
    obstacles, left_open = {}, {}
    for present, found in findings.items():
        unlisted, unconfirmed = found.compare(census, present)
        if unconfirmed:
            found.stop(f"{unconfirmed[0].label} could not be isolated, as happens at a fold")
        for root in unlisted:
            found.stop("the equations have a root that the search does not accept", root)
        if found.obstacle:
            obstacles[present], left_open[present] = found.obstacle, _hull(found.undecided)
    return Proof(census, REGION, obstacles, left_open, prover.spent)


@attrs.define
class _Findings:
    """The roots that are certain in a sub-community, and the parts that are `undecided`."""

    roots: list[Ranges] = attrs.Factory(list)
    undecided: list[Ranges] = attrs.Factory(list)
    obstacle: str = ""

    def stop(self, obstacle: str, *undecided: Ranges) -> None:
        self.obstacle = self.obstacle or obstacle
        self.undecided += undecided

    def compare(
        self, census: Census, present: tuple[str, ...]
    ) -> tuple[list[Ranges], list[Equilibrium]]:
        """The roots and the listed equilibria that are left when they are paired off."""
        unlisted, unconfirmed = list(self.roots), []
        for listed in (e for e in census.equilibria if e.present == present):
            gaps = [_distance(root, listed.values) for root in unlisted]
            if min(gaps, default=math.inf) <= _AGREEMENT:
                del unlisted[gaps.index(min(gaps))]
            else:
                unconfirmed.append(listed)
        return unlisted, unconfirmed


class _OutOfWorkError(Exception):
    pass


class _Prover:
    """What the sub-communities share: their formulas in logarithms, and the count of work."""

    def __init__(self, bound: BoundSystem) -> None:
        self.spent, self._limit = 0, 0
        system = without_idle_paces([bound])
        self._bound, self._algebra = attrs.evolve(bound, system=with_sides(system)), Algebra()
        self._margins = margins_of(system)
        self._by_stall: dict[frozenset[str], Faces] = {}

    def examine(self, present: tuple[str, ...], census: Census, limit: int) -> _Findings:
        found, self._limit = _Findings(), limit
        if any(line.present == present for line in census.continua):
            found.stop(_NOT_ISOLATED, {})
            return found
        listed = [_values(e) for e in census.equilibria if e.present == present]
        try:
            for face in self._faces(present):
                self._cover(face, listed, found)
        except _OutOfWorkError:
            found.stop(_OUT_OF_WORK, {})
        except UnsupportedError as error:
            found.stop(str(error), {})
        except (OverflowError, np.linalg.LinAlgError):
            found.stop("its numbers are too large for floating point", {})
        return found

    def _spend(self, boxes: int) -> None:
        if self.spent + boxes > self._limit:
            raise _OutOfWorkError
        self.spent += boxes

    def _faces(self, present: tuple[str, ...]) -> Iterator[Face]:
        system = self._bound.system
        for stages in map(frozenset, possible_stalls(system, present)):
            self._spend(_TRIAL)
            if stages not in self._by_stall:
                paces = [p.pace for p in system.passages if p.pace and p.name in stages]
                bound = stalled(self._bound, stages)
                self._by_stall[stages] = Faces(self._algebra, bound, paces, self._margins)
            yield from self._by_stall[stages].of(present, lambda n: self._spend(n * _TRIAL))

    def _cover(self, face: Face, listed: Sequence[Mapping[str, float]], found: _Findings) -> None:
        self._spend(_EQUATION * len(face.equations))
        system = reduce(self._algebra, face)
        cover, lines = Cover(self._algebra, system), () in system.equations
        for values in listed:
            if all(map(values.get, face.logarithms)) and not any(map(values.get, face.zeros)):
                cover.confirm(values)
        # Without one of its equations, a face is empty at a glance or most likely holds a line.
        limit = min(self._limit, self.spent + _GLANCE) if lines else self._limit
        while cover.unfinished and self.spent + cover.spent < limit:
            cover.advance()
        self.spent += cover.spent
        zeros = dict.fromkeys(face.zeros - face.steps, (-math.inf, -math.inf))
        found.roots += [root | zeros for root in cover.roots]
        if (hull := cover.left_open()) is not None:
            obstacle = _NOT_ISOLATED if lines else _OUT_OF_WORK if cover.unfinished else _TOO_FINE
            found.stop(obstacle, {name: hull[name] for name in hull.keys() - face.steps} | zeros)


def _values(listed: Equilibrium) -> dict[str, float]:
    """The values of a face's variables at an equilibrium."""
    complements = {complement_of(step): 1 - value for step, value in listed.held.items()}
    return {**listed.values, **listed.held, **complements}


def _distance(root: Ranges, values: Mapping[str, float]) -> float:
    """The most by which the logarithm of a value can differ from the root's."""
    logs: dict[str, Any] = {name: np.log(values[name]) for name in root if name in values}
    gaps = [abs(end - logs[name]) for name in logs for end in root[name] if end != logs[name]]
    return float(np.nan_to_num(np.max(gaps, initial=0), nan=math.inf))


def _middle(root: Ranges) -> dict[str, float]:
    return {name: float(np.exp((low + high) / 2)) for name, (low, high) in root.items()}


def _hull(parts: list[Ranges]) -> dict[str, tuple[float, float]]:
    """The densities that span some ranges of logarithms, but for those that are zero in all."""
    names = [name for part in parts[:1] for name in part if all(name in other for other in parts)]
    ends = {name: np.exp([part[name] for part in parts]) for name in sorted(names)}
    return {name: (float(x.min()), float(x.max())) for name, x in ends.items() if x.any()}
