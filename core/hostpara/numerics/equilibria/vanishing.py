"""The variables that can be exactly zero at rest although their species is present.

A threshold may cut off a stage's whole income, as `max(0, 1 - K/L)` does where L is below K. A pace
of zero stops an outflow, and a duration of zero leaves nobody inside. Whatever only these supply is
then zero too. Such a variable has no logarithm, so the balances take that of its sum with a shift.

The test is generous, since a shift does no harm to a variable that turns out to be positive. Each
`min`, `max`, `abs` and `step` in an income may take any of its branches, whatever the others do.
"""

from __future__ import annotations

import functools
import heapq
import itertools
import math
from collections.abc import Collection, Mapping

import numpy as np

from hostpara.describe.accuracy import accurate
from hostpara.describe.formula import Formula, calculate, walk
from hostpara.numerics.equilibria.layout import Balances
from hostpara.numerics.equilibria.scales import Support, support_of
from hostpara.numerics.equilibria.sides import TINY
from hostpara.numerics.transforms import Floats

_SWITCHES = ("min", "max", "abs", "step")
_MOST_VALUES = 16  # of one part of a formula; those nearest to zero are kept
_CANCELS = 1e-14  # a sum below this share of a term is round-off


@functools.lru_cache(maxsize=256)
def has_switches(balances: Balances) -> bool:
    """Whether any balance has a kink or a jump, other than the floor under a pace."""
    pieces = (piece for part in itertools.chain(*balances.parts) for piece in walk(part))
    return any(piece.op in _SWITCHES and TINY not in piece.args for piece in pieces)


def vanishing(
    balances: Balances,
    values: Floats,
    instant: np.ndarray,
    present: Collection[str],
    support: Support,
) -> tuple[int, ...]:
    """The active variables that can be zero. `instant` marks the passages that may take no time."""
    if not (instant.any() or has_switches(balances)):
        return ()
    layout = balances.layout
    # Densities and transforms are given arbitrary values, so that nothing cancels by chance.
    names = (*layout.names, *balances.transforms)
    arbitrary = 1.1 + np.sqrt(2 + np.arange(len(names))) * math.pi % 1
    known = dict(zip(names, arbitrary.tolist(), strict=True))
    known |= dict.fromkeys(np.delete(np.array(layout.names), support.active).tolist(), 0.0)
    known |= zip(layout.system.inputs, values.tolist(), strict=True)
    carried = np.isin(layout.passage, layout.pairs.carriers)
    empty = instant[layout.passage] & (~layout.is_outflow | carried)
    branches = {name: {value} for name, value in known.items()}
    for name in itertools.compress(balances.transforms, empty):
        branches[name].add(0.0)
    waiting = np.setdiff1d(support.active[~support.idle], layout.sides).tolist()
    found: list[int] = []
    while unfed := [at for at in waiting if _can_lack_income(balances, at, branches)]:
        waiting = [at for at in waiting if at not in unfed]
        for at in unfed:
            name = layout.names[at]
            if support_of(layout, balances, values, present, support.emptied | {name}):
                found.append(at)
                branches[name].add(0.0)
    return tuple(sorted(found))


def _can_lack_income(balances: Balances, at: int, branches: Mapping[str, set[float]]) -> bool:
    """Whether a variable at zero can stay there."""
    at_zero = {**branches, balances.layout.names[at]: {0.0}}
    gain, loss = (_values(accurate(part), at_zero) for part in balances.parts[at])
    return any(_calculated("-", *pair) == 0 for pair in itertools.product(gain, loss))


def _values(formula: Formula, branches: Mapping[str, set[float]]) -> set[float]:
    """The values of a formula, as its switches and names take each of their branches."""
    op = formula.op
    if not formula.args:
        return branches[formula.value] if op == "name" else {formula.value}
    if op == "near":
        return _values(formula.args[2], branches)
    args = [_values(arg, branches) for arg in formula.args]
    if op in ("min", "max"):
        return set().union(*args)
    if op in ("abs", "step"):
        return {0.0, 1.0} if op == "step" else {sign * x for x in args[0] for sign in (1, -1)}
    found = {_calculated(op, *choice) for choice in itertools.product(*args)}
    return set(heapq.nsmallest(_MOST_VALUES, filter(math.isfinite, found), key=abs))


def _calculated(op: str, *args: float) -> float:
    value = calculate(op, *args)
    return 0.0 if op in ("+", "-") and abs(value) < _CANCELS * abs(args[0]) else value
