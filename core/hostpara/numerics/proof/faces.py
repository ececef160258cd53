"""The faces of the state space on which a sub-community could rest, and the equations on each.

A face says which variables are zero and which stages stand still. All faces are considered, so
the proof does not rely on the search's reading of who can be absent. The side of a threshold is
one more positive variable on every face.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from hostpara.describe.accuracy import accurate
from hostpara.describe.formula import Formula
from hostpara.describe.system import BoundSystem
from hostpara.numerics.equilibria.layout import layout_of
from hostpara.numerics.intervals.transforms import Transform
from hostpara.numerics.proof.forms import Form, UnsupportedError
from hostpara.numerics.proof.posynomials import ONE, Algebra, Sum, Value, number, positive, sign


class Face(NamedTuple):
    """The conditions for an equilibrium at which just some variables are positive."""

    #: The logarithm of each positive variable.
    logarithms: dict[str, Form]
    #: The other variables.
    zeros: frozenset[str]
    #: One for each positive variable, to be zero.
    equations: list[Form]
    #: What must vanish too: the incomes of empty stages, and the paces of stalled ones.
    vanishing: list[Sum]
    #: The logarithms of the other paces.
    paces: list[Form]


class Faces:
    """The faces of a system in which no more stages stall. `halted` are the paces that are zero."""

    def __init__(self, algebra: Algebra, bound: BoundSystem, halted: list[Formula]) -> None:
        self._algebra, self._bound, self._halted = algebra, bound, halted
        self._layout = layout = layout_of(bound.system)
        self._inputs = dict(zip(bound.system.inputs, bound.values.tolist(), strict=True))
        self._place = {name: at for at, name in enumerate(layout.names)}
        self._owner = {n: s for n, s in zip(layout.names, layout.species, strict=True) if s}
        self._sides = [layout.names[at] for at in layout.sides]
        self._value = functools.cache(self._translate)
        self._balance = functools.cache(self._net_gain)
        self._needs = functools.cache(self._variables_in)

    def of(self, present: tuple[str, ...], spend: Callable[[int], None]) -> Iterator[Face]:
        """The faces with those species that signs do not rule out. `spend` counts trials."""
        own = frozenset(name for name, species in self._owner.items() if species in present)
        patterns, decided = [frozenset(self._owner) - own], frozenset(self._owner) - own
        waiting = list(self._owner)
        while waiting:
            # Taking the balance with the fewest new variables keeps the patterns few.
            name = min(waiting, key=lambda name: len(self._needs(name) - decided))
            waiting.remove(name)
            for new in sorted(self._needs(name) - decided):
                spend(2 * len(patterns))
                patterns += [zeros | {new} for zeros in patterns]
            decided |= self._needs(name)
            patterns = [zeros for zeros in patterns if self._can_balance(name, zeros)]
        for zeros in patterns:
            if {self._owner[name] for name in own - zeros} == set(present) and (
                face := self._face(present, zeros)
            ):
                yield face

    def _can_balance(self, name: str, zeros: frozenset[str]) -> bool:
        net = self._balance(name, zeros & self._needs(name))
        return math.isnan(net) if isinstance(net, float) else not sign(net)

    def _face(self, present: tuple[str, ...], zeros: frozenset[str]) -> Face | None:
        algebra, face = self._algebra, Face({}, zeros, [], [], [])
        paces = [p.pace for p in self._bound.system.passages if p.pace and p.species in present]
        for formula in (*paces, *self._halted):
            pace = self._value(formula, zeros)
            if isinstance(pace, float):
                raise UnsupportedError("a pace is undefined where some stages are empty")
            if formula not in self._halted:
                if not pace or sign(pace) < 0:
                    return None
                face.paces.append(algebra.log(pace))
            elif sign(pace) > 0:
                return None
            elif isinstance(excess := algebra.operate("max", (), pace), tuple) and excess:
                face.vanishing.append(excess)
        for name in (*self._owner, *self._sides):
            net = self._balance(name, zeros & self._needs(name))
            if name in zeros:  # an income of 0/0 is left to the search, which takes its limit
                face.vanishing.extend([net] if net and not isinstance(net, float) else [])
            elif isinstance(net, float):
                raise UnsupportedError(f"the rate of {name} is 0/0 where some stages are empty")
            else:
                face.logarithms[name] = algebra.apply("unknown", detail=name)
                face.equations.append(algebra.residual(net))
        return face

    def _variables_in(self, name: str) -> frozenset[str]:
        """The variables in a variable's balance or a delayed term, with those in inner terms."""
        layout, at = self._layout, self._place[name]
        if at < layout.states:
            names = layout.system.states[at].rate.names
        else:
            chain = self._chain(int(layout.passage[at - layout.states]))
            formulas = (f[k] for k in chain for f in (layout.inflows, layout.losses, layout.paces))
            names = frozenset().union(*(formula.names for formula in formulas))
        terms = (self._needs(layout.names[k]) for k in layout.terms if layout.names[k] in names)
        return frozenset((names | {name}) & self._owner.keys()).union(*terms)

    def _chain(self, passage: int) -> list[int]:
        """A passage, after its source if it holds carriers."""
        sources = self._layout.system.sources
        return [sources[passage], passage] if passage in sources else [passage]

    def _net_gain(self, name: str, zeros: frozenset[str]) -> Value:
        layout, at = self._layout, self._place[name]
        if at >= layout.states:
            gain = self._at_rest(name, zeros)
        else:
            gain = self._value(layout.system.states[at].rate, zeros)
            if not layout.system.discrete:
                return gain
        return self._algebra.operate("-", gain, self._variable(name, zeros))

    def _at_rest(self, name: str, zeros: frozenset[str]) -> Value:
        """A passage's outflow or occupancy: its inflow times a transform of its kernel."""
        layout, algebra = self._layout, self._algebra
        output = self._place[name] - layout.states
        passage, outflow = int(layout.passage[output]), bool(layout.is_outflow[output])
        chain, kernel = self._chain(passage), self._bound.kernels[passage]
        if kernel.moment(1) == 0 and (len(chain) > 1 or not outflow):
            return ()
        parts = [layout.system.passages[at] for at in chain]
        pace = self._value(layout.paces[passage], zeros)
        can_stall = not isinstance(pace, float) and not sign(pace)
        if pace and not isinstance(pace, float):  # it is positive on this face
            pace = positive(algebra.log(pace))
        found: Value = ONE
        for part in parts:
            found = algebra.operate("*", found, self._value(part.inflow, zeros))
        if not found:
            return ()
        if not pace:  # those who enter stand still, which is another face
            return algebra.operate("*", found, math.inf)
        # In developmental time every rate is divided by the pace, and an outflow multiplied.
        for _ in range(len(chain) - outflow):
            found = algebra.operate("/", found, pace)
        losses = [algebra.operate("/", self._value(part.loss, zeros), pace) for part in parts]
        sums = [loss for loss in losses if not isinstance(loss, float)]
        if len(sums) < len(losses):
            return math.nan
        if outflow and sums == [()]:
            return found
        logs = tuple(sign(loss) > 0 for loss in sums)
        args = (algebra.log(x) if sign(x) > 0 else algebra.real(x) for x in sums)
        # As the pace falls to zero, so does Γ, and only their quotient has useful bounds.
        dying = can_stall and not outflow and logs == (True,)
        form = algebra.apply("transform", *args, detail=Transform(kernel, outflow, logs, dying))
        found = algebra.operate("*", found, positive(form))
        return algebra.operate("/", found, sums[0]) if dying else found

    def _variable(self, name: str, zeros: frozenset[str]) -> Value:
        return () if name in zeros else positive(self._algebra.apply("unknown", detail=name))

    def _translate(self, formula: Formula, zeros: frozenset[str], limits: bool = True) -> Value:
        """A formula on a face. With `limits`, a removable 0/0 has its limit."""
        op, name = formula.op, formula.value
        if op == "name" and name in self._place:
            is_term = self._layout.species[self._place[name]] is None
            return self._at_rest(name, zeros) if is_term else self._variable(name, zeros)
        if not formula.args:
            return number(self._inputs[name] if op == "name" else name)
        if op == "near":
            return self._value(formula.args[2], zeros, limits)
        # Without delayed terms, a part is the same on all faces that agree on its own variables.
        plain = all(name in self._owner or name in self._inputs for name in formula.names)
        args = [self._value(x, zeros & x.names if plain else zeros, limits) for x in formula.args]
        found = self._algebra.operate(op, *args)
        if limits and op in ("*", "/") and any(isinstance(x, float) for x in (*args, found)):
            return self._value(accurate(formula), zeros, False)
        return found
