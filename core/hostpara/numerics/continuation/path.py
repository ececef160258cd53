"""A curve that has been followed, and the exact points between its nodes."""

from __future__ import annotations

from typing import Literal, TypeAlias

import attrs
import numpy as np

from hostpara.numerics.continuation.corrector import Problem, correct
from hostpara.numerics.transforms import Floats, Indices

#: Why a path ends: at the edge of the ranges, where it began, where its problem says so, on
#: another curve, where steps would not converge, or after too many of them.
End: TypeAlias = Literal["edge", "closed", "limit", "junction", "stalled", "long"]


@attrs.frozen(eq=False)
class Path:
    """A curve by its nodes and unit tangents. A place on it is a node's number plus a fraction.

    A kink is a node that comes twice, with the tangent of either side.
    """

    problem: Problem
    nodes: Floats
    tangents: Floats
    orientations: Floats
    ends: tuple[End, End]

    @property
    def last(self) -> int:
        return len(self.nodes) - 1

    @property
    def kink_nodes(self) -> Indices:
        """The first of the two nodes of each kink."""
        return np.flatnonzero(~np.diff(self.nodes, axis=0).any(axis=1))

    @property
    def kinks(self) -> Floats:
        return self.nodes[self.kink_nodes]

    def estimate(self, places: Floats) -> tuple[Floats, Floats]:
        """Points and directions of the cubic through the nodes."""
        at = np.clip(places.astype(int), 0, self.last - 1)
        t = (places - at)[:, None]
        chord = self.nodes[at + 1] - self.nodes[at]
        length = np.linalg.norm(chord, axis=1, keepdims=True)
        first, second = (length * self.tangents[at + side] - chord for side in (0, 1))
        points = self.nodes[at] + t * chord + t * (1 - t) * ((1 - t) * first - t * second)
        return points, chord + (1 - t) * (1 - 3 * t) * first - t * (2 - 3 * t) * second

    def at(self, places: Floats, *, passes: int = 1) -> Floats:
        """The exact points at some places; NaN where the corrector fails.

        Beside a branch point the corrector overrates its progress, and needs a second pass.
        """
        points, directions = self.estimate(places)
        inner = places % 1 > 0
        radii = 3 * np.linalg.norm(directions[inner], axis=1)  # as steps turn but little
        for _ in range(passes):
            points[inner] = correct(self.problem, points[inner], directions[inner], 8, radii)[0]
        return points

    def accounts_for(self, points: Floats) -> np.ndarray:
        """Whether each solution lies on this path, or straight ahead of an end that has run off."""
        if not len(points):
            return np.zeros(0, dtype=bool)
        on = self._passes_through(points, max(1e-5, 100 * self.problem.accuracy))
        for end, at, sign in zip(self.ends, (0, -1), (-1, 1), strict=True):
            if end == "limit":
                offset, direction = points - self.nodes[at], sign * self.tangents[at]
                along = offset @ direction
                on |= np.linalg.norm(offset - np.outer(along, direction), axis=1) < 1e-2 * along
        return on

    def _passes_through(self, points: Floats, tolerance: float) -> np.ndarray:
        fine, _ = self.estimate(np.linspace(0, self.last, 8 * self.last + 1))
        chords = np.diff(fine, axis=0)
        offsets = points[:, None] - fine[:-1]
        lengths = np.maximum((chords**2).sum(axis=1), 1e-300)
        shares = np.clip((offsets * chords).sum(axis=2) / lengths, 0, 1)
        gaps = np.linalg.norm(offsets - shares[:, :, None] * chords, axis=2)
        nearest, rows = gaps.argmin(axis=1), np.arange(len(points))
        on = gaps[rows, nearest] < tolerance
        close = ~on & (gaps[rows, nearest] ** 2 < lengths[nearest])
        feet = (fine[nearest] + shares[rows, nearest, None] * chords[nearest])[close]
        exact, _ = correct(self.problem, feet, chords[nearest[close]])
        on[close] = np.abs(exact - points[close]).max(axis=1) < tolerance
        return on
