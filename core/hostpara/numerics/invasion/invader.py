"""The linear equations of a rare invader, and the system that joins them to the residents'."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection, Mapping

import attrs
import numpy as np
from scipy.sparse.csgraph import connected_components

from hostpara.describe.formula import ONE, ZERO, Formula, substitute, symbol
from hostpara.describe.frozen import FrozenMap
from hostpara.describe.mixture import Mixture
from hostpara.describe.system import BoundSystem, Jump, Passage, State, System
from hostpara.describe.tabulated import Tabulated
from hostpara.numerics.linearisation import UnboundedError, at_zero, linearised

_SEED = "seed'"


@attrs.frozen(eq=False)
class Invader:
    """Copies of some states and passages, which feel the residents but affect nobody.

    Their gains are in proportion to their own densities, so only their growth rate has a meaning.
    `events` has its part in each of the residents' events. `values` are constants that the
    residents' system lacks, such as a mutant's trait.
    """

    states: tuple[State, ...]
    passages: tuple[Passage, ...]
    kernels: tuple[Mixture | Tabulated, ...]
    events: tuple[Jump, ...]
    values: Mapping[str, float] = attrs.Factory(dict)

    @property
    def names(self) -> tuple[str, ...]:
        return (*(state.name for state in self.states), *(p.name for p in self.passages))

    @property
    def stages(self) -> tuple[str, ...]:
        """Those of the names that count individuals."""
        return (*(s.name for s in self.states), *(p.name for p in self.passages if p.species))

    @property
    def species(self) -> tuple[str, ...]:
        owners = [*(s.species for s in self.states), *(p.species for p in self.passages)]
        return tuple(dict.fromkeys(filter(None, owners)))

    def with_values_of(self, variant: BoundSystem) -> Invader:
        """The same equations, with the variant's constants in place of the residents'."""
        primes = {name: symbol(copy_name(name)) for name in variant.system.inputs}
        own = functools.partial(substitute, replacements=primes)
        return Invader(
            tuple(attrs.evolve(state, rate=own(state.rate)) for state in self.states),
            tuple(
                attrs.evolve(p, inflow=own(p.inflow), loss=own(p.loss), pace=p.pace and own(p.pace))
                for p in self.passages
            ),
            self.kernels,
            tuple(event.mapped(own) for event in self.events),
            dict(zip(map(copy_name, primes), variant.values.tolist(), strict=True)),
        )

    def joined_to(self, residents: BoundSystem) -> BoundSystem:
        """The residents' equations as they are, followed by the invader's."""
        return attrs.evolve(
            residents,
            system=_joined(residents.system, self.states, self.passages, self.events, *self.values),
            values=np.append(residents.values, list(self.values.values())),
            kernels=residents.kernels + self.kernels,
        )

    def nursery(self, residents: BoundSystem, inflow: float) -> BoundSystem:
        """The invader alone, with a steady inflow and no deaths, so that every age is filled."""
        system = System(
            discrete=residents.system.discrete,
            species=self.species,
            stages=self.stages,
            states=tuple(attrs.evolve(state, rate=ZERO) for state in self.states),
            passages=tuple(
                attrs.evolve(
                    p, inflow=symbol(_SEED), loss=ZERO, pace=None, adult=False, source=None
                )
                for p in self.passages
            ),
            inputs=(_SEED,),
        )
        return BoundSystem(system, np.array([inflow]), self.kernels)


@functools.lru_cache(maxsize=64)
def _joined(
    system: System,
    states: tuple[State, ...],
    passages: tuple[Passage, ...],
    events: tuple[Jump, ...],
    *inputs: str,
) -> System:
    """One system for all the invaders that differ only in their numbers."""
    invader = Invader(states, passages, (), events)
    return attrs.evolve(
        system,
        stages=system.stages + invader.stages,
        states=system.states + states,
        passages=system.passages + passages,
        speeds=system.speeds + (ONE,) * len(passages),
        inputs=system.inputs + inputs,
        events=tuple(
            attrs.evolve(event, kill=event.kill + own.kill, add=event.add + own.add)
            for event, own in zip(system.events, events, strict=True)
        ),
        species=system.species + invader.species,
    )


def copy_name(name: str) -> str:
    """The invader's name for one of the system's. No model can use it."""
    return f"{name}'"


def copied(
    bound: BoundSystem,
    names: Collection[str],
    gain: Callable[[Formula], Formula],
    per_head: Callable[[Formula], Formula],
) -> Invader:
    """The named states and passages, with each total rate and each per-capita rate rewritten.

    Carriers go on coming from the residents' hosts, unless those are copied too.
    """
    system = bound.system
    chosen = [at for at, passage in enumerate(system.passages) if passage.name in names]
    return Invader(
        tuple(
            State(copy_name(state.name), copy_name(state.species), gain(state.rate))
            for state in system.states
            if state.name in names
        ),
        tuple(
            attrs.evolve(
                passage,
                name=copy_name(passage.name),
                outflow=copy_name(passage.outflow),
                species=passage.species and copy_name(passage.species),
                inflow=(per_head if passage.source in names else gain)(passage.inflow),
                source=copy_name(passage.source)
                if passage.source and passage.source in names
                else passage.source,
                loss=per_head(passage.loss),
                pace=passage.pace and per_head(passage.pace),
            )
            for passage in (system.passages[at] for at in chosen)
        ),
        tuple(bound.kernels[at] for at in chosen),
        tuple(
            attrs.evolve(
                event,
                kill=tuple(
                    (copy_name(s), per_head(share)) for s, share in event.kill if s in names
                ),
                add=tuple((copy_name(s), gain(amount)) for s, amount in event.add if s in names),
            )
            for event in system.events
        ),
    )


def rare_species(bound: BoundSystem, invader: str, absent: Collection[str]) -> Invader:
    """One of the `absent` species, in the limit as it vanishes while the others stay at zero.

    Absent species that give rise to each other, as the stages of plain equations do, come
    together. An infinite rate per head raises `UnboundedError`.
    """
    system = bound.system
    values = FrozenMap(zip(system.inputs, bound.values.tolist(), strict=True))
    rare, gone = _parted(system, values, _lineage(system, values, invader, absent), absent)
    copies = {name: copy_name(name) for name in sorted(rare)}
    return copied(
        bound,
        rare,
        lambda formula: linearised(limit_without(formula, gone, values), copies, values),
        lambda formula: substitute(
            at_zero(limit_without(formula, gone, values), copies, values),
            {name: symbol(copy) for name, copy in copies.items()},
        ),
    )


def _parted(
    system: System, values: FrozenMap[float], species: Collection[str], absent: Collection[str]
) -> tuple[frozenset[str], frozenset[str]]:
    """The names that are rare along with some species, and those that are zero regardless."""
    gone = _vanishing(system, values, frozenset(absent).difference(species))
    return _vanishing(system, values, frozenset(absent)) - gone, gone


@functools.lru_cache(maxsize=256)
def _vanishing(system: System, values: FrozenMap[float], species: frozenset[str]) -> frozenset[str]:
    """These species' densities and outflows, and each passage in a formula that only they feed."""
    names = {name for name, owner in system.owner.items() if owner in species}
    names |= {passage.outflow for passage in system.passages if passage.name in names}
    for passage in system.passages:  # an inner passage comes before the one that it feeds
        if passage.species is None and vanishes(passage.inflow, names, values):
            names |= {passage.name, passage.outflow}
    return frozenset(names)


