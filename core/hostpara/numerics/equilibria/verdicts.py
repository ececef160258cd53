"""Stability for many equilibria at once, by counting roots without finding them."""

from __future__ import annotations

import numpy as np

from hostpara.numerics.equilibria.characteristic import Characteristic
from hostpara.numerics.equilibria.counting import UNKNOWN, count_right_of
from hostpara.numerics.equilibria.spectra import NEUTRAL, growth_rates
from hostpara.numerics.transforms import Floats, Indices, Numbers

#: In rising order, so that the greatest over the blocks is the verdict on the whole.
VERDICTS = np.array(["stable", "neutral", "undetermined", "unstable"])
STABLE, ON_AXIS, UNDETERMINED, UNSTABLE = range(4)

#: A scaled determinant below this has no sign that can be trusted.
NOISE = 1e-12


def real_test(block: Characteristic, at: float, rate: Floats | float) -> Floats:
    """The determinant at a real `at`, free of units: it changes sign when a root passes there."""
    if block.size == 1 and block.states:
        return np.clip((at - block.direct[:, 0, 0]) / rate, -1e6, 1e6)
    return block.determinant(np.full(len(block), float(at))) / rate**block.states


def all_eigenvalues(block: Characteristic) -> Numbers:
    """The roots of a block that has no passage; NaN where its matrix is not finite."""
    if block.size == 1:
        return block.direct[:, 0].astype(complex)
    finite = np.isfinite(block.direct.sum(axis=(1, 2)))
    values = np.linalg.eigvals(np.where(finite[:, None, None], block.direct, 0)).astype(complex)
    return np.where(finite[:, None], values, np.nan)


def count_beyond(block: Characteristic, line: Floats, discrete: bool) -> Indices:
    """How many modes grow faster than `line`, or `UNKNOWN`."""
    if block.states < block.size:
        return count_right_of(block, line).inside
    rates = growth_rates(all_eigenvalues(block), discrete)
    return np.where(np.isnan(rates).any(axis=1), UNKNOWN, (rates > line[:, None]).sum(axis=1))


def judge(whole: Characteristic, blocks: list[Characteristic], discrete: bool) -> Indices:
    """The verdict on each equilibrium. Cheap tests go first, and one unstable block is enough."""
    verdict, tolerance = np.full(len(whole), STABLE), NEUTRAL * whole.rate
    for block in blocks:
        if block.states < block.size:
            verdict[block.determinant(tolerance) < 0] = UNSTABLE
    for block in blocks:
        rows = np.flatnonzero(verdict != UNSTABLE)
        if len(rows):
            rows = rows[count_beyond(block.take(rows), -tolerance[rows], discrete) != 0]
        if len(rows):
            count = count_beyond(block.take(rows), tolerance[rows], discrete)
            own = np.select([count > 0, count == 0], [UNSTABLE, ON_AXIS], UNDETERMINED)
            verdict[rows] = np.maximum(verdict[rows], own)
    return verdict
