"""Making a kernel's table from its density or its distribution function.

Panels are bisected until a Legendre series fits each. Two parts cannot be fitted, and each becomes
one flat panel. At an end where the density is infinite, like d^(a - 1) at the distance d, that
panel is very narrow and has the right mass. A tail that falls like x^-(a + 1) is given the right
mass and, if a > 1, the right mean.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from hostpara.describe.tabulated import TERMS, Floats, Tabulated, gauss_rule
from hostpara.errors import InputError

Function = Callable[[Floats], Floats]

_EPSILON = float(np.finfo(float).eps)
_MASS_TOLERANCE = 3e-15  # of each panel; about where round-off in the coefficients begins
_TOTAL_TOLERANCE = 1e-6  # a total further from 1 is the author's mistake, not the table's
_TAIL_MASS = 1e-17  # what is cut off at each end
_RESOLVED_TAIL = 1e-10  # the least tail that a distribution function near 1 gives to six digits
_NARROWEST = 1e-10  # of the spread: the width of the panel at an infinite end
_NEAREST_TO_ZERO = 1e-100  # of the spread; a density's formula is unlikely to overflow there
_MOST_PANELS = 2000
_UNRESOLVED = 0.05  # a cell of the first grid with this share of the mass hides a narrow peak
_ZOOM, _MOST_ZOOMS = 1000, 4  # together they reach the spacing of floating-point numbers
_POWER_MARGIN = 1e-3  # a tail's power this near to a moment's order leaves the moment infinite


class _Tail(NamedTuple):
    """Past `start` lies this `mass`, whose survival function falls as the `power` of duration."""

    start: float
    mass: float
    power: float

    @property
    def width(self) -> float:
        """That of a flat panel with the same mean, if there is one."""
        return 2 * self.start / (self.power - 1) if self.finite_moments else self.start

    @property
    def finite_moments(self) -> float:
        return float(np.floor(max(self.power - _POWER_MARGIN, 0)))


def tabulate(
    density: Function | None, distribution: Function | None, support: tuple[float, float]
) -> Tabulated:
    """The table of a distribution on its `support`. One of the two functions is enough."""
    with np.errstate(all="ignore"):
        edges, spread, tail = _first_edges(density, distribution, support)
        panels, series = _bisected(edges, spread, density, distribution)
        widths, singular = panels[:, 1] - panels[:, 0], np.isnan(series[:, 0])
        for at in np.flatnonzero(singular):
            low, high = panels[at]
            if distribution is not None:
                mass = np.diff(distribution(panels[at]))[0]
            else:
                assert density is not None
                mass = _mass_at_end(density, *((high, low) if at else (low, high)), spread)
            series[at, 0] = mass / widths[at]
    edges = np.append(panels[:, 0], panels[-1, 1])
    if tail is not None:
        edges, widths = np.append(edges, tail.start + tail.width), np.append(widths, tail.width)
        series = np.pad(series, ((0, 1), (0, 0)))
        series[-1, 0] = tail.mass / tail.width
    total = float(series[:, 0] @ widths)
    if not abs(total - 1) < _TOTAL_TOLERANCE:
        raise _wrong_total(total)
    moments = tail.finite_moments if tail else math.inf
    return Tabulated(edges, series / total, math.isinf(support[1]), moments)


def _wrong_total(total: float) -> InputError:
    return InputError(
        f"The kernel's density has a total of {total:.8g}, not 1. Normalise it, and check its "
        "support. If it has a very narrow peak, define its distribution too, or a narrower support."
    )


def _bisected(
    edges: Floats, spread: float, density: Function | None, distribution: Function | None
) -> tuple[Floats, Floats]:
    """The panels in order, and their series. That of an infinite end begins with NaN."""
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
    panels = np.concatenate(kept)
    order = np.argsort(panels[:, 0])
    return panels[order], np.concatenate(rows)[order]


def _first_edges(
    density: Function | None, distribution: Function | None, support: tuple[float, float]
) -> tuple[Floats, float, _Tail | None]:
    """Edges at rough quantiles, so that no peak hides in a panel; the spread; any heavy tail."""
    low, high = support
    grid, masses = _located(density, distribution, support)
    before, after = np.cumsum(masses), np.cumsum(masses[::-1])[::-1]
    last = int(np.flatnonzero(after > _TAIL_MASS)[-1]) + 1
    first = int(np.argmax(before > _TAIL_MASS))
    inner = grid[np.searchsorted(before, np.array([0.01, 0.25, 0.75, 0.99]) * before[-1]) + 1]
    end = high if math.isfinite(high) else grid[min(last + 1, len(grid) - 1)]
    start = grid[max(first - 1, 0)]
    if start - low < 1e-3 * (inner[1] - low):
        start = low
    tail = None
    if math.isinf(high):
        resolved = grid[np.flatnonzero(after > _RESOLVED_TAIL)[-1]]
        tail = _tail_from(end if density else resolved, density, distribution)
        # It is heavy if the mass that would be cut off counts in the second moment.
        if tail.mass and _TAIL_MASS * end**2 > _TOTAL_TOLERANCE**2 * inner[-1] ** 2:
            end = tail.start
        else:
            tail = None
    doubling = inner[-1] + (inner[-1] - inner[1]) * 2.0 ** np.arange(90)
    edges = np.concatenate([[start], inner[1:], doubling, [end]])
    return np.unique(edges[(edges >= start) & (edges <= end)]), float(inner[2] - start), tail


def _located(
    density: Function | None, distribution: Function | None, support: tuple[float, float]
) -> tuple[Floats, Floats]:
    """A grid over the support that resolves each peak, and the rough mass of each cell."""
    low, high = support
    if math.isfinite(high):
        grid = np.linspace(low, high, 20_001)
    else:
        grid = low + np.append(0, np.geomspace(1e-20, 1e25, 60_000))
    for zoom in range(_MOST_ZOOMS + 1):
        masses = guide = _cell_masses(grid, density, distribution)
        if density and distribution and not abs(masses.sum() - 1) < _UNRESOLVED:
            guide = _cell_masses(grid, None, distribution)  # from which no peak can hide
        crowded = 1 + np.flatnonzero(guide[1:-1] > _UNRESOLVED * guide.sum())
        if not len(crowded) or zoom == _MOST_ZOOMS:
            break
        finer = np.linspace(grid[crowded - 1], grid[crowded + 2], _ZOOM)
        grid = np.union1d(grid, finer)
    if masses.min() < -1e-12:
        raise InputError("The kernel's density must be non-negative with a total of 1.")
    if not masses.sum() > _RESOLVED_TAIL:
        raise _wrong_total(masses.sum())
    return grid, masses


def _cell_masses(grid: Floats, density: Function | None, distribution: Function | None) -> Floats:
    if density is not None:
        return np.nan_to_num(density((grid[1:] + grid[:-1]) / 2), posinf=0) * np.diff(grid)
    assert distribution is not None
    return np.diff(np.nan_to_num(distribution(grid), nan=1.0))


def _tail_from(start: float, density: Function | None, distribution: Function | None) -> _Tail:
    """The power law that continues the last octave before `start`. Its mass is 0 if none does."""
    ages = np.array([start / 2, start])
    if density is not None:
        heights = ages * density(ages)
    else:
        assert distribution is not None
        heights = 1 - distribution(ages)
    power = float(np.log2(heights[0] / heights[1]))
    if not _POWER_MARGIN < power < math.inf:
        return _Tail(start, 0.0, math.inf)
    return _Tail(start, float(heights[1] / power if density else heights[1]), power)


def _mass_at_end(density: Function, end: float, inner: float, spread: float) -> float:
    """The mass between an `end` of the support, where the density is infinite, and `inner`.

    Up to a small distance the density is taken to be C d^(a - 1) (1 + b d), fitted at three points.
    That distance balances the error of this form against round-off in the durations. From there
    to `inner` the mass is found by quadrature in log d.
    """
    side = math.copysign(1.0, inner - end)
    near = max(_NEAREST_TO_ZERO * spread, (_EPSILON * end * spread**2) ** (1 / 3))
    ages = end + side * near * np.array([1.0, 2.0, 4.0])
    near = abs(ages[0] - end)
    distances = np.abs(ages - end) / near
    form = np.column_stack([np.ones(3), np.log(distances), distances])
    level, order, slope = np.linalg.solve(form, np.log(near * distances * density(ages)))
    closest = np.exp(level) * (1 / order + slope / (order + 1)) if order > 0 else math.inf
    span = math.log(abs(inner - end) / near)
    cuts, (points, weights) = np.linspace(0, span, 2 + int(abs(span))), gauss_rule(TERMS)
    half = np.diff(cuts)[:, None] / 2
    distances = near * np.exp(cuts[:-1, None] + half * (1 + points))
    heights = density(end + side * distances.ravel()).reshape(distances.shape)
    return float(closest + np.sum(half * weights * distances * heights))


def _fit(
    panels: Floats, density: Function | None, distribution: Function | None
) -> tuple[Floats, Floats]:
    """Legendre coefficients of the density on each panel, and their error as a mass."""
    terms = TERMS + (density is None)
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
    # Where the function is steep, round-off in the durations themselves limits the fit.
    noise = 2 * _EPSILON * panels[:, 1] * np.ptp(values, axis=1)
    if density is None:
        miss = np.abs(np.diff(at_ends - fitted, axis=1))[:, 0]
        error = np.maximum(error, miss / 100) - noise / half[:, 0]
        derivative = legendre.legder(series, axis=1) / half
        # Each panel takes its exact mass, so that the errors of the fits do not add up.
        derivative[:, :1] = np.diff(function(panels.ravel()).reshape(panels.shape)) / (2 * half)
        return derivative, error
    miss = np.abs(at_ends - fitted).max(axis=1) * gap
    return series, np.maximum(error * half[:, 0], miss) - noise
