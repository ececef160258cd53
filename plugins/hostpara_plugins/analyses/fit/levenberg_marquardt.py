"""The local search: the Levenberg-Marquardt method, within bounds, over runs that may fail."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from hostpara_plugins.analyses.fit.sources import Floats
from hostpara_plugins.analyses.fit.trials import Trial, Trials

_FIRST_RADIUS = 1.0  # in the coordinates: a factor of e
_LEAST_RADIUS = 1e-10
_RANK = 1e-9  # of the strongest direction: a weaker one is rounding error
_POOR, _GOOD = 0.25, 0.75  # shares of the promised gain at which the radius shrinks and grows
_DAMPING_STEPS = 10


def descend(
    trials: Trials, trial: Trial, gain: float, steps: int, held: Collection[int] = ()
) -> tuple[Trial, bool]:
    """The lowest deviance reached, and whether a step came to gain less than `gain`.

    Each step minimises the linearised deviance residuals within a trust region, and the dispersions
    are then estimated afresh. Unknowns that are `held` stay, as does one pressed to its bound.
    """
    if trial.deviance == np.inf:
        return trial, False
    (low, high), radius = trials.bounds, _FIRST_RADIUS
    for _ in range(steps):
        point, residuals = trial.point, trials.residuals(trial)
        slopes = np.nan_to_num(trials.slopes(trial, held))
        rise = residuals @ slopes
        free = slopes.any(axis=0) & ~np.where(rise > 0, point <= low, point >= high)
        if not free.any():
            return trial, True
        left, strengths, right = np.linalg.svd(slopes[:, free], full_matrices=False)
        while True:
            step = np.zeros(len(point))
            step[free] = _within(strengths, -residuals @ left, radius) @ right
            wanted = float(np.sum(residuals**2 - (residuals + slopes @ step) ** 2))
            moved = trials.like(trial, np.clip(point + step, low, high))
            gained, length = trial.deviance - moved.deviance, float(np.linalg.norm(step))
            if not gained > _POOR * wanted:
                radius = length / 4
            elif gained > _GOOD * wanted:
                radius = max(radius, 2 * length)
            if gained > 0:
                break
            if not wanted > gain or radius < _LEAST_RADIUS:
                return trial, True
        trial = moved
        if max(gained, wanted) < gain:
            return trial, True
    return trial, False


def _within(strengths: Floats, wanted: Floats, radius: float) -> Floats:
    """The damped step along each singular direction, by Newton's method on 1/length."""
    pull, damping = strengths * wanted, (_RANK * strengths[0]) ** 2
    for _ in range(_DAMPING_STEPS):
        step = pull / (strengths**2 + damping)
        length = float(np.linalg.norm(step))
        if not length > 1.1 * radius:
            break
        damping += (length / radius - 1) * length**2 / np.sum(step**2 / (strengths**2 + damping))
    return np.nan_to_num(step)
