"""Where a rare species starts to grow on the residents' attractor, and where invasion is mutual."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import attrs
import numpy as np

from hostpara.describe.labels import community_label
from hostpara.numerics.boundaries.lattice import Lattice, NodeCounts
from hostpara.numerics.boundaries.polylines import Curve, Traced, sample
from hostpara.numerics.boundaries.regions import regions_where
from hostpara.numerics.boundaries.resident_cycles import (
    CycleInvasion,
    Resident,
    sketched_exponent,
)
from hostpara.numerics.continuation.axes import LENGTH, margin
from hostpara.numerics.continuation.location import find_zeros
from hostpara.numerics.continuation.path import Path
from hostpara.numerics.equilibria.verdicts import STABLE, judge
from hostpara.numerics.transforms import Floats
from hostpara.results.progress import progress

_JOIN = 0.05  # a curve on cycles that ends this near one on equilibria goes on as that one


def on_equilibria(traced: Traced, curve: Curve) -> list[Curve]:
    """The parts of a transcritical curve on which the residents' equilibrium is stable."""
    problem, path = traced.problem, traced.path

    def attracting(points: Floats) -> np.ndarray:
        whole = problem.steady.linearised(points)
        blocks = [block for block in whole.blocks() if not problem.steady.invaders(block)]
        return judge(whole, blocks, problem.steady.space.discrete) == STABLE

    def test(places: Floats, _: object) -> Floats:
        points = path.estimate(places)[0]
        return np.column_stack([attracting(points) - 0.5, places])

    stable = attracting(traced.points)
    changes = np.flatnonzero(np.diff(stable))
    ends = np.column_stack([traced.places[changes], traced.places[changes + 1]])
    borders = path.at(find_zeros(test, ends, stable[changes + 1], rounds=5)[0])[:, -2:]
    # Each border goes in twice, to end one part and to begin the next.
    line = np.insert(curve.points, np.repeat(changes + 1, 2), np.repeat(borders, 2, 0), 0)
    parts = np.split(line, changes + 2 + 2 * np.arange(len(changes)))
    lines = [part[np.isfinite(part).all(axis=1)] for part in parts[int(not stable[0]) :: 2]]
    return [
        attrs.evolve(curve, kind="invasion", points=line, attractor=("equilibrium",) * len(line))
        for line in lines
        if len(line) > 1 and np.ptp(line, axis=0).max() > 1e-3
    ]


