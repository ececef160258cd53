"""Every equilibrium of a system, by sub-community."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from hostpara.describe.features import Feature, left_out
from hostpara.describe.labels import community_label
from hostpara.describe.model import Model
from hostpara.describe.system import BoundSystem, System
from hostpara.errors import InputError
from hostpara.numerics.arguments import among, of_model
from hostpara.numerics.branching import impossible_shares
from hostpara.numerics.equilibria.balance import Balance
from hostpara.numerics.equilibria.diagnosis import accumulating, immigrating, without_level
from hostpara.numerics.equilibria.layout import ON_THRESHOLD, Cases
from hostpara.numerics.equilibria.newton import Found
from hostpara.numerics.equilibria.search import (
    Roots,
    Solutions,
    between,
    classify,
    extend,
    including,
    scatter,
)
from hostpara.numerics.equilibria.subcommunities import species_count, subsets, too_many
from hostpara.numerics.transforms import Floats
from hostpara.results.progress import progress

_STARTS_PER_SPECIES = 48
_MOST_ROUNDS = 4


@attrs.frozen(eq=False)
class Equilibrium:
    """A steady state: `state` by stage, and `values` of every state, outflow and occupancy.

    `dimension` is 0 for an isolated equilibrium; otherwise this is one point of a line (1) or a
    surface of them. A `degenerate` one is isolated but lies at a fold. In an `emptied` one, some
    stages of the species present stay at zero, as the infected ones may. `held` has each `step`
    on whose threshold the equilibrium lies, with the value between 0 and 1 that keeps it there.
    """

    label: str
    present: tuple[str, ...]
    state: Mapping[str, float]
    values: Mapping[str, float]
    dimension: int = 0
    degenerate: bool = False
    emptied: bool = False
    held: Mapping[str, float] = attrs.Factory(dict)


@attrs.frozen(eq=False)
class Census:
    """The isolated `equilibria`, one point of each of the `continua`, and any doubts."""

    equilibria: tuple[Equilibrium, ...]
    continua: tuple[Equilibrium, ...]
    notes: tuple[str, ...]

    def labelled(self, label: str) -> Equilibrium:
        by_label = {found.label: found for found in (*self.equilibria, *self.continua)}
        if label not in by_label:
            raise InputError.unknown("equilibrium", label, by_label)
        return by_label[label]


def objection_to_equilibria(model: Model) -> str | None:
    """Why the model has no equilibria to be found, in the words of an analysis's `objection`."""
    if Feature.FORCING in model.features:
        return "its rates depend on time or on a driver, so it has no equilibria."
    if Feature.REPEATED_EVENTS in model.features:
        return "its events repeat for ever, so it has seasonal cycles instead of equilibria."
    return too_many(model.bind())


@of_model
def find_equilibria(bound: BoundSystem, present: Sequence[str] | None = None) -> Census:
    """Search each subset of species, or only the one `present`, for its equilibria.

    Newton's method runs in logarithms from scattered starts, from the place where each solution's
    curvature predicts a second one, and from between solutions; more rounds follow for as long
    as one finds something new. Each equilibrium balances to a relative 1e-11. No search can prove
    that there are no others.
    """
    return census_with(bound, present, ())


def searched(bound: BoundSystem, present: Sequence[str] | None) -> list[tuple[str, ...]]:
    """Every sub-community, or the one with the species `present`."""
    return subsets(bound) if present is None else [among("species", present, bound.system.species)]


@np.errstate(all="ignore")
def census_with(bound: BoundSystem, present: Sequence[str] | None, known: Roots) -> Census:
    """The same search, joined by some roots that are `known` to exist."""
    wanted = searched(bound, present)
    isolated: list[Equilibrium] = []
    continua: list[Equilibrium] = []
    notes = []
    with progress("Searching sub-communities", len(wanted)) as advance:
        for subset in wanted:
            points, lines, settled = _search(bound, subset, known)
            isolated += points
            continua += lines
            if not settled and not lines:
                notes.append(
                    f"The search with {community_label(subset)} present was still finding new "
                    "equilibria when it stopped, so there may be more."
                )
            advance(1)
    for point in isolated:
        faults = impossible_shares(bound, point.values)
        notes += [f"{point.label} is no true equilibrium, for in {words}" for _, words in faults]
    if present is None:
        notes += immigrating(bound)
        notes += accumulating(bound)
        notes += without_level(bound, continua[-1].values) if continua else []
    notes += left_out(bound)
    return Census(tuple(isolated), tuple(continua), tuple(notes))


@np.errstate(all="ignore")
def richest(bound: BoundSystem) -> list[Equilibrium]:
    """The isolated equilibria with the most species, leaving out those with emptied stages."""
    by_size = [list(alike) for _, alike in itertools.groupby(filter(None, subsets(bound)), len)]
    for alike in reversed(by_size):
        if found := [e for present in alike for e in _search(bound, present, whole=True)[0]]:
            return found
    return []


