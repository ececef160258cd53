"""Each kernel as the integrator uses it: fixed lags, chains, and panels of a density."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.polynomial import legendre, polynomial
from numpy.typing import NDArray

from hostpara.describe.mixture import Mixture
from hostpara.describe.tabulated import Tabulated, gauss_rule, tabulate
from hostpara.numerics.simulation.engine import DENSITY, LANES, PANEL, PANEL_TERMS, SURVIVAL
from hostpara.numerics.simulation.tableau import GAUSS

# A chain costs a variable for each unit of shape, and steps no longer than its inverse rate; past
# either limit, quadrature is cheaper.
_LONGEST_CHAIN = 60
_MOST_CHAIN_STEPS = 3e5
_FASTEST_PACED = 1e4  # a pace is not known beforehand, but is seldom far above 1
_QUADRATURE_COST = 100  # of a step, against one with chains alone
_TAIL = 1e-5  # of the tolerance: the share of individuals whose long durations are cut off
# Under a varying pace, those who entered while development stood still all leave at once. A fixed
# duration is spread by this times the root of the tolerance, which makes that a finite rate; the
# error is the square of the spread.
_SPREAD = 0.3
_LARGE_SHAPE = 200  # from here on a gamma is tabulated within some ten deviations of its mean
_SEAMLESS = 1e-11  # the mass by which two panels may differ where they meet


class Part(NamedTuple):
    weight: float
    lag: float
    length: int
    rate: float


@attrs.frozen(eq=False)
class Realised:
    """`panels` from `first_density` on have a density; those before it only hold individuals."""

    parts: tuple[Part, ...]
    panels: NDArray[Any]
    first_density: int
    held: float
    span: float
    mean: float
    #: The ages at which the outflow of a pulse jumps.
    corners: tuple[float, ...]

    @property
    def has_density(self) -> bool:
        return self.first_density < len(self.panels)


def realise_all(
    kernels: Sequence[Mixture | Tabulated], paced: Sequence[bool], rtol: float, horizon: float
) -> list[Realised]:
    """The cheapest form of each kernel for a run of about this length."""

    def with_chains_to(rate: float) -> list[Realised]:
        fastest = 10.0 ** math.ceil(math.log10(rate))  # so that similar runs are treated alike
        return [
            _realise(kernel, varies, rtol, _chains(kernel, max(fastest, _FASTEST_PACED * varies)))
            for kernel, varies in zip(kernels, paced, strict=True)
        ]

    fastest = _MOST_CHAIN_STEPS / max(horizon, 1e-300)
    found = with_chains_to(fastest)
    if any(kernel.has_density for kernel in found):
        usual = _LONGEST_CHAIN / max(kernel.moment(1) for kernel in kernels)
        return with_chains_to(min(fastest, max(fastest / _QUADRATURE_COST, usual)))
    return found


def _chains(kernel: Mixture | Tabulated, fastest: float) -> tuple[bool, ...]:
    """For each share of a mixture, whether it is worth a chain."""
    if isinstance(kernel, Tabulated):
        return ()
    pairs = zip(kernel.shapes.tolist(), kernel.rates.tolist(), strict=True)
    return tuple(n % 1 == 0 and n <= _LONGEST_CHAIN and rate <= fastest for n, rate in pairs)


@functools.lru_cache(maxsize=256)
def _realise(
    kernel: Mixture | Tabulated, paced: bool, rtol: float, chains: tuple[bool, ...]
) -> Realised:
    parts: list[Part] = []
    tables = [(1.0, kernel)] if isinstance(kernel, Tabulated) else []
    if isinstance(kernel, Mixture):
        columns = (kernel.weights, kernel.shifts, kernel.shapes, kernel.rates)
        shares = zip(*(c.tolist() for c in columns), chains, strict=True)
        for weight, shift, shape, rate, chain in shares:
            if (shape == 0 or chain) and not (paced and shift > 0):
                parts.append(Part(weight, shift, int(shape), rate if shape else 0.0))
            elif shape == 0:
                spread = _SPREAD * math.sqrt(rtol) * shift
                edges = shift + np.array([-spread, spread])
                tables.append((weight, Tabulated(edges, np.array([[0.5 / spread]]))))
            else:
                tables.append((weight, _gamma_table(shape, rate, shift)))
    waits = [(part.weight, part.lag) for part in parts if part.lag > 0]
    lags = len(waits)
    waits += [(weight, float(table.edges[0])) for weight, table in tables if table.edges[0] > 0]
    holding = np.zeros(len(waits), PANEL)
    holding["terms"][:, SURVIVAL, 0], holding["high"] = np.reshape(waits, (-1, 2)).T
    holding["fixed"][:lags] = 1
    panels = np.concatenate([holding, *(_panels(*pair, rtol * _TAIL) for pair in tables)])
    if len(tables) == 1 and len(waits) == lags and not paced:
        panels["young"][lags:] = _young_weights(panels[lags:])
    ends = [e for _, table in tables for e in table.edges[[0] if table.truncated else [0, -1]]]
    return Realised(
        tuple(parts),
        panels,
        first_density=len(waits),
        held=sum(part.weight for part in parts if part.lag > 0) + sum(w for w, _ in tables),
        span=float(panels["high"].max(initial=0)),
        mean=kernel.moment(1),
        corners=tuple({*(part.lag for part in parts), *map(float, ends)} - {0.0}),
    )


@functools.lru_cache(maxsize=64)
def _unit_gamma(shape: float) -> Tabulated:
    from scipy.special import gammainc, xlogy

    def density(x: NDArray[np.float64]) -> NDArray[np.float64]:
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


@functools.cache
def _to_powers() -> NDArray[np.float64]:
    rows = [legendre.leg2poly(unit) for unit in np.eye(PANEL_TERMS)]
    return np.array([np.pad(row, (0, PANEL_TERMS - len(row))) for row in rows])


def _panels(weight: float, table: Tabulated, tail: float) -> NDArray[Any]:
    widths = np.diff(table.edges)
    after = np.append(np.cumsum((table.coefficients[:, 0] * widths)[::-1])[::-1][1:], 0.0)
    count = int(np.argmax(after <= tail)) + 1
    survival = -legendre.legint(table.coefficients, lbnd=1, axis=1) * widths[:, None] / 2
    survival[:, 0] += after - after[count - 1]  # so that nobody is left at the cut
    panels = np.zeros(count, PANEL)
    panels["low"], panels["high"] = table.edges[:count], table.edges[1 : count + 1]
    for kind, series in ((DENSITY, table.coefficients), (SURVIVAL, survival)):
        panels["terms"][:, kind] = weight * series[:count] @ _to_powers()[: series.shape[1]]
    panels["joins_high"][:-1] = panels["joins_low"][1:] = _joins(panels)
    return panels


def _joins(panels: NDArray[Any]) -> NDArray[np.float64]:
    """For each two neighbours, the lesser width if the density runs on smoothly, or else 0."""
    widths, terms = panels["high"] - panels["low"], panels["terms"][:, DENSITY].T
    narrower = np.minimum(widths[:-1], widths[1:])
    smooth = np.ones(len(narrower), dtype=bool)
    for side in (-0.1, 0.1):
        young = polynomial.polyval(1 + side * narrower / widths[:-1], terms[:, :-1], tensor=False)
        old = polynomial.polyval(side * narrower / widths[1:] - 1, terms[:, 1:], tensor=False)
        smooth &= np.abs(young - old) * narrower < _SEAMLESS
    return narrower * smooth


def _young_weights(panels: NDArray[Any]) -> NDArray[np.float64]:
    """The rules that integrate a polynomial times the density, from age 0 to each panel's end."""
    points, weights = gauss_rule((PANEL_TERMS + LANES) // 2)
    low, high = panels["low"][:, None], panels["high"][:, None]
    ages = low + (high - low) * (1 + points) / 2
    masses = polynomial.polyval(points, panels["terms"][:, DENSITY].T) * weights * (high - low) / 2
    powers = np.arange(LANES)
    moments = np.cumsum(np.einsum("pa,pan->pn", masses, (ages / high[-1])[..., None] ** powers), 0)
    return np.linalg.solve(
        np.vander(GAUSS[0], increasing=True).T, (moments * (high[-1] / high) ** powers).T
    ).T
