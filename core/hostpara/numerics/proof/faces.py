"""The faces of the state space on which a sub-community could rest, and the equations on each.

A face says which variables are zero and which stages stand still. All faces are considered, so
the proof does not rely on the search's reading of who can be absent.

A `step` in a density gives two more variables: its value and the complement of that value. Where
the first is zero the step is off, and its margin must be negative. Where the second is, it is on.
Where both are positive it is held, so they sum to 1 and the margin is zero.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from hostpara.describe.accuracy import accurate
from hostpara.describe.formula import ZERO, Formula, substitute
from hostpara.describe.system import BoundSystem
from hostpara.numerics.equilibria.layout import layout_of
from hostpara.numerics.equilibria.sides import step_value
from hostpara.numerics.intervals.transforms import Transform
from hostpara.numerics.proof.forms import Form, UnsupportedError
from hostpara.numerics.proof.posynomials import (
    ONE,
    Algebra,
    Sum,
    Value,
    negated,
    number,
    positive,
    sign,
)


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
    #: The logarithms of the other paces, and of the sizes of margins, which must be positive too.
    paces: list[Form]
    #: The values of all steps, and their complements.
    steps: frozenset[str]


def complement_of(step: str) -> str:
    return f"1 - {step}"


class Faces:
    """The faces of a system in which no more stages stall. `halted` are the paces that are zero."""

    def __init__(
        self,
        algebra: Algebra,
        bound: BoundSystem,
        halted: list[Formula],
        margins: Mapping[str, Formula],
    ) -> None:
        self._algebra, self._bound, self._halted = algebra, bound, halted
        self._layout = layout = layout_of(bound.system)
        self._inputs = dict(zip(bound.system.inputs, bound.values.tolist(), strict=True))
        self._place = {name: at for at, name in enumerate(layout.names)}
        self._owner = {n: s for n, s in zip(layout.names, layout.species, strict=True) if s}
        # The outflow of a stage that stands still is no longer a variable.
        known = {*self._place, *self._inputs}
        self._margins = {
            step: substitute(margin, dict.fromkeys(margin.names - known, ZERO))
            for step, margin in margins.items()
        }
        self._pairs = {step: frozenset([step, complement_of(step)]) for step in margins}
        #: For the formula of a step's value or complement: its name, and the other's.
        self._steps = {step_value(step): (step, complement_of(step)) for step in margins}
        self._steps |= {step_value(s, complement=True): (complement_of(s), s) for s in margins}
        self._value = functools.cache(self._translate)
        self._balance = functools.cache(self._net_gain)
        self._needs = functools.cache(self._variables_in)

    def of(self, present: tuple[str, ...], spend: Callable[[int], None]) -> Iterator[Face]:
        """The faces with those species that signs do not rule out. `spend` counts trials."""
        own = frozenset(name for name, species in self._owner.items() if species in present)
        patterns, decided = [frozenset(self._owner) - own], frozenset(self._owner) - own
        waiting = [*self._owner, *self._margins]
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
        if name in self._margins:
            side = {frozenset([name]): -1, frozenset([complement_of(name)]): 1, frozenset(): 0}
            wanted = side.get(zeros & self._pairs[name])
            return wanted is not None and _sign_of_margin(net) in (None, wanted)
        return math.isnan(net) if isinstance(net, float) else not sign(net)

    def _face(self, present: tuple[str, ...], zeros: frozenset[str]) -> Face | None:
        steps = frozenset().union(*self._pairs.values())
        algebra, face = self._algebra, Face({}, zeros, [], [], [], steps)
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
        for name in self._owner:
            net = self._balance(name, zeros & self._needs(name))
            if name in zeros:  # an income of 0/0 is left to the search, which takes its limit
                face.vanishing.extend([net] if net and not isinstance(net, float) else [])
            elif isinstance(net, float):
                raise UnsupportedError(f"the rate of {name} is 0/0 where some stages are empty")
            else:
                face.logarithms[name] = algebra.apply("unknown", detail=name)
                face.equations.append(algebra.residual(net))
        for step in self._margins:
            if not self._add_threshold(face, step, paces):
                return None
        return face

    def _add_threshold(self, face: Face, step: str, paces: list[Formula]) -> bool:
        """Add the conditions of a step. Returns whether the face is needed."""
        algebra, pair = self._algebra, self._pairs[step]
        margin = self._balance(step, face.zeros & self._needs(step))
        if _sign_of_margin(margin) is not None:
            return True
        if not self._acts(step, face.zeros, paces):  # one face serves for any margin
            return step in face.zeros
        if isinstance(margin, float):
            raise UnsupportedError(f"{step} is undefined where some stages are empty")
        if face.zeros & pair:
            face.paces.append(algebra.log(negated(margin) if step in face.zeros else margin))
        else:
            logarithms = {name: algebra.apply("unknown", detail=name) for name in sorted(pair)}
            face.logarithms.update(logarithms)
            face.equations.extend(
                [algebra.residual(margin), algebra.log_sum([*logarithms.values()])]
            )
        return True

    def _acts(self, step: str, zeros: frozenset[str], paces: list[Formula]) -> bool:
        """Whether the value of a step matters on a face, under any values of the other steps."""
        held = zeros.difference(*self._pairs.values())
        names = [name for name in (*self._owner, *self._margins) if name != step]
        first, *others = (
            [self._balance(name, pattern & self._needs(name)) for name in names]
            + [self._value(pace, pattern) for pace in (*paces, *self._halted)]
            for pattern in (held, held | {step}, held | {complement_of(step)})
        )
        return any(other != first for other in others)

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
        steps = (self._pairs[step] for step in names & self._pairs.keys())
        return frozenset((names | {name}) & self._owner.keys()).union(*terms, *steps)

    def _chain(self, passage: int) -> list[int]:
        """A passage, after its source if it holds carriers."""
        sources = self._layout.system.sources
        return [sources[passage], passage] if passage in sources else [passage]

    def _net_gain(self, name: str, zeros: frozenset[str]) -> Value:
        if name in self._margins:
            return self._value(self._margins[name], zeros)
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
        if formula in self._steps:
            own, other = self._steps[formula]
            return ONE if other in zeros else self._variable(own, zeros)
        if op == "name" and name in self._place:
            return (
                self._variable(name, zeros) if name in self._owner else self._at_rest(name, zeros)
            )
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


def _sign_of_margin(margin: Value) -> int | None:
    """1 if a step with this margin is on all over a face, -1 if it is off, and otherwise None."""
    if isinstance(margin, float):
        return None if math.isnan(margin) else 1 if margin > 0 else -1
    return sign(margin) or None if margin else 1
