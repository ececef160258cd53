"""Any other kernel, as a piecewise polynomial density that is right to about 1e-13 in mass."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from hostpara.errors import InputError

Floats = NDArray[np.float64]
Function = Callable[[Floats], Floats]

_TERMS = 16
_MASS_TOLERANCE = 3e-15  # of each panel; about where round-off in the coefficients begins
_TAIL_MASS = 1e-17
# A density may be infinite at an end of its support. Panels halve towards it until they are this
# small a part of the spread; the last one then holds the right mass, spread evenly.
_NARROWEST = 1e-10
_MOST_PANELS = 2000
# Up to this |s| times half a panel's width, 32 Gauss points integrate exp(-s x) to round-off.
# Above it, integration by parts is exact and its terms fall.
_GAUSS_LIMIT = 18.0
# Cutting the tail changes the transform by less than 1e-10 while exp(-s x) stays below e^14.
_TRUSTED_GROWTH = 14.0


@attrs.frozen(eq=False)
class Tabulated:
    """A density given by Legendre coefficients (a row for each panel) between `edges`.

    `truncated` says that the true density goes on, with negligible mass, past the last edge.
    """

    edges: Floats
    coefficients: Floats
    truncated: bool = False

    @property
    def abscissa(self) -> float:
        """An unknown tail may be heavier than any exponential."""
        return 0.0 if self.truncated else -math.inf

    @property
    def reach(self) -> float:
        """`laplace` can be trusted where the real part of `s` exceeds this."""
        return -_TRUSTED_GROWTH / float(self.edges[-1]) if self.truncated else -math.inf

    @property
    def variance(self) -> float:
        nodes, masses = self.quadrature
        return float(np.sum(masses * (nodes - self.moment(1)) ** 2))

    @functools.cached_property
    def quadrature(self) -> tuple[Floats, Floats]:
        """Durations and their masses, a row for each panel, that integrate smooth functions."""
        points, weights = gauss_rule(2 * _TERMS)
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

    def scaled(self, factor: float) -> Tabulated:
        """The same distribution with every duration multiplied by `factor`."""
        return Tabulated(self.edges * factor, self.coefficients / factor, self.truncated)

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


def tabulate(
    density: Function | None, distribution: Function | None, support: tuple[float, float]
) -> Tabulated:
    """Bisect panels until a polynomial fits each. One of the two functions is enough."""
    with np.errstate(all="ignore"):
        edges, spread = _first_edges(density, distribution, support)
        panels = np.column_stack([edges[:-1], edges[1:]])
        kept, rows = [], []
        while len(panels):
            series, error = _fit(panels, density, distribution)
            widths = panels[:, 1] - panels[:, 0]
            at_end = (panels[:, 0] == edges[0]) | (panels[:, 1] == edges[-1])
            floor = np.maximum(at_end * _NARROWEST * spread, 1e-13 * panels[:, 1])
            good = error <= _MASS_TOLERANCE
            series[~good, 1:] = 0
            series[~good & at_end, 0] = np.nan
            done = good | (widths <= floor)
            kept.append(panels[done])
            rows.append(series[done])
            low, high = panels[~done].T
            middle = (low + high) / 2
            panels = np.column_stack([np.append(low, middle), np.append(middle, high)])
            if len(panels) + sum(map(len, kept)) > _MOST_PANELS:
                raise InputError(
                    "The kernel's density is too rough to tabulate. It must be finite inside its "
                    "support, and smooth to round-off apart from a few jumps."
                )
        return _assemble(np.concatenate(kept), np.concatenate(rows), distribution, support)


def _first_edges(
    density: Function | None, distribution: Function | None, support: tuple[float, float]
) -> tuple[Floats, float]:
    """Edges at rough quantiles, so that no peak hides inside a panel; and the spread."""
    low, high = support
    if math.isfinite(high):
        grid = np.linspace(low, high, 20_001)
    else:
        grid = low + np.append(0, np.geomspace(1e-20, 1e25, 60_000))
    if density is not None:
        masses = np.nan_to_num(density((grid[1:] + grid[:-1]) / 2), posinf=0) * np.diff(grid)
    else:
        assert distribution is not None
        masses = np.diff(np.nan_to_num(distribution(grid), nan=1.0))
    if not masses.sum() > 0 or masses.min() < -1e-12:
        raise InputError("The kernel's density must be non-negative with a total of 1.")
    before, after = np.cumsum(masses), np.cumsum(masses[::-1])[::-1]
    last = int(np.flatnonzero(after > _TAIL_MASS)[-1]) + 1
    first = int(np.argmax(before > _TAIL_MASS))
    inner = grid[np.searchsorted(before, np.array([0.01, 0.25, 0.75, 0.99]) * before[-1]) + 1]
    end = high if math.isfinite(high) else grid[min(last + 1, len(grid) - 1)]
    start = grid[max(first - 1, 0)]
    if start - low < 1e-3 * (inner[1] - low):
        start = low
    doubling = inner[-1] + (inner[-1] - inner[1]) * 2.0 ** np.arange(90)
    edges = np.concatenate([[start], inner[1:], doubling, [end]])
    return np.unique(edges[(edges >= start) & (edges <= end)]), float(inner[2] - start)


def _fit(
    panels: Floats, density: Function | None, distribution: Function | None
) -> tuple[Floats, Floats]:
    """Legendre coefficients of the density on each panel, and their error as a mass."""
    terms = _TERMS + (density is None)
    points, weights = gauss_rule(terms)
    half = (panels[:, 1:] - panels[:, :1]) / 2
    projection = legendre.legvander(points, terms - 1) * weights[:, None] * (np.arange(terms) + 0.5)
    function = density or distribution
    assert function is not None
    durations = panels[:, :1] + half * (1 + points)
    values = function(durations.ravel()).reshape(durations.shape)
    if density is None:
        values = values - values[:, :1]
    series = values @ projection
    error = np.abs(series[:, -2:]).max(axis=1)
    # A jump between a panel's end and its outermost point leaves no trace in the coefficients.
    gap = (1 - points[-1]) * half[:, 0]
    ends = panels + 1e-9 * half * [1, -1]
    at_ends = function(ends.ravel()).reshape(ends.shape)
    fitted = legendre.legval((1 - 1e-9) * np.array([-1, 1]), series.T)
    if density is None:
        miss = np.abs(np.diff(at_ends - fitted, axis=1))[:, 0]
        return legendre.legder(series, axis=1) / half, np.maximum(error, miss / 100)
    miss = np.abs(at_ends - fitted).max(axis=1) * gap
    # Where the density is steep, round-off in the durations themselves limits the fit.
    noise = 4e-16 * panels[:, 1] * np.ptp(values, axis=1)
    return series, np.maximum(error * half[:, 0], miss) - noise


def _assemble(
    panels: Floats, series: Floats, distribution: Function | None, support: tuple[float, float]
) -> Tabulated:
    order = np.argsort(panels[:, 0])
    panels, series = panels[order], series[order]
    widths = panels[:, 1] - panels[:, 0]
    singular = np.isnan(series[:, 0])
    if singular.any():
        if distribution is not None:
            masses = distribution(panels[singular, 1]) - distribution(panels[singular, 0])
        else:
            masses = max(1 - np.nansum(series[:, 0] * widths), 0) / singular.sum()
        series[singular, 0] = masses / widths[singular]
    mass = float(series[:, 0] @ widths)
    if not abs(mass - 1) < 1e-6:
        raise InputError(
            f"The kernel's density has a total of {mass:.8g}, not 1. Normalise it, and check "
            "its support."
        )
    edges = np.append(panels[:, 0], panels[-1, 1])
    return Tabulated(edges, series / mass, truncated=math.isinf(support[1]))
