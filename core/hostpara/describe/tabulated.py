"""Any other kernel, as a piecewise polynomial density that is right to about 1e-13 in mass."""

from __future__ import annotations

import functools
import math
from typing import Any

import attrs
import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

Floats = NDArray[np.float64]

TERMS = 16  # of the Legendre series on each panel
# Up to this |s| times half a panel's width, 32 Gauss points integrate exp(-s x) to round-off.
# Above it, integration by parts is exact and its terms fall.
_GAUSS_LIMIT = 18.0
# Cutting the tail changes the transform by less than 1e-10 while exp(-s x) stays below e^14.
_TRUSTED_GROWTH = 14.0
_BULK = 0.8  # a mean that is longer than this share of the durations is not typical of them


@attrs.frozen(eq=False)
class Tabulated:
    """A density given by Legendre coefficients (a row for each panel) between `edges`.

    `truncated` says that the true density goes on, with negligible mass, past the last edge.
    Judged by its tail, it has moments up to the order `finite_moments`. The table has them all.
    """

    edges: Floats
    coefficients: Floats
    truncated: bool = False
    finite_moments: float = math.inf

    @property
    def abscissa(self) -> float:
        """An unknown tail may be heavier than any exponential."""
        return 0.0 if self.truncated else -math.inf

    @property
    def reach(self) -> float:
        """`laplace` can be trusted where the real part of `s` exceeds this."""
        return -_TRUSTED_GROWTH / float(self.edges[-1]) if self.truncated else -math.inf

    @property
    def typical(self) -> float:
        """A duration that sets the scale of time: the mean, unless a heavy tail inflates it."""
        return min(self.moment(1), self.rough_quantile(_BULK))

    @property
    def variance(self) -> float:
        nodes, masses = self.quadrature
        return float(np.sum(masses * (nodes - self.moment(1)) ** 2))

    @functools.cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """Durations and their masses, a row for each panel, that integrate smooth functions."""
        points, weights = gauss_rule(2 * TERMS)
        half = np.diff(self.edges)[:, None] / 2
        values = legendre.legval(points, self.coefficients.T)
        return self.edges[:-1, None] + half * (1 + points), values * weights * half

    @functools.cached_property
    def weighted(self) -> Tabulated:
        """The table of `x w(x)`, whose transform is minus the derivative of this one's."""
        half = np.diff(self.edges)[:, None] / 2
        padded = np.pad(self.coefficients, ((0, 0), (0, 1)))
        raised = np.array([_times_x(row) for row in self.coefficients])
        centres = self.edges[:-1, None] + half
        return Tabulated(self.edges, centres * padded + half * raised, self.truncated)

    def moment(self, order: int) -> float:
        nodes, masses = self.quadrature
        return float(np.sum(masses * nodes**order))

    def rough_quantile(self, share: float) -> float:
        """The node of the quadrature by which about this share have left."""
        nodes, masses = self.quadrature
        return float(nodes.flat[np.searchsorted(np.cumsum(masses), share)])

    def scaled(self, factor: float) -> Tabulated:
        """The same distribution with every duration multiplied by `factor`."""
        return attrs.evolve(
            self, edges=self.edges * factor, coefficients=self.coefficients / factor
        )

    def density(self, duration: Floats) -> Floats:
        panel, local = self._locate(duration)
        values = legendre.legval(local, np.moveaxis(self.coefficients[panel], -1, 0), tensor=False)
        inside = (duration >= self.edges[0]) & (duration <= self.edges[-1])
        return np.where(inside, np.maximum(values, 0), 0.0)

    def survival(self, duration: Floats) -> Floats:
        panel, local = self._locate(duration)
        widths = np.diff(self.edges)
        masses = self.coefficients[:, 0] * widths
        later = np.append(np.cumsum(masses[::-1])[::-1][1:], 0.0)
        rest = -legendre.legint(self.coefficients, lbnd=1, axis=1) * widths[:, None] / 2
        within = legendre.legval(local, np.moveaxis(rest[panel], -1, 0), tensor=False)
        return np.clip(later[panel] + within, 0, 1)

    def laplace(self, s: NDArray[Any]) -> NDArray[Any]:
        """The exact transform of the table, at a cost that does not grow with the frequency."""
        flat = np.ravel(s)
        chunks = np.array_split(flat, 1 + flat.size * len(self.edges) // 40_000)
        return np.concatenate([self._laplace(chunk) for chunk in chunks]).reshape(np.shape(s))

    def _laplace(self, s: NDArray[Any]) -> NDArray[Any]:
        nodes, masses = self.quadrature
        z = s[:, None] * (np.diff(self.edges) / 2)
        parts = np.zeros(z.shape, dtype=z.dtype)
        gentle = np.abs(z) <= _GAUSS_LIMIT
        at, panel = np.nonzero(gentle)
        parts[gentle] = np.einsum("ij,ij->i", np.exp(-s[at, None] * nodes[panel]), masses[panel])
        at, panel = np.nonzero(~gentle)
        if at.size:
            left, right = self._end_derivatives
            powers = np.cumprod(np.repeat(1 / z[~gentle][:, None], left.shape[1], axis=1), axis=1)
            entering = np.exp(-s[at] * self.edges[panel]) * np.sum(left[panel] * powers, axis=1)
            leaving = np.exp(-s[at] * self.edges[panel + 1]) * np.sum(right[panel] * powers, axis=1)
            parts[~gentle] = entering - leaving
        return parts.sum(axis=1)

    @functools.cached_property
    def _end_derivatives(self) -> tuple[Floats, Floats]:
        series = self.coefficients.T * np.diff(self.edges) / 2
        derivatives = [legendre.legder(series, order) for order in range(len(series))]
        left, right = (np.array([legendre.legval(x, d) for d in derivatives]).T for x in (-1, 1))
        return left, right

    def _locate(self, duration: Floats) -> tuple[NDArray[np.intp], Floats]:
        panel = np.clip(np.searchsorted(self.edges, duration) - 1, 0, len(self.edges) - 2)
        low, high = self.edges[panel], self.edges[panel + 1]
        return panel, np.clip(2 * (duration - low) / (high - low) - 1, -1, 1)


def _times_x(series: Floats) -> Floats:
    raised = legendre.legmulx(series)
    return np.pad(raised, (0, len(series) + 1 - len(raised)))


@functools.cache
def gauss_rule(count: int) -> tuple[Floats, Floats]:
    return legendre.leggauss(count)
