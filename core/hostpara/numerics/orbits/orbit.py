"""A periodic orbit, and what can be read from it."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from hostpara.describe.system import BoundSystem
from hostpara.numerics.equilibria.layout import Layout, balances_of, layout_of
from hostpara.numerics.orbits.ages import ages_of
from hostpara.numerics.orbits.carriers import Attacks
from hostpara.numerics.orbits.cohorts import output_of
from hostpara.numerics.orbits.flows import flows_at, places_of
from hostpara.numerics.orbits.mesh import Generations, Mesh
from hostpara.numerics.thresholds import crosses_threshold, triggers
from hostpara.numerics.transforms import Floats, Indices

_SAME = 1e-4  # orbits whose periods and log means differ by less, for their size, are one
_HALVINGS_SCANNED = 5  # of the mesh, whose nodes then miss a peak by about 1e-6 of the swing


@attrs.frozen(eq=False)
class Cycle:
    """A periodic orbit of the species `present`; for a map, periodic points or an invariant circle.

    A circle's `period` is the mean number of generations in one turn. `points` has a row for each
    node of the mesh and a column for each of `names`, the variables that are not zero throughout.
    It holds their logarithms or, for one that can change sign, its value in its entry of `units`.
    """

    bound: BoundSystem = attrs.field(repr=False)
    present: tuple[str, ...]
    period: float
    names: tuple[str, ...] = attrs.field(repr=False)
    units: Floats = attrs.field(repr=False)
    mesh: Mesh | Generations = attrs.field(repr=False)
    points: Floats = attrs.field(repr=False)

    @property
    def kind(self) -> Literal["orbit", "points", "circle"]:
        if isinstance(self.mesh, Generations):
            return "points"
        return "circle" if self.bound.system.discrete else "orbit"

    @functools.cached_property
    def layout(self) -> Layout:
        return layout_of(self.bound.system)

    @functools.cached_property
    def active(self) -> Indices:
        return np.array([self.layout.names.index(name) for name in self.names], dtype=np.intp)

    @property
    def swing(self) -> Floats:
        """The points less their mean."""
        return self.points - self.mesh.weights @ self.points

    @property
    def amplitude(self) -> float:
        """The root mean square of the swing in the logarithms."""
        return self.norm(self.swing)

    @property
    def error(self) -> float:
        """An estimate of the largest relative error of the profile."""
        return float(self.errors().max()) if isinstance(self.mesh, Mesh) else 0.0

    def errors(self) -> Floats:
        """An estimate of the relative error on each panel."""
        assert isinstance(self.mesh, Mesh)
        found = self.mesh.errors(self.points)
        for at in self.bound.system.sources:
            if self.bound.system.passages[at].species in self.present:
                rates = self.layout.real_rates.sparse(inputs_of(self.bound, self.variables()))[0]
                flows = flows_at(rates, places_of(self.layout, at))
                found = np.fmax(found, Attacks(self.mesh, self.period, flows).errors())
        return found

    def norm(self, change: Floats) -> float:
        """The root mean square of a change in the points, over the period and the variables."""
        return float(np.sqrt((self.mesh.weights @ change**2).sum() / change.shape[1]))

    def on(self, mesh: Mesh | Generations) -> Cycle:
        if mesh is self.mesh:
            return self
        return attrs.evolve(self, mesh=mesh, points=self.mesh.interpolate(self.points, mesh.nodes))

    def twice(self) -> Cycle:
        """The same orbit, gone round twice."""
        points = np.tile(self.points, (2, 1))
        return attrs.evolve(self, period=2 * self.period, mesh=self.mesh.twice(), points=points)

    @functools.cached_property
    def signature(self) -> Floats:
        """Numbers that do not depend on the phase: the log period, and log means and spreads."""
        weights, logarithmic = self.mesh.weights, self.units == 0
        means, spreads = weights @ self.points, np.sqrt(weights @ self.swing**2)
        return np.concatenate([[np.log(self.period)], means * logarithmic, spreads * logarithmic])

    def matches(self, other: Cycle, tolerance: float = _SAME) -> bool:
        """Whether two orbits are the same, whatever their phases."""
        alike = (self.names, self.kind) == (other.names, other.kind)
        return alike and bool(np.abs(self.signature - other.signature).max() < tolerance)

    @functools.cached_property
    def odd_part(self) -> Floats:
        """What changes sign after half a period. It is zero if a shorter orbit goes round twice."""
        if self.kind == "points" and len(self.mesh) % 2:
            return self.swing
        return (self.points - self.mesh.interpolate(self.points, self.mesh.nodes + 0.5)) / 2

    def variables(self, phases: ArrayLike | None = None) -> Floats:
        """All of the layout's variables, at the nodes or at other phases."""
        points = self.points if phases is None else self.mesh.interpolate(self.points, phases)
        full = np.zeros((len(points), self.layout.size))
        full[:, self.active] = values_of(points, self.units)
        return full

    def output(self, name: str) -> Floats:
        """A passage's outflow or occupancy at the nodes, whether or not a formula uses it."""
        assert isinstance(self.mesh, Mesh)
        layout, passages = self.layout, self.bound.system.passages
        at = next(
            k for k, passage in enumerate(passages) if name in (passage.name, passage.outflow)
        )
        rates = layout.real_rates.sparse(inputs_of(self.bound, self.variables()))[0]
        flows = flows_at(rates, places_of(layout, at))
        if passages[at].species not in (None, *self.present) or not flows.inflow.any():
            return np.zeros_like(flows.inflow)
        ages = ages_of(self.bound.kernels[at], name == passages[at].outflow)
        return output_of(ages, self.mesh, self.period, flows)

    def profile(self, times: ArrayLike) -> dict[str, Floats]:
        """Each stage's density at any times. Periodic points have one at each whole number."""
        values = self._stages_at(np.asarray(times) / self.period)
        return dict(zip(self.bound.system.stages, values.T, strict=True))

    @property
    def sets_off_events(self) -> bool:
        """Whether it crosses the threshold of an event, of which collocation knows nothing."""
        if not triggers(self.bound):
            return False
        phases = None
        if isinstance(mesh := self.mesh, Mesh):
            for _ in range(_HALVINGS_SCANNED):
                mesh = mesh.halved()
            phases = mesh.nodes
        variables = self.variables(phases)
        return crosses_threshold(self.bound, dict(zip(self.layout.names, variables.T, strict=True)))

    @property
    def mean(self) -> Mapping[str, float]:
        mesh, points, units = self._stages
        return self._by_stage(mesh.weights @ values_of(points, units))

    @property
    def minimum(self) -> Mapping[str, float]:
        return self._extreme(-1)

    @property
    def maximum(self) -> Mapping[str, float]:
        return self._extreme(1)

    @functools.cached_property
    @np.errstate(all="ignore")
    def _stages(self) -> tuple[Mesh | Generations, Floats, Floats]:
        """The stages as points on a finer mesh, since this one was not fitted to all of them."""
        fine = self.on(self.mesh.halved()) if isinstance(self.mesh, Mesh) else self
        known = dict(zip(self.layout.names, fine.variables().T, strict=True))
        stages = self.bound.system.stages
        values = np.array([known[s] if s in known else fine.output(s) for s in stages]).T
        units = np.where((values > 0).all(axis=0), 0.0, 1.0)
        return fine.mesh, points_of(values, units), units

    def _stages_at(self, phases: ArrayLike) -> Floats:
        mesh, points, units = self._stages
        return values_of(mesh.interpolate(points, phases), units)

    def _by_stage(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.bound.system.stages, values.tolist(), strict=True))

    def _extreme(self, sign: int) -> dict[str, float]:
        """The best of a fine sample, then of ever finer ones around it."""
        mesh, points, units = self._stages
        if isinstance(mesh, Generations):
            return self._by_stage(sign * (sign * values_of(points, units)).max(axis=0))
        stages, nodes = np.arange(len(units)), np.append(0, mesh.nodes)
        phases = np.interp(np.arange(1, 4 * len(nodes) - 3) / 4, np.arange(len(nodes)), nodes)
        at = np.argmax(sign * mesh.interpolate(points, phases), axis=0)
        best, reach = phases[at], 3 * np.diff(phases, prepend=0)[at]
        for _ in range(4):
            trials = best[:, None] + reach[:, None] * np.linspace(-1, 1, 17)
            found = self._stages_at(trials).reshape(*trials.shape, -1)[stages, :, stages]
            at = np.argmax(sign * found, axis=1)
            best, reach = trials[stages, at], reach / 8
        return self._by_stage(found[stages, at])


