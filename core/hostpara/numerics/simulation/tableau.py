"""Dormand and Prince's Runge-Kutta pair of order 8, with its dense output of order 7."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import Polynomial, legendre
from scipy.integrate import DOP853

from hostpara.numerics.simulation.engine import LANES, MOMENTS, SLOPES, STAGES, TERMS

END = 12  # the stage at the end of the step
LATE = 5  # the dense output gives no weight to the stages between the first and this one

_ERROR_5, _ERROR_3 = (np.pad(row, (0, SLOPES - END - 1)) for row in (DOP853.E5, DOP853.E3))


def _dense_weights() -> np.ndarray:
    first, last, whole = np.eye(SLOPES)[0], np.eye(SLOPES)[END], np.pad(DOP853.B, (0, SLOPES - END))
    rows = [whole, first - whole, 2 * whole - first - last, *DOP853.D]
    ahead, behind = Polynomial([0, 1]), Polynomial([1, -1])
    shapes = [ahead ** (n // 2 + 1) * behind ** ((n + 1) // 2) for n in range(len(rows))]
    return np.array(rows).T @ np.array([np.pad(s.coef, (0, TERMS - len(s.coef))) for s in shapes])


#: What each stage's slope adds to each power of the share of the step.
DENSE = _dense_weights()

# The derivative of the dense output would amplify noise from one delay to the next. An inflow is
# interpolated instead, from the stages that are accurate in themselves and three more between them.
# Two of those fall on moments that the step visits anyway; one near the end keeps noise down.
_SAMPLED = np.array([DOP853.C[5], DOP853.C[9], 0.96])

#: Stage s is at the share NODES[s] of the step, and weighs the earlier slopes by WEIGHTS[s].
NODES = np.concatenate([DOP853.C, [1.0], DOP853.C_EXTRA, _SAMPLED])
WEIGHTS = np.zeros((STAGES, SLOPES))
WEIGHTS[:END, :END], WEIGHTS[END, :END] = DOP853.A, DOP853.B
WEIGHTS[END + 1 : SLOPES] = DOP853.A_EXTRA
WEIGHTS[SLOPES:] = np.vander(_SAMPLED, TERMS, increasing=True) @ DENSE.T

#: The weights for the step's result, its errors of order 5 and 3, and its dense output's top term.
OUTCOMES = np.array([WEIGHTS[END], _ERROR_5, _ERROR_3, DENSE[:, -1]])
RESULT, FIFTH, THIRD, TOP = range(4)

#: The moments of the step in order, as shares of it; and each stage's place among them.
SHARES = np.unique(NODES)
MOMENT = np.append(np.searchsorted(SHARES, NODES), MOMENTS)

#: What each power adds to a polynomial's mean over the step, and to its slope at the end.
MEANS, POWERS = 1 / np.arange(1.0, TERMS + 1), np.arange(float(TERMS))


def _inflow_terms() -> np.ndarray:
    terms = np.zeros((STAGES, TERMS))
    terms[END:, 1:] = np.linalg.inv(np.vander(NODES[END:], TERMS, increasing=True)[:, 1:]).T
    # A parabola is added, so that the history holds just as many as the step let in. Otherwise the
    # small difference makes cycles drift in phase.
    missing = np.pad(DOP853.B, (0, STAGES - END)) - terms @ MEANS
    terms[:, 1:3] += np.outer(missing, [6, -6])
    return terms


#: What an inflow's change since the start of the step, at each stage, adds to each power.
INFLOW_TERMS = _inflow_terms()

#: Gauss's points between 0 and 1, and their weights.
GAUSS = np.array(legendre.leggauss(LANES)) / 2 + [[0.5], [0]]

#: What a polynomial's value at each of SAMPLES adds to each power.
SAMPLES = (1 - np.cos(np.pi * np.arange(TERMS) / (TERMS - 1))) / 2
INTERPOLATE = np.ascontiguousarray(np.linalg.inv(np.vander(SAMPLES, increasing=True)).T)

#: The polynomials 1 and x.
CONSTANT, LINEAR = np.eye(TERMS)[:2]

#: What each power adds to each coefficient about the end of the step.
ABOUT_END = np.array(
    [np.pad((Polynomial([1, 1]) ** n).coef, (0, TERMS - 1 - n)) for n in range(TERMS)]
)
