"""A constant history in which a `step` holds juveniles on its threshold.

No such history exists with the step at 0 or at 1, so its value is solved for. The equation is that
of `equilibria.sides`, and Powell's hybrid method solves it, with the juveniles settled under fixed
values of the steps at each trial.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from hostpara.numerics.integrator.engine import Engine, Floats, Role, Status
from hostpara.numerics.integrator.radau import LAST

_HELD = 1e-10  # relative margin: a sliding step drifts by as much


def settle_on_thresholds(engine: Engine, settle: Callable[[], int]) -> bool:
    """Call `settle` until each step agrees with its margin, and say whether that succeeded."""
    from scipy.optimize import root

    guards = engine.guards
    steps = np.flatnonzero(guards["role"] == Role.STEP.value)
    tracks = len(engine.tracks) - len(guards) + steps
    margins = len(engine.noise) - 2 * len(guards) + steps

    def residual(sides: Floats) -> Floats:
        values = np.clip(sides, 0, 1)
        engine.inputs[:, tracks], engine.tracks["nodes"][tracks] = values, values[:, None]
        if settle() != Status.ARRIVED:
            return np.full(len(steps), np.nan)
        margin, scale = engine.outputs[LAST, margins], engine.outputs[LAST, margins + len(guards)]
        return np.divide(margin, scale, np.ones(len(steps)), where=scale > 0) - (sides - values)

    if not len(steps):
        return False
    guards["role"][steps] = Role.LANDMARK.value  # which `settle` leaves as they are
    sides = root(residual, np.full(len(steps), 0.5), tol=_HELD).x
    held = bool(np.abs(residual(sides)).max() < _HELD)
    guards["role"][steps], guards["known"][steps] = Role.STEP.value, False
    # The run begins with each step on or off, and finds for itself that it slides.
    guards["on"][steps] = on = sides > 0.5
    engine.inputs[:, tracks], engine.tracks["nodes"][tracks] = on, on[:, None]
    engine.tracks["trend"][tracks, 0] = on
    return held
