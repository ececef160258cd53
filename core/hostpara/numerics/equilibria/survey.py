"""Every equilibrium under each of a long chain of similar parameter sets."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from hostpara.describe.system import BoundSystem
from hostpara.numerics.equilibria.balance import Balance
from hostpara.numerics.equilibria.characteristic import Characteristic
from hostpara.numerics.equilibria.layout import Cases
from hostpara.numerics.equilibria.linearising import linearise
from hostpara.numerics.equilibria.newton import Found, joined
from hostpara.numerics.equilibria.search import Solutions, classify, extend, same_case, scatter
from hostpara.numerics.equilibria.subcommunities import species_count, subsets
from hostpara.numerics.equilibria.vanishing import has_switches
from hostpara.numerics.equilibria.verdicts import VERDICTS, judge, real_test
from hostpara.numerics.transforms import Floats, Indices

_STARTS_PER_SPECIES = 16
_NEIGHBOUR_STEPS = 15  # Newton steps from a neighbour's solution
_MOST_SPREADS = 64


class Surveyed(NamedTuple):
    """One sub-community's solutions, and the linearisation at its isolated ones and continua."""

    balance: Balance
    solutions: Solutions
    found: Found
    whole: Characteristic


def survey(cases: Cases, stride: int, *, generic: bool = False) -> Iterator[Surveyed]:
    """Search in full at every `stride`-th case, and carry solutions to the cases between.

    A full search is also made wherever a smaller community gains or loses an equilibrium or an
    invader, since that is where a branch enters through the boundary. What can be missed is a
    closed loop of equilibria that lies wholly between two full searches. With `generic`, cases
    in which a constant happens to be zero are passed over.
    """
    patterns, group = np.unique(cases.zeros, axis=0, return_inverse=True)
    for pattern in [np.argmin(patterns.sum(axis=1))] if generic else range(len(patterns)):
        chain = np.flatnonzero(group == pattern)
        changes: dict[tuple[str, ...], np.ndarray] = {}
        for balance in every_balance(cases, int(chain[0])):
            subset = balance.present
            eventful = np.zeros(len(chain), dtype=bool)
            for smaller, changed in changes.items():
                eventful |= changed & set(smaller).issubset(subset)
            solutions = _solve(balance, chain, stride, eventful)
            found = joined(solutions.isolated, solutions.continua)
            if len(found.owner):
                whole = linearise(cases, balance.variables(found.points), found.owner)
                changed = _changes(whole, found.owner, cases, chain)
                changes[subset] = changed | changes.get(subset, False)
                yield Surveyed(balance, solutions, found, whole)


def every_balance(cases: Cases, like: int) -> Iterator[Balance]:
    """The balances of all sub-communities, each after those that lie on its boundary."""
    # A rate that is never negative can vanish only at an end of a parameter's range.
    ends = np.union1d(cases.values.argmin(axis=0), cases.values.argmax(axis=0))
    still = attrs.evolve(cases.stated, events=())
    for subset in subsets(*(BoundSystem(still, cases.values[at], ()) for at in {like, *ends})):
        yield from Balance.each(cases, subset, like)


def _changes(whole: Characteristic, owner: Indices, cases: Cases, chain: Indices) -> np.ndarray:
    """The cases next to a change in the number of solutions or in the sign of a real root."""
    at = float(cases.layout.system.discrete)
    marks = np.ones(len(owner))
    for number, block in enumerate(whole.blocks(), start=1):
        marks += (real_test(block, at, whole.rate) < 0) * 64 * number**2
    changed = np.diff(np.bincount(owner, marks, len(cases))[chain]) != 0
    return np.append(changed, False) | np.append(False, changed)


