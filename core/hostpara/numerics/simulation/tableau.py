"""Dormand and Prince's Runge-Kutta pair of order 8, with its dense output of order 7."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Polynomial, legendre
from scipy.integrate import DOP853

from hostpara.numerics.simulation.engine import COHORTS, SLOPES, STAGES, TERMS

END = 12  # the stage at the end of the step

ERROR_5, ERROR_3 = (np.pad(row, (0, SLOPES - END - 1)) for row in (DOP853.E5, DOP853.E3))


def _dense_weights() -> np.ndarray:
    first, last, whole = np.eye(SLOPES)[0], np.eye(SLOPES)[END], np.pad(DOP853.B, (0, SLOPES - END))
    rows = [whole, first - whole, 2 * whole - first - last, *DOP853.D]
    ahead, behind = Polynomial([0, 1]), Polynomial([1, -1])
    shapes = [ahead ** (n // 2 + 1) * behind ** ((n + 1) // 2) for n in range(len(rows))]
    return np.array([np.pad(s.coef, (0, TERMS - len(s.coef))) for s in shapes]).T @ np.array(rows)


#: The weights of the slopes in each power of the share of the step.
DENSE = np.ascontiguousarray(_dense_weights())

# The derivative of the dense output would amplify noise from one delay to the next. An inflow is
# interpolated instead, from the stages that are accurate in themselves and three more between them.
_SAMPLED = np.array([0.4, 0.6, 0.93])

#: Stage s is at the share NODES[s] of the step, and weighs the earlier slopes by WEIGHTS[s].
NODES = np.concatenate([DOP853.C, [1.0], DOP853.C_EXTRA, _SAMPLED])
WEIGHTS = np.zeros((STAGES, SLOPES))
WEIGHTS[:END, :END], WEIGHTS[END, :END] = DOP853.A, DOP853.B
WEIGHTS[END + 1 : SLOPES] = DOP853.A_EXTRA
WEIGHTS[SLOPES:] = np.vander(_SAMPLED, TERMS, increasing=True) @ DENSE

#: An inflow's coefficients from its changes since the start of the step, at the stages from END.
FROM_SAMPLES = np.linalg.inv(np.vander(NODES[END:], TERMS, increasing=True)[:, 1:])


def _gauss(count: int) -> np.ndarray:
    points, weights = legendre.leggauss(count)
    return np.array([(1 + points) / 2, weights / 2])


#: Points and weights between 0 and 1.
GAUSS, COHORT_GAUSS = _gauss(10), _gauss(COHORTS)

#: A polynomial's coefficients from its values at SAMPLES.
SAMPLES = (1 - np.cos(np.pi * np.arange(TERMS) / (TERMS - 1))) / 2
INTERPOLATE = np.linalg.inv(np.vander(SAMPLES, increasing=True))
