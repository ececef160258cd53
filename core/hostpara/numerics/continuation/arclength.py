"""Following a curve on which n equations in n + 1 unknowns hold, by pseudo-arclength steps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from hostpara.numerics.continuation.axes import LENGTH, margin
from hostpara.numerics.continuation.corrector import Problem, correct, orientation_of, tangent_of
from hostpara.numerics.continuation.path import End, Path
from hostpara.numerics.transforms import Floats

_MOST_STEPS = 2000
_TURN = 0.3  # radians in a step
_DRIFT = 0.12  # the corrector's distance, as a share of the step
_AT_EDGE = 1e-5
_SMOOTH = 1e-6  # the last Chebyshev terms of a smooth step, as a share of its length
_BESIDE_KINK = 1e-4  # no node is kept nearer to a kink, as its difference quotients might span it


def trace(problem: Problem, start: Floats, longest: float = LENGTH / 8) -> Path | None:
    """The whole curve through a solution, or None if no step can be taken from it.

    The method is Keller's pseudo-arclength continuation: a step along the tangent, corrected at
    right angles to it. It goes round folds and kinks, and straight through branch points.
    `longest` bounds a step's change in the parameters' positions.
    """
    jacobian = problem(start[None])[1][0]
    if not np.isfinite(jacobian).all():
        return None
    first = _node(start, jacobian, np.eye(len(start))[-problem.boxed])
    ahead, far = _follow(problem, first, longest)
    behind, near = ([first], far) if far == "closed" else _follow(problem, first.turned(), longest)
    nodes = [*(node.turned() for node in behind[:0:-1]), *ahead]
    return _path(problem, nodes, (near, far)) if len(nodes) > 1 else None


class _Node(NamedTuple):
    point: Floats
    tangent: Floats
    orientation: Floats  # one number; as a NumPy value it may be divided by zero

    def turned(self) -> _Node:
        return _Node(self.point, -self.tangent, -self.orientation)


def _follow(problem: Problem, start: _Node, longest: float) -> tuple[list[_Node], End]:
    """The nodes in one direction from the start, and why they end."""
    nodes, size = [start], len(start.point)
    box = slice(size - problem.boxed, None)
    stride, bend, kinks = 0.3, np.zeros(size), [np.full(size, np.inf)] * 2
    trend: Floats | float = np.inf
    while len(nodes) < _MOST_STEPS:
        here, tangent, orientation = nodes[-1]
        room = np.where(tangent[box] > 0, LENGTH - here[box], here[box]) / np.abs(tangent[box])
        room[np.abs(tangent[box]) < 1e-7] = np.inf
        if room.min() < 1e-9:
            return nodes, "edge"
        if problem.beyond(here, tangent):
            return nodes, "limit"
        stride = min(stride, 4.0, longest / np.abs(tangent[box]).max())
        normal = tangent
        if room.min() <= 1.2 * stride:
            stride, normal = room.min(), np.eye(size)[box][room.argmin()]
        guess = here + stride * tangent + stride**2 * bend * (normal is tangent)
        (point,), (jacobian,) = correct(problem, guess[None], normal[None], 5, stride / _TURN)
        strain = np.inf
        if np.isfinite(point).all():
            new = _node(point, jacobian, tangent)
            strain = _strain(problem, nodes[-1], new, stride, trend)
        if strain <= 1:
            if len(nodes) > 3 and _passed(start, here, point):
                return [*nodes, start], "closed"
            nodes.append(new)
            bend = (new.tangent - tangent) / (2 * stride)
            trend = (1 - orientation / new.orientation) / stride
            stride *= min(0.75 / max(strain, 1e-3), 3)
        elif (stride := 0.4 * stride) < problem.shortest:
            if _at_edge(problem, here):
                return nodes, "edge"
            kink = _kink_ahead(problem, nodes[-1])
            # A node right on a kink mixes the derivatives of both sides, so it gets a second try.
            if kink is None or np.linalg.norm(kink.point - kinks[-2]) < _BESIDE_KINK:
                return nodes, "stalled"
            kinks.append(kink.point)
            while len(nodes) > 1 and np.linalg.norm(nodes[-1].point - kink.point) < _BESIDE_KINK:
                nodes.pop()
            nodes += [_Node(kink.point, tangent, orientation), kink]
            stride, bend = 10 * max(_BESIDE_KINK, problem.shortest), 0 * bend
    return nodes, "long"


def _at_edge(problem: Problem, point: Floats) -> bool:
    """Whether a point is all but on a range's end, where the equations are often singular."""
    return bool(margin(point[-problem.boxed :]) < max(_AT_EDGE, 10 * problem.shortest))