def onto_cycles(
    resident: Resident, counts: NodeCounts, pieces: list[Curve], notes: list[str]
) -> list[Curve]:
    """Add the invasion curves on the resident's cycles, joined to those on its equilibria."""
    space, fine = resident.space, counts.lattice
    lattice = Lattice(math.isqrt(len(fine.positions)) // 2 + 1)
    nearest = np.linalg.norm(lattice.positions[:, None] - fine.positions, axis=2).argmin(axis=1)
    nodes = np.flatnonzero(counts.oscillating[nearest] & ~counts.settled[nearest])
    invaders = resident.invaders
    growth = np.full((len(lattice.positions), len(invaders)), np.nan)
    label = community_label(resident.present)
    with progress(f"Following the cycles of {label}", len(nodes)) as advance:
        # Like the squares of a chessboard, the even nodes surround the odd ones.
        for node in sorted(nodes.tolist(), key=lambda node: node % 2):
            around = growth[lattice.neighbours(node)]
            if (np.abs(around).min(axis=0) > np.ptp(around, axis=0)).all():
                growth[node] = around.mean(axis=0)  # they leave no doubt about its sign
            elif (cycle := resident.stable_cycle(lattice.positions[node])) is not None:
                growth[node] = [sketched_exponent(cycle, first) for first, *_ in invaders]
            advance(1)
    if len(lost := nodes[np.isnan(growth[nodes]).any(axis=1)]):
        notes.append(
            f"At {len(lost)} of {len(lattice.positions)} places tried, such as "
            f"{space.describe(lattice.positions[lost[0]])}, {label} has no stable equilibrium and "
            "no stable cycle was found. Its invasion curves are not traced there."
        )
    for invader, values in zip(invaders, growth.T, strict=True):
        own = [piece for piece in pieces if piece.invaders == invader]
        entries = [entry for piece in own for entry in _entries(piece.points)]
        for path in CycleInvasion(resident, invader[0]).paths(lattice, values, entries):
            line = _to_the_edges(sample(path, space)[1], path)
            for part in _attracting_parts(resident, line):
                curve = Curve("invasion", resident.present, invader, part, ("cycle",) * len(part))
                pieces = _joined(curve, pieces)
    for curve in pieces:
        for end, kind in zip(
            curve.points[[0, -1]], curve.attractor[:: len(curve.points) - 1], strict=True
        ):
            if kind == "cycle" and _inside(end) and not np.allclose(*curve.points[[0, -1]]):
                notes.append(
                    f"{curve.name} stops at {space.describe(end)}, where the residents' cycle "
                    "ends or loses its stability."
                )
    return pieces


def _to_the_edges(line: Floats, path: Path) -> Floats:
    """Where a range's end is singular a path stops just short of it, and is carried straight on."""
    parts = [line[:0], line, line[:0]]
    for side, sense in ((0, -1), (-1, 1)):
        end, heading = line[side], sense * path.tangents[side]
        room = (np.where(heading > 0, LENGTH - end, end) / np.abs(heading)).min()
        if path.ends[side] == "edge" and 1e-9 < room < 2 * _JOIN:
            parts[side] = np.clip(end + room * heading, 0, LENGTH)[None]
    return np.concatenate(parts)


def _inside(position: Floats) -> bool:
    return bool(margin(position) > 0.01)


def _entries(line: Floats) -> Iterator[Floats]:
    """A point just past each end of a curve that stops inside the plane."""
    for end, before in (line[:2], line[:-3:-1]):
        if _inside(end):
            yield np.clip(end + 0.1 * (end - before) / np.linalg.norm(end - before), 0, LENGTH)


def _attracting_parts(resident: Resident, line: Floats) -> Iterator[Floats]:
    """Every fourth point is looked at, and those between two of them only if they differ."""
    attracts = resident.attracts
    looked = {at: attracts(line[at]) for at in {*range(0, len(line), 4), len(line) - 1}}
    for low, high in itertools.pairwise(sorted(looked)):
        for at in range(low + 1, high):
            looked[at] = looked[low] if looked[low] == looked[high] else attracts(line[at])
    for stable, run in itertools.groupby(range(len(line)), key=looked.__getitem__):
        if stable and len(part := line[list(run)]) > 1:
            yield part


def _joined(curve: Curve, others: list[Curve]) -> list[Curve]:
    """The curves with one more, which is attached to any of its kind that it meets end to end."""
    for other in others:
        if other.invaders == curve.invaders:
            for first, second in itertools.product((1, -1), repeat=2):
                head, tail = other.points[::first], curve.points[::second]
                if np.linalg.norm(head[-1] - tail[0]) < _JOIN:
                    kinds = other.attractor[::first] + curve.attractor[::second]
                    both = attrs.evolve(curve, points=np.concatenate([head, tail]), attractor=kinds)
                    return _joined(both, [rest for rest in others if rest is not other])
    return [*others, curve]


def mutual_invasibility(
    residents: list[Resident], curves: list[Curve], notes: list[str]
) -> list[Floats]:
    """Where each community that lacks one species is invaded by it, and there are two or more."""
    residents = [resident for resident in residents if resident.present]
    if len(residents) < 2:
        return []
    space = residents[0].space

    def holds(position: Floats) -> bool | None:
        rates: list[list[float]] = []
        for resident in residents:
            (invader,) = resident.invaders
            if (found := resident.exponents(position, invader[0])) is not None:
                if any(rate <= 1e-10 for rate in found):
                    return False
                rates.append(found)
        return None if any(np.isnan(found).any() for found in rates) else len(rates) > 1

    lacking = [resident.present for resident in residents]
    kinds = ("invasion", "fold", "threshold")
    walls = [c.points for c in curves if c.present in lacking and c.kind in kinds]
    outlines, doubts = regions_where(holds, walls)
    notes += [
        f"Mutual invasibility could not be settled in the region around {space.describe(point)}, "
        "which is left unshaded."
        for point in doubts
    ]
    return outlines
