"""The unknowns of a system at rest, and the compiled functions of them."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from hostpara.describe.formula import ONE, ZERO, Formula, combine, substitute, symbol, walk
from hostpara.describe.system import BoundSystem, System
from hostpara.errors import InputError
from hostpara.numerics.carriers import Pairs, at_rest
from hostpara.numerics.emptying import check_contents_are_finite
from hostpara.numerics.equilibria.sides import SIDES, TINY, with_sides
from hostpara.numerics.equilibria.signs import Parts, can_vanish, split
from hostpara.numerics.equilibria.stalling import without_idle_paces
from hostpara.numerics.equilibria.turnover import turnover
from hostpara.numerics.symbolic import Differentiated, compile_formulas, compile_jacobian
from hostpara.numerics.transforms import Floats, Indices, KernelStack

#: A relative margin that the accuracy of an equilibrium cannot tell from zero.
ON_THRESHOLD = 1e-10


@attrs.frozen(eq=False)
class Layout:
    """The variables are the states, then each outflow and occupancy that a formula uses.

    A stage that no formula uses has its occupancy, since it may be all that is left of a species.
    A passage with a varying pace is treated in developmental time: its inflow and loss are
    divided by the pace, and its outflow is multiplied by it. A system with `sides` has every
    outflow and occupancy, as the rate of change of a margin may need any of them.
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
    def sides(self) -> Indices:
        """The states that are the sides of thresholds. Each needs only earlier ones."""
        return np.flatnonzero([species == SIDES for species in self.species])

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
    def differences(self) -> tuple[Formula, ...]:
        """The parts of the rates that are differences of constants, as the share 1 - q is."""
        parts = (part for formula in self.system.formulas() for part in walk(formula))
        inputs = frozenset(self.system.inputs)
        return tuple({p: None for p in parts if p.op == "-" and p.names and p.names <= inputs})

    @functools.cached_property
    def changes(self) -> Differentiated:
        """Each variable's rate of change. That of an outflow depends on the past, and is left 0."""
        formulas = [state.rate for state in self.system.states]
        for at, is_outflow in zip(self.passage, self.is_outflow, strict=True):
            p = self.system.passages[at]
            net = p.recruitment - symbol(p.outflow) - p.loss * symbol(p.name)
            formulas.append(ZERO if is_outflow else net)
        return compile_jacobian(tuple(formulas), (*self.names, *self.system.inputs), self.size)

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
    every = SIDES in system.owner.values()
    outputs = [
        (name, position, name == passage.outflow)
        for position, passage in enumerate(system.passages)
        for name in (passage.outflow, passage.name)
        if every
        or name in system.used
        or (name in system.owner and passage.outflow not in system.used)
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
    no unknown: the balances have its inflow times its transform in its place. A side's balance is
    its own equation.
    """

    layout: Layout
    parts: tuple[Parts, ...]
    signed: np.ndarray  # the delayed terms that have no logarithm at some positive densities
    transforms: tuple[str, ...]
    losses: tuple[Formula, ...]  # of the passages, likewise without delayed terms
    compiled_losses: Differentiated
    rounds: int  # in which the transforms settle, as some may depend on others


@functools.lru_cache(maxsize=256)
def balances_of(layout: Layout, negative: frozenset[str], either: frozenset[str]) -> Balances:
    """The balances for inputs of which some are `negative` and some may have `either` sign.

    As a pace falls to zero, the outflow vanishes and the occupancy tends to inflow over loss. A
    pace of `TINY` gives that limit, so a stage that stands still needs no equations of its own.
    """
    system, outputs = layout.system, layout.names[layout.states :]
    transforms = tuple(f"transform({name})" for name in outputs)
    paces = [combine("max", p.pace, TINY) if p.pace else ONE for p in system.passages]
    at_rest = {}
    for name, transform, at, outflow in zip(
        outputs, transforms, layout.passage, layout.is_outflow, strict=True
    ):
        passage, pace = system.passages[at], layout.paces[at]
        entering = system.passages[system.sources[at]].inflow / paces[at] if passage.source else ONE
        moving = combine("max", pace, ZERO) if can_vanish(pace, negative, either) else pace
        share = (moving if outflow else ONE) / paces[at]
        at_rest[name] = entering * passage.inflow * (symbol(transform) * share)
    terms: dict[str, Formula] = {}
    for at in layout.terms:
        terms[layout.names[at]] = substitute(at_rest[layout.names[at]], terms)
    parts = []
    for state in system.states:
        rate = substitute(state.rate, terms)
        if state.species == SIDES:
            parts.append((rate, ONE))
        else:
            parts.append(
                (rate, symbol(state.name)) if system.discrete else split(rate, negative, either)
            )
    for name in outputs:
        gain, loss = split(substitute(at_rest[name], terms), negative, either)
        parts.append((gain, loss if name in terms else symbol(name) + loss))
    losses = tuple(
        substitute(p.loss / pace, terms) for p, pace in zip(system.passages, paces, strict=True)
    )
    inputs, count = (*layout.names, *transforms, *system.inputs), layout.size + len(transforms)
    signed = [name in terms and can_vanish(terms[name], negative, either) for name in layout.names]
    nested = any(loss.names.intersection(transforms) for loss in losses)
    return Balances(
        layout=layout,
        parts=tuple(parts),
        signed=np.array(signed, dtype=bool),
        transforms=transforms,
        losses=losses,
        compiled_losses=compile_jacobian(losses, inputs, count),
        rounds=1 + nested * layout.nesting,
    )


@functools.lru_cache(maxsize=256)
def compiled_balances(balances: Balances, shifted: tuple[int, ...]) -> Differentiated:
    """The balances as a function of the variables, the transforms, the inputs and some shifts.

    A `shifted` variable may be zero, and with it its gain and its loss. The loss that it would have
    at the density of its shift is added to both.
    """
    layout = balances.layout
    shifts = {at: f"shift({layout.names[at]})" for at in shifted}
    residuals = []
    for at, (species, (gain, loss)) in enumerate(zip(layout.species, balances.parts, strict=True)):
        extra = substitute(loss, {layout.names[at]: symbol(shifts[at])}) if at in shifts else ZERO
        logarithm = combine("log", (gain + extra) / (loss + extra))
        residuals.append(ZERO if species is None else gain if species == SIDES else logarithm)
    varying = (*layout.names, *balances.transforms)
    inputs = (*varying, *layout.system.inputs, *shifts.values())
    return compile_jacobian(tuple(residuals), inputs, len(varying))


@attrs.frozen(eq=False)
class Cases:
    """One system under many sets of parameters. An `owner` array says which set a row is for."""

    layout: Layout
    values: Floats
    kernels: KernelStack
    stated: System  # the system without sides
    #: The shift of a variable that can be zero, as a share of its typical size. That size is known
    #: only to a few powers of ten, and a search seldom finds a variable far below its shift.
    shift: float = 1e-2

    @classmethod
    def of(cls, bounds: Sequence[BoundSystem]) -> Cases:
        for bound in bounds:
            check_contents_are_finite(bound)
        values = np.array([bound.values for bound in bounds])
        kernels = KernelStack.of([bound.kernels for bound in bounds])
        return cls(layout_of(bounds[0].system), values, kernels, bounds[0].system)

    @classmethod
    def at_rest(cls, bounds: Sequence[BoundSystem]) -> Cases:
        """The cases whose equilibria are sought, which may lie on thresholds."""
        return attrs.evolve(
            cls.of(bounds), layout=layout_of(with_sides(without_idle_paces(bounds)))
        )

    def __len__(self) -> int:
        return len(self.values)

    @functools.cached_property
    def zeros(self) -> np.ndarray:
        """For each case, which constants are zero. Cases that agree in this have the same faces."""
        layout, zeros = self.layout, self.values == 0
        if len(self) == 1 or not layout.differences:
            return zeros
        differences = compile_formulas(layout.differences, layout.system.inputs)(self.values)
        return np.concatenate([zeros, differences == 0], axis=1)

    def inputs(self, variables: Floats, owner: Indices) -> Floats:
        return np.concatenate([variables, self.values[owner]], axis=1)

    def passage_flows(self, variables: Floats, owner: Indices) -> tuple[Floats, Floats]:
        """Every passage's outflow and occupancy at rest."""
        values, _ = self.layout.real_rates.sparse(self.inputs(variables, owner))
        inflow, loss, pace = np.split(values[:, self.layout.states :], 3, axis=1)
        least = np.maximum(pace, TINY.value)
        inflow /= least
        rest, _ = at_rest(self.kernels.take(owner), loss / least, self.layout.pairs)
        carriers, sources = self.layout.pairs
        inflow[:, carriers] *= inflow[:, sources]
        return np.maximum(pace, 0) * inflow * rest.outflow, inflow * rest.occupancy

    def variables(self, values: Mapping[str, float]) -> Floats:
        """A row of the variables from their values and those of held steps; any other is zero."""
        row = np.array([[values.get(name, 0.0) for name in self.layout.names]])
        held = [at for at in self.layout.sides if self.layout.names[at] in values]
        row[:, held] = np.exp(row[:, held])
        return row

    def completed(self, variables: Floats, owner: Indices) -> Floats:
        """The variables, with each delayed term and each side left at zero given by the others."""
        layout = self.layout
        unset = variables[:, layout.sides] == 0
        for _ in range(layout.nesting + unset.any(axis=0).sum()):
            variables = variables.copy()
            if unset.any():
                variables[:, layout.sides] = self._sides(variables, owner, unset)
            if layout.nesting:
                variables[:, layout.terms] = self._terms(variables, owner)
        return variables

    def _terms(self, variables: Floats, owner: Indices) -> Floats:
        layout = self.layout
        outputs = layout.terms - layout.states
        flows = (flow[:, layout.passage[outputs]] for flow in self.passage_flows(variables, owner))
        terms = np.where(layout.is_outflow[outputs], *flows)
        return np.where(np.isnan(terms), 0, terms)  # 0/0 of the absent

    def _sides(self, variables: Floats, owner: Indices, unset: np.ndarray) -> Floats:
        """The sides, of which the `unset` ones act on nobody present and so follow their margins.

        One whose threshold is the same as a held one's, as a mutant's may be, has that one's value.
        """
        sides, trial = self.layout.sides, variables.copy()
        trial[:, sides] = np.where(trial[:, sides] == 0, 1, trial[:, sides])
        known = np.log(trial[:, sides])
        rates, jacobian = self.layout.real_rates(self.inputs(trial, owner))
        margin = rates[:, sides] + np.minimum(known, 0) + np.maximum(known - 1, 0)
        level = np.abs(margin) < ON_THRESHOLD
        found = np.where(unset, np.where(level, 1, margin + (margin > 0)), known)
        gradient = np.nan_to_num(np.delete(jacobian[:, sides] * trial[:, None], sides, axis=2))
        gradient /= np.linalg.norm(gradient, axis=2, keepdims=True)
        for row, own, held in np.argwhere((level & unset)[:, :, None] & (level & ~unset)[:, None]):
            if abs(cosine := gradient[row, own] @ gradient[row, held]) > 1 - ON_THRESHOLD:
                found[row, own] = known[row, held] if cosine > 0 else 1 - known[row, held]
        return np.exp(found)
