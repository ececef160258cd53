"""Events: sprays, harvests and other sudden changes, on a date or at a threshold."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs

from hostpara.describe.dates import Dates
from hostpara.describe.forcing import Driver, timing
from hostpara.describe.formula import TIME, ZERO, Formula, combine, evaluate, number, rebuild, walk
from hostpara.describe.frozen import FrozenMap
from hostpara.describe.parsing import FormulaLike, formula, normalised, optional_formula
from hostpara.describe.system import Jump, Timetable
from hostpara.errors import InputError, located

_COMPARISON = re.compile(r"(<=|>=|≤|≥|<|>)")


def truth(condition: str) -> Formula:
    """A formula that is 1 where a condition, such as `L > 50 and t < 200`, holds, and else 0.

    Each comparison becomes a `step`, whose argument is its margin. "and" is `min`, and "or" `max`.
    A comparison that is undefined, as `sqrt(N - 5) > 1` is below 5, is false.
    """
    either = [
        _joined("min", [_comparison(text) for text in re.split(r"\band\b", clause)])
        for clause in re.split(r"\bor\b", condition)
    ]
    return _joined("max", either)


def comparisons(condition: Formula) -> list[Formula]:
    """The margin of each comparison in the `truth` of a condition, and of each `step` in those."""
    return list(dict.fromkeys(part.args[0] for part in walk(condition) if part.op == "step"))


def _joined(op: str, truths: list[Formula]) -> Formula:
    if len(truths) == 1:
        return truths[0]
    # Both `min` and `max` pass over what is undefined, so for "and" that is first made false.
    return combine(op, *(combine("max", part, ZERO) if op == "min" else part for part in truths))


def _comparison(text: str) -> Formula:
    sides, signs = (_COMPARISON.split(text)[first::2] for first in (0, 1))
    if not signs:
        raise InputError(
            f"'{text.strip()}' is not a condition. Compare two formulas with <, <=, > or >=, as in "
            '"L > 50", and join comparisons with "and" or "or".'
        )
    truths = []
    for left, sign, right in zip(map(formula, sides), signs, map(formula, sides[1:]), strict=False):
        larger, smaller = (left, right) if sign[0] in ">≥" else (right, left)
        if sign in "<>":  # a step is 1 at zero, so a strict comparison denies its opposite
            truths.append(1 - combine("step", smaller - larger))
        else:
            truths.append(combine("step", larger - smaller))
    return _joined("min", truths)


def _condition(text: str | None) -> str | None:
    if text is not None and not isinstance(text, str):
        raise InputError(f'when: Expected a condition in quotes, such as "L > 50", not {text!r}.')
    return text and normalised(text)


def _by_stage(given: Mapping[str, FormulaLike]) -> FrozenMap[Formula]:
    if not isinstance(given, Mapping):
        raise InputError("'kill' and 'add' give a number for each stage, as in kill = { L = 0.9 }.")
    return FrozenMap((normalised(stage), formula(value)) for stage, value in given.items())


@attrs.frozen(kw_only=True)
class Event:
    """A sudden change: shares of stages die at every age, and then amounts are added.

    It happens at `time`, then `every` so often, `count` times or for ever. Or it happens each time
    that the condition `when` becomes true, at most `count` times. `kill` and `add` are formulas,
    which see the densities just before it.
    """

    time: Formula | None = attrs.field(default=None, converter=optional_formula)
    every: Formula | None = attrs.field(default=None, converter=optional_formula)
    count: Formula | None = attrs.field(default=None, converter=optional_formula)
    when: str | None = attrs.field(default=None, converter=_condition)
    kill: FrozenMap[Formula] = attrs.field(factory=FrozenMap, converter=_by_stage)
    add: FrozenMap[Formula] = attrs.field(factory=FrozenMap, converter=_by_stage)

    def __attrs_post_init__(self) -> None:
        if (self.time is None) == (self.when is None):
            raise InputError("An event needs either a 'time' or a condition 'when', and not both.")
        if self.when is not None and self.every is not None:
            raise InputError("An event with 'when' repeats by itself, so leave out 'every'.")
        if not self.kill and not self.add:
            raise InputError("The event does nothing. Give it 'kill', 'add' or both.")
        self._jump()

    def _timing(self) -> dict[str, Formula]:
        given = {"time": self.time, "every": self.every, "count": self.count}
        return {key: value for key, value in given.items() if value is not None}

    def _jump(self) -> Jump:
        with located("when"):
            condition = None if self.when is None else truth(self.when)
        kill, add, when = (tuple(given.items()) for given in (self.kill, self.add, self._timing()))
        return Jump(condition, kill, add, when)


def stated(jumps: Iterable[Jump]) -> Iterator[tuple[str, Formula]]:
    """Each formula of some events that may hold densities, with its place for messages."""
    for at, jump in enumerate(jumps, start=1):
        if jump.when is not None:
            yield f"event {at}, when", jump.when
        for key, changes in (("kill", jump.kill), ("add", jump.add)):
            yield from ((f"event {at}, {key}.{stage}", value) for stage, value in changes)


def timetables(
    jumps: Sequence[Jump], values: Mapping[str, Any], drivers: Mapping[str, Driver]
) -> tuple[Timetable, ...]:
    """The events' times in numbers. Their constant shares and amounts are checked."""
    for place, given in stated(jumps):
        if not place.endswith("when") and all(name in values for name in given.names):
            check_change(place, evaluate(given, values), share=", kill." in place)
    return tuple(
        _timetable(f"Event {at}", jump, values, drivers) for at, jump in enumerate(jumps, start=1)
    )


def _timetable(
    place: str, jump: Jump, values: Mapping[str, Any], drivers: Mapping[str, Driver]
) -> Timetable:
    numbers = {key: evaluate(given, values) for key, given in jump.timing}
    if "time" in numbers:
        return Timetable(*timing(place, numbers))
    _, _, count = timing(place, {"time": 0, "every": 1, **numbers})
    if jump.dates is None:
        return Timetable(math.nan, 0.0, count)
    condition = _in_numbers(jump.dates, values)
    own = tuple((name, drivers[name]) for name in sorted(condition.names - {TIME}))
    return Timetable(0.0, 0.0, count, Dates(condition, own))


def _in_numbers(given: Formula, values: Mapping[str, Any]) -> Formula:
    """The formula with a number for each part that holds only parameters."""
    if all(name in values for name in given.names):
        return number(evaluate(given, values))
    written = rebuild(given, (_in_numbers(arg, values) for arg in given.args))
    return written if written.names else number(evaluate(written, {}))


def check_change(place: str, value: float, *, share: bool) -> None:
    if not 0 <= value <= (1 if share else math.inf) or value == math.inf:
        rule = "a share from 0 to 1, such as 0.9 for 90%" if share else "0 or more"
        raise InputError(f"{place}: It is {value:g}, and must be {rule}.")
