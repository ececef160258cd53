"""The linearisation at an equilibrium that holds a threshold, by Utkin's equivalent control.

A held side s takes whatever value keeps its margin m at zero. The margin is differentiated in time
until s appears, r times in all, and the linear equation

    (d/dt + κ₁) ... (d/dt + κᵣ) m = 0

is solved for s. Putting that into the Jacobian leaves an ordinary characteristic matrix. Its roots
are those of the motion along the threshold, together with each -κ, which `true_roots` takes out.

Whether a run returns to the threshold is a separate question, about motion that is infinitely fast.
It is answered for a step replaced by an ever steeper ramp. If r is 0 or 1, the side must push its
margin back towards zero. If r is 2, the swings across the threshold must also be damped. After a
longer lag, or a true delay, they never die away. The answer is stored as the side's own root, so
that a count of unstable roots includes it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from hostpara.numerics.equilibria.characteristic import Characteristic
from hostpara.numerics.transforms import Floats, Indices, Numbers

_HIGHEST_ORDER = 2
_CANCELS = 1e-9  # a sum below this share of its terms is zero, at the accuracy of an equilibrium
_SAME_ROOT = 1e-6  # relative; located roots are far more accurate
# Multiples of the model's fastest rate, at which only the leading terms of a response are left.
_FAST = np.geomspace(1e3, 1e4, 64)


def _decays(rate: float) -> Iterator[float]:
    """The values of κ. They differ, and are irrational so that no true root is among them."""
    return (rate * math.sqrt(number + 1 / math.pi) for number in itertools.count(2))


def true_roots(roots: Numbers, rate: float, sides: int) -> Numbers:
    """The roots without each -κ, and with infinity for a threshold to which runs do not return."""
    if not sides:
        return roots
    decays = np.fromiter(_decays(rate), float, 1 + _HIGHEST_ORDER * sides)
    roots = np.where(roots == decays[0], math.inf, roots)
    return roots[(np.abs(roots[:, None] + decays) > _SAME_ROOT * decays).all(axis=1)]


def eliminate_sides(
    whole: Characteristic, changes: Floats, variables: Floats, sides: Indices
) -> None:
    """Change the matrices in place, so that no variable depends on a side.

    `changes` is the Jacobian of the variables' rates of change, scaled as the matrices are.
    """
    own = np.outer(-next(_decays(1.0)) * whole.rate, np.ones(len(sides)))
    matrices = whole.direct, whole.by_inflow, whole.by_loss
    acting = np.any([(matrix[:, :, sides] != 0).any(axis=1) for matrix in matrices], axis=0)
    held = acting & (variables[:, sides] > 1) & (variables[:, sides] < math.e)
    for row in np.flatnonzero(held.any(axis=1)):
        one = whole.take(np.array([row]))
        returns = _hold(one, changes[row], sides[held[row]], variables[row] != 0)
        own[row, held[row].argmax()] *= math.nan if returns is None else 1 if returns else -1
        for matrix, closed in zip(matrices, (one.direct, one.by_inflow, one.by_loss), strict=True):
            matrix[row] = closed[0]
    for matrix in matrices:
        matrix[:, :, sides] = 0
    whole.direct[:, sides] = 0
    whole.direct[:, sides, sides] = own


def _hold(one: Characteristic, changes: Floats, held: Indices, present: np.ndarray) -> bool | None:
    """Put in the equivalent control. Returns whether runs return to the threshold, if known."""
    direct, by_inflow, by_loss = one.direct[0], one.by_inflow[0], one.by_loss[0]
    instant = _pass_through(one, changes, held)
    decays = itertools.islice(_decays(float(one.rate[0])), 1, None)
    laws = [_law(one, direct[side], changes, held, instant, decays) for side in held]
    control, orders = map(np.array, zip(*laws, strict=True))
    gains = control[:, held]
    solvable = np.isfinite(control).all() and np.linalg.matrix_rank(gains) == len(held)
    prompt = solvable and orders.max() <= 1
    returns: bool | None
    if prompt:
        returns = bool((np.linalg.eigvals(_row_scaled(gains)).real < 0).all())
    else:
        returns = _swings_die_away(one, changes, held, present)
    if prompt or (solvable and returns):
        feedback = -np.linalg.solve(gains, control)
        for matrix in (direct, by_inflow, by_loss):
            matrix += matrix[:, held] @ feedback
        return returns
    # There is no motion along the threshold to speak of, so only the invaders keep their roots.
    rows = np.append(np.arange(len(one.passage)), one.carried[0]) + one.states
    direct[present] = by_inflow[present[rows]] = by_loss[present[rows]] = 0
    states = np.flatnonzero(present[: one.states])
    direct[states, states] = -next(_decays(float(one.rate[0])))
    return False if returns is False else None


def _pass_through(one: Characteristic, changes: Floats, held: Indices) -> Indices:
    """Let a side that moves an outflow at once act directly on whatever that outflow supplies.

    It may do so through a pace, or through a stage of no duration. Returns those stages' variables.
    """
    direct, by_inflow, states = one.direct[0], one.by_inflow[0], one.states
    instant = np.flatnonzero(one.kernels.mean[0, one.passage] == 0)
    passing = np.setdiff1d(instant[one.is_outflow[instant]], one.carried[0])
    direct[states + passing] += by_inflow[passing]
    by_inflow[passing] = 0
    for _ in one.passage:
        moved = direct[states:, held]
        if not len(outputs := np.flatnonzero(moved.any(axis=1))):
            break
        direct[states:, held] = 0
        for matrix in (direct, by_inflow, one.by_loss[0], changes):
            matrix[:, held] += _product(matrix[:, states + outputs], moved[outputs])
    return states + instant


def _law(
    one: Characteristic,
    margin: Floats,
    changes: Floats,
    held: Indices,
    instant: Indices,
    decays: Iterator[float],
) -> tuple[Floats, int]:
    """The first derivative of a margin in which a held side appears, and its order; or else NaN."""
    outflows, passed = one.states + np.flatnonzero(one.is_outflow), np.eye(one.size)
    passed[instant] = one.direct[0, instant]
    law = margin
    for order in range(_HIGHEST_ORDER + 1):
        for _ in instant:
            law = _product(law, passed)
        if law[held].any():
            return law, order
        if law[outflows].any():  # its rate of change depends on the past
            break
        law = _product(law, changes + next(decays) * np.eye(one.size))
    return law * math.nan, order


def _swings_die_away(
    one: Characteristic, changes: Floats, held: Indices, present: np.ndarray
) -> bool | None:
    """Nyquist's criterion for an infinite gain, from the fast response of margins to sides.

    The feedback must be negative and lag by less than half a turn, so it may fall no faster than
    the square of the frequency. At exactly half a turn the swings are neutral, and None is given.
    """
    fastest = max(one.rate[0], np.abs(np.diagonal(changes)[present]).max())
    growth = fastest * np.append(_FAST[[0, -1]], 1j * _FAST)
    others = np.setdiff1d(np.flatnonzero(present), held)
    matrix = one.matrix(growth)
    if not np.isfinite(matrix[:, present][:, :, present]).all():
        return None
    carried = np.linalg.solve(matrix[:, others[:, None], others], matrix[:, others[:, None], held])
    margins = one.direct[0, held]
    feedback = margins[:, others] @ carried - margins[:, held]
    slow, fast = np.abs(feedback[:2]).max(axis=2)
    if not (np.log10(slow / fast) < _HIGHEST_ORDER + 0.5).all():
        return False
    values = np.linalg.eigvals(_row_scaled(feedback))
    lag = -np.angle(values[2:])
    if (values[:2].real <= 0).any():
        return False
    if (np.abs(lag) > math.pi - _CANCELS).all():
        return None
    return bool((lag > -math.pi / 2).all())


def _row_scaled(matrix: Numbers) -> Numbers:
    return matrix / np.abs(matrix).max(axis=-1, keepdims=True)


def _product(first: Floats, second: Floats) -> Floats:
    """A matrix product without round-off's traces, or absent species' infinite effects per head."""
    first, second = (np.where(np.isfinite(part), part, 0) for part in (first, second))
    product = first @ second
    return np.where(np.abs(product) > _CANCELS * (np.abs(first) @ np.abs(second)), product, 0)