def _node(point: Floats, jacobian: Floats, heading: Floats) -> _Node:
    tangent = tangent_of(jacobian)
    tangent *= 1 if tangent @ heading >= 0 else -1
    return _Node(point, tangent, orientation_of(jacobian, tangent))


def _path(problem: Problem, nodes: list[_Node], ends: tuple[End, End] = ("limit", "limit")) -> Path:
    points, tangents, orientations = map(np.array, zip(*nodes, strict=True))
    return Path(problem, points, tangents, orientations, ends)


def _strain(
    problem: Problem, old: _Node, new: _Node, stride: float, trend: Floats | float
) -> float:
    """A step's length over the longest that is safe.

    `trend` is the rate at which the orientation changed, for its size, in the step before.
    """
    drift = np.linalg.norm(new.point - old.point - stride * old.tangent) / stride
    turn = np.linalg.norm(new.tangent - old.tangent)
    strain = float(max(turn / _TURN, drift / (_TURN / 2 + _DRIFT)))
    ratio = float(new.orientation / old.orientation)
    if strain > 1:
        # Among the shortest steps any turn will do, if it is smooth.
        if stride > 10 * problem.shortest or not ratio > 0 or _at_edge(problem, new.point):
            return strain
    # Another curve is near wherever the orientation, or its trend, heads for zero.
    elif 0.5 < ratio < 2 and abs(float(trend) * stride) < 0.5:
        return strain
    if problem.costly and ratio > 0:
        return min(strain, 0.75)
    smooth = _is_unbroken(_path(problem, [old, new]), _SMOOTH * stride * (ratio > 0))
    return min(strain, 0.75) if smooth else np.inf


def _is_unbroken(step: Path, tolerance: float) -> bool:
    """Whether one smooth curve joins two nodes, unlike a jump to a neighbouring curve.

    Such a curve has a Chebyshev series that dies away. Without a `tolerance` it must do so to
    round-off, which tells a true branch point from an imperfect one.
    """
    nodes = chebyshev.chebpts2(10)
    points = step.at((nodes + 1) / 2, passes=2)
    noise = 100 * step.problem.accuracy
    # Just past a kink the corrector takes small steps to and fro, and no residual vanishes.
    if not (np.isfinite(points).all() and (np.abs(step.problem(points)[0]) < noise).all()):
        return False
    series = chebyshev.chebfit(nodes, points, len(nodes) - 1)
    return bool(np.abs(series[-2:]).max() < tolerance + noise)


def _kink_ahead(problem: Problem, node: _Node) -> _Node | None:
    """The kink, as `min` or `max` makes, that stops the shortest step, with the tangent past it.

    It is where the linearisation on its far side meets the tangent. However sharp the turn, the
    orientation keeps its sign.
    """
    reach = 5 * problem.shortest
    (residual,), (jacobian,) = problem((node.point + reach * node.tangent)[None])
    slope = jacobian @ node.tangent
    distance = reach - (slope @ residual) / (slope @ slope)
    if not abs(distance) < reach:
        return None
    kink = _node(node.point + distance * node.tangent, jacobian, node.tangent)
    return kink if kink.orientation * node.orientation > 0 else kink.turned()


def _passed(start: _Node, before: Floats, after: Floats) -> bool:
    chord = after - before
    share = (start.point - before) @ chord / (chord @ chord)
    gap = np.linalg.norm(before + share * chord - start.point) / np.linalg.norm(chord)
    return bool(0 <= share <= 1 and gap < _TURN / 4 and start.tangent @ chord > 0)
