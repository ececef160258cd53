"""The one form that the numerics see: states and passages, and the numbers bound to them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator, Mapping

import attrs
import numpy as np
from numpy.typing import NDArray

from hostpara.describe.dates import Dates
from hostpara.describe.forcing import Driver, Pulses
from hostpara.describe.formula import TIME, ZERO, Formula, symbol
from hostpara.describe.frozen import FrozenMap
from hostpara.describe.mixture import Mixture
from hostpara.describe.tabulated import Tabulated


@attrs.frozen
class State:
    """A density with an equation of its own: its derivative or, in a map, its next value."""

    name: str
    species: str
    rate: Formula


@attrs.frozen
class Passage:
    """Individuals enter at the rate `inflow`, die at the per-capita rate `loss`, or leave.

    Formulas know the number inside as `name` and the rate of leaving as `outflow`. The `kernel`
    measures time or, with a `pace`, accumulated pace. A passage that a formula makes, such as
    `delayed(...)`, belongs to no species and may carry values of either sign.

    A passage with a `source` holds carriers. They come from the earlier passage of that name, whose
    kernel and pace they share, at the per-capita rate `inflow`, and they keep their age.
    """

    name: str
    outflow: str
    species: str | None
    inflow: Formula
    loss: Formula
    kernel: Formula
    pace: Formula | None = None
    adult: bool = False
    source: str | None = None

    @property
    def recruitment(self) -> Formula:
        """The total rate at which individuals enter, at any age."""
        return self.inflow * symbol(self.source) if self.source else self.inflow


@attrs.frozen
class Gain:
    """Recruits at a total `rate`, with what is known of whose they are.

    The rate is in proportion to the density or outflow `source`, if they come of something that
    happens to those individuals, and to the density of the `attacker` who does it.
    """

    rate: Formula
    source: str | None = None
    attacker: str | None = None


@attrs.frozen
class Budget:
    """One stage's gains and its per-capita `loss`, kept apart so that a mutant can be derived.

    The loss of carriers leaves out what they suffer as hosts.
    """

    stage: str
    gains: tuple[Gain, ...]
    loss: Formula

    def formulas(self) -> Iterator[Formula]:
        yield from (self.loss, *(gain.rate for gain in self.gains))

    def mapped(self, change: Callable[[Formula], Formula]) -> Budget:
        """The same budget with each of those formulas changed."""
        gains = (Gain(change(gain.rate), gain.source, gain.attacker) for gain in self.gains)
        return Budget(self.stage, tuple(g for g in gains if g.rate != ZERO), change(self.loss))


@attrs.frozen
class Jump:
    """An event: the share of each stage that it kills, and the amount that it then adds.

    It has a `timing` in constants, or happens as its condition goes from 0 to 1. A condition that
    holds a density is `when`. Any other is `dates`, which like the timing goes into the timetable.
    """

    when: Formula | None
    kill: tuple[tuple[str, Formula], ...]
    add: tuple[tuple[str, Formula], ...]
    timing: tuple[tuple[str, Formula], ...]
    dates: Formula | None = None

    def formulas(self) -> Iterator[Formula]:
        yield from () if self.when is None else (self.when,)
        yield from (formula for _, formula in (*self.kill, *self.add))

    def mapped(self, change: Callable[[Formula], Formula]) -> Jump:
        """The same event with each of those formulas changed."""
        kill, add = (tuple((s, change(f)) for s, f in pairs) for pairs in (self.kill, self.add))
        return attrs.evolve(self, when=self.when and change(self.when), kill=kill, add=add)


@attrs.frozen
class Timetable:
    """When an event happens. `count` is infinite if it never stops; a `when` has no `time`.

    With `dates` it happens on the first `count` of those instead, and `time` and `every` are 0.
    """

    time: float
    every: float
    count: float
    dates: Dates | None = None


@attrs.frozen(cache_hash=True)
class System:
    """A model's equations, free of parameter values, so that compiled code can be shared.

    `stages` names the densities that results report, in the model's order. `inputs` names the
    constants in the formulas. `speeds` holds each passage's constant pace, which binding folds
    into its kernel; a passage's own `pace` is set only where it varies. `branchings` holds each
    table of shares with the place that states it, so that they can be checked. Only life
    cycles have `budgets`.
    """

    discrete: bool
    species: tuple[str, ...]
    stages: tuple[str, ...]
    states: tuple[State, ...]
    passages: tuple[Passage, ...]
    inputs: tuple[str, ...] = ()
    input_formulas: tuple[Formula, ...] = ()
    speeds: tuple[Formula, ...] = ()
    drivers: tuple[str, ...] = ()
    branchings: tuple[tuple[str, FrozenMap[Formula]], ...] = ()
    events: tuple[Jump, ...] = ()
    budgets: tuple[Budget, ...] = attrs.field(default=(), repr=False)

    def formulas(self) -> Iterator[Formula]:
        """Every formula that is evaluated as the populations change."""
        for state in self.states:
            yield state.rate
        for passage in self.passages:
            yield from (passage.inflow, passage.loss)
            if passage.pace is not None:
                yield passage.pace
        for event in self.events:
            yield from event.formulas()

    @functools.cached_property
    def used(self) -> frozenset[str]:
        """The names that those formulas mention."""
        return frozenset().union(*(formula.names for formula in self.formulas()))

    @functools.cached_property
    def owner(self) -> Mapping[str, str]:
        """The species of each stage."""
        parts: tuple[State | Passage, ...] = (*self.states, *self.passages)
        return {part.name: part.species for part in parts if part.species is not None}

    @functools.cached_property
    def sources(self) -> Mapping[int, int]:
        """For the position of each passage of carriers, that of its source."""
        places = {passage.name: at for at, passage in enumerate(self.passages)}
        return {at: places[p.source] for at, p in enumerate(self.passages) if p.source}

    @functools.cached_property
    def adults(self) -> tuple[str, ...]:
        """The stages that have no delay, that reproduce or attack, or that end a life cycle."""
        juveniles = {passage.name for passage in self.passages if not passage.adult}
        return tuple(name for name in self.stages if name not in juveniles)

    @property
    def delayed(self) -> bool:
        """Whether a stage or a term of a formula has a duration."""
        return bool(self.passages)

    @property
    def forced(self) -> bool:
        """Whether a rate depends on time or on a driver."""
        return TIME in self.used or bool(self.drivers)


@attrs.frozen(eq=False)
class BoundSystem:
    """A system with a number for each of its inputs and a kernel for each of its passages."""

    system: System
    values: NDArray[np.float64]
    kernels: tuple[Mixture | Tabulated, ...]
    drivers: tuple[Driver, ...] = ()
    releases: tuple[Pulses, ...] = ()
    #: One for each of the system's events. A count of 0 switches it off.
    events: tuple[Timetable, ...] = ()
