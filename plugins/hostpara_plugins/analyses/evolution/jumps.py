"""Jumps in fitness, as where a mutant's trait passes a threshold, located by bisection.

The fourth difference of five mutants across an interval is one to three times any jump within it,
however short the interval. As the interval is halved, it falls 16-fold where fitness is smooth.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from hostpara.numerics import Growth

_FOURTH_WEIGHTS = 16  # the sum of the sizes of a fourth difference's weights
_SMOOTH_FALL = 6  # in one halving; at a jump the difference falls at most threefold
_STEEPEST = 100  # times the mean slope: what a kink could add across the last interval


def jump_between(
    fitness: Callable[[Sequence[float]], list[Growth]], low: float, high: float, tolerance: float
) -> tuple[float, float] | None:
    """Two values, within the `tolerance` of each other, on either side of the largest jump."""
    values = np.linspace(low, high, 5)
    rates, errors = np.array([growth[:2] for growth in fitness(values.tolist())]).T
    finite = np.isfinite(rates)
    if not finite.any():
        return None
    # A mutant with no offspring at all may have a fitness of minus infinity.
    floor = -math.inf if finite.all() else -2 * (np.abs(rates[finite]).max() or 1.0)
    rates, noise = np.maximum(rates, floor), _FOURTH_WEIGHTS * errors[finite].max()
    slope, rough = np.ptp(rates) / (high - low), abs(np.diff(rates, 4)[0])
    while rough > noise and values[-1] - values[0] > max(tolerance, 8 * math.ulp(values[-1])):
        middles = (values[1:] + values[:-1]) / 2
        between = np.maximum([growth.rate for growth in fitness(middles.tolist())], floor)
        gaps = np.arange(1, 5)
        values, rates = np.insert(values, gaps, middles), np.insert(rates, gaps, between)
        left, right = np.abs(np.diff(rates, 4))[[0, -1]]
        half = slice(0, 5) if left > right else slice(4, 9)
        if not _SMOOTH_FALL * max(left, right) > rough:
            return None
        values, rates, rough = values[half], rates[half], max(left, right)
    width = values[-1] - values[0]
    is_jump = rough > noise and abs(rates[-1] - rates[0]) > noise + _STEEPEST * slope * width
    return (float(values[0]), float(values[-1])) if is_jump else None
