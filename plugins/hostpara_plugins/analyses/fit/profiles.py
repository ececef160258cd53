"""Profile-likelihood intervals: how far an unknown can go while the others make up for it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from hostpara_plugins.analyses.fit.levenberg_marquardt import descend
from hostpara_plugins.analyses.fit.sources import Floats
from hostpara_plugins.analyses.fit.trials import Trial, Trials
from hostpara_plugins.analyses.fit.uncertainty import Uncertainty

_GAIN, _STEPS = 0.01, 30  # of each search for the others: it moves an end by 0.1% of its reach
_CLOSE = 0.02  # relative miss in the root of the deviance from which an end is interpolated
BETTER = 0.05  # a fall in deviance that is no error of the runs
_LONGEST_FIRST, _GROWTH = 0.5, 3.0  # strides are kept short, so as to stay in the same valley
_MOST_POINTS = 25


class BetterFit(Exception):
    """A profile has passed below the best fit, from whose `trial` the search should go on."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial


class End(NamedTuple):
    """The coordinate of an interval's end, and whether it lies there only because runs fail."""

    coordinate: float
    runs_fail: bool = False


def profile_end(
    trials: Trials, best: Trial, doubt: Uncertainty, rise: float, at: int, side: int
) -> End:
    """Where on one `side`, -1 or 1, the deviance has gone up by the `rise`.

    It is infinite if the range searched ends first. The root of the rise is nearly linear in the
    coordinate, so the secant method finds it, with bisection as a safeguard.
    """
    goal = math.sqrt(rise)
    room = abs(trials.bounds[int(side > 0), at] - best.point[at])
    heading = side * np.nan_to_num(
        doubt.correlation[at] * doubt.errors / doubt.errors[at], posinf=0
    )
    heading[at] = side
    inside, near, low = best, 0.0, 0.0  # the furthest point within, its distance and its root
    far = high = math.inf
    distance = min(goal * doubt.errors[at], _LONGEST_FIRST, room)
    for _ in range(_MOST_POINTS):
        if near >= room:
            break
        trial = _profiled(trials, inside, heading * (distance - near), at)
        if trial.deviance < best.deviance - BETTER:
            raise BetterFit(trial)
        root = math.sqrt(max(trial.deviance - best.deviance, 0))
        if abs(root - goal) < _CLOSE * goal and distance < room:
            return End(best.point[at] + side * distance * goal / root)
        if root < goal:
            heading = (trial.point - inside.point) / (distance - near)
            reach = (distance - near) * (goal - root) / (root - low) if root > low else math.inf
            inside, near, low = trial, distance, root
        else:
            far, high = distance, root
        if far == math.inf:
            distance = min(near + reach, _GROWTH * near, room)
        elif far - near < _CLOSE**2 * far:  # the deviance jumps here, or runs begin to fail
            break
        else:
            may_jump = high == math.inf or trials.discontinuous
            share = 0.5 if may_jump else (goal - low) / (high - low)
            distance = near + min(max(share, 0.1), 0.98) * (far - near)
    return End(best.point[at] + side * far, far < math.inf and high == math.inf)


def _profiled(trials: Trials, inside: Trial, stride: Floats, at: int) -> Trial:
    """The best fit with one unknown moved by its stride. The others try theirs as a first guess."""
    alone = np.where(np.arange(len(stride)) == at, stride, 0)
    guesses = (trials.at(np.clip(inside.point + move, *trials.bounds)) for move in (stride, alone))
    return descend(trials, min(guesses, key=lambda t: t.deviance), _GAIN, _STEPS, [at])[0]
