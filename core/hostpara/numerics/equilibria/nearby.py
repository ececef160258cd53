"""From an equilibrium, or from densities near one, back to the unknowns of its balance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from hostpara.describe.system import BoundSystem
from hostpara.numerics.equilibria.balance import Balance
from hostpara.numerics.equilibria.census import Equilibrium, equilibria_at
from hostpara.numerics.equilibria.layout import Cases
from hostpara.numerics.equilibria.newton import Found, converge, polish
from hostpara.numerics.equilibria.sides import with_sides
from hostpara.numerics.equilibria.stalling import stalled, stalled_at, without_idle_paces
from hostpara.numerics.transforms import Floats

_FIRST = np.zeros(1, dtype=np.intp)


def variables_of(cases: Cases, equilibrium: Equilibrium) -> Floats:
    """An equilibrium as one row of the variables. Those that it lacks, as a mutant's, are zero."""
    return cases.variables({**equilibrium.values, **equilibrium.held})


def in_regime(bound: BoundSystem, equilibrium: Equilibrium) -> BoundSystem:
    """The system with its sides, and with the stages that stand still there as ordinary states."""
    sided = attrs.evolve(bound, system=with_sides(without_idle_paces([bound])))
    if not any(passage.pace for passage in sided.system.passages):
        return sided
    cases = Cases.of([sided])
    (row,) = cases.completed(variables_of(cases, equilibrium), _FIRST).tolist()
    return stalled(sided, stalled_at(sided, dict(zip(cases.layout.names, row, strict=True))))


def point_in(balance: Balance, equilibrium: Equilibrium) -> Floats | None:
    """The equilibrium as a point of the balance, unless they differ in which stages are empty."""
    cases = balance.cases
    point = balance.points(cases.completed(variables_of(cases, equilibrium), _FIRST))
    occupied = any(equilibrium.values[name] for name in balance.support.emptied)
    return point if np.isfinite(point).all() and not occupied else None


def balance_at(cases: Cases, equilibrium: Equilibrium) -> tuple[Balance, Floats] | None:
    """The balance that has the equilibrium's empty stages, and the equilibrium's point in it."""
    present = equilibrium.present
    faces = Balance.each(cases, present) if equilibrium.emptied else [Balance.of(cases, present)]
    for balance in filter(None, faces):
        if (point := point_in(balance, equilibrium)) is not None:
            return balance, point
    return None


def moved(bound: BoundSystem, old: Equilibrium) -> Equilibrium | None:
    """What Newton's method makes of an equilibrium under slightly other parameters."""
    if (start := balance_at(Cases.at_rest([bound]), old)) is None:
        return None
    balance, found = start[0], Found(start[1], _FIRST)
    found = polish(balance, found) if balance.size else found
    return next(iter(equilibria_at(balance, found.where(balance.admits(*found)))), None)


@np.errstate(all="ignore")
def polished(
    bound: BoundSystem, present: Sequence[str], densities: Mapping[str, float]
) -> list[Equilibrium]:
    """The equilibria that Newton's method reaches from the stages' densities, as a run gives them.

    Each threshold starts as held, and each outflow at what the densities imply.
    """
    cases, found = Cases.at_rest([bound]), []
    layout = cases.layout
    variables = np.array([[max(densities.get(name, 0.0), 0) for name in layout.names]])
    variables[:, layout.sides] = np.exp(0.5)
    for balance in Balance.each(cases, present):
        point = balance.points(variables)
        flows = ~balance.densities | ~np.isfinite(point[0])
        point[:, flows] = balance.centre(0)[flows]
        for _ in range(flows.sum()):
            residual = np.nan_to_num(balance(point, _FIRST)[0], posinf=0, neginf=0)
            point[:, flows] += residual[:, flows]
        roots = converge(balance, Found(point, _FIRST))
        found += equilibria_at(balance, roots.where(balance.admits(*roots)))
    return found
