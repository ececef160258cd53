"""Stages in which development stands still, because their pace is zero.

Nobody leaves such a stage alive, so it is an ordinary state that gains its inflow and suffers its
loss. Developmental time, in which a paced stage is otherwise treated, does not exist there.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence

import attrs
import numpy as np

from hostpara.describe.formula import ZERO, evaluate, substitute, symbol
from hostpara.describe.system import BoundSystem, State, System
from hostpara.numerics.transforms import Floats, KernelStack


def stalled(bound: BoundSystem, stages: Collection[str]) -> BoundSystem:
    """The system in which those stages are ordinary states, without outflows."""
    if not stages:
        return bound
    system = bound.system
    # Hosts and their carriers share a pace, so they stand still together.
    hosts = {p.source or p.name for p in system.passages if p.name in stages}
    moving = [(p.source or p.name) not in hosts for p in system.passages]
    still = [p for p in system.passages if (p.source or p.name) in hosts]
    zeros = {passage.outflow: ZERO for passage in still}
    waiting = (
        State(p.name, str(p.species), p.recruitment - p.loss * symbol(p.name)) for p in still
    )
    states = (attrs.evolve(s, rate=substitute(s.rate, zeros)) for s in (*system.states, *waiting))
    passages = (
        attrs.evolve(
            passage,
            inflow=substitute(passage.inflow, zeros),
            loss=substitute(passage.loss, zeros),
            pace=passage.pace and substitute(passage.pace, zeros),
        )
        for passage in itertools.compress(system.passages, moving)
    )
    speeds = tuple(itertools.compress(system.speeds, moving))
    system = attrs.evolve(system, states=tuple(states), passages=tuple(passages), speeds=speeds)
    kernels = tuple(itertools.compress(bound.kernels, moving))
    return attrs.evolve(bound, system=system, kernels=kernels)


def without_idle_paces(bounds: Sequence[BoundSystem]) -> System:
    """The system without the pace of any stage that takes no time, and so cannot stand still."""
    system = bounds[0].system
    idle = [
        at
        for at, passage in enumerate(system.passages)
        if passage.pace and not any(bound.kernels[at].moment(1) for bound in bounds)
    ]
    passages = (
        attrs.evolve(p, pace=None) if at in idle else p for at, p in enumerate(system.passages)
    )
    return attrs.evolve(system, passages=tuple(passages)) if idle else system


def left_by_death(
    kernels: KernelStack, loss: Floats, still: np.ndarray
) -> tuple[KernelStack, Floats]:
    """Kernels and losses that give the `still` passages the occupancy of such a state.

    Part of the loss becomes an exponential duration. This serves many equilibria at once, of which
    only some have stalled, but it leaves out the root of a stage that feeds back on nothing.
    """
    rate = np.where(still & (loss > 0), loss, np.inf).min(axis=1, keepdims=True)
    swapped = still & np.isfinite(rate)
    first = np.diff(kernels.passage, prepend=-1) > 0
    components = np.array(np.broadcast_arrays(first, 0.0, 1.0, rate))
    facts = np.array([1 / rate, 2 / rate**2, 6 / rate**3, -rate, 3 / rate])
    exponential = attrs.evolve(
        kernels,
        components=np.where(swapped[:, kernels.passage], components, kernels.components),
        facts=np.where(swapped, facts, kernels.facts),
        table_index=np.where(swapped, -1, kernels.table_index),
    )
    return exponential, np.where(swapped, loss - rate, loss)


def stalled_at(bound: BoundSystem, values: Mapping[str, float]) -> set[str]:
    """The stages whose pace is zero at those values of the states, outflows and occupancies."""
    known = {**dict(zip(bound.system.inputs, bound.values.tolist(), strict=True)), **values}
    return {p.name for p in bound.system.passages if p.pace and evaluate(p.pace, known) <= 0}


def possible_stalls(system: System, present: Collection[str]) -> Iterator[set[str]]:
    """Each set of those species' stages that could stand still together, the empty set first."""
    paced = [p for p in system.passages if p.pace and p.species in present]
    paces = list(dict.fromkeys(passage.pace for passage in paced))
    for size in range(len(paces) + 1):
        for zero in itertools.combinations(paces, size):
            yield {passage.name for passage in paced if passage.pace in zero}
