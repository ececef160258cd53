"""Each `step` in a density as one more unknown, so that an equilibrium may lie on its threshold.

In Filippov's sense, step(m) is 0 where its margin m is negative, 1 where m is positive, and any
value between them where m is zero. One equation in a *side* z covers the three cases:

    m/|m|₁ = min(z, 0) + max(z - 1, 0),    step(m) = min(1, max(0, z)),

where |m|₁ is the sum of the margin's terms without their signs, which takes the units out. The
threshold is *held* while z lies between 0 and 1. This is the normal map of a complementarity
problem. It is continuous, so Newton's method, continuation and interval arithmetic all apply, and
a branch of equilibria has only a kink where it reaches the threshold.

Like every other variable, a side is stored as the positive number whose logarithm is the unknown.
"""

from __future__ import annotations

import functools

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
from hostpara.describe.system import BoundSystem, State, System
from hostpara.numerics.equilibria.signs import split

#: What a side has for its species.
SIDES = ""

#: It stands in for a divisor of zero, to give the quotient's limit. Its cube does not underflow.
TINY = number(1e-60)


def with_sides(bound: BoundSystem) -> BoundSystem:
    """The system with a state for each threshold, named as its `step`, whose rate is zero at rest.

    A map jumps across its thresholds instead of sliding along them, so it is left as it is.
    """
    system = _with_sides(bound.system)
    return bound if system is None else attrs.evolve(bound, system=system)


@functools.lru_cache(maxsize=256)
def _with_sides(system: System) -> System | None:
    steps = (part for rate in system.formulas() for part in walk(rate) if part.op == "step")
    if system.discrete or all(step.names.issubset(system.inputs) for step in steps):
        return None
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
    if not thresholds.sides:
        return None
    return attrs.evolve(system, states=(*states, *thresholds.sides), passages=passages)


class _Thresholds:
    """The `sides` so far. Steps with one threshold, as in N - K and 1 - N/K, share a side."""

    def __init__(self, system: System) -> None:
        self.sides: list[State] = []
        self._inputs = frozenset(system.inputs)
        terms = (name for p in system.passages if not p.species for name in (p.name, p.outflow))
        self._unsigned = {name: combine("abs", symbol(name)) for name in (*system.inputs, *terms)}
        self._rising: dict[int | None, Formula] = {}  # by the relative margin's fingerprint

    def replaced(self, formula: Formula) -> Formula:
        """The formula with each step written in its side."""
        # Written as one factor, 1 - step(m) is exactly zero for interval arithmetic too.
        complement = formula.op == "-" and formula.args[0] == ONE
        step = formula.args[1] if complement else formula
        if step.op != "step" or step.names <= self._inputs:
            return rebuild(formula, map(self.replaced, formula.args))
        side = self._side(step)
        return combine("min", ONE, combine("max", ZERO, 1 - side if complement else side))

    def _side(self, step: Formula) -> Formula:
        """The z that rises with the step's margin."""
        margin = self.replaced(step.args[0])
        size = total(split(margin, (), ()))
        if (key := fingerprint(margin / size)) not in self._rising:
            side = combine("log", symbol(str(step)))
            self._rising[fingerprint(-margin / size)], self._rising[key] = 1 - side, side
            # A margin with no terms left, as among absent species, leaves the step on.
            relative = (margin + TINY) / (substitute(size, self._unsigned) + TINY)
            excess = combine("min", side, ZERO) + combine("max", side - 1, ZERO)
            self.sides.append(State(str(step), SIDES, relative - excess))
        return self._rising[key]
