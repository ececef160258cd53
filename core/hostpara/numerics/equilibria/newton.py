"""Newton's method on many starting points at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hostpara.numerics.equilibria.balance import Balance
from hostpara.numerics.transforms import Floats, Indices

#: Gain and loss agree to this relative difference at an accepted solution.
BALANCED = 1e-11
_NEARLY_BALANCED = 1e-10
_FIRST_STEP = 1.5  # in logarithms; it doubles while the steps go as predicted
_LONGEST_STEP = 30.0
_FARTHEST = 150.0  # from the start; beyond it a density is on its way to zero or infinity
_SAME = 1e-7  # two polished solutions closer than this, in logarithms, are one
_ROUND_OFF = 1e-14  # in a residual, with a margin


class Found(NamedTuple):
    """Points, and the case that each belongs to."""

    points: Floats
    owner: Indices

    def where(self, chosen: np.ndarray) -> Found:
        return Found(self.points[chosen], self.owner[chosen])


def joined(*parts: Found) -> Found:
    return Found(*map(np.concatenate, zip(*parts, strict=True)))


def converge(balance: Balance, starts: Found, iterations: int = 60) -> Found:
    """The distinct solutions reached from the starts.

    The steps are Levenberg-Marquardt's, with a damping that vanishes with the residual, so lines
    of solutions are reached too. The residual may rise on the way: that finds more roots.
    """
    points, owner = starts.points.copy(), starts.owner
    origin, step = starts.points, np.zeros_like(points)
    limit, expected = np.full(len(points), _FIRST_STEP), np.zeros(len(points))
    done = [starts.where(np.zeros(len(points), dtype=bool))]
    for _ in range(iterations):
        if not len(points):
            break
        residual, jacobian = balance(points, owner)
        size = np.sqrt(np.einsum("ij,ij->i", residual, residual))
        valid = np.isfinite(size) & np.isfinite(jacobian.sum(axis=(1, 2)))
        arrived = valid & (size < _NEARLY_BALANCED)
        done.append(Found(points[arrived], owner[arrived]))
        limit = np.where(size <= expected, np.minimum(2 * limit, _LONGEST_STEP), _FIRST_STEP)
        moving = valid & ~arrived
        # From outside the domain, go half of the way back.
        step[~valid] /= 2
        points[~valid] -= step[~valid]
        full = _damped_step(jacobian[moving], residual[moving], size[moving])
        share = np.minimum(1, limit[moving] / _length(full, balance.densities))
        step[moving] = np.clip(full * share[:, None], -_LONGEST_STEP, _LONGEST_STEP)
        points[moving] += step[moving]
        expected[moving] = size[moving] * (1 - 0.7 * share)
        alive = ~arrived & (np.abs(step).max(axis=1) > 1e-13)
        alive &= np.abs(points - origin).max(axis=1) < _FARTHEST
        if not alive.all():
            points, owner, origin = points[alive], owner[alive], origin[alive]
            step, limit, expected = step[alive], limit[alive], expected[alive]
    return distinct(polish(balance, distinct(joined(*done), 1e-8)))


def _length(step: Floats, densities: np.ndarray) -> Floats:
    return np.abs(step[:, densities] if densities.any() else step).max(axis=1)


def _damped_step(jacobian: Floats, residual: Floats, size: Floats) -> Floats:
    transposed = jacobian.swapaxes(1, 2)
    normal = transposed @ jacobian
    diagonal = np.einsum("ijj->ij", normal)
    diagonal += 1e-6 * np.minimum(size, 1)[:, None] ** 2 + 1e-15 * diagonal.max(1, keepdims=True)
    diagonal += 1e-200
    return -np.linalg.solve(normal, transposed @ residual[:, :, None])[:, :, 0]


def polish(balance: Balance, found: Found, across: Floats | None = None) -> Found:
    """The points that undamped steps bring to balance; `across` projects each step."""
    points, balanced = refine(balance, found, across)
    return Found(points, found.owner).where(balanced)


def refine(
    balance: Balance, found: Found, across: Floats | None = None
) -> tuple[Floats, np.ndarray]:
    """The points after undamped steps, and which of them are balanced.

    A small residual is not enough, for just past a fold it is small where there is no solution.
    Unless it is only round-off, a very short step must remove it from the linearised equations.
    """
    points, balanced = found.points.copy(), np.zeros(len(found.points), dtype=bool)
    rows = np.arange(len(points))
    for _ in range(12):
        if not len(rows):
            break
        residual, jacobian = balance(points[rows], found.owner[rows])
        size = np.abs(residual).max(axis=1)
        balanced[rows] = size < _ROUND_OFF
        going = np.isfinite(jacobian.sum(axis=(1, 2))) & (size > 1e-15)
        rows, residual, jacobian, size = rows[going], residual[going], jacobian[going], size[going]
        unsolved = np.zeros(len(rows))
        if across is None:
            step = _damped_step(jacobian, residual, size)
            unsolved = np.abs(residual + np.einsum("ijk,ik->ij", jacobian, step)).max(axis=1)
        else:
            step = _damped_step(jacobian @ across[rows], residual, size)
            step = (across[rows] @ step[:, :, None])[:, :, 0]
        length = np.abs(step).max(axis=1)
        converged = (length < _SAME / 10) & (size < BALANCED) & (unsolved < 10 * _ROUND_OFF)
        going = converged | ~balanced[rows]
        balanced[rows] |= converged
        points[rows[going]] += np.clip(step[going], -1, 1)
        rows = rows[going & ~(converged & (length <= 1e-10))]
    return points, balanced


def distinct(found: Found, tolerance: float = _SAME) -> Found:
    """One of each point for each case, in the order of the cases."""
    direction = np.sqrt(np.arange(2, 2 + found.points.shape[1]))
    ordered = found.where(np.lexsort((found.points @ direction, found.owner)))
    apart = np.abs(np.diff(ordered.points, axis=0)).max(axis=1, initial=0) > tolerance
    return ordered.where(np.append(True, apart | (np.diff(ordered.owner) > 0))[: len(found.owner)])
