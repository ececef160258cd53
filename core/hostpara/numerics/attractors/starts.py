"""The starts from which a sub-community is run to see where it ends up."""

from __future__ import annotations

import bisect
import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

from hostpara.describe.formula import Formula
from hostpara.describe.system import BoundSystem
from hostpara.errors import ComputationError
from hostpara.numerics.attractors.stretches import additions
from hostpara.numerics.equilibria import Equilibrium, mode
from hostpara.numerics.equilibria.balance import Balance
from hostpara.numerics.equilibria.layout import Cases
from hostpara.numerics.equilibria.supply import groups_of
from hostpara.numerics.forcing import averaged
from hostpara.numerics.thresholds import clauses, holds, triggers
from hostpara.numerics.transforms import Floats

if TYPE_CHECKING:
    from hostpara.numerics.simulation import Simulation

_NUDGE, _FAR = 0.05, 4.0  # in log density
_FURTHEST = 40  # in log density: how far from typical densities a threshold is sought
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly over a season
_DATES = (0.125, 0.375, 0.625, 0.875)  # the phases of a start that is tried through the year


@attrs.frozen(eq=False)
class Start:
    """Adults at an `offset` in log density from a `centre`, at some `phase` of the season.

    The phase counts from the height of the season, so the day called zero does not matter.
    Their young are of every age, as if they had always stood there in average conditions. A
    `cohort` has no young yet, which favours cycles of separate generations.
    """

    centre: Mapping[str, float]
    offset: Floats
    cohort: bool = False
    phase: float = 0.0

    def nearer(self) -> Start:
        return attrs.evolve(self, offset=self.offset / 3)

    def simulation(self, bound: BoundSystem, season: float | None, rtol: float) -> Simulation:
        from hostpara.numerics.seasons import height_of_season
        from hostpara.numerics.simulation import Simulation
        from hostpara.numerics.simulation.beginning import after_average_conditions

        factors = np.exp(self.offset).tolist()
        adults = {name: factors[at] * size for at, (name, size) in enumerate(self.centre.items())}
        begin: Callable[..., Simulation] = Simulation
        if season is not None:
            time = height_of_season(bound, season) + self.phase * season
            # In a map the height can lie on a generation or between two, give or take round-off.
            time = math.floor(time + _GOLDEN) if bound.system.discrete else time
            begin = functools.partial(after_average_conditions, time=time % season)
        if not self.cohort:
            with contextlib.suppress(ComputationError):  # no young may agree with those adults
                return begin(bound, adults, history="constant", rtol=rtol)
        return begin(bound, adults, history="empty", rtol=rtol)


def typical_adults(
    bound: BoundSystem, average: BoundSystem, present: Sequence[str], near: Sequence[Equilibrium]
) -> dict[str, float]:
    """The adults amid some equilibria, or else at the sizes that the formulas suggest."""
    system = bound.system
    names = [name for name in system.adults if system.owner[name] in present]
    if near:
        logs = np.log([list(_adults_at(bound, equilibrium).values()) for equilibrium in near])
        return dict(zip(names, np.exp(logs.mean(axis=0)).tolist(), strict=True))
    released = {system.owner[stage]: amount for stage, amount in additions(bound)}
    sizes = {name: released.get(system.owner[name], 1.0) for name in names}
    for group in ([name for name in present if name not in released], present):
        if (balance := Balance.of(Cases.of([average]), group)) is not None and balance.size:
            values = balance.variables(balance.centre(0)[None])[0].tolist()
            found = zip(balance.cases.layout.names, values, strict=True)
            sizes |= {name: size for name, size in found if name in sizes and size > 0}
    return sizes


def can_balance(average: BoundSystem, present: Sequence[str]) -> bool:
    """Whether each of these species has both gains and losses when no others are there."""
    return Balance.of(Cases.of([average]), present) is not None


def beside(bound: BoundSystem, equilibrium: Equilibrium, root: complex | None) -> Iterator[Start]:
    """Starts that leave an unstable equilibrium: both ways, if its leading root is real."""
    adults = _adults_at(bound, equilibrium)
    offsets = [uneven := _uneven(adults)]
    if root is not None and root.imag == 0 and 0 < root.real < math.inf:
        shape = mode(bound, equilibrium, root)
        away = np.nan_to_num([np.float64(shape.get(n, 0).real) / adults[n] for n in adults])
        away /= np.abs(away).max() or 1
        offsets = [side * away + 0.01 * uneven for side in (1, -1)]
    return (Start(adults, _NUDGE * offset) for offset in offsets)


