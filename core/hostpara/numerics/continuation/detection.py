"""Detecting bifurcations along a branch of equilibria, by test functions.

Each kind of bifurcation is the zero of a smooth test: a determinant for a real root, the growth
rate for a complex one. A change of sign between two nodes brackets a zero. Where a test dips
towards zero without changing sign, a node is put at the bottom of the dip, which finds close
pairs. Last, the argument principle must agree with the crossings found, or the gap is halved.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hostpara.numerics.continuation.axes import LENGTH
from hostpara.numerics.continuation.critical_roots import (
    Modes,
    can_oscillate,
    is_complex,
    least_eigenvalue,
    nearest_modes,
)
from hostpara.numerics.continuation.dips import dip_bottoms, triples_around
from hostpara.numerics.continuation.equilibrium_system import AT_KINK, EquilibriumSystem
from hostpara.numerics.continuation.location import find_zeros
from hostpara.numerics.continuation.path import Path
from hostpara.numerics.continuation.sampling import Samples, regular_samples
from hostpara.numerics.equilibria.characteristic import Characteristic
from hostpara.numerics.equilibria.counting import UNKNOWN
from hostpara.numerics.equilibria.deflation import polish_roots
from hostpara.numerics.equilibria.spectra import NEUTRAL, growth_rates
from hostpara.numerics.equilibria.verdicts import NOISE, real_test
from hostpara.numerics.transforms import Floats, Indices, Numbers

_NODES_PER_RANGE = 80
_ROUNDS = 14
_INFINITE = 1e6  # `real_test` gives an infinite rate this size
_MOST_NODES = 4000


class Crossing(NamedTuple):
    """A root on the border of stability."""

    place: float
    point: Floats
    root: complex
    members: Indices  # the variables of the block that it belongs to
    invaders: tuple[str, ...]  # the absent species that it belongs to
    branching: bool  # whether another branch of the same species passes through the point
    kink: bool = False  # whether roots jump across the border here, instead of moving across it
    turning: bool = False  # whether the branch turns back at that kink


class Scan(NamedTuple):
    """The nodes looked at, the crossings, and the places at which the count is unexplained.

    `jumps` are the kinks at which complex roots jump across the border.
    """

    places: Floats
    crossings: list[Crossing]
    unexplained: Floats
    jumps: Floats = np.empty(0)


class _Brackets(NamedTuple):
    nodes: Indices  # a row for each bracket: the nodes on either side
    values: Floats
    roots: Numbers


def _joined(parts: list[_Brackets]) -> _Brackets:
    return _Brackets(*map(np.concatenate, zip(*parts, strict=True)))


def scan(path: Path, steady: EquilibriumSystem, fineness: float = 1.0) -> Scan:
    """The crossings on a path, from tests at a number of nodes in proportion to `fineness`."""
    spans = np.abs(np.diff(path.nodes, axis=0))
    wanted = np.maximum(spans[:, -1] * _NODES_PER_RANGE / LENGTH, np.minimum(spans.max(1) * 5, 4))
    parts = np.maximum(np.ceil(fineness * wanted), 2).astype(int)
    first = np.concatenate([at + np.arange(n) / n for at, n in enumerate(parts)] + [[path.last]])
    samples = regular_samples(path, first)
    if len(samples.places) < 2:
        return Scan(first, [], first[:1])
    whole = steady.linearised(samples.points)
    crossings: list[Crossing] = []
    unexplained: list[Floats] = [np.empty(0)]
    for block in whole.blocks():
        scanner = _Scanner(path, steady, block)
        found, doubts = scanner.run(samples, whole)
        crossings += found
        unexplained.append(doubts)
    places = np.union1d(samples.places, [0, path.last])
    return _gathered_at_kinks(path, Scan(places, crossings, np.concatenate(unexplained)), steady)


def _gathered_at_kinks(path: Path, found: Scan, steady: EquilibriumSystem) -> Scan:
    """Make one crossing of all the changes in the residents' roots at each kink.

    The path has nodes at its sharp kinks only. A gentle one is known by a side that is 0 or 1.
    """
    sharp = path.kink_nodes
    turns = (path.tangents[sharp, -1] * path.tangents[sharp + 1, -1] < 0).tolist()
    kinks = list(zip(sharp.tolist(), path.nodes[sharp], turns, strict=True))
    doubts = path.at(found.unexplained)
    doubts = np.where(np.isnan(doubts), path.estimate(found.unexplained)[0], doubts)
    changes = [*(c[:2] for c in found.crossings), *zip(found.unexplained, doubts, strict=True)]
    kinks += [(place, point, False) for place, point in changes if steady.threshold_at(point)]
    moving, jumping, jumps = found.crossings, [], []
    explained = np.zeros(len(doubts), dtype=bool)
    for place, point, turning in kinks:
        others = [c for c in moving if c.invaders or np.linalg.norm(c.point - point) > AT_KINK]
        there = (np.linalg.norm(doubts - point, axis=1) < AT_KINK) & ~explained
        if len(others) < len(moving) or there.any():
            members = steady.balance.active
            jumping.append(Crossing(float(place), point, 0j, members, (), False, True, turning))
        jumps += [place] if there.any() else []
        moving, explained = others, explained | there
    crossings = sorted([*moving, *jumping], key=lambda crossing: crossing.place)
    return Scan(found.places, crossings, found.unexplained[~explained], np.array(jumps, float))


class _Scanner:
    """The search in one block of the characteristic matrix."""

    def __init__(self, path: Path, steady: EquilibriumSystem, block: Characteristic) -> None:
        self.path, self.steady = path, steady
        self.members, self.invaders = block.variables, steady.invaders(block)
        self.rate = float(np.median(block.rate))
        self.discrete = steady.space.discrete
        self.real_roots = (1.0, -1.0) if self.discrete else (0.0,)
        self.seen: dict[float, tuple[int, Numbers]] = {}

    def run(self, samples: Samples, whole: Characteristic) -> tuple[list[Crossing], Floats]:
        """The block's crossings, and the places at which its count stays unexplained."""
        for round_number in range(_ROUNDS + 1):
            places = samples.places
            brackets, dips, odd = self.examine(places, whole)
            fresh = np.setdiff1d(np.append(dips, (places[odd] + places[odd + 1]) / 2), places)
            if not len(fresh) or round_number == _ROUNDS or len(places) > _MOST_NODES:
                break
            if not len((more := regular_samples(self.path, fresh)).places):
                break
            samples = samples.joined(more)
            whole = self.steady.linearised(samples.points)
        simple = len(brackets.nodes)
        brackets = _joined([brackets, *self.multiple_roots(whole, brackets, odd)])
        roots, even = brackets.roots[:, 0], np.arange(len(brackets.nodes)) >= simple
        own = (roots == self.real_roots[0]) & (not self.invaders)
        branching = own & (even | (samples.orientations[brackets.nodes].prod(axis=1) < 0))
        multiple = (roots.imag == 0) & np.isin(brackets.nodes[:, 0], odd) & (branching | ~own)
        crossings = self.locate(places, brackets, branching, multiple)
        lost = np.array([crossing is None for crossing in crossings], dtype=bool)
        doubts = np.union1d(np.setdiff1d(odd, brackets.nodes[multiple, 0]), brackets.nodes[lost, 0])
        return [c for c in crossings if c], (places[doubts] + places[doubts + 1]) / 2

    def multiple_roots(
        self, whole: Characteristic, known: _Brackets, gaps: Indices
    ) -> Iterator[_Brackets]:
        """The gaps in which an even number of real roots cross at once, as symmetry makes them."""
        for at in self.real_roots if len(gaps) else ():
            rest = np.setdiff1d(gaps, known.nodes[known.roots[:, 0] == at, 0])
            nodes = np.column_stack([rest, rest + 1])
            values = least_eigenvalue(whole.block(self.members), at, self.rate).real[nodes]
            changed = values.prod(axis=1) < 0
            yield _Brackets(nodes[changed], values[changed], np.full(nodes.shape, at + 0j)[changed])

    def examine(self, places: Floats, whole: Characteristic) -> tuple[_Brackets, Floats, Indices]:
        """The brackets, the bottoms of dips, and the gaps whose count is unexplained."""
        block, tolerance = whole.block(self.members), NEUTRAL * whole.rate
        brackets, dips = [], []
        real_changes = np.zeros(len(places) - 1, dtype=int)
        for at in self.real_roots:
            test = real_test(block, at, self.rate)
            # No rare species has a multiplier of minus infinity: that is a limit that failed.
            failed = self.discrete & (test >= _INFINITE)
            signed = np.flatnonzero((np.abs(test) > NOISE) & ~failed)
            nodes = np.column_stack([signed[:-1], signed[1:]])
            nodes = nodes[test[nodes].prod(axis=1) < 0]
            brackets.append(_Brackets(nodes, test[nodes], np.full(nodes.shape, complex(at))))
            np.add.at(real_changes, nodes[:, 0], 1)
            triples = triples_around(np.arange(len(places)), len(places))
            dips.append(dip_bottoms(places, triples, test[triples], NOISE))
        odd = np.empty(0, dtype=np.intp)
        if can_oscillate(block) or (not self.invaders and block.size > 1):
            complex_brackets, complex_dips, odd = self.follow_modes(
                places, block, tolerance, real_changes
            )
            brackets.append(complex_brackets)
            dips.append(complex_dips)
        return _joined(brackets), np.concatenate(dips), odd

    def follow_modes(
        self, places: Floats, block: Characteristic, tolerance: Floats, real_changes: Indices
    ) -> tuple[_Brackets, Floats, Indices]:
        """What `examine` gives, for complex roots. Each is tracked to the nodes beside its own."""
        count, roots, owner = self.modes(places, block, tolerance)
        triples = triples_around(owner, len(places))
        tracks = np.repeat(roots[:, None], 3, axis=1)
        moved = triples != owner[:, None]
        tracks[moved] = polish_roots(block, tracks[moved], triples[moved], steps=8)
        steady = np.abs(tracks - roots[:, None]) < 0.5 * np.abs(roots[:, None].imag)
        tracks[~(is_complex(tracks) & steady)] = np.nan
        rates = growth_rates(tracks, self.discrete)
        growing = np.where(np.isnan(rates), np.nan, rates > tolerance[triples])
        track, side = np.nonzero(np.abs(np.diff(growing, axis=1)) == 1)
        pair = (track[:, None], side[:, None] + [0, 1])
        nodes, values, ends = triples[pair], rates[pair], tracks[pair]
        # The same crossing is seen from up to four nodes.
        key = np.column_stack([nodes[:, 0], np.round(np.log(ends[:, 0].imag), 5)])
        once = np.unique(key, axis=0, return_index=True)[1]
        nodes, values, ends = nodes[once], values[once], ends[once]
        explained = np.bincount(nodes[:, 0], 2 * np.sign(values[:, 1] - values[:, 0]), len(places))
        rest = np.abs(np.diff(count) - explained[:-1])
        known = (count[:-1] != UNKNOWN) & (count[1:] != UNKNOWN)
        # A real root may cross within the tolerance of a node, and so show in either gap.
        slack = np.convolve(real_changes, np.ones(3), "full")[1:-1]
        odd = np.flatnonzero(known & (rest > np.maximum(slack, 1)))
        dips = dip_bottoms(places, triples, rates, float(tolerance.max()))
        crossing = (values.prod(axis=1) < 0) | (np.abs(values).max(axis=1) > 1e3 * tolerance.max())
        return _Brackets(nodes[crossing], values[crossing], ends[crossing]), dips, odd

    def modes(self, places: Floats, block: Characteristic, tolerance: Floats) -> Modes:
        """The modes at every node, of which only the new ones are computed."""
        new = np.flatnonzero([place not in self.seen for place in places])
        if len(new):
            count, roots, owner = nearest_modes(block.take(new), tolerance[new], self.discrete)
            for at, place in enumerate(places[new]):
                self.seen[place] = count[at], roots[owner == at]
        counts, found = zip(*(self.seen[place] for place in places), strict=True)
        owner = np.repeat(np.arange(len(places)), [len(roots) for roots in found])
        return Modes(np.array(counts), np.concatenate(found), owner)

    def locate(
        self, places: Floats, brackets: _Brackets, branching: np.ndarray, multiple: np.ndarray
    ) -> list[Crossing | None]:
        """The crossing in each bracket, or None where its test has no zero after all."""
        ends = places[brackets.nodes]

        def test(at: Floats, which: Indices) -> Floats:
            """Rows of the test, the root's two parts, the tolerance, and the point."""
            points = self.path.at(at, passes=2)
            rows = np.column_stack([np.full((len(at), 4), np.nan), points])
            valid = np.isfinite(points).all(axis=1)
            if valid.any():
                which = which[valid]
                (low, high), (first, second) = ends[which].T, brackets.roots[which].T
                guesses = first + (second - first) * (at[valid] - low) / (high - low)
                whole = self.steady.linearised(points[valid])
                rows[valid, :4] = self.tests(whole, guesses, branching[which], multiple[which])
            return rows

        rising = brackets.values[:, 1] > brackets.values[:, 0]
        if multiple.any():
            rising[multiple] = test(ends[multiple, 1], np.flatnonzero(multiple))[:, 0] > 0
        zeros, rows = find_zeros(test, ends, rising)
        crossings: list[Crossing | None] = []
        for at, (place, row) in enumerate(zip(zeros.tolist(), rows, strict=True)):
            guess = complex(brackets.roots[at, 0])
            # A complex or multiple root that jumps across the axis was mistaken for another.
            margin = 100 * NEUTRAL if multiple[at] else np.inf
            if row is None or abs(row[0]) > (100 * row[3] if guess.imag > 0 else margin):
                crossings.append(None)
                continue
            root = complex(*row[1:3]) if guess.imag > 0 else guess
            crossings.append(
                Crossing(place, row[4:], root, self.members, self.invaders, bool(branching[at]))
            )
        return crossings

    def tests(
        self, whole: Characteristic, guesses: Numbers, branching: np.ndarray, multiple: np.ndarray
    ) -> Floats:
        block, tolerance = whole.block(self.members), NEUTRAL * whole.rate
        roots, oscillating = guesses.copy(), guesses.imag > 0
        roots[oscillating] = polish_roots(block, guesses[oscillating], np.flatnonzero(oscillating))
        values = growth_rates(roots, self.discrete).copy()
        for real in self.real_roots:
            if (chosen := guesses == real).any():
                values[chosen] = real_test(block, real, self.rate)[chosen]
            # Where several roots cross at once the determinant's zero is too flat to locate.
            if (flat := chosen & (branching | multiple)).any():
                least = least_eigenvalue(block, real, self.rate)
                values[flat] = np.where(multiple, least.real, np.abs(least) * np.sign(values))[flat]
        return np.column_stack([values, roots.real, roots.imag, tolerance])
