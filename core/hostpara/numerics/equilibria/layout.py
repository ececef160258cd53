"""The unknowns of a system at rest, and the compiled functions of them."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import attrs
import numpy as np

from hostpara.describe.formula import ONE, ZERO, Formula, combine, substitute, symbol
from hostpara.describe.system import BoundSystem, System
from hostpara.errors import InputError
from hostpara.numerics.carriers import Pairs, at_rest
from hostpara.numerics.equilibria.signs import Parts, can_vanish, split
from hostpara.numerics.equilibria.turnover import turnover
from hostpara.numerics.symbolic import Differentiated, compile_jacobian
from hostpara.numerics.transforms import Floats, Indices, KernelStack


@attrs.frozen(eq=False)
class Layout:
    """The variables are the states, then each outflow and occupancy that a formula uses.

    A stage that no formula uses has its occupancy, since it may be all that is left of a species.
    A passage with a varying pace is treated in developmental time: its inflow and loss are
    divided by the pace, and its outflow is multiplied by it.
    """

    system: System
    names: tuple[str, ...]
    species: tuple[str | None, ...]
    states: int
    passage: Indices  # of each variable after the states
    is_outflow: np.ndarray  # likewise

    @property
    def size(self) -> int:
        return len(self.names)

    @functools.cached_property
    def stages(self) -> tuple[str, ...]:
        """The state or passage that each variable describes."""
        return (*self.names[: self.states], *(self.system.passages[at].name for at in self.passage))

    @functools.cached_property
    def terms(self) -> Indices:
        """The variables that are delayed terms of formulas. Each needs only earlier ones."""
        return np.flatnonzero([species is None for species in self.species])

    @functools.cached_property
    def pairs(self) -> Pairs:
        sources = self.system.sources
        return Pairs(*(np.array(list(at), dtype=np.intp) for at in (sources, sources.values())))

    @functools.cached_property
    def nesting(self) -> int:
        """How deep delayed terms lie within each other."""
        depths: dict[str, int] = {}
        for p in self.system.passages:
            if p.species is None:
                inner = (depths.get(name, 0) for name in p.inflow.names | p.loss.names)
                depths[p.name] = depths[p.outflow] = 1 + max(inner, default=0)
        return max(depths.values(), default=0)

    @functools.cached_property
    def paces(self) -> tuple[Formula, ...]:
        return tuple(passage.pace or ONE for passage in self.system.passages)

    @functools.cached_property
    def inflows(self) -> tuple[Formula, ...]:
        return tuple(p.inflow / (p.pace or ONE) for p in self.system.passages)

    @functools.cached_property
    def losses(self) -> tuple[Formula, ...]:
        return tuple(p.loss / (p.pace or ONE) for p in self.system.passages)

    @functools.cached_property
    def rates(self) -> Differentiated:
        """The states' right-hand sides, then the passages' inflows, losses and paces."""
        right = tuple(state.rate for state in self.system.states)
        formulas = (*right, *self.inflows, *self.losses, *self.paces)
        return compile_jacobian(formulas, (*self.names, *self.system.inputs), self.size)

    @functools.cached_property
    def real_rates(self) -> Differentiated:
        """The same as `rates`, but all per unit of real time, which holds at a pace of zero too."""
        states, passages = self.system.states, self.system.passages
        flows = (*(p.inflow for p in passages), *(p.loss for p in passages))
        formulas = (*(state.rate for state in states), *flows, *self.paces)
        return compile_jacobian(formulas, (*self.names, *self.system.inputs), self.size)

    @functools.cached_property
    def turnovers(self) -> Differentiated:
        """Each state's gains plus its losses, which unlike their difference do not cancel."""
        gross = tuple(turnover(state.rate) for state in self.system.states)
        return compile_jacobian(gross, (*self.names, *self.system.inputs), self.size)


@functools.lru_cache(maxsize=256)
def layout_of(system: System) -> Layout:
    if system.forced:
        raise InputError(
            "The model's rates depend on time or on a driver, so it has no equilibria. "
            "Simulate it, or replace the forcing by a constant."
        )
    outputs = [
        (name, position, name == passage.outflow)
        for position, passage in enumerate(system.passages)
        for name in (passage.outflow, passage.name)
        if name in system.used or (name in system.owner and passage.outflow not in system.used)
    ]
    return Layout(
        system,
        names=(*(state.name for state in system.states), *(name for name, _, _ in outputs)),
        species=(
            *(state.species for state in system.states),
            *(system.passages[position].species for _, position, _ in outputs),
        ),
        states=len(system.states),
        passage=np.array([position for _, position, _ in outputs], dtype=np.intp),
        is_outflow=np.array([outflow for _, _, outflow in outputs], dtype=bool),
    )


