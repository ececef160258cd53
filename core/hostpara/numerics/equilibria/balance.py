"""The balance equations of one sub-community: log(gain/loss) = 0 for each of its variables.

The unknowns are the variables' logarithms. A variable that is `vanishing`, as where a threshold
leaves its stage empty, has the logarithm of its sum with a shift instead.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence
from itertools import compress

import numpy as np

from hostpara.describe.system import Passage, State
from hostpara.numerics.carriers import at_rest
from hostpara.numerics.equilibria.layout import Balances, Cases, balances_of, compiled_balances
from hostpara.numerics.equilibria.scales import Support, centre_of, supplies_others, support_of
from hostpara.numerics.equilibria.sides import SIDES
from hostpara.numerics.equilibria.subcommunities import faces
from hostpara.numerics.equilibria.vanishing import has_switches, vanishing
from hostpara.numerics.symbolic import Differentiated
from hostpara.numerics.transforms import Floats, Indices

# An absent variable whose rate is 0/0 is tried at this density instead, and its rate must then
# be below the second number.
_VANISHING, _NEGLIGIBLE = 1e-30, 1e-9
_ZERO = 1e-11  # below this share of its shift, a variable cannot be told from zero


class Balance:
    """Residuals and Jacobians for many points at once, each under its `owner`'s parameters.

    It holds for the cases whose constants have the same zeros as the case `like`.
    """

    def __init__(
        self,
        cases: Cases,
        balances: Balances,
        present: tuple[str, ...],
        support: Support,
        like: int,
    ) -> None:
        layout = cases.layout
        self.cases, self.balances, self.present, self.support = cases, balances, present, support
        self.active = active = support.active
        self.size = len(active)
        #: The active variables, and the delayed terms that go with them.
        self.involved = np.union1d(active, support.terms)
        outputs = self.involved[self.involved >= layout.states] - layout.states
        self._outputs, self._is_outflow = outputs, layout.is_outflow[outputs]
        self._passages, self._passage, self._pairs = layout.pairs.select(layout.passage[outputs])
        self._kernels = cases.kernels.select(self._passages)
        #: The places of the sides among the active variables.
        self.sides = np.flatnonzero(_among(active, layout.sides))
        #: The densities, as opposed to the flows, which follow from them almost linearly.
        self.densities = np.append(np.ones(layout.states, dtype=bool), ~layout.is_outflow)[active]
        adults = layout.system.adults
        self.follows = np.array([layout.names[at] not in adults for at in active], dtype=bool)
        instant = (cases.kernels.mean == 0).any(axis=0)
        #: The active variables that can be zero.
        self.vanishing = vanishing(balances, cases.values[like], instant, present, support)
        self._shifted, self._shifts = np.searchsorted(active, self.vanishing), np.empty(0)
        if self.vanishing:
            alike = np.flatnonzero((cases.zeros == cases.zeros[like]).all(axis=1))
            typical = self._typical(alike[len(alike) // 2])
            self._shifts = cases.shift * np.exp(typical[self._shifted])
        self._compiled = compiled_balances(balances, self.vanishing)
        self._direct = _entries(self._compiled, active, active)
        self._through = _entries(self._compiled, active, layout.size + outputs)
        self._loss = _entries(balances.compiled_losses, self._passages, active)
        self._loss_through = _entries(
            balances.compiled_losses, self._passages, layout.size + outputs
        )

    @classmethod
    def of(cls, cases: Cases, present: Sequence[str], like: int = 0) -> Balance | None:
        """The balance of a sub-community, or None if its structure rules out an equilibrium."""
        layout, names = cases.layout, cases.layout.system.inputs
        below, above = cases.values.min(axis=0) < 0, cases.values.max(axis=0) > 0
        negative, either = (frozenset(compress(names, below & side)) for side in (~above, above))
        balances = balances_of(layout, negative, either)
        support = support_of(layout, balances, cases.values[like], present)
        return None if support is None else cls(cases, balances, tuple(present), support, like)

    @classmethod
    def each(cls, cases: Cases, present: Sequence[str], like: int = 0) -> list[Balance]:
        """The balances of a sub-community: those in which some stages are empty, then the whole."""
        if (whole := cls.of(cases, present, like)) is None:
            return []
        layout, balances, values = cases.layout, whole.balances, cases.values[like]
        gains = [(layout.names[k], layout.species[k], balances.parts[k][0]) for k in whole.active]
        zeros = {*layout.names, *compress(layout.system.inputs, values == 0)}
        zeros -= {name for name, _, _ in gains}
        # The whole balance already lets the vanishing variables be zero.
        free = {layout.names[at] for at in whole.vanishing}
        empties = (emptied - free for emptied in faces(tuple(gains), frozenset(zeros)))
        supports = (support_of(layout, balances, values, present, e) for e in empties if e)
        distinct = {tuple(support.active): support for support in supports if support}
        parts = (cls(cases, balances, whole.present, s, like) for s in distinct.values())
        return [*parts, whole]

    @functools.cached_property
    def members(self) -> tuple[str, ...]:
        """The species present, as labels name them: `host(L,A)` if its other stages are emptied."""
        layout, emptied = self.cases.layout, self.support.emptied
        partial = {layout.species[layout.names.index(name)] for name in emptied}
        owner, occupied = layout.system.owner, {layout.stages[at] for at in self.active}
        kept = [stage for stage in layout.system.stages if stage in occupied]
        return tuple(
            f"{name}({','.join(s for s in kept if owner[s] == name)})" if name in partial else name
            for name in self.present
        )

    def under(self, cases: Cases) -> Balance:
        """The same equations under other parameters."""
        other = copy.copy(self)
        other.cases, other._kernels = cases, cases.kernels.select(self._passages)
        return other

    def centre(self, case: int) -> Floats:
        """A point with the variables at their typical sizes."""
        return self.shifted(self._typical(case))

    def shifted(self, logarithms: Floats) -> Floats:
        """The points at which the active variables have these logarithms."""
        points = logarithms.copy()
        points[..., self._shifted] = np.logaddexp(points[..., self._shifted], np.log(self._shifts))
        return points

    def _typical(self, case: int) -> Floats:
        cases, means = self.cases, self.cases.kernels.mean
        durations = np.where(means[case] > 0, means[case], means.max(axis=0))
        return centre_of(cases.layout, self.balances, cases.values[case], durations, self.support)

    def variables(self, points: Floats) -> Floats:
        """The system's variables. Inactive ones are zero, and so are the delayed terms."""
        full = self._unrounded(points)
        if self.vanishing:
            shifted = full[:, self.vanishing]
            full[:, self.vanishing] = np.where(shifted < _ZERO * self._shifts, 0, shifted)
        return full

    def _unrounded(self, points: Floats) -> Floats:
        full = np.zeros((len(points), self.cases.layout.size))
        full[:, self.active] = np.exp(points)
        if self.vanishing:
            full[:, self.vanishing] -= self._shifts
        return full

    def points(self, variables: Floats) -> Floats:
        sizes = np.abs(variables[:, self.active])
        sizes[:, self._shifted] += self._shifts
        return np.log(sizes)

    def __call__(self, points: Floats, owner: Indices) -> tuple[Floats, Floats]:
        layout, count = self.cases.layout, len(points)
        variables, transforms = self._unrounded(points), np.ones((count, len(layout.passage)))
        inputs = np.concatenate([variables, transforms, self.cases.values[owner]], axis=1)
        slopes = None
        for _ in range(self.balances.rounds if len(self._outputs) else 0):
            inputs[:, layout.size + self._outputs], slopes = self._transforms(inputs, owner, slopes)
        if self.vanishing:
            inputs = np.concatenate([inputs, np.tile(self._shifts, (count, 1))], axis=1)
        residual, entries = self._compiled.sparse(inputs)
        residual = residual[:, self.active]
        jacobian = _dense(self._direct, entries, (count, self.size, self.size))
        if slopes is not None:
            jacobian += _dense(self._through, entries, (count, self.size, slopes.shape[1])) @ slopes
        jacobian *= np.exp(points)[:, None]
        if self.support.idle.any():
            residual[:, self.support.idle] = jacobian[:, self.support.idle] = 0
        return residual, jacobian

    def _transforms(
        self, inputs: Floats, owner: Indices, known: Floats | None
    ) -> tuple[Floats, Floats | None]:
        """The transforms and their derivatives, if any, given those of the last round."""
        loss, entries = self.balances.compiled_losses.sparse(inputs)
        rest, by_host = at_rest(self._kernels.take(owner), loss[:, self._passages], self._pairs)
        both = np.array(rest)[:, :, self._passage]
        transforms = np.where(self._is_outflow, both[0], both[1])
        if not len(self._loss[0]) and known is None:
            return transforms, None
        shape = len(inputs), len(self._passages)
        by_loss = _dense(self._loss, entries, (*shape, self.size))
        if known is not None:
            by_loss += _dense(self._loss_through, entries, (*shape, len(self._outputs))) @ known
        slopes = (
            -np.where(self._is_outflow, both[2], both[3])[:, :, None] * by_loss[:, self._passage]
        )
        if by_host is not None:
            rows, pair = self._pairs.find(self._passage)
            slope = np.where(self._is_outflow[rows], by_host[0][:, pair], by_host[1][:, pair])
            slopes[:, rows] -= slope[:, :, None] * by_loss[:, self._pairs.sources[pair]]
        return transforms, slopes

    def admits(self, points: Floats, owner: Indices) -> np.ndarray:
        """Whether each solution is an equilibrium with just these species."""
        valid = self.keeps_others_out(points, owner) & self.is_populated(points)
        if self.vanishing:
            # A stage that is supplied, but neither develops nor dies, has no finite size.
            rates = self._rates(self.cases.completed(self.variables(points), owner), owner)
            inflow, loss, pace = np.split(rates[:, self.cases.layout.states :], 3, axis=1)
            valid &= ~((inflow > 0) & (loss <= 0) & (pace <= 0)).any(axis=1)
        return valid

    def is_populated(self, points: Floats) -> np.ndarray:
        """Whether no variable is negative, and each species has one that is positive."""
        above = points[:, self._shifted] > np.log(self._shifts) - _NEGLIGIBLE
        valid = np.asarray(above.all(axis=1))
        for species in self.present if self.vanishing else ():
            own = np.array(self.cases.layout.species) == species
            valid &= self.variables(points)[:, own].any(axis=1)
        return valid

    @functools.cached_property
    def can_let_others_in(self) -> bool:
        """Whether it may be only a threshold that keeps absent species or emptied stages out."""
        cases = self.cases
        values = cases.values[np.argmin(cases.zeros.sum(axis=1))]
        return has_switches(self.balances) and supplies_others(
            self.balances, values, self.present, self.support
        )

    def keeps_others_out(self, points: Floats, owner: Indices) -> np.ndarray:
        """Whether absent species and stages stay at zero, which immigration would prevent."""
        layout = self.cases.layout
        system = layout.system
        parts: list[State | Passage] = [*system.states, *system.passages]
        emptied = {layout.stages[layout.names.index(name)] for name in self.support.emptied}
        absent = [
            at
            for at, part in enumerate(parts)
            if part.name in emptied or part.species not in (None, SIDES, *self.present)
        ]
        variables = self.cases.completed(self.variables(points), owner)
        income = self._rates(variables, owner)[:, absent]
        if np.isnan(income).any():
            limit = self._rates(np.where(variables == 0, _VANISHING, variables), owner)[:, absent]
            income[np.isnan(income) & (np.abs(limit) < _NEGLIGIBLE)] = 0
        return (income == 0).all(axis=1)

    def _rates(self, variables: Floats, owner: Indices) -> Floats:
        layout = self.cases.layout
        rates = layout.real_rates.sparse(self.cases.inputs(variables, owner))[0]
        carriers, sources = (layout.states + side for side in layout.pairs)
        rates[:, carriers] *= rates[:, sources]
        return rates


_Entries = tuple[Indices, Indices, Indices]


def _entries(compiled: Differentiated, rows: Indices, columns: Indices) -> _Entries:
    """Which sparse entries lie in a sub-matrix, and where in it."""
    every_row, every_column = compiled.rows, compiled.columns
    chosen = np.flatnonzero(_among(every_row, rows) & _among(every_column, columns))
    at_row = np.searchsorted(rows, every_row[chosen])
    return chosen, at_row, np.searchsorted(columns, every_column[chosen])


def _among(items: Indices, wanted: Indices) -> np.ndarray:
    return (items[:, None] == wanted).any(axis=1)


def _dense(where: _Entries, entries: Floats, shape: tuple[int, int, int]) -> Floats:
    matrix = np.zeros(shape)
    matrix[:, where[1], where[2]] = entries[:, where[0]]
    return matrix
