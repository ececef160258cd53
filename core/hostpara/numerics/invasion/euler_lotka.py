"""The growth rates of many invaders at one equilibrium, from the Euler-Lotka equation.

An invader's gains are never negative, so its rightmost root is real: the rate at which its
discounted next-generation matrix has a spectral radius of 1. That radius falls as the rate rises.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from hostpara.describe.system import BoundSystem, System
from hostpara.numerics.emptying import emptying_rates
from hostpara.numerics.equilibria import Equilibrium
from hostpara.numerics.equilibria.characteristic import Characteristic
from hostpara.numerics.equilibria.layout import Cases
from hostpara.numerics.equilibria.linearising import linearise
from hostpara.numerics.equilibria.nearby import in_regime, variables_of
from hostpara.numerics.equilibria.spectra import NEUTRAL
from hostpara.numerics.invasion.exponents import Growth
from hostpara.numerics.invasion.invader import Invader
from hostpara.numerics.transforms import Floats, Indices

_SOLVED = 1e-14  # of the typical rate, so that differences between variants keep their digits
_MOST_STEPS = 200  # enough for bisection alone


@np.errstate(all="ignore")
def growth_at_rest(
    bound: BoundSystem, equilibrium: Equilibrium, invaders: Sequence[Invader]
) -> list[Growth]:
    """Each invader's growth rate. Those with the same equations are solved together."""
    groups: dict[System, dict[int, BoundSystem]] = {}
    for at, invader in enumerate(invaders):
        joined = in_regime(invader.joined_to(bound), equilibrium)
        groups.setdefault(joined.system, {})[at] = joined
    found: dict[int, Growth] = {}
    for group in groups.values():
        cases = Cases.of(list(group.values()))
        state = variables_of(cases, equilibrium)
        whole = linearise(cases, np.tile(state, (len(cases), 1)), np.arange(len(cases)))
        rare = np.isin(cases.layout.stages, invaders[next(iter(group))].names)
        rates, unreached = np.full((2, len(cases)), -math.inf)
        for block in whole.blocks():
            if rare[block.variables[0]]:
                root = _real_root(block)
                rates = np.maximum(rates, root)
                beyond = root - block.floor < NEUTRAL * whole.rate
                unreached = np.maximum(unreached, np.where(beyond, root, -math.inf))
        for row, (at, joined) in enumerate(group.items()):
            emptying = emptying_rates(joined, whole.loss[row] * whole.pace[row], whole.pace[row])
            rate = np.max([rates[row], *(emptying[name] for name in invaders[at].species)])
            doubt = "one of its rates is undefined." * math.isnan(rate)
            if rate == unreached[row] > -math.inf:
                doubt = "this is an upper bound, at the reach of a kernel's transform."
            found[at] = Growth(float(rate), NEUTRAL * float(whole.rate[row]), doubt)
    return [found[at] for at in range(len(invaders))]


def _real_root(block: Characteristic) -> Floats:
    """By the secant method on the logarithm of the radius, with bisection where it strays."""
    own = np.einsum("ijj->ij", block.direct)[:, : block.states]
    if block.size == block.states == 1:
        return own[:, 0]
    scale, rows = block.rate, np.arange(len(block))
    low = np.maximum(block.floor, own.max(axis=1, initial=-math.inf))
    high = np.full(len(block), math.inf)
    rate = np.where(low < -1e-3 * scale, 0.0, low + scale)
    before, height_before = np.full((2, len(block)), math.nan)
    root = np.full(len(block), math.nan)
    for _ in range(_MOST_STEPS):
        here, unit = rate[rows], scale[rows]
        height = _log_radius(block, here, rows)
        low[rows], high[rows] = (
            np.where(height > 0, here, low[rows]),
            np.where(height > 0, high[rows], here),
        )
        slope = (height - height_before[rows]) / (here - before[rows])
        secant = here - height / np.where(np.isnan(before[rows]), -1 / unit, slope)
        stride = np.sign(height) * (np.abs(here) + unit)
        middle = (low[rows] + high[rows]) / 2
        # Without a bracket no step is longer than a stride, for transforms overflow far left.
        inside = (
            (low[rows] < secant) & (secant < high[rows]) & (np.abs(secant - here) < abs(stride))
        )
        close = _SOLVED * (unit + np.abs(here))
        solved = (np.abs(height) < _SOLVED / 10) | (high[rows] - low[rows] < close)
        solved |= inside & (np.abs(secant - here) < close)
        root[rows[solved]] = here[solved]
        barren = (height == -math.inf) & (here <= 0)  # it leaves no descendants at all
        root[rows[barren]] = low[rows[barren]]
        before[rows], height_before[rows] = here, height
        fallback = here + np.clip(np.nan_to_num(middle - here), -abs(stride), abs(stride))
        rate[rows] = np.where(inside, secant, fallback)
        rows = rows[~(solved | barren | np.isnan(height))]
        if not len(rows):
            break
    return root


def _log_radius(block: Characteristic, rate: Floats, rows: Indices) -> Floats:
    matrix = block.matrix(rate, rows).real
    turnover = np.ones(matrix.shape[:2])
    turnover[:, : block.states] = np.einsum("ijj->ij", matrix)[:, : block.states]
    generation = np.eye(block.size) - matrix / turnover[:, :, None]
    finite = np.isfinite(generation.sum(axis=(1, 2)))
    radius = np.abs(np.linalg.eigvals(np.where(finite[:, None, None], generation, 0))).max(axis=1)
    return np.where(finite, np.log(radius), math.nan)