@attrs.frozen(eq=False)
class Balances:
    """Each variable's balance, as the logarithm of gain over loss: zero at rest, and unit-free.

    A passage's transform enters as one more input, so that one compiled function serves every
    kernel. A delayed term, such as `delayed(1 - N, w)`, may rest at zero or below. It is therefore
    no unknown: the balances have its inflow times its transform in its place.
    """

    parts: tuple[Parts, ...]
    signed: np.ndarray  # the delayed terms that have no logarithm at some positive densities
    transforms: tuple[str, ...]
    losses: tuple[Formula, ...]  # of the passages, likewise without delayed terms
    compiled: Differentiated
    compiled_losses: Differentiated
    rounds: int  # in which the transforms settle, as some may depend on others


@functools.lru_cache(maxsize=256)
def balances_of(layout: Layout, negative: frozenset[str], either: frozenset[str]) -> Balances:
    """The balances for inputs of which some are `negative` and some may have `either` sign."""
    system, outputs = layout.system, layout.names[layout.states :]
    transforms = tuple(f"transform({name})" for name in outputs)
    at_rest = {}
    for name, transform, at, outflow in zip(
        outputs, transforms, layout.passage, layout.is_outflow, strict=True
    ):
        passage = system.passages[at]
        entering = layout.inflows[system.sources[at]] if passage.source else ONE
        pace = ONE if outflow else layout.paces[at]
        at_rest[name] = entering * passage.inflow * (symbol(transform) / pace)
    terms: dict[str, Formula] = {}
    for at in layout.terms:
        terms[layout.names[at]] = substitute(at_rest[layout.names[at]], terms)
    parts = []
    for state in system.states:
        rate = substitute(state.rate, terms)
        parts.append(
            (rate, symbol(state.name)) if system.discrete else split(rate, negative, either)
        )
    for name in outputs:
        gain, loss = split(substitute(at_rest[name], terms), negative, either)
        parts.append((gain, loss if name in terms else symbol(name) + loss))
    residuals = tuple(
        ZERO if name in terms else combine("log", gain / loss)
        for name, (gain, loss) in zip(layout.names, parts, strict=True)
    )
    losses = tuple(substitute(loss, terms) for loss in layout.losses)
    inputs, count = (*layout.names, *transforms, *system.inputs), layout.size + len(transforms)
    signed = [name in terms and can_vanish(terms[name], negative, either) for name in layout.names]
    nested = any(loss.names.intersection(transforms) for loss in losses)
    return Balances(
        parts=tuple(parts),
        signed=np.array(signed, dtype=bool),
        transforms=transforms,
        losses=losses,
        compiled=compile_jacobian(residuals, inputs, count),
        compiled_losses=compile_jacobian(losses, inputs, count),
        rounds=1 + nested * layout.nesting,
    )


@attrs.frozen(eq=False)
class Cases:
    """One system under many sets of parameters. An `owner` array says which set a row is for."""

    layout: Layout
    values: Floats
    kernels: KernelStack

    @classmethod
    def of(cls, bounds: Sequence[BoundSystem]) -> Cases:
        values = np.array([bound.values for bound in bounds])
        kernels = KernelStack.of([bound.kernels for bound in bounds])
        return cls(layout_of(bounds[0].system), values, kernels)

    def __len__(self) -> int:
        return len(self.values)

    def inputs(self, variables: Floats, owner: Indices) -> Floats:
        return np.concatenate([variables, self.values[owner]], axis=1)

    def passage_flows(self, variables: Floats, owner: Indices) -> tuple[Floats, Floats]:
        """Every passage's outflow and occupancy at rest."""
        values, _ = self.layout.rates.sparse(self.inputs(variables, owner))
        inflow, loss, pace = np.split(values[:, self.layout.states :], 3, axis=1)
        rest, _ = at_rest(self.kernels.take(owner), loss, self.layout.pairs)
        carriers, sources = self.layout.pairs
        inflow[:, carriers] *= inflow[:, sources]
        return pace * inflow * rest.outflow, inflow * rest.occupancy

    def completed(self, variables: Floats, owner: Indices) -> Floats:
        """The variables, with each delayed term at rest under the others."""
        layout = self.layout
        outputs = layout.terms - layout.states
        for _ in range(layout.nesting):
            flows = (f[:, layout.passage[outputs]] for f in self.passage_flows(variables, owner))
            terms, variables = np.where(layout.is_outflow[outputs], *flows), variables.copy()
            variables[:, layout.terms] = np.where(np.isnan(terms), 0, terms)  # 0/0 of the absent
        return variables