def _search(
    bound: BoundSystem, present: tuple[str, ...], known: Roots = (), *, whole: bool = False
) -> tuple[list[Equilibrium], list[Equilibrium], bool]:
    """One sub-community's equilibria and continua, and whether the search settled."""
    cases, settled = Cases.at_rest([bound]), True
    found: dict[tuple[str, ...], list[Equilibrium]] = {}
    balances = [Balance.of(cases, present)] if whole else Balance.each(cases, present)
    for balance in filter(None, balances):
        solutions, done = solve(balance)
        solutions = including(balance, solutions, known) if known else solutions
        settled &= done
        found.setdefault(balance.members, []).extend(_described(balance, solutions))
    points: list[Equilibrium] = []
    lines: list[Equilibrium] = []
    for members, listed in found.items():
        stem = "coexistence" if members == bound.system.species else community_label(members)
        isolated = [point for point in listed if not point.dimension]
        points += _numbered(bound.system, isolated, stem, always=members == bound.system.species)
        lines += _numbered(bound.system, [e for e in listed if e.dimension], f"{stem}-line")
    return points, lines, settled


def solve(balance: Balance) -> tuple[Solutions, bool]:
    """The solutions for a single case, and whether the last round of the search added none."""
    case = np.zeros(1, dtype=np.intp)
    if not balance.size:
        return classify(balance, Found(np.empty((1, 0)), case), np.empty((1, 0))), True
    centre = balance.centre(0)[None]
    count = _STARTS_PER_SPECIES * species_count(balance.present)
    nothing = Found(np.empty((0, balance.size)), case[:0])
    solutions = classify(
        balance, extend(balance, nothing, scatter(balance, case, centre, count)), centre
    )
    for round_number in range(1, _MOST_ROUNDS + 1):
        found = solutions.isolated
        if len(found.owner) < 2 or len(solutions.continua.owner):
            return solutions, True
        more = extend(balance, found, between(found), 25)
        if len(found.owner) > 4 or round_number > 1:
            shifted = centre + 0.37 * round_number
            more = extend(balance, more, scatter(balance, case, shifted, count << round_number))
        solutions = classify(balance, more, centre)
        if len(solutions.isolated.owner) <= len(found.owner):
            return solutions, True
    return solutions, False


def _described(balance: Balance, found: Solutions) -> list[Equilibrium]:
    """The equilibria and continua, from the solutions for a single case."""
    points = [
        attrs.evolve(point, degenerate=bool(flag))
        for point, flag in zip(
            equilibria_at(balance, found.isolated), found.degenerate, strict=True
        )
    ]
    lines = [
        attrs.evolve(point, dimension=int(size))
        for point, size in zip(
            equilibria_at(balance, found.continua), found.dimensions, strict=True
        )
    ]
    return [*points, *lines]


def _numbered(
    system: System, found: list[Equilibrium], stem: str, *, always: bool = False
) -> list[Equilibrium]:
    def order(equilibrium: Equilibrium) -> list[float]:
        # Rounded, so that round-off cannot decide between densities that are equal.
        return [
            float(f"{equilibrium.state[name]:.8e}") for name in (*system.adults, *system.stages)
        ]

    return [
        attrs.evolve(point, label=f"{stem}-{number}" if always or len(found) > 1 else stem)
        for number, point in enumerate(sorted(found, key=order), start=1)
    ]


def equilibria_at(balance: Balance, found: Found) -> list[Equilibrium]:
    layout, label = balance.cases.layout, community_label(balance.members)
    names, rows = all_values(balance, found)
    acting = {layout.names[at] for at in balance.active}
    listed = []
    for row in rows.tolist():
        values = dict(zip(names, row, strict=True))
        sides = {layout.names[at]: math.log(values.pop(layout.names[at])) for at in layout.sides}
        held = {
            step: min(max(side, 0.0), 1.0)
            for step, side in sides.items()
            if step in acting and -ON_THRESHOLD < side < 1 + ON_THRESHOLD
        }
        state = {name: values[name] for name in layout.system.stages}
        emptied = bool(balance.support.emptied)
        listed.append(
            Equilibrium(label, balance.present, state, values, emptied=emptied, held=held)
        )
    return listed


def all_values(balance: Balance, found: Found) -> tuple[list[str], Floats]:
    """The name and value of every state, side, outflow and occupancy."""
    layout = balance.cases.layout
    passages = layout.system.passages
    variables = balance.cases.completed(balance.variables(found.points), found.owner)
    flows = np.concatenate(balance.cases.passage_flows(variables, found.owner), axis=1)
    living = [passage.species in (None, *balance.present) for passage in passages] * 2
    names = [*layout.names[: layout.states], *(p.outflow for p in passages)]
    names += [passage.name for passage in passages]
    # An inflow can be 0/0 where nobody feeds the passage.
    flows = np.where(np.array(living, dtype=bool) & ~np.isnan(flows), flows, 0)
    return names, np.concatenate([variables[:, : layout.states], flows], axis=1)
