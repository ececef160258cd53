"""Each kernel as the integrator uses it: fixed lags, chains, and panels of a density."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.polynomial import legendre, polynomial
from numpy.typing import NDArray

from hostpara.describe.mixture import Mixture
from hostpara.describe.tabulated import Tabulated
from hostpara.describe.tabulating import tabulate
from hostpara.numerics.integrator.engine import PANEL_TERMS, Floats, Panel, records
from hostpara.numerics.integrator.quadrature import GRADED

# With more compartments in a row, or side by side, quadrature is cheaper.
_LONGEST_CHAIN, _WIDEST_FORK = 100, 24
# A mixture of exponentials must give the survival to the tolerance up to this loss, per unit rate.
_HEAVY_LOSS = 4.0
_TAIL = 1e-5  # of the tolerance: the share of individuals whose long durations are cut off
_LARGE_SHAPE = 200  # from here on a gamma is tabulated within some ten deviations of its mean
_SEAMLESS = 1e-11  # the mass by which two panels may differ where they meet
_OVERLAP = 0.1  # of half a panel: how far on each side of their edge two panels are compared


class Share(NamedTuple):
    """With chance `weight`: a `lag`, a chain of `length` links, then one of the `forks`."""

    weight: float
    lag: float
    length: int = 0
    rate: float = 0.0
    #: The chance of each fork, and its rate.
    forks: tuple[tuple[float, float], ...] = ()


@attrs.frozen(eq=False)
class KernelParts:
    """A kernel's `shares`, and the `panels` of whatever density is left; see `engine.Passage`."""

    shares: tuple[Share, ...]
    panels: NDArray[Any]
    mean_age: float
    span: float
    shortest: float
    young: float

    @property
    def by_density(self) -> float:
        return (
            float(polynomial.polyval(-1.0, self.panels["survival"][0])) if len(self.panels) else 0
        )


@functools.lru_cache(maxsize=256)
def parts_of(kernel: Mixture | Tabulated, rtol: float) -> KernelParts:
    shares: list[Share] = []
    tables = [(1.0, kernel)] if isinstance(kernel, Tabulated) else []
    if isinstance(kernel, Mixture):
        columns = (kernel.weights, kernel.shifts, kernel.shapes, kernel.rates)
        for weight, shift, shape, rate in zip(*(c.tolist() for c in columns), strict=True):
            if shape <= _LONGEST_CHAIN and (mixed := _exponentials(shape, rtol)) is not None:
                forks = tuple((chance, rate * speed) for chance, speed in mixed)
                shares.append(Share(weight, shift, int(shape), rate if shape else 0.0, forks))
            else:
                tables.append((weight, _gamma_table(shape, rate, shift)))
    lags = [share.lag for share in shares if share.lag]
    if not tables:
        reach = max(lags, default=0.0), min(lags, default=math.inf)
        return KernelParts(tuple(shares), records(Panel, 0), kernel.typical, *reach, 0.0)
    panels = _panels(_sum_of(tables), rtol * _TAIL)
    shares += [Share(0.0, age) for age in _corners(panels)]
    onset = min(float(table.edges[0]) for _, table in tables)
    reach = max([*lags, float(panels["high"][-1])]), min([*lags, onset])
    return KernelParts(tuple(shares), panels, kernel.typical, *reach, _young(panels, rtol))


@functools.lru_cache(maxsize=256)
def _exponentials(shape: float, rtol: float) -> tuple[tuple[float, float], ...] | None:
    """The chances and rates that stand for a gamma's fractional shape f; None if too many.

    A gamma of shape f is a mixture of exponentials with rates 1/u, where u follows Beta(f, 1 - f).
    Gauss-Jacobi quadrature makes it a short one. Its transform is checked at every frequency, as it
    counts after the chain and in the number who leave, and under heavy loss.
    """
    from scipy.special import roots_jacobi

    if not (fraction := shape % 1):
        return ()
    waves, losses = 1j * np.geomspace(0.1, 1e10, 120), np.linspace(0, _HEAVY_LOSS, 5)
    s = np.concatenate([waves, losses])
    allowed = np.append(0.1 * abs(1 + waves) ** min(shape + 1, 20), np.full(len(losses), 10))
    for count in range(1, _WIDEST_FORK + 1):
        with np.errstate(all="ignore"):
            positions, chances = roots_jacobi(count, -fraction, fraction - 1)
        means, chances = (1 + positions) / 2, chances / chances.sum()
        error = np.abs((1 + s) ** fraction * ((1 / (1 + s[:, None] * means)) @ chances) - 1)
        if (error <= rtol * allowed).all() and (means > 0).all():
            return tuple(zip(chances.tolist(), (1 / means).tolist(), strict=True))
    return None


@functools.lru_cache(maxsize=64)
def _unit_gamma(shape: float) -> Tabulated:
    from scipy.special import gammainc, xlogy

    def density(x: Floats) -> Floats:
        # Measured from the mean, the large terms of a large shape cancel exactly.
        if shape < _LARGE_SHAPE:
            peak = xlogy(shape - 1, shape) - shape - math.lgamma(shape)
            return np.exp(peak + xlogy(shape - 1, x / shape) - (x - shape))
        peak = -0.5 * math.log(2 * math.pi * shape) - 1 / (12 * shape)  # Stirling's
        return np.exp(peak + (shape - 1) * np.log1p((x - shape) / shape) - (x - shape))

    if shape >= _LARGE_SHAPE:
        return tabulate(density, None, (shape - 10 * shape**0.5, shape + 11 * shape**0.5))
    return tabulate(density if shape < 50 else None, lambda x: gammainc(shape, x), (0, math.inf))


