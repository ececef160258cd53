"""Which species, and which stages of them, can be absent while the others are present.

Immigration keeps a species present, and so does dispersal from a patch that is occupied. Within a
species, an infected stage or a fertile one can be empty while the rest persists.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Collection, Mapping

from hostpara.describe.accuracy import fingerprint
from hostpara.describe.formula import Formula, terms
from hostpara.describe.system import BoundSystem
from hostpara.errors import InputError
from hostpara.numerics.equilibria.supply import (
    Names,
    closure,
    endless_adds,
    folded,
    groups_of,
    lasting,
    supply_of,
)

#: A search visits every subset of independent species, so its time doubles with each one.
MAX_SPECIES = 10


def too_many(bound: BoundSystem) -> str | None:
    """An analysis's objection to searching so many sub-communities, if it has one."""
    species = bound.system.species
    if len(species) <= MAX_SPECIES or len(_subsets(bound)) <= 2**MAX_SPECIES:
        return None
    if (count := len(species if bound.system.budgets else groups_of(bound))) <= MAX_SPECIES:
        return (
            f"its {len(species)} variables can be zero in over {2**MAX_SPECIES} combinations, and "
            "a search visits each. Write it as species with stages."
        )
    return (
        f"it has {count} species, and a search of all their subsets takes at most "
        f"{MAX_SPECIES}. Leave species out, or write the patches of one species as its stages."
    )


def species_count(present: Collection[str]) -> int:
    """The number of species by which to size a search. Any beyond the limit are age classes."""
    return min(max(len(present), 1), MAX_SPECIES)


def subsets(*bounds: BoundSystem) -> list[tuple[str, ...]]:
    """The subsets of species that a search must visit under any of these numbers, smallest first.

    That is all of them, but for plain equations in which variables give rise to each other.
    """
    for bound in bounds:
        if reason := too_many(bound):
            raise InputError(f"The model is too large: {reason}")
    species = bounds[0].system.species
    found = {subset for bound in bounds for subset in _subsets(bound)}
    places = ([at for at, name in enumerate(species) if name in subset] for subset in found)
    return [tuple(species[at] for at in row) for row in sorted(places, key=lambda r: (len(r), r))]


@functools.lru_cache(maxsize=16)
def _subsets(bound: BoundSystem) -> tuple[Names, ...]:
    """The sets that hold whatever follows from them, and in which all have what they need.

    The search branches on one species at a time, and stops once it has found too many.
    """
    supply, species = supply_of(bound), bound.system.species
    found: list[Names] = []
    waiting = [(frozenset[str](), frozenset(species))]
    while waiting and len(found) <= 2**MAX_SPECIES:
        sure, possible = waiting.pop()
        sure, possible = closure(sure, supply.follows), lasting(possible, supply.needs)
        if sure == possible:
            found.append(sure)
        elif sure < possible:
            name = next(name for name in species if name in possible and name not in sure)
            waiting += [(sure, possible - {name}), (sure | {name}, possible)]
    return tuple(found)


def sub_communities(bound: BoundSystem) -> list[tuple[str, ...]]:
    """The subsets of species from which all the others can stay absent, the smallest first."""
    return [present for present in subsets(bound) if never_absent(bound, present) == present]


def never_absent(bound: BoundSystem, present: Collection[str] = ()) -> tuple[str, ...]:
    """The species `present`, with those that immigrate and those that any of these give rise to.

    It is read from the formulas with the model's numbers, so an immigration of 0 is none. Events
    that repeat for ever count. Releases do not, nor does an income that a threshold in a density
    can switch off.
    """
    system = bound.system
    known = dict(zip(system.inputs, bound.values.tolist(), strict=True))
    incomes: dict[tuple[str, ...], Formula] = {(s.name,): s.rate for s in system.states}
    incomes |= {(p.name, p.outflow): p.recruitment for p in system.passages}
    densities = frozenset(itertools.chain(*incomes))
    added = endless_adds(bound)
    empty = [names for names in incomes if system.owner.get(names[0]) not in present]
    while True:
        values = known | dict.fromkeys(itertools.chain(*empty), 0.0)
        topped_up = {stage for stage, amount in added if not _vanishes(amount, values, densities)}
        still = [
            names
            for names in empty
            if names[0] not in topped_up and _vanishes(incomes[names], values, densities)
        ]
        if len(still) == len(empty):
            break
        empty = still
    gone = set(itertools.chain(*empty))
    found = {species for stage, species in system.owner.items() if stage not in gone}
    return tuple(name for name in system.species if name in found)


@functools.lru_cache(maxsize=4096)
def faces(
    gains: tuple[tuple[str, str | None, Formula], ...], zeros: frozenset[str]
) -> tuple[frozenset[str], ...]:
    """The sets of variables that stay empty together while every species keeps a member.

    `gains` has each variable's name, species and gain, and `zeros` the names that are zero anyway.
    These sets are the siphons of reaction network theory. Each grows from one variable: where a
    term of an empty variable's gain is left, each of that term's factors is emptied in turn.
    """
    gain = {name: formula for name, _, formula in gains}
    owner = {name: species for name, species, _ in gains if species}
    densities, everyone = frozenset(gain), set(owner.values())

    def left(name: str, empty: frozenset[str]) -> Formula | None:
        return _first_left(
            gain[name], gain[name].names & (zeros | empty), gain[name].names & densities
        )

    fed = [name for name in gain if left(name, frozenset()) is not None]
    found: dict[frozenset[str], None] = {}
    seen: set[frozenset[str]] = set()
    waiting = [frozenset([name]) for name in fed if name in owner]
    while waiting:
        empty = waiting.pop()
        while starved := {n for n in fed if n not in empty and left(n, empty) is None}:
            empty |= starved
        if empty in seen or {owner[name] for name in owner.keys() - empty} != everyone:
            continue
        seen.add(empty)
        term = next(filter(None, (left(name, empty) for name in sorted(empty))), None)
        if term is None:
            found[empty] = None
            further = [name for name in fed if name in owner and name not in empty]
        else:
            names = sorted(term.names & densities - empty)
            further = [n for n in names if _vanishes(term, {n: 0.0}, densities)] or names
        waiting += [empty | {name} for name in further]
        if len(found) > 2**MAX_SPECIES:
            raise InputError(
                f"Stages of the model can be empty in over {2**MAX_SPECIES} combinations, and "
                "this analysis searches each. Simulate it, or connect its patches."
            )
    return tuple(sorted(found, key=lambda empty: (-len(empty), sorted(empty))))


@functools.lru_cache(maxsize=4096)
def _first_left(gain: Formula, zeros: frozenset[str], densities: frozenset[str]) -> Formula | None:
    """The first term of a gain that does not vanish with these names at zero."""
    values = dict.fromkeys(zeros, 0.0)
    return next((term for term in terms(gain) if not _vanishes(term, values, densities)), None)


def _vanishes(formula: Formula, values: Mapping[str, float], densities: frozenset[str]) -> bool:
    """Whether a formula can be zero, with these values, over a range of the other densities."""
    zeros = frozenset(name for name in formula.names if values.get(name) == 0)
    return not (fingerprint(formula, zeros) and fingerprint(folded(formula, values, densities)))
