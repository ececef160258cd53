"""Each `step` in a density as one more unknown, so that an equilibrium may lie on its threshold.

In Filippov's sense, step(m) is 0 where its margin m is negative, 1 where m is positive, and any
value between them where m is zero. One equation in a *side* z covers the three cases:

    m/|m|₁ = min(z, 0) + max(z - 1, 0),    step(m) = min(1, max(0, z)),

where |m|₁ is the sum of the margin's terms without their signs, which takes the units out. The
threshold is *held* while z lies between 0 and 1. This is the normal map of a complementarity
problem. It is continuous, so Newton's method and continuation apply, and a branch of equilibria
has only a kink where it reaches the threshold.

Like every other variable, a side is stored as the positive number whose logarithm is the unknown.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping

import attrs

from hostpara.describe.accuracy import fingerprint
from hostpara.describe.formula import (
    ONE,
    ZERO,
    Formula,
    combine,
    number,
    rebuild,
    substitute,
    symbol,
    total,
    walk,
)
from hostpara.describe.system import State, System
from hostpara.numerics.equilibria.signs import split

#: What a side has for its species.
SIDES = ""

#: It stands in for a divisor of zero, to give the quotient's limit. Its cube does not underflow.
TINY = number(1e-60)


def with_sides(system: System) -> System:
    """The system with a state for each threshold, named as its `step`, whose rate is zero at rest.

    A map jumps across its thresholds instead of sliding along them, so it is left as it is.
    """
    return _rewritten(system)[0]


def margins_of(system: System) -> Mapping[str, Formula]:
    """The margin of each side that `with_sides` adds."""
    return _rewritten(system)[1]


def step_value(name: str, *, complement: bool = False) -> Formula:
    """The value of a step in terms of its side, or else 1 less that value."""
    side = combine("log", symbol(name))
    return combine("min", ONE, combine("max", ZERO, 1 - side if complement else side))


@functools.lru_cache(maxsize=256)
def _rewritten(system: System) -> tuple[System, Mapping[str, Formula]]:
    steps = (part for rate in system.formulas() for part in walk(rate) if part.op == "step")
    if system.discrete or all(step.names.issubset(system.inputs) for step in steps):
        return system, {}
    thresholds = _Thresholds(system)
    states = [attrs.evolve(s, rate=thresholds.replaced(s.rate)) for s in system.states]
    passages = tuple(
        attrs.evolve(
            passage,
            inflow=thresholds.replaced(passage.inflow),
            loss=thresholds.replaced(passage.loss),
            pace=passage.pace and thresholds.replaced(passage.pace),
        )
        for passage in system.passages
    )
    sides = itertools.starmap(thresholds.state, thresholds.margins.items())
    return attrs.evolve(system, states=(*states, *sides), passages=passages), thresholds.margins


class _Thresholds:
    """The `margins` so far. Steps with one threshold, as in N - K and 1 - N/K, share a side."""

    def __init__(self, system: System) -> None:
        self.margins: dict[str, Formula] = {}
        self._inputs = frozenset(system.inputs)
        terms = (name for p in system.passages if not p.species for name in (p.name, p.outflow))
        self._unsigned = {name: combine("abs", symbol(name)) for name in (*system.inputs, *terms)}
        # By a relative margin's fingerprint: the side, and whether it falls as that margin rises.
        self._known: dict[int | None, tuple[str, bool]] = {}

    def replaced(self, formula: Formula) -> Formula:
        """The formula with each step written in its side."""
        # As one factor, 1 - step(m) has a sign that can be read from the formula.
        complement = formula.op == "-" and formula.args[0] == ONE
        step = formula.args[1] if complement else formula
        if step.op != "step" or step.names <= self._inputs:
            return rebuild(formula, map(self.replaced, formula.args))
        margin = self.replaced(step.args[0])
        relative = margin / total(split(margin, (), ()))
        if (key := fingerprint(relative)) not in self._known:
            self.margins[name := str(step)] = margin
            self._known |= {fingerprint(-relative): (name, True), key: (name, False)}
        name, falling = self._known[key]
        return step_value(name, complement=complement != falling)

    def state(self, name: str, margin: Formula) -> State:
        """A side, with its equation. A margin with no terms left, as of absent species, is on."""
        size = substitute(total(split(margin, (), ())), self._unsigned)
        side = combine("log", symbol(name))
        excess = combine("min", side, ZERO) + combine("max", side - 1, ZERO)
        return State(name, SIDES, (margin + TINY) / (size + TINY) - excess)