def _solve(balance: Balance, chain: Indices, stride: int, eventful: np.ndarray) -> Solutions:
    count = len(balance.cases)
    if not balance.size:
        return classify(balance, Found(np.empty((len(chain), 0)), chain), np.empty((count, 0)))
    centres = _centres(balance, chain, count)
    position = np.arange(len(chain))
    if has_switches(balance.balances):
        # On a threshold an invader grows although its branch has no length yet, so look further.
        eventful = eventful | np.roll(eventful, 1) | np.roll(eventful, -1)
    anchors = chain[eventful | (position % stride == 0) | (position == position[-1])]
    starts = _scattered(balance, anchors, centres)
    known = _thinned(balance, extend(balance, starts.where(starts.owner < 0), starts, 40), centres)
    gap = stride // 2
    while gap:
        targets = position[gap :: 2 * gap]
        sources = np.append(targets - gap, np.minimum(targets + gap, position[-1]))
        starts = _carried(known, chain[sources], chain[np.tile(targets, 2)])
        known = _thinned(balance, extend(balance, known, starts, _NEIGHBOUR_STEPS), centres)
        gap //= 2
    return classify(balance, _spread(balance, known, chain, centres), centres)


def _scattered(balance: Balance, cases: Indices, centres: Floats) -> Found:
    count = _STARTS_PER_SPECIES * species_count(balance.present)
    return scatter(balance, cases, centres[cases], count)


def _thinned(balance: Balance, found: Found, centres: Floats) -> Found:
    """The solutions worth carrying on. A threshold may keep others out at only a few cases."""
    solutions = classify(balance, found, centres, admitted=not has_switches(balance.balances))
    return joined(solutions.isolated, solutions.continua)


def _spread(balance: Balance, known: Found, chain: Indices, centres: Floats) -> Found:
    """Offer each case its neighbours' solutions for as long as one has more than the other."""
    sources, targets = np.append(chain[:-1], chain[1:]), np.append(chain[1:], chain[:-1])
    counts = np.bincount(known.owner, minlength=len(centres))
    grown = np.ones(len(centres), dtype=bool)
    for _ in range(_MOST_SPREADS):
        offered = grown[sources] & (counts[sources] > counts[targets])
        if not offered.any():
            break
        starts = _carried(known, sources[offered], targets[offered])
        if has_switches(balance.balances):  # a neighbour's solution may lie beyond a threshold
            starts = joined(starts, _scattered(balance, np.unique(targets[offered]), centres))
        known = _thinned(balance, extend(balance, known, starts, 25), centres)
        before, counts = counts, np.bincount(known.owner, minlength=len(centres))
        grown = counts > before
    return known


def _carried(known: Found, sources: Indices, targets: Indices) -> Found:
    pair, solution = same_case(sources, known.owner)
    return Found(known.points[solution], targets[pair])


def _centres(balance: Balance, chain: Indices, count: int) -> Floats:
    """Typical densities change slowly, so a sample of the cases gives them all."""
    sample = np.unique(chain[np.linspace(0, len(chain) - 1, 2 + len(chain) // 37).astype(int)])
    centres = np.array([balance.centre(case) for case in sample])
    return np.column_stack([np.interp(np.arange(count), sample, column) for column in centres.T])


@attrs.frozen
class Outcome:
    """The species present in each stable equilibrium. Unless `decided`, another is in doubt."""

    stable: tuple[tuple[str, ...], ...]
    decided: bool


@np.errstate(all="ignore")
def stable_communities(bounds: Sequence[BoundSystem]) -> list[Outcome]:
    """The outcome under each of a chain of parameter sets, each much like the one before.

    An equilibrium with a root on the axis, or whose roots could not be counted, leaves its outcome
    undecided unless it is unstable anyway.
    """
    discrete = bounds[0].system.discrete
    stable: list[list[tuple[str, ...]]] = [[] for _ in bounds]
    decided = np.ones(len(bounds), dtype=bool)
    for balance, _, found, whole in survey(Cases.at_rest(bounds), 16):
        verdicts = VERDICTS[judge(whole, whole.blocks(), discrete)]
        for case in found.owner[verdicts == "stable"]:
            stable[case].append(balance.members)
        decided[found.owner[(verdicts != "stable") & (verdicts != "unstable")]] = False
    return [Outcome(tuple(s), bool(sure)) for s, sure in zip(stable, decided, strict=True)]