def values_of(points: Floats, units: Floats) -> Floats:
    if not units.any():
        return np.exp(points)
    return np.where(units > 0, points * units, np.exp(np.where(units > 0, 0, points)))


def points_of(values: Floats, units: Floats) -> Floats:
    if not units.any():
        return np.log(values)
    signed = units > 0
    return np.where(
        signed, values / np.where(signed, units, 1), np.log(np.where(signed, 1, values))
    )


def inputs_of(bound: BoundSystem, variables: Floats) -> Floats:
    count = variables.shape[1]
    inputs = np.empty((len(variables), count + len(bound.values)))
    inputs[:, :count], inputs[:, count:] = variables, bound.values
    return inputs


def cycle_through(
    bound: BoundSystem,
    present: Sequence[str],
    period: float,
    mesh: Mesh | Generations,
    variables: Floats,
    swinging: np.ndarray | bool = False,
) -> Cycle:
    """A guess from all the layout's variables at the nodes. `swinging` ones may be zero there."""
    layout = layout_of(bound.system)
    inputs = zip(bound.system.inputs, bound.values, strict=True)
    negative = frozenset(name for name, value in inputs if value < 0)
    signed = balances_of(layout, negative, frozenset()).signed | (variables <= 0).any(axis=0)
    active = np.flatnonzero(variables.any(axis=0) | swinging)
    sizes = np.abs(variables).max(axis=0)
    # A signed variable that rests near zero takes its unit from the densities.
    units = (signed * np.where(sizes > 1e-6 * sizes.max(), sizes, sizes.max() or 1.0))[active]
    names = tuple(layout.names[at] for at in active)
    points = points_of(variables[:, active], units)
    return Cycle(bound, tuple(present), period, names, units, mesh, points)