def vanishes(formula: Formula, names: Collection[str], values: Mapping[str, float]) -> bool:
    try:
        return limit_without(formula, names, values) == ZERO
    except UnboundedError:
        return False


def limit_without(formula: Formula, names: Collection[str], values: Mapping[str, float]) -> Formula:
    """The limit as each name in turn goes to zero."""
    for name in sorted(formula.names.intersection(names)):
        formula = at_zero(formula, [name], values)
    return formula


def _lineage(
    system: System, values: FrozenMap[float], invader: str, absent: Collection[str]
) -> list[str]:
    """The absent species that the invader gives rise to when rare, and that give rise to it."""
    species = [name for name in system.species if name in absent]
    gains = [(s.species, s.rate) for s in system.states]
    gains += [(p.species, p.recruitment) for p in system.passages if p.species]
    gains += [(system.owner[s], amount) for event in system.events for s, amount in event.add]
    feeds = np.zeros((len(species), len(species)), dtype=bool)
    for at, source in enumerate(species):
        gone = _parted(system, values, [source], absent)[1]
        for owner, formula in gains:
            if owner in species and owner != source:
                feeds[at, species.index(owner)] |= not vanishes(formula, gone, values)
    groups = connected_components(feeds, connection="strong")[1]
    return [name for at, name in enumerate(species) if groups[at] == groups[species.index(invader)]]