def _gamma_table(shape: float, rate: float, shift: float) -> Tabulated:
    table = _unit_gamma(shape).scaled(1 / rate)
    return Tabulated(table.edges + shift, table.coefficients, truncated=True)


def _sum_of(tables: list[tuple[float, Tabulated]]) -> Tabulated:
    """One table, from age 0, of the weighted densities."""
    edges = np.unique(np.concatenate([[0.0], *(table.edges for _, table in tables)]))
    if len(tables) == 1:
        ((weight, table),) = tables
        before = len(edges) - len(table.edges)
        return Tabulated(edges, np.pad(weight * table.coefficients, ((before, 0), (0, 0))))
    points = legendre.leggauss(PANEL_TERMS - 1)[0]
    ages = edges[:-1, None] + np.diff(edges)[:, None] * (1 + points) / 2
    density = sum(weight * table.density(ages) for weight, table in tables)
    return Tabulated(edges, legendre.legfit(points, np.transpose(density), len(points) - 1).T)


@functools.cache
def _to_powers() -> Floats:
    rows = [legendre.leg2poly(unit) for unit in np.eye(PANEL_TERMS)]
    return np.array([np.pad(row, (0, PANEL_TERMS - len(row))) for row in rows])


def _panels(table: Tabulated, tail: float) -> NDArray[Any]:
    widths = np.diff(table.edges)
    after = np.append(np.cumsum((table.coefficients[:, 0] * widths)[::-1])[::-1][1:], 0.0)
    # A heavy tail is kept for as long as it counts in the mean, which sets the occupancy.
    spared = after * table.edges[1:] <= tail / math.sqrt(_TAIL) * table.moment(1)
    count = int(np.argmax((after <= tail) & spared)) + 1
    survival = -legendre.legint(table.coefficients, lbnd=1, axis=1) * widths[:, None] / 2
    survival[:, 0] += after - after[count - 1]  # so that nobody is left at the cut
    panels = records(Panel, count)
    panels["low"], panels["high"] = table.edges[:count], table.edges[1 : count + 1]
    panels["middle"], panels["stretch"] = panels["low"] + widths[:count] / 2, 2 / widths[:count]
    for name, series in (("density", table.coefficients), ("survival", survival)):
        panels[name] = series[:count] @ _to_powers()[: series.shape[1]]
    panels["joint"] = _joints(panels, tail)
    return panels


def _joints(panels: NDArray[Any], tail: float) -> Floats:
    """For each panel and the next, the lesser width if the density runs on smoothly, or else 0."""
    widths, terms = panels["high"] - panels["low"], panels["density"].T
    narrower = np.minimum(widths[:-1], widths[1:])
    smooth = np.ones(len(narrower), dtype=bool)
    for side in (-_OVERLAP, _OVERLAP):
        young = polynomial.polyval(1 + side * narrower / widths[:-1], terms[:, :-1], tensor=False)
        old = polynomial.polyval(side * narrower / widths[1:] - 1, terms[:, 1:], tensor=False)
        smooth &= np.abs(young - old) * narrower < _SEAMLESS
    # The last panel must run on into 0. A triangular density, which meets 0 at an angle, does not.
    at_end, beyond = np.abs(polynomial.polyval([1.0, 1 + _OVERLAP], terms[:, -1])) * widths[-1]
    fades = at_end < 100 * tail and beyond < 100 * tail + _SEAMLESS
    return np.append(narrower * smooth, widths[-1] * fades)


def _corners(panels: NDArray[Any]) -> list[float]:
    """The ages at which the density jumps. Steps land where a pulse reaches one."""
    ends = panels["density"].sum(axis=1)
    starts = np.append(polynomial.polyval(-1.0, panels["density"].T)[1:], 0.0)
    jumps = np.abs(ends - starts) * panels["high"] > _SEAMLESS**0.5
    return panels["high"][jumps].tolist()


def _young(panels: NDArray[Any], rtol: float) -> float:
    """The last edge up to which the graded rule gives the density's mass to well within `rtol`."""
    edges, whole = panels["high"], polynomial.polyval(-1.0, panels["survival"][0])
    ages = edges[:, None] * GRADED[:, 0].ravel()
    own = panels[np.searchsorted(edges, ages)]
    positions = (2 * ages - own["low"] - own["high"]) / (own["high"] - own["low"])
    densities = polynomial.polyval(positions, np.moveaxis(own["density"], -1, 0), tensor=False)
    masses = whole - panels["survival"].sum(axis=1)
    good = np.abs(densities @ GRADED[:, 1].ravel() * edges - masses) <= np.maximum(
        0.01 * rtol * masses**0.5, 1e-14
    )
    count = int(np.argmin(np.append(good, False)))
    return float(edges[count - 1]) if count > 1 else 0.0