def blend(first: Cycle, second: Cycle, share: float) -> Cycle:
    """A guess a share of the way from one cycle to a neighbour, on the second's mesh."""
    change = second.points - first.on(second.mesh).points
    period = second.period * (second.period / first.period) ** (share - 1)
    return attrs.evolve(second, period=period, points=second.points + (share - 1) * change)


def rebound(cycle: Cycle, bound: BoundSystem) -> Cycle:
    """The same profile as a cycle of another system, which may have other absent species."""
    if bound.system is cycle.bound.system:
        return attrs.evolve(cycle, bound=bound)
    passages = cycle.bound.system.passages
    outputs = {name for passage in passages for name in (passage.name, passage.outflow)}
    columns = dict(zip(cycle.names, zip(cycle.units, cycle.points.T, strict=True), strict=True))
    for name in outputs.intersection(layout_of(bound.system).names).difference(cycle.layout.names):
        if (values := cycle.output(name)).any():
            unit = np.abs(values).max() * (values <= 0).any()
            columns[name] = unit, points_of(values, unit)
    names = tuple(name for name in layout_of(bound.system).names if name in columns)
    units, points = (np.array([columns[name][part] for name in names]) for part in (0, 1))
    return attrs.evolve(cycle, bound=bound, names=names, units=units, points=points.T)
