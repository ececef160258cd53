"""A constant history in which a `step` holds juveniles on its threshold.

No such history exists with the step at 0 or at 1, so its value is solved for. The equation is that
of `equilibria.sides`, which changes its sign between sides of -1 and 2. Brent's method solves it
for each step in turn, with the juveniles settled under fixed values of the steps at each trial.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np

from hostpara.numerics.integrator.engine import ROUND_OFF, Engine, Floats, Role, Status
from hostpara.numerics.integrator.radau import LAST

_HELD = 1e-10  # relative margin: a sliding step drifts by as much
# Rounds over the steps. More than two are needed only if they act on each other's margins.
_MOST_ROUNDS = 50


class _UnsettledError(Exception):
    pass


def settle_on_thresholds(engine: Engine, settle: Callable[[], int]) -> bool:
    """Call `settle` until each step agrees with its margin, and say whether that succeeded."""
    from scipy.optimize import brentq

    guards = engine.guards
    steps = np.flatnonzero(guards["role"] == Role.STEP.value)
    tracks = len(engine.tracks) - len(guards) + steps
    margins = len(engine.noise) - 2 * len(guards) + steps

    def residual(sides: Floats) -> Floats:
        values = np.clip(sides, 0, 1)
        engine.inputs[:, tracks], engine.tracks["nodes"][tracks] = values, values[:, None]
        if settle() != Status.ARRIVED:
            raise _UnsettledError
        margin, scale = engine.outputs[LAST, margins], engine.outputs[LAST, margins + len(guards)]
        relative = np.divide(margin, scale, np.ones(len(steps)), where=scale > 0)
        return np.clip(np.nan_to_num(relative), -1, 1) - (sides - values)

    def own_residual(side: float, at: int) -> float:
        sides[at] = side
        return float(residual(sides)[at])

    sides, held = np.full(len(steps), 0.5), False
    guards["role"][steps] = Role.LANDMARK.value  # which `settle` leaves as they are
    with contextlib.suppress(_UnsettledError):
        for _ in range(_MOST_ROUNDS if len(steps) else 0):
            for at in range(len(steps)):
                sides[at] = brentq(own_residual, -1, 2, args=(at,), xtol=ROUND_OFF)
            if held := bool(np.abs(residual(sides)).max() < _HELD):
                break
    guards["role"][steps], guards["known"][steps] = Role.STEP.value, False
    # The run begins with each step on or off, and finds for itself that it slides.
    guards["on"][steps] = on = sides > 0.5
    engine.inputs[:, tracks], engine.tracks["nodes"][tracks] = on, on[:, None]
    engine.tracks["trend"][tracks, 0] = on
    return held
