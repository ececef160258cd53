"""The balance of a sub-community as a function of its densities and of some parameters."""

from __future__ import annotations

import itertools

import attrs
import numpy as np

from hostpara.describe.binding import Family
from hostpara.describe.system import BoundSystem
from hostpara.numerics.continuation.axes import Axis, probe
from hostpara.numerics.equilibria.balance import Balance
from hostpara.numerics.equilibria.census import Equilibrium, equilibria_at
from hostpara.numerics.equilibria.characteristic import Characteristic
from hostpara.numerics.equilibria.layout import Cases
from hostpara.numerics.equilibria.linearising import linearise
from hostpara.numerics.equilibria.nearby import point_in
from hostpara.numerics.equilibria.newton import Found
from hostpara.numerics.transforms import Floats

#: A singular value of the Jacobian below this is zero, given its difference quotients.
NULL = 1e-6
#: A change in the count of roots is bracketed at least this closely, so this near it is at a kink.
AT_KINK = 1e-4

# A curve has run off once a density is e^13 times its typical size, or as much smaller, and the
# parameters have stopped changing; or once the factor is e^60.
FAR, _STILL, _FARTHEST = 13.0, 1e-5, 60.0


@attrs.frozen(eq=False)
class ParameterSpace:
    """A model over the ranges of one or two parameters."""

    family: Family
    axes: tuple[Axis, ...]

    @property
    def discrete(self) -> bool:
        return self.family.system.discrete

    @property
    def zooms(self) -> Floats:
        """The zoom of each position."""
        return np.array([axis.zoom for axis in self.axes])

    def values(self, positions: Floats) -> Floats:
        return np.column_stack([a.value(p) for a, p in zip(self.axes, positions.T, strict=True)])

    def describe(self, position: Floats) -> str:
        pairs = zip(self.family.names, self.values(position[None])[0], strict=True)
        return ", ".join(f"{name} = {value:.6g}" for name, value in pairs)

    def bind(self, position: Floats) -> BoundSystem:
        return self.family(*self.values(position[None])[0])

    def cases(self, positions: Floats) -> Cases:
        bounds = [self.family(*row) for row in self.values(positions).tolist()]
        # A small shift would make too sharp a kink where a stage empties.
        return attrs.evolve(Cases.at_rest(bounds), shift=1.0)


class EquilibriumSystem:
    """A point is the logarithms of the active variables, then a position on each axis.

    The equations are undefined wherever a threshold lets an absent species in.
    """

    accuracy = 1e-12
    costly = False

    def __init__(self, space: ParameterSpace, balance: Balance, centre: Floats) -> None:
        self.space, self.balance, self.centre = space, balance, centre
        self.zooms = space.zooms
        self.boxed = len(self.zooms)
        self.shortest = 1e-7 * float(self.zooms.max())
        self._confined = balance.can_let_others_in

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        cases, steps = self.probed(points)
        return self.balanced(points, cases, steps)

    def probed(self, points: Floats) -> tuple[Cases, Floats]:
        """The cases at the points, then after a small step on each axis in turn; and the steps."""
        positions = points[:, -self.boxed :]
        steps = probe(positions) * self.zooms
        moved = [positions + steps * unit for unit in np.eye(self.boxed)]
        return self.space.cases(np.concatenate([positions, *moved])), steps

    def balanced(self, points: Floats, cases: Cases, steps: Floats) -> tuple[Floats, Floats]:
        count, size = len(points), self.balance.size
        logarithms = np.tile(points[:, :size], (1 + self.boxed, 1))
        balance = self.balance.under(cases)
        residual, jacobian = balance(logarithms, np.arange(len(logarithms)))
        residual = residual.reshape(1 + self.boxed, count, size)
        if self._confined:
            residual[0, ~balance.keeps_others_out(logarithms[:count], np.arange(count))] = np.nan
        slopes = (residual[1:] - residual[0]).transpose(1, 2, 0) / steps[:, None, :]
        return residual[0], np.concatenate([jacobian[:count], slopes], axis=2)

    def remoteness(self, points: Floats) -> Floats:
        return np.abs(points[..., : self.balance.size] - self.centre).max(axis=-1, initial=0)

    def beyond(self, point: Floats, tangent: Floats) -> bool:
        # A node at the kink where a stage empties may have it very slightly negative.
        if not self.balance.is_populated(point[None, : self.balance.size] + AT_KINK)[0]:
            return True
        still = np.abs(tangent[-self.boxed :]).max() < _STILL
        return self.leaving(point, tangent, FAR if still else _FARTHEST)

    def leaving(self, point: Floats, tangent: Floats, distance: float) -> bool:
        """Whether the densities are further than this from typical, and moving away."""
        size = self.balance.size
        ahead = self.remoteness(point[:size] + 1e-3 * tangent[:size])
        return bool(ahead > self.remoteness(point) > distance)

    def lets_others_in(self, point: Floats) -> bool:
        """Whether a threshold gives an income there to an absent species or an emptied stage."""
        balance = self.balance.under(self.space.cases(point[None, -self.boxed :]))
        return not balance.keeps_others_out(point[None, : balance.size], np.zeros(1, np.intp))[0]

    def threshold_at(self, point: Floats) -> tuple[int, int] | None:
        """The place of a side that is 0 or 1 at the point, if there is one, and that value."""
        pairs = itertools.product(self.balance.sides.tolist(), (0, 1))
        return next((pair for pair in pairs if abs(point[pair[0]] - pair[1]) < AT_KINK), None)

    def in_reach(self, points: Floats) -> np.ndarray:
        return self.remoteness(points) < _FARTHEST

    def linearised(self, points: Floats) -> Characteristic:
        cases = self.space.cases(points[:, -self.boxed :])
        variables = self.balance.variables(points[:, : self.balance.size])
        return linearise(cases, variables, np.arange(len(points)))

    def equilibria(self, points: Floats) -> list[Equilibrium]:
        balance = self.balance.under(self.space.cases(points[:, -self.boxed :]))
        return equilibria_at(balance, Found(points[:, : balance.size], np.arange(len(points))))

    def points_of(self, equilibrium: Equilibrium, position: float) -> Floats:
        """An equilibrium at a position as a row of points; none if other stages are empty in it."""
        point = point_in(self.balance.under(self.space.cases(np.array([[position]]))), equilibrium)
        return np.empty((0, self.balance.size + 1)) if point is None else np.c_[point, position]

    def invaders(self, block: Characteristic) -> tuple[str, ...]:
        """The absent species or empty stages that a block describes; none for the residents'."""
        layout = self.balance.cases.layout
        if np.isin(block.variables, self.balance.involved).any():
            return ()
        members = {layout.species[at] for at in block.variables} - set(self.balance.present)
        emptied = self.balance.support.emptied
        stages = {layout.stages[at] for at in block.variables if layout.names[at] in emptied}
        species = tuple(name for name in layout.system.species if name in members)
        return species or tuple(name for name in layout.system.stages if name in stages)
