"""Which species give rise to which, read from the formulas with the model's numbers.

Each variable of plain equations counts as a species, although it may be one age class of many. The
*income* of a species is its rate while it is itself at zero, and the *sources* of a formula are the
smallest sets of species that make it differ from zero. A set of species that has no income while it
is all absent is a siphon, in the terms of reaction network theory. The smallest siphons are what a
biologist would call the species, and are here called *groups*.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple, TypeAlias

from hostpara.describe.accuracy import fingerprint
from hostpara.describe.features import Feature, kind_of_event
from hostpara.describe.formula import (
    ZERO,
    Formula,
    calculate,
    combine,
    number,
    rebuild,
    substitute,
    symbol,
    terms,
    total,
)
from hostpara.describe.labels import LISTED_IN_FULL, community_label
from hostpara.describe.system import BoundSystem
from hostpara.numerics.arguments import of_model
from hostpara.numerics.equilibria.signs import can_vanish, split

Names: TypeAlias = frozenset[str]
Sources: TypeAlias = tuple[Names, ...]


class Group(NamedTuple):
    """The `founders` give rise to each other. The other `members` cannot last without them."""

    members: tuple[str, ...]
    founders: tuple[str, ...]


class Supply(NamedTuple):
    """What is certain about the variables of plain equations, for those that have an income.

    A variable is positive if one of the sets that it `follows` is all present. It dies out unless
    one of the sets that it `needs` is.
    """

    follows: Mapping[str, Sources]
    needs: Mapping[str, Sources]


@of_model
def species_groups(bound: BoundSystem) -> tuple[tuple[str, ...], ...]:
    """The species in groups that give rise to each other, as age classes or linked patches do."""
    return tuple(group.members for group in groups_of(bound))


@of_model
def group_labels(bound: BoundSystem) -> dict[str, str]:
    """What a report calls each species: its own name or, among over ten, the label of its group."""
    species = bound.system.species
    if len(species) <= LISTED_IN_FULL:
        return {name: name for name in species}
    groups = species_groups(bound)
    return {name: community_label(group) for group in groups for name in group}


@functools.lru_cache(maxsize=16)
def groups_of(bound: BoundSystem) -> tuple[Group, ...]:
    """The smallest siphons, then those that remain without them, and so on, in the model's order.

    Immigration joins nobody, and neither does an income that a threshold in a density switches off.
    """
    species = bound.system.species
    everyone = frozenset(species)
    links = {
        name: tuple(filter(None, _sources(folded(income, {}, everyone), everyone)))
        for name, income in _incomes(bound).items()
    }
    needs = supply_of(bound).needs
    groups: list[tuple[Names, Names]] = []
    left = everyone
    while left:
        among = {name: sets for name, sets in links.items() if name in left}
        siphons = _smallest_siphons([name for name in species if name in left], among)
        starved = [left - lasting(left - siphon, needs) for siphon in siphons]
        for at, siphon in enumerate(siphons):
            others = frozenset().union(*siphons, *starved[:at], *starved[at + 1 :])
            groups.append((siphon | (starved[at] - others) & closure(siphon, among), siphon))
        left = left.difference(*(members for members, _ in groups))
    ordered = (Group(*(tuple(n for n in species if n in part) for part in pair)) for pair in groups)
    return tuple(sorted(ordered, key=lambda group: species.index(group.members[0])))


def _smallest_siphons(species: list[str], links: Mapping[str, Sources]) -> list[Names]:
    """Each is what remains when as many as possible are present without giving rise to all."""
    everyone = frozenset(species)
    found: list[Names] = []
    while (present := closure(frozenset().union(*found), links)) != everyone:
        for name in species:
            if name not in present and (more := closure(present | {name}, links)) != everyone:
                present = more
        found.append(everyone - present)
    return found


def closure(present: Names, sources: Mapping[str, Sources]) -> Names:
    """The species `present`, with all that they give rise to."""
    found, count = set(present), -1
    while count < len(found):
        count = len(found)
        for name, sets in sources.items():
            if name not in found and any(map(found.issuperset, sets)):
                found.add(name)
    return frozenset(found)


def lasting(present: Names, needs: Mapping[str, Sources]) -> Names:
    """The species `present`, less those that die out for want of what they need."""
    found, count = set(present), -1
    while count != len(found):
        count = len(found)
        for name, sets in needs.items():
            if name in found and not any(map(found.issuperset, sets)):
                found.remove(name)
    return frozenset(found)


@functools.lru_cache(maxsize=16)
def supply_of(bound: BoundSystem) -> Supply:
    """Only the signs of terms are used, so no equilibrium is ruled out by mistake.

    Forcing is taken at its mean. Life cycles have no entries, since they state their species.
    """
    system = bound.system
    fed = [] if system.budgets else list(_incomes(bound))
    if not fed:
        return Supply({}, {})
    if system.forced:
        from hostpara.numerics.forcing import averaged

        bound = averaged(bound)
    everyone, rates = frozenset(system.species), _rates(bound)
    added = {stage for event in system.events for stage, _ in event.add}
    added |= {release.stage for release in bound.releases}
    follows, needs = {}, {}
    for name in fed:
        income = folded(rates[name], {name: 0.0})
        if split(income, (), ())[1] == ZERO:
            sure = total(term for term in terms(income) if not can_vanish(term, (), ()))
            sources = _sources(sure, everyone)
            follows[name] = tuple(s for s in sources if _is_positive(sure, s, everyone))
        gain, loss = (rates[name], symbol(name)) if system.discrete else split(rates[name], (), ())
        if name not in added and _is_positive(loss, {name}, everyone):
            needs[name] = _sources(gain, everyone)
    return Supply(follows, needs)


def _is_positive(formula: Formula, present: Collection[str], everyone: Names) -> bool:
    """Whether a formula is sure to be positive if just these species are."""
    left = folded(formula, dict.fromkeys(everyone.difference(present), 0.0), everyone)
    return bool(fingerprint(left)) and not can_vanish(left, (), ())


def _rates(bound: BoundSystem) -> dict[str, Formula]:
    """Each state's rate and each passage's recruitment, with numbers for the parameters."""
    system = bound.system
    rates = {state.name: state.rate for state in system.states}
    rates |= {p.name: p.recruitment for p in system.passages if p.species}
    return {stage: _in_species(bound, rate) for stage, rate in rates.items()}


def _in_species(bound: BoundSystem, formula: Formula) -> Formula:
    """A formula with each stage standing for its species, and each delayed term for its inflow."""
    system = bound.system
    names = {stage: symbol(species) for stage, species in system.owner.items()}
    for passage in system.passages:
        if passage.species:
            names[passage.outflow] = symbol(passage.species)
        elif formula.names & {passage.name, passage.outflow}:
            # A factor keeps each term from cancelling its own inflow. An occupancy's factor is a
            # step, since it is zero if the duration is.
            inflow = _in_species(bound, passage.inflow)
            names[passage.outflow] = inflow * symbol(passage.outflow)
            names[passage.name] = inflow * combine("step", symbol(passage.name))
    known = dict(zip(system.inputs, bound.values.tolist(), strict=True))
    return substitute(folded(formula, known), names)


def _incomes(bound: BoundSystem) -> dict[str, Formula]:
    """The income of each species that has any, from its rates or from events that never end."""
    gains = [*_rates(bound).items(), *((s, _in_species(bound, f)) for s, f in endless_adds(bound))]
    incomes: dict[str, Formula] = {}
    for stage, gain in gains:
        species = bound.system.owner[stage]
        if fingerprint(gain, frozenset([species])):
            incomes[species] = incomes.get(species, ZERO) + folded(gain, {species: 0.0})
    return incomes


def endless_adds(bound: BoundSystem) -> list[tuple[str, Formula]]:
    """The stages that events add to for ever, each with its amount."""
    return [
        pair
        for event, timetable in zip(bound.system.events, bound.events, strict=True)
        if kind_of_event(timetable) is Feature.REPEATED_EVENTS
        for pair in event.add
    ]


def _sources(formula: Formula, everyone: Names) -> Sources:
    """The formula is zero unless one of these sets is all present."""
    names = formula.names & everyone

    def is_zero_with(present: Iterable[str]) -> bool:
        return fingerprint(formula, names.difference(present)) == 0

    if not is_zero_with(()):
        return (frozenset(),)
    if is_zero_with(names):
        return ()
    if formula.op == "/":
        return _sources(formula.args[0], everyone)
    if formula.op in ("+", "*"):
        first, second = (_sources(arg, everyone) for arg in formula.args)
        products = (one | other for one, other in itertools.product(first, second))
        return tuple(dict.fromkeys(first + second if formula.op == "+" else products))
    needed = frozenset(name for name in names if is_zero_with(names - {name}))
    enough = {name for name in names - needed if not is_zero_with(needed | {name})}
    if enough and is_zero_with(names - enough):
        return tuple(needed | {name} for name in sorted(enough))
    return (needed,)


def folded(formula: Formula, values: Mapping[str, float], switched: Names = frozenset()) -> Formula:
    """A formula with its known parts worked out, and each switch in these names turned off."""
    if formula.op == "name" and formula.value in values:
        return number(values[formula.value])
    part = rebuild(formula, (folded(arg, values, switched) for arg in formula.args))
    if part.args and not part.names:
        return number(calculate(part.op, *(arg.value for arg in part.args)))
    switch = part.op == "step" or (part.op in ("min", "max") and ZERO in part.args)
    return ZERO if switch and part.names & switched else part
