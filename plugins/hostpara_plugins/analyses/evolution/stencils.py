"""Derivatives of fitness from five evenly spaced mutants, on the smooth side of any kink or jump.

The mutants lie around the resident, unless their third differences show that fitness is not smooth
there. Then the smoothest five that include the resident are taken, as in essentially
non-oscillatory (ENO) interpolation. A resident that is at a kink has one stencil for each side.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hostpara import numerics

if TYPE_CHECKING:
    from hostpara.numerics import Growth

POINTS = 5
_THIRD_WEIGHTS = 8  # the sum of the sizes of a third difference's weights: 1, 3, 3, 1
# Where fitness is smooth, a third difference is below a second by about the relative spacing, 0.01.
_SUSPECT = 0.05
_SMOOTHER = 10  # times; a smaller gain is not worth the lesser accuracy of an uneven stencil
_AT_KINK = 1e-4  # of the spacing: a resident this near to a kink counts as being at it


class Stencil(NamedTuple):
    """The fitness of mutants at whole `offsets` from the resident, in units of the `spacing`."""

    offsets: NDArray[np.intp]
    spacing: float
    rates: NDArray[np.float64]
    errors: NDArray[np.float64]

    @property
    def noise(self) -> float:
        """What the errors of the rates can add to a third difference."""
        return _THIRD_WEIGHTS * float(self.errors.max())

    @property
    def roughness(self) -> float:
        """The larger third difference. A kink can make one of the two vanish, but not both."""
        if not np.isfinite([self.rates, self.errors]).all():
            return math.inf
        return float(np.abs(np.diff(self.rates, 3)).max())

    def derivative(self, order: int) -> Growth:
        """That of the polynomial through the mutants, at the resident."""
        if self.roughness == math.inf:
            return numerics.Growth(math.nan, math.nan)
        weights = np.linalg.inv(np.vander(self.offsets, increasing=True))[order]
        weights *= math.factorial(order) / self.spacing**order
        change = self.rates - self.rates[self.offsets == 0]
        return numerics.Growth(
            float(weights @ change), float(np.linalg.norm(weights * self.errors))
        )


class Stencils:
    """Those around one resident. `fitness` takes offsets, of which only those `allowed` exist."""

    def __init__(
        self,
        fitness: Callable[[Sequence[int]], list[Growth]],
        allowed: Sequence[int],
        spacing: float,
    ) -> None:
        self._fitness, self._spacing = fitness, spacing
        self._firsts = [k for k in range(1 - POINTS, 1) if {k, k + POINTS - 1} <= {*allowed}]
        self._known: dict[int, Growth] = {}

    def smooth(self) -> list[Stencil]:
        """The one to differentiate; or, at a kink, those to its left and right."""
        central = self._from(min(self._firsts, key=lambda first: abs(first + POINTS // 2)))
        if central.roughness < math.inf:
            bending = np.abs(np.diff(central.rates, 2)).max()
            if central.roughness <= _SUSPECT * bending + central.noise:
                return [central]
            sides = self.sides()
            if sides and all(s.roughness <= _AT_KINK * central.roughness + s.noise for s in sides):
                return sides
        best = min(map(self._from, self._firsts), key=lambda stencil: stencil.roughness)
        return [best if _SMOOTHER * best.roughness < central.roughness else central]

    def sides(self) -> list[Stencil]:
        """The two that end at the resident, if the range has room for both."""
        firsts = (1 - POINTS, 0)
        return [*map(self._from, firsts)] if {*firsts} <= {*self._firsts} else []

    def _from(self, first: int) -> Stencil:
        offsets = range(first, first + POINTS)
        if new := [offset for offset in offsets if offset not in self._known]:
            self._known.update(zip(new, self._fitness(new), strict=True))
        rates, errors = np.array([self._known[offset][:2] for offset in offsets]).T
        return Stencil(np.array(offsets), self._spacing, rates, errors)
