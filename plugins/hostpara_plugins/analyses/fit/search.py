"""Least squares from many starts, over trial runs that may fail."""

from __future__ import annotations

import math
from collections.abc import Sequence

import attrs
import numpy as np

import hostpara as hp
from hostpara_plugins.analyses.fit.observations import Floats
from hostpara_plugins.analyses.fit.trials import Trials

_SCREENED = 16  # points tried for each local search that is made
# Shares of the record fitted in turn. Over many cycles a small error in the period puts peaks on
# troughs, and the sum of squares has a pit for each whole cycle gained; over a few it has not.
_HORIZONS = (0.125, 0.25, 0.5)
_ROUGH, _FINE = 1e-3, 1e-8  # relative gains in the sum of squares at which a search ends
_ROUGH_STEPS, _FINE_STEPS = 20, 100
_POLISHED = 3  # of the best searches


@attrs.frozen(eq=False)
class Minimum:
    point: Floats
    squares: float
    converged: bool


def search(trials: Trials, starts: int, seed: int) -> list[Minimum]:
    """Where each search ended, best first. None of them need be the global minimum.

    A Latin hypercube is screened, and trust-region least squares runs from its best points and
    from the model's own values. Every other search takes in the record a part at a time.
    """
    from scipy.stats import qmc

    unknowns = trials.unknowns
    shares = qmc.LatinHypercube(len(unknowns), seed=seed).random(_SCREENED * (starts - 1))
    points = [np.array([u.spread(s) for u, s in zip(unknowns, row, strict=True)]) for row in shares]
    guess = np.array([unknown.coordinate(unknown.guess) for unknown in unknowns])
    trials.residuals(guess, math.inf)  # the model's own run shows how long a trial may take
    horizons = [end for share in _HORIZONS if (end := trials.horizon(share)) is not None]
    plans: list[tuple[Floats, Sequence[float]]] = [(guess, ())]
    found = []
    with hp.progress("Fitting", starts + 2) as advance:
        stepwise = starts // 2 if horizons else 0
        if stepwise:
            plans += [(p, horizons) for p in _best(trials, [guess, *points], stepwise, horizons[0])]
        plans += [(p, ()) for p in _best(trials, points, starts - len(plans), math.inf)]
        advance(1)
        for point, ends in plans:
            for end in ends:
                point = _descend(trials, point, end, _ROUGH, _ROUGH_STEPS).point
            found.append(_descend(trials, point, math.inf, _ROUGH, _ROUGH_STEPS))
            advance(1)
        found = sorted((one for one in found if one.squares < math.inf), key=lambda m: m.squares)
        for at, one in enumerate(found[:_POLISHED]):
            found[at] = _descend(trials, one.point, math.inf, _FINE, _FINE_STEPS)
        advance(1)
    if not found:
        raise hp.ComputationError(
            f"No search could start: {trials.failed} of {trials.count} trial runs failed. The "
            f"first: {trials.first_failure} Set the parameters nearer to the truth, or give "
            "narrower ranges in the option 'estimate'."
        )
    return sorted(found, key=lambda one: one.squares)


def _best(trials: Trials, points: Sequence[Floats], count: int, end: float) -> list[Floats]:
    return sorted(points, key=lambda p: trials.squares(p, end, rough=True))[:count] if count else []


def _descend(trials: Trials, point: Floats, end: float, gain: float, steps: int) -> Minimum:
    """A local search on the record up to `end`. A failed run only shortens the step to it."""
    from scipy.optimize import least_squares

    # The first trust region is as large as the start is far from 0, so move from 0: a factor of e.
    low, high = trials.bounds[0] - point, trials.bounds[1] - point
    margin = 1e-6 * (high - low)
    shift = np.clip(0, low + margin, high - margin)
    point, low, high = point + shift, low - shift, high - shift
    if trials.squares(point, end) == math.inf:
        return Minimum(point, math.inf, converged=False)
    found = least_squares(
        lambda step: trials.residuals(point + step, end),
        np.zeros(len(point)),
        lambda step: np.nan_to_num(trials.slopes(point + step, end)),
        bounds=(low, high),
        ftol=gain,
        max_nfev=steps,
    )
    return Minimum(point + found.x, 2 * found.cost, found.success)
