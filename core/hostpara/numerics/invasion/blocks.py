"""An invader's equations in block-diagonal form, which has the same growth rate.

Stages that give rise to each other form a strongly connected block. The equations are block
triangular (Frobenius's normal form), so the growth rate is that of the fastest block, and the flows
between blocks can be cut. Left in, they would make equal rates of decline into a multiple root,
which no iteration finds accurately.

A passage that is in no loop only empties, so a state that declines at its final rate takes its
place; see `numerics.emptying`.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

import attrs
import numpy as np
from scipy.sparse.csgraph import connected_components

from hostpara.describe.formula import ONE, Formula, symbol
from hostpara.describe.system import Passage, State
from hostpara.numerics.emptying import tail_decay
from hostpara.numerics.invasion.invader import Invader, copy_name, limit_without


def decoupled(invader: Invader, values: Mapping[str, float]) -> Invader:
    """The invader without the flows between its blocks. `values` are the model's constants."""
    values = {**values, **invader.values}
    variables = {name: {name} for name in invader.names}
    for passage in invader.passages:
        variables[passage.name].add(passage.outflow)
    feeds = _feeds(invader, variables)
    labels = connected_components(feeds, connection="strong")[1]
    block = dict(zip(invader.names, labels, strict=True))

    def within_block(name: str, gain: Formula) -> Formula:
        others = [other for other in invader.names if block[other] != block[name]]
        return limit_without(gain, set().union(*(variables[other] for other in others)), values)

    states = [attrs.evolve(s, rate=within_block(s.name, s.rate)) for s in invader.states]
    passages, kernels, tails = [], [], {}
    for passage, kernel in zip(invader.passages, invader.kernels, strict=True):
        at = invader.names.index(passage.name)
        if feeds[at, labels == labels[at]].any():
            passages.append(
                attrs.evolve(passage, inflow=within_block(passage.name, passage.inflow))
            )
            kernels.append(kernel)
        elif (passage.species or feeds[at].any()) and math.isfinite(tail_decay(kernel)):
            decay = copy_name(f"decay of {passage.name}")
            tails[decay] = tail_decay(kernel)
            states.append(_emptying(passage, symbol(decay), invader.species[0]))
    kept = {state.name for state in states} | {passage.name for passage in passages}
    events = (
        attrs.evolve(
            event,
            kill=tuple((name, share) for name, share in event.kill if name in kept),
            add=tuple((name, within_block(name, n)) for name, n in event.add if name in kept),
        )
        for event in invader.events
    )
    constants = {**invader.values, **tails}
    return Invader(tuple(states), tuple(passages), tuple(kernels), tuple(events), constants)


def _emptying(passage: Passage, decay: Formula, species: str) -> State:
    loss = passage.loss + (passage.pace or ONE) * decay
    return State(passage.name, passage.species or species, -loss * symbol(passage.name))


def _feeds(invader: Invader, variables: Mapping[str, Collection[str]]) -> np.ndarray:
    """Whether the state or passage of each row enters the equation of each column.

    A per-capita rate that holds one of the invader's own densities, as a sex ratio does, has no
    meaning without it. So that link counts both ways, and is never cut.
    """
    gains = [(state.name, state.rate) for state in invader.states]
    gains += [(passage.name, passage.recruitment) for passage in invader.passages]
    gains += [pair for event in invader.events for pair in event.add]
    per_capita = [(p.name, rate) for p in invader.passages for rate in (p.loss, p.pace) if rate]
    per_capita += [pair for event in invader.events for pair in event.kill]

    def links(formulas: list[tuple[str, Formula]]) -> np.ndarray:
        found = np.zeros((len(invader.names), len(invader.names)), dtype=bool)
        for name, formula in formulas:
            used = [not formula.names.isdisjoint(variables[other]) for other in invader.names]
            found[:, invader.names.index(name)] |= used
        return found

    mutual = links(per_capita)
    return links(gains) | mutual | mutual.T
