"""Which variables can be positive in a sub-community, and roughly how large they are.

Formulas are read for their order of magnitude. Terms that are added should be alike in size, the
argument of an exponential should be about 1, and so should a loss rate times a stage's duration.
These wishes are linear in the logarithms of the densities; their least-squares answer moves with
the units of density and time, so the search that starts from it does not depend on them.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import TypeAlias

import attrs
import numpy as np

from hostpara.describe.accuracy import accurate
from hostpara.describe.formula import ZERO, Formula, calculate, substitute
from hostpara.numerics.equilibria.layout import Balances, Layout
from hostpara.numerics.equilibria.sides import TINY
from hostpara.numerics.transforms import Floats, Indices

#: An exact constant, or the coefficients of log|x| in the logarithms of the variables and 1.
Magnitude: TypeAlias = float | Floats


@attrs.frozen(eq=False)
class Support:
    """The `active` variables of a sub-community; `idle` ones among them neither gain nor lose.

    The `emptied` ones belong to species that are present, and could be positive but are not.
    `terms` are the delayed terms that they or constants feed.
    """

    active: Indices
    idle: np.ndarray
    emptied: frozenset[str]
    terms: Indices


def support_of(
    layout: Layout,
    balances: Balances,
    values: Floats,
    present: Collection[str],
    emptied: frozenset[str] = frozenset(),
) -> Support | None:
    """The variables that have an income, or None if a species has none or one has no outgoings."""
    active = [
        at
        for at, owner in enumerate(layout.species)
        if owner in present and layout.names[at] not in emptied
    ]
    while True:
        reader = _Reader(layout, balances, values, [*active, *layout.sides])
        none = {at: [_is_zero(reader.limit(part)) for part in balances.parts[at]] for at in active}
        starved = [at for at, (gain, loss) in none.items() if gain and not loss]
        if not starved:
            break
        active = [at for at in active if at not in starved]
    living = {layout.species[at] for at in active}
    if not living.issuperset(present) or any(loss and not gain for gain, loss in none.values()):
        return None
    fed = [not all(_is_zero(reader.limit(p)) for p in balances.parts[at]) for at in layout.terms]
    if len(layout.sides):
        zeros = {name: ZERO for name, magnitude in reader.names.items() if _is_zero(magnitude)}
        active = sorted([*active, *_acting_sides(balances, active, zeros)])
    idle = np.array([at in none and none[at][0] for at in active], dtype=bool)
    return Support(
        np.array(active, dtype=np.intp), idle, emptied, layout.terms[np.array(fed, dtype=bool)]
    )


def _acting_sides(balances: Balances, active: list[int], zeros: dict[str, Formula]) -> list[int]:
    """The sides on which the balances of the active variables depend, given some `zeros`."""
    layout = balances.layout
    inner = {layout.names[at]: balances.parts[at][0] for at in layout.sides}
    for name, at in zip(balances.transforms, layout.passage.tolist(), strict=True):
        inner[name] = balances.losses[at] + balances.losses[layout.system.sources.get(at, at)]
    waiting, used = [part for at in active for part in balances.parts[at]], set[str]()
    while waiting:
        new = substitute(waiting.pop(), zeros).names - used
        used |= new
        waiting += [inner[name] for name in new if name in inner]
    return [at for at in layout.sides.tolist() if layout.names[at] in used]


def supplies_others(
    balances: Balances, values: Floats, present: Collection[str], support: Support
) -> bool:
    """Whether an absent species or an emptied stage has an income, with its thresholds passed."""
    layout = balances.layout
    reader = _Reader(layout, balances, values, [*support.active, *layout.sides])
    others = (
        at
        for at, owner in enumerate(layout.species)
        if owner and (owner not in present or layout.names[at] in support.emptied)
    )
    return not all(_is_zero(reader.limit(balances.parts[at][0])) for at in others)


def centre_of(
    layout: Layout, balances: Balances, values: Floats, means: Floats, support: Support
) -> Floats:
    """The logarithms of typical values of the active variables."""
    active = support.active
    reader = _Reader(layout, balances, values, list(active))
    for name, position, outflow in zip(
        balances.transforms, layout.passage, layout.is_outflow, strict=True
    ):
        durations = (not outflow) + (position in layout.system.sources)
        reader.names[name] = float(means[position]) ** durations
    for at in active:
        reader.alike(*map(reader.limit, balances.parts[at]))
    outputs = np.append(active[active >= layout.states], support.terms) - layout.states
    for position in set(layout.passage[outputs]):
        loss = reader.read(balances.losses[position], constants=False)
        if means[position] > 0:
            reader.alike(loss, 1 / float(means[position]))
    wishes = np.array(reader.wishes).reshape(-1, len(active) + 1)
    wishes = wishes[np.isfinite(wishes).all(axis=1)]
    return np.linalg.lstsq(wishes[:, :-1], -wishes[:, -1], rcond=None)[0]


def _is_zero(magnitude: Magnitude) -> bool:
    return isinstance(magnitude, float) and magnitude == 0


class _Reader:
    def __init__(self, layout: Layout, balances: Balances, values: Floats, active: list[int]):
        self.basis = np.eye(len(active) + 1)
        self.names: dict[str, Magnitude] = {
            **dict.fromkeys(layout.names, 0.0),
            **dict.fromkeys(balances.transforms, 1.0),
            **dict(zip(layout.system.inputs, values.tolist(), strict=True)),
            **{layout.names[at]: self.basis[k] for k, at in enumerate(active)},
        }
        self.wishes: list[Floats] = []
        self._divided_by_zero = False

    def limit(self, formula: Formula) -> Magnitude:
        """A formula as it is compiled, with the limit of any removable 0/0 in absent species."""
        self._divided_by_zero = False
        found = self.read(formula)
        return self.read(accurate(formula)) if self._divided_by_zero else found

    def read(self, formula: Formula, *, constants: bool = True) -> Magnitude:
        """Without `constants`, a sum's constant terms are passed over."""
        op = formula.op
        if op == "name":
            return self.names[formula.value]
        if op == "number":
            return 0.0 if formula.value == TINY.value else formula.value
        if op == "near":
            return self.read(formula.args[2], constants=constants)
        additive = op in ("+", "-")
        args = [self.read(arg, constants=constants or not additive) for arg in formula.args]
        divisor = args[1] if op == "/" else args[0] if op == "^" else None
        self._divided_by_zero |= divisor is not None and _is_zero(divisor)
        if (op == "*" and any(map(_is_zero, args))) or (op == "/" and _is_zero(args[0])):
            return 0.0
        varying = [arg for arg in args if not isinstance(arg, float)]
        if not varying:
            return float(calculate(op, *args))  # type: ignore[arg-type]
        if additive or op in ("min", "max"):
            terms = [self.logarithm(arg) for arg in (args if constants else varying)]
            terms = [term for term in terms if np.isfinite(term[-1])] or varying
            self.wishes.extend(term - terms[0] for term in terms[1:])
            return sum(terms[1:], terms[0]) / len(terms)
        first, last = self.logarithm(args[0]), self.logarithm(args[-1])
        if op in ("*", "/"):
            return first + last if op == "*" else first - last
        if op in ("neg", "abs", "sqrt"):
            return first / 2 if op == "sqrt" else first
        if op == "^" and isinstance(args[1], float):
            return first * args[1]
        self.wishes.append(last)
        return 0 * self.basis[-1]

    def alike(self, first: Magnitude, second: Magnitude) -> None:
        self.wishes.append(self.logarithm(first) - self.logarithm(second))

    def logarithm(self, magnitude: Magnitude) -> Floats:
        if not isinstance(magnitude, float):
            return magnitude
        return self.basis[-1] * (math.log(abs(magnitude)) if magnitude else math.nan)
