"""Naming the bifurcation at a crossing."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from hostpara.numerics.continuation.detection import Crossing
from hostpara.numerics.continuation.equilibrium_system import EquilibriumSystem
from hostpara.numerics.continuation.normal_form import first_lyapunov
from hostpara.numerics.equilibria.census import Equilibrium


@attrs.frozen(eq=False)
class Bifurcation:
    """A point at which a root crosses the border of stability.

    `kind` is fold, transcritical, hopf, flip, neimark-sacker, or branch-point for any other meeting
    of branches. It is threshold where roots jump across the border, as the branch reaches or leaves
    a threshold without turning back. `frequency` is in radians per unit time or generation.

    At a Hopf point, `lyapunov` is the real part of the normal form's
    cubic coefficient, for a mode whose largest relative swing is twice the amplitude, and
    `criticality` is supercritical, subcritical, or degenerate if that is too small to tell.
    """

    kind: str
    value: float
    equilibrium: Equilibrium
    invaders: tuple[str, ...] = ()
    frequency: float | None = None
    criticality: str | None = None
    lyapunov: float | None = None

    @property
    def present(self) -> tuple[str, ...]:
        return self.equilibrium.present

    @property
    def state(self) -> Mapping[str, float]:
        return self.equilibrium.state


def bifurcation_at(steady: EquilibriumSystem, crossing: Crossing) -> Bifurcation:
    """Name a crossing by its root, and by whether the branch turns back or meets another."""
    space, root, point = steady.space, crossing.root, crossing.point
    value = float(space.axes[0].value(point[-1]))
    found = Bifurcation("", value, steady.equilibria(point[None])[0], crossing.invaders)
    if crossing.kink or np.isin(crossing.members, steady.balance.cases.layout.sides).all():
        return attrs.evolve(found, kind="fold" if crossing.turning else "threshold")
    if root.imag > 0 and space.discrete:
        return attrs.evolve(found, kind="neimark-sacker", frequency=cmath.phase(root))
    if root.imag > 0:
        balance = steady.balance.under(space.cases(point[None, -1:]))
        cubic = first_lyapunov(balance, point[None, :-1], np.array([root.imag]))
        (criticality,), (lyapunov,) = cubic.criticality, cubic.coefficient.tolist()
        return attrs.evolve(
            found, kind="hopf", frequency=root.imag, criticality=criticality, lyapunov=lyapunov
        )
    if root.real < 0:
        return attrs.evolve(found, kind="flip", frequency=math.pi)
    if crossing.invaders or not steady.balance.size:
        return attrs.evolve(found, kind="transcritical")
    return attrs.evolve(found, kind="branch-point" if crossing.branching else "fold")


def merged(points: Sequence[Bifurcation], span: float) -> tuple[Bifurcation, ...]:
    """Each point once, in order of value.

    A branch point at which just two branches change their stability is transcritical. In a
    pitchfork only one does, since the other turns back.
    """
    groups: list[list[Bifurcation]] = []
    for point in sorted(points, key=lambda point: point.value):
        twins = (g for g in groups if point.kind == g[0].kind and _same(point, g[0], span))
        if (group := next(twins, None)) is None:
            groups.append([point])
        else:
            group.append(point)
    return tuple(
        attrs.evolve(first, kind="transcritical")
        if first.kind == "branch-point" and len(others) == 1
        else first
        for first, *others in groups
    )


def _same(first: Bifurcation, second: Bifurcation, span: float) -> bool:
    one, other = ([*p.equilibrium.state.values(), p.frequency or 0] for p in (first, second))
    alike = np.allclose(one, other, rtol=1e-5, atol=0)
    return (
        alike
        and abs(first.value - second.value) < 1e-7 * span
        and first.invaders == second.invaders
    )
