"""Curves in the plane of two parameters, as polylines."""

from __future__ import annotations

from typing import NamedTuple

import attrs
import numpy as np

from hostpara.describe.labels import community_label
from hostpara.numerics.boundaries.defining_system import DefiningSystem
from hostpara.numerics.continuation.axes import LENGTH
from hostpara.numerics.continuation.equilibrium_system import ParameterSpace
from hostpara.numerics.continuation.normal_form import Lyapunov
from hostpara.numerics.continuation.path import Path
from hostpara.numerics.transforms import Floats, Indices

# Each chord's middle is brought this close to the curve, in the parameters' own units and as a
# share of their ranges. Adding that middle then leaves about a quarter of it.
_CHORD_ERROR = 1.5e-3
_MOST_POINTS = 5000


@attrs.frozen(eq=False)
class Curve:
    """A polyline of `[x, y]` points on which something changes for the species `present`.

    At each point, an invasion curve has the residents' `attractor`, and a Hopf curve its
    `criticality`.
    """

    kind: str
    present: tuple[str, ...]
    invaders: tuple[str, ...]
    points: Floats
    attractor: tuple[str, ...] = ()
    criticality: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"The {self.kind} curve of {community_label(self.present)}"


class Traced(NamedTuple):
    """A solution curve of one defining system, with the places and points that draw it."""

    problem: DefiningSystem
    path: Path
    places: Floats
    points: Floats
    accurate: bool
    lyapunov: Lyapunov | None = None  # at each point of a Hopf curve
    double_zeros: Floats = np.empty(0)  # the Bogdanov-Takens points of a fold curve


def sample(path: Path, space: ParameterSpace) -> tuple[Floats, Floats, bool]:
    """Places and exact points that draw a path, and whether they meet the accuracy."""
    places, points = np.arange(path.last + 1.0), path.nodes
    coarse = np.ones(path.last, dtype=bool)
    while coarse.any() and len(places) < _MOST_POINTS:
        at = np.flatnonzero(coarse)
        middles = (places[at] + places[at + 1]) / 2
        found = path.at(middles)
        valid = np.isfinite(found).all(axis=1)
        at, middles, found = at[valid], middles[valid], found[valid]
        corners = [part[:, -2:] for part in (found, points[at], points[at + 1])]
        error = np.maximum(
            distance(*(corner / LENGTH for corner in corners)),
            distance(*(space.values(corner) for corner in corners)),
        )
        coarse[:] = False
        coarse[at] = (error > _CHORD_ERROR) & (middles - places[at] > 1e-6)
        coarse = np.insert(coarse, at + 1, coarse[at])
        places, points = np.insert(places, at + 1, middles), np.insert(points, at + 1, found, 0)
    return places, points, not coarse.any()


def distance(points: Floats, starts: Floats, ends: Floats) -> Floats:
    """From points to segments; the arrays broadcast, with coordinates on the last axis."""
    chords, offsets = ends - starts, points - starts
    lengths = np.maximum((chords**2).sum(axis=-1), 1e-300)
    shares = np.clip((offsets * chords).sum(axis=-1) / lengths, 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * chords, axis=-1)


def meets(line: Floats, starts: Floats, ends: Floats) -> np.ndarray:
    """Whether a polyline crosses or touches each segment."""
    a, b, p, q = line[:-1], line[1:], starts[:, None], ends[:, None]
    touched = np.minimum(distance(p, a, b), distance(q, a, b)) < 5e-3
    return (_cross(a, b, p, q) | touched).sum(axis=1) > 0


def crossings(first: Floats, second: Floats) -> Indices:
    """Each pair of a segment of the first polyline and one of the second that cross."""
    return np.argwhere(_cross(second[:-1], second[1:], first[:-1, None], first[1:, None]))


def _cross(a: Floats, b: Floats, p: Floats, q: Floats) -> np.ndarray:
    def left(start: Floats, end: Floats, point: Floats) -> np.ndarray:
        along, to = end - start, point - start
        return along[..., 0] * to[..., 1] > along[..., 1] * to[..., 0]

    return (left(a, b, p) != left(a, b, q)) & (left(p, q, a) != left(p, q, b))
