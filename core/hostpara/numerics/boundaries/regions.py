"""The parts of the plane, cut out by curves, in which a condition holds."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hostpara.numerics.continuation.axes import LENGTH
from hostpara.numerics.transforms import Floats

_PIXELS = 900
_SMALLEST = 12  # pixels; a smaller face is an accident of drawing where curves meet
_TRIALS = 3


def regions_where(
    holds: Callable[[Floats], bool | None], walls: Sequence[Floats]
) -> tuple[list[Floats], list[Floats]]:
    """Outlines of the faces in which `holds`, and a point of each face that stays in doubt.

    The walls are drawn on a raster, whose connected faces are each tried at a few points far
    apart. A face is in doubt if those disagree, which is what a missing wall would cause. An
    outline with holes runs through them in the opposite sense.
    """
    from contourpy import contour_generator
    from scipy import ndimage

    axis = np.linspace(0, LENGTH, _PIXELS)
    drawn = np.zeros((_PIXELS, _PIXELS), dtype=bool)
    for wall in walls:
        along = np.append(0, np.cumsum(np.linalg.norm(np.diff(wall, axis=0), axis=1)))
        steps = np.linspace(0, along[-1], int(3 * along[-1] / axis[1]) + 2)
        x, y = (np.rint(np.interp(steps, along, part) / axis[1]).astype(int) for part in wall.T)
        drawn[y, x] = True
        for row, column in ((y[0], x[0]), (y[-1], x[-1])):  # curves stop just short of each other
            drawn[max(row - 2, 0) : row + 3, max(column - 2, 0) : column + 3] = True
    faces, count = ndimage.label(~drawn)
    depth = ndimage.distance_transform_edt(np.pad(~drawn, 1))[1:-1, 1:-1]
    inside, doubts = np.zeros(count + 1, dtype=bool), []
    for face in range(1, count + 1):
        rows, columns = np.nonzero(faces == face)
        if len(rows) >= _SMALLEST:
            trials = _far_apart(np.column_stack([axis[columns], axis[rows]]), depth[rows, columns])
            verdicts = {holds(trial) for trial in trials}
            inside[face] = verdicts == {True}
            doubts += [trials[0]] * (len(verdicts) > 1 or None in verdicts)
    # Each wall's pixels go to the nearest face, so that the shading reaches the curves.
    nearest = ndimage.distance_transform_edt(drawn, return_distances=False, return_indices=True)
    shaded = ndimage.gaussian_filter(inside[faces[tuple(nearest)]] * 1.0, 0.7, mode="nearest")
    filled: Any = contour_generator(axis, axis, shaded, fill_type="OuterOffset").filled(0.5, 2)
    return [_bridged(*pair) for pair in zip(*filled, strict=True)], doubts


def _far_apart(points: Floats, depth: Floats) -> list[Floats]:
    chosen = [points[np.argmax(depth)]]
    points = points[depth >= min(depth.max() / 2, 25)]
    for _ in range(_TRIALS - 1):
        gaps = np.linalg.norm(points[:, None] - np.array(chosen), axis=2).min(axis=1)
        chosen.append(points[np.argmax(gaps)])
    return chosen


def _bridged(points: Floats, offsets: Floats) -> Floats:
    rings = [_thinned(ring) for ring in np.split(points, offsets[1:-1])]
    return np.concatenate([part for ring in rings for part in (ring, rings[0][:1])])


def _thinned(ring: Floats) -> Floats:
    """Without the points that lie on a straight line between their neighbours."""
    first, second = np.diff(ring[:-1], axis=0), np.diff(ring[1:], axis=0)
    turning = np.abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) > 1e-12
    return ring[np.concatenate([[True], turning, [True]])]
