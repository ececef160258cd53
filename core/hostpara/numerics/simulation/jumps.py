"""The jumps in a passage's history, where their ages differ from one run to the next.

An event at a threshold comes earlier in one run than in another, and so do the jumps that it leaves
in the inflow, loss and pace. On fixed steps a history does not depend smoothly on the age of such a
jump. So the ages are coordinates of their own, and the steps between two jumps stretch to fit.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from hostpara.numerics.integrator.engine import Floats
from hostpara.numerics.integrator.radau import LAST
from hostpara.numerics.simulation.pasts import Past

# A rate that changes by a smaller share counts as continuous. The finite differences of the return
# map leave small steps in a history, which must not be taken for jumps.
_LEAST_JUMP = 1e-3
# The share of its length that an interval keeps when two jumps would change places.
_SQUEEZED = 1e-3


class Jumps(NamedTuple):
    """The `ages` of a history's jumps, youngest first, and the `sizes` by which each is known.

    Those are the relative changes in the inflow, loss and pace, and 1 if there is a pulse.
    """

    ages: Floats
    sizes: Floats


def jumps_of(past: Past) -> Jumps:
    ages, (start, end) = past.edges[1:-1], polynomial.polyvander([-1.0, 1.0], LAST)
    after, before = past.rates[:-1] @ start, past.rates[1:] @ end
    changes = (after - before) / (np.maximum(np.abs(after), np.abs(before)) + np.finfo(float).tiny)
    pulsed = np.isin(ages, past.pulses[:, 0])
    jumping = pulsed | (past.abrupt[:-1] & (np.abs(changes) > _LEAST_JUMP).any(axis=1))
    return Jumps(ages[jumping], np.column_stack([changes, pulsed])[jumping])


def matching_ages(past: Past, other: Past) -> Floats:
    """The age in another history of each of this one's jumps.

    Two jumps match if each is the other's nearest in age and size, once the shift of the younger
    ones is allowed for. A jump with no match moves with its neighbours.
    """
    own, theirs, span = jumps_of(past), jumps_of(other), past.edges[-1]
    unlike = np.linalg.norm(own.sizes[:, None] - theirs.sizes, axis=2)
    matched, found = [0.0], [0.0]
    for at, age in enumerate(own.ages):
        shift = found[-1] - matched[-1]
        costs = unlike[at:] + np.abs(own.ages[at:, None] + shift - theirs.ages) / span
        costs[:, (theirs.ages <= found[-1]) | (theirs.ages >= span)] = np.inf
        if np.isfinite(costs).any() and np.argmin(costs[:, best := np.argmin(costs[0])]) == 0:
            matched.append(age)
            found.append(theirs.ages[best])
    return np.interp(own.ages, [*matched, span], [*found, span])


def with_jumps_at(past: Past, ages: Floats) -> Past:
    """The same steps and pulses, stretched so that the jumps have these ages."""
    if not len(ages):
        return past
    old = np.concatenate([[0], jumps_of(past).ages, past.edges[-1:]])
    new = np.concatenate([[0], ages, past.edges[-1:]])
    if (np.diff(new) <= 0).any():
        new = np.append(0, np.cumsum(np.maximum(np.diff(new), _SQUEEZED * np.diff(old))))
        new *= old[-1] / new[-1]
    pulses = np.column_stack([np.interp(past.pulses[:, 0], old, new), past.pulses[:, 1:]])
    return past._replace(edges=np.interp(past.edges, old, new), pulses=pulses)
