"""Events that a condition sets off for ever, and how a solution stands to those conditions.

Such an event happens when its condition becomes true. So an equilibrium or cycle of the rates alone
is a solution with the events too if each condition stays false along it, or stays true.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from hostpara.describe.formula import Formula
from hostpara.describe.system import BoundSystem
from hostpara.numerics.forcing.parts import sample
from hostpara.numerics.transforms import Floats

# A density nearer to a threshold than this share cannot be told from it by a run at the default
# tolerance.
_ON_THRESHOLD = 1e-6


def triggers(bound: BoundSystem) -> dict[int, Formula]:
    """Each condition whose event never ends, by its place. It is above zero where it is true."""
    pairs = enumerate(zip(bound.system.events, bound.events, strict=True))
    return {
        at: event.when
        for at, (event, timetable) in pairs
        if event.when is not None and timetable.count == math.inf
    }


def clauses(condition: Formula) -> Iterator[Formula]:
    """The single comparisons that a condition joins with "and" and "or"."""
    if condition.op in ("min", "max"):
        for part in condition.args:
            yield from clauses(part)
    else:
        yield condition


@np.errstate(all="ignore")
def holds(bound: BoundSystem, condition: Formula, densities: Mapping[str, Any]) -> np.ndarray:
    """Whether a condition of an unforced system is true at these densities, or arrays of them."""
    values = dict(zip(bound.system.inputs, bound.values.tolist(), strict=True))
    return np.asarray(sample(condition, values | dict(densities)) > 0)


def crosses_threshold(bound: BoundSystem, densities: Mapping[str, Floats]) -> bool:
    """Whether some condition is true at some of these samples, and false at others."""
    sides = (holds(bound, condition, densities) for condition in triggers(bound).values())
    return any(side.any() and not side.all() for side in sides)


def on_threshold(bound: BoundSystem, densities: Mapping[str, float]) -> bool:
    """Whether the slightest change in one of these densities changes a condition's truth."""
    changes = _ON_THRESHOLD * np.hstack([np.eye(len(densities)), -np.eye(len(densities))])
    rows = zip(densities.items(), changes, strict=True)
    return crosses_threshold(bound, {name: size * (1 + row) for (name, size), row in rows})