def through_the_year(bound: BoundSystem, equilibrium: Equilibrium) -> Iterator[Start]:
    """Starts on several dates, since the date can decide on which cycle a run ends, if on any."""
    adults = _adults_at(bound, equilibrium)
    return (Start(adults, _NUDGE * _uneven(adults), phase=phase) for phase in _DATES)


def cohorts_through_the_year(centre: Mapping[str, float]) -> Iterator[Start]:
    """An outbreak on several dates, since generations can lock to the seasons in many ways."""
    offset = _FAR + _NUDGE * _uneven(centre)
    return (Start(centre, offset, cohort=True, phase=phase) for phase in _DATES)


def far_from(bound: BoundSystem, centre: Mapping[str, float]) -> Iterator[Start]:
    """The centre; each species or group in turn rare, and in outbreak; and all in outbreak."""
    owners = np.array([bound.system.owner[name] for name in centre])
    alone = [1.0 * (owners == species) for species in dict.fromkeys(owners.tolist())]
    groups = (np.isin(owners, group.members) for group in groups_of(bound))
    alone += [1.0 * own for own in groups if len(set(owners[own])) > 1]
    kinds = [[0.0], [0.5], [-own for own in alone], alone, [1.0] if len(alone) > 1 else []]
    for number, sides in enumerate(kinds):  # a date for each kind, whatever the order of species
        for side in sides:
            offset = _FAR * side + _NUDGE * _uneven(centre)
            yield Start(centre, offset, bool(np.max(side) == 1), number * _GOLDEN % 1)


def short_of_thresholds(
    bound: BoundSystem, average: BoundSystem, centre: Mapping[str, float]
) -> Iterator[Start]:
    """Starts at which a comparison in an event's condition is false, and within a factor e of true.

    Each species in turn, and then all together, are made commoner or rarer than at the centre. A
    threshold may lie far below all equilibria, and a run that starts beyond it sets nothing off.
    """
    from hostpara.numerics.simulation import DEFAULT_RTOL

    if not (centre and triggers(bound)):
        return
    still, owners = averaged(bound), np.array([bound.system.owner[name] for name in centre])

    def start_at(offset: tuple[float, ...]) -> Start:
        return Start(centre, np.array(offset) + _NUDGE * _uneven(centre))

    @functools.cache
    def densities(offset: tuple[float, ...]) -> Mapping[str, Floats]:
        run = start_at(offset).simulation(average, None, DEFAULT_RTOL)
        return run.advance([0.0], outflows=True).series

    def short_of(condition: Formula, direction: Floats) -> tuple[float, ...] | None:
        def is_true(steps: int) -> bool:
            return bool(holds(still, condition, densities(tuple(steps * direction))).any())

        at_centre = is_true(0)
        if is_true(_FURTHEST) == at_centre:
            return None
        flip = bisect.bisect(range(_FURTHEST), False, key=lambda n: is_true(n) != at_centre)
        return tuple((flip if at_centre else flip - 1) * direction)

    groups = [*(1.0 * (owners == name) for name in dict.fromkeys(owners)), np.ones(len(owners))]
    conditions = (part for condition in triggers(still).values() for part in clauses(condition))
    found = (short_of(m, side * group) for m in conditions for group in groups for side in (-1, 1))
    yield from map(start_at, dict.fromkeys(filter(None, found)))


def _adults_at(bound: BoundSystem, equilibrium: Equilibrium) -> dict[str, float]:
    """Its adults, with a few in any stage that is empty there, as an infected one may be."""
    system, state = bound.system, equilibrium.state
    names = [name for name in system.adults if system.owner[name] in equilibrium.present]
    few = math.exp(-_FAR) * min(filter(None, state.values()), default=1.0)
    return {name: state[name] or few for name in names}


def _uneven(adults: Mapping[str, float]) -> Floats:
    """A pattern that breaks any symmetry."""
    return np.cos(2.4 * np.arange(len(adults)))
