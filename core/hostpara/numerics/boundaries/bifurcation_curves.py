"""The curves in two parameters on which an equilibrium changes its stability."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from hostpara.describe.labels import community_label
from hostpara.numerics.boundaries.codimension_two import double_zeros, lyapunov_along
from hostpara.numerics.boundaries.defining_system import (
    BranchPointSystem,
    DefiningSystem,
    ThresholdSystem,
)
from hostpara.numerics.boundaries.lattice import Lattice, NodeCounts
from hostpara.numerics.boundaries.polylines import Traced, sample
from hostpara.numerics.boundaries.transects import bifurcations_between
from hostpara.numerics.continuation.arclength import trace
from hostpara.numerics.continuation.axes import margin
from hostpara.numerics.continuation.corrector import correct
from hostpara.numerics.continuation.critical_roots import nearest_modes
from hostpara.numerics.continuation.detection import Crossing
from hostpara.numerics.continuation.equilibrium_system import EquilibriumSystem
from hostpara.numerics.continuation.path import Path
from hostpara.numerics.equilibria.characteristic import Characteristic
from hostpara.numerics.equilibria.spectra import NEUTRAL
from hostpara.numerics.transforms import Floats, Indices

_MOST_CURVES = 60  # of one kind in one sub-community
_STUB = 0.05  # in position: a tenth of the usual gap between nodes
_MOST_TRANSECTS = 60  # in one sub-community
#: A Hopf curve is sought beside its Bogdanov-Takens point at these shares of the typical rate.
_SLOW_FREQUENCIES = np.array([0.1, 0.01, 0.001])

_UNTRACED = (
    "A {kind} curve of {label} passes through {place} but could not be traced: the change may be "
    "a jump, a kink or a multiple root. The continuation and outcomes analyses will show it."
)
_UNEXPLAINED = (
    "The equilibria of {label} change near {place}, where a curve could not be traced: one may "
    "vanish or grow without bound, or a rate may jump. The outcomes analysis will show it."
)


class CurveFinder:
    """The curves of one sub-community, each followed as the solution of its defining system.

    Neighbouring nodes that differ in their equilibria or unstable roots have a curve between them.
    Most are found by Newton's method from those nodes, and a Hopf curve also from the point at
    which it leaves a fold curve. The `audit` finds the rest.
    """

    def __init__(self, steady: EquilibriumSystem, lattice: Lattice, counts: NodeCounts) -> None:
        self.steady, self.lattice, self.counts = steady, lattice, counts
        self.curves: list[Traced] = []
        self._systems: dict[tuple[int, float | None, bool], DefiningSystem] = {}
        self._thresholds: dict[tuple[int, int], DefiningSystem] = {}
        self._crossed: list[np.ndarray] = []  # the edges that each curve crosses
        self._wanting = np.zeros(len(lattice.edges), dtype=bool)
        for block, root, wanted in counts.differences():
            self._start_from_nodes(self._system(block.variables, root), block, wanted)

    def audit(self, entering: list[Floats]) -> Iterator[str]:
        """Add the curves that continuation along edges reveals, and say where one is lacking.

        Counts cannot vouch for an edge on which equilibria come or go, at a fold or at one of the
        `entering` curves of smaller communities. Of the edges that are alike in what changes and in
        the curves that cross them, one is followed for all.
        """
        counts, lattice, space = self.counts, self.lattice, self.steady.space
        label = community_label(self.steady.balance.present)
        entries = [lattice.crossed_by(line) for line in entering]
        differ, vouched = counts.differ.copy(), set()
        lacking: dict[str, str] = {}
        for followed in itertools.count():
            crossed = np.reshape([*entries, *self._crossed], (-1, len(differ))).astype(bool)
            doubtful = differ & ((counts.gained != 0) | self._wanting | ~crossed.any(axis=0))
            classes: dict[object, list[int]] = {}
            for edge in np.flatnonzero(doubtful).tolist():
                key = counts.changes[edge], tuple(np.flatnonzero(crossed[:, edge]))
                classes.setdefault(key, []).append(edge)
            if (alike := next((key for key in classes if key not in vouched), None)) is None:
                break
            edge = classes[alike][len(classes[alike]) // 2]
            ends = lattice.positions[lattice.edges[edge]]
            middle = space.describe(ends.mean(axis=0))
            if followed == _MOST_TRANSECTS:
                yield f"Curves of {label} may be missing, as near {middle}. Narrow the ranges."
                break
            found, whole = bifurcations_between(self.steady, ends, counts.changing(edge))
            if whole and not found and counts.gained[edge]:
                differ[edge] = False  # the survey missed an equilibrium at one of its nodes
                continue
            known = len(self.curves)
            for crossing in found:
                if (kind := self._untraceable(crossing)) is not None:
                    place = space.describe(crossing.point[-2:])
                    lacking.setdefault(kind, _UNTRACED.format(kind=kind, label=label, place=place))
            # If a curve was new, the edges that it misses may have another.
            if len(self.curves) == known:
                vouched.add(alike)
            if not (found or crossed[:, edge].any()):
                lacking.setdefault("", _UNEXPLAINED.format(label=label, place=middle))
        yield from lacking.values()

    def _system(
        self, members: Indices, root: float | None, branching: bool = False
    ) -> DefiningSystem:
        block = next(b for b in self.counts.blocks if np.isin(members, b.variables).any())
        key = int(block.variables[0]), root, branching
        if key not in self._systems:
            kind = BranchPointSystem if branching else DefiningSystem
            self._systems[key] = kind(self.steady, block, root)
        return self._systems[key]

    def _threshold(self, point: Floats) -> DefiningSystem | None:
        """The system of the threshold that an equilibrium just reaches or leaves, if it is one."""
        if (threshold := self.steady.threshold_at(point)) is None:
            return None
        system = ThresholdSystem(self.steady, self.counts.whole, *threshold)
        return self._thresholds.setdefault(threshold, system)

    def _untraceable(self, crossing: Crossing) -> str | None:
        """Trace the curve through a bifurcation, or else give its kind."""
        root = None if crossing.root.imag > 0 else crossing.root.real
        problem = self._threshold(crossing.point) if crossing.kink else None
        if crossing.kink and problem is None:
            return "fold" if crossing.turning else "threshold"
        problem = problem or self._system(crossing.members, root, crossing.branching)
        guess = crossing.point[None]
        if root is None:
            guess = problem.with_roots(guess, np.array([crossing.root]))
        seed = correct(problem, guess, None)[0]
        exact = np.abs(seed - guess).max() < 1e-3
        if exact:
            self._trace(problem, seed)
        return None if exact and not len(self._untraced(problem, seed)) else problem.kind

    def _start_from_nodes(
        self, problem: DefiningSystem, block: Characteristic, wanted: Indices
    ) -> None:
        """Trace curves until each edge is crossed as often as `wanted`, or has been tried."""
        tried = np.zeros(len(wanted), dtype=bool)
        for batch in (3**n for n in itertools.count(1)):
            own = zip(self.curves, self._crossed, strict=True)
            open_edges = wanted > sum(crossed for curve, crossed in own if curve.problem is problem)
            if not len(edges := np.flatnonzero(open_edges & ~tried)):
                break
            edges = edges[:: -(-len(edges) // batch)]
            tried[edges] = True
            seeds = self._seeds(problem, block, edges)
            self._trace(problem, seeds[~problem.branching(seeds)])
        self._wanting |= open_edges

    def _seeds(self, problem: DefiningSystem, block: Characteristic, edges: Indices) -> Floats:
        rows = np.flatnonzero(np.isin(self.counts.owner, self.lattice.edges[edges]))
        guesses = self.counts.points[rows]
        if problem.root is None:
            nearby, discrete = block.take(rows), self.steady.space.discrete
            _, roots, owner = nearest_modes(nearby, NEUTRAL * nearby.rate, discrete)
            guesses = problem.with_roots(guesses[owner], roots)
        seeds = correct(problem, guesses, None, 12)[0]
        # A range's end, such as a rate of zero, is often singular all along.
        seeds = seeds[margin(seeds[:, -2:]) > 1e-3]
        remoteness = self.steady.remoteness(seeds)
        return seeds[np.argsort(remoteness)][np.sort(remoteness) < 30]

    def _untraced(self, problem: DefiningSystem, seeds: Floats) -> Floats:
        for curve in self.curves:
            if curve.problem is problem:
                seeds = seeds[~curve.path.accounts_for(seeds)]
        return seeds

    def _trace(self, problem: DefiningSystem, seeds: Floats) -> None:
        seeds = self._untraced(problem, seeds)
        while len(seeds) and sum(curve.problem is problem for curve in self.curves) < _MOST_CURVES:
            path, seeds = trace(problem, seeds[0]), seeds[1:]
            if path is None or _is_stub(path):
                continue
            seeds = seeds[~path.accounts_for(seeds)]
            curve = Traced(problem, path, *sample(path, self.steady.space))
            if problem.kind == "hopf":
                curve = curve._replace(lyapunov=lyapunov_along(problem, curve.points))
            elif problem.kind == "fold":
                curve = curve._replace(double_zeros=double_zeros(curve))
            self.curves.append(curve)
            self._crossed.append(self.lattice.crossed_by(curve.points[:, -2:]))
            for point in curve.double_zeros:
                self._leave_double_zero(self._system(problem.members, None), point)

    def _leave_double_zero(self, hopf: DefiningSystem, point: Floats) -> None:
        roots = 1j * hopf.rate * _SLOW_FREQUENCIES
        guesses = hopf.with_roots(np.tile(point, (len(roots), 1)), roots)
        seeds = correct(hopf, guesses, np.eye(guesses.shape[1])[[-3] * len(roots)], 12)[0]
        self._trace(hopf, seeds[np.isfinite(seeds).all(axis=1)][:1])


def _is_stub(path: Path) -> bool:
    """Whether a path is only what round-off makes of a defining system that is singular there."""
    return path.ends == ("stalled", "stalled") and np.ptp(path.nodes[:, -2:], axis=0).max() < _STUB
