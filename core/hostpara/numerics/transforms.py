"""The transforms of many kernels at once, accurate at the limits s -> 0 and λ -> 0.

With Π the Laplace transform and Γ(s) = (1 - Π(s))/s, a passage with inflow R and loss d has
outflow R Π(d) and occupancy R Γ(d). Arrays have a row for each case and a column for each passage;
a stack with one row serves any number of cases.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from hostpara.describe.mixture import Mixture, exponent, moments
from hostpara.describe.tabulated import Tabulated

Floats = NDArray[Any]
Numbers = NDArray[Any]
Indices = NDArray[np.intp]

# Below these values of |s| times a kernel's scale, a series is more accurate than a difference.
_GAMMA_SERIES = 1e-4
_SLOPE_SERIES = 1e-5
_TABLE_SERIES = 1e-3
_FEW = 0.03  # the share of durations that a kernel's span may leave out
_FAINT_RIPPLE = 0.1  # of a transform; an exponential's tail gives this beyond the same share
_NOTHING = Mixture.atoms(0.0, 1.0)


class Response(NamedTuple):
    """Π and Γ at d + λ, and their slopes (Π(d) - Π(d + λ))/λ and (Γ(d) - Γ(d + λ))/λ."""

    outflow: Numbers
    occupancy: Numbers
    outflow_slope: Numbers
    occupancy_slope: Numbers


@attrs.frozen(eq=False)
class KernelStack:
    """The components of every mixture side by side, and the tables, which are used one by one."""

    components: Floats  # weight, shift, shape, rate; by row and component
    passage: Indices  # of each component
    facts: Floats  # three moments, reach and span; by row and passage
    tables: tuple[Tabulated, ...]
    table_index: Indices  # by row and passage; -1 for a mixture

    @classmethod
    def of(cls, rows: Sequence[Sequence[Mixture | Tabulated]]) -> KernelStack:
        columns = list(zip(*rows, strict=True))
        tables: dict[Tabulated, int] = {}
        table_index = np.full((len(rows), len(columns)), -1)
        facts = np.empty((5, len(rows), len(columns)))
        blocks = [np.empty((4, len(rows), 0))]
        for column, kernels in enumerate(columns):
            distinct = {kernel: at for at, kernel in enumerate(dict.fromkeys(kernels))}
            index = np.array([distinct[kernel] for kernel in kernels])
            facts[:, :, column] = np.array([_facts(kernel) for kernel in distinct])[index].T
            mixtures = [k if isinstance(k, Mixture) else _NOTHING for k in distinct]
            blocks.append(_padded(mixtures)[:, index])
            for kernel, at in distinct.items():
                if isinstance(kernel, Tabulated):
                    table_index[index == at, column] = tables.setdefault(kernel, len(tables))
        passage = np.repeat(np.arange(len(columns)), [block.shape[2] for block in blocks[1:]])
        return cls(np.concatenate(blocks, axis=2), passage, facts, tuple(tables), table_index)

    @property
    def mean(self) -> Floats:
        return self.facts[0]

    @property
    def reach(self) -> Floats:
        """Each transform can be trusted to the right of this."""
        return self.facts[3]

    @property
    def span(self) -> Floats:
        """A duration that few exceed; it bounds how fast a transform turns with frequency."""
        return self.facts[4]

    @property
    def rational(self) -> bool:
        """Whether every transform goes on past its reach, with poles but no branch cuts."""
        truncated = any(table.truncated for table in self.tables)
        return not truncated and not (self.components[2] % 1).any()

    def take(self, rows: Indices | None) -> KernelStack:
        if rows is None or len(self.table_index) == 1:
            return self
        components, facts = self.components[:, rows], self.facts[:, rows]
        return KernelStack(components, self.passage, facts, self.tables, self.table_index[rows])

    def select(self, passages: Indices) -> KernelStack:
        """The stack of some passages, given in rising order."""
        kept = np.isin(self.passage, passages)
        index = self.table_index[:, passages]
        return KernelStack(
            self.components[:, :, kept],
            np.searchsorted(passages, self.passage[kept]),
            self.facts[:, :, passages],
            self.tables if (index >= 0).any() else (),
            index,
        )

    def at_rest(self, loss: Floats) -> Response:
        """Π and Γ at the real `loss`, and minus their derivatives."""
        weights, shifts, shapes, rates = self.components
        d = loss[:, self.passage]
        decay = -exponent(d, shifts, shapes, rates)
        surviving = weights * np.exp(decay)
        outflow = self._summed(surviving)
        slope = self._summed(surviving * (shifts + shapes / (rates + d)))
        occupancy = self._summed(-weights * np.expm1(decay)) / loss
        for table, where in self._tabled(loss.shape):
            outflow[where], occupancy[where] = _table_slope(table, 0 * loss[where], 1, loss[where])
            slope[where] = table.weighted.laplace(loss[where])
        m1, m2, m3 = self.facts[:3]
        near = np.abs(loss) * self._scale <= _SLOPE_SERIES
        occupancy = np.where(near, m1 - loss * (m2 / 2 - loss * m3 / 6), occupancy)
        curvature = np.where(near, m2 / 2 - loss * m3 / 3, (occupancy - slope) / loss)
        return Response(outflow, occupancy, slope, curvature)

    def respond(self, loss: Floats, rest: Response, growth: Numbers) -> Response:
        """The response to a disturbance that grows as exp(λ t), given `rest = at_rest(loss)`."""
        weights, shifts, shapes, rates = self.components
        d = loss[:, self.passage]
        surviving = weights * np.exp(-exponent(d, shifts, shapes, rates))
        change = np.expm1(-exponent(growth[:, self.passage], shifts, shapes, rates + d))
        fall = -self._summed(surviving * change)
        outflow = rest.outflow - fall
        slope = np.where(growth == 0, rest.outflow_slope, fall / growth)
        for table, where in self._tabled(growth.shape):
            base, level = (np.broadcast_to(a, growth.shape)[where] for a in (loss, rest.outflow))
            outflow[where], slope[where] = _table_slope(table, base, level, growth[where])
        m1, m2, m3 = self.facts[:3]
        s = loss + growth
        size, step = np.abs(s), np.abs(growth)
        occupancy = (loss * rest.occupancy + growth * slope) / s
        curvature = np.where(
            size >= step, (rest.occupancy - slope) / s, (rest.occupancy - occupancy) / growth
        )
        if (near := size * self._scale <= _GAMMA_SERIES).any():
            occupancy = np.where(near, m1 - s * (m2 / 2 - s * m3 / 6), occupancy)
            curvature = np.where(size >= step, curvature, (rest.occupancy - occupancy) / growth)
            both = np.maximum(size, step) * self._scale <= _SLOPE_SERIES
            curvature = np.where(both, m2 / 2 - (loss + s) * m3 / 6, curvature)
        return Response(outflow, occupancy, slope, curvature)

    def levels(self, s: Numbers) -> Numbers:
        """Π and Γ, one after the other, anywhere in the complex plane."""
        weights, shifts, shapes, rates = self.components
        decay = -exponent(s[:, self.passage], shifts, shapes, rates)
        outflow = self._summed(weights * np.exp(decay))
        occupancy = self._summed(-weights * np.expm1(decay)) / s
        for table, where in self._tabled(s.shape):
            outflow[where], occupancy[where] = _table_slope(table, 0 * s[where], 1, s[where])
        return np.array([outflow, np.where(s == 0, self.mean, occupancy)])

    def range_of(self, s: Numbers) -> Floats:
        """A distance from `s` over which a transform changes by about its own size."""
        return np.minimum(1 / np.maximum(self._scale, 1e-100), np.abs(s - self.reach))

    def envelope(self, s: Floats, frequency: Floats, at_s: Floats) -> Floats:
        """A bound on |Π| right of `s` and above `frequency`, given `at_s`, which is Π(s)."""
        weights, shifts, shapes, rates = self.components
        real, imaginary = s[:, self.passage] / rates, frequency[:, self.passage] / rates
        decay = s[:, self.passage] * shifts + shapes * np.log(np.hypot(1 + real, imaginary))
        bound = self._summed(weights * np.exp(-decay))
        for table, where in self._tabled(s.shape):
            # By parts, |Π| is at most the density's discounted total variation over the frequency.
            discount = np.exp(-s[where, None] * table.edges)
            variation = np.maximum(discount[:, :-1], discount[:, 1:]) @ _variation(table)
            bound[where] = np.fmin(at_s[where], variation / frequency[where])
        return bound

    @functools.cached_property
    def _scale(self) -> Floats:
        m1, _, m3 = self.facts[:3]
        return np.sqrt(m3 / np.where(m1 > 0, m1, 1))

    def _summed(self, parts: Numbers) -> Numbers:
        count = self.table_index.shape[1]
        if parts.shape[1] == count:
            return parts
        return np.add.reduceat(parts, np.searchsorted(self.passage, np.arange(count)), axis=1)

    def _tabled(self, shape: tuple[int, ...]) -> Iterator[tuple[Tabulated, NDArray[np.bool_]]]:
        if self.tables:
            index = np.broadcast_to(self.table_index, shape)
            for at in np.unique(self.table_index[self.table_index >= 0]):
                yield self.tables[at], index == at


def _table_slope(
    table: Tabulated, base: Floats, level: Floats | float, step: Numbers
) -> tuple[Numbers, Numbers]:
    """Π(base + step), and its slope from `level`, which is Π(base)."""
    moved = table.laplace(base + step)
    slope = (level - moved) / step
    m1, _, m3, *_ = _facts(table)
    near = np.abs(step) <= _TABLE_SERIES * (math.sqrt(m1 / m3) + np.abs(base) / 100)
    if near.any():
        gauss = 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)
        slope[near] = table.weighted.laplace(base[near, None] + step[near, None] * gauss).mean(1)
    return moved, slope


@functools.lru_cache(maxsize=256)
def _variation(table: Tabulated) -> Floats:
    """How far the density rises and falls on each panel, with the jumps at its edges."""
    values = legendre.legval(np.cos(np.linspace(np.pi, 0, 256)), table.coefficients.T)
    variation = np.abs(np.diff(values, prepend=np.append(0, values[:-1, -1])[:, None])).sum(axis=1)
    variation[-1] += abs(values[-1, -1])
    return 1.01 * variation  # the samples may just miss a peak


@functools.lru_cache(maxsize=4096)
def _facts(kernel: Mixture | Tabulated) -> tuple[float, ...]:
    if isinstance(kernel, Tabulated):
        m1, m2, m3 = map(kernel.moment, (1, 2, 3))
        return m1, m2, m3, kernel.reach, _span(kernel)
    m1, m2, m3 = np.array(moments(kernel.shifts, kernel.shapes, kernel.rates)) @ kernel.weights
    spans = kernel.shifts + (kernel.shapes + 2 * np.sqrt(kernel.shapes)) / kernel.rates
    return m1, m2, m3, kernel.reach, float(spans.max())


def _span(table: Tabulated) -> float:
    """A duration that few exceed, but for a smooth heavy tail, which gives no ripples.

    By parts, the durations beyond x add at most V/ω to the transform, if V is the density's
    variation there. When they have turned through one radian that is x V.
    """
    median, most = map(table.rough_quantile, (0.5, 1 - _FEW))
    ripples = table.edges[1:] * np.cumsum(_variation(table)[::-1])[::-1]
    return float(min(most, table.edges[1:][ripples > _FAINT_RIPPLE].max(initial=median)))


def _padded(mixtures: Sequence[Mixture]) -> Floats:
    block = np.zeros((4, len(mixtures), max(len(mixture.weights) for mixture in mixtures)))
    block[3] = math.inf
    for row, m in enumerate(mixtures):
        block[:, row, : len(m.weights)] = m.weights, m.shifts, m.shapes, m.rates
    return block
