"""From equations as stated to the `System` that the numerics see."""

from __future__ import annotations

import functools
from collections.abc import Mapping

import attrs

from hostpara.describe.formula import (
    KERNEL_FUNCTIONS,
    ONE,
    PASSAGE_FUNCTIONS,
    TIME,
    ZERO,
    Formula,
    has_lag,
    rebuild,
    substitute,
    symbol,
)
from hostpara.describe.frozen import FrozenMap
from hostpara.describe.resolving import check_constant, check_kinds, check_names
from hostpara.describe.system import Jump, Passage, State, System
from hostpara.errors import InputError, located


@attrs.frozen
class Context:
    """All that lowering needs to know of a model, which leaves out its numbers."""

    constants: frozenset[str]
    kernels: frozenset[str]
    varying: FrozenMap[Formula]
    drivers: tuple[str, ...]
    removed: frozenset[str]
    released: frozenset[str]
    events: tuple[Jump, ...]


@functools.lru_cache(maxsize=256)
def lower(draft: System, stated: tuple[tuple[str, Formula], ...], context: Context) -> System:
    """Check the `stated` formulas, write out varying parameters, and leave out removed species."""
    _check(draft, stated, context)
    zeros = _absent(draft, context)
    lifter = _Lifter(context, zeros, discrete=draft.discrete)
    states = tuple(
        State(state.name, state.species, lifter.lift(state.rate))
        for state in draft.states
        if state.name not in zeros
    )
    stages = [lifter.stage(passage) for passage in draft.passages if passage.name not in zeros]
    events = tuple(map(lifter.event, context.events))
    branchings = tuple((place, lifter.shares(table)) for place, table in draft.branchings)
    pairs = [*stages, *((passage, ONE) for passage in lifter.passages.values())]
    system = System(
        discrete=draft.discrete,
        species=tuple(name for name in draft.species if name not in context.removed),
        stages=tuple(name for name in draft.stages if name not in zeros),
        states=states,
        passages=tuple(passage for passage, _ in pairs),
        speeds=tuple(speed for _, speed in pairs),
        branchings=branchings,
        events=events,
        budgets=tuple(b.mapped(lifter.lift) for b in draft.budgets if b.stage not in zeros),
    )
    used = system.used.union(*(share.names for _, table in branchings for share in table.values()))
    inputs = {name: symbol(name) for name in sorted(used & context.constants)}
    inputs.update(lifter.statistics)
    dated = {name for event in events if event.dates for name in event.dates.names}
    return attrs.evolve(
        system,
        inputs=tuple(inputs),
        input_formulas=tuple(inputs.values()),
        drivers=tuple(name for name in context.drivers if name in used or name in dated),
    )


def _check(draft: System, stated: tuple[tuple[str, Formula], ...], context: Context) -> None:
    known = {*draft.stages, *context.constants, *context.varying, *context.drivers, TIME}
    known.update(passage.outflow for passage in draft.passages)
    paces = [(f"stage {p.name}, pace", p.pace) for p in draft.passages if p.pace is not None]
    shares = [(place, share) for place, table in draft.branchings for share in table.values()]
    for place, formula in (*stated, *paces, *shares):
        with located(place):
            check_names(formula, known)
            check_kinds(formula, context.kernels)
    for passage in draft.passages:
        with located(f"stage {passage.name}, delay"):
            check_names(passage.kernel, known)
            check_kinds(passage.kernel, context.kernels, kernel=True)
            check_constant(passage.kernel, context.constants)


def _absent(draft: System, context: Context) -> dict[str, Formula]:
    """Zero for each stage of a removed species, and for each juvenile that only those supply."""
    zeros = {name: ZERO for name in draft.stages if draft.owner[name] in context.removed}
    count = 0
    while count < len(zeros):
        count = len(zeros)
        for passage in draft.passages:
            supplied = passage.inflow == ZERO or substitute(passage.inflow, zeros) != ZERO
            kept = supplied or passage.adult or passage.name in context.released
            if passage.name in zeros or passage.source in zeros or not kept:
                zeros[passage.name] = zeros[passage.outflow] = ZERO
    return zeros


class _Lifter:
    """Lifts passages and kernel statistics out of formulas, leaving their names behind."""

    def __init__(self, context: Context, zeros: Mapping[str, Formula], *, discrete: bool) -> None:
        self.context = context
        self.zeros = zeros
        self.discrete = discrete
        self.passages: dict[tuple[Formula, ...], Passage] = {}
        self.statistics: dict[str, Formula] = {}

    def lift(self, formula: Formula) -> Formula:
        return self._lift(substitute(substitute(formula, self.context.varying), self.zeros))

    def shares(self, table: Mapping[str, Formula]) -> FrozenMap[Formula]:
        """The shares lifted, but for those that have no value without a removed species."""
        written = ((name, substitute(part, self.context.varying)) for name, part in table.items())
        return FrozenMap(
            (name, self._lift(part)) for name, part in written if not part.names & self.zeros.keys()
        )

    def stage(self, passage: Passage) -> tuple[Passage, Formula]:
        """A stage's passage with its constant pace set apart."""
        pace = ONE if passage.pace is None else self.lift(passage.pace)
        constant = pace.names <= self.context.constants
        inflow, loss = self.lift(passage.inflow), self.lift(passage.loss)
        lifted = attrs.evolve(passage, inflow=inflow, loss=loss, pace=None if constant else pace)
        return lifted, pace if constant else ONE

    def event(self, jump: Jump) -> Jump:
        kill, add = (
            tuple(p for p in pairs if p[0] not in self.zeros) for pairs in (jump.kill, jump.add)
        )
        if jump.when is not None:
            context = self.context
            written = substitute(substitute(jump.when, context.varying), self.zeros)
            known = {TIME, *context.drivers, *context.constants, *context.kernels}
            if written.names <= known and not has_lag(written):
                jump = attrs.evolve(jump, when=None, dates=written)
        return attrs.evolve(jump, kill=kill, add=add).mapped(self.lift)

    def _lift(self, formula: Formula) -> Formula:
        if formula.op in KERNEL_FUNCTIONS:
            with located(str(formula)):
                check_constant(formula, self.context.constants)
            self.statistics[str(formula)] = formula
            return symbol(str(formula))
        if formula.op not in PASSAGE_FUNCTIONS:
            return rebuild(formula, map(self._lift, formula.args))
        if self.discrete:
            raise InputError(
                f"'{formula}' needs continuous time. In a map, carry an earlier value in a "
                'variable of its own, as in N_before = "N".'
            )
        inflow, kernel, *rest = formula.args
        with located(str(formula)):
            check_constant(kernel, self.context.constants)
        if formula.args not in self.passages:
            outflow, inside = (str(Formula(op, formula.args)) for op in PASSAGE_FUNCTIONS)
            loss = self._lift(rest[0]) if rest else ZERO
            passage = Passage(inside, outflow, None, self._lift(inflow), loss, kernel)
            self.passages[formula.args] = passage
        passage = self.passages[formula.args]
        return symbol(passage.outflow if formula.op == "delayed" else passage.name)
