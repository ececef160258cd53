"""Models that are not life cycles: plain equations, in continuous or discrete time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal

import attrs

from hostpara.describe.community import refuse_repeats
from hostpara.describe.formula import Formula
from hostpara.describe.frozen import FrozenMap
from hostpara.describe.parsing import FormulaLike, formula, valid_name
from hostpara.describe.system import State, System
from hostpara.errors import InputError, located


def _right_hand_sides(equations: Mapping[str, FormulaLike]) -> FrozenMap[Formula]:
    if not equations:
        raise InputError("A model needs at least one equation.")
    refuse_repeats("variable", map(valid_name, equations))
    parsed = {}
    for name, right in equations.items():
        with located(f"equation {name}"):
            parsed[valid_name(name)] = formula(right)
    return FrozenMap(parsed)


@attrs.frozen
class Equations:
    """A right-hand side for each variable: its derivative or, in discrete time, its next value.

    Each variable is named as a species. Analyses group those that give rise to each other.
    """

    equations: FrozenMap[Formula] = attrs.field(converter=_right_hand_sides)
    time: Literal["continuous", "discrete"] = attrs.field(default="continuous", kw_only=True)
    _draft: System = attrs.field(init=False, eq=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if self.time not in ("continuous", "discrete"):
            raise InputError.unknown("kind of time", str(self.time), ("continuous", "discrete"))
        names = tuple(self.equations)
        states = tuple(State(name, name, right) for name, right in self.equations.items())
        draft = System(self.time == "discrete", names, names, states, ())
        object.__setattr__(self, "_draft", draft)
